"""A table from any file or frame, whose columns are read as text, numbers or dates on request."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from garchvar.conventions import Array, Flags, Indices, several
from garchvar.data.tables.date_cells import is_date
from garchvar.data.tables.dates import Dates, add_days, date_index, read_dates, year_month_day
from garchvar.data.tables.header import Header, unguarded
from garchvar.data.tables.numbers import NumberReader, is_missing, is_number
from garchvar.data.tables.sheet import (
    Cells,
    Details,
    Hours,
    Sheet,
    distinct,
    distinct_hours,
    spread,
)
from garchvar.data.tables.vocabulary import (
    DATE_ROLES,
    Role,
    could_be_ticker,
    find_names,
    role_of,
    squeezed,
)
from garchvar.errors import DataError, did_you_mean
from garchvar.notes import Note, note

_DAYS_TO_1904 = 1462
_MOST_ABOVE = 40


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Put the file's name before the message of any DataError."""
    try:
        yield
    except DataError as error:
        if not str(error).startswith(f"{source}: "):
            error.args = (f"{source}: {error}",)
        raise


def about_lines(sheet: Any, rows: list[int], code: str) -> Note:
    """A note that names the first of the rows with the problem ``code``, and counts the rest."""
    starts = [sheet.start(row)[:50] for row in rows[: None if code == "table.not_data" else 1]]
    # Totals change daily, so only the lines that are commented out are part of the note's key.
    problem = note(code, comments=[start for start in starts if start.startswith("#")])
    line = sheet.lines[rows[0]]
    return note("table.lines", line=line, start=starts[0], problem=problem, more=len(rows) - 1)


