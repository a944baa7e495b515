"""From the `data` keys to prices, returns and notes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from garchvar.conventions import Array, Flags
from garchvar.data import returns as log_returns
from garchvar.data.account import listing, reading_line
from garchvar.data.gathering import Gathered, gather
from garchvar.data.kinds import Evidence, check_units, settle_kind
from garchvar.data.market import Market
from garchvar.data.notes import Note, condensed
from garchvar.data.panel import Panel
from garchvar.data.quality import quality_notes
from garchvar.data.settings import PRICES, SIMPLE_RETURNS, Settings
from garchvar.data.table import date_index
from garchvar.data.twins import twin_notes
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
    settings = Settings.of(keys)
    gathered = gather(path, settings)
    pa.default_memory_pool().release_unused()
    notes = [note for each in gathered.extracts for note in each.notes]
    left_out = _LeftOut(dict.fromkeys(gathered.absent, _no_values(settings)))
    faults = {asset: error for each in gathered.extracts for asset, error in each.faults.items()}
    panel = left_out.faulty(gathered.panel, faults)
    panel = left_out.unfit(panel, _empty(panel), _no_values(settings))
    if settings.wants_returns:
        notes += log_returns.drop_missing_codes(panel)
    evidence = Evidence.of(panel.values)
    if twins := twin_notes(panel, evidence, settings):
        panel = panel.keep(np.flatnonzero([asset not in twins for asset in panel.assets]))
        evidence, notes = Evidence.of(panel.values), notes + list(twins.values())
    labels = [each.label for each in gathered.extracts]
    kind, settled = settle_kind(panel, evidence, labels, settings)
    if kind == PRICES:
        panel, returns, remarks = _from_prices(panel, evidence, left_out)
    else:
        panel, returns, remarks = _from_returns(panel, evidence, kind, settings, left_out)
    notes += settled + remarks + quality_notes(panel, returns)
    choices = _choices(gathered, settings, kind, notes)
    return Market(
        _frame(panel, returns),
        _frame(panel, panel.values) if kind == PRICES else None,
        notes,
        reading_line(panel, choices),
        choices,
        gathered.checksums,
        left_out.reasons,
        left_out.faults,
    )


@dataclass
class _LeftOut:
    """The assets that cannot be used. The others go on, as long as there are any."""

    reasons: dict[str, str]
    faults: list[DataError] = field(default_factory=list)

    def faulty(self, panel: Panel, faults: dict[str, DataError]) -> Panel:
        found = {asset: faults[asset] for asset in panel.assets if asset in faults}
        self.reasons |= {asset: str(error) for asset, error in found.items()}
        self.faults += found.values()
        if found and len(found) == len(panel.assets):
            raise self.faults[0]
        return panel.keep(np.flatnonzero([asset not in found for asset in panel.assets]))

    def unfit(self, panel: Panel, assets: Flags, reason: str) -> Panel:
        self.reasons.update((panel.assets[asset], reason) for asset in np.flatnonzero(assets))
        if not assets.all():
            return panel.keep(np.flatnonzero(~assets))
        if self.faults:
            raise self.faults[0]
        names = f" ({listing(list(self.reasons))})" if self.reasons else ""
        raise DataError(f"No asset can be used{names}: {reason}", "path")


def _empty(panel: Panel) -> Flags:
    return np.asarray(np.isnan(panel.values).all(axis=0))


def _no_values(settings: Settings) -> str:
    limits = (("from", settings.start), ("up to", settings.end))
    return (
        f"it has no values{''.join(f' {word} {day}' for word, day in limits if day is not None)}."
    )


def _from_prices(
    panel: Panel, evidence: Evidence, left_out: _LeftOut
) -> tuple[Panel, Array, list[Note]]:
    reason = "it looks like returns, while the other columns are prices."
    panel = left_out.unfit(panel, evidence.like_returns, reason)
    notes = log_returns.drop_non_positive(panel)
    too_few = (~np.isnan(panel.values)).sum(axis=0) < 2
    panel = left_out.unfit(panel, too_few, "it has fewer than two prices above zero.")
    if panel.days is None:
        notes.append(
            Note(None, "undated", "The prices have no dates, and were taken as oldest first.")
        )
    return panel, log_returns.from_prices(panel.values), notes


def _from_returns(
    panel: Panel, evidence: Evidence, kind: str, settings: Settings, left_out: _LeftOut
) -> tuple[Panel, Array, list[Note]]:
    notes = check_units(panel, evidence, settings)
    reason = "it is hardly ever below zero, like prices or interest rates rather than returns."
    panel = left_out.unfit(panel, (evidence.like_prices & ~panel.percent) | _empty(panel), reason)
    panel = log_returns.as_fractions(panel, bool(settings.percent))
    if kind == SIMPLE_RETURNS:
        panel = left_out.faulty(panel, log_returns.total_losses(panel))
    returns = np.log1p(panel.values) if kind == SIMPLE_RETURNS else panel.values
    return panel, returns, [note for note in notes if note.asset not in left_out.reasons]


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
