"""The panel: values by day and asset, with their sources and notes.

Each table is read into a ``Panel``, the panels are joined into one, and the steps listed in
``loading.py`` then work on it in place.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from garchvar.conventions import Array, Flags, Indices
from garchvar.data.prices.tickers import TickerPeriod
from garchvar.data.tables.dates import Days
from garchvar.data.tables.sheet import check_shape
from garchvar.data.tables.vocabulary import Quantity, quantity_named
from garchvar.errors import DataError, listing
from garchvar.notes import Note, note

OPEN, HIGH, LOW, CLOSE, VARIANCE = "open", "high", "low", "close", "variance"
DAY, TRADED, VALUES, UNUSED = "day", "traded price", "values", "unused"
MOST_EVENTS = 20


#: The columns that one table has beside an asset's price, by name, with rows in any order. "day"
#: has each row's day as a number. There may be open, high, low, close, variance and traded price.
#: Adjustment factors, dividends and returns go by their own headers.
AuxiliaryColumns = dict[str, Any]


class ColumnStats(NamedTuple):
    """What an asset's numbers look like, whatever they were declared to be."""

    like_returns: bool = False
    like_prices: bool = False
    like_gross_returns: bool = False  # such as 1.01 and 0.99
    #: The root mean square, with each value capped at 1 so that one bad cell cannot dominate.
    size: float = 0.0
    #: Von Neumann's ratio: near 2 for independent draws, and near 0 for a level that wanders.
    ratio: float = 0.0


@dataclass
class Asset:
    """The name and properties of one asset, whose values are a column of a ``Panel``."""

    name: str
    has_percent_signs: bool = False  # so its values have been divided by 100 already
    auxiliary: Sequence[AuxiliaryColumns] = ()
    stated: Quantity | None = None  # what its file says that it is
    fault: DataError | None = None  # its first bad cell
    has_rate_unit: bool = False  # its file says that it is a rate of interest, in percent
    is_absolute: bool = False  # it moves by differences, not by log returns
    stats: ColumnStats = ColumnStats()  # noqa: RUF009 (it is immutable)
    non_positive: pd.Series | None = None  # its prices at or below zero, by row
    traded: Array | None = None  # its prices as traded, if those in the panel are adjusted

    @property
    def fields(self) -> list[str]:
        """The names of its auxiliary columns."""
        return [name for part in self.auxiliary for name in part]

    @property
    def quantity(self) -> Quantity | None:
        """What the asset's file or name says that it is: P&L, a spread or a yield; else None."""
        return self.stated or quantity_named(self.name)


@dataclass
class LastLine:
    """The last line of a text file that may have been cut short in the download."""

    number: int
    #: Its last cell; or its start, if it was too short to be read.
    text: str
    #: The share of the cells above that have as few decimals. With none, the line is surely cut.
    share: float = 0.0
    #: Whether the last cell has fewer characters than the cell above.
    is_shorter: bool = True
    #: The day and the asset, if the last cell was read as a value.
    day: np.datetime64 | None = None
    asset: str | None = None


@dataclass
class FileColumn:
    """One column of a file, for one asset: what it was read as, and the span of its values."""

    file: str
    column: str
    asset: str | None
    read_as: str
    first: np.datetime64 | None = None
    last: np.datetime64 | None = None
    count: int | None = None


@dataclass
class Source:
    """A record of one input and how it was read.

    The input is a file or a DataFrame, or one series in it that has its own column of dates.
    """

    name: str
    assets: list[str]  # those that were read from it
    last_line: LastLine | None  # if it may be cut short
    present: list[str]  # every asset that it holds, asked for or not
    label: str  # the header of its first column of values
    choices: dict[str, Any]
    ticker_periods: Sequence[TickerPeriod]  # if its assets have identifiers such as PERMNO
    has_yields: bool  # some header, asked for or not, surely names a yield
    stem: str = ""  # the name that the file gives to an asset that has no other


