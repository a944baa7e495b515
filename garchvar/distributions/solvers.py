"""Maximum likelihood by BFGS, and root finding by Newton's method, for many rows at once.

The optimiser is projected BFGS (Nocedal and Wright, 2006). Its *state* for one sample is a matrix
with a column for each coordinate. The caller writes the likelihood and its gradient at the trial
point into the state, and calls ``advance``, until that returns False.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from garchvar.compiling import compiled, lean
from garchvar.conventions import Array, Flags, Indices

# The rows of a state. A row for a single number has it in the first column.
TRIAL, TRIAL_VALUE, TRIAL_GRADIENT, POINT = range(4)
_VALUE, _GRADIENT, _LOW, _HIGH, _COUNT, _LENGTH, _TAKEN, _STEP, _HELD, _PUSHED = range(4, 14)
#: The first row of the curvature matrix, which has a row a coordinate. Room for a copy follows it.
CURVATURE = 14

_MAX_STEPS = 300
_TOLERANCE = 1e-8  # on the log-likelihood that the next step is expected to gain
_STILL_CLIMBING = 0.01  # a fit fails if it still expects this gain at its last step


def new_states(start: Array, low: Any, high: Any) -> Array:
    """An optimiser's state for each row of ``start``, inside a box."""
    rows, size = start.shape
    states = np.zeros((rows, CURVATURE + 2 * size, size))
    states[:, TRIAL], states[:, _LOW], states[:, _HIGH] = np.clip(start, low, high), low, high
    return states


@compiled
def _advance_rows(states: Array, rows: Indices, going: Flags) -> Flags:
    """Take one BFGS step for each of these rows. Return ``going``: whether each continues."""
    for place in range(len(rows)):
        going[place] = advance(states[rows[place]])
    return going


@lean
def advance(state: Array) -> bool:
    """Take one BFGS step: accept or reject the trial point, and set the next one.

    Return False when the search is over. ``state[POINT]`` is then the maximum, or NaN if it failed.
    """
    size, count, length = state.shape[1], state[_COUNT, 0], state[_TAKEN, 0] / 4
    value = total = state[TRIAL_VALUE, 0]
    for i in range(size):
        total += state[TRIAL_GRADIENT, i]
        if count == 0:
            total += state[CURVATURE + i, i]
            state[CURVATURE + i, i] += 1  # so that a flat coordinate does not take the whole step
    is_finite = abs(total) < np.inf
    if is_finite and (count == 0 or value >= state[_VALUE, 0]):
        if count:
            _update_curvature(state)
        length, state[_VALUE, 0] = min(4 * state[_LENGTH, 0], 1.0) if count else 1.0, value
        for i in range(size):
            state[POINT, i], state[_GRADIENT, i] = state[TRIAL, i], state[TRIAL_GRADIENT, i]
        _set_step(state)

    expected = 0.0
    for i in range(size):
        expected += length * state[_STEP, i] * state[_GRADIENT, i]
    if (count == 0 and not is_finite) or (count == _MAX_STEPS and expected > _STILL_CLIMBING):
        state[POINT].fill(np.nan)
    state[_COUNT, 0], state[_LENGTH, 0] = count + 1, length
    _set_trial(state)
    return count < _MAX_STEPS and expected > _TOLERANCE


@lean
def _bound(state: Array, i: int, direction: float) -> float:
    """The bound that coordinate i meets in this direction."""
    return state[_HIGH if direction > 0 else _LOW, i]


@lean
def _set_step(state: Array) -> None:
    """Set the quasi-Newton step, holding each coordinate that presses against a bound."""
    point, held, step, is_blocked = state[POINT], state[_HELD], state[_STEP], True
    for i, slope in enumerate(state[_GRADIENT]):
        held[i] = point[i] == _bound(state, i, slope) or (
            slope == 0 and point[i] == state[_HIGH, i]
        )
    while is_blocked:
        _solve(state)
        is_blocked = False
        for i in range(len(step)):
            if not held[i] and step[i] != 0 and point[i] == _bound(state, i, step[i]):
                held[i] = is_blocked = True


@lean
def _solve(state: Array) -> None:
    """Solve for the step by Gauss-Jordan elimination; the matrix needs no pivoting."""
    step, held, size = state[_STEP], state[_HELD], state.shape[1]
    matrix = state[CURVATURE + size :]
    for i in range(size):
        step[i] = 0.0 if held[i] else state[_GRADIENT, i]
        for j in range(size):
            matrix[i, j] = 0.0 if held[i] or held[j] else state[CURVATURE + i, j]
        matrix[i, i] = matrix[i, i] * (1 + 1e-10) + 1e-12
    for i in range(size):
        for other in range(size):
            if other != i:
                ratio = matrix[other, i] / matrix[i, i]
                step[other] -= ratio * step[i]
                for j in range(i, size):
                    matrix[other, j] -= ratio * matrix[i, j]
    for i in range(size):
        step[i] /= matrix[i, i]


