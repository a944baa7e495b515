"""Signs that a row of holdings is not as it was written: cut, shifted, or with a spoilt cell."""

from collections import Counter

from garchvar.data.positions.phrases import kind_of
from garchvar.data.positions.remarks import Remarks
from garchvar.data.positions.rows import Row
from garchvar.data.positions.vocabulary import SIZING

#: A blank here has a meaning, so a lost cell would pass unseen.
_DEFAULTED = ("multiplier", "currency", "side", "fx", "short_quantity", "more_quantity")
_MAY_BE_WORDS = {"strike", "implied_vol", "dividend_yield", "coupon", "share_of_account"}


def refuse_damage(rows: list[Row], remarks: Remarks) -> None:
    """``rows`` are the holdings of one table."""
    _refuse_misshapen(rows, remarks)
    for row in rows:
        _refuse_spoilt_cells(row)
    _refuse_lone_gaps([row for row in rows if not row.is_cash])
    _refuse_several_days(rows)


def _refuse_misshapen(rows: list[Row], remarks: Remarks) -> None:
    columns = rows[0].columns
    named = max(place for place, label in enumerate(columns.labels, 1) if label)
    widths = Counter(len(row.cells) for row in rows)
    usual = max(widths, key=lambda width: (widths[width], width == len(columns.labels)))
    sizing = columns.roles.keys() & (SIZING | {"price", *_DEFAULTED})
    needed = max(columns.roles[role][0].place + 1 for role in sizing)
    for row in rows:
        width = len(row.cells)
        is_odd = width != usual or (width < named and width <= needed)
        is_excused = columns.is_own or _is_consistent(row) or (row.is_cash and _ends_well(row))
        if any(row.cells[len(columns.labels) :]) or (is_odd and not is_excused):
            raise row.error(
                f"It has {width} cells where the table has {max(named, usual)}, and may be cut "
                "short or shifted. Write out every cell, the blank ones too, and put a value that "
                "holds the separator (1,234.5) in quotes."
            )
        if width < named and columns.is_own:
            remarks.add("missing last cells taken as blank", f"line {row.line}")


def _is_consistent(row: Row) -> bool:
    """Quantity times price is its value, so those three are where they belong."""
    multiples = (row.numbers.get("multiplier") or 1, 100, 0.01)
    return any(abs((row.implied_multiplier or 0) / size - 1) < 0.001 for size in multiples)


def _ends_well(row: Row) -> bool:
    """Brokers give lines of cash fewer or more blank cells than the others."""
    currency = row.columns.first("currency")
    is_whole = not row.cells[-1] or len(row.cells) >= len(row.columns.labels)
    return is_whole and (currency is None or currency.place < len(row.cells))


def _refuse_spoilt_cells(row: Row) -> None:
    for role, column in row.unreadable.items():
        if role not in _MAY_BE_WORDS:
            raise row.error(
                f"'{row.cell(column):.40}' in column '{column.label}' is not a number, or is not "
                "written like the others. Correct the cell."
            )
    for role in _DEFAULTED if row.columns.is_own else (*_DEFAULTED, "quantity", "type"):
        for column in row.columns.roles.get(role, ()):
            cell = row.cell(column)
            if cell.startswith("#") or (role == "more_quantity" and not cell):
                raise row.error(f"Column '{column.label}' has {cell or 'a gap'}. Correct the cell.")


def _refuse_lone_gaps(rows: list[Row]) -> None:
    for role in ("multiplier", "currency", "market_value", "value"):
        gaps = [row for row in rows if role not in row.text]
        if len(gaps) != 1 or role not in gaps[0].columns.roles:
            continue
        row, columns = gaps[0], gaps[0].columns
        matters = {
            "multiplier": not (
                columns.is_own or row.worth or "share" in map(kind_of, row.each("type"))
            ),
            "currency": len(rows) > 1 and not columns.is_headed("asset", "asset"),
        }.get(role, len(rows) > 1 and not columns.is_own and "price" in row.numbers)
        if matters:
            label = columns.roles[role][0].label
            raise row.error(f"Column '{label}' is blank on this line alone. Fill it in.")


def _refuse_several_days(rows: list[Row]) -> None:
    days: dict[str, str] = {}
    for row in rows:
        if (day := row.text.get("as_of")) and days.setdefault(row.symbol, day) != day:
            raise row.error(f"It is held on {days[row.symbol]} and on {day}. Keep one day's rows.")
