"""The cases of GARCH that the compiled kernel does not cover: higher orders, or an AR mean."""

from typing import Any

from garchvar.conventions import Array
from garchvar.volatility.arch_backed import ArchBacked
from garchvar.volatility.base import Origin, reverts_to
from garchvar.volatility.mean import Mean


class ArchGarch(ArchBacked):
    """Later lags are numbered: alpha, alpha2, ..."""

    def __init__(self, mean: Mean, presample: str, **orders: int) -> None:
        super().__init__(mean, presample, **orders)
        lags = {"alpha": orders["p"], "gamma": orders["o"], "beta": orders["q"]}
        numbered = [(name, lag + 1) for name, order in lags.items() for lag in range(order)]
        names = [name if lag == 1 else f"{name}{lag}" for name, lag in numbered]
        self.parameter_names = ("omega", *names)
        self.restarts = tuple(
            (omega, *(totals[name] / lags[name] for name, _ in numbered))
            for omega, totals in (
                (0.01, {"alpha": 0.03, "gamma": 0.01, "beta": 0.955}),
                (0.4, {"alpha": 0.2, "gamma": 0.05, "beta": 0.4}),
            )
        )

    def build(self) -> Any:
        from arch.univariate import GARCH

        return GARCH(**self.settings)

    def forecast(self, origin: Origin, horizon: int) -> Array:
        return self.exact_forecast(origin, horizon)

    def persistence(self, parameters: Array) -> float:
        named = zip(self.parameter_names[1:], parameters[1:], strict=True)
        return float(sum(value / 2 if name == "gamma" else value for name, value in named))

    def long_run_variance(self, parameters: Array) -> float:
        return reverts_to(parameters[0], self.persistence(parameters))


class ArchConstant(ArchBacked):
    """Estimates a constant variance together with an AR mean and a t."""

    parameter_names = ("variance",)

    def build(self) -> Any:
        from arch.univariate import ConstantVariance

        return ConstantVariance()
