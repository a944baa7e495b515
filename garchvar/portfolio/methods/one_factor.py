"""VaR and CVaR of a position or a book that depends on one factor, without joint scenarios.

Where P&L is monotone in the factor, VaR is the revaluation at the factor's own quantile, and CVaR
is the revaluation averaged over the factor's tail.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from garchvar.conventions import Array, Side
from garchvar.portfolio.factors.forecasts import FactorForecasts
from garchvar.portfolio.factors.marginals import CAP, Marginals
from garchvar.portfolio.holdings import Holdings, ValuedBook
from garchvar.portfolio.methods.base import PnLDistribution, Sampled
from garchvar.portfolio.methods.figures import Exposure, Figures, Tail, tails_of
from garchvar.portfolio.pnl import PnLMatrix, Scenarios, blocks, simple_moves

#: The numbers of equally likely moves: to find the shape of a P&L, and to replace the integral when
#: the P&L is not monotone, as for a straddle.
GRID_SIZE, _FINE_GRID_SIZE = 2_000, 50_000
#: The shape is also checked at this tail probability, where a sold option may start to lose.
_REMOTE = 1e-6

# Gauss-Legendre in t, where the probability is p t³: that tames the quantile's pole at zero.
_roots, _weights = np.polynomial.legendre.leggauss(24)
_DEPTHS = ((_roots + 1) / 2) ** 3
_WEIGHTS = 1.5 * ((_roots + 1) / 2) ** 2 * _weights


def one_factor(book: ValuedBook, factors: FactorForecasts, marginals: Marginals) -> PnLDistribution:
    """Return the distribution of the P&L of a book whose only factor follows ``marginals``."""
    if book.material.is_linear:
        direction = np.sign(book.material.deltas().sum()) or 1.0
        return Monotone(book, factors, FactorTails(marginals, direction, is_linear=True))
    remote = np.minimum(marginals.quantile(np.array([_REMOTE, 1 - _REMOTE])), marginals.caps)
    moves = np.sort(np.hstack([grid_moves(marginals), remote]))
    steps = np.diff(_matrix(book, factors, moves).total)
    rounding = 1e-12 * sum(
        np.abs(part.units * [*part.levels, 1][0]).sum() for part in book.material.parts
    )
    if steps.min() >= -rounding or steps.max() <= rounding:
        return Monotone(book, factors, FactorTails(marginals, np.sign(steps.sum()) or 1.0))
    is_exact = np.isinf(marginals.paths[0])
    moves = grid_moves(marginals, _FINE_GRID_SIZE if is_exact else factors.settings.paths)
    sampled = Sampled(
        book, factors, Scenarios(_matrix(book, factors, moves).moves, factors.material)
    )
    if is_exact:
        sampled.figures.errors[:] = 0
    return sampled


def _matrix(book: ValuedBook, factors: FactorForecasts, moves: Array) -> PnLMatrix:
    """The book's P&L for these moves of its one factor."""
    # Every factor takes the one's moves: the others price nothing that matters.
    every = np.broadcast_to(moves, (len(book.columns), moves.shape[1]))
    # Its rises are capped already, but the currency of an inverted rate rises as the rate falls.
    is_inverted = any(part.fx_power[0] < 0 for part in book.material.parts)
    return PnLMatrix(
        book.material, every, factors.elapsed, True, factors.caps if is_inverted else None
    )


def grid_moves(marginals: Marginals, count: int = GRID_SIZE) -> Array:
    """Equally likely moves of each factor in rising order, with rises capped."""
    return np.minimum(marginals.moves(marginals.quantile_grid(count)), marginals.caps[:, None])


def stand_alone(holdings: Holdings, factors: FactorForecasts, figures: Figures) -> None:
    """Write into ``figures`` the VaR and CVaR of each one-factor position held on its own."""
    settings = factors.settings
    width = GRID_SIZE if settings.horizon == 1 else max(settings.paths, GRID_SIZE)
    for direction in (1.0, -1.0):
        rows = np.flatnonzero(holdings.direction == direction)
        for block in blocks(len(rows), width):
            part = holdings.take(rows[block])
            marginals = factors.marginals(part.first_factor, settings)
            factor = FactorTails(marginals, direction, part.instrument.is_linear)
            revalue = partial(_revalued, part, factors.elapsed)
            exposure = Exposure.of_each(part)
            figures.put(part.rows, factor.figures(revalue, exposure, tails_of(settings)))


def _revalued(holdings: Holdings, elapsed: float, moves: Array) -> Array:
    fx_growth = np.exp(np.minimum(holdings.fx_power[:, None] * moves, CAP))
    return holdings.pnl(simple_moves(moves[None], holdings.absolute), elapsed, fx_growth)


