"""From the `data` keys to prices and returns."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from garchvar.data.market import Market
from garchvar.data.table import read_table
from garchvar.errors import DataError


def _sample() -> pd.DataFrame:
    spec = find_spec("arch")
    assert spec and spec.origin
    columns = {}
    for name, column in (("sp500", "Adj Close"), ("nasdaq", "Adj Close"), ("wti", "DCOILWTICO")):
        file = Path(spec.origin).parent / "data" / name / f"{name}.csv.gz"
        frame = pd.read_csv(file, index_col=0, na_values=".")
        columns[name.upper()] = frame[column].set_axis(pd.to_datetime(frame.index)).dropna()
    return pd.concat(columns, axis=1, sort=True)


def load(path: Any = None, **keys: Any) -> Market:
    checksums = {}
    if keys.get("sample"):
        frame = _sample()
    elif isinstance(path, pd.DataFrame):
        frame = path
    else:
        path = path[0] if isinstance(path, list) and len(path) == 1 else path
        table = read_table(path)
        checksums[str(path)] = table.checksum
        first, *others = table.columns
        frame = pd.DataFrame({name: table.numbers(name) for name in others}, table.dates(first))
    frame = frame.sort_index().rename_axis("date")
    start, end = (pd.Timestamp(keys[key]) if keys.get(key) else None for key in ("start", "end"))
    frame = frame.loc[start:end, list(keys.get("assets") or frame.columns)].dropna(how="all")
    kind, prices = keys.get("kind") or "prices", None
    if kind == "prices":
        prices = frame.where(frame > 0)
        returns = np.log(prices / prices.ffill().shift()).dropna(how="all")
    else:
        returns = frame / (100 if keys.get("percent") else 1)
        returns = np.log1p(returns) if kind == "simple_returns" else returns
    reading = f"Read {frame.shape[1]} assets, {len(frame):,} days of {kind}."
    return Market(returns, prices, [], reading, {"kind": kind}, checksums, {})


def read_prices(path: Any = None, **keys: Any) -> pd.DataFrame:
    prices = load(path, **keys).prices
    if prices is None:
        raise DataError("The data holds returns, not prices: use read_returns.", "kind")
    return prices


def read_returns(path: Any = None, **keys: Any) -> pd.DataFrame:
    return load(path, **keys).returns
