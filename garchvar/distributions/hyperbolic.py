"""The hyperbolic and the normal inverse Gaussian (NIG), of Barndorff-Nielsen's (1977) family.

With y = (x - μ) / δ, steepness ζ = δ √(α² - β²) and tilt u = atanh(β / α), both densities are
exp(-ζ (cosh(asinh(y) - u) - 1)) times a factor that varies slowly.
"""

from abc import abstractmethod
from functools import partial
from typing import Any, ClassVar

import numpy as np

from garchvar.codegen.functions import scaled_bessel, with_slopes
from garchvar.conventions import Array, Flags, Indices, Side
from garchvar.distributions import chebyshev
from garchvar.distributions.base import Cautions, Tail, caution, columns
from garchvar.distributions.location_scale import DensityTable, Tabulated
from garchvar.distributions.solvers import maximise
from garchvar.distributions.standardised import Standardised

MAX_STEEPNESS = 1000.0  # an excess kurtosis of 0.003: in effect the normal
MAX_TILT = 4.0  # |β| / α = 0.9993
_TABLE_DEPTH = 50.0  # the table ends where the exponent has fallen this far
_TABLE_GRID = np.linspace(-1, 1, 81)


class GeneralisedHyperbolic(Tabulated):
    """A family with parameters α, β, δ and μ. A subclass gives the slowly varying factor."""

    least_steepness: ClassVar[float]

    def __init__(self, parameters: Array, stale: Flags | None = None) -> None:
        super().__init__(parameters, stale)
        alpha, beta, self._scale, self._centre = self.columns
        self._steepness = self._scale * np.sqrt((alpha - beta) * (alpha + beta))
        self._tilt = np.arctanh(beta / alpha)

    @staticmethod
    @abstractmethod
    def _factor(q: Any, a: Any, steepness: Any) -> Any:
        """The factor that multiplies the exponential in y's density; q = √(1 + y²), a = α δ."""

    @staticmethod
    @abstractmethod
    def _frame(steepness: Any, tilt: Any) -> tuple[Any, Any]:
        """The approximate centre of y and log of its spread, for the optimiser's coordinates."""

    @classmethod
    def _estimate(cls, samples: Array, shift: Array, factor: Array) -> list[Array]:
        low = -np.inf, -np.inf, np.log(cls.least_steepness), -MAX_TILT
        high = np.inf, np.inf, np.log(MAX_STEEPNESS), MAX_TILT
        start, scores = np.zeros((len(samples), 4)), partial(with_slopes, cls._log_density_at)
        best = maximise(scores, samples, start, low, high)
        mu, delta, steepness, tilt = cls._decode(*columns(best))
        gamma = steepness / delta / factor
        return [gamma * np.cosh(tilt), gamma * np.sinh(tilt), delta * factor, shift + mu * factor]

    @classmethod
    def _decode(cls, centre: Any, log_spread: Any, log_steepness: Any, tilt: Any) -> list[Any]:
        """μ, δ, ζ and u, from the optimiser's coordinates.

        Near the family's limits, μ and δ run off along a ridge while centre and spread stay put.
        """
        steepness = np.exp(log_steepness)
        y_centre, y_log_spread = cls._frame(steepness, tilt)
        delta = np.exp(log_spread - y_log_spread)
        return [centre - delta * y_centre, delta, steepness, tilt]

    @classmethod
    def _log_density_at(cls, x: Any, *point: Any) -> Any:
        mu, delta, steepness, tilt = cls._decode(*point)
        return cls._standard_logpdf((x - mu) / delta, steepness, tilt) - np.log(delta)

    def logpdf(self, x: Array) -> Array:
        y = self._standard(x)
        return self._standard_logpdf(y, self._steepness, self._tilt) - np.log(self._scale)

    @classmethod
    def _standard_logpdf(cls, y: Any, steepness: Any, tilt: Any) -> Any:
        """The log density of y, for arrays or jets.

        The exponent is δγ - α √(δ² + (x - μ)²) + β (x - μ), in a form whose terms do not cancel.
        """
        factor = cls._factor(np.sqrt(1 + y * y), steepness * np.cosh(tilt), steepness)
        return np.log(factor) - 2 * steepness * np.sinh((np.arcsinh(y) - tilt) / 2) ** 2

    def _table(self, rows: Indices, sign: float) -> DensityTable:
        steepness, tilt = self._steepness[rows], sign * self._tilt[rows]
        edges = tilt + np.arccosh(1 + _TABLE_DEPTH / steepness) * _TABLE_GRID
        y = np.sinh(chebyshev.nodes(edges))
        return DensityTable(
            edges, np.exp(self._standard_logpdf(y, steepness[..., None], tilt[..., None]))
        )


