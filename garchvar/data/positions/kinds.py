"""Decide what instrument an export's row holds, and translate its terms to garchvar's keys."""

import re
from difflib import get_close_matches
from itertools import filterfalse

from garchvar.data.layouts.layout import LAYOUT_KEY
from garchvar.data.positions.columns import DERIVATIVES
from garchvar.data.positions.option_symbols import looks_like_option
from garchvar.data.positions.own_keys import contract_in, is_bond, on_curve
from garchvar.data.positions.phrases import (
    hints_at_cash,
    is_only_kind,
    kind_of,
    names_cash,
    right_of,
    swap_or_forward,
)
from garchvar.data.positions.rows import Row, Terms

#: The terms that an export may give for any row, but that only these kinds can use.
_TERMS = {
    "option": "implied_vol dividend_yield rate exercise on_future vol_factor tenor expiry",
    "bond": "coupon maturity frequency",
    "swap": "coupon maturity frequency",
    "forward": "expiry",
    "future": "expiry",
    "share": "expiry",
}
_COMMON = "asset name currency fx invert_fx strike"
_YIELD_COLUMN = re.compile(r"(?i)(.*\D)?\d+ ?(y|yr|year|m|mo|month)s?|dgs\d+")
_DEBT = re.compile(
    r"(?i)^(US)?912[\dA-Z]{6}|\d ?%.* \d\d?/\d\d|\b(t-?|treas\w* )(bill|note|bond)\b"
)


def is_cash(row: Row) -> bool:
    """Whether the row is a cash balance.

    CASH and USD are also tickers, so the name alone is not enough: the row's figures must fit too.
    """
    ticker, description = row.text.get("asset", ""), row.text.get("description", "")
    price, count, worth = row.numbers.get("price"), row.count, row.worth
    kinds = set(map(kind_of, row.each("type")))
    if kinds.intersection(DERIVATIVES) or row.marks & {"share", "future", "bond"}:
        return False
    is_at_par = price == 1 if price else bool(count and worth and abs(count / worth - 1) < 1e-3)
    is_named = names_cash(ticker or description) or ticker.endswith("**")
    # Beside a broker's Symbol, the Type "Cash" may mean a cash account, and not a margin account.
    is_account = row.each("type") == ["Cash"] and row.is_headed("type", "type")
    if is_account and row.symbol and not row.is_headed("asset", "asset"):
        if is_named and not price:
            return True
    elif "cash" in kinds:
        is_called = is_named or kind_of(description.partition(" ")[0]) == "cash"
        return is_called or is_at_par or not (price and count and ticker) or count == worth
    if row.is_own and ticker.isalnum():
        return False  # the portfolio decides later, from the market data's columns
    if re.fullmatch("[A-Z]{3}XX", ticker) and (is_at_par or worth == count or not (price or worth)):
        return True  # a US money-market fund
    if is_at_par:
        return any(map(hints_at_cash, (ticker, description, row.heading)))
    if is_named:
        if not (ticker.isalpha() and ticker.isupper()) or names_cash(description):
            return True
        is_priced = "price" in row.numbers or (count and worth)
        return not is_priced and (not description or hints_at_cash(description))
    is_unpriced = not count and "price" not in row.numbers and "quantity" in row.roles
    is_fund = re.search(r"(?i)\b(sweep|money market|cash (fund|reserves?|balance))\b", description)
    return bool(is_fund) and (is_unpriced or not (ticker or worth))


