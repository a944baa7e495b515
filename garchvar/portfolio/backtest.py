"""The daily calculation, rolled through history."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import PORTFOLIO, Indices, is_hit
from garchvar.data import Market
from garchvar.errors import ConfigError, DataError, GarchvarError
from garchvar.model import MIN_RETURNS, Model, Rolled, RollSettings
from garchvar.portfolio.book import Book
from garchvar.portfolio.factors.fitting import RollingFit, fit_row, for_each, gravest
from garchvar.portfolio.factors.history import FactorHistory, absent, day_text
from garchvar.portfolio.factors.outlook import Outlook
from garchvar.portfolio.measures.base import PnLDistribution
from garchvar.portfolio.measures.tails import tails_of
from garchvar.portfolio.methods import check_method, distribution_of
from garchvar.portfolio.notes import gathered, listing
from garchvar.portfolio.pnl import realized_pnl
from garchvar.portfolio.scenarios.correlation import Dynamics
from garchvar.portfolio.valuation import Valuer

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


class _Backtest:
    def __init__(self, book: Book, market: Market, model: Model, settings: RollSettings) -> None:
        self._book, self._market, self._model, self._settings = book, market, model, settings
        self._live = _Unexpired(book, market)
        self._history = self._live.history
        self._notes = list(book.notes)
        #: The first and the last row of each period. They do not overlap.
        self.periods = self._schedule()
        self._factor_fits: dict[str, RollingFit] = {}
        self._held: Dynamics | None = None
        self._held_since = 0
        self._rows: list[dict[str, Any]] = []
        self._fits: list[dict[str, Any]] = []
        self._remarks: Counter[str] = Counter()

    def _schedule(self) -> Indices:
        history, settings, calendar = self._history, self._settings, self._history.calendar
        starts = settings.days(history.dates[calendar])
        known = np.cumsum(history.traded[:, calendar], axis=1)[:, starts - 1]
        ready = known.min(axis=0) >= MIN_RETURNS
        if not ready.all():
            latest, needs = (
                history.names[known[:, ~ready][:, -1].argmin()],
                f"{MIN_RETURNS} returns",
            )
            if not ready.any():
                raise _unusable({latest: f"It needs {needs} before the first day to forecast."})
            starts = starts[ready]
            first = day_text(history.dates[calendar[starts[0]]])
            self._notes.append(
                f"The portfolio's backtest starts on {first}, when {latest} has {needs}."
            )
        return np.column_stack([calendar[starts], calendar[starts + settings.horizon - 1]])

    def fit_factors(self, workers: int) -> None:
        history, settings, stops = self._history, self._settings, self.periods[:, 0]
        if self._book.method == "aggregate" and self._live.valuer.at(stops[0]).sole_factor is None:
            if settings.refit_every > 1:
                self._notes.append(
                    "method: aggregate refits for every forecast, as the book's history is drawn "
                    "afresh each day: rolling.refit_every does not apply to it."
                )
            return
        outcomes = for_each(
            lambda asset: RollingFit(self._model, history, asset, stops, settings),
            range(len(history.names)),
            workers,
        )
        by_asset = dict(zip(history.names, outcomes, strict=True))
        if failed := {a: str(one) for a, one in by_asset.items() if isinstance(one, GarchvarError)}:
            raise _unusable(failed)
        self._factor_fits = {a: one for a, one in by_asset.items() if isinstance(one, RollingFit)}

    def run(self) -> Iterator[None]:
        """Work through the periods, yielding after each."""
        for period, (stop, end) in enumerate(self.periods.tolist()):
            try:
                self._drop_expired(stop)
                self._check_period(stop, end)
                total = self._forecast(period, stop)
            except DataError as error:
                self._remarks[f"No figure. {error}"] += 1
            else:
                self._record(total, end)
            yield

    def _drop_expired(self, stop: int) -> None:
        expired = self._live.book.expired(self._history.dates[stop - 1])
        if expired.all():
            raise DataError("Every position had expired.")
        if expired.any():
            self._live = _Unexpired(self._live.book.take(np.flatnonzero(~expired)), self._market)
        if self._live.book is not self._book:
            self._remarks["Options that had expired count as worth nothing."] += 1

    def _check_period(self, stop: int, end: int) -> None:
        history = self._live.history
        if lacking := history.abandoned(stop, self._settings.window):
            raise _unusable(lacking)
        if not history.traded[:, stop : end + 1].any():
            raise DataError("Only the assets of expired options traded.")

    def _forecast(self, period: int, stop: int) -> PnLDistribution:
        live, fits = self._live, []
        for asset in live.history.names if self._factor_fits else ():
            try:
                fits.append(self._factor_fits[asset].at(period))
            except DataError as error:
                raise _unusable({asset: str(error)}) from error
        forecasts, residuals = [fit[0] for fit in fits], [fit[1] for fit in fits]
        outlook = Outlook(live.history, stop, self._model, self._settings, forecasts, residuals)
        if (period - self._held_since) * self._settings.horizon >= self._settings.refit_every:
            self._held = None
        total = distribution_of(live.valuer.at(stop), outlook, self._book.method, self._held)
        if self._held is None and "dcc_a" in total.fit:
            self._held = Dynamics(total.fit["dcc_a"], total.fit["dcc_b"])
            self._held_since = period
        self._remarks.update(total.notes)
        return total

    def _record(self, total: PnLDistribution, end: int) -> None:
        history, stop, forecasts = (
            total.outlook.history,
            total.outlook.stop,
            total.outlook.forecasts,
        )
        if not history.traded[:, end].all():
            self._remarks["Some asset had no price, and counts as unchanged."] += 1
        amount, fraction = total.exposure.total(realized_pnl(total.book, history, stop, end))
        self._rows.append(
            {
                "row": stop,
                "realized": fraction,
                "realized_amount": amount,
                "pit": total.pit(amount),
                "value": total.book.value.sum(),
                **{name: getattr(total.figures, name)[0] for name in _FIGURES},
            }
        )
        fit = fit_row(forecasts[0]) if len(forecasts) == 1 else total.fit
        status = gravest([fit.get("status", "ok"), *(each.status for each in forecasts)])
        if len(forecasts) > 1 and status == "boundary":
            status = "ok"
        self._fits.append({"loglikelihood": np.nan, **fit, "status": status})

    def result(self) -> Rolled:
        remarks = [
            f"On {count:,} of {len(self.periods):,} forecasts: {remark}"
            for remark, count in self._remarks.items()
        ]
        if not self._rows:
            raise DataError(f"The portfolio has no day to backtest. {' '.join(remarks)}")
        series = {key: np.array([f[key] for f in self._rows]) for key in self._rows[0]}
        keys = {"date": self._history.dates[series["row"]], "asset": PORTFOLIO}
        keys["model"] = self._model.name
        frames = []
        for column, (side, level) in sorted(
            enumerate(tails_of(self._settings)), key=lambda t: t[1]
        ):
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
