"""What depends on one factor only needs no joint scenarios.

Where P&L is monotone in the factor, VaR is the revaluation at the factor's own quantile, and CVaR
is the revaluation averaged over the factor's tail.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from garchvar.conventions import Array, Side
from garchvar.portfolio.factors.marginals import Marginals
from garchvar.portfolio.factors.outlook import Outlook
from garchvar.portfolio.holdings import Holdings, ValuedBook
from garchvar.portfolio.measures.base import PnLDistribution
from garchvar.portfolio.measures.exposure import Exposure
from garchvar.portfolio.measures.sampled import Sampled
from garchvar.portfolio.measures.tails import Figures, Tail, tails_of
from garchvar.portfolio.pnl import PnLMatrix
from garchvar.portfolio.scenarios.base import Scenarios, blocks

#: Equally likely moves that show a P&L's shape; and those that stand in for an integral when it
#: is not monotone, as for a straddle.
_LADDER, _FINE_LADDER = 2_000, 50_000
#: The shape is checked this far out as well, where a sold option may lie in wait.
_REMOTE = 1e-6

# Gauss-Legendre in t, where the probability is p t³: that tames the quantile's pole at zero.
_roots, _weights = np.polynomial.legendre.leggauss(24)
_DEPTHS = ((_roots + 1) / 2) ** 3
_WEIGHTS = 1.5 * ((_roots + 1) / 2) ** 2 * _weights


def one_factor(book: ValuedBook, outlook: Outlook, factor: int) -> PnLDistribution:
    """For a book whose live positions all depend on ``factor`` alone."""
    marginals = outlook.over_horizon([factor])
    if not Exposure.of_book(book).nonlinear.any():
        return Monotone(book, outlook, FactorTails(marginals, np.sign(book.value.sum()) or 1.0))
    remote = np.minimum(marginals.quantile(np.array([_REMOTE, 1 - _REMOTE])), marginals.caps)
    moves = np.sort(np.hstack([ladder_moves(marginals), remote]))
    steps = np.diff(_matrix(book, outlook, moves).total)
    rounding = 1e-12 * np.abs(book.each(lambda part: part.units * part.levels[0])).sum()
    if steps.min() >= -rounding or steps.max() <= rounding:
        return Monotone(book, outlook, FactorTails(marginals, np.sign(steps.sum()) or 1.0))
    is_exact = np.isinf(marginals.paths[0])
    moves = ladder_moves(marginals, _FINE_LADDER if is_exact else outlook.settings.paths)
    sampled = Sampled(book, outlook, Scenarios(_matrix(book, outlook, moves).moves))
    if is_exact:
        sampled.figures.VaR_error[:] = sampled.figures.CVaR_error[:] = 0
    return sampled


def _matrix(book: ValuedBook, outlook: Outlook, moves: Array) -> PnLMatrix:
    # Every factor takes the one's moves: the others price nothing that is still held.
    every = np.broadcast_to(moves, (len(book.columns), moves.shape[1]))
    return PnLMatrix(book, every, outlook.elapsed)


def ladder_moves(marginals: Marginals, count: int = _LADDER) -> Array:
    return np.minimum(marginals.moves(marginals.ladder(count)), marginals.caps[:, None])


def stand_alone(holdings: Holdings, outlook: Outlook, figures: Figures) -> None:
    """Put in ``figures`` each of these positions on its own. Each depends on one factor."""
    settings = outlook.settings
    width = _LADDER if settings.horizon == 1 else max(settings.paths, _LADDER)
    for direction in (1.0, -1.0):
        rows = np.flatnonzero(holdings.direction == direction)
        for block in blocks(len(rows), width):
            part = holdings.take(rows[block])
            tails = FactorTails(outlook.over_horizon(part.factors[0]), direction)
            revalue = partial(part.pnl, elapsed=outlook.elapsed)
            figures.put(
                part.rows, tails.figures(revalue, Exposure.of_each(part), tails_of(settings))
            )


class FactorTails:
    """The tails of factors whose holders all gain (direction 1) or all lose (-1) as they rise."""

    def __init__(self, marginals: Marginals, direction: float) -> None:
        self.marginals, self.direction = marginals, direction

    def _side(self, tail: Tail) -> Side:
        """Whose tail of the factor this is: that of a long holder or of a short one."""
        return "long" if self.direction * tail.sign < 0 else "short"

    def _beyond(self, probabilities: Array, tail: Tail) -> Array:
        """The moves that have these probabilities of being passed."""
        is_lower = self._side(tail) == "long"
        return self.marginals.quantile(probabilities if is_lower else 1 - probabilities)

    def moves(self, tail: Tail) -> tuple[Array, Array]:
        """Each factor's move at the tail's edge and then at its nodes; and the tail's mean."""
        both = self.marginals.tail(tail.probability, self._side(tail))
        edge, mean = both[:, :1], both[:, 1:]
        excess = self._beyond(tail.probability * _DEPTHS, tail) - edge
        # The exact mean corrects the nodes where the quantile is jagged, as a sample's is.
        with np.errstate(divide="ignore", invalid="ignore"):
            stretch = (mean - edge) / (excess @ _WEIGHTS)[:, None]
        nodes = edge + excess * np.where(np.abs(stretch - 1) < 0.1, stretch, 1)
        caps = np.maximum(self.marginals.caps[:, None], edge)
        return np.hstack([edge, np.minimum(nodes, caps)]), mean

    def figures(
        self, revalue: Callable[[Array], Array], exposure: Exposure, tails: list[Tail]
    ) -> Figures:
        """``revalue`` turns moves into P&L. The rows are all linear, or all hold options."""
        marginals, linear = self.marginals, not exposure.nonlinear.any()
        figures = Figures.filled(len(marginals.mu), len(tails))
        if linear:
            figures.mu[:] = self.direction * marginals.mu[:, None]
            figures.sigma[:] = marginals.sigma[:, None]
        else:
            returns = exposure.fraction(revalue(ladder_moves(marginals)))
            figures.mu[:] = returns.mean(axis=1, keepdims=True)
            figures.sigma[:] = returns.std(axis=1, keepdims=True)
        for column, tail in enumerate(tails):
            moves, mean = self.moves(tail)
            pnl = revalue(moves)
            amounts = losses(pnl, tail)
            if linear:
                fractions = tail.sign * self.direction * np.hstack([moves[:, :1], mean])
            else:
                fractions = exposure.fraction(amounts)
            figures.VaR_amount[:, column], figures.CVaR_amount[:, column] = amounts.T
            figures.VaR[:, column], figures.CVaR[:, column] = fractions.T
            if np.isfinite(paths := marginals.paths.min()):
                around = revalue(self._beyond(tail.around(paths), tail))
                excess = pnl[:, 1:] - pnl[:, :1]
                errors = tail.errors(around, excess @ _WEIGHTS, excess**2 @ _WEIGHTS, paths)
                simulated = np.isfinite(marginals.paths)
                figures.VaR_error[:, column], figures.CVaR_error[:, column] = errors * simulated
        return figures


