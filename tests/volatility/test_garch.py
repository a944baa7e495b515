"""GARCH of any order against the arch package, and what its two likelihood passes share."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

import garchvar as gv
from garchvar.distributions.student_t import StudentT
from garchvar.volatility.inputs import Windows
from tests.model.series import simulate, sp500


def test_arch_1_has_the_benchmark_likelihood(reference_data):
    returns = pd.read_csv(reference_data / "dem_gbp_returns.csv")["rate"]
    fit = gv.Model(p=1, q=0, distribution="normal").fit(returns)
    assert list(fit.params.index) == ["mu", "omega", "alpha"]
    assert fit.loglikelihood == pytest.approx(-1206.4677, abs=1e-4)


@pytest.mark.parametrize(("p", "distribution"), [(1, "normal"), (3, "t")])
def test_arch_equals_that_of_the_arch_package(p, distribution):
    """With p = 3 on these days, the alphas would sum to more than 1 if they were let."""
    returns = sp500()[1800:2900]
    fit = gv.Model(p=p, q=0, distribution=distribution).fit(returns)
    twin = arch_model(returns, p=p, q=0, dist=distribution)
    best, fixed = twin.fit(disp="off"), twin.fix(fit.params.to_numpy())
    assert fit.loglikelihood == pytest.approx(best.loglikelihood, abs=1e-3)
    assert fit.params.filter(like="alpha").sum() < 1
    np.testing.assert_allclose(fit.sigma, fixed.conditional_volatility, rtol=1e-9)
    variances = fixed.forecast(horizon=10).residual_variance.iloc[-1]
    np.testing.assert_allclose(fit.forecast(10)["sigma"] ** 2, variances, rtol=1e-9)


def test_arch_1_rolls_over_several_days():
    returns, model = simulate(306), gv.Model(p=1, q=0, distribution="normal")
    first = model.roll(returns, 300, levels=0.99, horizon=5).forecasts.iloc[0]
    fixed = arch_model(returns[:300], p=1, q=0).fix(model.fit(returns[:300]).params.to_numpy())
    draw = np.random.default_rng(0).standard_normal
    paths = fixed.forecast(horizon=5, method="simulation", simulations=100_000, rng=draw)
    sums = paths.simulations.values[-1].sum(axis=1)
    assert first["VaR"] == pytest.approx(-np.quantile(sums, 0.01), rel=0.02)


def test_arch_1_takes_a_regressor():
    level = pd.Series(np.repeat([0.5, 3.0] * 4, 250), name="level")
    returns, generator = [0.0], np.random.default_rng(0)
    for before in level[:-1]:
        returns.append(generator.normal() * np.sqrt(0.2 + 0.3 * returns[-1] ** 2 + 0.7 * before))
    fit = gv.Model(p=1, q=0, distribution="normal").fit(pd.Series(returns), regressors=level)
    assert (abs(fit.params - [0, 0.2, 0.3, 0.7]) < 3 * fit.std_errors()).all()


@pytest.mark.parametrize(("p", "q"), [(1, 0), (2, 0), (10, 0), (1, 3), (3, 1), (10, 10)])
def test_every_order_has_its_parameters_and_the_likelihood_of_arch(p, q):
    returns = simulate(400)
    fit = gv.Model(p=p, q=q, distribution="normal").fit(returns)
    assert len(fit.params) == 2 + p + q
    twin = arch_model(returns, p=p, q=q).fix(fit.params.to_numpy())
    assert fit.loglikelihood == pytest.approx(twin.loglikelihood, abs=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"mean": "ar"},
        {"p": 2},
        {"q": 0},
        {"volatility": "gjr"},
        {"volatility": "gjr", "mean": "ar"},
        {"volatility": "gjrx"},
        {"volatility": "aparch"},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::garchvar.GarchvarWarning")
def test_no_arch_effect_is_a_boundary(keys):
    """A large move is always followed by two small ones, so every alpha would be negative."""
    generator = np.random.default_rng(0)
    returns = pd.Series(np.tile([2, 0.5, 0.5], 200) * generator.choice([-1, 1], 600))
    fit = gv.Model(distribution="normal", **keys).fit(returns)
    assert (fit.params.filter(like="alpha") == 0).all()
    assert fit.status == "boundary"


@pytest.mark.parametrize("presample", ["backcast", "sample"])
def test_the_next_variance_from_estimation_is_the_filters(presample):
    process, returns = gv.Model("gjr", presample=presample).process, simulate(700).to_numpy()
    windows = Windows(returns, np.arange(11) * 7, 100 + np.arange(11) * 60)
    found = process.estimate(windows, StudentT, None)
    for row in range(len(windows)):
        rows = slice(row, row + 1)
        filtered = process.filter(windows[rows], found.mean[rows], found.volatility[rows])
        assert found.next_variance[row] == pytest.approx(filtered.variances[0, -1], rel=1e-12)


@pytest.mark.parametrize("mean", ["constant", "ar"])
def test_the_order_of_a_blends_parts_does_not_matter(mean):
    returns, parts = sp500()[1500:2480], ["garch", "component"]
    one, other = (
        gv.Model("blend", parts=order, mean=mean).fit(returns) for order in (parts, parts[::-1])
    )
    np.testing.assert_allclose(one.params, other.params[one.params.index], rtol=1e-9)
    np.testing.assert_allclose(
        *(fit.value_at_risk(0.99, horizon=10) for fit in (one, other)), rtol=1e-9
    )
    if mean == "constant":
        assert one.params["mu"] == pytest.approx(returns.mean())
