"""Step 4: the forecast distribution of the return over any horizon, and its VaR and CVaR.

For one day the return is mu + sigma z. For a long position at tail probability p,

    VaR = -(mu + sigma q),  CVaR = -(mu + sigma E[z | z <= q]),

where q is the p-quantile of z (McNeil, Frey and Embrechts 2015). A short position uses the
upper tail. The sum of several days' returns has no formula, so it is simulated along the paths
of ``paths.py``, or else approximated by ``scaling.py``.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from garchvar.conventions import Array, Indices, loss
from garchvar.distributions import Distribution
from garchvar.distributions.histogram import Histogram
from garchvar.distributions.standardised import Normal
from garchvar.model.estimation import STATUSES, tally
from garchvar.model.filtering import ResidualDistributions
from garchvar.model.paths import shock_paths
from garchvar.model.scaling import scaled_sigmas
from garchvar.model.schedule import RiskSettings, counted
from garchvar.model.staleness import has_halt
from garchvar.notes import Note, note
from garchvar.volatility.base import NEAR_BOUND, Origin, is_kept_up

#: A multi-day figure counts as explosive above this multiple of the square-root-of-time figure.
EXPLOSIVE = 5
_FEWEST_TAIL_PATHS = 10
_REPLICATES = 24  # the groups of paths whose spread gives the simulation error


class PeriodReturn(NamedTuple):
    """The forecast return over a period: ``mu + scale × x``, with x from ``distribution``.

    ``mu`` and ``sigma`` are the return's mean and s.d. A simulated distribution is a ``Histogram``.
    """

    mu: float
    sigma: float
    scale: float
    distribution: Distribution
    cautions: Iterable[Note] = ()

    @property
    def is_simulated(self) -> bool:
        return isinstance(self.distribution, Histogram)


class DayForecast:
    """A fitted model's forecast for one day, and for the horizons that start on that day.

    ``day`` is an index into the days that ``fitted`` covers. ``mu`` and ``sigma`` are the mean and
    s.d. of that day's return, given the days before it.
    """

    def __init__(self, fitted: ResidualDistributions, day: int) -> None:
        self._fitted, self._day = fitted, day
        self._filtered = filtered = fitted.filtered
        self._row, self._position = int(filtered.window_of[day]), int(filtered.days[day])
        self._process, self._windows = filtered.process, filtered.windows
        self._mean = self._process.mean
        #: True if the forecast comes from historical simulation, not from the parameters.
        self.is_historical = bool(filtered.historical[day])
        self.mu, self.sigma = float(filtered.mu[day]), float(filtered.sigma[day])
        self.status: str = STATUSES[fitted.status[self._row]]
        #: The warnings of ``ResidualDistributions``, for all the fits in the same block.
        self.cautions: list[Note] = list(fitted.cautions)
        #: The position in the series of the first of ``residuals``.
        self.first = int(self._windows.first[self._row]) + self._mean.lags

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters of the mean, the volatility and the distribution, by name."""
        values = self._fitted.parameters[self._row].tolist()
        return dict(zip(self._fitted.model.parameter_names, values, strict=True))

    @property
    def has_halt(self) -> bool:
        """Whether the window has a trading halt, which estimation left out."""
        return bool(has_halt(self._windows)[self._row])

    @property
    def loglikelihood(self) -> float:
        """The log-likelihood of the fit's window."""
        return float(self._fitted.loglikelihood[self._row])

    @property
    def batch(self) -> tuple[Distribution, int]:
        """The batch of distributions that holds this day's, and this day's row in it.

        Days in the same batch can be evaluated in one call.
        """
        return self._fitted.by_day[self._day]

    @cached_property
    def distribution(self) -> Distribution:
        """The distribution of the standardised residual z."""
        batch, row = self.batch
        return batch.take(np.array([row]))

    @property
    def window_sigmas(self) -> Array:
        """Sigma on each day of the fit's window."""
        if self.is_historical:
            return self._filtered.fallback.window_sigmas[self._row]
        return self._filtered.sigmas[self._row]

    @property
    def residuals(self) -> Array:
        """The standardised residuals of the fit's window."""
        if self.is_historical:
            return self._filtered.fallback.residuals[self._row]
        return self._filtered.standardised[self._row]

    @property
    def is_measured(self) -> bool:
        """Whether the model uses a variance measure, and had one on most of the recent days."""
        measures = self._windows.daily[: self._process.uses_measure, : self._position]
        return any(map(is_kept_up, measures))

    @property
    def _has_dynamics(self) -> bool:
        """Whether the mean moves from day to day."""
        return bool(self._mean.term_names) and not self.is_historical

    def _regressors(self, horizon: int) -> Array:
        """The variance's regressors and the mean's, as they enter each of horizon + 1 days ahead.

        One that is known ahead takes its later values. Any other keeps its last value.
        """
        process, daily = self._process, self._windows.daily
        if not (names := process.regressors + self._mean.regressors):
            return np.empty((0, horizon + 1))
        steps = np.outer([name in self._mean.known_ahead for name in names], range(horizon + 1))
        columns = np.minimum(self._position - 1 + steps, daily.shape[1] - 1)
        return daily[np.c_[process.uses_measure : process.uses_measure + len(names)], columns]

    def future_notes(self, horizon: int) -> list[Note]:
        """A warning if the regressors that are known ahead end within the horizon."""
        names, known = self._mean.known_ahead, self._windows.daily.shape[1] - self._position
        if not names or known >= horizon:
            return []
        return [note("fit.no_future", names=names, ahead=known + 1)]

    def _returns(self, residuals: Array, variances: Array) -> Array:
        """The returns along paths of residuals and variances, each ``(days, ...)``."""
        mean, filtered, days = self._mean, self._filtered, len(residuals)
        returns = list(self._windows.values[self._position - mean.lags : self._position])
        lags = range(max(mean.ma, default=0), 0, -1)
        past = [filtered.residuals_before(self._day, lag) for lag in lags]
        regressors = self._regressors(days)[len(self._process.regressors) :].T
        parameters = filtered.fits.mean[self._row].tolist()
        for residual, *given in zip(residuals, regressors, variances, strict=False):
            level = mean.expected(parameters, lambda k: returns[-k], lambda k: past[-k], *given)
            returns.append(level + residual)
            past.append(residual)
        return np.array(returns[mean.lags :])

    def _residual_weights(self, horizon: int) -> Array:
        """The effect of a day's residual on the return summed over 1, 2, ... days from that day.

        It is the running sum of the mean's impulse response, at given variances.
        """
        if not self._has_dynamics:
            return np.ones(horizon)
        impulses = np.zeros((horizon, 2))
        impulses[0, 1] = self.sigma
        return np.diff(self._returns(impulses, np.zeros(horizon)))[:, 0].cumsum() / self.sigma

    def means(self, horizon: int) -> Array:
        """The expected return on each day ahead. An in-mean term takes the forecast of sigma."""
        if horizon == 1 or not self._has_dynamics:
            return np.full(horizon, self.mu)
        zeros = np.zeros(horizon)
        return self._returns(zeros, self.sigmas(horizon) ** 2 if self._mean.in_mean else zeros)

    def sigmas(self, horizon: int) -> Array:
        """The volatility forecast for each day ahead: the square root of its expected variance."""
        if self.is_historical or horizon == 1:
            return np.full(horizon, self.sigma)
        return np.sqrt(
            self._process.forecast(self._origin_for(horizon), horizon, self.distribution)
        )

    def cumulative_sigmas(self, horizon: int) -> Array:
        """The s.d. of the return summed over 1, 2, ... days (Baillie and Bollerslev 1992)."""
        weights = self._residual_weights(horizon) ** 2
        return np.sqrt(np.convolve(self.sigmas(horizon) ** 2, weights)[:horizon])

    @property
    def is_explosive(self) -> bool:
        """Whether the persistence is above 1."""
        parameters = self._filtered.fits.volatility[self._row]
        return self._process.persistence(parameters, self.distribution) > 1 + NEAR_BOUND

    def simulate(self, shocks: Array, ages: Indices | None = None) -> Array:
        """The daily returns along paths of standardised shocks, ``(paths, days)``.

        ``ages`` is for processes that use a variance measure: see ``Origin``.
        """
        return self.simulate_with_sigmas(shocks, ages)[0]

    def simulate_with_sigmas(self, shocks: Array, ages: Indices | None = None) -> tuple[Array, Any]:
        """As ``simulate``, and also sigma along the paths: a number, if it cannot move."""
        days = shocks.shape[1]
        if self.is_historical or days == 1:
            return self.mu + self.sigma * shocks, self.sigma
        with np.errstate(over="ignore", invalid="ignore"):
            variances = self._process.simulate(replace(self._origin_for(days), ages=ages), shocks)
            sigmas = np.sqrt(variances)
            if self._has_dynamics:
                return self._returns((sigmas * shocks).T, variances.T).T, sigmas
            return sigmas * shocks + self.mu, sigmas

    def period_return(self, settings: RiskSettings, with_errors: bool = False) -> PeriodReturn:
        """The distribution of the summed return or, if not ``cumulative``, of the last day's.

        With ``with_errors``, a simulated distribution can also give its ``error_ratios``.
        """
        horizon = settings.horizon
        if horizon == 1 or not settings.cumulative:
            mu, sigma = float(self.means(horizon)[-1]), float(self.sigmas(horizon)[-1])
            return PeriodReturn(mu, sigma, sigma, self.distribution)
        if self._fitted.model.is_scaled:
            (sigma,), cautions = scaled_sigmas(self._filtered, np.array([self._day]), horizon)
            return PeriodReturn(0, sigma, sigma, self.distribution, cautions)
        mu, sigma = float(self.means(horizon).sum()), float(self.cumulative_sigmas(horizon)[-1])
        if self._process.is_static and isinstance(self.distribution, Normal):
            # A sum of normals is normal.
            return PeriodReturn(mu, sigma, sigma, self.distribution)
        unit = self.sigma * horizon**0.5 / 4  # small, so that the histogram is fine near zero
        histogram = Histogram(self._sums(settings, unit), _REPLICATES if with_errors else 1)
        return PeriodReturn(mu, sigma, unit, histogram)

    def _sums(self, settings: RiskSettings, unit: float) -> Iterator[tuple[Array, Array]]:
        """Yield batches of simulated (summed return - its mean) / ``unit``, with their weights."""
        # The random stream is chosen by the signs of the last 64 returns. So each day has its own
        # draws, and simulation errors average out over a backtest. And the draws depend neither
        # on the units of the returns nor on the date at which the series starts.
        latest, horizon = self._windows.values[: self._position][-64:], settings.horizon
        stream = int.from_bytes(np.packbits(latest > 0).tobytes(), "big")
        impacts = self._residual_weights(horizon)[::-1] / unit
        for shocks, weights in shock_paths(self.distribution, settings, stream):
            if self.is_historical:
                sums = np.einsum("d,dp->p", self.sigma * impacts, shocks.values())
            elif self._mean.in_mean:  # each path then has a mean of its own
                totals = self.simulate(shocks.values().T).sum(axis=1)
                sums = (totals - self.means(horizon).sum()) / unit
            else:
                sums = self._process.summed_residuals(self._origin_for(horizon), shocks, impacts)
            yield sums, weights

    def _origin_for(self, horizon: int) -> Origin:
        if count := len(self._process.regressors):
            return replace(self._origin, regressors=self._regressors(horizon)[:count, 1:])
        return self._origin

    @cached_property
    def _origin(self) -> Origin:
        return self._filtered.origin(self._day)


