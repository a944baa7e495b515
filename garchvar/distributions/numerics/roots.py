"""Many roots at once, each found on its own."""

from collections.abc import Callable

import numpy as np

from garchvar.conventions import Array

_MAX_STEPS = 200
_TOLERANCE = 1e-14


def root_of_rising(
    function: Callable[[Array], tuple[Array, Array]], start: Array, low: Array, high: Array
) -> Array:
    """Where a rising function, which gives its value and slope, crosses zero between two bounds.

    Newton's steps, with bisection wherever one would leave the bracket or fails to halve.
    A settled point stays put, so that it does not depend on how long the others take.
    """
    point, last = start, 2 * (high - low)
    going = np.isfinite(point) & (high > low)
    with np.errstate(all="ignore"):
        for _ in range(_MAX_STEPS):
            if not going.any():
                break
            value, slope = function(point)
            low, high = np.where(value < 0, point, low), np.where(value > 0, point, high)
            step = np.where(value == 0, 0, -value / slope)
            small = _TOLERANCE * (1 + np.abs(point))
            sound = (low <= point + step) & (point + step <= high) & (np.abs(step) <= last / 2)
            sound = (sound | (np.abs(step) <= small)) & np.isfinite(slope)
            step = np.where(sound, step, (low + high) / 2 - point)
            point, last = np.where(going, point + step, point), np.abs(step)
            going = going & (last > small)
    return point
