"""A user's process or distribution, in fit and roll; and the slips that are caught."""

import math
import threading

import numpy as np
import pytest
from scipy import stats

import garchvar as gv
from garchvar.model.custom import custom_code
from tests.model.custom.parts import MyEwma, MyGjr, MyT
from tests.model.series import simulate

RETURNS = simulate(900, gamma=0.08, alpha=0.05) / 100
pytestmark = pytest.mark.usefixtures("registry")


def variant(base, **members):
    return type("Variant", (base,), {"name": "variant", **members})


def test_a_process_written_as_in_the_textbook_is_our_own():
    gv.register(MyGjr)
    mine, ours = gv.Model("My-GJR"), gv.Model("gjr")
    fit, twin = mine.fit(RETURNS), ours.fit(RETURNS)
    assert fit.status == "ok"
    assert fit.loglikelihood == pytest.approx(twin.loglikelihood, abs=1e-5)
    np.testing.assert_allclose(fit.params, twin.params, rtol=2e-3)
    np.testing.assert_allclose(fit.std_errors(), twin.std_errors(), rtol=0.02)
    assert fit.cvar(horizon=10) == pytest.approx(twin.cvar(horizon=10), rel=2e-3)
    rolled = [model.roll(RETURNS, 800).forecasts["VaR"] for model in (mine, ours)]
    np.testing.assert_allclose(*rolled, rtol=1e-3)
    assert mine.fit(-RETURNS).status == "boundary"  # gamma would be negative


def test_a_process_with_nothing_to_estimate_may_be_any_python():
    gv.register(MyEwma)
    models = gv.Model("my_ewma", memory_share=0.9), gv.Model("ewma", decay=0.9)
    rolled = [model.roll(RETURNS, 800, 10).forecasts["VaR"] for model in models]
    np.testing.assert_allclose(*rolled, rtol=1e-6)
    with pytest.raises(gv.ModelError, match="needs volatility: my_ewma"):
        gv.Model(memory_share=0.9)


def test_a_process_may_use_the_measure():
    def update(self, parameters, state, residual, known):
        return [0.06 * known.measure + 0.94 * state[0]]

    gv.register(variant(gv.Process, update=update, uses_measure=True))
    mine, ours = (gv.Model(name).fit(RETURNS) for name in ("variant", "ewma"))
    np.testing.assert_allclose(mine.sigma, ours.sigma)  # e² stands in where there is no measure


def test_a_recursion_computes_what_numpy_does():
    def update(self, parameters, state, e, known):
        z = e / np.sqrt(state[0])
        size = np.where(z >= 0.5, np.tanh(z), np.minimum(abs(z) ** 1.5, 2)) + np.log1p(z**2) * (
            z <= 1
        )
        rest = np.maximum(-z, 0) * np.float64(0.1) + 2.0 ** np.sign(z) + (1 + np.square(z)) ** -2
        return [state[0] * np.exp(0.05 * (size + rest - 2.6)) ** 0.5]

    gv.register(variant(gv.Process, update=update))
    returns = RETURNS.where(RETURNS.abs() > 1e-4, 0)
    sigma = gv.Model("variant", "normal", mean="zero").fit(returns).sigma.to_numpy()
    (expected,) = update(None, None, [sigma[:-1] ** 2], returns.to_numpy()[:-1], None)
    np.testing.assert_allclose(sigma[1:] ** 2, expected, rtol=1e-10)


@pytest.mark.parametrize(("mine", "ours"), [("mle", "two_step"), (4.0, 4.0)])
def test_a_distribution_from_scipy_is_our_own(mine, ours):
    gv.register(MyT)
    models = gv.Model("ewma", "my_t", dof=mine), gv.Model("ewma", dof=ours)
    rolled = [m.roll(RETURNS, 800, 20, sides=["long", "short"]).forecasts for m in models]
    figures = [table[["VaR", "CVaR", "pit"]] for table in rolled]
    np.testing.assert_allclose(*figures, rtol=1e-4)
    fit, twin = (model.fit(RETURNS) for model in models)
    assert fit.value_at_risk(horizon=5) == pytest.approx(twin.value_at_risk(horizon=5), rel=1e-3)


