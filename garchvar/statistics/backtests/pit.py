"""Tests on the probability transform: how far into the forecast's own tail each loss fell."""

import numpy as np
from scipy.special import chdtrc, log_ndtr, ndtr, ndtri

from garchvar.conventions import Array, Indices
from garchvar.statistics.backtests.hits import Hits
from garchvar.statistics.backtests.null import Null, null_for, simulated_p

_LAGS = 5  # of Du and Escanciano's conditional test
# Near 1 a pit holds no finer probability, and the two sides must be treated alike.
_SMALLEST_PROBABILITY = 1e-15


def transform_tests(tail_probability: Array, rate: float, seed: int) -> dict[str, float]:
    """``tail_probability`` is each day's forecast probability of a loss beyond the realized one."""
    hits = Hits.observed(tail_probability < rate, rate)
    depth = tail_probability[hits.day] / rate
    berkowitz, unconditional, conditional = _statistics(hits, depth, _scorable(hits, depth))[:, 0]
    columns = {
        "berkowitz_lr": berkowitz,
        "berkowitz_p": chdtrc(2, berkowitz),
        "de_unconditional_stat": unconditional,
        "de_unconditional_p": 2 * ndtr(-abs(unconditional)),
        "de_conditional_stat": conditional,
        "de_conditional_p": chdtrc(_LAGS, conditional),
    }
    if null := null_for(hits.days, rate, seed):
        simulated = null.keep(_null_statistics)
        columns["berkowitz_p_finite"] = simulated_p(berkowitz, simulated[0])
        columns["de_unconditional_p_finite"] = simulated_p(abs(unconditional), abs(simulated[1]))
        if not np.isnan(conditional):
            columns["de_conditional_p_finite"] = simulated_p(conditional, simulated[2])
    return columns


def _scorable(hits: Hits, depth: Array) -> Array:
    """Depths with a finite normal score, which a loss given no probability lacks.

    A correct historical simulation meets such a loss once a window, as does any rounded pit. The
    region where they lie is no likelier than the rarest other loss, and their own frequency
    estimates it too. They stand in the middle of the smaller of the two.
    """
    beyond = depth == 0
    region = min(depth[~beyond].min(initial=1.0), beyond.sum() / (hits.days * hits.rate))
    return np.maximum(np.where(beyond, region / 2, depth), _SMALLEST_PROBABILITY / hits.rate)


def _statistics(hits: Hits, depth: Array, scorable: Array) -> Array:
    violation = 1 - depth
    return np.array(
        [_berkowitz(hits, scorable), _unconditional(hits, violation), _conditional(hits, violation)]
    )


def _null_statistics(null: Null) -> Array:
    return _statistics(null.hits, null.depth, null.depth)


def _berkowitz(hits: Hits, depth: Array) -> Array:
    """Berkowitz's (2001) tail test: a normal with free mean and variance, censored at the VaR.

    With d the distance of a hit's normal score below the cut c, g = (c - mean) / sd and
    h = 1 / sd, the log-likelihood is the sum over hits of ln phi(g - h d) + ln h, plus
    ln Phi(-g) for each other day. It is concave (Olsen 1978), and h has a closed form given g.
    """
    cut = ndtri(hits.rate)
    distance = np.maximum(cut - ndtri(depth * hits.rate), 1e-12)
    some = hits.counts > 0
    count, censored = hits.counts[some], hits.days - hits.counts[some]
    first, second = hits.total(distance)[some], hits.total(distance**2)[some]

    def loglikelihood(g: Array | float, h: Array | float) -> Array:
        squares = count * (g**2 + np.log(2 * np.pi)) - 2 * g * h * first + h**2 * second
        return count * np.log(h) - squares / 2 + censored * log_ndtr(-g)

    def precision(g: Array) -> Array:
        return (g * first + np.sqrt((g * first) ** 2 + 4 * count * second)) / (2 * second)

    g = ndtri(count / (hits.days + 1))
    for _ in range(50):
        h = precision(g)
        hazard = np.exp(-(g**2) / 2 - log_ndtr(-g)) / np.sqrt(2 * np.pi)
        slope = h * first - count * g - censored * hazard
        bend = count + censored * hazard * (hazard - g) - first**2 / (second + count / h**2)
        step = slope / np.maximum(bend, 1e-12)
        g = g + np.clip(step, -10, 10)
        if np.all(np.abs(step) < 1e-6):
            break
    # With no hit, the likelihood approaches 1 as the mean moves away from the cut.
    statistic = np.full(len(some), -2 * hits.days * np.log1p(-hits.rate))
    statistic[some] = 2 * (loglikelihood(g, precision(g)) - loglikelihood(cut, 1.0))
    return np.maximum(statistic, 0.0)


def _unconditional(hits: Hits, violation: Array) -> Array:
    """Du and Escanciano (2017): the cumulative violation has mean p/2, variance p (1/3 - p/4)."""
    rate = hits.rate
    surplus = hits.total(violation) / hits.days - rate / 2
    return surplus * np.sqrt(hits.days / (rate * (1 / 3 - rate / 4)))


def _conditional(hits: Hits, violation: Array) -> Array:
    """Du and Escanciano (2017): Box-Pierce on the cumulative violations, centred at p/2.

    Undefined below two hits: a constant series that is not centred is wholly autocorrelated.
    """
    days, centre, paths, lags = hits.days, hits.rate / 2, len(hits.counts), _LAGS
    if days <= 2 * lags:
        return np.full(paths, np.nan)

    def by_path(path: Indices, column: Indices, values: Array) -> Array:
        sums = np.bincount(path * lags + column, values, paths * lags)
        return sums.astype(float).reshape(paths, lags)

    total = hits.total(violation)
    variance = (hits.total(violation**2) - 2 * centre * total) / days + centre**2
    path, earlier, later = hits.pairs(lags)
    apart, product = hits.day[later] - hits.day[earlier], violation[earlier] * violation[later]
    products = by_path(path, apart - 1, product)
    # The first and last days of the sample each enter a lag's sum on one side only.
    early, late = np.flatnonzero(hits.day < lags), np.flatnonzero(hits.day >= days - lags)
    edges = by_path(hits.path_of(early), hits.day[early], violation[early])
    edges += by_path(hits.path_of(late), days - 1 - hits.day[late], violation[late])
    sums = 2 * total[:, None] - edges.cumsum(axis=1)
    covariances = (products - centre * sums) / (days - np.arange(1, lags + 1)) + centre**2
    statistic = days * ((covariances / variance[:, None]) ** 2).sum(axis=1)
    return np.where(hits.counts >= 2, statistic, np.nan)
