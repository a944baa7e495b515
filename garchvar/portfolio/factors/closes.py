"""Risk factors' closing prices over all of the data, and the move between any two days."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Array, Flags, Indices
from garchvar.data import Market
from garchvar.errors import ConfigError
from garchvar.portfolio.factors.history import CARRIED_DAYS, FactorHistory, day_numbers

_ALL = slice(None)


class Closes:
    """Some factors' closes up to the data's row ``stop - 1``.

    Its rows are those of the prices, so they start one before the first return.
    """

    def __init__(self, market: Market, names: list[str], stop: int) -> None:
        self.market, self.names, self.stop = market, names, stop
        history = FactorHistory(market, names, stop)
        self.absolute, self.dated = history.absolute, history.dated
        if self.dated and history.has_levels:
            prices = history.prices.loc[: history.dates[-1]]
            self.dates, self._values = prices.index, np.array(prices, float).T
        else:
            step: Any = pd.offsets.BDay() if self.dated else 1
            self.dates = history.dates.insert(0, history.dates[0] - step)
            self._values = _compounded(history)
        self.days = day_numbers(self.dates)
        for own in self._values:
            if (is_missing := np.isnan(own)).any():
                last = _last_rows(~is_missing)
                own[:] = np.where(self.days - self.days[last] <= CARRIED_DAYS, own[last], np.nan)
        #: ``(factors, rows)``: there is a price of that day, or one that can be carried to it.
        self.known = ~np.isnan(self._values)

    def row_of(self, day: date) -> int:
        """Return the last row on or before ``day``, which must be within ``CARRIED_DAYS``."""
        row = self.days.searchsorted(number := day_numbers(day), "right") - 1
        if number - self.days[row] > CARRIED_DAYS:
            raise ConfigError(f"The data has no price in the two weeks up to {day}.")
        return int(row)

    def shocks(self, starts: Indices, ends: Indices, factors: Indices | slice = _ALL) -> Array:
        """Return the simple returns or differences from rows ``starts`` to rows ``ends``.

        The shape is ``(factors, periods)``, with NaN where either close is unknown. As in the
        realised P&L, a change from a price at or below zero is divided by the last positive price.
        """
        values, relative = self._values[factors], ~self.absolute[factors, None]
        before = values[:, starts]
        changes = values[:, ends] - before
        for factor in np.flatnonzero(((before <= 0) & relative).any(axis=1)):
            base = values[factor, _last_rows(values[factor] > 0)[starts]]
            before[factor] = np.where(base > 0, base, np.nan)
        return np.divide(changes, before, out=changes, where=relative)

    def largest_moves(self, rows: int) -> Array:
        """Return each factor's largest absolute simple return or difference over up to ``rows``."""
        values = pd.DataFrame(self._values.T)
        window = values.rolling(rows + 1, min_periods=1)
        starts = np.array([window.min(), window.max()])
        changes = np.abs(values.to_numpy() - starts) / np.where(
            self.absolute, 1, np.where(starts > 0, starts, np.nan)
        )
        return np.nan_to_num(changes).max(axis=(0, 1))

    def moves(self, starts: Indices, ends: Indices, factors: Indices | slice = _ALL) -> Array:
        """As ``shocks``, but log returns. Also NaN where a price falls to zero or below."""
        shocks = self.shocks(starts, ends, factors)
        relative = ~self.absolute[factors, None]
        shocks[relative & (shocks <= -1)] = np.nan
        return np.log1p(shocks, out=shocks, where=relative)


def _compounded(history: FactorHistory) -> Array:
    """Return levels made from the moves, for data that has no prices.

    They start at 1, or at 0 for differences, on the row before each factor's first move.
    """
    sums = np.where(history.traded, np.nancumsum(history.moves, axis=1), np.nan)
    sums = np.pad(sums, ((0, 0), (1, 0)), constant_values=np.nan)
    listed = history.traded.any(axis=1)
    sums[listed, history.traded[listed].argmax(axis=1)] = 0
    return np.exp(sums, out=sums, where=~history.absolute[:, None])


def _last_rows(flags: Flags) -> Indices:
    """For each row, return the latest flagged row up to it; 0 if there is none yet."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), 0))
