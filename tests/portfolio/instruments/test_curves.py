"""Curves, and the swaps, bonds and forwards on them, against QuantLib and against each other."""

import json
import os
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from garchvar import ConfigError, DataError
from garchvar.model import Model, RollSettings
from garchvar.portfolio.breakdown import class_table, dv01_table
from garchvar.portfolio.forecast import forecast_risk
from garchvar.portfolio.instruments.curve import Curve, add_months, day_number
from garchvar.portfolio.spec import Stress
from garchvar.portfolio.stress import StressTests
from garchvar.portfolio.valuation import Valuer
from tests.portfolio.books import book_of, garch_returns, market_of, realized, row_of, with_levels

MONTHS = {"1M": 1, "3M": 3, "6M": 6, "1Y": 12, "2Y": 24, "3Y": 36, "5Y": 60, "7Y": 84}
MONTHS |= {"10Y": 120, "20Y": 240, "30Y": 360}
YEARS = np.array(list(MONTHS.values())) / 12
SHAPES = {
    "rising": 1 + 3.5 * (1 - np.exp(-YEARS / 4)),
    "inverted": 3.8 + 1.7 * np.exp(-YEARS / 2),
    "negative": -0.8 + 0.9 * (1 - np.exp(-YEARS / 10)),
}
CURVES = {"USD": list(MONTHS), "EUR": 0.02}
BOND = {"type": "bond", "face": 1e6, "coupon": 0.04, "maturity": "2026-03-15"}
SWAP = BOND | {"type": "swap"}
FORWARD = {"type": "forward", "currency": "EUR", "quantity": 1e6, "strike": 1.1}
FORWARD |= {"expiry": "2017-06-16"}


def market_with(shape, days=450):
    """Yields that wander about a shape, a spread, an exchange rate and a share."""
    returns = garch_returns(days, "ALSBE", correlation=0, seed=2) - 3e-4
    level, slope = 4 * returns["L"].cumsum(), 2 * returns["S"].cumsum()
    yields = {
        name: y + level + slope * t / 30 for name, y, t in zip(MONTHS, shape, YEARS, strict=True)
    }
    others = {
        "BBB": 1.5 + 2 * returns["B"].cumsum(),
        "EURUSD": 1.1 * np.exp(returns["E"].cumsum() / 2),
    }
    return with_levels(market_of(returns[["A"]]), [*yields, "BBB"], **yields, **others)


MARKET = market_with(SHAPES["rising"])


def values_of(market, positions, day, curves=CURVES):
    book = book_of(positions, curves=curves, currency="USD").on(market)
    stop = market.returns.index.get_loc(pd.Timestamp(day)) + 1
    return Valuer(book, market).at(stop).value


def risk_of(positions, day=None, market=MARKET, curves=CURVES, model=None, **plan):
    book = book_of(positions, curves=curves, currency="USD")
    settings = RollSettings(**{"window": 300, "levels": (0.99,), **plan})
    return forecast_risk(market, model or Model(), settings, book, as_of=day)


def ql_date(day):
    return ql.Date(day.day, day.month, day.year)


def schedule_of(start, end, months):
    rules = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward
    return ql.Schedule(start, end, ql.Period(months, ql.Months), *rules, ql.Date.isEndOfMonth(end))


