"""A folder with generated prices and a config, as an analyst would have it."""

import json
import sqlite3
import warnings
from contextlib import closing

import numpy as np
import pandas as pd
from scipy.special import ndtr

import garchvar as gv
from garchvar.config import load_config
from garchvar.jobs import history
from garchvar.jobs.shared.context import Context

POSITIONS = [{"asset": "A", "quantity": 1000}, {"asset": "B", "value": -40_000}]
QUICK = [{"volatility": "ewma", "distribution": "normal"}]
PUT = {
    **{"asset": "A", "option": "put", "quantity": 500, "strike": 100},
    **{"expiry": "2023-06-16", "implied_vol": 0.25, "rate": 0.03},
}


def generated_prices(days=400, assets=("A", "B", "C"), seed=7):
    """Correlated GARCH(1,1) prices with t shocks."""
    generator = np.random.default_rng(seed)
    draws = generator.standard_t(6, (days, len(assets) + 1)) / np.sqrt(1.5)
    shocks = 0.6 * draws[:, :1] + 0.8 * draws[:, 1:]
    variance, returns = np.full(len(assets), 1e-4), np.empty_like(shocks)
    for day in range(days):
        returns[day] = np.sqrt(variance) * shocks[day]
        variance = 4e-6 + 0.08 * returns[day] ** 2 + 0.88 * variance
    dates = pd.bdate_range("2020-01-01", periods=days, name="Date")
    return pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, list(assets)).round(4)


def put_price(spot):
    """Black-Scholes for PUT on each day of a Series of prices."""
    years = (pd.Timestamp(PUT["expiry"]) - spot.index).days.to_numpy() / 365
    strike, spread = PUT["strike"] * np.exp(-PUT["rate"] * years), PUT["implied_vol"] * years**0.5
    first = np.log(spot / strike) / spread + spread / 2
    return strike * ndtr(spread - first) - spot * ndtr(-first)


class Desk:
    def __init__(self, folder, positions=POSITIONS, name="desk", prices=None):
        folder.mkdir(exist_ok=True)
        self.folder, self.file = folder, folder / f"{name}.yaml"
        self.store = folder / "garchvar.sqlite"
        self.prices = generated_prices() if prices is None else prices
        self.days = self.prices.index
        self.settings = {
            "data": {"path": "prices.csv"},
            "rolling": {"window": 250},
            "output": {"report": False},
            "run": {"workers": 1},
        }
        self.deliver(self.prices)
        self.set(**({"portfolio": {"positions": positions}} if positions else {}))

    def deliver(self, prices):
        prices.to_csv(self.folder / "prices.csv")

    def set(self, **sections):
        for name, keys in sections.items():
            is_mapping = isinstance(keys, dict)
            self.settings[name] = self.settings.get(name, {}) | keys if is_mapping else keys
        self.file.write_text(json.dumps(self.settings))
        return self

    def forecast(self, row=None, **options):
        """Run as of a row of the prices. Warnings are left to the run's record."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gv.GarchvarWarning)
            return gv.forecast(self.file, as_of=None if row is None else self.days[row], **options)

    def history(self, row=None, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gv.GarchvarWarning)
            context = Context(load_config(self.file), "history")
            return history.run(context, None if row is None else self.days[row], **options)

    def query(self, statement):
        with closing(sqlite3.connect(self.store, isolation_level=None)) as connection:
            return connection.execute(statement).fetchall()


def total(table, level=0.99):
    """The portfolio's rows at one level."""
    return table[(table["position"] == "PORTFOLIO") & (table["level"] == level)]


def said(result):
    return " ".join(result.record["warnings"])
