"""The stable distribution, in the S1 parameterisation (Samorodnitsky and Taqqu, 1994).

Its density has no formula, and comes from inverting the characteristic function φ:

    f(y) = Re ∫ exp(-i y t) φ(t) dt / π,  t from 0 to ∞.

On the real axis this oscillates without end. On a ray just below it, exp(-i y t) dies away for
y > 0, and the trapezium rule in log t converges geometrically. The points y and t never change,
so the whole density is one fixed matrix times φ. Negative y follow from f(-y; β) = f(y; -β).

Here y is a standard S1 variate less ``offset(α, β)``. Like Nolan's (1997) S0, it is continuous at
α = 1. Its phase vanishes where φ has died away, which keeps φ small along the ray for every β.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyder
from scipy import special

from garchvar.conventions import Array, Flags, Indices, Side
from garchvar.distributions import chebyshev
from garchvar.distributions.base import Cautions, Tail, caution, columns
from garchvar.distributions.location_scale import DensityTable, Tabulated
from garchvar.distributions.solvers import maximise

_ANGLE = 0.26
_STEP = 0.05
_LOG_T = np.arange(-30, 8.2, _STEP) - 1j * _ANGLE
_LOG_PIVOT = np.log(35.0)  # the phase vanishes at t^α = 35
_LOG_CUTOFF = np.log(60.0)  # and φ is taken as zero beyond t^α = 60
_LOG_ASYMPTOTE = np.log(1e9)  # beyond this |y|^α, the power law is closer than the sum

_HALF_EDGES = np.concatenate(
    [[0, 0.01, 0.025, 0.05, 0.1, 0.17], np.arange(0.25, 3.2, 0.125), [3.3, 3.6], np.arange(4, 18)]
)
#: The panels, in asinh(y), and the |y| at which they end.
EDGES = np.concatenate([-_HALF_EDGES[:0:-1], _HALF_EDGES])
REACH = float(np.sinh(EDGES[-1]))
_HALF_Y = np.sinh(chebyshev.nodes(_HALF_EDGES))


def offset(alpha: Array, beta: Array) -> Array:
    """The shift from a standard S1 variate to y: β tan(πα/2) T^(α-1).

    T is the point at which the phase of the characteristic function vanishes.
    """
    pivot = np.exp(_LOG_PIVOT * (1 - 1 / alpha))
    return beta * np.where(alpha == 1, -2 / np.pi * _LOG_PIVOT, np.tan(np.pi * alpha / 2) * pivot)


def tail_weight(alpha: Array, beta: Array) -> Array:
    """C in P(Y > y) ~ C y^-α (Samorodnitsky and Taqqu, 1994). The left tail's has -β."""
    return special.gamma(alpha) * np.sin(np.pi * alpha / 2) / np.pi * (1 + beta)


def tail_logpdf(y: Array, alpha: Array, beta: Array) -> Array:
    """log f(y) far out, by the power law α C |y|^(-1-α)."""
    with np.errstate(divide="ignore"):
        weight = alpha * tail_weight(alpha, np.sign(y) * beta)
        return np.log(weight) - (1 + alpha) * np.log(np.abs(y))


def log_densities(alpha: Array, beta: Array) -> Array:
    """The log density at the interpolation nodes, as ``(shapes, panels, points)``.

    ``alpha`` and ``beta`` each have the shape ``(shapes, 1)``.
    """
    t, matrix = _inversion()
    alive = alpha * _LOG_T.real < _LOG_CUTOFF
    power, phase = np.exp(alpha * _LOG_T), beta * t * _phase(alpha)
    exponents = np.where(alive, np.stack([1j * phase, -1j * phase]) - power, -np.inf)
    # The Cauchy is taken out here and put back exactly, or the far tails would be lost to rounding.
    excess = (np.expm1(exponents) - np.expm1(-t)).reshape(-1, len(t))
    sums = (excess.view(float) @ matrix).reshape(2, len(alpha), *_HALF_Y.shape)
    halves = np.log(np.maximum(sums + 1 / (np.pi * (1 + _HALF_Y**2)), np.finfo(float).tiny))
    alpha, both = alpha[..., None], np.stack([beta, -beta])[..., None]
    far = np.exp(_LOG_ASYMPTOTE / alpha) < _HALF_Y
    right, left = np.where(far, tail_logpdf(np.maximum(_HALF_Y, 1), alpha, both), halves)
    return np.concatenate([left[:, ::-1, ::-1], right], axis=1)


def interpolate(at_nodes: Array, y: Array, alpha: Array, beta: Array) -> tuple[Array, Array]:
    """log f of each shape at the same points y, from ``log_densities``, and the first's slope."""
    (panel,), (place,) = chebyshev.locate(EDGES[None], np.arcsinh(y)[None])
    pieces = chebyshev.coefficients(at_nodes)[:, panel]
    density = chebyshev.evaluate(pieces, place)
    slope = chebyshev.evaluate(polyder(pieces[0], axis=-1), place)
    slope *= 2 / (np.diff(EDGES)[panel] * np.sqrt(1 + y * y))
    far = np.abs(y) > REACH
    if far.any():
        density[:, far], slope[far] = tail_logpdf(y[far], alpha, beta), -(1 + alpha[0]) / y[far]
    return density, slope


