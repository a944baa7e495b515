"""Intraday prices: each row's time and trading day, and each day's bar and realised variance."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from garchvar.conventions import Array, Flags, Indices
from garchvar.data.prices.panel import CLOSE, DAY, HIGH, LOW, OPEN, AuxiliaryColumns, filled
from garchvar.data.tables.dates import Dates, Days, add_days
from garchvar.data.tables.files import check_memory
from garchvar.data.tables.sheet import any_row_of
from garchvar.data.tables.table import Table
from garchvar.data.tables.vocabulary import DATE_ROLES
from garchvar.notes import Note, note

SECONDS, IN_LOGS, IN_LEVELS = "seconds", "session in logs", "session in levels"
_HOUR, _FULL_DAY = 3600, 86_400
_STEP = 300  # seconds: finer returns mostly measure the bounce between bid and ask
_FEWEST = 3  # steps in a day, for a realised variance
_EVENING, _MORNING = 16 * _HOUR, 8 * _HOUR
_SHORTEST_NIGHT = 4  # hours
_MOSTLY = 0.9
_ROW_BYTES = 300
_MANY = 2**32  # more than the assets of any table


def sessions(
    source: str,
    days: Days,
    seconds: Array,
    owners: Indices | int,
    in_range: Callable[[Days], Flags],
) -> tuple[Days, Array, list[Note]] | None:
    """Return each row's trading day, its seconds from that day's midnight, and any note.

    The note says which rules assigned the days that are ``in_range``. The result is None unless
    some asset has rows at two times of one day. ``owners`` numbers each row's asset.
    """
    check_memory(_ROW_BYTES * len(days))  # pandas' grouping crashes if it runs out
    whose = np.broadcast_to(owners, len(days))
    groups = pd.Series(seconds, copy=False).groupby(days.view(np.int64) * _MANY + whose)
    several = groups.max() > groups.min()
    if not several.any():
        return None
    seconds = np.nan_to_num(seconds)
    if several.mean() < 0.5:  # as when a live quote follows the daily rows
        which = np.unique(several.index[several] // _MANY).astype("datetime64[D]")
        which = which[in_range(which)]
        return (
            days,
            seconds,
            [note("intraday.some_days", source=source, days=which)] if len(which) else [],
        )
    said: dict[str, Any] = {}
    for rule in ("midnight", "sunday", "saturday"):
        if rule == "midnight":
            steps = _over_midnight(whose, seconds)
        else:
            steps = _weekend_hours(rule == "sunday", whose, days, seconds)
        if steps.any():
            days, seconds = add_days(days, steps), seconds - steps * _FULL_DAY
        said[rule] = in_range(days[steps != 0]).any()
    counts = pd.Series(days, copy=False).value_counts().sort_index()
    counts = counts[in_range(counts.index.to_numpy("datetime64[D]"))]
    is_short = len(counts) and counts.iloc[-1] < 0.7 * counts.median()
    said["short_day"] = counts.index[-1] if is_short else None
    return days, seconds, [note("intraday", source=source, **said)]


def _over_midnight(owners: Indices, seconds: Array) -> Indices:
    """The days to add to each row, so that a session which runs past midnight is one day."""
    hours = np.clip(seconds / _HOUR, 0, 23).astype(np.int8)
    is_open = np.zeros((owners.max() + 1, 24), bool)
    is_open[owners, hours] = True
    steps = np.zeros(is_open.shape, np.int64)
    for owner in np.flatnonzero(is_open[:, 0] & is_open[:, -1]):
        busy = np.flatnonzero(is_open[owner])
        if (pauses := np.diff(busy)).max() > _SHORTEST_NIGHT:
            opening = busy[pauses.argmax() + 1]
            # Sydney opens the evening before its day; New York's late trading ends the day after.
            steps[owner] = (np.arange(24) >= opening) - int(opening * _HOUR < _EVENING)
    return steps[owners, hours]


def _weekend_hours(is_sunday: bool, owners: Indices, days: Days, seconds: Array) -> Indices:
    """Return the days to add to each row, to move weekend hours to their trading day.

    Sunday evening becomes Monday or, without ``is_sunday``, Saturday morning becomes Friday. The
    rule applies while 90% of an asset's rows on that weekday so far are in those hours, so it never
    looks ahead.
    """
    step, inside = (1, seconds >= _EVENING) if is_sunday else (-1, seconds < _MORNING)
    rows = np.is_busday(days, weekmask="Sun" if is_sunday else "Sat")
    groups = pd.Series(inside[rows]).groupby([owners[rows], days[rows]])
    so_far = groups.agg(["sum", "size"]).groupby(level=0).cumsum()
    rows[rows] = (so_far["sum"] >= _MOSTLY * so_far["size"]).to_numpy()[groups.ngroup()]
    return step * rows.astype(np.int64)


def find_times(
    table: Table, date_column: int, dates: Dates, columns: list[int]
) -> tuple[int, Array] | None:
    """Return the column that has times of day, and each row's seconds since midnight; or None.

    The times are in the dates' cells, or in a column of their own.
    """
    near = {*columns, date_column + 1, date_column - 1}.intersection(table.used)
    others = [
        column
        for column in sorted(near)
        if table.roles[column] in DATE_ROLES
        or (column == date_column + 1 and (table.is_text[column] or not table.labels[column]))
        or (table.is_text[column] and re.match(r"\d\d?:\d\d", table.cell(0, column)))
    ]
    for column in (date_column, *others):
        cells, places = _distinct_times(table, column)
        seconds = _read_times(cells, dates.spelling if column == date_column else None)
        if len(np.unique(seconds[~np.isnan(seconds)])) > 1:
            if dates.moved:  # times from 11:00 UTC on were moved to the next day
                seconds = np.where(seconds >= 11 * _HOUR, seconds - _FULL_DAY, seconds)
            return column, seconds[places]
    return None


def _distinct_times(table: Table, column: int) -> tuple[list[str], Indices]:
    """Return a cell for each time of day in a column, and each row's index among those cells."""
    cells, places, minutes = table.hours(column)
    if minutes is None:
        return cells, places
    hours = pd.factorize(np.array([_DATE_PART.sub("", cell.split(":")[0]) for cell in cells]))[0]
    places = pd.factorize(hours[places] * len(places) + minutes)[0]
    return table.cells.text(table.rows[any_row_of(places)], [column]).to_pylist(), places


