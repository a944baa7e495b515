"""Step 3: run the returns through each fit, and find the distribution of its residuals.

The model is r[t] = mu[t] + sigma[t] z[t], where mu[t] and sigma[t] depend on earlier days only.
``FilteredFits`` gives mu, sigma and the standardised residuals z. ``ResidualDistributions`` gives
the distribution of z. If that was not estimated with the volatility, it is fitted here to the
residuals, in a second step (McNeil and Frey 2000). Models that differ only in that second step
share one ``FilteredFits``.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.distributions import Distribution
from garchvar.distributions.empirical import Empirical
from garchvar.model.estimation import DEGENERATE, FALLBACK, Fits, tally
from garchvar.model.schedule import Schedule, counted
from garchvar.model.specification import Specification
from garchvar.model.staleness import FallbackModel, dof_has_collapsed
from garchvar.notes import Note
from garchvar.volatility.base import Filtered, Origin, Process
from garchvar.volatility.constant import Constant

# A sigma outside these bounds means that the recursion has broken down.
_LEAST_SIGMA = 1e-3  # times the root mean square return, over the window and the days since
_GREATEST_SIGMA = 5  # times the largest absolute return of those days


class FilteredFits:
    """The conditional mean, sigma and standardised residuals for a *block* of consecutive fits.

    ``mu`` and ``sigma`` have an entry for each day of the schedule. The matrices have a row for
    each window, are computed on first use, and need windows of equal length.
    """

    def __init__(self, process: Process, fits: Fits) -> None:
        self.process, self.fits = process, fits
        self.days, self.window_of = days, window_of = fits.schedule.days, fits.schedule.window_of
        self.windows = windows = fits.windows
        lags = process.mean.lags
        #: The number of residuals in a window.
        self.observations = int(windows.lengths[0]) - lags
        # Each day's column in the matrices, which run on past the window's end.
        self._columns = columns = days - windows.first[window_of] - lags
        # The number of returns from a window's start to the last day that it forecasts.
        self._width = max(self.observations, int(columns.max())) + lags

        variance = _known_variance(fits)
        if (unknown := np.isnan(variance)).any():
            variance[unknown] = self._filtered.variances[window_of, columns][unknown]
        self.sigma = np.sqrt(variance)
        self.mu = np.zeros(len(days)) + process.mean.expected(
            fits.mean[window_of].T,
            lambda lag: windows.values[days - lag],
            partial(self.residuals_before, slice(None)),
            self._mean_regressors(),
            variance,
        )
        #: The days whose fit is usable, but whose sigma has collapsed or exploded.
        self.broken = ~fits.historical[window_of] & ~_is_believable(
            self.sigma, fits.schedule, bool(process.mean.ar)
        )
        #: The days that ``FallbackModel`` forecasts, by historical simulation.
        self.historical = historical = fits.historical[window_of] | self.broken
        if historical.any():
            self.mu[historical] = 0
            self.sigma[historical] = self.fallback.sigmas[window_of, columns][historical]

    def residuals_before(self, days: Any, lag: int) -> Array:
        """The residual ``lag`` days before each of these days; zero before the window."""
        columns = self._columns[days] - lag
        return np.where(columns < 0, 0, self._filtered.residuals[self.window_of[days], columns])

    def _mean_regressors(self) -> Any:
        """The mean's regressors as they enter each day, ``(regressors, days)``."""
        count, daily = len(self.process.mean.regressors), self.windows.daily
        if not count:
            return ()
        from_before = daily[-2 * count : -count, self.days - 1]
        first = self.windows.first[self.window_of]
        return np.where(self.days > first, from_before, daily[-count:, first])

    @cached_property
    def _filtered(self) -> Filtered:
        return self.process.filter(self.windows, self.fits.mean, self.fits.volatility, self._width)

    @cached_property
    def sigmas(self) -> Array:
        """The conditional s.d. on each day of each window."""
        return np.sqrt(self._filtered.variances[:, : self.observations])

    @cached_property
    def standardised(self) -> Array:
        """The residuals (return - mean) / sigma, on each day of each window."""
        with np.errstate(all="ignore"):
            return self._filtered.residuals[:, : self.observations] / self.sigmas

    @cached_property
    def fallback(self) -> FallbackModel:
        """The historical-simulation model for the same windows, used where a fit is unusable."""
        is_flat = isinstance(self.process, Constant)
        return FallbackModel(self.windows, self.observations, self._width, is_flat)

    def origin(self, day: int) -> Origin:
        """The state from which the process forecasts, given all the returns before this day."""
        row, column, filtered = self.window_of[day], self._columns[day], self._filtered
        return Origin(
            self.fits.volatility[row],
            filtered.residuals[row, :column],
            filtered.variances[row, : column + 1],
            float(filtered.presample[row]),
            [each[row, :column] for each in filtered.daily],
        )


