"""The supervisors' traffic light, capital multipliers and desk limits (Basel 1996, FRTB)."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr

from garchvar.statistics.series import KEYS, ForecastSeries, hit_rate, split

YEAR = 250

_ZONES = np.array(["green", "yellow", "red"])
_YELLOW_FROM, _RED_FROM = 0.95, 0.9999
# By hits in a year of one-day 99% VaR, up to ten or more.
_MULTIPLIERS = {
    "basel_multiplier": np.array([3.0] * 5 + [3.40, 3.50, 3.65, 3.75, 3.85, 4.0]),
    "frtb_multiplier": np.array([1.5] * 5 + [1.70, 1.76, 1.83, 1.88, 1.92, 2.0]),
}
_DESK_LIMITS = {0.01: 12, 0.025: 30}  # the most hits allowed in a year, by hit rate


@lru_cache(maxsize=256)
def zone_limits(days: int, level: float) -> tuple[int, int]:
    """The counts of hits at which yellow and red start. No hit at all is always green."""
    rate = hit_rate(level)
    most = min(days, int(days * rate + 10 * np.sqrt(days * rate)) + 10)
    cumulative = bdtr(np.arange(most + 1), days, rate)
    yellow, red = np.maximum(np.searchsorted(cumulative, [_YELLOW_FROM, _RED_FROM]), 1)
    return int(yellow), int(red)


def zone(hits: Any, days: int, level: float) -> Any:
    """The zone of a count of hits, or of each count in an array."""
    return _ZONES[np.searchsorted(zone_limits(days, level), hits, side="right")]


def _has_a_year(series: ForecastSeries) -> bool:
    return series.horizon == 1 and len(series.hit) >= YEAR


def supervisory_columns(series: ForecastSeries) -> dict[str, Any]:
    """The zone of the whole sample and, where the rules apply, the last year's standing."""
    columns: dict[str, Any] = {"zone": str(zone(series.hit.sum(), len(series.hit), series.level))}
    if _has_a_year(series):
        hits = int(series.hit[-YEAR:].sum())
        columns |= {"recent_hits": hits, "recent_zone": str(zone(hits, YEAR, series.level))}
        if series.rate == 0.01:
            columns |= {name: by[min(hits, len(by) - 1)] for name, by in _MULTIPLIERS.items()}
        if series.rate in _DESK_LIMITS:
            columns["frtb_desk"] = "fail" if hits > _DESK_LIMITS[series.rate] else "pass"
    return columns


def zones_through_time(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Each day's hits in the last 250 days, with their zone, for every one-day series."""
    columns = ["date", *KEYS, "hits", "zone"]
    tables = []
    for series in filter(_has_a_year, map(ForecastSeries.complete, split(forecasts))):
        running = np.concatenate([[0], np.cumsum(series.hit)])
        hits = running[YEAR:] - running[:-YEAR]
        table = {"date": series.dates[YEAR - 1 :], **series.keys, "hits": hits}
        tables.append(pd.DataFrame(table | {"zone": zone(hits, YEAR, series.level)}))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)
