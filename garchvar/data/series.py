"""One series of returns, as a caller of the Python API hands it over."""

import re
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Array
from garchvar.errors import DataError

# Returns change sign all the time; prices do not, one negative oil future apart.
_MOST_POSITIVE = 0.97
_MOST_CORRELATED = 0.9
_ENOUGH_TO_TELL = 50


def clean_returns(returns: Any, absolute: bool = False) -> pd.Series:
    """Floats, oldest first. Missing values are dropped and the others keep their dates.

    ``absolute`` ones are known to be differences, which may well have one sign, as accruals do.
    """
    series = _as_series(returns)
    values = series.to_numpy()
    if not np.isfinite(values).all():
        if (infinite := np.isinf(values)).any():
            raise DataError(
                f"The return at {_label(series.index[infinite.argmax()])} is infinite. A price of "
                "zero is the usual cause: correct it, or drop that row."
            )
        series = series.dropna()
        values = series.to_numpy()
    if holds_dates(series.index):
        _check_dates(series.index)
    if not absolute and len(values) >= _ENOUGH_TO_TELL and (sign := _sign_of_prices(values)):
        raise DataError(
            f"{sign}, so these look like prices, not returns. Pass log returns: "
            "gv.read_returns(...), or np.log(prices).diff(). For a yield or a spread, pass its "
            "differences: gv.read_returns(..., absolute=True)."
        )
    return series


def _sign_of_prices(values: Array) -> str | None:
    deviations = values - values.mean()
    if not np.ptp(values):
        return None
    if np.mean(values > 0) > _MOST_POSITIVE:
        return "Nearly all the values are positive"
    if deviations[1:] @ deviations[:-1] > _MOST_CORRELATED * (deviations @ deviations):
        return "Each value is much like the one before"
    return None


def _as_series(returns: Any) -> pd.Series:
    if isinstance(returns, pd.Series) and returns.dtype == np.float64:
        return returns
    try:
        table = pd.DataFrame(returns)
        is_numbers = all(kind.kind not in "bcmM" for kind in table.dtypes)
        table = table.astype(float)
    except (TypeError, ValueError):
        is_numbers = False
    if not is_numbers:
        raise DataError(
            "Returns must be a Series or an array of numbers. To read a file or a table with "
            "dates, use gv.read_returns(...)."
        )
    if table.shape[1] > 1:
        raise DataError(
            f"These returns have {table.shape[1]} columns, and one is needed: pick an asset, as in "
            f"returns[{table.columns[0]!r}]."
        )
    if table.empty:
        return pd.Series(dtype=float)
    name = table.columns[0] if isinstance(returns, pd.DataFrame) else getattr(returns, "name", None)
    return table.iloc[:, 0].rename(name)


def holds_dates(index: pd.Index) -> bool:
    """Dates of any type, or ISO dates left as text, which sort as dates do."""
    if index.inferred_type == "string":
        return bool(len(index) and re.match(r"\d{4}-\d\d-\d\d", str(index[0])))
    return index.inferred_type in ("datetime64", "datetime", "date", "period")


def _check_dates(dates: pd.Index) -> None:
    if not dates.is_monotonic_increasing:
        raise DataError(
            "The dates are not in increasing order, or one is missing. Sort the prices oldest "
            "first (sort_index()) before taking returns."
        )
    if not dates.is_unique:
        raise DataError(
            f"The date {_label(dates[dates.duplicated()][0])} comes twice. Keep one return a day."
        )


def _label(position: Any) -> str:
    return f"{position:%Y-%m-%d}" if isinstance(position, pd.Timestamp) else f"row {position}"
