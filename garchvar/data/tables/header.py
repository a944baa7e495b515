"""Find a sheet's rows of data, and the header above them.

``find_data_rows`` tells the data from titles, remarks and totals by its dates and numbers.
``find_header`` then picks the row above it that best names the columns, and any row of tickers.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from garchvar.conventions import Flags, Indices
from garchvar.data.tables.date_cells import is_date
from garchvar.data.tables.numbers import is_comment, is_figure, is_missing, is_number
from garchvar.data.tables.sheet import Line, Sheet, distinct, matches, spread
from garchvar.data.tables.vocabulary import (
    ASSET_ROLES,
    BAR_ROLES,
    DATE_ROLES,
    FIELD_ROLES,
    PRICE_ROLES,
    Role,
    could_be_ticker,
    role_of,
    squeezed,
    unnumbered,
    word_set,
)
from garchvar.errors import DataError

_GUARDED = re.compile(r"""="(.*)"|'([^']*)|\*\*([^*]+)\*\*""")


class Header(NamedTuple):
    """The names of a table's columns, and the row of the sheet that they came from."""

    labels: Line  # blank where a column has none
    owners: Line | None = None  # with two header rows, the asset that each column belongs to
    row: int | None = None

    @property
    def named_width(self) -> int:
        """The number of columns up to the last one that has a label."""
        return max((place for place, label in enumerate(self.labels, 1) if label), default=0)

    @property
    def names(self) -> Line:
        """A name for each column: its label after any asset above it, or "column 3" if blank."""
        return [
            f"{_cell(self.owners or [], place)} {label}".strip() or f"column {place + 1}"
            for place, label in enumerate(self.labels)
        ]


def unguarded(cell: str) -> str:
    """Strip Markdown's bold, and the ="..." or apostrophe that keeps a cell like 0700 as text."""
    found = _GUARDED.fullmatch(cell)
    return "".join(found.groups("")) if found else cell


def _labels_in(sheet: Sheet, row: int) -> Line:
    """The cells of a row as labels, with their spacing tidied."""
    return [unguarded(" ".join(cell.split())) for cell in sheet.row(row)]


