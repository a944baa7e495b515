"""The daily calculation, rolled through history."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import PORTFOLIO, Array, Flags, is_hit
from garchvar.data import Market
from garchvar.errors import ConfigError, DataError, GarchvarError, gathered, listing
from garchvar.model import MIN_RETURNS, Model, Rolled, RollSettings
from garchvar.portfolio.book import Book
from garchvar.portfolio.factors.calendar import Calendar
from garchvar.portfolio.factors.fitting import RollingFit, fit_row, for_each, gravest
from garchvar.portfolio.factors.history import FactorHistory, absent, day_text
from garchvar.portfolio.holdings import ValuedBook
from garchvar.portfolio.materiality import weighed
from garchvar.portfolio.measures.base import PnLDistribution
from garchvar.portfolio.measures.tails import tails_of
from garchvar.portfolio.methods import (
    check_method,
    distribution_of,
    needs_factor_models,
    outlook_for,
)
from garchvar.portfolio.pnl import realized_pnl
from garchvar.portfolio.scenarios.correlation import Dynamics
from garchvar.portfolio.spec import POSITIONS_KEY
from garchvar.portfolio.valuation import Valuer

_WEEKEND = 3
_FIGURES = ("mu", "sigma", "VaR", "CVaR", "VaR_amount", "CVaR_amount")
_COLUMNS = (
    *("date", "asset", "model", "side", "level", "horizon", "realized"),
    *("mu", "sigma", "VaR", "CVaR", "hit", "pit"),
    *("value", "VaR_amount", "CVaR_amount", "realized_amount"),
)


def roll_book(
    book: Book,
    market: Market,
    model: Model,
    settings: RollSettings,
    workers: int = 1,
    advance: Callable[[float], None] | None = None,
) -> Rolled:
    """Each row is what ``forecast_risk`` gives as of the day before, beside what then happened.

    ``advance`` is told each share of the work as it is done.
    """
    check_method(book.method, model, settings)
    if settings.in_sample:
        raise ConfigError(
            "A portfolio is backtested out of sample only: remove rolling.in_sample, or the "
            "portfolio.",
            "rolling.in_sample",
        )
    book = book.on(market)
    if missing := absent(market, book.assets):
        raise _unusable(missing)
    if book.calibrated:
        first = book.positions[book.labels.index(book.calibrated[0])]
        raise ConfigError(
            f"A backtest cannot use the price of {listing(book.calibrated)}: it is the last day's, "
            "which no earlier day knew. Give implied_vol instead, as a column or a number (that "
            f"price gives {vars(first)['implied_vol']:.4f}).",
            POSITIONS_KEY,
        )
    roll = _Backtest(book, market, model, settings)
    roll.fit_factors(workers)
    for _ in roll.run():
        if advance is not None:
            advance(1 / len(roll.periods))
    return roll.result()


class _Unexpired:
    """The positions that have not expired, and the data that they need."""

    def __init__(self, book: Book, market: Market) -> None:
        self.book, self.history = book, FactorHistory(market, book.assets)
        self.valuer = Valuer(book, self.history)


@dataclass(frozen=True)
class _Period:
    """The book's days from row ``first`` to ``last``, forecast with the rows before ``stop``."""

    held: _Unexpired
    risk_shares: Array | None
    needs_factor_models: bool
    stop: int
    first: int
    last: int


