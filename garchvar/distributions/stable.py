"""The stable distribution, in the S1 parameterisation (Samorodnitsky and Taqqu, 1994)."""

from functools import lru_cache

import numpy as np

from garchvar.conventions import Array, Flags, Indices, Side
from garchvar.distributions.base import columns, raised
from garchvar.distributions.numerics import chebyshev
from garchvar.distributions.numerics.bfgs import maximise
from garchvar.distributions.numerics.stable_density import (
    EDGES,
    REACH,
    interpolate,
    log_densities,
    offset,
    tail_weight,
)
from garchvar.distributions.shared.tabulated import Table, Tabulated

# At α = 2 or |β| = 1 a power tail vanishes, and one outlier would have next to no likelihood.
MIN_ALPHA = 0.5
MAX_ALPHA = 1.999
MAX_BETA = 0.999

_NUDGE = 1e-5
_NUDGES = _NUDGE * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])


def _scores(coordinates: Array, samples: Array) -> tuple[Array, list[Array]]:
    """In α, β, the centre and log σ; the first two by central differences."""
    results = np.empty((5, *samples.shape))
    for row, (point, sample) in enumerate(zip(coordinates, samples, strict=True)):
        alpha, beta = columns(point[:2] + _NUDGES)
        sigma = np.exp(point[3])
        y = (sample - point[2]) / sigma
        density, slope = interpolate(
            chebyshev.coefficients(log_densities(alpha, beta)), y, alpha, beta
        )
        by_alpha, by_beta = (density[1::2] - density[2::2]) / (2 * _NUDGE)
        results[:, row] = density[0] - point[3], by_alpha, by_beta, -slope / sigma, -slope * y - 1
    return results[0], list(results[1:])


@lru_cache(maxsize=2048)
def _log_density(alpha: float, beta: float) -> Array:
    """A roll asks for each shape several times: for each side, the cdf and the likelihood."""
    return log_densities(np.array([[alpha]]), np.array([[beta]]))[0]


def _centre_less_mu(alpha: Array, beta: Array, sigma: Array) -> Array:
    """S1's μ is not a true location at α = 1, where it moves with log σ."""
    return sigma * (offset(alpha, beta) + (alpha == 1) * 2 / np.pi * beta * np.log(sigma))


class _PowerTailTable(Table):
    """Beyond the panels, the tails follow their power law."""

    def __init__(self, alpha: Array, beta: Array, density: Array) -> None:
        self._alpha = alpha
        self._below, self._above = (
            tail_weight(alpha, sign * beta) * np.exp(-alpha * np.log(REACH)) for sign in (-1, 1)
        )
        # The mean beyond a point is this multiple of it. Rows without a mean are set apart below.
        self._multiple = alpha / np.where(alpha > 1, alpha - 1, 1)
        edges = np.broadcast_to(EDGES, (len(alpha), len(EDGES)))
        moment = -self._multiple * REACH * self._below
        super().__init__(edges, density, self._below, self._above, moment)

    def cdf(self, y: Array) -> Array:
        decay = np.exp(-self._alpha * np.log(np.maximum(np.abs(y) / REACH, 1))) / self._total
        outer = [self._below * decay, 1 - self._above * decay]
        return np.select([y < -REACH, y > REACH], outer, super().cdf(y))

    def quantile(self, probability: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            left = np.log(self._below / (self._total * probability)) / self._alpha
            right = np.log(self._above / (self._total * (1 - probability))) / self._alpha
            outer = [-REACH * np.exp(left), REACH * np.exp(right)]
        return np.select([left > 0, right > 0], outer, super().quantile(probability))

    def tail(self, probability: Array) -> tuple[Array, Array]:
        y, mean = super().tail(probability)
        return y, np.select([self._alpha <= 1, y < -REACH], [-np.inf, self._multiple * y], mean)


class Stable(Tabulated):
    """log φ(t) = -|σ t|^α (1 - i β sign(t) tan(πα/2)) + i μ t. For α > 1, μ is the mean."""

    name = "stable"
    parameter_names = ("stable_alpha", "stable_beta", "stable_sigma", "stable_mu")

    def __init__(self, parameters: Array, stale: Flags | None = None) -> None:
        super().__init__(parameters, stale)
        self._alpha, self._beta, self._scale, mu = columns(self.parameters)
        self._centre = mu + _centre_less_mu(self._alpha, self._beta, self._scale)

    @classmethod
    def _estimate(cls, samples: Array) -> Array:
        start = np.tile([1.7, 0, 0, np.log(0.66)], (len(samples), 1))
        low = np.array([MIN_ALPHA, -MAX_BETA, -np.inf, -np.inf])
        high = np.array([MAX_ALPHA, MAX_BETA, np.inf, np.inf])
        alpha, beta, centre, log_sigma = columns(maximise(_scores, samples, start, low, high))
        sigma = np.exp(log_sigma)
        return np.hstack([alpha, beta, sigma, centre - _centre_less_mu(alpha, beta, sigma)])

    def _rescaled_parameters(self, shift: Array, factor: Array) -> list[Array]:
        sigma = self._scale * factor
        mu = shift + self._centre * factor - _centre_less_mu(self._alpha, self._beta, sigma)
        return [self._alpha, self._beta, sigma, mu]

    def tail_cautions(self, probability: float, side: Side) -> dict[str, Flags]:
        message = "The stable α is 1 or less, so the distribution has no mean: CVaR is infinite."
        return raised({message: self._alpha[:, 0] <= 1})

    def logpdf(self, x: Array) -> Array:
        y = (self._points(x) - self._centre) / self._scale
        result = np.full(y.shape, np.nan)
        for row in np.flatnonzero(~self.failed()):
            polynomials = chebyshev.coefficients(_log_density(*self.parameters[row, :2]))[None]
            result[row] = interpolate(polynomials, y[row], self._alpha[[row]], self._beta[[row]])[0]
        return result - np.log(self._scale)

    def _table(self, rows: Indices, sign: float) -> Table:
        density = np.exp([_log_density(*shape) for shape in self.parameters[rows, :2]])
        density = density if sign > 0 else density[:, ::-1, ::-1]
        return _PowerTailTable(self._alpha[rows], sign * self._beta[rows], density)
