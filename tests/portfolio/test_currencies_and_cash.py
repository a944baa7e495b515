"""Cash, futures and currencies, against arithmetic by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from garchvar import ConfigError
from garchvar.model import Model, RollSettings
from garchvar.portfolio.backtest.rolling import roll_book
from garchvar.portfolio.forecast import forecast_risk
from tests.portfolio.books import (
    METHODS,
    book_of,
    garch_returns,
    market_of,
    realized,
    risk_of,
    row_of,
    total_of,
    with_levels,
)

RETURNS = garch_returns()
MARKET = market_of(RETURNS)
SHARES = [{"asset": "A", "value": 1e6}, {"asset": "B", "value": -4e5}]
FIGURES = ["VaR", "CVaR", "VaR_amount", "CVaR_amount", "gross"]


def in_dollars(positions, rate="USDJPY", as_of=None, currency="USD"):
    market = market_of(RETURNS.rename(columns={"C": rate}))
    market.prices[rate] *= {"JPYUSD": 1e-4, "GBPUSD": 0.016}.get(rate[:6].upper(), 1)
    settings, book = RollSettings(window=500, levels=(0.99,)), book_of(positions, currency=currency)
    return forecast_risk(market, Model(), settings, book, as_of=as_of), market


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shares", [SHARES, SHARES[:1]])
@pytest.mark.parametrize(
    "cash",
    [
        {"type": "cash", "value": 5e5},
        {"asset": "Cash", "value": 5e5},
        {"asset": "MMF", "quantity": 5e5},
    ],
)
def test_cash_is_value_without_risk(method, shares, cash):
    market = with_levels(MARKET, MMF=1.0)
    risk, without = risk_of(market, [cash, *shares], method), total_of(market, shares, method)
    assert row_of(risk)[FIGURES].tolist() == pytest.approx(without[FIGURES].tolist())
    assert row_of(risk)["value"] == pytest.approx(without["value"] + 5e5)
    own = risk.table.iloc[1]
    assert own[["type", "status", "VaR_amount", "component_VaR"]].tolist() == ["cash", "ok", 0, 0]
    assert ("Taken as cash" in " ".join(map(str, risk.notes))) == ("type" not in cash)


def test_a_book_of_cash_alone_has_no_risk():
    risk = risk_of(MARKET, [{"type": "cash", "value": 7}], as_of=RETURNS.index[-2])
    assert row_of(risk)[["value", "VaR_amount", "status"]].tolist() == [7, 0, "ok"]
    assert realized(risk.holdings, MARKET, risk.as_of, 1)["realized_amount"].tolist() == [0, 0]


def test_a_column_named_cash_that_moves_is_an_asset():
    assert total_of(RETURNS.rename(columns={"A": "CASH"}), {"CASH": 1})["VaR"] > 0.01


@pytest.mark.parametrize(
    "rate, power",
    [
        ("USDJPY", -1),
        ("JPYUSD", 1),
        ("USD/JPY", -1),
        ("JPY=X", -1),
        ("jpyusd=X", 1),
        ("USDJPY Curncy", -1),
    ],
)
def test_a_currency_finds_its_rate(rate, power):
    held = [{"asset": "A", "quantity": 9}, {"type": "cash", "quantity": 500}]
    risk, market = in_dollars([each | {"currency": "jpy"} for each in held], rate)
    last = market.prices.iloc[-1]
    values = np.array([9 * last["A"], 500]) * last[rate] ** power
    assert risk.table["value"][1:].tolist() == pytest.approx(values)
    named, _ = in_dollars([each | {"fx": rate, "invert_fx": power < 0} for each in held], rate)
    assert row_of(risk)["VaR_amount"] == row_of(named)["VaR_amount"]
    fall = Model().fit(power * market.returns[rate].iloc[-500:]).value_at_risk(0.99)
    assert row_of(risk, "CASH JPY")["VaR"] == pytest.approx(fall, rel=1e-5)
    alone, _ = in_dollars([held[1] | {"currency": "JPY"}], rate)
    assert row_of(alone)["VaR_amount"] == pytest.approx(-values[1] * np.expm1(-fall), rel=1e-5)


def test_pence_are_hundredths_of_a_pound():
    held = {"asset": "A", "quantity": 100, "currency": "GBp"}
    risk, market = in_dollars([held], "GBPUSD")
    last = market.prices.iloc[-1]
    assert row_of(risk)["value"] == pytest.approx(last["A"] * last["GBPUSD"])
    assert row_of(in_dollars([held], currency="GBP")[0])["value"] == pytest.approx(last["A"])


def test_a_currency_is_never_passed_over():
    held = [{"asset": "A", "quantity": 1, "currency": "USD"}, {"asset": "B", "quantity": 1}]
    held[1]["currency"] = "JPY"
    with pytest.raises(ConfigError, match=r"B: .* no rate between JPY and USD.*USDJPY or JPYUSD"):
        in_dollars(held, "EURUSD")
    with pytest.raises(ConfigError, match=r"portfolio\.currency: USD.\n.*USDJPY or JPYUSD"):
        in_dollars(held, "EURUSD", currency=None)
    assert row_of(in_dollars(held[1:], currency=None)[0])["value"] == MARKET.prices["B"].iloc[-1]


def test_a_futures_currency_moves_only_its_pnl():
    future = {"type": "future", "asset": "A", "quantity": 3, "multiplier": 1000, "currency": "JPY"}
    risk, market = in_dollars([future], as_of=RETURNS.index[-4])
    before, after = market.prices.iloc[-4], market.prices.iloc[-1]
    notional = 3000 * before["A"] / before["USDJPY"]
    assert risk.table.loc[1, ["value", "exposure", "delta"]].tolist() == pytest.approx(
        [0, notional, 3000]
    )
    made = realized(risk.holdings, market, risk.as_of, 3)["realized_amount"][0]
    assert made == pytest.approx(3000 * (after["A"] - before["A"]) / after["USDJPY"])
    at_home = total_of(market, {"A": notional}, as_of=risk.as_of)
    assert row_of(risk)["VaR_amount"] == pytest.approx(at_home["VaR_amount"], rel=0.05)


def oil(absolute):
    """Its price goes from about 20 to -37 and back to 10, as WTI's did."""
    prices = MARKET.prices["A"] / MARKET.prices["A"].iloc[-5] * 20
    prices.iloc[-4:] = -37, 10, 11, 12
    if absolute:
        return with_levels(MARKET, ["OIL"], OIL=prices), prices
    market = with_levels(MARKET, OIL=prices.where(prices > 0))
    return replace(market, non_positive={"OIL": prices[prices <= 0]}), prices


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("others", [[], [{"asset": "B", "quantity": 1000}]])
def test_a_price_below_zero_is_the_loss_that_it_was(absolute, others):
    market, prices = oil(absolute)
    held = [{"type": "future", "asset": "OIL", "quantity": 50, "multiplier": 1000}, *others]
    settings = RollSettings(window=500, levels=(0.99,), start=RETURNS.index[-4])
    rolled = roll_book(book_of(held), market, Model(), settings)
    pnl = 50_000 * prices.diff() + len(others) * 1000 * MARKET.prices["B"].diff()
    assert rolled.forecasts["realized_amount"].tolist() == pytest.approx(pnl[-4:].tolist())
    assert rolled.forecasts["hit"].tolist() == [True, False, False, False]
    assert ("data.absolute: [OIL]" in " ".join(map(str, rolled.notes))) != absolute
    for day in (-5, -4):
        risk = risk_of(market, held, as_of=RETURNS.index[day])
        made = realized(risk.holdings, market, risk.as_of, 1)["realized_amount"][0]
        assert made == pytest.approx(pnl.iloc[day + 1])
    assert (row_of(risk)["status"] == "stale") != absolute


