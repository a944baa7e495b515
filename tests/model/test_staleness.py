"""Stale prices and halts: which fits they ruin, and the fallback model that then forecasts."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy.stats import binom

import garchvar as gv
from tests.jobs.forecast.desk import Desk, said, total
from tests.model.series import forecasts_by_day, simulate, sp500

pytestmark = pytest.mark.filterwarnings("ignore::garchvar.GarchvarWarning")
SOUND = ("ok", "boundary")


def halted(returns, first, days):
    returns = returns.copy()
    returns.iloc[first : first + days] = 0.0
    return returns


def test_a_calm_peg_and_its_break_leave_the_fit_sound():
    returns = simulate(1000, mu=0) * np.repeat([1, 0.02], [600, 400])
    returns = halted(returns, 900, 5)
    returns.iloc[-1] = -15
    fit = gv.Model().fit(returns)
    assert fit.status in SOUND
    assert fit.sigma.min() < 0.1 * returns.abs().mean()
    oracle = arch_model(returns, dist="t", rescale=False).fix(fit.params.to_numpy())
    variance = oracle.forecast(horizon=1).variance.iloc[-1, 0]
    assert fit.forecast()["sigma"].item() == pytest.approx(variance**0.5, rel=1e-3)


def test_the_franc_on_the_day_its_floor_went(reference_data):
    rates = gv.read_returns(reference_data / "exports/ecb_eurofxref_hist.csv", assets=["CHF"])
    fit = gv.Model().fit(rates["CHF"][:"2015-01-15"].tail(1000))
    assert fit.status in SOUND
    assert fit.value_at_risk() == pytest.approx(0.1479, abs=1e-4)  # as arch gives


@pytest.mark.parametrize("days", [40, 100])
@pytest.mark.parametrize("keys", [{}, {"volatility": "gjr", "distribution": "gpd"}])
def test_a_halt_years_ago_hardly_moves_a_crash_days_var(days, keys):
    returns, model = sp500()[:"2008-10-15"].tail(1000), gv.Model(**keys)
    fit = model.fit(halted(returns, 140, days))
    assert fit.status in SOUND and "trading halt" in fit.notes[0]
    assert fit.value_at_risk() == pytest.approx(model.fit(returns).value_at_risk(), rel=0.04)


def test_estimates_and_errors_are_those_of_the_series_without_the_halt():
    returns = halted(simulate(700), 300, 60)
    fit, cut = gv.Model().fit(returns), gv.Model().fit(returns.drop(returns.index[310:360]))
    pd.testing.assert_series_equal(fit.params, cut.params)
    pd.testing.assert_series_equal(fit.std_errors(), cut.std_errors(), rtol=1e-3)
    assert fit.sigma.index.equals(returns.index)


def test_a_sigma_that_collapses_on_short_runs_of_zeros_is_caught():
    returns = simulate(500, mu=0).mask(np.arange(500) % 40 >= 30, 0.0)
    fit = gv.Model().fit(returns)
    assert fit.params["omega"] < 1e-6 and fit.params["dof"] > 2.3
    assert fit.status == "degenerate"
    assert fit.value_at_risk() == pytest.approx(-returns.quantile(0.01), rel=0.4)


def test_var_does_not_fade_in_a_halt():
    rolled = gv.Model().roll(halted(simulate(620), 510, 60), 500, levels=0.99)
    is_degenerate, risk = rolled.fits["status"] == "degenerate", rolled.forecasts["VaR"]
    assert np.flatnonzero(is_degenerate).tolist() == list(range(21, 90))
    np.testing.assert_allclose(risk[21:71], risk[10], rtol=0.25)


@pytest.mark.parametrize("keys", [{}, {"mean": "ar", "volatility": "ewma"}])
def test_a_roll_through_a_halt_gives_each_days_own_fit(keys):
    returns, model = halted(simulate(640), 310, 40), gv.Model(**keys)
    forecasts = model.roll(returns, 300, levels=0.99).forecasts
    # Before the halt, in it, after it, and as the window's start passes through it.
    for row in (15, 21, 45, 69, 70, 150, 315, 338, 339):
        fit = model.fit(returns[row : row + 300])
        assert forecasts["VaR"][row] == pytest.approx(fit.value_at_risk(), rel=1e-4)
    pd.testing.assert_frame_equal(
        model.roll(returns, 300, levels=0.99, workers=3).forecasts, forecasts, check_exact=True
    )
    for stop in (318, 330, 400):
        earlier = model.roll(returns[:stop], 300, levels=0.99).forecasts
        np.testing.assert_array_equal(earlier["VaR"], forecasts["VaR"][: stop - 300])


def test_a_small_liquid_position_does_not_hide_a_halt_from_aggregate(tmp_path):
    clean = sp500()[:"2008-10-15"].tail(1001) / 100
    positions, figures = [{"asset": "A", "value": 1e6}, {"asset": "B", "value": 1e3}], []
    for name, returns in (("clean", clean), ("halted", halted(clean, 140, 60))):
        prices = 100 * np.exp(pd.DataFrame({"A": returns, "B": clean}).cumsum())
        desk = Desk(tmp_path / name, positions, prices=prices)
        desk.set(portfolio={"method": "aggregate"}, rolling={"window": 1000})
        figures.append(total(desk.forecast().forecast)["VaR"].item())
    assert figures[1] == pytest.approx(figures[0], rel=0.04)


def thinly_traded(returns):
    """The price is seen on six days in ten, and on the last."""
    is_stale = np.random.default_rng(0).random(len(returns)) < 0.4
    is_stale[[0, -1]] = False
    return returns.cumsum().mask(is_stale).ffill().diff().dropna()


def test_the_fallback_is_filtered_historical_simulation_that_skips_the_zeros():
    returns = simulate(500).to_numpy().copy()
    returns[-30:] = 0
    long_run = np.mean(returns[:-30] ** 2)
    variances = [long_run]
    for move in returns[:-30]:
        variances.append(0.02 * long_run + 0.08 * move**2 + 0.9 * variances[-1])
    shocks = np.append(returns[:-30] / np.sqrt(variances[:-1]), np.zeros(30))
    expected = -np.quantile(shocks, 0.01, method="median_unbiased") * variances[-1] ** 0.5
    fit = gv.Model().fit(returns)
    assert fit.status == "degenerate"
    assert fit.value_at_risk() == pytest.approx(expected)
    np.testing.assert_allclose(fit.sigma * fit.residuals, returns)


def test_the_fallback_covers_a_thinly_traded_index_through_2008():
    returns = thinly_traded(sp500()[:"2009-06-30"])
    moving, flat = (
        gv.Model(name).roll(returns, 1000, 20, 0.99, start="2008-09-01")
        for name in ("ewma", "constant")
    )
    assert set(moving.fits["status"]) == {"degenerate"}
    most = binom.ppf(0.95, len(flat.forecasts), 0.01)
    assert moving.forecasts["hit"].sum() <= most < flat.forecasts["hit"].sum()


def test_constant_volatility_keeps_plain_historical_simulation():
    returns = thinly_traded(sp500()[:"2008-10-15"].tail(1000))
    expected = -np.quantile(returns, 0.01, method="median_unbiased")
    assert gv.Model("constant", "empirical").fit(returns).value_at_risk() == pytest.approx(expected)


def test_between_refits_the_fallback_takes_in_each_day_and_no_later_one():
    returns = thinly_traded(simulate(341))
    crashed = returns.copy()
    crashed.iloc[310] = -12
    calm, risk = (gv.Model().roll(r, 300, 40, 0.99).forecasts["VaR"] for r in (returns, crashed))
    np.testing.assert_array_equal(risk[:11], calm[:11])
    assert risk[11] > 2 * calm[11]


def test_the_daily_batch_gives_the_fits_figure_and_says_that_it_is_the_fallbacks(tmp_path):
    returns = thinly_traded(sp500()[:"2008-10-16"].tail(400)) / 100
    prices = pd.DataFrame({"A": 100 * np.exp(returns.cumsum())})
    result = Desk(tmp_path, [{"asset": "A", "value": 1e6}], prices=prices).forecast()
    row, fit = total(result.forecast), gv.Model().fit(returns.tail(250))
    assert (row["status"].item(), result.exit_code) == ("degenerate", 0)
    assert "stale prices" in said(result)
    assert row["VaR"].item() == pytest.approx(fit.value_at_risk())
    assert row["VaR"].item() > -1.5 * returns.tail(250).quantile(0.01)


def test_a_halt_that_goes_on_fails_the_daily_batch(tmp_path):
    # Two folders, so that the second run has no missed days to fill in.
    earlier, desk = (Desk(tmp_path / name, [{"asset": "A", "value": 1e6}]) for name in "ab")
    before = total(earlier.forecast(-41).forecast)["VaR"].item()
    desk.prices.iloc[-40:, 0] = desk.prices.iloc[-41, 0]
    desk.deliver(desk.prices)
    result = desk.forecast()
    assert (total(result.forecast)["status"].item(), result.exit_code) == ("stale", 3)
    assert total(result.forecast)["VaR"].item() == pytest.approx(before, rel=0.3)


@pytest.mark.parametrize(
    ("zeros", "codes"),
    [
        (slice(0), []),
        (slice(-5, None), ["fit.last_zeros"]),
        (slice(0, None, 5), ["fit.zeros"]),
        (slice(100, 111), ["fit.halt"]),
        (slice(0, None, 2), ["fit.degenerate"]),
    ],
)
def test_each_kind_of_staleness_has_its_own_note(zeros, codes):
    values = simulate(400).to_numpy().copy()
    values[zeros] = 0
    forecasts = forecasts_by_day(gv.Model("ewma", "normal"), values, np.array([400]), 400)
    assert [each.code for each in forecasts.notes] == codes


def test_a_sigma_that_collapses_between_refits_falls_back_and_the_fits_are_counted():
    returns = simulate(600, mu=0)
    returns.iloc[530:] *= 1e-6  # only the last of the three fits forecasts these days
    model = gv.Model("ewma", "normal", mean="zero", decay=0.6)
    rolled = model.roll(returns, 300, 100, levels=0.99)
    (message,) = rolled.notes
    assert message.startswith("In 1 of 3 fits: The model's volatility collapsed")
    assert set(rolled.fits["status"]) == {"ok"}
    assert rolled.forecasts["sigma"].min() > 1e-3 * returns[200:].std()
