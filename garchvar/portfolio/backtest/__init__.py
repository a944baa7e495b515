"""The daily calculation, rolled through history. Start reading at ``rolling``."""

from garchvar.portfolio.backtest.rolling import roll_book, timetable_of
from garchvar.portfolio.backtest.steps import Part, Step

__all__ = ["Part", "Step", "roll_book", "timetable_of"]
