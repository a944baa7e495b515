"""Read a file of holdings as records in garchvar's own keys.

The steps are: choose the layout and the sheet, and find the tables (``blocks``); give each
column a role (``columns``); tell the holdings from totals and notes (``sorting``); and convert
their units. A row in our own keys is then taken as it stands (``own_keys``), and any other is
translated (``kinds`` and ``sizes``).
"""

import re
from collections.abc import Collection, Iterator, Mapping
from datetime import date
from itertools import groupby
from pathlib import Path

import pandas as pd

from garchvar.conventions import fold
from garchvar.data.layouts.layout import LAYOUT_KEY, Layout, check_layout, look_up, shipped_layout
from garchvar.data.positions.blocks import Block, find_blocks, find_page
from garchvar.data.positions.columns import match_columns
from garchvar.data.positions.draft import draft_advice
from garchvar.data.positions.kinds import is_cash, terms_of
from garchvar.data.positions.own_keys import cells_by_key, own_keys
from garchvar.data.positions.phrases import dates_in, may_be_cash, names_cash
from garchvar.data.positions.rows import (
    DATED,
    NUMERIC,
    Remarks,
    Row,
    mark_rows,
    read_cells,
    refuse_damage,
)
from garchvar.data.positions.sizes import Sizer
from garchvar.data.positions.sorting import holdings_among
from garchvar.data.positions.units import convert_units, to_fractions
from garchvar.data.tables.date_cells import is_date
from garchvar.data.tables.dates import read_dates
from garchvar.data.tables.files import read_contents
from garchvar.data.tables.numbers import is_number
from garchvar.errors import DataError
from garchvar.notes import Note, note


