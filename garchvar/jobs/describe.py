"""`garchvar describe` and ``gv.describe``: what the returns look like before any model."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from garchvar.config import load_config
from garchvar.data import Market
from garchvar.data.series import by_asset, clean_returns, one_series
from garchvar.errors import DataError
from garchvar.jobs.shared.by_asset import (
    Tables,
    joined,
    run_by_asset,
    series_table,
    tables_by_asset,
)
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.result import Result
from garchvar.notes import note
from garchvar.statistics import descriptive
from garchvar.statistics.diagnostics import FEWEST_VALUES, return_tests
from garchvar.statistics.sample_tests import leverage

#: Above this share of zero returns, the user is warned.
_MANY_ZEROS = 0.10


def describe(source: Any) -> Result:
    """Moments, tests, degrees of freedom and fitted distributions, for each asset.

    Parameters
    ----------
    source : Series, array, DataFrame, path or dict
        Returns are described in their own units, and nothing is written. A config or a data file
        runs as ``garchvar describe``.

    Returns
    -------
    Result
        With the tables ``moments``, ``tests``, ``dof``, ``distributions`` and ``series``.

    Examples
    --------
    >>> import garchvar as gv
    >>> returns = gv.read_returns(sample="indices")["SP500"]["2018":]
    >>> gv.describe(returns).moments["asset"].item()
    'SP500'
    """
    first = source[0] if isinstance(source, list | tuple) and source else source
    if isinstance(first, str | os.PathLike | Mapping):
        return run(Context(load_config(source), "describe"))
    frame = _as_frame(source)
    context = Context(load_config({"data": {"path": frame}}), "describe")

    tables = tables_by_asset(
        context, frame, lambda asset: _describe(context, clean_returns(frame[asset])), {}
    )
    return context.finish_unsaved(joined(list(tables)), units="as given")


def run(context: Context) -> Result:
    """Describe each asset in the config's data."""

    def one(market: Market, asset: str) -> Tables:
        prices = None if market.prices is None else market.prices[asset].dropna()
        return _describe(context, market.returns[asset].dropna(), prices)

    return run_by_asset(context, one)


def _as_frame(returns: Any) -> pd.DataFrame:
    """Returns from Python as a frame with a named column for each asset."""
    table = by_asset(returns)
    if table.shape[1] != 1:
        return table.rename(columns=str)
    series = one_series(table)
    return series.to_frame("returns" if series.name is None else str(series.name))


def _describe(context: Context, returns: pd.Series, prices: pd.Series | None = None) -> Tables:
    """One asset's rows of the five tables. Returns that are too few or all equal are refused."""
    values = returns.to_numpy(float)
    if len(values) < FEWEST_VALUES:
        raise DataError(
            f"There are {len(values)} returns, and the tests need at least {FEWEST_VALUES}. "
            "Use a longer history."
        )
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        raise DataError("Every return is the same, so there is nothing to test. Check the prices.")
    moments = descriptive.moments(values) | {"leverage_correlation": leverage(values).statistic}
    if moments["zero_share"] > _MANY_ZEROS:
        context.warn(note("describe.zeros", returns.name, share=moments["zero_share"]))
    span = {"first": returns.index[0], "last": returns.index[-1]}
    return {
        "moments": pd.DataFrame([span | moments]),
        "tests": return_tests(values, None if prices is None else prices.to_numpy()),
        "dof": descriptive.dof_estimates(values),
        "distributions": descriptive.rank_candidates(values),
        "series": series_table(returns, prices),
    }
