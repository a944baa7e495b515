"""The P&L matrix, positions × scenarios, from which every risk figure is read.

The same revaluation gives the realised P&L, from the moves that happened, and finds the negligible
positions, from the past year's moves.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from garchvar.codegen.functions import expm1
from garchvar.conventions import CALENDAR_YEAR, Array, Flags, Indices
from garchvar.errors import ConfigError
from garchvar.portfolio.factors.history import FactorHistory
from garchvar.portfolio.holdings import Holdings, ValuedBook

#: Far less than a day, in years.
_MOMENT = 1e-9


@dataclass(frozen=True)
class PnLMatrix:
    """The P&L of each position in each scenario, by full revaluation.

    It is computed for a few positions at a time, as a large book's would not fit in memory.
    """

    book: ValuedBook
    #: ``(factors, scenarios)``: differences, and simple returns unless ``is_log``. Simple returns
    #: can take a price to zero and below.
    moves: Array
    #: The years that pass in each scenario.
    elapsed: Array | float = 0.0
    is_log: bool = False
    #: The largest log rise of each factor.
    caps: Array | None = None

    def blocks(self) -> Iterator[tuple[Holdings, Array]]:
        """Yield the positions in batches, each with its P&L, ``(positions, scenarios)``."""
        for holdings, shocks in self._shocks():
            yield holdings, holdings.pnl(shocks, self.elapsed, self._fx_growth(holdings))

    def _shocks(self) -> Iterator[tuple[Holdings, Array]]:
        for part in self.book.parts:
            cells = _SHARED_CELLS if part.shared.stop and len(part.factors) > 2 else BLOCK_CELLS
            for rows in blocks(len(part), self.moves.shape[1], cells):
                holdings = part if rows == slice(0, len(part)) else part.take(rows)
                factors = holdings.factors[:, holdings.shared]
                moves = self._capped(self.moves[factors], factors)
                if self.is_log:
                    moves = simple_moves(moves, holdings.absolute[:, holdings.shared])
                yield holdings, moves

    def _fx_growth(self, holdings: Holdings) -> Array | float:
        if not holdings.fx_power.any():
            return 1.0
        moves, power = self.moves[holdings.fx], holdings.fx_power[:, None]
        return (
            np.exp(self._capped(power * moves, holdings.fx))
            if self.is_log
            else (1 + moves) ** power
        )

    def _capped(self, moves: Array, factors: Indices) -> Array:
        if self.caps is not None:
            np.minimum(moves, self.caps[factors, None], out=moves)
        return moves

    @property
    def total(self) -> Array:
        """The whole book's P&L in each scenario."""
        total = np.zeros(self.moves.shape[1])
        for part, shocks in self._shocks():
            if part.is_proportional:
                total += np.einsum("p,ps->s", next(part.sensitivities())[1], shocks[0])
            else:
                total += part.pnl(shocks, self.elapsed, self._fx_growth(part)).sum(axis=0)
        return total

    def whole(self) -> Array:
        """Return the full array, ``(positions, scenarios)``. Use it only for few scenarios."""
        matrix = np.zeros((self.book.size, self.moves.shape[1]))
        for holdings, pnl in self.blocks():
            matrix[holdings.rows] = pnl
        return matrix


def simple_moves(moves: Array, absolute: Flags) -> Array:
    """Log returns, with days on the last axis, as simple returns. Differences stay as they are."""
    return np.where(absolute[..., None], moves, expm1(moves)) if absolute.any() else expm1(moves)


def realized_pnl(book: ValuedBook, history: FactorHistory, stop: int, end: int) -> Array:
    """Each position's P&L in the scenario that happened, from row ``stop - 1`` to row ``end``.

    It applies the data's moves to the holdings, so a later adjustment for a split is no loss. A
    closed market keeps its last price. What expires on the way is settled at that day's prices.
    """
    rows = np.arange(stop - 1, end + 1)
    absolute = np.zeros(len(book.columns), bool)
    for part in book.parts:
        absolute[part.factors] = part.absolute
    elapsed = history.years_between(stop - 1, rows)
    paths = PnLMatrix(book, history.shocks(rows, absolute), elapsed).whole()
    if book.is_linear:
        return paths[:, -1]
    lives = book.each(lambda part: np.ravel(part.instrument.life))
    # A tenor may end between two closes; the next one settles it, as the forecast assumes.
    settled = np.minimum(np.searchsorted(elapsed, lives - _MOMENT), len(rows) - 1)
    return paths[np.arange(book.size), settled]


