import numpy as np
import pytest
from scipy import stats

from garchvar.statistics.backtests.dynamic_quantile import dynamic_quantile_test
from garchvar.statistics.backtests.hits import Hits
from garchvar.statistics.backtests.null import Null
from tests.statistics.samples import flags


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
    null = Null(Hits(40, 0.08, np.nonzero(paths)[1], paths.sum(axis=1)), np.empty(0))
    dense = np.array([by_least_squares(path, var, 0.08) for path in paths if path.any()])
    for path in [path for path in paths if path.any()][:10]:
        result = dynamic_quantile_test(Hits.observed(path, 0.08), var, null)
        reached = (dense >= result["dq_stat"] - 1e-7).sum()
        assert result["dq_p_finite"] == pytest.approx((1 + reached) / (1 + len(dense)))
