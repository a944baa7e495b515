"""Which rows of a grid are data, and which are titles, headers and footers."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from garchvar.conventions import Flags, Indices
from garchvar.data.grid import Grid, distinct, spread
from garchvar.data.numbers import is_missing, is_number
from garchvar.data.stamps import is_date
from garchvar.data.vocabulary import DATE_ROLES, is_total, role_of
from garchvar.errors import DataError

_GLANCE = 60  # cells of a row: enough to tell what kind of row it is
_PREAMBLE = 60  # rows in which a header is looked for
_MOST_ODD_ROWS = 20_000


@dataclass(frozen=True)
class Body:
    rows: Indices
    key: int  # the column of dates; without one, the first that is filled
    dated: bool
    skipped: list[int] = field(default_factory=list)  # remarks and totals, among or below the data


def find_body(grid: Grid) -> Body:
    if not len(grid):
        raise DataError("The file is empty.", "path")
    sample = [grid.row(row, _GLANCE) for row in spread(len(grid), 21)]
    lead = min(next((c for c, cell in enumerate(cells) if cell), 0) for cells in sample[-11:])
    key = _column_of_dates(sample)
    body = _undated_body(grid, sample, lead) if key is None else _dated_body(grid, key, lead)
    if not len(body.rows):
        raise DataError("The file has a header but no rows of data.", "path")
    return body


def dates_run_across(grid: Grid) -> int | None:
    """The row that holds the dates, in a table with a row for each asset."""
    for row in range(min(len(grid) - 1, 5)):
        cells, below = grid.row(row, _GLANCE), grid.row(row + 1, _GLANCE)
        if sum(map(is_date, cells)) > max(2, 0.7 * len(cells)) and not any(map(is_date, below[:3])):
            return row
    return None


def _column_of_dates(sample: list[list[str]]) -> int | None:
    counts = Counter(c for cells in sample for c, cell in enumerate(cells) if is_date(cell))
    if not counts:
        return None
    key = max(sorted(counts), key=counts.__getitem__)
    # Eight digits may be a date by chance, so those must be dates nearly throughout.
    numbers = sum(
        key < len(row) and is_number(row[key]) and not is_date(row[key]) for row in sample
    )
    enough = counts[key] >= max(1, len(sample) / 4) and counts[key] > 3 * numbers
    return key if enough else None


def _has_number(cells: list[str], but: int = -1) -> bool:
    return any(is_number(cell) for column, cell in enumerate(cells) if column != but)


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _count(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _dated_body(grid: Grid, key: int, lead: int) -> Body:
    cells, places = distinct(grid.text(np.arange(len(grid)), [key]))
    dated = np.array([is_date(cell) for cell in cells])[places]
    first, last = _first_dated(grid, dated, key), int(np.flatnonzero(dated)[-1])

    def is_record(row: int) -> bool:
        """A row whose date is blank or damaged is still data, to be refused by its line."""
        cells = grid.row(row, _GLANCE)
        if is_total(_cell(cells, lead)) or _cell(cells, lead).startswith("#"):
            return False
        date = _cell(cells, key)
        is_damaged = re.match(r"\d|\S*\d\S*\d\S*\d\S*\d", date) is not None
        return _has_number(cells, key) and (key != lead or is_missing(date) or is_damaged)

    while first > 1 and is_record(first - 1) and _has_header_above(grid, first - 1):
        first -= 1
    while last + 1 < len(grid) and is_record(last + 1):
        last += 1
    inside = first + np.flatnonzero(~dated[first : last + 1])
    return _without_remarks(grid, Body(np.arange(first, last + 1), key, True), inside)


def _first_dated(grid: Grid, dated: Flags, key: int) -> int:
    """Past any dates in the title, such as "Start date, 2020-01-02", which have no numbers."""
    first = int(dated.argmax())
    for row in range(first, min(len(grid), first + _PREAMBLE)):
        cells = grid.row(row, _GLANCE)
        if dated[row] and _has_number(cells, key):
            break
        if not dated[row] and _count(cells) > 1 and dated[row:].any():
            first = row + int(dated[row:].argmax())
    return first


def _has_header_above(grid: Grid, row: int) -> bool:
    """Without one, a row such as ",0700,0005" is itself the header."""
    needed = max(2, _count(grid.row(row, _GLANCE)))
    above = (grid.row(other, _GLANCE) for other in range(min(row, _PREAMBLE)))
    return any(
        _count(cells) >= needed and not _has_number(cells) and not cells[0].endswith(":")
        for cells in above
    )


def _without_remarks(grid: Grid, body: Body, odd_rows: Indices) -> Body:
    """Leave out repeated headers, and list the remarks and totals that are left out."""
    first, last = int(body.rows[0]), int(body.rows[-1])
    headers = [grid.row(row) for row in range(max(0, first - _PREAMBLE), first)]
    repeats, remarks = [], []
    for row in odd_rows[:_MOST_ODD_ROWS].tolist():
        cells = grid.row(row)
        text = next(filter(None, cells), "")
        is_remark = body.dated and _count(cells) == 1 and not text[0].isdigit()
        if cells in headers:
            repeats.append(row)
        elif is_remark or (text.startswith("#") and not is_missing(text)):
            remarks.append(row)
    footer = range(last + 1, min(len(grid), last + 1 + _MOST_ODD_ROWS))
    for row in footer:
        cells = grid.row(row, _GLANCE)
        if _has_number(cells) or _cell(cells, body.key)[:1].isdigit():
            remarks.append(row)
    rows = body.rows[~np.isin(body.rows, repeats + remarks)]
    return Body(rows, body.key, body.dated, remarks)


def _undated_body(grid: Grid, sample: list[list[str]], lead: int) -> Body:
    typical = [cells for cells in sample[len(sample) > 1 :] if _has_number(cells)]
    counts = Counter(c for cells in typical for c, cell in enumerate(cells) if is_number(cell))
    numeric = [column for column, count in counts.items() if count >= len(typical) / 2]
    first = _first_undated(grid, numeric, lead)
    last = len(grid) - 1
    while numeric and last > first and _is_footer(grid.row(last, _GLANCE), numeric, lead):
        last -= 1
    body = Body(np.arange(first, last + 1), lead, False)
    if not len(body.rows):
        return body
    cells, places = distinct(grid.text(body.rows, [lead]))
    above = {_cell(grid.row(row, _GLANCE), lead) for row in range(first)}
    odd = np.array([cell in above or cell.startswith("#") for cell in cells])[places]
    return _without_remarks(grid, body, body.rows[odd])


def _first_undated(grid: Grid, numeric: list[int], lead: int) -> int:
    """The row after the header, which is the first to have words over all the numbers."""
    rows = [grid.row(row, _GLANCE) for row in range(min(len(grid), _PREAMBLE))]
    widest = max(map(_count, rows))
    for row, cells in enumerate(rows):
        over = [_cell(cells, column) for column in numeric]
        has_values = over and all(is_number(cell) or is_missing(cell) for cell in over)
        if has_values and not _are_codes(cells, rows[row + 1 :]):
            if is_number(_cell(cells, lead)):
                return row
            continue
        named = [cell for column, cell in zip(numeric, over, strict=True) if column != lead]
        is_title = _count(cells) <= widest / 2 and not (named and all(named))
        if not is_title and not cells[0].startswith("# "):
            return _past_units(rows, row + 1, numeric, lead)
    return 0 if numeric else 1


def _are_codes(cells: list[str], below: list[list[str]]) -> bool:
    """Tickers such as 0700 or 7203, over columns of fractions."""
    names = [cell for cell in cells if cell]
    if len(names) > 1 and names == [str(place) for place in range(len(names))]:
        return True  # as pandas numbers its columns
    if not names or not all(cell.isdigit() and len(cell) >= 4 for cell in names):
        return False
    return bool(below) and all(
        re.match(r"-?\d{0,2}[.,]|0?$", cell) for cell in below[0][-len(names) :]
    )


def _past_units(rows: list[list[str]], row: int, numeric: list[int], lead: int) -> int:
    while row < len(rows) and numeric and not _has_number(rows[row]):
        label = _cell(rows[row], lead)
        is_header = lead in numeric and not is_missing(label) and not re.search(r"\d[.,]\d", label)
        if not (is_header or not label or role_of(label) in DATE_ROLES):
            break
        row += 1
    return row


def _is_footer(cells: list[str], numeric: list[int], lead: int) -> bool:
    label = _cell(cells, lead)
    if is_total(label):
        # TOTAL in capitals, with no other sign, is also the name of a share.
        return lead in numeric or not label.isupper()
    is_prose = label.count(" ") > 1 or ":" in label or label.startswith(("#", "`", "*", "©"))
    return _count(cells) == 1 and is_prose and not is_number(label) and not is_missing(label)
