"""Tests of symmetry about an unknown centre. A negative statistic means a longer left side."""

import numpy as np

from garchvar.conventions import Array
from garchvar.statistics.diagnostics.outcome import Outcome, two_sided

# The s.d. of √n (mean - median) for normal values of unit variance.
_NORMAL_SPREAD = np.sqrt(np.pi / 2 - 1)


def dagostino_skewness(values: Array) -> Outcome:
    """D'Agostino (1970). Its null is the normal, so heavy tails alone can reject it."""
    from scipy import stats

    return Outcome(*stats.skewtest(values))


def _mean_against_median(values: Array, spread: float) -> Outcome:
    return two_sided(np.sqrt(len(values)) * (values.mean() - np.median(values)) / spread)


def _mean_deviation(values: Array) -> float:
    return float(np.mean(np.abs(values - np.median(values))))


def cabilio_masaro(values: Array) -> Outcome:
    """Cabilio and Masaro (1996): mean less median, over the s.d."""
    return _mean_against_median(values, _NORMAL_SPREAD * values.std(ddof=1))


def miao_gel_gastwirth(values: Array) -> Outcome:
    """Miao, Gel and Gastwirth (2006): the same, over a scale that outliers move less."""
    return _mean_against_median(
        values, _NORMAL_SPREAD * np.sqrt(np.pi / 2) * _mean_deviation(values)
    )


def mira(values: Array) -> Outcome:
    """Mira (1999), for any distribution: the variance is σ² + q² - 2 q E|x - median|.

    q is 1 / 2f at the median, from the spacing of the middle n^(4/5) values.
    """
    n, ordered = len(values), np.sort(values)
    half_band = n**0.8 / 2
    q = n**0.2 * (ordered[int(n / 2 + half_band) - 1] - ordered[int(n / 2 - half_band)]) / 2
    variance = values.var(ddof=1) + q**2 - 2 * q * _mean_deviation(values)
    return _mean_against_median(values, np.sqrt(variance))