def _phase(alpha: Array) -> np.ndarray:
    """tan(πα/2) (t^(α-1) - T^(α-1)) for the pivot T, in a form that holds through α = 1."""
    gap = np.where(alpha == 1, 1e-30, alpha - 1)
    log_pivot = _LOG_PIVOT / alpha
    return -np.exp(gap * log_pivot) * np.expm1(gap * (_LOG_T - log_pivot)) / np.tan(np.pi * gap / 2)


@cache
def _inversion() -> tuple[np.ndarray, Array]:
    """The points t, and the real matrix that takes φ's real and imaginary parts to f."""
    t = np.exp(_LOG_T)
    weights = np.exp(-1j * _HALF_Y.reshape(-1, 1) * t) * t * _STEP / np.pi
    weights[np.abs(weights) < 1e-100] = 0  # subnormal numbers would slow every product
    return t, np.ascontiguousarray(weights.conj().view(float).T)


# At α = 2 or |β| = 1 a power tail vanishes, and one outlier would have next to no likelihood.
MIN_ALPHA = 0.5
MAX_ALPHA = 1.999
MAX_BETA = 0.999

_NUDGE = 1e-5
_NUDGES = _NUDGE * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])


def _scores(coordinates: Array, samples: Array) -> tuple[Array, Array]:
    """Each point's log density, and its derivatives in α, β (by differences), centre and log σ."""
    results = np.empty((5, *samples.shape))
    for row, (point, sample) in enumerate(zip(coordinates, samples, strict=True)):
        alpha, beta = columns(point[:2] + _NUDGES)
        sigma = np.exp(point[3])
        y = (sample - point[2]) / sigma
        density, slope = interpolate(log_densities(alpha, beta), y, alpha, beta)
        by_alpha, by_beta = (density[1::2] - density[2::2]) / (2 * _NUDGE)
        results[:, row] = density[0] - point[3], by_alpha, by_beta, -slope / sigma, -slope * y - 1
    return results[0], results[1:]


@lru_cache(maxsize=2048)
def _log_density(alpha: float, beta: float) -> Array:
    """log f at the nodes. It is cached, because a roll asks for each shape several times."""
    return log_densities(np.c_[alpha], np.c_[beta])


def _centre_less_mu(alpha: Array, beta: Array, sigma: Array) -> Array:
    """The centre of y less μ. At α = 1, S1's μ is not a true location: it moves with log σ."""
    return sigma * (offset(alpha, beta) + (alpha == 1) * 2 / np.pi * beta * np.log(sigma))


class _PowerTailTable(DensityTable):
    """A table whose tails follow the power law beyond the panels."""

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

    def tail(self, probability: Array) -> Tail:
        y, mean = super().tail(probability)
        return y, np.select([self._alpha <= 1, y < -REACH], [-np.inf, self._multiple * y], mean)


class Stable(Tabulated):
    """log φ(t) = -|σ t|^α (1 - i β sign(t) tan(πα/2)) + i μ t. For α > 1, μ is the mean."""

    name = "stable"
    parameter_names = ("stable_alpha", "stable_beta", "stable_sigma", "stable_mu")

    def __init__(self, parameters: Array, stale: Flags | None = None) -> None:
        super().__init__(parameters, stale)
        self._alpha, self._beta, self._scale, mu = self.columns
        self._centre = mu + _centre_less_mu(self._alpha, self._beta, self._scale)

    @classmethod
    def _estimate(cls, samples: Array, shift: Array, factor: Array) -> list[Array]:
        start = np.tile([1.7, 0, 0, np.log(0.66)], (len(samples), 1))
        low = MIN_ALPHA, -MAX_BETA, -np.inf, -np.inf
        high = MAX_ALPHA, MAX_BETA, np.inf, np.inf
        alpha, beta, centre, log_sigma = columns(maximise(_scores, samples, start, low, high))
        sigma = np.exp(log_sigma) * factor
        return [alpha, beta, sigma, shift + centre * factor - _centre_less_mu(alpha, beta, sigma)]

    def tail_cautions(self, probability: float, side: Side) -> Cautions:
        return caution(self._alpha[:, 0] <= 1, "stable.no_mean")

    def logpdf(self, x: Array) -> Array:
        y = self._standard(x)
        result = np.full(y.shape, np.nan)
        for row in np.flatnonzero(~self.failed()):
            shape = self.parameters[row, :2]
            result[row] = interpolate(_log_density(*shape), y[row], *shape[:, None, None])[0]
        return result - np.log(self._scale)

    def _table(self, rows: Indices, sign: float) -> DensityTable:
        density = np.exp([_log_density(*shape)[0] for shape in self.parameters[rows, :2]])
        density = density if sign > 0 else density[:, ::-1, ::-1]
        return _PowerTailTable(self._alpha[rows], sign * self._beta[rows], density)
