"""Step 1: what is asked of a model, which windows are fitted, and which days each fit forecasts.

A day is a position in the series of returns. Its forecast uses only the returns before it, unless
the roll is in sample.
"""

from collections import Counter
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from garchvar import conventions
from garchvar.conventions import Array, Flags, Indices, Side, check_count, check_window, several
from garchvar.data.series import comparable, holds_dates
from garchvar.errors import ConfigError, DataError, ModelError
from garchvar.limits import MAX_DAYS, MAX_HORIZON, MAX_LEVELS, MAX_PATH_DAYS, MAX_PATHS
from garchvar.notes import Note, note
from garchvar.volatility import Process
from garchvar.volatility.inputs import Windows, first_complete

MIN_RETURNS = 100
DEFAULT_PATHS = 10_000
_LEAST_PATHS = 100
MIN_MOVES = 10  # a window needs so many nonzero returns to be fitted
NO_FULL_WINDOW = (
    "No day follows a full window of the regressors. Give them a longer history, or use a shorter "
    "window."
)
UNMOVING = (
    f"The series is constant, or moves on fewer than {MIN_MOVES} days of the window, so it "
    "has no volatility to estimate. Check for stale prices, or leave the asset out."
)


@dataclass(frozen=True)
class RiskSettings:
    """Which VaR and CVaR figures are wanted. The values are checked when it is made.

    They are for the return summed over the horizon or, if not ``cumulative``, for the one-day
    return on the horizon's last day.
    """

    levels: tuple[float, ...] = (0.95, 0.99)
    sides: tuple[Side, ...] = ("long",)
    horizon: int = 1
    cumulative: bool = True
    paths: int = DEFAULT_PATHS
    seed: int = 0

    def __post_init__(self) -> None:
        vars(self).update(  # the class is frozen
            levels=_each("levels", self.levels, conventions.check_level),
            sides=_each("sides", self.sides, conventions.check_side),
            horizon=check_count("horizon", self.horizon, most=MAX_HORIZON),
            paths=check_count("paths", self.paths, _LEAST_PATHS, MAX_PATHS),
            seed=check_count("seed", self.seed, least=0),
        )
        if self.paths * self.horizon > MAX_PATH_DAYS:
            raise ConfigError(
                f"{self.paths:,} paths of {self.horizon:,} days are above the limit of "
                f"{MAX_PATH_DAYS:,} simulated days: lower paths to "
                f"{MAX_PATH_DAYS // self.horizon:,} or less.",
                "paths",
            )
        _check_switch("cumulative", self.cumulative)


@dataclass(frozen=True)
class RollSettings(RiskSettings):
    """The levels, horizon, window and dates of rolling forecasts. See ``Model.roll``."""

    window: int | str = 1000
    refit_every: int = 1
    start: Any = None
    in_sample: bool = False
    #: The length of the first window, if the window is expanding or grows.
    min_window: int = 250
    #: Start at ``min_window`` returns, and expand until there are ``window`` of them.
    grow: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(
            window=check_window(self.window, MIN_RETURNS),
            refit_every=check_count("refit_every", self.refit_every, most=MAX_DAYS),
            min_window=check_count("min_window", self.min_window, MIN_RETURNS, MAX_DAYS),
        )
        _check_switch("in_sample", self.in_sample)

    @property
    def first_window(self) -> int:
        """The number of returns needed before the first forecast."""
        if isinstance(self.window, str):
            return self.min_window
        return min(self.min_window, self.window) if self.grow else self.window

    def start_position(self, index: pd.Index) -> int:
        """The position of the first day on or after ``start``."""
        if self.start is None:
            return 0
        if isinstance(self.start, Integral) and index.dtype.kind in "iuf":
            return int(index.searchsorted(self.start))
        if not holds_dates(index):
            raise ConfigError("The returns have no dates, so start cannot be one.", "start")
        start = pd.to_datetime(str(self.start), format="ISO8601", errors="coerce")
        if pd.isna(start) or isinstance(self.start, Integral):
            raise ConfigError(f"start is a date, such as 2010-01-04; got {self.start!r}.", "start")
        return int(comparable(index).searchsorted(start.tz_localize(None)))

    def days(self, index: pd.Index, earliest: int = 0) -> Indices:
        """The position of the first day of each period to forecast.

        Cumulative periods do not overlap. In sample, none starts before position ``earliest``.
        """
        needed = earliest if self.in_sample else self.first_window
        first, last = max(needed, self.start_position(index)), len(index) - self.horizon
        if needed > last:
            raise DataError(
                f"There are {len(index):,} returns, but a window of {needed:,} and a horizon of "
                f"{self.horizon} need at least {needed + self.horizon:,}. Use a shorter window "
                "(rolling.window) or more history.",
                "window",
            )
        if first > last:
            raise DataError(
                f"start ({self.start}) leaves no day to forecast: the returns end on "
                f"{str(index[-1])[:10]}. Choose an earlier start.",
                "start",
            )
        return np.arange(first, last + 1, self.horizon if self.cumulative else 1)


