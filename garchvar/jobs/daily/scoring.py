"""Scoring stored forecasts against what their holdings then made."""

import pandas as pd

from garchvar.conventions import PORTFOLIO
from garchvar.data import Market
from garchvar.jobs.daily.days import checksum
from garchvar.portfolio.realized import realized
from garchvar.statistics.basel import YEAR
from garchvar.storage.history import Ledger
from garchvar.storage.history.ledger import OUTCOME_COLUMNS, typed


def score(ledger: Ledger, market: Market | None) -> pd.DataFrame:
    """The outcomes that the store lacks and, if prices were restated, the last year's afresh."""
    tables = []
    if market is not None:
        editions = ledger.editions()
        editions = editions[editions["as_of"] < market.returns.index[-1]]
        wanted = _wanted(ledger, market, editions)
        tables = [
            _outcomes(ledger, market, editions.loc[number], wanted[number]) for number in wanted
        ]
    tables = [table for table in tables if len(table)] or [pd.DataFrame(columns=OUTCOME_COLUMNS)]
    return typed(pd.concat(tables, ignore_index=True))


def _wanted(ledger: Ledger, market: Market, editions: pd.DataFrame) -> dict[int, set[str]]:
    """The positions to score in each edition."""
    if editions.empty:
        return {}
    days = editions["as_of"].drop_duplicates().tail(YEAR + editions["horizon"].max())
    recent = editions.index[editions["as_of"] >= days.iloc[0]]
    due = recent.union(editions.index.intersection(ledger.never_scored()))
    return ledger.to_score(due, again=_was_restated(ledger, market))


def _was_restated(ledger: Ledger, market: Market) -> bool:
    last = ledger.last_market()
    return last is not None and checksum(market, last[0]) != last[1]


def _outcomes(
    ledger: Ledger, market: Market, edition: pd.Series, positions: set[str]
) -> pd.DataFrame:
    holdings = ledger.document(edition["holdings"])
    if PORTFOLIO not in positions:
        holdings = [holding for holding in holdings if holding["position"] in positions]
    made = realized(
        holdings, market, edition["as_of"], edition["horizon"], cumulative=edition["cumulative"]
    )
    made = made[made["position"].isin(positions)]
    return made.rename(columns={"end": "end_date"}).assign(edition=edition.name)[OUTCOME_COLUMNS]
