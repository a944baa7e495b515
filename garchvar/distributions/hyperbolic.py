"""The hyperbolic distribution (Barndorff-Nielsen, 1977; Eberlein and Keller, 1995)."""

import numpy as np
from scipy import special

from garchvar.conventions import Array
from garchvar.distributions.shared.generalised_hyperbolic import GeneralisedHyperbolic


class Hyperbolic(GeneralisedHyperbolic):
    """f(x) = γ / (2 α δ K₁(δ γ)) exp(-α √(δ² + (x - μ)²) + β (x - μ)); γ² = α² - β²."""

    name = "hyperbolic"
    parameter_names = ("hyperbolic_alpha", "hyperbolic_beta", "hyperbolic_delta", "hyperbolic_mu")
    least_steepness = 1e-3  # in effect the skewed Laplace

    @staticmethod
    def _frame(steepness: Array, tilt: Array) -> tuple[Array, Array]:
        """The mean and s.d., with 1 + 2 / ζ for K₂(ζ) / K₁(ζ)."""
        ratio = 1 + 2 / steepness
        return ratio * np.sinh(tilt), np.log(np.cosh(tilt) * np.sqrt(ratio / steepness))

    @staticmethod
    def _factor(q: Array, a: Array, steepness: Array) -> Array:
        return steepness / (2 * a * special.k1e(steepness))

    @staticmethod
    def _factor_slopes(
        factor: Array, q: Array, a: Array, steepness: Array
    ) -> tuple[Array, Array, Array]:
        return -a, -1 / a - q, 2 / steepness + special.k0e(steepness) / special.k1e(steepness)
