"""Classify each row as a holding, total, heading or footnote, and check the file's totals."""

import math
import re
from collections.abc import Collection
from itertools import filterfalse, zip_longest

from garchvar.data.layouts.layout import LAYOUT_KEY
from garchvar.data.positions.phrases import (
    hints_at_cash,
    is_remark,
    is_section,
    is_total,
    names_cash,
)
from garchvar.data.positions.rows import Row
from garchvar.data.positions.vocabulary import SIZING
from garchvar.data.tables.numbers import is_comment, is_number

#: The first of these that a total gives is checked, to within this share of the gross sum.
_TOLERANCES = {"market_value": 1e-3, "value": 1e-3, "weight": 1e-2, "quantity": 1e-6}
#: The title of labelled figures under a table, such as "Buying power, 200".
_SUMMARY = re.compile("[Ss]ummary|Over(view|all)|[Üü]bersicht|Zusammenfassung|Résumé|Synthèse")
_FIGURES = SIZING | {"price", "short_quantity", "cash_amount"}


class Tally:
    """The holdings read so far, against which each total in the file is checked.

    A total may cover the holdings since any heading, header or earlier total.
    """

    def __init__(self) -> None:
        self.rows, self.starts = list[Row](), [0]
        #: Headings in unknown words, which may be positions that have lost their figures. Each has
        #: the first holding that a total must cover to show that nothing is missing.
        self.doubtful: list[tuple[int, Row]] = []

    @property
    def is_open(self) -> bool:
        """Whether any holding has come since the last heading or total."""
        return len(self.rows) > self.starts[-1]

    def add(self, row: Row) -> None:
        """Add a holding. The first holding of another table starts a new group."""
        if self.rows and row.columns is not self.rows[-1].columns:
            self.mark()
        self.rows.append(row)

    def mark(self) -> None:
        """Start a new group of holdings."""
        if self.is_open:
            self.starts.append(len(self.rows))

    def doubt(self, row: Row) -> None:
        """Record a row that may be an unknown heading, or a position that lacks its figures."""
        self.doubtful.append((len(self.rows) - self.is_open, row))
        self.mark()

    def fits(self, total: Row) -> bool:
        """Whether some of the latest groups of holdings add up to this total."""
        return self._start_of(total) is not None

    def check(self, total: Row) -> None:
        """Refuse a total that the holdings do not add up to."""
        start, role = self._start_of(total), _role(total)
        latest = self.rows[self.starts[-1] :] or self.rows
        self.mark()
        if start is not None:
            self.doubtful = [(first, row) for first, row in self.doubtful if first < start]
        elif role and self.doubtful:
            self.doubtful = [(-1, row) for _, row in self.doubtful]  # no later total clears them
        elif role and latest:
            column = total.roles[role][0]
            currencies = {row.text.get("currency") for row in [*latest, total]} - {None}
            if len(currencies) > 1 and "value" in role and not column.meaning.currency:
                return  # it converts them at rates that are not given
            raise total.error(
                f"The total of '{column.label}' is "
                f"{total.numbers[role]:,.10g}, but lines {latest[0].line} to {latest[-1].line} "
                f"add up to {sum(row.numbers.get(role, 0) for row in latest):,.10g}. If a row is "
                "missing or wrong, export the file again. If some rows repeat others, as lots do, "
                "name them under `skip` in a layout.",
                LAYOUT_KEY,
            )

    def _start_of(self, total: Row) -> int | None:
        """The index from which the holdings add up to a total, with or without cash; or None."""
        if (role := _role(total)) is None:
            return None
        for start in reversed(self.starts):
            rows = self.rows[start:]
            for each in rows, [row for row in rows if not hints_at_cash(row.symbol)]:
                figures = [row.numbers.get(role, 0.0) for row in each]
                gap = abs(sum(figures) - total.numbers[role])
                if gap <= _TOLERANCES[role] * sum(map(abs, figures)):
                    return start
        return None


def _role(total: Row) -> str | None:
    """Return which figure of a total row is checked, such as "market_value"; or None."""
    # A total that is narrower than its header may not be in line with it.
    is_in_line = len(total.cells) >= len(total.columns.tags) or total.worth is not None
    return next((role for role in _TOLERANCES if role in total.numbers and is_in_line), None)


