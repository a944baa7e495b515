"""The default method: books that make the same P&L have the same risk."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import garchvar as gv
from garchvar import ConfigError
from garchvar.model import Model, RollSettings
from garchvar.portfolio.breakdown import class_table
from garchvar.portfolio.factors.marginals import variance_ratio
from garchvar.portfolio.forecast import forecast_risk
from tests.portfolio.books import (
    ATM,
    METHODS,
    STATIC_NORMAL,
    book_of,
    frame_of,
    garch_returns,
    market_of,
    normal_returns,
    risk_of,
    row_of,
    total_of,
    with_curve,
    with_levels,
)

RECOMMENDED = Model("blend", "gpd")
MODELS = [Model(), RECOMMENDED]
MEMBERS = "ABCDEF"


def with_index(returns, weights):
    """The market with INDEX, whose simple return is the weighted mean of the members'."""
    index = np.log1p(np.expm1(returns[list(MEMBERS)]) @ weights)
    return market_of(returns.assign(INDEX=index))


def sell_off(seed):
    """Six shares that fall together on their last days, more closely than they usually move."""
    returns = garch_returns(600, MEMBERS, correlation=0.3, seed=seed)
    returns.iloc[-4:] = returns.iloc[-4:] / 2 + np.array([[-0.03], [-0.035], [0.005], [-0.045]])
    return returns


def shares(weights, amount):
    return [{"asset": a, "value": amount * w} for a, w in zip(MEMBERS, weights, strict=True)]


def future(amount):
    return [{"type": "future", "asset": "INDEX", "value": amount}]


