"""Engle and Manganelli's (2004) dynamic quantile test: can anything known predict a hit?

The hit, less its promised rate p, is regressed on a constant, the last four hits and the day's
VaR. The statistic is the explained sum of squares over p (1 - p).
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import chdtrc

from garchvar.conventions import Array
from garchvar.statistics.backtests.hits import Hits
from garchvar.statistics.backtests.null import Null, simulated_p

LAGS = 4
_FEWEST_DAYS = 20


def dynamic_quantile_test(hits: Hits, value_at_risk: Array, null: Null | None) -> dict[str, float]:
    """The simulated null draws new hits against the same VaR series."""
    if not len(hits.day) or hits.days < _FEWEST_DAYS:
        return {}
    statistic = float(_Regression(hits).statistic(value_at_risk)[0])
    regressors = 1 + LAGS + _varies(value_at_risk[LAGS:])
    columns = {"dq_stat": statistic, "dq_p": chdtrc(regressors, statistic)}
    if null:
        stretched = value_at_risk[np.arange(null.hits.days) * hits.days // null.hits.days]
        simulated = null.keep(_null_regression).statistic(stretched)
        columns["dq_p_finite"] = simulated_p(statistic, simulated)
    return columns


def _varies(values: Array) -> bool:
    return bool(np.ptp(values) > 1e-10 * np.abs(values).max())


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("pi,pi->p", left, right)


class _Regression:
    """The part on lagged hits is solved once; a VaR series is then added by Frisch-Waugh."""

    def __init__(self, hits: Hits) -> None:
        self._hits = hits
        shape = (len(hits.counts), hits.days)
        self._matrix = csr_array((np.ones(len(hits.day)), hits.day, hits.bounds), shape=shape)
        rows = hits.days - LAGS
        sums = self._against_lags(np.ones(rows))
        centred = self._products(sums) - sums[:, :, None] * (sums / rows)[:, None, :]
        # The ridge lets a lag that adds nothing drop out, where the inverse would not exist.
        factor = np.linalg.cholesky(centred[:, 1:, 1:] + 1e-12 * rows * np.eye(LAGS))
        self._whitener = np.linalg.inv(factor)
        self._response = self._whiten(centred[:, 1:, 0])
        self._explained = rows * (sums[:, 0] / rows - hits.rate) ** 2
        self._explained += _dot(self._response, self._response)

    def _whiten(self, products: Array) -> Array:
        """Products with the lagged hits, as coordinates on an orthonormal basis of them."""
        return np.einsum("pij,pj->pi", self._whitener, products)

    def _against_lags(self, regressor: Array) -> Array:
        """Each path's sums of regressor[t] hit[t - lag], for the lags from 0."""
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(regressor, LAGS), LAGS + 1)
        return self._matrix @ np.ascontiguousarray(windows)

    def _products(self, sums: Array) -> Array:
        """Each path's sums of hit[t - i] hit[t - j]."""
        hits = self._hits
        path, earlier, later = hits.pairs(LAGS)
        day, apart = hits.day[later], hits.day[later] - hits.day[earlier]
        products = np.zeros((len(sums), LAGS + 1, LAGS + 1))
        for lag in range(LAGS):
            used = (lag + apart <= LAGS) & (day + lag >= LAGS) & (day + lag < hits.days)
            cells = path[used] * (LAGS + 1) + lag + apart[used]
            products[:, lag] = np.bincount(cells, minlength=sums.size).reshape(sums.shape)
        return products + products.transpose(0, 2, 1) + sums[:, :, None] * np.eye(LAGS + 1)

    def statistic(self, value_at_risk: Array) -> Array:
        explained, regressor = self._explained, value_at_risk[LAGS:]
        if _varies(regressor):
            sums = self._against_lags((regressor - regressor.mean()) / regressor.std())
            lagged = self._whiten(sums[:, 1:])
            covariance = sums[:, 0] - _dot(lagged, self._response)
            variance = np.maximum(len(regressor) - _dot(lagged, lagged), 1e-6)
            explained = explained + covariance**2 / variance
        rate = self._hits.rate
        return np.where(self._hits.counts > 0, explained / (rate * (1 - rate)), np.nan)


def _null_regression(null: Null) -> _Regression:
    return _Regression(null.hits)
