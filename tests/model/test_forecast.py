"""Multi-day forecasts, against closed forms, integrals and independent paths."""

import numpy as np
import pytest
from scipy import integrate, stats

import garchvar as gv
from garchvar.distributions import families
from garchvar.distributions.histogram import Histogram
from garchvar.distributions.stable import Stable
from garchvar.distributions.standardised import Normal
from garchvar.distributions.student_t import StudentT
from garchvar.model import RiskSettings, forecast
from garchvar.model.paths import shock_paths
from tests.distributions.samples import draw
from tests.model.series import simulate, sp500

TAILS = np.array([0.2, 0.01, 0.001])


def summed(distribution, days, paths, stream=0):
    batches = shock_paths(distribution, RiskSettings(horizon=days, paths=paths), stream)
    sums = [(shocks.values().sum(axis=0), weights) for shocks, weights in batches]
    assert sum(len(weights) for _, weights in sums) == paths
    return Histogram(sums)


@pytest.mark.parametrize("days", [2, 10, 250])
@pytest.mark.parametrize("side, sign", [("long", 1), ("short", -1)])
def test_a_sum_of_normals_is_normal(days, side, sign):
    distribution = summed(Normal(np.empty((1, 0))), days, 50_001)
    edge, mean = sign * np.vstack(distribution.tail(TAILS, side)) / np.sqrt(days)
    assert edge == pytest.approx(stats.norm.ppf(TAILS), abs=0.015)
    assert mean == pytest.approx(-stats.norm.pdf(stats.norm.ppf(TAILS)) / TAILS, abs=0.015)


def test_a_sum_of_stable_shocks_is_stable():
    one_day = Stable(np.array([[1.6, -0.3, 1.0, 0.0]]))
    distribution = summed(one_day, 10, 400_000)
    expected = np.vstack(one_day.tail(TAILS, "long")) * 10 ** (1 / 1.6)
    errors = np.array([[0.0033, 0.007, 0.016], [0.004, 0.012, 0.025]])  # the spread over streams
    assert (np.abs(np.vstack(distribution.tail(TAILS, "long")) / expected - 1) < 4 * errors).all()


def test_the_errors_of_different_days_average_out():
    shocks = StudentT(np.array([[4.0]]))
    edges = np.array([summed(shocks, 5, 2000, day).quantile(0.01).item() for day in range(200)])
    precise = summed(shocks, 5, 1_000_000, 200).quantile(0.01).item()
    assert abs(edges.mean() - precise) < edges.std() / 3


@pytest.mark.parametrize(
    "keys", [{}, {"volatility": "gjr", "distribution": "gpd"}, {"mean": "ar"}], ids=str
)
def test_independent_paths_give_the_same_figures_with_twice_the_error(keys):
    returns = simulate(1000, gamma=0.06, alpha=0.06)
    fit = gv.Model(**keys).fit(returns + 0.3 * returns.shift(fill_value=0) * ("mean" in keys))
    seeds, day = range(40), fit._tomorrow
    shocks = draw(day.distribution, np.random.default_rng(0), 40 * 5000 * 5).reshape(-1, 5)
    losses = -day.simulate(shocks).sum(axis=1).reshape(40, 5000)
    worst, pooled = np.sort(losses)[:, -50:], np.sort(losses, axis=None)[-2000:]
    for measure, plain, truth in [
        (fit.value_at_risk, worst[:, 0], pooled[0]),
        (fit.cvar, worst.mean(axis=1), pooled.mean()),
    ]:
        ours = np.array([measure(horizon=5, paths=5000, seed=seed) for seed in seeds])
        assert 0 < ours.std() < plain.std() / 2
        assert ours.mean() == pytest.approx(truth, abs=3.5 * plain.std() / np.sqrt(40))


def test_a_histogram_keeps_a_samples_figures():
    points = 5 * stats.t.ppf((np.arange(200_000) + 0.5) / 200_000, 3)
    distribution = Histogram([(points, np.ones(len(points), "f4"))])
    assert distribution.quantile(TAILS)[0] == pytest.approx(5 * stats.t.ppf(TAILS, 3), rel=2e-4)
    assert distribution.cdf(5 * stats.t.ppf(TAILS, 3))[0] == pytest.approx(TAILS, rel=5e-4)
    assert distribution.tail_mean(TAILS, "short")[0, 1] == pytest.approx(
        points[-2000:].mean(), rel=1e-4
    )
    assert distribution.cdf(np.array([-1e9, 1e9]))[0] == pytest.approx([0, 1])


