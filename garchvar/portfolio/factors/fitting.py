"""Each factor's own model, fitted on its own calendar."""

import hashlib
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from garchvar.conventions import Array
from garchvar.errors import DataError, ModelError
from garchvar.model import DayForecast, ForecastsByDay, Model
from garchvar.portfolio.factors.history import FactorHistory

Outcome = TypeVar("Outcome")

_MILDEST_FIRST = ("ok", "boundary", "fallback", "degenerate", "stale", "suspect", "mismatch")


def gravest(statuses: Iterable[str]) -> str:
    return max(statuses, key=_MILDEST_FIRST.index, default="ok")


def fit_latest(model: Model, returns: Array, window: int | str) -> tuple[DayForecast, list[str]]:
    """The fit that forecasts the day after ``returns``, and its notes."""
    if isinstance(window, int):
        returns = returns[-window:]
    series = ForecastsByDay(model, returns, np.array([len(returns)]), window)
    forecast = series[0]
    return forecast, series.notes + forecast.cautions


class Fitter:
    """One model's latest fits, each remembered by the moves that it was fitted to.

    So a second book, horizon or version of the data costs only the factors that are new.
    """

    def __init__(self, model: Model, window: int | str, workers: int = 1) -> None:
        self.model, self._window, self.workers = model, window, workers
        self._known: dict[bytes, Any] = {}

    def latest(
        self, history: FactorHistory, factors: list[int]
    ) -> list[tuple[DayForecast, list[str]] | DataError | ModelError]:
        first = -self._window if isinstance(self._window, int) else 0
        windows = {factor: history.series(factor)[first:] for factor in factors}
        keys = {factor: hashlib.sha256(moves.data).digest() for factor, moves in windows.items()}
        new = [factor for factor in factors if keys[factor] not in self._known]
        outcomes = for_each(
            lambda factor: fit_latest(self.model, windows[factor], self._window),
            new,
            self.workers if len(new) > 1 else 1,
        )
        self._known.update(zip((keys[factor] for factor in new), outcomes, strict=True))
        return [self._known[keys[factor]] for factor in factors]


def fit_row(forecast: DayForecast) -> dict[str, Any]:
    """A row of the table of fits."""
    return {
        "status": forecast.status,
        "loglikelihood": forecast.loglikelihood,
        "observations": len(forecast.residuals),
        **forecast.parameters,
    }


def for_each(
    task: Callable[[int], Outcome], factors: Iterable[int], workers: int
) -> list[Outcome | DataError | ModelError]:
    """Each factor's result, or the error that makes it unusable. The others go on."""

    def attempt(factor: int) -> Outcome | DataError | ModelError:
        try:
            return task(factor)
        except (DataError, ModelError) as error:
            return error

    if workers == 1:
        return [attempt(factor) for factor in factors]
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(attempt, factors))
