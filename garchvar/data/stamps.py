"""One cell to the three numbers of a date. Which is the day is for the whole column to say."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from garchvar.data.vocabulary import plain


class Shape(IntEnum):
    NONE = 0
    YEAR_FIRST = 1  # year, month, day: nothing left to decide
    MONTH_ONLY = 2  # year, month, 1
    YEAR_LAST = 3  # day and month in either order, then the full year
    SHORT = 4  # three numbers of two digits
    SHORT_NAMED = 5  # the month in the middle, the day and a short year around it
    SHORT_DAY_FIRST = 6  # day, month, short year
    MINGUO = 7  # Taiwan's year, month, day


class Stamp(NamedTuple):
    shape: int
    first: int = 0
    second: int = 0
    third: int = 0
    utc_minute: int = -1  # of the day, when the cell says that it is in UTC


_MONTH_NAMES = (
    "january januar jänner janvier enero janeiro gennaio januari styczeń stycznia ocak января",
    "february februar février febrero fevereiro febbraio februari luty lutego şubat февраля",
    "march märz maerz mrz mars marzo março maart mrt maret marzec marca mart марта",
    "april avril abril aprile kwiecień kwietnia nisan апреля",
    "may mai mayo maio maggio mei maj maja mayıs мая май",
    "june juni juin junio junho giugno czerwiec czerwca haziran июня июнь",
    "july juli juillet julio julho luglio lipiec lipca temmuz июля июль",
    "august août agosto augustus augusti agustus sierpień sierpnia ağustos августа",
    "september septembre septiembre setembro settembre wrzesień września eylül сентября",
    "october oktober octobre octubre outubro ottobre październik października ekim октября",
    "november novembre noviembre novembro listopad listopada kasım ноября",
    "december dezember décembre diciembre dezembro dicembre desember grudzień grudnia aralık "
    "декабря",
)
_WEEKDAYS = """monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch
    donnerstag freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes
    martes miércoles jueves viernes sábado domingo lunedì martedì mercoledì giovedì venerdì sabato
    domenica segunda terça quarta quinta sexta 星期一 星期二 星期三 星期四 星期五 星期六 星期日
    周一 周二 周三 周四 周五 周六 周日"""
_LINKS = """st nd rd th er of de del feira г года r 年 月 日 년 월 일 火 水 木 金 土 화 수 목 금 토
    一 二 三 四 五 六"""
_ERAS = {"r": 2018, "令和": 2018, "h": 1988, "平成": 1988, "s": 1925, "昭和": 1925}
_BUDDHIST_OFFSET = 543


def _prefixes(names: str, least: int) -> set[str]:
    return {name[:end] for name in plain(names).split() for end in range(least, len(name) + 1)}


_MONTHS = {
    prefix: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for prefix in _prefixes(names, 3) - {"jui"}  # juin or juillet
}
_IGNORED = _prefixes(_WEEKDAYS, 2) | set(plain(_LINKS).split())
_TIME = re.compile(
    r"(?:(?<=\d)t|[\s_,]+|(?<=\d{4})[-:])(?:(?:[上下]午|午[前後]|오[전후]) ?)?"
    r"(?P<hour>\d{1,2})[:h](?P<minute>\d\d)(?::\d\d(?:[.,]\d+)?)?"
    r"\s*(?P<half>[ap]\.?m\b\.?)?\s*(?P<zone>(?:[a-z]{1,5}\b(?!/))?\s*(?:[-+]\d\d?:?(?:\d\d)?)?)"
    r"(?:\s*[(\[].*[)\]]|\s*[a-z]+/[a-z_]+)?"
)
_OFFSET = re.compile(r"(?<=-\d\d-\d\d)(?:z|[-+]\d\d:\d\d)$")
_UTC = re.compile(r"z|(?:utc|gmt)|(?:utc|gmt)?\s*\+00:?(?:00)?")
_ISO = re.compile(r"([12]\d{3})-(\d\d)-(\d\d)", re.ASCII)
_COMPACT = re.compile(r"(\d{8})(?:\.0|[ t]?[0-2]\d[0-5]\d(?:[0-5]\d)?z?)?")
_MONTH_ONLY = re.compile(r"((?:18|19|20)\d\d)[-/m](\d\d?)")
_ERA = re.compile(rf"({'|'.join(_ERAS)})(\d\d?)[./年](\d\d?)[./月](\d\d?)日?")
_NO_DATE = Stamp(Shape.NONE)


def without_time(cell: str) -> str:
    return _OFFSET.sub("", _TIME.sub("", cell.lower(), count=1).strip())


def is_date(cell: str) -> bool:
    return read_stamp(cell).shape != Shape.NONE


@lru_cache(maxsize=2**16)
def read_stamp(cell: str) -> Stamp:
    """The date as it is written: no time zone moves it."""
    if iso := _ISO.fullmatch(cell):
        return _from_numbers(*iso.groups())
    if not 5 < len(cell) < 80:
        return _NO_DATE
    text = unicodedata.normalize("NFKC", cell).lower().strip("'=\"*")
    time = _TIME.search(text)
    stamp = _read_day(without_time(text))
    if time and _UTC.fullmatch(time["zone"].strip()) and not time["half"]:
        return stamp._replace(utc_minute=60 * int(time["hour"]) + int(time["minute"]))
    return stamp


def _read_day(text: str) -> Stamp:
    if compact := _COMPACT.fullmatch(text):
        digits = compact[1]
        if digits[4:6] in ("19", "20"):  # no month, so the year starts here
            return _from_numbers(digits[:2], digits[2:4], digits[4:])
        return _from_numbers(digits[:4], digits[4:6], digits[6:])
    if month := _MONTH_ONLY.fullmatch(text):
        return Stamp(Shape.MONTH_ONLY, int(month[1]), int(month[2]), 1)
    if era := _ERA.fullmatch(text):
        return _from_numbers(str(_ERAS[era[1]] + int(era[2])), era[3], era[4])
    if re.search(r"[^\w\s./,'()-]|\d,\d+[.,]|\d\.\d+,\d|^-", text):
        return _NO_DATE
    tokens = re.findall(r"[0-9]+|[^\W0-9_]+", plain(text))
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    words = [token for token in tokens if token not in numbers]
    if any(word not in _MONTHS and word not in _IGNORED for word in words):
        return _NO_DATE
    if len(numbers) == 3 and all(word in _IGNORED for word in words):
        return _from_numbers(*numbers)
    # The last of them, since "mar" is also Tuesday.
    name = next((word for word in reversed(words) if word in _MONTHS), None)
    if name is None or not 1 <= len(numbers) <= 2:
        return _NO_DATE
    return _from_name(_MONTHS[name], numbers, tokens.index(name) < tokens.index(numbers[0]))


def _full_year(digits: str) -> int | None:
    year = int(digits)
    year -= _BUDDHIST_OFFSET if 2450 < year < 2650 else 0
    return year if len(digits) == 4 and 1700 <= year <= 2200 else None


def _from_numbers(first: str, second: str, third: str) -> Stamp:
    if len(second) > 2:
        return _NO_DATE
    if len(third) <= 2 and (year := _full_year(first)):
        return Stamp(Shape.YEAR_FIRST, year, int(second), int(third))
    if len(first) <= 2 and (year := _full_year(third)):
        return Stamp(Shape.YEAR_LAST, int(first), int(second), year)
    if len(first) == 3 and len(third) == 2 and int(first) < 150:
        return Stamp(Shape.MINGUO, int(first), int(second), int(third))
    if len(first) <= 2 and len(third) <= 2:
        return Stamp(Shape.SHORT, int(first), int(second), int(third))
    return _NO_DATE


def _from_name(month: int, numbers: list[str], month_leads: bool) -> Stamp:
    if len(numbers) == 1:
        year = _full_year(numbers[0])
        return Stamp(Shape.MONTH_ONLY, year, month, 1) if year else _NO_DATE
    for year_digits, day in (numbers, numbers[::-1]):
        if len(day) <= 2 and (year := _full_year(year_digits)):
            return Stamp(Shape.YEAR_FIRST, year, month, int(day))
    if max(map(len, numbers)) > 2:
        return _NO_DATE
    shape = Shape.SHORT_DAY_FIRST if month_leads else Shape.SHORT_NAMED
    return Stamp(shape, int(numbers[0]), month, int(numbers[1]))
