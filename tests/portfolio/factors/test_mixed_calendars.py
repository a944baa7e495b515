"""Markets that keep different weeks, holidays and closing hours."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from garchvar.model import Model, RollSettings
from garchvar.portfolio.backtest.rolling import roll_book
from garchvar.portfolio.methods.filtered import find_lead_lag
from tests.portfolio.books import (
    ATM,
    METHODS,
    STATIC_NORMAL,
    book_of,
    frame_of,
    garch_returns,
    market_of,
    normal_returns,
    realized,
    risk_of,
    row_of,
    total_of,
    with_curve,
)

Z = stats.norm.ppf(0.99)
FIGURES = ["mu", "sigma", "VaR", "CVaR", "VaR_amount", "CVaR_amount"]


def on_calendar(kind, returns, seed, sigma=0.03):
    """The returns with one more column, X, on a calendar of its own."""
    generator = np.random.default_rng(seed)
    days = pd.date_range(returns.index[0], returns.index[-1])
    is_open = {
        "every day": days.day_of_week >= 0,
        "Sunday to Thursday": ~days.day_of_week.isin([4, 5]),
        "other holidays": (days.day_of_week < 5) & (generator.random(len(days)) > 0.1),
        "illiquid": (days.day_of_week < 5) & (generator.random(len(days)) > 0.6),
    }[kind]
    other = pd.Series(generator.normal(0, sigma, is_open.sum()), days[is_open], name="X")
    return pd.concat([returns, other], axis=1, sort=True)


def with_holidays(returns, share, seed=0):
    closed = np.random.default_rng(seed).random(returns.shape) < share
    closed[-1] = False
    return returns.mask(closed).dropna(how="all")


def roll(returns, held, method="filtered", model=None, **settings):
    settings = RollSettings(**{"window": 300, "levels": (0.99,), "paths": 1000, **settings})
    return roll_book(book_of(held, method=method), market_of(returns), model or Model(), settings)


CALENDARS = ["every day", "Sunday to Thursday", "other holidays", "illiquid"]
BOOKS = [{"A": 1e6}, {"A": 1e6, "B": -3e5, "C": 5e5}]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(8))
def test_a_negligible_position_moves_no_figure(method, seed):
    generator = np.random.default_rng(seed)
    returns = with_holidays(garch_returns(420 + seed, seed=seed), 0.03, seed)
    mixed, held = on_calendar(CALENDARS[seed % 4], returns, seed), BOOKS[seed // 4]
    speck = {"asset": "X", "value": generator.choice([-1, 1])}
    if method != "aggregate" and seed % 3 == 0:
        speck |= {"option": "call", **ATM, "value": 0.1}
    positions = [*({"asset": a, "value": v} for a, v in held.items()), speck]
    for horizon in (1, 10):
        keys = {"horizon": horizon, "paths": 1000, "window": 300}
        alone, both = (
            total_of(returns, held, method, **keys),
            total_of(mixed, positions, method, **keys),
        )
        assert both[FIGURES[1:]].tolist() == pytest.approx(alone[FIGURES[1:]].tolist(), rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("calendar", CALENDARS[:3])
@pytest.mark.parametrize("held, horizon", [(BOOKS[0], 1), (BOOKS[1], 3)])
def test_nor_any_row_of_a_backtest(method, calendar, held, horizon):
    returns = with_holidays(garch_returns(335), 0.03)
    alone = roll(returns, held, method, horizon=horizon).forecasts
    both = roll(
        on_calendar(calendar, returns, 1), held | {"X": 1}, method, horizon=horizon
    ).forecasts
    assert both[["date", "hit"]].equals(alone[["date", "hit"]])
    assert both["VaR_amount"].tolist() == pytest.approx(alone["VaR_amount"].tolist(), rel=1e-3)
    assert both["realized_amount"].tolist() == pytest.approx(
        alone["realized_amount"].tolist(), abs=1
    )


@pytest.mark.parametrize("method", METHODS)
def test_nor_does_a_speck_of_shares_move_a_book_of_coins(method):
    mixed = on_calendar("every day", garch_returns(421), 0)
    assert mixed.index[-1].day_name() == "Thursday"
    for as_of in mixed.index[[-6, -5]]:
        alone, both = (
            total_of(mixed, held, method, horizon=3, as_of=as_of)
            for held in ({"X": 1e6}, {"X": 1e6, "A": 1})
        )
        assert both[FIGURES].tolist() == pytest.approx(alone[FIGURES].tolist(), rel=1e-3)
        assert both["status"] == alone["status"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_splitting_and_reordering_change_nothing(method, seed):
    generator = np.random.default_rng(seed)
    market = with_curve(market_of(on_calendar("every day", garch_returns(420), seed)))
    bond = {"type": "bond", "asset": ["2Y", "10Y"], "coupon": 0.03, "maturity": "2021-02-15"}
    lines = [
        ("quantity", 4000, {"asset": "A", "fx": "C"}),
        ("value", 1e5, {"asset": "X"}),
        ("quantity", -3, {"type": "future", "asset": "B", "multiplier": 1000}),
        ("face", 1e6, bond),
        ("dv01", -300, {"asset": "5Y"}),
        ("value", 2e5, {"type": "cash"}),
    ]
    if method != "aggregate":
        lines.append(
            ("quantity", -900, {"asset": "A", "option": "put", **ATM, "implied_vol": "VIX"})
        )
    whole = [terms | {key: size} for key, size, terms in lines]
    shares = [0.3, 1e-7, *generator.random(len(lines) - 2)]
    split = [
        terms | {key: size * part}
        for (key, size, terms), share in zip(lines, generator.permutation(shares), strict=True)
        for part in (share, 1 - share)
    ]
    keys = {"horizon": 1 + 4 * (seed % 2), "paths": 1000, "window": 300}
    one, other = (
        total_of(market, held, method, **keys)
        for held in (whole, list(generator.permutation(split)))
    )
    columns = [*FIGURES[1:], "value", "gross", "dv01"]
    assert other[columns].tolist() == pytest.approx(one[columns].tolist(), rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "weekday, horizon, sessions",
    [("Wednesday", 1, 1), ("Friday", 1, 3), ("Sunday", 1, 1), ("Friday", 5, 7)],
)
def test_each_market_moves_for_the_sessions_that_it_will_have(method, weekday, horizon, sessions):
    mixed = on_calendar("every day", normal_returns([[1e-8]], 6000), 1, sigma=1e-4)
    as_of = mixed.index[mixed.index.day_name() == weekday][-1]
    model, keys = Model("constant", "normal", mean="zero"), {"window": 5000, "paths": 40_000}
    risk = risk_of(mixed, {"A": 1, "X": 1}, method, model, as_of, horizon=horizon, **keys)
    assert row_of(risk)["VaR_amount"] == pytest.approx(
        Z * 1e-4 * (horizon + sessions) ** 0.5, rel=0.05
    )
    assert row_of(risk, "X")["VaR_amount"] == pytest.approx(Z * 1e-4 * sessions**0.5, rel=0.05)
    assert not risk.stale
    assert risk.is_trading_day == (weekday != "Sunday")


def test_a_market_that_will_be_shut_does_not_move():
    mixed = on_calendar("every day", garch_returns(421), 0)
    friday = mixed.index[mixed.index.day_name() == "Friday"][-1]
    risk = risk_of(mixed, {"X": 1e6, "A": 1e5}, as_of=friday)
    assert row_of(risk, "A")[["VaR_amount", "component_VaR"]].tolist() == [0, 0]
    assert row_of(risk_of(mixed, {"X": 1e6, "A": 1e5}), "A")["VaR_amount"] > 1000


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("hedge", [1, -1])
def test_holidays_calm_no_market_and_loosen_no_link(method, hedge):
    returns = normal_returns(1e-8 * np.array([[1, 0.7], [0.7, 1]]), 4000)
    held, keys = {"A": 1, "B": hedge}, {"window": "expanding", "model": STATIC_NORMAL}
    total = total_of(with_holidays(returns, 0.15), held, method, **keys)
    assert 2 * total["sigma"] == pytest.approx(1e-4 * np.sqrt(2 + hedge * 1.4), rel=0.07)


def test_the_weekend_is_in_mondays_outcome_and_hits_come_as_often_on_it():
    mixed = on_calendar("every day", normal_returns([[1e-4]], 1500), 2, sigma=0.02)
    held, keys = {"A": 1e6, "X": 1e6}, {"levels": (0.8,), "refit_every": 100}
    rows = roll(mixed, held, model=STATIC_NORMAL, **keys).forecasts
    assert rows["date"].tolist() == mixed["A"].dropna().index[300:].tolist()
    is_monday = rows["date"].dt.day_of_week == 0
    for hits in (rows["hit"][is_monday], rows["hit"][~is_monday]):
        assert stats.binomtest(hits.sum(), len(hits), 0.2).pvalue > 0.01
    monday = rows[is_monday].iloc[-1]
    weekend = mixed[: monday["date"]].iloc[-3:].sum()
    assert monday["realized_amount"] == pytest.approx(1e6 * np.expm1(weekend).sum())
    risk = risk_of(mixed, held, as_of=monday["date"] - pd.Timedelta(days=3), window=300)
    made = realized(risk.holdings, market_of(mixed), risk.as_of, 1).iloc[0]
    assert (made["date"], made["realized"]) == (monday["date"], pytest.approx(monday["realized"]))


def following(days=4000, seed=0):
    """B has a correlation of 0.5 with A's day before, as Tokyo has with New York."""
    first, own = np.random.default_rng(seed).normal(0, 0.01, (2, days + 1))
    return frame_of(np.column_stack([first[1:], 0.5 * first[:-1] + 0.75**0.5 * own[1:]]), "AB")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("hedge, variance", [(1, 20 + 9), (-1, 20 - 9)])
