"""Newton's method inside a box, from one starting point to a local maximum of a likelihood.

Steps are damped as by Levenberg (1944) and Marquardt (1963), and bounds are handled as by Bertsekas
(1982). The caller evaluates the likelihood at ``state.trial``, and then calls ``accept_or_reject``,
``propose`` and ``is_finished``. Everything here is compiled once, for any model.
"""

import math
from typing import Any

import numpy as np

from garchvar.compiling import lean
from garchvar.conventions import Array

MOST_OWN_COORDINATES = 21  # GARCH(10, 10)
MAX_SEEDS = 8
_SIZE = MOST_COORDINATES = 34  # with those of the mean and the shape

_VECTOR, _MATRIX, _SEEDS = ("f8", _SIZE), ("f8", (_SIZE, _SIZE)), ("f8", (MAX_SEEDS, _SIZE))
# One lane's optimiser: the problem, the window that it is on, and its progress there.
_FIELDS = {
    # The problem. A coordinate whose two bounds are equal is held.
    "size": "i8",  # the number of coordinates in use
    "lower": _VECTOR,
    "upper": _VECTOR,
    "cold_starts": _SEEDS,
    "is_unimodal": "?",
    "is_plain": "?",  # GARCH(1,1) or GJR, with no daily input or further term in the mean
    "is_rough": "?",  # the Hessian is not exact, so a last step cannot go unchecked
    "kinked": ("i1", _SIZE),  # the coordinates along which the likelihood has kinks
    "rounder": "f8",  # added to and subtracted from each standardised return
    # The window.
    "is_busy": "?",
    "window": "i8",
    "last_window": "i8",
    "result_row": "i8",
    "length": "i8",
    "seeds": _SEEDS,  # the starting points for this window
    "seed_count": "i8",
    "next_seed": "i8",
    "maxima": ("f8", (MAX_SEEDS, _SIZE + 1)),  # each a point and its value, highest first
    "maxima_count": "i8",
    # The run from one seed. ``point`` is the best point so far.
    "steps": "i8",
    "trial": _VECTOR,
    "point": _VECTOR,
    "value": "f8",
    "gradient": _VECTOR,
    "hessian": _MATRIX,
    "damping": "f8",
    "stiffness": "f8",  # multiplies the curvature along the kinked coordinates
    "expected_gain": "f8",  # of the step, by the quadratic model
    "step": _VECTOR,
    # Room for solving.
    "free": ("i8", _SIZE),
    "free_count": "i8",
    "cholesky": _MATRIX,
    "solution": _VECTOR,
}
STATE = np.dtype(list(_FIELDS.items()), align=True)
#: The column of ``maxima`` that holds the log-likelihood.
VALUE = _SIZE

_PERSISTENCE, _NEWS_SHARE = 2, 3  # see ``Recursion``
_MAX_STEPS = 150
_LEAST_DAMPING = 1e-4
_FLATTEST = 1e-6  # keeps the step finite along a coordinate that the likelihood ignores
_NO_GAIN = 1e-9
# Newton's method squares the error, so a last step this small need not be checked by a pass.
_LAST_GAIN, _LAST_STEP = 1e-6, 1e-3
# A local maximum this far below the best is only located roughly: to within this gain.
_WELL_BELOW, _ROUGH_GAIN = 0.3, 0.02
# A run is abandoned this close to a known maximum: as a share of 1 - persistence and of the news
# share, and in squared standard errors.
_NEAR, _SAME_MAXIMUM = 0.3, 2.0
# A step that is expected to gain less than this, and fails, has most likely crossed a kink.
_KINK_GAIN = 0.05
_STIFFER, _STIFFEST = 8.0, 1e4


@lean
def copy(source: Array, into: Array, count: int) -> None:
    """``into[:count] = source[:count]``, which Numba would take seconds to compile."""
    for i in range(count):
        into[i] = source[i]


@lean
def _dot(left: Array, right: Array, count: int, total: float) -> float:
    """``total`` plus the product of the first ``count`` entries of two vectors."""
    for i in range(count):
        total += left[i] * right[i]
    return total


@lean
def start_next_seed(state: Any) -> None:
    """Start a new Newton run from the next starting point, clipped to the bounds."""
    for i in range(state.size):
        state.trial[i] = min(max(state.seeds[state.next_seed, i], state.lower[i]), state.upper[i])
    state.next_seed += 1
    state.steps = 0
    state.value = -math.inf
    state.damping = state.expected_gain = 0.0
    state.stiffness = 1.0


@lean
def accept_or_reject(state: Any, sums: Array, lane: int) -> bool:
    """Move to the trial point if its likelihood is no lower. If it is, increase the damping.

    Returns False if the starting point itself has no finite likelihood.
    """
    state.steps += 1
    size, hessian, value = state.size, state.hessian, sums[0, lane]
    if math.isfinite(value) and value >= state.value - _NO_GAIN:
        if value - state.value > 0.5 * state.expected_gain:
            state.damping = state.damping / 8 if state.damping > _LEAST_DAMPING else 0.0
        state.value, row = value, 1 + size
        for i in range(size):
            state.point[i], state.gradient[i] = state.trial[i], sums[1 + i, lane]
            for j in range(i + 1):
                hessian[i, j] = hessian[j, i] = sums[row + j, lane]
            row += i + 1
            if state.kinked[i]:
                # Near a kink the curvature has either sign. Overall it is -1 a day, or steeper.
                hessian[i, i] = -state.stiffness * max(abs(hessian[i, i]), 0.5 * state.length)
    elif state.steps == 1:
        return False
    elif state.kinked[0] and state.expected_gain <= _KINK_GAIN and state.stiffness <= _STIFFEST:
        # Only the mean's step is shortened, so that the other coordinates can still converge.
        state.stiffness *= _STIFFER
        for i in range(size):
            if state.kinked[i]:
                hessian[i, i] *= _STIFFER
    else:
        state.damping = max(8 * state.damping, 10 * _LEAST_DAMPING)
    return True


