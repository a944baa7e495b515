"""The names of months and weekdays, whole or cut short, without case or accents."""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from garchvar.data.tables.words import word_set, words_of

_MONTH_LANGUAGES = ("de", "de_AT", "es", "fr", "id", "it", "nl", "pl", "pt", "ru", "sv", "tr")
_WEEKDAY_LANGUAGES = ("de", "es", "fr", "it", "pt", "zh")
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_LINKS = """st nd rd th er of de del feira г года r 年 月 日 년 월 일 火 水 木 金 土 화 수 목 금 토
    一 二 三 四 五 六"""


class CalendarNames(NamedTuple):
    months: dict[str, int]
    ignored: set[str]  # weekdays, and the words that link the parts of a date


def _prefixes(name: str, least: int) -> set[str]:
    word = words_of(name)[0]
    return {word[:end] for end in range(least, len(word) + 1)}


def _names(months: Iterable[tuple[int, str]], weekdays: Iterable[str]) -> CalendarNames:
    numbers = {prefix: month for month, name in months for prefix in _prefixes(name, 3)}
    numbers.pop("jui", None)  # juin or juillet
    ignored = {prefix for name in weekdays for prefix in _prefixes(name, 2)}
    return CalendarNames(numbers, ignored | word_set(_LINKS))


@cache
def english_names() -> CalendarNames:
    return _names(enumerate(_MONTHS.split(), 1), _WEEKDAYS.split())


@cache
def all_names() -> CalendarNames:
    """Babel is slow to load, so these are only for dates that English does not explain."""
    from babel.dates import get_day_names, get_month_names

    months = [*enumerate(_MONTHS.split(), 1), (3, "maerz"), (3, "mrz")]
    weekdays = _WEEKDAYS.split()
    for width in ("wide", "abbreviated"):
        for language in _MONTH_LANGUAGES:
            months += get_month_names(width, "format", language).items()
            months += get_month_names(width, "stand-alone", language).items()
        for language in _WEEKDAY_LANGUAGES:
            weekdays += get_day_names(width, "format", language).values()
    return _names(months, weekdays)
