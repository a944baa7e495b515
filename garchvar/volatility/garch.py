"""The GARCH family, in which the variance is a sum of terms: GARCH(p, q), GJR and their kin."""

from abc import abstractmethod
from itertools import zip_longest
from typing import Any, ClassVar

import numpy as np

from garchvar.codegen.jets import Jet, if_negative, sqrt
from garchvar.conventions import Array, Flags
from garchvar.distributions import Distribution
from garchvar.errors import ModelError
from garchvar.options import Option
from garchvar.volatility.base import NEAR_BOUND, TabledShocks, Traced
from garchvar.volatility.inputs import REGRESSORS, Mean, coefficient_name
from garchvar.volatility.kernels.newton import MOST_OWN_COORDINATES
from garchvar.volatility.kernels.recursion import (
    MAX_PERSISTENCE,
    MIN_OMEGA,
    Exogenous,
    Jets,
    Origin,
    Values,
    summed,
)

# Of omega, the persistence, and the share of it that is news.
_BOUNDS = (MIN_OMEGA, np.inf), (0, MAX_PERSISTENCE), (0, 1)
# The persistence, the share of it that is news (alpha + gamma / 2), and for GJR the share of the
# news that comes from losses.
_COLD_STARTS = (
    (0.95, 0.08, 0.7),
    (0.6, 0.3, 0.5),
    (0.995, 0.02, 0.8),
    (0.2, 0.9, 0.5),
    (0.9999, 0.003, 0.5),
    (0.85, 0.15, 0.8),
    (0.98, 0.03, 0.3),
    (0.9, 0.6, 0.5),
)
# For each cold start: the share of what is left that each lag takes, of the alphas and the betas.
_LAG_SHARES = ((0.7, 0.7), (0.5, 0.1), (0.9, 0.9), (0.5, 0.5), (0.5, 0.5), (0.7, 0.02), (0.9, 0.1))
_WEEK, _MONTH = 5, 22  # days


class Linear(Traced):
    """A variance that is a level, plus multiples of past squared residuals and variances.

    The level is omega + Σ delta_j v_j[t] over the regressors v, with each delta at least 0.
    """

    options: ClassVar = {"regressors": REGRESSORS}
    #: False if the variance depends on more than the day before.
    is_first_order = True
    is_plain = True

    def __init__(
        self, mean: Mean, presample: str, regressors: tuple[str, ...] = (), **options: Any
    ) -> None:
        super().__init__(mean, presample, **options)
        self.regressors, count = regressors, len(regressors)
        self.is_plain &= self.is_first_order and not self.daily_rows
        if count > (most := MOST_OWN_COORDINATES - len(self.bounds)):
            raise ModelError(f"This volatility has room for {most} regressors.", "regressors")
        self.parameter_names += tuple(map(coefficient_name, regressors))
        self.bounds = [*self.bounds, *[(0, np.inf)] * count]
        # At each start, omega and the regressors have equal shares of the level.
        self.starts = [
            (omega / (count + 1), *rest, *[omega / (count + 1)] * count)
            for omega, *rest in self.starts
        ]

    @abstractmethod
    def slopes(self, parameters: Any) -> Values:
        """alpha, gamma and beta, each summed over its lags."""

    def tied(self, parameters: Values, target: Any) -> dict[int, Any]:
        """With variance targeting (Engle and Mezrich 1996), omega = target × (1 - persistence)."""
        if not self.targets_variance:
            return {}
        alpha, gamma, beta = self.slopes(parameters)
        return {0: target * np.maximum(1 - alpha - gamma / 2 - beta, MIN_OMEGA)}

    def on_boundary(self, parameters: Array) -> Flags:
        """Whether each fit has a persistence of 1, no ARCH effect, or a regressor of no effect."""
        alpha, gamma, beta = self.slopes(parameters)
        news, deltas = alpha + gamma / 2, self.deltas(parameters)
        is_integrated = (news + beta > 1 - NEAR_BOUND) & (self.bounds[1][0] < 1)  # not in IGARCH
        return is_integrated | (news <= 0) | (deltas <= 0).any(axis=0)

    def summed_residuals(self, origin: Origin, shocks: TabledShocks, impacts: Array) -> Array:
        if self.is_plain:
            return summed(self, origin, shocks.table, shocks.steps, impacts)
        return super().summed_residuals(origin, shocks, impacts)

    def forecast(self, origin: Origin, horizon: int, shocks: Distribution) -> Array:
        """The expected sigma² of each day ahead, also valid at a persistence of 1.

        For a first-order model, E sigma²[t + 1] = level + persistence E sigma²[t].
        """
        if not self.is_first_order:
            return super().forecast(origin, horizon, shocks)
        left = self.persistence(origin.parameters, shocks) ** np.arange(horizon)
        levels = self.level(origin.parameters, origin.regressors) + np.zeros(horizon)
        return left * origin.variances[-1] + np.append(0, np.convolve(levels, left)[: horizon - 1])

    def persistence(self, parameters: Array, shocks: Distribution) -> Any:
        """alpha E[z²] + gamma E[z²; z < 0] + beta."""
        (alpha, gamma, beta), (losses, gains) = self.slopes(parameters), shocks.half_moments()
        return (alpha + gamma) * losses.item() + alpha * gains.item() + beta

    def long_run_variance(self, parameters: Array, shocks: Distribution) -> float:
        """omega / (1 - persistence). Infinite at a persistence of 1, and NaN with regressors."""
        if self.regressors:
            return np.nan
        gap = 1 - self.persistence(parameters, shocks)
        return self.level(parameters, ()) / gap if gap > 1e-6 else np.inf


