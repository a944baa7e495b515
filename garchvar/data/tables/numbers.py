"""Parse numbers in text, with decimal and thousands marks, currencies, signs and blanks."""

import re
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from garchvar.conventions import Array, Flags, Indices
from garchvar.data.tables.date_cells import is_date
from garchvar.data.tables.sheet import Cells, Columns, column_blocks, matches, spread
from garchvar.errors import DataError

# The patterns are read by both Python's re and Arrow's RE2.
_MISSING = (
    r"(?i)^(?:[-–—−.?*_/ ]*|[$€£] ?-|-+ ?[%€]|-?nan%?|n[./]? ?[adv]\.?|n\.?c\.?|k\.? ?a\.?"
    r"|s[./]d\.?|n\.[bm]\.|н/д|nat|null|none|nil|undefined|missing|<na>|\\n|#[¡¿]?[a-zа-я/0 ]+[!?]?"
    r"|#n/a.*|#+|\$\$er.*|no data|no value|not available|holiday|closed|bank holiday|suspended"
    r"|停牌|休市|休場)$"
)
_COMMON_MISSING = pa.array(["", "NA", "N/A", "#N/A", "null", "None", ".", "-"], "large_string")
_CURRENCY = (
    r"(?:[a-z]{0,2}[$€£¥₹₩₽₺₪₫฿₴₦₱¢]|usd|eur|gbp|gbx|chf|jpy|cny|rmb|hkd|cad|aud|nzd|sgd|inr|krw"
    r"|brl|mxn|zar|rub|try|pln|czk|huf|sek|nok|dkk|twd|rsd|rs\.?|rp|kr\.?|zł|kč|ft|tl|руб\.?"
    r"|ron|lei|bgn|лв\.?|uah|грн\.?|myr|rm|idr|thb|php|vnd|ils|aed|sar|egp|ars|clp|usdt|元|円|원)"
)
_REWRITES = (
    (r"[−–—]", "-"),
    (r"^'|^=\"|\"$", ""),
    (rf"^([-+(]?) ?{_CURRENCY} ?", r"\1"),
    (rf" ?(?:{_CURRENCY}|%)(\)?)$", r"\1"),
    (r"^\((.*)\)$|^([\d.,]+)-$", r"-\1\2"),
    (r"^\+ ?|^(-) ", r"\1"),
    (r"['’]", " "),
    ("∞", "inf"),
)


def _number(decimal: str, thousands: str) -> str:
    """The pattern of a number with these marks. It allows India's groups of two digits too."""
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{thousands}\d{{3}})+|(?: \d{{3}})+)"
    lakhs = r"[1-9]\d?(?:,\d\d)+,\d{3}|" if thousands == "," else ""
    finite = rf"(?:(?:{lakhs}{grouped}|\d+)(?:{decimal}\d*)?|{decimal}\d+)(?:e[-+]?\d+)?"
    return f"^-?(?:{finite}|inf|infinity)$"


_WITH_POINT, _WITH_COMMA = _number(r"\.", ","), _number(",", r"\.")
_ANY_NUMBER = re.compile(f"{_WITH_POINT}|{_WITH_COMMA}", re.ASCII)
_COMPILED_REWRITES = [(re.compile(pattern), new) for pattern, new in _REWRITES]
_SAMPLE_CELLS = 5_000
_THREADS = 2


def is_missing(cell: str) -> bool:
    """Whether a cell stands for no value: a blank, a dash, NA or a spreadsheet's error."""
    return re.match(_MISSING, cell) is not None


def is_comment(cell: str) -> bool:
    """Whether a cell begins with # and is not a spreadsheet's error, such as #N/A or #REF!."""
    return bool(re.match(r"(?i)#(?!##+$|\S*[!?]$|\w/\w|(nv|na|nd|yok)$)", cell))


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either a decimal point or a decimal comma."""
    if _ANY_NUMBER.match(cell):
        return True
    cell = unicodedata.normalize("NFKC", cell).lower()
    for pattern, new in _COMPILED_REWRITES:
        cell = pattern.sub(new, cell)
    return _ANY_NUMBER.match(cell) is not None


def is_figure(cell: str) -> bool:
    """Whether a cell may stand in a column of numbers: it is a number, or is missing."""
    return is_number(cell) or is_missing(cell)


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date."""
    return is_number(cell) or is_date(cell)


