"""Frozen VaR, placeholders and the tests of the PITs, on forecasts whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import garchvar as gv
from garchvar.statistics.pit_tests import pit_tests
from garchvar.statistics.series import split
from garchvar.statistics.stability import frozen, placeholders
from tests.statistics.samples import forecasts, garch_path


def series(value_at_risk, realized=0.1):
    keys = {"asset": "A", "model": "m", "side": "long", "level": 0.99}
    rows = pd.DataFrame({"VaR": np.asarray(value_at_risk), "realized": realized, **keys})
    return split(rows.assign(date=range(len(rows))))[0]


@pytest.mark.parametrize("seed", range(5))
def test_an_honest_historical_simulation_is_not_frozen_until_it_ignores_its_hits(seed):
    returns = garch_path(2000, seed)[0]
    var = -returns.rolling(250).quantile(0.01, interpolation="lower").shift()
    assert (var.groupby(var).size() > 60).any()
    assert not frozen(series(var, returns.to_numpy())).any()
    var.iloc[-500:] = 0.6 * var.iloc[-500]
    assert frozen(series(var, returns.to_numpy())).sum() == 500


def test_hits_that_the_risk_model_cannot_see_need_not_move_its_var():
    returns = garch_path(2000)[0]
    var = -returns.rolling(250).quantile(0.01, interpolation="lower").shift()
    blind = series(var, returns.to_numpy() + np.random.default_rng(0).normal(0, 0.02, 2000))
    assert frozen(blind).any()
    assert not frozen(replace(blind, theoretical=returns.to_numpy())).any()


def test_a_daily_var_is_frozen_after_ten_days_and_a_weekly_one_is_not():
    var = np.random.default_rng(0).uniform(1, 2, 500)
    assert not frozen(series(var.repeat(5))).any()
    var[100:109], var[200:210] = 1.5, 1.6
    assert list(np.flatnonzero(frozen(series(var)))) == list(range(200, 210))
    assert frozen(series(np.ones(250))).all()


def test_python_warns_of_a_freeze_but_not_of_a_constant():
    table = forecasts(300)
    gv.evaluate(table["realized"], 0.02)
    with pytest.warns(gv.GarchvarWarning, match="frozen: it is unchanged on 50 days"):
        gv.evaluate(table["realized"], table["VaR"].where(table.index < 250, 0.02))


def test_a_var_that_happens_to_be_nines_or_has_grown_is_no_placeholder():
    assert not placeholders(series([9_000, 9_999, 12_000, 99_999, 120_000])).any()
    assert list(placeholders(series([2e6, 999_999, 99_999.99, -9_999, 3e6]))) == [0, 1, 1, 1, 0]
    grown = np.append(np.linspace(1, 2, 90), np.linspace(900, 1000, 10))
    assert not placeholders(series(grown, 0.5 * grown)).any()
    assert not placeholders(series([0.0, 1.0], [0.0, 0.1])).any()
    wound_down = series([900, 800, 700, 1, 1], [300, -200, 100, 0.5, -1.5])
    assert not placeholders(wound_down).any()


def test_berkowitzs_test_is_the_likelihood_ratio_of_a_regression():
    scores = np.random.default_rng(0).normal(0.05, 1.05, 400)
    fit = sm.OLS(scores[1:], sm.add_constant(scores[:-1])).fit()
    ratio = 2 * (fit.llf - stats.norm.logpdf(scores[1:]).sum())
    assert pit_tests(stats.norm.cdf(scores))["moments_p"] == pytest.approx(stats.chi2.sf(ratio, 3))


@pytest.mark.parametrize("steps", [None, 100, 250])
def test_right_pits_seldom_fail_even_if_rounded(steps):
    pits = np.random.default_rng(1).uniform(size=(150, 500))
    pits = np.round(pits * steps) / steps if steps else pits
    assert np.mean([pit_tests(pit)["verdict"] == "fail" for pit in pits]) < 0.09


def test_each_wrong_forecast_fails_its_own_test():
    returns, sigma = garch_path(2000)
    fat = stats.t(4, scale=0.5**0.5).rvs(2000, random_state=0)
    for scores, name in (
        (1.2 * returns / sigma, "moments_p"),
        (fat, "shape_p"),
        (fat, "uniform_p"),
        (returns / returns.std(), "clustering_p"),
    ):
        found = pit_tests(stats.norm.cdf(scores))
        assert found["verdict"] == "fail" and found[name] < 0.001
    assert pit_tests(np.full(200, 0.5))["verdict"] == "fail"
    assert pit_tests(np.linspace(0, 1, 99))["verdict"] == "too_short"
