"""The names of a table's columns, from the rows above its data."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from garchvar.data.body import Body
from garchvar.data.grid import Grid, matches, spread
from garchvar.data.numbers import is_missing
from garchvar.data.vocabulary import (
    ASSET_ROLES,
    DATE_ROLES,
    FIELD_ROLES,
    PRICE_ROLES,
    Role,
    could_be_ticker,
    role_of,
    unnumbered,
)
from garchvar.errors import DataError

_MOST_ROWS = 40


@dataclass(frozen=True)
class Header:
    labels: list[str]  # blank where a column has none
    owners: list[str] | None = None  # under stacked headers, the asset of each column
    row: int | None = None

    @property
    def named_width(self) -> int:
        return max((place for place, label in enumerate(self.labels, 1) if label), default=0)

    @property
    def names(self) -> list[str]:
        owners = self.owners or [""] * len(self.labels)
        return [
            f"{owner} {label}".strip() or f"column {place}"
            for place, (owner, label) in enumerate(zip(owners, self.labels, strict=True), 1)
        ]


def unguarded(cell: str) -> str:
    """A code without the marks that keep a spreadsheet from making it a number."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:] if cell.startswith("'") and "'" not in cell[1:] else cell


def _tidy(cell: str) -> str:
    return unguarded(" ".join(cell.split()))


def find_header(grid: Grid, body: Body) -> Header:
    first, width = int(body.rows[0]), int(np.median(grid.widths[body.rows]))
    sample = body.rows[spread(len(body.rows), 9)]
    filled = matches(grid.text(sample, range(width)), ".").reshape(-1, width).max(axis=0)
    used = [c for c in np.flatnonzero(filled).tolist() if c != body.key] or [body.key]
    rows = {}
    for row in range(max(0, first - _MOST_ROWS), first):
        cells = [_tidy(cell) for cell in grid.row(row)]
        cells[0] = cells[0].removeprefix("# ") if len(cells) > 1 else cells[0]
        is_one_short = row == first - 1 and len(cells) == width - 1 and filled[-1]
        if is_one_short and _lacks_row_label(grid, body, cells):
            cells.insert(0, "")
        named = list(filter(None, cells))
        if cells[0] and len(named) == width == grid.widths[body.rows].max():
            cells = named  # a header may be lined up with extra tabs
        rows[row] = cells + [""] * (width - len(cells))
    for row in list(rows)[:-1]:
        _unmerge_fields(rows[row], rows[row + 1], used)
    candidates = [row for row, cells in rows.items() if _could_name(cells, used, body.key)]
    if not candidates:
        return Header([""] * int(grid.widths[body.rows].max()))
    best = max(candidates, key=lambda row: _merit(rows[row], row, used, body))
    labels = list(rows[best])
    for other in range(best + 1, first):  # yfinance names the dates on a row of their own
        if role_of(rows[other][body.key]) in DATE_ROLES:
            labels[body.key] = rows[other][body.key]
    nearby = [rows[row] for row in sorted(rows, key=lambda row: abs(row - best))[1:5]]
    owners = _owners(labels, nearby, body.key)
    if body.dated and role_of(labels[body.key]) in (*FIELD_ROLES, *ASSET_ROLES):
        labels[body.key] = ""
    return Header(labels, owners, best)


def _unmerge_fields(cells: list[str], below: list[str], used: list[int]) -> None:
    """A workbook writes Close once, in a cell merged over all its tickers."""
    fields, tickers = [cells[c] for c in used if cells[c]], [below[c] for c in used]
    has_prices = any(role_of(field) in PRICE_ROLES for field in fields)
    if has_prices and cells[used[0]] and len(fields) * len(set(tickers)) == len(used):
        for before, column in pairwise(used if all(tickers) else []):
            cells[column] = cells[column] or cells[before]