def refuse_surplus(sheet: Sheet, rows: Indices, header: Header) -> None:
    """Raise a DataError if a row has more cells than the header, as when a value was split."""
    if header.row is None:
        width = named = int(np.median(sheet.widths[rows]))
    else:
        named = header.named_width
        width = max(named, sheet.widths[header.row])
    long_rows = rows[sheet.widths[rows] > width]
    extra = range(named, sheet.widths[long_rows].max(initial=0))
    if (surplus := matches(sheet.text(long_rows, extra), ".")).any():
        row = long_rows[surplus.argmax() // len(extra)]
        raise DataError(
            f"Line {sheet.lines[row]} has {sheet.widths[row]} cells where the table has {width} "
            "columns. If a value holds the separator (1,234.5 or 12,5 between commas), put it in "
            "quotes or save the file with another separator; if the separator is wrong, set "
            "`separator`.",
            "separator",
        )


class DataRows(NamedTuple):
    """Which rows of a sheet hold data."""

    rows: Indices
    key: int  # the column of dates; without one, the first that is filled
    dated: bool
    skipped: list[int]  # remarks and totals, among or below the data


FIRST_CELLS = 60  # cells of a row: enough to tell what kind of row it is
_PREAMBLE = 60  # rows in which a header is looked for
_MOST_ODD_ROWS = 20_000
_TOTALS = word_set(
    "total totals subtotal grandtotal sum average mean summe gesamt totale totaal suma soma somme "
    "итого всего 合计 总计 合計 합계"
)


def find_data_rows(sheet: Sheet) -> DataRows:
    """Find a sheet's rows of data, leaving out titles, headers, remarks and totals.

    They run from the first date to the last or, without dates, from the header to the footer.
    """
    if not sheet:
        raise DataError("The file is empty.", "path")
    sample = [sheet.row(row, FIRST_CELLS) for row in spread(len(sheet), 21)]
    lead = min(next((c for c, cell in enumerate(cells) if cell), 0) for cells in sample[-11:])
    if (key := _column_of_dates(sample)) is not None:
        return _dated_rows(sheet, key, lead)
    typical = [cells for cells in sample[len(sample) > 1 :] if has_number(cells)]
    counts = Counter(c for cells in typical for c, cell in enumerate(cells) if is_number(cell))
    numeric = [column for column, count in counts.items() if count >= len(typical) / 2]
    first, last = _first_undated(sheet, numeric, lead), len(sheet) - 1
    while numeric and last > first and _is_footer(sheet.row(last, FIRST_CELLS), lead, numeric):
        last -= 1
    cells, places = distinct(sheet.text(np.arange(len(sheet)), [lead]))
    is_odd = np.array([cell.startswith("#") for cell in cells])
    is_odd[places[:first]] = True  # as in a header that is repeated
    return _without_remarks(sheet, first, last, is_odd[places], lead, False)


def _is_footer(cells: Line, lead: int, numeric: list[int]) -> bool:
    """Whether a row is a total or a remark. Among tickers, TOTAL in capitals may be a ticker."""
    text = _cell(cells, lead)
    if squeezed(text) in _TOTALS:
        return lead in numeric or not text.isupper()
    is_prose = text.count(" ") > 1 or ":" in text or text.startswith(("#", "`", "*", "©"))
    return _count(cells) == 1 and is_prose and not is_figure(text)


def dates_run_across(sheet: Sheet) -> int | None:
    """Return the index of the row of dates if the table has a row for each series; else None."""
    for row, (cells, below) in enumerate(pairwise(_top_rows(sheet, 6))):
        if sum(map(is_date, cells)) > max(2, 0.7 * len(cells)) and not any(map(is_date, below[:3])):
            return row
    return None


def _column_of_dates(sample: list[Line]) -> int | None:
    """Return the index of the column with the most dates in the sampled rows; None if too few."""
    counts = Counter(c for cells in sample for c, cell in enumerate(cells) if is_date(cell))
    key = max(sorted(counts), key=counts.__getitem__, default=0)
    # Eight digits may be a date by chance, so those must be dates nearly throughout.
    numbers = sum(is_number(cell := _cell(row, key)) and not is_date(cell) for row in sample)
    return key if counts[key] >= len(sample) / 4 and counts[key] > 3 * numbers else None


def has_number(cells: Line, but: int = -1) -> bool:
    """Whether any cell, except the one in column ``but``, is a number."""
    return any(map(is_number, {cell for column, cell in enumerate(cells) if column != but}))


def _top_rows(sheet: Sheet, most: int) -> list[Line]:
    """The first cells of each of the sheet's first rows."""
    return [sheet.row(row, FIRST_CELLS) for row in range(len(sheet))[:most]]


def _cell(cells: Line, column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _count(cells: Line) -> int:
    """Return the number of cells that are not blank."""
    return sum(map(bool, cells))


def _dated_rows(sheet: Sheet, key: int, lead: int) -> DataRows:
    """The rows of data, given the column of dates (``key``) and the first filled one (``lead``)."""
    cells, places, _ = sheet.hours(key)
    dated = np.array([*map(is_date, cells)])[places]
    first, last = np.flatnonzero(dated)[[0, -1]]
    # A title such as "Start date, 2020-01-02" is passed over.
    for row in range(first, last + 1)[:_PREAMBLE]:
        cells = sheet.row(row, FIRST_CELLS)
        if dated[row] and has_number(cells, key):
            break
        if not dated[row] and _count(cells) > 1:
            first = row + dated[row:].argmax()

    def is_record(row: int) -> bool:
        """Whether a row without a valid date is still data, so that an error can name its line."""
        cells = sheet.row(row)  # all of it: the longest of series side by side may be the last
        start = _cell(cells, lead)
        if squeezed(start) in _TOTALS or is_comment(start):
            return False
        date = _cell(cells, key)
        is_damaged = bool(re.match(r"\d|\S*\d\S*\d\S*\d\S*\d", date))
        return has_number(cells, key) and (key != lead or is_missing(date) or is_damaged)

    while first > 1 and is_record(first - 1) and _has_header_above(sheet, first - 1):
        first -= 1
    while last + 1 < len(sheet) and is_record(last + 1):
        last += 1
    return _without_remarks(sheet, first, last, ~dated, key, True)


def _has_header_above(sheet: Sheet, row: int) -> bool:
    """Whether a row of words stands above this one. If not, ",0700,0005" is itself the header."""
    needed = max(2, _count(sheet.row(row, FIRST_CELLS)))
    return any(
        _count(cells) >= needed and not has_number(cells) and not cells[0].endswith(":")
        for cells in _top_rows(sheet, _PREAMBLE)[:row]
    )


def _without_remarks(
    sheet: Sheet, first: int, last: int, is_odd: Flags, key: int, dated: bool
) -> DataRows:
    """Return the rows from ``first`` to ``last``, less the odd ones that are headers or remarks.

    Remarks, and any rows with numbers below the data, are listed as skipped.
    """
    rows = np.arange(first, last + 1)
    headers = [sheet.row(row) for row in range(first)[-_PREAMBLE:]]
    repeats, remarks = [], []
    for row in rows[is_odd[rows]][:_MOST_ODD_ROWS].tolist():
        cells = sheet.row(row)
        text = next(filter(None, cells), "")
        if cells in headers:
            repeats.append(row)
        elif is_comment(text) or (dated and _count(cells) == 1 and not text[0].isdigit()):
            remarks.append(row)
    for row in range(last + 1, len(sheet))[:_MOST_ODD_ROWS]:
        cells = sheet.row(row, FIRST_CELLS)
        if has_number(cells) or _cell(cells, key)[:1].isdigit():
            remarks.append(row)
    if not len(rows := rows[~np.isin(rows, repeats + remarks)]):
        raise DataError("The file has a header but no rows of data.", "path")
    return DataRows(rows, key, dated, remarks)


def _first_undated(sheet: Sheet, numeric: list[int], lead: int) -> int:
    """The first row of data in a table without dates. ``numeric`` are its columns of numbers."""
    rows = _top_rows(sheet, _PREAMBLE)
    widest = max(map(_count, rows))
    for row, cells in enumerate(rows):
        over = [_cell(cells, column) for column in numeric]
        has_values = over and all(map(is_figure, over))
        if has_values and not _are_codes(cells, rows[row + 1 :]):
            if is_number(_cell(cells, lead)):
                return row
            continue
        named = [_cell(cells, column) for column in numeric if column != lead]
        is_title = _count(cells) <= widest / 2 and not (named and all(named))
        if not is_title and not cells[0].startswith("# "):
            return row + 1 + _count_units(rows[row + 1 :], numeric, lead)
    return 0 if numeric else 1


def _are_codes(cells: Line, below: list[Line]) -> bool:
    """Whether a row of numbers is a header: codes such as 0700 or 7203, above fractions."""
    names = list(filter(None, cells))
    if len(names) > 1 and names == list(map(str, range(len(names)))):
        return True  # as pandas numbers its columns
    if not (below and re.fullmatch(r"\d{4,}(\t\d{4,})*", "\t".join(names))):
        return False
    return all(re.match(r"-?\d{0,2}[.,]|0?$", cell) for cell in below[0][-len(names) :])


def _count_units(rows: list[Line], numeric: list[int], lead: int) -> int:
    """Count the rows just below a header that give units or continue the header."""
    for count, cells in enumerate(rows):
        label = _cell(cells, lead)
        is_header = lead in numeric and not is_missing(label) and not re.search(r"\d[.,]\d", label)
        if (
            not numeric
            or has_number(cells)
            or not (is_header or not label or role_of(label) in DATE_ROLES)
        ):
            return count
    return len(rows)


_MOST_ROWS, _NEARBY = 40, 4


def find_header(sheet: Sheet, data: DataRows, is_usable: Callable[[Header], bool]) -> Header:
    """Find the header: the row above the data that best names its columns.

    If ``is_usable`` rejects that row, it is joined with the row above or below it, provided that
    makes it usable. A workbook has such a pair of rows where each desk's name spans columns.
    """
    found = _best_header(sheet, data)
    if found.row is None or is_usable(found):
        return found
    for top in range(max(found.row - 1, 0), min(found.row + 1, data.rows[0] - 1)):
        upper, lower = (
            _padded(_labels_in(sheet, row), len(found.labels)) for row in (top, top + 1)
        )
        lower[data.key], upper[data.key] = lower[data.key] or upper[data.key], ""
        if is_usable(joined := _two_rows(upper, lower, _unmerged(upper), top + 1)):
            return joined
    return found


def header_of_levels(levels: list[Line]) -> Header:
    """Build a header from a DataFrame's column levels.

    If one of several levels has fields such as Close, the other levels name the assets.
    """
    counts = [
        sum(role_of(label) in FIELD_ROLES and not could_be_ticker(label) for label in level)
        for level in levels
    ]
    fields = levels.pop(np.argmax(counts)) if len(levels) > 1 and max(counts) else None
    names = [" ".join(filter(None, parts)) for parts in zip(*levels, strict=True)]
    return _two_rows(names, fields, names) if fields else Header(names)


def _two_rows(upper: Line, lower: Line, owners: Line, row: int | None = None) -> Header:
    """Build a header from two rows: ``lower`` has the labels, and ``owners`` each one's asset.

    Where ``lower`` is blank, the cell in ``upper`` is the label.
    """
    return Header(
        [label or above for above, label in zip(upper, lower, strict=True)],
        [label and owner for owner, label in zip(owners, lower, strict=True)],
        row,
    )


def _unmerged(cells: Line) -> Line:
    """Return the row with each blank filled from its left, as merged cells store one value only."""
    return [*accumulate(cells, lambda before, cell: cell or before, initial="")][1:]


def _padded(cells: Line, width: int) -> Line:
    return (cells + [""] * width)[:width]


def _best_header(sheet: Sheet, data: DataRows) -> Header:
    """The header made from the best-scoring row above the data; blank if no row could be one."""
    first, key, widths = data.rows[0], data.key, sheet.widths[data.rows]
    width, widest = int(np.median(widths)), widths.max()
    sample = data.rows[spread(len(data.rows), 9)]
    filled = matches(sheet.text(sample, range(width)), ".").reshape(-1, width).max(axis=0)
    used = [c for c in range(width) if filled[c] and c != key] or [key]
    rows = {}
    for row in range(first)[-_MOST_ROWS:]:
        cells = _labels_in(sheet, row)
        cells[0] = cells[0].removeprefix("# ") if len(cells) > 1 else cells[0]
        is_one_short = row == first - 1 and len(cells) == width - 1 and filled[-1]
        if is_one_short and _lacks_row_label(sheet, data, cells):
            cells.insert(0, "")
        named = list(filter(None, cells))
        if cells[0] and len(named) == width == widest:
            cells = named  # a header may be lined up with extra tabs
        rows[row] = cells + [""] * (width - len(cells))
    for cells, below in pairwise(rows.values()):
        _unmerge_fields(cells, below, used)
    candidates = [row for row, cells in rows.items() if _could_name(cells, used, key)]
    if not candidates:
        return Header([""] * widest)
    best = max(candidates, key=lambda row: _header_score(rows[row], row, used, data))
    labels = list(rows[best])
    for other in range(best + 1, first):  # yfinance names the dates on a row of their own
        if role_of(rows[other][key]) in DATE_ROLES:
            labels[key] = rows[other][key]
    others = [rows[row] for row in sorted(rows, key=lambda row: abs(row - best))[1:]]
    owners = _owners(labels, others, key)
    if data.dated and role_of(labels[key]) in (*FIELD_ROLES, *ASSET_ROLES):
        labels[key] = ""
    return Header(labels, owners, best)


def _unmerge_fields(cells: Line, below: Line, used: list[int]) -> None:
    """Repeat a field such as Close over all its tickers, where a workbook merged those cells."""
    fields, tickers = [cells[c] for c in used if cells[c]], [below[c] for c in used]
    has_prices = any(role_of(field) in PRICE_ROLES for field in fields)
    if has_prices and cells[used[0]] and len(fields) * len(set(tickers)) == len(used):
        for before, column in pairwise(used if all(tickers) else []):
            cells[column] = cells[column] or cells[before]


def _lacks_row_label(sheet: Sheet, data: DataRows, cells: Line) -> bool:
    """Whether the header is one cell short because, as in R, the row names have no label."""
    if not cells or (role_of(cells[0]) in DATE_ROLES and data.key == 0):
        return False
    # Bare digits at the end of every row are more likely split off at a decimal comma.
    last = sheet.text(data.rows[:50], [len(cells)])
    return data.key == 1 or not matches(last, r"^\d*$").all() or role_of(cells[-1]) is Role.OTHER


def _could_name(cells: Line, used: list[int], key: int) -> bool:
    """Whether a row has labels over enough of the ``used`` columns to be their header."""
    named = sum(_is_label(cells[column]) for column in used)
    # Series side by side may have a ticker over their dates, and nothing over their prices.
    pairs = sum(bool(a) and not b for a, b in pairwise(cells))
    is_paired = pairs > named >= (len(used) - 1) / 2
    return named >= len(used) / 2 or (named > 0 and (is_paired or role_of(cells[key]) is Role.DATE))


def _is_label(cell: str) -> bool:
    return bool(cell) and (cell.isalpha() or not is_missing(cell.strip(":")))


def _header_score(cells: Line, row: int, used: list[int], data: DataRows) -> tuple[int, ...]:
    """Return a sort key that is largest for the row most likely to be the header.

    Price fields count most, then a label for the dates, the number of labels, and nearness to the
    data.
    """
    labels, corner = [cells[column] for column in used], role_of(cells[data.key])
    roles = list(map(role_of, labels[:200]))
    fields = sum(role in (*FIELD_ROLES, *ASSET_ROLES) for role in roles)
    is_of_fields = fields > len(roles) / 2 or set(roles) >= set(BAR_ROLES)
    has_fields = is_of_fields and _names_prices(labels[:200])
    # Statistical offices put the series' code first, and its unit, source and so on below it.
    leads = data.dated and corner in (Role.COUNTER, *ASSET_ROLES)
    count = len(set(filter(_is_label, labels)))
    return has_fields, corner in DATE_ROLES, count, leads, -row if leads else row


def _owners(labels: Line, others: list[Line], key: int) -> Line | None:
    """Each column's ticker, from a row above or below the row of fields; None if there is none.

    ``others`` are the other rows above the data, the nearest first.
    """
    roles = {c: role_of(label) for c, label in enumerate(labels) if label and c != key}
    series = labels.count(labels[key]) if labels[key] else 1
    prices = [column for column, role in roles.items() if role in PRICE_ROLES]
    fields = [column for column, role in roles.items() if role not in DATE_ROLES]
    if not prices and 2 * len({labels[column] for column in fields}) <= len(fields):
        prices = fields  # a vendor's field codes are unknown, but recur for each ticker
    repeated = len({unnumbered(labels[column]) for column in prices}) < len(prices)
    # A terminal puts the security first, and its dates, period and currency under it.
    headed = [cells for cells in others if repeated and role_of(cells[key]) in ASSET_ROLES]
    for cells in headed + others[:_NEARBY] if prices else []:
        corner = role_of(cells[key])
        # Series side by side may each have a field of their own, under one ticker each.
        is_sure = repeated or len(set(filter(_is_label, cells))) == series > 1
        if not is_sure and corner not in (Role.TICKER, Role.DATE):
            continue
        names = [cell if _is_label(cell) else "" for cell in _padded(cells, len(labels))]
        if corner:
            names[key] = ""
        owners = [
            "" if column == key or role_of(labels[column]) in DATE_ROLES else owner
            for column, owner in enumerate(_unmerged(names))
        ]
        pairs = {(owners[column], labels[column]) for column in prices}
        is_whole = len(pairs) == len(prices) and all(owner for owner, _ in pairs)
        # A second row may only repeat the fields' names, as codes or in another language.
        has_more = len(set(owners) - {""}) > len(prices)
        if is_whole and (is_sure or not (has_more or _names_prices(owner for owner, _ in pairs))):
            return owners
    return None


def _names_prices(labels: Iterable[str]) -> bool:
    """Whether any label is a word for a price, and not a ticker such as SPOT."""
    return any(role_of(label) in PRICE_ROLES and not could_be_ticker(label) for label in labels)