class _Spellings:
    """For each cell: whether it is missing, and which decimal marks make it a valid number.

    The cells are given row after row, in rows of ``width`` cells. 12 and 1,234 are valid with both
    a point and a comma.
    """

    def __init__(self, text: pa.Array, width: int) -> None:
        bare = text
        if matches(text, r"[^-\d.,]|\d-$").any():
            bare = pc.utf8_lower(pc.utf8_normalize(text, "NFKC"))
            for pattern, new in _REWRITES:
                bare = pc.replace_substring_regex(bare, pattern, new)
        self.bare = bare  # without currency, percent sign or brackets
        self.missing = matches(text, _MISSING).reshape(-1, width)
        self.point = point = matches(bare, _WITH_POINT).reshape(-1, width)
        self.comma = comma = matches(bare, _WITH_COMMA).reshape(-1, width)
        #: For each column, the count of cells that are valid with only this decimal mark.
        self.proofs = {".": (point > comma).sum(axis=0), ",": (comma > point).sum(axis=0)}

    def values(self, decimal: str) -> Array:
        """The cells as numbers with this decimal mark; NaN where a cell is not valid with it."""
        valid, thousands = (self.point, ",") if decimal == "." else (self.comma, ".")
        text = pc.if_else(valid.ravel(), self.bare, None)
        for old, new in (thousands, ""), (" ", ""), (",", "."):
            text = pc.replace_substring(text, old, new)
        return _floats(text).reshape(valid.shape)


def _floats(text: pa.Array) -> Array:
    return np.array(text.cast("float64"))


def _plain_values(text: pa.Array, decimal: str) -> Array | None:
    """The cells as floats, quickly; or None unless each is a bare number or a common blank."""
    short = text.filter(pc.less_equal(pc.binary_length(text), 4))
    if pc.is_in(short, _COMMON_MISSING).true_count:
        text = pc.if_else(pc.is_in(text, _COMMON_MISSING), None, text)
    if decimal == ",":
        if pc.match_substring(text, ".").true_count:
            return None
        text = pc.replace_substring(text, ",", ".")
    try:
        _floats(text[:64])  # a failing cast is slow, so fail on a few cells if at all
        return _floats(text)
    except pa.ArrowInvalid:
        return None


def _smoother_mark(with_point: Array, with_comma: Array) -> str | None:
    """The decimal mark with which a column such as 998, 1.002, 1.010 has no thousandfold jump.

    None unless one mark gives such a jump and the other does not.
    """
    leaps = []
    for values in (with_point, with_comma):
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        if len(sizes) < 10:
            return None
        leaps.append(np.abs(np.diff(np.log10(sizes))).max(initial=0))
    if min(leaps) < 0.5 and max(leaps) > 2.5:
        return "." if leaps[0] < leaps[1] else ","
    return None


class Numbers(NamedTuple):
    """Columns of a table, read as numbers."""

    values: Array  # rows by columns; NaN where blank or unreadable; 5% is 0.05
    unreadable: Flags
    percent: Flags  # for each column: it is written with percent signs


