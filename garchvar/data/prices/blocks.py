"""Split a table into blocks. A block is a column of dates and the columns that it dates.

Most tables are one block. Terminals such as Bloomberg export series side by side, each with its own
dates.
"""

from bisect import bisect_left, bisect_right
from contextlib import suppress
from itertools import pairwise

import numpy as np

from garchvar.data.settings import Settings
from garchvar.data.tables.dates import Dates
from garchvar.data.tables.numbers import is_missing
from garchvar.data.tables.table import Table, date_columns
from garchvar.data.tables.vocabulary import (
    DATE_ROLES,
    PRICE_ROLES,
    Role,
    could_be_ticker,
    is_earlier,
    matched,
    role_of,
    unnumbered,
)
from garchvar.errors import ConfigError, DataError

#: For each column of dates, the columns that it dates. The key is None in a table without dates.
Blocks = dict[int | None, list[int]]


def find_blocks(table: Table, settings: Settings) -> Blocks:
    """Return the table's blocks: one, unless it has series side by side with their own dates."""
    dated = date_columns(table)
    others = [column for column in table.used if column not in dated]
    if settings.date_column:
        chosen = table.position(settings.date_column, "date_column")
        blocks = _side_by_side(table, [chosen, *(c for c in dated if c != chosen)], settings)
        return blocks or {chosen: [column for column in others if column != chosen]}
    if not dated and settings.date_format and table.is_text[table.used[0]]:
        return {table.used[0]: table.used[1:]}
    if not dated:
        _check_undated(table, settings)
        return {None: others}
    return _side_by_side(table, dated, settings) or {dated[0]: others}


def _side_by_side(table: Table, dated: list[int], settings: Settings) -> Blocks:
    """Return a block for each series that has its own dates; none if one column dates them all.

    ``dated`` are the columns of dates, the likeliest first.
    """
    labels, used = table.labels, set(table.used)
    failed = {
        c for c in range(len(labels)) if c not in dated and _is_failed_date_column(table, c, dated)
    }
    free = sorted(used.difference(dated, failed))
    edges = [-1, *sorted(failed.union(dated)), len(labels)]
    spans = [[c for c in _between(free, *ends) if not table.is_text[c]] for ends in pairwise(edges)]
    # Each series may come before its dates.
    step = -1 if not spans[-1] and any(_names_values(labels[c]) for c in spans[0]) else 1
    starts: dict[int, list[int]] = {}
    before: list[int] = []
    for column, span in zip(edges[1:-1], spans[1:] if step > 0 else spans[:-1], strict=True):
        is_apart = column > 0 and column - step not in used and _has_values(table, span)
        is_sure = (
            column in (dated[0], *failed)
            or is_apart
            or _have_same_date_header(table, column, dated[0])
        )
        may_guess = not (settings.date_column or is_earlier(labels[column]))
        if span and (
            is_sure or (may_guess and _starts_another_series(table, column, span, dated[0], before))
        ):
            starts[column] = before = span
    if len(starts) < 2:
        return {}
    edges = [*starts, len(labels)] if step > 0 else [-1, *starts]
    names = [*(settings.assets or ()), *settings.absolute_names, *filter(None, [settings.column])]
    asked = matched(names, labels)
    return {
        start: _up_to_gap(_between(free, *ends), used, step)
        for (start, span), ends in zip(starts.items(), pairwise(edges), strict=True)
        if table.is_empty[span].all()
        or _has_values(table, span)
        or asked & {labels[c] for c in span}
    }


def _between(columns: list[int], left: int, right: int) -> list[int]:
    """Return the sorted column indexes that lie strictly between ``left`` and ``right``."""
    return columns[bisect_right(columns, left) : bisect_left(columns, right)]


def _have_same_date_header(table: Table, column: int, other: int) -> bool:
    label, other_label = (unnumbered(table.labels[c]).casefold() for c in (column, other))
    return label == other_label and role_of(label) in DATE_ROLES


