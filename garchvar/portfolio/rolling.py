"""The daily calculation, rolled through history."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import PORTFOLIO, Array, Indices, is_hit
from garchvar.data import Market
from garchvar.errors import ConfigError, DataError, GarchvarError
from garchvar.model import Model, Plan, Rolled, State, follow
from garchvar.portfolio.book import Book
from garchvar.portfolio.correlation import Dynamics
from garchvar.portfolio.day import Day, Outlook, tails_of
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
    plan: Plan,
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
    if missing := absent(market, book.assets):
        raise _unusable(missing)
    roll = _Roll(book, Panel(market, book.assets), model, plan)
    roll.follow_assets(workers)
    for _ in roll.run():
        if advance is not None:
            advance(1 / len(roll.periods))
    return roll.result()


class _Follower:
    """One asset's fits through history."""

    def __init__(self, model: Model, panel: Panel, asset: int, stops: Indices, plan: Plan) -> None:
        self._returns = panel.series(asset)
        # On a holiday an asset has no new return, and keeps the forecast that it had.
        self._known = np.cumsum(panel.traded[asset])[stops - 1]
        if plan.refit_every == 1:
            self._days = np.unique(self._known)
        else:
            self._days = np.arange(self._known[0], self._known[-1] + 1)
        self._rows = np.searchsorted(self._days, self._known).tolist()
        self.track = follow(model, self._returns, self._days, plan.window, plan.refit_every)

    def at(self, period: int) -> tuple[State, Array]:
        """The state, and the residuals up to that day: the fit's, then those of the days since."""
        row = self._rows[period]
        state = self.track.state(row)
        since = int(self._days[row]) - state.first - len(state.residuals)
        if not since:
            return state, state.residuals
        rows = slice(row - since, row)
        later = (self._returns[self._days[rows]] - self.track.mu[rows]) / self.track.sigma[rows]
        return state, np.concatenate([state.residuals, later])


class _Roll:
    def __init__(self, book: Book, panel: Panel, model: Model, plan: Plan) -> None:
        self._book, self._panel, self._model, self._plan = book, panel, model, plan
        self._valuer = Valuer(book, panel)
        self._notes = list(book.notes)
        #: The first and the last row of each period. They do not overlap.
        self.periods = self._schedule()
        self._followers: list[_Follower] = []
        self._held: Dynamics | None = None
        self._held_since = 0
        self._forecasts: list[dict[str, Any]] = []
        self._fits: list[dict[str, Any]] = []
        self._remarks: Counter[str] = Counter()

    def _schedule(self) -> Indices:
        panel, plan = self._panel, self._plan
        calendar = panel.calendar
        first = plan.window if isinstance(plan.window, int) else plan.min_window
        wanted = first if plan.start is None else _position_of(panel, plan.start)
        if wanted < first:
            self._notes.append(f"rolling.start is too early: {first:,} days must come before it.")
        first = max(first, wanted)
        counts = np.cumsum(panel.traded[:, calendar], axis=1)
        ready = (counts < self._model.MIN_RETURNS).sum(axis=1) + 1
        if ready.max() > first and first + plan.horizon <= len(calendar):
            first, latest = int(ready.max()), panel.assets[ready.argmax()]
            needs = f"{self._model.MIN_RETURNS} returns"
            if first + plan.horizon > len(calendar):
                raise _unusable({latest: f"It needs {needs} before the first day to forecast."})
            self._notes.append(
                f"The portfolio's backtest starts on {day_text(panel.dates[calendar[first]])}, "
                f"when {latest} has {needs}."
            )
        starts = np.arange(first, len(calendar) - plan.horizon + 1, plan.horizon)
        if not len(starts):
            raise DataError(
                f"The portfolio has {len(calendar):,} days of returns, and its first forecast "
                f"needs {first + plan.horizon:,}: shorten rolling.window, or start earlier.",
                "rolling.window",
            )
        return np.column_stack([calendar[starts], calendar[starts + plan.horizon - 1]])

    def follow_assets(self, workers: int) -> None:
        panel, plan, stops = self._panel, self._plan, self.periods[:, 0]
        if self._book.method == "aggregate" and only_asset(self._valuer.at(stops[0])) is None:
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
        self._followers = [one for one in outcomes if isinstance(one, _Follower)]
        self._notes += gathered(
            (asset, note)
            for asset, follower in zip(panel.assets, self._followers, strict=True)
            for note in follower.track.notes
        )

    def run(self) -> Iterator[None]:
        """Work through the periods, yielding after each."""
        panel = self._panel
        for period, (stop, end) in enumerate(self.periods.tolist()):
            expired = self._valuer.expired(stop)
            lacking = panel.unpriced(stop) | panel.abandoned(stop, self._plan.window)
            if expired.all():
                self._remarks["No figure, as every position had expired."] += 1
            elif lacking:
                self._remarks[f"No figure, for want of a price of {listing(list(lacking))}."] += 1
            else:
                if expired.any():
                    self._remarks["Options that had expired count as worth nothing."] += 1
                if not panel.traded[:, end].all():
                    self._remarks["Some asset had no price, and counts as unchanged."] += 1
                self._record(self._outlook(period, stop), end)
            yield

    def _outlook(self, period: int, stop: int) -> Outlook:
        fits = [follower.at(period) for follower in self._followers]
        states, residuals = [fit[0] for fit in fits], [fit[1] for fit in fits]
        plan = self._plan
        day = Day(self._panel, stop, self._valuer.at(stop), self._model, plan, states, residuals)
        if (period - self._held_since) * plan.horizon >= plan.refit_every:
            self._held = None
        outlook = outlook_of(day, self._book.method, self._held)
        if self._held is None and "dcc_a" in outlook.fit:
            self._held = Dynamics(outlook.fit["dcc_a"], outlook.fit["dcc_b"])
            self._held_since = period
        self._remarks.update(outlook.notes)
        return outlook

    def _record(self, outlook: Outlook, end: int) -> None:
        day = outlook.day
        holdings = day.holdings
        pnl = total_of(holdings, pnl_over(holdings, self._panel, day.stop, end))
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
            rows = {k: v[:, column] if k in _FIGURES else v for k, v in series.items()}
            rows["hit"] = is_hit(rows["realized"], rows["VaR"], side)
            rows |= {**keys, "side": side, "level": level, "horizon": self._plan.horizon}
            frames.append(pd.DataFrame({name: rows[name] for name in _COLUMNS}))
        estimates = pd.DataFrame(self._fits).drop(columns="observations", errors="ignore")
        fits = pd.DataFrame({**keys, "status": estimates["status"], **estimates})
        return Rolled(pd.concat(frames, ignore_index=True), fits, self._notes + remarks)


def _position_of(panel: Panel, start: Any) -> int:
    """How many days of the book's calendar come before ``start``."""
    if not panel.dated and not isinstance(start, int):
        raise ConfigError("rolling.start is a date, but the data has none.", "rolling.start")
    day = pd.Timestamp(start) if panel.dated else start
    return int(panel.dates[panel.calendar].searchsorted(day))


def _unusable(reasons: dict[str, str]) -> DataError:
    asset, reason = next(iter(reasons.items()))
    return DataError(
        f"There is no portfolio figure without {listing(list(reasons))}. {asset}: {reason}"
    )
