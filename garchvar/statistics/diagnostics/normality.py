"""Tests of normality, with the mean and variance estimated from the sample."""

import threading
import warnings

import numpy as np
from scipy import special

from garchvar.conventions import Array
from garchvar.statistics.diagnostics.moments import plain_shape, standardised
from garchvar.statistics.diagnostics.outcome import Outcome, chi_square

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


def jarque_bera(values: Array) -> Outcome:
    """Jarque and Bera (1980): n (S² / 6 + (K - 3)² / 24)."""
    skewness, kurtosis = plain_shape(values)
    return chi_square(len(values) * (skewness**2 / 6 + (kurtosis - 3) ** 2 / 24), 2)


def dagostino_omnibus(values: Array) -> Outcome:
    """D'Agostino and Pearson (1973): K², from skewness and kurtosis each made normal."""
    from scipy import stats

    return Outcome(*stats.normaltest(values))


def doornik_hansen(values: Array) -> Outcome:
    """Doornik and Hansen (2008): D'Agostino's skewness, and kurtosis as a gamma given it."""
    from scipy import stats

    n = float(len(values))
    skewness, kurtosis = plain_shape(values)
    common = (n + 5) * (n + 7) / (6 * (n - 3) * (n + 1) * (n**2 + 15 * n - 4))
    shape = common * ((n - 2) * (n**2 + 27 * n - 70) + skewness**2 * (n - 7) * (n**2 + 2 * n - 5))
    chi = common * (n**3 + 37 * n**2 + 11 * n - 313) * (kurtosis - 1 - skewness**2)
    kurtosis_z = (np.cbrt(chi / (2 * shape)) - 1 + 1 / (9 * shape)) * np.sqrt(9 * shape)
    return chi_square(stats.skewtest(values).statistic ** 2 + kurtosis_z**2, 2)


def anderson_darling(values: Array) -> Outcome:
    """Anderson and Darling (1954), in logarithms: a crash makes 1 - Φ(z) round to zero."""
    n, scores = len(values), np.sort(standardised(values))
    logs = special.log_ndtr(scores) + special.log_ndtr(-scores[::-1])
    statistic = -n - np.mean(np.arange(1, 2 * n, 2) * logs)
    return Outcome(
        statistic, _stephens(statistic * (1 + 0.75 / n + 2.25 / n**2), _ANDERSON_DARLING)
    )


def cramer_von_mises(values: Array) -> Outcome:
    """W² = 1 / 12n + Σ (Φ(z_i) - (2i - 1) / 2n)²."""
    n, fitted = len(values), special.ndtr(np.sort(standardised(values)))
    statistic = 1 / (12 * n) + np.sum((fitted - np.arange(1, 2 * n, 2) / (2 * n)) ** 2)
    return Outcome(statistic, _stephens(statistic * (1 + 0.5 / n), _CRAMER_VON_MISES))


def _stephens(modified: float, table: tuple[tuple[float, ...], ...]) -> float:
    """Past the last bound the parabola would turn back up, so the p-value there is a ceiling."""
    row = sum(modified >= bound for bound, *_ in table[:-1])
    bound, a, b, c = table[row]
    modified = min(modified, bound)
    value = float(np.exp(a + b * modified + c * modified**2))
    return 1 - value if row < 2 else value


def lilliefors(values: Array) -> Outcome:
    """Lilliefors (1967), with Dallal and Wilkinson's (1986) p-value."""
    from statsmodels.stats import diagnostic

    return Outcome(*diagnostic.lilliefors(values, pvalmethod="approx"))


def shapiro_wilk(values: Array) -> Outcome:
    """Shapiro and Wilk (1965). Royston's (1995) p-value is extrapolated above 5,000 values."""
    from scipy import stats

    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*N > 5000")
        return Outcome(*stats.shapiro(values))
