"""The path from returns to VaR. Every fit, roll and portfolio takes the same four steps:

1. ``schedule.py`` chooses the estimation windows, and the days that each one forecasts.
2. ``estimation.py`` fits the mean and the volatility on each window, and gives ``Fits``.
3. ``filtering.py`` finds each day's mean and sigma, and the distribution of the residuals.
4. ``forecast.py`` turns those into the return's distribution, and its VaR and CVaR.

``FittedForecasts`` gives the forecasts one day at a time, as a portfolio needs them.
``roll_together`` computes all the days of a backtest at once, and gives the same numbers.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from garchvar.conventions import Array, Indices, check_count, is_hit
from garchvar.data.series import clean_returns
from garchvar.errors import DataError
from garchvar.limits import MAX_WORKERS
from garchvar.model.estimation import STATUSES, Fits, Workers, estimate
from garchvar.model.filtering import FilteredFits, ResidualDistributions, filter_in_blocks
from garchvar.model.forecast import DayForecast, periods_risk, tail_risk
from garchvar.model.inputs import NO_INPUTS, Inputs, daily_notes, hindsight_notes
from garchvar.model.scaling import scaled_sigmas
from garchvar.model.schedule import (
    UNMOVING,
    Outcomes,
    RiskSettings,
    RollSettings,
    require_history,
    schedule_roll,
)
from garchvar.model.specification import Specification
from garchvar.notes import Note, note

# A portfolio forecasts many assets side by side, so each keeps only this many fits in memory.
_BLOCK_FITS = 32


class FittedForecasts:
    """The forecasts of given fits: item i is the ``DayForecast`` for day i of their schedule.

    Only the last 32 fits used stay filtered in memory, so it is quickest to take the days in order.
    """

    def __init__(self, model: Specification, fits: Fits) -> None:
        self.fits, self._model = fits, model
        self._blocks = list(fits.windows.blocks(_BLOCK_FITS))
        self._block_starts = fits.schedule.refits[[block.start for block in self._blocks]].tolist()
        self._cached: dict[int, ResidualDistributions] = {}

    def __getitem__(self, row: int) -> DayForecast:
        forecast = DayForecast(*self._place(row))
        if not forecast.sigma > 0:
            raise DataError(UNMOVING)
        return forecast

    def _place(self, row: int) -> tuple[ResidualDistributions, int]:
        """The ``ResidualDistributions`` that covers a day, and the day's index in it."""
        row = range(len(self.fits.schedule.days))[row]
        block = bisect_right(self._block_starts, row) - 1
        if block not in self._cached:
            filtered = FilteredFits(self._model.process, self.fits[self._blocks[block]])
            self._cached = {block: ResidualDistributions(self._model, filtered)}
        return self._cached[block], row - self._block_starts[block]


@dataclass(frozen=True, repr=False, eq=False)
class Rolled:
    """Rolling forecasts and their fits: what `Model.roll` returns.

    Attributes
    ----------
    forecasts : DataFrame
        A row for each day, side and level.
    fits : DataFrame
        A row for each refit.
    notes : list of str
        The roll's warnings.

    Examples
    --------
    >>> import garchvar as gv
    >>> returns = gv.read_returns(sample="indices")["SP500"]
    >>> rolled = gv.Model().roll(returns, refit_every=100, start="2018-01-01")
    >>> len(rolled.forecasts), len(rolled.fits)
    (502, 3)
    """

    forecasts: pd.DataFrame
    fits: pd.DataFrame
    notes: list[str] = field(default_factory=list)

    def plot(self) -> Any:
        """A Plotly figure of the returns against VaR and CVaR, with the hits marked."""
        from garchvar.charts.forecasts import forecasts_figure

        return forecasts_figure(self.forecasts)

    def _overview(self) -> pd.DataFrame:
        groups = self.forecasts.groupby(
            ["asset", "model", "side", "level"], sort=False, observed=True
        )
        return groups["hit"].agg(forecasts="size", hits="sum", hit_rate="mean").round(4)

    def __repr__(self) -> str:
        return "\n".join([f"Rolled: {len(self.fits):,} fits", repr(self._overview()), *self.notes])

    def _repr_html_(self) -> str:
        return self._overview()._repr_html_()


class _Results(NamedTuple):
    """One model's results for some consecutive fits. The last axis runs over days or fits."""

    moments: Array  # mu, sigma and pit, by day
    risk: Array  # VaR and CVaR, by side, level and day
    status: Indices  # by fit
    estimates: Array  # the log-likelihood and the parameters, by fit
    cautions: Counter[Note]


