"""The standard normal distribution."""

import numpy as np
from scipy import special

from garchvar.conventions import Array, Side
from garchvar.distributions.base import direction
from garchvar.distributions.standardised import Standardised, normal_logpdf


class Normal(Standardised):
    """The standard normal distribution. The mean below its p-quantile z is -φ(z) / p."""

    name = "normal"
    log_density = staticmethod(normal_logpdf)

    def cdf(self, x: Array) -> Array:
        return special.ndtr(self._points(x))

    def quantile(self, probability: Array) -> Array:
        return special.ndtri(self._points(probability))

    def half_moments(self, power: Array | float = 2) -> tuple[Array, Array]:
        half = 2 ** (power / 2 - 1) * special.poch(0.5, power / 2) * np.ones(len(self.parameters))
        return half, half

    def tail(self, probability: Array, side: Side) -> tuple[Array, Array]:
        edge = self.quantile(probability)
        return direction(side) * edge, -direction(side) * np.exp(normal_logpdf(edge)) / probability


STANDARD_NORMAL = Normal(np.empty((1, 0)))
