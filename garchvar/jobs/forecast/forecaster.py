"""A config's models and positions, ready to give the risk as of any day of its data."""

from functools import cached_property
from typing import Any

import pandas as pd

from garchvar.data import Market
from garchvar.errors import ConfigError
from garchvar.jobs.shared.as_of_day import checksum, load_until
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.models import RequiredInputs, candidates_of
from garchvar.portfolio.book import Book
from garchvar.portfolio.daily import DailyRisk
from garchvar.portfolio.factors.fitting import Fitter
from garchvar.portfolio.forecast import forecast_risk
from garchvar.portfolio.spec import PortfolioSpec
from garchvar.storage.recorder import ForecastVersion, Provenance


class Forecaster:
    """Computes a config's risk as of any day.

    Building it checks the models and the positions, before any data is read.
    """

    def __init__(self, context: Context, trade: str | None = None) -> None:
        self._context = context
        # A forecast has no in-sample form, and so uses every window whatever that key says.
        rolling = context.config.rolling.model_copy(update={"in_sample": False})
        config = context.config.model_copy(update={"rolling": rolling})
        self._candidates = candidates_of(config)
        self._needs = RequiredInputs.of(each.model for each in self._candidates)
        self._roll_settings = {
            (window, horizon): config.roll_settings(window, horizon)
            for horizon in config.risk.horizons
            for window in rolling.windows
        }
        self._fitters = self._new_fitters()
        self._stated = context.book
        if trade is not None:
            if config.portfolio is None:
                raise ConfigError(
                    "A trade is added to a book: give the config a portfolio.", "trade"
                )
            self._stated = Book.of(config.portfolio, trade)
            context.checksums |= self._stated.checksums
        self._book = self._stated

    def _new_fitters(self) -> dict[str, Fitter]:
        return {c.name: Fitter(c.model, c.window, self._context.workers) for c in self._candidates}

    def load(self, day: pd.Timestamp | None) -> Market:
        """Load the data up to ``day``, and match the positions to its columns."""
        yields = self._book.yields if self._book else ()
        return load_until(
            self._context,
            day,
            self._tie,
            self._needs,
            book=self._stated,
            yields=yields,
            held=self.held,
        )

    @cached_property
    def held(self) -> set[str]:
        """The columns to load as assets even if they are also regressors.

        They are those that are held, in the benchmark, shocked in a stress test, or lately sold.
        """
        book, config = self._stated, self._context.config
        if book is None or config.portfolio is None or not self._needs.regressors:
            return set()
        held = {*book.assets, *(book.benchmark.assets if book.benchmark else ())}
        held.update(proxy.asset for proxy in book.proxies.values())
        held.update(name for test in config.portfolio.stress or () for name in test.shocks or ())
        return held | self._context.lately_held

    def _tie(self, market: Market) -> list[str] | None:
        """Match the book to the data, and return the columns that it needs; None with no book."""
        if self._book is None:
            return None
        with self._context.config.locating("portfolio"):
            self._book = self._book.on(market)
        return self._book.assets

    def forecast(
        self, market: Market, day: pd.Timestamp | None = None, book: Book | None = None
    ) -> DailyRisk:
        """Return the risk for every model and horizon, as of ``day`` or the data's last day.

        Only the last day's fits are cached. ``book`` replaces the forecaster's own.
        """
        book = book.on(market) if book else self._book
        context, fitters = self._context, self._fitters if day is None else self._new_fitters()
        with context.timed("forecast"), context.config.locating("portfolio", "risk", "rolling"):
            risks = {
                (each.name, horizon): forecast_risk(
                    market,
                    each.model,
                    self._roll_settings[each.window, horizon],
                    book,
                    as_of=day,
                    fitter=fitters[each.name],
                )
                for horizon in context.config.risk.horizons
                for each in self._candidates
            }
        return DailyRisk(risks, book)

    def versions(self, market: Market, forecast: DailyRisk) -> list[ForecastVersion]:
        """Convert the forecast to the history store's records, one for each horizon."""
        day = forecast.as_of
        assets = self._book.unexpired(day).assets if self._book else None
        digest, versions = checksum(market, day, assets, self._needs), []
        tables = forecast.table, forecast.groups[forecast.table.columns]
        for horizon in forecast.horizons:
            own = forecast.of(horizon)
            rows = [table[table["horizon"] == horizon] for table in tables if len(table)]
            fits = own.stacked(lambda risk: risk.fits)
            forecasts, settings = pd.concat(rows, ignore_index=True), self.settings(horizon)
            versions.append(ForecastVersion(day, forecasts, fits, own.holdings, digest, settings))
        return versions

    def provenance(self, market: Market, day: pd.Timestamp) -> Provenance:
        """Return the positions, config, checksums and warnings to store with a forecast."""
        context = self._context
        positions = self._stated.positions if self._stated else []
        return Provenance(
            as_of=day,
            positions=[p.model_dump(mode="json", exclude_defaults=True) for p in positions],
            config=context.config.resolved(),
            checksums=context.checksums,
            warnings=context.notes_to_store(),
            market_checksum=checksum(market, day),
        )

    def settings(self, horizon: int) -> dict[str, Any]:
        """Return the settings that affect a forecast's figures, as the history store keeps them.

        File paths and the number of workers are left out.
        """
        config = self._context.config
        roll = self._roll_settings[self._candidates[0].window, horizon]
        return {
            "models": {c.name: c.model.settings | {"window": c.window} for c in self._candidates},
            "levels": sorted(roll.levels),
            "sides": sorted(roll.sides),
            **{name: getattr(roll, name) for name in ("horizon", "cumulative", "paths", "seed")},
            "portfolio": config.portfolio and _terms_of(config.portfolio),
        } | ({"absolute": config.data.absolute} if config.data.absolute else {})


def _terms_of(portfolio: PortfolioSpec) -> dict[str, Any]:
    """Return the portfolio's settings to store.

    A key added in a later release is stored only if set, so that an upgrade causes no revision.
    """
    always = portfolio.model_dump(include={"method", "value", "limits", "stale_after"})
    return always | portfolio.model_dump(
        exclude={"name", "positions", "stress", "stressed_var", "factor_classes", *always}
        | {"layout", "symbols", "calendars"},
        exclude_defaults=True,
    )
