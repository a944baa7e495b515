"""Parse the date in one cell into three numbers. ``dates.py`` then decides which is the day.

A new spelling of dates goes in ``_read_day``.
"""

import re
import unicodedata
from enum import IntEnum
from functools import cache, lru_cache
from typing import NamedTuple

from garchvar.data.tables.vocabulary import plain, word_set, words_of

_MONTH_LANGUAGES = "de de_AT es fr id it nl pl pt ru sv tr"
_WEEKDAY_LANGUAGES = "de es fr it pt zh"
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_LINKS = word_set(
    """st nd rd th er of de del feira г года r 年 月 日 년 월 일 火 水 木 金 土 화 수 목 금 토
    一 二 三 四 五 六"""
)


def _prefixes(name: str, least: int) -> set[str]:
    """Return the prefixes of a name's first word that have at least ``least`` letters."""
    word = words_of(name)[0]
    return {word[:end] for end in range(least, len(word) + 1)}


@cache
def _calendar_words(any_language: bool) -> tuple[dict[str, int], set[str]]:
    """Return the number of each month by its name, and the other words that a date may have.

    A month may be shortened to 3 letters, and a weekday to 2. Languages other than English need
    Babel, which is slow to import.
    """
    months, weekdays = [*enumerate(_MONTHS.split(), 1)], _WEEKDAYS.split()
    if any_language:
        from babel.dates import get_day_names, get_month_names

        months += (3, "maerz"), (3, "mrz")
        for width in "wide", "abbreviated":
            for language in _MONTH_LANGUAGES.split():
                months += get_month_names(width, "format", language).items()
                months += get_month_names(width, "stand-alone", language).items()
            for language in _WEEKDAY_LANGUAGES.split():
                weekdays += get_day_names(width, "format", language).values()
    numbers = {prefix: month for month, name in months for prefix in _prefixes(name, 3)}
    numbers.pop("jui", None)  # juin or juillet
    return numbers, {prefix for name in weekdays for prefix in _prefixes(name, 2)} | _LINKS


class Shape(IntEnum):
    """How much a cell itself shows of the order of its year, month and day."""

    NONE = 0
    YEAR_FIRST = 1  # year, month, day: nothing left to decide
    MONTH_ONLY = 2  # year, month, 1
    YEAR_LAST = 3  # day and month in either order, then the full year
    SHORT = 4  # three numbers of two digits
    SHORT_NAMED = 5  # the month in the middle, the day and a short year around it
    SHORT_DAY_FIRST = 6  # day, month, short year
    MINGUO = 7  # Taiwan's year, month, day


class DateParts(NamedTuple):
    """The three numbers of a date, in the order that its ``Shape`` describes."""

    shape: int
    first: int = 0
    second: int = 0
    third: int = 0
    utc_minute: int = -1  # of the day, when the cell says that it is in UTC


_ERAS = {"r": 2018, "令和": 2018, "h": 1988, "平成": 1988, "s": 1925, "昭和": 1925}
_BUDDHIST_OFFSET = 543
_TIME = re.compile(
    r"(?:(?<=\d)t|[\s_,]+|(?<=\d{4})[-:])(?:(?:[上下]午|午[前後]|오[전후]) ?)?"
    r"(?P<hour>\d{1,2})[:h](?P<minute>\d\d)(?::\d\d(?:[.,]\d+)?)?"
    r"\s*(?P<half>[ap]\.?m\b\.?)?\s*(?P<zone>(?:[a-z]{1,5}\b(?!/))?\s*(?:[-+]\d\d?:?(?:\d\d)?)?)"
    r"(?:\s*[(\[].*[)\]]|\s*[a-z]+/[a-z_]+)?"
)
_OFFSET = re.compile(r"(?<=-\d\d-\d\d)(?:z|[-+]\d\d:\d\d)$")
_UTC = re.compile(r"z|(?:utc|gmt)|(?:utc|gmt)?\s*\+00:?(?:00)?")
_ISO = re.compile(r"([12]\d{3})-(\d\d)-(\d\d)", re.ASCII)
_PLAIN_STAMP = re.compile(
    r"([\d./-]{8,10})[ T](\d\d?):(\d\d)(?::\d\d(?:\.\d+)?)?(Z|[-+]\d\d:\d\d)?", re.ASCII
)
_COMPACT = re.compile(r"(\d{8})(?:\.0|[ t]?[0-2]\d[0-5]\d(?:[0-5]\d)?z?)?")
_MONTH_ONLY = re.compile(r"((?:18|19|20)\d\d)[-/m](\d\d?)")
_ERA = re.compile(rf"({'|'.join(_ERAS)})(\d\d?)[./年](\d\d?)[./月](\d\d?)日?")
_NO_DATE = DateParts(Shape.NONE)


def without_time(cell: str) -> str:
    """The cell in lower case, without its time of day or time zone."""
    return _OFFSET.sub("", _TIME.sub("", cell.lower(), count=1).strip())