@pytest.mark.parametrize("issued, scored", [(False, False), (False, True), (True, False)])
@pytest.mark.parametrize("held", [None, [{"asset": "OIL", "quantity": 1}]])
def test_a_forecast_is_scored_as_it_was_made_whatever_the_column_is_now(issued, scored, held):
    risk = risk_of(oil(issued)[0], held, as_of=RETURNS.index[-5])
    made = realized(risk.holdings, oil(scored)[0], risk.as_of, 1).set_index("position").loc["OIL"]
    assert made["realized"] == pytest.approx(-57 if issued and not held else -57 / 20)


def test_a_spread_moves_by_differences_through_zero():
    spread = pd.Series(np.cumsum(RETURNS["A"]) - RETURNS["A"].sum())
    market = with_levels(MARKET, ["S"], S=spread)
    fit = Model().fit(market.returns["S"].iloc[-500:])
    total = total_of(market, [{"asset": "S", "quantity": 1000}])
    assert total["VaR_amount"] == pytest.approx(1000 * fit.value_at_risk(0.99))
    alone = row_of(risk_of(market, None), "S")
    assert alone[["VaR", "CVaR"]].tolist() == pytest.approx(
        [fit.value_at_risk(0.99), fit.cvar(0.99)]
    )


@pytest.mark.parametrize("times, status", [(1.1, "ok"), (0.01, "mismatch"), (-1, "mismatch")])
def test_a_value_far_from_the_statements_does_not_pass(times, status):
    stated = times * 100 * MARKET.prices["A"].iloc[-1]
    risk = risk_of(MARKET, [{"asset": "A", "quantity": 100, "market_value": stated}, SHARES[1]])
    assert risk.table["status"].tolist() == [status, status, "ok"]
    assert list(risk.mismatch) == ["A"] * (status != "ok")


def test_a_statement_may_be_in_either_currency():
    last = MARKET.prices.iloc[-1]
    for stated in (last["A"], last["A"] / last["C"]):
        held = {"asset": "A", "quantity": 1, "currency": "JPY", "market_value": stated}
        assert not in_dollars([held])[0].mismatch


def test_a_column_of_pnl_is_held_by_quantity_and_not_by_value():
    market = replace(market_of(1e6 * RETURNS, priced=False), absolute=frozenset("ABC"))
    one, two = (total_of(market, [{"asset": "A", "quantity": n}])["VaR_amount"] for n in (1, 2))
    assert two == pytest.approx(2 * one) and 1e4 < one < 1e5
    with pytest.raises(ConfigError, match=r"holds P&L.* Give a quantity"):
        risk_of(market, SHARES)
