"""The portfolio's part of a backtest."""

from garchvar.data import Market
from garchvar.jobs.shared.context import Context
from garchvar.model import Model, Plan, Rolled
from garchvar.portfolio.book import Book
from garchvar.portfolio.rolling import roll_book


def roll_portfolio(context: Context, market: Market, model: Model, plan: Plan) -> Rolled:
    """The config's portfolio, rolled through history as the asset PORTFOLIO."""
    assert context.config.portfolio is not None
    book = Book.of(context.config.portfolio)
    with context.progress(1, f"Portfolio, {model.name}") as advance:
        return roll_book(book, market, model, plan, context.workers, advance)
