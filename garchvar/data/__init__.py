"""Files in; clean prices, returns and quality notes out. Internal."""

from garchvar.data.encoding import decode_text
from garchvar.data.loading import load, read_prices, read_returns
from garchvar.data.market import Market
from garchvar.data.notes import Note
from garchvar.data.opening import read_table
from garchvar.data.table import Table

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
