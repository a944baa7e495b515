"""GJR-GARCH(1, 1) (Glosten, Jagannathan and Runkle 1993)."""

from typing import Any

from garchvar.volatility.base import Process
from garchvar.volatility.inputs.mean import Mean
from garchvar.volatility.shared.arch_backed import ArchGarch
from garchvar.volatility.shared.recursive import Recursive


class Gjr(Recursive):
    """GARCH in which a loss raises the variance by gamma e² more than a gain does."""

    name = "gjr"
    parameter_names = ("omega", "alpha", "gamma", "beta")

    @classmethod
    def create(cls, mean: Mean, presample: str, **options: Any) -> Process:
        return ArchGarch(mean, presample, p=1, o=1, q=1) if mean.lags else cls(mean, presample)
