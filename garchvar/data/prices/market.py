"""The result of reading: returns, prices, notes on them, and how they were read."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from garchvar.data.prices.adjustment import SPLIT
from garchvar.data.prices.measures import NONE, Measure, measure_notes
from garchvar.data.prices.panel import UNUSED, VALUES, FileColumn, Panel, Source
from garchvar.data.settings import PNL, PRICES, UNCHANGED
from garchvar.data.tables.vocabulary import Quantity
from garchvar.errors import DataError, listing
from garchvar.notes import Note, note

_MOST_NOTES_OF_A_KIND = 8
_PHRASES = {
    "sheet": "sheet '{}'",
    "table": "table '{}'",
    "first_line": "from line {}",
    "column": "column '{}'",
    "measure": "variance in '{}'",
    "asset_column": "assets in '{}'",
    "date_format": "dates {}",
    "newest_first": "newest first",
    "side_by_side": "each series on its own dates",
    "intraday": "each day's last price",
    "transposed": "dates across",
    "separator": "separator '{}'",
    "decimal": "decimal '{}'",
    "encoding": "{}",
}


def condensed(notes: list[Note]) -> list[Note]:
    """Return the notes grouped by kind. More than eight of a kind become one summary note."""
    by_kind: dict[str, list[Note]] = {}
    for each in notes:
        by_kind.setdefault(each.kind, []).append(each)
    kept = []
    for kind, group in by_kind.items():
        is_many = len(group) > _MOST_NOTES_OF_A_KIND
        kept += [note(f"{kind}.many", count=len(group), first=group[:3])] if is_many else group
    return kept


@dataclass(frozen=True)
class Market:
    """Returns and prices by date, one column an asset, with NaN on days when an asset has none.

    ``prices`` is None if the data holds returns or P&L, and is adjusted for splits and dividends
    where the data allows. ``reading`` says in one line what was read, and ``choices`` has the
    details for run.json.
    """

    returns: pd.DataFrame
    prices: pd.DataFrame | None
    every_note: list[Note]
    reading: str
    choices: dict[str, Any]
    checksums: dict[str, str]
    unusable: dict[str, str]  # the reason for each asset that was left out
    faults: Sequence[DataError] = ()  # the errors of the assets left out for a bad cell
    #: Columns whose ``returns`` are differences, and whose ``prices`` may be zero or negative.
    absolute: frozenset[str] = frozenset()
    #: The other columns' prices at or below zero, by day. Those days are blank in both frames.
    non_positive: dict[str, pd.Series] = field(default_factory=dict)
    sources: Sequence[Source] = ()
    #: The daily variance measure of each asset that has one.
    measured: Mapping[str, Measure] = field(default_factory=dict)
    #: The regressors that were asked for, untransformed, on their own days.
    regressors: pd.DataFrame = field(default_factory=pd.DataFrame)
    file_columns: Sequence[FileColumn] = ()
    #: What each absolute column is, where its file or its name says.
    quantities: Mapping[str, Quantity | None] = field(default_factory=dict)
    #: The traded prices of the assets whose ``prices`` are adjusted; and ``prices`` as they were
    #: read. Use ``traded_prices``.
    traded: tuple[pd.DataFrame, pd.DataFrame] | None = None

    def traded_prices(self, assets: list[str]) -> pd.DataFrame:
        """Return the prices at which these assets traded, before adjustment for later events.

        Over ``prices`` they step down at each dividend and split. Where one is missing, or the
        adjusted price was replaced as suspect, the last known ratio of the two gives it.
        """
        assert self.prices is not None
        prices = self.prices[assets]
        if self.traded is None:
            return prices
        traded, adjusted = (frame.reindex_like(prices) for frame in self.traded)
        traded = traded.where(adjusted == prices)
        return traded.fillna(prices * (traded / prices).ffill().fillna(1))

    def in_last_shares(self) -> "Market":
        """Return the market with its traded prices restated for later splits, but not dividends.

        Today's quantities and strikes then mean the same holding on an earlier day.
        """
        if self.traded is None:
            return self
        traded, adjusted = self.traded
        steps = (traded / adjusted[traded.columns]).apply(np.log).ffill().diff()
        splits = steps.where(steps.abs() > SPLIT, 0)
        return replace(self, traded=(traded * np.exp(splits.sum() - splits.cumsum()), adjusted))

    @cached_property
    def measures(self) -> pd.DataFrame:
        """Daily variance measures, such as realised variance, shaped like ``returns``.

        They are in the units of the returns, squared, and NaN where none is usable.
        """
        measures = {asset: self.measure_of(asset) for asset in self.returns}
        return pd.DataFrame(measures, self.returns.index, dtype=float)

    def measure_of(self, asset: str) -> pd.Series | None:
        """Return one asset's daily variance measure, or None if it has no measure."""
        if asset not in self.measured or asset not in self.returns:
            return None
        return pd.Series(self.measured[asset].beside(self.returns[asset]), self.returns.index)

    def measure_source(self, asset: str) -> str:
        """Where an asset's variance measure comes from: bars, column, intraday or none."""
        return self.measured[asset].source if asset in self.measured else NONE

    def measure_notes(self, assets: Sequence[str] | None = None) -> list[Note]:
        """Notes on the days without a usable variance measure, for these assets (None is all)."""
        return measure_notes(self.measured, self.returns.columns if assets is None else assets)

    @property
    def notes(self) -> list[Note]:
        """The notes on the data, with more than eight of one kind replaced by one summary note."""
        return condensed(self.every_note)

    def prices_through_zero(self, asset: str) -> pd.Series | None:
        """Return an asset's prices from its first return on, including those at or below zero.

        The result is None if the asset has no price at or below zero.
        """
        if asset not in self.non_positive or self.prices is None:
            return None
        days = self.returns[asset].dropna().index
        positive = self.prices[asset].dropna().iloc[1:].set_axis(days)
        return pd.concat([positive, self.non_positive[asset]]).sort_index().loc[days[0] :]

    def notes_on(self, assets: Collection[str] | None) -> list[Note]:
        """The notes on these assets (None is all), and those on the files."""
        wanted = None if assets is None else {None, *assets}
        return [n for n in self.every_note if wanted is None or n.asset in wanted]


