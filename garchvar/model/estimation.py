"""Step 2: estimate the mean and the volatility on every window, and give each fit a status.

The estimates maximise the likelihood (Bollerslev 1986). If the distribution is fitted in a second
step, they maximise the normal quasi-likelihood (Bollerslev and Wooldridge 1992). The statuses are:

``ok``          The search converged inside the bounds.
``boundary``    It converged with a parameter on a bound. Forecasts hold.
``degenerate``  Zero returns ruined the fit (see ``staleness.py``), so ``FallbackModel`` forecasts.
``fallback``    It failed. The last good parameters are used or, with none, ``FallbackModel``.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.errors import DataError
from garchvar.model.schedule import UNMOVING, Schedule, can_be_fitted, counted
from garchvar.model.specification import Specification
from garchvar.model.staleness import has_halt, is_degenerate, staleness_cautions, without_halts
from garchvar.notes import Note
from garchvar.volatility.base import Estimates
from garchvar.volatility.inputs import Windows
from garchvar.volatility.kernels.search import SEGMENT_DAYS

STATUSES = np.array(["ok", "boundary", "degenerate", "fallback"], dtype=object)
OK, BOUNDARY, DEGENERATE, FALLBACK = range(4)

# Slow fits vary in cost, so an executor gets several parts for each worker.
_EXECUTOR_PARTS = 32


@dataclass(frozen=True)
class Workers:
    """Splits rolling fits among threads or an executor. Results do not depend on the split."""

    threads: int = 1
    executor: Executor | None = None

    @property
    def _parts(self) -> int:
        return _EXECUTOR_PARTS if self.executor else self.threads

    def split_for_estimation(self, stops: Indices) -> list[Indices]:
        """The indices of the windows for each worker's part, given where each window ends.

        The search starts afresh every ``SEGMENT_DAYS`` days, so windows are split only there. The
        segments go to the parts in turn, which evens out the cost.
        """
        if self._parts == 1:
            return [np.arange(len(stops))]
        _, segments = np.unique(stops // SEGMENT_DAYS, return_inverse=True)
        parts = min(self._parts, segments[-1] + 1)
        return [np.flatnonzero(segments % parts == part) for part in range(parts)]

    def split_for_forecasts(self, count: int) -> list[slice]:
        """Slices that split ``count`` fits into consecutive parts of about equal length."""
        parts = min(self._parts, count)
        return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """``function`` of each item, computed in parallel and returned in order."""
        if len(items) == 1 or self._parts == 1:
            return list(map(function, items))
        with ThreadPoolExecutor(self.threads) as pool:  # it starts no thread until it is used
            return list((self.executor or pool).map(function, items))


_ALONE = Workers()


@dataclass(frozen=True)
class Fits:
    """A model's estimated parameters and fit statuses, with a row for each estimation window.

    A single fit, a rolling backtest and a portfolio's risk factor all derive their forecasts from
    this.
    """

    schedule: Schedule
    #: The parameters of the mean and of the volatility process, in the units of the returns.
    mean: Array
    volatility: Array
    #: The distribution's parameters, if they were estimated with those. Otherwise no columns.
    shape: Array
    #: The log-likelihood, and the variance of the day after the window. They are NaN where the
    #: search did not give them; ``filtering.py`` then computes them.
    loglikelihood: Array
    next_variance: Array
    #: A position in ``STATUSES``.
    status: Indices
    #: True where the estimates are unusable, so that historical simulation forecasts instead.
    historical: Flags

    def __getitem__(self, rows: slice) -> "Fits":
        return Fits(*(each[rows] for each in vars(self).values()))

    @property
    def windows(self) -> Windows:
        return self.schedule.windows


def estimate(
    model: Specification, schedule: Schedule, workers: Workers = _ALONE
) -> tuple[Fits, Counter[Note]]:
    """Fit the model on every window. Return the fits, and how many fits raised each warning."""
    windows, wanted = schedule.windows, model.process.wanted_returns
    usable = can_be_fitted(windows)
    if not usable.any():
        raise DataError(UNMOVING)
    halted = usable & has_halt(windows)
    split, work = [], []
    for group in map(np.flatnonzero, (usable & ~halted, halted)):
        if len(group):
            fitted = without_halts(windows[group]) if halted[group[0]] else windows[group]
            for part in workers.split_for_estimation(fitted.stop):
                split.append(group[part])
                work.append((windows[group[part]], fitted[part]))
    parts = workers.map(partial(_estimate_part, model), work)

    # The columns are the parameters, the log-likelihood and the next variance.
    table = np.full((len(windows), len(model.searched_names) + 2), np.nan)
    status, cautions = np.full(len(windows), FALLBACK), Counter[Note]()
    for rows, (found, part_status, part_cautions) in zip(split, parts, strict=True):
        table[rows, :-2] = np.hstack([found.mean, found.volatility, found.shape])
        table[rows, -2], table[rows, -1] = found.loglikelihood, found.next_variance
        status[rows] = part_status
        cautions += part_cautions

    rows, failed, good = np.arange(len(windows)), status == FALLBACK, status <= BOUNDARY
    # The search saw a halted window without its halt, but these two must cover all its days.
    table[halted | failed, -2:] = np.nan
    last_good = np.maximum.accumulate(np.where(good, rows, -1))
    reused = failed & (last_good >= 0)
    cautions += (
        counted(status == DEGENERATE, "fit.degenerate")
        + counted(reused, "fit.reused")
        + counted(failed & ~reused, "fit.failed")
        + counted(windows.lengths < wanted, "fit.short", days=wanted)
        + staleness_cautions(windows, good, halted)
    )
    mean, volatility, shape = model.split(table[np.where(reused, last_good, rows), :-2])
    historical = ~good & ~reused
    fits = Fits(schedule, mean, volatility, shape, table[:, -2], table[:, -1], status, historical)
    return fits, cautions


def _estimate_part(
    model: Specification, work: tuple[Windows, Windows]
) -> tuple[Estimates, Indices, Counter[Note]]:
    """The estimates, statuses and warnings of some windows.

    ``work`` holds the whole windows, and the same windows without their trading halts.
    """
    whole, windows = work
    dof, cautions = None, Counter[Note]()
    if model.has_fixed_dof and not model.has_second_step:
        fixed = [model.fixed_dof(windows[block].matrix()) for block in windows.blocks()]
        dof = np.concatenate([block.dof for block in fixed])
        cautions = sum((tally(block.cautions) for block in fixed), cautions)
    found = model.process.estimate(windows, model.likelihood_class, dof)
    degenerate = is_degenerate(model.process, whole, found, dof)
    status = np.where(found.converged, np.where(found.boundary, BOUNDARY, OK), FALLBACK)
    return found, np.where(degenerate, DEGENERATE, status), cautions


def tally(cautions: Mapping[Note, Flags]) -> Counter[Note]:
    """Count the flagged rows of each warning. Warnings with no flagged row are dropped."""
    return +Counter({each: int(rows.sum()) for each, rows in cautions.items()})
