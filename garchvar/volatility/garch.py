"""GARCH(p, q) (Bollerslev 1986)."""

from typing import Any, ClassVar

from garchvar.options import Option
from garchvar.volatility.base import Process
from garchvar.volatility.inputs.mean import Mean
from garchvar.volatility.shared.arch_backed import ArchGarch
from garchvar.volatility.shared.recursive import Recursive


class Garch(Recursive):
    """sigma²[t + 1] = omega + alpha e[t]² + beta sigma²[t].

    Other orders, and an autoregressive mean, are estimated by arch.
    """

    name = "garch"
    options: ClassVar[dict[str, Option]] = {
        "p": Option(1, "Lags of the squared residual.", kind=int, low=1, high=10),
        "q": Option(1, "Lags of the variance.", kind=int, low=0, high=10),
    }
    parameter_names = ("omega", "alpha", "beta")

    @classmethod
    def create(cls, mean: Mean, presample: str, **options: Any) -> Process:
        if mean.lags or (options["p"], options["q"]) != (1, 1):
            return ArchGarch(mean, presample, o=0, **options)
        return cls(mean, presample)
