"""Read a whole column of dates: the order of day and month, the century, serials and epochs.

A new format that is a bare number goes in ``_detected``.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from garchvar.conventions import Array, Indices
from garchvar.data.tables.date_cells import Shape, parse_date, without_time
from garchvar.data.tables.numbers import is_missing
from garchvar.data.tables.vocabulary import plain
from garchvar.errors import ConfigError, DataError

Days = NDArray[np.datetime64]

_NO_DAY = np.datetime64("NaT", "D")
_EXCEL_ORIGIN = np.datetime64("1899-12-30")
_PARSED_UNIT = pd.to_datetime(["2000-01-01"]).unit
_MINGUO_OFFSET = 1911
_LAST_SHORT_YEAR = 55  # a column that ends later than '55 ends in the 1900s
_NUMERIC = re.compile(r"-?\d+(?:[.,]\d+)?(?:[eE]\+?\d+)?", re.ASCII)
#: Each order of day, month and year, with the shapes that allow it.
_ORDERS = {
    "dmy": (Shape.YEAR_LAST, Shape.SHORT, Shape.SHORT_NAMED, Shape.SHORT_DAY_FIRST),
    "mdy": (Shape.YEAR_LAST, Shape.SHORT),
    "ymd": (Shape.SHORT, Shape.SHORT_NAMED),
}
_SPELLED = {"yyyy": "%Y", "yy": "%y", "mmmm": "%B", "mmm": "%b", "mm": "%m", "dd": "%d"}
_YEAR_MONTH_DAY = ("year month day", "jahr monat tag", "annee mois jour", "ano mes dia", "年 月 日")


@dataclass(frozen=True)
class Dates:
    """A column of dates parsed to days, with the format that they were written in."""

    days: Days  # NaT where a cell is blank or is no date
    spelling: str
    moved: bool = False  # the cells were local midnights given in UTC


def read_dates(cells: list[str], date_format: str | None = None) -> Dates:
    """Parse a column's distinct cells, which must be in their order of appearance, to days.

    Without a ``date_format`` it is detected, and a column that is ambiguous raises a DataError.
    """
    filled = [
        place for place, cell in enumerate(cells) if cell[:1].isdigit() or not is_missing(cell)
    ]
    days = np.full(len(cells), _NO_DAY)
    if not filled:
        return Dates(days, "")
    texts = [cells[place] for place in filled]
    found = _by_format(texts, date_format) if date_format else _detected(texts)
    days[filled] = found.days
    return replace(found, days=days)


def _detected(cells: list[str]) -> Dates:
    """Read dates of unknown format. Bare numbers are told apart by their size.

    Up to 80,000 they are Excel's serials; then come 240131, Taiwan's 1130131, 20240131 and epochs.
    """
    numeric = [cell for cell in cells[:100] if _NUMERIC.fullmatch(cell)]
    if len(numeric) <= len(cells[:100]) / 2:
        return _from_text(cells)
    numbers = _numbers(cells)
    size = np.nanmedian(np.abs(numbers))
    digits = [re.sub(r"\.0$", "", cell) for cell in cells]
    if size < 80_000 and not any(len(cell) == 6 and cell.isdigit() for cell in numeric):
        serials = _from_serials(numbers)
        _refuse_other_origin(pd.DatetimeIndex(serials.days).dropna())
        return serials
    if size < 1e6:
        if len(cells) > 12 and all(re.fullmatch(r"(19|20)\d\d(0\d|1[012])", d) for d in digits):
            return _from_text([f"{cell[:4]}-{cell[4:]}" for cell in digits])
        padded = [cell.zfill(6) for cell in digits]
        return _from_text([f"{cell[:2]}/{cell[2:4]}/{cell[4:]}" for cell in padded], joined=True)
    if size < 1.3e6 and np.nanmax(numbers) < 1.3e6:
        return _from_text([f"{cell[:3]}/{cell[3:5]}/{cell[5:]}" for cell in digits])
    if size < 1e8:
        return _from_text([cell.zfill(8) if len(cell) == 7 else cell for cell in digits])
    # As epochs, 202401311600 and 20240131160000 would be in 1976 and 2611.
    if all(len(cell) in (12, 14) and parse_date(cell).shape for cell in digits):
        spelled = _from_text(digits)
        if not np.isnat(spelled.days).any():
            return spelled
    return _from_epochs(numbers)


def _numbers(cells: list[str]) -> Array:
    return np.array(
        [float(c.replace(",", ".")) if _NUMERIC.fullmatch(c) else np.nan for c in cells]
    )


def _from_serials(numbers: Array) -> Dates:
    """Read Excel's serial numbers, which count days from 1899-12-30."""
    valid = (numbers > 3_000) & (numbers < 80_000)
    return Dates(add_days(_EXCEL_ORIGIN, np.where(valid, numbers + 1e-7, np.nan)), "excel")


