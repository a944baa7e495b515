"""Tests on one sample of returns or residuals: normality, symmetry, dependence and unit roots.

Each takes the values in order of time, and returns an ``Outcome``. ``diagnostics.py`` chooses which
tests to run, and puts their results into words.
"""

import threading
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from garchvar.conventions import Array

# D'Agostino and Stephens (1986), Table 4.9. Up to each bound on the modified statistic s,
# exp(a + b s + c s²) is 1 - p in the first two rows and p in the last two.
_ANDERSON_DARLING = (
    (0.2, -13.436, 101.14, -223.73),
    (0.34, -8.318, 42.796, -59.938),
    (0.6, 0.9177, -4.279, -1.38),
    (10.0, 1.2937, -5.709, 0.0186),
)
_CRAMER_VON_MISES = (
    (0.0275, -13.953, 775.5, -12542.61),
    (0.051, -5.903, 179.546, -1515.29),
    (0.092, 0.886, -31.62, 10.897),
    (1.1, 1.111, -34.242, 12.832),
)
_FILTERS = threading.Lock()  # warning filters are shared between threads

# The s.d. of √n (mean - median) for normal values of unit variance.
_NORMAL_SPREAD = np.sqrt(np.pi / 2 - 1)

LAGS = 10  # of the tests of dependence

_FIXED = 3  # Dickey-Fuller regressors before the lags: the constant, the trend and the last level


class Outcome(NamedTuple):
    """A test's statistic and p-value. Both are NaN if the sample cannot be tested."""

    statistic: float
    p_value: float


UNDEFINED = Outcome(np.nan, np.nan)


def chi_square(statistic: float, degrees: int) -> Outcome:
    """The statistic with its upper-tail p-value under a chi-squared of ``degrees`` degrees."""
    return Outcome(statistic, special.chdtrc(degrees, statistic))


def two_sided(z: float) -> Outcome:
    """The statistic z with its two-sided p-value under the standard normal."""
    return Outcome(z, 2 * special.ndtr(-abs(z)))


def standardised(values: Array) -> Array:
    """The values minus their mean, divided by their sample standard deviation."""
    return (values - values.mean()) / values.std(ddof=1)


def plain_shape(values: Array) -> tuple[float, float]:
    """Skewness m3 / m2^1.5 and kurtosis m4 / m2² (3 for a normal), not corrected for bias."""
    scores = (values - values.mean()) / values.std()
    squares = scores * scores
    return np.mean(squares * scores), np.mean(squares * squares)


# ---- normality, with the mean and the variance estimated from the sample ----


def jarque_bera(values: Array) -> Outcome:
    """Jarque and Bera's (1980) test: n (S² / 6 + (K - 3)² / 24), for skewness S and kurtosis K."""
    skewness, kurtosis = plain_shape(values)
    return chi_square(len(values) * (skewness**2 / 6 + (kurtosis - 3) ** 2 / 24), 2)


def dagostino_omnibus(values: Array) -> Outcome:
    """D'Agostino and Pearson's (1973) K²: the squared z-scores of skewness and kurtosis, summed."""
    from scipy import stats

    return Outcome(*stats.normaltest(values))


def doornik_hansen(values: Array) -> Outcome:
    """Doornik and Hansen's (2008) test: the squared z-scores of skewness and kurtosis, summed.

    Skewness is transformed as by D'Agostino (1970). Kurtosis is taken as gamma-distributed given
    the skewness, and transformed by the cube root of Wilson and Hilferty (1931).
    """
    from scipy import stats

    n = float(len(values))
    skewness, kurtosis = plain_shape(values)
    common = (n + 5) * (n + 7) / (6 * (n - 3) * (n + 1) * (n**2 + 15 * n - 4))
    shape = common * ((n - 2) * (n**2 + 27 * n - 70) + skewness**2 * (n - 7) * (n**2 + 2 * n - 5))
    chi = common * (n**3 + 37 * n**2 + 11 * n - 313) * (kurtosis - 1 - skewness**2)
    kurtosis_z = (np.cbrt(chi / (2 * shape)) - 1 + 1 / (9 * shape)) * np.sqrt(9 * shape)
    return chi_square(stats.skewtest(values).statistic ** 2 + kurtosis_z**2, 2)


def anderson_darling(values: Array) -> Outcome:
    """Anderson and Darling's (1954) A² = -n - Σ (2i - 1) [ln Φ(z_i) + ln Φ(-z_(n+1-i))] / n.

    z are the sorted standardised values. It uses ln Φ directly, since a crash makes Φ round to 1.
    """
    n, scores = len(values), np.sort(standardised(values))
    logs = special.log_ndtr(scores) + special.log_ndtr(-scores[::-1])
    statistic = -n - np.mean(np.arange(1, 2 * n, 2) * logs)
    return _stephens(statistic, 1 + 0.75 / n + 2.25 / n**2, _ANDERSON_DARLING)


