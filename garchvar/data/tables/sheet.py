"""A sheet: the rows of cells in a file, before its header and its data are told apart.

The cells stay in the file's own bytes, as an Arrow array, so a large file is read quickly.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from decimal import Decimal
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from garchvar import limits
from garchvar.conventions import Array, Flags, Indices
from garchvar.data.tables.date_cells import parse_date
from garchvar.data.tables.files import check_memory
from garchvar.errors import DataError

UNIT = "\x1f"  # separates cells that were split by other means: no file uses it
_ASCII_BLANKS = " \t\r\n"
_BLANKS = _ASCII_BLANKS + "\xa0\u3000\ufeff\u200b\u200e\u200f"
_SCAN_BYTES = 2**18
_LONG_RUN, _MANY_TIMES = 20, 20_000
_BLOCK_CELLS = 2**17
_ROW_BYTES, _CELL_BYTES = 80, 24  # the least memory that reading needs for each

Columns = Sequence[int] | Indices
#: The text of one row's cells.
Line = list[str]
#: How a file was read: its format, encoding, separator, sheet and so on.
Details = dict[str, Any]


class Cells(Protocol):
    """A source of cells: a ``Sheet`` or a DataFrame. Cells come in a flat array, row after row."""

    def text(self, rows: Indices, columns: Columns) -> pa.Array:
        """Every cell as text, a blank as the empty string."""

    def content(self, rows: Indices, columns: Columns) -> tuple[pa.Array | None, Array | None]:
        """The cells stored as text (others blank), and those stored as numbers (others NaN)."""


@dataclass(frozen=True)
class Sheet:
    """The rows of a file that are not blank. Rows may differ in width."""

    cells: pa.Array  # each with the separator that ends it; the last is an extra, empty one
    starts: Indices  # the index in ``cells`` of each row's first cell
    widths: Indices
    lines: Indices  # each row's line number in the file, from 1
    separator: str
    is_ascii: bool
    stored: Array | None = None  # a workbook's numbers, cell for cell
    is_open_ended: bool = False  # text whose last line has no line end
    _hours: dict[int, "Hours"] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.starts)

    def _places(self, rows: Indices, columns: Columns) -> Indices:
        """Where these cells are in ``cells``. Those beyond a row's end point to the empty cell."""
        wanted = np.asarray(columns, int)
        places = self.starts[rows, None] + wanted
        places[wanted >= self.widths[rows, None]] = len(self.cells) - 1
        return places.ravel()

    def _trim(self, cells: pa.Array) -> pa.Array:
        """The cells without their separators, and without blanks at either end."""
        if self.is_ascii:  # much the faster
            return pc.ascii_trim(cells, _ASCII_BLANKS + self.separator)
        return pc.utf8_trim(cells, _BLANKS + self.separator)

    def text(self, rows: Indices, columns: Columns) -> pa.Array:
        """These cells as text, row after row."""
        is_run = len(columns) >= _LONG_RUN and len(rows) and (np.diff(columns) == 1).all()
        if not (is_run and (self.widths[rows] > columns[-1]).all()):
            return self._trim(self.cells.take(self._places(rows, columns)))
        # Neighbouring cells are copied a row at a time, which is quicker than one by one.
        firsts, sizes = self.starts[rows] + columns[0], np.full(len(rows), len(columns))
        return self._trim(pa.LargeListViewArray.from_arrays(firsts, sizes, self.cells).flatten())

    def content(self, rows: Indices, columns: Columns) -> tuple[pa.Array | None, Array | None]:
        """Return the cells stored as text, and those stored as numbers (only in a workbook)."""
        if self.stored is None:
            return self.text(rows, columns), None
        places = self._places(rows, columns)
        stored = self.stored[places]
        places[~np.isnan(stored)] = len(self.cells) - 1
        return self._trim(self.cells.take(places)), stored

    def hours(self, column: int) -> "Hours":
        """The ``distinct_hours`` of a whole column. They are kept, as several steps need them."""
        if column not in self._hours:
            self._hours[column] = distinct_hours(self.text(np.arange(len(self)), [column]))
            pa.default_memory_pool().release_unused()
        return self._hours[column]

    def row(self, row: int, most: int = limits.MAX_COLUMNS) -> Line:
        """Return the text of one row's cells, or of only the first ``most`` of them."""
        cells = self.cells.slice(self.starts[row], min(self.widths[row], most))
        return self._trim(cells).to_pylist()

    def cell(self, row: int, column: int) -> str:
        """One cell's text; blank beyond the end of its row."""
        return self.text(np.array([row]), [column])[0].as_py()

    def start(self, row: int) -> str:
        """The first cells of a row, to quote in a message."""
        return ", ".join(filter(None, self.row(row, 6)))

    def grid(self) -> dict[int, Line]:
        """Return the text of every row, by its line. This suits only small files."""
        cells = self._trim(self.cells).to_pylist()
        rows = zip(self.lines.tolist(), self.starts, self.widths, strict=True)
        return {line: cells[start : start + width] for line, start, width in rows}

    def part(self, rows: range) -> "Sheet":
        """A sheet of these rows only."""
        kept = {name: getattr(self, name)[rows] for name in ("starts", "widths", "lines")}
        return replace(self, **kept, is_open_ended=self.is_open_ended and rows.stop == len(self))

    def transposed(self, first_row: int) -> "Sheet":
        """The sheet from ``first_row`` down, with its rows and columns swapped."""
        rows, columns = np.arange(first_row, len(self)), np.arange(self.widths.max())
        check_shape(len(columns), len(rows))
        places = np.append(
            self._places(rows, columns).reshape(len(rows), -1).T, len(self.cells) - 1
        )
        return replace(
            self,
            cells=self.cells.take(places),
            starts=columns * len(rows),
            widths=np.full_like(columns, len(rows)),
            lines=columns + 1,
            stored=None if self.stored is None else self.stored[places],
        )


