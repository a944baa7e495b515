"""`garchvar backtest`: roll every model over every asset, test the forecasts, rank the models."""

from collections import defaultdict
from typing import Any

from garchvar.config import Config, load_config
from garchvar.config.loading import Source
from garchvar.conventions import PORTFOLIO
from garchvar.data import Market
from garchvar.errors import DataError
from garchvar.jobs.backtest.combinations import Candidate, Cell, candidates_of, cells_of, digest
from garchvar.jobs.backtest.roll_and_test import Failure
from garchvar.jobs.backtest.runner import Runner
from garchvar.jobs.backtest.tabulation import Tables
from garchvar.jobs.backtest.windows import plans_of
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.result import Result
from garchvar.report.terminal.common import listing
from garchvar.statistics.ranking import ALL

Grid = dict[str, list[Cell]]  # by asset


def backtest(config: Source) -> Result:
    """Run a backtest from a config file, a dict of the same shape, or a data file.

    The run is saved as the command saves it. The result's tables are ``summary``, ``ranking``,
    ``forecasts``, ``fits`` and ``exceptions``. An asset or model that fails gets a warning and
    makes ``exit_code`` 3; if all fail, the error is raised.

    >>> backtest({"data": {"path": "prices.csv"}, "models": [{"distribution": "t"}]}).summary
    """
    return run(Context(load_config(config), "backtest"))


def run(context: Context) -> Result:
    config = context.config
    candidates = candidates_of(config)
    with context.writer() as writer, config.locating("rolling", "risk", "portfolio", "run"):
        market = context.market()
        grid = _grid(context, market, candidates)
        cells = [cell for row in grid.values() for cell in row]
        runner = Runner(context, market)
        with context.timed("pieces"):
            runner.complete(cells)
        _require_some_result(cells, runner.failures)
        _tell_of_data(context, market, grid, runner.failures)

        tables = Tables(context, writer)
        with context.progress(len(grid), "Ranking") as advance:
            for row in grid.values():
                tables.add_asset(row, runner.outcome)
                advance()
        tables.finish()
        result = context.finish(writer, **_record(config, candidates, runner))
    runner.store.prune({cell.key for cell in cells})
    return result


def _grid(context: Context, market: Market, candidates: list[Candidate]) -> Grid:
    config, grid = context.config, {}
    for asset, column in market.returns.items():
        returns = column.dropna()
        if asset not in market.unusable:
            plans = plans_of(config, returns.index)
            grid[asset] = cells_of(asset, digest(returns), candidates, plans)
    if config.portfolio is not None:
        if PORTFOLIO in market.returns:
            raise DataError(
                f"The data has a column {PORTFOLIO}, which is the name of the whole book. Rename "
                "it, or leave it out with data.assets."
            )
        grid[PORTFOLIO] = _book_cells(context, market, candidates)
    return grid


def _book_cells(context: Context, market: Market, candidates: list[Candidate]) -> list[Cell]:
    from garchvar.portfolio.book import Book
    from garchvar.portfolio.methods import check_method

    spec = context.config.portfolio
    assert spec is not None
    book = Book.of(spec).on(market)
    context.checksums |= book.checksums
    held = [asset for asset in book.assets if asset in market.returns]
    returns = market.returns[held]
    prices = None if market.prices is None else market.prices[held]
    terms = spec.model_dump(mode="json", exclude={"name", "limits"})
    data = digest(terms, book.checksums, held, returns, prices)
    plans = plans_of(context.config, returns.dropna(how="all").index)
    cells = cells_of(PORTFOLIO, data, candidates, plans)
    for cell in cells:
        check_method(book.method, cell.candidate.model, cell.plan)
    if context.config.run.scheduler:
        context.say("The portfolio is rolled on this machine; the assets go to the cluster.")
    return cells


def _require_some_result(cells: list[Cell], failures: dict[str, Failure]) -> None:
    if any(cell.key not in failures for cell in cells):
        return
    for failure in failures.values():
        if failure.kind is None:
            raise RuntimeError(f"Every piece failed. {failure.reason}\n{failure.trace}")
    first = failures[cells[0].key]
    assets = len({cell.asset for cell in cells})
    lead = f"None of the {assets:,} assets can be backtested. " if assets > 1 else ""
    assert first.kind is not None
    raise first.kind(f"{lead}{cells[0].asset}: {first.reason}", first.key)


def _tell_of_data(
    context: Context, market: Market, grid: Grid, failures: dict[str, Failure]
) -> None:
    for asset, reason in market.unusable.items():
        context.fail(asset, reason)
    short = defaultdict(list)
    for asset, row in grid.items():
        plan = row[0].plan
        if plan.grow and any(cell.key not in failures for cell in row):
            short[plan.first_window, plan.window].append(asset)
    for (first, window), assets in short.items():
        context.warn(
            f"{listing(assets)}: too short to test the default window of {window:,} days, so the "
            f"window starts at {first} days and grows. To choose one: --set rolling.window={first}."
        )
    if ALL in grid and len(grid) > 1:
        context.warn(
            f"An asset is named {ALL}, as are the rows of ranking.csv that span all assets. Its "
            "own rows are those with assets = 1."
        )


def _record(config: Config, candidates: list[Candidate], runner: Runner) -> dict[str, Any]:
    in_sample = config.rolling.in_sample
    models = [
        {"name": each.name, "settings": each.model.settings}
        | {"window": "all" if in_sample else each.window}
        for each in candidates
    ]
    seconds = {name: round(runner.seconds[name], 4) for name in ("fitting", "testing")}
    traces = sorted({failure.trace for failure in runner.failures.values()} - {""})
    pieces = runner.counts | {"seconds": seconds, "tracebacks": traces}
    return {"in_sample": in_sample, "models": models, "pieces": pieces}