class _Backtest:
    def __init__(self, book: Book, market: Market, model: Model, settings: RollSettings) -> None:
        self._book, self._market, self._model, self._settings = book, market, model, settings
        self._held = _Unexpired(book, market)
        self._history = self._held.history
        self._notes = list(book.notes)
        self._remarks: Counter[str] = Counter()
        self._unforecast = 0
        #: They follow each other, and do not overlap.
        self.periods = list(self._schedule(self._first_stop()))
        self._factor_fits: dict[str, RollingFit] = {}
        self._dynamics: Dynamics | None = None
        self._dynamics_since = 0
        self._rows: list[dict[str, Any]] = []
        self._fits: list[dict[str, Any]] = []

    def _first_stop(self) -> int:
        """The first evening with a whole window of the book's days, and enough of each factor."""
        history = self._history
        days = history.open_rows(0, None)
        earliest = days[self._settings.days(history.dates[days])[0]]
        ready = (
            int((np.cumsum(history.traded, axis=1) < MIN_RETURNS).sum(axis=1).max(initial=0)) + 1
        )
        if ready >= len(history.dates):
            latest = history.names[history.traded[:, :-1].sum(axis=1).argmin()]
            raise _unusable({latest: f"It needs {MIN_RETURNS} returns before the first forecast."})
        if not self._drop_expired(earliest):
            raise DataError("The portfolio has no day to backtest: every position had expired.")
        days = self._weigh(max(earliest, ready))[1].days()
        starts = self._settings.days(history.dates[days])
        stops = days[starts - 1] + 1
        if stops[0] >= ready:
            return int(stops[0])
        latest = history.names[history.traded[:, : ready - 1].sum(axis=1).argmin()]
        first = min(int(np.searchsorted(stops, ready)), len(stops) - 1)
        self._notes.append(
            f"The portfolio's backtest starts on {day_text(history.dates[days[starts[first]]])}, "
            f"when {latest} has {MIN_RETURNS} returns."
        )
        return max(int(stops[first]), ready)

    def _drop_expired(self, stop: int) -> bool:
        """Whether anything is left."""
        book = self._held.book
        expired = book.expired(self._history.dates[stop - 1])
        if expired.any() and not expired.all():
            self._held = _Unexpired(book.take(np.flatnonzero(~expired)), self._market)
        return not expired.all()

    def _weigh(self, stop: int) -> tuple[ValuedBook, Calendar]:
        history = self._held.history
        valued = weighed(self._held.valuer.at(stop), history, stop, self._settings.horizon)
        return valued, Calendar(history, stop, valued.calendar_weights())

    def _schedule(self, stop: int) -> Iterator[_Period]:
        """Each evening's positions settle which day comes next."""
        horizon = self._settings.horizon
        while self._drop_expired(stop):
            valued, calendar = self._weigh(stop)
            if len(days := calendar.next_days(horizon)) < horizon:
                reason = "Most of what was held had no price from then on."
                break
            needs = needs_factor_models(valued, self._book.method)
            yield _Period(self._held, valued.risk_shares, needs, stop, days[0], days[-1])
            stop = int(days[-1]) + 1
        else:
            reason = "Every position had expired."
        self._unforecast = len(self._history.open_rows(stop, None)) // horizon
        # The last rows may be another market's weekend.
        if self._unforecast > _WEEKEND or reason.startswith("Every"):
            self._remarks[f"No figure. {reason}"] += self._unforecast
        else:
            self._unforecast = 0

    def fit_factors(self, workers: int) -> None:
        history, settings = self._history, self._settings
        if not any(period.needs_factor_models for period in self.periods):
            if settings.refit_every > 1:
                self._notes.append(
                    "method: aggregate refits for every forecast, as the book's history is drawn "
                    "afresh each day: rolling.refit_every does not apply to it."
                )
            return
        stops = np.array([period.stop for period in self.periods])
        outcomes = for_each(
            lambda factor: RollingFit(self._model, history, factor, stops, settings),
            range(len(history.names)),
            workers,
        )
        by_name = dict(zip(history.names, outcomes, strict=True))
        if failed := {a: str(one) for a, one in by_name.items() if isinstance(one, GarchvarError)}:
            raise _unusable(failed)
        self._factor_fits = {a: one for a, one in by_name.items() if isinstance(one, RollingFit)}

    def run(self) -> Iterator[None]:
        """Work through the periods, yielding after each."""
        for number, period in enumerate(self.periods):
            if period.held.book is not self._book:
                self._remarks["Positions that had expired count as worth nothing."] += 1
            try:
                total = self._forecast(number, period)
            except DataError as error:
                self._remarks[f"No figure. {error}"] += 1
            else:
                self._record(total, period)
            yield

    def _forecast(self, number: int, period: _Period) -> PnLDistribution:
        history, settings, fits = period.held.history, self._settings, []
        if lacking := history.abandoned(period.stop, settings.window):
            raise _unusable(lacking)
        for name in history.names if period.needs_factor_models else ():
            try:
                fits.append(self._factor_fits[name].at(number))
            except DataError as error:
                raise _unusable({name: str(error)}) from error
        valued = replace(period.held.valuer.at(period.stop), risk_shares=period.risk_shares)
        calendar = Calendar(history, period.stop, valued.calendar_weights())
        outlook = outlook_for(valued, calendar, self._model, settings, fits)
        if (number - self._dynamics_since) * settings.horizon >= settings.refit_every:
            self._dynamics = None
        total = distribution_of(valued, outlook, self._book.method, self._dynamics)
        if self._dynamics is None and "dcc_a" in total.fit:
            self._dynamics = Dynamics(total.fit["dcc_a"], total.fit["dcc_b"])
            self._dynamics_since = number
        self._remarks.update(total.notes)
        return total

    def _record(self, total: PnLDistribution, period: _Period) -> None:
        history, outlook = period.held.history, total.outlook
        self._remark_on_prices(history, outlook.material, period)
        pnl = realized_pnl(total.book, history, period.stop, period.last)
        amount, fraction = total.exposure.total(pnl)
        self._rows.append(
            {
                "row": period.first,
                "realized": fraction,
                "realized_amount": amount,
                "pit": total.pit(amount),
                "value": total.book.value.sum(),
                **{name: getattr(total.figures, name)[0] for name in _FIGURES},
            }
        )
        forecasts = list(compress(outlook.forecasts, outlook.material))
        fit = fit_row(forecasts[0]) if len(forecasts) == 1 else total.fit
        status = gravest([fit.get("status", "ok"), *(each.status for each in forecasts)])
        if len(forecasts) > 1 and status == "boundary":
            status = "ok"
        self._fits.append({"loglikelihood": np.nan, **fit, "status": status})

    def _remark_on_prices(self, history: FactorHistory, material: Flags, period: _Period) -> None:
        rows = slice(period.stop, period.last + 1)
        if not history.quoted[material, period.last].all():
            self._remarks["Some asset had no price, and counts as unchanged."] += 1
        for factor in np.flatnonzero(
            (history.quoted[:, rows] > history.traded[:, rows]).any(axis=1)
        ):
            name = history.names[factor]
            self._remarks[
                f"{name} went to zero or below. The loss is counted, but log returns cannot "
                f"foresee it: list it under data.absolute: [{name}]."
            ] += 1

    def result(self) -> Rolled:
        remarks = [
            f"On {count:,} of {len(self.periods) + self._unforecast:,} forecasts: {remark}"
            for remark, count in self._remarks.items()
            if count
        ]
        if not self._rows:
            raise DataError(f"The portfolio has no day to backtest. {' '.join(remarks)}")
        series = {key: np.array([f[key] for f in self._rows]) for key in self._rows[0]}
        keys = {"date": self._history.dates[series["row"]], "asset": PORTFOLIO}
        keys["model"] = self._model.name
        frames = []
        tails = tails_of(self._settings)
        for column, (side, level) in sorted(enumerate(tails), key=lambda pair: pair[1]):
            rows: dict[str, Any] = series | {name: series[name][:, column] for name in _FIGURES}
            rows["hit"] = is_hit(rows["realized"], rows["VaR"], side)
            rows |= {**keys, "side": side, "level": level, "horizon": self._settings.horizon}
            frames.append(pd.DataFrame({name: rows[name] for name in _COLUMNS}))
        estimates = pd.DataFrame(self._fits).drop(columns="observations", errors="ignore")
        fits = pd.DataFrame({**keys, "status": estimates["status"], **estimates})
        notes = gathered(
            (name, note) for name, fit in self._factor_fits.items() for note in fit.notes
        )
        return Rolled(pd.concat(frames, ignore_index=True), fits, self._notes + notes + remarks)


def _unusable(reasons: dict[str, str]) -> DataError:
    asset, reason = next(iter(reasons.items()))
    return DataError(
        f"There is no portfolio figure without {listing(list(reasons))}. {asset}: {reason}"
    )
