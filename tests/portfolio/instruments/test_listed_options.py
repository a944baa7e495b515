"""Options with early exercise, curves, dividends, futures and a volatility index."""

import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from garchvar.model import Model, RollSettings
from garchvar.portfolio.breakdown import class_table, dv01_table
from garchvar.portfolio.forecast import forecast_risk
from garchvar.portfolio.instruments.option import Option, option_price
from garchvar.portfolio.valuation import Valuer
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

MARKET = with_curve(market_of(garch_returns()))
DAYS, LEVELS = MARKET.returns.index, MARKET.prices.iloc[-1]
CURVE = {"USD": ["2Y", "5Y", "10Y"]}
PUT = {"asset": "A", "option": "put", "quantity": 100, "strike": "atm", "tenor": 1.0}
PUT |= {"implied_vol": 0.2}
RECOMMENDED = Model(volatility="blend", distribution="gpd")


def valued(positions, market=MARKET, stop=None, **keys):
    book = book_of(positions, **keys).on(market)
    return Valuer(book, market).at(stop or len(DAYS))


def codes_of(positions, market=MARKET, **keys):
    return {each.code for each in book_of(positions, **keys).on(market).caveats}


def tree(sign, strike, days, vol, rate, paid, spot=100):
    """An American option's price on QuantLib's Leisen-Reimer tree."""
    ql.Settings.instance().evaluationDate = today = ql.Date(1, 1, 2020)
    count = ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, y, count)) for y in (paid, rate)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, count)),
    )
    exercise = ql.AmericanExercise(today, today + int(days))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(int(sign), strike), exercise)
    option.setPricingEngine(ql.BinomialVanillaEngine(process, "lr", 1001))
    return option.NPV()


def random_options(count, seed=0):
    generator = np.random.default_rng(seed)
    days, vol, rate, paid, away = generator.uniform(
        [2, 0.05, -0.01, -0.02, -3], [1095, 1, 0.1, 0.08, 3], (count, 5)
    ).T
    days = np.where(np.arange(count) % 3, days, days / 20 + 1).round()
    strike = 100 * np.exp(np.clip(away * vol * np.sqrt(days / 365) / 2, -1, 1))
    return generator.choice([-1, 1], count), strike, days, vol, rate, paid.clip(0)


def american(sign, strike, days, vol, rate, paid):
    names = ("option", "strike", "years", "implied_vol", "rate", "dividend_yield")
    columns = np.where(sign > 0, "call", "put"), strike, days / 365, vol, rate, paid
    rows = zip(*columns, strict=True)
    return Option.of([dict(zip(names, row, strict=True), is_american=True) for row in rows])


def test_american_prices_are_within_a_percent_of_a_tree():
    terms = random_options(150)
    ours = american(*terms).price(np.full((1, 150, 1), 100.0), 0.0)[:, 0]
    assert ours == pytest.approx([tree(*row) for row in zip(*terms, strict=True)], 0.01, 0.01)


@pytest.mark.parametrize("elapsed", [0.0, 0.1, 4.0])
def test_an_american_price_is_at_least_intrinsic_and_european(elapsed):
    option = american(*random_options(500, seed=1))
    spots = np.linspace(0, 400, 81)[None, None]
    prices = option.price(spots, elapsed)
    assert (prices >= option.direction * (spots[0] - option.strike)).all()
    assert (prices >= replace(option, is_american=~option.is_american).price(spots, elapsed)).all()


def test_american_greeks_are_the_trees():
    terms = np.array([[-1], [105], [365], [0.25], [0.06], [0.01]])
    greeks = american(*terms).greeks(np.full((1, 1, 1), 100.0))
    delta = tree(*terms.flat, spot=100.5) - tree(*terms.flat, spot=99.5)
    vega = tree(-1, 105, 365, 0.255, 0.06, 0.01) - tree(-1, 105, 365, 0.245, 0.06, 0.01)
    assert [greeks["delta"].item(), greeks["vega"].item()] == pytest.approx([delta, vega], 0.02)


