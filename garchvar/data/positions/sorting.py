"""What each row is: a holding, a total, a heading or a footnote. Anything else is refused."""

import re
from collections.abc import Collection
from itertools import zip_longest

from garchvar.data.positions.phrases import is_remark, is_section, is_total, names_cash
from garchvar.data.positions.remarks import Remarks
from garchvar.data.positions.rows import Row
from garchvar.data.positions.totals import Tally
from garchvar.data.positions.vocabulary import SIZING
from garchvar.data.tables.numbers import is_missing, is_number

_FIGURES = SIZING | {"price", "short_quantity"}


def holdings_among(rows: list[Row], titles: Collection[str], remarks: Remarks) -> list[Row]:
    """``titles`` are the cells above the holdings, where an account's number may be given."""
    tally, heading, is_footer = Tally(), "", False
    summarised = {row.symbol for row in rows if row.text.get("level", "").casefold() == "summary"}
    for row, after in zip_longest(rows, rows[1:]):
        has_figures = any(row.numbers.get(role) for role in _FIGURES)
        if not any(map(str.isalnum, "".join(row.cells))):
            continue  # a rule of dashes, or the units under a header
        if row.text.get("level", "").casefold() == "lot" and row.symbol in summarised:
            continue
        if row.cells[0].startswith("#") and not is_missing(row.cells[0]):
            remarks.add("left out as comments", f"line {row.line}")
        elif _is_total(row, heading, tally):
            tally.check(row)
            heading = ""
        elif _repeats_header(row):
            tally.mark()
        elif not has_figures and _is_heading(row, after, titles, tally):
            heading = row.filled[0]
            tally.mark()
        elif not has_figures and _is_footnote(row, is_footer):
            is_footer = True
        elif (
            not has_figures and len(row.filled) == 1 and not row.columns.is_own and not row.numbers
        ):
            heading = row.filled[0]
            tally.doubt(row)
        else:
            row.heading, is_footer = heading, False
            tally.add(row)
    for _, row in tally.doubtful:
        raise row.error(
            "This has no quantity, value or weight, and is no heading or note that is known. "
            "Give its size, or begin the line with #."
        )
    return tally.rows


def _is_total(row: Row, heading: str, tally: Tally) -> bool:
    if not row.symbol and row.count is None and not any(map(str.isalpha, "".join(row.filled))):
        return tally.is_unlabelled_total(row)
    labels = [row.text["asset"]] if "asset" in row.text else row.filled[:3]
    label = next(filter(is_total, labels), None)
    if label is None:
        return False
    if label in ("TOTAL", "SUM") and (row.implied_multiplier or row.columns.is_own):
        is_sized = not row.numbers.keys().isdisjoint(SIZING)  # and so may be a ticker
        return not is_sized or (len(tally.rows) > 1 and tally.fits(row))
    if is_total(label, bare=True):
        return True
    if len(row.cells) == 2 < len(row.columns.labels):
        return bool(row.numbers) and " " in label and tally.is_sum(*row.numbers.values())
    # Total Stocks is one, but Total SE and Total Market Index are held.
    if row.count is not None or "price" in row.numbers:
        return "price" not in row.numbers and tally.fits(row)
    rest = label.partition(" ")[2].removeprefix("of ")
    return bool(row.numbers) or is_section(rest) or rest == heading


def _repeats_header(row: Row) -> bool:
    return [" ".join(cell.split()) for cell in row.filled] == list(filter(None, row.columns.labels))


def _is_heading(row: Row, after: Row | None, titles: Collection[str], tally: Tally) -> bool:
    if not row.filled or any(not is_number(cell) for cell in row.filled[1:]):
        return False
    text = row.filled[0]
    if is_section(text) or text == "Futures Cash":
        return True
    if len(row.filled) > 1 or after is None:
        return False
    if names_cash(text):
        return not text.isupper() and "pending" not in after.symbol.casefold() and _is_at_par(after)
    is_title = after.columns is not row.columns or _repeats_header(after)
    is_apart = not tally.is_open or row.line - tally.rows[-1].line > 1
    # All that is left of a row that was cut short may be the name of its account.
    return (
        (text in titles or (is_title and is_apart))
        and text not in after.cells
        and not (tally.rows and text in tally.rows[-1].cells)
    )


def _is_at_par(row: Row) -> bool:
    return row.worth is not None and row.count in (None, row.worth) and not is_total(row.symbol)


def _is_footnote(row: Row, is_footer: bool) -> bool:
    """A sentence, which the separator may have split; or any words alone, after one."""
    if not row.filled or re.search(r"([,;\t])[-$]*\d+(\.\d+)?(\1| [A-Z]+\1)\D", row.filled[0]):
        return False  # rows that a stray quotation mark has run together
    is_keyed = len(row.filled) == 2 and re.fullmatch(r"\w (\S+ ){3,}\S+\.", " ".join(row.filled))
    if is_footer and (len(row.filled) == 1 or is_keyed):
        return True
    has_ticker = len(row.filled) > 1 and re.fullmatch(r"[A-Z\d.]+", row.text.get("asset", ""))
    is_tagged = re.fullmatch("[BE]O[FAS]", row.filled[0]) and "asset" not in row.text
    return bool(is_tagged) or (not has_ticker and is_remark(" ".join(row.filled)))