class Garch(Linear):
    """GARCH(p, q) (Bollerslev 1986), which for q = 0 is ARCH(p) (Engle 1982).

    sigma²[t + 1] = omega + Σ alpha_i e[t + 1 - i]² + Σ beta_j sigma²[t + 1 - j].

    The state is the coming day's variance, then what the days so far add to each later day's.
    """

    name = "garch"
    options: ClassVar = {
        "p": Option(1, "Lags of the squared residual.", kind=int, low=1, high=10),
        "q": Option(1, "Lags of the variance.", kind=int, low=0, high=10),
        **Linear.options,
    }
    parameter_names: tuple[str, ...] = ("omega", "alpha", "beta")
    is_linear = True

    def __init__(
        self, mean: Mean, presample: str, p: int, q: int, regressors: tuple[str, ...]
    ) -> None:
        self._p, self._q, later_betas = p, q, max(q - 1, 0)
        self.is_first_order = p == q == 1
        lags = [(name, lag) for name, count in (("alpha", p), ("beta", q)) for lag in range(count)]
        self.parameter_names = ("omega", *(f"{name}{lag + 1 if lag else ''}" for name, lag in lags))
        # omega, the persistence, the alphas' share of it, and each lag's share of what is left
        self.bounds = [*_BOUNDS[:2], (0 if q else 1, 1), *[(0, 1)] * (p - 1 + later_betas)]
        shares = zip_longest(_COLD_STARTS, _LAG_SHARES, fillvalue=(0.3, 0.4))
        self.starts = [
            (1 - cold[0], cold[0], cold[1], *[lag[0]] * (p - 1), *[lag[1]] * later_betas)
            for cold, lag in shares
        ]
        super().__init__(mean, presample, regressors, p=p, q=q)

    def parameters_at(self, point: Values) -> Values:
        own = len(point) - len(self.regressors)  # with q = 0, one more than there are parameters
        omega, persistence, news, *shares = point[:own]
        alphas = _shared_out(persistence * news, shares[: self._p - 1])
        betas = _shared_out(persistence * (1 - news), shares[self._p - 1 :])
        return omega, *alphas, *betas[: self._q], *point[own:]

    def _alphas_and_betas(self, parameters: Any) -> tuple[Any, Any]:
        return parameters[1 : 1 + self._p], parameters[1 + self._p :][: self._q]

    def slopes(self, parameters: Any) -> Values:
        alphas, betas = self._alphas_and_betas(parameters)
        return sum(alphas), 0, sum(betas)

    def _by_lag(self, parameters: Jets, square: Jet, variance: Jet) -> list[Any]:
        """What a day adds to the variance of each later day: alpha_i e² + beta_i sigma²."""
        alphas, betas = self._alphas_and_betas(parameters)
        terms = [alpha * square for alpha in alphas], [beta * variance for beta in betas]
        return [news + old for news, old in zip_longest(*terms, fillvalue=0)]

    def first_state(self, parameters: Jets, presample: Jet, known: Exogenous) -> Jets:
        terms = self._by_lag(parameters, presample, presample)
        variance, *later = (sum(terms[lag + 1 :], terms[lag]) for lag in range(len(terms)))
        return [self.level(parameters, known.regressors) + variance, *later]

    def update(self, parameters: Jets, state: Jets, residual: Jet, known: Exogenous) -> Jets:
        *terms, last = self._by_lag(parameters, residual * residual, state[0])
        variance, *later = *(new + old for new, old in zip(terms, state[1:], strict=True)), last
        return [self.level(parameters, known.regressors) + variance, *later]


