"""How much a VaR moves, and whether it is a forecast at all: it may be frozen, or a placeholder.

The measures of procyclicality are those of Murphy, Vasios and Vause (2014) for margin models.
``scripts/false_alarms.py`` counts how often the checks doubt an honest VaR on real prices.
"""

from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Array, Flags, Indices, is_hit
from garchvar.statistics.series import ForecastSeries

_PLACEHOLDER_SCALE = 100  # times the usual VaR
_FREEZE_DAYS = 10
_UNHEEDED_HITS, _UNHEEDED_DAYS = 5, 125
_CONSTANT_DAYS = 200


def stability(series: ForecastSeries) -> dict[str, Any]:
    """One series' columns of ``stability.csv``. Rises are fractions, so 0.5 is a rise of 50%.

    Blank days are skipped. So are placeholders, except in ``longest_unchanged``.
    """
    given, is_placeholder, is_frozen = series.value_at_risk, placeholders(series), frozen(series)
    values = pd.Series(given).mask(is_placeholder | (given <= 0))
    return {
        "peak_to_trough": values.max() / values.min(),
        "largest_rise_1d": (values / values.shift()).max() - 1,
        "largest_rise_20d": (values / values.shift(20)).max() - 1,
        "longest_unchanged": _runs(given[~np.isnan(given)])[1].max(initial=0),
        "frozen": is_frozen.sum(),
        "placeholders": is_placeholder.sum(),
        "status": "suspect" if is_placeholder.any() else "stale" if is_frozen.any() else "ok",
    }


def _runs(values: Array) -> tuple[Indices, Indices]:
    """The start and the length of each run of equal values."""
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    return starts, np.diff(starts, append=len(values))


def placeholders(series: ForecastSeries) -> Flags:
    """For each day, whether its VaR seems to stand for a missing figure.

    That is a row of nines, a VaR over 100 times its usual size that no P&L comes near, or a 0,
    0.01 or 1 that is far below both the usual VaR and the day's P&L. A true VaR may be 9,999 or
    99,999, so those count only outside the range of the other days.
    """
    size, move = abs(series.value_at_risk), abs(series.realized)
    with np.errstate(all="ignore"):
        short_by = (10 ** np.ceil(np.log10(size)) - size).round(3)
    is_large = np.isin(short_by, (1, 0.01)) & (size >= 9_999)
    others, usual = np.unique(size[~is_large & (size > 0)]), np.inf
    if len(others):
        usual = others[(len(others) - 1) * 3 // 4]
        is_large &= (size >= 999_999) | (size < others[0]) | (size > others[-1])
        is_large |= size > np.maximum(_PLACEHOLDER_SCALE * usual, 3 * np.fmax.reduce(move))
    is_small = np.isin(size, (0, 0.01, 1)) & (_PLACEHOLDER_SCALE * size < usual)
    return is_large | (is_small & (move > 3 * size))


def frozen(series: ForecastSeries) -> Flags:
    """For each day, whether it is in a run of equal VaR that a working model would hardly give.

    A historical simulation of constant positions stays flat for months, so length alone proves
    nothing. A run is frozen in three cases:

    - It is far longer than this VaR's usual run: 10 days if VaR moves daily, and 250 if weekly.
    - It lasts half a year and has five hits, which would have entered the window and moved VaR.
      They are counted on the P&L that the model sees: the risk-theoretical if there is one, and
      never the actual. A P&L of few distinct values is exempt, as ties can hold a quantile still.
    - It is the whole series, and at least 200 days.
    """
    days = np.flatnonzero(~series.missing & (series.value_at_risk > 0) & ~placeholders(series))
    flags = np.zeros(len(series.dates), bool)
    if len(days):
        starts, lengths = _runs(series.value_at_risk[days])
        usual = np.sort(lengths)[(len(lengths) - 1) * 9 // 10] if len(lengths) > 9 else np.inf
        seen = np.where(np.isnan(series.theoretical), series.realized, series.theoretical)[days]
        hits = np.add.reduceat(is_hit(seen, series.value_at_risk[days], series.side), starts)
        hits *= series.kind != "actual" and len(np.unique(seen)) > len(days) / 2
        is_frozen = lengths >= min(_FREEZE_DAYS * usual**2, max(len(days), _CONSTANT_DAYS))
        is_frozen |= (hits >= _UNHEEDED_HITS) & (lengths >= _UNHEEDED_DAYS)
        flags[days] = np.repeat(is_frozen, lengths)
    return flags
