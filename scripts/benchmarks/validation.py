"""The cost of the backtests and the ranking, apart from the fitting."""

import time
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.figure import Figure
from garchvar.statistics.evaluation import summarise
from garchvar.statistics.ranking import rank_assets

ASSETS, DAYS, LEVELS = 30, 4_500, (0.95, 0.99)


def forecasts(asset: int, models: int, sides: Sequence[str]) -> pd.DataFrame:
    """Normal forecasts with noisy sigmas. Each asset has a length of its own."""
    rng, days = np.random.default_rng(asset), DAYS - 17 * asset
    realized, dates = rng.standard_normal(days), pd.date_range("2000-01-01", periods=days)
    tables = []
    for model in range(models):
        sigma = rng.lognormal(0, 0.1, days)
        table = pd.DataFrame({"date": dates, "realized": realized, "sigma": sigma})
        table = table.assign(
            asset=str(asset), model=str(model), pit=stats.norm.cdf(realized / sigma)
        )
        for level in LEVELS:
            quantile = stats.norm.ppf(level)
            risk = {"VaR": quantile * sigma, "CVaR": stats.norm.pdf(quantile) / (1 - level) * sigma}
            tables += [table.assign(side=side, level=level, **risk) for side in sides]
    return pd.concat(tables, ignore_index=True)


def measure() -> Iterator[Figure]:
    table = pd.concat([forecasts(asset, 1, ["long"]) for asset in range(ASSETS)])
    start = time.process_time()
    summarise(table)
    yield Figure(
        "Tests of one model, 30 assets x 4,500 days x 2 levels, CPU seconds",
        time.process_time() - start,
        at_most=2,
        detail="simulation of the nulls included",
    )
    tables = [forecasts(asset, 8, ["long", "short"]) for asset in range(ASSETS)]
    start = time.process_time()
    for table in tables:
        summarise(table, seed=1)
    testing = time.process_time() - start
    rank_assets((table, True) for table in tables)
    ranking = time.process_time() - start - testing
    yield Figure(
        "Tests and ranking of 8 models, the same assets, both sides, CPU seconds",
        testing + ranking,
        detail=f"tests {testing:.1f}, ranking {ranking:.1f} with the import of arch",
    )
