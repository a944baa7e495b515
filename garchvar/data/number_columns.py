"""Whole columns to numbers, with the decimal mark settled from the evidence in the table."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from garchvar.conventions import Array, Flags, Indices
from garchvar.data.grid import Cells, Columns, matches, spread
from garchvar.data.numbers import Spellings, percent_signs, plain_values, steadier_mark
from garchvar.errors import DataError

_BLOCK_CELLS = 2**17
_SAMPLE_CELLS = 5_000
_THREADS = 2


@dataclass(frozen=True)
class Numbers:
    values: Array  # rows by columns; NaN where blank or unreadable; 5% is 0.05
    unreadable: Flags
    percent: Flags  # for each column: it is written with percent signs


class NumberReader:
    def __init__(
        self, cells: Cells, rows: Indices, names: list[str], decimal: str | None, separator: str
    ) -> None:
        self._cells, self._rows, self._names = cells, rows, names
        self._given, self._separator = decimal, separator
        self.marks: set[str] = set()  # those used so far
        self.assumed: list[str] = []  # cells read with a point that nothing proved

    def read(self, rows: Indices, columns: Columns) -> Numbers:
        shape = (len(rows), len(columns))
        numbers = Numbers(
            np.empty(shape, order="F"), np.zeros(shape, bool), np.zeros(shape[1], bool)
        )

        def fill(part: slice, carefully: bool = False) -> bool:
            values = numbers.values[:, part]
            text, stored = self._cells.content(rows, columns[part])
            if text is None:
                values[:] = np.nan
            elif carefully:
                block = self._carefully(text, columns[part])
                values[:], numbers.unreadable[:, part] = block.values, block.unreadable
                numbers.percent[part] = block.percent
            elif (quick := self._quickly(text, values.shape[1])) is not None:
                values[:] = quick
            else:
                return False
            if stored is not None:
                np.copyto(values, stored.reshape(values.shape), where=np.isnan(values))
            return True

        # Arrow parses without Python's lock. The careful reading keeps notes, so it goes in order.
        parts = self._parts(len(columns))
        with ThreadPoolExecutor(_THREADS) as threads:
            done = list((threads.map if len(parts) > 1 else map)(fill, parts))
        for part, is_done in zip(parts, done, strict=True):
            if not is_done:
                fill(part, carefully=True)
        return numbers

    def _parts(self, count: int) -> list[slice]:
        step = max(1, _BLOCK_CELLS // max(1, len(self._rows)))
        return [slice(start, start + step) for start in range(0, count, step)]

    def _proved(self, rows: Indices, columns: Columns) -> set[str]:
        text = self._cells.content(rows, columns)[0]
        if text is None:
            return set()
        points, commas = Spellings.of(text, len(columns)).proofs()
        return {mark for mark, proofs in ((".", points), (",", commas)) if proofs.any()}

    @cached_property
    def _sample_marks(self) -> set[str]:
        rows = spread(len(self._rows), max(3, min(50, _SAMPLE_CELLS // len(self._names))))
        return self._proved(self._rows[rows], range(len(self._names)))

    @cached_property
    def _table_marks(self) -> set[str]:
        columns = range(len(self._names))
        parts = self._parts(len(columns))
        return set().union(*(self._proved(self._rows, columns[part]) for part in parts))

    def _quickly(self, text: pa.Array, width: int) -> Array | None:
        marks = {self._given} if self._given else self._sample_marks
        if len(marks) > 1 or (not marks and self._separator != ","):
            return None
        mark = next(iter(marks), ".")
        values = plain_values(text, mark)
        if values is None:
            return None
        values = values.reshape(-1, width)
        if not marks and (np.fmax.reduce(values) / 100 > np.fmin.reduce(values)).any():
            return None  # perhaps 998 beside 1.002
        self.marks.add(mark)
        return values

    def _carefully(self, text: pa.Array, columns: Columns) -> Numbers:
        width = len(columns)
        spellings = Spellings.of(text, width)
        with_point, with_comma = spellings.values("."), spellings.values(",")
        points, commas = spellings.proofs()
        use_comma = np.full(width, self._given == ",") if self._given else commas > points
        differs = spellings.point & spellings.comma & (with_point != with_comma)
        marked = (points + commas > 0) | differs.any(axis=0)
        for place in np.flatnonzero(marked & (points + commas == 0) & (self._given is None)):
            cells = spellings.bare.take(np.flatnonzero(differs[:, place]) * width + place)
            mark = steadier_mark(with_point[:, place], with_comma[:, place])
            use_comma[place] = (mark or self._settle(cells, columns[int(place)])) == ","
        self.marks.update("," if comma else "." for comma in use_comma[marked])
        values = np.where(use_comma, with_comma, with_point)
        signs = percent_signs(text).reshape(-1, width) & ~np.isnan(values)
        percent = np.asarray(signs.any(axis=0))
        values[percent & ~signs & (values != 0)] = np.nan  # 0.5 among 0.4% could be either
        values[signs] /= 100
        return Numbers(values, np.isnan(values) & ~spellings.missing, percent)

    def _settle(self, cells: pa.Array, column: int) -> str:
        """The mark for a column in which every cell is like 1,234 or 1.234."""
        if len(self._table_marks) == 1:
            return next(iter(self._table_marks))
        cell = cells[0].as_py()
        if not self._table_marks and "." in cell and self._separator == ",":
            return "."
        # Between commas, 71,200 and 1,000 with never a last digit but zero are whole numbers.
        is_whole = self._separator == "," and matches(cells, "0$").all()
        if not self._table_marks and (is_whole or ("." in cell and self._separator != ";")):
            self.assumed.append(cell)
            return "."
        whole, fraction = cell.replace(",", "").replace(".", ""), cell.replace(",", ".")
        raise DataError(
            f"'{cell}' in column '{self._names[column]}' may be {fraction} or {whole}, and nothing "
            "in the file says which. Set `decimal` to '.' or ','.",
            "decimal",
        )

    @cached_property
    def survey(self) -> tuple[Flags, Flags]:
        """For each column: whether it holds text rather than numbers, and whether it is empty."""
        columns = np.arange(len(self._names))
        numbers, words = self._count(self._rows[spread(len(self._rows), 24)], columns)
        # A sample can miss the only filled cells, or hit the only ones that are not numbers.
        unsure = columns[(numbers == 0) | (words > 0)]
        rows = self._rows[spread(len(self._rows), 20_000)]
        for part in self._parts(len(unsure)):
            numbers[unsure[part]], words[unsure[part]] = self._count(rows, unsure[part])
        return words > 9 * numbers, words + numbers == 0

    def _count(self, rows: Indices, columns: Indices) -> tuple[Indices, Indices]:
        shape = (len(rows), len(columns))
        text, stored = self._cells.content(rows, columns)
        numbers, words = np.zeros(shape, bool), np.zeros(shape, bool)
        if text is not None:
            numbers = matches(text, r"^-?\d+(?:\.\d+)?$").reshape(shape)
            others = ~numbers & matches(text, ".").reshape(shape)
            spellings = Spellings.of(text.filter(others.ravel()), 1)
            numbers[others] = (spellings.point | spellings.comma).ravel()
            words[others] = ~spellings.missing.ravel()
        if stored is not None:
            numbers |= ~np.isnan(stored).reshape(shape)
        return numbers.sum(axis=0), (words & ~numbers).sum(axis=0)
