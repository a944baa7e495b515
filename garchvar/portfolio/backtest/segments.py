"""A run of evenings, on each of which the book is measured as the daily batch would measure it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from garchvar.conventions import Flags
from garchvar.data import Market
from garchvar.errors import DataError
from garchvar.model import Model, RollSettings
from garchvar.portfolio.backtest.factor_fits import FactorFits, FactorForecasts
from garchvar.portfolio.backtest.periods import Period, Unexpired, unusable
from garchvar.portfolio.backtest.rows import Rows
from garchvar.portfolio.backtest.steps import Part
from garchvar.portfolio.book import Book
from garchvar.portfolio.factors.calendar import Calendar
from garchvar.portfolio.factors.fitting import fit_row, gravest
from garchvar.portfolio.measures.base import PnLDistribution
from garchvar.portfolio.measures.tails import tails_of
from garchvar.portfolio.methods import distribution_of, outlook_for
from garchvar.portfolio.pnl import realized_pnl
from garchvar.portfolio.scenarios.correlation import Dynamics

SEGMENT_DAYS = 128


def cuts(periods: int, settings: RollSettings) -> Iterator[slice]:
    """Counted from the first period, and only where ``dcc`` would estimate a and b afresh."""
    cycle = ceil(settings.refit_every / settings.horizon)
    length = cycle * ceil(SEGMENT_DAYS / (cycle * settings.horizon))
    return (slice(first, first + length) for first in range(0, periods, length))


@dataclass(frozen=True)
class Segment:
    """The step that measures some periods. Its ``rows`` have one for each period and tail."""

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
            return _Evenings(self).measure()


class _Evenings:
    def __init__(self, segment: Segment) -> None:
        self._segment, self._held = segment, Unexpired(segment.book, segment.market)
        self._factors = {a: FactorForecasts(segment.model, f) for a, f in segment.fits.items()}
        self._dynamics: Dynamics | None = None
        self._dynamics_since = 0
        self._remarks: Counter[str] = Counter()
        self._rows = Rows(tails_of(segment.settings))
        self._fits: list[dict[str, Any]] = []

    def measure(self) -> Part:
        for number, period in enumerate(self._segment.periods):
            self._held = self._held.at(period.stop) or self._held
            if self._held.book is not self._segment.book:
                self._remarks["Positions that had expired count as worth nothing."] += 1
            try:
                total = self._forecast(number, period)
            except DataError as error:
                self._remarks[f"No figure. {error}"] += 1
            else:
                self._record(total, period)
        notes = {name: list(factor.notes) for name, factor in self._factors.items() if factor.notes}
        return Part(self._tables(), {"remarks": dict(self._remarks), "notes": notes})

    def _forecast(self, number: int, period: Period) -> PnLDistribution:
        held, settings, fits = self._held, self._segment.settings, []
        if lacking := held.history.abandoned(period.stop, settings.window):
            raise unusable(lacking)
        for name in held.history.names if period.needs_factor_models else ():
            try:
                fits.append(self._factors[name].at(number))
            except DataError as error:
                raise unusable({name: str(error)}) from error
        if period.risk_shares is None:
            valued = held.weighed(period.stop, settings.horizon)
        else:
            valued = replace(held.valued(period.stop), risk_shares=period.risk_shares)
        calendar = Calendar(held.history, period.stop, valued.calendar_weights())
        outlook = outlook_for(valued, calendar, self._segment.model, settings, fits)
        if (number - self._dynamics_since) * settings.horizon >= settings.refit_every:
            self._dynamics = None
        total = distribution_of(valued, outlook, held.book.method, self._dynamics)
        if self._dynamics is None and "dcc_a" in total.fit:
            self._dynamics = Dynamics(total.fit["dcc_a"], total.fit["dcc_b"])
            self._dynamics_since = number
        self._remarks.update(total.notes)
        return total

    def _record(self, total: PnLDistribution, period: Period) -> None:
        outlook = total.outlook
        self._remark_on_prices(outlook.material, period)
        pnl = realized_pnl(total.book, self._held.history, period.stop, period.last)
        self._rows.add(period.first, total, pnl)
        forecasts = list(compress(outlook.forecasts, outlook.material))
        fit = fit_row(forecasts[0]) if len(forecasts) == 1 else total.fit
        status = gravest([fit.get("status", "ok"), *(each.status for each in forecasts)])
        if len(forecasts) > 1 and status == "boundary":
            status = "ok"
        self._fits.append({"loglikelihood": np.nan, **fit, "status": status})

    def _remark_on_prices(self, material: Flags, period: Period) -> None:
        history, rows = self._held.history, slice(period.stop, period.last + 1)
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

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"rows": self._rows.table(), "fits": pd.DataFrame(self._fits)} if self._fits else {}
