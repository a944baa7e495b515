"""What depends on one asset only needs no joint scenarios, and over one day no simulation.

Where P&L is monotone in the asset, VaR is the revaluation at the asset's own quantile, and CVaR
is the revaluation averaged over the asset's tail.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from garchvar.conventions import Array, Side
from garchvar.model import State
from garchvar.portfolio.day import Day, Outlook
from garchvar.portfolio.exposure import Exposure
from garchvar.portfolio.figures import Figures, Tail
from garchvar.portfolio.holdings import Holdings
from garchvar.portfolio.margins import Margins
from garchvar.portfolio.scenarios import Scenarios, blocks, empty_moves

#: Equally likely moves that show a P&L's shape; and those that stand in for an integral when it
#: is not monotone, as for a straddle.
LADDER, _FINE_LADDER = 2_000, 50_000

# Gauss-Legendre in t, where the probability is p t³: that tames the quantile's pole at zero.
_roots, _weights = np.polynomial.legendre.leggauss(24)
_DEPTHS = ((_roots + 1) / 2) ** 3
_WEIGHTS = 1.5 * ((_roots + 1) / 2) ** 2 * _weights


def one_factor(day: Day, asset: int) -> Outlook:
    """For a book whose live positions are all in ``asset``, with no currency."""
    if day.plan.horizon > 1:
        return Scenarios(day, _everywhere(day, own_paths(day, day.states[asset])))
    margins = day.margins.take(np.array([asset]))
    if not day.holdings.exposure.has_options.any():
        return Monotone(day, margins, day.caps[asset], np.sign(day.holdings.value.sum()))
    steps = np.diff(_book_pnl(day, margins.moves(margins.ladder(LADDER))))
    rounding = 1e-12 * np.abs(day.holdings.units * day.holdings.spot).sum()
    if steps.min() >= -rounding or steps.max() <= rounding:
        return Monotone(day, margins, day.caps[asset], np.sign(steps.sum()))
    scenarios = Scenarios(day, _everywhere(day, margins.moves(margins.ladder(_FINE_LADDER))[0]))
    scenarios.figures.VaR_error[:] = scenarios.figures.CVaR_error[:] = 0
    return scenarios


def own_paths(day: Day, state: State) -> Array:
    """An asset's moves over the horizon, with shocks drawn from its own distribution."""
    plan, generator = day.plan, day.generator()
    (moves,) = empty_moves(1, plan.paths)
    for paths in blocks(plan.paths, plan.horizon):
        shocks = state.distribution.draw(generator, (paths.stop - paths.start) * plan.horizon)
        moves[paths] = state.simulate(shocks.reshape(-1, plan.horizon)).sum(axis=1)
    return moves


def alone(day: Day, holdings: Holdings) -> Figures:
    """Each of these positions on its own, over one day. None may have a currency."""
    figures = Figures.filled(len(holdings), len(day.tails))
    for direction in (1.0, -1.0):
        for has_options in (False, True):
            rows = (holdings.direction == direction) & ((holdings.option != 0) == has_options)
            if rows.any():
                part = holdings.take(rows)
                tails = Tails(day.margins.take(part.asset), day.caps[part.asset], direction)
                revalue = partial(part.pnl, elapsed=day.elapsed)
                figures.put(rows, tails.figures(revalue, part.exposures(), day.tails))
    return figures


class Tails:
    """The tails of assets whose holders all gain (direction 1) or all lose (-1) as they rise."""

    def __init__(self, margins: Margins, caps: Array, direction: float) -> None:
        self.margins, self._caps, self._direction = margins, caps, direction

    def side(self, tail: Tail) -> Side:
        """Whose tail of the asset this is: that of a long holder or of a short one."""
        return "long" if self._direction * tail.sign < 0 else "short"

    def moves(self, tail: Tail) -> tuple[Array, Array]:
        """Each asset's move at the tail's edge and then at its nodes; and the tail's mean."""
        side = self.side(tail)
        edge, mean = np.hsplit(self.margins.tail(tail.probability, side), 2)
        depths = tail.probability * _DEPTHS
        beyond = self.margins.quantile(depths if side == "long" else 1 - depths) - edge
        # The exact mean corrects the nodes where the quantile is jagged, as a sample's is.
        with np.errstate(divide="ignore", invalid="ignore"):
            stretch = (mean - edge) / (beyond @ _WEIGHTS)[:, None]
        nodes = edge + beyond * np.where(np.abs(stretch - 1) < 0.1, stretch, 1)
        return np.hstack([edge, np.minimum(nodes, np.maximum(self._caps[:, None], edge))]), mean

    def figures(
        self, revalue: Callable[[Array], Array], exposure: Exposure, tails: list[Tail]
    ) -> Figures:
        """``revalue`` turns moves into P&L. The rows are all linear, or all hold options."""
        margins, linear = self.margins, not exposure.has_options.any()
        figures = Figures.filled(len(margins.mu), len(tails))
        if linear:
            figures.mu[:] = self._direction * margins.mu[:, None]
            figures.sigma[:] = margins.sigma[:, None]
        else:
            moves = np.minimum(margins.moves(margins.ladder(LADDER)), self._caps[:, None])
            returns = exposure.fraction(revalue(moves))
            figures.mu[:] = returns.mean(axis=1, keepdims=True)
            figures.sigma[:] = returns.std(axis=1, keepdims=True)
        for column, tail in enumerate(tails):
            moves, mean = self.moves(tail)
            amounts = losses(revalue(moves), tail)
            if linear:
                fractions = tail.sign * self._direction * np.hstack([moves[:, :1], mean])
            else:
                fractions = exposure.fraction(amounts)
            figures.VaR_amount[:, column], figures.CVaR_amount[:, column] = amounts.T
            figures.VaR[:, column], figures.CVaR[:, column] = fractions.T
        return figures


def losses(pnl: Array, tail: Tail) -> Array:
    """``(rows, 2)``: VaR and CVaR, from the P&L at ``Tails.moves``."""
    return tail.sign * np.column_stack([pnl[:, 0], pnl[:, 1:] @ _WEIGHTS])


class Monotone(Outlook):
    """A whole book that only gains, or only loses, as its one asset rises."""

    def __init__(self, day: Day, margins: Margins, cap: float, direction: float) -> None:
        super().__init__(day)
        self._cap = cap
        self._tails = Tails(margins, np.array([cap]), direction or 1.0)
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
        margins = self._tails.margins
        moves = np.minimum(margins.moves(margins.ladder(LADDER)), self._cap)
        return _book_pnl(self.day, moves)[0] * (not self._flat)

    def pit(self, pnl: float) -> float:
        exposure = self.day.holdings.exposure
        if self._flat or exposure.has_options.any():
            return super().pit(pnl)
        held_long = bool(exposure.long.any())
        move = exposure.fraction(np.array(pnl)) * (1 if held_long else -1)
        below = self._tails.margins.cdf(move).item()
        return below if held_long else 1 - below


def _everywhere(day: Day, moves: Array) -> Array:
    """The same moves for every column: the other columns price nothing that is still held."""
    return np.broadcast_to(moves, (len(day.states), len(moves)))


def _position_pnl(day: Day, moves: Array) -> Array:
    return day.holdings.pnl(np.repeat(moves, len(day.holdings), axis=0), day.elapsed)


def _book_pnl(day: Day, moves: Array) -> Array:
    return _position_pnl(day, moves).sum(axis=0, keepdims=True)
