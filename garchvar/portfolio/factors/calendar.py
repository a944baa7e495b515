"""The days on which a book's risk is measured, when its markets keep different calendars."""

from functools import cached_property

import numpy as np

from garchvar.conventions import CALENDAR_YEAR, Array, Flags, Indices
from garchvar.portfolio.factors.history import TRADING_YEAR, FactorHistory

#: The book keeps the shortest week of any market that has this share of its risk.
WEEK_SHARE = 0.1
#: A day of that week counts if markets with this share of its risk traded.
DAY_SHARE = 1 / 3


class Calendar:
    """A book's, as known at ``stop``. ``weights`` is the share of its risk in each factor.

    What a market does between two of the book's days belongs to the later one. With no weights,
    every day counts on which anything traded.
    """

    def __init__(self, history: FactorHistory, stop: int, weights: Array | None = None) -> None:
        self.history, self.stop, self._weights = history, stop, weights

    @cached_property
    def _weeks(self) -> tuple[Flags, Flags]:
        return self.history.weeks(self.stop)

    @cached_property
    def _lead(self) -> tuple[Flags, Flags]:
        """The book's weekdays, Monday first, and the factors that keep just those."""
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

    def days(self, first: int = 0, last: int | None = None) -> Indices:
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
        """The latest ``count`` that are known, or all of them for an expanding window."""
        if isinstance(count, str):
            return self.days(0, self.stop)
        days = self.days(max(self.stop - 2 * count, 0), self.stop)
        return (days if len(days) >= count else self.days(0, self.stop))[-count:]

    def next_days(self, count: int) -> Indices:
        """The coming ``count``, as far as the data has them."""
        days = self.days(self.stop, self.stop + 2 * count + 5)
        return (days if len(days) >= count else self.days(self.stop))[:count]

    def _period(self, horizon: int) -> tuple[np.datetime64, np.datetime64]:
        """No holiday is foreseen: a market is taken to be open on each day of its week."""
        today = np.datetime64(int(self.history.day_numbers[self.stop - 1]), "D")
        return today, np.busday_offset(today, horizon, "backward", self._lead[0].tolist())

    def years_ahead(self, horizon: int) -> float:
        if not self.history.dated:
            return horizon / TRADING_YEAR
        today, end = self._period(horizon)
        return float((end - today).astype(int)) / CALENDAR_YEAR

    def sessions_ahead(self, horizon: int) -> Array:
        """How many times each factor will trade in that many of the book's days."""
        history = self.history
        if self._weights is None or history.has_one_calendar or not history.dated:
            return np.full(len(history.names), float(horizon))
        (weeks, is_regular), (today, end) = self._weeks, self._period(horizon)
        coming = (np.arange(today + 1, end + 1).astype(np.int64) + 3) % 7
        return np.where(is_regular, weeks[:, coming].sum(axis=1), horizon).astype(float)
