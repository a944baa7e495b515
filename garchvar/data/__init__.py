"""Files in; clean prices, returns and quality notes out. Internal."""

from garchvar.data.encoding import decode_text
from garchvar.data.loading import load, read_prices, read_returns
from garchvar.data.market import Market, Note
from garchvar.data.table import Table, read_table

__all__ = [
    "Market",
    "Note",
    "Table",
    "decode_text",
    "load",
    "read_prices",
    "read_returns",
    "read_table",
]
