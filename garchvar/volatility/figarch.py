"""FIGARCH(1, d, 1), with long memory (Baillie, Bollerslev and Mikkelsen 1996)."""

from typing import Any

from garchvar.conventions import Array
from garchvar.volatility.shared.arch_backed import ArchBacked


class Figarch(ArchBacked):
    """(1 - beta L) sigma² = omega + (1 - beta L - (1 - phi L)(1 - L)^d) e², over 1,000 lags.

    Shocks die away as a power of time, so there is no persistence or half-life.
    """

    name = "figarch"
    has_analytic_forecast = True
    parameter_names = ("omega", "phi", "d", "beta")
    restarts = ((0.03, 0.2, 0.4, 0.5),)

    def build(self) -> Any:
        from arch.univariate import FIGARCH

        return FIGARCH(p=1, q=1)

    def on_boundary(self, parameters: Array) -> bool:
        return not 1e-5 < parameters[2] < 1 - 1e-5