#: Positions are negligible while their risks add up to less than this share of the book's.
NEGLIGIBLE = 1e-4
#: The past year's moves are magnified, so that an option far out of the money shows its risk.
_MAGNIFIED = 3


def with_risk_shares(
    book: ValuedBook, history: FactorHistory, stop: int, horizon: int
) -> ValuedBook:
    """Return the book with each position's share of the risk, set to zero if it is negligible.

    A position's risk is the root mean square of its P&L under the past year's moves, magnified.
    """
    rows = history.rows_within(CALENDAR_YEAR, stop)
    moves = np.where(history.traded[:, rows], history.moves[:, rows], 0.0)
    moves *= _MAGNIFIED * np.sqrt(horizon)
    largest = np.where(history.absolute, np.inf, 1.0)[:, None]
    moves.clip(-largest, largest, moves)
    pnl = PnLMatrix(book, moves, is_log=True).whole()
    risks = np.sqrt(np.einsum("ps,ps->p", pnl, pnl))
    if (risks <= (allowed := NEGLIGIBLE * np.linalg.norm(pnl.sum(axis=0)))).any():
        risks[_negligible(book, risks, allowed)] = 0
        # A price that stood still all year, as in a suspension, says nothing of the risk in it.
        unknown = book.depends_on(np.count_nonzero(moves, axis=1) == 0) & (risks == 0)
        risks[unknown] = NEGLIGIBLE * (risks.sum() or 1.0)
    return replace(book, risk_shares=risks / (risks.sum() or 1.0))


def _negligible(book: ValuedBook, risks: Array, allowed: float) -> Flags:
    """Flag the smallest positions, whose risks add up to at most ``allowed``.

    Positions in the same kind of instrument on the same factors count as one.
    """
    holding, count = np.zeros(book.size, int), 0
    for part in book.parts:
        keys = np.zeros(len(part), np.int64)
        for column in (*part.factors, part.fx + (part.fx_power != 0)):
            keys = np.unique(keys * (len(book.columns) + 1) + column, return_inverse=True)[1]
        holding[part.rows], count = count + keys, count + keys.max() + 1
    together = np.bincount(holding, risks)
    order = np.argsort(together, kind="stable")
    return np.isin(holding, order[np.cumsum(together[order]) <= allowed])


#: The most numbers in one batch of work, few enough to stay in the processor's cache; and the most
#: in the array of moves, factors × paths, which is kept whole.
BLOCK_CELLS = 60_000
MAX_SCENARIO_CELLS = 100_000_000
#: Positions on one curve go in larger batches, as each batch builds the curve again.
_SHARED_CELLS = 4_000_000


@dataclass(frozen=True)
class Scenarios:
    """Equally likely joint moves of a book's factors."""

    #: Equally likely log returns or differences over the horizon, ``(factors, scenarios)``.
    moves: Array
    #: Flags the factors that the scenarios move. A method may leave out the negligible ones.
    covered: Flags
    #: Stratified draws come in this many independent samples; 0 if each draw is independent.
    replicates: int = 0
    #: What was estimated for the factors together: a row of the table of fits.
    fit: dict[str, Any] = field(default_factory=dict)
    #: How many past days the scenarios were drawn from, if they were.
    days: int = 0


def blocks(count: int, width: int, cells: int = BLOCK_CELLS) -> Iterator[slice]:
    """Split ``count`` items of ``width`` numbers each into slices of at most ``cells`` numbers."""
    step = max(cells // width, 1)
    return (slice(first, min(first + step, count)) for first in range(0, count, step))


def empty_moves(factors: int, paths: int) -> Array:
    """An array for the factors' moves on each path. It is refused if it would not fit in memory."""
    if factors * paths > MAX_SCENARIO_CELLS:
        raise ConfigError(
            f"{paths:,} paths of {factors:,} assets would not fit in memory: lower risk.paths to "
            f"{MAX_SCENARIO_CELLS // factors:,} or less.",
            "risk.paths",
        )
    return np.zeros((factors, paths))
