from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from scipy import integrate, stats

from garchvar import ConfigError
from garchvar.model import Model, RollSettings
from garchvar.portfolio.backtest.rolling import roll_book
from garchvar.portfolio.instruments.option import option_price
from tests.portfolio.books import (
    book_of,
    garch_returns,
    market_of,
    realized,
    risk_of,
    row_of,
    with_curve,
    with_levels,
)


def test_milwidsky_and_mare_index_options():
    prices = option_price(np.array([1, -1]), 23259, 23259, 1.0, 0.2015, 0.12, 0.036)
    assert prices == pytest.approx([2779.273, 971.587], abs=5e-4)


@pytest.mark.parametrize("seed", range(5))
def test_price_is_the_discounted_expected_payoff(seed):
    generator = np.random.default_rng(seed)
    strike, years, vol, rate, dividend = generator.uniform(
        [70, 0.05, 0.1, -0.01, 0], [130, 3, 0.6, 0.1, 0.05]
    )
    forward = 100 * np.exp((rate - dividend - vol**2 / 2) * years)
    spot = stats.lognorm(vol * np.sqrt(years), scale=forward)
    payoff = integrate.quad(lambda s: (strike - s) * spot.pdf(s), 0, strike)[0]
    call, put = option_price(np.array([1, -1]), 100, strike, years, vol, rate, dividend)
    assert put == pytest.approx(np.exp(-rate * years) * payoff, abs=1e-6)
    parity = 100 * np.exp(-dividend * years) - strike * np.exp(-rate * years)
    assert call - put == pytest.approx(parity)


@pytest.mark.parametrize("years", [0.0, -0.1])
def test_with_no_time_left_it_is_the_payoff(years):
    spot = np.array([0.0, 90, 100, 110])
    assert option_price(1, spot, 100, years, 0.2, 0.05, 0.01).tolist() == [0, 0, 0, 10]
    assert option_price(-1, spot, 100, years, 0.2, 0.05, 0.01).tolist() == [100, 10, 0, 0]


MARKET = with_curve(market_of(garch_returns()))
TODAY, LEVELS = MARKET.returns.index[-1], MARKET.prices.iloc[-1]
PUT = {"asset": "A", "option": "put", "quantity": -3, "multiplier": 100, "rate": 0.03}
PUT |= {"strike": round(LEVELS["A"]), "expiry": date(2018, 3, 16), "dividend_yield": 0.01}


def quantlib(spot, vol, day=TODAY, strike=PUT["strike"]):
    ql.Settings.instance().evaluationDate = today = ql.Date.from_date(day.date())
    dividends, rates = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
        for rate in (PUT["dividend_yield"], PUT["rate"])
    )
    vols = ql.BlackConstantVol(today, ql.NullCalendar(), vol, ql.Actual365Fixed())
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)), dividends, rates, ql.BlackVolTermStructureHandle(vols)
    )
    exercise = ql.EuropeanExercise(ql.Date.from_date(PUT["expiry"]))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), exercise)
    option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return option


@pytest.mark.parametrize("given", ["number", "column", "price"])
def test_value_and_greeks_are_quantlibs(given):
    vol = LEVELS["VIX"] / 100
    option = quantlib(LEVELS["A"], vol)
    keys = {
        "number": {"implied_vol": vol},
        "column": {"implied_vol": "VIX"},
        "price": {"price": option.NPV(), "vol_factor": "VIX"},
    }
    row = risk_of(MARKET, [PUT | keys[given]]).table.iloc[1]
    expected = [option.NPV(), option.delta(), option.delta() * LEVELS["A"], option.vega() / 100]
    figures = row[["value", "delta", "exposure", "vega"]].tolist()
    assert figures == pytest.approx(-300 * np.array(expected), rel=1e-7)


@pytest.mark.parametrize(
    "keys", [{"implied_vol": "VIX"}, {"implied_vol": 0.4, "vol_factor": "VIX"}]
)
def test_the_realised_pnl_moves_with_the_volatility(keys):
    before, after = MARKET.prices.iloc[-6], MARKET.prices.iloc[-1]
    vol = 0.4 if "vol_factor" in keys else before["VIX"] / 100
    then = quantlib(before["A"], vol, before.name).NPV()
    power = (30 / (PUT["expiry"] - before.name.date()).days) ** 0.5 if "vol_factor" in keys else 1
    now = quantlib(after["A"], vol * (after["VIX"] / before["VIX"]) ** power).NPV()
    holdings = risk_of(MARKET, [PUT | keys], as_of=before.name).holdings
    made = realized(holdings, MARKET, before.name, 5)["realized_amount"][0]
    assert made == pytest.approx(-300 * (now - then))


def test_a_straddles_risk_is_mostly_its_vega():
    legs = [PUT | {"option": kind, "strike": "atm"} for kind in ("call", "put")]
    fixed, moving = (
        risk_of(MARKET, [leg | {"implied_vol": vol} for leg in legs]) for vol in (0.2, "VIX")
    )
    rise = np.expm1(Model().fit(MARKET.returns["VIX"].iloc[-500:]).value_at_risk(0.99, "short"))
    by_vega = -row_of(moving)["vega"] * LEVELS["VIX"] * rise
    assert row_of(moving)["VaR_amount"] == pytest.approx(by_vega, rel=0.15)
    assert row_of(fixed)["VaR_amount"] < by_vega / 2
    assert "held fixed for A call atm" in fixed.caveats[0].message
    assert codes_of(moving) == ["option.short_index", "option.smile", "book.short_volatility"]
    skewed = Model(distribution="skewt")
    risk = risk_of(MARKET, [leg | {"implied_vol": "VIX"} for leg in legs], model=skewed)
    assert "book.short_volatility" not in codes_of(risk)


def codes_of(risk):
    return [caveat.code for caveat in risk.caveats]


def test_a_mark_just_under_the_intrinsic_value_is_held_at_that_value():
    spot = LEVELS["A"]
    put = PUT | {"strike": 2 * spot, "price": 0.99 * spot, "rate": 0, "dividend_yield": 0}
    book = book_of([put]).on(MARKET)
    assert [each.code for each in book.notes] == ["option.nearest"]
    assert book.notes[0].values["price"] == pytest.approx(spot)


def test_what_cannot_be_priced_is_refused():
    with pytest.raises(ConfigError, match="No volatility gives a price of 1"):
        risk_of(MARKET, [PUT | {"strike": 2 * PUT["strike"], "price": 1}])
    with pytest.raises(ConfigError, match="in percent: multiply"):
        risk_of(with_levels(MARKET, IV=MARKET.prices["VIX"] / 100), [PUT | {"implied_vol": "IV"}])
    with pytest.raises(ConfigError, match=r"no earlier day knew.*that price gives 0\.2500"):
        book = book_of([PUT | {"price": quantlib(LEVELS["A"], 0.25).NPV()}])
        roll_book(book, MARKET, Model(), RollSettings(window=500))
