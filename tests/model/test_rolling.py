from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import garchvar as gv
from garchvar.model import RollSettings, roll_together
from garchvar.model.forecast import period_risk
from tests.model.series import forecasts_by_day, simulate, sp500


def assert_same(left, right):
    pd.testing.assert_frame_equal(left, right, check_exact=True)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    cut=st.integers(260, 520),
    window=st.sampled_from([150, 250, "expanding"]),
    refit_every=st.sampled_from([1, 3, 20]),
    distribution=st.sampled_from(["t", "empirical"]),
)
def test_later_data_changes_no_earlier_row(seed, cut, window, refit_every, distribution):
    returns, model = simulate(cut + 100, seed, alpha=0.04), gv.Model(distribution=distribution)
    whole = model.roll(returns, window, refit_every, [0.99])
    short = model.roll(returns[:cut], window, refit_every, [0.99])
    assert_same(short.forecasts, whole.forecasts[: len(short.forecasts)])
    assert_same(short.fits, whole.fits[: len(short.fits)])

    changed = returns.copy()
    changed.iloc[cut - 1 :] *= -40  # from the last forecast's own day on
    other = model.roll(changed, window, refit_every, [0.99]).forecasts[: len(short.forecasts)]
    forecast = ["mu", "sigma", "VaR", "CVaR"]
    assert_same(other[forecast], short.forecasts[forecast])


@pytest.mark.parametrize(
    "keys", [{}, {"distribution": "gpd"}, {"volatility": "gjr", "distribution": "skewt"}]
)
@pytest.mark.parametrize("window", [250, "expanding"])
def test_workers_change_nothing(keys, window):
    returns, model = sp500()[:700], gv.Model(**keys)
    # Tails of expanding windows are fitted one by one: fewer fits span the same segments.
    is_slow = window == "expanding" and model.distribution == "gpd"
    how = {"window": window, "refit_every": 7 if is_slow else 1}
    alone = model.roll(returns, **how)
    with ThreadPoolExecutor(2) as pool:
        (pooled,) = roll_together([model], returns, RollSettings(**how), executor=pool)
    for other in (*(model.roll(returns, **how, workers=count) for count in (2, 7)), pooled):
        assert_same(other.forecasts, alone.forecasts)
        assert_same(other.fits, alone.fits)
        assert other.notes == alone.notes


def test_models_rolled_together_equal_those_rolled_alone():
    returns = simulate(500)
    keys = [{"distribution": d} for d in ("normal", "t", "empirical")] + [{"dof": "two_step"}]
    models = [gv.Model(**k) for k in keys]
    assert len({model.volatility_key for model in models}) == 2
    for model, rolled in zip(
        models, roll_together(models, returns, RollSettings(window=300)), strict=True
    ):
        assert_same(rolled.forecasts, model.roll(returns, 300).forecasts)


@pytest.mark.parametrize("window", [1000, "expanding"])
def test_each_row_is_that_days_own_fit(window):
    returns, model = sp500()[:1300], gv.Model()
    rolled = model.roll(returns, window, levels=0.99, sides=["long", "short"], min_window=1000)
    assert rolled.fits["dof"].nunique() == 300
    for row in (0, 77, 299):
        fit = model.fit(returns[0 if window == "expanding" else row : 1000 + row])
        np.testing.assert_allclose(
            rolled.fits.loc[row, fit.params.index].astype(float), fit.params, rtol=1e-4
        )
        for _, forecast in rolled.forecasts.iloc[[row, 300 + row]].iterrows():
            assert forecast["date"] == returns.index[1000 + row]
            assert forecast["realized"] == returns.iloc[1000 + row]
            assert forecast["VaR"] == pytest.approx(
                fit.value_at_risk(0.99, forecast["side"]), rel=1e-6
            )
            assert forecast["CVaR"] == pytest.approx(fit.cvar(0.99, forecast["side"]), rel=1e-6)


def test_a_known_model_is_calibrated():
    forecasts = (
        gv.Model().roll(simulate(6000), 1000, levels=0.95, sides=["long", "short"]).forecasts
    )
    long, short = (rows for _, rows in forecasts.groupby("side"))
    assert stats.kstest(long["pit"], "uniform").pvalue > 0.05
    assert (long["hit"] == (long["pit"] < 0.05)).all()
    assert (short["hit"] == (short["pit"] > 0.95)).all()


