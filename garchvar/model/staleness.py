"""Zero returns, from stale prices or a trading halt: what they do to a fit, and what replaces it.

Zero returns let a likelihood grow without bound as sigma, or a t's scale, goes to zero. So a long
halt is left out of estimation, and a fit that zeros have ruined is marked degenerate.
``FallbackModel`` then forecasts in its place.
"""

from collections import Counter

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from garchvar.compiling import compiled
from garchvar.conventions import Array, Flags
from garchvar.model.schedule import MIN_MOVES, counted
from garchvar.notes import Note
from garchvar.volatility.base import Estimates, Process
from garchvar.volatility.constant import Constant
from garchvar.volatility.inputs import Windows

# Thresholds on a window's share of zero returns.
_STALE_SHARE = 0.3  # the fit is degenerate, unless the zeros come from rounding
_NOTED_SHARE = 0.15  # the user is warned
_SUSPECT_SHARE = 0.1  # the fit is checked for a collapse of sigma or of the dof
_MOST_ZEROS = 2 / 3  # in the sample of historical simulation
# Thresholds on the number of zero returns in a row.
_SUSPECT_RUN = 5  # the fit is checked for a collapse of sigma
_HALT = 10  # any more are a trading halt

_RECOVERY = 20  # days until a sigma that faded in a halt is about its true size again
_ZEROS_PER_TICK = 2  # rounding makes at most so many zeros for each move of one tick
_COLLAPSED = 0.1  # sigma has collapsed below this share of the median size of the latest moves
_COLLAPSED_DOF = 2.3
# ``FallbackModel``'s GARCH parameters. They are not estimated, so zeros cannot distort them.
_ALPHA, _BETA = 0.08, 0.9


def has_halt(windows: Windows) -> Flags:
    """Whether each window has a trading halt: a long run of zeros in prices that otherwise move."""
    return (_zero_share(windows) < _STALE_SHARE) & _has_run(windows, _HALT + 1)


def without_halts(windows: Windows) -> Windows:
    """The windows with each halt cut down to its first ``_HALT`` zeros.

    The first zeros stay because, on those days, the run was not yet known to be a halt.
    """
    values = windows.values
    kept, moves = np.flatnonzero(~_ends_run(values, _HALT + 1)), np.flatnonzero(values)
    # If a window starts inside a halt, its zeros are counted from the window's first day.
    first_move = moves[np.searchsorted(moves, windows.first)]
    first = np.searchsorted(kept, first_move) - np.minimum(first_move - windows.first, _HALT)
    return Windows(values[kept], first, np.searchsorted(kept, windows.stop), windows.daily[:, kept])


def staleness_cautions(windows: Windows, usable: Flags, halted: Flags) -> Counter[Note]:
    """Warnings for the ``usable`` fits whose zeros are too few to ruin them, but may bias them."""
    moves = windows.count(windows.values != 0, windows.stop - _SUSPECT_RUN)
    return (
        counted(usable & (_zero_share(windows) >= _NOTED_SHARE), "fit.zeros", share=_NOTED_SHARE)
        + counted(usable & (moves == 0), "fit.last_zeros", days=_SUSPECT_RUN)
        + counted(usable & halted, "fit.halt", days=_HALT)
    )


def is_degenerate(process: Process, windows: Windows, found: Estimates, dof: Array | None) -> Flags:
    """Whether zero returns have ruined each fit. ``dof`` is given if it was fixed.

    A fit is ruined if the zeros are too many, if the window ends in a halt or just after one, or
    if the zeros have made the estimated dof or sigma collapse.
    """
    share = _zero_share(windows)
    degenerate = share >= _STALE_SHARE
    if not share.any():
        return degenerate
    degenerate[degenerate] = ~_zeros_are_rounding(windows[np.flatnonzero(degenerate)])
    if not isinstance(process, Constant):
        latest = windows.count(_ends_run(windows.values, _HALT + 1), windows.stop - _RECOVERY)
        degenerate |= has_halt(windows) & (latest > 0)
    if found.shape.size and dof is None:
        degenerate |= dof_has_collapsed(windows, found.shape[:, 0])
    suspect = (share >= _SUSPECT_SHARE) | _has_run(windows, _SUSPECT_RUN)
    suspects = np.flatnonzero(suspect & found.converged & ~degenerate)
    for block in windows[suspects].blocks():
        rows = suspects[block]
        filtered = process.filter(windows[rows], found.mean[rows], found.volatility[rows])
        least = _COLLAPSED * _recent_move(windows[rows])[:, process.mean.lags :]
        degenerate[rows] = ~(filtered.variances > least**2).all(axis=1)
    return degenerate


def dof_has_collapsed(windows: Windows, dof: Array) -> Flags:
    """Whether many zero returns have pulled each estimated dof close to 2.

    Near 2, a t of unit variance is a spike at zero, and its VaR is far too low.
    """
    return (dof < _COLLAPSED_DOF) & (_zero_share(windows) >= _SUSPECT_SHARE)


def may_be_stale(returns: Array) -> bool:
    """Whether a window has so many zeros, or so long a run of them, that its fit is checked."""
    is_frequent = (returns == 0).sum() >= _SUSPECT_SHARE * len(returns)
    return bool(is_frequent or _ends_run(returns, _SUSPECT_RUN).any())