def var_of(market, positions, model=None, **plan):
    return total_of(market, positions, "aggregate", model, **plan)["VaR_amount"]


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("horizon", [1, 10])
@pytest.mark.parametrize("seed", range(4))
def test_members_their_index_and_a_hedge_agree(model, horizon, seed):
    generator = np.random.default_rng(seed)
    weights, hedged = generator.dirichlet(np.full(6, 3)), generator.uniform(0.3, 0.7)
    market, sign = with_index(sell_off(seed), weights), (-1) ** (seed // 2)
    plan = {"horizon": horizon, "as_of": market.returns.index[-1 if seed % 2 else -30]}
    # The shares are written in random pieces, in any order, and two books have a small option.
    pieces = generator.uniform(0.2, 0.8, 6)
    basket = shares(weights * pieces, sign * 1e7) + shares(weights * (1 - pieces), sign * 1e7)
    basket = [basket[row] for row in generator.permutation(12)]
    basket += [{"asset": "A", "option": "put", "quantity": 50, **ATM}] * (seed in (1, 2))
    index = var_of(market, {"INDEX": sign * 1e7}, model, **plan)
    rest = var_of(market, {"INDEX": sign * 1e7 * (1 - hedged)}, model, **plan)
    assert var_of(market, basket, model, **plan) == pytest.approx(index, rel=0.05)
    partly = var_of(market, basket + future(-sign * 1e7 * hedged), model, **plan)
    assert partly == pytest.approx(rest, rel=0.10 if horizon == 1 else 0.15)
    assert 0 <= var_of(market, basket + future(-sign * 1e7), model, **plan) < 0.03 * index


def test_a_full_hedge_is_not_fitted_and_is_never_hit():
    weights = np.full(6, 1 / 6)
    market, book = with_index(sell_off(0), weights), shares(weights, 1e7) + future(-1e7)
    risk = risk_of(market, book, "aggregate")
    assert row_of(risk)[["VaR_amount", "CVaR_amount", "status"]].tolist() == [0, 0, "ok"]
    assert "PORTFOLIO" not in risk.forecasts
    config = {"data": {"path": market.prices}, "rolling": {"window": 560}}
    rolled = gv.backtest(config | {"portfolio": {"positions": book}}).forecasts
    rolled = rolled[rolled["asset"] == "PORTFOLIO"]
    assert len(rolled) > 50 and not rolled["hit"].any()


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_the_short_side_is_the_reversed_book(model):
    returns, held = garch_returns(), {"A": 5e5, "B": -2e5, "C": 3e5}
    reverse = {asset: -amount for asset, amount in held.items()}
    short = var_of(returns, held, model, sides=("short",))
    assert var_of(returns, reverse, model) == pytest.approx(short, rel=1e-4)


def test_a_foreign_share_has_the_risk_of_its_price_in_the_books_currency():
    returns = garch_returns()
    market = market_of(returns.assign(HOME=returns["A"] - returns["B"]))
    foreign = [{"asset": "A", "value": 1e6, "fx": "B", "invert_fx": True}]
    assert var_of(market, foreign) == pytest.approx(var_of(market, {"HOME": 1e6}), rel=1e-5)


def test_a_bond_has_about_the_risk_of_its_dv01():
    market = with_curve(market_of(garch_returns()))
    bond = {"type": "bond", "asset": "10Y", "face": 2e6, "coupon": 0.04, "maturity": "2027-05-15"}
    risk = risk_of(market, [{"asset": "A", "value": 1e6}, bond], "aggregate")
    line = {"asset": "10Y", "dv01": row_of(risk)["dv01"]}
    linear = var_of(market, [{"asset": "A", "value": 1e6}, line])
    assert 0.97 * linear < row_of(risk)["VaR_amount"] < linear  # convexity and carry are gains


@pytest.mark.parametrize("horizon", [1, 10])
def test_a_tiny_option_changes_the_figures_by_no_more_than_it_is_worth(horizon):
    held = [{"asset": "A", "value": 1e6}, {"asset": "B", "value": 5e5}]
    put = {"asset": "B", "option": "put", "quantity": 20, **ATM}
    plan = {"method": "aggregate", "horizon": horizon}
    before, after = (risk_of(garch_returns(), book, **plan) for book in (held, [*held, put]))
    assert after.valued.risk_shares[-1] > 0
    for column in ("VaR_amount", "CVaR_amount"):
        assert 0 < row_of(before)[column] - row_of(after)[column] < 1e-3 * row_of(before)[column]
    components = [risk.table["component_VaR"][1:3].tolist() for risk in (before, after)]
    assert components[1] == pytest.approx(components[0], rel=1e-3)
    assert (
        row_of(after)["VaR_error"]
        < row_of(before)["VaR_error"] + 1e-3 * row_of(after)["VaR_amount"]
    )


@pytest.mark.parametrize("horizon", [1, 10])
@pytest.mark.parametrize("seed", range(4))
def test_no_bought_option_loses_more_than_its_value(horizon, seed):
    generator, market = np.random.default_rng(seed), with_index(sell_off(seed), np.full(6, 1 / 6))
    options = [
        {
            "asset": asset,
            "option": generator.choice(["call", "call", "put"]),
            "quantity": generator.integers(100, 1000),
            "strike": market.prices[asset].iloc[-1] * generator.uniform(0.97, 1.05),
            "tenor": generator.uniform(0.02, 0.1),
            "implied_vol": 0.2,
        }
        for asset in "ABC"
    ]
    hedged = (shares(np.full(6, 1 / 6), 1e6) + future(-1e6)) * (seed % 2)
    plan = {"horizon": horizon, "levels": (0.99, 0.999), "paths": 2000}
    risk = risk_of(market, options + hedged, "aggregate", **plan)
    rows = risk.table[risk.table["type"] == "option"]
    for column in ("VaR_amount", "CVaR_amount", "component_VaR", "component_CVaR"):
        assert (rows[column] <= rows["value"] * (1 + 1e-9)).all()
    premiums, totals = rows["value"].sum() / 2, risk.table[:2]
    assert (totals["VaR_amount"] <= totals["CVaR_amount"]).all()
    assert (totals["CVaR_amount"] <= premiums * (1 + 1e-6)).all()
    assert risk.scenarios()["pnl"].min() >= -premiums * (1 + 1e-6)
    added = risk.table[2:].groupby("level")["component_CVaR"].sum()
    assert added.tolist() == pytest.approx(totals["CVaR_amount"].tolist())


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("horizon", [1, 10])
@pytest.mark.parametrize("seed", range(2))
def test_a_put_protects_its_shares_beside_another_asset(model, horizon, seed):
    market = market_of(sell_off(seed))
    put = {"asset": "A", "option": "put", "quantity": 1000, **ATM, "tenor": 0.05}
    book = [put, {"asset": "A", "quantity": 1000}, {"asset": "B", "value": 100}]
    risk = risk_of(market, book, "aggregate", model, horizon=horizon, paths=2000)
    assert risk.valued.risk_shares.all()
    most = risk.table["value"][1] + 100
    assert -risk.scenarios()["pnl"].min() <= most
    assert 0 < row_of(risk)["VaR_amount"] <= row_of(risk)["CVaR_amount"] <= most
    assert risk.table["component_CVaR"].sum() == pytest.approx(row_of(risk)["CVaR_amount"])


@pytest.mark.parametrize("horizon", [1, 10])
def test_a_future_made_of_options_hedges_as_a_future_does(horizon):
    weights = np.full(6, 1 / 6)
    market, basket = with_index(sell_off(0), weights), shares(weights, 1e7)
    count = 6e6 / market.prices["INDEX"].iloc[-1]
    legs = [
        {"asset": "INDEX", "option": kind, "quantity": sign * count, **ATM}
        for kind, sign in (("put", 1), ("call", -1))
    ]
    by_future, by_options = (
        var_of(market, basket + hedge, RECOMMENDED, horizon=horizon)
        for hedge in (future(-6e6), legs)
    )
    assert by_options == pytest.approx(by_future, rel=0.02)


@pytest.mark.parametrize("horizon", [1, 10])
def test_the_recommended_model_sees_only_the_net_of_a_close_hedge(horizon):
    weights = np.full(6, 1 / 6)
    market = with_index(sell_off(1), weights)
    hedged, net = shares(weights, 1e7) + future(-9e6), {"INDEX": 1e6}
    figures = [var_of(market, book, RECOMMENDED, horizon=horizon) for book in (hedged, net)]
    assert figures[0] == pytest.approx(figures[1], rel=0.02)


def test_a_negligible_option_leaves_the_figures_as_returns_alone():
    held = [{"asset": "A", "value": 1e6}, {"asset": "B", "value": 1e6}]
    call = {"asset": "A", "option": "call", "quantity": 1e-3, **ATM}
    before, after = (total_of(garch_returns(), book, "aggregate") for book in (held, [*held, call]))
    assert after["VaR"] == pytest.approx(before["VaR"], rel=1e-5)
    assert after["CVaR"] == pytest.approx(before["CVaR"], rel=1e-2)


@pytest.mark.parametrize("horizon", [1, 5])
def test_options_on_two_assets_meet_a_simulation_of_the_true_model(horizon):
    covariance = 1e-4 * np.array([[1, 0.5], [0.5, 2]])
    market = market_of(normal_returns(covariance, 4000))
    terms = {"strike": "atm", "tenor": 0.06, "implied_vol": 0.2}
    book = [
        {"asset": "A", "option": "put", "value": -1e4, **terms},
        {"asset": "B", "option": "call", "value": -1e4, **terms},
    ]
    risk = risk_of(market, book, "aggregate", STATIC_NORMAL, window=4000, horizon=horizon)
    growth = np.exp(
        np.random.default_rng(1).multivariate_normal([0, 0], horizon * covariance, 200_000)
    )

    def price(spot, sign, years):
        spread = 0.2 * np.sqrt(years)
        d1 = np.log(spot) / spread + spread / 2
        return sign * (spot * stats.norm.cdf(sign * d1) - stats.norm.cdf(sign * (d1 - spread)))

    left = 0.06 - risk.total.factors.elapsed
    prices = price(growth[:, 0], -1, left) + price(growth[:, 1], 1, left)
    losses = 1e4 * (prices / price(1.0, 1, 0.06) - 2)
    assert row_of(risk)["VaR_amount"] == pytest.approx(np.quantile(losses, 0.99), rel=0.08)


def test_a_days_scenario_is_that_day_scaled_by_the_books_sigma():
    returns = garch_returns()
    risk = risk_of(returns, {"A": 6e5, "B": 4e5}, "aggregate", Model(distribution="empirical"))
    history = np.log(np.exp(returns[["A", "B"]]) @ [0.6, 0.4]).iloc[-500:]
    fit = Model(distribution="empirical").fit(history)
    assert risk.scenarios()["date"].tolist() == fit.residuals.sort_values().index.tolist()
    ahead = fit.forecast(1).iloc[0]
    scaled = 1e6 * np.expm1(ahead["mu"] + ahead["sigma"] * fit.residuals.sort_values())
    assert risk.scenarios()["pnl"].tolist() == pytest.approx(scaled.tolist(), abs=0.1)


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_a_component_is_about_what_a_little_more_of_the_position_adds(model, seed):
    returns, held = garch_returns(1000, seed=seed), {"A": 5e5, "B": 4e5, "C": 3e5}
    returns.iloc[-1, 0] = -0.06
    risk = risk_of(returns, held, "aggregate", model, window=1000)
    whole = row_of(risk)["VaR_amount"]
    less, more = (var_of(returns, held | {"A": 5e5 * f}, model, window=1000) for f in (0.9, 1.1))
    slope = (more - less) / 0.2
    assert row_of(risk, "A")["component_VaR"] == pytest.approx(slope, abs=0.1 * whole)


def test_a_hedges_component_is_negative_in_a_sell_off():
    weights = np.full(6, 1 / 6)
    book = shares(weights, 1e7) + future(-6e6)
    risk = risk_of(with_index(sell_off(1), weights), book, "aggregate", RECOMMENDED)
    expected = -1.5 * row_of(risk)["VaR_amount"]  # -6m of the 4m that is left
    assert row_of(risk, "INDEX future")["component_VaR"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("held", [{"A": 1e6}, {"A": 6e5, "B": 4e5}])
def test_smoothed_prices_have_their_true_risk_over_ten_days(held):
    shocks = np.random.default_rng(0).normal(0, 0.003, (1500, 2))
    returns = frame_of(signal.lfilter([1], [1, -0.5], shocks, axis=0), "AB")
    risk = risk_of(returns, held, "aggregate", Model(mean="zero"), horizon=10, window=1500)
    lags = np.abs(np.subtract.outer(np.arange(10), np.arange(10)))
    variance = 0.003**2 / 0.75 * np.sum(0.5**lags) * sum(v**2 for v in held.values())
    assert row_of(risk)["VaR_amount"] == pytest.approx(2.326 * np.sqrt(variance), rel=0.15)
    assert "autocorrelated" in " ".join(map(str, risk.notes))


def test_noise_is_seldom_taken_for_autocorrelation():
    draws = np.random.default_rng(0).standard_t(5, (1000, 500))
    assert sum(variance_ratio(each, 10) != 1 for each in draws) <= 5
    moving = draws[:, 1:] + 0.6 * draws[:, :-1]
    exact = 1 + 2 * 0.9 * 0.6 / 1.36
    assert np.mean([variance_ratio(each, 10) for each in moving]) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("method", ["filtered", "dcc"])
def test_another_method_warns_when_it_is_far_from_the_books_own_model(method):
    weights = np.full(6, 1 / 6)
    market = with_index(sell_off(0), weights)
    hedged = risk_of(market, shares(weights, 1e7) + future(-1e7), method)
    assert f"By method: {method}" in hedged.method_warning().message
    assert risk_of(garch_returns(), {"A": 1, "B": 1}, method).method_warning() is None


def every_class():
    market = with_curve(market_of(garch_returns(assets="ABX")))
    market = with_levels(
        market, ["BBB OAS"], **{"BBB OAS": market.prices["2Y"] - market.prices["5Y"] + 4}
    )
    return market, [
        {"asset": "A", "value": 1e6, "fx": "X"},
        {"asset": "B", "value": -3e5},
        {"asset": "10Y", "dv01": 900},
        {"asset": "BBB OAS", "dv01": 500},
        {"asset": "B", "option": "put", "quantity": -5000, **ATM, "implied_vol": "VIX"},
    ]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("horizon", [1, 3])
def test_the_classes_add_up_to_the_book(method, horizon):
    plan = {"horizon": horizon, "paths": 2000, "sides": ("long", "short")}
    risk = risk_of(*every_class(), method, **plan)
    classes = class_table(risk)
    assert classes["class"].unique().tolist() == ["equity", "rates", "credit", "fx", "volatility"]
    for measure in ("VaR", "CVaR"):
        added = classes.groupby("side")[f"component_{measure}"].sum()
        assert added.tolist() == pytest.approx(risk.table[f"{measure}_amount"][:2].tolist())
    assert (classes["VaR_amount"] > 0).all()


def test_a_class_alone_is_the_book_of_its_exposures():
    market, book = every_class()
    alone = class_table(risk_of(market, book, "aggregate")).set_index("class")["VaR_amount"]
    assert alone["rates"] == pytest.approx(var_of(market, book[2:3]))
    assert alone["fx"] == pytest.approx(var_of(market, {"X": 1e6}), rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_hedged_currency_is_no_risk_in_its_class(method):
    book = [{"asset": "A", "value": 1e6, "fx": "B"}, {"type": "cash", "value": -1e6, "fx": "B"}]
    classes = class_table(risk_of(garch_returns(), book, method)).set_index("class")
    assert classes.loc["fx", ["VaR_amount", "component_VaR"]].tolist() == pytest.approx(
        [0, 0], abs=1e-3
    )
    assert classes.loc["equity", "share_of_VaR"] == pytest.approx(1)


def test_a_user_may_name_a_class():
    market, plan = market_of(garch_returns()), RollSettings(window=500, levels=(0.99,))
    held = {"A": 1e6, "B": 1e6, "C": 1e6}
    book = book_of(held, factor_classes={"commodity": ["B", "C"]})
    risk = forecast_risk(market, Model(), plan, book)
    row = class_table(risk).set_index("class").loc["commodity"]
    assert row["component_VaR"] == pytest.approx(risk.table["component_VaR"][2:].sum())
    assert row["VaR_amount"] == pytest.approx(var_of(market, {"B": 1e6, "C": 1e6}))
    with pytest.raises(ConfigError, match="names CC, which is not in the data"):
        forecast_risk(market, Model(), plan, book_of(held, factor_classes={"metal": ["CC"]}))


@pytest.mark.parametrize(
    "size", [{"quantity": 1e160}, {"value": -1e160}, {"quantity": 1e20, "multiplier": 1e20}]
)
def test_an_absurd_size_is_refused(size):
    with pytest.raises(ConfigError, match="no real position"):
        risk_of(garch_returns(), [{"asset": "A", **size}, {"asset": "B", "value": 1}], "aggregate")


@pytest.mark.parametrize("size", [{"quantity": 1000}, {"value": 1000}])
def test_the_delta_of_shares_priced_in_pence_is_their_number(size):
    market = market_of(garch_returns())
    row = row_of(risk_of(market, [{"asset": "A", "currency": "GBX", **size}], "aggregate"), "A")
    assert row["delta"] == pytest.approx(row["value"] / (market.prices["A"].iloc[-1] / 100))


def bars_of(paths):
    """Daily bars from log returns of ``(days, steps)``."""
    levels = 100 * np.exp(paths.ravel().cumsum()).reshape(paths.shape)
    opens = np.append(100, levels[:-1, -1])
    whole = np.column_stack([opens, levels])
    return {
        "Open": opens,
        "High": whole.max(axis=1),
        "Low": whole.min(axis=1),
        "Close": levels[:, -1],
    }


@pytest.mark.parametrize("seed", range(2))
def test_with_highs_and_lows_equivalent_books_are_close(seed, tmp_path):
    generator, dates = np.random.default_rng(seed), pd.bdate_range("2015-01-01", periods=700)
    sigma = 0.002 * np.exp(signal.lfilter([0.1], [1, -0.97], generator.normal(size=700)))
    sigma[-5:] *= 1 + 2 * seed
    steps = (generator.normal(size=(700, 26)) + generator.normal(size=(6, 700, 26))) * sigma[
        :, None
    ]
    daily = np.log1p(np.expm1(steps.cumsum(axis=2)).mean(axis=0))
    paths = dict(zip(MEMBERS, steps, strict=True)) | {"INDEX": np.diff(daily, axis=1, prepend=0)}
    frames = [
        pd.DataFrame({"Date": dates, "Ticker": name, **bars_of(each)})
        for name, each in paths.items()
    ]
    pd.concat(frames).to_csv(tmp_path / "bars.csv", index=False)
    market = gv.data.load(tmp_path / "bars.csv", measure=True)
    basket, index = shares(np.full(6, 1 / 6), 1e7), var_of(market, {"INDEX": 1e7}, RECOMMENDED)
    risk = risk_of(market, basket, "aggregate", RECOMMENDED)
    assert risk.forecasts["PORTFOLIO"].is_measured
    assert row_of(risk)["VaR_amount"] == pytest.approx(index, rel=0.25)
    assert var_of(market, basket + future(-6e6), RECOMMENDED) == pytest.approx(
        0.4 * index, rel=0.25
    )
    closes = var_of(replace(market, measured={}), basket, RECOMMENDED)
    assert row_of(risk)["VaR_amount"] != pytest.approx(closes, rel=1e-3)
