"""Small runs of every command, on generated prices with awkward names."""

import json

import numpy as np
import pandas as pd

from garchvar.cli import main

MARKUP = "</script><img src=x onerror=alert(1)><b>A&amp;B</b> %{x}"
MODEL = '<i>fat</i> "tails"'
ASSETS = [MARKUP, "0700", "ALL"]
COMMANDS = ["backtest", "evaluate", "forecast", "history", "fit", "describe"]
DAYS = pd.bdate_range("2015-01-01", periods=620, name="Date")
MODELS = [
    {"volatility": "ewma", "distribution": "normal", "name": "thin"},
    {"volatility": "garch", "distribution": "t", "name": MODEL},
]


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
    for day in DAYS[[-12, -2]]:
        run(folder, "forecast", "--as-of", f"{day:%Y-%m-%d}", **daily)
    run(folder, "history", **daily)
    pnl = np.random.default_rng(3).normal(0, 1e5, len(DAYS)).round()
    pd.DataFrame({"PnL": pnl, "VaR": 2e5}, DAYS).to_csv(folder / "desk.csv")
    assert main(["evaluate", str(folder / "desk.csv"), "--out", str(folder / "evaluate")]) == 0


def saved(folder, name):
    """A table read without garchvar's help."""
    path = folder / f"{name}.csv"
    if not path.exists():
        return pd.read_parquet(path.with_suffix(".parquet"))
    return pd.read_csv(path, dtype={"asset": str, "position": str})