def test_prices_give_back_their_volatilities():
    legs = [
        PUT | {"exercise": exercise, "implied_vol": vol} | keys
        for exercise, vol in (("american", 0.2), ("european", 0.45))
        for keys in ({}, {"rate": 0.08}, {"vol_factor": "VIX"}, {"asset": "B", "tenor": 3})
    ]
    prices = valued(legs, curves=CURVE).value / 100
    quoted = [leg | {"implied_vol": None, "price": p} for leg, p in zip(legs, prices, strict=True)]
    found = book_of(quoted, curves=CURVE).on(MARKET).positions
    assert [p.implied_vol for p in found] == pytest.approx([0.2] * 4 + [0.45] * 4)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_put_deep_in_the_money_takes_its_price(exercise):
    """The European one is rightly below its intrinsic value, and the American one is at it."""
    spot, strike = LEVELS["A"], 1.5 * LEVELS["A"]
    price = option_price(-1, spot, strike, 1, 0.2, 0.043, 0.013)
    assert price < strike - spot
    price = price if exercise == "european" else strike - spot
    put = PUT | {"strike": strike, "implied_vol": None, "price": price, "dividend_yield": 0.013}
    book = valued([put | {"exercise": exercise}], curves={"USD": 0.043})
    assert book.value == pytest.approx(100 * price)


@pytest.mark.parametrize("years", [0.1, 1, 3.5, 12])
def test_parity_gives_the_curves_discount_factor(years):
    """Par yields of 4%, paid twice a year, discount by 1.02 every half year."""
    market = with_levels(MARKET, CURVE["USD"], **dict.fromkeys(CURVE["USD"], 4.0))
    legs = [PUT | {"tenor": years, "option": kind} for kind in ("call", "put")]
    call, put = valued(legs, market, curves=CURVE).value / 100 / LEVELS["A"]
    assert 1 - (call - put) == pytest.approx(1.02 ** (-2 * years), abs=5e-4)


def test_a_stated_rate_wins_and_a_missing_one_is_said():
    assert book_of([PUT | {"rate": 0}], curves=CURVE).assets == ["A"]
    assert valued([PUT | {"rate": 0}], curves=CURVE).value == valued([PUT]).value
    assert {"curve.none", "option.no_dividends", "option.smile"} <= codes_of([PUT])
    stated = PUT | {"rate": 0, "dividend_yield": 0, "vol_factor": "VIX"}
    assert codes_of([stated]) == {"option.smile"}


@pytest.mark.parametrize("way", ["exclude_none", "exclude_defaults"])
def test_a_record_of_the_config_still_says_which_rates_were_stated(way):
    stored = [p.model_dump(**{way: True}) for p in book_of([PUT, PUT | {"rate": 0}]).positions]
    on_curve, stated = book_of(stored, curves=CURVE).positions
    assert (on_curve.columns, stated.columns) == (("A", *CURVE["USD"]), ("A",))


def test_an_option_on_a_curve_has_rates_risk():
    put = PUT | {"tenor": 3}
    risk = risk_of(MARKET, [put], "aggregate", curves=CURVE)
    higher = with_levels(MARKET, CURVE["USD"], **(MARKET.prices[CURVE["USD"]] + 0.01))
    loss = row_of(risk)["value"] - valued([put], higher, curves=CURVE).value.item()
    assert row_of(risk)["dv01"] == pytest.approx(loss, 1e-3)
    tenors = dv01_table(risk).query("position != 'PORTFOLIO'")
    assert tenors["factor"].tolist() == ["2Y", "5Y"]
    assert tenors["dv01"].sum() == pytest.approx(loss, 1e-3)
    assert class_table(risk).set_index("class").loc["rates", "VaR_amount"] > 0


@pytest.mark.parametrize("model", [Model(), RECOMMENDED], ids=["default", "recommended"])
@pytest.mark.parametrize("other", ["A", "B"])
def test_a_curve_hardly_changes_the_risk_of_short_options(model, other):
    book = [PUT | {"tenor": 0.08, "quantity": -100}, {"asset": other, "quantity": 20}]
    flat = {"USD": 2 * np.log1p(LEVELS["2Y"] / 200)}
    still, moving = (risk_of(MARKET, book, "aggregate", model, curves=c) for c in (flat, CURVE))
    assert row_of(moving)["VaR_amount"] == pytest.approx(row_of(still)["VaR_amount"], 0.03)


def test_a_stored_option_on_a_curve_makes_the_change_in_its_value():
    put = PUT | {"tenor": None, "expiry": DAYS[-1].date() + timedelta(1000), "strike": 130}
    put |= {"exercise": "american", "implied_vol": "VIX"}
    before, after = (risk_of(MARKET, [put], as_of=day, curves=CURVE) for day in DAYS[[-6, -1]])
    made = realized(json.loads(json.dumps(before.holdings)), MARKET, before.as_of, 5)
    change = row_of(after)["value"] - row_of(before)["value"]
    assert made["realized_amount"][0] == pytest.approx(change)


