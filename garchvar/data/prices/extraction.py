"""Extract the requested rows and assets from one table, as panels of values by day and asset.

A table gives one panel. If it has series side by side, each with its own column of dates, each such
block of columns gives a panel.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from garchvar.conventions import Array, Flags, Indices
from garchvar.data.prices import intraday
from garchvar.data.prices.blocks import Blocks, block_dates, find_blocks, undated_columns
from garchvar.data.prices.layout import Layout
from garchvar.data.prices.panel import (
    CLOSE,
    DAY,
    HIGH,
    LOW,
    OPEN,
    TRADED,
    UNUSED,
    VALUES,
    VARIANCE,
    Asset,
    AuxiliaryColumns,
    FileColumn,
    LastLine,
    Panel,
    Source,
    filled,
)
from garchvar.data.prices.tickers import RowAssets, find_row_assets
from garchvar.data.settings import UNCHANGED, Settings
from garchvar.data.tables.dates import add_days
from garchvar.data.tables.numbers import NumberReader
from garchvar.data.tables.sheet import check_shape
from garchvar.data.tables.table import Table
from garchvar.data.tables.vocabulary import (
    FIELD_ROLES,
    Quantity,
    is_payout,
    matched,
    names_yield,
    quantity_named,
    squeezed,
    states_rate,
)
from garchvar.errors import DataError
from garchvar.notes import Note, note

_MOST_LISTED = 50
_CRSP_PRICES, _CRSP_RETURNS = ("prc", "dlyprc"), ("ret", "retx", "dlyret", "dlyretx")
#: What CRSP writes in place of a return that is missing.
_CRSP_LETTERS, _CRSP_NUMBERS = list("ABCDEPST"), range(-99, -43, 11)
_COMPARED, _ENOUGH = 1000, 20
_DECIMALS = re.compile(r"[.,]\d*\D*$")

#: The days as numbers, the assets, and their values by day.
_Values = tuple[Indices, list[Asset], Array]


def extract(table: Table, settings: Settings) -> list[Panel]:
    """Return the table's values by day and asset: one panel for each series with its own dates.

    Most tables give one panel. The first panel has the notes on the table as a whole.
    """
    if settings.where:
        table = table.take(np.flatnonzero(table.rows_where(settings.where)))
    blocks = find_blocks(table, settings)
    readers = [_BlockReader(table, column, blocks, settings) for column in blocks]
    panels = [reader.read() for reader in readers]
    listed = {each.column for panel in panels for each in panel.file_columns}
    panels[-1].file_columns += [
        FileColumn(table.source, name, None, UNUSED) for name in table.columns if name not in listed
    ]
    if not panels[0].source.last_line:  # a line that is cut short is outside the dates
        table.odd_rows = {**table.odd_rows, "table.cut_short": []}
    notes = [*table.notes, *table.line_notes(readers[0].is_later)]
    if left := undated_columns(table, blocks):
        notes.append(note("table.undated_columns", columns=left))
    if table.reader.assumed:
        notes.append(note("table.decimal", cell=table.reader.assumed[0]))
    encoding = table.dialect.get("encoding", "utf")
    names = [name for panel in panels for name in panel.names if not name.isascii()]
    if names and not settings.encoding and not encoding.startswith("utf"):
        notes.append(note("table.encoding", encoding=encoding, name=names[0]))
    for panel, (dates, columns) in (
        zip(panels, blocks.items(), strict=True) if len(blocks) > 1 else ()
    ):
        source = panel.source
        source.choices["side_by_side"] = True
        if source.present == [""] and not table.roles[dates or 0]:
            panel.rename({"": table.labels[dates or 0]})  # the ticker heads the dates
        elif source.present == [""] and not source.label:
            panel.rename({"": table.names[columns[0]]})
        if source.present == [source.label]:
            source.choices.pop("column", None)
    panels[0].notes[:0] = [note("reading.file", source=table.source, note=each) for each in notes]
    return panels


class _BlockReader:
    """Reads one block of a table: a column of dates, if any, and the columns that it dates."""

    def __init__(
        self, table: Table, column: int | None, blocks: Blocks, settings: Settings
    ) -> None:
        self._table, self._columns, self._settings = table, blocks[column], settings
        self._notes: list[Note] = []
        self._faults: dict[str, DataError] = {}  # the first bad cell of each asset that has one
        #: The columns and formats that were used, for run.json and the summary.
        self._choices = dict(table.dialect)
        #: The columns that say which day and asset a row is of.
        self._keys = {column: "date"}
        self._seconds = None  # each row's time of day, if an asset has several rows in a day
        days = owners = times = None
        if column is not None:
            dates = block_dates(table, column, blocks, settings.date_format)
            days = dates.days
            known = days[~np.isnat(days)].view(np.int64)
            self._choices |= {
                "date_column": table.names[column],
                "date_format": dates.spelling,
                "newest_first": bool(np.sign(np.diff(known)).sum() < 0),
            }
            if dates.moved:
                self._note(note("table.utc"))
            if not pd.Index(known).is_unique:
                times = intraday.find_times(table, column, dates, self._columns)
        if times:
            time_column, seconds = times
            self._keys[time_column] = "date"
            self._columns = [other for other in self._columns if other != time_column]
        self._layout = layout = Layout(table, self._columns, days, settings)
        self._first = next(iter(layout.assets))  # the first column of values
        self._note(*layout.notes)
        if layout.name == "long" and layout.asset_column is not None:
            owners = find_row_assets(table, layout.asset_column, days, settings)
            self._keys |= dict.fromkeys([layout.asset_column, owners.column], "ticker")
            self._choices["asset_column"] = table.names[layout.asset_column]
        whose = owners.places if owners else 0
        if times and (
            sessions := intraday.sessions(
                table.source, dates.days, seconds, whose, settings.in_range
            )
        ):
            days, self._seconds, said = sessions
            self._notes += said
        self._days, self._owners = days, owners
        #: Each row's day as a number; without dates, the row's own number.
        self._day_numbers = np.arange(len(table.rows)) if days is None else days.view(np.int64)
        #: For each row, whether it is after `end`. No warning mentions those.
        self.is_later = np.zeros(len(table.rows), bool)
        if days is not None and settings.end:
            self.is_later = days > np.datetime64(settings.end)

    def _note(self, *notes: Note) -> None:
        """Record these notes, each prefixed with the name of the file."""
        self._notes += [note("reading.file", source=self._table.source, note=n) for n in notes]

    def read(self) -> Panel:
        """Return a panel of this reader's columns from ``start`` to ``end``, with one row a day."""
        table, owners, dated = self._table, self._owners, self._days
        rows, label = np.arange(len(table.rows)), table.labels[self._first]
        if dated is not None:
            rows = rows[self._settings.in_range(dated)]
        days, assets, values = self._read_long(owners, rows) if owners else self._read_columns(rows)
        present = [*filter(None, owners.names)] if owners else [*self._layout.assets.values()]
        # A title such as "Bond yields" speaks for columns that are headed by codes.
        is_titled = not table.roles[self._first] and any(map(names_yield, table.titles))
        header = label if self._layout.name in ("single", "long") else ""
        texts = self._texts_beside()
        for asset in assets:
            asset.fault = self._faults.get(asset.name)
            asset.auxiliary = list(map(intraday.to_days, asset.auxiliary))
            asset.has_rate_unit = states_rate(" | ".join(texts[asset.name]))
            asset.stated = quantity_named(header) or quantity_named(asset.name)
            if not asset.stated and (asset.has_rate_unit or is_titled):
                asset.stated = Quantity.YIELD
        source = Source(
            table.source,
            [asset.name for asset in assets],
            self._last_line(),
            present,
            label,
            self._all_choices(),
            owners.periods if owners else (),
            is_titled or any(map(names_yield, [label, *present])),
        )
        calendar = None if dated is None else days.astype("datetime64[D]")
        panel = Panel(calendar, assets, values, [source], self._notes)
        panel.file_columns = list(self._file_columns(panel))
        return panel

    def _texts_beside(self) -> dict[str, list[str]]:
        """Return the texts that may state each asset's unit.

        They stand above its column or, in a long table, among the text on the asset's rows.
        """
        table, owners = self._table, self._owners
        texts = {name: table.text_above(column) for column, name in self._layout.assets.items()}
        if not owners:
            return texts
        rows, columns = np.zeros(len(owners.names), int), np.flatnonzero(table.is_text)
        rows[owners.places] = table.rows
        cells = np.reshape(table.cells.text(rows, columns).to_pylist(), (len(rows), len(columns)))
        return {name: [*texts[""], *row] for name, row in zip(owners.names, cells, strict=True)}

    def _file_columns(self, panel: Panel) -> Iterator[FileColumn]:
        """Yield a record of how each column was read, for `garchvar check`."""
        table, days = self._table, panel.day_numbers

        def record(column: int, asset: str | None, read_as: str, days: Indices) -> FileColumn:
            is_dated = len(days) and panel.days is not None
            first, last = np.array([days.min(), days.max()], "M8[D]") if is_dated else (None, None)
            return FileColumn(
                table.source, table.names[column], asset, read_as, first, last, len(days)
            )

        yield from (
            record(key, None, use, days) for key, use in self._keys.items() if key is not None
        )
        columns = {name: column for column, name in self._layout.assets.items()}
        for asset, values in panel.columns():
            column = columns.pop(asset.name, self._first)
            yield record(column, asset.name, VALUES, days[filled(values)])
            for name, other in self._layout.auxiliary[column].items():
                read_as = "dividend" if is_payout(name) else "adjustment"
                read_as = name if name in (OPEN, HIGH, LOW, VARIANCE, TRADED) else read_as
                for part in asset.auxiliary if name != CLOSE else ():
                    yield record(other, asset.name, read_as, part[DAY][filled(part[name])])
        for name, column in () if self._owners else columns.items():
            yield FileColumn(table.source, table.names[column], name, UNUSED)

    def _asset_at(self, row: int, column: int) -> str:
        """The name of the asset whose value is in this cell."""
        owners = self._owners
        return owners.names[owners.places[row]] if owners else self._layout.assets[column]

    def _auxiliary(self, column: int, rows: Indices, values: Array) -> list[AuxiliaryColumns]:
        """Read the open, high, low, variance and adjustment columns that go with a value column.

        The list has one record, or is empty if there are no such columns.
        """
        columns = self._layout.auxiliary[column]
        fields = _read_fields(self._table, rows, columns) if columns else {}
        if self._seconds is not None and self._settings.wants_bars:
            fields = {CLOSE: values, intraday.SECONDS: self._seconds[rows]} | fields
        return [fields | {DAY: self._day_numbers[rows]}] if fields else []

    def _numbers(self, rows: Indices, columns: list[int]) -> tuple[Indices, Array, Flags]:
        """Return the rows that have a date, their values, and which columns had percent signs.

        An unreadable cell becomes NaN, and is recorded as an error of its asset.
        """
        table, days = self._table, self._days
        values, unreadable, percent = table.reader.read(table.rows[rows], columns)
        if self._settings.absolute is not True and self._settings.kind not in UNCHANGED:
            for place, column in enumerate(columns):
                self._decode_crsp(rows, column, values[:, place], unreadable[:, place])
        pa.default_memory_pool().release_unused()
        wrong = unreadable | np.isinf(values)
        values[wrong] = np.nan
        for place in np.flatnonzero(wrong.any(axis=0)).tolist():
            for row in rows[wrong[:, place]]:
                if (asset := self._asset_at(row, columns[place])) not in self._faults:
                    day = "" if days is None else f" ({days[row]})"
                    error = table.not_a_number(row, columns[place], day)
                    self._faults[asset] = DataError(f"{table.source}: {error}", error.key)
        if days is None or not (undated := np.isnat(days[rows])).any():
            return rows, values, percent
        for row in rows[undated][~np.isnan(values[undated]).all(axis=1)]:
            is_last = row >= len(table.rows) - 3 and np.isnat(days[row:]).all()
            # The first date may be a terminal's formula, which fails on another machine.
            if row and not is_last:
                raise DataError(
                    f"There is a value but no date on {table.place(row)}. Fill in the date or "
                    "remove the row.",
                    "date_column",
                )
            if not self.is_later[max(row - 3, 0) : row + 2].any():
                self._note(note("table.undated_row", is_last=row > 0, place=table.place(row)))
        return rows[~undated], values[~undated], percent

    def _decode_crsp(self, rows: Indices, column: int, values: Array, unreadable: Flags) -> None:
        """Replace CRSP's special values in place, if the column has a CRSP header such as PRC.

        A negative price is the mean of bid and ask, and a zero is missing. A letter or a number
        such as -99 is a missing return.
        """
        table = self._table
        if (word := squeezed(table.labels[column])) in _CRSP_PRICES:
            code, coded = "table.crsp_prices", values <= 0
            values[coded] = np.where(values[coded] < 0, -values[coded], np.nan)
        elif word in _CRSP_RETURNS:
            code, coded = "table.crsp_returns", np.isin(values, _CRSP_NUMBERS)
            cells = table.cells.text(table.rows[rows[unreadable]], [column]).to_pylist()
            coded[unreadable] = np.isin(cells, _CRSP_LETTERS)
            values[coded], unreadable[coded] = np.nan, False
        else:
            return
        if coded.any():
            self._note(note(code, column=table.names[column], count=coded.sum(), total=len(coded)))

    def _read_columns(self, rows: Indices) -> _Values:
        """Read a table in which each asset has a column of its own."""
        names = self._layout.assets
        wanted = matched(self._settings.assets or names.values(), names.values())
        # The one asset of a file may yet be named after the file.
        columns = [c for c in names if names[c] in wanted or self._layout.name == "single"]
        rows, values, percent = self._numbers(rows, columns)
        assets = [
            Asset(names[column], has_signs, self._auxiliary(column, rows, own))
            for column, has_signs, own in zip(columns, percent, values.T, strict=True)
        ]
        days, values = self._one_a_day(self._day_numbers[rows], values, rows, columns)
        return days, assets, np.asfortranarray(values)

    def _read_long(self, whose: RowAssets, rows: Indices) -> _Values:
        """Read a table with a row for each asset and day."""
        columns, names, owners = [self._first], whose.names, whose.places
        if self._settings.assets:
            wanted = {"", *whose.asked_for(self._settings.assets)}
            rows = rows[np.array([name in wanted for name in names])[owners[rows]]]
        rows, values, percent = self._numbers(rows, columns)
        if "" in self._faults:
            raise self._faults[""]
        if "" in names:
            blank = owners[rows] == names.index("")
            for row in rows[blank & ~np.isnan(values[:, 0])]:
                raise DataError(
                    f"There is a value but no {self._table.names[whose.column]} on "
                    f"{self._table.place(row)}. Fill it in."
                )
            rows, values = rows[~blank], values[~blank]
        seen, places = np.unique(owners[rows], return_inverse=True)
        assets = [Asset(names[owner], percent[0]) for owner in seen]
        for found in self._auxiliary(self._first, rows, values[:, 0]):
            for place, own in pd.Series(places).groupby(places).indices.items():
                assets[place].auxiliary = [{name: cells[own] for name, cells in found.items()}]
        if self._days is None and len(assets) > 1:
            raise DataError(
                "A table of several tickers needs dates. Set `date_column`.", "date_column"
            )
        days, steps = np.unique(self._day_numbers[rows], return_inverse=True)
        keys, values = self._one_a_day(steps * len(assets) + places, values, rows, columns)
        check_shape(len(days), len(assets))
        table = np.full((len(days), len(assets)), np.nan, order="F")
        table.flat[keys] = values[:, 0]
        return days, assets, table

    def _one_a_day(
        self, keys: Indices, values: Array, rows: Indices, columns: list[int]
    ) -> tuple[Indices, Array]:
        """Return the sorted distinct keys, and a row of values for each (the last, if intraday).

        A key stands for a day, or for a day and an asset.
        """
        if self._seconds is None or not len(rows):
            return self._collapse(keys, values, rows, columns)
        ranks, moments = pd.factorize(self._seconds[rows], sort=True)
        ranks += keys * len(moments)
        keys, values = self._collapse(ranks, values, rows, columns)
        last = pd.DataFrame(values).groupby(keys // len(moments)).last()
        return last.index.to_numpy(), last.to_numpy(copy=True)

    def _collapse(
        self, keys: Indices, values: Array, rows: Indices, columns: list[int]
    ) -> tuple[Indices, Array]:
        """Sort the rows by key and merge duplicates. Return the distinct keys and their values.

        Rows with the same key and different values raise a DataError.
        """
        if (np.diff(keys) > 0).all():
            return keys, values
        order = np.argsort(keys, kind="stable")
        keys, values, rows = keys[order], values[order], rows[order]
        is_first = np.append(True, np.diff(keys) != 0)
        if is_first.all():
            return keys, values
        starts = np.flatnonzero(is_first)
        low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        days = self._day_numbers.view("datetime64[D]")
        for group, place in np.argwhere(high > low):
            same = keys == keys[starts[group]]
            cells = values[same, place]
            first, second = sorted(rows[same][[np.nanargmin(cells), np.nanargmax(cells)]])
            raise _conflict(self._table, self._columns, days[first], first, second, columns[place])
        count, day = len(keys) - len(starts), days[rows[is_first.argmin()]]
        self._notes.append(note("duplicates", source=self._table.source, count=count, first=day))
        return keys[starts], high

    def _all_choices(self) -> dict[str, Any]:
        """Return the layout, columns and formats that were used, for run.json and the summary."""
        table, layout = self._table, self._layout
        beside = [field for fields in layout.auxiliary.values() for field in fields.items()]
        choices = self._choices | {
            "layout": layout.name,
            "decimal": "".join(sorted(table.reader.marks)),
            "measure": VARIANCE in dict(beside) and self._settings.measure_column,
            "intraday": self._seconds is not None,
        }
        used = {*layout.assets, *self._keys, *(column for _, column in beside)}
        left = sorted(set(self._columns) - used)
        if layout.name != "wide":
            labels = dict.fromkeys(table.labels[c] or table.names[c] for c in layout.assets)
            choices["column"] = ", ".join(list(labels)[:3])
            # Beside a close, only what might be another asset is of interest.
            left = [c for c in left if not table.is_text[c] and not table.roles[c]]
        if layout.name != "stacked" and not self._settings.column:
            choices["other_columns"] = [table.names[column] for column in left[:_MOST_LISTED]]
        return {key: value for key, value in choices.items() if value}

    def _last_line(self) -> LastLine | None:
        """Describe the file's last line if it may be truncated and is in the date range; else None.

        Many sound files lack a final line end. So the last cell must also be shorter than the one
        above it, or have fewer decimals than any above it.
        """
        table, owners, day = self._table, self._owners, None
        if (days := self._days) is not None:
            day = days[-1]
            # A cut line is of the next day; but a table of one row a ticker may have more today.
            step = 0 if owners or not table.cut_line else 1 if day >= days[0] else -1
            if not self._settings.in_range(add_days(day, step)):
                return None
        if table.cut_line:
            return LastLine(*table.cut_line)
        if not table.is_open_ended:
            return None
        rows = table.rows[owners.places == owners.places[-1]] if owners else table.rows
        column = len(table.names) - 1
        *above, cell = table.cells.text(rows[-_COMPARED:], [column]).to_pylist()
        if len(above) < _ENOUGH:
            return None
        share = float(np.mean([_decimals(other) <= _decimals(cell) for other in above]))
        is_shorter = len(cell) < len(above[-1])
        if share and not is_shorter:
            return None
        asset = self._asset_at(-1, column) if cell and column in self._layout.assets else None
        return LastLine(table.line(-1), cell, share, is_shorter, day, asset)


def _read_fields(table: Table, rows: Indices, columns: Mapping[str, int]) -> dict[str, Array]:
    """Read columns such as open, high and low as numbers, by name. A bad cell becomes NaN."""
    marks = table.reader.marks
    decimal = table.decimal or (min(marks) if len(marks) == 1 else None)
    separator = table.dialect.get("separator", "")
    reader = NumberReader(table.cells, table.rows, table.names, decimal, separator)
    try:
        numbers = reader.read(table.rows[rows], list(columns.values()))
    except DataError:
        if VARIANCE in columns:
            raise
        return {name: np.full(len(rows), np.nan) for name in columns}
    numbers.values[:, numbers.percent & [name != VARIANCE for name in columns]] *= 100  # 4.25%
    return dict(zip(columns, numbers.values.T, strict=True))


def _conflict(
    table: Table, columns: list[int], day: np.datetime64, first: int, second: int, column: int
) -> DataError:
    """The error for two rows of one day that disagree. It names a column that tells them apart."""
    values = " and ".join(f"{table.cell(r, column)} on {table.place(r)}" for r in (first, second))
    what = f"{day} has conflicting rows: '{table.names[column]}' is {values}."
    differing = [
        other
        for other in columns
        if other != column
        and (
            table.is_text[other]
            or (table.roles[other] not in FIELD_ROLES and table.cell(first, other).isdigit())
        )
        and table.cell(first, other) != table.cell(second, other)
    ]
    if differing:
        other = max(differing, key=lambda c: (table.is_text[c], -len(table.distinct(c)[0])))
        cells, places = table.distinct(other)
        name, usual = table.names[other], cells[np.bincount(places).argmax()]
        return DataError(
            f"{what} Column '{name}' tells them apart ({table.cell(first, other)}, "
            f"{table.cell(second, other)}). Keep one with `where: {{{name}: '{usual}'}}`, or "
            f"set `asset_column: {name}` if it names assets.",
            "where",
        )
    return DataError(f"{what} Remove the wrong one.", "path")


def _decimals(cell: str) -> int:
    """The number of characters from the decimal mark on; -1 for a blank cell."""
    found = _DECIMALS.search(cell)
    return len(found[0]) if found else -(not cell)
