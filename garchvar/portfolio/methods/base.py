"""The distribution of a book's P&L, which every method gives, and Euler's allocation of it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from garchvar.conventions import Array, Indices
from garchvar.distributions.empirical import Empirical
from garchvar.model import DayForecast
from garchvar.notes import Note, note
from garchvar.portfolio.factors.forecasts import FactorForecasts
from garchvar.portfolio.holdings import ValuedBook
from garchvar.portfolio.methods.figures import (
    Exposure,
    Figures,
    replicate_errors,
    sample_figures,
    tails_of,
)
from garchvar.portfolio.pnl import PnLMatrix, Scenarios

#: A component VaR rests on at least this many scenarios to each side of the book's VaR.
_NEIGHBOURS = 10
#: A hedge is close if its variance is below this share of what independent sides would give. That
#: is a correlation of 0.99.
_CLOSE_HEDGE = 0.01


class PnLDistribution(ABC):
    """The distribution of a book's P&L over the horizon."""

    #: The VaR, CVaR and other figures of the whole book, in one row.
    figures: Figures
    #: Equally likely values of the P&L.
    sample: Array
    #: Whether, over one day, the values of ``sample`` are the last days of the window, in order.
    has_past_days = False

    def __init__(
        self, book: ValuedBook, factors: FactorForecasts, by_delta: Exposure | None = None
    ) -> None:
        """``by_delta`` is the book's exposure by delta. A log-linear book reuses it as its own."""
        self.book, self.factors = book, factors
        is_same = all(part.is_log_linear.all() for part in book.parts)
        self.exposure = by_delta if by_delta and is_same else Exposure.of_book(book)
        self.tails = tails_of(factors.settings)
        #: Flags the factors that the scenarios move. A method may leave out the negligible ones.
        self.covered = factors.material
        self.notes: list[Note] = []
        #: The notes that warn that the figures understate the risk.
        self.caveats: list[Note] = []
        #: What was estimated for the book as a whole: a row of the table of fits.
        self.fit: dict[str, Any] = {}
        #: The forecast of the model fitted to the book's own returns, if the method fits one.
        self.forecast: DayForecast | None = None

    @abstractmethod
    def components(self, book: ValuedBook) -> Array:
        """Return each position's component VaR and CVaR in money, ``(2, positions, tails)``.

        ``book`` is its own, or a part of it, such as a result of ``ValuedBook.moving_only``.
        """

    def pit(self, pnl: float) -> float:
        """Return the probability integral transform (PIT): the probability of ``pnl`` or less."""
        return float(Empirical.fit(self.sample).cdf(np.array([pnl]))[0, 0])

    def _euler_weights(self) -> Iterator[tuple[Indices, Array]]:
        """Yield, for each tail, some scenarios of ``sample`` and their weights in VaR and CVaR.

        A position's weighted P&L is its component, by Euler's allocation (Tasche, 1999): its mean
        loss over the scenarios around the book's VaR, or beyond it for CVaR. The book's own mean
        there is near its figure, not equal to it. Each position takes its regression share of the
        gap, so the components add up exactly, also where the total is close to zero.
        """
        for tail, targets in zip(self.tails, self.figures.amounts[:, 0].T, strict=True):
            losses = tail.sign * self.sample
            width = max(beyond := tail.probability * len(losses), _NEIGHBOURS)
            worst = np.argsort(-losses, kind="stable")[: int(beyond + width) + 1]
            losses, rank = losses[worst], np.arange(len(worst))
            weights = np.clip([1 - np.abs(rank + 0.5 - beyond) / width, beyond - rank], 0, 1)
            weights /= weights.sum(axis=1, keepdims=True)
            deviation = losses - losses.mean()
            if (variation := deviation @ deviation) > (1e-10 * np.abs(losses).max()) ** 2:
                weights += np.outer(targets - weights @ losses, deviation / variation)
            elif losses[0]:  # every scenario loses the same, such as all of a premium
                weights *= targets[:, None] / losses[0]
            yield worst, tail.sign * weights


