"""Find the sheet that has the holdings, and its tables among titles, summaries and trades."""

import re
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import NamedTuple

from garchvar.data.layouts.layout import (
    LAYOUT_KEY,
    Layout,
    TableLayout,
    fits,
    matching_layout,
    places_of,
)
from garchvar.data.positions.vocabulary import (
    NAMING,
    OF_TRADES,
    SIZING,
    is_header_word,
    role_of,
    spaced_header,
)
from garchvar.data.tables.header import Header
from garchvar.data.tables.numbers import is_missing, is_number
from garchvar.data.tables.reading import read_sheets
from garchvar.data.tables.sheet import Details, Line, Sheet
from garchvar.data.tables.table import Table
from garchvar.errors import DataError
from garchvar.notes import Note, note

#: The cells of each line that is not blank, by its number in the file.
Grid = dict[int, Line]
#: Tried in order; None means detect. Sentences can make spaces look likeliest, so they come last.
_SEPARATORS = (None, ",", ";", "\t", "|", "aligned", "space")


@dataclass
class Block:
    """One table of a file: its header, and every line below it up to the next table."""

    labels: Line
    header: int
    lines: list[int]
    layout: TableLayout
    is_cash: bool = False


class Page(NamedTuple):
    """A sheet, its layout, its tables of holdings, and its other tables."""

    sheet: Sheet
    dialect: Details
    grid: Grid
    layout: Layout
    blocks: list[Block]
    others: list[Block]

    def table(self, labels: Line, lines: list[int]) -> Table:
        """Return these lines as a ``Table``, which reads their numbers."""
        rows = self.sheet.lines.searchsorted(lines)
        return Table(self.sheet, Header(labels), rows, rows, self.dialect, "", self.layout.decimal)


def find_page(raw: bytes, stated: Layout | None, notes: list[Note]) -> Page:
    """Return the sheet that has the holdings. If none has, return the largest, with no tables.

    Long titles and disclaimers can mislead the detection of the separator, so each is tried until a
    header shows.
    """
    first: list[Page] = []
    for separator in [stated.separator] if stated and stated.separator else _SEPARATORS:
        pages = []
        for sheet, dialect in read_sheets(raw, separator, role_of, notes):
            grid = sheet.grid()
            layout = stated or matching_layout(grid.values())
            pages.append(Page(sheet, dialect, grid, layout, *find_blocks(grid, layout)))
        if separator is None and dialect.get("separator") in _SEPARATORS[-2:]:
            continue
        first, found = first or pages, [page for page in pages if page.blocks]
        if found or "separator" not in dialect:
            break
    chosen = [page for page in found if page.dialect.get("sheet") == page.layout.sheet] or found
    names = [page.dialect.get("sheet", "") for page in chosen]
    if len(chosen) > 1:
        raise DataError(
            f"Several sheets hold positions: {', '.join(names)}. Keep the positions on "
            "one sheet, or name one as `sheet` in portfolio.layout.",
            LAYOUT_KEY,
        )
    if len(pages) > 1 and chosen:
        notes.append(note("positions.sheet", names=names))
    return chosen[0] if chosen else max(first, key=lambda page: len(page.grid))


