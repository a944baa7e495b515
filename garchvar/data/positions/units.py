"""Convert a file's figures to garchvar's units: fractions, whole amounts, and a minus for short."""

import math
import re
from collections.abc import Iterable

from garchvar.data.layouts.layout import LAYOUT_KEY
from garchvar.data.positions.phrases import currency_in, currency_marked, side_of, swap_or_forward
from garchvar.data.positions.rows import Row
from garchvar.errors import DataError

#: A column with no percent sign holds fractions if it stays under the first figure, and percent if
#: it reaches the second. For weights, their absolute sum counts.
_FRACTION_PERCENT = {
    "implied_vol": (5.0, 5.0),
    "dividend_yield": (0.25, 0.25),
    "coupon": (0.1, 0.25),
    "spread": (0.1, math.inf),  # it may be in basis points too
    "weight": (4.0, 20.0),
}
_VALUES = ("value", "market_value", "local_value", "notional")
#: The figures whose sign gives a position's direction, the surest first.
_SIGNED = ("quantity", "face", "weight", "dv01", "notional", "value", "market_value", "local_value")


def convert_units(rows: list[Row], titles: Iterable[str]) -> None:
    """Convert one table's figures in place: net quantities, whole amounts, signs and currencies."""
    for row in rows:
        numbers = row.numbers
        if short := numbers.get("short_quantity"):
            numbers["quantity"] = numbers.get("quantity", 0) - abs(short)
            if numbers["quantity"] < 0:
                _make_short(row)
        if numbers.get("more_quantity") and "quantity" in numbers:
            numbers["quantity"] += numbers["more_quantity"]
            row.remark("pledged")
        if currency := currency_in(row.text.get("local_value", "")):
            row.text.setdefault("currency", currency)
    _scale_values(rows, titles)
    _sign_shorts([row for row in rows if "cash" not in row.marks])
    if not rows[0].roles.keys() & {"currency", "fx", "local_value"}:
        _read_currency_marks(rows)


def to_fractions(rows: list[Row]) -> None:
    """Divide the weights, coupons and the like in the rows' keys by 100, if they are in percent.

    A whole column has one unit. If that is unclear, a DataError asks for it. garchvar's own keys
    are fractions, though its weights may be in percent too.
    """
    first = rows[0]
    for key, (fraction, percent) in _FRACTION_PERCENT.items():
        column, is_weight = first.column(key) or first.column("share_of_account"), key == "weight"
        used = [row for row in rows if isinstance(row.keys.get(key), float)]
        if not (used and column and (is_weight or not first.is_own)):
            continue
        figures = [row.numbers[key] for row in rows if key in row.numbers]
        size = (sum if is_weight else max)(map(abs, figures))
        is_stated = key in first.layout.scale or any("%" in r.cell(column.place) for r in used)
        # A workbook stores a cell that shows 5% as 0.05, whatever its header says.
        is_headed = column.meaning.is_percent and not (is_weight and abs(sum(figures) - 1) < 0.05)
        if is_percent := not is_stated and (size >= percent or is_headed):
            for row in used:
                row.keys[key] /= 100
        elif size > fraction and not (is_stated or first.is_own):
            raise DataError(
                f"Column '{column.label}' may hold fractions or percent. Write a percent sign in "
                f"its cells, or say `scale: {{{key}: 0.01}}` in a layout, with 1 for fractions"
                f"{' or 0.0001 for basis points' * (key == 'spread')}.",
                LAYOUT_KEY,
            )
        if is_weight and (is_percent or not first.is_own):
            first.remarks.add(
                "by_weight", "percent" * is_percent, sum(row.keys[key] for row in used)
            )