def to_days(rows: AuxiliaryColumns) -> AuxiliaryColumns:
    """Aggregate intraday rows to days: open, high, low, close and realised variance.

    Any other field keeps its last value of the day.

    The realised variance is the sum of the squared 5-minute moves from the day's open, both in logs
    and in levels.
    """
    if SECONDS not in rows:
        return rows
    moments = rows[DAY] * (4 * _FULL_DAY) + rows[SECONDS]
    kept: Any = filled(rows[CLOSE])
    is_tidy = len(kept) == len(moments) and (moments[1:] > moments[:-1]).all()  # so copy nothing
    kept = slice(None) if is_tidy else kept[moments[kept].argsort(kind="stable")]
    days, closes = rows[DAY][kept], rows[CLOSE][kept]
    starts = np.flatnonzero(np.diff(days, prepend=-np.inf))
    found = {}
    for name in dict.fromkeys([*rows, OPEN, HIGH, LOW]):
        values = rows[name][kept] if name in rows else closes
        if name in (OPEN, HIGH, LOW):
            values = np.where(np.isnan(values), closes, values)
        elif np.isnan(values).any():
            values = pd.Series(values).groupby(days).ffill().to_numpy()
        if name in (HIGH, LOW):
            found[name] = (np.maximum if name == HIGH else np.minimum).reduceat(values, starts)
        else:
            found[name] = values[starts if name == OPEN else np.roll(starts, -1) - 1]
    ends = np.flatnonzero(np.diff(np.floor(moments / _STEP, out=moments)[kept], append=np.inf))
    steps, firsts = closes[ends], ends.searchsorted(starts)
    before = np.roll(steps, 1)
    before[firsts] = found[OPEN]
    is_thin = np.diff(firsts, append=len(steps)) < _FEWEST
    with np.errstate(all="ignore"):
        for name, moves in ((IN_LEVELS, steps - before), (IN_LOGS, np.log(steps / before))):
            found[name] = np.where(is_thin, np.nan, np.add.reduceat(moves**2, firsts))
    if HIGH not in rows:  # two prices make no range
        found[HIGH][is_thin] = found[LOW][is_thin] = np.nan
    return {name: found[name] for name in rows} if is_thin.all() else found


