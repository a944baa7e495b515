"""Find the latest moves that look like errors in the data. No model or later row is used.

A move is compared with its column's usual move (a robust standard deviation), after taking out the
move of its peers, which are the columns most correlated with it.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from garchvar.conventions import Array, Indices
from garchvar.data import Market
from garchvar.portfolio.currencies import legs_of
from garchvar.portfolio.factors.history import FactorHistory
from garchvar.portfolio.holdings import ValuedBook
from garchvar.portfolio.pnl import PnLMatrix

#: A log return is outsize if it passes both bounds of either pair: a size, and a number of usual
#: moves. The first pair catches splits, of which 5-for-4 gives 0.22.
SPLIT_SIZE, SPLIT_SIGMAS = 0.16, 5
LEAST_SIZE, SIGMAS = 0.02, 12
#: No whole market has moved this far. Such a move is suspect even if its peers share it.
NEVER_SHARED_SIZE, NEVER_SHARED_SIGMAS = 1.5, 40
#: Peers that move by this many usual moves widen what is usual by √2.
TURMOIL = 2.5
#: Once most peers have moved by this many usual moves, a move may be as large as their largest.
BROAD_SIGMAS = 2
#: Moves matter once they add up to this share of the standard deviation of the book's P&L.
MATERIAL_SHARE = 0.1
#: Columns that are all unchanged count as a repeated row if that has less than this probability.
REPEAT_CHANCE = 0.003

_YEAR, _MONTH, _LATEST = 250, 20, 5
_PEERS, _LEAST_CORRELATION, _NEAR_BEST = 5, 0.25, 0.7
_CLIPPED_AT = 8  # median moves, so that one bad tick does not hide the next
_BLOCK = 256


@dataclass(frozen=True)
class Outlier:
    """A column's last move. Moves are log returns, or differences in an absolute column."""

    name: str
    row: int
    move: float
    #: The move that its peers imply, and the column's usual standard deviation.
    expected: float
    usual: float
    has_peers: bool
    #: Its peers' move, in usual moves; positive if it goes the same way.
    peers_score: float

    @property
    def excess(self) -> float:
        """The move less what its peers suggest."""
        return self.move - self.expected

    @property
    def unshared(self) -> float:
        """The size of the move that is left if it follows its peers one for one, as in a crash."""
        return min(abs(self.excess), max(abs(self.move) - self.peers_score * self.usual, 0))


