"""Several tables in one file: finding those that stand one under another, and choosing one."""

import re
from collections.abc import Callable, Collection
from itertools import pairwise

import numpy as np

from garchvar.data.tables.date_cells import is_date
from garchvar.data.tables.header import DataRows
from garchvar.data.tables.numbers import is_figure, is_value
from garchvar.data.tables.sheet import Line, Sheet, distinct, spread
from garchvar.errors import DataError, did_you_mean, listing
from garchvar.notes import Note, note

_MOST_HEADERS = 20_000
_MOST_TITLE_ROWS = 40
_COMPARED = 9


def find_sections(sheet: Sheet, data: DataRows) -> dict[str, range]:
    """The rows of each table in a sheet, by title. A repeated page header starts no table."""
    key, first = data.key, data.rows[0]
    # For each header: the row at which its titles start, and its first row of data.
    firsts = {0: first}
    if first and is_value(sheet.cell(first, key)):
        cells, places, _ = sheet.hours(key)
        has_digit = np.array([bool(re.search("[0-9]", cell)) for cell in cells])[places[first:]]
        for row in first + np.flatnonzero(has_digit[1:] > has_digit[:-1])[:_MOST_HEADERS]:
            if start := _start_of_section(sheet, row, first - 1, key):
                firsts[start] = row + 1
    bodies = {start: range(firsts[start], end) for start, end in pairwise([*firsts, len(sheet)])}
    top = [sheet.row(row) for row in range(first)[-_MOST_TITLE_ROWS:]]
    starts = [0]
    for upper, lower in pairwise(bodies):
        old, new = (_tickers_in(sheet, range(each, firsts[each] - 1)) for each in (upper, lower))
        is_retitled = bool(old - new and new - old)
        if not _continues(sheet, bodies[upper], bodies[lower], key, top, is_retitled):
            starts.append(lower)
    sections = {}
    for start, end in pairwise([*starts, len(sheet)]):
        title = max(start, firsts[start] - 2)  # the line above the header, or else the header
        sections[f"line {sheet.lines[title]}: {sheet.start(title)}"] = range(start, end)
    return sections


def _start_of_section(sheet: Sheet, row: int, header: int, key: int) -> int | None:
    """Return where the table with this header row begins; None if the row is not a header.

    The test is strict: a damaged row of data that was taken for a header would end the table above
    it without any error.
    """
    cells, below = sheet.row(row), sheet.row(row + 1)
    over = [a for c, (a, b) in enumerate(zip(cells, below, strict=False)) if b and c != key]
    labels = {cell for cell in over if not is_figure(cell)}
    if not is_value(sheet.cell(row + 1, key)) or 2 * len(labels) <= len(over):
        return None
    start = row
    while row - start < _MOST_TITLE_ROWS and not is_value(sheet.cell(start - 1, key)):
        start -= 1
    is_set_off = start < row or sheet.lines[row] > sheet.lines[row - 1] + 1
    is_like_the_first = sheet.cell(row, key) == sheet.cell(header, key) != ""
    return start if is_set_off or is_like_the_first or cells == sheet.row(header) else None


def _tickers_in(sheet: Sheet, titles: range) -> set[str]:
    """The words in capitals in a section's titles, other than the names of months."""
    text = " ".join(map(sheet.start, titles[1 - _MOST_TITLE_ROWS :]))
    return {word for word in re.findall(r"\b[A-Z]{2,}\b", text) if not is_date(f"1 {word} 2000")}


def _continues(
    sheet: Sheet, above: range, below: range, key: int, top: list[Line], is_retitled: bool
) -> bool:
    """Whether the rows ``below`` a repeated header continue the table ``above``.

    They do if they have other days, the same figures again, or a column that names another asset.
    ``top`` has the sheet's first header rows. ``is_retitled`` says that the titles name other
    tickers, and then other days alone are not enough.
    """
    upper, lower = sheet.row(above.start - 1), sheet.row(below.start - 1)
    if upper != lower and not (upper in top and lower in top):
        return False
    one, other = (_by_key(sheet, rows, key) for rows in (above, below))
    if is_date(next(iter(one))) != is_date(next(iter(other))) and len(other) > 1:
        return False
    shared = [day for day in one if day in other]
    is_long = len(above) > len(one) + _MOST_TITLE_ROWS  # the table has several rows a day
    if is_long or 2 * len(shared) <= min(len(one), len(other)):
        return is_long or not is_retitled
    days = [shared[place] for place in spread(len(shared), _COMPARED)]
    pairs = [(sheet.row(one[day]), sheet.row(other[day])) for day in days]
    columns = zip(*(zip(a, b, strict=False) for a, b in pairs), strict=False)
    return any(a == b for a, b in pairs) or any(map(_names_owners, columns))


def _names_owners(pairs: tuple[tuple[str, str], ...]) -> bool:
    """Whether a column tells assets apart, given its cells above and below on the same days."""
    codes = len(set(pairs)) <= (len(pairs) + 1) / 2
    return any(
        a != b and ((codes and a.isdigit() and len(a) > 3) or not is_figure(a)) for a, b in pairs
    )


def _by_key(sheet: Sheet, rows: range, key: int) -> dict[str, int]:
    """For each distinct cell in the ``key`` column, the first of these rows that has it."""
    cells, places = distinct(sheet.text(np.arange(rows.start, rows.stop), [key]))
    return dict(zip(cells, np.unique(places, return_index=True)[1] + rows.start, strict=True))


#: Whether a table has dates, and its number of rows.
TableSize = tuple[bool, int]


def choose_table(
    names: Collection[str],
    size_of: Callable[[str], TableSize],
    wanted: str | None,
    key: str,
    notes: list[Note],
) -> str:
    """Return the name of the table or sheet to read: ``wanted``, or else the first with data.

    ``wanted`` is a name, a number from 1, or a unique part of a table's name. The tables
    with data have dates if any table does, and over a tenth as many rows as the longest. If there
    are several, a note lists them. ``key`` is the setting that chooses one, for messages.
    """
    numbered = {name: f"{place} ('{name:.60}')" for place, name in enumerate(names, 1)}
    if wanted is None:
        sizes = {name: size_of(name) for name in names}
        dated, most = max(sizes.values())
        main = [name for name in names if sizes[name] > (dated, most / 10)] or list(names)[:1]
        first, *others = map(numbered.get, main)
        if others:
            notes.append(
                note("table.several", count=len(main), first=first, others=others, key=key)
            )
        return main[0]
    word = wanted.strip().casefold()
    found = [name for name in names if word in name.casefold()]
    for name in found:
        if name.strip().casefold() == word:
            return name
    if word.isdecimal() and len(word) < 10 and 1 <= int(word) <= len(names):
        return list(names)[int(word) - 1]
    if key == "table" and len(found) == 1 and not word.isdecimal():
        return found[0]
    choices = f"Set `{key}` to a number or a name: {listing(numbered.values(), 10)}."
    hint = choices if found else did_you_mean(wanted, names, choices)
    raise DataError(f"There is no {key} '{wanted}'. {hint}", key)