def cramer_von_mises(values: Array) -> Outcome:
    """The Cramér-von Mises W² = 1 / 12n + Σ (Φ(z_i) - (2i - 1) / 2n)², on sorted z-scores."""
    n, fitted = len(values), special.ndtr(np.sort(standardised(values)))
    statistic = 1 / (12 * n) + np.sum((fitted - np.arange(1, 2 * n, 2) / (2 * n)) ** 2)
    return _stephens(statistic, 1 + 0.5 / n, _CRAMER_VON_MISES)


def _stephens(statistic: float, factor: float, table: Sequence[Sequence[float]]) -> Outcome:
    """A statistic with its p-value, from a table of D'Agostino and Stephens (1986).

    The table is for the statistic times a ``factor`` that allows for the sample's size. Beyond the
    last bound the formula would rise again, so the p-value at that bound is returned.
    """
    modified = min(statistic * factor, table[-1][0])
    row = sum(modified >= bound for bound, *_ in table[:-1])
    _, a, b, c = table[row]
    value = np.exp(a + b * modified + c * modified**2)
    return Outcome(statistic, 1 - value if row < 2 else value)


def lilliefors(values: Array) -> Outcome:
    """Lilliefors's (1967) largest gap in the cdf, with Dallal and Wilkinson's (1986) p-value."""
    from statsmodels.stats import diagnostic

    return Outcome(*diagnostic.lilliefors(values, pvalmethod="approx"))


def shapiro_wilk(values: Array) -> Outcome:
    """Shapiro and Wilk's (1965) W. Royston's (1995) p-value is extrapolated above 5,000 values."""
    from scipy import stats

    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*N > 5000")
        return Outcome(*stats.shapiro(values))


# ---- symmetry about an unknown centre: a negative statistic means a longer left side ----


def dagostino_skewness(values: Array) -> Outcome:
    """D'Agostino's (1970) z-score of skewness. Heavy tails alone can make it reject."""
    from scipy import stats

    return Outcome(*stats.skewtest(values))


def _mean_against_median(values: Array, spread: float) -> Outcome:
    """The z-test of √n (mean - median) / ``spread``."""
    return two_sided(np.sqrt(len(values)) * (values.mean() - np.median(values)) / spread)


def _mean_deviation(values: Array) -> float:
    """The mean absolute deviation from the median."""
    return abs(values - np.median(values)).mean()


def cabilio_masaro(values: Array) -> Outcome:
    """Cabilio and Masaro's (1996) test: √n (mean - median) / (s.d. × √(π/2 - 1))."""
    return _mean_against_median(values, _NORMAL_SPREAD * values.std(ddof=1))


def miao_gel_gastwirth(values: Array) -> Outcome:
    """Miao, Gel and Gastwirth's (2006) test: Cabilio and Masaro's, with a robust scale.

    The s.d. is replaced by √(π/2) times the mean absolute deviation from the median.
    """
    return _mean_against_median(
        values, _NORMAL_SPREAD * np.sqrt(np.pi / 2) * _mean_deviation(values)
    )


def mira(values: Array) -> Outcome:
    """Mira's (1999) test of mean less median, which is valid for any distribution.

    The variance of √n (mean - median) is σ² + q² - 2 q E|x - median|. q is 1 / 2f for the density f
    at the median, and is estimated from the spacing of the middle n^(4/5) values.
    """
    n, ordered = len(values), np.sort(values)
    half_band = n**0.8 / 2
    q = n**0.2 * (ordered[int(n / 2 + half_band) - 1] - ordered[int(n / 2 - half_band)]) / 2
    variance = values.var(ddof=1) + q**2 - 2 * q * _mean_deviation(values)
    return _mean_against_median(values, np.sqrt(variance))


# ---- dependence on earlier days ----


