"""EGARCH(1, 1) (Nelson 1991)."""

from typing import Any

import numpy as np

from garchvar.conventions import Array
from garchvar.volatility.base import Origin
from garchvar.volatility.shared.arch_backed import LARGEST_SHOCK, ArchBacked


class Egarch(ArchBacked):
    """log sigma²[t + 1] = omega + alpha (|z[t]| - √(2/π)) + gamma z[t] + beta log sigma²[t]."""

    name = "egarch"
    is_smooth = False
    parameter_names = ("omega", "alpha", "gamma", "beta")
    restarts = ((0.0, 0.1, -0.03, 0.98), (0.0, 0.25, 0.0, 0.7))

    def build(self) -> Any:
        from arch.univariate import EGARCH

        class Responsive(EGARCH):
            """Keeps alpha from going negative, where large moves lower sigma and it spirals."""

            def bounds(self, resids: Any) -> list[tuple[float, float]]:
                omega, _, gamma, beta = super().bounds(resids)
                return [omega, (0.0, np.inf), gamma, beta]

        return Responsive(p=1, o=1, q=1)

    def on_boundary(self, parameters: Array) -> bool:
        return super().on_boundary(parameters) or parameters[1] < 1e-6

    def rescaled(self, parameters: Array, scale: float) -> Array:
        omega, alpha, gamma, beta = parameters
        return np.array([omega + (1 - beta) * np.log(scale**2), alpha, gamma, beta])

    def simulate(self, origin: Origin, shocks: Array) -> Array:
        # The variance is exponential in the shock, so under a heavy tail it has no finite mean.
        # A shock moves the price in full, but the variance only so far.
        return super().simulate(origin, np.clip(shocks, -LARGEST_SHOCK, LARGEST_SHOCK))

    def persistence(self, parameters: Array) -> float:
        return float(parameters[3])