def holdings_among(rows: list[Row], titles: Collection[str]) -> list[Row]:
    """Return the rows that are holdings, and record what the others are.

    An unrecognised row, or a total that does not match the holdings, raises a DataError.
    ``titles`` are the cells above the table, which may have an account's name.
    """
    tally, heading, is_footer, is_summary = Tally(), "", False, False
    summarised = {row.symbol for row in rows if row.text.get("level", "").casefold() == "summary"}
    for row, after in zip_longest(rows, rows[1:]):
        is_bare = not any(row.numbers.get(role) for role in _FIGURES)
        is_lot = row.text.get("level", "").casefold() == "lot" and row.symbol in summarised
        if not any(map(str.isalnum, "".join(row.cells))):
            kind = "note"  # a rule of dashes, or the units under a header
        elif is_comment(row.cells[0]):
            kind = "comment"
            row.remarks.add("comments", " ".join(filterfalse(is_number, row.filled)), line=row.line)
        elif _repeats_header(row):
            kind = "header"
            tally.mark()
        elif is_lot or "skip" in row.marks:
            kind = "skipped"
            row.remark("skipped")
        elif "total" in row.marks or (row.marks <= {"short"} and _is_total(row, heading, tally)):
            kind, heading = "total", ""
            tally.check(row)
        elif len(row.filled) < 3 and (is_summary or (is_bare and _SUMMARY.search(str(row.filled)))):
            kind, is_summary = "note", True
            row.remark("other_tables")
        elif is_bare and _is_heading(row, after, titles, tally):
            kind, heading = "heading", row.filled[0]
            tally.mark()
        elif is_bare and _is_footnote(row, is_footer):
            kind, is_footer = "note", True
        elif len(row.filled) == 1 and not (row.numbers or row.is_own):
            kind, heading = "heading", row.filled[0]
            tally.doubt(row)
        else:
            kind, row.heading, is_footer, is_summary = "position", heading, False, False
            tally.add(row)
        row.remarks.lines[row.line] = kind
    for _, row in tally.doubtful:
        raise row.error(
            "This has no quantity, value or weight, and is no heading or note that is known. "
            "Give its size, begin the line with #, or name it under `skip` in a layout.",
            LAYOUT_KEY,
        )
    return tally.rows


def _is_total(row: Row, heading: str, tally: Tally) -> bool:
    """Whether a row is a total or a subtotal, and not a holding with a name such as Total SE."""
    if not row.symbol and row.count is None and not any(map(str.isalpha, "".join(row.filled))):
        return sum(other.count is not None for other in tally.rows) > 1 and tally.fits(row)
    labels = [row.text["asset"]] if "asset" in row.text else row.filled[:3]
    label = next(filter(is_total, labels), None)
    if label is None:
        return False
    is_described = row.count is not None and ("description" in row.text or "price" in row.numbers)
    if label in ("TOTAL", "SUM") and (is_described or row.is_own):
        is_sized = not row.numbers.keys().isdisjoint(SIZING)  # and so may be a ticker
        return not is_sized or (len(tally.rows) > 1 and tally.fits(row))
    if is_total(label, bare=True):
        return True
    if len(row.cells) == 2 < len(row.columns.tags):  # as in "Total value, 9000"
        whole = sum(other.worth or 0 for other in tally.rows)
        return " " in label and any(
            math.isclose(whole, n, rel_tol=1e-3) for n in row.numbers.values()
        )
    # "Total Stocks" is a total, but Total SE and Total Market Index are holdings.
    if row.count is not None or "price" in row.numbers:
        return "price" not in row.numbers and tally.fits(row)
    rest = label.partition(" ")[2].removeprefix("of ")
    return bool(row.numbers) or is_section(rest) or rest == heading


def _repeats_header(row: Row) -> bool:
    return [" ".join(cell.split()) for cell in row.filled] == list(
        filter(None, row.columns.block.labels)
    )


def _is_heading(row: Row, after: Row | None, titles: Collection[str], tally: Tally) -> bool:
    """Whether a row is a section's heading or a table's title. ``after`` is the next row."""
    if not row.filled or not all(map(is_number, row.filled[1:])):
        return False
    text = row.filled[0]
    if is_section(text):
        return True
    if len(row.filled) > 1 or after is None:
        return False
    if names_cash(text):
        is_at_par = after.worth is not None and after.count in (None, after.worth)
        is_other = text.isupper() or "pending" in after.symbol.casefold() or is_total(after.symbol)
        return is_at_par and not is_other
    is_title = after.columns is not row.columns or _repeats_header(after)
    is_apart = not tally.is_open or row.line - tally.rows[-1].line > 1
    # All that is left of a row that was cut short may be the name of its account.
    return (
        (text in titles or (is_title and is_apart))
        and text not in after.cells
        and not (tally.rows and text in tally.rows[-1].cells)
    )


def _is_footnote(row: Row, is_footer: bool) -> bool:
    """Whether a row is a footnote or a disclaimer. ``is_footer`` says that it follows one."""
    if not row.filled or re.search(r"([,;\t])[-$]*\d+(\.\d+)?(\1| [A-Z]+\1)\D", row.filled[0]):
        return False  # rows that a stray quotation mark has run together
    is_keyed = len(row.filled) == 2 and re.fullmatch(r"\w (\S+ ){3,}\S+\.", " ".join(row.filled))
    if is_footer and (len(row.filled) == 1 or is_keyed):
        return True
    has_ticker = len(row.filled) > 1 and re.fullmatch(r"[A-Z\d.]+", row.text.get("asset", ""))
    return not has_ticker and is_remark(" ".join(row.filled))
