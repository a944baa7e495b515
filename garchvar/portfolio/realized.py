"""The P&L that holdings went on to make.

It is worked out from returns, not prices, so a later adjustment for a split is no loss.
"""

from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import PORTFOLIO, Array, Indices
from garchvar.data import Market
from garchvar.portfolio.holdings import Holdings
from garchvar.portfolio.panel import Panel, rows_through

COLUMNS = ("position", "asset", "date", "end", "realized", "realized_amount", "stale")
#: Far less than a day, in years.
_MOMENT = 1e-9


def pnl_over(holdings: Holdings, panel: Panel, stop: int, end: int) -> Array:
    """Each position's P&L from the close of row ``stop - 1`` to that of row ``end``.

    A market that is closed keeps its last price. An option that expires on the way is settled at
    that day's prices.
    """
    if not holdings.option.any():
        moves = np.nansum(panel.returns[:, stop : end + 1], axis=1, keepdims=True)
        return holdings.pnl_of_columns(moves, 0.0)[:, 0]
    rows = np.arange(stop - 1, end + 1)
    elapsed = panel.years_between(stop - 1, rows)
    steps = panel.returns[:, rows]
    steps[:, 0] = 0
    paths = np.nancumsum(steps, axis=1)
    lives = np.where(holdings.option != 0, holdings.years, np.inf)
    # A tenor may end between two closes; the next one settles it, as the forecast assumes.
    settled = np.minimum(np.searchsorted(elapsed, lives - _MOMENT), len(rows) - 1)
    own = paths[holdings.asset, settled, None]
    currency = holdings.fx_power[:, None] * paths[holdings.fx, settled, None]
    return holdings.pnl(own, elapsed[-1], currency)[:, 0]


def realized(
    holdings: list[dict[str, Any]],
    market: Market,
    as_of: Any,
    horizon: int,
    cumulative: bool = True,
) -> pd.DataFrame:
    """A row for each of ``Risk.holdings`` whose horizon has ended, and one for their total.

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
    panel = Panel(market, columns, start=stop - 1)
    if priced[0]["value"] is None:
        return _each_asset(panel, horizon, cumulative)
    days = panel.calendar[panel.calendar > 0][:horizon]
    if len(days) < horizon:
        return pd.DataFrame(columns=list(COLUMNS))
    table = _book(priced, panel, days)
    # Holdings are marked partial when the rest of their book could not be valued.
    is_whole = len(priced) == len(holdings) and not all(h.get("partial") for h in holdings)
    return table if is_whole else table[1:].reset_index(drop=True)


def _book(records: list[dict[str, Any]], panel: Panel, days: Indices) -> pd.DataFrame:
    holdings = Holdings.of(records, panel.assets)
    pnl = pnl_over(holdings, panel, 1, days[-1])
    total = total_of(holdings, pnl)
    waiting = ~panel.traded[:, days[-1] :].any(axis=1)
    stale = (waiting[holdings.asset] | waiting[holdings.fx]) & holdings.live
    return pd.DataFrame(
        {
            "position": [PORTFOLIO, *(record["position"] for record in records)],
            "asset": [PORTFOLIO, *(record["asset"] for record in records)],
            "date": panel.dates[days[0]],
            "end": panel.dates[days[-1]],
            "realized": np.append(
                holdings.exposure.fraction(np.array(total)),
                holdings.exposures().fraction(pnl[:, None]),
            ),
            "realized_amount": np.append(total, pnl),
            "stale": np.append(stale.any(), stale),
        }
    )


def total_of(holdings: Holdings, pnl: Array) -> float:
    """A book that nets to nothing makes exactly nothing, so rounding is never a hit."""
    return 0.0 if holdings.exposure.is_flat else float(pnl.sum())


def _each_asset(panel: Panel, horizon: int, cumulative: bool) -> pd.DataFrame:
    """With no portfolio, each asset's horizon runs on its own calendar."""
    traded = panel.traded[:, 1:]
    counts = np.cumsum(traded, axis=1)
    ended = np.flatnonzero(traded.sum(axis=1) >= horizon)
    if not len(ended):
        return pd.DataFrame(columns=list(COLUMNS))
    within = (traded & (counts <= horizon) & (counts >= (1 if cumulative else horizon)))[ended]
    assets = [panel.assets[column] for column in ended]
    return pd.DataFrame(
        {
            "position": assets,
            "asset": assets,
            "date": panel.dates[1 + within.argmax(axis=1)],
            "end": panel.dates[1 + (counts[ended] == horizon).argmax(axis=1)],
            "realized": np.where(within, panel.returns[ended, 1:], 0).sum(axis=1),
            "realized_amount": np.nan,
            "stale": False,
        }
    )
