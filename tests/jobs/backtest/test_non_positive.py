"""A price at or below zero has no log return, and still counts."""

import numpy as np
import pandas as pd
import pytest

import garchvar as gv

pytestmark = pytest.mark.filterwarnings("ignore")

DAYS = pd.bdate_range("2019-01-01", periods=260, name="date")
PRICES = pd.Series(50 * np.exp(np.random.default_rng(1).normal(0, 0.02, 260).cumsum()), DAYS)
MODEL = {"volatility": "garch", "distribution": "normal"}


def spoilt(changes):
    prices = PRICES.rename("OIL")
    prices.iloc[list(changes)] = list(changes.values())
    return prices


def forecasts(folder, prices, dated=True, **risk):
    prices.to_csv(folder / "oil.csv", index=dated)
    config = {
        "data": {"path": str(folder / "oil.csv")},
        "models": [MODEL],
        "rolling": {"window": 150},
        "risk": {"levels": [0.99], "paths": 1000, **risk},
        "output": {"directory": str(folder / "run"), "report": False},
    }
    return gv.backtest(config).forecasts.set_index("date")


def by_hand(prices, start, end):
    if min(prices.iloc[start], prices.iloc[end]) > 0:
        return np.log(prices.iloc[end] / prices.iloc[start])
    base = next(price for price in prices.iloc[start::-1] if price > 0)
    return (prices.iloc[end] - prices.iloc[start]) / base


def test_each_day_keeps_its_row_and_fits_use_the_prices_above_zero(tmp_path):
    prices = spoilt({20: -1, 200: -30, 201: -35, 230: 0, 259: -5})
    table = forecasts(tmp_path, prices)
    assert list(table.index) == list(DAYS[152:])
    expected = [by_hand(prices, day - 1, day) for day in range(152, 260)]
    np.testing.assert_allclose(table["realized"], expected, atol=1e-12)
    assert table["hit"][DAYS[[200, 201, 230, 259]]].all()
    assert table["pit"][DAYS[200]] < 1e-9
    for day in (200, 201, 202, 203, 259):
        past = prices.iloc[:day]
        fit = gv.Model(**MODEL).fit(np.log(past[past > 0]).diff().iloc[-150:])
        assert table["VaR"][DAYS[day]] == pytest.approx(fit.value_at_risk(0.99), rel=1e-4)


@pytest.mark.parametrize("cumulative", [True, False])
def test_periods_that_start_on_it_end_on_it_or_span_it(tmp_path, cumulative):
    prices = spoilt({200: -30, 222: -4})
    table = forecasts(tmp_path, prices, horizon=5, cumulative=cumulative)
    rows = DAYS.get_indexer(table.index)
    expected = [by_hand(prices, row - 1, row + 4 * cumulative) for row in rows]
    np.testing.assert_allclose(table["realized"], expected, atol=1e-12)
    assert table["hit"][DAYS[196 if cumulative else 200]]


def test_undated_prices_and_a_corrected_price_in_the_same_folder(tmp_path):
    for price in (-30, -10):
        prices = spoilt({200: price})
        table = forecasts(tmp_path, prices, dated=False)
        assert table["realized"].min() == pytest.approx(by_hand(prices, 199, 200))
