"""Decide what each column of a table of holdings gives: its role, such as quantity or price.

The layout comes first, then the usual headers, then the cells. A column that could change the size
of a position unnoticed is used or refused, and never ignored.
"""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NamedTuple

from garchvar.conventions import fold
from garchvar.data.layouts.layout import LAYOUT_KEY, places_of
from garchvar.data.positions.blocks import Block, Grid
from garchvar.data.positions.phrases import (
    is_currency_code,
    is_only_kind,
    kind_of,
    right_of,
    side_of,
)
from garchvar.data.positions.vocabulary import (
    HARMLESS,
    NAMING,
    OF_KIND,
    OF_SIZE,
    SIZES,
    SIZING,
    Meaning,
    meaning_of,
    role_of,
    spaced_header,
)
from garchvar.data.tables.numbers import is_number
from garchvar.data.tables.sheet import Line
from garchvar.errors import DataError

BLANKS = {"", "-", "--", "---", "–", "—", "n/a", "#n/a", "unassigned"}
DERIVATIVES = ("future option", "option", "future", "unsupported")
_SYNONYMS = {"ticker": "asset", "symbol": "asset", "qty": "quantity", "shares": "quantity"}
#: Roles for which every column is used, and roles for which only the most trusted one is.
_SEVERAL = NAMING | {"type", "account", "more_quantity", "cash_amount"}
_RANKED = {"price", "market_value", "currency", "weight", "share_of_account", "notional", "as_of"}
#: A column that a layout gives one of these roles keeps its usual role too.
_SHARED = {"market_value_currency", "cash_amount"}


class Column(NamedTuple):
    """One column of a table of holdings, and what its header means."""

    place: int
    label: str
    meaning: Meaning
    is_key: bool  # its header is one of garchvar's own keys


@dataclass(frozen=True, eq=False)
class Columns:
    """The columns of one table of holdings, grouped by role, such as "quantity" or "price"."""

    block: Block
    roles: dict[str, list[Column]]
    unknown: list[str]
    #: The labels, but blank for the figures that are read.
    tags: Line
    #: Whether the table uses garchvar's own keys, and is not a broker's export with like headers.
    is_own: bool


def match_columns(block: Block, grid: Grid, keys: Collection[str]) -> Columns:
    """Give each column of a table a role. ``keys`` are those that a position may have."""
    labels, layout = block.labels, block.layout
    body = [
        row + [""] * len(labels)
        for row in map(grid.__getitem__, block.lines)
        if len(row) - row.count("") > 1 and re.search(r"\d", "".join(row))
    ]
    cells = [[r[c] for r in body if r[c].casefold() not in BLANKS] for c in range(len(labels))]
    stated = {
        role: [Column(c, labels[c], meaning_of(labels[c]), False) for c in places]
        for role, names in layout.columns.items()
        if (places := places_of(names, labels)[: None if role in _SEVERAL else 1])
    }
    taken = [column.place for role in stated.keys() - _SHARED for column in stated[role]]
    free = {c: x for c, x in enumerate(labels) if c not in taken + places_of(layout.ignore, labels)}
    # If the layout says what sizes the positions, no other column does.
    settled = stated.keys() | (SIZES if stated.keys() & SIZES else ())
    headed = {*stated, *map(role_of, free.values())}
    found, unknown = defaultdict(list), []
    for place, label in free.items():
        key, meaning = _SYNONYMS.get(fold(label), fold(label)), meaning_of(label)
        role = key if key in keys and key != "name" else meaning.role
        if not label and role_of(free.get(place - 1, "")) == "local_value":
            role = "local_value"  # one header above both the currency and the amount
        elif role == "amount" and block.is_cash:
            role = "market_value"
        elif role in (None, "description") and _gives_kinds(label, cells[place], labels):
            role = "type"
        elif role is None and cells[place] and not HARMLESS.search(spaced_header(label)):
            role, meaning = _role_by_cells(cells[place]), meaning_of("currency")
            unknown += [label or f"column {place + 1}"] * (not (role or stated))
        if role := role and _settled(role, label, cells[place], headed, len(body)):
            found[role].append(Column(place, label, meaning, key == role and key in keys))
    is_own = not stated and _is_own(found)
    if not is_own and "value" in found:  # an export's Value is its market value
        found["market_value"] += found.pop("value")
    roles = stated | {r: _chosen(r, found[r], cells) for r in found if r not in settled}
    if not roles.keys() & SIZING:
        raise DataError(f"The table on line {block.header} gives no sizes.", LAYOUT_KEY)
    is_checked = "market_value" in roles and roles.keys() & {"quantity", "face"} and not is_own
    for label in () if is_checked else unknown:
        _refuse_unknown(label, set(keys) - {"spread", *map(fold, labels)})
    tags = ["" if _is_numeric(cells[c]) and role_of(x) else x for c, x in enumerate(labels)]
    return Columns(block, roles, unknown, tags, is_own)


def _is_numeric(cells: list[str]) -> bool:
    """Whether most of the first 20 cells are numbers."""
    return 2 * sum(map(is_number, cells[:20])) > len(cells[:20])