def losses(pnl: Array, tail: Tail) -> Array:
    """``(rows, 2)``: VaR and CVaR, from the P&L at ``FactorTails.moves``."""
    return tail.sign * np.column_stack([pnl[:, 0], pnl[:, 1:] @ _WEIGHTS])


class Monotone(PnLDistribution):
    """A whole book that only gains, or only loses, as its one factor rises."""

    def __init__(self, book: ValuedBook, outlook: Outlook, factor: FactorTails) -> None:
        super().__init__(book, outlook)
        self._factor = factor
        if self.exposure.is_flat:
            self.figures = Figures.filled(1, len(self.tails))
        else:
            self.figures = factor.figures(self._revalue, self.exposure, self.tails)

    def _revalue(self, moves: Array) -> Array:
        return _matrix(self.book, self.outlook, moves).total[None]

    def components(self) -> tuple[Array, Array]:
        shares = [
            losses(_matrix(self.book, self.outlook, self._factor.moves(tail)[0]).whole(), tail)
            for tail in self.tails
        ]
        value_at_risk, shortfall = np.transpose(shares, (2, 1, 0))
        return value_at_risk, shortfall

    def sample(self) -> Array:
        return self._revalue(ladder_moves(self._factor.marginals))[0] * (not self.exposure.is_flat)

    def pit(self, pnl: float) -> float:
        if self.exposure.is_flat or self.exposure.nonlinear.any():
            return super().pit(pnl)
        direction = self._factor.direction
        below = self._factor.marginals.cdf(direction * self.exposure.fraction(np.array(pnl))).item()
        return below if direction > 0 else 1 - below