def _is_failed_date_column(table: Table, column: int, dated: list[int]) -> bool:
    """Whether a column was meant for dates, but is empty or has only an error such as #N/A."""
    if not table.is_empty[column + 1 : column + 2].any():
        return bool(table.is_empty[column]) and _have_same_date_header(table, column, dated[0])
    is_unheaded = len(dated) > 1 and table.roles[dated[0]] not in DATE_ROLES
    has_error = is_unheaded and table.is_empty[column] and table.cell(0, column).startswith("#")
    return bool(has_error) or _have_same_date_header(table, column, dated[0])


def _names_values(label: str) -> bool:
    """Whether a header may be that of prices or returns, and not of a volume or a row number."""
    return could_be_ticker(label) or role_of(label) in (*PRICE_ROLES, Role.RETURN, None)


def _has_values(table: Table, columns: list[int]) -> bool:
    """Whether any of these columns is filled, and may hold prices or returns."""
    labels = [table.labels[c] for c in columns if not table.is_empty[c]]
    return any(not label or _names_values(label) for label in labels)


def _starts_another_series(
    table: Table, column: int, span: list[int], first: int, before: list[int]
) -> bool:
    """Whether a second column of dates begins a series of its own.

    It may instead hold expiries, dividend dates or the closing times of bars. ``span`` are the
    columns after it, and ``before`` those of the previous series.
    """
    fields, earlier = ([table.labels[c] for c in each] for each in (span, before))
    cells, places = table.distinct(column)
    if fields == earlier and (any(fields) or cells == table.distinct(first)[0]):
        return True
    is_priced, was_priced = (any(role_of(f) in PRICE_ROLES for f in e) for e in (fields, earlier))
    if not _has_values(table, span) or (was_priced and not is_priced and len(span) > 1):
        return False
    with suppress(DataError):
        if np.array_equal(table.days(column, None).days, table.days(first, None).days, True):
            return False
    has_day = ~np.array([is_missing(cell) for cell in cells])[places]
    has_value = ~np.isnan(table.values(span[:1])[:, 0])
    is_new = len(cells) > 0.9 * has_day.sum()
    return bool(is_new and has_day[has_value].sum() >= 0.9 * has_value.sum())


def _up_to_gap(columns: list[int], used: set[int], step: int) -> list[int]:
    """Return a series' columns up to the first empty column, going away from its dates.

    ``step`` is 1 if the values are to the right of the dates, and -1 if to the left.
    """
    kept: list[int] = []
    for column in columns[::step]:
        if kept and column - step not in used:
            break
        kept.append(column)
    return sorted(kept)


def undated_columns(table: Table, blocks: Blocks) -> list[str]:
    """Return the quoted names of the numeric columns that no column of dates applies to."""
    placed = set(blocks).union(*blocks.values())
    left = [
        column
        for column in table.used
        if column not in placed
        and not (table.is_text[column] or table.is_empty[column])
        and table.roles[column] not in (Role.COUNTER, *DATE_ROLES)
    ]
    dated = date_columns(table) if left else []
    return [f"'{table.names[column]}'" for column in left if column not in dated]


def block_dates(table: Table, column: int, blocks: Blocks, date_format: str | None) -> Dates:
    """Read the dates in ``column``. If they are ambiguous, use another date column's format."""
    if len(blocks) > 1 and table.is_empty[blocks[column]].all():  # its dates may be any error
        return Dates(np.full(len(table.rows), "NaT", "datetime64[D]"), "")
    try:
        return table.days(column, date_format)
    except DataError:
        for other in blocks if not date_format else ():
            with suppress(DataError, ConfigError):
                return table.days(column, table.days(other or 0, None).spelling)
        raise


def _check_undated(table: Table, settings: Settings) -> None:
    """Refuse settings that need dates, and a column that looks like dates in an unknown format."""
    for key in ("start", "end", "date_format"):
        if getattr(settings, key) is not None:
            raise DataError(
                f"`{key}` needs dates, and no column holds any. Set `date_column`.", key
            )
    for column in (c for c in table.used if table.is_text[c] and len(table.used) > 1):
        cells = table.sample(column)
        if len(set(cells)) > 2 and all(sum(map(str.isdigit, cell)) >= 4 for cell in cells):
            raise DataError(
                f"Column '{table.names[column]}' seems to hold dates, but '{cells[0]:.40}' is no "
                "spelling that is known. Set `date_column` and `date_format`.",
                "date_format",
            )
