"""The rows of revisions.csv: what was stored for each day, when, why, and under what limits."""

import json
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from garchvar.storage.history import Ledger

_STATE = ["edition", "revision", "late", "standing"]
_COLUMNS = [
    *("as_of", "revision", "origin", "reason", "late", "standing", "issued_at", "version"),
    *("limit_VaR", "limit_CVaR", "checksums", "horizon", "cumulative", "models", "sides", "levels"),
    *("limit_level", "limits", "void", "void_reason", "voided_at"),
]


def revisions(ledger: Ledger, series: pd.DataFrame) -> pd.DataFrame:
    """A row for each edition; or several, where its series have fared differently."""
    table = (
        series.groupby(_STATE, sort=False)
        .agg(models=("model", _listed), sides=("side", _listed), levels=("level", _listed))
        .reset_index()
        .join(ledger.editions(), on="edition")
    )
    document = cache(ledger.document)
    settings = {number: document(number) for number in table["settings"].unique()}
    limits = pd.DataFrame([_limits(each) for each in settings.values()], list(settings))
    return table.join(limits, on="settings").assign(
        reason=table["reason"].where(table["revision"] > 1, ""),
        checksums=[json.dumps(document(number)) for number in table["checksums"]],
    )[_COLUMNS]


def _listed(values: pd.Series) -> str:
    return " ".join(map(str, dict.fromkeys(values.tolist())))


def _limits(settings: dict[str, Any]) -> dict[str, Any]:
    """All of them as JSON, and the tightest amounts on the whole book at the highest level."""
    stated = (settings["portfolio"] or {}).get("limits") or {}
    level, horizon = max(settings["levels"]), settings["horizon"]
    if isinstance(stated, dict):
        stated = [{"measure": name, "amount": each} for name, each in stated.items() if each]
    on_the_book = [
        limit
        for limit in stated
        if limit.get("amount")
        and not limit.get("group")
        and limit.get("level") in (None, level)
        and limit.get("horizon") in (None, horizon)
    ]
    amounts = {
        f"limit_{measure}": min(
            (float(limit["amount"]) for limit in on_the_book if limit["measure"] == measure),
            default=np.nan,
        )
        for measure in ("VaR", "CVaR")
    }
    return amounts | {"limit_level": level, "limits": json.dumps(stated) if stated else ""}