@dataclass
class Panel:
    """A matrix of values by day and asset, with its sources and the notes made in reading it."""

    days: Days | None  # increasing; None for rows without dates
    assets: list[Asset]
    values: Array  # days by assets, NaN where an asset has no value
    sources: list[Source]
    notes: list[Note]
    file_columns: list[FileColumn] = field(default_factory=list)
    checksums: dict[str, str] = field(default_factory=dict)
    #: The reason for each asset that was left out, and the errors for those with a bad cell.
    unusable: dict[str, str] = field(default_factory=dict)
    faults: list[DataError] = field(default_factory=list)
    #: What the values are and the returns that they give, once the steps have settled them.
    kind: str = ""
    returns: Array = field(init=False)

    @property
    def source(self) -> Source:
        """The first source, which is the only one until panels are joined."""
        return self.sources[0]

    @property
    def names(self) -> list[str]:
        """The names of the assets, in the order of the columns."""
        return [asset.name for asset in self.assets]

    @property
    def day_numbers(self) -> Indices:
        """Each row's day as a number; without dates, the row's own number."""
        return np.arange(len(self.values)) if self.days is None else self.days.astype(np.int64)

    def columns(self) -> Iterator[tuple[Asset, Array]]:
        """Each asset with its column of values. Writing to the column changes the panel."""
        return zip(self.assets, self.values.T, strict=True)

    def when(self, row: Any) -> str:
        """Return a row's date as text for a message, or "row 5" if there are no dates."""
        return f"row {row + 1}" if self.days is None else str(self.days[row])

    def rename(self, names: Mapping[Any, str]) -> None:
        """Rename assets in place, by a map from old name to new. The panel must have one source."""
        source = self.source
        for asset in self.assets:
            asset.name = names.get(asset.name, asset.name)
        source.assets, source.present = self.names, [names.get(n, n) for n in source.present]
        for each in self.file_columns:
            if each.column == each.asset and source.choices["layout"] == "wide":
                each.column = names.get(each.asset, each.column)
            each.asset = names.get(each.asset, each.asset)
        if line := source.last_line:
            line.asset = names.get(line.asset, line.asset)

    def keep(self, places: list[int]) -> None:
        """Keep only the assets at these column indexes, in this order."""
        if places != list(range(len(self.assets))):
            self.assets, self.values = [self.assets[p] for p in places], self.values[:, places]

    def drop(self, names: Collection[str]) -> None:
        """Remove these assets."""
        self.keep([place for place, name in enumerate(self.names) if name not in names])

    def leave_out(self, is_unfit: Callable[[Asset, Array], Any], reason: str) -> None:
        """Remove the unfit assets and record why. Raises a DataError if no asset is left."""
        self.unusable |= {a.name: reason for a, values in self.columns() if is_unfit(a, values)}
        self.drop(self.unusable)
        if not self.assets:
            names = f" ({listing(self.unusable)})" if self.unusable else ""
            raise (self.faults or [DataError(f"No asset can be used{names}: {reason}", "path")])[0]

    def blank(self, asset: Asset, values: Array, cells: Flags, code: str) -> None:
        """Set these cells of an asset's values to NaN, and add a note whose message is ``code``."""

        def describe(rows: Indices) -> dict[str, Any]:
            shown = [f"{values[row]:.10g} on {self.when(row)}" for row in rows[:3]]
            return {"cells": shown, "more": len(rows) - len(shown)}

        self.note_events(code, asset, range(len(cells)), cells, describe)
        values[cells] = np.nan

    def note_events(
        self,
        code: str,
        asset: Asset,
        rows: Any,
        is_event: Flags,
        describe: Callable[[Indices], dict[str, Any]],
    ) -> None:
        """Add one note about the ``rows`` of an asset that ``is_event`` marks, if there are any.

        The note holds a dated note (an event) for each of the last 20. ``code`` is the key of the
        message. ``describe`` gives the message's values, from the indexes in ``rows`` of all the
        events or of a single one.
        """
        if len(places := np.flatnonzero(is_event)):
            events = [
                note(code, asset.name, self.when(rows[one[0]]), **describe(one))
                for one in places[-MOST_EVENTS:, None]
            ]
            self.notes.append(note(code, asset.name, events=events, **describe(places)))


def filled(values: Array) -> Indices:
    """Return the indexes of the values that are not NaN."""
    return (values == values).nonzero()[0]


def join(panels: list[Panel]) -> Panel:
    """Merge panels into one, on the union of their days and assets.

    An asset that is in two panels must have the same values on their common days.
    """
    parts = [panel for panel in panels if panel.assets] or panels[:1]
    sources = [source for panel in panels for source in panel.sources]
    notes = [each for panel in panels for each in panel.notes]
    names = list(dict.fromkeys(name for part in parts for name in part.names))
    if len(parts) == 1 and names == parts[0].names:
        return Panel(parts[0].days, parts[0].assets, parts[0].values, sources, notes)
    calendars = [part.days for part in parts if part.days is not None]
    if len(calendars) < len(parts) and (calendars or len({len(p.values) for p in parts}) > 1):
        name = next(part.source.name for part in parts if part.days is None)
        raise DataError(f"{name} has no dates to line it up with the other files.", "path")
    days = np.unique(np.concatenate(calendars)) if calendars else None
    shape = len(parts[0].values if days is None else days), len(names)
    check_shape(*shape)
    joined = Panel(days, list(map(Asset, names)), np.full(shape, np.nan, order="F"), sources, notes)
    columns, first_source = dict(zip(names, joined.columns(), strict=True)), dict[str, str]()
    numbers = joined.day_numbers
    for part in parts:
        rows, source = numbers.searchsorted(part.day_numbers), part.source.name
        for new, values in part.columns():
            asset, column = columns[new.name]
            old, first = column[rows], first_source.setdefault(new.name, source)
            for row in np.flatnonzero((old > values) | (old < values)):
                raise DataError(
                    f"{new.name} comes twice, with different values on {part.when(row)}: "
                    f"{old[row]:.10g} in {first} and {values[row]:.10g} in {source}. Remove one "
                    "of them or, if they are different series, give one file's columns a prefix, "
                    f"as in `prefix: {{{Path(source).name}: B}}`.",
                    "path",
                )
            column[rows] = np.fmax(old, values)
            asset.stated, asset.fault = new.stated or asset.stated, new.fault or asset.fault
            asset.has_percent_signs |= new.has_percent_signs
            asset.has_rate_unit |= new.has_rate_unit
            asset.auxiliary = [*asset.auxiliary, *new.auxiliary]
    return joined


def on_days(parts: Sequence[AuxiliaryColumns], field: str, days: Indices) -> Array:
    """Return a field such as "high" on each of these increasing days; NaN where no part has it."""
    values = np.full(len(days), np.nan)
    for part in parts:
        if field in part:
            places = np.minimum(days.searchsorted(part[DAY]), len(days) - 1)
            found = (days[places] == part[DAY]) & ~np.isnan(part[field])
            values[places[found]] = part[field][found]
    return values


def moves_of(levels: Array, is_absolute: bool = False) -> Array:
    """Log returns of one series, or its differences if it ``is_absolute``.

    A move joins two consecutive levels that are not NaN, and is dated by the later.
    """
    returns, rows = np.full(len(levels), np.nan), filled(levels)
    returns[rows[1:]] = np.diff(levels[rows] if is_absolute else np.log(levels[rows]))
    return returns