@lean
def _set_trial(state: Array) -> None:
    """Set the trial point: along the step by the current length, or up to the first bound."""
    point, trial, taken = state[POINT], state[TRIAL], state[_LENGTH, 0]
    for i, step in enumerate(state[_STEP]):
        trial[i] = _bound(state, i, step)
        if step != 0:
            # Coordinates are of order one, so no step is longer than 1.
            taken = min(taken, (trial[i] - point[i]) / step, 1 / abs(step))
    state[_TAKEN, 0] = taken
    for i, step in enumerate(state[_STEP]):
        if step == 0 or (trial[i] - point[i]) / step > taken:
            trial[i] = min(max(point[i] + taken * step, state[_LOW, i]), state[_HIGH, i])


@lean
def _update_curvature(state: Array) -> None:
    """The BFGS update, with Powell's damping to keep the matrix positive definite."""
    # The trial's gradient and a new step are about to replace these two rows.
    change, moved, pushed = state[_GRADIENT], state[_STEP], state[_PUSHED]
    coordinates, assumed, found, scale = range(len(change)), 0.0, 0.0, 0.0
    for i in coordinates:
        moved[i], pushed[i] = state[TRIAL, i] - state[POINT, i], 0.0
        change[i] -= state[TRIAL_GRADIENT, i]
    for i in coordinates:
        for j in coordinates:
            pushed[i] += state[CURVATURE + i, j] * moved[j]
        assumed += moved[i] * pushed[i]
        found += moved[i] * change[i]
    weight = 0.8 * assumed / (assumed - found) if found < 0.2 * assumed else 1.0
    found = weight * found + (1 - weight) * assumed
    for i in coordinates:
        change[i] = weight * change[i] + (1 - weight) * pushed[i]
        scale += abs(change[i] ** 2 / found) + abs(pushed[i] ** 2 / assumed)
    if scale < np.inf:
        for i in coordinates:
            for j in coordinates:
                lost = pushed[i] * (pushed[j] / assumed)
                state[CURVATURE + i, j] += change[i] * (change[j] / found) - lost


#: (coordinates (rows, k), samples (rows, n)) -> the log density, and its k derivatives, (rows, n).
Scores = Callable[[Array, Array], tuple[Array, Any]]

_BLOCK_POINTS = 12_000  # so that a block's temporaries stay in the processor's cache


def maximise(scores: Scores, samples: Array, start: Array, low: Any, high: Any) -> Array:
    """The coordinates, within a box, that maximise each row's likelihood; NaN where none is found.

    Projected BFGS (Nocedal and Wright, 2006), started from the outer product of the scores.
    The bounds are one for all rows, or a row each.
    """
    states = new_states(start, low, high)
    size = max(1, _BLOCK_POINTS // max(1, samples.shape[1]))
    for first in range(0, len(samples), size):
        rows = np.arange(first, min(first + size, len(samples)))
        while len(rows):
            with np.errstate(all="ignore"):
                density, slopes = scores(states[rows, TRIAL], samples[rows])
                states[rows, TRIAL_VALUE, 0] = density.sum(axis=1)
                states[rows, TRIAL_GRADIENT] = np.sum(slopes, axis=2).T
                for row, slope in enumerate(slopes if states[rows[0], _COUNT, 0] == 0 else ()):
                    states[rows, CURVATURE + row] = np.sum(slope * slopes, axis=2).T
            rows = rows[_advance_rows(states, rows, np.empty(len(rows), bool))]
    return states[:, POINT].copy()


_MAX_ROOT_STEPS = 200
_ROOT_TOLERANCE = 1e-14


def root_of_rising(
    function: Callable[[Array], tuple[Array, Array]], start: Array, low: Any, high: Any
) -> Array:
    """The root between two bounds of an increasing function, which returns its value and slope.

    It takes Newton's steps, with bisection wherever one would leave the bracket or fails to halve.
    A converged point stays put, so that it does not depend on how long the others take.
    """
    point, last = start, 2 * (high - low)
    going = np.isfinite(point) & (high > low)
    with np.errstate(all="ignore"):
        for _ in range(_MAX_ROOT_STEPS):
            if not going.any():
                break
            value, slope = function(point)
            low, high = np.where(value < 0, point, low), np.where(value > 0, point, high)
            step = np.where(value == 0, 0, -value / slope)
            small = _ROOT_TOLERANCE * (1 + np.abs(point))
            sound = (low <= point + step) & (point + step <= high) & (np.abs(step) <= last / 2)
            sound = (sound | (np.abs(step) <= small)) & np.isfinite(slope)
            step = np.where(sound, step, (low + high) / 2 - point)
            point, last = np.where(going, point + step, point), np.abs(step)
            going = going & (last > small)
    return point