class Hyperbolic(GeneralisedHyperbolic):
    """The hyperbolic (Eberlein and Keller, 1995), with γ² = α² - β².

    f(x) = γ / (2 α δ K₁(δ γ)) exp(-α √(δ² + (x - μ)²) + β (x - μ)).
    """

    name = "hyperbolic"
    parameter_names = ("hyperbolic_alpha", "hyperbolic_beta", "hyperbolic_delta", "hyperbolic_mu")
    least_steepness = 1e-3  # in effect the skewed Laplace

    @staticmethod
    def _frame(steepness: Any, tilt: Any) -> tuple[Any, Any]:
        """The mean and s.d., with 1 + 2 / ζ for K₂(ζ) / K₁(ζ)."""
        ratio = 1 + 2 / steepness
        return ratio * np.sinh(tilt), np.log(np.cosh(tilt) * np.sqrt(ratio / steepness))

    @staticmethod
    def _factor(q: Any, a: Any, steepness: Any) -> Any:
        return steepness / (2 * a * scaled_bessel(steepness))


def _nig_parameters(shape: Any, skew: Any) -> list[Any]:
    """The α, β, δ and μ of a NIG of mean 0 and variance 1."""
    root, rest = np.sqrt(shape), 1 - skew * skew
    return [root / rest, skew * root / rest, root * np.sqrt(rest), -skew * root]


class Nig(Standardised):
    """The normal inverse Gaussian, with shape δ √(α² - β²) and skew β / α."""

    parameter_names = ("nig_shape", "nig_skew")
    bounds, start = ((1 / 200, 20), (-0.99, 0.99)), (1 / 2, 0)

    @staticmethod
    def log_density(x: Any, shape: Any, skew: Any) -> Any:
        alpha, beta, delta, mu = _nig_parameters(shape, skew)
        y = x - mu
        r = np.sqrt(delta * delta + y * y)
        factor = alpha * delta / np.pi * scaled_bessel(alpha * r) / r
        return np.log(factor) + shape + beta * y - alpha * r

    def _general(self) -> Tabulated:
        return NormalInverseGaussian(np.hstack(_nig_parameters(*self.columns)))

    def cdf(self, x: Array) -> Array:
        return self._general().cdf(x)

    def tail(self, probability: Array, side: Side) -> Tail:
        return self._general().tail(probability, side)


class NormalInverseGaussian(GeneralisedHyperbolic):
    """The NIG (Barndorff-Nielsen, 1997), with r² = δ² + (x - μ)² and γ² = α² - β².

    f(x) = α δ K₁(α r) / (π r) exp(δ γ + β (x - μ)).
    """

    name = "nig"
    parameter_names = ("nig_alpha", "nig_beta", "nig_delta", "nig_mu")
    least_steepness = 1e-5  # in effect the Cauchy
    joint_form = Nig

    @staticmethod
    def _frame(steepness: Any, tilt: Any) -> tuple[Any, Any]:
        """The mean and s.d. near the normal; the median and half-width near the Cauchy."""
        centre = np.sinh(tilt) * steepness / (1 + steepness)
        return centre, np.log((1 + centre**2) / (1 + steepness)) / 2

    @staticmethod
    def _factor(q: Any, a: Any, steepness: Any) -> Any:
        return a / np.pi * scaled_bessel(a * q) / q

    def cautions(self) -> Cautions:
        at_limit = self._steepness[:, 0] < 1.001 * self.least_steepness
        return super().cautions() | caution(at_limit, "nig.cauchy")