class Igarch(Garch):
    """Integrated GARCH(1, 1) (Engle and Bollerslev 1986), in which beta = 1 - alpha."""

    name = "igarch"
    options = Linear.options

    def __init__(self, mean: Mean, presample: str, regressors: tuple[str, ...]) -> None:
        super().__init__(mean, presample, 1, 1, regressors)
        self.bounds = [self.bounds[0], (1, 1), *self.bounds[2:]]

    def tied(self, parameters: Values, target: Any) -> dict[int, Any]:
        return {2: 1 - parameters[1]}


def _shared_out(total: Any, shares: Values) -> list[Any]:
    """Split a total: each part takes its share of what is left, and a last part the rest."""
    parts = []
    for share in shares:
        parts.append(total * share)
        total = total * (1 - share)
    return [*parts, total]


class Gjr(Linear):
    """GJR-GARCH(1, 1) (Glosten, Jagannathan and Runkle 1993).

    sigma²[t + 1] = omega + (alpha + gamma [e[t] < 0]) e[t]² + beta sigma²[t].

    Before the first day, and in the bound on the persistence, losses bring half of the variance.
    """

    name = "gjr"
    parameter_names = ("omega", "alpha", "gamma", "beta")
    # omega, the persistence, the share of it that is news, and the share of that from losses
    bounds: Any = (*_BOUNDS, (0, 1))
    starts = tuple((1 - start[0], *start) for start in _COLD_STARTS)

    def parameters_at(self, point: Values) -> Values:
        omega, persistence, news_share, loss_share, *deltas = point
        news, beta = 2 * persistence * news_share, persistence * (1 - news_share)
        return omega, news * (1 - loss_share), news * (2 * loss_share - 1), beta, *deltas

    def slopes(self, parameters: Any) -> Values:
        return parameters[1:4]

    def first_state(self, parameters: Jets, presample: Jet, known: Exogenous) -> Jets:
        alpha, gamma, beta = self.slopes(parameters)
        return [self.level(parameters, known.regressors) + (alpha + gamma / 2 + beta) * presample]

    def update(self, parameters: Jets, state: Jets, residual: Jet, known: Exogenous) -> Jets:
        alpha, gamma, beta = self.slopes(parameters)
        # Unless the process uses the measure, ``known.measure`` is the squared residual.
        news = alpha * known.measure + gamma * if_negative(residual, residual * residual, 0)
        return [self.level(parameters, known.regressors) + news + beta * state[0]]


class Gjrx(Gjr):
    """GJR driven by a measure of each day's variance, as in Engle's (2002) GARCH-X.

    sigma²[t + 1] = omega + alpha x[t] + gamma [e[t] < 0] e[t]² + beta sigma²[t].

    x is the measure, scaled to the window's squared returns, or e² on a day that has none.
    """

    name = "gjrx"
    uses_measure = True
    # Losses bring at least half of the news: with gamma below 0, the variance could be too.
    bounds = (*_BOUNDS, (0.5, 1))
    starts = (
        (0.04, 0.96, 0.2, 0.65),
        (0.4, 0.6, 0.4, 0.55),
        (0.005, 0.995, 0.03, 0.7),
        (0.8, 0.2, 0.9, 0.55),
        (0.0001, 0.9999, 0.003, 0.55),
        (0.15, 0.85, 0.3, 0.8),
        (0.02, 0.98, 0.08, 0.55),
        (0.1, 0.9, 0.6, 0.55),
    )


class Nagarch(Gjr):
    """sigma²[t + 1] = omega + alpha (e[t] - theta sigma[t])² + beta sigma²[t]."""

    name = "nagarch"
    parameter_names = ("omega", "alpha", "theta", "beta")
    # omega, the persistence, the share of it that is news, and theta
    bounds = (*_BOUNDS, (-10, 10))
    is_plain = False

    def parameters_at(self, point: Values) -> Values:
        omega, persistence, news, theta, *deltas = point
        alpha = persistence * news / (1 + theta * theta)
        return omega, alpha, theta, persistence * (1 - news), *deltas

    def slopes(self, parameters: Any) -> Values:
        """The slopes of the GARCH that has the same expected variances."""
        alpha, theta, beta = parameters[1:4]
        return alpha, 0, beta + alpha * theta * theta

    def update(self, parameters: Jets, state: Jets, residual: Jet, known: Exogenous) -> Jets:
        alpha, theta, beta = parameters[1:4]
        news = (residual - theta * sqrt(state[0])) ** 2
        return [self.level(parameters, known.regressors) + alpha * news + beta * state[0]]


