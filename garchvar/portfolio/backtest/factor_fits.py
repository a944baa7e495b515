"""The units of work (steps) of a book's backtest, and the step that fits one risk factor.

Any process can compute a step, and a store can keep its result. One step fits a factor for the
whole backtest, and its fits are then shared out among the segments (runs of consecutive periods). A
segment does not fit its own, because a failed fit falls back on one that may be far earlier.
"""

from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from garchvar.conventions import Array, Indices
from garchvar.errors import DataError, ModelError
from garchvar.model import DayForecast, Model, Rolled
from garchvar.model.estimation import BOUNDARY, STATUSES, Fits, estimate
from garchvar.model.pipeline import FittedForecasts
from garchvar.model.schedule import schedule_days
from garchvar.portfolio.backtest.periods import Timetable
from garchvar.portfolio.factors.fitting import daily_of


class Part(NamedTuple):
    """The result of one step: its tables, and other values that can be stored as JSON."""

    tables: dict[str, pd.DataFrame]
    facts: dict[str, Any]


class Step(Protocol):
    """A unit of work that carries all of its data."""

    #: Whether it runs compiled code, so that threads can run it instead of processes.
    is_compiled: bool

    @property
    def identity(self) -> Any:
        """A key that is unique among the steps of one backtest."""

    def compute(self) -> Part: ...


#: A function that computes steps and returns their results in order. Its second argument names the
#: kind of step, such as "factor".
Spread = Callable[[Sequence[Step], str], list[Part]]


def in_turn(steps: Sequence[Step], _: str) -> list[Part]:
    """Compute the steps one after another, in this process."""
    return [step.compute() for step in steps]


_ESTIMATES = [field.name for field in fields(Fits) if field.name != "schedule"]


class Estimation:
    """The step that makes one factor's rolling fits."""

    def __init__(self, timetable: Timetable, factor: int) -> None:
        history, model, plan = timetable.history, timetable.model, timetable.settings
        self.name, self.model, self._horizon = history.names[factor], model, plan.horizon
        self.is_compiled, self.identity = model.is_compiled, ["fits", self.name]
        # On a holiday a factor has no new move, and keeps the forecast that it had.
        self._known = known = np.cumsum(history.traded[factor])[
            [period.stop - 1 for period in timetable.periods]
        ]
        days = np.unique(known) if plan.refit_every == 1 else np.arange(known[0], known[-1] + 1)
        moves = history.dated_series(factor)
        self._dates, daily = moves.index, daily_of(history.market, self.name, model.process, moves)
        self._plan = history.series(factor), days, plan.window, plan.refit_every, daily

    def compute(self) -> Part:
        """Fit the factor and return the estimates as tables, or the reason as ``fault``."""
        try:
            fits, notes = estimate(self.model, schedule_days(*self._plan))
        except (DataError, ModelError) as error:
            return Part({}, {"fault": str(error)})
        arrays = {name: getattr(fits, name) for name in _ESTIMATES}
        tables = {name: pd.DataFrame({name: array.ravel()}) for name, array in arrays.items()}
        shapes = {name: array.shape for name, array in arrays.items()}
        return Part(tables, {"shapes": shapes, "notes": [*map(str, notes)]})

    def fits_in(self, part: Part) -> "FactorFits":
        """Rebuild the fits from a result of ``compute``."""
        arrays = {
            name: np.array(part.tables[name][name]).reshape(shape)
            for name, shape in part.facts["shapes"].items()
        }
        return FactorFits(Fits(schedule_days(*self._plan), **arrays), self._known)

    def fits_of(self, asset: Rolled) -> "FactorFits | None":
        """Return the fits of the asset's own backtest if ``compute`` would repeat them, else None.

        That backtest must have forecast the same days, one day ahead, with no note and no failed
        fit.
        """
        schedule, process = schedule_days(*self._plan), self.model.process
        days, refits = schedule.days, schedule.refits
        fits, forecasts = asset.fits[: len(refits)], asset.forecasts[: len(days)]
        status = pd.Index(STATUSES).get_indexer(fits["status"])
        if self._horizon > 1 or asset.notes or (status > BOUNDARY).any():
            return None
        if days[-1] >= len(self._dates) or not np.array_equal(forecasts["date"], self._dates[days]):
            return None
        ends = np.cumsum([len(process.mean.parameter_names), len(process.parameter_names)])
        parameters = fits[list(self.model.parameter_names)].to_numpy(float)
        mean, volatility, shape = map(np.ascontiguousarray, np.split(parameters, ends, axis=1))
        found = Fits(
            schedule,
            mean=mean,
            volatility=volatility,
            shape=shape[:, :0] if self.model.has_second_step else shape,
            loglikelihood=np.array(fits["loglikelihood"]),
            next_variance=forecasts["sigma"].to_numpy()[refits] ** 2,  # whose root is sigma again
            status=status,
            historical=np.zeros(len(refits), bool),
        )
        return FactorFits(found, self._known)


class FactorFits(NamedTuple):
    """One factor's fits for some periods, and the number of its moves before each period."""

    fits: Fits
    known: Indices

    def during(self, periods: slice) -> "FactorFits":
        schedule, known = self.fits.schedule, self.known[periods]
        first, last = schedule.window_of[np.searchsorted(schedule.days, known[[0, -1]])]
        return FactorFits(self.fits[first : last + 1], known)


class RollingForecasts(FittedForecasts):
    """One factor's forecast for each period."""

    def __init__(self, model: Model, fits: Fits, known: Indices) -> None:
        super().__init__(model, fits)
        self._rows, self._known = fits.schedule.days.searchsorted(known).tolist(), known.tolist()
        self.notes: dict[str, None] = {}

    def at(self, period: int) -> tuple[DayForecast, Array]:
        """Return a period's forecast, and the standardised residuals up to its as-of day.

        The residuals are those of the fit's window, then those of any days since that fit.
        """
        row, known = self._rows[period], self._known[period]
        forecast = self[row]
        self.notes |= dict.fromkeys(map(str, forecast.cautions))
        residuals = forecast.residuals
        if since := known - forecast.first - len(residuals):
            fitted, day = self._place(row)
            filtered, days = fitted.filtered, slice(day - since, day)
            moves = self.fits.windows.values[known - since : known]
            later = (moves - filtered.mu[days]) / filtered.sigma[days]
            residuals = np.concatenate([residuals, later])
        return forecast, residuals
