"""The normal inverse Gaussian distribution (Barndorff-Nielsen, 1997)."""

import numpy as np
from scipy import special

from garchvar.conventions import Array
from garchvar.distributions.generalised_hyperbolic import GeneralisedHyperbolic


class NormalInverseGaussian(GeneralisedHyperbolic):
    """f(x) = α δ K₁(α r) / (π r) exp(δ γ + β (x - μ)); r² = δ² + (x - μ)², γ² = α² - β²."""

    name = "nig"
    parameter_names = ("nig_alpha", "nig_beta", "nig_delta", "nig_mu")
    least_steepness = 1e-5  # in effect the Cauchy
    mean_correction = 0.0

    @staticmethod
    def _factor(q: Array, a: Array, steepness: Array) -> Array:
        return a / np.pi * special.k1e(a * q) / q

    @staticmethod
    def _factor_slopes(
        factor: Array, q: Array, a: Array, steepness: Array
    ) -> tuple[Array, Array, Array]:
        ratio = a / np.pi * special.k0e(a * q) / (q * factor)  # K₀ / K₁
        return -2 / q - a * ratio, -q * ratio, np.ones_like(steepness)

    def draw(self, generator: np.random.Generator, size: int) -> Array:
        """A normal whose variance is inverse Gaussian."""
        shape = (len(self.parameters), size)
        variance = generator.wald(1 / self._steepness, 1, shape)
        drift = self._steepness * np.sinh(self._tilt) * variance
        y = drift + np.sqrt(variance) * generator.standard_normal(shape)
        return self._centre + self._scale * y