def test_the_dividend_yield_is_the_past_years_and_a_split_is_none():
    steps = pd.Series(0.0, DAYS)
    steps.iloc[[100, 500, 560, 620, 680]], steps.iloc[600] = 0.005, np.log(2)
    traded = MARKET.prices[["A"]].mul(np.exp(steps.sum() - steps.cumsum()), axis=0)
    market = replace(MARKET, traded=(traded, MARKET.prices[["A"]]))
    for stop, paid in ((700, 0.02), (560, 0.005), (450, 0)):
        stated = valued([PUT | {"dividend_yield": paid}], market, stop)
        assert valued([PUT], market, stop).value == pytest.approx(stated.value)
    assert valued([PUT | {"dividend_yield": 0}], market).value == valued([PUT]).value
    assert "option.dividends" in codes_of([PUT], market)


def test_a_long_straddle_moves_less_than_its_index():
    def var(**keys):
        legs = [PUT | {"option": kind, "quantity": -100} | keys for kind in ("call", "put")]
        return row_of(risk_of(market, legs))["VaR_amount"]

    market, level = with_levels(MARKET, VIX1Y=MARKET.prices["VIX"]), LEVELS["VIX"] / 100
    full = var(implied_vol="VIX")
    assert 0.24 < var(implied_vol=level, vol_factor="VIX") / full < 0.33
    assert var(implied_vol=level, vol_factor="VIX1Y") == pytest.approx(full)
    short = var(implied_vol=level, vol_factor="VIX", tenor=0.03)
    assert short == pytest.approx(var(implied_vol="VIX", tenor=0.03))
    assert "option.short_index" in codes_of([PUT | {"implied_vol": "VIX"}])
    assert "option.short_index" not in codes_of([PUT | {"implied_vol": "VIX1Y"}], market)


@pytest.mark.parametrize(
    "book", [[PUT | {"on_future": True}], [PUT, {"type": "future", "asset": "A", "quantity": 1}]]
)
def test_an_option_on_a_future_has_blacks_price(book):
    black = ql.blackFormula(ql.Option.Put, LEVELS["A"], LEVELS["A"], 0.2, np.exp(-0.05))
    assert valued(book, curves={"USD": 0.05}).value[0] == pytest.approx(100 * black)
    assert "option.on_future" in codes_of(book)


@pytest.mark.parametrize("proxies", [None, {"*": "B"}])
def test_an_option_on_spot_vix_fails_alone(proxies):
    legs = [PUT | {"asset": "VIX", "name": "on VIX"}, PUT | {"vol_factor": "VIX", "name": "on A"}]
    risk = forecast_risk(MARKET, Model(), RollSettings(window=500), book_of(legs, proxies=proxies))
    assert "priced on the future" in risk.failed["VIX future"]
    assert np.isnan(row_of(risk, "on VIX", level=0.99)["VaR_amount"])
    assert row_of(risk, "on A", level=0.99)["VaR_amount"] > 0


def test_symbols_name_the_future_of_a_listed_vix_option(tmp_path):
    market, path = with_levels(MARKET, VXH18=MARKET.prices["VIX"] * 0 + 22), tmp_path / "book.csv"
    path.write_text("Symbol,Quantity,IV\nVIXW  180321C00020000,1,80%\n")
    book = valued(str(path), market, curves={"USD": 0.05}, symbols={"VIX*180321*": "VXH18"})
    years = (pd.Timestamp("2018-03-21") - DAYS[-1]).days / 365
    black = ql.blackFormula(ql.Option.Call, 20, 22, 0.8 * years**0.5, np.exp(-0.05 * years))
    assert book.value == pytest.approx(100 * black)


def test_a_file_can_say_that_an_option_is_on_a_future(tmp_path):
    (path := tmp_path / "book.csv").write_text(
        "Symbol,Asset Class,Put/Call,Strike,Expiry,Quantity,Multiplier,IV\n"
        "A,FOP,P,100,2018-03-16,1,50,20%\nB,OPT,P,100,2018-03-16,1,100,20%\n"
    )
    assert [p.on_future for p in book_of(str(path)).positions] == [True, False]
