"""DCC(1,1) (Engle, 2002): Q' = (1 - a - b) Q̄ + a z z' + b Q, scaled to a unit diagonal.

a and b maximise the sum of the Gaussian likelihoods of pairs of assets: the composite likelihood
of Pakel, Shephard, Sheppard and Engle (2021), which inverts no matrix.
"""

from typing import NamedTuple

import numpy as np

from garchvar.compiling import compiled
from garchvar.conventions import Array, Indices

#: Every pair is used up to this many assets; beyond it, each asset with the next.
ALL_PAIRS_UP_TO = 8
_STARTS = ((0.004, 0.99), (0.03, 0.94), (0.03, 0.5))
#: Of log a, and of log((1 - a - b) / (1 - a)): within them a + b < 1.
_BOUNDS = ((np.log(1e-5), np.log(0.5)), (np.log(1e-3), 0.0))
#: A pair that moves as one says nothing about a and b, and its likelihood is unbounded.
_SAME_SERIES = 1 - 1e-6


class Dynamics(NamedTuple):
    a: float
    b: float

    def weights(self, days: int) -> Array:
        """Tomorrow's Q is Σ weight × z z' over the days, when the recursion starts from Q̄."""
        recent = self.a * self.b ** np.arange(days - 1, -1, -1.0)
        return recent + (1 - recent.sum()) / days


def fit_dynamics(shocks: Array) -> Dynamics:
    """From standardised residuals, ``(assets, days)``."""
    from scipy.optimize import minimize

    shocks = shocks / np.sqrt(np.mean(shocks**2, axis=1, keepdims=True))
    first, second = (shocks[assets] for assets in _pairs(len(shocks)))
    targets = np.mean(first * second, axis=1)
    distinct = np.abs(targets) < _SAME_SERIES
    if not distinct.any():
        return Dynamics(0.0, 0.0)
    first, second, targets = first[distinct], second[distinct], targets[distinct]

    def objective(point: Array) -> tuple[float, Array]:
        a, b = _dynamics(point)
        sums = np.zeros((3, len(targets)))
        _pair_deviances(first, second, targets, a, b, sums)
        deviance, by_a, by_b = sums.mean(axis=1)
        return deviance, np.array([a * (by_a - by_b * b / (1 - a)), -by_b * (1 - a - b)])

    starts = [np.log([a, (1 - a - b) / (1 - a)]) for a, b in _STARTS]
    start = min(starts, key=lambda point: objective(point)[0])
    options = {"ftol": 1e-10, "gtol": 1e-3}
    best = minimize(objective, start, jac=True, method="L-BFGS-B", bounds=_BOUNDS, options=options)
    return _dynamics(best.x)


def _dynamics(point: Array) -> Dynamics:
    a, pull = np.exp(point)
    return Dynamics(float(a), float((1 - a) * (1 - pull)))


def _pairs(assets: int) -> tuple[Indices, ...]:
    if assets <= ALL_PAIRS_UP_TO:
        return np.triu_indices(assets, 1)
    return np.arange(assets - 1), np.arange(1, assets)


@compiled
def _pair_deviances(
    first: Array, second: Array, targets: Array, a: float, b: float, sums: Array
) -> None:
    """Put in ``sums`` each pair's Σ log(1 - ρ²) + (x² + y² - 2ρxy) / (1 - ρ²), and its slopes.

    The shocks have unit variance. Q - Q̄ is a × ``memory``, the discounted sum of z z' - Q̄.
    """
    pairs, days = first.shape
    for pair in range(pairs):
        target = targets[pair]
        memory_x = memory_y = memory_xy = by_b_x = by_b_y = by_b_xy = 0.0
        deviance = slope_a = slope_b = 0.0
        product = 1.0
        for day in range(days):
            x, y = first[pair, day], second[pair, day]
            variance_x, variance_y = 1 + a * memory_x, 1 + a * memory_y
            inverse = 1 / (variance_x * variance_y)
            scale = np.sqrt(inverse)
            rho = (target + a * memory_xy) * scale
            free = max(1 - rho * rho, 1e-12)
            per_free = 1 / free
            distance = (x * x + y * y - 2 * rho * x * y) * per_free
            deviance += distance
            # One logarithm serves sixteen days.
            product *= free
            if day % 16 == 15:
                deviance += np.log(product)
                product = 1.0
            by_rho = 2 * (rho * (distance - 1) - x * y) * per_free
            half = 0.5 * rho * inverse
            slope_a += by_rho * (
                memory_xy * scale - half * (memory_x * variance_y + memory_y * variance_x)
            )
            slope_b += by_rho * (
                by_b_xy * scale - half * (by_b_x * variance_y + by_b_y * variance_x)
            )
            by_b_x, memory_x = memory_x + b * by_b_x, x * x - 1 + b * memory_x
            by_b_y, memory_y = memory_y + b * by_b_y, y * y - 1 + b * memory_y
            by_b_xy, memory_xy = memory_xy + b * by_b_xy, x * y - target + b * memory_xy
        sums[0, pair] = deviance + np.log(product)
        sums[1, pair] = slope_a
        sums[2, pair] = a * slope_b
