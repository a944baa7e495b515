"""A series that is fitted in a stack gets what it would get alone."""

import numpy as np
import pytest

from garchvar import DataError
from garchvar.model import Model
from garchvar.model.stack import Sample, fit_each
from tests.model.series import forecasts_by_day
from tests.portfolio.books import garch_returns


def awkward_series():
    """Of every scale and length, with stale prices, a halt, and two that cannot be fitted."""
    series = list(garch_returns(400, "ABCDEFGHIJ").to_numpy().T.copy())
    series[0] *= 1e8
    series[1] *= 1e-6
    series[3][np.random.default_rng(0).random(400) < 0.6] = 0
    series[4][200:230] = 0
    series[5][-6:] = 0
    series[6], series[7], series[8] = series[6][:250], series[7][:50], series[8] * 0
    return series


@pytest.mark.parametrize(
    "model", [Model(), Model("blend", "gpd"), Model("gjr", "t", mean="ar", dof="moments")], ids=str
)
def test_each_fit_is_the_one_that_it_has_alone(model):
    series, generator = awkward_series(), np.random.default_rng(1)
    measures = [
        (each**2 + each.var()) * generator.exponential(size=(1, len(each))) for each in series
    ]
    samples = [
        Sample(*pair) if model.process.uses_measure else Sample(pair[0])
        for pair in zip(series, measures, strict=True)
    ]
    outcomes = fit_each(model, samples, threads=2)
    assert "only 50 returns" in str(outcomes[7]) and isinstance(outcomes[8], DataError)
    for place in (0, 1, 2, 3, 4, 5, 6, 9):
        (returns, daily), (forecast, notes) = samples[place], outcomes[place]
        alone = forecasts_by_day(model, returns, np.array([len(returns)]), 400, daily=daily)
        assert (forecast.status, notes) == (alone[0].status, alone.notes + alone[0].cautions)
        assert forecast.sigma == pytest.approx(alone[0].sigma, rel=1e-9)
        assert forecast.residuals == pytest.approx(alone[0].residuals, rel=1e-8)
