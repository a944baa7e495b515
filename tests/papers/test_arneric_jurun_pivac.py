"""Arnerić, Jurun and Pivac: Pliva's prices are not public, so their model's are simulated."""

import numpy as np
import pytest
from arch.univariate import GARCH, ConstantMean, StudentsT
from scipy import optimize, stats

import garchvar as gv
from garchvar.distributions.dof import dof_by_moments
from garchvar.distributions.student_t import StudentT
from tests.papers.studies import run, write_prices

GARCH_PARAMETERS = np.array([0.00005835, 0.2261494, 0.6344179])
DOF = 5.3


@pytest.fixture(scope="module")
def returns():
    model = ConstantMean(None, volatility=GARCH(), distribution=StudentsT(seed=1))
    return model.simulate([0, *GARCH_PARAMETERS, DOF], 1090)["data"].to_numpy()


def test_their_kurtosis_gives_their_dof():
    z = stats.norm.ppf(np.arange(0.5, 1090) / 1090)
    bend = optimize.brentq(lambda b: stats.kurtosis(z + b * z**3, fisher=False) - 7.615428, 0, 1)
    # They use the plain kurtosis; corrected for bias, it takes 0.007 off the dof.
    assert dof_by_moments(z + bend * z**3).dof == pytest.approx(DOF, abs=0.01)


def test_the_t_at_their_dof_and_the_risk_in_kuna():
    distribution, scale = StudentT([DOF]), np.sqrt((DOF - 2) / DOF)
    tail = np.ravel(distribution.tail(0.05, "long"))
    assert np.exp(distribution.logpdf(0)) * scale == pytest.approx(0.3806636, abs=1e-7)
    assert tail / scale == pytest.approx([-1.990124, -2.826821], abs=1e-6)
    assert -700.50 * 0.0239933 * tail == pytest.approx([26.39, 37.49], abs=0.005)


def test_the_persistence_and_long_run_sigma_of_their_model():
    process, fitted = gv.Model("garch").process, (GARCH_PARAMETERS, StudentT([DOF]))
    assert process.persistence(*fitted) == pytest.approx(0.8606, abs=5e-5)
    assert process.long_run_variance(*fitted) ** 0.5 == pytest.approx(0.020457, abs=5e-7)


def test_the_dof_is_held_in_the_likelihood(returns):
    fit = gv.Model(dof="moments").fit(100 * returns)
    dof = 4 + 6 / stats.kurtosis(returns, bias=False)
    assert fit.params["dof"] == pytest.approx(dof)
    theirs = ConstantMean(100 * returns, volatility=GARCH(), distribution=StudentsT())
    start = fit.params.to_numpy()[:4]
    best = optimize.minimize(
        lambda p: -theirs.fix([*p, dof]).loglikelihood,
        start,
        method="Nelder-Mead",
        options={"maxfev": 150},
    )
    assert fit.loglikelihood == pytest.approx(-best.fun, abs=0.01)


def test_the_config_gives_the_one_day_var_on_the_twentieth_day(returns, tmp_path):
    path = write_prices(tmp_path / "pliva.csv", returns)
    (row,) = run("forecast", "arneric-jurun-pivac", tmp_path, path)("forecast.csv").itertuples()
    fit = gv.Model(dof="moments").fit(returns)
    mu, omega, alpha, beta, dof = fit.params
    long_run = omega / (1 - alpha - beta)
    variance = long_run + (alpha + beta) ** 19 * (fit.forecast(1)["sigma"][1] ** 2 - long_run)
    day_20 = stats.t(dof, mu, np.sqrt(variance * (dof - 2) / dof))
    assert pytest.approx(-day_20.ppf(0.05), rel=1e-4) == row.VaR
    assert row.CVaR == pytest.approx(-day_20.expect(ub=-row.VaR, conditional=True), rel=1e-4)
    assert fit.value_at_risk(0.95, horizon=20, paths=10_000) > 3.5 * row.VaR
