"""Draft a layout for a file that no layout fits, for the user to paste and correct."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import permutations, takewhile
from typing import Any

import numpy as np

from garchvar.currency_codes import currency_code
from garchvar.data.layouts.layout import LAYOUT_KEY, Layout, places_of, shipped_layout
from garchvar.data.tables.header import Header
from garchvar.data.tables.numbers import is_missing, is_number
from garchvar.data.tables.sheet import Sheet
from garchvar.data.tables.table import Table
from garchvar.errors import DataError


@contextmanager
def with_draft(
    sheet: Sheet, dialect: dict[str, Any], headers: list[int], base: Layout | None
) -> Iterator[None]:
    """Add a draft of the sheet's layout to any error in the block that a layout can cure.

    ``headers`` are the lines that are known to head tables of holdings. The draft builds on
    ``base``, the shipped layout that was used; with None there is no draft.
    """
    try:
        yield
    except DataError as error:
        with suppress(DataError):  # as for numbers whose decimal mark is unclear
            if error.key == LAYOUT_KEY and base and len(sheet):
                keys = _draft(sheet, dialect, headers) | base.model_dump(exclude_defaults=True)
                lines = [f"    {key}: {json.dumps(keys[key], ensure_ascii=False)}" for key in keys]
                advice = " Correct this draft, and paste it under portfolio:\n  layout:\n"
                error.args = (str(error) + advice * bool(lines) + "\n".join(lines),)
        raise


def _draft(sheet: Sheet, dialect: dict[str, Any], headers: list[int]) -> dict[str, Any]:
    """Return the likeliest layout of a sheet's largest table; it is empty if there is none."""
    grid = list(sheet.grid().values())[:3000]
    numbers = [sum(map(is_number, cells)) for cells in grid]
    words = [
        len(cells) - sum(map(is_missing, cells)) - n for cells, n in zip(grid, numbers, strict=True)
    ]

    def body(top: int) -> list[int]:
        """The rows under a row of words, down to the next one that is as wide."""
        below = range(top + 1, len(grid) * (not numbers[top]))
        return list(takewhile(lambda row: numbers[row] or words[row] < words[top], below))

    known = np.searchsorted(sheet.lines, headers[:1]).tolist()
    top = max(known or range(len(grid)), key=lambda row: (words[row] - 1) ** 2 * len(body(row)))
    if not (rows := np.array([row for row in body(top) if numbers[row]])).size:
        return {}
    labels = grid[top]
    table = Table(sheet, Header(labels), rows, rows, dialect)
    found = _likeliest_columns(table)
    names = [
        label if label and labels.count(label) == 1 else c for c, label in enumerate(labels, 1)
    ]
    layout = {key: dialect[key] for key in dialect.keys() & {"sheet"}}
    layout |= {"header": int(sheet.lines[top]), "columns": {k: names[c] for k, c in found.items()}}
    # A row with no figures is a heading. One with no quantity is cash or a total.
    sizes = table.values([found.get("quantity", found.get("weight", 0))])[:, 0]
    sized = set(rows[~np.isnan(sizes)])
    for row in [row for row in body(top) if row not in sized and len(str(grid[row])) < 300][:12]:
        for name, cell in [each for each in zip(names, grid[row], strict=False) if each[1]][:1]:
            is_total = row == rows[-1] or "total" in cell.casefold()
            rule = "skip" if not numbers[row] else "total" if is_total else "cash"
            layout.setdefault(rule, {}).setdefault(name, []).append(cell)
    return layout


def _likeliest_columns(table: Table) -> dict[str, int]:
    """Return the index of the likeliest column for the asset, the currency and each size.

    A known header comes first. Otherwise quantity, price and value are the three columns of which
    two multiply to the third, and the asset is the one most like tickers.
    """
    texts = {c: set(table.sample(c)) for c in table.used if table.is_text[c]}
    figures = {c: table.values([c])[:, 0] for c in table.used[:24] if c not in texts}
    by_wholeness = sorted(figures, key=lambda c: np.sum(figures[c] % 1 == 0))
    likeness = {
        c: sum(1 + bool(re.fullmatch(r"[A-Z\d .:/-]{1,12}", cell)) for cell in texts[c])
        for c in texts
    }
    found = {"asset": max(likeness, key=likeness.__getitem__, default=0)}
    for c in table.used:
        if c in texts and all(map(currency_code, texts[c])):
            found["currency"] = c
        if c in figures and abs(np.nansum(figures[c]) % 99 - 1) < 0.03:  # 1 or 100
            found["weight"] = c
    for q, p, v in permutations(by_wholeness, 3):
        is_product = np.isclose(figures[q] * figures[p], figures[v], 0.005, 0) & (figures[p] != 1)
        if np.mean(is_product & (figures[v] != 0)) > 0.25:
            found |= {"quantity": q, "price": p, "market_value": v}
    bare = [re.sub(r"\(.*", "", label) for label in table.labels]
    for key in ("asset", "quantity", "price", "market_value", "currency"):
        for c in places_of(shipped_layout("common").columns[key], bare)[:1]:
            found[key] = c
    for c in [c for c in by_wholeness if c not in found.values()][-1:]:
        if "weight" not in found or not (figures[c] % 1 > 0).mean() > 0.5:
            found.setdefault("quantity", c)
    return found