def test_a_tail_with_no_mean_has_an_infinite_cvar():
    cauchy = variant(gv.Distribution, **methods(stats.cauchy(scale=0.26)))
    gv.register(cauchy)
    fit = gv.Model("ewma", "variant").fit(RETURNS)
    assert fit.cvar() == fit.cvar(side="short") == np.inf


def methods(law):
    given = {"logpdf": law.logpdf, "cdf": law.cdf, "quantile": law.ppf}
    return {
        name: lambda self, x, function=function: function(x) for name, function in given.items()
    }


def updating(formula):
    return variant(MyGjr, update=lambda self, p, state, e, known: formula(p, state[0], e))


def filtering(formula):
    return variant(gv.Process, variances=lambda self, p, residuals, presample: formula(residuals))


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (dict, "subclass of gv.Process"),
        (type("Nameless", (MyGjr,), {}), "name of its own"),
        (variant(MyGjr, name="garch"), "built in"),
        (variant(gv.Process), "needs a method update"),
        (variant(MyGjr, parameter_names="omega"), "tuple of texts"),
        (variant(MyGjr, parameter_names=("omega", "mu", "c", "d")), "'mu' is taken"),
        (variant(MyGjr, parameter_names=("omega",)), "for each of parameter_names"),
        (variant(MyGjr, bounds=((0, None),) * 4), "np.inf"),
        (variant(MyGjr, starts=(0.05, 0.05, 0.05, 0.85)), "list of points"),
        (variant(MyGjr, starts=((0.05, 0.05, 0.05, 1.85),)), "outside the bounds"),
        (variant(MyGjr, options={"decay": 0.9}), "have a key 'decay'"),
        (variant(MyGjr, lock=threading.Lock()), "cannot be sent to a worker"),
        (variant(MyGjr, variances=MyEwma.variances), "define that, not variances"),
        (updating(lambda p, v, e: [v if e < 0 else p[0]]), "cannot branch"),
        (updating(lambda p, v, e: [math.exp(v)]), "not math's"),
        (updating(lambda p, v, e: [np.cos(v)]), "has no cos"),
        (updating(lambda p, v, e: p[0] + p[3] * v), "state as a list"),
        (updating(lambda p, v, e: [p[0] + p[3] * e]), "not positive"),
        (updating(lambda p, v, e: [p[0] + p[1] * abs(e) + p[3] * v]), "Define rescaled"),
        (filtering(lambda e: 1 + e**2), "one column more"),
        (filtering(lambda e: np.hstack([1 + e**2, [[1]]])), "own return"),
        (filtering(lambda e: np.full((1, e.size + 1), e.var())), "own return"),
        (variant(gv.Distribution, cdf=MyT.cdf), "logpdf"),
        (variant(MyT, joint=True), "second step"),
        (variant(MyT, cdf=lambda self, x: stats.norm.cdf(x)), "not the inverse"),
        (variant(MyT, logpdf=lambda self, x: MyT.logpdf(self, x) + 0.1), "its constant"),
        (variant(MyT, logpdf=lambda self, x: np.log(x)), "could not be fitted"),
        (variant(MyT, tail=lambda self, p, side: (self.quantile(p),) * 2), "tail disagrees"),
        (variant(gv.Distribution, **methods(stats.logistic)), "Standardise it"),
    ],
)
def test_slips_are_refused_with_the_cure(part, cause):
    with pytest.raises(gv.ModelError, match=cause):
        gv.register(part)
    with pytest.raises(gv.ModelError, match="cannot be 'variant'"):
        gv.Model("variant")


def test_two_parts_cannot_share_a_parameters_name():
    gv.register(variant(MyT, parameter_names=("beta",), _law=lambda self: {"df": 30, "scale": 1}))
    with pytest.raises(gv.ModelError, match="both have a parameter named beta"):
        gv.Model("garch", "variant")


@pytest.mark.parametrize("name", ["igarch", "tgarch", "nagarch", "cgarch", "realgarch", "har"])
def test_a_users_process_wins_over_a_later_built_in_name(name):
    gv.register(variant(MyEwma, name=name))
    mine, ours = (gv.Model(each).fit(RETURNS) for each in (name, "ewma"))
    assert mine.value_at_risk() == pytest.approx(ours.value_at_risk(), rel=1e-6)


