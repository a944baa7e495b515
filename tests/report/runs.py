"""Small runs of every command, on generated prices with awkward names."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

from garchvar.cli import main
from garchvar.storage.tables import write_csv

RELEASED = Path(__file__).parents[1] / "released" / "stored"
MARKUP = "</script><img src=x onerror=alert(1)><b>A&amp;B</b> %{x}"
MODEL = '<i>fat</i> "tails"'
ASSETS = [MARKUP, "0700", "ALL"]
COMMANDS = ["backtest", "evaluate", "forecast", "history", "fit", "describe"]
DAYS = pd.bdate_range("2015-01-01", periods=620, name="Date")
MODELS = [
    {"volatility": "ewma", "distribution": "normal", "name": "thin"},
    {"volatility": "garch", "distribution": "t", "name": MODEL},
]
QUICK = {"models": [{"volatility": "ewma", "distribution": "normal"}], "output": {"report": False}}


def write_prices(folder, assets=ASSETS):
    shocks = np.random.default_rng(7).standard_t(4, (len(DAYS), len(assets)))
    swings = 0.008 * (1.3 + np.sin(np.arange(len(DAYS)) / 40))[:, None]
    prices = pd.DataFrame(100 * np.exp(np.cumsum(shocks * swings, axis=0)), DAYS, assets)
    prices.iloc[400:, 1] /= 4  # a split, for the data to warn of
    prices.to_csv(folder / "prices.csv")


def run(folder, command, *arguments, out=None, **config):
    """Run a command on the folder's prices, and give the folder of its results."""
    settings = {
        "data": {"path": "prices.csv"},
        "models": MODELS,
        "rolling": {"window": 300},
        "run": {"workers": 1},
    }
    (folder / "config.yaml").write_text(json.dumps(settings | config))
    target = folder / (out or command)
    code = main([command, str(folder / "config.yaml"), "--out", str(target), "-q", *arguments])
    assert code in (0, 3, 4)
    return target


def run_all(folder):
    write_prices(folder)
    run(folder, "backtest", risk={"sides": ["long", "short"]})
    run(folder, "fit")
    run(folder, "describe")
    positions = [{"asset": MARKUP, "value": 1e6}, {"asset": "ALL", "value": -4e5}]
    daily = {"portfolio": {"positions": positions, "limits": {"VaR": 1000}}, "models": MODELS[1:]}
    for day in DAYS[[-14, -2]]:
        run(folder, "forecast", "--as-of", f"{day:%Y-%m-%d}", **daily)
    run(folder, "history", **daily)
    pnl = np.random.default_rng(3).normal(0, 1e5, len(DAYS)).round()
    pd.DataFrame({"PnL": pnl, "VaR": 2e5}, DAYS).to_csv(folder / "desk.csv")
    assert main(["evaluate", str(folder / "desk.csv"), "--out", str(folder / "evaluate")]) == 0


def run_the_rest(folder):
    """Runs that write the tables which ``run_all`` does not. Gives their folders by name."""
    write_prices(folder, ["A", "B"])
    portfolio = {
        "positions": [{"asset": name, "value": 1e6, "tags": {"desk": name}} for name in "AB"],
        "group_by": ["desk"],
        "benchmark": [{"asset": "A", "weight": 1}],
        "limits": {"VaR": 1e6},
        "stress": [{"name": "Crash", "shocks": {"A": -0.05}}],
        "stressed_var": True,
    }
    daily = QUICK | {"portfolio": portfolio, "risk": {"levels": [0.975]}}
    run(folder, "forecast", "--as-of", f"{DAYS[-4]:%Y-%m-%d}", **daily)
    (folder / "trade.csv").write_text("asset,value,desk\nA,1000,A\n")
    trade = ["--trade", str(folder / "trade.csv")]
    found = {
        "forecast": run(folder, "forecast", **daily),
        "trade": run(folder, "forecast", *trade, out="trade", **daily),
        "check": run(folder, "check", **daily),
        "history": run(folder, "history", "--void", f"{DAYS[-3]:%Y-%m-%d}", "--why", "x", **daily),
    }
    found["period"] = run(folder, "history", f"--period={DAYS[-1]:%Y-%m}", out="period", **daily)
    measured = {
        "data": {"sample": "sp500", "start": "2017-06-01"},
        "models": [{"volatility": "gjrx"}],
    }
    rates = pd.DataFrame(
        {"5Y": 4 + np.random.default_rng(3).normal(0, 0.05, len(DAYS)).cumsum()}, DAYS
    )
    rates.to_csv(folder / "yields.csv")
    swap = {"type": "swap", "face": 1e6, "coupon": 0.04, "maturity": "2035-06-29"}
    curve = {"portfolio": {"positions": [swap], "curves": {"USD": ["5Y"]}, "name": "swap"}}
    curve["data"] = {"path": str(folder / "yields.csv")}
    found["curve"] = run(folder, "forecast", out="curve", **QUICK | curve)
    found["measures"] = run(folder, "fit", **QUICK | measured)
    rolling = {"window": 300, "refit_every": 300, "split": f"{DAYS[400]:%Y-%m-%d}"}
    found["split"] = run(folder, "backtest", **QUICK | {"rolling": rolling})
    pnl = np.random.default_rng(3).normal(0, 1, 260)
    desk = {"Desk": "FX", "APL": pnl, "HPL": pnl, "RTPL": pnl, "VaR_99": 2.3, "VaR_975": 2.0}
    desk["PIT"] = ndtr(pnl)
    rows = pd.DataFrame(desk, DAYS[:260])
    rows.assign(APL=rows["APL"].mask(rows.index == DAYS[100])).to_csv(folder / "bank.csv")
    found["desks"] = folder / "desks"
    arguments = [
        str(folder / "bank.csv"),
        "--out",
        str(found["desks"]),
        "--set=output.report=false",
    ]
    assert main(["evaluate", *arguments]) == 0
    return found


def with_tables(source, tmp_path, **tables):
    """A copy of a run in which these tables are added, replaced or, if None, removed."""
    folder = shutil.copytree(source, tmp_path / "copy")
    record = json.loads((folder / "run.json").read_text())
    for name, frame in tables.items():
        record["tables"].pop(name, None)
        if frame is not None:
            kinds = write_csv(frame, folder / f"{name}.csv")
            record["tables"][name] = {"file": f"{name}.csv", "rows": len(frame), "columns": kinds}
    (folder / "run.json").write_text(json.dumps(record))
    return folder


def saved(folder, name):
    """A table read without garchvar's help."""
    path = folder / f"{name}.csv"
    if not path.exists():
        return pd.read_parquet(path.with_suffix(".parquet"))
    return pd.read_csv(path, dtype={"asset": str, "position": str})