class HoldingsFile:
    """A positions file, read. Each of its ``rows`` has a position's ``keys``, not yet validated.

    The argument ``keys`` has those that a position may have, each with its type: float or str.
    ``layout`` is a user's, or a shipped one's name; by default it is the shipped one that matches.
    ``has_value`` says that the book has an amount for weights to be fractions of, and ``home`` is
    its currency. ``tags`` are further columns that the caller has a use for.
    """

    def __init__(
        self,
        path: str,
        keys: Mapping[str, type],
        layout: Layout | str | None = None,
        has_value: bool = False,
        home: str | None = None,
        tags: Collection[str] = (),
    ) -> None:
        self._keys, self._has_value, self._home, self._tags = keys, has_value, home, tags
        self.remarks, self.rows, notes = Remarks(), list[Row](), list[Note]()
        self.path = path
        raw, self.checksum = read_contents(Path(path))
        stated = shipped_layout(layout) if isinstance(layout, str) else layout
        self.page = page = find_page(raw, stated, notes)
        try:
            if not page.blocks:
                raise DataError(
                    "It needs a column named asset, and one named quantity, value or weight, in a "
                    "table of holdings and not of trades; or a layout that names such columns."
                    if page.grid
                    else "The file is empty, and holds no positions.",
                    LAYOUT_KEY,
                )
            if isinstance(layout, Layout):
                check_layout(layout, page.blocks[0].labels, page.dialect, {*keys, *NUMERIC})
            #: The day that the file says it is for: none, one, or both readings of 03/04/2026.
            self.days = self._read()
        except DataError as error:
            if error.key == LAYOUT_KEY and page.grid and not layout:
                error.args = (f"{error}{draft_advice(page)}",)
            raise
        encoding = page.dialect.get("encoding", "utf")
        if not (encoding.startswith("utf") or str([row.keys for row in self.rows]).isascii()):
            self.remarks.add("encoding", value=encoding)
        notes += self.remarks.notes()
        self.notes = [note("positions", path=path, remarks=notes)] if notes else []

    def _read(self) -> list[date]:
        """Read the tables of holdings and any cash outside them. Return the file's ``days``."""
        grid, blocks, remarks = self.page.grid, self.page.blocks, self.remarks
        for block in self.page.others:
            remarks.add("other_tables", line=block.header)
        titles = {cell for line in grid if line < blocks[0].header for cell in grid[line] if cell}
        rows = holdings_among([row for each in blocks for row in self._rows(each)], titles)
        if not rows:
            raise DataError("It holds no positions: add a line under the header.")
        for _, table in groupby(rows, lambda row: row.columns):
            self._add(list(table), titles)
        outside = [line for line in grid if remarks.lines.get(line, "note") == "note"]
        texts = [" ".join(grid[line]) for line in outside]
        bases = re.findall(r"Base Currency ([A-Z]{3})\b", str(texts))
        for block in self._cash_tables(outside):
            block.is_cash = True
            if cash := [row for row in self._rows(block) if "skip" not in row.marks]:
                for row in cash if bases else ():
                    row.text.setdefault("currency", bases[0])
                self._add(cash, ())
                break
        stated = [row.text["as_of"] for row in rows if "as_of" in row.text]
        cells = list(dict.fromkeys(stated or dates_in(texts)))
        try:
            readings = [self._days(cells)]
        except DataError:  # day and month cannot be told apart
            readings = [
                pd.to_datetime(cells, "coerce", is_first, format="mixed").dropna().date.tolist()
                for is_first in (True, False)
            ]
        return sorted({max(filter(None, days)) for days in readings if any(days)})

    def _cash_tables(self, outside: list[int]) -> Iterator[Block]:
        """Yield the layout's tables of cash; then each line like "Cash, 500" outside the tables.

        Such a line is not used if the tables have a balance, or the same amount. An amount that may
        or may not be cash, such as "Available funds", is named in the remarks.
        """
        grid = self.page.grid
        for layout in self.page.layout.balances:
            yield from find_blocks(grid, layout)[0][:1]
        if any("cash" in row.marks and "price" not in row.numbers for row in self.rows):
            return
        for line in outside:
            match [cell for cell in grid[line] if cell]:
                case [name, amount] if is_number(amount):
                    labels = [{name: "Description", amount: "Value"}.get(c, "") for c in grid[line]]
                    if not names_cash(name):
                        if may_be_cash(name):
                            self.remarks.add("amounts", name)
                    elif not any(amount in row.cells for row in self.rows):
                        yield Block(labels, line, [line], Layout())

    def _rows(self, block: Block) -> list[Row]:
        """Match one table's columns to their roles, and read its rows."""
        page, remarks = self.page, self.remarks
        remarks.lines[block.header] = "header"
        if not block.lines:
            return []
        columns = match_columns(block, page.grid, self._keys)
        for label in columns.unknown:
            if fold(label) not in map(fold, self._tags):
                remarks.add("unused_columns", label)
        rows = [Row(line, page.grid[line], columns, self._home, remarks) for line in block.lines]
        mark_rows(rows, reports_misspelt=not page.layout.match)
        read_cells(rows, page.table(block.labels, block.lines), self._keys)
        return rows

    def _add(self, rows: list[Row], titles: Collection[str]) -> None:
        """Give each holding of one table its keys, and add it to ``rows``."""
        for row in rows:
            currency = look_up(row.symbol, row.layout.currencies)
            row.text = row.layout.defaults | ({"currency": currency} if currency else {}) | row.text
            if "cash" in row.marks or is_cash(row):
                row.marks.add("cash")
                if not (row.is_own and "type" in row.text):
                    self.remarks.add("cash", row.symbol or f"line {row.line}")
        refuse_damage(rows)
        convert_units(rows, titles)
        exported = []
        for row in rows:
            row.keys = cells_by_key(row, self._keys)
            if keys := own_keys(row):
                row.keys = keys
            else:
                exported.append(row)
        sizer = Sizer(exported, self._has_value)
        for row in exported:
            kind, row.keys = terms_of(row)
            row.keys |= sizer.size(row, kind)
        to_fractions(rows)
        # The dates of all columns help to tell the order of day and month.
        others = [cell for row in rows for key in DATED if is_date(cell := row.text.get(key, ""))]
        for key in DATED:
            dated = [row for row in rows if isinstance(row.keys.get(key), str)]
            cells = [row.keys[key] for row in dated]
            days = self._days(cells and cells + others * all(map(is_date, cells)))
            for row, cell, day in zip(dated, cells, days, strict=False):
                if day is None:
                    raise row.error(f"Its {key}, '{cell}', is not a date. Correct the cell.")
                row.keys[key] = day
        self.rows += rows

    def _days(self, cells: list[str]) -> list[date | None]:
        return read_dates(cells, self.page.layout.date_format).days.tolist()
