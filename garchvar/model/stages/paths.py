"""Paths of shocks for stage 5, drawn so that many end in the tails, and weighted to make up for it.

A path is a vector of independent normal scores, which a table turns into shocks. The scores split
into two independent parts: their sum, the trend, and their deviations from their mean. A large
loss or gain needs a large trend or one large deviation. So the trend is stratified, with its strata
crowded into both tails, and the deviations are widened. Each path is weighted by its likelihood
ratio (Glasserman, Heidelberger and Shahabuddin, 1999).
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from garchvar.compiling import compiled
from garchvar.conventions import Array, Indices
from garchvar.distributions.base import SCORE_REACH, SCORES_PER_UNIT, Distribution
from garchvar.model.settings import RiskSettings

_BLOCK_NUMBERS, _BLOCK_PATHS = 2**20, 2**14
_POOL = 2**16
# A shock is the nearest entry of a table so much finer than the distribution's own.
_REFINEMENT = 8
_STEPS_PER_UNIT = _REFINEMENT * SCORES_PER_UNIT
# The trend at the uniform u is _EVEN (2u - 1) + _LOGISTIC logit(u): nearly even out to 3 s.d.
_EVEN, _LOGISTIC = 2.2, 0.35
# The deviations' variance is 1 + _WIDENING / √days, which spreads the weights alike at any horizon.
_WIDENING = 1.2


def shock_paths(
    distribution: Distribution, settings: RiskSettings, stream: int
) -> Iterator[tuple[Array, Array]]:
    """Blocks of bounded size: the shocks, ``(days, paths)``, and each path's weight.

    Each ``stream`` has its own draws. The weights are right up to a common factor.
    """
    days, generator = settings.horizon, np.random.default_rng([settings.seed, stream])
    table, pool = np.empty(2 * SCORE_REACH * _STEPS_PER_UNIT), _pool(settings.seed)
    _refine(distribution.quantile_table()[0], table)
    widening = (1 + _WIDENING / days**0.5) ** 0.5
    blocks = -(-settings.paths // min(_BLOCK_PATHS, _BLOCK_NUMBERS // days))
    for block in range(blocks):
        trends, weights = _trends((settings.paths + block) // blocks)
        starts = generator.choice(_POOL, days, replace=False)
        shocks, log_ratios = np.empty((days, len(trends))), np.zeros(len(trends))
        steps = np.empty(len(trends), np.uint32)
        _fill_shocks(pool, starts, widening, trends, table, steps, shocks, log_ratios)
        yield shocks, weights * np.exp(log_ratios)


@compiled
def _refine(table: Array, refined: Array) -> None:
    for knot in range(len(table) - 1):
        low, step = table[knot], (table[knot + 1] - table[knot]) / _REFINEMENT
        for part in range(_REFINEMENT):
            refined[knot * _REFINEMENT + part] = low + part * step


@lru_cache(maxsize=4)
def _pool(seed: int) -> Array:
    """Stratified normal scores, shuffled in a ring that each day enters at its own place.

    That costs nothing, where fresh draws would cost more than all the rest of a simulation.
    """
    generator = np.random.default_rng(seed)
    scores = special.ndtri((generator.permutation(_POOL) + generator.random(_POOL)) / _POOL)
    return np.concatenate([scores, scores[:_BLOCK_PATHS]])


@lru_cache(maxsize=4)
def _trends(count: int) -> tuple[Array, Array]:
    """The trend in each of ``count`` strata, in s.d., and the stratum's probability, scaled."""
    below = (np.arange(count) + 0.5) / count
    trends = _EVEN * (2 * below - 1) + _LOGISTIC * special.logit(below)
    widths = 2 * _EVEN + _LOGISTIC / (below * (1 - below))
    return trends, widths * np.exp(-(trends**2) / 2)


@compiled
def _fill_shocks(
    pool: Array,
    starts: Indices,
    widening: float,
    trends: Array,
    table: Array,
    steps: Any,
    shocks: Array,
    log_ratios: Array,
) -> None:
    """``log_ratios``, which starts at zero, gets the deviations' log likelihood ratios.

    ``steps`` is room to work in.
    """
    days, count = shocks.shape
    levels = shocks[-1]  # what a path adds to each day's score; the row is free until the last day
    for path in range(count):
        levels[path] = 0
    for day in range(days):
        scores = pool[starts[day] :]
        for path in range(count):
            levels[path] += scores[path]
            log_ratios[path] += scores[path] * scores[path]
    for path in range(count):
        mean = levels[path] * (1 / days)
        squares = log_ratios[path] - mean * levels[path]
        log_ratios[path] = 0.5 * (1 - widening * widening) * (squares - (days - 1))
        levels[path] = trends[path] * (1 / np.sqrt(days)) - widening * mean
    last = len(table) - 1.0
    for day in range(days):
        scores, row = pool[starts[day] :], shocks[day]
        for path in range(count):
            place = (levels[path] + widening * scores[path] + SCORE_REACH) * _STEPS_PER_UNIT
            steps[path] = np.int32(min(max(place + 0.5, 0.0), last))
        for path in range(count):  # apart, so that the loop above is vectorised
            row[path] = table[steps[path]]


def summed_residuals(variances: Array, shocks: Array, impacts: Array) -> Array:
    """Each path's sum of its days' residuals, each times that day's impact."""
    sums = np.zeros(shocks.shape[1])
    _add_residuals(variances, shocks, impacts, sums)
    return sums


@compiled
def _add_residuals(variances: Array, shocks: Array, impacts: Array, sums: Array) -> None:
    for day in range(len(shocks)):
        impact = impacts[day]
        for path in range(len(sums)):
            sums[path] += impact * np.sqrt(variances[day, path]) * shocks[day, path]
