"""Neighbouring fits and the days that they serve: each day's mean and sigma."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.model.estimation import MIN_MOVES, Filtered, Fits, filter_windows
from garchvar.volatility.base import Origin, Process

_MOST_ZEROS = 2 / 3
# Only a recursion that has broken down gets past these.
_LEAST_SIGMA = 1e-3  # times the root mean square of the window and the days since
_GREATEST = 5  # times their largest move


class Stretch:
    """``days`` are positions in the series; ``owner`` gives each one's row of ``fits``.

    All but ``mu`` and ``sigma`` need the windows to be of one length.
    """

    def __init__(self, process: Process, fits: Fits, days: Indices, owner: Indices) -> None:
        self.process, self.fits, self.days, self.owner = process, fits, days, owner
        windows, lags = fits.windows, process.mean.lags
        self.observations = int(windows.lengths[0]) - lags
        self.columns = days - windows.first[owner] - lags

        mu, ar1 = process.mean.coefficients(fits.mean)
        self.mu = mu[owner] + ar1[owner] * windows.values[days - 1] if lags else mu[owner]
        variance = _known_variance(fits, days, owner)
        if (unknown := np.isnan(variance)).any():
            variance[unknown] = self.filtered.variances[owner[unknown], self.columns[unknown]]
        self.sigma = np.sqrt(variance)
        #: The days on which the fit holds but its sigma cannot be believed.
        self.broken = ~fits.historical[owner] & ~_is_believable(self.sigma, fits, days, owner)
        #: The days that fall back on historical simulation.
        self.historical = fits.historical[owner] | self.broken
        if self.historical.any():
            self.mu[self.historical] = 0
            self.sigma[self.historical] = self.history[1][owner[self.historical]]

    @cached_property
    def filtered(self) -> Filtered:
        fits, width = self.fits, max(self.observations, int(self.columns.max()))
        width += self.process.mean.lags
        return filter_windows(self.process, fits.windows, fits.mean, fits.volatility, width)

    @cached_property
    def sigmas(self) -> Array:
        """Within each window."""
        return np.sqrt(self.filtered.variances[:, : self.observations])

    @cached_property
    def standardised(self) -> Array:
        with np.errstate(all="ignore"):
            return self.filtered.residuals[:, : self.observations] / self.sigmas

    @cached_property
    def history(self) -> tuple[Array, Array]:
        """Each window's returns and their scale, for historical simulation on stale prices.

        Where zeros would fill the tail and so give a VaR of zero, moves take some of their places:
        the window's own, or if it has too few, the latest before its end.
        """
        windows = self.fits.windows
        samples = np.array(windows.matrix()[:, -self.observations :])
        least_moves = int(np.ceil((1 - _MOST_ZEROS) * self.observations))
        for sample, stop in zip(samples, windows.stop, strict=True):
            count = np.count_nonzero(sample)
            if count >= least_moves:
                continue
            past = windows.values[:stop]
            moves = np.sort(past[past != 0][-(count if count >= MIN_MOVES else least_moves) :])
            if len(moves):
                picks = np.linspace(0, len(moves) - 1, least_moves - count).round()
                sample[np.flatnonzero(sample == 0)[: len(picks)]] = moves[picks.astype(int)]
        return samples, np.sqrt((samples**2).mean(axis=1))

    def origin(self, day: int) -> Origin:
        row, column, filtered = self.owner[day], self.columns[day], self.filtered
        return Origin(
            self.fits.volatility[row],
            filtered.residuals[row, :column],
            filtered.variances[row, : column + 1],
            float(filtered.presample[row]),
        )


def _known_variance(fits: Fits, days: Indices, owner: Indices) -> Array:
    """What estimation gave for the day after each window; NaN on other days."""
    return np.where(days == fits.windows.stop[owner], fits.next_variance[owner], np.nan)


def _is_believable(sigma: Array, fits: Fits, days: Indices, owner: Indices) -> Flags:
    values = fits.windows.values
    first, last = fits.windows.first[owner], np.maximum(days, fits.windows.stop[owner])
    energy = np.concatenate([[0], np.cumsum(values[: last.max()] ** 2)])
    typical = np.sqrt((energy[last] - energy[first]) / (last - first))
    believable = np.isfinite(sigma) & (sigma > _LEAST_SIGMA * typical)
    for day in np.flatnonzero(believable & (typical > 0) & (sigma > _GREATEST * typical)):
        believable[day] = sigma[day] <= _GREATEST * np.abs(values[first[day] : last[day]]).max()
    return believable


def stretches(
    process: Process, fits: Fits, days: Indices, owner: Indices, needs_residuals: bool
) -> Iterator[Stretch]:
    """Residuals are held as matrices, in blocks. Where none are needed, one stretch takes all."""
    if not (needs_residuals or fits.historical.any()):
        sigma = np.sqrt(_known_variance(fits, days, owner))
        if _is_believable(sigma, fits, days, owner).all():
            yield Stretch(process, fits, days, owner)
            return
    for rows in fits.windows.blocks():
        yield Stretch(process, *served_by(fits, days, owner, rows))


def served_by(
    fits: Fits, days: Indices, owner: Indices, rows: slice
) -> tuple[Fits, Indices, Indices]:
    """Some of the fits, with their days."""
    served = slice(*np.searchsorted(owner, [rows.start, rows.stop]))
    return fits[rows], days[served], owner[served] - rows.start