def ql_curve(yields, day):
    """QuantLib's bootstrap of par bonds, with flat forward rates."""
    today = ql.Settings.instance().evaluationDate = ql_date(day)
    helpers = []
    for name, rate in yields.dropna().items():
        end = ql.NullCalendar().advance(today, MONTHS[name], ql.Months, ql.Unadjusted, True)
        dates = [today, *list(schedule_of(today - 200, end, 6))[-max(MONTHS[name] // 6, 1) :]]
        if not ql.Date.isEndOfMonth(today):
            dates = [
                today + ql.Period(m, ql.Months) for m in (0, *range(MONTHS[name], 0, -6)[::-1])
            ]
        coupon = rate / 100 * min(MONTHS[name], 6) / 12
        flows = [ql.SimpleCashFlow(100 * coupon, each) for each in dates[1:]]
        bond = ql.Bond(
            0, ql.NullCalendar(), 100.0, end, today, [*flows, ql.SimpleCashFlow(100, end)]
        )
        helpers.append(ql.BondHelper(ql.QuoteHandle(ql.SimpleQuote(100)), bond))
    curve = ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed())
    curve.enableExtrapolation()
    curve.nodes()
    frozen = ql.DiscountCurve(*zip(*curve.nodes(), strict=True), ql.Actual365Fixed())
    frozen.enableExtrapolation()
    return ql.YieldTermStructureHandle(frozen)


def ql_value(position, prices, day):
    """QuantLib's value of a bond, a swap or a forward, in dollars."""
    yields, today = prices[[name for name in MONTHS if name in prices]], ql_date(day)
    if position["type"] == "forward":
        expiry, curve = ql_date(position["expiry"]), ql_curve(yields.loc[day], day)
        foreign = ql.FlatForward(today, CURVES["EUR"], ql.Actual365Fixed()).discount(expiry)
        bought = prices.loc[day, "EURUSD"] * foreign
        return position["quantity"] * (bought - position["strike"] * curve.discount(expiry))
    months, end = 12 // position["frequency"], ql_date(position["maturity"])
    dates = list(schedule_of(today - 800, end, months))
    dates = dates[sum(each <= today for each in dates) - 1 :]
    schedule = schedule_of(dates[0], end, months)
    count = ql.ActualActual(ql.ActualActual.ISMA, schedule)
    if position["type"] == "bond":
        bond = ql.FixedRateBond(
            0, position["face"], schedule, [position["coupon"]], count, ql.Unadjusted
        )
        spread = ql.QuoteHandle(ql.SimpleQuote(position.get("spread", 0.0)))
        curve = ql.ZeroSpreadedTermStructure(ql_curve(yields.loc[day], day), spread)
        bond.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(curve)))
        return bond.NPV()
    reset = dates[0].to_date()
    earlier = ql_curve(yields.loc[: str(reset)].iloc[-1], reset)
    fixing = earlier.forwardRate(dates[0], dates[1], ql.Actual360(), ql.Simple).rate()
    curve = ql_curve(yields.loc[day], day)
    terms = ql.USDCurrency(), ql.NullCalendar(), ql.Unadjusted, True, ql.Actual360()
    index = ql.IborIndex("Rate", ql.Period(months, ql.Months), 0, *terms, curve)
    index.clearFixings()
    index.addFixing(dates[0], fixing)
    legs = schedule, position["coupon"], count, schedule, index, 0.0, ql.Actual360()
    swap = ql.VanillaSwap(ql.Swap.Receiver, position["face"], *legs)
    swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
    return swap.NPV()


def largest_gap(market, day, seed, curves=CURVES):
    """The largest gap from QuantLib, as a share of face, among random positions."""
    generator, positions = np.random.default_rng(seed), []
    for kind in ["bond", "swap"] * 4:
        maturity = day.date() + timedelta(int(generator.integers(5, 11_500)))
        terms = {"coupon": generator.uniform(0, 0.07), "maturity": maturity}
        terms |= {"frequency": int(generator.choice([1, 2, 4, 12]))}
        spread = {"spread": generator.uniform(0, 0.05)} if kind == "bond" else {}
        positions.append({"type": kind, "face": 1e6, **terms, **spread})
    positions.append(FORWARD | {"expiry": day.date() + timedelta(int(generator.integers(5, 900)))})
    theirs = [ql_value(position, market.prices, day) for position in positions]
    return np.abs(values_of(market, positions, day, curves) - theirs).max() / 1e6


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("day", ["2016-02-29", "2016-05-31", "2016-07-13", "2016-08-30"])
def test_values_agree_with_quantlibs(shape, day):
    assert largest_gap(market_with(SHAPES[shape]), pd.Timestamp(day), int(day[-2:])) < 1e-5


