"""One generalised Pareto tail over a threshold (Pickands, 1975; McNeil and Frey, 2000)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from garchvar.conventions import Array
from garchvar.distributions.base import columns
from garchvar.distributions.likelihood import maximise

MIN_SHAPE = -0.5  # below it, maximum likelihood is not regular (Smith, 1985)
MAX_SHAPE = 3.0
_LEAST_EXCEEDANCES = 5


def _hazard(y: Array, shape: Array) -> Array:
    """-log P(excess > y) = log(1 + ξ y) / ξ; infinite past the end of a bounded tail."""
    with np.errstate(all="ignore"):
        return np.where(shape == 0, y, np.log1p(np.maximum(shape * y, -1)) / shape)


def _scores(coordinates: Array, excesses: Array) -> tuple[Array, list[Array]]:
    shape, log_scale = columns(coordinates)
    y = excesses / np.exp(log_scale)
    hazard, damped = _hazard(y, shape), y / (1 + shape * y)
    curve = np.where(np.abs(shape) < 1e-8, y * y / 2, (hazard - damped) / shape)
    # A point tied with the threshold is no exceedance: it adds nothing to any sum.
    counted = excesses > 0
    density = -log_scale * counted - (1 + shape) * hazard
    return density, [curve - damped, (1 + shape) * damped - counted]


@dataclass(frozen=True)
class ParetoTail:
    """P(loss > threshold + y) = mass (1 + ξ y / scale)^(-1/ξ). Each field is ``(rows, 1)``."""

    mass: Array
    threshold: Array
    scale: Array
    shape: Array

    @classmethod
    def fit(cls, ordered: Array, size: int) -> Self:
        """From the largest losses of a sample of this size, rising from the threshold."""
        threshold = ordered[:, :1]
        excesses = np.ascontiguousarray(ordered[:, 1:] - threshold)
        exceedances = (excesses > 0).sum(axis=1, keepdims=True)
        enough = np.where(exceedances >= _LEAST_EXCEEDANCES, exceedances, np.nan)
        unit = excesses.sum(axis=1, keepdims=True) / enough
        start = np.tile([0.1, -0.1], (len(ordered), 1))
        low, high = np.array([MIN_SHAPE, -np.inf]), np.array([MAX_SHAPE, np.inf])
        shape, log_scale = columns(maximise(_scores, excesses / unit, start, low, high))
        return cls(enough / size, threshold, unit * np.exp(log_scale), shape)

    def survival(self, loss: Array) -> Array:
        return self.mass * np.exp(-self._hazard_at(loss))

    def logpdf(self, loss: Array) -> Array:
        return np.log(self.mass / self.scale) - (1 + self.shape) * self._hazard_at(loss)

    def edge(self, probability: Array) -> Array:
        """The loss that is exceeded with this probability; the threshold, beyond ``mass``."""
        with np.errstate(divide="ignore"):
            odds = np.maximum(self.mass / probability, 1)
        return self.threshold + self.scale * special.boxcox(odds, self.shape)

    def mean_beyond(self, loss: Array) -> Array:
        """The mean of the losses beyond this one: infinite for a shape of 1 or more."""
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = (self.scale + self.shape * (loss - self.threshold)) / (1 - self.shape)
        return np.where(self.shape >= 1, np.inf, loss + np.maximum(excess, 0))

    def part_within(self, probability: Array) -> tuple[Array, Array]:
        """The edge, and the integral of the losses from the threshold out to it."""
        edge, share = self.edge(probability), np.minimum(probability / self.mass, 1)
        excess = -self.scale * special.boxcox(share, 1 - self.shape)  # E[min(excess, the edge's)]
        return edge, self.mass * (self.threshold + excess - share * edge)

    def _hazard_at(self, loss: Array) -> Array:
        return _hazard(np.maximum(loss - self.threshold, 0) / self.scale, self.shape)
