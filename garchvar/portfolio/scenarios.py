"""Joint scenarios: the book revalued in each, and its risk shared among the positions."""

from collections.abc import Iterator

import numpy as np

from garchvar.conventions import Array, Indices
from garchvar.errors import ConfigError
from garchvar.portfolio.day import BookOutlook, Day
from garchvar.portfolio.figures import Figures, Tail, replicate_errors, sample_figures
from garchvar.portfolio.holdings import Holdings
from garchvar.portfolio.notes import listing

#: The numbers in one block of work, few enough to stay in the processor's cache; and in the one
#: table that is kept whole, assets × paths.
BLOCK_CELLS = 60_000
MAX_SCENARIO_CELLS = 100_000_000
#: A component VaR rests on at least this many scenarios to each side of the book's VaR.
_NEIGHBOURS = 10


def blocks(count: int, width: int, cells: int = BLOCK_CELLS) -> Iterator[slice]:
    """Cut ``count`` items of ``width`` numbers each into pieces of bounded size."""
    step = max(cells // width, 1)
    return (slice(first, min(first + step, count)) for first in range(0, count, step))


def empty_moves(assets: int, paths: int) -> Array:
    if assets * paths > MAX_SCENARIO_CELLS:
        raise ConfigError(
            f"{paths:,} paths of {assets:,} assets would not fit in memory: lower risk.paths to "
            f"{MAX_SCENARIO_CELLS // assets:,} or less.",
            "risk.paths",
        )
    return np.empty((assets, paths))


class Scenarios(BookOutlook):
    """``moves`` holds equally likely log moves over the horizon, ``(assets, scenarios)``."""

    def __init__(self, day: Day, moves: Array, replicates: int = 0) -> None:
        super().__init__(day)
        self._moves = moves
        self._pnl = np.zeros(moves.shape[1])
        for _, pnl in self._revalued(day.holdings, moves):
            self._pnl += pnl.sum(axis=0)
        if day.holdings.exposure.is_flat:
            self._pnl[:] = 0
        self.figures = sample_figures(self._pnl[None], day.holdings.exposure, day.tails)
        if replicates:
            replicate_errors(self.figures, self._pnl, replicates, day.tails)
        self._add_notes()

    def sample(self) -> Array:
        return self._pnl

    def alone(self, holdings: Holdings) -> Figures:
        """Each of these positions on its own."""
        figures = Figures.filled(len(holdings), len(self.day.tails))
        for rows, pnl in self._revalued(holdings, self._moves):
            figures.put(rows, sample_figures(pnl, holdings.take(rows).exposures(), self.day.tails))
        return figures

    def components(self) -> tuple[Array, Array]:
        """Euler's allocation: a position's mean loss given the book's (Tasche, 1999).

        That is the mean over the scenarios around VaR, or beyond it for CVaR. The book's own mean
        there is near its figure, not equal to it; each position takes its regression share of the
        gap, so the components add up exactly, also where the total is close to zero.
        """
        day = self.day
        shares = np.empty((2, len(day.holdings), len(day.tails)))
        for column, tail in enumerate(day.tails):
            worst, weights = _tail_weights(tail.sign * self._pnl, tail)
            total = tail.sign * self._pnl[worst]
            targets = [self.figures.VaR_amount[0, column], self.figures.CVaR_amount[0, column]]
            deviation = total - total.mean()
            if (variation := deviation @ deviation) > (1e-10 * np.abs(total).max()) ** 2:
                weights += np.outer(targets - weights @ total, deviation / variation)
            for rows, pnl in self._revalued(day.holdings, self._moves[:, worst]):
                shares[:, rows, column] = tail.sign * weights @ pnl.T
        return shares[0], shares[1]

    def _revalued(self, holdings: Holdings, moves: Array) -> Iterator[tuple[slice, Array]]:
        for rows in blocks(len(holdings), moves.shape[1]):
            yield rows, holdings.take(rows).pnl_of_columns(moves, self.day.elapsed, self.day.caps)

    def _add_notes(self) -> None:
        day, count = self.day, len(self._pnl)
        level = max(day.plan.levels)
        if count * (1 - level) < 1 - 1e-9:
            self.notes.append(
                f"The {100 * level:.10g}% level lies beyond what the scenarios can tell: less than "
                "one is expected past it, so the book's VaR and CVaR rest on the worst. Use a "
                "longer window or, where paths are simulated, more risk.paths."
            )
        capped = (self._moves > day.caps[:, None]).sum(axis=1)
        if (often := capped > max(count * (1 - level) / 2, 1)).any():
            names = listing([day.panel.assets[asset] for asset in np.flatnonzero(often)])
            self.notes.append(
                "The cap on rises binds within the tail, so the risk of a short position is "
                f"understated, for: {names}."
            )


def _tail_weights(losses: Array, tail: Tail) -> tuple[Indices, Array]:
    """The scenarios that matter, worst first, and their weights in VaR and in CVaR."""
    beyond = tail.probability * len(losses)
    width = max(beyond, _NEIGHBOURS)
    worst = np.argsort(-losses, kind="stable")[: int(beyond + width) + 1]
    rank = np.arange(len(worst))
    weights = np.array(
        [np.maximum(1 - np.abs(rank + 0.5 - beyond) / width, 0), np.clip(beyond - rank, 0, 1)]
    )
    return worst, weights / weights.sum(axis=1, keepdims=True)
