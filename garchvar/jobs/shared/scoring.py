"""Scoring stored forecasts against what their holdings then made."""

from typing import Any

import pandas as pd

from garchvar.conventions import PORTFOLIO
from garchvar.data import Market
from garchvar.jobs.shared.as_of_day import checksum
from garchvar.portfolio.realized import realized
from garchvar.statistics.basel import YEAR
from garchvar.storage.history import Ledger
from garchvar.storage.history.ledger import OUTCOME_COLUMNS, table_of


def score(ledger: Ledger, market: Market | None, again: bool = False) -> pd.DataFrame:
    """The outcomes that the store lacks; with ``again``, also the last year's afresh."""
    rows = []
    if market is not None:
        editions = ledger.editions()
        editions = editions[editions["as_of"] < market.returns.index[-1]]
        for number, positions in _wanted(ledger, editions, again).items():
            rows += _outcomes(ledger, market, editions.loc[number], positions)
    return table_of(OUTCOME_COLUMNS, rows)


def _wanted(ledger: Ledger, editions: pd.DataFrame, again: bool) -> dict[int, set[str]]:
    """The positions to score in each edition."""
    if editions.empty:
        return {}
    days = editions["as_of"].drop_duplicates().tail(YEAR + editions["horizon"].max())
    recent = editions.index[editions["as_of"] >= days.iloc[0]]
    due = recent.union(editions.index.intersection(ledger.never_scored()))
    if not again:
        # A portfolio's total is scored only when all its positions are.
        due = due.difference(ledger.outcomes(due, [PORTFOLIO])["edition"])
    return ledger.to_score(due, again)


def was_restated(ledger: Ledger, market: Market) -> bool:
    """Whether the data that the last run saw has changed. Ask before this run is recorded."""
    last = ledger.last_market()
    return last is not None and checksum(market, last[0]) != last[1]


def _outcomes(
    ledger: Ledger, market: Market, edition: pd.Series, positions: set[str]
) -> list[tuple[Any, ...]]:
    holdings = ledger.document(edition["holdings"])
    if PORTFOLIO not in positions:
        holdings = [holding for holding in holdings if holding["position"] in positions]
    made = realized(
        holdings, market, edition["as_of"], edition["horizon"], cumulative=edition["cumulative"]
    )
    made["end_date"] = made["end"]
    columns = (made[name].to_numpy() for name in OUTCOME_COLUMNS[1:])
    return [(edition.name, *row) for row in zip(*columns, strict=True) if row[0] in positions]
