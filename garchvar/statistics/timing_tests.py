"""Tests of when the hits come: on the waits (days between hits), and on what predicts a hit.

Under a correct model the waits are geometric, so they have no memory. Each test returns its columns
of ``summary.csv``, or none if the sample has too few hits. Without a ``null``, it gives no
simulated p-value.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import chdtrc

from garchvar.conventions import Array
from garchvar.statistics.coverage_tests import kupiec_lr
from garchvar.statistics.hits import Hits, Null, at_least, simulated_p
from garchvar.statistics.sample_tests import is_flat

# Equal waits send the Weibull shape to infinity; rugarch and vartests stop at 10 too.
_LARGEST_SHAPE = 10.0

# The dynamic quantile test's number of lags, and the shortest sample that it takes.
LAGS, _FEWEST_DAYS = 4, 20


def _wait_lr(hits: Hits) -> Array:
    """Kupiec's statistic for one hit in v days, for v from 1 to the length of the sample."""
    return kupiec_lr(1, np.arange(1, hits.days + 1), hits.rate)


def first_failure_test(hits: Hits) -> dict[str, float]:
    """Kupiec's (1995) time-until-first-failure test, on the number of days to the first hit.

    The finite-sample p-value is exact, given that the sample has a hit.
    """
    if not len(hits.day):
        return {}
    statistics = _wait_lr(hits)
    observed = statistics[hits.day[0]]
    weights = np.exp(np.arange(hits.days) * np.log1p(-hits.rate))
    return {
        "first_failure_lr": observed,
        "first_failure_p": chdtrc(1, observed),
        "first_failure_p_finite": np.average(at_least(statistics, observed), weights=weights),
    }


def haas_test(hits: Hits, null: Null | None) -> dict[str, float]:
    """Haas's (2001) time between failures: Kupiec's statistic, plus one for every wait.

    With x hits, it is chi-squared with x + 1 degrees of freedom in large samples.
    """
    if not len(hits.day):
        return {}
    statistic, p_value, rarity = _haas(hits)[:, 0]
    columns = {"haas_lr": statistic, "haas_p": p_value}
    if null:
        # The degrees of freedom vary with the hits, so paths are ordered by their p-values.
        columns["haas_p_finite"] = simulated_p(rarity, null.keep(_haas)[2])
    return columns


def _haas(hits: Hits) -> Array:
    """Three rows: each path's Haas statistic, its chi-squared p-value, and -ln of that."""
    statistic = kupiec_lr(hits.counts, hits.days, hits.rate)
    statistic += hits.total(_wait_lr(hits)[hits.waits() - 1])
    p_value = np.where(hits.counts > 0, chdtrc(hits.counts + 1, statistic), np.nan)
    return np.array([statistic, p_value, -np.log(p_value.clip(np.finfo(float).tiny))])


def duration_test(hits: Hits, null: Null | None) -> dict[str, float]:
    """Christoffersen and Pelletier's (2004) likelihood ratio of Weibull to exponential waits.

    A Weibull shape below 1 means that hits cluster.
    """
    if len(hits.day) < 2:
        return {}
    (statistic,), (shape,) = _weibull(hits)
    columns = {
        "duration_lr": statistic,
        "duration_shape": shape,
        "duration_p": chdtrc(1, statistic),
    }
    if null:
        columns["duration_p_finite"] = simulated_p(statistic, null.keep(_null_duration))
    return columns


def _null_duration(hits: Hits) -> Array:
    """The duration statistic on each simulated path that has two hits or more."""
    enough = hits.counts >= 2
    day = hits.day[np.repeat(enough, hits.counts)]
    return _weibull(Hits(hits.days, hits.rate, day, hits.counts[enough]))[0]


