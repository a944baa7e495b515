"""Maximum likelihood for many samples at once, each on its own."""

from collections.abc import Callable

import numpy as np

from garchvar.conventions import Array
from garchvar.distributions.numerics import bfgs_step

#: (coordinates (rows, k), samples (rows, n)) -> the log density, and its k derivatives, (rows, n).
Scores = Callable[[Array, Array], tuple[Array, list[Array]]]

_BLOCK_POINTS = 12_000  # so that a block's temporaries stay in the processor's cache


def maximise(scores: Scores, samples: Array, start: Array, low: Array, high: Array) -> Array:
    """The coordinates, within a box, that maximise each row's likelihood; NaN where none is found.

    Projected BFGS (Nocedal and Wright, 2006), started from the outer product of the scores.
    The bounds are one for all rows, or a row each.
    """
    climbs = bfgs_step.new_climbs(start, low, high)
    size = max(1, _BLOCK_POINTS // max(1, samples.shape[1]))
    with np.errstate(all="ignore"):
        for first in range(0, len(samples), size):
            _climb(scores, samples[first : first + size], climbs[first : first + size])
    return climbs[:, bfgs_step.POINT].copy()


def _climb(scores: Scores, samples: Array, climbs: Array) -> None:
    rows, is_first = np.arange(len(samples)), True
    while len(rows):
        density, slopes = scores(climbs[rows, bfgs_step.TRIAL], samples[rows])
        climbs[rows, bfgs_step.TRIAL_VALUE, 0] = density.sum(axis=1)
        climbs[rows, bfgs_step.TRIAL_GRADIENT] = _totals(slopes)
        if is_first:
            for row, slope in enumerate(slopes, bfgs_step.CURVATURE):
                climbs[:, row] = _totals([slope * other for other in slopes])
        going = np.empty(len(rows), bool)
        bfgs_step.advance_rows(climbs, rows, going)
        rows, is_first = rows[going], False


def _totals(terms: list[Array]) -> Array:
    return np.stack([term.sum(axis=1) for term in terms], axis=1)
