"""The periods of a book's backtest: each is an as-of day and the days that it forecasts."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from garchvar.conventions import Array, day_text
from garchvar.data import Market
from garchvar.errors import ConfigError, DataError, listing
from garchvar.model import MIN_RETURNS, Model, RollSettings
from garchvar.model.schedule import NO_FULL_WINDOW
from garchvar.portfolio.book import Book
from garchvar.portfolio.factors.fitting import regressors_begin
from garchvar.portfolio.factors.history import Calendar, absent
from garchvar.portfolio.holdings import ValuedBook
from garchvar.portfolio.methods import check_method
from garchvar.portfolio.pnl import with_risk_shares
from garchvar.portfolio.spec import POSITIONS_KEY
from garchvar.portfolio.valuation import Valuer

_WEEKEND = 3


@dataclass(frozen=True)
class Period:
    """One forecast period: rows ``first`` to ``last``, forecast from the rows before ``stop``."""

    stop: int
    first: int
    last: int
    #: Each position's share of the risk, if that was needed to find these days.
    risk_shares: Array | None = None


class Timetable:
    """The periods of a book's backtest. They follow each other, and do not overlap.

    Building it fits nothing, and raises if the book cannot be backtested.
    """

    def __init__(self, book: Book, market: Market, model: Model, settings: RollSettings) -> None:
        check_method(book.method, model, settings)
        if settings.in_sample:
            raise ConfigError(
                "A portfolio is backtested out of sample only: remove rolling.in_sample, or the "
                "portfolio.",
                "rolling.in_sample",
            )
        book = book.on(market)
        if missing := absent(market, book.assets):
            raise unusable(missing)
        if book.calibrated:
            first = dict(book.items())[book.calibrated[0]]
            raise ConfigError(
                f"A backtest cannot use the price of {listing(book.calibrated)}: it is the last "
                "day's, which no earlier day knew. Give implied_vol instead, as a column or a "
                f"number (that price gives {vars(first)['implied_vol']:.4f}).",
                POSITIONS_KEY,
            )
        self._held = Valuer(book, _only(book.assets, market))
        self.book, self.history, self.model, self.settings = (
            book,
            self._held.history,
            model,
            settings,
        )
        self.notes: list[str] = []
        #: Why the periods end before the data does, with the number that are missing.
        self.unforecast: Counter[str] = Counter()
        self._start = self._first_stop(regressors_begin(self.history, model.process))

    def _first_stop(self, begin: int) -> int:
        """Return the first period's ``stop``, and add a note if the backtest has to start late.

        It needs a full window of the book's days, and ``MIN_RETURNS`` returns of each factor.
        ``begin`` is the first row on which every regressor has a value.
        """
        history = self.history
        days = history.open_rows()
        earliest = days[self.settings.days(history.dates[days])[0]]
        counts = np.cumsum(history.traded[:, begin:], axis=1)
        ready = begin + int((counts < MIN_RETURNS).sum(axis=1).max(initial=0)) + 1
        window = history.open_rows(begin)[: self.settings.first_window + 1]
        if begin and len(window) <= self.settings.first_window:
            raise DataError(NO_FULL_WINDOW, "regressors")
        if ready >= len(history.dates):
            latest = history.names[history.traded[:, :-1].sum(axis=1).argmin()]
            raise unusable({latest: f"It needs {MIN_RETURNS} returns before the first forecast."})
        if waits_for_regressors := begin and window[-2] >= ready:
            ready = int(window[-2]) + 1
        if not self._drop_expired(earliest):
            raise DataError("The portfolio has no day to backtest: every position had expired.")
        days = self._weigh(max(earliest, ready))[1].days()
        starts = self.settings.days(history.dates[days])
        stops = days[starts - 1] + 1
        if stops[0] >= ready:
            return int(stops[0])
        latest = history.names[history.traded[:, : ready - 1].sum(axis=1).argmin()]
        first = min(int(np.searchsorted(stops, ready)), len(stops) - 1)
        what = f"{latest} has {MIN_RETURNS} returns"
        self.notes.append(
            f"The portfolio's backtest starts on {day_text(history.dates[days[starts[first]]])}, "
            f"when {'the regressors fill a window' if waits_for_regressors else what}."
        )
        return max(int(stops[first]), ready)

    def _drop_expired(self, stop: int) -> bool:
        """Drop the positions that have expired. Returns whether any are left."""
        self._held = self._held.unexpired(stop)
        return bool(self._held.book.positions)

    def _weigh(self, stop: int) -> tuple[ValuedBook, Calendar]:
        """Return the valued book with its risk shares, and the calendar that those shares give."""
        history = self._held.history
        valued = with_risk_shares(self._held.at(stop), history, stop, self.settings.horizon)
        return valued, Calendar(history, stop, valued.calendar_weights())

    @cached_property
    def periods(self) -> list[Period]:
        periods, stop = [], self._start
        while (is_held := self._drop_expired(stop)) and (period := self._period_after(stop)):
            periods.append(period)
            stop = period.last + 1
        missing = len(self.history.open_rows(stop)) // self.settings.horizon
        # The last few rows may be another market's weekend.
        if is_held and missing > _WEEKEND:
            self.unforecast["No figure. Most of what was held had no price from then on."] = missing
        elif missing and not is_held:
            self.unforecast["No figure. Every position had expired."] = missing
        return periods

    def _period_after(self, stop: int) -> Period | None:
        """Return the period that follows row ``stop - 1``; None if the data ends too soon.

        If the markets trade on different days, the book's days depend on where its risk is.
        """
        history, horizon = self._held.history, self.settings.horizon
        calendar, shares = Calendar(history, stop), None
        if not history.has_one_calendar:
            valued, calendar = self._weigh(stop)
            shares = valued.risk_shares
        if len(days := calendar.next_days(horizon)) < horizon:
            return None
        return Period(stop, int(days[0]), int(days[-1]), shares)


def _only(assets: list[str], market: Market) -> Market:
    """Return the market data of these assets only, so that less is sent to each worker."""
    prices = None if market.prices is None else market.prices[assets]
    measured = {asset: market.measured[asset] for asset in assets if asset in market.measured}
    unused: dict[str, Any] = dict.fromkeys(("every_note", "faults", "sources", "file_columns"), ())
    return replace(
        market, returns=market.returns[assets], prices=prices, measured=measured, **unused
    )


def unusable(reasons: dict[str, str]) -> DataError:
    """Return the error for a book that cannot be measured, given the reason for each bad asset."""
    asset, reason = next(iter(reasons.items()))
    return DataError(
        f"There is no portfolio figure without {listing(list(reasons))}. {asset}: {reason} "
        "A backtest uses no proxies."
    )
