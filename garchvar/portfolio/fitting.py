"""Each asset's own model, fitted on its own calendar."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from garchvar.conventions import Array
from garchvar.errors import DataError, ModelError
from garchvar.model import DayForecast, ForecastsByDay, Model

Outcome = TypeVar("Outcome")

_MILDEST_FIRST = ("ok", "boundary", "fallback", "degenerate", "stale")


def gravest(statuses: Iterable[str]) -> str:
    return max(statuses, key=_MILDEST_FIRST.index)


def fit_latest(model: Model, returns: Array, window: int | str) -> tuple[DayForecast, list[str]]:
    """The fit that forecasts the day after ``returns``, and its notes."""
    if isinstance(window, int):
        returns = returns[-window:]
    track = ForecastsByDay(model, returns, np.array([len(returns)]), window)
    state = track[0]
    return state, track.notes + state.cautions


def fit_row(state: DayForecast) -> dict[str, Any]:
    """A row of the table of fits."""
    return {
        "status": state.status,
        "loglikelihood": state.loglikelihood,
        "observations": len(state.residuals),
        **state.parameters,
    }


def for_each(
    task: Callable[[int], Outcome], assets: Iterable[int], workers: int
) -> list[Outcome | DataError | ModelError]:
    """Each asset's result, or the error that makes it unusable. The others go on."""

    def attempt(asset: int) -> Outcome | DataError | ModelError:
        try:
            return task(asset)
        except (DataError, ModelError) as error:
            return error

    if workers == 1:
        return [attempt(asset) for asset in assets]
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(attempt, assets))