def _lacks_row_label(grid: Grid, body: Body, cells: list[str]) -> bool:
    """R's write.table gives the column of row names no header cell."""
    if not cells or (role_of(cells[0]) in DATE_ROLES and body.key == 0):
        return False
    # Bare digits at the end of every row are more likely split off at a decimal comma.
    last = grid.text(body.rows[:50], [len(cells)])
    return body.key == 1 or not matches(last, r"^\d*$").all() or role_of(cells[-1]) is Role.OTHER


def _could_name(cells: list[str], used: list[int], key: int) -> bool:
    named = sum(_is_label(cells[column]) for column in used)
    return named >= len(used) / 2 or (named > 0 and role_of(cells[key]) is Role.DATE)


def _is_label(cell: str) -> bool:
    return bool(cell) and (cell.isalpha() or not is_missing(cell.strip(":")))


def _merit(cells: list[str], row: int, used: list[int], body: Body) -> tuple[int, ...]:
    labels, corner = [cells[column] for column in used], role_of(cells[body.key])
    roles = [role_of(label) for label in labels[:200]]
    fields = sum(role in (*FIELD_ROLES, *ASSET_ROLES) for role in roles)
    words = (label for label in labels[:200] if not could_be_ticker(label))
    has_fields = fields > len(roles) / 2 and any(role_of(word) in PRICE_ROLES for word in words)
    # Statistical offices put the series' code first, and its unit, source and so on below it.
    leads = body.dated and (corner is Role.COUNTER or corner in ASSET_ROLES)
    count = len(set(filter(_is_label, labels)))
    return has_fields, corner in DATE_ROLES, count, leads, -row if leads else row


def _owners(labels: list[str], nearby: list[list[str]], key: int) -> list[str] | None:
    """The row of tickers above or below a row of fields."""
    prices = [column for column, label in enumerate(labels) if role_of(label) in PRICE_ROLES]
    prices = [column for column in prices if column != key]
    repeated = len({unnumbered(labels[column]) for column in prices}) < len(prices)
    for cells in nearby if prices else []:
        corner = role_of(cells[key])
        if not repeated and corner is not Role.TICKER and corner is not Role.DATE:
            continue
        owners, current = [], ""
        for column in range(len(labels)):  # a merged cell is blank after its first column
            cell = cells[column] if column < len(cells) else ""
            is_corner = column == key and corner is not None
            current = cell if _is_label(cell) and not is_corner else current
            owners.append("" if column == key or role_of(labels[column]) in DATE_ROLES else current)
        pairs = {(owners[column], labels[column]) for column in prices}
        is_whole = len(pairs) == len(prices) and all(owner for owner, _ in pairs)
        if is_whole and (repeated or not _is_translation(owners, prices)):
            return owners
    return None


def _is_translation(owners: list[str], prices: list[int]) -> bool:
    """The fields once more, as codes or in another language, rather than their tickers."""
    words = [owners[column] for column in prices if not could_be_ticker(owners[column])]
    has_more = len(set(owners) - {""}) > len(prices)
    return has_more or any(role_of(word) in PRICE_ROLES for word in words)


def refuse_surplus(grid: Grid, body: Body, header: Header) -> None:
    """A row with more cells than the header has had a value split in two."""
    if header.row is None:
        width = named = int(np.median(grid.widths[body.rows]))
    else:
        named = header.named_width
        width = max(named, int(grid.widths[header.row]))
    long_rows = body.rows[grid.widths[body.rows] > width]
    extra = range(named, int(grid.widths[long_rows].max(initial=0)))
    if not len(extra):
        return
    surplus = matches(grid.text(long_rows, extra), ".").reshape(-1, len(extra)).any(axis=1)
    if surplus.any():
        row = long_rows[surplus.argmax()]
        raise DataError(
            f"Line {grid.lines[row]} has {grid.widths[row]} cells where the table has {width} "
            "columns. If a value holds the separator (1,234.5 or 12,5 between commas), put it in "
            "quotes or save the file with another separator; if the separator is wrong, set "
            "`separator`.",
            "separator",
        )