def _check_switch(key: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ConfigError(f"{key} is True or False; got {value!r}.", key)


def _each(key: str, values: Any, check: Any) -> tuple[Any, ...]:
    """One value or several, each checked, without repeats."""
    unique = tuple(dict.fromkeys(map(check, several(values))))
    if not unique:
        raise ConfigError(f"{key} is empty: give at least one.", key)
    if len(unique) > MAX_LEVELS:
        raise ConfigError(f"There are {len(unique):,} {key}, above the limit of {MAX_LEVELS}.", key)
    return unique


@dataclass(frozen=True)
class Outcomes:
    """The periods that a backtest forecasts, with the realized return of each."""

    rows: Indices  # the index of the period's first day among the dates
    known: Indices  # the number of returns before it
    realized: Array  # its return

    def __getitem__(self, periods: slice) -> "Outcomes":
        return Outcomes(self.rows[periods], self.known[periods], self.realized[periods])


def outcomes_of(
    returns: pd.Series, prices: pd.Series | None, settings: RollSettings, earliest: int
) -> Outcomes:
    """The periods that a backtest forecasts, with the realized return of each.

    The dates are those of ``returns``, or those of ``prices`` if some are at or below zero. Such a
    price has no log return. For a period that starts or ends on one, the realized return is the
    change in price divided by the last price above zero.
    """
    rows = settings.days(returns.index, earliest)
    if prices is None:
        return Outcomes(rows, rows, _sums(returns.to_numpy(), rows, settings))
    rows = settings.days(prices.index, earliest)
    known = np.searchsorted(np.flatnonzero(prices > 0), rows)
    is_ready = known >= (earliest if settings.in_sample else settings.first_window)
    if not is_ready.any():
        raise DataError("No period follows a full window. Use a shorter window.", "window")
    rows, known = rows[is_ready], known[is_ready]
    logs = returns.reindex(prices.index, fill_value=0.0).to_numpy()
    levels = pd.Series(np.append(prices.iloc[0] / np.exp(logs[0]), prices))
    stop = rows + settings.horizon
    start = rows if settings.cumulative else stop - 1
    opening, closing = levels.to_numpy()[[start, stop]]
    simple = (closing - opening) / levels.where(levels > 0).ffill().to_numpy()[start]
    has_log = (opening > 0) & (closing > 0)
    return Outcomes(rows, known, np.where(has_log, _sums(logs, rows, settings), simple))


def _sums(values: Array, rows: Indices, settings: RollSettings) -> Array:
    """Each period's summed value or, if not ``cumulative``, the value of its last day."""
    if settings.horizon > 1 and settings.cumulative:
        return sliding_window_view(values, settings.horizon)[rows].sum(axis=1)
    return values[rows + settings.horizon - 1]


@dataclass
class Schedule:
    """The estimation windows of one series, and the days to forecast.

    ``days`` are positions in the series. Day i uses the estimates of window ``window_of[i]``.
    """

    windows: Windows
    days: Indices
    window_of: Indices
    outcomes: Any = None  # the ``Outcomes``, in a roll

    def __getitem__(self, rows: slice) -> "Schedule":
        """The schedule of a slice of the windows, with the days that they forecast."""
        own = slice(*np.searchsorted(self.window_of, [rows.start, rows.stop]))
        outcomes = self.outcomes and self.outcomes[own]
        return Schedule(
            self.windows[rows], self.days[own], self.window_of[own] - rows.start, outcomes
        )

    @property
    def refits(self) -> Indices:
        """For each window, the place in ``days`` of the first day that uses it."""
        return np.searchsorted(self.window_of, np.arange(len(self.windows)))


def schedule_days(
    values: Array, days: Indices, window: int | str, refit_every: int, daily: Array | None = None
) -> Schedule:
    """The schedule that forecasts ``days``, with a refit every ``refit_every`` positions.

    A window ends just before the first day that uses it. It is shorter than ``window`` if the
    history is, and it never starts before the regressors do.
    """
    start = first_complete(daily)
    require_history(int(days[0]) - start, start)
    turn = (days - days[0]) // refit_every
    _, refits, window_of = np.unique(turn, return_index=True, return_inverse=True)
    stop = days[refits]
    first = np.maximum(stop - (len(values) if isinstance(window, str) else window), start)
    return Schedule(Windows(values, first, stop, daily), days, window_of)


def schedule_roll(
    process: Process,
    returns: pd.Series,
    prices: pd.Series | None,
    settings: RollSettings,
    daily: Array,
) -> tuple[Schedule, list[Note]]:
    """The schedule of a backtest, and notes on the days that were wanted but cannot be forecast."""
    values, window, notes = np.array(returns, dtype=float), settings.window, []
    if not settings.in_sample and isinstance(window, int) and window < process.wanted_returns:
        raise ModelError(
            f"The model looks back {process.wanted_returns:,} days, but the window has only "
            f"{window:,}. Lower lookback, or raise the window.",
            "lookback",
        )
    # Paths that are simulated in sample need a day to start from.
    earliest = process.mean.lags + (settings.horizon > 1)
    outcomes = outcomes_of(returns, prices, settings, earliest)
    if start := first_complete(daily):
        needed = start + (earliest if settings.in_sample else settings.first_window)
        outcomes = outcomes[int(np.searchsorted(outcomes.known, needed)) :]
        if not len(outcomes.known):
            raise DataError(NO_FULL_WINDOW, "regressors")
    days = outcomes.known
    if settings.in_sample:
        everything = Windows(values, np.array([start]), np.array([len(values)]), daily)
        schedule = Schedule(everything, days, np.zeros_like(days))
    else:
        schedule = schedule_days(values, days, window, settings.refit_every, daily)
    schedule.outcomes = outcomes
    if settings.start is not None and days[0] > max(settings.start_position(returns.index), 2):
        first = str(returns.index[days[0]])[:10]
        notes.append(note("roll.late_start", start=str(settings.start), first=first))
    if skipped := int(can_be_fitted(schedule.windows).argmax()):
        notes.append(note("roll.unmoving", days=schedule.refits[skipped]))
        schedule = schedule[skipped : len(schedule.windows)]
    return schedule, notes


def can_be_fitted(windows: Windows) -> Flags:
    """Whether each window has enough nonzero returns, and is not constant."""
    values = windows.values
    changes = windows.count(values != np.append(0, values[:-1]), windows.first + 1)
    return (windows.count(values != 0) >= MIN_MOVES) & (changes > 0)


def counted(windows: Any, code: str, **values: Any) -> Counter[Note]:
    """``{warning: count}`` for the warning named ``code``, counting the flagged ``windows``.

    It is empty if none is flagged.
    """
    count = int(np.count_nonzero(windows))
    return Counter({note(code, **values): count} if count else {})


def require_history(count: int, before_regressors: int = 0) -> None:
    """Raise DataError if ``count`` returns are too few for a fit.

    ``before_regressors`` is the number of earlier returns that are unusable, as they lack
    regressors.
    """
    if count < MIN_RETURNS:
        raise DataError(
            f"There are only {max(count, 0)} returns{' with regressors' * bool(before_regressors)}"
            f", and a fit needs at least {MIN_RETURNS}. Give a longer history."
        )