@pytest.mark.skipif("GARCHVAR_REFERENCE_DATA" not in os.environ, reason="no reference data")
@pytest.mark.parametrize("less", [0, 2], ids=["as published", "two points lower"])
def test_so_they_do_on_real_treasury_curves(less):
    path = Path(os.environ["GARCHVAR_REFERENCE_DATA"]) / "ust_par_yields.csv"
    yields = (
        pd.read_csv(path, index_col=0, parse_dates=True)[list(MONTHS)].loc["2006-02-09":].dropna()
    )
    rate = pd.DataFrame({"EURUSD": 0.0}, yields.index)
    market = with_levels(market_of(rate), list(MONTHS), **(yields - less), EURUSD=1.1)
    days = yields.index[300::150]
    assert (yields.loc[days, "3M"] > yields.loc[days, "10Y"]).sum() >= 4
    assert max(largest_gap(market, day, seed) for seed, day in enumerate(days)) < 1e-5


def test_a_par_bond_is_worth_its_face_in_every_scenario():
    yields = SHAPES["inverted"][:, None] + np.random.default_rng(0).normal(0, 0.4, (11, 50))
    today = day_number(date(2024, 8, 30))
    curve = Curve.of(today, YEARS, yields)
    for months, rate in list(zip(MONTHS.values(), yields / 100, strict=True))[2:]:
        factors = curve.at(add_months(today, np.arange(6, months + 1, 6)) - today)
        assert rate / 2 * factors.sum(axis=0) + factors[-1] == pytest.approx(1, abs=1e-12)


def test_a_flat_curve_is_one_continuous_rate_and_the_headline_says_that_it_never_moves():
    bill = BOND | {"coupon": 0, "maturity": "2020-01-01", "spread": 0.01}
    risk = risk_of([bill, {"asset": "A", "value": 1}], curves={"USD": 0.03})
    years = (pd.Timestamp("2020-01-01") - risk.as_of).days / 365
    row = risk.table.iloc[1]
    assert row["value"] == pytest.approx(1e6 * np.exp(-0.04 * years))
    assert row["dv01"] == pytest.approx(row["value"] * years / 1e4)
    assert {each.code for each in risk.caveats} == {
        "curve.flat",
        "bond.default",
        "bond.fixed_spread",
    }


@pytest.mark.parametrize("model", [Model(), Model("blend", distribution="gpd")], ids=str)
@pytest.mark.parametrize("horizon", [1, 10])
def test_hedges_leave_almost_no_risk(model, horizon):
    def by_class(positions):
        risk = risk_of(positions, model=model, horizon=horizon, paths=2000)
        return class_table(risk).set_index("class")["VaR_amount"]

    bond = BOND | {"spread": "BBB"}
    alone, hedged = by_class([BOND]), by_class([BOND, SWAP | {"face": -1e6}])
    assert hedged["rates"] < 0.06 * alone["rates"]  # what is left is a six-month note
    assert by_class([bond, SWAP | {"face": -1e6}])["credit"] == pytest.approx(
        by_class([bond])["credit"], rel=0.05
    )
    share = {"asset": "A", "quantity": 1e4, "currency": "EUR"}
    forward = FORWARD | {"quantity": -1e4 * MARKET.prices["A"].iloc[-1], "expiry": "2016-10-21"}
    # What is left is mostly the hedge's carry.
    assert by_class([share, forward])["fx"] < 0.025 * by_class([share])["fx"]


@pytest.mark.parametrize("horizon", [1, 7])
@pytest.mark.parametrize(
    "position", [BOND | {"spread": "BBB"}, SWAP, FORWARD], ids=lambda p: p["type"]
)
def test_the_realised_pnl_is_the_change_in_value_and_the_payments(position, horizon):
    """The period ends on 2016-09-15, a day of payment, or else has no such day."""
    for end, is_paid in ("2016-09-15", True), ("2016-08-15", False):
        last = MARKET.returns.index.get_loc(end)
        days = MARKET.returns.index[[last - horizon, last]]
        risk = risk_of([position], days[0])
        made = realized(json.loads(json.dumps(risk.holdings)), MARKET, days[0], horizon)
        six_months = MARKET.prices.loc["2016-03-15", "6M"] / 200
        payment = {"bond": 20_000, "swap": 1e6 * (0.02 - six_months), "forward": 0}[
            position["type"]
        ]
        before, after = (values_of(MARKET, [position], day)[0] for day in days)
        assert made["realized_amount"][0] == pytest.approx(
            after - before + is_paid * payment, abs=0.01
        )


