"""Interactive Brokers' statements, in which every row is tagged with its section and its part."""

from itertools import pairwise

from garchvar.data.positions.blocks import Block, Grid


def statement_blocks(grid: Grid) -> list[Block]:
    """The open positions and the cash; nothing, if the file is no such statement."""
    starts = [
        row for row, cells in enumerate(grid) if cells[1:2] == ["Header"] or cells[0] == "HEADER"
    ]
    positions = []
    sections: dict[str, Block] = {}
    for start, stop in pairwise([*starts, len(grid)]):
        cells = grid[start]
        name = cells[cells[0] == "HEADER"].casefold()
        block = Block(["Section code", "Row code", *cells[2:]], start, list(range(start + 1, stop)))
        if name.endswith("open positions") or name == "post":
            positions.append(block)
        sections.setdefault(name, block)
    if not positions:
        return []
    cash = _cash(grid, sections.get("cash report"), "Ending Cash", "Total")
    return positions + (
        cash or _cash(grid, sections.get("net asset value"), "Cash", "Current Total")
    )


def _cash(grid: Grid, section: Block | None, line: str, column: str) -> list[Block]:
    """The balance in each currency; failing that, their sum in the account's."""
    if section is None or column not in section.labels:
        return []
    rows = [row for row in section.rows if grid[row][2:3] == [line]]
    by_currency = [row for row in rows if len("".join(grid[row][3:4])) == 3]
    headers = {section.labels[2]: "Description", column: "Market Value"}
    if by_currency and "Currency" in section.labels:
        rows, headers = by_currency, headers | {"Currency": "Currency"}
    labels = [headers.get(label, "Note") for label in section.labels]
    return [Block(labels, section.header, rows, is_cash=True)] if rows else []
