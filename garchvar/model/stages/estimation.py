"""Stage 2: the mean and the volatility on every window, and what stands in if they fail."""

from collections import Counter
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from garchvar.conventions import Array, Flags, Indices
from garchvar.distributions import families
from garchvar.errors import DataError
from garchvar.model.parallel import Workers
from garchvar.model.specification import Specification
from garchvar.model.stages.schedule import UNMOVING, Schedule, can_be_fitted
from garchvar.volatility.base import Estimates, Process
from garchvar.volatility.inputs.windows import Windows

STATUSES = np.array(["ok", "boundary", "degenerate", "fallback"], dtype=object)
OK, BOUNDARY, DEGENERATE, FALLBACK = range(4)

_STALE_SHARE = 0.3  # of zero returns: unless rounding made them, degenerate however it fits
_ZEROS_PER_TICK = 2  # at most so many for each move of one tick, if rounding made them
_NOTED_SHARE = 0.15
_SUSPECT_SHARE, _SUSPECT_RUN = 0.1, 5  # worth checking for a collapse
_COLLAPSED = 0.1  # the lowest sigma, against the mean size of a move
_HEAVIEST_SOUND_DOF = 2.3

_STALE = (
    "The many zero returns of stale prices make the fit degenerate, so its estimates are not used: "
    "VaR and CVaR come from historical simulation. Check the data, or use a liquid proxy."
)
_MANY_ZEROS = (
    f"At least {_NOTED_SHARE:.0%} of the returns are zero, as with stale prices. A smooth "
    "distribution then tends to understate VaR; empirical and gpd do not."
)
_HALTED = (
    f"The last {_SUSPECT_RUN} or more returns are zero, as with stale prices or a trading halt. "
    "The model reads that as calm, so VaR may be too low."
)
_SHORT_WINDOW = (
    "The window is shorter than the {:,} days that the model looks back, so sigma takes all the "
    "days that it has."
)
_HELD_OVER = "The fit failed, so the last good parameters are used (status fallback)."
_NO_EARLIER = (
    "The fit failed and there is no earlier one, so VaR and CVaR come from historical simulation "
    "(status fallback). Try another volatility model."
)


