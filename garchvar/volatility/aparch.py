"""APARCH(1, 1), the asymmetric power model (Ding, Granger and Engle 1993)."""

from typing import Any

import numpy as np
from scipy import special

from garchvar.conventions import Array
from garchvar.volatility.shared.arch_backed import ArchBacked


class Aparch(ArchBacked):
    """sigma^delta[t + 1] = omega + alpha (|e[t]| - gamma e[t])^delta + beta sigma^delta[t]."""

    name = "aparch"
    is_smooth = False
    parameter_names = ("omega", "alpha", "gamma", "beta", "delta")
    restarts = ((0.03, 0.07, 0.3, 0.91, 1.3),)

    def build(self) -> Any:
        from arch.univariate import APARCH

        return APARCH(p=1, o=1, q=1)

    def rescaled(self, parameters: Array, scale: float) -> Array:
        return np.concatenate([parameters[:1] * scale ** parameters[4], parameters[1:]])

    def persistence(self, parameters: Array) -> float:
        """beta + alpha E(|z| - gamma z)^delta, for a normal z."""
        _, alpha, gamma, beta, delta = parameters
        absolute_moment = 2 ** (delta / 2) * special.gamma((delta + 1) / 2) / np.sqrt(np.pi)
        sides = ((1 - gamma) ** delta + (1 + gamma) ** delta) / 2
        return float(beta + alpha * absolute_moment * sides)
