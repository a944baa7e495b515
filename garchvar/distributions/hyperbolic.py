"""The hyperbolic distribution (Barndorff-Nielsen, 1977; Eberlein and Keller, 1995)."""

import numpy as np
from scipy import special

from garchvar.conventions import Array
from garchvar.distributions.shared.generalised_hyperbolic import GeneralisedHyperbolic, exponent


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

    def draw(self, generator: np.random.Generator, size: int) -> Array:
        y = np.full((len(self.parameters), size), np.nan)
        for row in np.flatnonzero(~self.failed()):
            y[row] = _standard_draws(generator, self._steepness[row], self._tilt[row], size)
        return self._centre + self._scale * y


def _standard_draws(
    generator: np.random.Generator, steepness: Array, tilt: Array, size: int
) -> Array:
    """Rejection for a log-concave density (Devroye, 1986).

    The log density lies under its peak, and under its tangents where it has fallen by 1.
    """
    reach = np.arccosh(1 + 1 / steepness)
    touch = tilt + np.array([-1, 1]) * reach
    lengths = np.cosh(touch) / (steepness * np.sinh(reach))  # of the two exponential tails
    left, right = np.sinh(touch) + np.array([1, -1]) * lengths
    kept = np.empty(0)
    while len(kept) < size:
        wanted = size - len(kept)
        y = generator.uniform(left - lengths[0], right + lengths[1], wanted + wanted // 5 + 10)
        fall = generator.standard_exponential(len(y)) * ((y < left) | (y > right))
        y = np.clip(y, left, right) + fall * np.where(y < left, -lengths[0], lengths[1])
        accepted = generator.standard_exponential(len(y)) > -exponent(y, steepness, tilt) - fall
        kept = np.concatenate([kept, y[accepted]])
    return kept[:size]
