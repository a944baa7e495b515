"""Risk figures, and how they are read off a sample of P&L."""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from garchvar.conventions import Array, Flags, Indices, Side
from garchvar.distributions.base import direction
from garchvar.distributions.empirical import Empirical
from garchvar.model import RiskSettings
from garchvar.portfolio.measures.exposure import Exposure


class Tail(NamedTuple):
    """``long`` is the book as it is held, and ``short`` the book with every position reversed."""

    side: Side
    level: float

    @property
    def probability(self) -> float:
        return 1 - self.level

    @property
    def sign(self) -> float:
        """What turns the book's P&L into this side's loss."""
        return -direction(self.side)

    def around(self, count: float) -> Array:
        """Probabilities one binomial s.d. to each side, for a sample of ``count``."""
        spread = self._spread(count)
        return self.probability + np.array([-min(spread, self.probability / 2), spread])

    def errors(self, around: Array, excess: Array, squared_excess: Array, count: float) -> Array:
        """``(2, rows)``: the standard errors of VaR and CVaR from independent scenarios.

        From the P&L at ``around``, and the tail's mean and mean square excess over VaR.
        """
        slope = np.abs(np.diff(around)[:, 0]) / np.diff(self.around(count))
        variance = np.maximum(squared_excess - self.probability * excess**2, 0)
        return np.array(
            [slope * self._spread(count), np.sqrt(variance / (self.probability * count))]
        )

    def _spread(self, count: float) -> float:
        return (self.probability * self.level / count) ** 0.5


def tails_of(settings: RiskSettings) -> list[Tail]:
    return [Tail(side, level) for side in settings.sides for level in settings.levels]


@dataclass(frozen=True)
class Figures:
    """``(rows, tails)`` each; a row is a position or a whole book."""

    mu: Array
    sigma: Array
    VaR: Array
    CVaR: Array
    VaR_amount: Array
    CVaR_amount: Array
    VaR_error: Array
    CVaR_error: Array

    @classmethod
    def filled(cls, rows: int, tails: int, value: float = 0.0) -> Self:
        return cls(*(np.full((rows, tails), value) for _ in fields(cls)))

    def put(self, rows: Indices | Flags | slice, other: "Figures") -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)


def sample_figures(pnl: Array, exposure: Exposure, tails: list[Tail]) -> Figures:
    """From ``(rows, scenarios)`` of equally likely, independent P&L."""
    return ordered_figures(np.sort(pnl, axis=1), exposure, tails)


def ordered_figures(pnl: Array, exposure: Exposure, tails: list[Tail]) -> Figures:
    """The same, where each row is in rising order."""
    figures, count = Figures.filled(len(pnl), len(tails)), pnl.shape[1]
    returns = exposure.fraction(pnl)
    in_money, as_fractions = Empirical(pnl), Empirical(returns)
    figures.mu[:] = returns.mean(axis=1, keepdims=True)
    figures.sigma[:] = returns.std(axis=1, ddof=1, keepdims=True)
    for column, tail in enumerate(tails):
        points = np.append(tail.probability, tail.around(count))
        edges, means = in_money.tail(points, tail.side)
        edge = edges[:, :1]
        figures.VaR_amount[:, column] = tail.sign * edge[:, 0]
        figures.CVaR_amount[:, column] = tail.sign * means[:, 0]
        figures.VaR[:, column] = tail.sign * exposure.fraction(edge)[:, 0]
        figures.CVaR[:, column] = tail.sign * as_fractions.tail_mean(points[:1], tail.side)[:, 0]
        excess = np.maximum(tail.sign * (pnl - edge), 0)
        moments = [power.mean(axis=1) / tail.probability for power in (excess, excess**2)]
        errors = tail.errors(edges[:, 1:], moments[0], moments[1], count)
        figures.VaR_error[:, column], figures.CVaR_error[:, column] = errors
    np.maximum(figures.CVaR, figures.VaR, out=figures.CVaR)
    return figures


def replicate_errors(figures: Figures, pnl: Array, replicates: int, tails: list[Tail]) -> None:
    """Restate a book's errors for stratified draws, from the spread of independent replicates.

    Scenario i belongs to replicate i mod ``replicates``. Where a replicate is too short to see
    the tail, the errors of independent draws stand; those are the larger.
    """
    length = len(pnl) // replicates
    samples = None
    for column, tail in enumerate(tails):
        if length * tail.probability >= 2:
            samples = samples or Empirical.fit(pnl[: length * replicates].reshape(length, -1).T)
            estimates = np.hstack(samples.tail(np.array([tail.probability]), tail.side))
            errors = estimates.std(axis=0, ddof=1) / np.sqrt(replicates)
            figures.VaR_error[0, column], figures.CVaR_error[0, column] = errors