_WRITTEN = (
    r"(?i)(?:^|[\sT_,]|\d{4}[-:])(?P<before>下午|午後|오후|上午|午前|오전)? ?"
    r"(?P<hour>\d\d?)[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r"\s*(?P<half>[ap]\.?m)?[a-z\s]*(?P<offset>[-+]\d\d)?"
)
_DATE_PART = re.compile(r"^.*\d(?=\D+\d\d?$)")  # of a date and an hour
_COMPACT = re.compile(r"^\d{8}[ Tt]?(\d\d)(\d\d)(\d\d)?[Zz]?$")


def _read_times(cells: list[str], spelling: str | None) -> Array:
    """Each cell's time as seconds from midnight, or NaN.

    ``spelling`` is the format of the dates, if the same cells hold them.
    """
    is_text = spelling not in (None, "excel", "epoch")
    if is_text and _COMPACT.match(cells[0]):
        cells = [_COMPACT.sub(r"\1:\2:\3", cell) for cell in cells]
    written = _written(cells)
    if is_text or not np.isnan(written).all():
        return written
    numbers = _floats([cell.replace(",", ".") for cell in cells])
    size = np.abs(np.nan_to_num(numbers)).max()
    if spelling == "excel" or size < 1:
        return np.round(numbers % 1 * _FULL_DAY, 1) % _FULL_DAY
    if spelling == "epoch" or size > 3e8:
        return numbers / 1000.0 ** np.searchsorted([1e10, 1e13, 1e16], size) % _FULL_DAY
    # 930, 93000 or 93000000 for half past nine
    numbers = numbers * (100 if size <= 2400 else 1 if size <= 240_000 else 1e-3)
    hours, minutes, seconds = numbers // 10_000, numbers // 100 % 100, numbers % 100
    is_clock = (
        all(cell.removesuffix(".0").isdigit() for cell in cells if cell)
        and not (minutes > 59).any()
    )
    return 3600 * hours + 60 * minutes + seconds if is_clock else written


def _floats(cells: "list[str] | pd.Series") -> Array:
    """Convert cells to floats, with NaN for those that are not numbers."""
    return np.asarray(pd.to_numeric(pd.Series(cells), errors="coerce"), dtype=float)


def _written(cells: list[str]) -> Array:
    """Seconds from midnight for times written like 9:30, 09:30:15 or 4:00 PM; otherwise NaN."""
    found = pc.extract_regex(pa.array(cells, pa.large_string()), _WRITTEN)
    if found.null_count == len(found):  # no cell has a time
        return np.full(len(cells), np.nan)
    parts = pa.Table.from_struct_array(found).to_pandas().fillna("")
    hour, minute, second, offset = (
        _floats(parts[name]) for name in ("hour", "minute", "second", "offset")
    )
    half = parts["before"] + parts["half"]
    afternoon = half.str.match("(?i)p|下午|午後|오후").to_numpy(bool)
    hour = np.where(half == "", hour, hour % 12 + 12 * afternoon)
    hour -= np.nan_to_num(offset - np.fmin.reduce(offset))  # summer time's end repeats an hour
    return 3600 * hour + 60 * minute + np.nan_to_num(second)
