"""A fitted model on one day: its forecasts from there, and paths simulated from there."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from garchvar.conventions import Array
from garchvar.distributions import Distribution
from garchvar.distributions.empirical import Empirical
from garchvar.distributions.normal import Normal
from garchvar.model.estimation import STATUSES
from garchvar.model.plan import Question
from garchvar.model.risk import Risk, tail_risk
from garchvar.model.shocks import Shocks

_BLOCK_NUMBERS = 2**20
_FIRST_ROW = np.zeros(1, dtype=np.int64)
EXPLOSIVE = 5  # times what the window, or the root of time, would suggest
EXPLODED = (
    "Volatility explodes over the horizon, so the multi-day figures are not to be trusted. Use "
    "another model, or a shorter horizon."
)
_FEW_PATHS = "Fewer than 10 simulated paths lie beyond the VaR, so it is rough: raise paths."


@dataclass(frozen=True)
class Outlook:
    """The return over a period: its mean and s.d., and its law as location + scale × shock."""

    mu: float
    sigma: float
    location: float
    scale: float
    distribution: Distribution
    is_simulated: bool = False

    def cdf(self, value: float) -> float:
        return float(self.distribution.cdf(np.array([(value - self.location) / self.scale]))[0, 0])


class State:
    def __init__(self, shocks: Shocks, day: int) -> None:
        stretch = shocks.stretch
        self._shocks, self._stretch, self._day = shocks, stretch, day
        self._row, self._process = int(stretch.owner[day]), stretch.process
        #: Forecasts come from historical simulation, not from the parameters.
        self.is_historical = bool(stretch.historical[day])
        self.mu, self.sigma = float(stretch.mu[day]), float(stretch.sigma[day])
        self.status: str = STATUSES[shocks.status[self._row]]
        #: The position in the series of the first of ``residuals``.
        self.first = int(stretch.fits.windows.first[self._row]) + self._process.mean.lags

    @property
    def parameters(self) -> dict[str, float]:
        values = self._shocks.parameters[self._row].tolist()
        return dict(zip(self._shocks.recipe.parameter_names, values, strict=True))

    @property
    def loglikelihood(self) -> float:
        return float(self._shocks.loglikelihood[self._row])

    @property
    def cautions(self) -> list[str]:
        """From the second step, for the stretch of days that this one is in."""
        return list(self._shocks.cautions)

    @cached_property
    def distribution(self) -> Distribution:
        return self._shocks.of_day(self._day)

    @property
    def window_sigmas(self) -> Array:
        if self.is_historical:
            return np.full(self._stretch.observations, self.sigma)
        return self._stretch.sigmas[self._row]

    @property
    def residuals(self) -> Array:
        """The standardised residuals of the fit's window."""
        if self.is_historical:
            values = self._stretch.fits.windows.values
            return values[self.first : self.first + self._stretch.observations] / self.sigma
        return self._stretch.standardised[self._row]

    @cached_property
    def _mean_coefficients(self) -> tuple[float, float]:
        mu, ar1 = self._process.mean.coefficients(self._stretch.fits.mean[[self._row]])
        return (0.0, 0.0) if self.is_historical else (float(mu[0]), float(ar1[0]))

    def _carried(self, horizon: int) -> Array:
        """How much of a day's residual is in the return 0, 1, ... days later."""
        return np.power(self._mean_coefficients[1], np.arange(horizon))

    def means(self, horizon: int) -> Array:
        carried = self._carried(horizon)
        added = np.cumsum(carried) - carried
        return self.mu * carried + self._mean_coefficients[0] * added

    def sigmas(self, horizon: int) -> Array:
        if self.is_historical or horizon == 1:
            return np.full(horizon, self.sigma)
        return np.sqrt(self._process.forecast(self._stretch.origin(self._day), horizon))

    def cumulative_sigmas(self, horizon: int) -> Array:
        """The s.d. of the return summed over 1, 2, ... days."""
        weights = np.cumsum(self._carried(horizon)) ** 2
        return np.sqrt(np.convolve(self.sigmas(horizon) ** 2, weights)[:horizon])

    def simulate(self, shocks: Array) -> Array:
        """The returns along paths of standardised shocks, ``(paths, days)``."""
        days = shocks.shape[1]
        if self.is_historical or days == 1:
            return self.mu + self.sigma * shocks
        with np.errstate(over="ignore"):
            returns = (
                np.sqrt(self._process.simulate(self._stretch.origin(self._day), shocks)) * shocks
            )
        if ar1 := self._mean_coefficients[1]:
            for day in range(1, days):
                returns[:, day] += ar1 * returns[:, day - 1]
        return returns + self.means(days)

    def outlook(self, question: Question) -> Outlook:
        horizon = question.horizon
        if horizon == 1 or not question.cumulative:
            mu, sigma = float(self.means(horizon)[-1]), float(self.sigmas(horizon)[-1])
            return Outlook(mu, sigma, mu, sigma, self.distribution)
        mu, sigma = float(self.means(horizon).sum()), float(self.cumulative_sigmas(horizon)[-1])
        if self._process.is_static and isinstance(self.distribution, Normal):
            return Outlook(mu, sigma, mu, sigma, self.distribution)  # a sum of normals is normal
        return Outlook(mu, sigma, 0.0, 1.0, Empirical.fit(self._simulated_sums(question)), True)

    def _simulated_sums(self, question: Question) -> Array:
        # The signs of the latest returns give each day draws of its own, so that simulation errors
        # average out over a backtest, and the same draws in any units and from any starting date.
        position = self._stretch.days[self._day]
        latest = self._stretch.fits.windows.values[max(position - 64, 0) : position]
        generator = np.random.default_rng([question.seed, *np.packbits(latest > 0).tolist()])
        horizon, block = question.horizon, max(1, _BLOCK_NUMBERS // question.horizon)
        sums = np.empty(question.paths)
        for begin in range(0, question.paths, block):
            paths = min(block, question.paths - begin)
            shocks = self.distribution.draw(generator, paths * horizon).reshape(horizon, paths).T
            sums[begin : begin + paths] = self.simulate(shocks).sum(axis=1)
        return sums[None]

    def risk(self, question: Question, outlook: Outlook | None = None) -> Risk:
        outlook = outlook or self.outlook(question)
        location, scale = np.array(outlook.location), np.array(outlook.scale)
        risk = tail_risk(question, outlook.distribution, _FIRST_ROW, location, scale)
        if not outlook.is_simulated:
            return risk
        # A sample's tail mean is always finite; the true one is not if a single day's is not.
        one_day = self.risk(replace(question, horizon=1))
        if question.paths * (1 - max(question.levels)) < 10 - 1e-9:
            one_day.cautions[_FEW_PATHS] = 1
        calm = np.sqrt(question.horizon) * np.abs([one_day.value_at_risk, one_day.cvar])
        usual = np.maximum(calm, outlook.sigma) + abs(outlook.mu)
        if not np.all([risk.value_at_risk, risk.cvar] <= EXPLOSIVE * usual):
            one_day.cautions[EXPLODED] = 1
        cvar = np.where(np.isinf(one_day.cvar), np.inf, risk.cvar)
        return Risk(risk.value_at_risk, cvar, one_day.cautions)
