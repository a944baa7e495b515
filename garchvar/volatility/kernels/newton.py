"""A damped Newton step inside a box (Levenberg 1944; Marquardt 1963; Bertsekas 1982)."""

import math
from typing import Any

from garchvar.compiling import lean
from garchvar.conventions import Array
from garchvar.volatility.kernels.layout import size_of

LEAST_DAMPING = 1e-4
_FLATTEST = 1e-6  # keeps the step finite along a coordinate that the likelihood ignores


@lean
def _solve(climber: Any, count: int, damping: float) -> bool:
    """Newton's step in the free coordinates, the others' steps being given; by Cholesky.

    False where the damped Hessian is not negative definite.
    """
    hessian, factor, free = climber.hessian, climber.factor, climber.free
    step, solution = climber.step, climber.solution
    for row in range(count):
        step[free[row]] = 0.0
    for row in range(count):
        i = free[row]
        residual = climber.gradient[i]
        for j in range(size_of(climber)):
            residual += hessian[i, j] * step[j]
        pivot = damping * (abs(hessian[i, i]) + _FLATTEST) + _FLATTEST - hessian[i, i]
        for column in range(row):
            entry = -hessian[i, free[column]]
            for k in range(column):
                entry -= factor[row, k] * factor[column, k]
            entry *= factor[column, column]
            factor[row, column] = entry
            pivot -= entry * entry
            residual -= entry * solution[column]
        if not pivot > 0:
            return False
        factor[row, row] = 1 / math.sqrt(pivot)  # the diagonal holds reciprocals
        solution[row] = residual * factor[row, row]
    for row in range(count - 1, -1, -1):
        for below in range(row + 1, count):
            solution[row] -= factor[below, row] * solution[below]
        solution[row] *= factor[row, row]
        step[free[row]] = solution[row]
    return True


@lean
def _boxed_step(climber: Any, damping: float) -> bool:
    """Solve; pin the first coordinate that would leave the box to its bound; solve again."""
    point, step, free = climber.point, climber.step, climber.free
    lower, upper = climber.lower, climber.upper
    count = 0
    for i in range(size_of(climber)):
        step[i] = 0.0
        if point[i] < upper[i] if climber.gradient[i] > 0 else point[i] > lower[i]:
            free[count] = i
            count += 1
    while _solve(climber, count, damping):
        blocked, soonest, room = -1, 1.0, 0.0
        for row in range(count):
            i = free[row]
            gap = (upper[i] if step[i] > 0 else lower[i]) - point[i]
            if abs(gap) < soonest * abs(step[i]):
                blocked, soonest, room = row, gap / step[i], gap
        if blocked < 0:
            return True
        step[free[blocked]] = room
        count -= 1
        free[blocked] = free[count]
    return False


@lean
def curvature(climber: Any, step: Array) -> float:
    hessian, total = climber.hessian, 0.0
    for i in range(size_of(climber)):
        row = 0.0
        for j in range(size_of(climber)):
            row += hessian[i, j] * step[j]
        total += row * step[i]
    return total


@lean
def propose(climber: Any) -> float:
    """Set the next trial point and the gain that it promises. Returns the damping that it took."""
    damping = climber.damping
    while damping < 1e12:
        if _boxed_step(climber, damping):
            gain = 0.5 * curvature(climber, climber.step)
            for i in range(size_of(climber)):
                gain += climber.gradient[i] * climber.step[i]
            if gain >= 0:
                for i in range(size_of(climber)):
                    moved = climber.point[i] + climber.step[i]
                    # Rounding must not leave a pinned coordinate just short of its bound.
                    if moved < climber.lower[i] + 1e-14:
                        moved = climber.lower[i]
                    elif moved > climber.upper[i] - 1e-14:
                        moved = climber.upper[i]
                    climber.trial[i] = moved
                climber.promised = gain
                return damping
        damping = max(4 * damping, LEAST_DAMPING)
    return math.inf