def _zero_share(windows: Windows) -> Array:
    return windows.count(windows.values == 0) / windows.lengths


def _ends_run(values: Array, days: int) -> Flags:
    """Whether each value is the last of ``days`` zeros in a row."""
    return np.convolve(values == 0, np.ones(days))[: len(values)] == days


def _has_run(windows: Windows, days: int) -> Flags:
    """Whether each window has ``days`` zeros in a row."""
    return windows.count(_ends_run(windows.values, days), windows.first + days - 1) > 0


def _recent_move(windows: Windows) -> Array:
    """The median size of the last ``MIN_MOVES`` nonzero returns, before each day of each window.

    A sound sigma stays near this in a currency peg and in a crash alike, which is true of no
    average over the whole window. A window's first days use its first nonzero returns. The last
    column is for the day after the window.
    """
    moves = np.abs(windows.values[windows.first[0] : windows.stop[-1]])
    # The moves before each day, counted from the start of the first window.
    before = np.append(0, np.cumsum(moves > 0))
    medians = np.median(sliding_window_view(moves[moves > 0], MIN_MOVES), axis=1)
    days = (windows.first - windows.first[0])[:, None] + np.arange(windows.lengths[0] + 1)
    return medians[np.maximum(before[days] - MIN_MOVES, before[days[:, :1]])]


def _zeros_are_rounding(windows: Windows) -> Flags:
    """Whether each window's zeros come from a coarse tick, as in a yield quoted to 0.01.

    Then moves of exactly one tick are about as common as zeros, and the zeros are real small moves.
    Stale prices give zeros without such one-tick moves.
    """
    is_rounded = np.zeros(len(windows), bool)
    for block in windows.blocks():
        sizes = np.abs(windows[block].matrix())
        zeros = sizes == 0
        tick = np.where(zeros, np.inf, sizes).min(axis=1, keepdims=True)
        one_tick = np.isclose(sizes, tick, rtol=1e-3, atol=0).sum(axis=1)
        is_rounded[block] = zeros.sum(axis=1) <= _ZEROS_PER_TICK * one_tick
    return is_rounded


class FallbackModel:
    """Filtered historical simulation (Hull and White 1998), for windows whose fit is unusable.

    The mean is zero. Sigma follows a GARCH(1,1) with fixed parameters around the window's root
    mean square, or is constant if ``is_flat``. The distribution is the empirical one of ``shocks``.

    The windows are of equal length, and only their last ``observations`` days are used. Each matrix
    has a row for each window. ``sigmas`` runs on to the day after the first ``width`` returns.
    """

    def __init__(self, windows: Windows, observations: int, width: int, is_flat: bool) -> None:
        returns = windows.matrix(width)[:, windows.lengths[0] - observations :]
        samples = _with_enough_moves(windows, returns[:, :observations])
        level = np.sqrt((samples**2).mean(axis=1, keepdims=True))
        relative = np.ones((len(windows), returns.shape[1] + 1))
        moving = (samples != 0).mean(axis=1, keepdims=True)
        with np.errstate(invalid="ignore", divide="ignore"):
            if not is_flat:
                _fixed_garch(moving * (returns / level) ** 2, relative)
            self.sigmas = level * np.sqrt(relative)
            # With so many zeros, calm looks like staleness, so sigma stays at its level or above.
            is_stale = (samples == 0).mean(axis=1, keepdims=True) >= _STALE_SHARE
            self.window_sigmas = np.where(is_stale, level, self.sigmas[:, :observations])
            self.sigmas = np.maximum(self.sigmas, is_stale * level)
            #: The standardised returns whose quantiles give VaR.
            self.shocks = samples / self.window_sigmas
            self.residuals = returns[:, :observations] / self.window_sigmas


@compiled
def _fixed_garch(squares: Array, variances: Array) -> None:
    """Fill ``variances`` by v[t + 1] = 1 - alpha - beta + alpha squares[t] + beta v[t].

    That is GARCH(1,1) with a long-run variance of 1. A zero return leaves the variance unchanged.
    """
    for row in range(len(squares)):
        for day in range(squares.shape[1]):
            variance = variances[row, day]
            if squares[row, day] > 0:
                variance = 1 - _ALPHA - _BETA + _ALPHA * squares[row, day] + _BETA * variance
            variances[row, day + 1] = variance


def _with_enough_moves(windows: Windows, returns: Array) -> Array:
    """The returns, with zeros beyond a share of ``_MOST_ZEROS`` replaced by nonzero returns.

    Otherwise zeros would fill the tail and give a VaR of zero. The replacements are evenly spaced
    quantiles of the window's own nonzero returns or, if it has too few, of the latest ones.
    """
    samples = returns.copy()
    least_moves = int(np.ceil((1 - _MOST_ZEROS) * samples.shape[1]))
    for sample, stop in zip(samples, windows.stop, strict=True):
        count = np.count_nonzero(sample)
        if count >= least_moves:
            continue
        past = windows.values[:stop]
        moves = np.sort(past[past != 0][-(count if count >= MIN_MOVES else least_moves) :])
        if len(moves):
            picks = np.linspace(0, len(moves) - 1, least_moves - count).round()
            sample[np.flatnonzero(sample == 0)[: len(picks)]] = moves[picks.astype(int)]
    return samples
