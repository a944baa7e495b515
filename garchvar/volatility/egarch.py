"""Models of the variance's logarithm: EGARCH(1, 1), and the realised GARCH."""

import math
from typing import Any, ClassVar

import numpy as np

from garchvar.codegen.jets import Jet, exp, if_negative, log
from garchvar.conventions import Array
from garchvar.distributions import Distribution
from garchvar.volatility.base import LARGEST_SHOCK, Origin, Traced
from garchvar.volatility.garch import Gjrx
from garchvar.volatility.inputs import REGRESSORS, Mean, coefficient_name
from garchvar.volatility.kernels.recursion import Exogenous, Jets, Values

_FREE = (-math.inf, math.inf)


class Egarch(Traced):
    """The exponential GARCH(1, 1) (Nelson 1991).

    log sigma²[t + 1] = omega + alpha (|z[t]| - √(2/π)) + gamma z[t] + beta log sigma²[t].

    Regressors add Σ delta_j v_j[t], in which v and delta may have either sign.
    """

    name = "egarch"
    options: ClassVar = {"regressors": REGRESSORS}
    is_smooth = False
    has_signed_regressors = True
    least_news = 1e-6
    parameter_names: tuple[str, ...] = ("omega", "alpha", "gamma", "beta")
    # omega, beta, alpha, gamma. With alpha below 0, large moves lower sigma and it spirals.
    bounds: Values = (
        (-math.log(1e4), math.log(1e4)),
        (0, 1),
        (0, math.inf),
        _FREE,
    )
    starts: Values = (
        (0, 0.95, 0.15, -0.05),
        (0, 0.7, 0.25, 0),
        (0, 0.995, 0.05, -0.03),
        (0, 0.2, 0.3, 0),
        (0, 0.98, 0.1, -0.03),
        (0, 0.85, 0.2, -0.1),
        (0, 0.999, 0.02, 0),
        (0, 0.5, 0.1, 0),
    )

    def __init__(self, mean: Mean, presample: str, regressors: tuple[str, ...] = ()) -> None:
        super().__init__(mean, presample)
        self.regressors = regressors
        if count := len(regressors):  # omega must then be free to offset their level
            self.parameter_names += tuple(map(coefficient_name, regressors))
            self.bounds = [_FREE, *self.bounds[1:], *[_FREE] * count]
            self.starts = [(*start, *[0] * count) for start in self.starts]

    def parameters_at(self, point: Values) -> Values:
        omega, beta, alpha, gamma, *deltas = point
        return omega, alpha, gamma, beta, *deltas

    def first_state(self, parameters: Jets, presample: Jet, known: Exogenous) -> Jets:
        return [self.level(parameters, known.regressors) + parameters[3] * log(presample)]

    def update(self, parameters: Jets, state: Jets, residual: Jet, known: Exogenous) -> Jets:
        omega, (alpha, gamma, beta) = self.level(parameters, known.regressors), parameters[1:4]
        news = (alpha * abs(residual) + gamma * residual) * exp(-0.5 * state[0])
        return [omega - alpha * math.sqrt(2 / math.pi) + beta * state[0] + news]

    def variance(self, parameters: Jets, state: Jets) -> Jet:
        return exp(state[0])

    def rescaled(self, parameters: Values, scale: Array) -> Values:
        omega, alpha, gamma, beta, *deltas = parameters
        deltas = [delta / scale**2 for delta in deltas]  # the search scales regressors as variances
        return omega + (1 - beta) * np.log(scale**2), alpha, gamma, beta, *deltas

    def simulate(self, origin: Origin, shocks: Array) -> Array:
        # The variance is exponential in the shock, so under a heavy tail it has no finite mean.
        # A shock moves the price in full, but the variance only so far.
        return super().simulate(origin, np.clip(shocks, -LARGEST_SHOCK, LARGEST_SHOCK))

    def persistence(self, parameters: Array, shocks: Distribution) -> Any:
        return parameters[3]


class Realgarch(Traced):
    """The log-linear realised GARCH(1, 1) (Hansen, Huang and Shek 2012).

    log sigma²[t + 1] = omega + beta log sigma²[t] + gamma log x[t], for the variance measure x.

    A squared return can be zero, so on a day without a measure x is the mean of e² and sigma².
    Only the returns' likelihood is maximised. The measurement equation, in which x is proportional
    to sigma², is fitted afterwards for simulation.
    """

    name = "realgarch"
    uses_measure = True
    parameter_names = ("omega", "gamma", "beta")
    # omega, beta + gamma, and gamma's share of that
    bounds = ((-10, 10), (0, 1), (0, 1))
    starts = tuple((0.05, *start[1:3]) for start in Gjrx.starts)

    def parameters_at(self, point: Values) -> Values:
        omega, persistence, news = point
        return omega, persistence * news, persistence * (1 - news)

    def first_state(self, parameters: Jets, presample: Jet, known: Exogenous) -> Jets:
        return [log(presample)]

    def update(self, parameters: Jets, state: Jets, residual: Jet, known: Exogenous) -> Jets:
        omega, gamma, beta = parameters
        stand_in = (known.measure + exp(state[0])) / 2
        measure = if_negative(0.5 - known.is_measured, known.measure, stand_in)
        return [omega + beta * state[0] + gamma * log(measure)]

    def variance(self, parameters: Jets, state: Jets) -> Jet:
        return exp(state[0])

    def rescaled(self, parameters: Values, scale: Array) -> Values:
        omega, gamma, beta = parameters
        return omega + (1 - beta - gamma) * np.log(scale**2), gamma, beta

    def persistence(self, parameters: Array, shocks: Distribution) -> Any:
        return parameters[1] + parameters[2]
