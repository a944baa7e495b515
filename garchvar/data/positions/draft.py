"""Draft a layout for a file that no layout fits, for the user to paste and correct."""

import json
import re
from bisect import bisect
from contextlib import suppress
from itertools import islice, permutations, takewhile
from typing import Any

import numpy as np

from garchvar.currency_codes import currency_code
from garchvar.data.layouts.layout import places_of, shipped_layout
from garchvar.data.positions.blocks import Page
from garchvar.data.tables.numbers import is_figure, is_number
from garchvar.data.tables.table import Table
from garchvar.errors import DataError


def draft_advice(page: Page) -> str:
    """Return a draft of a sheet's layout, worded to follow an error. It is blank if there is none.

    The draft builds on the shipped layout that was used.
    """
    keys = {}
    with suppress(DataError):  # as for numbers whose decimal mark is unclear
        keys = _draft(page) | page.layout.model_dump(exclude_defaults=True)
    lines = [f"\n    {key}: {json.dumps(keys[key], ensure_ascii=False)}" for key in keys]
    return " Correct this draft, and paste it under portfolio:\n  layout:" * bool(keys) + "".join(
        lines
    )


def _draft(page: Page) -> dict[str, Any]:
    """Return the likeliest layout of a sheet's largest table; it is empty if there is none."""
    grid = dict(islice(page.grid.items(), 3000))
    numbers = {line: sum(map(is_number, grid[line])) for line in grid}
    words = {line: len(grid[line]) - sum(map(is_figure, grid[line])) for line in grid}
    lines = list(grid)

    def body(top: int) -> list[int]:
        """The lines under a line of words, down to the next one that is as wide."""
        below = [] if numbers[top] else lines[bisect(lines, top) :]
        return list(takewhile(lambda line: numbers[line] or words[line] < words[top], below))

    known = [block.header for block in page.blocks[:1] if block.header in grid]
    top = max(known or grid, key=lambda line: (words[line] - 1) ** 2 * len(body(line)))
    if not (rows := list(filter(numbers.get, body(top)))):
        return {}
    labels = grid[top]
    table = page.table(labels, rows)
    found = _likeliest_columns(table)
    names = [
        label if label and labels.count(label) == 1 else c for c, label in enumerate(labels, 1)
    ]
    layout = {key: page.dialect[key] for key in page.dialect.keys() & {"sheet"}}
    layout |= {"header": top, "columns": {key: names[c] for key, c in found.items()}}
    # A row with no figures is a heading. One with no quantity is cash or a total.
    sizes = table.values([found.get("quantity", found.get("weight", 0))])[:, 0]
    sized = set(np.compress(~np.isnan(sizes), rows))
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
