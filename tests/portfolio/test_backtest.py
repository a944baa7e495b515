import numpy as np
import pandas as pd
import pytest

from garchvar import ConfigError, DataError
from garchvar.model import Model, RollSettings
from garchvar.portfolio.backtest import rolling
from garchvar.portfolio.backtest.rolling import roll_book
from tests.portfolio.books import (
    ATM,
    METHODS,
    STATIC_NORMAL,
    book_of,
    garch_returns,
    market_of,
    normal_returns,
    realized,
    risk_of,
    row_of,
)

RETURNS = garch_returns(540)
UNTIDY = RETURNS.copy()
UNTIDY.iloc[:300, 1] = UNTIDY.iloc[4::7, 2] = np.nan
LINEAR = [
    {"asset": "A", "quantity": 100},
    {"asset": "B", "value": -8000},
    {"asset": "C", "quantity": 1, "fx": "B"},
]
PUT = {"asset": "A", "option": "put", "value": 500, **ATM}


def roll(returns, positions, method="filtered", model=None, **plan):
    plan = RollSettings(**{"window": 500, "levels": (0.99,), **plan})
    return roll_book(book_of(positions, method=method), market_of(returns), model or Model(), plan)


@pytest.mark.parametrize(
    "method, positions",
    [
        ("filtered", [*LINEAR, PUT]),
        ("dcc", [*LINEAR, PUT]),
        ("aggregate", LINEAR),
        ("aggregate", [*LINEAR, PUT]),
        ("dcc", [PUT]),
    ],
)
@pytest.mark.parametrize("horizon", [1, 5])
def test_what_is_backtested_is_what_is_run(method, positions, horizon):
    plan = {"horizon": horizon, "paths": 2000}
    forecasts = roll(UNTIDY, positions, method, **plan).forecasts
    assert len(forecasts) == 40 // horizon
    for _, rolled in forecasts.iloc[[0, 1, 2, -1]].iterrows():
        as_of = UNTIDY.index[UNTIDY.index < rolled["date"]][-1]
        risk = risk_of(UNTIDY[:as_of], positions, method, **plan)
        columns = ["sigma", "VaR", "CVaR", "value", "VaR_amount", "CVaR_amount"]
        assert rolled[columns].tolist() == pytest.approx(row_of(risk)[columns].tolist(), rel=1e-4)
        made = realized(risk.holdings, market_of(UNTIDY), as_of, horizon).iloc[0]
        columns = ["realized", "realized_amount"]
        assert rolled[columns].tolist() == pytest.approx(made[columns].tolist())
        assert rolled["date"] == made["date"]


@pytest.mark.parametrize("plan", [{}, {"refit_every": 7}, {"window": "expanding"}])
def test_a_one_asset_book_rolls_as_the_asset_does(plan):
    plan = {"window": 500, "levels": (0.95, 0.99), "sides": ("long", "short"), **plan}
    plan["start"] = RETURNS.index[505]
    book = roll(RETURNS, {"A": 1e6}, **plan)
    own = Model().roll(RETURNS["A"], **plan)
    for column in ("date", "side", "level", "hit"):
        assert book.forecasts[column].tolist() == own.forecasts[column].tolist()
    for column in ("realized", "mu", "sigma", "VaR", "CVaR", "pit"):
        assert book.forecasts[column].tolist() == pytest.approx(own.forecasts[column].tolist())
    assert book.fits["alpha"].iloc[-1] == pytest.approx(own.fits["alpha"].iloc[-1])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("refit_every", [1, 6])
def test_later_data_changes_no_row(method, refit_every):
    plan = {"refit_every": refit_every, "paths": 1000}
    changed = UNTIDY[:515].copy()
    changed.iloc[510:] *= 3
    first, second = (roll(r, LINEAR, method, **plan).forecasts for r in (UNTIDY[:520], changed))
    assert first["VaR"][:11].tolist() == second["VaR"][:11].tolist()
    assert first["VaR"][11] != second["VaR"][11]


@pytest.mark.parametrize(
    "method, refit_every", [("aggregate", 1), ("filtered", 1), ("filtered", 6), ("dcc", 6)]
)
def test_where_segments_are_cut_changes_nothing(method, refit_every, monkeypatch):
    put = {**PUT, "tenor": None, "expiry": RETURNS.index[515].date()}
    plan = {"refit_every": refit_every, "paths": 500}
    whole = roll(UNTIDY, [*LINEAR, put], method, **plan)
    monkeypatch.setattr(rolling, "SEGMENT_DAYS", 7)
    cut = roll(UNTIDY, [*LINEAR, put], method, **plan)
    pd.testing.assert_frame_equal(cut.forecasts, whole.forecasts, check_exact=True)
    pd.testing.assert_frame_equal(cut.fits, whole.fits, check_exact=True)
    assert cut.notes == whole.notes


