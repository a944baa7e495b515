"""Finding the tables of holdings among a file's titles, summaries and lists of trades."""

import re
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest

from garchvar.data.positions.vocabulary import (
    NAMING,
    SIZING,
    is_header_word,
    is_of_trades,
    meaning_of,
)
from garchvar.data.tables.numbers import is_number
from garchvar.errors import DataError

Grid = list[list[str]]


@dataclass
class Block:
    """A header, and every row under it up to the next table."""

    labels: list[str]
    header: int
    rows: list[int] = field(default_factory=list)
    is_cash: bool = False


def find_blocks(grid: Grid, lines: list[int]) -> tuple[list[Block], list[Block]]:
    """The tables of holdings, and the other tables."""
    starts = [row for row, cells in enumerate(grid) if _is_header(cells)]
    holdings: list[Block] = []
    others = []
    for start, stop in pairwise([*starts, len(grid)]):
        block = Block(_labels(grid, start), start, list(range(start + 1, stop)))
        if holdings and holdings[-1].labels == block.labels and start - 1 in holdings[-1].rows[-1:]:
            holdings[-1].rows += range(start, stop)
        elif _heads_holdings(block.labels):
            holdings.append(block)
        elif holdings and not _stands_apart(block, grid, lines):
            holdings[-1].rows += range(start, stop)
        elif any(is_number(cell) for row in block.rows for cell in grid[row]):
            others.append(block)
    for block in others if holdings else []:
        _refuse_unread_holdings(block, lines)
    return holdings, others


def _roles(labels: list[str]) -> set[str | None]:
    return {meaning_of(label).role for label in labels if label}


def _is_header(cells: list[str]) -> bool:
    # Most rows have a bare figure, which is much the quickest thing to look for.
    if re.search(r"\t[-+($€£]*\d[\d.,]*[)%]?\t", "\t".join(["", *cells, ""])):
        return False
    filled = [cell for cell in cells if cell]
    known = sum(len(cell) < 50 and is_header_word(cell) for cell in filled)
    return _heads_holdings(filled) or (known >= max(2, len(filled) / 2))


def _labels(grid: Grid, row: int) -> list[str]:
    """A header may be broken over two rows: Market above Value."""
    labels = [" ".join(cell.split()) for cell in grid[row]]
    above = grid[row - 1] if row else []
    if sum(map(bool, above)) < 2 or any(map(is_number, above)):
        return labels
    joined = [" ".join(pair).strip() for pair in zip_longest(above, labels, fillvalue="")]
    return joined if len(_roles(joined) - {None}) > len(_roles(labels) - {None}) else labels


def _heads_holdings(labels: list[str]) -> bool:
    roles = _roles(labels)
    is_sized = bool(roles & SIZING) or ("holding" in roles and bool(roles & NAMING - {"holding"}))
    return is_sized and bool(roles & (NAMING | {"type"})) and _is_no_summary(labels, roles)


def _is_no_summary(labels: list[str], roles: set[str | None]) -> bool:
    """A table by asset class, or of trades, has sizes too."""
    return not any(map(is_of_trades, labels)) and bool(roles & NAMING or "quantity" in roles)


def _stands_apart(block: Block, grid: Grid, lines: list[int]) -> bool:
    """Else it may be a position that has lost its figures, and must not end the holdings."""
    row = block.header
    is_after_gap = lines[row] - lines[row - 1] > 1 or sum(map(bool, grid[row - 1])) == 1
    return sum(map(is_header_word, filter(None, block.labels))) >= (2 if is_after_gap else 4)


def _refuse_unread_holdings(block: Block, lines: list[int]) -> None:
    roles = _roles(block.labels)
    may_hold = (
        roles & {"asset", "identifier", "quantity", "face"} or {"currency", "amount"} <= roles
    )
    if may_hold and not any(map(is_of_trades, block.labels)):
        raise DataError(
            f"The table on line {lines[block.header]} may hold positions too, but has no columns "
            "that both name and size them. Head them asset and quantity, or remove the table."
        )