@dataclass
class FactorTails:
    """Computes VaR and CVaR from one factor's tail, for each row (a position or a book).

    Every row gains (``direction`` 1) or every row loses (-1) as its factor rises. With
    ``is_linear`` the rows' returns are in proportion to the moves, and need no integral.
    """

    marginals: Marginals
    direction: float
    is_linear: bool = False

    def slope(self, revalue: Callable[[Array], Array], exposure: Exposure) -> Array:
        """Return each linear row's return for a move of 1 in its factor, ``(rows, 1)``."""
        ones = np.ones((len(self.marginals.mu), 1))
        slopes = exposure.fraction(revalue(ones)) if exposure.nonlinear.any() else ones
        return np.where(exposure.nonlinear, slopes, self.direction)

    def _side(self, tail: Tail) -> Side:
        """The factor's tail that gives this loss: ``long`` is its lower tail."""
        return "long" if self.direction * tail.sign < 0 else "short"

    def _beyond(self, probabilities: Array, tail: Tail) -> Array:
        """Return the moves that are exceeded, towards the loss, with these probabilities."""
        is_lower = self._side(tail) == "long"
        return self.marginals.quantile(probabilities if is_lower else 1 - probabilities)

    def moves(self, tail: Tail) -> tuple[Array, Array]:
        """Each factor's move at VaR and at the integral's nodes; and at VaR and CVaR."""
        both = self.marginals.tail(tail.probability, self._side(tail))
        edge, mean = both[:, :1], both[:, 1:]
        excess = self._beyond(tail.probability * _DEPTHS, tail) - edge
        # The exact mean corrects the nodes where the quantile is jagged, as a sample's is.
        with np.errstate(divide="ignore", invalid="ignore"):
            stretch = (mean - edge) / _tail_mean(excess)[:, None]
        nodes = edge + excess * np.where(np.abs(stretch - 1) < 0.1, stretch, 1)
        caps = np.maximum(self.marginals.caps[:, None], edge)
        return np.hstack([edge, np.minimum(nodes, caps)]), both

    def figures(
        self, revalue: Callable[[Array], Array], exposure: Exposure, tails: list[Tail]
    ) -> Figures:
        """Return each row's VaR and CVaR. ``revalue`` gives the rows' P&L for given moves."""
        marginals, linear = self.marginals, self.is_linear
        figures = Figures.zeros(len(marginals.mu), tails)
        if linear:
            slope = self.slope(revalue, exposure)
            figures.moments[:] = (
                slope * marginals.mu[:, None],
                abs(slope) * marginals.sigma[:, None],
            )
        else:
            returns = exposure.fraction(revalue(grid_moves(marginals)))
            figures.moments.T[:] = np.column_stack([returns.mean(axis=1), returns.std(axis=1)])
        for column, tail in enumerate(tails):
            moves, exact = self.moves(tail)
            pnl = revalue(moves)
            figures.amounts[..., column] = amounts = losses(pnl, tail)
            fractions = tail.sign * slope * exact if linear else exposure.fraction(amounts.T)
            figures.returns[..., column] = fractions.T
            if np.isfinite(paths := marginals.paths.min()):
                around = revalue(self._beyond(tail.around(paths), tail))
                excess = pnl[:, 1:] - pnl[:, :1]
                errors = tail.errors(around, _tail_mean(excess), _tail_mean(excess**2), paths)
                ratios = marginals.error_ratios(tail.probability, self._side(tail))
                if not linear:  # a P&L that levels off has a tail mean as rough as its edge
                    ratios[1] = ratios.max(axis=0)
                figures.errors[..., column] = errors * ratios
        return figures


def _tail_mean(values: Array) -> Array:
    """Return each row's mean over the tail, from its values at the quadrature nodes.

    A matrix product is avoided, as its last bit would depend on the other rows.
    """
    return (values * _WEIGHTS).sum(axis=1)


def losses(pnl: Array, tail: Tail) -> Array:
    """``(2, rows)``: VaR and CVaR, from the P&L at ``FactorTails.moves``."""
    return tail.sign * np.array([pnl[:, 0], _tail_mean(pnl[:, 1:])])


class Monotone(PnLDistribution):
    """The P&L distribution of a book that only gains, or only loses, as its one factor rises."""

    def __init__(self, book: ValuedBook, factors: FactorForecasts, factor: FactorTails) -> None:
        super().__init__(book, factors)
        self._factor = factor
        if self.exposure.is_flat:
            self.figures = Figures.zeros(1, self.tails)
        else:
            self.figures = factor.figures(self._revalue, self.exposure, self.tails)

    def _revalue(self, moves: Array) -> Array:
        return _matrix(self.book, self.factors, moves).total[None]

    def components(self, book: ValuedBook) -> Array:
        shares = [
            losses(_matrix(book, self.factors, self._factor.moves(tail)[0]).whole(), tail)
            for tail in self.tails
        ]
        return np.stack(shares, axis=-1)

    @cached_property
    def sample(self) -> Array:  # type: ignore[override]
        return self._revalue(grid_moves(self._factor.marginals))[0] * (not self.exposure.is_flat)

    def pit(self, pnl: float) -> float:
        slope = self._factor.is_linear and self._factor.slope(self._revalue, self.exposure).item()
        if self.exposure.is_flat or not slope:
            return super().pit(pnl)
        below = self._factor.marginals.cdf(self.exposure.fraction(np.array(pnl)) / slope).item()
        return below if slope > 0 else 1 - below