def _gives_kinds(label: str, cells: list[str], labels: Line) -> bool:
    """Whether a column such as Category marks some row as short, or as a derivative.

    Beside our own key ``asset``, only ``type`` gives the kind.
    """
    if not OF_KIND.search(spaced_header(label)) or "asset" in map(fold, labels):
        return False
    kinds = filter(is_only_kind, set(cells))
    return any(kind_of(cell) in DERIVATIVES or cell.casefold() == "short" for cell in kinds)


def _role_by_cells(cells: list[str]) -> str | None:
    """Return "side", "option" or "currency" if a column's cells show that role; else None."""
    words = {cell.casefold() for cell in cells}
    if (
        words == {"long"}
        or words & {"short", "sell", "sold", "pay", "payer", "pay fixed"}
        or ("s" in words and words <= {"b", "l", "s"})
        or words == {"p", "r"}
    ):
        return "side"
    if all(map(right_of, words)):
        return "option"
    return "currency" if all(map(is_currency_code, cells)) else None


def _settled(
    role: str, label: str, cells: list[str], headed: set[str | None], height: int
) -> str | None:
    """Resolve an ambiguous header, such as Amount, to a role; None if the column is of no use.

    The column's filled cells decide, with ``headed``, the roles of all the table's headers, and
    ``height``, its number of rows.
    """
    is_numeric, words = _is_numeric(cells), {cell.casefold() for cell in cells}
    match role:
        case "holding" if not is_numeric:
            return "side" if cells and all(map(side_of, cells)) else "description"
        case "holding" | "amount" if headed & {"quantity", "face"}:
            return None if "market_value" in headed else "market_value"
        case "amount" if not headed & {"market_value", "price", *SIZES}:
            raise DataError(
                f"Column '{label}' may count units or money. Head it quantity or value.", LAYOUT_KEY
            )
        case "holding" | "amount":
            return "market_value" if fold(label) == "valeur" else "quantity"
        case "type" if "account" in label.casefold() or words == {"cash", "margin"}:
            return "account"  # "Cash" is then a kind of account, and not of position
        case "type" if words == {"cash"} and len(cells) == height and "asset" in headed:
            return "account"
        case "stock":
            return None if is_numeric else "description"
        case "equity":
            return "market_value" if is_numeric or not cells else None
        case "yield" | "fx" if is_numeric:
            return None
        case "yield":
            return "curve"
        case "local_value" if cells and all(map(is_currency_code, cells)):
            return "currency"
        case "as_of" if fold(label) == "date" and "weight" not in headed:
            return role if len(words) == 1 < height else None  # else the days of purchase
    return role


def _chosen(role: str, columns: list[Column], cells: list[list[str]]) -> list[Column]:
    """The columns to use in one role, the most trusted first. Two that conflict are refused."""
    filled = [column for column in columns if cells[column.place]] or columns
    if role == "currency":  # prefer any other currency column to the account's base currency
        filled = [column for column in filled if column.meaning.currency != "base"] or filled
    best, *rest = sorted(filled, key=lambda column: column.meaning.rank)
    for other in rest:
        is_rival = other.meaning == best.meaning or role not in _SEVERAL | _RANKED
        if is_rival and cells[other.place] != cells[best.place]:
            raise DataError(
                f"There are two columns for {role}, '{best.label}' and '{other.label}': "
                "remove one.",
                LAYOUT_KEY,
            )
    return [best, *rest] if role in _SEVERAL else [best]


def _is_own(roles: dict[str, list[Column]]) -> bool:
    """Whether the table is written in garchvar's own keys, and is not a broker's export.

    Brokers too write Symbol and Quantity, but they add a price or a value.
    """
    asset = roles["asset"][0].label if "asset" in roles else ""
    is_priced = roles.keys() & {"price", "market_value"} or {"quantity", "value"} <= roles.keys()
    aside = {"description", "identifier", "side", "as_of", "account", "curve"} if asset else set()
    if "spread" in roles and [each.label for each in roles.get("description", ())] == ["name"]:
        aside.add("description")  # bonds on a curve, which have no asset
    return (
        bool(asset or "type" in roles)
        and (not is_priced or fold(asset) in ("asset", ""))
        and all(any(each.is_key for each in roles[role]) for role in roles.keys() - aside)
    )


def _refuse_unknown(label: str, absent: set[str]) -> None:
    """Refuse an unknown header that is nearly an ``absent`` key, or has a word such as "factor".

    With no value to check the sizes against, a misspelt ``multiplier`` would understate the risk.
    """
    if near := get_close_matches(fold(label), [k for k in absent if len(k) > 4], 1, 0.87):
        raise DataError(
            f"There is a column '{label}'. Did you mean '{near[0]}'? Correct it, or give it a name "
            "that is unlike any key."
        )
    if OF_SIZE.search(spaced_header(label)):
        raise DataError(
            f"Column '{label}' could change the size or kind of a position, and is not "
            f"understood. Head it with a key, such as quantity or multiplier; or 'Note: {label}' "
            "if it does not.",
            LAYOUT_KEY,
        )