def filter_in_blocks(process: Process, fits: Fits, needs_residuals: bool) -> Iterator[FilteredFits]:
    """Yield a ``FilteredFits`` for each run of consecutive fits small enough to hold in memory.

    If estimation already gave every day's sigma, no matrix is needed, and one result holds all.
    """
    needs_filter = needs_residuals or fits.historical.any()
    if needs_filter or not _is_believable(np.sqrt(_known_variance(fits)), fits.schedule).all():
        return (FilteredFits(process, fits[rows]) for rows in fits.windows.blocks())
    return iter([FilteredFits(process, fits)])


def _known_variance(fits: Fits) -> Array:
    """Each day's variance if estimation gave it, as it may for the day after a window; else NaN."""
    days, window_of = fits.schedule.days, fits.schedule.window_of
    return np.where(days == fits.windows.stop[window_of], fits.next_variance[window_of], np.nan)


def _is_believable(sigma: Array, schedule: Schedule, has_lags: bool = False) -> Flags:
    """Whether each day's sigma is finite, and neither tiny nor huge beside the earlier returns.

    A mean that ``has_lags`` may follow a series of levels, so sigma is compared with its changes.
    """
    windows = schedule.windows[schedule.window_of]
    values, first, last = windows.values, windows.first, np.maximum(schedule.days, windows.stop)
    moves = np.diff(values, prepend=0) / 2**0.5 if has_lags else values
    squares = np.append(0, np.cumsum(moves[: last.max()] ** 2))
    typical = np.sqrt((squares[last] - squares[first + has_lags]) / (last - first))
    believable = np.isfinite(sigma) & (sigma > _LEAST_SIGMA * typical)
    for day in np.flatnonzero(believable & (typical > 0) & (sigma > _GREATEST_SIGMA * typical)):
        largest = np.abs(values[first[day] : last[day]]).max()
        believable[day] = sigma[day] <= _GREATEST_SIGMA * largest
    return believable


