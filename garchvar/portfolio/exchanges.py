"""The exchange whose holidays a column keeps. The dates come from the ``holidays`` library.

``exchanges.csv`` gives each exchange's code, its calendar in the library (a country's, if the
library lacks the exchange), its tickers' suffixes (Yahoo's and Reuters' with a dot, Bloomberg's
without) and its currency. Of calendars that fit a column equally well, the earlier there is taken.
"""

import csv
import re
from collections.abc import Collection, Mapping
from fnmatch import fnmatchcase
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Flags
from garchvar.errors import ConfigError, did_you_mean
from garchvar.notes import Note, note
from garchvar.portfolio.factors.history import day_numbers

_ROWS = [*csv.DictReader(Path(__file__).with_suffix(".csv").read_text("utf-8").splitlines())]
_CODES = {row["code"]: row["holidays"] for row in _ROWS}
_SUFFIXES = {suffix: row for row in _ROWS for suffix in row["suffixes"].split()}
_SUFFIX = re.compile(r"\.\w+$|(?<= )\w\w(?= EQUITY$)")
#: A calendar is found from this many days up to a column's last price.
_SAMPLE_DAYS = 730


def calendar_of(moves: pd.Series, stated: Mapping[str, str]) -> str | None:
    """Return a column's calendar: as stated, or else by its suffix, or else by the days it traded.

    ``moves`` are the column's returns, under its name, and ``stated`` is ``portfolio.calendars``.
    There the column's own name wins, and then the longest pattern. The calendar is None if no
    market's holidays fit the column, as when it has never missed a weekday.
    """
    name = str(moves.name)
    if not isinstance(moves.index, pd.DatetimeIndex):
        return None
    if keys := [key for key in stated if _matches(name, key)]:
        return stated[name if name in keys else max(keys, key=len)].upper()
    return _listing(name).get("code") or _best_fit(moves.dropna())


def currency_of(ticker: str) -> str | None:
    """Return the currency in which a ticker's exchange quotes most shares, if its suffix tells."""
    return _listing(ticker).get("currency") or None


def _listing(ticker: str) -> dict[str, str]:
    """The row of exchanges.csv for a ticker's suffix; empty if there is none."""
    suffix = _SUFFIX.search(ticker.upper())
    return _SUFFIXES.get(suffix[0], {}) if suffix else {}


def check_calendars(stated: Mapping[str, str], columns: Collection[str]) -> list[Note]:
    """Refuse an unknown code in ``portfolio.calendars``, and note each key that has no column."""
    for code in stated.values():
        if code.upper() not in _CODES and not _library(code.upper()):
            markets = (f"{row['code']} ({row['market']})" for row in _ROWS)
            hint = did_you_mean(code, markets, did_you_mean(code, _CODES))
            raise ConfigError(f"No calendar has the code '{code}'. {hint}", "portfolio.calendars")
    unused = [key for key in stated if not any(_matches(name, key) for name in columns)]
    return [note("calendar.unused", key=key) for key in unused]


def is_holiday(code: str | None, days: pd.DatetimeIndex) -> Flags:
    """Flag the days that are holidays in a calendar."""
    years = set(days.year) if code else ()
    return np.isin(day_numbers(days), [day for year in years for day in _holidays(code, year)])


def _matches(name: str, key: str) -> bool:
    return name == key or fnmatchcase(name, key)


def _best_fit(moves: pd.Series) -> str | None:
    """The calendar that is right on the most days about whether the column had a new price.

    Some feeds repeat the last price on a holiday, so a zero move counts as no price, unless such
    moves are common.
    """
    if moves.empty:
        return None
    traded = day_numbers(moves.index[(moves != 0) | ((moves == 0).mean() > 0.1)])
    days = np.arange(max(traded[0], traded[-1] - _SAMPLE_DAYS), traded[-1] + 1)
    has_price = np.isin(days, traded)
    # A weekday on which it seldom trades is its weekend, and tells nothing.
    counts = np.bincount(days % 7, has_price, 7)
    gaps = np.where(has_price, -1.0, counts[days % 7] > counts.max() / 2)
    if gaps.max() <= 0:
        return None
    scores = _table(days[0], days[-1]) @ gaps
    return [*_CODES][scores.argmax()] if scores.max() > 0 else None


@lru_cache(16)
def _table(first: int, last: int) -> Flags:
    """``(calendars, days)``: the holidays of every calendar, between two day numbers."""
    days = pd.to_datetime(np.arange(first, last + 1), unit="D")
    return np.array([is_holiday(code, days) for code in _CODES])


@cache
def _holidays(code: str, year: int) -> list[int]:
    """The day numbers of a calendar's holidays in one year."""
    calendar = _library(_CODES.get(code, code))()
    # The library starts some exchanges late, such as Paris in 2019. Their rules are older.
    calendar.start_year = 1990
    return day_numbers(calendar[f"{year}-01-01" : f"{year + 1}-01-01"]).tolist()


def _library(code: str) -> Any:
    """The library's calendar of an exchange or a country; None if it has no such code."""
    import holidays

    found = getattr(holidays, code, None)
    return found if callable(found) else None