def roll_together(
    models: Sequence[Specification],
    returns: pd.Series,
    settings: RollSettings,
    workers: int = 1,
    executor: Executor | None = None,
    *,
    prices: pd.Series | None = None,
    absolute: bool = False,
    inputs: Inputs = NO_INPUTS,
) -> list[Rolled]:
    """Make each model's rolling forecasts for one asset, estimating a shared volatility once.

    The work goes to ``workers`` threads, or to ``executor``. Neither changes a number.
    ``prices`` is needed only if some price is at or below zero. It then holds those prices, and
    the price at the end of each return. ``absolute`` says that the returns are differences.
    """
    returns = clean_returns(returns, absolute)
    calendar = returns if prices is None else prices.rename(returns.name)
    require_history(len(returns))
    pool = Workers(check_count("workers", workers, most=MAX_WORKERS), executor)
    groups: dict[object, list[Specification]] = {}
    for model in dict.fromkeys(models):
        groups.setdefault(model.volatility_key, []).append(model)
    rolled = {}
    for group in groups.values():
        process = group[0].process
        daily = inputs.daily(process, returns)
        schedule, notes = schedule_roll(process, returns, prices, settings, daily)
        notes += daily_notes(returns, daily)
        notes += hindsight_notes(process, calendar.index[schedule.outcomes.rows[0]])
        fits, cautions = estimate(group[0], schedule, pool)
        split = [fits[rows] for rows in pool.split_for_forecasts(len(fits.windows))]
        blocks = chain(*pool.map(partial(_forecast_part, group, settings), split))
        for model, *own in zip(group, *blocks, strict=True):
            *arrays, counts = zip(*own, strict=True)
            moments, risk, status, estimates = (np.concatenate(each, axis=-1) for each in arrays)
            rolled[model] = Rolled(
                _forecast_table(model, calendar, schedule.outcomes, settings, moments, risk),
                pd.DataFrame(
                    _labels(model, calendar, schedule.outcomes.rows[schedule.refits])
                    | {"status": pd.Index(STATUSES).take(status)}
                    | dict(zip(("loglikelihood", *model.parameter_names), estimates, strict=True))
                ),
                [*map(str, notes), *_with_counts(sum(counts, cautions), len(status))],
            )
    return [rolled[model] for model in models]


def _forecast_part(
    models: list[Specification], settings: RiskSettings, fits: Fits
) -> list[list[_Results]]:
    """Filter and forecast one worker's fits. Return a list by batch of fits, and then by model."""
    needs_residuals = settings.horizon > 1 or any(model.has_second_step for model in models)
    return [
        [_forecast_block(ResidualDistributions(model, filtered), settings) for model in models]
        for filtered in filter_in_blocks(models[0].process, fits, needs_residuals)
    ]


def _forecast_block(fitted: ResidualDistributions, settings: RiskSettings) -> _Results:
    """Compute mu, sigma, pit, VaR and CVaR on every day that some consecutive fits cover.

    pit is the probability integral transform (Diebold, Gunther and Tay 1998): the forecast's
    probability of a return at or below the realized one.
    """
    filtered, cautions = fitted.filtered, fitted.cautions.copy()
    realized = filtered.fits.schedule.outcomes.realized
    moments = np.empty((3, len(realized)))
    figures = np.empty((2, len(settings.sides), len(settings.levels), len(realized)))
    for days, rows, distribution in fitted.groups:
        if settings.horizon == 1 or (fitted.model.is_scaled and settings.cumulative):
            mu, sigma = filtered.mu[days], filtered.sigma[days]
            if settings.horizon > 1:
                sigma, doubts = scaled_sigmas(filtered, days, settings.horizon)
                mu, cautions = np.zeros_like(mu), cautions + doubts
            with np.errstate(all="ignore"):
                residuals = (realized[days] - mu) / sigma
            moments[:, days] = mu, sigma, distribution.take(rows).cdf(residuals[:, None])[:, 0]
            risk = tail_risk(settings, distribution, rows, mu, sigma)
        else:
            forecasts = (DayForecast(fitted, day) for day in days.tolist())
            moments[:, days], risk = periods_risk(
                forecasts, distribution, rows, settings, realized[days]
            )
        figures[..., days] = risk[:2]
        cautions += risk.cautions
    estimates = np.vstack([fitted.loglikelihood, fitted.parameters.T])
    return _Results(moments, figures, fitted.status, estimates, cautions)


def _with_counts(cautions: Counter[Note], fits: int) -> list[str]:
    """The message of each warning, with the number of fits that it holds for."""
    return sorted(
        str(each if fits == 1 else note("roll.fits", count=min(count, fits), fits=fits, note=each))
        for each, count in cautions.items()
    )


def _labels(model: Specification, calendar: pd.Series, days: Indices) -> dict[str, Any]:
    """The columns date, asset and model, which begin the tables of forecasts and of fits."""
    asset = "returns" if calendar.name is None else str(calendar.name)
    return {
        "date": calendar.index[days],
        "asset": pd.Index([asset]).repeat(len(days)),
        "model": pd.Index([model.name]).repeat(len(days)),
    }


def _forecast_table(
    model: Specification,
    calendar: pd.Series,
    outcomes: Outcomes,
    settings: RollSettings,
    moments: Array,
    risk: Array,
) -> pd.DataFrame:
    """``Rolled.forecasts``, with rows in order of side, then level, then day."""
    (value_at_risk, cvar), sides, levels = risk, settings.sides, settings.levels
    days, copies = outcomes.rows, len(sides) * len(levels)
    hits = [is_hit(outcomes.realized, *each) for each in zip(value_at_risk, sides, strict=True)]
    dated = days if settings.cumulative else days + settings.horizon - 1
    realized, mu, sigma, pit = np.tile([outcomes.realized, *moments], copies)
    columns = {
        **_labels(model, calendar, np.tile(dated, copies)),
        "side": pd.Index(sides).repeat(len(levels) * len(days)),
        "level": np.tile(np.repeat(levels, len(days)), len(sides)),
        "horizon": settings.horizon,
        "realized": realized,
        "mu": mu,
        "sigma": sigma,
        "VaR": value_at_risk.ravel(),
        "CVaR": cvar.ravel(),
        "hit": np.ravel(hits),
        "pit": pit,
    }
    return pd.DataFrame(columns, copy=False)
