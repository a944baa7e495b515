"""The factors' levels and moves as arrays, with the rules on calendars and stale prices.

A *row* is a row of the data. ``stop`` is the number of rows that are known: the day being forecast
is the first that comes after them.
"""

from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import CALENDAR_YEAR, Array, Indices
from garchvar.data import Market
from garchvar.errors import ConfigError, DataError, did_you_mean

TRADING_YEAR = 252
#: This many unchanged prices in a row are taken for a feed that repeats its last value.
FROZEN_DAYS = 5
#: An asset that lacks this share of the latest scenario days has no usable price.
ABANDONED_SHARE = 0.25
#: The recent days that show on which weekdays the book trades.
_WEEK_SAMPLE = 28


def rows_through(dates: pd.Index, as_of: Any) -> int:
    """How many rows are dated ``as_of`` or earlier."""
    if as_of is None:
        return len(dates)
    try:
        day = pd.Timestamp(as_of) if isinstance(dates, pd.DatetimeIndex) else int(as_of)
    except (TypeError, ValueError) as error:
        raise ConfigError(
            f"as_of is a date such as 2018-12-28 (a row number for undated data); got {as_of!r}.",
            "as_of",
        ) from error
    return int(dates.searchsorted(day, side="right"))


def day_text(day: Any) -> str:
    return f"{day:%Y-%m-%d}" if isinstance(day, pd.Timestamp) else f"row {day}"


class FactorHistory:
    """Moves as ``(factors, rows)``, NaN where a factor did not trade."""

    def __init__(
        self, market: Market, names: list[str], stop: int | None = None, start: int = 0
    ) -> None:
        self.names = names
        self.dates = market.returns.index[start:stop]
        self.dated = isinstance(self.dates, pd.DatetimeIndex)
        self._market = market
        columns = market.returns.columns.get_indexer(names)
        self.moves: Array = market.returns.iloc[start:stop].to_numpy(dtype=float).T[columns]
        self.traded = ~np.isnan(self.moves)
        #: The book's calendar: the rows on which anything that it holds traded.
        self.calendar: Indices = np.flatnonzero(self.traded.any(axis=0))

    def series(self, factor: int) -> Array:
        """A factor's moves on its own calendar."""
        return self.moves[factor, self.traded[factor]]

    def date(self, row: int) -> date | None:
        return self.dates[row].date() if self.dated else None

    def window_rows(self, stop: int, window: int | str) -> Indices:
        """The last ``window`` known days of the book's calendar."""
        known = self.calendar[: np.searchsorted(self.calendar, stop)]
        return known if isinstance(window, str) else known[-window:]

    @cached_property
    def last_traded(self) -> Indices:
        """For each factor and row, the latest row on which it had traded; -1 before the first."""
        rows = np.where(self.traded, np.arange(len(self.dates), dtype=np.int32), -1)
        return np.maximum.accumulate(rows, axis=1)

    def levels(self, stop: int) -> Array:
        """Each factor's last known level. Returns alone give ones, which serve for amounts."""
        if self._market.prices is None:
            return np.ones(len(self.names))
        return self._carried_levels[stop - 1]

    @cached_property
    def _carried_levels(self) -> Array:
        prices = self._market.prices
        assert prices is not None
        rows = prices.index.searchsorted(self.dates, side="right") - 1
        return prices[self.names].ffill().to_numpy(dtype=float)[rows]

    @property
    def has_levels(self) -> bool:
        return self._market.prices is not None

    @cached_property
    def day_numbers(self) -> Indices:
        """Each row's day, counted from 1970-01-01; its number if the data is undated."""
        if not self.dated:
            return np.arange(len(self.dates))
        return self.dates.to_numpy().astype("datetime64[D]").astype(np.int64)

    def years_between(self, first: int, last: int | Indices) -> Any:
        """Actual/365 from one row to another; 1/252 a row if the data is undated."""
        year = CALENDAR_YEAR if self.dated else TRADING_YEAR
        return (self.day_numbers[last] - self.day_numbers[first]) / year

    def years_ahead(self, stop: int, horizon: int) -> float:
        """The time to the horizon's end, taking the book to keep to its recent weekdays."""
        if not self.dated:
            return horizon / TRADING_YEAR
        recent = self.day_numbers[self.window_rows(stop, _WEEK_SAMPLE)]
        # 1970-01-01 was a Thursday. One special Saturday session does not make a six-day week.
        week = np.bincount((recent + 3) % 7, minlength=7) > 1
        today = np.datetime64(int(self.day_numbers[stop - 1]), "D")
        end = np.busday_offset(today, horizon, roll="backward", weekmask=week.tolist())
        return float((end - today).astype(int)) / CALENDAR_YEAR

    def stale(self, stop: int, tolerated: int) -> dict[str, str]:
        """The assets whose last price is not of the last known day, with the reason."""
        last = self.last_traded[:, stop - 1]
        found = {}
        for asset in np.flatnonzero(stop - 1 - last > tolerated):
            found[self.names[asset]] = (
                f"its last price is of {day_text(self.dates[last[asset]])}, "
                f"{_days(stop - 1 - last[asset])} before {day_text(self.dates[stop - 1])}"
            )
        for asset in np.flatnonzero(self.moves[np.arange(len(last)), last] == 0):
            moved = np.flatnonzero(self.moves[asset, :stop][self.traded[asset, :stop]][::-1])
            if len(moved) and moved[0] >= FROZEN_DAYS:
                reason = f"its price has not changed for {_days(moved[0])}"
                found.setdefault(self.names[asset], reason)
        return found

    def abandoned(self, stop: int, window: int | str) -> dict[str, str]:
        """The assets that have been without a price for too long to be put in a scenario."""
        rows = self.window_rows(stop, window)
        last = self.last_traded[:, stop - 1]
        lacking = len(rows) - np.searchsorted(rows, last, side="right")
        gone = np.flatnonzero((lacking > ABANDONED_SHARE * len(rows)) & (last >= 0))
        reason = (
            "It has had no price since {}, over a quarter of the window: update its data, or "
            "remove the position."
        )
        return {self.names[a]: reason.format(day_text(self.dates[last[a]])) for a in gone}


def absent(market: Market, assets: list[str]) -> dict[str, str]:
    """The assets that the data does not hold, with the reason."""
    known = set(market.returns.columns)
    reasons: dict[str, str] = {}
    for asset in assets:
        if asset not in known:
            # Suggestions are slow among thousands of names, and a few will show the slip.
            hint = f" {did_you_mean(asset, sorted(known))}" if len(reasons) < 10 else ""
            reasons[asset] = market.unusable.get(asset, f"It is not in the data.{hint}")
    return reasons


def known_rows(market: Market, as_of: Any) -> int:
    stop = rows_through(market.returns.index, as_of)
    if stop == 0:
        raise DataError(f"The data has no return up to {as_of}: choose a later day.", "as_of")
    return stop


def _days(count: int) -> str:
    return f"{count} trading day{'' if count == 1 else 's'}"