def test_a_spike_first_moves_the_next_days_sigma():
    calm = simulate(400)
    spiked = calm.copy()
    spiked.iloc[350] = -15
    before, after = (
        gv.Model().roll(r, 300, levels=0.99).forecasts.set_index("date") for r in (calm, spiked)
    )
    ratio = after["sigma"] / before["sigma"]
    assert (ratio[: calm.index[350]] == 1).all()
    assert ratio[calm.index[351]] > 2
    assert after["hit"][calm.index[350]]


def test_between_refits_sigma_takes_in_each_day():
    rolled = gv.Model().roll(simulate(560), 500, refit_every=20, levels=0.99)
    assert list(rolled.fits["date"]) == list(rolled.forecasts["date"][::20])
    fit, rows = rolled.fits.iloc[1], rolled.forecasts[20:40]
    expected = fit.omega + fit.alpha * (rows.realized - fit.mu) ** 2 + fit.beta * rows.sigma**2
    np.testing.assert_allclose(rows.sigma[1:] ** 2, expected[:-1])


def test_following_peaks_finds_what_cold_starts_find():
    returns, model = simulate(1400, seed=3, alpha=0.03, beta=0.9, dof=4), gv.Model()
    rolled = model.roll(returns, 250).fits["loglikelihood"][::5]
    cold = [model.fit(returns[row : row + 250]).loglikelihood for row in rolled.index]
    assert np.mean(rolled < np.array(cold) - 0.01) <= 0.015


def test_start_picks_the_first_day_or_says_why_not():
    returns = simulate(500)
    assert gv.Model().roll(returns, 250, start="2002-06-01").forecasts["date"][0] == pd.Timestamp(
        "2002-06-03"
    )
    with pytest.warns(gv.GarchvarWarning, match="forecasts begin on 2001-12-17"):
        gv.Model().roll(returns, 250, start="2001-06-01")
    with pytest.raises(gv.DataError, match="earlier start"):
        gv.Model().roll(returns, 250, start="2030-01-01")
    with pytest.raises(gv.DataError, match="shorter window"):
        gv.Model().roll(returns, 500)


def test_in_sample_is_one_fit_on_everything():
    returns = simulate(600)
    rolled, fit = gv.Model().roll(returns, in_sample=True, levels=0.99), gv.Model().fit(returns)
    assert len(rolled.fits) == 1
    np.testing.assert_allclose(rolled.forecasts["sigma"], fit.sigma)
    assert "In sample" in repr(rolled)


def test_multi_day_periods_do_not_overlap():
    returns = simulate(555)
    forecasts = gv.Model().roll(returns, 500, levels=0.99, horizon=10, paths=5000).forecasts
    assert list(forecasts["date"]) == list(returns.index[500:550:10])
    np.testing.assert_allclose(
        forecasts["realized"], returns[500:550].to_numpy().reshape(5, 10).sum(axis=1)
    )
    alone = gv.Model().fit(returns[20:520]).value_at_risk(0.99, horizon=10, paths=5000)
    assert forecasts["VaR"][2] == pytest.approx(alone, rel=1e-5)


def test_the_later_day_is_dated_by_the_day_it_is_for():
    returns = simulate(530)
    row = gv.Model().roll(returns, 500, levels=0.95, horizon=20, cumulative=False).forecasts.iloc[0]
    assert (row["date"], row["realized"]) == (returns.index[519], returns.iloc[519])
    fit = gv.Model().fit(returns[:500])
    assert row["VaR"] == pytest.approx(fit.value_at_risk(0.95, horizon=20, cumulative=False))


@pytest.mark.parametrize("share", [0.35, 0.6, 0.9])
@pytest.mark.parametrize("keys", [{}, {"dof": "two_step"}])
def test_stale_prices_are_flagged_and_still_covered(share, keys):
    returns = simulate(2500, mu=0, dof=4)
    returns[np.random.default_rng(1).random(2500) < share] = 0.0
    with pytest.warns(gv.GarchvarWarning, match="(?i)stale prices"):
        rolled = gv.Model(**keys).roll(returns, 500)
    assert (rolled.fits["status"] == "degenerate").mean() > 0.95
    rates = rolled.forecasts.groupby("level")["hit"].mean()
    assert rates[0.99] < 0.02
    assert rates[0.95] < 0.075
    assert rolled.forecasts["VaR"].min() > 0.1