class Riskless(PnLDistribution):
    """The P&L of a book with no market risk, such as cash in its own currency: always zero."""

    def __init__(self, book: ValuedBook, factors: FactorForecasts) -> None:
        super().__init__(book, factors)
        self.figures, self.sample = Figures.zeros(1, self.tails), np.zeros(2)

    def components(self, book: ValuedBook) -> Array:
        return np.zeros((2, book.size, len(self.tails)))


class Sampled(PnLDistribution):
    """The distribution of a book's P&L by full revaluation in each of a set of joint scenarios."""

    def __init__(self, book: ValuedBook, factors: FactorForecasts, scenarios: Scenarios) -> None:
        super().__init__(book, factors)
        self.fit, self.covered = scenarios.fit, scenarios.covered
        self.has_past_days, self._replicates = bool(scenarios.days), scenarios.replicates
        book, moves, caps = self._covered_part(book), scenarios.moves, factors.caps
        self.matrix = PnLMatrix(book, moves, 0.0 if book.is_linear else factors.elapsed, True, caps)
        self.caveats = too_few_scenarios(count := moves.shape[1], factors)
        if factors.model.process.uses_measure and self._is_hedged_across_measures():
            self.caveats.append(note("book.mixed_measures"))
        if (moves.max(axis=1) > caps).any():
            capped = (moves > caps[:, None]).sum(axis=1)
            if (often := capped > max(count * (1 - max(factors.settings.levels)) / 2, 1)).any():
                self.caveats.append(note("book.capped", names=np.array(book.columns)[often]))
        self.notes += self.caveats

    def _covered_part(self, book: ValuedBook) -> ValuedBook:
        return book if self.covered.all() else book.where(~book.depends_on(~self.covered))

    @cached_property
    def figures(self) -> Figures:  # type: ignore[override]
        figures = sample_figures(np.sort(self.sample)[None], self.exposure, self.tails)
        if self._replicates:
            replicate_errors(figures, self.sample, self._replicates, self.tails)
        return figures

    @cached_property
    def sample(self) -> Array:  # type: ignore[override]
        return self.matrix.total * (not self.exposure.is_flat)

    def stand_alone(self, positions: ValuedBook, figures: Figures) -> None:
        """Write into ``figures`` the VaR and CVaR of each of these positions held on its own."""
        for part, pnl in replace(self.matrix, book=positions).blocks():
            figures.put(part.rows, sample_figures(np.sort(pnl), Exposure.of_each(part), self.tails))

    def components(self, book: ValuedBook) -> Array:
        shares, covered = np.zeros((2, book.size, len(self.tails))), self._covered_part(book)
        for column, (chosen, weights) in enumerate(self._euler_weights()):
            matrix = replace(self.matrix, book=covered, moves=self.matrix.moves[:, chosen])
            for part, pnl in matrix.blocks():
                shares[:, part.rows, column] = weights @ pnl.T
        return shares

    def _is_hedged_across_measures(self) -> bool:
        """Whether factors with a variance measure closely hedge factors without one."""
        is_measured = np.array([forecast.is_measured for forecast in self.factors.each])
        if is_measured.all() or not is_measured.any():
            return False
        pnl = self.book.deltas()[:, None] * self.factors.past_moves()
        sides = pnl[is_measured].sum(axis=0), pnl[~is_measured].sum(axis=0)
        return bool(np.var(sum(sides)) < _CLOSE_HEDGE * sum(map(np.var, sides)))


def too_few_scenarios(count: int, factors: FactorForecasts) -> list[Note]:
    """Return a warning if fewer than one of ``count`` scenarios lies beyond the highest level."""
    level = max(factors.settings.levels)
    return [note("book.few_scenarios", level=level)] if count * (1 - level) < 1 - 1e-9 else []