def terms_of(row: Row) -> tuple[str, Terms]:
    """Return the row's kind of instrument, and its position keys other than size. Dates stay text.

    The row's ``keys`` must have its ``cells_by_key``. Besides garchvar's own types, the kind may be
    ``listed option``, or ``debt``: a bond that has its own column of prices.
    """
    cells = row.keys | ({"asset": row.symbol} if row.symbol else {})
    last_day = cells.get("expiry") or cells.get("maturity")
    if cells.get("strike") == 0:
        del cells["strike"]

    def kept(kind: str) -> Terms:
        """The cells that a kind can use. Exports head its last day as Expiry or as Maturity."""
        wanted = f"{_COMMON} {_TERMS.get(kind, '')}".split()
        dated = {"expiry": last_day, "maturity": last_day} if last_day and kind != "share" else {}
        return {key: cell for key, cell in (dated | cells).items() if key in wanted}

    if "cash" in row.marks:
        return "cash", kept("cash") | {"type": "cash"}
    unlisted = _valued_on_curve(row)
    if unlisted and last_day and ("strike" if unlisted == "forward" else "coupon") in cells:
        terms = kept(unlisted) | {"type": unlisted}
        spread = {"spread": cells["spread"]} if unlisted == "bond" and "spread" in cells else {}
        named = {"name": terms.pop("asset")} if "asset" in terms else {}
        return unlisted, named | terms | spread
    declared, contract = _declared(row), contract_in(row)
    if not (contract or cells.keys() & {"strike", "name"}) and any(
        map(looks_like_option, row.names)
    ):
        raise row.error(
            "It looks like an option, but its terms cannot be made out. Give its OCC symbol, or "
            "columns option, strike and expiry."
        )
    if (cell := row.text.get("option", "")) and not right_of(cell):
        raise row.error(f"'{cell:.40}' is neither a call nor a put. Correct the cell.")
    right = next(filter(None, map(right_of, [cell, *row.each("type")])), None)
    if contract or right or declared in ("option", "future option"):
        terms = _option(row, kept("option"), contract, right)
        if declared == "future option":
            return "option", terms | {"on_future": True}
        return "listed option" if contract else "option", terms
    has_curve = "curve" in row.text or _YIELD_COLUMN.fullmatch(row.symbol)
    if is_bond(row) or ("coupon" in cells and last_day and has_curve):
        named = {"name": row.symbol} if "curve" in row.text and row.symbol else {}
        return "bond", on_curve(named | kept("bond") | {"asset": row.text.get("curve", row.symbol)})
    if declared == "future" or row.symbol.startswith("/"):
        return "future", kept("future") | {"type": "future"}
    # A share's expiry stays, to be refused.
    kind = "debt" if _is_debt(row, declared, bool(last_day)) else "share"
    return kind, kept(kind)


def _valued_on_curve(row: Row) -> str | None:
    """Return "swap", "forward" or "bond" for a row that has no prices of its own; else None.

    An export's bond has prices of its own, unless the layout gives it a spread.
    """
    if is_bond(row) and "asset" not in row.text and "curve" not in row.text:
        return "bond"
    column = row.column("spread")
    has_spread = "spread" in row.keys and not (column and column.is_key)
    return swap_or_forward(row.text.get("type", "")) or ("bond" if has_spread else None)


def _declared(row: Row) -> str | None:
    """The kind of instrument that the layout, the row's type cells or its heading state."""
    cells = row.each("type")
    kinds = list(map(kind_of, row.marks & {"share", "future", "bond"} or cells))
    if "unsupported" in kinds:
        raise row.error(
            f"A position of type '{cells[kinds.index('unsupported')]}' cannot be valued. An "
            "interest rate swap needs a face, coupon and maturity, and a currency forward a "
            "quantity, strike and expiry. Give any other's risk as a future, a dv01 line or cash, "
            "or name it under `skip` in a layout.",
            LAYOUT_KEY,
        )
    if not kinds and (headed := kind_of(row.heading)) in ("future", "option"):
        return headed if is_only_kind(row.heading) else None
    for kind in (*DERIVATIVES, "dv01", "bond", "share", "cash"):
        if kind in kinds:
            return kind
    for cell in filterfalse(right_of, cells):
        if near := get_close_matches(cell.casefold(), ["future", "option"], 1, 0.75):
            raise row.error(f"Its type is '{cell}'. Did you mean '{near[0]}'?")
        row.remarks.add("shares", cell)
    return None


def _option(row: Row, terms: Terms, contract: Terms | None, right: str | None) -> Terms:
    """Return an option's position keys, from its cells and from the terms in its symbol."""
    terms |= {"option": right} if right else {} if contract else {"type": "option"}
    if contract:
        if any(terms.get(key) not in (None, contract[key]) for key in ("option", "strike")):
            raise row.error("Its symbol and its columns give different terms. Correct one of them.")
        terms |= contract | {k: terms[k] for k in ("exercise", "on_future") if k in terms}
    return terms | ({"asset": row.text["underlying"]} if "underlying" in row.text else {})


def _is_debt(row: Row, declared: str | None, is_dated: bool) -> bool:
    """Whether the row is a bond with its own price. A bond fund has a ticker and no maturity."""
    if row.marks & {"bond", "share"}:
        return "bond" in row.marks
    is_by_face = "face" in row.numbers and "quantity" not in row.numbers
    if "%" in row.text.get("price", "") or is_by_face or (is_dated and "coupon" in row.numbers):
        return True
    has_code = len(row.symbol) >= 8 and any(map(str.isdigit, row.symbol))
    return has_code and (declared == "bond" or (not declared and any(map(_DEBT.search, row.names))))
