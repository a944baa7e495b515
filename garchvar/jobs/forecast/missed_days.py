"""Filling in the days that were missed since the last run."""

import pandas as pd

from garchvar.data import Market
from garchvar.errors import ConfigError
from garchvar.jobs.forecast.forecaster import Forecaster
from garchvar.jobs.forecast.limits import against_limits
from garchvar.jobs.shared.context import Context
from garchvar.report import formats as fmt
from garchvar.storage.history import Edition

# A run is one transaction, so all its rows wait in memory.
MAX_FILLED_ROWS = 2_000_000


def missed_editions(
    context: Context, forecaster: Forecaster, market: Market, stored: pd.Series, today: Edition
) -> list[Edition]:
    """A forecast for each of the book's days between the last ``stored`` one and today."""
    last = stored[stored <= today.as_of].max()
    if pd.isna(last):
        return []
    days = market.returns.index
    days = days[(days > last) & (days < today.as_of)]
    most = max(MAX_FILLED_ROWS // len(today.forecasts), 1)
    if len(days) > most:
        raise ConfigError(
            f"{len(days):,} days have passed since the last run, on {fmt.day(last)}: too many "
            f"to fill in at once. Catch up in steps, first with --as-of {fmt.day(days[most])}, "
            "or start afresh with another output.store."
        )
    editions = []
    with context.progress(len(days), "Filling in missed days") as advance:
        for day in days:
            if (forecast := forecaster.forecast(market, day)).is_trading_day:
                editions.append(forecaster.editions(market, forecast)[0])
            advance()
    return editions


def announce(context: Context, filled: list[Edition]) -> None:
    """Trouble on a missed day is told, but the exit code is the run's own day's."""
    if not filled:
        return
    table = pd.concat([edition.forecasts for edition in filled], ignore_index=True)
    checks = against_limits(context.config, table)
    troubles = {
        "have an asset that failed or was stale": table[table["status"].isin(["failed", "stale"])],
        "breach a limit": checks[checks["breached"]],
    }
    for trouble, rows in troubles.items():
        if len(rows):
            days = fmt.listing([fmt.day(day) for day in rows["as_of"].unique()], 3)
            context.warn(f"Days filled in that {trouble}: {days}.")