@dataclass
class Table:
    """Rows of data under a header. Methods count rows from the first row of data."""

    cells: Cells
    header: Header
    rows: Indices  # the rows of ``cells`` that are data
    lines: Indices
    dialect: Details  # how the file was read
    source: str = ""  # the file's name
    decimal: str | None = None
    checksum: str = ""
    notes: Sequence[Note] = ()  # on the choice of table, and on settings not used
    is_open_ended: bool = False  # its last row ends the file, with no line end
    cut_line: tuple[int, str] | None = None  # a last line too short to read: its number and start
    #: The rows of ``cells`` that were left out or padded, by the code of their note.
    odd_rows: Mapping[str, list[int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        #: Each column's header, blank where it has none; and a name for every column.
        self.labels, self.names = self.header.labels, self.header.names
        #: What each column holds according to its header, such as dates or closes; or None.
        self.roles = list(map(role_of, self.labels))
        # JSON's own numbers have a point, as those between commas do.
        separator = self.dialect.get("separator", "," * (self.dialect.get("format") == "json"))
        #: The reader of numbers, which remembers the decimal marks that it has found.
        self.reader = NumberReader(self.cells, self.rows, self.names, self.decimal, separator)
        self._distinct: dict[int, Hours] = {}

    @cached_property
    def columns(self) -> list[str]:
        """The names of the columns that have a header or a value."""
        return [self.names[column] for column in self.used]

    @cached_property
    def used(self) -> list[int]:
        """The indexes of the columns that have a header or a value."""
        return [c for c, label in enumerate(self.labels) if label or not self.is_empty[c]]

    @property
    def is_text(self) -> Flags:
        """For each column, whether it holds text rather than numbers."""
        return self.reader.survey[0]

    @property
    def is_empty(self) -> Flags:
        """For each column, whether all its cells are blank or missing."""
        return self.reader.survey[1]

    def take(self, rows: Sequence[int] | Indices) -> "Table":
        """A table of these rows only. The decimal mark is still that of the whole table."""
        chosen = np.asarray(rows, int)
        part = replace(self, rows=self.rows[chosen], lines=self.lines[chosen])
        part.is_open_ended &= len(self.rows) - 1 in chosen[-1:]
        part.reader = self.reader
        return part

    def rows_where(self, where: Mapping[str, Any] | None) -> Flags:
        """For each row, whether each column in ``where`` has one of the values given for it.

        Case is ignored. A value that no row has raises a DataError.
        """
        kept = np.ones(len(self.rows), bool)
        for name, wanted in (where or {}).items():
            cells, places = self.distinct(self.position(name, "where"))
            present = [cells[place] for place in np.unique(places[kept])]
            found = find_names(several(wanted), present, f"No row has {name}", "where")
            folded = {cell.casefold() for cell in found}
            kept &= np.array([cell.casefold() in folded for cell in cells])[places]
        return kept

    def line_notes(self, is_later: Flags | None = None) -> list[Note]:
        """Notes on the ``odd_rows``, except those at or next to a row of data that ``is_later``."""
        found = []
        for code, rows in self.odd_rows.items():
            if rows and is_later is not None:
                beside = [self.rows.searchsorted(rows), self.rows.searchsorted(rows, "right") - 1]
                rows = np.compress(~is_later.take(beside, mode="clip").any(axis=0), rows).tolist()
            found += [about_lines(self.cells, rows, code)] if rows else []
        return found

    def line(self, row: int) -> int:
        """A row's line number in the file."""
        return int(self.lines[row])

    def place(self, row: int) -> str:
        """Where a row is, for a message: "line 7" in a text file, and "row 7" elsewhere."""
        return f"{'line' if 'separator' in self.dialect else 'row'} {self.line(row)}"

    def cell(self, row: int, column: int) -> str:
        """One cell's text."""
        return self.cells.text(self.rows[[row]], [column])[0].as_py()

    def sample(self, column: int) -> list[str]:
        """Up to 24 of a column's cells, evenly spread, without the missing ones."""
        cells = self.cells.text(self.rows[spread(len(self.rows), 24)], [column]).to_pylist()
        return [cell for cell in cells if not is_missing(cell)]

    @cached_property
    def _above(self) -> Any:
        """The cells above the data, as an array of rows."""
        top = np.arange(min(self.rows[0], _MOST_ABOVE))
        width = len(self.names)
        return np.array(self.cells.text(top, range(width))).reshape(-1, width)

    @cached_property
    def titles(self) -> list[str]:
        """The short cells above the data, in rows that have one cell or are mostly blank."""
        cells = self._above[(self._above != "").sum(axis=1) <= max(1, len(self.names) / 5)]
        return [cell for cell in cells.ravel() if 0 < len(cell) < 100]

    def text_above(self, column: int) -> list[str]:
        """The titles, the cells above a column's data, and its name."""
        return [*self.titles, *self._above[:, column], self.names[column]]

    def distinct(self, column: int) -> tuple[list[str], Indices]:
        """A column's different cells, and for each row the index of its cell among them."""
        cells, places, minutes = self.hours(column)
        if minutes is None:
            return cells, places
        return distinct(self.cells.text(self.rows, [column]))

    def hours(self, column: int) -> Hours:
        """As ``distinct``, but one cell may stand for all the intraday times of an hour."""
        if column not in self._distinct:
            if isinstance(self.cells, Sheet):
                cells, places, minutes = self.cells.hours(column)
                places, used = pd.factorize(places[self.rows])
                cells = [cells[place] for place in used]
                minutes = None if minutes is None else minutes[self.rows]
            else:
                cells, places, minutes = distinct_hours(self.cells.text(self.rows, [column]))
            self._distinct[column] = Hours(list(map(unguarded, cells)), places, minutes)
        return self._distinct[column]

    def position(self, name: str, key: str | None = None) -> int:
        """The index of the column with this name, ignoring case, accents and spacing if need be."""
        for form in (str, str.casefold, lambda text: squeezed(text) or text):
            found = [c for c, other in enumerate(self.names) if form(other) == form(name)]
            if len(found) == 1:
                return found[0]
            if found:
                raise DataError(
                    f"{self.source}: Several columns are named '{name}'. Rename one.", key
                )
        hint = did_you_mean(name, self.columns)
        raise DataError(f"{self.source}: There is no column '{name}'. {hint}", key)

    def text(self, column: str) -> list[str]:
        """The named column as text."""
        cells, places = self.distinct(self.position(column))
        return [cells[place] for place in places]

    def values(self, columns: list[int]) -> Array:
        """These columns as numbers, with NaN for a cell that is blank or is not a number."""
        return self.reader.read(self.rows, columns).values

    def numbers(self, column: str) -> Array:
        """The named column as numbers: NaN for a blank, and 0.05 for 5%. A bad cell is refused."""
        position = self.position(column)
        with naming(self.source):
            numbers = self.reader.read(self.rows, [position])
            wrong = numbers.unreadable[:, 0] | np.isinf(numbers.values[:, 0])
            if wrong.any():
                raise self.not_a_number(int(wrong.argmax()), position)
        return numbers.values[:, 0]

    def _quoted(self, row: int, column: int) -> str:
        return f"'{self.cell(row, column):.40}' in column '{self.names[column]}', {self.place(row)}"

    def not_a_number(self, row: int, column: int, day: str = "") -> DataError:
        """The error for a cell that cannot be read as a finite number."""
        cell = self.cell(row, column)
        where = f"{self._quoted(row, column)}{day},"
        if not is_number(cell):
            return DataError(f"{where} is not a number. Correct the cell or leave it blank.")
        if re.search("(?i)inf|∞|e", cell):
            return DataError(f"{where} is not a finite number. Correct the cell or leave it blank.")
        return DataError(
            f"{where} has another decimal mark or percent sign than the column is read with. "
            "Correct the cell, or set `decimal`.",
            "decimal",
        )

    def days(self, column: int, date_format: str | None) -> Dates:
        """The day in each row of a column. A cell that is filled but is not a date is refused."""
        parts = year_month_day(self.labels)
        if column in parts[-1:]:  # the year, the month and the day have a column each
            texts = (self.cells.text(self.rows, [part]) for part in parts)
            dash = pa.scalar("-", "large_string")
            cells, places = distinct(pc.binary_join_element_wise(*texts, dash))
        else:
            cells, places, _ = self.hours(column)
        found = read_dates(cells, date_format)
        if date_format and "separator" not in self.dialect:
            # A workbook's or a frame's own dates have no spelling for the format to describe.
            own = pd.to_datetime([c[:10] for c in cells], format="%Y-%m-%d", errors="coerce")
            np.copyto(found.days, own.to_numpy("datetime64[D]"), where=np.isnat(found.days))
        if found.spelling == "excel" and self.dialect.get("epoch") == 1904:
            found = Dates(add_days(found.days, _DAYS_TO_1904), "excel, from 1904")
        wrong = np.isnat(found.days)
        wrong[wrong] = [not is_missing(cells[place]) for place in np.flatnonzero(wrong)]
        if wrong.any():
            row = int(wrong[places].argmax())
            like = f" like {found.spelling}" if "%" in found.spelling else ""
            raise DataError(
                f"{self._quoted(row, column)}, is not a date{like}. Correct the cell, or set "
                "`date_format` or `date_column`.",
                "date_format",
            )
        return replace(found, days=found.days[places])

    def dates(self, column: str, date_format: str | None = None) -> pd.DatetimeIndex:
        """The named column as dates, with NaT for a blank."""
        position = self.position(column, "date_column")
        with naming(self.source):
            return date_index(self.days(position, date_format).days)


def date_columns(table: Table) -> list[int]:
    """Return the indexes of the columns of dates, with the likeliest trading date first."""
    merits = {}
    for column, label in enumerate(table.labels):
        role = None if column and could_be_ticker(label) else role_of(label)
        # In a wide table, few columns of numbers are worth testing.
        may_lead = column < 3 or len(table.names) < 20 or _starts_series(table, column)
        if may_lead or table.is_text[column] or role in DATE_ROLES:
            cells = table.sample(column)
            if _holds_dates(table, column, cells, role):
                varies = len(set(cells)) > 1
                merits[column] = (varies, role is Role.DATE, table.is_text[column], -column)
    return sorted(merits, key=merits.__getitem__, reverse=True) + year_month_day(table.labels)[::-1]


def _starts_series(table: Table, column: int) -> bool:
    """Whether a column is the first, follows an empty one, or precedes one without a header."""
    labels = table.labels
    is_before_unnamed = bool(labels[column]) and labels[column + 1 : column + 2] == [""]
    return (
        column == 0 or is_before_unnamed or (table.is_empty[column - 1] and not labels[column - 1])
    )


def _holds_dates(table: Table, column: int, cells: list[str], role: Role | None) -> bool:
    """Whether a column holds dates, by a sample of its ``cells`` and its header's ``role``."""
    if not cells:
        return False
    if table.is_text[column]:
        has_digits = any(map(str.isdigit, cells[-1]))
        return sum(map(is_date, cells)) > len(cells) / 2 or (role is Role.DATE and has_digits)
    if role not in DATE_ROLES and not (
        role in (Role.COUNTER, None)
        and all(cell.removesuffix(".0").isdigit() for cell in cells)
        and (len(cells[0]) >= 8 or _starts_series(table, column))
    ):
        return False
    try:
        days = read_dates(table.distinct(column)[0]).days
    except DataError:
        return role in DATE_ROLES
    known = days[~np.isnat(days)]
    if len(known) <= 0.8 * len(days):
        return role is Role.DATE and len(cells[0]) > 5
    if role is Role.DATE or (role is Role.TIME and len(cells[-1]) > 4):
        return True
    # With no header to go by, the numbers must move through the calendar as dates do.
    if len(steps := np.diff(known).astype(int)) < 2:
        return False
    steps = steps * np.sign(np.median(steps))
    counts_rows = len(cells[0]) < 6 and (steps == 1).all()
    return not counts_rows and ((steps >= 0) & (steps <= 31)).mean() > 0.95
