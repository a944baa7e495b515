"""The first step on every window: the mean and the volatility, and what stands in if they fail."""

from collections import Counter
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from garchvar.conventions import Array, Flags, Indices
from garchvar.distributions import families
from garchvar.model.recipe import Recipe
from garchvar.model.spreading import Spread
from garchvar.volatility.base import Estimates, Process
from garchvar.volatility.windows import Windows

MIN_RETURNS = 100
MIN_MOVES = 10  # a window with fewer returns that are not zero has nothing to fit

STATUSES = np.array(["ok", "boundary", "degenerate", "fallback"], dtype=object)
OK, BOUNDARY, DEGENERATE, FALLBACK = range(4)

_STALE_SHARE = 0.3  # of zero returns: degenerate whatever the fit looks like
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
_HELD_OVER = "The fit failed, so the last good parameters are used (status fallback)."
_NO_EARLIER = (
    "The fit failed and there is no earlier one, so VaR and CVaR come from historical simulation "
    "(status fallback). Try another volatility model."
)


@dataclass(frozen=True)
class Fits:
    """A row a window."""

    windows: Windows
    mean: Array
    volatility: Array
    shape: Array
    loglikelihood: Array  # this and the next are NaN where they are left to be computed
    next_variance: Array
    status: Indices
    historical: Flags  # the estimates are not to be used

    def __getitem__(self, rows: slice) -> "Fits":
        return Fits(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class Filtered:
    """Windows of one length, run through their estimates and on for some days."""

    residuals: Array
    variances: Array
    presample: Array


def filter_windows(
    process: Process, windows: Windows, mean: Array, volatility: Array, width: int | None = None
) -> Filtered:
    returns = windows.matrix(width)
    with np.errstate(all="ignore"):  # failed rows hold NaN
        own = returns[:, : windows.lengths[0]]
        presample = process.mean.presample_variance(process.presample, mean, own)
        residuals = process.mean.residuals(mean, returns)
        return Filtered(residuals, process.variances(volatility, residuals, presample), presample)


def schedule(
    values: Array, days: Indices, window: int | str, refit_every: int
) -> tuple[Windows, Indices]:
    """The windows that are fitted, and for each day the one whose estimates it uses."""
    turn = (days - days[0]) // refit_every
    refits = np.concatenate([[True], turn[1:] != turn[:-1]])
    stop = days[refits]
    first = np.zeros_like(stop) if isinstance(window, str) else np.maximum(stop - window, 0)
    return Windows(values, first, stop), np.cumsum(refits) - 1


def can_be_fitted(windows: Windows) -> Flags:
    values = windows.values
    changes = np.concatenate([[False], values[1:] != values[:-1]])
    within = replace(windows, first=windows.first + 1)
    return (windows.count(values != 0) >= MIN_MOVES) & (within.count(changes) > 0)


def estimate(recipe: Recipe, windows: Windows, spread: Spread) -> tuple[Fits, Counter[str]]:
    """The fits, and what the user must be told, with the number of fits that it holds for."""
    dealt = spread.deal(windows.stop)
    parts = spread.map(partial(_estimate_part, recipe), [windows[rows] for rows in dealt])
    in_order = np.argsort(np.concatenate(dealt))
    mean, volatility, shape, loglikelihood, ahead, status = (
        np.concatenate(column)[in_order]
        for column in zip(*(part[0] for part in parts), strict=True)
    )
    cautions = sum((part[1] for part in parts), Counter[str]())

    rows, failed = np.arange(len(windows)), status == FALLBACK
    good = status <= BOUNDARY
    last_good = np.maximum.accumulate(np.where(good, rows, -1))
    held_over = failed & (last_good >= 0)
    source = np.where(held_over, last_good, rows)
    loglikelihood[failed] = ahead[failed] = np.nan
    historical = (status == DEGENERATE) | (failed & ~held_over)
    flagged = {
        _STALE: status == DEGENERATE,
        _HELD_OVER: held_over,
        _NO_EARLIER: failed & ~held_over,
    }
    flagged[
        f"The window is shorter than the {recipe.process.wanted_returns:,} days that the model "
        "looks back, so sigma takes all the days that it has."
    ] = windows.lengths < recipe.process.wanted_returns
    flagged.update({told: stale & good for told, stale in _staleness(windows).items()})
    estimates = mean[source], volatility[source], shape[source]
    fits = Fits(windows, *estimates, loglikelihood, ahead, status, historical)
    return fits, cautions + tally(flagged)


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


def _estimate_part(recipe: Recipe, windows: Windows) -> tuple[tuple[Any, ...], Counter[str]]:
    process, cautions = recipe.process, Counter[str]()
    shapes = families()[recipe.first_family].parameter_names
    sizes = (len(process.mean.parameter_names), len(process.parameter_names), len(shapes))
    mean, volatility, shape = (np.full((len(windows), size), np.nan) for size in sizes)
    loglikelihood, ahead = np.full((2, len(windows)), np.nan)
    status = np.full(len(windows), FALLBACK)
    rows = can_be_fitted(windows)
    if rows.any():
        sound, dof = windows[rows], None
        if recipe.holds_dof and not recipe.has_second_step:
            held = [recipe.held_dof(sound[block].matrix()) for block in sound.blocks()]
            dof = np.concatenate([block.dof for block in held])
            cautions = sum((tally(block.cautions) for block in held), cautions)
        found = process.estimate(sound, recipe.first_family, dof)
        mean[rows], volatility[rows], shape[rows] = found.mean, found.volatility, found.shape
        loglikelihood[rows], ahead[rows] = found.loglikelihood, found.next_variance
        usual = np.where(found.converged, np.where(found.boundary, BOUNDARY, OK), FALLBACK)
        status[rows] = np.where(_is_degenerate(process, sound, found, dof), DEGENERATE, usual)
    return (mean, volatility, shape, loglikelihood, ahead, status), cautions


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
    runs = sliding_window_view(np.pad(zeros, (_SUSPECT_RUN - 1, 0)), _SUSPECT_RUN)
    ends_run = np.logical_and.reduce(runs, axis=1)
    suspect = (share >= _SUSPECT_SHARE) | (windows.count(ends_run) > 0)
    if found.shape.size and dof is None:
        degenerate |= dof_has_collapsed(windows, found.shape[:, 0])
    suspects = np.flatnonzero(suspect & found.converged & ~degenerate)
    for block in windows[suspects].blocks():
        rows = suspects[block]
        filtered = filter_windows(process, windows[rows], found.mean[rows], found.volatility[rows])
        move = np.abs(windows[rows].matrix()).mean(axis=1) / (1 - share[rows])
        degenerate[rows] = ~(filtered.variances.min(axis=1) > (_COLLAPSED * move) ** 2)
    return degenerate
