"""The compiled passes and the search, against arch, finite differences and each other."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import optimize, signal, stats

import garchvar as gv
from garchvar.codegen import functions
from garchvar.codegen.code import WIDTH
from garchvar.codegen.jets import exp, log
from garchvar.codegen.kernel import aligned, kernel_for
from garchvar.distributions import families
from garchvar.volatility.kernels import search
from garchvar.volatility.kernels.garch_likelihood import write_garch_likelihood
from garchvar.volatility.kernels.likelihood import BACKCAST, FIXED, LENGTH, write_likelihood
from garchvar.volatility.kernels.recursion import scratch_for
from tests.model.series import simulate, sp500


def test_exp_and_log_are_exact_to_rounding():
    sizes = np.geomspace(1e-200, 600, 100 * WIDTH)
    given = np.concatenate([sizes, -sizes, np.linspace(0, 4, 100 * WIDTH)]).reshape(-1, WIDTH)
    none = np.empty((len(given), 0))
    exps, logs = (functions.with_slopes(each, none, given)[0] for each in (exp, log))
    np.testing.assert_allclose(exps, np.exp(given), rtol=1e-13)
    np.testing.assert_allclose(logs, np.log(np.where(given > 0, given, np.nan)), rtol=1e-14)


def test_slopes_are_the_derivatives_in_each_parameter():
    x, parameters = np.linspace(-3, 3, 22).reshape(2, 11), np.array([[0.5, 2], [-1, 0.3]])
    a, b = np.hsplit(parameters, 2)
    found, slopes = functions.with_slopes(lambda x, a, b: b * np.sinh(a * x), parameters, x)
    np.testing.assert_allclose(found, b * np.sinh(a * x), rtol=1e-12)
    np.testing.assert_allclose(slopes, [b * x * np.cosh(a * x), np.sinh(a * x)], rtol=1e-12)


def test_expm1_and_asinh_equal_numpys_in_any_shape():
    sizes = np.geomspace(1e-200, 600, 1001)
    given = np.array([sizes, -sizes, np.linspace(-1, 1, 1001)]).T
    np.testing.assert_allclose(functions.expm1(given), np.expm1(given), rtol=1e-13)
    np.testing.assert_allclose(functions.asinh(given), np.arcsinh(given), rtol=1e-14, atol=1e-15)
    edges = np.array([np.inf, -np.inf, np.nan, 0])
    np.testing.assert_array_equal(functions.expm1(edges), [np.inf, -1, np.nan, 0])


def run_pass(write, process, family, point, returns, lengths):
    """The value, gradient and Hessian at a point, with a column for each lane's length."""
    size, days = len(point), len(returns)
    daily = np.random.default_rng(0).exponential(size=(days, process.daily_rows))
    data, given, at = aligned(daily.size + days), aligned(FIXED), aligned(size)
    data[:], at[:] = np.column_stack([returns, daily]).reshape(-1, 1), point[:, None]
    given[BACKCAST], given[LENGTH], sums = 1.2, lengths, aligned((size + 1) * (size + 2) // 2)
    kernel = kernel_for(write, process, families()[family])
    kernel(data, given, at, sums, scratch_for(process, days, len(sums)), days)
    return sums


def assert_derivatives_match_differences(write, process, family, point, returns):
    def evaluate(where):
        return run_pass(write, process, family, where, returns, len(returns))[:, 0]

    exact, size = evaluate(point), len(point)
    slopes = np.array([evaluate(point + s) - evaluate(point - s) for s in 1e-6 * np.eye(size)])
    slopes /= 2e-6
    np.testing.assert_allclose(exact[1 : size + 1], slopes[:, 0], rtol=1e-6, atol=1e-5)
    hessian = slopes[:, 1 : size + 1][np.tril_indices(size)]
    np.testing.assert_allclose(exact[size + 1 :], hessian, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize(
    ("keys", "family"),
    [
        ({"volatility": "egarch", "mean": "arma"}, "skewt"),
        ({"volatility": "aparch", "presample": "sample"}, "t"),
        ({"volatility": "figarch", "mean": "ar"}, "normal"),
        ({"p": 2, "q": 2}, "t"),
        ({"volatility": "gjrx", "regressors": ["VIX"]}, "t"),
    ],
    ids=str,
)
def test_derivatives_match_differences(keys, family):
    process = gv.Model(**keys).process
    point = np.array([0.05, *process.starts[0], *[0.2] * len(process.mean.term_names), 0.15, -0.2])
    assert_derivatives_match_differences(write_likelihood, process, family, point, simulate(200))


@pytest.mark.parametrize(
    ("keys", "family"),
    [
        ({"volatility": "gjr"}, "normal"),
        ({"volatility": "gjr", "presample": "sample"}, "t"),
        ({"volatility": "gjr"}, "skewt"),
        ({"presample": "sample"}, "skewt"),
        ({"mean": "zero"}, "t"),
    ],
    ids=str,
)
def test_the_hand_derived_pass_is_a_drop_in(keys, family):
    process, returns = gv.Model(**keys).process, simulate(333).to_numpy()
    returns = (returns - returns.mean()) / returns.std()
    own = [0.11, 0.9, 0.3, 0.8][: len(process.bounds)]
    point = np.array([0.07, *own, 0.15, -0.2])
    assert_derivatives_match_differences(write_garch_likelihood, process, family, point, returns)
    by_hand, traced = (
        run_pass(write, process, family, point, returns, len(returns))
        for write in (write_garch_likelihood, write_likelihood)
    )
    np.testing.assert_allclose(by_hand, traced, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("write", [write_garch_likelihood, write_likelihood])
@pytest.mark.parametrize("family", ["normal", "skewt"])
def test_a_lane_ignores_the_other_lanes_and_what_follows_its_window(write, family):
    process, returns = gv.Model("gjr").process, simulate(100).to_numpy(copy=True)
    point = np.array([0.07, *process.starts[0], 0.15, -0.2])
    alone = run_pass(write, process, family, point, returns[:37], 37)
    returns[37:] = np.nan
    mixed = run_pass(write, process, family, point, returns, [5, 37, 100, 0, 37, 16, 21, 99])
    np.testing.assert_array_equal(mixed[:, [1, 4]], alone[:, :2])


def test_an_extreme_outlier_does_not_overflow():
    returns = simulate(1000).copy()
    returns.iloc[500] = -1e4
    fit = gv.Model().fit(returns)
    twin = arch_model(returns, dist="t", rescale=False)
    assert np.isfinite(fit.loglikelihood)
    assert fit.loglikelihood >= twin.fit(disp="off", show_warning=False).loglikelihood - 1e-4


def test_one_compiled_search_serves_every_model_and_kind_of_array():
    returns = simulate(300).to_numpy(copy=True)
    for keys in ({}, {"volatility": "gjr", "distribution": "skewt"}, {"volatility": "egarch"}):
        gv.Model(**keys).fit(returns)
        returns.flags.writeable = False
    assert len(search._run_jobs.signatures) == 1


@pytest.mark.parametrize(
    ("keys", "theirs"),
    [
        ({"p": 2, "q": 2}, {"p": 2, "q": 2}),
        ({"p": 8, "q": 0}, {"p": 8, "q": 0}),  # too many coordinates for the exact Hessian
        ({"volatility": "gjr", "mean": "ar"}, {"o": 1, "mean": "AR", "lags": 1}),
        ({"volatility": "figarch", "mean": "zero"}, {"vol": "FIGARCH", "mean": "Zero"}),
        ({"volatility": "egarch", "distribution": "skewt"}, {"vol": "EGARCH", "o": 1}),
        ({"volatility": "aparch"}, {"vol": "APARCH", "o": 1}),
    ],
    ids=lambda keys: "-".join(map(str, keys.values())),
)
def test_likelihood_sigma_and_forecast_equal_those_of_arch(keys, theirs):
    returns, model = sp500()[1800:2900], gv.Model(**keys)
    fit, twin = model.fit(returns), arch_model(returns, dist=model.distribution, **theirs)
    fixed = twin.fix(fit.params.to_numpy())
    assert fit.loglikelihood == pytest.approx(fixed.loglikelihood, abs=1e-6)
    assert fit.loglikelihood >= twin.fit(disp="off", show_warning=False).loglikelihood - 1e-3
    np.testing.assert_allclose(fit.sigma, fixed.conditional_volatility.dropna(), rtol=1e-9)
    if model.process.is_smooth and not model.process.mean.lags:
        variances = fixed.forecast(horizon=20).residual_variance.iloc[-1]
        np.testing.assert_allclose(fit.forecast(20)["sigma"] ** 2, variances, rtol=1e-9)


@pytest.mark.parametrize("volatility", ["garch", "egarch"])
@pytest.mark.parametrize("window", [300, "expanding"])
def test_workers_and_later_data_change_no_bit(window, volatility):
    returns, model = simulate(460), gv.Model(volatility)
    whole = model.roll(returns, window, levels=0.99, start=returns.index[300])
    shared = model.roll(returns, window, levels=0.99, start=returns.index[300], workers=3)
    shorter = model.roll(returns[:400], window, levels=0.99, start=returns.index[300])
    assert whole.forecasts.equals(shared.forecasts)
    assert whole.forecasts[:100].equals(shorter.forecasts)


def test_aparch_with_cusps_does_not_depend_on_units():
    source = arch_model(None, vol="APARCH", o=1)
    source.distribution = type(source.distribution)(seed=np.random.default_rng(2))
    returns = source.simulate([0.0, 0.04, 0.1, 0.4, 0.88, 0.5], 1000)["data"]
    base, *others = (gv.Model("aparch").fit(returns * unit) for unit in (1, 0.01, 37))
    assert base.params["delta"] < 0.9
    for fit in others:
        unitless = ["alpha", "gamma", "beta", "delta", "dof"]
        np.testing.assert_allclose(fit.params[unitless], base.params[unitless], rtol=1e-6)


def arma_returns():
    return 0.1 + pd.Series(signal.lfilter([1, 0.4], [1, -0.5], simulate(1500, mu=0)))


def arma_residuals(returns, mu, ar1, ma1):
    values = returns.to_numpy()
    return signal.lfilter([1], [1, ma1], values[1:] - mu - ar1 * values[:-1])


def test_an_arma_mean_is_recovered_and_forecast():
    returns = arma_returns()
    fit = gv.Model(mean="arma").fit(returns)
    truth = [0.05, 0.5, 0.4, 0.03, 0.09, 0.88, 6.5]
    assert (abs(fit.params - truth) < 3.5 * fit.std_errors("opg")).all()
    mu, ar1, ma1, omega, alpha, beta, dof = fit.params
    residuals, sigma = arma_residuals(returns, mu, ar1, ma1), fit.sigma.to_numpy()
    following = omega + alpha * residuals[:-1] ** 2 + beta * sigma[:-1] ** 2
    np.testing.assert_allclose(sigma[1:] ** 2, following)
    density = stats.t.logpdf(residuals, dof, scale=sigma * np.sqrt(1 - 2 / dof))
    assert fit.loglikelihood == pytest.approx(density.sum(), abs=1e-6)

    ahead, first = fit.forecast(2), mu + ar1 * returns.iloc[-1] + ma1 * residuals[-1]
    np.testing.assert_allclose(ahead["mu"], [first, mu + ar1 * first])
    summed = np.hypot((1 + ar1 + ma1) * ahead["sigma"][1], ahead["sigma"][2])
    assert ahead["cumulative_sigma"][2] == pytest.approx(summed)
    held = gv.Model(mean="arma").roll(returns, 1490, refit_every=20, levels=0.99)
    mu, ar1, ma1 = held.fits[["mu", "ar1", "ma1"]].iloc[0]
    expected = returns[1490:] - arma_residuals(returns, mu, ar1, ma1)[-10:]
    np.testing.assert_allclose(held.forecasts["mu"], expected)


def test_an_arma_mean_without_a_likelihood_is_least_squares():
    returns = arma_returns()
    best = optimize.least_squares(lambda p: arma_residuals(returns, *p), [0, 0.3, 0.3], xtol=1e-12)
    fit = gv.Model("ewma", "normal", mean="arma").fit(returns)
    np.testing.assert_allclose(fit.params, best.x, atol=1e-4)
