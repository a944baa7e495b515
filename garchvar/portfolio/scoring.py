"""What stored holdings went on to make."""

from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import PORTFOLIO, Indices
from garchvar.data import Market
from garchvar.portfolio.factors.history import FactorHistory, rows_through
from garchvar.portfolio.holdings import ValuedBook
from garchvar.portfolio.measures.exposure import Exposure
from garchvar.portfolio.pnl import realized_pnl

COLUMNS = ("position", "asset", "date", "end", "realized", "realized_amount", "stale")


def realized(
    holdings: list[dict[str, Any]],
    market: Market,
    as_of: Any,
    horizon: int,
    cumulative: bool = True,
) -> pd.DataFrame:
    """A row for each of ``BookForecast.holdings`` whose horizon has ended, and one for their total.

    ``stale`` marks a row that needs a price which has not arrived and is taken as unchanged.
    """
    known = {None, *market.returns.columns}
    priced = [h for h in holdings if h["asset"] in known and h.get("fx") in known]
    if not priced:
        return pd.DataFrame(columns=list(COLUMNS))
    columns = sorted({name for h in priced for name in (h["asset"], h.get("fx")) if name})
    # Only the rows after as_of matter, and the one before them for its date.
    stop = rows_through(market.returns.index, as_of)
    if stop == 0:
        return pd.DataFrame(columns=list(COLUMNS))
    history = FactorHistory(market, columns, start=stop - 1)
    if priced[0]["value"] is None:
        return _each_asset(history, horizon, cumulative)
    days = history.calendar[history.calendar > 0][:horizon]
    if len(days) < horizon:
        return pd.DataFrame(columns=list(COLUMNS))
    table = _book(priced, history, days)
    # Holdings are marked partial when the rest of their book could not be valued.
    is_whole = len(priced) == len(holdings) and not all(h.get("partial") for h in holdings)
    return table if is_whole else table[1:].reset_index(drop=True)


def _book(records: list[dict[str, Any]], history: FactorHistory, days: Indices) -> pd.DataFrame:
    book = ValuedBook.of(records, history.names)
    pnl = realized_pnl(book, history, 1, days[-1])
    amount, fraction = Exposure.of_book(book).total(pnl)
    fractions = book.each(lambda part: Exposure.of_each(part).fraction(pnl[part.rows, None])[:, 0])
    waiting = ~history.traded[:, days[-1] :].any(axis=1)
    stale = book.each(lambda part: part.depends_on(waiting), bool)
    return pd.DataFrame(
        {
            "position": [PORTFOLIO, *(record["position"] for record in records)],
            "asset": [PORTFOLIO, *(record["asset"] for record in records)],
            "date": history.dates[days[0]],
            "end": history.dates[days[-1]],
            "realized": np.append(fraction, fractions),
            "realized_amount": np.append(amount, pnl),
            "stale": np.append(stale.any(), stale),
        }
    )


def _each_asset(history: FactorHistory, horizon: int, cumulative: bool) -> pd.DataFrame:
    """With no portfolio, each asset's horizon runs on its own calendar."""
    traded = history.traded[:, 1:]
    counts = np.cumsum(traded, axis=1)
    ended = np.flatnonzero(traded.sum(axis=1) >= horizon)
    if not len(ended):
        return pd.DataFrame(columns=list(COLUMNS))
    within = (traded & (counts <= horizon) & (counts >= (1 if cumulative else horizon)))[ended]
    assets = [history.names[column] for column in ended]
    return pd.DataFrame(
        {
            "position": assets,
            "asset": assets,
            "date": history.dates[1 + within.argmax(axis=1)],
            "end": history.dates[1 + (counts[ended] == horizon).argmax(axis=1)],
            "realized": np.where(within, history.moves[ended, 1:], 0).sum(axis=1),
            "realized_amount": np.nan,
            "stale": False,
        }
    )
