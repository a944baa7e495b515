"""Tests on the waits between hits, which have no memory under a correct model."""

import numpy as np
from scipy.special import chdtrc

from garchvar.conventions import Array
from garchvar.statistics.backtests.coverage import kupiec_lr
from garchvar.statistics.backtests.hits import Hits
from garchvar.statistics.backtests.null import Null, at_least, simulated_p

# Equal waits send the Weibull shape to infinity; rugarch and vartests stop at 10 too.
_LARGEST_SHAPE = 10.0


def _wait_lr(hits: Hits) -> Array:
    """Kupiec's statistic for one hit in v days, for v from 1 to the length of the sample."""
    return kupiec_lr(1, np.arange(1, hits.days + 1), hits.rate)


def first_failure_test(hits: Hits) -> dict[str, float]:
    """Kupiec's (1995) time until first failure. Exact, given that the sample has a hit."""
    if not len(hits.day):
        return {}
    statistics = _wait_lr(hits)
    observed = statistics[hits.day[0]]
    weights = np.exp(np.arange(hits.days) * np.log1p(-hits.rate))
    return {
        "first_failure_lr": observed,
        "first_failure_p": chdtrc(1, observed),
        "first_failure_p_finite": weights[at_least(statistics, observed)].sum() / weights.sum(),
    }


def haas_test(hits: Hits, null: Null | None) -> dict[str, float]:
    """Haas's (2001) time between failures: Kupiec's statistic, plus one for every wait."""
    if not len(hits.day):
        return {}
    statistic, p_value = (float(values[0]) for values in _haas(hits))
    columns = {"haas_lr": statistic, "haas_p": p_value}
    if null:
        # The degrees of freedom vary with the hits, so paths are ordered by their p-values.
        surprise = float(_surprise(p_value))
        columns["haas_p_finite"] = simulated_p(surprise, null.keep(_null_haas))
    return columns


def _haas(hits: Hits) -> tuple[Array, Array]:
    statistic = kupiec_lr(hits.counts, hits.days, hits.rate)
    statistic += hits.total(_wait_lr(hits)[hits.waits() - 1])
    return statistic, np.where(hits.counts > 0, chdtrc(hits.counts + 1, statistic), np.nan)


def _surprise(p_value: Array | float) -> Array:
    return -np.log(np.maximum(p_value, np.finfo(float).tiny))


def _null_haas(null: Null) -> Array:
    return _surprise(_haas(null.hits)[1])


def duration_test(hits: Hits, null: Null | None) -> dict[str, float]:
    """Christoffersen and Pelletier (2004): Weibull waits against exponential ones.

    A shape below 1 means that hits cluster.
    """
    if len(hits.day) < 2:
        return {}
    statistic, shape = (float(values[0]) for values in _weibull(hits))
    columns = {
        "duration_lr": statistic,
        "duration_shape": shape,
        "duration_p": chdtrc(1, statistic),
    }
    if null:
        columns["duration_p_finite"] = simulated_p(statistic, null.keep(_null_duration))
    return columns


def _null_duration(null: Null) -> Array:
    hits = null.hits
    enough = hits.counts >= 2
    day = hits.day[np.repeat(enough, hits.counts)]
    return _weibull(Hits(hits.days, hits.rate, day, hits.counts[enough]))[0]


def _weibull(hits: Hits) -> tuple[Array, Array]:
    """The likelihood ratio and shape of paths with two hits or more, by Newton's method.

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
