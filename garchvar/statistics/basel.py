"""The traffic light of the Basel Committee (1996), and the capital multipliers.

An exception is a hit, or a day that lacks its P&L or its VaR.
"""

from bisect import bisect
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import bdtr

from garchvar.conventions import Array, Flags
from garchvar.statistics.series import ForecastSeries, hit_rate

YEAR = 250
DESK_LIMITS = {0.99: 12, 0.975: 30}  # the most exceptions allowed in a year, by level

_ZONES = "green", "yellow", "red"
_YELLOW_FROM, _RED_FROM = 0.95, 0.9999  # cumulative binomial probabilities
# The capital multipliers for 0, 1, ... 10 or more exceptions in a year of one-day 99% VaR.
_MULTIPLIERS = {
    "basel_multiplier": [3.0] * 5 + [3.40, 3.50, 3.65, 3.75, 3.85, 4.0],
    "frtb_multiplier": [1.5] * 5 + [1.70, 1.76, 1.83, 1.88, 1.92, 2.0],
}


@lru_cache(maxsize=256)
def zone_limits(days: int, level: float) -> tuple[int, int]:
    """The numbers of hits at which the yellow and the red zones start.

    A zone starts at the first count whose cumulative binomial probability reaches 95% or 99.99%. No
    hit at all is always green.
    """
    rate = hit_rate(level)
    most = min(days, int(days * rate + 10 * np.sqrt(days * rate)) + 10)
    cumulative = bdtr(np.arange(most + 1), days, rate)
    yellow, red = np.maximum(np.searchsorted(cumulative, [_YELLOW_FROM, _RED_FROM]), 1)
    return int(yellow), int(red)


def zone(hits: int, days: int, level: float) -> str:
    """The Basel zone (green, yellow or red) of a count of hits."""
    return _ZONES[bisect(zone_limits(days, level), hits)]


def exception_days(series: ForecastSeries) -> Flags:
    """For each day, whether it is a Basel exception: a hit, or a day without P&L or VaR."""
    return series.hit | series.missing


def multipliers(exceptions: int) -> dict[str, float]:
    """The Basel and FRTB capital multipliers for a year's exceptions of one-day 99% VaR."""
    return {name: by[min(exceptions, len(by) - 1)] for name, by in _MULTIPLIERS.items()}


def has_a_year(series: ForecastSeries) -> bool:
    """Whether the series has the 250 days of one-day VaR that the rules apply to."""
    return series.horizon == 1 and len(series.hit) >= YEAR


def _supervised(series: ForecastSeries) -> ForecastSeries:
    """The part of the series that counts towards the Basel zones.

    Blank days before the first forecast count only if they fall within the last year.
    """
    if series.horizon > 1 or series.missing.all():
        return series.complete()
    first = int(series.missing.argmin())
    if has_a_year(series):
        first = min(first, len(series.hit) - YEAR)
    return series.select(slice(first, None)) if first else series


def supervisory_columns(series: ForecastSeries) -> dict[str, Any]:
    """The whole sample's zone and, for one-day VaR, the last 250 days' zone and multipliers."""
    series = _supervised(series)
    flags = exception_days(series)
    columns: dict[str, Any] = {"zone": zone(flags.sum(), len(flags), series.level)}
    if has_a_year(series):
        count = int(flags[-YEAR:].sum())
        columns |= {"recent_hits": count, "recent_zone": zone(count, YEAR, series.level)}
        columns["recent_missing"] = int(series.missing[-YEAR:].sum())
        if series.rate == 0.01:
            columns |= multipliers(count)
        if series.level in DESK_LIMITS:
            columns["frtb_desk"] = "fail" if count > DESK_LIMITS[series.level] else "pass"
    return columns


def rolling_exceptions(series: ForecastSeries) -> Array:
    """The exceptions in the 250 days up to each of the series' last days. It needs a year."""
    series = _supervised(series)
    running = np.cumsum(np.append(0, exception_days(series)) if has_a_year(series) else [])
    return running[YEAR:] - running[:-YEAR]
