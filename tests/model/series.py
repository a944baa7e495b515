"""Returns for tests: simulated from a known model, or real ones that arch ships."""

from functools import cache

import numpy as np
import pandas as pd

from garchvar.model.estimation import estimate
from garchvar.model.pipeline import FittedForecasts
from garchvar.model.schedule import schedule_days


@cache
def weekdays(start, count):
    """pandas is slow to make these."""
    return pd.bdate_range(start, periods=count)


def forecasts_by_day(model, values, days, window, refit_every=1, daily=None):
    """Each day's forecast from the values before it, as a book's backtest takes them."""
    fits, notes = estimate(model, schedule_days(values, days, window, refit_every, daily))
    forecasts = FittedForecasts(model, fits)
    forecasts.notes = list(notes)
    return forecasts


def simulate(size, seed=0, mu=0.03, omega=0.03, alpha=0.09, gamma=0.0, beta=0.88, dof=6.5):
    """Percent returns from GJR-t, written out here so as to share nothing with the package."""
    shocks = np.random.default_rng(seed).standard_t(dof, size + 200) * np.sqrt(1 - 2 / dof)
    variance, residuals = 1.0, []
    for shock in shocks:
        residual = shock * np.sqrt(variance)
        variance = omega + (alpha + gamma * (residual < 0)) * residual**2 + beta * variance
        residuals.append(residual)
    return pd.Series(
        mu + np.array(residuals[200:]), weekdays("2001-01-01", size).copy(), name="SIM"
    )


@cache
def sp500():
    from arch.data import sp500

    return (100 * np.log(sp500.load()["Adj Close"]).diff()).dropna().rename("SP500")
