"""What the NIG and the hyperbolic share, as members of Barndorff-Nielsen's (1977) family.

With y = (x - μ) / δ, steepness ζ = δ √(α² - β²) and tilt u = atanh(β / α), both densities are
exp(-ζ (cosh(asinh(y) - u) - 1)) times a factor that varies slowly.
"""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.distributions.base import columns
from garchvar.distributions.numerics import chebyshev
from garchvar.distributions.numerics.bfgs import maximise
from garchvar.distributions.shared.tabulated import Table, Tabulated

MAX_STEEPNESS = 1000.0  # an excess kurtosis of 0.003: in effect the normal
MAX_TILT = 4.0  # |β| / α = 0.9993
_NUDGE = 1e-7
_TABLE_DEPTH = 50.0  # the table ends where the exponent has fallen this far
_TABLE_GRID = np.linspace(-1, 1, 81)


def exponent(y: Array, steepness: Array, tilt: Array) -> Array:
    """δγ - α √(δ² + (x - μ)²) + β (x - μ), in a form whose terms do not cancel."""
    return -2 * steepness * np.sinh((np.arcsinh(y) - tilt) / 2) ** 2


class GeneralisedHyperbolic(Tabulated):
    """Parameters α, β, δ, μ. A member supplies the slow factor and its derivatives."""

    least_steepness: ClassVar[float]

    def __init__(self, parameters: Array, stale: Flags | None = None) -> None:
        super().__init__(parameters, stale)
        alpha, beta, self._scale, self._centre = columns(self.parameters)
        self._steepness = self._scale * np.sqrt((alpha - beta) * (alpha + beta))
        self._tilt = np.arctanh(beta / alpha)

    @staticmethod
    @abstractmethod
    def _factor(q: Array, a: Array, steepness: Array) -> Array:
        """The slow factor of y's density, where q = √(1 + y²) and a = α δ."""

    @staticmethod
    @abstractmethod
    def _factor_slopes(
        factor: Array, q: Array, a: Array, steepness: Array
    ) -> tuple[Array, Array, Array]:
        """The derivatives of log(factor) + ζ - a q, in q, a and ζ."""

    @staticmethod
    @abstractmethod
    def _frame(steepness: Array, tilt: Array) -> tuple[Array, Array]:
        """Roughly, the centre of y and the log of its spread. They only steer the optimiser."""

    @classmethod
    def _estimate(cls, samples: Array) -> Array:
        low = np.array([-np.inf, -np.inf, np.log(cls.least_steepness), -MAX_TILT])
        high = np.array([np.inf, np.inf, np.log(MAX_STEEPNESS), MAX_TILT])
        best = maximise(cls._scores, samples, np.zeros((len(samples), 4)), low, high)
        mu, delta, steepness, tilt = cls._decode(best)
        gamma = steepness / delta
        return np.hstack([gamma * np.cosh(tilt), gamma * np.sinh(tilt), delta, mu])

    @classmethod
    def _decode(cls, coordinates: Array) -> tuple[Array, Array, Array, Array]:
        """μ, δ, ζ and u, from the centre, the log spread, log ζ and u.

        Near the family's limits, μ and δ run off along a ridge while centre and spread stay put.
        """
        centre, log_spread, log_steepness, tilt = columns(coordinates)
        steepness = np.exp(log_steepness)
        y_centre, y_log_spread = cls._frame(steepness, tilt)
        delta = np.exp(log_spread - y_log_spread)
        return centre - delta * y_centre, delta, steepness, tilt

    @classmethod
    def _scores(cls, coordinates: Array, samples: Array) -> tuple[Array, list[Array]]:
        mu, delta, steepness, tilt = cls._decode(coordinates)
        a, b = steepness * np.cosh(tilt), steepness * np.sinh(tilt)
        y = (samples - mu) / delta
        q = np.sqrt(1 + y * y)
        factor = cls._factor(q, a, steepness)
        by_q, by_a, by_steepness = cls._factor_slopes(factor, q, a, steepness)
        by_y = b + by_q * y / q
        frame = np.array(cls._frame(steepness, tilt))
        by_spread = by_y * (frame[0] - y) - 1
        slopes = [by_y / -delta, by_spread]
        for direct, nudged in (
            (steepness * by_steepness + a * by_a + b * y, (steepness * (1 + _NUDGE), tilt)),
            (b * by_a + a * y, (steepness, tilt + _NUDGE)),
        ):
            centre_slope, spread_slope = (cls._frame(*nudged) - frame) / _NUDGE
            slopes.append(direct + by_y * centre_slope - by_spread * spread_slope)
        return np.log(factor / delta) + exponent(y, steepness, tilt), slopes

    def _rescaled_parameters(self, shift: Array, factor: Array) -> list[Array]:
        alpha, beta, delta, mu = columns(self.parameters)
        return [alpha / factor, beta / factor, delta * factor, shift + mu * factor]

    def logpdf(self, x: Array) -> Array:
        y = (self._points(x) - self._centre) / self._scale
        return self._standard_logpdf(y, self._steepness, self._tilt) - np.log(self._scale)

    def _standard_logpdf(self, y: Array, steepness: Array, tilt: Array) -> Array:
        factor = self._factor(np.sqrt(1 + y * y), steepness * np.cosh(tilt), steepness)
        return np.log(factor) + exponent(y, steepness, tilt)

    def _table(self, rows: Indices, sign: float) -> Table:
        steepness, tilt = self._steepness[rows], sign * self._tilt[rows]
        edges = tilt + np.arccosh(1 + _TABLE_DEPTH / steepness) * _TABLE_GRID
        y = np.sinh(chebyshev.nodes(edges))
        return Table(edges, np.exp(self._standard_logpdf(y, steepness[..., None], tilt[..., None])))