def split_bytes(data: bytes, separator: str, lines: Indices | None = None) -> Sheet:
    """Split UTF-8 text that has no quoting at every line feed and one-byte separator.

    Arrow's reader takes over three times as long, and wants rows of one width.
    """
    codes = np.frombuffer(data, np.uint8)
    is_open = not data.endswith(b"\n")
    starts = range(0, len(data), _SCAN_BYTES)

    def is_end(start: int) -> Flags:
        """For each byte in the block from ``start``, whether it ends a cell."""
        block = codes[start : start + _SCAN_BYTES]
        return (block == ord(separator)) | (block == ord("\n"))

    count = sum(map(np.count_nonzero, map(is_end, starts))) + is_open
    check_memory(len(data) + _ROW_BYTES * data.count(b"\n") + _CELL_BYTES * count)
    offsets = np.full(count + 2, len(data))
    offsets[0], done, row_ends = 0, 1, [np.array([0])]
    for start in starts:
        ends = np.flatnonzero(is_end(start))
        offsets[done : done + len(ends)] = ends + (start + 1)
        row_ends.append(np.flatnonzero(codes[start:][ends] == ord("\n")) + done)
        done += len(ends)
    bounds = np.concatenate(row_ends + [np.array([count])] * is_open)
    content = f"[^{_BLANKS}\\x{ord(separator):02x}]"
    kept = np.flatnonzero(matches(_strings(data, offsets[bounds]), content))
    widths = np.diff(bounds)[kept]
    check_shape(len(kept), int(widths.max(initial=0)))
    numbered = kept + 1 if lines is None else lines[kept]
    return Sheet(_strings(data, offsets), bounds[kept], widths, numbered, separator, data.isascii())


def join_cells(cells: Sequence[str]) -> bytes:
    """One row of cells as a line of bytes, which ``split_bytes`` splits at the separator UNIT."""
    return UNIT.join(cells).replace("\n", " ").encode(errors="replace") + b"\n"


