"""A book's backtest: find its periods, fit its factors, measure the periods, and join the rows.

The periods are measured in runs, called segments, which can be computed in parallel. Each period is
measured by ``methods.distributions``, as in the daily run.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from itertools import compress
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from garchvar.conventions import PORTFOLIO, Array, is_hit
from garchvar.data import Market
from garchvar.distributions.empirical import Empirical
from garchvar.errors import DataError, GarchvarError
from garchvar.model import DayForecast, Model, Rolled, RollSettings
from garchvar.model.inputs import hindsight_notes
from garchvar.notes import gathered, note
from garchvar.portfolio.backtest.factor_fits import (
    Estimation,
    FactorFits,
    Part,
    RollingForecasts,
    Spread,
    in_turn,
)
from garchvar.portfolio.backtest.periods import Period, Timetable, unusable
from garchvar.portfolio.book import Book
from garchvar.portfolio.context import RiskContext
from garchvar.portfolio.factors.fitting import Fitter, fit_row, worst_status
from garchvar.portfolio.factors.forecasts import FactorForecasts
from garchvar.portfolio.factors.history import Calendar
from garchvar.portfolio.holdings import ValuedBook
from garchvar.portfolio.methods import distributions, needs_factor_models
from garchvar.portfolio.methods.aggregate import Aggregate, LinearRisks
from garchvar.portfolio.methods.base import PnLDistribution, Sampled
from garchvar.portfolio.methods.figures import FIGURES, Exposure, sample_figures, tails_of
from garchvar.portfolio.pnl import blocks, realized_pnl, with_risk_shares
from garchvar.portfolio.valuation import Valuer

_COLUMNS = [
    *("date", "asset", "model", "side", "level", "horizon", "realized"),
    *("mu", "sigma", "VaR", "CVaR", "hit", "pit"),
    *("value", "VaR_amount", "CVaR_amount", "realized_amount"),
]
_ALWAYS_REFITS = (
    "method: aggregate refits the book's own model for every forecast, as its history is drawn "
    "afresh each day: rolling.refit_every does not apply to it."
)


OwnBacktest = Callable[[str], Rolled | None]
_Row = dict[str, Any]


def roll_book(
    book: Book,
    market: Market,
    model: Model,
    settings: RollSettings,
    spread: Spread = in_turn,
    own_backtest: OwnBacktest = lambda asset: None,
) -> Rolled:
    """Backtest a book. Each row has the previous day's ``forecast_risk`` and the realised P&L.

    ``spread`` computes the steps, perhaps in parallel. ``own_backtest`` gives an asset's backtest
    under the same model, window and refits, to save fitting it again. Neither changes a number.
    """
    timetable = Timetable(book, market, model, settings)
    book, market = timetable.book, timetable.history.market
    periods, notes = timetable.periods, [*book.notes, *timetable.notes]
    notes += [note("proxy.backtest")] * bool(book.proxies)
    has_options = any(position.instrument.has_limited_loss for position in book.positions)
    needs_fits = book.method != "aggregate" or has_options or len(book.assets) == 1
    fits, cautions = _fit_factors(timetable, spread, own_backtest) if needs_fits else ({}, {})
    if book.method != "aggregate":
        market = replace(market, measured={})  # the fits hold what they took of it
    elif settings.refit_every > 1 and len(book.assets) > 1:
        notes.append(_ALWAYS_REFITS)
    # Each segment starts on a refit, where ``dcc`` estimates a and b again, so the split changes no
    # figure.
    cycle = cycle_of(settings)
    segments = [
        Segment(book, market, model, settings, periods[cut], {a: fits[a].during(cut) for a in fits})
        for cut in blocks(len(periods), 1, cycle * ceil(SEGMENT_DAYS / (cycle * settings.horizon)))
    ]
    parts = spread(segments, "segment")
    counts = Counter(timetable.unforecast)
    for part in parts:
        counts.update(part.facts["remarks"])
        for name, more in part.facts["notes"].items():
            cautions[name] += more
    own = ((name, note("text", text=text)) for name in cautions for text in cautions[name])
    due = len(periods) + timetable.unforecast.total()
    remarks = [f"On {counts[text]:,} of {due:,} forecasts: {text}" for text in sorted(counts)]
    if not (measured := [part for part in parts if part.tables]):
        raise DataError(f"The portfolio has no day to backtest. {' '.join(remarks)}")
    forecasts, fit_table = _tables(measured, timetable.history.dates, model, settings)
    notes += [*gathered(own), *hindsight_notes(model.process, forecasts["date"].min()), *remarks]
    return Rolled(forecasts, fit_table, list(map(str, notes)))


def _fit_factors(
    timetable: Timetable, spread: Spread, own: OwnBacktest
) -> tuple[dict[str, FactorFits], dict[str, list[str]]]:
    """Return each factor's rolling fits, and its notes. Raise if a factor cannot be fitted."""
    steps = [Estimation(timetable, factor) for factor in range(len(timetable.book.assets))]
    shared = {step.name: (asset := own(step.name)) and step.fits_of(asset) for step in steps}
    left = [step for step in steps if not shared[step.name]]
    parts = {step.name: part for step, part in zip(left, spread(left, "factor"), strict=True)}
    if faults := {a: part.facts["fault"] for a, part in parts.items() if "fault" in part.facts}:
        raise unusable(faults)
    fits = {step.name: shared[step.name] or step.fits_in(parts[step.name]) for step in steps}
    return fits, {name: parts[name].facts["notes"] if name in parts else [] for name in fits}


