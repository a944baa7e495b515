"""Volatility of several half-lives, after Bollerslev, Hood, Huss and Pedersen (2018)."""

import math
from operator import mul
from typing import Any

import numpy as np

from garchvar.codegen.jets import Jet, exp, if_negative, log, maximum, minimum, sqrt
from garchvar.conventions import Array, Flags
from garchvar.distributions.student_t import StudentT
from garchvar.volatility.base import Traced
from garchvar.volatility.kernels.recursion import Exogenous, Jets, Values

SIZE_HALF_LIVES, TREND_HALF_LIVES = (1, 3, 10, 40, 250), (2, 10, 40)
# Each average starts as a plain mean, in which the presample counts as this many days.
PRESAMPLE_DAYS = 10
MEASURED_HALF_LIFE = 7
LARGEST_TREND_SHOCK = 4
# A fall raises sigma, which makes the next fall larger. Without a cap, simulated paths explode.
LARGEST_LEVERAGE_FACTOR = 2
# Its log is rounded off this far each side of the cap: a corner would stall Newton's method.
CAP_ROUNDING = 0.1

# Pooled over assets, on days before this one, by scripts/fit_component.py.
FITTED_BEFORE = "2010-01-01"
MEASURE_PER_MOVE = 1.188
MEASURED_WEIGHTS = (0.124, 0.358, 0.41, 0.184, 0.016)
CLOSES_WEIGHTS = (0.0, 0.051, 0.714, 0.215, 0.123)
TREND_WEIGHTS = (-0.097, -0.319, 0.241)

_LEVERAGE_BOUNDS = (-3.0, 5.0)


class Component(Traced):
    """sigma[t + 1] = scale Σ w_k m_k[t] min(exp(leverage Σ g_j s_j[t]), 2), with w and g fixed.

    Each m_k is an exponential moving average of the day's size: the square root of its variance
    measure (such as a range), or a multiple of |e| if it has none. Each trend s_j is an exponential
    moving average of e divided by the recent size. A measure is less noisy than |e|, so w moves
    towards the short half-lives with the share of recent days that have one.
    """

    name = "component"
    uses_measure = True
    is_smooth = False
    fitted_before = FITTED_BEFORE
    family_in_blend = StudentT  # under a normal, one jump would set the scale for a whole window
    parameter_names = ("scale", "leverage")
    bounds = ((-math.log(1e3), math.log(1e3)), _LEVERAGE_BOUNDS)
    starts = ((0.1, 0.5),)
    is_unimodal = True

    def parameters_at(self, point: Values) -> Values:
        return np.exp(point[0]), point[1]

    def rescaled(self, parameters: Values, scale: Array) -> Values:
        return parameters

    def first_state(self, parameters: Jets, presample: Jet, known: Exogenous) -> Any:
        sizes = [sqrt(presample) / sum(CLOSES_WEIGHTS)] * len(SIZE_HALF_LIVES)
        return [PRESAMPLE_DAYS, known.is_measured, *sizes, *[0] * len(TREND_HALF_LIVES)]

    def update(self, parameters: Jets, state: Jets, residual: Jet, known: Exogenous) -> Jets:
        days, measured, sizes, trends = _unpacked(state)
        move = MEASURE_PER_MOVE * abs(residual)
        size = if_negative(0.5 - known.is_measured, sqrt(known.measure), move)
        shock = 2 * residual / (sizes[2] + sizes[3])
        shock = minimum(LARGEST_TREND_SHOCK, maximum(shock, -LARGEST_TREND_SHOCK))
        least_gain = 1 / days
        gains = (maximum(least_gain, gain(half_life)) for half_life in SIZE_HALF_LIVES)
        return [
            days + 1,
            measured + gain(MEASURED_HALF_LIFE) * (known.is_measured - measured),
            *(m + g * (size - m) for m, g in zip(sizes, gains, strict=True)),
            *(s + gain(h) * (shock - s) for s, h in zip(trends, TREND_HALF_LIVES, strict=True)),
        ]

    def variance(self, parameters: Jets, state: Jets) -> Jet:
        (scale, leverage), (_, measured, sizes, trends) = parameters, _unpacked(state)
        size = measured * sum(map(mul, MEASURED_WEIGHTS, sizes))
        size += (1 - measured) * sum(map(mul, CLOSES_WEIGHTS, sizes))
        effect = _capped(leverage * sum(map(mul, TREND_WEIGHTS, trends)))
        return exp(2 * (log(scale) + log(size) + effect))

    def on_boundary(self, parameters: Array) -> Flags:
        return np.isin(parameters[1], _LEVERAGE_BOUNDS)


def gain(half_life: float) -> float:
    """The weight of the latest day in an exponential moving average of this half-life."""
    return 1 - 0.5 ** (1 / half_life)


def _unpacked(state: Jets) -> tuple[Jet, Jet, Jets, Jets]:
    """The count of days, the share of recent days with a measure, the sizes m and the trends s."""
    days, measured, *means = state
    return days, measured, means[: len(SIZE_HALF_LIVES)], means[len(SIZE_HALF_LIVES) :]


def _capped(effect: Jet) -> Jet:
    """min(effect, log 2), with the corner replaced by a parabola."""
    most = math.log(LARGEST_LEVERAGE_FACTOR)
    held = minimum(most + CAP_ROUNDING, effect)
    bend = maximum(held - (most - CAP_ROUNDING), 0)
    return held - bend * bend * (0.25 / CAP_ROUNDING)