@lean
def _solve(state: Any) -> bool:
    """Set the damped Newton step of the free coordinates, given the others' steps, by Cholesky.

    Returns False if the damped Hessian is not negative definite.
    """
    hessian, factor, free = state.hessian, state.cholesky, state.free[: state.free_count]
    step, solution = state.step, state.solution
    for i in free:
        step[i] = 0.0
    for row, i in enumerate(free):
        residual = _dot(hessian[i], step, state.size, state.gradient[i])
        pivot = state.damping * (abs(hessian[i, i]) + _FLATTEST) + _FLATTEST - hessian[i, i]
        for column in range(row):
            entry = -_dot(factor[row], factor[column], column, hessian[i, free[column]])
            entry *= factor[column, column]
            factor[row, column] = entry
            pivot -= entry * entry
            residual -= entry * solution[column]
        if not pivot > 0:
            return False
        factor[row, row] = 1 / math.sqrt(pivot)  # the diagonal holds reciprocals
        solution[row] = residual * factor[row, row]
    for row in range(len(free) - 1, -1, -1):
        for below in range(row + 1, len(free)):
            solution[row] -= factor[below, row] * solution[below]
        solution[row] *= factor[row, row]
        step[free[row]] = solution[row]
    return True


@lean
def _pin_first_blocked(state: Any) -> bool:
    """If the step crosses a bound, fix the first coordinate to cross there, and return True."""
    step, free = state.step, state.free
    blocked, soonest, room = -1, 1.0, 0.0
    for row in range(state.free_count):
        i = free[row]
        gap = (state.upper[i] if step[i] > 0 else state.lower[i]) - state.point[i]
        if abs(gap) < soonest * abs(step[i]):
            blocked, soonest, room = row, gap / step[i], gap
    if blocked >= 0:
        step[free[blocked]] = room
        state.free_count -= 1
        free[blocked] = free[state.free_count]
    return blocked >= 0


@lean
def _curvature(state: Any, vector: Array) -> float:
    """The quadratic form v' H v, for v = ``vector`` and the current Hessian H."""
    total = 0.0
    for i in range(state.size):
        total += _dot(state.hessian[i], vector, state.size, 0.0) * vector[i]
    return total


@lean
def propose(state: Any) -> bool:
    """Set the next trial point, raising the damping until the step is expected to gain.

    Return False if no such step is found.
    """
    point, step, lower, upper = state.point, state.step, state.lower, state.upper
    while state.damping < 1e12:
        # A coordinate is free unless its gradient presses it against a bound.
        state.free_count = 0
        for i in range(state.size):
            step[i] = 0.0
            if point[i] < upper[i] if state.gradient[i] > 0 else point[i] > lower[i]:
                state.free[state.free_count] = i
                state.free_count += 1
        while _solve(state):
            if _pin_first_blocked(state):
                continue
            state.expected_gain = _dot(
                state.gradient, step, state.size, _curvature(state, step) / 2
            )
            for i in range(state.size):
                moved = point[i] + step[i]
                # Rounding must not leave a pinned coordinate just short of its bound.
                moved = upper[i] if moved > upper[i] - 1e-14 else moved
                state.trial[i] = lower[i] if moved < lower[i] + 1e-14 else moved
            if state.expected_gain >= 0:
                return True
            break
        state.damping = max(4 * state.damping, _LEAST_DAMPING)
    return False


@lean
def nears_known_maximum(state: Any) -> bool:
    """Whether the trial is so close to a maximum already found that the run can be abandoned."""
    gap, maxima = state.solution, state.maxima
    for row in range(state.maxima_count):
        for i in range(state.size):
            gap[i] = state.trial[i] - maxima[row, i]
        if (
            state.value <= maxima[row, VALUE] + _LAST_GAIN
            and abs(gap[_PERSISTENCE]) < _NEAR * (1 - maxima[row, _PERSISTENCE]) + 1e-4
            and abs(gap[_NEWS_SHARE]) < _NEAR * maxima[row, _NEWS_SHARE] + 1e-4
            and abs(_curvature(state, gap)) < _SAME_MAXIMUM
        ):
            return True
    return False


@lean
def is_finished(state: Any) -> bool:
    """Whether this Newton run is over. If it converged, its maximum is added to ``maxima``."""
    gain, maxima, longest = state.expected_gain, state.maxima, 0.0
    for i in range(state.size):
        longest = max(longest, abs(state.step[i]))
    is_minor = state.maxima_count > 0 and state.value < maxima[0, VALUE] - _WELL_BELOW
    is_close = gain < _LAST_GAIN and (state.is_rough or longest < _LAST_STEP)
    is_close_enough = state.damping == 0 and (is_close or (is_minor and gain < _ROUGH_GAIN))
    point, value = state.point, state.value
    if is_close_enough and not state.is_rough:
        point, value = state.trial, value + gain
    elif not (is_close_enough or (state.is_rough and is_close)):
        if gain >= _NO_GAIN and state.steps < _MAX_STEPS:
            return False
        if gain >= (_ROUGH_GAIN if state.is_rough else 1e-4):  # it has not converged
            return True
    place = state.maxima_count
    while place > 0 and maxima[place - 1, VALUE] < value:
        copy(maxima[place - 1], maxima[place], VALUE + 1)
        place -= 1
    copy(point, maxima[place], state.size)
    maxima[place, VALUE] = value
    state.maxima_count += 1
    return True