@pytest.mark.parametrize(
    "model, plan, fitted_again",
    [
        (Model(), {}, 0),
        (Model(), {"refit_every": 3}, 0),
        (Model("gjr", "gpd", mean="ar"), {"refit_every": 5}, 0),
        (Model("ewma", "normal", mean="zero"), {}, 0),
        (Model(), {"horizon": 2, "levels": (0.9,), "paths": 2000}, 2),
        (Model(), {"start": RETURNS.index[503]}, 2),
    ],
)
@pytest.mark.parametrize("held", [{"A": 1, "B": -2}, {"A": 1, "B": 1e-9}])
def test_an_assets_own_fits_serve_only_where_they_are_the_same(held, model, plan, fitted_again):
    returns, counts = RETURNS[:510], []

    def spread(steps, noun):
        counts.append(len(steps))
        return [step.compute() for step in steps]

    def own(asset):
        return model.roll(market.returns[asset], **{"window": 500, **plan, "start": None})

    market = market_of(returns)
    asked = book_of(held, method="filtered"), market, model, RollSettings(window=500, **plan)
    shared, alone = roll_book(*asked, spread, own), roll_book(*asked)
    assert counts[0] == fitted_again
    pd.testing.assert_frame_equal(shared.forecasts, alone.forecasts, check_exact=True)
    pd.testing.assert_frame_equal(shared.fits, alone.fits, check_exact=True)


def test_a_linear_book_that_comes_down_to_one_factor_is_that_factor():
    both, alone = (
        roll(RETURNS[:505], held, "aggregate") for held in ({"A": 1, "B": 1e-9}, {"A": 1})
    )
    assert both.forecasts["VaR"].tolist() == pytest.approx(
        alone.forecasts["VaR"].tolist(), rel=1e-4
    )


def test_between_refits_the_scenarios_take_in_each_day():
    model = Model("ewma", "empirical", mean="zero")
    daily, held = (
        roll(UNTIDY, LINEAR, model=model, refit_every=days).forecasts for days in (1, 15)
    )
    assert held["CVaR"].tolist() == pytest.approx(daily["CVaR"].tolist(), rel=0.03)


def test_dcc_holds_its_parameters_between_refits():
    fits = roll(RETURNS[:512], {"A": 1, "B": 1}, "dcc", refit_every=5, paths=1000).fits
    assert fits.groupby(np.arange(12) // 5)["dcc_b"].nunique().tolist() == [1, 1, 1]
    assert fits["dcc_b"].nunique() == 3


@pytest.mark.parametrize("method", METHODS)
def test_a_right_model_is_hit_as_often_as_it_says(method):
    returns = normal_returns(1e-4 * np.array([[1, 0.7], [0.7, 2]]), 850)
    plan = {"window": 250, "levels": (0.9,), "paths": 400, "refit_every": 50}
    rows = roll(returns, {"A": 1e6, "B": -1e6}, method, STATIC_NORMAL, **plan).forecasts
    assert rows["hit"].sum() == pytest.approx(60, abs=3 * np.sqrt(600 * 0.09))
    assert (rows["hit"] == (-rows["realized_amount"] > rows["VaR_amount"])).all()
    assert (rows["hit"] == (rows["pit"] < 0.1)).all()


def test_a_rolled_option_is_hit_on_about_the_days_that_its_asset_is():
    plan = {"levels": (0.8,)}
    short = roll(RETURNS, {"A": -1}, **plan).forecasts
    put = roll(RETURNS, [{**PUT, "value": 1e6}], **plan).forecasts
    assert put["hit"].tolist() == short["hit"].tolist()
    assert (put["value"] == 1e6).all()


def test_it_starts_once_every_asset_has_enough_history():
    late = RETURNS.copy()
    late.iloc[:430, 1] = np.nan
    rolled = roll(late, {"A": 1, "B": 1})
    assert rolled.forecasts["date"][0] == RETURNS.index[530]
    assert "when B has 100 returns" in " ".join(map(str, rolled.notes))


def test_it_ends_when_every_position_has_expired():
    put = {**PUT, "tenor": None, "expiry": RETURNS.index[510].date()}
    rolled = roll(RETURNS, [put])
    assert rolled.forecasts["date"].iloc[-1] == RETURNS.index[510]
    assert "On 29 of 40 forecasts: No figure" in " ".join(map(str, rolled.notes))


def test_an_expired_options_asset_drops_out_as_it_does_in_the_daily_run():
    returns = RETURNS.copy()
    returns.iloc[512:, 2] = returns.iloc[505, :2] = np.nan
    put = {**PUT, "asset": "C", "tenor": None, "expiry": RETURNS.index[502].date()}
    rolled = roll(returns, [*LINEAR[:2], put], "dcc", paths=2000).forecasts
    assert rolled["date"].tolist() == list(RETURNS.index[500:].drop(RETURNS.index[505]))
    daily = row_of(risk_of(returns[:-1], LINEAR[:2], "dcc", paths=2000))
    assert rolled["VaR_amount"].iloc[-1] == pytest.approx(daily["VaR_amount"], rel=1e-4)


def test_what_cannot_be_rolled_is_refused():
    with pytest.raises(DataError, match="no portfolio figure without X"):
        roll(RETURNS, {"A": 1, "X": 1})
    with pytest.raises(DataError, match="no portfolio figure without B"):
        roll(RETURNS.assign(B=0.0), {"A": 1, "B": 1})
    with pytest.raises(DataError, match="shorter window"):
        roll(RETURNS, {"A": 1}, window=1000)
    with pytest.raises(ConfigError, match="out of sample only"):
        roll(RETURNS, {"A": 1}, in_sample=True)
