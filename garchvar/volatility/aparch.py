"""Models of a power of sigma: APARCH(1, 1), and TGARCH, in which the power is 1."""

from typing import Any

import numpy as np

from garchvar.codegen.jets import Jet, exp, if_negative, log, sqrt
from garchvar.conventions import Array
from garchvar.distributions import Distribution
from garchvar.volatility.base import Traced
from garchvar.volatility.garch import Gjr
from garchvar.volatility.kernels.recursion import MIN_OMEGA, Exogenous, Jets, Values

_TINY = 1e-150  # gives a residual of zero a logarithm
_MEAN_SIZE = np.sqrt(2 / np.pi)  # of a normal shock


class Aparch(Traced):
    """The asymmetric power model (Ding, Granger and Engle 1993).

    sigma^delta[t + 1] = omega + alpha (|e[t]| - gamma e[t])^delta + beta sigma^delta[t].
    """

    name = "aparch"
    is_smooth = False
    parameter_names: tuple[str, ...] = ("omega", "alpha", "gamma", "beta", "delta")
    # omega, alpha + beta, alpha's share of that, gamma, delta
    bounds: Any = ((MIN_OMEGA, 10), (0, 1), (0, 1), (-0.9997, 0.9997), (0.05, 4))
    starts: Any = (
        (0.03, 0.98, 0.07, 0.3, 1.3),
        (0.4, 0.6, 0.3, 0, 1.5),
        (0.008, 0.995, 0.02, 0.5, 2),
        (0.03, 0.98, 0.06, 0.6, 0.7),
        (0.8, 0.2, 0.7, 0, 2),
        (0.15, 0.87, 0.15, 0.5, 1),
        (0.01, 0.997, 0.03, 0.8, 1),
        (0.04, 0.93, 0.03, 0.2, 3),
    )

    def parameters_at(self, point: Values) -> Values:
        omega, total, share, gamma, delta = point
        return omega, total * share, gamma, total * (1 - share), delta

    def first_state(self, parameters: Jets, presample: Jet, known: Exogenous) -> Jets:
        omega, alpha, _, beta, delta = parameters
        return [omega + (alpha + beta) * exp(0.5 * delta * log(presample))]

    def update(self, parameters: Jets, state: Jets, residual: Jet, known: Exogenous) -> Jets:
        omega, alpha, gamma, beta, delta = parameters
        size = log(abs(residual) + _TINY) + if_negative(residual, log(1 + gamma), log(1 - gamma))
        return [omega + alpha * exp(delta * size) + beta * state[0]]

    def variance(self, parameters: Jets, state: Jets) -> Jet:
        return exp(2 / parameters[4] * log(state[0]))

    def _power(self, parameters: Any) -> Any:
        return parameters[4]

    def rescaled(self, parameters: Values, scale: Array) -> Values:
        return parameters[0] * scale ** self._power(parameters), *parameters[1:]

    def persistence(self, parameters: Array, shocks: Distribution) -> Any:
        """beta + alpha E(|z| - gamma z)^delta."""
        alpha, gamma, beta = parameters[1:4]
        return beta + alpha * _news_moment(gamma, shocks, self._power(parameters))


class Tgarch(Aparch):
    """Threshold GARCH(1, 1) (Zakoian 1994).

    sigma[t + 1] = omega + alpha (|e[t]| - gamma e[t]) + beta sigma[t].
    """

    name = "tgarch"
    presample_power = 1
    parameter_names = Aparch.parameter_names[:4]
    # omega, the persistence under normal shocks, the share of it that is news, and gamma
    bounds, starts = (*Gjr.bounds[:3], (-1, 1)), Gjr.starts

    def parameters_at(self, point: Values) -> Values:
        omega, persistence, news, gamma = point
        return omega, persistence * news / _MEAN_SIZE, gamma, persistence * (1 - news)

    def first_state(self, parameters: Jets, presample: Jet, known: Exogenous) -> Jets:
        omega, alpha, _, beta = parameters
        return [omega + (alpha + beta) * sqrt(presample)]

    def update(self, parameters: Jets, state: Jets, residual: Jet, known: Exogenous) -> Jets:
        omega, alpha, gamma, beta = parameters
        return [omega + alpha * (abs(residual) - gamma * residual) + beta * state[0]]

    def variance(self, parameters: Jets, state: Jets) -> Jet:
        return state[0] * state[0]

    def _power(self, parameters: Any) -> Any:
        return 1

    def long_run_variance(self, parameters: Array, shocks: Distribution) -> float:
        """omega² (1 + E c) / ((1 - E c) (1 - E c²)), for c = beta + alpha (|z| - gamma z)."""
        omega, alpha, gamma, beta = parameters
        mean = self.persistence(parameters, shocks)
        gap = 1 - beta * (2 * mean - beta) - alpha**2 * _news_moment(gamma, shocks, 2)
        return omega**2 * (1 + mean) / ((1 - mean) * gap) if gap > 1e-6 else np.inf


def _news_moment(gamma: Any, shocks: Distribution, power: Any) -> Any:
    """E (|z| - gamma z)^power."""
    losses, gains = map(np.squeeze, shocks.half_moments(power))
    return (1 + gamma) ** power * losses + (1 - gamma) ** power * gains
