"""The stable density, by inverting its characteristic function along a ray in the complex plane.

    f(y) = Re ∫ exp(-i y t) φ(t) dt / π,  t from 0 to ∞.

On the real axis this oscillates without end. On a ray just below it, exp(-i y t) dies away for
y > 0, and the trapezium rule in log t converges geometrically. The points y and t never change,
so the whole density is one fixed matrix times φ. Negative y follow from f(-y; β) = f(y; -β).

Here y is a standard S1 variate less ``offset(α, β)``. Like Nolan's (1997) S0, it is continuous at
α = 1. Its phase vanishes where φ has died away, which keeps φ small along the ray for every β.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from garchvar.conventions import Array
from garchvar.distributions.numerics import chebyshev

Complex = NDArray[np.complex128]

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
    pivot = np.exp(_LOG_PIVOT * (1 - 1 / alpha))
    return beta * np.where(alpha == 1, -2 / np.pi * _LOG_PIVOT, np.tan(np.pi * alpha / 2) * pivot)


def tail_weight(alpha: Array, beta: Array) -> Array:
    """C in P(Y > y) ~ C y^-α (Samorodnitsky and Taqqu, 1994). The left tail's has -β."""
    return special.gamma(alpha) * np.sin(np.pi * alpha / 2) / np.pi * (1 + beta)


def tail_logpdf(y: Array, alpha: Array, beta: Array) -> Array:
    with np.errstate(divide="ignore"):
        weight = alpha * tail_weight(alpha, np.sign(y) * beta)
        return np.log(weight) - (1 + alpha) * np.log(np.abs(y))


def log_densities(alpha: Array, beta: Array) -> Array:
    """``(shapes, panels, points)``: log f at the nodes, for a few shapes ``(shapes, 1)``."""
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


def interpolate(polynomials: Array, y: Array, alpha: Array, beta: Array) -> tuple[Array, Array]:
    """log f of each shape at the same points y, and the derivative in y of the first shape's."""
    (panel,), (place,) = chebyshev.locate(EDGES[None], np.arcsinh(y)[None])
    pieces = polynomials[:, panel]
    density = chebyshev.evaluate(pieces, place)
    slope = chebyshev.evaluate(chebyshev.derivative(pieces[0]), place)
    slope *= 2 / (np.diff(EDGES)[panel] * np.sqrt(1 + y * y))
    far = np.abs(y) > REACH
    if far.any():
        density[:, far], slope[far] = tail_logpdf(y[far], alpha, beta), -(1 + alpha[0]) / y[far]
    return density, slope


def _phase(alpha: Array) -> Complex:
    """tan(πα/2) (t^(α-1) - T^(α-1)) for the pivot T, in a form that holds through α = 1."""
    gap = np.where(alpha == 1, 1e-30, alpha - 1)
    log_pivot = _LOG_PIVOT / alpha
    return -np.exp(gap * log_pivot) * np.expm1(gap * (_LOG_T - log_pivot)) / np.tan(np.pi * gap / 2)


@cache
def _inversion() -> tuple[Complex, Array]:
    """The points t, and the real matrix that takes φ's real and imaginary parts to f."""
    t = np.exp(_LOG_T)
    weights = np.exp(-1j * _HALF_Y.reshape(-1, 1) * t) * t * _STEP / np.pi
    weights[np.abs(weights) < 1e-100] = 0  # subnormal numbers would slow every product
    return t, np.ascontiguousarray(weights.conj().view(float).T)
