"""Read the rows of a table of holdings, and check that none is truncated, shifted or damaged."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from difflib import get_close_matches
from functools import cached_property
from itertools import filterfalse
from typing import Any

from garchvar.conventions import fold
from garchvar.data.layouts.layout import RULES, fits, places_of
from garchvar.data.positions.columns import BLANKS, Column, Columns
from garchvar.data.positions.phrases import kind_of
from garchvar.data.positions.vocabulary import IN_PERCENT, SIZING
from garchvar.data.tables.header import Header, unguarded
from garchvar.data.tables.numbers import is_missing, is_number
from garchvar.data.tables.table import Table
from garchvar.errors import DataError
from garchvar.notes import Note, note

#: A position's keys and their values.
Terms = dict[str, Any]

#: The roles that are read as numbers, besides those of a position's keys that are.
NUMERIC = SIZING | IN_PERCENT | {"short_quantity", "more_quantity", "cash_amount", "strike"}
DATED = ("expiry", "maturity", "as_of")
_TINY = re.compile(r"< ?0[.,]0*1 ?%?")  # too small to show
#: Roles that have a default when blank, so a lost cell would not be noticed.
_DEFAULTED = ("multiplier", "currency", "side", "fx", "short_quantity", "more_quantity")
_MAY_BE_WORDS = {"strike", "spread", "cash_amount", *IN_PERCENT} - {"weight"}


class Remarks:
    """Collects what was inferred in reading a positions file, to be reported in one note."""

    def __init__(self) -> None:
        self._found = defaultdict[tuple[str, Any], list[tuple[str, int]]](list)
        #: What each line that is no position was read as, such as "total" or "heading".
        self.lines: dict[int, str] = {}

    def add(self, what: str, name: str = "", value: Any = None, line: int = 0) -> None:
        """Record the remark that wording.py has under ``positions.<what>``, for a name or line."""
        self._found[what, value].append((name, line))

    def notes(self) -> list[Note]:
        """One note for each kind of remark, naming the holdings and lines that it concerns."""
        return [
            note(
                f"positions.{what}",
                value=value,
                names=dict.fromkeys(name for name, _ in found if name),
                lines=[f"line {line}" for _, line in found],
            )
            for (what, value), found in self._found.items()
        ]


class Row:
    """One row of a table of holdings. Its text and numbers are keyed by role, such as "price".

    ``home`` is the currency of the portfolio that it is read for.
    """

    def __init__(
        self, line: int, cells: list[str], columns: Columns, home: str | None, remarks: Remarks
    ) -> None:
        self.line, self.cells, self.columns = line, cells, columns
        self.home, self.remarks = home, remarks
        self.roles, self.is_own, self.layout = columns.roles, columns.is_own, columns.block.layout
        self.filled = [cell for cell in cells if cell.casefold() not in BLANKS]
        #: The layout's rules that it meets, such as "cash" or "skip".
        self.marks = {"cash"} if columns.block.is_cash else set()
        self.text: dict[str, str] = {}  # the filled cells
        self.numbers: dict[str, float] = {}
        self.unreadable: dict[str, Column] = {}
        #: The position that it holds, in garchvar's own keys.
        self.keys: Terms = {}
        self.heading = ""  # of its section

    @cached_property
    def symbol(self) -> str:
        """The row's ticker, or else its underlying, its identifier or its description."""
        roles = ("asset", "underlying", "identifier", "description")
        return next((self.text[role] for role in roles if role in self.text), "")

    @property
    def names(self) -> list[str]:
        """All of its tickers, identifiers and descriptions."""
        return self.each("asset", "identifier", "description")

    @property
    def count(self) -> float | None:
        """The row's quantity, or else its face value."""
        return self.first("quantity", "face")

    @property
    def worth(self) -> float | None:
        """The market value that the file states for the row."""
        return self.first("market_value", "value", "local_value")

    @property
    def implied_multiplier(self) -> float | None:
        """The row's stated value divided by quantity times price."""
        worth = self.numbers.get("local_value") or self.worth or self.numbers.get("notional")
        product = (self.count or 0) * self.numbers.get("price", 0)
        return abs(worth / product) if worth and product else None

    def first(self, *roles: str) -> float | None:
        """Return the row's number in the first of these roles that has one, or None."""
        return next((self.numbers[role] for role in roles if role in self.numbers), None)

    def column(self, role: str) -> Column | None:
        """Return the most trusted column for a role such as "price", or None."""
        return self.roles[role][0] if role in self.roles else None

    def is_headed(self, role: str, *headers: str) -> bool:
        """Whether the first column for a role such as "quantity" has one of these headers."""
        return role in self.roles and fold(self.roles[role][0].label) in headers

    def cell(self, place: int) -> str:
        """Return the row's text in a column; blank if the row is too short."""
        return self.cells[place] if place < len(self.cells) else ""

    def each(self, *roles: str) -> list[str]:
        """Return the row's filled cells in all the columns with these roles, such as "type"."""
        cells = (self.cell(each.place) for role in roles for each in self.roles.get(role, ()))
        return [cell for cell in cells if cell.casefold() not in BLANKS]

    def remark(self, what: str, value: Any = None) -> None:
        """Record something that was inferred about this row, as ``Remarks.add`` does."""
        self.remarks.add(what, self.symbol, value, self.line)

    def error(self, problem: str, key: str | None = None) -> DataError:
        """An error that names this row's line and symbol."""
        name = self.symbol or next(filterfalse(is_number, self.filled), "")
        return DataError(f"line {self.line}: {f'{name:.40}: ' * bool(name)}{problem}", key)


