"""The daily calculation, rolled through history."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import PORTFOLIO, Array, Indices, is_hit
from garchvar.data import Market
from garchvar.errors import ConfigError, DataError, GarchvarError
from garchvar.model import MIN_RETURNS, DayForecast, ForecastsByDay, Model, Rolled, RollSettings
from garchvar.portfolio.book import Book
from garchvar.portfolio.correlation import Dynamics
from garchvar.portfolio.day import BookOutlook, Day, tails_of
from garchvar.portfolio.fitting import fit_row, for_each, gravest
from garchvar.portfolio.methods import check_method, only_asset, outlook_of
from garchvar.portfolio.notes import gathered, listing
from garchvar.portfolio.panel import Panel, absent, day_text
from garchvar.portfolio.realized import pnl_over, total_of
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
    plan: RollSettings,
    workers: int = 1,
    advance: Callable[[float], None] | None = None,
) -> Rolled:
    """Each row is what ``forecast_risk`` gives as of the day before, beside what then happened.

    ``advance`` is told each share of the work as it is done.
    """
    check_method(book.method, model, plan)
    if plan.in_sample:
        raise ConfigError(
            "A portfolio is backtested out of sample only: remove rolling.in_sample, or the "
            "portfolio.",
            "rolling.in_sample",
        )
    book = book.on(market)
    if missing := absent(market, book.assets):
        raise _unusable(missing)
    roll = _Roll(book, market, model, plan)
    roll.follow_assets(workers)
    for _ in roll.run():
        if advance is not None:
            advance(1 / len(roll.periods))
    return roll.result()


class _Follower:
    """One asset's fits through history."""

    def __init__(
        self, model: Model, panel: Panel, asset: int, stops: Indices, plan: RollSettings
    ) -> None:
        self._returns = panel.series(asset)
        # On a holiday an asset has no new return, and keeps the forecast that it had.
        self._known = np.cumsum(panel.traded[asset])[stops - 1]
        if plan.refit_every == 1:
            self._days = np.unique(self._known)
        else:
            self._days = np.arange(self._known[0], self._known[-1] + 1)
        self._rows = np.searchsorted(self._days, self._known).tolist()
        self._track = ForecastsByDay(
            model, self._returns, self._days, plan.window, plan.refit_every
        )
        self.notes = dict.fromkeys(self._track.notes)

    def at(self, period: int) -> tuple[DayForecast, Array]:
        """The state, and the residuals up to that day: the fit's, then those of the days since."""
        row = self._rows[period]
        state = self._track[row]
        self.notes |= dict.fromkeys(state.cautions)
        since = int(self._days[row]) - state.first - len(state.residuals)
        if not since:
            return state, state.residuals
        rows = slice(row - since, row)
        later = (self._returns[self._days[rows]] - self._track.mu[rows]) / self._track.sigma[rows]
        return state, np.concatenate([state.residuals, later])


class _Live:
    """The positions that have not expired, and the data that they need."""

    def __init__(self, book: Book, market: Market) -> None:
        self.book, self.panel = book, Panel(market, book.assets)
        self.valuer = Valuer(book, self.panel)


