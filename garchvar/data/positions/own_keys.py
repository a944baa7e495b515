"""The strict reader, for a row that is written in garchvar's own keys. It infers nothing."""

import re
from collections.abc import Collection

from garchvar.data.positions.option_symbols import contract_of
from garchvar.data.positions.phrases import currency_marked, right_of
from garchvar.data.positions.rows import Row, Terms
from garchvar.data.positions.vocabulary import SIZES

_TYPES = ("", "cash", "share", "future", "option", "dv01", "swap", "forward")
_FREQUENCIES = {"annual": 1, "semiannual": 2, "quarterly": 4, "month": 12}


def cells_by_key(row: Row, keys: Collection[str]) -> Terms:
    """Return the row's cells under the keys that their columns give: numbers, or else text.

    A column Name gives ``name`` only beside our own keys. In an export it describes the security.
    """
    cells = {key: row.numbers.get(key, text) for key, text in row.text.items() if key in keys}
    if row.is_headed("description", "name") and all(
        row.roles[role][0].is_key for role in row.roles.keys() & {"asset", "quantity", "weight"}
    ):
        name = row.cell(row.roles["description"][0].place)
        cells |= {"name": name} if name in row.filled else {}
    if isinstance(word := cells.get("frequency"), str):
        cells["frequency"] = _FREQUENCIES.get(re.sub(r"\W|(?<!er)ly$", "", word.casefold()), word)
    return cells


def on_curve(cells: Terms) -> Terms:
    """Return a bond's keys, with an asset such as 2Y/5Y/10Y as a list of the curve's columns."""
    tenors = [tenor.strip() for tenor in cells.get("asset", "").split("/")]
    return cells | {"type": "bond"} | ({"asset": tenors} if len(tenors) > 1 else {})


def contract_in(row: Row) -> Terms | None:
    """Return an option's terms from a row's symbols or descriptions. A user's label is neither."""
    is_labelled = row.is_own and row.keys.keys() & {"option", "name"}
    return next(filter(None, map(contract_of, row.names[: 1 if is_labelled else None])), None)


def is_bond(row: Row) -> bool:
    """Whether a row in our own keys is a bond on yields. Bond may be only a fund's asset class."""
    has_terms = not {"face", "coupon", "maturity"}.isdisjoint(row.keys)
    return row.is_own and row.keys.get("type", "").casefold() == "bond" and has_terms


def own_keys(row: Row) -> Terms:
    """Return the keys of a row in a table of our own keys, to be validated as they stand.

    The row's ``keys`` must have its ``cells_by_key``.

    The result is empty if the row is written as a broker would, and must be translated: with two
    sizes, a share's price, an option's symbol, a currency sign, or other words for a type or cash.
    """
    cells, home = row.keys, row.home
    kind, right = cells.get("type", "").casefold(), right_of(cells.get("option", ""))
    sizes, quotes = cells.keys() & SIZES, cells.keys() & {"price", "implied_vol"}
    if (
        not row.is_own
        or len(sizes) > 1
        or ("market_value" in cells and not sizes)
        or (len(quotes) != 1 if right else "price" in cells or "option" in cells)
        or row.marks - {"short"} != ({"cash"} if kind == "cash" else set())
        or not (kind in _TYPES or (is_bond(row) and "quantity" not in cells))
        or (not kind and {"coupon", "maturity"} <= cells.keys())
        or "curve" in row.text
        or (kind in ("swap", "forward") and "asset" in cells)
        or contract_in(row)
        or (home and currency_marked(row.text.get("value", ""), home) not in (None, home))
    ):
        return {}
    if kind != "bond" or "asset" in cells:
        cells.pop("spread", None)  # it stays a tag
    if right:
        return cells | {"option": right}
    cells.pop("dividend_yield", None)  # a share may have one too, which is of no use
    return on_curve(cells) if kind == "bond" else cells
