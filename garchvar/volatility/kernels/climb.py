"""One climb from a seed to a peak of the likelihood, and the list of peaks that climbs reach."""

import math
from typing import Any

from garchvar.compiling import lean
from garchvar.conventions import Array
from garchvar.volatility.kernels.layout import NEWS_SHARE, PERSISTENCE, VALUE, is_traced, size_of
from garchvar.volatility.kernels.newton import LEAST_DAMPING, curvature, propose
from garchvar.volatility.kernels.objective import read_derivatives, read_value
from garchvar.volatility.kernels.traced_objective import read_traced_derivatives, stiffen

_MAX_STEPS = 150
# Newton's method squares the error, so a last step this small need not be checked by a pass.
_LAST_GAIN, _LAST_STEP = 1e-6, 1e-3
_NO_GAIN = 1e-9
# A peak well below the best is only kept in sight, not pinned down.
_ROUGH_GAIN, _WELL_BELOW = 0.02, 0.3
# A climb is given up this close to a known peak: as a share of 1 - persistence and of the news
# share, and in squared standard errors.
_NEAR, _SAME_PEAK = 0.3, 2.0


@lean
def begin(climber: Any) -> None:
    """Start on the next seed."""
    for i in range(size_of(climber)):
        seed = climber.seeds[climber.next_seed, i]
        climber.trial[i] = min(max(seed, climber.lower[i]), climber.upper[i])
    climber.next_seed += 1
    climber.steps = 0
    climber.value = -math.inf
    climber.damping = 0.0
    climber.promised = 0.0
    climber.stiffness = 1.0


@lean
def _add_peak(climber: Any, point: Array, value: float) -> None:
    peaks, place = climber.peaks, climber.peak_count
    while place > 0 and peaks[place - 1, VALUE] < value:
        for i in range(peaks.shape[1]):
            peaks[place, i] = peaks[place - 1, i]
        place -= 1
    for i in range(size_of(climber)):
        peaks[place, i] = point[i]
    peaks[place, VALUE] = value
    climber.peak_count += 1


@lean
def _nears_known_peak(climber: Any) -> bool:
    gap = climber.solution
    for row in range(climber.peak_count):
        peak = climber.peaks[row]
        for i in range(size_of(climber)):
            gap[i] = climber.trial[i] - peak[i]
        if (
            climber.value <= peak[VALUE] + _LAST_GAIN
            and abs(gap[PERSISTENCE]) < _NEAR * (1 - peak[PERSISTENCE]) + 1e-4
            and abs(gap[NEWS_SHARE]) < _NEAR * peak[NEWS_SHARE] + 1e-4
            and abs(curvature(climber, gap)) < _SAME_PEAK
        ):
            return True
    return False


@lean
def continues(climber: Any, sums: Array, lane: int) -> bool:
    """Take in a pass. True if the climb has another trial point, false if it has ended."""
    climber.steps += 1
    value = sums[0, lane] if is_traced(climber) else read_value(climber, sums, lane)
    if math.isfinite(value) and value >= climber.value - _NO_GAIN:
        if value - climber.value > 0.5 * climber.promised:
            climber.damping = climber.damping / 8 if climber.damping > LEAST_DAMPING else 0.0
        climber.value = value
        for i in range(size_of(climber)):
            climber.point[i] = climber.trial[i]
        if is_traced(climber):
            read_traced_derivatives(climber, sums, lane)
        else:
            read_derivatives(climber, sums, lane)
    elif climber.steps == 1:
        return False
    elif not (is_traced(climber) and stiffen(climber)):
        climber.damping = max(8 * climber.damping, 10 * LEAST_DAMPING)

    damping = climber.damping = propose(climber)
    if math.isinf(damping) or _nears_known_peak(climber):
        return False
    gain, longest = climber.promised, 0.0
    for i in range(size_of(climber)):
        longest = max(longest, abs(climber.step[i]))
    outclassed = climber.peak_count > 0 and climber.value < climber.peaks[0, VALUE] - _WELL_BELOW
    if climber.is_rough:
        if gain < _LAST_GAIN or (damping == 0 and outclassed and gain < _ROUGH_GAIN):
            _add_peak(climber, climber.point, climber.value)
            return False
    elif damping == 0 and (
        (gain < _LAST_GAIN and longest < _LAST_STEP) or (outclassed and gain < _ROUGH_GAIN)
    ):
        _add_peak(climber, climber.trial, climber.value + gain)
        return False
    if gain < _NO_GAIN or climber.steps >= _MAX_STEPS:
        if gain < (_ROUGH_GAIN if climber.is_rough else 1e-4):  # or it has not converged
            _add_peak(climber, climber.point, climber.value)
        return False
    return True