def test_a_forward_is_settled_at_the_rate_of_its_expiry():
    forward = FORWARD | {"expiry": "2016-09-07"}
    risk = risk_of([forward], "2016-09-02")
    made = realized(risk.holdings, MARKET, risk.as_of, 8)["realized_amount"][0]
    payoff = 1e6 * (MARKET.prices.loc["2016-09-07", "EURUSD"] - 1.1)
    assert made == pytest.approx(payoff - row_of(risk)["value"])


def test_a_forward_is_the_same_on_the_inverse_rate():
    prices = MARKET.prices
    inverse = with_levels(MARKET, USDEUR=1 / prices["EURUSD"])
    ours, theirs = risk_of([FORWARD]), risk_of([FORWARD | {"fx": "USDEUR"}], market=inverse)
    assert row_of(theirs)["value"] == pytest.approx(row_of(ours)["value"])
    assert row_of(theirs)["VaR_amount"] == pytest.approx(row_of(ours)["VaR_amount"], rel=0.03)
    assert ours.table["delta"][1] == pytest.approx(1e6 * np.exp(-0.02 * 268 / 365))


def test_dv01_by_tenor_is_the_loss_from_each_yield_alone():
    positions = [BOND | {"spread": "BBB"}, BOND | {"spread": 0.02}, SWAP | {"face": -5e5}, FORWARD]
    risk, day = risk_of(positions), MARKET.returns.index[-1]
    table = dv01_table(risk)
    totals = table[table["position"] == "PORTFOLIO"].set_index("factor")
    for name in ("6M", "7Y", "10Y", "30Y", "BBB"):
        steps = (0.005 * way * (MARKET.prices.index == day) for way in (-1, 1))
        markets = (with_levels(MARKET, [name], **{name: MARKET.prices[name] + s}) for s in steps)
        lower, higher = (values_of(market, positions, day).sum() for market in markets)
        assert totals["dv01"][name] == pytest.approx(lower - higher, abs=1e-3)
    wider = values_of(MARKET, [BOND | {"spread": 0.02 + way * 5e-5} for way in (-1, 1)], day)
    assert totals["dv01"]["spread"] == pytest.approx(wider[0] - wider[1])
    by_class = totals.groupby("class")["dv01"].sum()
    assert by_class["rates"] == pytest.approx(row_of(risk)["dv01"], rel=1e-5)
    assert totals.index[totals["class"] == "rates"].tolist() == list(MONTHS)


def test_a_position_cut_into_many_lines_has_the_same_risk():
    others = [BOND | {"spread": "BBB", "face": -3e5}, {"asset": "A", "value": 1e5}]
    pieces = [SWAP | {"face": 1e6 / 300}] * 300 + [FORWARD | {"quantity": 1e6 / 300}] * 300
    whole, cut = row_of(risk_of([SWAP, FORWARD, *others])), row_of(risk_of(pieces + others))
    assert cut["VaR_amount"] == pytest.approx(whole["VaR_amount"])


def test_a_swaps_value_uses_no_later_data():
    day, index = "2016-06-15", MARKET.prices.index
    later = {name: MARKET.prices[name] + (index > day) for name in MONTHS}
    changed = with_levels(MARKET, list(MONTHS), **later)
    assert values_of(changed, [SWAP], day) == values_of(MARKET, [SWAP], day)


@pytest.mark.parametrize(
    "position, curves, words",
    [
        (SWAP, None, "needs a curve. Add under portfolio"),
        (BOND | {"currency": "JPY"}, CURVES, r"curves: \{JPY"),
        (FORWARD | {"strike": 110}, CURVES, "price of one foreign unit"),
        (FORWARD | {"currency": "USD"}, CURVES, "must differ"),
    ],
)
def test_what_cannot_be_valued_is_refused(position, curves, words):
    with pytest.raises(ConfigError, match=words):
        risk_of([position], curves=curves)