class NumberReader:
    """Reads columns as numbers, and works out each column's decimal mark from the table's cells."""

    def __init__(
        self, cells: Cells, rows: Indices, names: list[str], decimal: str | None, separator: str
    ) -> None:
        self._cells, self._rows, self._names = cells, rows, names
        self._given, self._separator = decimal, separator
        self.marks: set[str] = set()  # the decimal marks used so far
        self.assumed: list[str] = []  # ambiguous cells for which a decimal point was assumed

    def read(self, rows: Indices, columns: Columns) -> Numbers:
        """Parse these rows and columns as numbers, flagging bad cells and columns in percent."""
        shape = (len(rows), len(columns))
        numbers = Numbers(
            np.empty(shape, order="F"), np.zeros(shape, bool), np.zeros(shape[1], bool)
        )

        def fill(part: slice, formatted: bool = False) -> bool:
            """Parse a slice of the columns into ``numbers``. False if it needs ``formatted``."""
            values = numbers.values[:, part]
            text, stored = self._cells.content(rows, columns[part])
            if text is None:
                values[:] = np.nan
            elif formatted:
                read = self._read_formatted(text, columns[part])
                values[:], numbers.unreadable[:, part], numbers.percent[part] = read
            elif (quick := self._read_plain(text, values.shape[1])) is not None:
                values[:] = quick
            else:
                return False
            if stored is not None:
                np.copyto(values, stored.reshape(values.shape), where=np.isnan(values))
            return True

        # Arrow parses without Python's lock. Formatted blocks record their marks, so go in order.
        parts = column_blocks(len(self._rows), len(columns))
        with ThreadPoolExecutor(_THREADS) as threads:
            done = list((threads.map if len(parts) > 1 else map)(fill, parts))
        for part, is_done in zip(parts, done, strict=True):
            if not is_done:
                fill(part, formatted=True)
        return numbers

    def _proved(self, rows: Indices) -> set[str]:
        """The decimal marks that the cells in these rows prove: 1.5 a point, and 1.500 nothing."""
        columns, marks = range(len(self._names)), set[str]()
        for part in column_blocks(len(rows), len(columns)):
            if text := self._cells.content(rows, columns[part])[0]:
                proofs = _Spellings(text, 1).proofs
                marks |= {mark for mark in proofs if proofs[mark]}
        return marks

    @cached_property
    def _sample_marks(self) -> set[str]:
        """The decimal marks that a sample of the rows proves to be in use."""
        count = max(3, min(50, _SAMPLE_CELLS // len(self._names)))
        return self._proved(self._rows[spread(len(self._rows), count)])

    @cached_property
    def _table_marks(self) -> set[str]:
        """The decimal marks that any cell of the table proves to be in use."""
        return self._proved(self._rows)

    def _read_plain(self, text: pa.Array, width: int) -> Array | None:
        """Parse cells of bare numbers quickly. Return None if they need ``_read_formatted``."""
        marks = {self._given} if self._given else self._sample_marks
        if len(marks) > 1 or (not marks and self._separator != ","):
            return None
        mark = next(iter(marks), ".")
        values = _plain_values(text, mark)
        if values is None:
            return None
        values = values.reshape(-1, width)
        if not marks and (np.fmax.reduce(values) / 100 > np.fmin.reduce(values)).any():
            return None  # perhaps 998 beside 1.002
        self.marks.add(mark)
        return values

    def _read_formatted(self, text: pa.Array, columns: Columns) -> Numbers:
        """Parse cells that may have thousands marks, currencies, percent signs or bad values."""
        width = len(columns)
        spellings = _Spellings(text, width)
        with_point, with_comma = spellings.values("."), spellings.values(",")
        points, commas = spellings.proofs.values()
        use_comma = np.full(width, self._given == ",") if self._given else commas > points
        differs = spellings.point & spellings.comma & (with_point != with_comma)
        marked = (points + commas > 0) | differs.any(axis=0)
        for place in np.flatnonzero(marked & (points + commas == 0) & (self._given is None)):
            cells = spellings.bare.take(np.flatnonzero(differs[:, place]) * width + place)
            mark = _smoother_mark(with_point[:, place], with_comma[:, place])
            use_comma[place] = (mark or self._ambiguous_mark(cells, columns[int(place)])) == ","
        self.marks.update("," if comma else "." for comma in use_comma[marked])
        values = np.where(use_comma, with_comma, with_point)
        signs = matches(text, "[%％]").reshape(-1, width) & ~np.isnan(values)
        percent = np.asarray(signs.any(axis=0))
        values[percent & ~signs & (values != 0)] = np.nan  # 0.5 among 0.4% could be either
        values[signs] /= 100
        return Numbers(values, np.isnan(values) & ~spellings.missing, percent)

    def _ambiguous_mark(self, cells: pa.Array, column: int) -> str:
        """The decimal mark of a column in which every cell is like 1,234 or 1.234.

        The table's other columns or its separator decide. If they cannot, a DataError asks for
        ``decimal``.
        """
        if len(marks := self._table_marks) == 1:
            return min(marks)
        cell, has_commas = cells[0].as_py(), self._separator == ","
        if not marks and "." in cell and has_commas:
            return "."
        # Between commas, 71,200 and 1,000 with never a last digit but zero are whole numbers.
        is_whole = has_commas and matches(cells, "0$").all()
        if not marks and (is_whole or ("." in cell and self._separator != ";")):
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
        for part in column_blocks(len(self._rows), len(unsure)):
            numbers[unsure[part]], words[unsure[part]] = self._count(rows, unsure[part])
        return words > 9 * numbers, words + numbers == 0

    def _count(self, rows: Indices, columns: Indices) -> Indices:
        """Return two rows: each of these columns' count of numbers, and its count of other text."""
        text, stored = self._cells.content(rows, columns)
        numbers = words = np.zeros(len(rows) * len(columns), bool)
        if text is not None:
            numbers = matches(text, r"^-?\d+(?:\.\d+)?$")
            words = matches(text, r"^\d+[-/]\d+[-/]\d")  # dates, the usual text
            if (others := ~numbers & ~words & matches(text, ".")).any():
                spellings = _Spellings(text.filter(others), 1)
                numbers[others] = (spellings.point | spellings.comma).ravel()
                words[others] = ~spellings.missing.ravel()
        if stored is not None:
            numbers = numbers | ~np.isnan(stored)
        return np.reshape([numbers, words > numbers], (2, len(rows), -1)).sum(axis=1)
