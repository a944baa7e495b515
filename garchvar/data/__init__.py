"""Reading files: one reader of tables, and three packages that give a table its meaning.

``prices`` gives a ``Market`` of prices and returns, ``positions`` gives holdings, and ``forecasts``
gives another system's P&L and VaR.
"""

from garchvar.data.prices.loading import load, read_measures, read_prices, read_returns
from garchvar.data.prices.market import Market, column_table, condensed
from garchvar.data.prices.panel import LastLine
from garchvar.data.prices.quality import split_like
from garchvar.data.tables.vocabulary import match_names

__all__ = [
    "LastLine",
    "Market",
    "column_table",
    "condensed",
    "load",
    "match_names",
    "read_measures",
    "read_prices",
    "read_returns",
    "split_like",
]
