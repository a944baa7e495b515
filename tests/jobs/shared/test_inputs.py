"""Measures and regressors, through fit and backtest."""

import numpy as np
import pandas as pd
import pytest

import garchvar as gv
from garchvar.config import load_config
from garchvar.jobs import fit
from garchvar.jobs.backtest import workers
from garchvar.jobs.shared.context import Context
from tests.jobs.backtest.runs import assert_same, backtest, counts
from tests.jobs.sample_files import edit, write_bars

pytestmark = pytest.mark.filterwarnings("ignore::garchvar.GarchvarWarning")

BOTH = {"volatility": "gjrx", "regressors": ["VIX"], "name": "both"}
MODELS = [{"volatility": "gjrx"}, {"volatility": "gjr", "regressors": ["VIX"]}, {}]
BOOK = {"positions": [{"asset": "*", "value": 1000}]}
FIGURES = ["sigma", "VaR", "CVaR"]
SHORT = {"rolling": {"window": 310}}


@pytest.fixture
def files(tmp_path):
    return write_bars(tmp_path / "data")


def said(result):
    return " ".join(result.record["warnings"])


def widened(frame, first):
    """Wider ranges from a row on, about the same closes."""
    late = np.arange(len(frame)) >= first % len(frame)
    return frame.assign(High=frame["High"] * (1 + 0.02 * late))


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_backtest_gives_the_numbers_of_roll(files, tmp_path, horizon):
    found = backtest(files, tmp_path / "run", [BOTH], risk={"horizon": horizon}, **SHORT).forecasts
    assert set(found["asset"]) == set("ABC")
    returns, measures = gv.read_returns(files), gv.read_measures(files)
    inputs = {"measure": measures, "regressors": gv.read_prices(files)[["VIX"]]}
    for asset in "AC":
        rolled = gv.Model(**BOTH).roll(returns[asset].dropna(), 310, horizon=horizon, **inputs)
        own = found[found["asset"] == asset]
        np.testing.assert_array_equal(own[FIGURES], rolled.forecasts[FIGURES])


def test_fit_gives_the_estimates_of_the_python_api(files, tmp_path):
    output = {"directory": str(tmp_path / "run"), "report": False}
    config = {"data": {"path": files, "assets": ["A"]}, "models": [BOTH], "output": output}
    result = fit.run(Context(load_config(config), "fit"))
    inputs = {"measure": gv.read_measures(files), "regressors": gv.read_prices(files)[["VIX"]]}
    expected = gv.Model(**BOTH).fit(gv.read_returns(files)["A"], **inputs).params
    found = result.estimates.set_index("parameter")["estimate"]
    assert found.to_dict() == pytest.approx(expected.to_dict(), rel=1e-9)
    assert found["delta[VIX^2]"] > 0
    assert result.measures["asset"].tolist() == ["A"]


def test_the_output_says_what_each_asset_used(files, tmp_path):
    edit(tmp_path / "data/B.csv", lambda f: f.assign(High=f["High"].drop(f.index[50:53])))
    edit(tmp_path / "data/VIX.csv", lambda f: f.drop(f.index[[100, 200]]))
    result = backtest(files, tmp_path / "run", [BOTH], **SHORT)
    table = result.measures.set_index("asset")
    assert table["source"].tolist() == ["bars", "bars", "none"]
    assert table["squared_return"].tolist() == table["missing"].tolist() == [0, 3, 326]
    assert result.record["data"]["reading"].endswith(
        "Variance measure: open, high, low and close for A and B; closes only for C. "
        "Regressors: VIX (not an asset)."
    )
    for words in (
        "could not be used on 3 of 329",
        "column, for C",
        "VIX lacks a value on some days (2)",
    ):
        assert words in said(result)


def test_a_run_without_such_a_model_takes_bars_only_as_the_proxy(files, tmp_path):
    result = backtest(files, tmp_path / "run", portfolio=BOOK, **SHORT)
    assert "VIX" in set(result.summary["asset"])
    assert "measure" not in said(result) + result.record["data"]["reading"]
    assert not (result.directory / "measures.csv").exists()
    assert "bars" in set(result.volatility["proxy"])


def test_only_the_pieces_that_read_changed_inputs_are_computed_again(files, tmp_path):
    def run():
        return counts(backtest(files, tmp_path / "run", MODELS, portfolio=BOOK, **SHORT))

    assert run() == (12, 0, 0)
    edit(tmp_path / "data/A.csv", lambda frame: widened(frame, -5))
    assert run() == (2, 10, 0)
    edit(tmp_path / "data/VIX.csv", lambda frame: frame + 1)
    assert run() == (4, 8, 0)