@pytest.mark.parametrize(
    "position, curves, words",
    [
        (SWAP, {"USD": 4.3}, "for 4.3% write 0.043"),
        (SWAP, {"USD": ["2Y", "LONG"]}, "different tenor"),
        (BOND | {"spread": 150}, CURVES, "has spread 150"),
        (BOND | {"spread": "BBB", "asset": "5Y"}, CURVES, "remove asset"),
        (SWAP | {"spread": 0.01}, CURVES, "has spread, but its type is swap"),
        (SWAP | {"asset": "5Y"}, CURVES, "has no asset"),
        ({"type": "forward", "quantity": 1}, CURVES, "needs currency"),
    ],
)
def test_wrong_keys_are_refused(position, curves, words):
    with pytest.raises(ValueError, match=words):
        book_of([position], curves=curves)


OWN_KEYS = """\
type,asset,face,quantity,coupon,maturity,currency,strike,expiry,spread
bond,,1000000,,0.04,2026-03-15,,,,BBB
bond,,1000000,,0.04,2026-03-15,,,,0.02
swap,,-1000000,,0.04,2026-03-15,,,,wide
forward,,,1000000,,,EUR,1.1,2017-06-16,
share,A,,5,,,,,,0.01
"""
EXPORT = """\
Security,Asset Class,Par,Fixed Rate,Maturity Date,Ccy,Forward Rate,Leg,OAS
X 4 2026,Bond,1000000,4,03/15/2026,USD,,Buy,BBB
Y 4 2026,Bond,1000000,4,03/15/2026,USD,,Buy,0.02
IRS 1,Interest Rate Swap,1000000,4,03/15/2026,USD,,Pay,
EUR JUN,FX Forward,1000000,,06/16/2017,EUR,1.1,Buy,
"""


@pytest.mark.parametrize(
    "text, layout", [(OWN_KEYS, None), (EXPORT, {"columns": {"spread": "OAS"}})]
)
def test_a_holdings_file_can_hold_them(text, layout, tmp_path):
    (tmp_path / "held.csv").write_text(text)
    book = book_of(str(tmp_path / "held.csv"), curves=CURVES, currency="USD", layout=layout).on(
        MARKET
    )
    inline = [BOND | {"spread": "BBB"}, BOND | {"spread": 0.02}, SWAP | {"face": -1e6}, FORWARD]
    values = Valuer(book, MARKET).at(450).value
    assert values[:4] == pytest.approx(values_of(MARKET, inline, MARKET.returns.index[-1]))


@pytest.mark.parametrize("values", [(-9200, 9200), (9200, -9200)])
def test_a_swaps_side_gives_its_direction_whatever_its_value(values, tmp_path):
    (path := tmp_path / "held.csv").write_text(
        "Description,Type,Notional,Coupon,Maturity,Side,Market Value\n"
        "A,IRS,100,1.5,2031-06-15,Pay,{}\nB,IRS,100,1.5,2031-06-15,Receive,{}\n".format(*values)
    )
    found = book_of(str(path), curves=CURVES, currency="USD").positions
    assert [(p.face, p.market_value) for p in found] == [(-100, values[0]), (100, values[1])]


@pytest.mark.parametrize(
    "label, cell, layout, words",
    [
        ("Pay/Rec", "P", None, "neither long nor short"),
        ("OAS", "165", {"columns": {"spread": "OAS"}}, "0.0001 for basis points"),
    ],
)
def test_an_unclear_side_or_spread_is_refused(label, cell, layout, words, tmp_path):
    row = f"A,{'Bond' if layout else 'IRS'},100,1.5,2031-06-15,{cell}"
    (path := tmp_path / "held.csv").write_text(f"Name,Type,Par,Coupon,Maturity,{label}\n{row}")
    with pytest.raises(DataError, match=words):
        book_of(str(path), curves=CURVES, currency="USD", layout=layout)