def mark_rows(rows: list[Row], reports_misspelt: bool) -> None:
    """Mark one table's rows by the rules of its layout.

    With ``reports_misspelt``, remark on a rule's value that no row has, if a cell is close to it.
    """
    block = rows[0].columns.block
    for rule in RULES:
        for name, values in getattr(block.layout, rule).items():
            for place in places_of([name], block.labels):
                for row in rows:
                    if fits(row.cell(place), values) != (rule == "only"):
                        row.marks.add(rule.replace("only", "skip"))
                cells = {row.cell(place) for row in rows}
                for value in values if reports_misspelt else ():
                    if not any(fits(cell, [value]) for cell in cells):
                        others = [cell for cell in cells if not fits(cell, values)]
                        for near in get_close_matches(value, others, 1, 0.8):
                            rows[0].remarks.add("misspelt", near, value)


def read_cells(rows: list[Row], table: Table, keys: Mapping[str, type]) -> None:
    """Fill in the ``text`` and ``numbers`` of a table's rows."""
    for role, several in rows[0].roles.items():
        for column in reversed(several):
            # Prices with a percent sign, such as a bond's 99.5%, are read apart from the others.
            alike = defaultdict(list)
            for index, row in enumerate(rows):
                cell = row.cell(column.place)
                if not (cell.casefold() in BLANKS or (role in DATED and is_missing(cell))):
                    row.text[role] = unguarded(cell)
                    alike[100 if role == "price" and "%" in cell else 1].append(index)
            scale = row.layout.scale.get(role, column.meaning.scale)
            for unit, part in alike.items() if role in NUMERIC or keys.get(role) is float else ():
                values, unreadable, _ = table.reader.read(table.rows[part], [column.place])
                values[unreadable] = math.inf
                for index, value in zip(part, values.ravel().tolist(), strict=True):
                    _keep_number(rows[index], role, column, value * unit * scale)


def _keep_number(row: Row, role: str, column: Column, number: float) -> None:
    """Add a cell's number to the row. It is NaN for a blank, and infinite for a bad cell."""
    if math.isfinite(number):
        row.numbers[role] = row.numbers.get(role, 0) + number
    elif math.isnan(number) or (role in IN_PERCENT and _TINY.fullmatch(row.text[role])):
        row.text.pop(role, None)
    else:
        row.unreadable[role] = column