def _refuse_other_origin(days: pd.DatetimeIndex) -> None:
    """Raise a DataError if dates that were read as Excel's serials seem to be counted otherwise.

    Day counts from 1970 (R) or 1960 (Stata) are recognised by their gaps for weekends, which fall
    on the wrong days of the week when they are read as Excel's.
    """
    is_early = len(days) >= 20 and days.max().year < 1970
    if is_early and {"Monday", "Wednesday", "Saturday"} - set(days.day_name()) == {"Monday"}:
        raise DataError(
            "The dates are counts of days, but not Excel's: those would fall on Saturdays and "
            "never on Mondays. Save them as dates, or set `date_format: excel` to insist.",
            "date_format",
        )


def _from_epochs(numbers: Array) -> Dates:
    """Read Unix times in seconds, milli-, micro- or nanoseconds. The unit may change by row."""
    sizes = np.nan_to_num(np.abs(numbers), posinf=0)
    if sizes.min() < 1e11:
        sizes = np.full(len(sizes), sizes.max())
    seconds = numbers / 1000.0 ** np.searchsorted([1e10, 1e13, 1e16], sizes)
    seconds[np.abs(seconds) >= 7e9] = np.nan
    days, minutes = np.divmod(seconds.round(6) // 60, 24 * 60)
    return _on_trading_days(days.astype("datetime64[D]"), minutes, "epoch")


def _on_trading_days(days: Days, utc_minutes: NDArray, spelling: str) -> Dates:
    """Move local midnights that are written in UTC to their own trading day.

    Monday's midnight in Tokyo is Sunday 15:00 UTC. The dates are moved if that takes nearly all of
    them off the weekend.
    """
    late = (utc_minutes >= 11 * 60) & (utc_minutes % 30 == 0)
    if late.any():
        moved = add_days(days, late)
        before, after = (np.is_busday(each, "Sat Sun").sum() for each in (days, moved))
        if before > 10 * after and before > late.sum() / 10:
            return Dates(moved, spelling, moved=True)
    return Dates(days, spelling)


def _from_text(cells: list[str], order: str | None = None, joined: bool = False) -> Dates:
    """Read written dates in this ``order`` (such as "dmy"), or in the one that fits the column.

    ``joined`` says that the file has no marks between the numbers.
    """
    parsed = np.fromiter(chain.from_iterable(map(parse_date, cells)), int).reshape(len(cells), -1)
    shapes = parsed[:, 0]
    if (shapes == Shape.MONTH_ONLY).mean() < 0.5:
        shapes[shapes == Shape.MONTH_ONLY] = Shape.NONE
    if (shapes == Shape.MINGUO).mean() > 0.02:
        minguo = np.isin(shapes, (Shape.MINGUO, Shape.SHORT))
        parsed[minguo, 1] += _MINGUO_OFFSET
        shapes[minguo] = Shape.YEAR_FIRST
    is_open = shapes >= Shape.YEAR_LAST
    example = cells[(is_open if is_open.any() else shapes > 0).argmax()]
    names = [order] if order else _ORDERS if is_open.any() else ["ymd"]
    readings = {name: _in_order(parsed, name) for name in names}
    spellings = {name: _spelling(example, name, joined) for name in readings}
    order = _choose_order(readings, spellings, example)
    _refuse_swapped(readings[order])
    return _on_trading_days(readings[order], parsed[:, 4], spellings[order])


def _in_order(parsed: Indices, order: str) -> Days:
    """Convert parsed cells to days in an order such as "dmy"; NaT where that is no valid date."""
    shapes, fields = parsed[:, 0], parsed[:, 1:4]
    fixed = np.isin(shapes, (Shape.YEAR_FIRST, Shape.MONTH_ONLY))
    year, month, day = np.where(fixed[:, None], fields, fields[:, [*map(order.index, "ymd")]]).T
    known = fixed | np.isin(shapes, _ORDERS[order])
    short = known & (year < 100)
    year[short] = _with_century(year[short])
    return np.where(known, _days(year, month, day), _NO_DAY)


def _with_century(years: Indices) -> Indices:
    """Full years from two-digit years.

    The years are taken as one unbroken span, which ends before the widest gap between them.
    """
    if not len(seen := np.unique(years)):
        return years
    last = seen[np.diff(seen, append=seen[0] + 100).argmax()]
    return years + (2000 if last <= _LAST_SHORT_YEAR else 1900) - 100 * (years > last)


def _days(year: Indices, month: Indices, day: Indices) -> Days:
    """Days from years, months and days of the month; NaT where there is no such day."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = add_days(months, day - 1)
    valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(valid, days, _NO_DAY)


def _steps(days: Days) -> Indices:
    """The distances in days between consecutive dates."""
    return np.abs(np.diff(days[~np.isnat(days)]).astype(int))


def _choose_order(readings: dict[str, Days], spellings: dict[str, str], example: str) -> str:
    """Return the order ("dmy", "mdy" or "ymd") in which most cells are valid dates.

    If orders that give different dates tie, and their spacing does not decide, raise a DataError.
    """
    counts = {name: (~np.isnat(days)).sum() for name, days in readings.items()}
    best = [name for name in readings if counts[name] == max(counts.values())]
    if all(np.array_equal(readings[best[0]], readings[name], equal_nan=True) for name in best):
        rivals = [name for name in readings if counts[name] > counts[best[0]] * 0.9]
        # One damaged cell must not favour an order in which the dates jump from year to year.
        return _closest_spaced(readings, rivals) or best[0]
    # Days that never pass 12 prove nothing: 01/02, 01/03 ... is as good monthly as daily.
    steadiest = _closest_spaced(readings, best)
    if steadiest and (steadiest == "ymd" or not {"dmy", "mdy"} <= set(best)):
        return steadiest
    orders = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
    candidates = " or ".join(f"'{spellings[name]}' ({orders[name]})" for name in best)
    raise DataError(
        f"Dates such as '{example}' are ambiguous, and no row settles them. Set `date_format` to "
        f"{candidates}.",
        "date_format",
    )


def _closest_spaced(readings: dict[str, Days], names: list[str]) -> str | None:
    """Return the order, such as "dmy", that gives by far the most closely spaced dates; or None.

    Its median step between dates must be under a fifth of any other order's.
    """
    steps = {name: _steps(readings[name]) for name in names}
    if len(steps) < 2 or min(map(len, steps.values())) < 4:
        return None
    (least, name), (second, _), *_ = sorted((np.median(steps[name]), name) for name in names)
    return name if 5 * least < second else None


def _refuse_swapped(days: Days) -> None:
    """Refuse a column in which day and month are swapped in some cells only.

    A spreadsheet in another locale does that to every date whose day is 12 or less.
    """
    days = days[~np.isnat(days)]
    index = pd.DatetimeIndex(days)
    year, month, day = np.array([index.year, index.month, index.day], int)
    swapped = np.where(day <= 12, _days(year, day, month), days)
    if (day > 12).sum() >= 5 and 3 * _steps(swapped).sum() < _steps(days).sum():
        first = (swapped != days).argmax()
        raise DataError(
            f"Day and month are swapped in some dates: {days[first]} stands where "
            f"{swapped[first]} belongs. A spreadsheet does this to a file from another locale; "
            "use the file as it was downloaded.",
            "date_format",
        )


def _spelling(example: str, order: str, joined: bool) -> str:
    """Return the date format of an example cell, such as "%d/%m/%Y", as `date_format` takes it."""
    text, shape = without_time(example), parse_date(example).shape
    if shape == Shape.NONE:
        return ""
    if shape == Shape.MINGUO:
        return "Minguo year/month/day"
    codes = {"y": "%y" if shape >= Shape.SHORT else "%Y", "m": "%m", "d": "%d"}
    if text.isdigit() or joined:
        return "".join(codes[part] for part in ("ymd" if shape == Shape.YEAR_FIRST else order))
    count = len(re.findall(r"\d+", text))
    if shape <= Shape.MONTH_ONLY:
        order = "ymd" if re.match(r"\D*\d{4}", text) or count == 3 else "dmy"
    if count < 3 and re.search(r"[^\W\d_]{3}", text):
        order = order.replace("m", "")
        text = re.sub(r"[^\W\d_]{3,}(?!.*[^\W\d_]{3})", lambda m: "%B" if m[0][3:] else "%b", text)
    parts = [codes[part] for part in order[-1 if count == 1 else 0 :]]
    return re.sub(r"\d+", lambda match: parts.pop(0) if parts else match[0], text)


def _by_format(cells: list[str], date_format: str) -> Dates:
    """Read dates in the user's `date_format`: a pattern, "excel" or "epoch"."""
    word = date_format.strip().casefold()
    if word in ("excel", "epoch"):
        return (_from_serials if word == "excel" else _from_epochs)(_numbers(cells))
    pattern = date_format
    if "%" not in pattern:
        pattern = re.sub("|".join(_SPELLED), lambda match: _SPELLED[match[0]], word)
    order = "".join(re.findall("%([ymbd])", pattern.replace("%M", "").lower()))
    if "y" not in order or len(set(order)) < max(2, len(order)):
        raise ConfigError(
            f"date_format {date_format!r} is not a format. Write one such as %d/%m/%Y or "
            "dd/mm/yyyy, or excel, or epoch.",
            "date_format",
        )
    if order in ("dby", "ybd", "bdy"):  # strptime knows the month names of one language only
        return Dates(_from_text(cells, "ymd" if order == "ybd" else "dmy").days, pattern)
    year, month, day = np.array([_strptime(cell, pattern) for cell in cells]).T
    if "%y" in pattern:
        year[month > 0] = _with_century(year[month > 0] % 100)
    days = _days(year, month, day)
    _refuse_swapped(days)
    return Dates(days, pattern)


def _strptime(cell: str, pattern: str) -> tuple[int, int, int]:
    """Year, month and day of a cell by a strptime pattern. The month is 0 if it does not fit."""
    for text in (cell, without_time(cell)):
        with suppress(ValueError, re.error):
            moment = datetime.strptime(text, pattern)
            if 1700 <= moment.year <= 2200:
                return moment.year, moment.month, moment.day
    return 1970, 0, 0


def year_month_day(labels: list[str]) -> list[int]:
    """Return the indexes of the columns headed year, month and day, if all three exist."""
    folded = [plain(label) for label in labels]
    for names in _YEAR_MONTH_DAY:
        with suppress(ValueError):
            return list(map(folded.index, names.split()))
    return []


def date_index(days: Any) -> pd.DatetimeIndex:
    """The days as an index, in the time unit that pandas gives to dates that it parses itself."""
    return pd.DatetimeIndex(days, name="date").as_unit(_PARSED_UNIT)


def add_days(days: Any, count: Any) -> Days:
    """The days moved by a number of days. NumPy deprecates adding a bare integer to a date."""
    return days + np.asarray(count).astype("timedelta64[D]")
