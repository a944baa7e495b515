import numpy as np
import pytest
from scipy import stats

from garchvar.statistics.hits import Hits, Null, null_for
from garchvar.statistics.timing_tests import (
    duration_test,
    dynamic_quantile_test,
    first_failure_test,
    haas_test,
)
from tests.statistics.samples import flags


def wait_lr(wait, rate):
    """Kupiec's formula as he wrote it."""
    return -2 * np.log(rate * (1 - rate) ** (wait - 1) / (1 / wait * (1 - 1 / wait) ** (wait - 1)))


@pytest.mark.parametrize("wait", [1, 2, 58, 240])
def test_first_failure_follows_kupiecs_formula_and_the_geometric_law(wait):
    result = first_failure_test(Hits.observed(flags(250, [wait - 1, 249]), 0.05))
    assert result["first_failure_lr"] == pytest.approx(wait_lr(wait, 0.05))
    waits = np.arange(1, 251)
    extreme = waits[wait_lr(waits, 0.05) >= wait_lr(wait, 0.05) - 1e-12]
    exact = stats.geom.pmf(extreme, 0.05).sum() / stats.geom.cdf(250, 0.05)
    assert result["first_failure_p_finite"] == pytest.approx(exact)


def test_haas_adds_every_wait_to_kupiecs_statistic():
    result = haas_test(Hits.observed(flags(250, [9, 10, 99]), 0.01), None)
    kupiec = 2 * (stats.binom.logpmf(3, 250, 3 / 250) - stats.binom.logpmf(3, 250, 0.01))
    expected = kupiec + sum(wait_lr(wait, 0.01) for wait in (10, 1, 89))
    assert result["haas_lr"] == pytest.approx(expected)
    assert result["haas_p"] == pytest.approx(stats.chi2.sf(expected, 4))


@pytest.mark.parametrize("seed", range(24))
def test_duration_agrees_with_vartests(seed):
    vartests = pytest.importorskip("vartests")
    rng = np.random.default_rng(seed)
    hits = rng.random(500) < rng.choice([0.004, 0.02, 0.1]) * (1 + np.sin(np.arange(500) / 30))
    hits[[0, -1]] = seed % 2, seed % 3 == 0
    hits[rng.choice(range(1, 499), 2, replace=False)] = True
    ours, theirs = duration_test(Hits.observed(hits, 0.02), None), vartests.duration_test(hits * 1)
    assert ours["duration_lr"] == pytest.approx(theirs["statistic"], abs=1e-4)
    assert ours["duration_shape"] == pytest.approx(theirs["weibull shape (b)"], abs=1e-3)


def test_bursts_of_hits_are_rejected():
    hits = Hits.observed(flags(1000, [*range(100, 115, 3), *range(800, 815, 3)]), 0.01)
    null = null_for(1000, 0.01, 0)
    assert duration_test(hits, null)["duration_shape"] < 1
    assert duration_test(hits, null)["duration_p_finite"] < 0.01
    assert haas_test(hits, null)["haas_p_finite"] < 0.01


def by_least_squares(hits, var, rate):
    centred = hits - rate
    lags = [centred[4 - lag : -lag] for lag in range(1, 5)]
    regressors = np.column_stack([np.ones(len(hits) - 4), *lags, var[4:]])
    fitted = regressors @ np.linalg.lstsq(regressors, centred[4:], rcond=None)[0]
    return fitted @ fitted / (rate * (1 - rate))


@pytest.mark.parametrize(
    "hit_days",
    [
        [0],
        [99],
        [50],
        [0, 1, 3, 4],
        [95, 97, 98, 99],
        range(0, 100, 2),
        range(100),
        [2, 30, 33, 35],
    ],
)
@pytest.mark.parametrize("constant", [False, True])
def test_statistic_equals_the_dense_regression(hit_days, constant):
    hits = flags(100, hit_days)
    var = np.full(100, 0.02) if constant else np.random.default_rng(0).lognormal(size=100)
    result = dynamic_quantile_test(Hits.observed(hits, 0.05), var, None)
    assert result["dq_stat"] == pytest.approx(by_least_squares(hits, var, 0.05), rel=1e-6)
    assert result["dq_p"] == pytest.approx(stats.chi2.sf(result["dq_stat"], 6 - constant))


def test_many_paths_at_once_equal_each_alone():
    rng = np.random.default_rng(3)
    paths, var = rng.random((200, 40)) < 0.08, rng.lognormal(size=40)
    null = Null(40, 0.08, np.nonzero(paths)[1], paths.sum(axis=1), np.empty(0))
    dense = np.array([by_least_squares(path, var, 0.08) for path in paths if path.any()])
    for path in [path for path in paths if path.any()][:10]:
        result = dynamic_quantile_test(Hits.observed(path, 0.08), var, null)
        reached = (dense >= result["dq_stat"] - 1e-7).sum()
        assert result["dq_p_finite"] == pytest.approx((1 + reached) / (1 + len(dense)))