def _lags(values: Array) -> int:
    return max(1, min(LAGS, len(values) // 5))


def is_flat(values: Array) -> bool:
    """Whether the values differ by no more than rounding error."""
    return np.ptp(values) <= 1e-10 * abs(values).max()


def _lagged_sums(values: Array, lags: int) -> Array:
    """Σ x[t] x[t - k], for k = 1 to ``lags``."""
    return np.array([values[lag:] @ values[:-lag] for lag in range(1, lags + 1)])


def _autocorrelation(values: Array, lags: int) -> Array:
    if is_flat(values):
        return np.full(lags, np.nan)
    centred = values - values.mean()
    return _lagged_sums(centred, lags) / (centred @ centred)


def autocorrelations(values: Array, lags: int = 30) -> pd.DataFrame:
    """The autocorrelations of the values and of their squares, with the 95% band, 1.96 / √n."""
    lags = min(lags, len(values) - 1)
    return pd.DataFrame(
        {
            "lag": np.arange(1, lags + 1),
            "returns": _autocorrelation(values, lags),
            "squares": _autocorrelation(values**2, lags),
            "band": special.ndtri(0.975) / np.sqrt(len(values)),
        }
    )


def ljung_box(values: Array) -> Outcome:
    """Ljung and Box's (1978) test of autocorrelation: n (n + 2) Σ ρ_k² / (n - k)."""
    n, lags = len(values), _lags(values)
    terms = _autocorrelation(values, lags) ** 2 / (n - np.arange(1, lags + 1))
    return chi_square(n * (n + 2) * terms.sum(), lags)


def ljung_box_squares(values: Array) -> Outcome:
    """McLeod and Li's (1983) test of volatility clustering: Ljung-Box on the squares."""
    return ljung_box(values**2)


def ljung_box_ranked_sizes(values: Array) -> Outcome:
    """Ljung-Box on the ranks of the absolute values, which one crash cannot dominate."""
    return ljung_box(pd.Series(np.abs(values)).rank().to_numpy())


def robust_ljung_box(values: Array) -> Outcome:
    """Diebold's (1986) test of autocorrelation, which volatility clustering does not reject.

    For centred values x, it sums (Σ x[t] x[t - k])² / Σ x[t]² x[t - k]² over the lags k.
    """
    lags, centred = _lags(values), values - values.mean()
    return chi_square(
        np.sum(_lagged_sums(centred, lags) ** 2 / _lagged_sums(centred**2, lags)), lags
    )


def _lagrange_multiplier(target: Array, regressors: Array) -> Outcome:
    """The test n R², from a regression of ``target`` on a constant and the regressors."""
    if is_flat(target):
        return UNDEFINED
    target, regressors = target - target.mean(), regressors - regressors.mean(axis=0)
    slopes, _, rank, _ = np.linalg.lstsq(regressors, target)
    explained = regressors @ slopes
    return chi_square(len(target) * (explained @ explained) / (target @ target), rank)


def arch_lm(values: Array) -> Outcome:
    """Engle's (1982) ARCH test: n R², from squared deviations regressed on their own lags."""
    windows = sliding_window_view((values - values.mean()) ** 2, _lags(values) + 1)
    return _lagrange_multiplier(windows[:, -1], windows[:, :-1])


def sign_bias(residuals: Array) -> Outcome:
    """Engle and Ng's (1993) joint test of sign and size bias.

    It is n R², from squared residuals regressed on the last residual's sign, its negative part and
    its positive part.
    """
    last = residuals[:-1]
    regressors = np.column_stack([last < 0, np.minimum(last, 0), np.maximum(last, 0)])
    return _lagrange_multiplier(residuals[1:] ** 2, regressors)


def leverage(values: Array) -> Outcome:
    """The correlation of a return with the next one's square (Arnerić, Jurun and Pivac).

    The p-value uses White's (1980) variance. Pearson's usual one mistakes volatility clustering for
    leverage.
    """
    last, squares = values[:-1], values[1:] ** 2
    if is_flat(last) or is_flat(squares):
        return UNDEFINED
    products = (last - last.mean()) * (squares - squares.mean())
    correlation = products.mean() / (last.std() * squares.std())
    return Outcome(correlation, two_sided(products.sum() / np.sqrt(products @ products)).p_value)


def rank_correlation(first: Array, second: Array) -> float:
    """Spearman's (1904) correlation, with ties sharing their mean rank; NaN for a constant series.

    It is rounded, so that an error of 1e-16 cannot cross a supervisor's threshold.
    """
    if not (np.ptp(first) and np.ptp(second)):
        return np.nan
    ranks = [pd.Series(values).rank() for values in (first, second)]
    return round(float(np.corrcoef(ranks)[0, 1]), 14)


# ---- unit root ----


def dickey_fuller(values: Array) -> Outcome:
    """The augmented Dickey-Fuller test (Said and Dickey 1984), with a constant and a trend.

    The statistic is the t-ratio of the last level, in a regression of the change on it and on
    earlier changes. Schwarz's criterion picks the lags, and the p-value is MacKinnon's (1994).
    statsmodels' adfuller gives the same, but fits each lag in turn; here one QR serves them all.
    """
    from statsmodels.tsa.adfvalues import mackinnonp

    n = len(values)
    most = min(int(np.ceil(12 * (n / 100) ** 0.25)), n // 4)  # Schwert (1989)
    triangle, rows = _dickey_fuller_qr(values, most)
    unexplained = np.cumsum(triangle[::-1, -1] ** 2)[::-1][_FIXED:]
    lags = int(np.argmin(rows * np.log(unexplained) + np.log(rows) * np.arange(most + 1)))
    triangle, rows = _dickey_fuller_qr(values, lags)
    if np.linalg.matrix_rank(triangle) < len(triangle):
        return UNDEFINED
    level_row = np.linalg.inv(triangle[:-1, :-1])[_FIXED - 1]
    error = abs(triangle[-1, -1]) * np.sqrt(level_row @ level_row / (rows - _FIXED - lags))
    statistic = level_row @ triangle[:-1, -1] / error
    return Outcome(statistic, mackinnonp(statistic, regression="ct"))


def _dickey_fuller_qr(values: Array, lags: int) -> tuple[Array, int]:
    """The R of the QR of [1, t, last level, last changes..., change], and the number of rows."""
    changes = sliding_window_view(np.diff(values), lags + 1)[:, ::-1]
    rows = len(changes)
    columns = [
        np.ones(rows),
        np.linspace(-1, 1, rows),
        values[lags:-1],
        changes[:, 1:],
        changes[:, 0],
    ]
    return np.asarray(np.linalg.qr(np.column_stack(columns), mode="r")), rows
