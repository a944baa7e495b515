"""A small price file for tests of whole commands."""

import numpy as np
import pandas as pd


def write_prices(path, names=("AAA", "0700"), days=400, **extra):
    generator = np.random.default_rng(7)
    shocks = generator.standard_t(6, (days, len(names))) * np.sqrt(4 / 6)
    variance, returns = np.ones(len(names)), np.empty_like(shocks)
    for day in range(days):
        returns[day] = np.sqrt(variance) * shocks[day]
        variance = 0.05 + 0.15 * returns[day] ** 2 + 0.8 * variance
    dates = pd.bdate_range("2020-01-01", periods=days, name="Date")
    prices = pd.DataFrame(100 * np.exp(0.01 * returns.cumsum(axis=0)), dates, list(names))
    prices.assign(**extra).to_csv(path)
    return prices
