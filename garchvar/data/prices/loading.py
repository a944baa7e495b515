"""From the `data` keys to prices, returns and notes."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from garchvar.conventions import Array, Flags
from garchvar.data.prices.daily_values import DailyValues
from garchvar.data.prices.kinds import Evidence, check_units, redundant_columns, settle_kind
from garchvar.data.prices.market import Market, Note, condensed, reading_line
from garchvar.data.prices.quality import quality_notes
from garchvar.data.prices.returns import leave_out, log_returns, total_losses
from garchvar.data.prices.sources import Joined, read_sources
from garchvar.data.settings import PRICES, SIMPLE_RETURNS, Settings
from garchvar.data.tables.dates import date_index
from garchvar.errors import DataError, listing, warn

_MISSING_CODES = (-99.99, -999.0, -999.99, -9999.0)  # as in Kenneth French's library


def read_prices(path: Any = None, **keys: Any) -> pd.DataFrame:
    """Prices by date, one column an asset, NaN on days when an asset has none.

    ``path`` is a file, a glob, a list of them or a DataFrame. ``keys`` are those of a config's
    ``data`` section; whatever is not given is detected. Notes on quality come as warnings.

    >>> prices = read_prices(sample="indices", assets=["SP500"], start="2010-01-01")
    """
    market = load(path, **keys)
    if market.prices is None:
        raise DataError("The data holds returns, not prices. Use read_returns.", "kind")
    _announce(market)
    return market.prices


def read_returns(path: Any = None, **keys: Any) -> pd.DataFrame:
    """Log returns as fractions, from prices or returns. Takes what ``read_prices`` takes.

    >>> returns = read_returns(sample="indices")["SP500"].dropna()
    """
    market = load(path, **keys)
    _announce(market)
    return market.returns


def _announce(market: Market) -> None:
    """No exit code tells these callers of a failed asset, so a bad cell is an error."""
    if market.faults:
        raise market.faults[0]
    unusable = [
        Note(a, "unusable", f"{a} was left out: {why}") for a, why in market.unusable.items()
    ]
    for note in market.notes + condensed(unusable):
        warn(note.message)


def load(path: Any = None, **keys: Any) -> Market:
    """Everything that reading gives. It issues no warnings: they are in ``notes``."""
    settings = Settings.of({"path": path, **keys})
    joined = read_sources(settings)
    pa.default_memory_pool().release_unused()
    notes = [note for each in joined.extracts for note in each.notes]
    left_out = _LeftOut(dict.fromkeys(joined.absent, _no_values(settings)))
    faults = {asset: error for each in joined.extracts for asset, error in each.faults.items()}
    daily = left_out.faulty(joined.daily, faults)
    daily = left_out.unfit(daily, _empty(daily), _no_values(settings))
    if settings.wants_returns:
        codes = np.isin(daily.values, _MISSING_CODES)
        notes += leave_out(daily, codes, "missing_code", "a code for a missing value")
    evidence = Evidence.of(daily.values)
    if redundant := redundant_columns(daily, evidence, settings):
        daily = daily.without(redundant)
        evidence, notes = Evidence.of(daily.values), notes + list(redundant.values())
    labels = [each.label for each in joined.extracts]
    kind, settled = settle_kind(daily, evidence, labels, settings)
    if kind == PRICES:
        daily, returns, remarks = _from_prices(daily, evidence, left_out)
    else:
        daily, returns, remarks = _from_returns(daily, evidence, kind, settings, left_out)
    notes += settled + remarks + quality_notes(daily, returns)
    choices = _choices(joined, settings, kind, notes)
    return Market(
        _frame(daily, returns),
        _frame(daily, daily.values) if kind == PRICES else None,
        notes,
        reading_line(daily, choices),
        choices,
        joined.checksums,
        left_out.reasons,
        left_out.faults,
    )


@dataclass
class _LeftOut:
    """The assets that cannot be used. The others go on, as long as there are any."""

    reasons: dict[str, str]
    faults: list[DataError] = field(default_factory=list)

    def faulty(self, daily: DailyValues, faults: dict[str, DataError]) -> DailyValues:
        found = {asset: faults[asset] for asset in daily.assets if asset in faults}
        self.reasons |= {asset: str(error) for asset, error in found.items()}
        self.faults += found.values()
        if found and len(found) == len(daily.assets):
            raise self.faults[0]
        return daily.without(found)

    def unfit(self, daily: DailyValues, assets: Flags, reason: str) -> DailyValues:
        self.reasons.update((daily.assets[asset], reason) for asset in np.flatnonzero(assets))
        if not assets.all():
            return daily.keep(np.flatnonzero(~assets))
        if self.faults:
            raise self.faults[0]
        names = f" ({listing(list(self.reasons))})" if self.reasons else ""
        raise DataError(f"No asset can be used{names}: {reason}", "path")


def _empty(daily: DailyValues) -> Flags:
    return np.asarray(np.isnan(daily.values).all(axis=0))


def _no_values(settings: Settings) -> str:
    limits = (("from", settings.start), ("up to", settings.end))
    return (
        f"it has no values{''.join(f' {word} {day}' for word, day in limits if day is not None)}."
    )


def _from_prices(
    daily: DailyValues, evidence: Evidence, left_out: _LeftOut
) -> tuple[DailyValues, Array, list[Note]]:
    reason = "it looks like returns, while the other columns are prices."
    daily = left_out.unfit(daily, evidence.like_returns, reason)
    notes = leave_out(daily, daily.values <= 0, "non_positive", "a price at or below zero")
    too_few = (~np.isnan(daily.values)).sum(axis=0) < 2
    daily = left_out.unfit(daily, too_few, "it has fewer than two prices above zero.")
    if daily.days is None:
        notes.append(
            Note(None, "undated", "The prices have no dates, and were taken as oldest first.")
        )
    return daily, log_returns(daily.values), notes


def _from_returns(
    daily: DailyValues, evidence: Evidence, kind: str, settings: Settings, left_out: _LeftOut
) -> tuple[DailyValues, Array, list[Note]]:
    notes = check_units(daily, evidence, settings)
    reason = "it is hardly ever below zero, like prices or interest rates rather than returns."
    daily = left_out.unfit(daily, (evidence.like_prices & ~daily.percent) | _empty(daily), reason)
    if settings.percent:
        daily = replace(daily, values=daily.values / np.where(daily.percent, 1, 100))
    if kind == SIMPLE_RETURNS:
        daily = left_out.faulty(daily, total_losses(daily))
    returns = np.log1p(daily.values) if kind == SIMPLE_RETURNS else daily.values
    return daily, returns, [note for note in notes if note.asset not in left_out.reasons]


def _frame(daily: DailyValues, values: Array) -> pd.DataFrame:
    """Without the rows on which no asset has a value."""
    rows = np.flatnonzero(~np.isnan(values).all(axis=1))
    is_one_stretch = rows[-1] - rows[0] + 1 == len(rows)
    values = values[rows[0] : rows[-1] + 1] if is_one_stretch else values[rows]
    index = (
        pd.RangeIndex(len(rows), name="date")
        if daily.days is None
        else date_index(daily.days[rows])
    )
    return pd.DataFrame(values, index, daily.assets, copy=False)


def _choices(joined: Joined, settings: Settings, kind: str, notes: list[Note]) -> dict[str, Any]:
    flagged: dict[str, list[str]] = {}
    for note in notes:
        if note.asset is not None:
            flagged.setdefault(note.kind, []).append(note.asset)
    return {
        **({"sample": settings.sample} if settings.sample else {}),
        "kind": kind,
        "percent": kind != PRICES and bool(settings.percent or joined.daily.percent.all()),
        "files": {each.source: each.choices for each in joined.extracts},
        "flagged": flagged,
    }