def is_date(cell: str) -> bool:
    """Whether a cell is spelt like a date. It need not be a day that exists."""
    return parse_date(cell).shape != Shape.NONE


@lru_cache(maxsize=2**16)
def parse_date(cell: str) -> DateParts:
    """Return the three numbers of the date in a cell, and what is known of their order.

    The shape is ``Shape.NONE`` if the cell is not a date. A time zone does not change the day.
    """
    if iso := _ISO.fullmatch(cell):
        return _from_numbers(*iso.groups())
    if stamp := _PLAIN_STAMP.fullmatch(cell):  # intraday files have millions, and few days
        day, hour, minute, zone = stamp.groups()
        if zone in ("Z", "+00:00"):
            return DateParts(*parse_date(day)[:4], 60 * int(hour) + int(minute))
        return parse_date(day)
    if not 5 < len(cell) < 80:
        return _NO_DATE
    text = unicodedata.normalize("NFKC", cell).lower().strip("'=\"*")
    time = _TIME.search(text)
    parts = _read_day(without_time(text))
    if time and _UTC.fullmatch(time["zone"].strip()) and not time["half"]:
        return parts._replace(utc_minute=60 * int(time["hour"]) + int(time["minute"]))
    return parts


def _read_day(text: str) -> DateParts:
    """Parse a date that is in lower case and has no time of day."""
    if compact := _COMPACT.fullmatch(text):
        digits = compact[1]
        if digits[4:6] in ("19", "20"):  # no month, so the year starts here
            return _from_numbers(digits[:2], digits[2:4], digits[4:])
        return _from_numbers(digits[:4], digits[4:6], digits[6:])
    if month := _MONTH_ONLY.fullmatch(text):
        return DateParts(Shape.MONTH_ONLY, int(month[1]), int(month[2]), 1)
    if era := _ERA.fullmatch(text):
        return _from_numbers(str(_ERAS[era[1]] + int(era[2])), era[3], era[4])
    if re.search(r"[^\w\s./,'()-]|\d,\d+[.,]|\d\.\d+,\d|^-", text):
        return _NO_DATE
    return _from_words(plain(text))


def _from_words(text: str) -> DateParts:
    """Parse a date from its numbers and words, as in "mon 3 jan 2022"."""
    numbers, words = re.findall("[0-9]+", text), re.findall(r"[^\W0-9_]+", text)
    lexicons = map(_calendar_words, (False, True))  # English first
    if len(numbers) == 3:
        date = _from_numbers(*numbers)
        is_known = not date.shape or any(set(words) <= other for _, other in lexicons)
        return date if is_known else _NO_DATE
    if words and len(numbers) in (1, 2) and _from_name(1, numbers, False).shape:
        for months, other in lexicons:
            named = [word for word in words if word in months]
            if named and other.union(named).issuperset(words):
                name = named[-1]  # "mar" is also Tuesday
                month_leads = name in re.split(r"[\W_]", text.partition(numbers[0])[0])
                return _from_name(months[name], numbers, month_leads)
    return _NO_DATE


def _full_year(digits: str) -> int | None:
    """The year that four digits stand for, Thai Buddhist years too; None outside 1700 to 2200."""
    year = int(digits)
    year -= _BUDDHIST_OFFSET if 2450 < year < 2650 else 0
    return year if len(digits) == 4 and 1700 <= year <= 2200 else None


def _from_numbers(first: str, second: str, third: str) -> DateParts:
    """The date that three groups of digits spell."""
    if len(second) > 2:
        return _NO_DATE
    if len(third) <= 2 and (year := _full_year(first)):
        return DateParts(Shape.YEAR_FIRST, year, int(second), int(third))
    if len(first) <= 2 and (year := _full_year(third)):
        return DateParts(Shape.YEAR_LAST, int(first), int(second), year)
    if len(first) == 3 and len(third) == 2 and int(first) < 150:
        return DateParts(Shape.MINGUO, int(first), int(second), int(third))
    if len(first) <= 2 and len(third) <= 2:
        return DateParts(Shape.SHORT, int(first), int(second), int(third))
    return _NO_DATE


def _from_name(month: int, numbers: list[str], month_leads: bool) -> DateParts:
    """The date from a month that was given by name, and the one or two numbers beside it."""
    if len(numbers) == 1:
        year = _full_year(numbers[0])
        return DateParts(Shape.MONTH_ONLY, year, month, 1) if year else _NO_DATE
    for year_digits, day in (numbers, numbers[::-1]):
        if len(day) <= 2 and (year := _full_year(year_digits)):
            return DateParts(Shape.YEAR_FIRST, year, month, int(day))
    if max(map(len, numbers)) > 2:
        return _NO_DATE
    shape = Shape.SHORT_DAY_FIRST if month_leads else Shape.SHORT_NAMED
    return DateParts(shape, int(numbers[0]), month, int(numbers[1]))