class ResidualDistributions:
    """The distribution of each day's standardised residual, for some consecutive fits.

    It is the model's own, or the empirical distribution where that cannot be fitted. This step
    completes a fit, so read the final status, parameters and log-likelihood from here.

    If ``given`` holds the distribution's parameters, with a row for each fit, they are not fitted.
    """

    def __init__(
        self, model: Specification, filtered: FilteredFits, given: Array | None = None
    ) -> None:
        self.model, self.filtered, fits = model, filtered, filtered.fits
        self.status, self.cautions = fits.status.copy(), Counter[Note]()
        #: The days that share one batch of distributions, each day's row in it, and the batch.
        self.groups: list[tuple[Indices, Indices, Distribution]] = []
        #: The values of ``parameter_names``, with a row for each fit.
        self.parameters = np.full((len(self.status), len(model.parameter_names)), np.nan)
        searched = len(model.searched_names)
        self.parameters[:, :searched] = np.hstack([fits.mean, fits.volatility, fits.shape])
        self._second_step: tuple[Indices, Distribution] | None = None

        if not model.has_second_step:
            self._add_group(~filtered.historical, lambda rows: model.family(fits.shape[rows]))
        elif not filtered.historical.all():
            self._fit_second_step(~filtered.historical, given)
        self._add_group(
            filtered.historical, lambda rows: Empirical.fit(filtered.fallback.shocks[rows])
        )
        if filtered.broken.any():
            # A fit's status is that of its first day, so that later returns cannot change it.
            at_once = filtered.broken[fits.schedule.refits]
            self.status[at_once] = np.maximum(self.status[at_once], DEGENERATE)
            self.cautions += counted(np.bincount(filtered.window_of, filtered.broken), "fit.sigma")

    def _add_group(self, days: Flags, distribution_of: Callable[[Indices], Distribution]) -> None:
        """Give these days the distribution that ``distribution_of`` makes for their fits' rows."""
        if days.any():
            used, rows = np.unique(self.filtered.window_of[days], return_inverse=True)
            self.groups.append((np.flatnonzero(days), rows, distribution_of(used)))

    def _fit_second_step(self, days: Flags, given: Array | None) -> None:
        """Fit the distribution to the residuals of each fit that these days use."""
        model, filtered = self.model, self.filtered
        used, residuals = np.unique(filtered.window_of[days]), filtered.standardised
        windows = filtered.windows[used]
        options = {key: model.settings[key] for key in model.family.options}
        if model.has_fixed_dof:
            options["dof"], _, doubts = model.fixed_dof(windows.matrix())
            self.cautions += tally(doubts)
        samples = residuals if len(used) == len(residuals) else residuals[used]
        if given is None or not given.size:
            fitted = model.family.fit(samples, **options)
        else:
            fitted = model.family.at(given[used], samples)
        self.parameters[used, len(model.searched_names) :] = fitted.parameters
        self._second_step = used, fitted

        failed, stale = np.zeros((2, len(self.status)), bool)
        failed[used] = fitted.failed()
        if "dof" in fitted.parameter_names and not model.has_fixed_dof:
            stale[used] = dof_has_collapsed(windows, fitted.parameters[:, 0])
        self.status[failed], self.status[stale] = FALLBACK, DEGENERATE
        self.cautions += tally(fitted.cautions())
        self.cautions += counted(failed, "fit.distribution") + counted(stale, "fit.dof")
        unusable = days & (failed | stale)[filtered.window_of]
        self._add_group(
            days & ~unusable,
            lambda rows: fitted.take(np.searchsorted(used, rows)) if unusable.any() else fitted,
        )
        self._add_group(unusable, lambda rows: Empirical.fit(residuals[rows]))

    @cached_property
    def loglikelihood(self) -> Array:
        """Each fit's log-likelihood: Σ (ln f(z[t]) - ln sigma[t]), for the model's density f.

        If the distribution has no likelihood, f is the normal density of the first step.
        """
        filtered, totals = self.filtered, self.filtered.fits.loglikelihood.copy()
        if self._second_step and self.model.family.has_likelihood:
            rows, distribution = self._second_step
        elif len(rows := np.flatnonzero(np.isnan(totals))):
            distribution = self.model.likelihood_class(filtered.fits.shape[rows])
        else:
            return totals
        taken = slice(None) if len(rows) == len(totals) else rows  # a slice makes no copy
        with np.errstate(all="ignore"):
            densities = distribution.logpdf(filtered.standardised[taken]).sum(axis=1)
            totals[rows] = densities - _sum_of_logs(filtered.sigmas[taken])
        return totals

    @cached_property
    def by_day(self) -> dict[int, tuple[Distribution, int]]:
        """For each day, the batch of distributions that it uses and its row in that batch."""
        return {
            day: (distribution, row)
            for days, rows, distribution in self.groups
            for day, row in zip(days.tolist(), rows.tolist(), strict=True)
        }


def _sum_of_logs(values: Array) -> Array:
    """The sum of logarithms along each row.

    Values are multiplied in fours first: a product is far cheaper than a logarithm.
    """
    whole = values.shape[1] // 4 * 4
    a, b, c, d = np.hsplit(values[:, :whole], 4)
    return np.log(a * b * c * d).sum(axis=1) + np.log(values[:, whole:]).sum(axis=1)
