"""Fits of one window length and the days that they serve: each day's mean and sigma."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from garchvar.conventions import Array, Indices
from garchvar.model.estimation import MIN_MOVES, Fits, filter_windows
from garchvar.volatility.base import Origin, Process

_MOST_ZEROS = 2 / 3
# Only a recursion that has broken down gets past these.
_LEAST_SIGMA = 1e-3  # times the root mean square of the window and the days since
_GREATEST = 5  # times their largest move


class Stretch:
    """``days`` are positions in the series; ``owner`` gives each one's row of ``fits``."""

    def __init__(self, process: Process, fits: Fits, days: Indices, owner: Indices) -> None:
        self.process, self.fits, self.days, self.owner = process, fits, days, owner
        windows, lags = fits.windows, process.mean.lags
        offsets = days - windows.first[owner]
        length = int(windows.lengths[0])
        width = max(length, int(offsets.max()))
        self.filtered = filter_windows(process, windows, fits.mean, fits.volatility, width)
        self.observations, self.columns = length - lags, offsets - lags

        mu, ar1 = process.mean.coefficients(fits.mean)
        self.mu = mu[owner] + ar1[owner] * windows.values[days - 1] if lags else mu[owner]
        self.sigma = np.sqrt(self.filtered.variances[owner, self.columns])
        #: The days on which the fit holds but its sigma cannot be believed.
        self.broken = ~fits.historical[owner] & ~self._is_believable()
        #: The days that fall back on historical simulation.
        self.historical = fits.historical[owner] | self.broken
        if self.historical.any():
            self.mu[self.historical] = 0
            self.sigma[self.historical] = self.history[1][owner[self.historical]]

    def _is_believable(self) -> np.ndarray:
        windows, owner = self.fits.windows, self.owner
        energy = np.concatenate(
            [[0], np.cumsum(windows.values[: max(self.days[-1], windows.stop[-1])] ** 2)]
        )
        first, last = windows.first[owner], np.maximum(self.days, windows.stop[owner])
        typical = np.sqrt((energy[last] - energy[first]) / (last - first))
        believable = np.isfinite(self.sigma) & (self.sigma > _LEAST_SIGMA * typical)
        for day in np.flatnonzero(believable & (typical > 0) & (self.sigma > _GREATEST * typical)):
            largest = np.abs(windows.values[first[day] : last[day]]).max()
            believable[day] = self.sigma[day] <= _GREATEST * largest
        return believable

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


def stretches(process: Process, fits: Fits, days: Indices, owner: Indices) -> Iterator[Stretch]:
    for rows in fits.windows.blocks():
        yield stretch_of(process, fits, days, owner, rows)


def stretch_of(process: Process, fits: Fits, days: Indices, owner: Indices, rows: slice) -> Stretch:
    served = slice(*np.searchsorted(owner, [rows.start, rows.stop]))
    return Stretch(process, fits[rows], days[served], owner[served] - rows.start)
