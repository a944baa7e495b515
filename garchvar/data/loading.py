"""From the `data` keys to prices, returns and notes."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from garchvar.conventions import Array, Flags
from garchvar.data import returns as log_returns
from garchvar.data.account import listing, reading_line
from garchvar.data.gathering import Gathered, gather
from garchvar.data.kinds import Evidence, check_units, settle_kind
from garchvar.data.market import Market, Note
from garchvar.data.panel import Panel
from garchvar.data.quality import condensed, quality_notes
from garchvar.data.settings import PRICES, Settings
from garchvar.data.table import date_index
from garchvar.errors import DataError, warn


def read_prices(path: Any = None, **keys: Any) -> pd.DataFrame:
    """Prices by date, one column an asset, NaN on days when an asset has none.

    ``path`` is a file, a glob, a list of them or a DataFrame. ``keys`` are those of a config's
    ``data`` section; whatever is not given is detected. Notes on quality come as warnings.

    >>> prices = read_prices(sample="indices", assets=["SP500"], start="2010-01-01")
    """
    market = load(path, **keys)
    if market.prices is None:
        raise DataError("The data holds returns, not prices. Use read_returns.", "kind")
    _warn(market)
    return market.prices


def read_returns(path: Any = None, **keys: Any) -> pd.DataFrame:
    """Log returns as fractions, from prices or returns. Takes what ``read_prices`` takes.

    >>> returns = read_returns(sample="indices")["SP500"].dropna()
    """
    market = load(path, **keys)
    _warn(market)
    return market.returns


def _warn(market: Market) -> None:
    unusable = [
        Note(a, "unusable", f"{a} was left out: {why}") for a, why in market.unusable.items()
    ]
    for note in market.notes + condensed(unusable):
        warn(note.message)


def load(path: Any = None, **keys: Any) -> Market:
    """Everything that reading gives. It issues no warnings: they are in ``notes``."""
    settings = Settings.of(keys)
    gathered = gather(path, settings)
    pa.default_memory_pool().release_unused()
    notes = [note for each in gathered.extracts for note in each.notes]
    unusable = dict.fromkeys(gathered.absent, _no_values(settings))
    panel = gathered.panel
    panel = _without(panel, _empty(panel), _no_values(settings), unusable)
    if settings.wants_returns:
        notes += log_returns.drop_missing_codes(panel)
    evidence = Evidence.of(panel.values)
    kind, settled = settle_kind(
        panel, evidence, [each.label for each in gathered.extracts], settings
    )
    convert = _from_prices if kind == PRICES else _from_returns
    panel, returns, remarks = convert(panel, evidence, kind, settings, unusable)
    notes += settled + remarks + quality_notes(panel, returns)
    choices = _choices(gathered, settings, kind, notes)
    filled = ~np.isnan(panel.values).all(axis=1)
    days = None if panel.days is None else panel.days[filled]
    values = _frame(panel, panel.values)
    reading = reading_line(Panel(days, panel.assets, values.to_numpy(), panel.percent), choices)
    prices = values if kind == PRICES else None
    return Market(
        _frame(panel, returns),
        prices,
        condensed(notes),
        reading,
        choices,
        gathered.checksums,
        unusable,
    )


def _empty(panel: Panel) -> Flags:
    return np.asarray(np.isnan(panel.values).all(axis=0))


def _no_values(settings: Settings) -> str:
    limits = (("from", settings.start), ("up to", settings.end))
    return (
        f"it has no values{''.join(f' {word} {day}' for word, day in limits if day is not None)}."
    )


def _without(panel: Panel, assets: Flags, reason: str, unusable: dict[str, str]) -> Panel:
    unusable.update((panel.assets[asset], reason) for asset in np.flatnonzero(assets))
    if assets.all():
        names = f" ({listing(list(unusable))})" if unusable else ""
        raise DataError(f"No asset can be used{names}: {reason}", "path")
    return panel.keep(np.flatnonzero(~assets))


def _from_prices(
    panel: Panel, evidence: Evidence, kind: str, settings: Settings, unusable: dict[str, str]
) -> tuple[Panel, Array, list[Note]]:
    reason = "it looks like returns, while the other columns are prices."
    panel = _without(panel, evidence.like_returns, reason, unusable)
    notes = log_returns.drop_non_positive(panel)
    too_few = (~np.isnan(panel.values)).sum(axis=0) < 2
    panel = _without(panel, too_few, "it has fewer than two prices above zero.", unusable)
    if panel.days is None:
        notes.append(
            Note(None, "undated", "The prices have no dates, and were taken as oldest first.")
        )
    return panel, log_returns.from_prices(panel.values), notes


def _from_returns(
    panel: Panel, evidence: Evidence, kind: str, settings: Settings, unusable: dict[str, str]
) -> tuple[Panel, Array, list[Note]]:
    notes = check_units(panel, evidence, settings)
    reason = "it is hardly ever below zero, like prices or interest rates rather than returns."
    panel = _without(
        panel, (evidence.like_prices & ~panel.percent) | _empty(panel), reason, unusable
    )
    notes = [note for note in notes if note.asset not in unusable]
    return panel, log_returns.from_returns(panel, kind, bool(settings.percent)), notes


def _frame(panel: Panel, values: Array) -> pd.DataFrame:
    """Without the rows on which no asset has a value."""
    rows = np.flatnonzero(~np.isnan(values).all(axis=1))
    is_one_stretch = rows[-1] - rows[0] + 1 == len(rows)
    values = values[rows[0] : rows[-1] + 1] if is_one_stretch else values[rows]
    index = (
        pd.RangeIndex(len(rows), name="date")
        if panel.days is None
        else date_index(panel.days[rows])
    )
    return pd.DataFrame(values, index, panel.assets, copy=False)


def _choices(
    gathered: Gathered, settings: Settings, kind: str, notes: list[Note]
) -> dict[str, Any]:
    flagged: dict[str, list[str]] = {}
    for note in notes:
        if note.asset is not None:
            flagged.setdefault(note.kind, []).append(note.asset)
    return {
        **({"sample": settings.sample} if settings.sample else {}),
        "kind": kind,
        "percent": kind != PRICES and bool(settings.percent or gathered.panel.percent.all()),
        "files": {each.source: each.choices for each in gathered.extracts},
        "flagged": flagged,
    }
