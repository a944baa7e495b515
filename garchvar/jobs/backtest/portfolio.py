"""The config's portfolio in a backtest, where it is one more asset, named PORTFOLIO."""

from garchvar.conventions import PORTFOLIO
from garchvar.data import Market
from garchvar.errors import ConfigError, DataError
from garchvar.jobs.backtest.combinations import Combination, combinations_of
from garchvar.jobs.backtest.roll_and_test import Failure, Outcome, attempt
from garchvar.jobs.shared.candidates import Candidate
from garchvar.jobs.shared.context import Context
from garchvar.model import Rolled
from garchvar.portfolio.backtest import roll_book
from garchvar.portfolio.methods import check_method
from garchvar.portfolio.reconciliation import latest_mismatches


def portfolio_combinations(
    context: Context, market: Market, candidates: list[Candidate]
) -> list[Combination]:
    config = context.config
    assert config.portfolio is not None and context.book is not None
    if PORTFOLIO in market.returns:
        raise DataError(
            f"The data has a column {PORTFOLIO}, which is the name of the whole book. Rename "
            "it, or leave it out with data.assets."
        )
    book = context.book.on(market)
    context.qualify(book.caveats)
    for label, reason in latest_mismatches(book, market).items():
        context.fail(label, reason, "Mismatch")
    held = [asset for asset in book.assets if asset in market.returns]
    returns = market.returns[held]
    prices = None if market.prices is None else market.prices[held]
    terms = config.portfolio.model_dump(
        mode="json", exclude={"name", "limits"}, exclude_defaults=True
    )
    # What leaves no trace in the frames: which columns are differences, and prices below zero.
    terms["absolute"] = sorted(market.absolute.intersection(held))
    terms["non_positive"] = {
        a: market.non_positive[a].to_csv() for a in held if a in market.non_positive
    }
    dates, data = returns.dropna(how="all").index, (terms, book.checksums, held, returns, prices)
    combinations = combinations_of(config, candidates, PORTFOLIO, dates, *data)
    for each in combinations:
        check_method(book.method, each.candidate.model, each.settings)
    if config.run.scheduler:
        context.say("The portfolio is rolled on this machine; the assets go to the cluster.")
    return combinations


def compute_portfolio(context: Context, market: Market, combination: Combination) -> Outcome:
    """A book that is wrong stops the run."""
    model, settings = combination.candidate.model, combination.settings

    def roll(_: object) -> list[Rolled]:
        book = context.book
        assert book is not None
        with context.progress(1, f"Portfolio, {model.name}") as advance:
            return [roll_book(book, market, model, settings, context.workers, advance)]

    (outcome,) = attempt([model], roll, settings.seed)
    if isinstance(outcome, Failure) and outcome.kind is ConfigError:
        raise ConfigError(outcome.reason, outcome.key)
    return outcome
