"""Maximum likelihood for the generalised Pareto, compiled: a roll fits two tails a day.

The coordinates are the shape ξ and the log of the scale. For y = excess / scale, the log density is
-log(scale) - (1 + ξ) hazard, where hazard = log(1 + ξ y) / ξ.
"""

import numpy as np

from garchvar.compiling import compiled, inlined, lean
from garchvar.conventions import Array
from garchvar.distributions.numerics.bfgs_step import (
    CURVATURE,
    POINT,
    TRIAL,
    TRIAL_GRADIENT,
    TRIAL_VALUE,
    advance,
    new_climbs,
)

_START = (0.1, -0.1)
_FACTORS_PER_LOG = 12
_EXPONENTIAL = 1e-8  # stands in for any shape nearer to zero


def maximise_pareto(excesses: Array, min_shape: float, max_shape: float) -> Array:
    """Each row's shape and log scale, for rising excesses of mean 1. Zeros do not count."""
    low, high = np.array([min_shape, -np.inf]), np.array([max_shape, np.inf])
    climbs = new_climbs(np.tile(_START, (len(excesses), 1)), low, high)
    _climb(np.ascontiguousarray(excesses), climbs)
    return climbs[:, POINT]


@compiled
def _climb(excesses: Array, climbs: Array) -> None:
    for row in range(len(climbs)):
        climb, points = climbs[row], excesses[row]
        count = _start_curvature(points, climb)
        _evaluate(points, count, climb)
        while advance(climb):
            _evaluate(points, count, climb)


@inlined
def _scores(shape: float, hazard: float, damped: float, count: float) -> tuple[float, float]:
    """Of one point, or of the sums over several; ``damped`` is y / (1 + ξ y)."""
    return (hazard - damped) / shape - damped, (1 + shape) * damped - count


@lean
def _start_curvature(excesses: Array, climb: Array) -> float:
    """Sum the outer products of the scores, and count the exceedances."""
    shape, per_scale, count = climb[TRIAL, 0], np.exp(-climb[TRIAL, 1]), 0.0
    for i in range(len(excesses)):
        y = excesses[i] * per_scale
        if y != 0:
            by_shape, by_scale = _scores(
                shape, np.log1p(shape * y) / shape, y / (1 + shape * y), 1.0
            )
            climb[CURVATURE, 0] += by_shape * by_shape
            climb[CURVATURE, 1] += by_shape * by_scale
            climb[CURVATURE + 1, 1] += by_scale * by_scale
            count += 1
    climb[CURVATURE + 1, 0] = climb[CURVATURE, 1]
    return count


@lean
def _evaluate(excesses: Array, count: float, climb: Array) -> None:
    """The log-likelihood and its gradient at the trial point."""
    shape, log_scale = climb[TRIAL, 0], climb[TRIAL, 1]
    shape = shape if abs(shape) > _EXPONENTIAL else _EXPONENTIAL
    per_scale, logs, damped = np.exp(-log_scale), 0.0, 0.0
    groups = len(excesses) // _FACTORS_PER_LOG + 1
    for group in range(groups):
        # A logarithm is slow, so it takes a product, kept less 1 for its digits near ξ = 0.
        product = 0.0
        for i in range(group, len(excesses), groups):
            y = excesses[i] * per_scale
            product = product * (1 + shape * y) + shape * y
            damped += y / (1 + shape * y)
        logs += np.log1p(product)
    is_within = 1 + shape * excesses[-1] * per_scale > 0
    value = -count * log_scale - (1 + shape) * logs / shape
    climb[TRIAL_VALUE, 0] = value if is_within else -np.inf
    climb[TRIAL_GRADIENT, 0], climb[TRIAL_GRADIENT, 1] = _scores(shape, logs / shape, damped, count)