def _read_currency_marks(rows: list[Row]) -> None:
    """Take each row's currency from a cell like €20, or from a header's "pence"."""
    home = rows[0].home
    of_values = [currency_of(row, "market_value", "value") for row in rows]
    # Values that are all in one currency are in the account's, whatever the shares trade in.
    is_mixed = len(set(of_values) - {None}) > 1
    marks = [
        currency_of(row, "price")
        or (mark if is_mixed or "cash" in row.marks or not row.count else None)
        for row, mark in zip(rows, of_values, strict=True)
    ]
    found = set(marks) - {None, "base", home}
    for row, mark in zip(rows, marks, strict=True):
        if mark and mark in found and (home or len(found) > 1 or mark == "GBX"):
            row.text["currency"] = mark
            row.remark("currency", mark)


def currency_of(row: Row, *roles: str) -> str | None:
    """Return the currency that a row's first figure in these roles shows, or its header does."""
    for role in roles:
        if role in row.numbers and (column := row.column(role)):
            return column.meaning.currency or currency_marked(
                f"{row.text[role]} {column.label}", row.home
            )
    return None


def _scale_values(rows: list[Row], titles: Iterable[str]) -> None:
    """Multiply values in thousands or millions, as a title or quantity times price shows."""
    first = rows[0]
    scaled = [each[0].label for each in first.roles.values() if each[0].meaning.scale > 1]
    for label in scaled:
        first.remarks.add("scaled", label)
    if scaled or not first.roles.keys() & _VALUES or first.layout.scale.keys() & _VALUES:
        return
    ratios = [ratio for row in rows if (ratio := row.implied_multiplier)]
    stated = re.search(r"(?i)\bin (?:\S+ )?(thousands|millions)|\(\$?'?000'?s?\)", " ".join(titles))
    scale = 1e6 if stated and "mill" in stated[0].lower() else 1e3
    if 2 * sum(abs(ratio * scale - 1) < 0.05 for ratio in ratios) > len(ratios) or (
        stated and not ratios
    ):
        first.remark("multiplied", scale)
        for row in rows:
            for role in row.numbers.keys() & _VALUES:
                row.numbers[role] *= scale


def _sign_shorts(rows: list[Row]) -> None:
    """Make the sizes of rows marked short negative, if the file has no minus signs of its own."""
    sides, sizes = [_side(row) for row in rows], [row.first(*_signed(row)) or 0 for row in rows]
    is_unsigned, has_longs = min(sizes, default=0) >= 0, "long" in sides
    for row, side, size in zip(rows, sides, sizes, strict=True):
        column, may_be_blank = row.column("side"), row.is_own and not has_longs
        is_needed = ("side" in row.text or not may_be_blank) and not row.layout.short
        if side == "short" and size > 0:
            if not (is_unsigned or "short" in row.marks):
                raise row.error(
                    f"It is marked as short, but the size on line {row.line} is positive, and "
                    "others have a minus. Write every short position with a minus."
                )
            _make_short(row)
        elif side == "long" and size < 0 and "side" in row.text:
            raise row.error("It is marked as long, but its size is negative. Correct one of them.")
        elif column and not side and is_unsigned and is_needed:
            raise row.error(
                f"Column '{column.label}' says neither long nor short. Write one of them, or name "
                "the short rows under `short` in a layout.",
                LAYOUT_KEY,
            )


def _side(row: Row) -> str | None:
    """Return the row's side, such as "short", from its side, type or option cell or its heading."""
    if "short" in row.marks:
        return "short"
    if "side" in row.text:
        return side_of(row.text["side"])
    marks = [*row.each("type", "account"), row.heading]
    marks += [word for word in row.text.get("option", "").split() if word.casefold() == "short"]
    return next((side for mark in marks if len(mark) > 1 and (side := side_of(mark))), None)


def _signed(row: Row) -> tuple[str, ...]:
    """The roles that carry a row's direction. A swap's or forward's value may have either sign."""
    return (
        ("quantity", "face", "notional") if swap_or_forward(row.text.get("type", "")) else _SIGNED
    )


def _make_short(row: Row) -> None:
    row.numbers |= {role: -abs(row.numbers[role]) for role in row.numbers.keys() & _signed(row)}
    row.remark("short")
