"""The P&L matrix, positions × scenarios, where instruments and scenarios meet."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from garchvar.conventions import Array, Indices
from garchvar.portfolio.factors.history import FactorHistory
from garchvar.portfolio.holdings import Holdings, ValuedBook
from garchvar.portfolio.scenarios.base import blocks

#: Far less than a day, in years.
_MOMENT = 1e-9


@dataclass(frozen=True)
class PnLMatrix:
    """Each position fully revalued in each scenario. It is made a block of positions at a time,
    as the whole of a large book's would not fit in memory."""

    book: ValuedBook
    #: ``(factors, scenarios)``, and the years that pass in each scenario.
    moves: Array
    elapsed: Array | float
    #: The largest rise of each factor.
    caps: Array | None = None

    def blocks(self) -> Iterator[tuple[Holdings, Array]]:
        for part in self.book.parts:
            for rows in blocks(len(part), self.moves.shape[1]):
                holdings = part if rows == slice(0, len(part)) else part.take(rows)
                yield holdings, self._revalue(holdings)

    def _revalue(self, holdings: Holdings) -> Array:
        own, currency = self._capped(self.moves[holdings.factors], holdings.factors), None
        if holdings.fx_power.any():
            currency = holdings.fx_power[:, None] * self.moves[holdings.fx]
            currency = self._capped(currency, holdings.fx)
        return holdings.pnl(own, self.elapsed, currency)

    def _capped(self, moves: Array, factors: Indices) -> Array:
        return (
            moves if self.caps is None else np.minimum(moves, self.caps[factors, None], out=moves)
        )

    def scenarios(self, chosen: Indices) -> Self:
        return replace(self, moves=self.moves[:, chosen])

    @cached_property
    def total(self) -> Array:
        """The whole book's P&L in each scenario."""
        return sum((pnl.sum(axis=0) for _, pnl in self.blocks()), np.zeros(self.moves.shape[1]))

    def whole(self) -> Array:
        """The matrix itself, where the scenarios are few."""
        matrix = np.zeros((self.book.size, self.moves.shape[1]))
        for holdings, pnl in self.blocks():
            matrix[holdings.rows] = pnl
        return matrix


def realized_pnl(book: ValuedBook, history: FactorHistory, stop: int, end: int) -> Array:
    """Each position's P&L in the scenario that happened, from row ``stop - 1`` to row ``end``.

    It is worked out from moves, not levels, so a later adjustment for a split is no loss. A market
    that is closed keeps its last price. What expires on the way is settled at that day's prices.
    """
    rows = np.arange(stop - 1, end + 1)
    steps = history.moves[:, rows]
    steps[:, 0] = 0
    elapsed = history.years_between(stop - 1, rows)
    paths = PnLMatrix(book, np.nancumsum(steps, axis=1), elapsed).whole()
    lives = book.each(lambda part: np.ravel(part.instrument.life))
    # A tenor may end between two closes; the next one settles it, as the forecast assumes.
    settled = np.minimum(np.searchsorted(elapsed, lives - _MOMENT), len(rows) - 1)
    return paths[np.arange(book.size), settled]