def sheet_of(rows: list[list[Any]], lines: Indices | None = None) -> Sheet:
    """A sheet from rows of Python values. Numbers keep their exact value as well as their text."""
    data = b"".join(join_cells([cell_text(v).replace(UNIT, " ") for v in row]) for row in rows)
    stored = np.array([*map(cell_number, chain(*rows)), np.nan])
    return replace(split_bytes(data, UNIT, lines), stored=stored)


def cell_number(value: Any) -> float:
    """The value as a float if it is stored as a number; otherwise NaN."""
    is_number = isinstance(value, float | int | Real | Decimal) and not isinstance(value, bool)
    return float(value) if is_number else np.nan


def cell_text(value: Any) -> str:
    """A value as the text of a cell: blank if it is missing, and 2020-12-31 for a date."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return "" if value != value else str(int(value) if value.is_integer() else float(value))
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return str(value)


def _strings(data: bytes, offsets: Indices) -> pa.Array:
    """An Arrow array of the strings between these offsets, without copying the bytes."""
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, buffers)


def matches(text: pa.Array, pattern: str) -> Flags:
    """For each cell, whether the regular expression is found in it."""
    return np.array(pc.match_substring_regex(text, pattern), bool)


def distinct(text: pa.Array) -> tuple[list[str], Indices]:
    """The different cells in order of appearance, and for each cell its index in that list."""
    encoded = pc.dictionary_encode(text)
    return encoded.dictionary.to_pylist(), np.array(encoded.indices, int)


class Hours(NamedTuple):
    """A column of dates, in which the cells of one hour may be taken as one."""

    cells: list[str]
    places: Indices  # each row's index in ``cells``
    #: If cells were taken as one: for each row, a code for its text after the hour.
    minutes: Indices | None = None


def distinct_hours(text: pa.Array) -> Hours:
    """As ``distinct``, but in a long column of intraday times, one cell stands for a whole hour.

    Millions of times then take only thousands of dates to parse.
    """
    sample = text.take(spread(len(text), 50)).to_pylist() if len(text) > _MANY_TIMES else []
    cuts = [cell.partition(":") for cell in sample]
    if len({rest for head, _, rest in cuts if parse_date(f"{head}:01").third}) < 4:
        return Hours(*distinct(text))
    parts = pc.split_pattern(text, ":", max_splits=1)
    bounds, codes = parts.offsets.to_numpy(), pc.dictionary_encode(parts.values).indices.to_numpy()
    places = pd.factorize(codes[bounds[:-1]])[0].astype(np.int32)
    cells = text.take(any_row_of(places)).to_pylist()
    # A time on the hour might be taken for a local midnight that is written in UTC.
    cells = [re.sub(r":\d\d", ":01", cell, count=1) for cell in cells]
    return Hours(cells, places, codes[bounds[1:] - 1])


def any_row_of(places: Indices) -> Indices:
    """For each of the codes 0, 1, 2 and so on in ``places``, the index of one row that has it."""
    rows = np.empty(places.max() + 1, int)
    rows[places] = np.arange(len(places))
    return rows


def spread(count: int, most: int) -> Indices:
    """Up to ``most`` of ``count`` positions, evenly spaced from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def column_blocks(rows: int, columns: int) -> list[slice]:
    """Return slices that split the columns into small groups, to keep temporary arrays small."""
    step = max(1, _BLOCK_CELLS // max(1, rows))
    return [slice(start, start + step) for start in range(0, columns, step)]


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that is too wide, too large, or more than memory can hold."""
    if columns > limits.MAX_COLUMNS:
        raise DataError(
            f"The data has {columns:,} columns, above the limit of {limits.MAX_COLUMNS:,}. "
            "Split it into several runs.",
            "path",
        )
    if 8 * rows * columns > limits.MAX_FILE_BYTES:
        raise DataError(
            f"The data spans {rows:,} rows and {columns:,} columns, above the limit of "
            f"{limits.MAX_FILE_BYTES // 8:,} cells. Remove stray cells, or split it.",
            "path",
        )
    check_memory(rows * (_ROW_BYTES + _CELL_BYTES * columns))
