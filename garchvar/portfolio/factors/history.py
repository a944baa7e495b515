"""The factors' levels and moves as arrays, and a book's calendar.

A *row* is a row of the data. ``stop`` is the number of rows that are known: the day being forecast
is the first that comes after them.
"""

import sys
from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import CALENDAR_YEAR, Array, Flags, Indices, day_text
from garchvar.data import Market
from garchvar.data.prices.adjustment import SPLIT
from garchvar.errors import did_you_mean
from garchvar.notes import note

TRADING_YEAR = 252
#: A closed market keeps its last price for this many calendar days, which outlasts any holiday.
#: Beyond them the factor has no history.
CARRIED_DAYS = 14
#: An asset that lacks this share of the latest scenario days has no usable price.
ABANDONED_SHARE = 0.25
#: A market's trading weekdays are read from this many recent calendar days, and are trusted if
#: those hold this many sessions.
_WEEK_SAMPLE, _REGULAR_SESSIONS = 182, 60


def day_numbers(days: Any) -> Indices:
    """Return dates as numbers of days, counted from 1970-01-01. Row numbers stay as they are."""
    return np.asarray(days).astype("datetime64[D]").astype(np.int64)


def rows_through(dates: pd.Index, as_of: Any) -> int:
    """How many rows are dated ``as_of`` or earlier."""
    if as_of is None:
        return len(dates)
    day = pd.Timestamp(as_of) if isinstance(dates, pd.DatetimeIndex) else as_of
    return int(dates.searchsorted(day, side="right"))


