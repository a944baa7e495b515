"""The market data and the fitted models for one as-of day, shared by any number of books."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, NamedTuple, Self

from garchvar.data import Market
from garchvar.errors import DataError, GarchvarError, ModelError
from garchvar.model import DayForecast, RollSettings
from garchvar.notes import Note, gathered
from garchvar.portfolio.book import Book
from garchvar.portfolio.factors.fitting import Fitter
from garchvar.portfolio.factors.forecasts import FactorForecasts
from garchvar.portfolio.factors.history import Calendar, FactorHistory, absent
from garchvar.portfolio.holdings import ValuedBook
from garchvar.portfolio.methods import distributions
from garchvar.portfolio.methods.base import PnLDistribution
from garchvar.portfolio.pnl import with_risk_shares
from garchvar.portfolio.proxying import Proxied
from garchvar.portfolio.spec import Method
from garchvar.portfolio.staleness import stale_factors
from garchvar.portfolio.valuation import Valuer


class FittedFactors(NamedTuple):
    """The forecast of each risk factor that could be fitted, and the reason for each other one."""

    forecasts: dict[str, DayForecast]
    failed: dict[str, str]
    notes: list[Note]


@dataclass(frozen=True)
class RiskContext:
    """The data and one model's fits on one as-of day. Only rows before ``stop`` are used."""

    market: Market
    stop: int
    fitter: Fitter
    settings: RollSettings
    #: False where each asset is measured on its own, and not as part of a book.
    joint: bool = True
    #: The assets whose columns in ``market`` were completed by proxies.
    proxied: Proxied = field(default_factory=Proxied)

    @property
    def day(self) -> Any:
        """The as-of day: a date, or a row number if the data is undated."""
        return self.market.returns.index[self.stop - 1 : self.stop].tolist()[0]

    def with_settings(self, **settings: Any) -> Self:
        """Return a copy with other settings, such as levels or horizon, that shares the fits."""
        return replace(self, settings=replace(self.settings, **settings))

    def fit(self, names: list[str]) -> FittedFactors:
        """Fit these columns of the data. One that fails does not stop the others."""
        unsized = self.proxied.unsized
        failed = absent(self.market, names) | {n: unsized[n] for n in names if n in unsized}
        history = FactorHistory(self.market, [n for n in names if n not in failed], self.stop)
        if self.joint:
            failed |= history.abandoned(self.stop, self.settings.window)
        samples, cautions, forecasts, notes = {}, {}, {}, []
        for factor, name in enumerate(history.names):
            try:
                if name not in failed:
                    samples[name], cautions[name] = self.fitter.sample(history, factor)
            except (DataError, ModelError) as error:
                failed[name] = str(error)
        for name, fit in zip(samples, self.fitter.fit([*samples.values()]), strict=True):
            if isinstance(fit, GarchvarError):
                failed[name] = str(fit)
            else:
                forecasts[name] = fit.forecast
                ahead = fit.forecast.future_notes(self.settings.horizon)
                notes += [(name, each) for each in fit.notes + cautions[name] + ahead]
        return FittedFactors(forecasts, failed, gathered(notes))

    def stale(self, fitted: FittedFactors, book: Book) -> dict[str, str]:
        """The fitted factors whose price, or whose regressor, is out of date, with the reason.

        An unpriced asset's proxy is checked in its place.
        """
        names = sorted(set(map(self.proxied.source, fitted.forecasts)))
        history = FactorHistory(self.proxied.real or self.market, names, self.stop)
        return stale_factors(history, self.fitter.model.process, book)

    def value(
        self, book: Book, fitted: FittedFactors, stop: int | None = None
    ) -> tuple[ValuedBook, FactorForecasts]:
        """Return the valued book and its factors' forecasts.

        With an earlier ``stop``, the positions take that day's prices but the forecasts stay
        today's.
        """
        valuer = Valuer(book, self.market, self.stop)
        valued, history = valuer.at(stop or self.stop), valuer.history
        if self.joint:
            valued = with_risk_shares(valued, history, self.stop, self.settings.horizon)
        calendar = Calendar(history, self.stop, valued.calendar_weights())
        each = [fitted.forecasts[name] for name in history.names]
        model, residuals = self.fitter.model, [forecast.residuals for forecast in each]
        return valued, FactorForecasts(
            calendar, valued.material.factors, model, self.settings, each, residuals
        )

    def distributions(
        self, books: Sequence[tuple[ValuedBook, FactorForecasts]], method: Method
    ) -> Iterator[PnLDistribution]:
        """The distribution of each valued book's P&L. Raises if one has none."""
        for total in distributions(books, method, self.fitter):
            if isinstance(total, GarchvarError):
                raise total
            yield total

    def measure(
        self, books: Sequence[Book], stop: int | None = None
    ) -> Iterator[PnLDistribution | None]:
        """Return the distribution of each book's P&L, as a run of that book alone would give it.

        A book gets None if one of its factors could not be fitted. All must have the same method.
        They are valued at the prices of the data's row ``stop - 1``, by default the as-of day.
        """
        day = self.market.returns.index[(stop or self.stop) - 1]
        live = [self.proxied.sized(book.unexpired(day)) for book in books]
        fitted = self.fit(sorted({name for book in live for name in book.assets}))
        usable = [fitted.failed.keys().isdisjoint(book.assets) for book in live]
        valued = [self.value(book, fitted, stop) for book in compress(live, usable)]
        totals = self.distributions(valued, books[0].method)
        return (next(totals) if is_usable else None for is_usable in usable)