def _weibull(hits: Hits) -> tuple[Array, Array]:
    """Each path's duration-test likelihood ratio and Weibull shape, found by Newton's method.

    Each path needs at least two hits.

    With k whole waits d, and the scale profiled out, the log-likelihood of the shape b is
    k ln b - k ln(sum of d^b) + (b - 1) sum of ln d, where the first sum also takes in the
    censored waits before the first hit and after the last. It is concave.
    """
    whole = hits.counts - 1
    logs = np.log(hits.waits())
    whole_logs = hits.total(logs) - logs[hits.first]
    opens_with_hit = hits.first[hits.day[hits.first] == 0]
    rest = hits.days - 1 - hits.day[hits.first + whole]
    rest_log = np.log(np.maximum(rest, 1))

    def profile(shape: Array) -> tuple[Array, Array]:
        """The log-likelihood, and Newton's step."""
        powers, rest_power = np.exp(np.repeat(shape, hits.counts) * logs), rest**shape
        powers[opens_with_hit] = 0.0
        total = hits.total(powers) + rest_power
        powers *= logs
        mean = (hits.total(powers) + rest_power * rest_log) / total
        variance = (hits.total(powers * logs) + rest_power * rest_log**2) / total - mean**2
        step = (1 / shape + whole_logs / whole - mean) / (1 / shape**2 + variance)
        return whole * np.log(shape / total) + (shape - 1) * whole_logs, step

    shape = np.ones(len(whole))
    exponential, step = profile(shape)
    best = exponential
    for _ in range(50):
        moved = np.clip(shape + step, shape / 2, np.minimum(3 * shape, _LARGEST_SHAPE))
        if np.all(np.abs(moved - shape) < 1e-6):
            break
        shape = moved
        best, step = profile(shape)
    return np.maximum(2 * (best - exponential), 0.0), shape


def dynamic_quantile_test(hits: Hits, value_at_risk: Array, null: Null | None) -> dict[str, float]:
    """Engle and Manganelli's (2004) dynamic quantile test: is a hit predictable?

    The hit indicator, less its promised rate p, is regressed on a constant, the last four hits and
    the day's VaR. The statistic is the explained sum of squares over p (1 - p). The simulated null
    draws new hits against the same VaR series.
    """
    if not len(hits.day) or hits.days < _FEWEST_DAYS:
        return {}
    statistic = _Regression(hits).statistic(value_at_risk)[0]
    regressors = 2 + LAGS - is_flat(value_at_risk[LAGS:])
    columns = {"dq_stat": statistic, "dq_p": chdtrc(regressors, statistic)}
    if null:
        stretched = value_at_risk[np.arange(null.days) * hits.days // null.days]
        simulated = null.keep(_Regression).statistic(stretched)
        columns["dq_p_finite"] = simulated_p(statistic, simulated)
    return columns


class _Regression:
    """The dynamic quantile regression on every path at once.

    The part on the lagged hits is solved once. Any VaR series is then added as one more regressor,
    by the theorem of Frisch and Waugh (1933).
    """

    def __init__(self, hits: Hits) -> None:
        self._hits = hits
        shape = len(hits.counts), hits.days
        self._matrix = csr_array((np.ones(len(hits.day)), hits.day, hits.bounds), shape=shape)
        rows = hits.days - LAGS
        sums = self._against_lags(np.ones(rows))
        centred = self._products(sums) - sums[:, :, None] * (sums / rows)[:, None, :]
        # A tiny ridge keeps the matrix invertible when one lag is collinear with the others.
        factor = np.linalg.cholesky(centred[:, 1:, 1:] + 1e-12 * rows * np.eye(LAGS))
        self._whitener = np.linalg.inv(factor)
        self._response = self._whiten(centred[:, 1:, 0])
        self._explained = rows * (sums[:, 0] / rows - hits.rate) ** 2
        self._explained += np.vecdot(self._response, self._response)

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
        """Each path's dynamic quantile statistic for this VaR series; NaN if it has no hits."""
        explained, regressor = self._explained, value_at_risk[LAGS:]
        if not is_flat(regressor):
            sums = self._against_lags((regressor - regressor.mean()) / regressor.std())
            lagged = self._whiten(sums[:, 1:])
            covariance = sums[:, 0] - np.vecdot(lagged, self._response)
            variance = np.maximum(len(regressor) - np.vecdot(lagged, lagged), 1e-6)
            explained = explained + covariance**2 / variance
        rate = self._hits.rate
        return np.where(self._hits.counts > 0, explained / (rate * (1 - rate)), np.nan)
