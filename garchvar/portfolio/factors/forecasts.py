"""A book's risk factors on one as-of day: their forecasts, past moves and residuals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.model import DayForecast, Model, RollSettings
from garchvar.portfolio.factors.history import Calendar, FactorHistory
from garchvar.portfolio.factors.marginals import Marginals, caps_of
from garchvar.portfolio.factors.proxies import backfill


@dataclass(frozen=True)
class FactorForecasts:
    """The forecasts and past moves of a book's risk factors on one as-of day."""

    calendar: Calendar
    #: Flags the factors of the positions whose risk is not negligible. Only these factors are used
    #: to fill the gaps in others.
    material: Flags
    model: Model
    settings: RollSettings
    #: Each factor's forecast, and its standardised residuals up to its last move. A backtest
    #: leaves both empty where the method needs no model of the factors.
    each: Sequence[DayForecast]
    residuals: Sequence[Array]

    @property
    def history(self) -> FactorHistory:
        return self.calendar.history

    @cached_property
    def tomorrow(self) -> Marginals:
        """Each factor's distribution for its next session, whatever the horizon."""
        return Marginals(self.each, self.history.absolute)

    def marginals(
        self, factors: Indices, settings: RollSettings | None = None, widened: bool = False
    ) -> Marginals:
        """These factors' distributions: tomorrow's, or over the horizon of ``settings``."""
        chosen = [self.each[factor] for factor in factors]
        return Marginals(chosen, self.history.absolute[factors], settings, widened)

    @cached_property
    def elapsed(self) -> float:
        """The years by which positions age over the horizon."""
        return self.calendar.years_ahead(self.settings.horizon)

    @cached_property
    def session_scale(self) -> Array:
        """Each factor's √(sessions / days) over the horizon, which scales its move.

        Over one day it is √3 for bitcoin in a book of shares on a Friday, and 0 for a market that
        will be shut.
        """
        horizon = self.settings.horizon
        return np.sqrt(self.calendar.sessions_ahead(horizon) / horizon)

    @cached_property
    def caps(self) -> Array:
        """The largest rise that a scenario may give each factor."""
        return caps_of(self.each, self.history.absolute, self.settings.horizon)

    @cached_property
    def rows(self) -> Indices:
        """The indices of the data rows that make up the window, on the book's calendar."""
        return self.calendar.last_days(self.settings.window)

    def generator(self) -> np.random.Generator:
        """Random numbers seeded by the date, so that a backtest draws what the daily run drew."""
        day = int(self.history.day_numbers[self.rows[-1]]) % 2**32
        return np.random.default_rng([self.settings.seed, day])

    def summed_paths(self, factor: int, shocks: Array, days: Indices | None) -> Array:
        """A factor's total move along each path of shocks, which are ``(paths, horizon)``.

        ``days`` are the past days that were drawn, counted back from the window's last. Every
        factor's variance measure takes its noise from the same day. With separate draws, the
        volatilities of the two sides of a close hedge would drift apart.
        """
        ages = None
        if days is not None and self.model.process.uses_measure:
            sessions = np.cumsum(self.history.traded[factor, : self.calendar.stop])
            ages = (sessions[-1] - sessions[self.rows[::-1]])[days]
        return self.each[factor].simulate(shocks, ages).sum(axis=1)

    def past_residuals(self) -> Array:
        """The standardised residuals, ``(factors, days)``, on the days of the window."""
        traded = self.history.traded[:, self._first_row : self.calendar.stop]
        days = len(self.rows)
        if traded.shape[1] == days <= min(map(len, self.residuals)) and traded.all():
            return np.array([residuals[-days:] for residuals in self.residuals])
        values = np.full(traded.shape, np.nan)
        for factor, residuals in enumerate(self.residuals):
            if len(own := np.flatnonzero(traded[factor])[-len(residuals) :]):
                values[factor, own] = residuals[-len(own) :]
        return self._on_days(values)

    def past_moves(self) -> Array:
        """The log returns or differences, ``(factors, days)``, on the days of the window."""
        history, rows = self.history, self.rows
        if history.is_complete:
            return history.moves[:, rows[0] : rows[-1] + 1].copy()
        return self._on_days(history.moves[:, self._first_row : self.calendar.stop])

    @cached_property
    def _first_row(self) -> int:
        """The first row whose moves belong to the window's first day."""
        earlier = self.calendar.days(max(self.rows[0] - 10, 0), self.rows[0])
        return int(earlier[-1] + 1 if len(earlier) else self.rows[0])

    def _on_days(self, values: Array) -> Array:
        """Convert ``(factors, data rows)`` to ``(factors, book's days)``, scaled to one session.

        If a factor had n sessions since the book's previous day, it gets their sum over √n. A day
        with no session is filled by ``backfill``.
        """
        ends = self.rows - self._first_row + 1
        known = ~np.isnan(values := values[:, : ends[-1]])
        values = np.where(known, values, 0)
        if len(ends) < ends[-1]:
            starts = np.append(0, ends[:-1])
            sessions = np.add.reduceat(known, starts, axis=1, dtype=np.int64)
            values = np.add.reduceat(values, starts, axis=1) / np.sqrt(np.maximum(sessions, 1))
            known = sessions > 0
        # An autoregressive mean leaves no residual for the first day of any factor.
        first = known[self.material].any(axis=0).argmax()
        values = np.ascontiguousarray(values[:, first:])
        backfill(values, known[:, first:], self.material)
        return values