@pytest.mark.parametrize(
    ("method", "horizon", "changed"),
    [("filtered", 3, "A"), ("filtered", 1, "VIX"), ("dcc", 1, "A"), ("aggregate", 1, "VIX")],
)
def test_later_bars_and_regressors_change_no_earlier_forecast(
    files, tmp_path, method, horizon, changed
):
    keys = {"portfolio": BOOK | {"method": method}, "risk": {"horizon": horizon, "paths": 1000}}
    before = backtest(files, tmp_path / "one", [BOTH], **keys, **SHORT).forecasts
    day = pd.Timestamp("2021-03-25")  # the ninth day from the end
    edit(
        tmp_path / f"data/{changed}.csv",
        lambda f: widened(f, -9) if changed == "A" else f.where(f.index.to_series() < day, 2 * f),
    )
    after = backtest(files, tmp_path / "two", [BOTH], **keys, **SHORT).forecasts
    is_early = before["date"] <= day
    pd.testing.assert_frame_equal(before[is_early], after[is_early], check_exact=True)
    moved = set(before.loc[before["VaR"] != after["VaR"], "asset"])
    assert moved >= {"A", "PORTFOLIO"}


def test_processes_give_the_same_tables(files, tmp_path, monkeypatch, warm_processes):
    monkeypatch.setattr(workers, "WORTH_PROCESSES_SECONDS", 0)
    for name, count in (("one", 1), ("two", 2)):
        keys = {"portfolio": BOOK, "run": {"workers": count}, "rolling": {"window": 180}}
        backtest(files, tmp_path / name, [BOTH | {"distribution": "empirical"}], **keys)
    assert_same(tmp_path / "one", tmp_path / "two")


def test_a_book_waits_for_a_window_of_regressors_as_its_assets_do(files, tmp_path):
    edit(tmp_path / "data/VIX.csv", lambda frame: frame[70:])
    result = backtest(files, tmp_path / "run", [BOTH], portfolio=BOOK)
    starts = result.forecasts.groupby("asset")["date"].min()
    assert starts["PORTFOLIO"] == starts["A"] == pd.bdate_range("2020-01-01", periods=321)[-1]
    assert "when the regressors fill a window" in said(result)


def test_a_regressor_is_an_asset_if_it_is_listed_or_held(files, tmp_path):
    listed = {"data": {"path": files, "assets": ["A", "vix"]}}
    held = {"portfolio": {"positions": [{"asset": a, "value": 1} for a in ("A", "VIX")]}}
    for keys in (listed, held):
        result = backtest(files, tmp_path / "run", [BOTH], **keys, **SHORT)
        assert "VIX" in set(result.summary["asset"])


@pytest.mark.parametrize("form", ["beside", "long", "returns", "undated", "undated returns"])
def test_a_regressor_is_found_in_any_layout(files, tmp_path, form):
    prices = gv.read_prices(files)[["A", "VIX"]]
    returns = np.log(prices["A"]).diff()[1:]
    table, data = prices, {"path": str(tmp_path / "one.csv")}
    if form == "beside":
        table = prices.rename(columns={"A": "Close"})
    elif form == "long":
        table = pd.concat(prices.rename(columns={"A": "Close"}).assign(Ticker=t) for t in "AB")
    elif form.endswith("returns"):
        table = prices[1:].assign(A=100 * returns)
        data |= {"kind": "log_returns", "percent": True}
    table.to_csv(data["path"], index="undated" not in form)
    model = {"volatility": "gjr", "regressors": ["VIX"]}
    result = backtest(files, tmp_path / "run", [model], data=data, **SHORT)
    expected = gv.Model(**model).roll(returns, 310, regressors=prices[["VIX"]]).forecasts["VaR"]
    assert result.exit_code == 0 and "not used" not in result.record["data"]["reading"]
    np.testing.assert_allclose(result.forecasts["VaR"][: len(expected)], expected, rtol=1e-5)


def test_a_regressor_that_cannot_be_read_is_named(files, tmp_path):
    with pytest.raises(gv.DataError, match=r"regressor VIXX: add it to the data.*Did you mean"):
        backtest(files, tmp_path / "run", [BOTH | {"regressors": ["VIXX"]}])
    frames = [gv.read_prices(files)[["A", "VIX"]].assign(Ticker=name) for name in "AB"]
    frames[1]["VIX"] += 1
    pd.concat(frames).rename(columns={"A": "Close"}).to_csv(tmp_path / "long.csv")
    with pytest.raises(gv.DataError, match="differs from one asset to another"):
        backtest(tmp_path / "long.csv", tmp_path / "run", [BOTH])
