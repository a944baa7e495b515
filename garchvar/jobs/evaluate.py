"""``garchvar evaluate``: backtest a P&L and VaR series that another system produced."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from garchvar.data.forecasts.reading import Choices, ForecastReader
from garchvar.data.settings import Settings
from garchvar.errors import ConfigError, DataError
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.result import Result
from garchvar.statistics.evaluation import COLUMNS, exceptions, vetted_row
from garchvar.statistics.ranking import AcrossAssets, rank
from garchvar.statistics.series import ForecastSeries, split


def run(context: Context, **options: Any) -> Result:
    """``options`` are the command's, named as in ``Choices``."""
    choices = _with_settings(context, Choices(**options))
    with context.writer() as writer:
        with context.timed("read"):
            path, forecasts, reading = _read(context, choices)
        with context.timed("testing"):
            summary, tested = _test(context, split(forecasts))
        writer.write("summary", summary)
        writer.write("exceptions", exceptions(tested))
        absent = [name for name in ("mu", "sigma") if tested[name].isna().all()]
        writer.append("forecasts", tested.drop(columns=absent))
        if summary.duplicated(["asset", "side", "level"]).any():
            with context.timed("ranking"):
                writer.write("ranking", _ranking(tested, context.config.run.seed))
        return context.finish(writer, evaluate={"file": str(path), "reading": reading})


def _with_settings(context: Context, choices: Choices) -> Choices:
    """The ``risk`` settings stand in for options that were not given."""
    config = context.config
    if config.was_set("risk.levels") and not choices.level:
        choices = replace(choices, level=config.risk.levels)
    if config.was_set("risk.horizon") and choices.horizon is None:
        choices = replace(choices, horizon=config.risk.horizons[0])
    if config.was_set("risk.sides") and not choices.side:
        if len(config.risk.sides) > 1:
            raise ConfigError("A column of VaR is for one side. Name it with --side.", "risk.sides")
        choices = replace(choices, side=config.risk.sides[0])
    return choices


def _read(context: Context, choices: Choices) -> tuple[Path, pd.DataFrame, list[str]]:
    keys = context.config.data.keys()
    if not isinstance(keys.get("path"), str | Path):
        raise ConfigError("evaluate takes one file, with columns of P&L and VaR.", "data.path")
    path = Path(keys["path"])
    reader = ForecastReader(path, Settings.of(keys | {"kind": None}), choices)
    context.checksums[str(path)] = reader.checksum
    forecasts = reader.forecasts()
    for caution in reader.cautions:
        context.warn(caution)
    return path, forecasts, reader.reading


def _test(context: Context, found: list[ForecastSeries]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary, and the forecasts that it rests on. One unfit series does not stop the rest."""
    rows, tables, unfit = [], [], []
    with context.progress(len(found), "Testing") as advance:
        for series in found:
            label = f"{series.model}, {series.side}, {series.level:g}"
            try:
                row, tested, cautions = vetted_row(series, context.config.run.seed)
            except DataError as error:
                unfit.append((series.asset, f"{label}: {error}" if len(found) > 1 else str(error)))
                continue
            finally:
                advance()
            for caution in cautions:
                context.warn(f"{series.asset}, {label}: {caution}" if len(found) > 1 else caution)
            rows.append(row)
            tables.append(tested.table())
    if not rows:
        raise DataError(unfit[0][1])
    for asset, reason in unfit:
        context.fail(asset, reason)
    return pd.DataFrame(rows, columns=COLUMNS), pd.concat(tables, ignore_index=True)


def _ranking(forecasts: pd.DataFrame, seed: int) -> pd.DataFrame:
    across, tables = AcrossAssets(), []
    for _, rows in forecasts.groupby("asset", sort=False):
        ranking = rank(rows, seed)
        across.add(ranking)
        tables.append(ranking.table)
    pooled = across.table(seed)
    return pd.concat([*tables, pooled] if len(pooled) else tables, ignore_index=True)
