"""FIGARCH(1, d, 1), with long memory (Baillie, Bollerslev and Mikkelsen 1996)."""

from garchvar.codegen.jets import Jet
from garchvar.conventions import Array, Flags
from garchvar.volatility.base import NEAR_BOUND, Traced
from garchvar.volatility.kernels.recursion import (
    MAX_PERSISTENCE,
    MIN_OMEGA,
    Exogenous,
    Jets,
    Values,
)


class Figarch(Traced):
    """(1 - beta L) sigma² = omega + (1 - beta L - (1 - phi L)(1 - L)^d) e², over 1,000 lags.

    Shocks die away as a power of time, so there is no persistence or half-life.
    """

    name = "figarch"
    is_linear = True
    memory = 1000
    parameter_names = ("omega", "phi", "d", "beta")
    # omega, d, beta as a share of d + phi, and phi of (1 - d) / 2: no weight is then negative.
    bounds = ((MIN_OMEGA, 10), (0, MAX_PERSISTENCE), (0, 1), (0, 1))
    starts = (
        (0.03, 0.4, 0.8, 0.7),
        (0.2, 0.2, 0.4, 0.2),
        (0.01, 0.9, 0.95, 0.5),
        (0.5, 0.05, 0.6, 0.8),
        (0.05, 0.3, 0.9, 0.95),
        (0.1, 0.3, 0.8, 0.1),
        (0.02, 0.6, 0.9, 0.8),
        (0.7, 0.02, 0.1, 0.3),
    )

    def parameters_at(self, point: Values) -> Values:
        omega, d, beta_share, phi_share = point
        phi = phi_share * (1 - d) / 2
        return omega, phi, d, beta_share * (d + phi)

    def lag_weight(self, parameters: Jets, lag: Jet | None, before: Jets) -> Jets:
        """The lag's ARCH(∞) weight, and its coefficient in 1 - (1 - L)^d."""
        _, phi, d, beta = parameters
        if lag is None:
            return phi - beta + d, d
        weight, coefficient = before
        following = (lag - 1 - d) / lag * coefficient
        return beta * weight + following - phi * coefficient, following

    def first_state(self, parameters: Jets, presample: Jet, known: Exogenous) -> Jets:
        return self.update(parameters, (), presample, known)

    def update(self, parameters: Jets, state: Jets, residual: Jet, known: Exogenous) -> Jets:
        omega, _, _, beta = parameters
        return [omega / (1 - beta) + known.memory]

    def on_boundary(self, parameters: Array) -> Flags:
        """Whether each window's estimate of d is at 0 or 1."""
        return (parameters[2] <= NEAR_BOUND) | (parameters[2] >= 1 - NEAR_BOUND)
