"""The base classes of volatility processes: ``Process``, and ``Traced`` for compiled recursions."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from operator import mul
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtri

from garchvar.conventions import Array, Flags
from garchvar.distributions import Distribution
from garchvar.distributions.base import SCORES
from garchvar.distributions.standardised import STANDARD_NORMAL, Family, Normal
from garchvar.options import Option
from garchvar.volatility.inputs import BACKCAST_DAYS, Windows, backcast, calibration
from garchvar.volatility.kernels.recursion import Origin, Recursion, filtered, simulated
from garchvar.volatility.kernels.search import Estimates, maximise

#: A simulated shock moves an exponential variance, or enters an expected one, only up to this size.
LARGEST_SHOCK = 10.0
#: An estimate this close to a limit is taken to be on it.
NEAR_BOUND = 1e-5

_HIGHEST_SIGMA = 5  # along a simulated path, as a multiple of the window's largest move
_RECENT = 20  # days
_FORECAST_PATHS = 4096
_FINE_SCORES = ndtri((np.arange(4 * _FORECAST_PATHS) + 0.5) / (4 * _FORECAST_PATHS)).reshape(-1, 4)
_BLOCK_NUMBERS = 2**20


class Filtered(NamedTuple):
    """The residuals and variances of windows of one length, a row each."""

    residuals: Array
    variances: Array  # with one column more: the day after
    presample: Array
    daily: Sequence[Array]  # each like ``residuals``


class TabledShocks(NamedTuple):
    """The standardised shocks ``table[steps]``, ``(days, paths)``, held as 16-bit indices."""

    table: Array
    steps: Any

    def values(self) -> Array:
        return self.table.take(self.steps)


class Process(Recursion, ABC):
    """A model of the conditional variance, together with the mean that is estimated with it.

    A subclass with a ``name``, in a file of this package, becomes a value of ``volatility``. The
    defaults suit a process that has nothing to estimate and expects sigma to stay as it is.
    """

    name: ClassVar[str]
    options: ClassVar[dict[str, Option]] = {}
    uses_presample: ClassVar[bool] = True
    #: True if simulated shocks leave sigma as it is.
    is_static: ClassVar[bool] = False
    parameter_names: tuple[str, ...] = ()
    #: True if a regressor of the variance, and its coefficient, may be negative.
    has_signed_regressors = False
    #: If the process has constants that were fitted in advance: all their data precede this date.
    fitted_before = ""
    #: The distribution under which the process is estimated when it is a part of a blend.
    family_in_blend: Family = Normal

    @property
    def wanted_returns(self) -> int:
        """The number of past returns that sigma needs. A shorter window warns or fails."""
        return 0

    def each_part(self) -> Sequence["Process"]:
        """The parts of a blend, or else this process alone."""
        return [self]

    def estimates_jointly(self, dof_is_held: bool) -> bool:
        """Whether the distribution can enter the likelihood, and need not be a second step."""
        return bool(self.parameter_names)

    def estimate(self, windows: Windows, family: Family, dof: Array | None) -> Estimates:
        """Fit each window under ``family``, holding ``dof`` if given."""
        count = len(windows)
        if self.mean.ma:  # no closed form, but a constant normal has the same maximum
            found = maximise(Recursion(self.mean), windows, Normal, None)
            mean, boundary = found.mean, found.boundary
        else:
            rows = [self.mean.least_squares(windows[b], 0)[0] for b in windows.blocks()]
            mean, boundary = np.vstack(rows), np.zeros(count, bool)
        nothing = np.empty((count, 0))
        return Estimates(mean, nothing, nothing, np.isfinite(mean.sum(axis=1)), boundary)

    @abstractmethod
    def variances(
        self, parameters: Array, residuals: Array, presample: Array, *daily: Array
    ) -> Array:
        """The conditional variances, with a row for each window and a column for each day.

        There is one more column than in ``residuals``: the variance of the day after the window.
        """

    def filter(
        self, windows: Windows, mean: Array, volatility: Array, width: int | None = None
    ) -> Filtered:
        """Compute each window's residuals and conditional variances from its own parameters.

        If ``width`` is given, continue past the window's end, to that many days in total.
        """
        inputs, power = windows.daily_matrices(width), self.presample_power
        if self.uses_measure:
            inputs[0] = inputs[0] * calibration(windows)[:, None]
        with np.errstate(all="ignore"):  # failed rows hold NaN
            if self.presample == "backcast":
                presample = backcast(self.mean.least_squares(windows, BACKCAST_DAYS)[1], power)
            else:
                presample = np.mean(np.abs(self.residuals(windows, mean)) ** power, 1) ** (
                    2 / power
                )
            if self.mean.in_mean:
                given = np.column_stack([presample, volatility, mean])
                residuals = filtered(self, given, windows.matrix(width), inputs, self.mean)
            else:
                residuals = self.residuals(windows, mean, width)
            daily = [each[:, self.mean.lags :] for each in inputs[: self.daily_rows]]
            variances = self.variances(volatility, residuals, presample, *daily)
        return Filtered(residuals, variances, presample, daily)

    def residuals(self, windows: Windows, mean: Array, width: int | None = None) -> Array:
        """Each return less its conditional mean, leaving out an in-mean term."""
        returns = windows.matrix(width)
        if not self.mean.term_names:
            return returns - (mean if self.mean.has_mu else 0.0)
        given = np.hstack([np.zeros((len(mean), 2)), mean])  # a constant variance of zero
        regressors = self.mean.regressor_matrices(windows, width)
        return filtered(Recursion(self.mean), given, returns, regressors, self.mean)

    def simulate(self, origin: Origin, shocks: Array) -> Array:
        """The variances along paths of standardised shocks, ``(paths, days)``."""
        return np.full(shocks.shape, origin.variances[-1])

    def summed_residuals(self, origin: Origin, shocks: TabledShocks, impacts: Array) -> Array:
        """Each simulated path's weighted sum of residuals: Σ_d impacts[d] sigma[d] z[d]."""
        values = shocks.values()
        with np.errstate(over="ignore", invalid="ignore"):
            sigmas = np.sqrt(self.simulate(origin, values.T).T)
            return np.einsum("d,dp,dp->p", impacts, sigmas, values)

    def forecast(self, origin: Origin, horizon: int, shocks: Distribution) -> Array:
        """The expected sigma² of each day ahead, under the one distribution in ``shocks``."""
        return np.full(horizon, origin.variances[-1])

    def persistence(self, parameters: Array, shocks: Distribution) -> Any:
        """The share of a shock to the variance that is left a day later; NaN if none is defined."""
        return np.nan

    def long_run_variance(self, parameters: Array, shocks: Distribution) -> float:
        """The level that the variance reverts to: infinite if none, NaN without a closed form."""
        return np.nan