def test_ten_days_keep_the_lead_and_lag(method, hedge, variance):
    keys = {"window": 4000, "horizon": 10, "paths": 40_000}
    model = Model("constant", "normal", mean="zero")
    risk = risk_of(following() / 100, {"A": 1, "B": hedge}, method, model, **keys)
    assert row_of(risk)["VaR_amount"] == pytest.approx(Z * 1e-4 * variance**0.5, rel=0.04)
    assert row_of(risk, "B")["VaR_amount"] == pytest.approx(Z * 1e-4 * 10**0.5, rel=0.04)


def test_markets_that_close_together_are_found_to_have_none():
    histories = (garch_returns(500, "ABCDEF", seed=seed).to_numpy().T for seed in range(100))
    assert sum(find_lead_lag(each, np.ones(6, bool)) is not None for each in histories) <= 1


@pytest.mark.parametrize("seed", range(6))
def test_a_close_hedge_keeps_the_tail_that_its_days_had(seed):
    """Under ewma both distributions start from the same residuals."""
    returns = garch_returns(1000, "AB", correlation=1 - 0.03**2 / 2, dof=5, seed=seed)
    t, empirical = (
        total_of(returns, {"A": 1, "B": -1}, model=Model("ewma", name, mean="zero"), window=1000)
        for name in ("t", "empirical")
    )
    assert t["CVaR_amount"] == pytest.approx(empirical["CVaR_amount"], rel=0.005)


def test_so_does_an_index_against_its_members():
    members = garch_returns(1000, "ABCDEFGH", dof=4)
    noise = np.random.default_rng(0).normal(0, 1e-4, 1000)
    returns = members.assign(I=members.mean(axis=1) + noise) / 100
    held = dict.fromkeys("ABCDEFGH", 1) | {"I": -8}
    total = total_of(returns, held, model=Model("constant", "t"), window=1000)
    pnl = np.sort(returns @ pd.Series(held))
    assert total["CVaR_amount"] == pytest.approx(-pnl[:10].mean(), rel=0.15)


@pytest.mark.parametrize("amount, status", [(1, "ok"), (1e4, "stale")])
def test_the_holiday_of_a_negligible_position_does_not_make_the_book_stale(amount, status):
    returns = garch_returns(assets="AB")
    returns.iloc[-2:, 1] = np.nan
    risk = risk_of(returns, {"A": 1e6, "B": amount})
    assert (row_of(risk)["status"], row_of(risk, "B")["status"]) == (status, "stale")
    assert ("B" in risk.stale) == (status == "stale")
    assert any("B is stale" in note.message for note in risk.notes) == (status == "ok")
