"""The size of a report on 500 assets, and what drawing it adds to a command."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import garchvar as gv
from benchmarks.figure import Figure, best_time
from garchvar.jobs.report import redraw

ASSETS, DAYS = 500, 2_000


def _write_prices(path: Path) -> list[str]:
    generator = np.random.default_rng(0)
    variance, returns = np.full(ASSETS, 2e-4), np.empty((DAYS, ASSETS))
    for day in range(DAYS):
        returns[day] = np.sqrt(variance * 0.6) * generator.standard_t(5, ASSETS)
        variance = 4e-6 + 0.08 * returns[day] ** 2 + 0.90 * variance
    names = [f"S{number:03}" for number in range(ASSETS)]
    dates = pd.bdate_range("2015-01-01", periods=DAYS, name="Date")
    pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, names).round(4).to_csv(path)
    return names


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        positions = [{"asset": name, "value": 1e4} for name in _write_prices(folder / "prices.csv")]
        jobs: dict[str, dict[str, Any]] = {
            "backtest": {
                "models": [{"distribution": ["normal", "t"]}],
                "rolling": {"refit_every": 20},
            },
            "forecast": {"portfolio": {"positions": positions}},
        }
        for command, settings in jobs.items():
            output = {"directory": str(folder / command), "store": str(folder / "history.sqlite")}
            getattr(gv, command)(
                {"data": {"path": str(folder / "prices.csv")}, "output": output} | settings
            )
            megabytes = (folder / command / "report.html").stat().st_size / 1e6
            yield Figure(f"{command} report on {ASSETS} assets, MB", megabytes, at_most=15)
            seconds = best_time(partial(redraw, folder / command))
            yield Figure(f"{command} report on {ASSETS} assets, seconds to draw", seconds)