@pytest.mark.parametrize("label, cell", [("", ""), ("name,", "X,")])
def test_a_file_of_bonds_on_the_curve_needs_no_asset(label, cell, tmp_path):
    text = f"{label}type,face,coupon,maturity,spread\n{cell}bond,100,0.04,2031-06-15,BBB"
    (path := tmp_path / "held.csv").write_text(text)
    (bond,) = book_of(str(path), curves=CURVES, currency="USD").positions
    assert (bond.asset, bond.spread, bond.coupon) == (None, "BBB", 0.04)


@pytest.mark.parametrize(
    "currency, rate", [("EUR", -0.5), ("EUR", 0.25), ("JPY", 0.1), ("TRY", 45)]
)
def test_a_flat_rate_in_percent_is_refused(currency, rate):
    book_of([SWAP], curves=CURVES | {currency: rate / 100}, currency="USD")
    with pytest.raises(ValueError, match="A rate is a fraction"):
        book_of([SWAP], curves=CURVES | {currency: rate}, currency="USD")


@pytest.mark.parametrize("coupon", [0.0, 0.04])
def test_a_foreign_swap_on_a_flat_curve_has_the_risk_of_its_value_in_cash(coupon):
    swap = risk_of([SWAP | {"currency": "EUR", "coupon": coupon}])
    value = swap.valued.value[0]
    cash = risk_of([{"type": "cash", "currency": "EUR", "value": value}])
    assert (value > 0) == bool(coupon)
    # The swap also earns a day's interest.
    assert swap.total.figures.amounts[0] == pytest.approx(cash.total.figures.amounts[0], rel=0.05)


def test_a_swap_on_a_flat_curve_has_only_its_carry():
    risk = risk_of([SWAP], curves={"USD": 0.02})
    assert abs(risk.total.figures.amounts[0]).max() < 4 * 0.02 / 365 * risk.valued.value[0]


def test_a_shock_by_class_moves_flat_curves_and_fixed_spreads():
    def held(more):
        put = {"asset": "A", "quantity": 1000, "option": "put", "strike": "atm", "tenor": 2}
        return [BOND | {"spread": 0.01 + more}, FORWARD, put | {"implied_vol": 0.2}]

    before = risk_of(held(0), curves={"USD": 0.03, "EUR": 0.01})
    after = risk_of(held(0.02), curves={"USD": 0.04, "EUR": 0.02})
    tests = StressTests(before, [Stress(name="Up", classes={"rates": 1, "credit": 2})])
    pnl = tests.table.query("scenario == 'Up'")["pnl"][1:]
    assert pnl.tolist() == pytest.approx(after.valued.value - before.valued.value)
    assert not tests.notes


@pytest.mark.parametrize("kind", ["Swap", "IRS", "Interest Rate Swap", "Fwd", "FX Forward"])
def test_one_that_lacks_a_term_is_not_taken_for_a_share(kind, tmp_path):
    text = f"Description,Type,Notional,Coupon,Maturity\nA,{kind},100,,2031-06-15"
    (path := tmp_path / "held.csv").write_text(text)
    with pytest.raises(DataError, match="needs a face, coupon and maturity"):
        book_of(str(path), curves=CURVES, currency="USD")


@pytest.mark.parametrize(
    ("last_known", "is_refused"), [("2016-03-04", False), ("2016-02-19", True)]
)
def test_a_reset_takes_no_yield_that_is_over_two_weeks_old(last_known, is_refused):
    days = MARKET.prices.index
    gap = (days > last_known) & (days <= "2016-03-31")
    market = with_levels(MARKET, ["6M"], **{"6M": MARKET.prices["6M"].mask(gap)})
    if is_refused:
        with pytest.raises(ConfigError, match="needs the curve of 2016-03-15"):
            values_of(market, [SWAP], "2016-06-01")
    else:
        whole = values_of(MARKET, [SWAP], "2016-06-01")
        assert values_of(market, [SWAP], "2016-06-01") == pytest.approx(whole, abs=2000)
