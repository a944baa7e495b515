"""The augmented Dickey-Fuller test, with a constant and a trend."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from garchvar.conventions import Array
from garchvar.statistics.diagnostics.outcome import UNDEFINED, Outcome

_FIXED = 3  # regressors: the constant, the trend and the last level


def dickey_fuller(values: Array) -> Outcome:
    """Said and Dickey (1984), with lags by Schwarz's criterion and MacKinnon's (1994) p-value.

    One QR gives every lag's fit. statsmodels' adfuller gives the same, fitting each in turn.
    """
    from statsmodels.tsa.adfvalues import mackinnonp

    n = len(values)
    most = min(int(np.ceil(12 * (n / 100) ** 0.25)), n // 4)  # Schwert (1989)
    triangle, rows = _regression(values, most)
    unexplained = np.cumsum(triangle[::-1, -1] ** 2)[::-1][_FIXED:]
    lags = int(np.argmin(rows * np.log(unexplained) + np.log(rows) * np.arange(most + 1)))
    triangle, rows = _regression(values, lags)
    if np.linalg.matrix_rank(triangle) < len(triangle):
        return UNDEFINED
    level_row = np.linalg.inv(triangle[:-1, :-1])[_FIXED - 1]
    error = abs(triangle[-1, -1]) * np.sqrt(level_row @ level_row / (rows - _FIXED - lags))
    statistic = float(level_row @ triangle[:-1, -1] / error)
    return Outcome(statistic, float(mackinnonp(statistic, regression="ct")))


def _regression(values: Array, lags: int) -> tuple[Array, int]:
    """R of the QR of [1, t, last level, last changes..., change], and the number of rows."""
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