def reading_line(panel: Panel, choices: dict[str, Any]) -> str:
    """Return the one-line summary of what was read: the files, assets, dates and formats."""
    files = choices["files"]
    source = Path(panel.source.name).name if len(files) == 1 else f"{len(files):,} files"
    details = _details(files.values())
    if "sample" in choices:
        source, details = f"sample {choices['sample']}", ""
    count = len(panel.assets)
    assets = panel.names[0] if count == 1 else f"{count:,} assets ({listing(panel.names)})"
    kind = panel.kind.replace("_", " ") + (" in percent" if choices["percent"] else "")
    kind = {PNL: "P&L", "as_is": "values to model as they are"}.get(panel.kind, kind)
    moves = ""
    if (absolute := choices["absolute"]) and panel.kind == PRICES:
        kind = "levels" if len(absolute) == count else kind
        moves = f"; {listing(absolute)} move{'s' * (len(absolute) == 1)} by differences"
    moves += "; levels as traded, returns adjusted" * ("traded" in choices)
    rows = np.flatnonzero(~np.isnan(panel.values).all(axis=1))
    span = f"{len(rows):,} rows without dates"
    if panel.days is not None:
        span = f"{len(rows):,} days, {panel.days[rows[0]]} to {panel.days[rows[-1]]}"
    return f"Read {source}: {kind} of {assets}, {span}{moves}{details}."


def _details(files: Collection[dict[str, Any]]) -> str:
    """Return the end of the summary of what was read: the columns, formats and separators used."""
    phrases = []
    for key, phrase in _PHRASES.items():
        values = dict.fromkeys(file[key] for file in files if key in file)
        phrases += [phrase.format(value) for value in list(values)[:3]]
    if unused := dict.fromkeys(n for file in files for n in file.get("other_columns", [])):
        phrases.append(f"not used: {listing(unused)}")
    return f"; {', '.join(phrases)}" if phrases else ""


def column_table(market: Market) -> pd.DataFrame:
    """Return a row for each column of each file: file, column, asset, read_as, first, last, count.

    ``column`` is the header, or in a wide file the asset's name. A long file has these rows for
    each asset. ``first`` and ``last`` are the dates of the column's values, and ``count`` is their
    number. The three are blank for a column whose values were not read.
    """
    rows = [vars(each) | {"read_as": _read_as(each, market)} for each in market.file_columns]
    types = {"first": "datetime64[s]", "last": "datetime64[s]", "count": "Int64"}
    return pd.DataFrame(rows).astype(types)


def _read_as(column: FileColumn, market: Market) -> str:
    """What a column became in the end, which is known only once all the files are read."""
    asset = column.asset or ""
    if asset in market.unusable:
        return "unusable"
    if column.read_as == UNUSED or (asset and asset not in market.returns):
        return "regressor" if (asset or column.column) in market.regressors else UNUSED
    if column.read_as != VALUES:
        return column.read_as
    if (kind := market.choices["kind"]) != PRICES:
        return kind if kind in UNCHANGED else "return"
    if asset not in market.absolute:
        return "price"
    quantity = market.quantities[asset]
    return quantity.name.lower() if quantity in (Quantity.YIELD, Quantity.SPREAD) else "level"
