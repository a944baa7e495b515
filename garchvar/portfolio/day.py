"""All that is known on the evening of one day, and what every method makes of it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.distributions.empirical import Empirical
from garchvar.model import DayForecast, Model, RollSettings
from garchvar.portfolio.backfill import backfill
from garchvar.portfolio.figures import Figures, Tail
from garchvar.portfolio.holdings import Holdings
from garchvar.portfolio.margins import Margins, caps_of
from garchvar.portfolio.panel import Panel


def tails_of(plan: RollSettings) -> list[Tail]:
    return [Tail(side, level) for side in plan.sides for level in plan.levels]


@dataclass(frozen=True)
class History:
    """``(assets, days)`` on the book's calendar: zero on a holiday, backfilled before a listing."""

    values: Array
    #: Where a value is no holiday.
    moved: Flags
    #: Each asset's first day of its own.
    starts: Indices


@dataclass(frozen=True)
class Day:
    panel: Panel
    stop: int
    holdings: Holdings
    model: Model
    plan: RollSettings
    #: For each of the panel's assets, its fit and its standardised residuals up to its last return.
    states: Sequence[DayForecast]
    residuals: Sequence[Array]

    @cached_property
    def tails(self) -> list[Tail]:
        return tails_of(self.plan)

    @cached_property
    def margins(self) -> Margins:
        """Tomorrow's, whatever the horizon."""
        return Margins(self.states)

    def own(self, assets: Iterable[int]) -> Margins:
        """These assets' own laws over the whole horizon."""
        return Margins([self.states[asset] for asset in assets], self.plan)

    @cached_property
    def elapsed(self) -> float:
        """The years by which options age over the horizon."""
        if not self.holdings.option.any():
            return 0.0
        return self.panel.years_ahead(self.stop, self.plan.horizon)

    @cached_property
    def caps(self) -> Array:
        return caps_of(self.states, self.plan.horizon)

    @cached_property
    def rows(self) -> Indices:
        return self.panel.scenario_rows(self.stop, self.plan.window)

    def generator(self) -> np.random.Generator:
        """Seeded by the date, so that a backtest draws what the daily batch drew."""
        return np.random.default_rng([self.plan.seed, self.panel.seed(self.stop)])

    def shock_history(self) -> History:
        """The window's standardised residuals, whole days together."""
        traded = self.panel.traded[:, self.rows]
        values = np.zeros(traded.shape)
        starts = np.zeros(len(traded), dtype=np.int64)
        days = traded.shape[1]
        for asset, (residuals, whole) in enumerate(
            zip(self.residuals, traded.all(axis=1).tolist(), strict=True)
        ):
            if whole and len(residuals) >= days:
                values[asset] = residuals[-days:]
                continue
            own = np.flatnonzero(traded[asset])
            if len(residuals) <= len(own):
                own = own[len(own) - len(residuals) :]
                starts[asset] = own[0]
            values[asset, own] = residuals[len(residuals) - len(own) :]
        return _history(values, traded, starts)

    def return_history(self) -> History:
        """The window's log returns."""
        traded = self.panel.traded[:, self.rows]
        listed = self.panel.last_traded[:, self.rows[0]] >= 0
        starts = np.where(listed, 0, traded.argmax(axis=1))
        return _history(np.where(traded, self.panel.returns[:, self.rows], 0), traded, starts)


def _history(values: Array, traded: Flags, starts: Indices) -> History:
    # An autoregressive mean leaves no residual for the first day of any asset.
    first = starts.min()
    values, starts = values[:, first:], starts - first
    backfill(values, starts)
    moved = traded[:, first:] | (np.arange(values.shape[1]) < starts[:, None])
    return History(values, moved, starts)


class BookOutlook(ABC):
    """The distribution of a book's P&L over the horizon, by one method."""

    #: The whole book's, in one row.
    figures: Figures

    def __init__(self, day: Day) -> None:
        self.day = day
        self.notes: list[str] = []
        #: What was estimated for the book as a whole: a row of the table of fits.
        self.fit: dict[str, Any] = {}
        #: The model of the book's own returns, where the method has one.
        self.state: DayForecast | None = None

    @abstractmethod
    def components(self) -> tuple[Array, Array]:
        """Each position's share of VaR and of CVaR in money, ``(positions, tails)``."""

    @abstractmethod
    def sample(self) -> Array:
        """Equally likely values of the P&L."""

    def pit(self, pnl: float) -> float:
        """The probability of this P&L or less."""
        return float(Empirical.fit(self.sample()).cdf(np.array([pnl]))[0, 0])