def find_blocks(grid: Grid, layout: TableLayout) -> tuple[list[Block], list[Block]]:
    """Split a sheet at its headers. Return its tables of holdings, and its other tables."""
    kept, is_inside = {}, not layout.section
    for line, cells in grid.items():
        starts_here, ends_here = (
            any(fits(cell, each) for cell in cells[:2]) for each in (layout.section, layout.until)
        )
        is_inside = starts_here or (is_inside and not ends_here)
        if is_inside and line >= (layout.header or 0):
            kept[line] = cells
    grid, lines, stated = kept, list(kept), kept.get(layout.header or 0)
    is_stated = [cells == stated or _has_columns(cells, layout) for cells in grid.values()]
    starts = [row for row, line in enumerate(lines) if is_stated[row] or _is_header(grid[line])]
    holdings, others = list[Block](), []
    for start, stop in pairwise([*starts, len(lines)]):
        line, before = lines[start], lines[max(start - 1, 0)]
        above = grid[before] if start and not is_stated[start] else []
        labels = _labels(grid[line], above)
        is_cash = _roles(labels) == {"currency", "amount"} and "cash" in str(labels + above).lower()
        block = Block(labels, line, lines[start + 1 : stop], layout, is_cash)
        adjoins = holdings and before in holdings[-1].lines[-1:]
        is_apart = line - before > 1 or sum(map(bool, above)) == 1
        if adjoins and holdings[-1].labels == labels:
            holdings[-1].lines += lines[start:stop]
        elif is_stated[start] or is_cash or _heads_holdings(labels):
            holdings.append(block)
        elif holdings and sum(map(is_header_word, filter(None, labels))) < (2 if is_apart else 4):
            holdings[-1].lines += lines[start:stop]  # a position that lacks its figures
        else:
            title = list(filter(None, grid[before]))  # one cell of words after a blank line
            if adjoins and len(title) == 1 and not title[0].isupper() and before - 1 not in grid:
                holdings[-1].lines.pop()
            if any(is_number(cell) for each in block.lines for cell in grid[each]):
                others.append(block)
    for block in others if holdings and not layout.section else []:
        roles = _roles(block.labels)
        may_hold = (
            roles & {"asset", "identifier", "quantity", "face"} or {"currency", "amount"} <= roles
        )
        if may_hold and not _heads_trades(block.labels):
            raise DataError(
                f"The table on line {block.header} may hold positions too, but has no columns that "
                "both name and size them. Head them asset and quantity, or remove the table.",
                LAYOUT_KEY,
            )
    return holdings, others


def _has_columns(cells: Line, layout: TableLayout) -> bool:
    """Whether a row of words has each column with which the layout names or sizes positions."""
    wanted = [layout.columns[key] for key in layout.columns.keys() & (SIZING | NAMING)]
    is_whole = wanted and not any(map(is_number, cells))
    return bool(is_whole) and all(places_of(names, cells) for names in wanted)


def _roles(labels: Line) -> set[str]:
    return set(filter(None, map(role_of, labels)))


def _is_header(cells: Line) -> bool:
    """Whether a row is a header: it has no figures, and enough of its cells are known headers."""
    # Most rows have a bare figure, which is much the quickest thing to look for.
    if re.search(r"\t[-+($€£]*\d[\d.,]*[)%]?\t", "\t".join(["", *cells, ""])):
        return False
    filled = [cell for cell in cells if not is_missing(cell)]
    known = sum(len(cell) < 50 and is_header_word(cell) for cell in filled)
    return _heads_holdings(filled) or (known >= max(2, len(filled) / 2))


def _labels(cells: Line, above: Line) -> Line:
    """The labels of a header row, joined with the row above if it has "Market" above "Value"."""
    labels = [" ".join(cell.split()) for cell in cells]
    if sum(map(bool, above)) < 2 or any(map(is_number, above)):
        return labels
    joined = [" ".join(pair).strip() for pair in zip_longest(above, labels, fillvalue="")]
    return joined if len(_roles(joined)) > len(_roles(labels)) else labels


def _heads_holdings(labels: Line) -> bool:
    """Whether a header has columns that both name and size positions, and is not one of trades."""
    roles = _roles(labels)
    is_sized = roles & SIZING or ("holding" in roles and roles & (NAMING - {"holding"}))
    # Cash needs only a type, but a summary by asset class has types and values too.
    is_named = (
        roles & NAMING
        or ("type" in roles and ("quantity" in roles or {"face", "maturity"} <= roles))
        or ("stock" in roles and len(roles) > 2)
    )
    return bool(is_sized and is_named) and not _heads_trades(labels)


def _heads_trades(labels: Line) -> bool:
    return any(map(OF_TRADES.search, map(spaced_header, labels)))