class Risk(NamedTuple):
    """VaR and CVaR, each ``(sides, levels, days)``, and each warning with its number of fits."""

    value_at_risk: Array
    cvar: Array
    cautions: Counter[Note]


def tail_risk(
    settings: RiskSettings, distribution: Distribution, rows: Indices, location: Any, scale: Any
) -> Risk:
    """VaR and CVaR of ``location + scale × z``. Day i takes z from the row ``rows[i]``."""
    figures = _tail_losses(settings, distribution, rows, location, scale)
    flagged: dict[Note, Any] = {}
    for side in settings.sides:
        for level in settings.levels:
            for caution, flags in distribution.tail_cautions(1 - level, side).items():
                flagged[caution] = flags | flagged.get(caution, False)
    no_loss = counted((figures[0] <= 0).any(axis=(0, 1)), "risk.no_loss")
    return Risk(figures[0], figures[1], tally(flagged) + no_loss)


def _tail_losses(
    settings: RiskSettings, distribution: Distribution, rows: Any, location: Any, scale: Any
) -> Array:
    """VaR and CVaR as in ``tail_risk``, without warnings, as ``(2, sides, levels, days)``."""
    tails = 1 - np.array(settings.levels)
    figures = np.empty((2, len(settings.sides), len(tails), len(rows)))
    for index, side in enumerate(settings.sides):
        for figure, shock in zip(figures, distribution.tail(tails, side), strict=True):
            figure[index] = loss(location + scale * shock[rows].T, side)
    return figures


