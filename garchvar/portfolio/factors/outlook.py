"""All that is known of a book's factors on the evening of one day."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.model import DayForecast, Model, RollSettings
from garchvar.portfolio.factors.backfill import backfill
from garchvar.portfolio.factors.history import FactorHistory
from garchvar.portfolio.factors.marginals import Marginals, caps_of


@dataclass(frozen=True)
class Outlook:
    history: FactorHistory
    stop: int
    model: Model
    settings: RollSettings
    #: For each factor, its forecast and its standardised residuals up to its last move.
    forecasts: Sequence[DayForecast]
    residuals: Sequence[Array]

    @cached_property
    def tomorrow(self) -> Marginals:
        """Each factor's law for the next day, whatever the horizon."""
        return Marginals(self.forecasts)

    def over_horizon(self, factors: Iterable[int]) -> Marginals:
        return Marginals([self.forecasts[factor] for factor in factors], self.settings)

    @cached_property
    def elapsed(self) -> float:
        """The years by which positions age over the horizon."""
        return self.history.years_ahead(self.stop, self.settings.horizon)

    @cached_property
    def caps(self) -> Array:
        return caps_of(self.forecasts, self.settings.horizon)

    @cached_property
    def rows(self) -> Indices:
        """The days of the window."""
        return self.history.window_rows(self.stop, self.settings.window)

    def generator(self) -> np.random.Generator:
        """Seeded by the date, so that a backtest draws what the daily batch drew."""
        day = int(self.history.day_numbers[self.stop - 1]) % 2**32
        return np.random.default_rng([self.settings.seed, day])

    def past_residuals(self) -> tuple[Array, Flags]:
        """The window's standardised residuals, ``(factors, days)``, and where each is no holiday.

        They are zero on a holiday, and backfilled before a listing.
        """
        traded = self.history.traded[:, self.rows]
        values = np.zeros(traded.shape)
        starts = np.zeros(len(traded), dtype=np.int64)
        days = traded.shape[1]
        for factor, (residuals, whole) in enumerate(
            zip(self.residuals, traded.all(axis=1).tolist(), strict=True)
        ):
            if whole and len(residuals) >= days:
                values[factor] = residuals[-days:]
                continue
            own = np.flatnonzero(traded[factor])
            if len(residuals) <= len(own):
                own = own[len(own) - len(residuals) :]
                starts[factor] = own[0]
            values[factor, own] = residuals[len(residuals) - len(own) :]
        return _completed(values, traded, starts)

    def past_moves(self) -> Array:
        """The window's moves, likewise."""
        history = self.history
        traded = history.traded[:, self.rows]
        starts = np.where(history.last_traded[:, self.rows[0]] >= 0, 0, traded.argmax(axis=1))
        return _completed(np.where(traded, history.moves[:, self.rows], 0), traded, starts)[0]


def _completed(values: Array, traded: Flags, starts: Indices) -> tuple[Array, Flags]:
    # An autoregressive mean leaves no residual for the first day of any factor.
    first = starts.min()
    values, starts = values[:, first:], starts - first
    backfill(values, starts)
    return values, traded[:, first:] | (np.arange(values.shape[1]) < starts[:, None])