class Cgarch(Linear):
    """sigma²[t + 1] = q[t + 1] + alpha (e[t]² - q[t]) + beta (sigma²[t] - q[t]).

    The long-run part is q[t + 1] = omega + rho q[t] + phi (e[t]² - sigma²[t]). The variance stays
    positive because alpha + beta is at most rho, and phi at most beta.
    """

    name = "cgarch"
    options: ClassVar = {}
    is_linear, is_first_order = True, False
    parameter_names = ("omega", "alpha", "beta", "rho", "phi")
    # omega, rho, alpha's share of alpha + beta, that sum over rho, and phi over beta
    bounds = (*_BOUNDS, (0, 1), (0, 1))
    starts = (
        (0.01, 0.99, 0.1, 0.85, 0.04),
        (0.02, 0.98, 0.3, 0.4, 0.15),
        (0.002, 0.998, 0.07, 0.96, 0.01),
        (0.05, 0.95, 0.01, 0.6, 0.15),
        (0.0005, 0.9995, 0.2, 0.65, 0.01),
        (0.3, 0.7, 0.3, 0.5, 0.3),
        (0.005, 0.995, 0.6, 0.2, 0.3),
        (0.0001, 0.9999, 0.1, 0.92, 0.001),
    )

    def parameters_at(self, point: Values) -> Values:
        omega, rho, news, transitory, share = point
        beta = rho * transitory * (1 - news)
        return omega, rho * transitory * news, beta, rho, beta * share

    def first_state(self, parameters: Jets, presample: Jet, known: Exogenous) -> Jets:
        """The variance and q. With ``presample: sample``, they start as in rugarch."""
        level = parameters[0] / (1 - parameters[3])
        return [level + presample, level] if self.presample == "sample" else [presample] * 2

    def update(self, parameters: Jets, state: Jets, residual: Jet, known: Exogenous) -> Jets:
        omega, alpha, beta, rho, phi = parameters
        (variance, level), square = state, residual * residual
        following = omega + rho * level + phi * (square - variance)
        return [following + alpha * (square - level) + beta * (variance - level), following]

    def slopes(self, parameters: Any) -> Values:
        """Slopes that sum to rho. The first is 0 if either part takes no news, which is a limit."""
        news = parameters[1] * parameters[4]
        return news, 0, parameters[3] - news


class Har(Linear):
    """sigma²[t + 1] = omega + daily x[t] + weekly (x's mean over 5 days) + monthly (over 22).

    x is the variance measure, or e² on a day that has none. The state is its last 22 values.
    """

    name = "har"
    options: ClassVar = {}
    uses_measure, is_linear, is_first_order = True, True, False
    parameter_names = ("omega", "daily", "weekly", "monthly")
    # omega, the sum of the weights, the day's share of that, and the week's share of the rest
    bounds = (*_BOUNDS, (0, 1))
    starts = ((0.1, 0.9, 0.2, 0.4), (0.6, 0.4, 0.2, 0.2))

    def parameters_at(self, point: Values) -> Values:
        omega, total, day, week = point
        rest = total * (1 - day)
        return omega, total * day, rest * week, rest * (1 - week)

    def first_state(self, parameters: Jets, presample: Jet, known: Exogenous) -> Jets:
        return [presample] * _MONTH

    def update(self, parameters: Jets, state: Jets, residual: Jet, known: Exogenous) -> Jets:
        return [known.measure, *state[:-1]]

    def variance(self, parameters: Jets, state: Jets) -> Jet:
        omega, daily, weekly, monthly = parameters
        week = sum(state[:_WEEK])
        month = sum(state[_WEEK:], week)
        return omega + daily * state[0] + weekly * week / _WEEK + monthly * month / _MONTH

    def slopes(self, parameters: Any) -> Values:
        return sum(parameters[1:]), 0, 0


class Ewma(Linear):
    """The exponentially weighted moving average of RiskMetrics (J.P. Morgan 1996).

    sigma²[t + 1] = (1 - decay) e[t]² + decay sigma²[t].
    """

    name = "ewma"
    options: ClassVar = {
        "decay": Option(0.94, "The weight of yesterday's variance.", kind=float, low=0.5, high=1),
    }

    def slopes(self, parameters: Any) -> Values:
        return 1 - self.settings["decay"], 0, self.settings["decay"]

    def level(self, parameters: Any, regressors: Any) -> Any:
        return 0.0

    def update(self, parameters: Jets, state: Jets, residual: Jet, known: Exogenous) -> Jets:
        alpha, _, beta = self.slopes(parameters)
        return [alpha * residual * residual + beta * state[0]]