class FactorHistory:
    """The past moves and price levels of some columns of the data.

    ``moves`` is ``(factors, rows)`` of log returns or differences, with NaN where a factor did not
    trade.
    """

    def __init__(
        self, market: Market, names: list[str], stop: int | None = None, start: int = 0
    ) -> None:
        self.names, self._rows = names, slice(start, stop)
        self.dates = market.returns.index[start:stop]
        self.dated = isinstance(self.dates, pd.DatetimeIndex)
        self.market, self.has_levels = market, market.prices is not None
        columns = market.returns.columns.get_indexer(names)
        self.moves: Array = market.returns.iloc[start:stop].to_numpy(dtype=float).T[columns]
        #: The factors whose moves are differences, not log returns.
        self.absolute: Flags = np.array([name in market.absolute for name in names], bool)
        self.traded: Flags = ~np.isnan(self.moves)
        #: Where there is a price. Unlike ``traded``, it includes prices at or below zero, which
        #: have no log return.
        self.quoted = self.traded.copy() if market.non_positive else self.traded
        for factor, name in enumerate(names):
            if name in market.non_positive:
                self.quoted[factor] |= self.dates.isin(market.non_positive[name].index)
        is_open = self.quoted.any(axis=0) if names else np.ones(len(self.dates), bool)
        self._open: Indices = np.flatnonzero(is_open)
        self.has_one_calendar = bool(self.quoted[:, self._open].all())
        #: Whether every factor has a move on every row.
        self.is_complete = bool(self.traded.all())

    def series(self, factor: int) -> Array:
        """Return a factor's moves on the days when it traded."""
        return self.moves[factor, self.traded[factor]]

    def dated_series(self, factor: int) -> pd.Series:
        """Return a factor's moves on the days when it traded, indexed by date."""
        return pd.Series(self.series(factor), self.dates[self.traded[factor]])

    @cached_property
    def measures(self) -> Array | None:
        """``(factors, rows)``: each day's variance measure, or zero. None if no factor has one."""
        if self.market.measured.keys().isdisjoint(self.names):
            return None
        measures = np.zeros(self.moves.shape)
        for factor, name in enumerate(self.names):
            if (own := self.market.measure_of(name)) is not None:
                measures[factor] = own.to_numpy()[self._rows]
        # On a day without a measure, the data gives the squared return.
        is_stand_in = np.isclose(measures, self.moves**2, rtol=1e-9, atol=0)
        return np.where(is_stand_in | np.isnan(measures), 0, measures)

    def date(self, row: int) -> date | None:
        """A row's date; None if the data has no dates."""
        return np.datetime64(int(self.day_numbers[row]), "D").item() if self.dated else None

    def open_rows(self, first: int = 0, last: int = sys.maxsize) -> Indices:
        """The rows from ``first`` to before ``last`` on which any factor has a price."""
        return self._open[slice(*np.searchsorted(self._open, [first, last]))]

    def rows_within(self, days: int, stop: int) -> slice:
        """Return the rows of the ``days`` calendar days before ``stop``, or at least 20 rows."""
        first = np.searchsorted(self.day_numbers, self.day_numbers[stop - 1] - days, side="right")
        return slice(max(min(int(first), stop - 20), 0), stop)

    @cached_property
    def last_traded(self) -> Indices:
        """For each factor and row, the latest row on which it had traded; -1 before the first."""
        rows = np.where(self.traded, np.arange(len(self.dates), dtype=np.int32), -1)
        return np.maximum.accumulate(rows, axis=1)

    def levels(self, stop: int) -> Array:
        """Each factor's last known level, as traded. With only returns, every level is 1.

        Quantities and strikes refer to these, while ``moves`` and ``shocks`` are adjusted.
        """
        return self._levels[stop - 1] if self.has_levels else np.ones(len(self.names))

    def levels_on(self, names: Sequence[str], day: int) -> Array:
        """The last levels of some factors on a day's number. Raises ValueError if one has none.

        A level that is more than ``CARRIED_DAYS`` old counts as none.
        """
        row, places = np.searchsorted(self.day_numbers, day, "right") - 1, self.places(names)
        levels, ages = (
            self._levels[row, places],
            day - self.day_numbers[self.last_traded[places, row]],
        )
        if names and (row < 0 or np.isnan(levels).any() or ages.max() > CARRIED_DAYS):
            raise ValueError(
                f"It needs the curve of {np.datetime64(day, 'D')}: add older data, or fill the gap."
            )
        return levels

    def dividend_yield(self, name: str, day: int) -> float:
        """An asset's continuous dividend yield over the year to a day; 0 if the data shows none.

        Traded prices step down against adjusted ones at each dividend. A large step is a split.
        """
        if not (self.dated and self.market.traded and name in self.market.traded[0]):
            return 0.0
        first, stop = np.searchsorted(self.day_numbers, [day - CALENDAR_YEAR, day], "right")
        cells = slice(max(first - 1, 0), stop), self.names.index(name)
        steps = np.diff(np.log(self._quotes[0][cells] / self._levels[cells]))
        return max(round(steps[np.abs(steps) < SPLIT].sum(), 5), 0.0)

    def places(self, names: Sequence[str]) -> list[int]:
        """Return the indices of these factors."""
        return list(map(self.names.index, names))

    @cached_property
    def prices(self) -> pd.DataFrame:
        """The factors' adjusted prices over all of the data, including any at or below zero."""
        assert self.market.prices is not None
        prices, dropped = self.market.prices[self.names], self.market.non_positive
        if own := {name: dropped[name] for name in self.names if name in dropped}:
            return prices.combine_first(pd.DataFrame(own))[self.names]
        return prices

    @cached_property
    def _levels(self) -> Array:
        return self._carried(self.market.traded_prices(self.names))

    @cached_property
    def _quotes(self) -> tuple[Array, Array]:
        """For each row: the last price, even if it is zero or less; and the last one above zero."""
        if not (self.market.non_positive or self.market.traded or self.absolute.any()):
            return self._levels, self._levels
        return self._carried(self.prices), self._carried(self.prices.where(self.prices > 0))

    def _carried(self, prices: pd.DataFrame) -> Array:
        """The latest price on each row of the returns."""
        # Undated rows are only numbered, and the first price has no return.
        lead = 0 if self.dated else len(prices) - len(self.market.returns)
        rows = prices.index.searchsorted(self.dates, side="right") - 1 + lead
        return prices.ffill().to_numpy(dtype=float)[rows]

    def shocks(self, rows: Indices, absolute: Flags) -> Array:
        """Return each factor's simple return, or difference, from ``rows[0]`` to each of ``rows``.

        A change from a price at or below zero is divided by the last positive price.
        """
        if not self.has_levels:
            steps = self.moves[:, rows]
            steps[:, 0] = 0
            sums = np.nancumsum(steps, axis=1)
            return np.expm1(sums, out=sums, where=~absolute[:, None])
        quotes, positive = self._quotes
        changes = (quotes[rows] - quotes[rows[0]]) / np.where(absolute, 1, positive[rows[0]])
        return np.nan_to_num(changes.T)

    def move(self, factor: int, first: int, last: int, absolute: Flags) -> float:
        """Return a factor's log return, or its difference, between two rows.

        If either price is at or below zero, the simple return replaces the log return.
        """
        shock = self.shocks(np.array([first, last]), absolute)[factor, 1]
        has_log = not absolute[factor] and (self._quotes[0][[first, last], factor] > 0).all()
        return float(np.log1p(shock) if has_log else shock)

    @cached_property
    def day_numbers(self) -> Indices:
        """Each row's day, counted from 1970-01-01; its number if the data is undated."""
        return day_numbers(self.dates) if self.dated else np.arange(len(self.dates))

    def years_between(self, first: int, last: int | Indices) -> Any:
        """Return the years from one row to another: Actual/365, or 1/252 a row if undated."""
        year = CALENDAR_YEAR if self.dated else TRADING_YEAR
        return (self.day_numbers[last] - self.day_numbers[first]) / year

    @cached_property
    def weekdays(self) -> Indices:
        """Each row's day of the week, with Monday as 0. Day 0, 1970-01-01, was a Thursday."""
        return (self.day_numbers + 3) % 7

    def weeks(self, stop: int) -> tuple[Flags, Flags]:
        """Return the weekdays on which each factor has lately traded, ``(factors, 7)``.

        The second array flags the factors with enough recent sessions for that to be reliable.
        """
        rows = self.rows_within(_WEEK_SAMPLE, stop)
        counts = self.quoted[:, rows] @ np.eye(7)[self.weekdays[rows]]
        is_weekday = np.arange(7) < 5
        # A few special sessions do not make a six-day week.
        weeks = counts > np.where(is_weekday, 1, counts.max(axis=1, keepdims=True) / 4)
        weeks[~weeks.any(axis=1)] = is_weekday
        return weeks, counts.sum(axis=1) >= _REGULAR_SESSIONS

    def abandoned(self, stop: int, window: int | str) -> dict[str, str]:
        """The assets that have been without a price for too long to be put in a scenario."""
        if self.is_complete:
            return {}
        rows = self.open_rows(0, stop)[0 if isinstance(window, str) else -window :]
        last = self.last_traded[:, stop - 1]
        lacking = len(rows) - np.searchsorted(rows, last, side="right")
        gone = np.flatnonzero((lacking > ABANDONED_SHARE * len(rows)) & (last >= 0))
        return {
            self.names[factor]: f"It has had no price since {day_text(self.dates[last[factor]])}, "
            "over a quarter of the window: update its data, or remove the position."
            for factor in gone
        }


