"""One day's risk for every model and horizon of a run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any

import pandas as pd

from garchvar.portfolio.book import Book
from garchvar.portfolio.breakdown import class_table, group_table
from garchvar.portfolio.factors.history import FactorHistory
from garchvar.portfolio.forecast import BookForecast
from garchvar.portfolio.holdings import Record
from garchvar.portfolio.scoring import quoted_options
from garchvar.portfolio.staleness import Sessions


@dataclass(frozen=True)
class DailyRisk:
    """One day's forecasts, keyed by model name and horizon.

    The name is the one in the output, which also tells apart one model's different windows.
    """

    risks: dict[tuple[str, int], BookForecast]
    #: Every position, whether or not it could be valued.
    book: Book | None = None
    #: A cache of the extra figures that limits need, such as a group's VaR at another level.
    measured: dict[tuple, Any] = field(default_factory=dict)

    @property
    def lead(self) -> BookForecast:
        """The forecast of the first model and horizon."""
        return next(iter(self.risks.values()))

    @property
    def as_of(self) -> pd.Timestamp:
        return self.lead.as_of

    @property
    def currency(self) -> str:
        """The currency of the amounts, or "" if nobody stated it."""
        return self.book.stated_currency if self.book else ""

    @property
    def is_trading_day(self) -> bool:
        return any(risk.is_trading_day for risk in self.risks.values())

    @cached_property
    def sessions(self) -> Sessions:
        """The trading days of the factors that matter to the day's figures."""
        risk = self.lead
        names = compress(risk.valued.columns, risk.valued.material.factors) if risk.valued else ()
        market = risk.context.proxied.real or risk.context.market
        history = FactorHistory(market, list(names), risk.context.stop)
        return Sessions(history, self.book.calendars if self.book else {})

    @property
    def horizons(self) -> list[int]:
        return list(dict.fromkeys(horizon for _, horizon in self.risks))

    def of(self, horizon: int) -> "DailyRisk":
        """Return only the forecasts for this horizon."""
        return DailyRisk(
            {key: risk for key, risk in self.risks.items() if key[1] == horizon}, self.book
        )

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows of forecast.csv."""
        return self.stacked(lambda risk: risk.table)

    @cached_property
    def holdings(self) -> list[Record]:
        """The record of each position that at least one model could value, for later scoring.

        An option with a mark also has its ``contract``, and its ``price``: 0 if the mark is an
        implied volatility.
        """
        every = (record for risk in self.risks.values() for record in risk.holdings)
        records = {record["position"]: record for record in every}
        for label, contract in quoted_options(self.book).items() if self.book else ():
            if self.book and (record := records.get(label)) and record["units"]:
                price = record["value"] / record["units"] * (label in self.book.calibrated)
                records[label] = record | {"contract": contract, "price": price}
        return list(records.values())

    @cached_property
    def groups(self) -> pd.DataFrame:
        """Rows as in forecast.csv for each group of positions; empty without ``group_by``."""
        book = self.book
        if book is None or not book.group_by:
            return self.table[:0]
        return self.stacked(lambda risk: group_table(risk, book))

    @cached_property
    def classes(self) -> pd.DataFrame:
        """The rows of classes.csv."""
        return self.stacked(class_table)

    def stacked(self, table_of: Callable[[BookForecast], pd.DataFrame]) -> pd.DataFrame:
        """Apply ``table_of`` to the forecast of each model and horizon, and join the tables."""
        tables = [
            table_of(risk) if name == risk.model.name else table_of(risk).assign(model=name)
            for (name, _), risk in self.risks.items()
        ]
        return tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)
