"""`garchvar backtest`: roll every model over every asset, test the forecasts, rank the models."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import pandas as pd
import pyarrow as pa

from garchvar.config import load_config
from garchvar.config.loading import Source
from garchvar.errors import listing
from garchvar.jobs.backtest.combinations import Combination
from garchvar.jobs.backtest.runner import Runner
from garchvar.jobs.backtest.tasks import Failure
from garchvar.jobs.backtest.variances import score_variances
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.models import RequiredInputs, candidates_of
from garchvar.jobs.shared.result import Result
from garchvar.model.custom import custom_code, custom_parts
from garchvar.model.fingerprint import sent_by_value
from garchvar.notes import note
from garchvar.statistics.ranking import ALL, rank_assets
from garchvar.statistics.series import KEYS
from garchvar.storage.run import RunWriter

_RANKED_COLUMNS = ["date", *KEYS, "horizon", "realized", "VaR", "CVaR", "mu", "sigma"]


def backtest(config: Source) -> Result:
    """Roll, test and rank every model on every asset, and save the run as the command does.

    Parameters
    ----------
    config : path or dict
        A config file, a dict of the same shape, or a data file. In a dict, ``models`` may hold
        `Model` objects, and ``data.path`` may be a DataFrame or a Series.

    Returns
    -------
    Result
        With the tables ``summary``, ``ranking``, ``volatility``, ``forecasts``, ``fits`` and
        ``exceptions``. An asset or model that fails gets a warning and makes ``exit_code`` 3; if
        all fail, the error is raised.

    Examples
    --------
    >>> import garchvar as gv
    >>> data = {"sample": "sp500", "start": "2012-01-01"}
    >>> result = gv.backtest({"data": data, "models": [gv.Model("gjr"), {"volatility": "ewma"}]})
    >>> sorted(set(result.summary["model"]))
    ['ewma-t', 'gjr-t']
    """
    return run(Context(load_config(config), "backtest"))


def run(context: Context) -> Result:
    """Run the backtest: compute each piece that has no checkpoint, and write the tables.

    A piece is one asset under one model, window and horizon.
    """
    config = context.config
    candidates = candidates_of(config)
    with context.writer() as writer, config.locating("rolling", "risk", "portfolio", "run"):
        models, book = [each.model for each in candidates], context.book
        yields, held = (book.yields, book.assets) if book else ((), ())
        # The variance measure is read for any models, as it is the proxy that scores them.
        market = context.market(
            None, RequiredInputs.of(models), yields=yields, held=held, measure=config.data.measure
        )
        runner = Runner(context, market, candidates)
        with context.timed("pieces"), sent_by_value(custom_parts(models)):
            runner.complete()
        _require_some_result(runner)
        _warn_of_assets(context, runner)
        _write_tables(context, writer, runner)
        in_sample = config.rolling.in_sample
        described = [
            {
                "name": each.name,
                "settings": each.model.settings,
                "window": "all" if in_sample else each.window,
            }
            | ({"code": code} if (code := custom_code(each.model)) else {})
            for each in candidates
        ]
        result = context.finish(
            writer, in_sample=in_sample, models=described, pieces=runner.record()
        )
    runner.store.prune({each.key for each in runner.every})
    return result


def _require_some_result(runner: Runner) -> None:
    """If every piece failed, raise the first error."""
    failures, first, assets = runner.failures, runner.every[0], len(runner.by_asset)
    if any(each.key not in failures for each in runner.every):
        return
    for failure in failures.values():
        if failure.error is None:
            raise RuntimeError(f"Every piece failed. {failure.reason}\n{failure.trace}")
    error = failures[first.key].error
    assert error is not None
    lead = f"None of the {assets:,} assets can be backtested. " if assets > 1 else ""
    raise type(error)(f"{lead}{first.asset}: {error}", error.key)


def _warn_of_assets(context: Context, runner: Runner) -> None:
    """Report the assets that are unusable, too short for the default window, or named ALL."""
    for asset, reason in runner.market.unusable.items():
        context.fail(asset, reason)
    short = defaultdict(list)
    for asset, combinations in runner.by_asset.items():
        settings = combinations[0].settings
        if settings.grow and any(each.key not in runner.failures for each in combinations):
            short[settings.first_window, settings.window].append(asset)
    for (first, window), assets in short.items():
        context.warn(note("backtest.short", assets=assets, window=window, first=first))
    if ALL in runner.by_asset and len(runner.by_asset) > 1:
        context.warn(note("backtest.named_all", ALL))


def _write_tables(context: Context, writer: RunWriter, runner: Runner) -> None:
    """Write and rank the pieces an asset at a time, so that memory stays bounded."""
    config, summary, volatility = context.config, list[dict[str, Any]](), []
    noted = defaultdict(list)  # the assets, by some models and a note that those have
    by_horizon = len(config.tested_horizons) > 1

    def write(rivals: list[Combination]) -> list[pa.Table]:
        """Write the pieces of one asset and horizon, report failures, and return the forecasts."""
        entrants, notes, reasons = [], defaultdict(list), defaultdict(list)
        for each in rivals:
            piece, model = runner.outcome(each), each.candidate.name
            if isinstance(piece, Failure):
                reasons[piece.reason].append(model)
                continue
            tables = {
                name: _labelled(table, each, by_horizon) for name, table in piece.tables().items()
            }
            for name, table in tables.items():
                writer.append(name, table)
            entrants.append(tables["forecasts"].select(_RANKED_COLUMNS))
            summary.extend(row | {"model": model} for row in piece.facts["summary"])
            for message in piece.facts["notes"]:
                notes[message].append(model)

        def which(models: list[str]) -> str:
            named = [listing(models, 3)] * (len(models) < len(rivals))
            return ", ".join(named + [f"horizon {each.settings.horizon}"] * by_horizon)

        for reason, models in reasons.items():
            context.fail(each.asset, f"{which(models)}: {reason}".removeprefix(": "))
        for message, models in notes.items():
            noted[which(models), message].append(each.asset)
        return entrants

    def written() -> Iterator[tuple[pd.DataFrame, bool]]:
        for combinations in runner.by_asset.values():
            for _, (first, *others) in groupby(combinations, lambda each: each.settings.horizon):
                if entrants := write([first, *others]):
                    forecasts = pa.concat_tables(entrants).to_pandas()
                    volatility.extend(
                        score_variances(config, runner.market, first, forecasts, writer)
                    )
                    # The portfolio is made of the assets: it is no further evidence across them.
                    yield forecasts, not first.is_portfolio
            advance()

    with context.timed("ranking"), context.progress(len(runner.by_asset), "Ranking") as advance:
        ranking = rank_assets(written(), config.run.seed, config.rolling.split or ())
    for (models, message), assets in noted.items():
        context.warn(note("backtest.note", assets=assets, models=models, text=message))
    with context.timed("tables"):
        writer.write("summary", _summary(summary))
        in_sample = {"in_sample": True} if config.rolling.in_sample else {}
        writer.write("ranking", ranking.assign(**in_sample))
        if volatility:
            writer.write("volatility", pd.concat(volatility, ignore_index=True).assign(**in_sample))


def _labelled(table: pa.Table, each: Combination, by_horizon: bool) -> pa.Table:
    """Return the table with this run's name for the model, as a checkpoint may have another.

    With ``by_horizon`` it has a column ``horizon``, and in sample it has one named ``in_sample``.
    """
    name = pa.repeat(pa.scalar(each.candidate.name, pa.large_string()), len(table))
    table = table.set_column(table.column_names.index("model"), "model", name)
    if by_horizon and "horizon" not in table.column_names:
        table = table.add_column(3, "horizon", pa.repeat(each.settings.horizon, len(table)))
    if each.settings.in_sample:
        return table.append_column("in_sample", pa.repeat(True, len(table)))
    return table


def _summary(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """summary.csv from its rows, whose dates a checkpoint holds as text."""
    summary = pd.DataFrame(rows)
    for name in ("start", "end"):
        if not pd.api.types.is_numeric_dtype(summary[name]):  # undated data has row numbers
            summary[name] = pd.to_datetime(summary[name])
    return summary