def test_a_failed_window_takes_the_last_good_parameters():
    returns = simulate(1100, mu=0)
    returns.iloc[500:800] = 0.0  # a suspension that outlasts the window
    with pytest.warns(gv.GarchvarWarning) as caught:
        rolled = gv.Model().roll(returns, 250, levels=0.99)
    assert any("last good parameters" in str(warning.message) for warning in caught)
    fits, names = rolled.fits, ["mu", "omega", "alpha", "beta", "dof"]
    failed = fits[fits["status"] == "fallback"]
    good = fits[fits["status"].isin(["ok", "boundary"]) & (fits.index < failed.index[0])]
    assert len(failed) >= 50
    assert (failed[names] == good[names].iloc[-1]).all(axis=None)
    assert len(rolled.forecasts) == 850
    assert np.isfinite(rolled.forecasts[["sigma", "VaR", "CVaR", "pit"]]).all(axis=None)
    assert (rolled.forecasts["VaR"] > 0).all()


def test_days_before_prices_move_are_reported():
    returns = simulate(700)
    returns.iloc[:300] = 0.0
    with pytest.warns(gv.GarchvarWarning) as caught:
        rolled = gv.Model().roll(returns, 250, levels=0.99)
    assert "first 60 days have no forecast" in str(caught[0].message)
    assert np.isfinite(rolled.forecasts["VaR"]).all()


def test_one_bad_asset_does_not_stop_the_others():
    frame = pd.DataFrame({"NA": simulate(400), "FLAT": 0.0})
    with pytest.warns(gv.GarchvarWarning, match="FLAT is left out.*constant"):
        assert set(gv.Model().roll(frame, 300).forecasts["asset"]) == {"NA"}


def test_forecasts_by_day_give_the_rolls_numbers():
    returns, model = simulate(420), gv.Model(distribution="empirical")
    forecasts = model.roll(returns, 300, refit_every=2, levels=0.99).forecasts
    series = forecasts_by_day(model, returns.to_numpy(), np.arange(300, 421), 300, refit_every=2)
    np.testing.assert_array_equal([series[row].sigma for row in range(120)], forecasts["sigma"])
    states = [
        period_risk(series[row], RollSettings(levels=(0.99,))).cvar.item() for row in range(120)
    ]
    np.testing.assert_array_equal(states, forecasts["CVaR"])


def test_a_yield_rounded_to_a_coarse_tick_keeps_a_model_that_follows_volatility():
    # Four calm years in which half of the changes round to nothing, then one of 5 ticks a day.
    sigma = np.repeat([0.007, 0.05], [1000, 250])
    changes = np.diff(np.round(np.random.default_rng(0).normal(0, sigma).cumsum(), 2), prepend=0)
    assert (changes[:1000] == 0).mean() > 0.4
    with pytest.warns(gv.GarchvarWarning, match="returns are zero"):
        rolled = gv.Model().roll(changes, 1000, levels=0.99)
    assert "degenerate" not in set(rolled.fits["status"])
    assert rolled.forecasts["sigma"][30:130].median() == pytest.approx(0.05, rel=0.15)


def test_a_suspension_with_no_good_fit_before_it_keeps_a_var():
    returns = simulate(700, mu=0)
    returns.iloc[::2] = returns.iloc[400:] = 0.0
    with pytest.warns(gv.GarchvarWarning):
        rolled = gv.Model().roll(returns, 250, levels=0.99)
    assert set(rolled.fits["status"]) == {"degenerate", "fallback"}
    assert rolled.forecasts["VaR"].between(0.5, 10).all()


@pytest.mark.parametrize(
    "convert",
    [lambda d: d.astype(str), lambda d: d.to_period("D"), lambda d: d.tz_localize("Asia/Tokyo")],
)
def test_start_takes_dates_of_any_type(convert):
    returns = simulate(400)
    returns.index = convert(returns.index)
    assert (
        gv.Model().roll(returns, 250, start="2002-06-03").forecasts["date"][0] == returns.index[370]
    )
    with pytest.raises(gv.ConfigError, match="start is a date"):
        gv.Model().roll(returns, 250, start=1200)
