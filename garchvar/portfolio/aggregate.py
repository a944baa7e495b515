"""One model, fitted to the returns that today's linear book would have made on each past day."""

import numpy as np

from garchvar.conventions import PORTFOLIO, Array
from garchvar.model import DayForecast
from garchvar.portfolio.day import BookOutlook, Day
from garchvar.portfolio.figures import Figures
from garchvar.portfolio.fitting import fit_latest, fit_row
from garchvar.portfolio.margins import Margins
from garchvar.portfolio.one_factor import Tails, ladder_moves

#: A book whose returns never pass this is perfectly hedged: what is left is rounding.
_ROUNDING = 1e-12
#: A half-life of 23 days, about that of a GARCH shock.
_DECAY = 0.97
#: Of the book's typical return: too small to matter to any tail.
_SLIGHT = 0.5


class Aggregate(BookOutlook):
    def __init__(self, day: Day) -> None:
        super().__init__(day)
        self._exposure = day.holdings.exposure
        moves = day.return_history().values
        self._position_pnl = day.holdings.pnl_of_columns(moves, 0.0)
        returns = self._exposure.fraction(self._position_pnl.sum(axis=0))[0]
        if np.abs(returns).max() < _ROUNDING:
            self.figures = Figures.filled(1, len(day.tails))
            return
        self.state, notes = _fit(day, returns, moves)
        self.fit = fit_row(self.state)
        self._margins = Margins([self.state], day.plan)
        self.figures = Tails(self._margins, 1.0).figures(self._revalue, self._exposure, day.tails)
        for tail in day.tails:
            notes += self._margins.cautions(tail.probability, tail.side)
        self.notes += [f"{PORTFOLIO}: {note}" for note in dict.fromkeys(notes)]

    def components(self) -> tuple[Array, Array]:
        """In proportion to each position's covariance with the book: recent, if volatility is."""
        shares = np.zeros((len(self._position_pnl), 1))
        if self.state is not None:
            total = self._position_pnl.sum(axis=0)
            is_constant = self.day.model.settings["volatility"] == "constant"
            decay = 1.0 if is_constant or self.state.is_historical else _DECAY
            weights = decay ** np.arange(len(total) - 1, -1, -1.0)
            deviations = total - np.average(total, weights=weights)
            covariances = self._position_pnl @ (weights * deviations)
            shares[:, 0] = covariances / covariances.sum()
        return shares * self.figures.VaR_amount, shares * self.figures.CVaR_amount

    def sample(self) -> Array:
        return np.zeros(1) if self.state is None else self._revalue(ladder_moves(self._margins))[0]

    def pit(self, pnl: float) -> float:
        if self.state is None:
            return super().pit(pnl)
        return self._margins.cdf(self._exposure.fraction(np.array(pnl))).item()

    def _revalue(self, returns: Array) -> Array:
        # A fall in the book's return is a rise in whatever it holds short, and is capped as one.
        floor = -self._margins.caps if self._exposure.short.any() else -np.inf
        return self._exposure.amount(np.maximum(returns, floor))


def _fit(day: Day, returns: Array, moves: Array) -> tuple[DayForecast, list[str]]:
    """The model of the book's returns, kept from collapsing on stale prices.

    A small liquid position turns an illiquid one's zero returns into slight ones. A fit collapses
    on those all the same, but the model knows stale prices by exact zeros only. So it first sees
    zeros on the days when the prices behind most of the stand-alone variance stood still.
    """
    variances = day.holdings.deltas(len(moves)) ** 2 * np.mean(moves**2, axis=1)
    idle = variances @ (moves == 0) > variances.sum() / 2
    idle &= np.abs(returns) < _SLIGHT * returns.std()
    if returns[idle].any():
        state, notes = fit_latest(day.model, np.where(idle, 0, returns), day.plan.window)
        if state.status == "degenerate":
            return state, notes
    return fit_latest(day.model, returns, day.plan.window)