class Traced(Process):
    """A process that is estimated, filtered and simulated by kernels compiled from its ``update``.

    The update is *traced*: it runs once, on symbols that record its arithmetic.
    """

    #: True if the variance is linear in past squared residuals. Its forecast is then exact.
    is_linear = False
    #: The second parameter is the weight of the latest residual. At or below this, it has none.
    least_news = 0.0

    def first_state(self, parameters: Any, presample: Any, known: Any) -> Any:
        """The first day's state, as a list, given the variance before it: ``[presample]``."""
        return [presample]

    def deltas(self, parameters: Any) -> Any:
        """The coefficients of the regressors."""
        return parameters[len(parameters) - len(self.regressors) :]

    def level(self, parameters: Any, regressors: Any) -> Any:
        """The recursion's intercept: omega + Σ delta_j v_j, for the regressors v."""
        return sum(map(mul, self.deltas(parameters), regressors), parameters[0])

    def on_boundary(self, parameters: Array) -> Flags:
        """Whether each fit is at a limit: by default, a persistence of 1 or no ARCH effect.

        ``parameters`` has a column for each window.
        """
        is_integrated = self.persistence(parameters, STANDARD_NORMAL) > 1 - NEAR_BOUND
        return is_integrated | (parameters[1] <= self.least_news)

    def estimate(self, windows: Windows, family: Family, dof: Array | None) -> Estimates:
        if not self.parameter_names:
            return super().estimate(windows, family, dof)
        found = maximise(self, windows, family, dof)
        return replace(found, boundary=found.boundary | self.on_boundary(found.volatility.T))

    def variances(
        self, parameters: Array, residuals: Array, presample: Array, *daily: Array
    ) -> Array:
        return filtered(self, np.column_stack([presample, parameters]), residuals, daily)

    def simulate(self, origin: Origin, shocks: Array) -> Array:
        """The variances along paths of standardised shocks, ``(paths, days)``.

        They are capped, except for GARCH(1,1), GJR and EWMA without daily inputs.
        """
        measures = _simulated_measures(origin, shocks) if self.uses_measure else None
        variances = simulated(self, origin, shocks, measures)
        if self.is_plain:
            return variances
        largest = max(np.max(origin.residuals**2), origin.variances[-1])
        return np.fmin(variances, _HIGHEST_SIGMA**2 * largest)

    def forecast(self, origin: Origin, horizon: int, shocks: Distribution) -> Array:
        """The expected sigma² of each day ahead: exact if linear, or else a mean over paths."""
        if self.is_linear:
            typical = np.full((1, horizon), np.sqrt(np.add(*shocks.half_moments())))
            return simulated(self, origin, typical, 0 * typical)[0]  # e² stands in for a measure
        sample = _stratified_shocks(shocks)
        days = np.arange(_FORECAST_PATHS) * len(origin.residuals) // _FORECAST_PATHS
        total, blocks = np.zeros(horizon), -(-horizon * _FORECAST_PATHS // _BLOCK_NUMBERS)
        for of_shocks, of_noise in np.array_split(_latin_hypercubes(horizon), blocks, axis=2):
            start = replace(origin, ages=days[of_noise].T)
            total += self.simulate(start, sample[of_shocks].T).sum(axis=0)
        return total / _FORECAST_PATHS


def _stratified_shocks(shocks: Distribution) -> Array:
    """One shock for each of many equally likely strata: its signed root mean square.

    Shocks are clipped first, because under a t the expected variance need not be finite.
    """
    fine = np.interp(_FINE_SCORES, SCORES, shocks.table[0]).clip(-LARGEST_SHOCK, LARGEST_SHOCK)
    return np.copysign(np.sqrt(np.mean(fine**2, axis=1)), fine[:, 0])


@lru_cache(maxsize=2)
def _latin_hypercubes(horizon: int) -> Any:
    """Two arrays ``(days, paths)`` of strata, in which each day has every stratum once.

    That removes most of the sampling error of a mean (McKay, Beckman and Conover 1979).
    """
    strata = np.tile(np.arange(_FORECAST_PATHS, dtype=np.uint16), (horizon, 2, 1))
    return np.random.default_rng(0).permuted(strata, axis=2).swapaxes(0, 1)


def is_kept_up(measure: Array) -> bool:
    """Whether more than half of the last 20 days have a variance measure (such as a range).

    If so, the measure is also simulated for future days.
    """
    return bool(np.mean(measure[-_RECENT:] > 0) > 0.5)


def _simulated_measures(origin: Origin, shocks: Array) -> Array:
    """Simulate the variance measure x along paths of shocks z: x / sigma² = (1 - b + b z²) u.

    That is the measurement equation of Hansen, Huang and Shek (2012), with a mean of 1. The slope
    b is estimated on the window, and the errors u are drawn from the window's own.
    """
    if not is_kept_up(measure := origin.daily[0]):
        return np.zeros(shocks.shape)
    is_measured = measure > 0
    variances = origin.variances[:-1][is_measured]
    ratios, squares = measure[is_measured], origin.residuals[is_measured] ** 2
    ratios, squares = (x / variances / np.mean(x / variances) for x in (ratios, squares))
    # |z| is the instrument, so that one jump does not decide the slope.
    sizes = np.sqrt(squares) - np.sqrt(squares).mean()
    slope = np.clip(sizes @ ratios / (sizes @ squares), 0, 0.95)
    noise = np.resize(ratios / (1 - slope + slope * squares), len(is_measured))
    noise[is_measured] = noise[: len(ratios)].copy()  # days without a measure borrow one
    if (ages := origin.ages) is None:
        # Seeded by the shocks' signs: other shocks get other draws, and other units the same.
        generator = np.random.default_rng(np.packbits(shocks[:256] > 0).tolist()[:64])
        ages = generator.integers(len(noise), size=shocks.shape[::-1]).T
    # Transposed twice, so that the result lies in memory day by day, as the shocks do.
    drawn = (noise[::-1] / noise.mean()).take(ages.T, mode="wrap").T
    return (1 - slope + slope * shocks**2) * drawn
