"""Estimates of the t's degrees of freedom (dof) from kurtosis or from the tail index."""

from typing import NamedTuple

import numpy as np

from garchvar.conventions import Array
from garchvar.distributions.base import Cautions, as_rows, caution
from garchvar.distributions.empirical import skewness_and_excess_kurtosis
from garchvar.errors import ModelError

MIN_DOF = 2.05
MAX_DOF = 500.0

#: A t of unit variance shrinks to a point as its dof falls to 2. Just below this dof, even its
#: 99% quantile drops under the normal's.
LEAST_HILL_DOF = 2.5
#: Used instead of a lower estimate. Its quantiles from 99% to 99.9% are within 5% of the largest
#: that any dof gives.
HILL_FALLBACK_DOF = 3.0
LEAST_TAIL_POINTS = 5


class DofEstimate(NamedTuple):
    """For each row: the dof to use, the estimator's raw answer, and warnings where they differ."""

    dof: Array
    raw: Array
    cautions: Cautions


def dof_by_moments(samples: Array) -> DofEstimate:
    """Estimate each row's t degrees of freedom as 4 + 6 / excess kurtosis.

    ``raw`` is infinite where there is no excess kurtosis.
    """
    _, excess = skewness_and_excess_kurtosis(as_rows(samples))
    with np.errstate(divide="ignore"):
        raw = 4 + 6 / np.maximum(excess, 0)
    light = ~(raw <= MAX_DOF)
    cautions = caution(light, "dof.no_kurtosis", dof=MAX_DOF)
    return DofEstimate(np.where(light, MAX_DOF, raw), raw, cautions)


def dof_by_hill(samples: Array, k: str | int = "three_sd") -> DofEstimate:
    """Estimate each row's dof as 1 / Hill's (1975) γ, on its k largest absolute deviations.

    The deviations are from the mean. ``three_sd`` takes those beyond 3 s.d. (Milwidsky and Maré,
    2010); ``huisman`` needs no k.
    """
    samples = as_rows(samples)
    cautions = {}
    with np.errstate(all="ignore"):
        deviations = np.abs(samples - samples.mean(axis=1, keepdims=True))
        if k == "huisman":
            estimate = _huisman(_hill(deviations, samples.shape[1] // 2))
        else:
            counts = np.array(k)
            if k == "three_sd":
                counts = (deviations > 3 * samples.std(axis=1, ddof=1, keepdims=True)).sum(axis=1)
                cautions = caution(counts < LEAST_TAIL_POINTS, "dof.few", points=LEAST_TAIL_POINTS)
                counts = np.maximum(counts, LEAST_TAIL_POINTS)
            estimates = _hill(deviations, int(counts.max(initial=1)))
            estimate = estimates[np.arange(len(samples)), counts - 1]
        raw = 1 / np.maximum(estimate, 0)
    heavy, light = ~(raw >= LEAST_HILL_DOF), raw > MAX_DOF
    cautions |= caution(heavy, "dof.heavy", least=LEAST_HILL_DOF, dof=HILL_FALLBACK_DOF)
    cautions |= caution(light, "dof.light", dof=MAX_DOF)
    dof = np.where(heavy, HILL_FALLBACK_DOF, np.minimum(raw, MAX_DOF))
    return DofEstimate(dof, raw, cautions)


def _hill(deviations: Array, most: int) -> Array:
    """Hill's γ(k) for k = 1 to ``most``: the mean log of the k largest, less the next one's log."""
    size = deviations.shape[1]
    if most >= size:
        raise ModelError(
            f"Hill's estimate on {most:,} tail points needs more returns than the {size:,} in "
            "the window: lower hill_k, or use a longer window.",
            "hill_k",
        )
    logs = np.log(-np.sort(-deviations, axis=1)[:, : most + 1])
    return np.cumsum(logs[:, :-1], axis=1) / np.arange(1, most + 1) - logs[:, 1:]


def _huisman(estimates: Array) -> Array:
    """The intercept of γ(k) = b0 + b1 k, by least squares with weights k.

    Huisman, Koedijk, Kool and Palm (2001): γ(k)'s bias grows with k, and its variance as 1 / k.
    """
    k = np.arange(1.0, estimates.shape[1] + 1)
    first, second, third = k.sum(), (k**2).sum(), (k**3).sum()
    weights = k * (third - second * k) / (first * third - second**2)
    return (estimates * weights).sum(axis=1)
