"""The loop over assets that `describe` and `fit` share. An asset that fails stops no other."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from garchvar.data import Market
from garchvar.errors import DataError, GarchvarError
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.models import RETURNS_ONLY, RequiredInputs
from garchvar.jobs.shared.result import Result

Tables = dict[str, pd.DataFrame]
_REASONS_SHOWN = 3


def run_by_asset(
    context: Context, work: Callable[[Market, str], Tables], needs: RequiredInputs = RETURNS_ONLY
) -> Result:
    """Load the data, call ``work`` for each asset, and save the tables that it returns.

    One table must be named ``series``. It is long, so it is written one asset at a time.
    """
    with context.writer() as writer:
        market, short = context.market(needs=needs), []
        for tables in tables_by_asset(
            context, market.returns, partial(work, market), market.unusable
        ):
            writer.append("series", tables.pop("series"))
            short.append(tables)
        for name, table in joined(short).items():
            writer.write(name, table)
        return context.finish(writer)


def tables_by_asset(
    context: Context, assets: Iterable[str], work: Callable[[str], Tables], unusable: dict[str, str]
) -> Iterator[Tables]:
    """Yield each asset's tables in order, with a column ``asset``. Raises if every asset fails.

    They are computed in threads. ``unusable`` gives the assets that are known to fail, and why.
    """
    failures = dict(unusable)
    usable = [asset for asset in assets if asset not in failures]

    def attempt(asset: str) -> Tables | str:
        try:
            return labelled(work(asset), "asset", asset)
        except GarchvarError as error:
            return str(error)

    with (
        context.timed(context.command),
        context.progress(len(usable), "Assets") as advance,
        ThreadPoolExecutor(context.workers) as pool,
    ):
        # The first goes alone: some libraries are not safe to import from two threads at once.
        for batch in (usable[:1], usable[1:]):
            for asset, answer in zip(batch, pool.map(attempt, batch), strict=True):
                advance()
                if isinstance(answer, str):
                    failures[asset] = answer
                else:
                    yield answer
    if failures.keys() >= set(usable):
        reasons = [f"{asset}: {reason}" for asset, reason in failures.items()]
        raise DataError("\n".join(reasons[:_REASONS_SHOWN]) or "There are no returns.")
    for asset, reason in failures.items():
        context.fail(asset, reason)


def labelled(tables: Tables, column: str, value: str) -> Tables:
    """Give each table a column of one value, first or after its dates, and return the tables."""
    for table in tables.values():
        table.insert(int("date" in table), column, value)
    return tables


def joined(parts: Sequence[Tables]) -> Tables:
    """Stack the tables that have the same name."""
    return {name: pd.concat([p[name] for p in parts], ignore_index=True) for name in parts[0]}


def series_table(returns: pd.Series, prices: pd.Series | None, **more: pd.Series) -> pd.DataFrame:
    """A row for each day with a return: its date, price, return, and any ``more`` columns."""
    columns = {"price": np.nan if prices is None else prices, "return": returns} | more
    return pd.DataFrame(columns, returns.index).reset_index(names="date")
