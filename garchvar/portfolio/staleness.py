"""The rules on stale prices: those that are late, frozen or not positive."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Array, day_text
from garchvar.portfolio.book import Book
from garchvar.portfolio.currencies import legs_of
from garchvar.portfolio.exchanges import calendar_of, check_calendars, is_holiday
from garchvar.portfolio.factors.history import TRADING_YEAR, FactorHistory
from garchvar.volatility import Process
from garchvar.volatility.inputs import is_volatility

#: This many unchanged prices in a row are taken for a feed that repeats its last value.
FROZEN_DAYS = 5
#: A run is not counted as frozen if its probability is above this, as it may be for a coarsely
#: rounded series such as a bill's yield.
_FROZEN_CHANCE = 0.001


def stale_factors(history: FactorHistory, process: Process, book: Book) -> dict[str, str]:
    """Return the factors whose price, or whose regressor, is out of date, with the reason."""
    found = _stale_prices(history, book)
    # A cross rate is judged by its legs, each on its own calendar.
    for cross in filter(legs_of, history.names):
        legs = FactorHistory(history.market, [*legs_of(cross)], len(history.dates))
        found.pop(cross, None)
        for leg, reason in _stale_prices(legs, book).items():
            found[cross] = f"for its leg {leg}, {reason}"
    return _stale_regressors(history, process, book) | found


class Sessions:
    """The days on which each factor should have a price: its own weekdays, less its holidays.

    ``stated`` is ``portfolio.calendars``. A calendar is looked up only when a day is in question.
    """

    def __init__(self, history: FactorHistory, stated: Mapping[str, str]) -> None:
        self.history, self.stated = history, stated
        check_calendars(stated, ())
        weeks, is_regular = history.weeks(len(history.dates))
        self._weeks = weeks | (~is_regular[:, None] & (np.arange(7) < 5))

    def calendar(self, factor: int) -> str | None:
        """The code of a factor's calendar; None if it has no holidays that we know."""
        moves = self.history.dated_series(factor).rename(self.history.names[factor])
        return calendar_of(moves, self.stated)

    def count(self, factor: int, days: pd.Index) -> int:
        """On how many of these days a factor's market was open."""
        if not self.history.dated:
            return len(days)
        days = days[self._weeks[factor, days.day_of_week]]
        return len(days) and int(np.sum(~is_holiday(self.calendar(factor), days)))

    def between(self, first: Any, last: Any) -> int:
        """The most trading days that any factor has after the day ``first``, up to ``last``."""
        days = pd.date_range(first, last)[1:]
        counts = (self.count(factor, days) for factor in range(len(self._weeks)))
        return max(counts, default=int(np.sum(days.day_of_week < 5)))


def _stale_prices(history: FactorHistory, book: Book) -> dict[str, str]:
    """Return the factors whose last price is old, frozen or not positive, with the reason.

    A factor may miss ``stale_after`` of its own trading days before its price counts as old.
    """
    sessions, found = Sessions(history, book.calendars), {}
    last, dates = history.last_traded[:, -1], history.dates
    for asset in np.flatnonzero((last < len(dates) - 1) & (last >= 0)).tolist():
        rows, name = slice(last[asset] + 1, None), history.names[asset]
        if history.quoted[asset, rows].any():
            found[name] = (
                "its last price is at or below zero, which has no log return, so the last one "
                f"above zero stands in. List it under data.absolute: [{name}]"
            )
        elif (missed := sessions.count(asset, dates[rows])) > book.stale_after:
            found[name] = (
                f"its last price is of {day_text(dates[last[asset]])}, "
                f"{missed} trading day{'s' * (missed > 1)} before {day_text(dates[-1])}"
            )
    for asset in np.flatnonzero(history.moves[np.arange(len(last)), last] == 0).tolist():
        if run := frozen_days(history.series(asset)):
            # Some feeds repeat the last price through a week of holidays.
            run = sessions.count(asset, dates[history.traded[asset]][-run:])
        if run >= FROZEN_DAYS:
            found.setdefault(
                history.names[asset], f"its price has not changed for {run} trading days"
            )
    return found


def _stale_regressors(history: FactorHistory, process: Process, book: Book) -> dict[str, str]:
    """The factors whose forecast rests on an old value of a regressor, with the reason."""
    found = dict[str, str]()
    for name, values in history.market.regressors.filter(process.columns).items():
        known = values.dropna().loc[: history.dates[-1]]
        if known.empty:
            continue
        is_due = history.dates > known.index[-1]
        if history.dated and is_due.any():
            is_due &= ~is_holiday(calendar_of(known.diff(), book.calendars), history.dates)
        missed = history.traded[:, is_due].sum(axis=1)
        reason = f"the last value of its regressor {name} is of {day_text(known.index[-1])}"
        # A dummy or a policy rate stands still by its nature; a volatility does not.
        if is_volatility(str(name)) and (run := frozen_days(np.diff(known))):
            missed = missed + np.inf
            reason = f"its regressor {name} has not changed for {run} days"
        found |= {
            history.names[factor]: reason for factor in np.flatnonzero(missed > book.stale_after)
        }
    return found


def frozen_days(moves: Array) -> int:
    """Return the number of trailing zero moves if that suggests a frozen price feed; else 0."""
    moved = np.flatnonzero(moves)
    if not len(moved) or (run := int(len(moves) - 1 - moved[-1])) < FROZEN_DAYS:
        return 0
    # How often a move was lately followed by a pause: an earlier halt counts only once.
    gaps = np.diff(moved[moved >= moved[-1] - TRADING_YEAR])
    pausing = np.count_nonzero(gaps > 1) / (len(gaps) + 1)
    return run if pausing**run <= _FROZEN_CHANCE else 0