def _tables(
    parts: list[Part], dates: pd.Index, model: Model, settings: RollSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Join the segments' results into the table of forecasts and the table of fits."""
    every, estimates = (
        pd.concat([part.tables[name] for part in parts], ignore_index=True)
        for name in ("rows", "fits")
    )
    tails, frames = tails_of(settings), []
    keys = {"date": dates[every["row"][:: len(tails)]], "asset": PORTFOLIO, "model": model.name}
    for tail in sorted(tails):
        rows = every[tails.index(tail) :: len(tails)]
        hit = is_hit(rows["realized"], rows["VaR"], tail.side)
        frames.append(rows.assign(**keys, **tail._asdict(), horizon=settings.horizon, hit=hit))
    estimates = estimates.drop(columns="observations", errors="ignore")
    fits = pd.DataFrame({**keys, "status": estimates["status"], **estimates})
    return pd.concat(frames, ignore_index=True)[_COLUMNS], fits


#: About how many days a segment spans.
SEGMENT_DAYS = 128
#: The most factor fits, and the most cells of scenarios, that a segment holds at once.
_BATCH_FITS, _KEPT_CELLS = 1024, 2_000_000


def cycle_of(settings: RollSettings) -> int:
    """Return the number of periods from one refit to the next."""
    return ceil(settings.refit_every / settings.horizon)


@dataclass
class Segment:
    """The step that measures a run of consecutive periods.

    Its result's ``rows`` table has one row for each period, side and level.
    """

    book: Book
    market: Market
    model: Model
    settings: RollSettings
    periods: list[Period]
    fits: dict[str, FactorFits]
    is_compiled = False

    @property
    def identity(self) -> Any:
        return ["periods", self.periods[0].stop, self.periods[-1].stop]

    def compute(self) -> Part:
        # The last bit of a matrix product may depend on how many threads share it.
        with threadpool_limits(1, "blas"):
            return copy(self)._measure()  # a copy, so that what it caches is freed with it

    def _measure(self) -> Part:
        """Measure the periods in batches, so that the book's fits are made together."""
        settings, cycle = self.settings, cycle_of(self.settings)
        self._held, self._remarks = Valuer(self.book, self.market), Counter[str]()
        self._factors = {name: RollingForecasts(self.model, *f) for name, f in self.fits.items()}
        self._rows: list[_Row] = []
        self._fits: list[_Row] = []
        # Each period in a batch keeps its factors' residuals in memory.
        size = cycle * ceil(_BATCH_FITS / max(len(self.fits), 1) / cycle)
        for batch in blocks(len(self.periods), 1, size):
            books = {n: each for n in range(batch.start, batch.stop) if (each := self._valued(n))}
            fitter = Fitter(self.model, settings.window)
            totals = distributions(
                [*books.values()], self.book.method, fitter, settings.refit_every
            )
            unread: dict[PnLDistribution, _Row] = {}
            for number, total in zip(books, totals, strict=True):
                if isinstance(total, GarchvarError):
                    self._remarks[f"No figure. {total}"] += 1
                    continue
                unread[total] = self._outcome(total, self.periods[number])
                cells = total.matrix.moves.size if isinstance(total, Sampled) else 0
                if len(unread) * cells > _KEPT_CELLS:
                    _read(unread)
            _read(unread)
        notes = {name: list(factor.notes) for name, factor in self._factors.items()}
        return Part(self._tables(), {"remarks": dict(self._remarks), "notes": notes})

    def _valued(self, number: int) -> tuple[ValuedBook, FactorForecasts] | None:
        """Return the valued book and its factors' forecasts on a period's as-of day.

        If a factor is unusable, record a warning and return None.
        """
        period, settings = self.periods[number], self.settings
        held = self._held = self._held.unexpired(period.stop)
        fits: list[tuple[DayForecast, Array]] = []
        if held.book is not self.book:
            self._remarks["Positions that had expired count as worth nothing."] += 1
        valued = held.at(period.stop)
        if period.risk_shares is None:
            valued = with_risk_shares(valued, held.history, period.stop, settings.horizon)
        else:
            valued = replace(valued, risk_shares=period.risk_shares)
        lacking = held.history.abandoned(period.stop, settings.window)
        if not lacking and needs_factor_models(valued, self.book.method):
            fits, lacking = self._factor_fits(number, valued.columns)
        if lacking:
            self._remarks[f"No figure. {unusable(lacking)}"] += 1
            return None
        calendar = Calendar(held.history, period.stop, valued.calendar_weights())
        each, residuals = [fit[0] for fit in fits], [fit[1] for fit in fits]
        material = valued.material.factors
        return valued, FactorForecasts(calendar, material, self.model, settings, each, residuals)

    def _factor_fits(
        self, number: int, names: list[str]
    ) -> tuple[list[tuple[DayForecast, Array]], dict[str, str]]:
        """Each factor's forecast and residuals, and the reason for any that has none."""
        if not self.fits:  # they were not rolled, as the book seldom comes down to one factor
            stop, fitter = self.periods[number].stop, Fitter(self.model, self.settings.window)
            forecasts, failed, _ = RiskContext(self.market, stop, fitter, self.settings).fit(names)
            return [(each, each.residuals) for each in forecasts.values()], failed
        fits = []
        for name in names:
            try:
                fits.append(self._factors[name].at(number))
            except DataError as error:
                return [], {name: str(error)}
        return fits, {}

    def _outcome(self, total: PnLDistribution, period: Period) -> _Row:
        """Record a period's fit and realised P&L. Return its row, still without VaR and CVaR."""
        factors, history = total.factors, total.factors.history
        self._remarks.update(map(str, total.notes))
        if not history.is_complete:
            self._remarks.update(_price_remarks(factors, period))
        forecasts = list(compress(factors.each, factors.material))
        fit = total.fit or (fit_row(forecasts[0]) if len(forecasts) == 1 else {})
        statuses = [each.status for each in forecasts if each.status != "boundary"]
        status = worst_status([fit.get("status", "ok"), *statuses])
        self._fits.append({"loglikelihood": np.nan, **fit, "status": status})
        pnl = realized_pnl(total.book, history, period.stop, period.last)
        amount, fraction = total.exposure.total(pnl)
        value = total.book.value.sum()
        row = {"row": period.first, "value": value, "realized": fraction, "realized_amount": amount}
        self._rows.append(row)
        return row

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the table of fits, and a table with a row for each period, side and level."""
        if not self._rows:
            return {}
        series = {key: np.array([row[key] for row in self._rows]) for key in self._rows[0]}
        tails = len(tails_of(self.settings))
        rows = {key: a.ravel() if key in FIGURES else a.repeat(tails) for key, a in series.items()}
        return {"rows": pd.DataFrame(rows), "fits": pd.DataFrame(self._fits)}


def _price_remarks(factors: FactorForecasts, period: Period) -> Iterator[str]:
    """Yield a warning for a price in the period that is missing, or is zero or below."""
    history, rows = factors.history, slice(period.stop, period.last + 1)
    if not history.quoted[factors.material, period.last].all():
        yield "Some asset had no price, and counts as unchanged."
    for name in compress(
        history.names, (history.quoted[:, rows] > history.traded[:, rows]).any(axis=1)
    ):
        yield (
            f"{name} went to zero or below. The loss is counted, but log returns cannot foresee "
            f"it: list it under data.absolute: [{name}]."
        )


def _read(unread: dict[PnLDistribution, _Row]) -> None:
    """Write each distribution's risk figures and PIT into its row, then empty ``unread``.

    The PIT is the probability of the realised P&L or less. Distributions of one kind are evaluated
    together, as one takes nearly as long as sixty.
    """
    alike, found = defaultdict[int | LinearRisks, list](list), []
    for total, row in unread.items():
        if isinstance(total, Sampled):
            alike[len(total.sample)].append(total)
        elif isinstance(total, Aggregate) and total.is_exact and total.risks:
            alike[total.risks].append(total)
        else:
            found.append((total, total.figures, total.pit(row["realized_amount"])))
    for key, totals in alike.items():
        amounts = np.array([unread[total]["realized_amount"] for total in totals])
        if isinstance(key, LinearRisks):
            places, every = [total.row for total in totals], np.zeros(len(key.fits))
            every[places] = amounts
            pits, figures = key.cdf(every)[places], [total.figures for total in totals]
        else:
            pnl = Empirical.fit(np.array([total.sample for total in totals]))
            exposure = Exposure.stacked([total.exposure for total in totals])
            together = sample_figures(pnl.ordered, exposure, totals[0].tails)
            pits, figures = (
                pnl.cdf(amounts[:, None])[:, 0],
                [together[n] for n in range(len(totals))],
            )
        found += zip(totals, figures, pits, strict=True)
    for total, own, pit in found:
        unread[total].update(zip(FIGURES, own.values[:, 0], strict=True), pit=pit)
    unread.clear()