@pytest.mark.parametrize("name", ["sged", "jsu"])
def test_a_users_distribution_wins_over_a_later_built_in_name(name):
    gv.register(variant(MyT, name=name))
    mine, ours = gv.Model("garch", name), gv.Model(dof="two_step")
    np.testing.assert_allclose(mine.fit(RETURNS).params, ours.fit(RETURNS).params, rtol=1e-3)


class MyEgarch(gv.Process):
    name = "my_egarch"
    parameter_names = ("omega", "alpha", "beta")
    bounds, starts = ((-1, 1), (0, 1), (0, 1)), ((-0.1, 0.12, 0.95),)

    def update(self, parameters, state, residual, known):
        omega, alpha, beta = parameters
        return [np.exp(omega + alpha * abs(residual) / np.sqrt(state[0])) * state[0] ** beta]

    def rescaled(self, parameters, scale):
        omega, alpha, beta = parameters
        return omega + (1 - beta) * np.log(scale**2), alpha, beta


@pytest.mark.parametrize("units", [1, 1e8])
def test_a_users_process_has_a_persistence(units):
    for part in (MyGjr, MyEgarch, MyEwma):
        gv.register(part)
    mine, ours = (gv.Model(name, "skewt").fit(units * RETURNS) for name in ("my_gjr", "gjr"))
    assert mine.persistence == pytest.approx(ours.persistence, abs=5e-4)
    in_logs = gv.Model("my_egarch").fit(units * RETURNS)
    # A rise of 1% leaves beta%, of a variance that is expected to be a little above its median.
    assert in_logs.persistence == pytest.approx(in_logs.params["beta"], abs=0.01)
    assert np.isnan(gv.Model("my_ewma").fit(RETURNS).persistence)


def test_a_users_process_joins_a_blend():
    gv.register(variant(MyGjr, name="nagarch"))
    mine, ours = (
        gv.Model("blend", "gpd", parts=[name, "component"]) for name in ("nagarch", "gjr")
    )
    assert list(custom_code(mine)) == ["nagarch"]
    fit, twin = mine.fit(RETURNS), ours.fit(RETURNS)
    assert fit.cvar(horizon=5) == pytest.approx(twin.cvar(horizon=5), rel=2e-3)
    gv.register(MyEwma)
    with pytest.raises(gv.ModelError, match="my_ewma cannot be part of a blend"):
        gv.Model("blend", parts=["my_ewma", "gjr"])


LATER_KEYS = "ar_lags estimation fixed in_mean known_ahead ma_lags mean_regressors multi_day"


@pytest.mark.parametrize("key", [*LATER_KEYS.split(), "variance_targeting"])
def test_a_users_option_wins_over_a_later_key(key):
    def variances(self, parameters, residuals, presample):
        return np.full((len(residuals), residuals.shape[1] + 1), self.settings[key] ** 2)

    settings = gv.Model("garch", "ged").settings
    for _ in range(2):
        gv.register(variant(gv.Process, options={key: 0.01}, variances=variances))
    models = gv.Model("variant", "normal"), gv.Model("variant", "normal", **{key: 0.02})
    assert [model.name for model in models] == ["variant-normal", f"variant-normal-{key}0.02"]
    assert models[0].volatility_key != models[1].volatility_key
    fits = [model.fit(RETURNS) for model in models]
    assert [fit.sigma.iloc[-1] for fit in fits] == pytest.approx([0.01, 0.02])
    assert fits[1].aic == pytest.approx(2 - 2 * fits[1].loglikelihood)
    assert gv.Model("garch", "ged").settings == settings
    with pytest.raises(gv.ModelError, match="needs volatility: variant"):
        gv.Model(**{key: 0.02})


@pytest.mark.parametrize("key", ["mean", "dof", "hill_k", "presample", "name", "volatility", "p"])
def test_a_released_key_stays_protected(key):
    with pytest.raises(gv.ModelError, match=f"have a key '{key}'"):
        gv.register(variant(MyGjr, options={key: 0.5}))
