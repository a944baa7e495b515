"""Holidays, late listings, short histories, and stale and unusable assets."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from garchvar import ConfigError, DataError
from garchvar.model import Model, RollSettings
from garchvar.portfolio.factors.proxies import backfill
from garchvar.portfolio.forecast import forecast_risk
from tests.portfolio.books import (
    ATM,
    METHODS,
    book_of,
    garch_returns,
    market_of,
    risk_of,
    row_of,
    total_of,
)

RETURNS = garch_returns()
HELD = {"A": 1e6, "B": 1e6, "C": -5e5}


def without(rows, asset="B", returns=RETURNS):
    returns = returns.copy()
    returns.iloc[rows, returns.columns.get_loc(asset)] = np.nan
    return returns


def test_each_asset_is_fitted_on_its_own_days():
    returns, model = without(slice(3, -5, 9)), Model(distribution="empirical", mean="zero")
    risk = risk_of(returns, HELD, model=model)
    own = model.fit(returns["B"].dropna().iloc[-500:])
    assert row_of(risk, "B")["VaR"] == pytest.approx(own.value_at_risk(0.99), rel=1e-6)
    assert not risk.stale


@pytest.mark.parametrize("method", METHODS)
def test_an_asset_that_is_not_held_changes_nothing(method):
    others = pd.Series(0.01, pd.date_range(RETURNS.index[0], RETURNS.index[-1]), name="COIN")
    crowded = pd.concat([RETURNS, others], axis=1, sort=True)
    assert risk_of(crowded, HELD, method).table.equals(risk_of(RETURNS, HELD, method).table)


@pytest.mark.parametrize("method", METHODS)
def test_a_small_late_listing_leaves_the_rest_its_whole_window(method):
    risk = risk_of(without(slice(0, -120)), {"A": 1e6, "B": 1, "C": 1e6}, method)
    alone = total_of(RETURNS, {"A": 1e6, "C": 1e6}, method)
    margin = 0.03 if method == "dcc" else 1e-4
    assert row_of(risk)["VaR_amount"] == pytest.approx(alone["VaR_amount"], rel=margin)
    assert "less certain: B (120)" in " ".join(map(str, risk.notes))
    assert "Listed after the history begins" in " ".join(map(str, risk.notes))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("hedge", [1, -1])
def test_a_late_listing_keeps_its_risk_and_its_correlation(method, hedge):
    returns = garch_returns(1000, correlation=0.9, dof=30)
    model, held = Model("constant", "normal"), {"A": 1e6, "B": hedge * 1e6, "C": 1}
    late, whole = (
        total_of(data, held, method, model, window=1000)
        for data in (without(slice(0, -400), returns=returns), returns)
    )
    assert late["sigma"] == pytest.approx(whole["sigma"], rel=0.15)


def test_backfill_keeps_what_late_assets_share_with_each_other():
    market, sector, *own = np.random.default_rng(0).normal(size=(7, 40_000))
    truth = np.array(
        [market + own[0], market + own[1], *(market + 2 * sector + e for e in own[2:])]
    )
    starts = np.array([0, 0, 20_000, 20_000, 30_000])
    known = np.arange(40_000) >= starts[:, None]
    history = truth * known
    backfill(history, known, np.ones(5, bool))
    assert np.cov(history[:, :20_000]) == pytest.approx(np.cov(truth), abs=0.2)
    assert (history[:, 30_000:] == truth[:, 30_000:]).all()


@pytest.mark.parametrize("method", METHODS)
def test_an_autoregressive_mean_loses_one_day(method):
    total = total_of(RETURNS, HELD, method, Model(mean="ar"))
    assert total["VaR"] == pytest.approx(total_of(RETURNS, HELD, method)["VaR"], rel=0.2)


@pytest.mark.parametrize(
    "returns, reason",
    [
        (without(slice(0, -30)), "30"),
        (without(slice(None)), "0"),
        (RETURNS.assign(B=0.0), "constant|never|same"),
        (RETURNS.rename(columns={"B": "BB"}), "not in the data. Did you mean 'BB'"),
        (without(slice(-200, None)), "no price since"),
    ],
)
@pytest.mark.parametrize("horizon", [1, 3])
def test_an_unusable_asset_is_proxied_and_a_large_one_is_unreliable(returns, reason, horizon):
    risk = risk_of(returns, HELD, horizon=horizon)
    assert not risk.failed and list(risk.context.proxied.assets) == ["B"]
    assert pd.Series(risk.context.proxied.assets["B"].reason).str.contains(reason).all()
    table = risk.table.set_index("position")
    assert table.loc[["PORTFOLIO", "B"], "status"].tolist() == ["unreliable", "unreliable"]
    assert (table["VaR_amount"] > 0).all()


def test_an_asset_that_cannot_be_proxied_leaves_no_total():
    risk = risk_of(RETURNS, [{"asset": "A", "value": 1}, {"asset": "X", "quantity": 1}])
    table = risk.table.set_index("position")
    assert list(risk.failed) == ["X"] and risk.total is None
    assert table.loc[["PORTFOLIO", "X"], "status"].tolist() == ["failed", "failed"]
    assert table.loc[["PORTFOLIO", "X"], ["VaR", "VaR_amount", "value"]].isna().all(axis=None)
    assert table.loc["A", "VaR_amount"] > 0 and table["component_VaR"].isna().all()
    assert list(risk_of(RETURNS, [{"asset": "A", "value": 1, "fx": "EUR"}]).failed) == ["EUR"]
    assert risk_of(RETURNS[:50], {"X": 1}).table["status"].tolist() == ["failed", "failed"]


def test_with_no_portfolio_the_other_assets_go_on():
    market = replace(market_of(without(slice(0, -30))), unusable={"D": "It holds no numbers."})
    risk = risk_of(market, None)
    assert risk.table["asset"].tolist() == ["A", "B", "C", "D"]
    assert risk.table["VaR"].isna().tolist() == [False, True, False, True]
    assert risk.failed["D"] == "It holds no numbers."
    assert risk.table[["value", "VaR_amount", "component_VaR"]].isna().all(axis=None)
    assert risk.fits["asset"].tolist() == ["A", "C"]
    ahead = Model().fit(RETURNS["C"].iloc[-500:]).forecast(5)["sigma"]
    assert risk.term_structure(5)["sigma"][5:].tolist() == pytest.approx(ahead.tolist(), rel=1e-5)


def test_a_stale_price_is_used_and_flagged():
    returns = without(slice(-3, None))
    positions = [{"asset": "A", "value": 1}, {"asset": "B", "quantity": 2}]
    risk = risk_of(returns, positions)
    assert "3 trading days before" in risk.stale["B"]
    assert risk.table["status"].tolist() == ["stale", "ok", "stale"]
    assert row_of(risk, "B")["value"] == pytest.approx(200 * np.exp(returns["B"].sum()))
    tolerant = book_of(positions, stale_after=3)
    assert not forecast_risk(market_of(returns), Model(), RollSettings(window=500), tolerant).stale


def test_so_is_a_price_that_repeats():
    returns = RETURNS.copy()
    returns.iloc[-5:, 1] = returns.iloc[-4:, 2] = 0
    assert risk_of(returns, HELD).stale == {"B": "its price has not changed for 5 trading days"}


@pytest.mark.parametrize(("days", "is_stale"), [(6, False), (15, True)])
def test_a_price_with_a_coarse_tick_may_rest_for_longer(days, is_stale):
    # Half of its changes round to zero, so 6 in a row come once in 64 days, and 15 once in 32,768.
    returns = RETURNS.assign(B=np.random.default_rng(0).choice([-0.01, 0, 0, 0.01], len(RETURNS)))
    returns.iloc[-days - 1 :, 1] = [0.01] + [0] * days
    assert ("B" in risk_of(returns, HELD).stale) == is_stale


def test_an_earlier_halt_does_not_excuse_a_price_that_repeats():
    returns = RETURNS.copy()
    returns.iloc[-130:-10, 1] = returns.iloc[-5:, 1] = 0
    assert list(risk_of(returns, HELD).stale) == ["B"]


@pytest.mark.parametrize("method", METHODS)
def test_as_of_sees_no_later_data(method):
    returns, day = without(slice(0, 300)), RETURNS.index[600]
    positions = [{"asset": asset, "quantity": 10} for asset in "ABC"]
    cut = risk_of(returns[:day], positions, method)
    assert risk_of(returns, positions, method, as_of=day).table.equals(cut.table)
    with pytest.raises(DataError, match="no return up to"):
        risk_of(returns, positions, method, as_of="2001-01-01")


@pytest.mark.parametrize("asset", ["B", "no longer in the data"])
def test_an_expired_option_is_worth_nothing_and_said_to_be(asset):
    gone = {"asset": asset, "option": "put", "quantity": 5, **ATM, "tenor": None}
    gone["expiry"] = RETURNS.index[-1].date()
    risk = risk_of(RETURNS, [{"asset": "A", "value": 1e6}, gone])
    assert risk.table["status"][2] == "expired"
    assert risk.table.loc[2, ["value", "VaR", "component_VaR"]].tolist() == [0, 0, 0]
    assert row_of(risk)["VaR"] == total_of(RETURNS, {"A": 1e6})["VaR"]
    assert "Expired" in " ".join(map(str, risk.notes))
    with pytest.raises(ConfigError, match="Every position has expired"):
        risk_of(RETURNS, [gone])


def test_returns_alone_serve_amounts_and_at_the_money_options():
    positions = [{"asset": "A", "value": 1e6}, {"asset": "B", "option": "put", "value": 1e4, **ATM}]
    bare = market_of(RETURNS, priced=False)
    priced = total_of(RETURNS, positions)["VaR_amount"]
    assert total_of(bare, positions)["VaR_amount"] == pytest.approx(priced)
    undated = market_of(RETURNS.reset_index(drop=True), priced=False)
    assert total_of(undated, positions)["VaR_amount"] == pytest.approx(priced, rel=0.01)
    for position in ({"asset": "A", "quantity": 1}, {**positions[1], "strike": 100}):
        with pytest.raises(ConfigError, match="returns only"):
            risk_of(bare, [position])
