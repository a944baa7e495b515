"""The daily batch and the backtest as a user runs them, from one config."""

import pytest

import garchvar as gv
from tests.portfolio.books import garch_returns, market_of

pytestmark = pytest.mark.filterwarnings("ignore::garchvar.GarchvarWarning")


def check_agreement(tmp_path, data, positions, window):
    config = {
        "data": data,
        "rolling": {"window": window},
        "risk": {"levels": [0.99]},
        "portfolio": {"positions": positions, "value": 1e6},
        "output": {"directory": tmp_path / "run", "store": tmp_path / "store", "report": False},
    }
    rolled = gv.backtest(config).forecasts.query("asset == 'PORTFOLIO'")
    issued = gv.forecast(config, as_of=rolled["date"].iloc[-2]).forecast
    columns = ["VaR", "CVaR", "VaR_amount"]
    total = issued.query("asset == 'PORTFOLIO'").iloc[0]
    assert total[columns].tolist() == pytest.approx(rolled[columns].iloc[-1].tolist(), rel=1e-4)
    assert issued["component_VaR"].sum() == pytest.approx(total["VaR_amount"])


def test_a_forecast_is_the_backtests_next_row(tmp_path):
    market_of(garch_returns(320)).prices.to_csv(tmp_path / "prices.csv")
    positions = [{"asset": "A", "weight": 0.2}, {"asset": "B", "quantity": -3000}]
    check_agreement(tmp_path, {"path": tmp_path / "prices.csv"}, positions, 300)


def test_on_the_dow_which_has_no_prices(tmp_path, reference_data):
    data = {"path": reference_data / "dow30_returns.csv", "kind": "log_returns"}
    positions = [{"asset": asset, "weight": 1 / 30} for asset in gv.read_returns(**data)]
    check_agreement(tmp_path, data | {"start": "2005-02-01"}, positions, 1000)


def test_undated_prices_value_and_score_the_right_rows(tmp_path):
    prices = market_of(garch_returns(320)).prices
    prices.to_csv(tmp_path / "prices.csv", index=False)
    config = {
        "data": {"path": tmp_path / "prices.csv"},
        "rolling": {"window": 300},
        "risk": {"levels": [0.99]},
        "portfolio": {"positions": [{"asset": "A", "quantity": 1}, {"asset": "B", "quantity": 2}]},
        "output": {"directory": tmp_path / "run", "report": False},
    }
    worth = prices["A"] + 2 * prices["B"]
    assert gv.forecast(config).forecast["value"][0] == pytest.approx(worth.iloc[-1])
    rolled = gv.backtest(config).forecasts.query("asset == 'PORTFOLIO'")
    assert rolled["realized_amount"].tolist() == pytest.approx(worth.diff()[-19:].tolist())
