"""Choose the separator, the layout and the sheet with which to read a holdings file."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from garchvar.data.layouts.layout import LAYOUT_KEY, Layout, matching_layout
from garchvar.data.positions.blocks import Block, Grid, find_blocks
from garchvar.data.positions.vocabulary import role_of
from garchvar.data.tables.header import Header
from garchvar.data.tables.reading import read_sheets
from garchvar.data.tables.sheet import Sheet
from garchvar.data.tables.table import Table
from garchvar.errors import DataError
from garchvar.notes import Note, note

#: Tried in order; None means detect. Sentences can make spaces look likeliest, so they come last.
_SEPARATORS = (None, ",", ";", "\t", "|", "aligned", "space")


@dataclass(frozen=True)
class Page:
    """A sheet, its layout, its tables of holdings, and its other tables."""

    sheet: Sheet
    dialect: dict[str, Any]
    grid: Grid
    layout: Layout
    blocks: list[Block]
    others: list[Block]

    def table(self, block: Block) -> Table:
        """Return a block as a ``Table``, which reads its numbers."""
        rows, header = np.searchsorted(self.sheet.lines, block.lines), Header(block.labels)
        return Table(self.sheet, header, rows, rows, self.dialect, "", self.layout.decimal)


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
        first, found = first or pages, {p.dialect.get("sheet"): p for p in pages if p.blocks}
        if found or "separator" not in dialect:
            break
    chosen = [name for name in found if name == found[name].layout.sheet] or list(found)
    if len(chosen) > 1:
        raise DataError(
            f"Several sheets hold positions: {', '.join(map(str, chosen))}. Keep the positions on "
            "one sheet, or name one as `sheet` in portfolio.layout.",
            LAYOUT_KEY,
        )
    if len(pages) > 1 and chosen:
        notes.append(note("positions.sheet", names=chosen))
    return found[chosen[0]] if chosen else max(first, key=lambda page: len(page.grid))
