"""Tests of what one day tells of the next: autocorrelation, ARCH effects and leverage."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from garchvar.conventions import Array
from garchvar.statistics.diagnostics.outcome import UNDEFINED, Outcome, chi_square, two_sided

LAGS = 10


def _lags(values: Array) -> int:
    return max(1, min(LAGS, len(values) // 5))


def _is_flat(values: Array) -> bool:
    return bool(np.ptp(values) <= 1e-12 * np.abs(values).max())


def _lagged_sums(values: Array, lags: int) -> Array:
    return np.array([values[lag:] @ values[:-lag] for lag in range(1, lags + 1)])


def _autocorrelation(values: Array, lags: int) -> Array:
    if _is_flat(values):
        return np.full(lags, np.nan)
    centred = values - values.mean()
    return _lagged_sums(centred, lags) / (centred @ centred)


def autocorrelations(values: Array, lags: int = 30) -> pd.DataFrame:
    """Of the values and of their squares, with the 95% band for independent values."""
    values = np.asarray(values, dtype=float)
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
    """Ljung and Box (1978): n (n + 2) Σ ρ_k² / (n - k)."""
    n, lags = len(values), _lags(values)
    terms = _autocorrelation(values, lags) ** 2 / (n - np.arange(1, lags + 1))
    return chi_square(n * (n + 2) * terms.sum(), lags)


def ljung_box_squares(values: Array) -> Outcome:
    """McLeod and Li (1983)."""
    return ljung_box(values**2)


def ljung_box_ranked_sizes(values: Array) -> Outcome:
    """On the ranks of the moves' sizes, which unlike their squares one crash cannot swamp."""
    return ljung_box(pd.Series(np.abs(values)).rank().to_numpy())


def robust_ljung_box(values: Array) -> Outcome:
    """Diebold (1986): each lag over its own variance, so that clustering alone does not reject."""
    lags, centred = _lags(values), values - values.mean()
    return chi_square(
        np.sum(_lagged_sums(centred, lags) ** 2 / _lagged_sums(centred**2, lags)), lags
    )


def _lagrange_multiplier(target: Array, regressors: Array) -> Outcome:
    """n R², in a regression with a constant."""
    if _is_flat(target):
        return UNDEFINED
    target, regressors = target - target.mean(), regressors - regressors.mean(axis=0)
    slopes, _, rank, _ = np.linalg.lstsq(regressors, target)
    explained = regressors @ slopes
    return chi_square(len(target) * (explained @ explained) / (target @ target), int(rank))


def arch_lm(values: Array) -> Outcome:
    """Engle (1982): squared deviations on their own lags."""
    windows = sliding_window_view((values - values.mean()) ** 2, _lags(values) + 1)
    return _lagrange_multiplier(windows[:, -1], windows[:, :-1])


def sign_bias(residuals: Array) -> Outcome:
    """Engle and Ng's (1993) joint test: squares on the last residual's sign, and size by sign."""
    last = residuals[:-1]
    regressors = np.column_stack([last < 0, np.minimum(last, 0), np.maximum(last, 0)])
    return _lagrange_multiplier(residuals[1:] ** 2, regressors)


def leverage(values: Array) -> Outcome:
    """The correlation of a return with the next one's square (Arnerić, Jurun and Pivac).

    The p-value uses White's (1980) variance. Pearson's usual one mistakes clustering for leverage.
    """
    last, squares = values[:-1], values[1:] ** 2
    if _is_flat(last) or _is_flat(squares):
        return UNDEFINED
    products = (last - last.mean()) * (squares - squares.mean())
    correlation = products.mean() / (last.std() * squares.std())
    return Outcome(correlation, two_sided(products.sum() / np.sqrt(products @ products)).p_value)