@dataclass(frozen=True)
class Fits:
    """A row a window."""

    schedule: Schedule
    mean: Array
    volatility: Array
    shape: Array
    loglikelihood: Array  # this and the next are NaN where they are left to be computed
    next_variance: Array
    status: Indices
    historical: Flags  # the estimates are not to be used

    def __getitem__(self, rows: slice) -> "Fits":
        return Fits(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def windows(self) -> Windows:
        return self.schedule.windows


def estimate(
    model: Specification, schedule: Schedule, workers: Workers
) -> tuple[Fits, Counter[str]]:
    """The fits, and what the user must be told, with the number of fits that it holds for."""
    windows, process, cautions = schedule.windows, model.process, Counter[str]()
    usable = np.flatnonzero(can_be_fitted(windows))
    if not len(usable):
        raise DataError(UNMOVING)
    split = [usable[rows] for rows in workers.split_for_estimation(windows.stop[usable])]
    parts = workers.map(partial(_estimate_part, model), [windows[rows] for rows in split])

    mean, volatility, shape = (
        np.full((len(windows), len(part.parameter_names)), np.nan)
        for part in (process.mean, process, families()[model.likelihood_family])
    )
    loglikelihood, next_variance = np.full((2, len(windows)), np.nan)
    status = np.full(len(windows), FALLBACK)
    for rows, (found, found_status, told) in zip(split, parts, strict=True):
        mean[rows], volatility[rows], shape[rows] = found.mean, found.volatility, found.shape
        loglikelihood[rows], next_variance[rows] = found.loglikelihood, found.next_variance
        status[rows] = found_status
        cautions += told

    rows, failed = np.arange(len(windows)), status == FALLBACK
    good = status <= BOUNDARY
    last_good = np.maximum.accumulate(np.where(good, rows, -1))
    held_over = failed & (last_good >= 0)
    source = np.where(held_over, last_good, rows)
    loglikelihood[failed] = next_variance[failed] = np.nan
    historical = (status == DEGENERATE) | (failed & ~held_over)
    flagged = {
        _STALE: status == DEGENERATE,
        _HELD_OVER: held_over,
        _NO_EARLIER: failed & ~held_over,
        _SHORT_WINDOW.format(process.wanted_returns): windows.lengths < process.wanted_returns,
        **{told: stale & good for told, stale in _staleness(windows).items()},
    }
    estimates = mean[source], volatility[source], shape[source]
    fits = Fits(schedule, *estimates, loglikelihood, next_variance, status, historical)
    return fits, cautions + tally(flagged)


def _estimate_part(
    model: Specification, windows: Windows
) -> tuple[Estimates, Indices, Counter[str]]:
    dof, cautions = None, Counter[str]()
    if model.holds_dof and not model.has_second_step:
        held = [model.held_dof(windows[block].matrix()) for block in windows.blocks()]
        dof = np.concatenate([block.dof for block in held])
        cautions = sum((tally(block.cautions) for block in held), cautions)
    found = model.process.estimate(windows, model.likelihood_family, dof)
    degenerate = _is_degenerate(model.process, windows, found, dof)
    status = np.where(found.converged, np.where(found.boundary, BOUNDARY, OK), FALLBACK)
    return found, np.where(degenerate, DEGENERATE, status), cautions


def _staleness(windows: Windows) -> dict[str, Flags]:
    """Too mild to set the model aside, but enough to bias it."""
    zeros = windows.values == 0
    latest = replace(windows, first=windows.stop - _SUSPECT_RUN)
    return {
        _MANY_ZEROS: windows.count(zeros) >= _NOTED_SHARE * windows.lengths,
        _HALTED: latest.count(zeros) == _SUSPECT_RUN,
    }


def tally(cautions: dict[str, Flags]) -> Counter[str]:
    return +Counter({message: int(rows.sum()) for message, rows in cautions.items()})


def dof_has_collapsed(windows: Windows, dof: Array) -> Flags:
    """Zero returns pull a likelihood's dof towards 2, where a t of unit variance is a spike."""
    heaviest = dof < _HEAVIEST_SOUND_DOF
    if not heaviest.any():
        return heaviest
    return heaviest & (windows.count(windows.values == 0) >= _SUSPECT_SHARE * windows.lengths)


def _is_degenerate(
    process: Process, windows: Windows, found: Estimates, dof: Array | None
) -> Flags:
    """Zero returns let a likelihood grow without bound as sigma, or a t's scale, goes to zero."""
    zeros = windows.values == 0
    share = windows.count(zeros) / windows.lengths
    degenerate = share >= _STALE_SHARE
    if not share.any():
        return degenerate
    degenerate[degenerate] = ~_zeros_are_rounding(windows[np.flatnonzero(degenerate)])
    runs = sliding_window_view(np.pad(zeros, (_SUSPECT_RUN - 1, 0)), _SUSPECT_RUN)
    ends_run = np.logical_and.reduce(runs, axis=1)
    suspect = (share >= _SUSPECT_SHARE) | (windows.count(ends_run) > 0)
    if found.shape.size and dof is None:
        degenerate |= dof_has_collapsed(windows, found.shape[:, 0])
    suspects = np.flatnonzero(suspect & found.converged & ~degenerate)
    for block in windows[suspects].blocks():
        rows = suspects[block]
        filtered = process.filter(windows[rows], found.mean[rows], found.volatility[rows])
        move = np.abs(windows[rows].matrix()).mean(axis=1) / (1 - share[rows])
        degenerate[rows] = ~(filtered.variances.min(axis=1) > (_COLLAPSED * move) ** 2)
    return degenerate


def _zeros_are_rounding(windows: Windows) -> Flags:
    """A coarse tick, as of a yield, makes moves of one tick about as common as none at all.

    Such zeros are small moves, and tell of calm. Those of stale prices have no such neighbours.
    """
    is_rounded = np.zeros(len(windows), bool)
    for block in windows.blocks():
        sizes = np.abs(windows[block].matrix())
        zeros = sizes == 0
        tick = np.where(zeros, np.inf, sizes).min(axis=1, keepdims=True)
        one_tick = np.isclose(sizes, tick, rtol=1e-3, atol=0).sum(axis=1)
        is_rounded[block] = zeros.sum(axis=1) <= _ZEROS_PER_TICK * one_tick
    return is_rounded