def absent(market: Market, assets: list[str]) -> dict[str, str]:
    """The assets that the data does not hold, with the reason."""
    known, reasons = set(market.returns.columns), dict[str, str]()
    for asset in assets:
        if asset not in known:
            # Suggestions are slow among thousands of names, and a few will show the slip.
            hint = f" {did_you_mean(asset, sorted(known))}" if len(reasons) < 10 else ""
            if asset.endswith(" future"):
                hint = f" {note('option.spot_index')}"
            reasons[asset] = market.unusable.get(asset, f"It is not in the data.{hint}")
    return reasons


#: The book trades on the shortest week of any market that has at least this share of its risk.
WEEK_SHARE = 0.1
#: A day of that week counts if markets with this share of its risk traded.
DAY_SHARE = 1 / 3


class Calendar:
    """The book's days: those on which its risk is measured, if its markets trade on different days.

    ``weights`` is the share of the book's risk in each factor, as known at ``stop``. A market's
    move between two of the book's days counts in the later one. With no weights, every day on which
    anything traded is one of the book's days.
    """

    def __init__(self, history: FactorHistory, stop: int, weights: Array | None = None) -> None:
        self.history, self.stop, self._weights = history, stop, weights

    @cached_property
    def _weeks(self) -> tuple[Flags, Flags]:
        return self.history.weeks(self.stop)

    @cached_property
    def _lead(self) -> tuple[Flags, Flags]:
        """Flags for the book's trading weekdays, Monday first, and the factors with that week."""
        weeks, is_regular = self._weeks
        if self._weights is None:
            week = weeks.sum(axis=0) > 0 if len(weeks) else np.arange(7) < 5
            return week, np.ones(len(weeks), bool)
        weights = self._weights * is_regular if self._weights @ is_regular else self._weights
        codes = weeks @ 2 ** np.arange(7)
        shares = np.bincount(codes, weights) / weights.sum()
        large = np.flatnonzero(shares >= min(WEEK_SHARE, shares.max())).tolist()
        code = min(large, key=lambda code: (code.bit_count(), -shares[code]))
        return weeks[(codes == code).argmax()], (codes == code) & (self._weights > 0)

    def days(self, first: int = 0, last: int = sys.maxsize) -> Indices:
        """The book's days among the rows from ``first`` to before ``last``."""
        history, weights, rows = self.history, self._weights, slice(first, last)
        if weights is None or history.has_one_calendar:
            return history.open_rows(first, last)
        quoted = history.quoted[:, rows]
        traded, listed = weights @ quoted, weights @ (history.last_traded[:, rows] >= 0)
        counts = (traded > 0) & (traded >= DAY_SHARE * listed)
        if history.dated:
            week, lead = self._lead
            counts &= week[history.weekdays[rows]] | quoted[lead].any(axis=0)
        return first + np.flatnonzero(counts)

    def last_days(self, count: int | str) -> Indices:
        """The book's latest ``count`` known days, or all of them for an expanding window."""
        if isinstance(count, str):
            return self.days(0, self.stop)
        days = self.days(max(self.stop - 2 * count, 0), self.stop)
        return (days if len(days) >= count else self.days(0, self.stop))[-count:]

    def next_days(self, count: int) -> Indices:
        """The book's coming ``count`` days, as far as the data has them."""
        days = self.days(self.stop, self.stop + 2 * count + 5)
        return (days if len(days) >= count else self.days(self.stop))[:count]

    def _period(self, horizon: int) -> tuple[np.datetime64, np.datetime64]:
        """The as-of day and the horizon's last day. Holidays are not foreseen."""
        today = np.datetime64(int(self.history.day_numbers[self.stop - 1]), "D")
        return today, np.busday_offset(today, horizon, "backward", self._lead[0].tolist())

    def years_ahead(self, horizon: int) -> float:
        """The length of the horizon in years."""
        if not self.history.dated:
            return horizon / TRADING_YEAR
        today, end = self._period(horizon)
        return float((end - today).astype(int)) / CALENDAR_YEAR

    def sessions_ahead(self, horizon: int) -> Array:
        """Return how many sessions each factor will have in the book's next ``horizon`` days."""
        history = self.history
        if self._weights is None or history.has_one_calendar or not history.dated:
            return np.full(len(history.names), float(horizon))
        (weeks, is_regular), (today, end) = self._weeks, self._period(horizon)
        coming = (np.arange(today + 1, end + 1).astype(np.int64) + 3) % 7
        return np.where(is_regular, weeks[:, coming].sum(axis=1), horizon).astype(float)