def period_risk(forecast: DayForecast, settings: RiskSettings) -> Risk:
    """VaR and CVaR over the horizon that starts on one day."""
    return periods_risk([forecast], forecast.distribution, np.zeros(1, int), settings)[1]


def periods_risk(
    forecasts: Iterable[DayForecast],
    distribution: Distribution,
    rows: Indices,
    settings: RiskSettings,
    realized: Array | None = None,
) -> tuple[Array, Risk]:
    """Forecast over the horizon from each of several days. Return [mu, sigma, pit] and the risk.

    pit is the forecast cdf at the ``realized`` return, or NaN if that is not given. Day i's one-day
    distribution is row ``rows[i]`` of ``distribution``. The days share a process and a family, so
    either all are simulated or none is.
    """
    moments, simulated, cautions = [], [], Counter[Note]()
    for place, forecast in enumerate(forecasts):
        period = forecast.period_return(settings)
        cautions.update(period.cautions)
        pit = np.nan
        if realized is not None:
            pit = period.distribution.cdf((realized[[place]] - period.mu) / period.scale).item()
        # Figures are checked for an explosion against the period's sigma, unless that explodes too.
        days = settings.horizon if settings.cumulative else 1
        reference = forecast.sigma * days**0.5 if forecast.is_explosive else period.sigma
        moments.append((period.mu, period.sigma, pit, reference, forecast.mu, forecast.sigma))
        if period.is_simulated:
            simulated.append(
                _tail_losses(settings, period.distribution, [0], period.mu, period.scale)
            )
    mu, sigma, pits, references, *first_day = np.transpose(moments)
    if simulated:
        one_day = tail_risk(settings, distribution, rows, *first_day)
        figures = np.concatenate(simulated, axis=-1)
        root_time = np.sqrt(settings.horizon) * np.abs(one_day[:2])
        usual = np.maximum(root_time, references) + np.abs(mu)
        explodes = ~(figures <= EXPLOSIVE * usual).all(axis=(0, 1, 2))
        is_rough = settings.paths * (1 - max(settings.levels)) < _FEWEST_TAIL_PATHS - 1e-9
        rough = counted(np.bincount(rows) * is_rough, "risk.few_paths", paths=_FEWEST_TAIL_PATHS)
        # A sample's tail mean is always finite. The true one is infinite if a single day's is.
        cvar = np.where(np.isinf(one_day.cvar), np.inf, figures[1])
        risk = Risk(figures[0], cvar, one_day.cautions + rough)
    else:
        risk = tail_risk(settings, distribution, rows, mu, sigma)
        explodes = sigma > EXPLOSIVE * references
    risk.cautions.update(cautions + counted(np.bincount(rows, explodes), "risk.explodes"))
    return np.array([mu, sigma, pits]), risk
