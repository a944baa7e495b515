"""What depends on one asset only needs no joint scenarios.

Where P&L is monotone in the asset, VaR is the revaluation at the asset's own quantile, and CVaR
is the revaluation averaged over the asset's tail.
"""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from garchvar.conventions import Array, Side
from garchvar.portfolio.day import BookOutlook, Day
from garchvar.portfolio.exposure import Exposure
from garchvar.portfolio.figures import Figures, Tail
from garchvar.portfolio.holdings import Holdings
from garchvar.portfolio.margins import Margins
from garchvar.portfolio.scenarios import Scenarios, blocks

#: Equally likely moves that show a P&L's shape; and those that stand in for an integral when it
#: is not monotone, as for a straddle.
_LADDER, _FINE_LADDER = 2_000, 50_000
#: The shape is checked this far out as well, where a sold option may lie in wait.
_REMOTE = 1e-6

# Gauss-Legendre in t, where the probability is p t³: that tames the quantile's pole at zero.
_roots, _weights = np.polynomial.legendre.leggauss(24)
_DEPTHS = ((_roots + 1) / 2) ** 3
_WEIGHTS = 1.5 * ((_roots + 1) / 2) ** 2 * _weights


def one_factor(day: Day, asset: int) -> BookOutlook:
    """For a book whose live positions are all in ``asset``, with no currency."""
    margins = day.own([asset])
    if not day.holdings.exposure.has_options.any():
        return Monotone(day, Tails(margins, np.sign(day.holdings.value.sum()) or 1.0))
    remote = np.minimum(margins.quantile(np.array([_REMOTE, 1 - _REMOTE])), margins.caps)
    steps = np.diff(_book_pnl(day, np.sort(np.hstack([ladder_moves(margins), remote]))))
    rounding = 1e-12 * np.abs(day.holdings.units * day.holdings.spot).sum()
    if steps.min() >= -rounding or steps.max() <= rounding:
        return Monotone(day, Tails(margins, np.sign(steps.sum()) or 1.0))
    is_exact = np.isinf(margins.paths[0])
    moves = ladder_moves(margins, _FINE_LADDER if is_exact else day.plan.paths)
    # The other columns price nothing that is still held.
    scenarios = Scenarios(day, np.broadcast_to(moves, (len(day.states), moves.shape[1])))
    if is_exact:
        scenarios.figures.VaR_error[:] = scenarios.figures.CVaR_error[:] = 0
    return scenarios


def ladder_moves(margins: Margins, count: int = _LADDER) -> Array:
    return np.minimum(margins.moves(margins.ladder(count)), margins.caps[:, None])


def alone(day: Day, holdings: Holdings) -> Figures:
    """Each of these positions on its own. None may have a currency."""
    figures = Figures.filled(len(holdings), len(day.tails))
    width = _LADDER if day.plan.horizon == 1 else max(day.plan.paths, _LADDER)
    for direction, has_options in product((1.0, -1.0), (False, True)):
        alike = (holdings.direction == direction) & ((holdings.option != 0) == has_options)
        rows = np.flatnonzero(alike)
        for block in blocks(len(rows), width):
            part = holdings.take(rows[block])
            tails = Tails(day.own(part.asset), direction)
            revalue = partial(part.pnl, elapsed=day.elapsed)
            figures.put(rows[block], tails.figures(revalue, part.exposures(), day.tails))
    return figures


class Tails:
    """The tails of assets whose holders all gain (direction 1) or all lose (-1) as they rise."""

    def __init__(self, margins: Margins, direction: float) -> None:
        self.margins, self.direction = margins, direction

    def _side(self, tail: Tail) -> Side:
        """Whose tail of the asset this is: that of a long holder or of a short one."""
        return "long" if self.direction * tail.sign < 0 else "short"

    def _beyond(self, probabilities: Array, tail: Tail) -> Array:
        """The moves that have these probabilities of being passed."""
        is_lower = self._side(tail) == "long"
        return self.margins.quantile(probabilities if is_lower else 1 - probabilities)

    def moves(self, tail: Tail) -> tuple[Array, Array]:
        """Each asset's move at the tail's edge and then at its nodes; and the tail's mean."""
        both = self.margins.tail(tail.probability, self._side(tail))
        edge, mean = both[:, :1], both[:, 1:]
        excess = self._beyond(tail.probability * _DEPTHS, tail) - edge
        # The exact mean corrects the nodes where the quantile is jagged, as a sample's is.
        with np.errstate(divide="ignore", invalid="ignore"):
            stretch = (mean - edge) / (excess @ _WEIGHTS)[:, None]
        nodes = edge + excess * np.where(np.abs(stretch - 1) < 0.1, stretch, 1)
        caps = np.maximum(self.margins.caps[:, None], edge)
        return np.hstack([edge, np.minimum(nodes, caps)]), mean

    def figures(
        self, revalue: Callable[[Array], Array], exposure: Exposure, tails: list[Tail]
    ) -> Figures:
        """``revalue`` turns moves into P&L. The rows are all linear, or all hold options."""
        margins, linear = self.margins, not exposure.has_options.any()
        figures = Figures.filled(len(margins.mu), len(tails))
        if linear:
            figures.mu[:] = self.direction * margins.mu[:, None]
            figures.sigma[:] = margins.sigma[:, None]
        else:
            returns = exposure.fraction(revalue(ladder_moves(margins)))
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
            if np.isfinite(paths := margins.paths.min()):
                around = revalue(self._beyond(tail.around(paths), tail))
                excess = pnl[:, 1:] - pnl[:, :1]
                errors = tail.errors(around, excess @ _WEIGHTS, excess**2 @ _WEIGHTS, paths)
                simulated = np.isfinite(margins.paths)
                figures.VaR_error[:, column], figures.CVaR_error[:, column] = errors * simulated
        return figures


def losses(pnl: Array, tail: Tail) -> Array:
    """``(rows, 2)``: VaR and CVaR, from the P&L at ``Tails.moves``."""
    return tail.sign * np.column_stack([pnl[:, 0], pnl[:, 1:] @ _WEIGHTS])


class Monotone(BookOutlook):
    """A whole book that only gains, or only loses, as its one asset rises."""

    def __init__(self, day: Day, tails: Tails) -> None:
        super().__init__(day)
        self._tails = tails
        exposure = day.holdings.exposure
        self._flat = exposure.is_flat
        if self._flat:
            self.figures = Figures.filled(1, len(day.tails))
        else:
            self.figures = self._tails.figures(partial(_book_pnl, day), exposure, day.tails)

    def components(self) -> tuple[Array, Array]:
        day = self.day
        shares = [losses(_position_pnl(day, self._tails.moves(t)[0]), t) for t in day.tails]
        value_at_risk, shortfall = np.transpose(shares, (2, 1, 0))
        return value_at_risk, shortfall

    def sample(self) -> Array:
        return _book_pnl(self.day, ladder_moves(self._tails.margins))[0] * (not self._flat)

    def pit(self, pnl: float) -> float:
        exposure = self.day.holdings.exposure
        if self._flat or exposure.has_options.any():
            return super().pit(pnl)
        direction = self._tails.direction
        below = self._tails.margins.cdf(direction * exposure.fraction(np.array(pnl))).item()
        return below if direction > 0 else 1 - below


def _position_pnl(day: Day, moves: Array) -> Array:
    return day.holdings.pnl(np.repeat(moves, len(day.holdings), axis=0), day.elapsed)


def _book_pnl(day: Day, moves: Array) -> Array:
    return _position_pnl(day, moves).sum(axis=0, keepdims=True)