class _Roll:
    def __init__(self, book: Book, market: Market, model: Model, plan: RollSettings) -> None:
        self._book, self._market, self._model, self._plan = book, market, model, plan
        self._live = _Live(book, market)
        self._panel = self._live.panel
        self._notes = list(book.notes)
        #: The first and the last row of each period. They do not overlap.
        self.periods = self._schedule()
        self._followers: dict[str, _Follower] = {}
        self._held: Dynamics | None = None
        self._held_since = 0
        self._forecasts: list[dict[str, Any]] = []
        self._fits: list[dict[str, Any]] = []
        self._remarks: Counter[str] = Counter()

    def _schedule(self) -> Indices:
        panel, plan, calendar = self._panel, self._plan, self._panel.calendar
        starts = plan.days(panel.dates[calendar])
        known = np.cumsum(panel.traded[:, calendar], axis=1)[:, starts - 1]
        ready = known.min(axis=0) >= MIN_RETURNS
        if not ready.all():
            latest, needs = panel.assets[known[:, ~ready][:, -1].argmin()], f"{MIN_RETURNS} returns"
            if not ready.any():
                raise _unusable({latest: f"It needs {needs} before the first day to forecast."})
            starts = starts[ready]
            self._notes.append(
                f"The portfolio's backtest starts on {day_text(panel.dates[calendar[starts[0]]])}, "
                f"when {latest} has {needs}."
            )
        return np.column_stack([calendar[starts], calendar[starts + plan.horizon - 1]])

    def follow_assets(self, workers: int) -> None:
        panel, plan, stops = self._panel, self._plan, self.periods[:, 0]
        if self._book.method == "aggregate" and only_asset(self._live.valuer.at(stops[0])) is None:
            if plan.refit_every > 1:
                self._notes.append(
                    "method: aggregate refits for every forecast, as the book's history is drawn "
                    "afresh each day: rolling.refit_every does not apply to it."
                )
            return
        outcomes = for_each(
            lambda asset: _Follower(self._model, panel, asset, stops, plan),
            range(len(panel.assets)),
            workers,
        )
        by_asset = dict(zip(panel.assets, outcomes, strict=True))
        if failed := {a: str(one) for a, one in by_asset.items() if isinstance(one, GarchvarError)}:
            raise _unusable(failed)
        self._followers = {a: one for a, one in by_asset.items() if isinstance(one, _Follower)}

    def run(self) -> Iterator[None]:
        """Work through the periods, yielding after each."""
        for period, (stop, end) in enumerate(self.periods.tolist()):
            try:
                self._drop_expired(stop)
                self._check_period(stop, end)
                outlook = self._outlook(period, stop)
            except DataError as error:
                self._remarks[f"No figure. {error}"] += 1
            else:
                self._record(outlook, end)
            yield

    def _drop_expired(self, stop: int) -> None:
        expired = self._live.book.expired(self._panel.dates[stop - 1])
        if expired.all():
            raise DataError("Every position had expired.")
        if expired.any():
            self._live = _Live(self._live.book.take(np.flatnonzero(~expired)), self._market)
        if self._live.book is not self._book:
            self._remarks["Options that had expired count as worth nothing."] += 1

    def _check_period(self, stop: int, end: int) -> None:
        panel = self._live.panel
        if lacking := panel.abandoned(stop, self._plan.window):
            raise _unusable(lacking)
        if not panel.traded[:, stop : end + 1].any():
            raise DataError("Only the assets of expired options traded.")

    def _outlook(self, period: int, stop: int) -> BookOutlook:
        live, fits = self._live, []
        for asset in live.panel.assets if self._followers else ():
            try:
                fits.append(self._followers[asset].at(period))
            except DataError as error:
                raise _unusable({asset: str(error)}) from error
        states, residuals = [fit[0] for fit in fits], [fit[1] for fit in fits]
        plan = self._plan
        day = Day(live.panel, stop, live.valuer.at(stop), self._model, plan, states, residuals)
        if (period - self._held_since) * plan.horizon >= plan.refit_every:
            self._held = None
        outlook = outlook_of(day, self._book.method, self._held)
        if self._held is None and "dcc_a" in outlook.fit:
            self._held = Dynamics(outlook.fit["dcc_a"], outlook.fit["dcc_b"])
            self._held_since = period
        self._remarks.update(outlook.notes)
        return outlook

    def _record(self, outlook: BookOutlook, end: int) -> None:
        day = outlook.day
        holdings = day.holdings
        if not day.panel.traded[:, end].all():
            self._remarks["Some asset had no price, and counts as unchanged."] += 1
        pnl = total_of(holdings, pnl_over(holdings, day.panel, day.stop, end))
        self._forecasts.append(
            {
                "row": day.stop,
                "realized": holdings.exposure.fraction(np.array(pnl)).item(),
                "realized_amount": pnl,
                "pit": outlook.pit(pnl),
                "value": holdings.value.sum(),
                **{name: getattr(outlook.figures, name)[0] for name in _FIGURES},
            }
        )
        fit = fit_row(day.states[0]) if len(day.states) == 1 else outlook.fit
        status = gravest([fit.get("status", "ok"), *(state.status for state in day.states)])
        if len(day.states) > 1 and status == "boundary":
            status = "ok"
        self._fits.append({"loglikelihood": np.nan, **fit, "status": status})

    def result(self) -> Rolled:
        remarks = [
            f"On {count:,} of {len(self.periods):,} forecasts: {remark}"
            for remark, count in self._remarks.items()
        ]
        if not self._forecasts:
            raise DataError(f"The portfolio has no day to backtest. {' '.join(remarks)}")
        series = {key: np.array([f[key] for f in self._forecasts]) for key in self._forecasts[0]}
        keys = {"date": self._panel.dates[series["row"]], "asset": PORTFOLIO}
        keys["model"] = self._model.name
        frames = []
        for column, (side, level) in sorted(enumerate(tails_of(self._plan)), key=lambda t: t[1]):
            rows: dict[str, Any] = series | {name: series[name][:, column] for name in _FIGURES}
            rows["hit"] = is_hit(rows["realized"], rows["VaR"], side)
            rows |= {**keys, "side": side, "level": level, "horizon": self._plan.horizon}
            frames.append(pd.DataFrame({name: rows[name] for name in _COLUMNS}))
        estimates = pd.DataFrame(self._fits).drop(columns="observations", errors="ignore")
        fits = pd.DataFrame({**keys, "status": estimates["status"], **estimates})
        followed = self._followers.items()
        notes = gathered((asset, note) for asset, follower in followed for note in follower.notes)
        return Rolled(pd.concat(frames, ignore_index=True), fits, self._notes + notes + remarks)


def _unusable(reasons: dict[str, str]) -> DataError:
    asset, reason = next(iter(reasons.items()))
    return DataError(
        f"There is no portfolio figure without {listing(list(reasons))}. {asset}: {reason}"
    )
