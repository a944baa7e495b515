"""One model, fitted to the returns that today's linear book would have made on each past day."""

import numpy as np

from garchvar.conventions import PORTFOLIO, Array
from garchvar.portfolio.day import Day, Outlook, caps_of
from garchvar.portfolio.figures import Figures, sample_figures
from garchvar.portfolio.fitting import fit_latest, fit_row
from garchvar.portfolio.margins import Margins
from garchvar.portfolio.one_factor import LADDER, Tails, own_paths

#: A book whose returns never pass this is perfectly hedged: what is left is rounding.
_ROUNDING = 1e-12


class Aggregate(Outlook):
    def __init__(self, day: Day) -> None:
        super().__init__(day)
        self._exposure = day.holdings.exposure
        self._position_pnl = day.holdings.pnl_of_columns(day.return_history().values, 0.0)
        returns = self._exposure.fraction(self._position_pnl.sum(axis=0))[0]
        self._sample: Array | None = None
        if np.abs(returns).max() < _ROUNDING:
            self.figures, self._sample = Figures.filled(1, len(day.tails)), np.zeros(1)
            return
        self.state, notes = fit_latest(day.model, returns, day.plan.window)
        self.notes += [f"{PORTFOLIO}: {note}" for note in notes]
        self.fit = fit_row(self.state)
        self._margins = Margins([self.state])
        self._cap = caps_of(self._margins.sigma, day.plan.horizon)
        if day.plan.horizon == 1:
            tails = Tails(self._margins, self._cap, 1.0)
            self.figures = tails.figures(self._revalue, self._exposure, day.tails)
            for tail in day.tails:
                self.notes += self._margins.cautions(tail.probability, tail.side)
        else:
            pnl = self._revalue(own_paths(day, self.state))
            self.figures, self._sample = sample_figures(pnl, self._exposure, day.tails), pnl[0]

    def components(self) -> tuple[Array, Array]:
        """In proportion to each position's covariance with the book's standardised residuals."""
        shares = np.zeros((len(self._position_pnl), 1))
        if self.state is not None:
            shocks = self.state.residuals - self.state.residuals.mean()
            covariances = self._position_pnl[:, -len(shocks) :] @ shocks
            shares[:, 0] = covariances / covariances.sum()
        return shares * self.figures.VaR_amount, shares * self.figures.CVaR_amount

    def sample(self) -> Array:
        if self._sample is not None:
            return self._sample
        return self._revalue(self._margins.moves(self._margins.ladder(LADDER)))[0]

    def pit(self, pnl: float) -> float:
        if self._sample is not None:
            return super().pit(pnl)
        return self._margins.cdf(self._exposure.fraction(np.array(pnl))).item()

    def _revalue(self, returns: Array) -> Array:
        # A fall in the book's return is a rise in whatever it holds short.
        floor = -self._cap if self._exposure.short.any() else -np.inf
        return self._exposure.amount(np.clip(returns, floor, self._cap))
