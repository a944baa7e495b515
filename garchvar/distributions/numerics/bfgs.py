"""Maximum likelihood for many samples at once, each on its own."""

from collections.abc import Callable

import numpy as np

from garchvar.conventions import Array, Flags

#: (coordinates (rows, k), samples (rows, n)) -> the log density, and its k derivatives, (rows, n).
Scores = Callable[[Array, Array], tuple[Array, list[Array]]]

_BLOCK_POINTS = 12_000  # so that a block's temporaries stay in the processor's cache
_MAX_STEPS = 300
_TOLERANCE = 1e-8  # on the log-likelihood that the next step is expected to gain
_STILL_CLIMBING = 0.01


def maximise(scores: Scores, samples: Array, start: Array, low: Array, high: Array) -> Array:
    """The coordinates, within a box, that maximise each row's likelihood; NaN where none is found.

    Projected BFGS (Nocedal and Wright, 2006), started from the outer product of the scores.
    The bounds are one for all rows, or a row each.
    """
    low, high = np.broadcast_to(low, start.shape), np.broadcast_to(high, start.shape)
    best = np.clip(start, low, high)
    size = max(1, _BLOCK_POINTS // max(1, samples.shape[1]))
    with np.errstate(all="ignore"):
        for first in range(0, len(samples), size):
            block = slice(first, first + size)
            best[block] = _climb(scores, samples[block], best[block], low[block], high[block])
    return best


def _climb(scores: Scores, samples: Array, point: Array, low: Array, high: Array) -> Array:
    density, slopes = scores(point, samples)
    value, gradient = density.sum(axis=1), _totals(slopes)
    curvature = np.stack([_totals([one * other for other in slopes]) for one in slopes], axis=1)
    curvature += np.eye(len(slopes))  # so that a flat coordinate does not take the whole step
    usable = np.isfinite(value) & np.isfinite(curvature).all(axis=(1, 2))
    point[~usable] = np.nan
    rows, length = np.flatnonzero(usable), np.ones(len(point))
    for count in range(_MAX_STEPS + 1):
        step = _newton_step(
            curvature[rows], gradient[rows], point[rows] <= low[rows], point[rows] >= high[rows]
        )
        expected = length[rows] * (step * gradient[rows]).sum(axis=1)
        going = expected > _TOLERANCE
        rows, step = rows[going], step[going]
        if not len(rows) or count == _MAX_STEPS:
            break
        trial, taken = _advance(point[rows], step, length[rows], low[rows], high[rows])
        density, slopes = scores(trial, samples[rows])
        new_value, new_gradient = density.sum(axis=1), _totals(slopes)
        better = (new_value >= value[rows]) & np.isfinite(new_value + new_gradient.sum(axis=1))
        length[rows] = np.where(better, np.minimum(4 * length[rows], 1), taken / 4)
        moved, trial, new_gradient = rows[better], trial[better], new_gradient[better]
        curvature[moved] = _updated(
            curvature[moved], trial - point[moved], gradient[moved] - new_gradient
        )
        point[moved], value[moved], gradient[moved] = trial, new_value[better], new_gradient
    point[rows[expected[going] > _STILL_CLIMBING]] = np.nan
    return point


def _totals(terms: list[Array]) -> Array:
    return np.stack([term.sum(axis=1) for term in terms], axis=1)


def _newton_step(curvature: Array, gradient: Array, at_low: Flags, at_high: Flags) -> Array:
    """The quasi-Newton step in the coordinates that no bound holds."""
    identity = np.eye(gradient.shape[1])
    curvature = curvature * (1 + 1e-10 * identity) + 1e-12 * identity
    held = (at_low & (gradient <= 0)) | (at_high & (gradient >= 0))
    while True:
        matrix = np.where(held[:, :, None] | held[:, None, :], identity, curvature)
        step = np.linalg.solve(matrix, np.where(held, 0, gradient)[:, :, None])[:, :, 0]
        blocked = ~held & ((at_low & (step < 0)) | (at_high & (step > 0)))
        if not blocked.any():
            return step
        held |= blocked


def _advance(
    point: Array, step: Array, length: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """Go along the step as far as ``length`` or the first bound: the new point, and how far."""
    bound = np.where(step > 0, high, low)
    room = np.where(step == 0, np.inf, (bound - point) / step)
    # Coordinates are of order one, so a longer step is a leap in the dark.
    taken = np.minimum(length, np.minimum(room, 1 / np.abs(step)).min(axis=1))
    moved = np.clip(point + taken[:, None] * step, low, high)
    return np.where(room <= taken[:, None], bound, moved), taken


def _updated(curvature: Array, step: Array, change: Array) -> Array:
    """The BFGS update, with Powell's damping to keep the matrix positive definite."""
    pushed = (curvature * step[:, None, :]).sum(axis=2)
    assumed = (step * pushed).sum(axis=1, keepdims=True)
    found = (step * change).sum(axis=1, keepdims=True)
    weight = np.where(found < 0.2 * assumed, 0.8 * assumed / (assumed - found), 1)
    change = weight * change + (1 - weight) * pushed
    found = (step * change).sum(axis=1, keepdims=True)
    gained = change[:, :, None] * (change / found)[:, None, :]
    lost = pushed[:, :, None] * (pushed / assumed)[:, None, :]
    result = curvature + gained - lost
    return np.where(np.isfinite(result).all(axis=(1, 2), keepdims=True), result, curvature)