class Screen:
    """Checks each column's last move before row ``stop`` against the year before it."""

    def __init__(self, market: Market, stop: int | None = None) -> None:
        self._first = max((stop or len(market.returns)) - _YEAR - 1, 0)
        self._names = market.returns.columns.tolist()
        history = FactorHistory(market, self._names, stop, self._first)
        self._moves, self._absolute, self._has_levels = (
            history.moves,
            history.absolute,
            history.has_levels,
        )
        self._columns = {name: column for column, name in enumerate(self._names)}
        # A cross rate shares any error in its legs.
        self._can_be_peer = np.array([not legs_of(name) for name in self._names])
        rows, self._last = np.arange(len(history.dates)), history.last_traded[:, -1]
        self._is_past = is_past = history.traded & (rows < self._last[:, None])
        self._previous = np.where(is_past, rows, -1).max(axis=1)
        self._is_recent = (self._last >= len(rows) - _LATEST) & (is_past.sum(axis=1) >= _MONTH)
        self._clipped, self._usual = _usual_moves(np.where(is_past, self._moves, 0))
        # A market that reopens after a holiday has several days to catch up on.
        first = history.traded.argmax(axis=1)
        step = (self._last - first) / np.maximum(is_past.sum(axis=1), 1)
        self._stretch = np.sqrt(np.maximum((self._last - self._previous) / step.clip(1), 1))

    def _recent(self, names: Collection[str]) -> Indices:
        """Return the indices of the named columns that traded lately and have a month of moves."""
        columns = np.array([self._columns[n] for n in names if n in self._columns], np.int64)
        return columns[self._is_recent[columns]]

    def move_of(self, name: str) -> Outlier | None:
        """Return a column's last move, of any size, with its peers'; None if data is too scarce."""
        return next(self._compared(self._recent([name])), None)

    def outliers(self, names: Collection[str]) -> list[Outlier]:
        """The outsize last moves among these columns that their peers do not share."""
        columns = self._recent(names)
        sizes = np.abs(self._moves[columns, self._last[columns]])
        usual = self._usual[columns] * self._stretch[columns]
        found = []
        for each in self._compared(columns[self._is_outsize(columns, sizes, usual)]):
            column = self._columns[each.name]
            is_absurd = abs(each.move) > NEVER_SHARED_SIGMAS * each.usual or (
                abs(each.move) > NEVER_SHARED_SIZE and not self._absolute[column]
            )
            widened = each.usual * np.hypot(1, each.peers_score / TURMOIL)
            if is_absurd or self._is_outsize(column, each.unshared, widened):
                found.append(each)
        return found

    def _is_outsize(
        self, columns: Indices | int, size: Array | float, usual: Array | float
    ) -> np.ndarray:
        is_log = ~self._absolute[columns]
        like_split = is_log & (size > SPLIT_SIZE) & (size > SPLIT_SIGMAS * usual)
        return like_split | ((size > LEAST_SIZE * is_log) & (size > SIGMAS * usual))

    def _compared(self, columns: Indices) -> Iterator[Outlier]:
        """Each of these columns' last move, beside what its peers did."""
        if not len(columns):
            return
        # A market that closes earlier follows the others' moves of the day before.
        lagged = np.pad(self._clipped[:, :-1], ((0, 0), (1, 0)))
        shapes = np.vstack([self._clipped, lagged]).astype(np.float32)
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True).clip(1e-30)
        spans = np.column_stack([self._previous[columns], self._last[columns]])
        for previous, last in np.unique(spans, axis=0).tolist():
            scores = np.append(self._scores(previous, last), self._scores(previous - 1, last - 1))
            alike = columns[(spans == (previous, last)).all(axis=1)]
            for block in np.array_split(alike, -(-len(alike) // _BLOCK)):
                correlations = shapes[block] @ shapes.T * ~np.isnan(scores)
                for column, own in zip(block, correlations, strict=True):
                    own[[column, column + len(self._names)]] = 0
                    yield self._beside_peers(column, own, scores)

    def _scores(self, previous: int, last: int) -> Array:
        """Return each column's move from row ``previous`` to ``last``, in usual moves, or NaN."""
        moves = self._moves[:, previous + 1 : last + 1]
        is_known = ~np.isnan(moves).all(axis=1) & (self._usual > 0) & self._can_be_peer
        return np.nansum(moves, axis=1) / np.where(is_known, self._usual, np.nan)

    def _beside_peers(self, column: int, correlations: Array, scores: Array) -> Outlier:
        """One column's last move, with the move that its most correlated columns imply."""
        row, strength = int(self._last[column]), np.abs(correlations)
        move, usual = self._moves[column, row], self._usual[column]
        peers = np.flatnonzero(strength >= max(_LEAST_CORRELATION, _NEAR_BEST * strength.max()))
        peers = peers[np.argsort(-strength[peers], kind="stable")[:_PEERS]]
        peers = peers[np.abs(scores[peers]) < NEVER_SHARED_SIGMAS]
        expected = score = 0.0
        if len(peers):
            # The lower median, so that half of the peers are not enough to explain a move.
            middle, way = (len(peers) - 1) // 2, np.sign(move) or 1.0
            expected = way * usual * np.sort(way * (correlations * scores)[peers])[middle]
            ranked = np.sort(way * np.sign(correlations[peers]) * scores[peers])
            score = ranked[-1] if ranked[middle] > BROAD_SIGMAS else ranked[middle]
        else:
            # In a crash, a column with no peers moves with the whole market too.
            others = np.abs(np.delete(scores[: len(self._names)], column))
            others = others[others < NEVER_SHARED_SIGMAS]
            broad = np.quantile(others, 0.5, method="lower") if len(others) else 0.0
            score = broad * (broad > BROAD_SIGMAS)
        usual *= self._stretch[column]
        name, row = self._names[column], self._first + row
        return Outlier(name, row, move, expected, usual, len(peers) > 0, score)

    def repeated(self, groups: Sequence[Collection[str]]) -> dict[str, int]:
        """Find the groups of columns whose last row repeats the row before, beyond chance.

        Returns each such column's name with the index of that row.
        """
        still = self._moves == 0
        if not self._has_levels:
            still[:, 1:] |= self._moves[:, 1:] == self._moves[:, :-1]
        chances = ((still & self._is_past).sum(axis=1) + 0.5) / (self._is_past.sum(axis=1) + 1)
        distinct = dict.fromkeys(tuple(np.sort(self._recent(group))) for group in groups)
        found: dict[str, int] = {}
        for columns in map(np.array, filter(None, distinct)):
            row = self._last[columns].max()
            columns = columns[self._last[columns] == row]
            is_unlikely = len(distinct) * chances[columns].prod() < REPEAT_CHANCE
            if is_unlikely and still[columns, row].all():
                found |= {self._names[column]: self._first + int(row) for column in columns}
        return found

    def material(
        self, book: ValuedBook, outliers: list[Outlier], headroom: float = np.inf
    ) -> list[Outlier]:
        """Return the outliers that have a material effect on the book's P&L, the largest first.

        The smallest are dropped while their effects add up to less than a tenth of the book's s.d.,
        and less than ``headroom``. A move's effect is the P&L of undoing it or of repeating it,
        whichever is larger.
        """
        if not outliers:
            return []
        factors = [book.columns.index(each.name) for each in outliers]
        moves = np.zeros((len(book.columns), 2))
        moves[factors] = np.outer([each.excess for each in outliers], [-1, 1])
        pnl = np.zeros_like(moves)
        for part, own in PnLMatrix(book, moves, is_log=True).blocks():
            for columns in part.factors:
                np.add.at(pnl, columns, own)
            np.add.at(pnl, part.fx[part.fx_power != 0], own[part.fx_power != 0])
        effects = np.nan_to_num(np.abs(pnl[factors]).max(axis=1), nan=np.inf)
        past = book.deltas() @ self._clipped[[self._columns[name] for name in book.columns]]
        allowed = min(MATERIAL_SHARE * np.sqrt(np.mean(past**2)), headroom)
        order = np.argsort(effects, kind="stable")
        return [outliers[place] for place in order[np.cumsum(effects[order]) > allowed][::-1]]


def _usual_moves(past: Array) -> tuple[Array, Array]:
    """The moves with their extremes clipped; and the larger of a year's and a month's sigma.

    Days without a move are left out, so that a coarse tick is not taken for calm.
    """
    moved = past != 0
    counts = moved.sum(axis=1)
    middle = np.minimum(past.shape[1] - counts + counts // 2, past.shape[1] - 1)
    most = _CLIPPED_AT * np.take_along_axis(np.sort(np.abs(past)), middle[:, None], axis=1)
    clipped = np.clip(past, -most, most)
    is_late = moved.cumsum(axis=1) > (counts - _MONTH)[:, None]
    year = np.abs(clipped).sum(axis=1) / counts.clip(1)
    month = np.abs(clipped).sum(axis=1, where=is_late) / counts.clip(1, _MONTH)
    return clipped, np.sqrt(np.pi / 2) * np.maximum(year, month)
