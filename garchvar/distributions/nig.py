"""The normal inverse Gaussian distribution (Barndorff-Nielsen, 1997)."""

import numpy as np
from scipy import special

from garchvar.conventions import Array, Flags
from garchvar.distributions.base import raised
from garchvar.distributions.shared.generalised_hyperbolic import GeneralisedHyperbolic


class NormalInverseGaussian(GeneralisedHyperbolic):
    """f(x) = α δ K₁(α r) / (π r) exp(δ γ + β (x - μ)); r² = δ² + (x - μ)², γ² = α² - β²."""

    name = "nig"
    parameter_names = ("nig_alpha", "nig_beta", "nig_delta", "nig_mu")
    least_steepness = 1e-5  # in effect the Cauchy

    @staticmethod
    def _frame(steepness: Array, tilt: Array) -> tuple[Array, Array]:
        """The mean and s.d. near the normal; the median and half-width near the Cauchy."""
        centre = np.sinh(tilt) * steepness / (1 + steepness)
        return centre, np.log((1 + centre**2) / (1 + steepness)) / 2

    @staticmethod
    def _factor(q: Array, a: Array, steepness: Array) -> Array:
        return a / np.pi * special.k1e(a * q) / q

    @staticmethod
    def _factor_slopes(
        factor: Array, q: Array, a: Array, steepness: Array
    ) -> tuple[Array, Array, Array]:
        ratio = a / np.pi * special.k0e(a * q) / (q * factor)  # K₀ / K₁
        return -2 / q - a * ratio, -q * ratio, np.ones_like(steepness)

    def cautions(self) -> dict[str, Flags]:
        message = (
            "The residuals' tails are as heavy as the Cauchy's, the heaviest that nig has, so "
            "VaR may be too low. Consider distribution: gpd or stable."
        )
        at_limit = self._steepness[:, 0] < 1.001 * self.least_steepness
        return super().cautions() | raised({message: at_limit})