def refuse_damage(rows: list[Row]) -> None:
    """Raise a DataError if a holding's row is truncated, shifted or has a bad cell.

    Rows that give the same holding on different dates are refused too.
    """
    _refuse_misshapen(rows)
    days: dict[str, str] = {}
    for row in rows:
        _refuse_spoilt_cells(row)
        if (day := row.text.get("as_of")) and days.setdefault(row.symbol, day) != day:
            raise row.error(f"It is held on {days[row.symbol]} and on {day}. Keep one day's rows.")
    _refuse_lone_gaps([row for row in rows if "cash" not in row.marks])


def _refuse_misshapen(rows: list[Row]) -> None:
    """Raise a DataError for a row whose number of cells suggests that it is cut or shifted."""
    roles, block = rows[0].roles, rows[0].columns.block
    labels, named = block.labels, Header(block.labels).named_width
    widths = Counter(len(row.cells) for row in rows)
    usual = max(widths, key=lambda width: (widths[width], width == len(labels)))
    needed = max(
        roles[role][0].place + 1 for role in roles.keys() & {"price", *SIZING, *_DEFAULTED}
    )
    lines = {block.header, *(row.line for row in rows)}
    for row in rows:
        width = len(row.cells)
        is_odd = width != usual or (width < named and width <= needed)
        if "cash" in row.marks and width == 2 and row.line - 1 not in lines:
            continue  # a line like "Cash, 500" that stands apart from the table
        if any(row.cells[len(labels) :]) or (is_odd and not (row.is_own or _is_whole(row))):
            raise row.error(
                f"It has {width} cells where the table has {max(named, usual)}, and may be cut "
                "short or shifted. Write out every cell, the blank ones too, and put a value that "
                "holds the separator (1,234.5) in quotes."
            )
        if width < named and row.is_own:
            row.remark("short_rows")


def _is_whole(row: Row) -> bool:
    """Whether a row with an odd number of cells is complete all the same.

    It is if quantity times price gives its value. Brokers often end a row of cash early.
    """
    if "cash" in row.marks and (not row.cells[-1] or len(row.cells) >= len(row.columns.tags)):
        return all(each.place < len(row.cells) for each in row.roles.get("currency", ()))
    multiples = (row.numbers.get("multiplier") or 1, 100, 0.01)
    return any(abs((row.implied_multiplier or 0) / size - 1) < 0.001 for size in multiples)


def _refuse_spoilt_cells(row: Row) -> None:
    """Raise a DataError if a cell that matters is not a number, or is an error such as #REF!."""
    for role, column in row.unreadable.items():
        if role not in _MAY_BE_WORDS:
            raise row.error(
                f"'{row.cell(column.place):.40}' in column '{column.label}' is not a number, or is "
                "not written like the others. Correct the cell."
            )
    for role in _DEFAULTED if row.is_own else (*_DEFAULTED, "quantity", "type"):
        for column in row.roles.get(role, ()):
            cell = row.cell(column.place)
            if cell.startswith("#") or (role == "more_quantity" and not cell):
                raise row.error(f"Column '{column.label}' has {cell or 'a gap'}. Correct the cell.")


def _refuse_lone_gaps(rows: list[Row]) -> None:
    """Refuse the only row that lacks a multiplier, currency or value that all others have."""
    for role in ("multiplier", "currency", "market_value"):
        gaps = [row for row in rows if role not in row.text]
        if len(gaps) != 1 or not (column := gaps[0].column(role)):
            continue
        row = gaps[0]
        if role == "multiplier":
            matters = not (row.is_own or row.worth or "share" in map(kind_of, row.each("type")))
        elif role == "currency":
            matters = len(rows) > 1 and not row.is_headed("asset", "asset")
        else:
            matters = len(rows) > 1 and not row.is_own and "price" in row.numbers
        if matters:
            raise row.error(f"Column '{column.label}' is blank on this line alone. Fill it in.")