@pytest.mark.parametrize("wild", [np.inf, -np.inf, np.nan])
def test_a_path_that_overflows_leaves_no_figure(wild):
    distribution = Histogram([(np.array([1.0, wild, -2.0]), np.ones(3, "f4"))])
    assert np.isnan([*distribution.tail(TAILS, "long"), distribution.cdf(TAILS)]).all()


@pytest.mark.parametrize(
    "keys", [{"volatility": "gjr", "mean": "ar"}, {"volatility": "ewma"}, {"p": 2}], ids=str
)
def test_the_summed_residuals_are_those_of_the_paths_day_by_day(keys, monkeypatch):
    day = gv.Model(**keys).fit(simulate(500, gamma=0.06, alpha=0.06))._tomorrow
    monkeypatch.setattr(forecast, "shock_paths", lambda *_: [(shocks, None)])
    settings = RiskSettings(horizon=4, paths=1111)
    ((shocks, _),) = shock_paths(day.distribution, settings, 0)
    expected = (day.simulate(shocks.values().T) - day.means(4)).sum(axis=1)
    ((summed, _),) = day._sums(settings, 1)
    np.testing.assert_allclose(summed, expected, atol=1e-10)


def expectation(distribution, function, low=-np.inf, high=np.inf):
    def term(z):
        return function(z) * np.exp(distribution.logpdf(np.array([z]))).item()

    return integrate.quad(term, low, 0)[0] + integrate.quad(term, 0, high)[0]


@pytest.mark.parametrize("power", [0.7, 2])
@pytest.mark.parametrize(
    ("family", "shape"), [("normal", []), ("t", [4]), ("skewt", [3.5, -0.4]), ("skewt", [9, 0.7])]
)
def test_half_moments_are_integrals_of_the_density(family, shape, power):
    distribution = families()[family](np.array([shape]))
    halves = [
        expectation(distribution, lambda z: abs(z) ** power, **{end: 0}) for end in ("high", "low")
    ]
    np.testing.assert_allclose(np.ravel(distribution.half_moments(power)), halves, rtol=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"volatility": "gjr", "distribution": "skewt"},
        {"volatility": "gjr", "distribution": "gpd"},
        {"volatility": "ewma", "distribution": "empirical"},
    ],
    ids=lambda keys: keys["distribution"],
)
def test_the_forecast_is_the_mean_variance_of_the_models_own_paths(keys):
    fit = gv.Model(**keys).fit(sp500())
    shocks = draw(fit._tomorrow.distribution, np.random.default_rng(0), 400_000).reshape(-1, 10)
    shocks = np.random.default_rng(1).permuted(np.tile(shocks, (5, 1)), axis=0)
    sigmas = (fit._tomorrow.simulate(shocks) - fit.params["mu"]) / shocks
    expected = np.sqrt((sigmas**2).mean(axis=0))
    np.testing.assert_allclose(fit.forecast(10)["sigma"], expected, rtol=0.006)


@pytest.mark.parametrize("volatility", ["egarch", "blend"])
def test_a_simulated_forecast_follows_the_distribution_and_not_the_skewed_residuals(volatility):
    fit = gv.Model(volatility, "t").fit(sp500()[-2000:])
    paths = fit.simulate(20, paths=50_000)
    assert paths[:, -5:].std() == pytest.approx(fit.forecast(20)["sigma"][-5:].mean(), rel=0.03)


def test_aparch_persistence_is_taken_under_its_own_shocks():
    fit = gv.Model("aparch", "skewt").fit(sp500()[-1000:])
    alpha, gamma, beta, delta = fit.params[["alpha", "gamma", "beta", "delta"]]
    news = expectation(fit._tomorrow.distribution, lambda z: (abs(z) - gamma * z) ** delta)
    assert fit.persistence == pytest.approx(beta + alpha * news, abs=1e-4)


def test_a_tail_without_a_variance_leaves_the_forecast_finite():
    assert gv.Model("garch", "stable").fit(sp500()[-500:]).forecast(10)["sigma"].max() < 4


def test_gjr_with_skewed_shocks_on_the_sp500():
    fit = gv.Model("gjr", "skewt").fit(sp500())
    assert fit.persistence == pytest.approx(0.9983, abs=5e-5)  # alpha + gamma / 2 + beta is 0.9905
    assert fit.forecast(60)["sigma"].iloc[-1] == pytest.approx(1.94, abs=0.005)


@pytest.mark.filterwarnings("error")
def test_too_few_paths_in_the_tail_are_warned_of():
    fit = gv.Model().fit(simulate(400))
    fit.value_at_risk(0.99, horizon=2, paths=1000)
    with pytest.warns(gv.GarchvarWarning, match="Fewer than 10 simulated paths"):
        fit.value_at_risk(0.99, horizon=2, paths=999)
