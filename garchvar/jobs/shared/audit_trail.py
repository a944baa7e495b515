"""The rows of revisions.csv: what was stored for each day, when, why, and under what limits."""

import json
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from garchvar.storage.history import Ledger
from garchvar.storage.history.differences import limits_in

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
    pairs = table[["settings", "config"]].drop_duplicates()
    limits = [
        _limits(document(settings), document(config)) for settings, config in pairs.to_numpy()
    ]
    return table.merge(pairs.join(pd.DataFrame(limits, pairs.index)), "left").assign(
        reason=table["reason"].where(table["revision"] > 1, ""),
        checksums=[json.dumps(document(number)) for number in table["checksums"]],
    )[_COLUMNS]


def _listed(values: pd.Series) -> str:
    return " ".join(map(str, dict.fromkeys(values.tolist())))


def _limits(settings: dict[str, Any], config: dict[str, Any]) -> dict[str, Any]:
    """All of them as JSON, and the tightest amounts on the whole book at the highest level."""
    stated, level = limits_in(settings), max(settings["levels"])
    first_horizon = np.ravel(config["risk"]["horizon"])[0]
    on_the_book = [
        limit
        for limit in stated
        if "amount" in limit
        and "group" not in limit
        and limit.get("level", level) == level
        and limit.get("horizon", first_horizon) == settings["horizon"]
    ]
    amounts = {
        f"limit_{measure}": min(
            (float(limit["amount"]) for limit in on_the_book if limit["measure"] == measure),
            default=np.nan,
        )
        for measure in ("VaR", "CVaR")
    }
    return amounts | {"limit_level": level, "limits": json.dumps(stated) if stated else ""}
