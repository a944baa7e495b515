"""Check and tidy returns that are passed to the Python API as pandas, polars or arrays.

The last part of the file works out which dates the labels of an index stand for.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from garchvar.conventions import Array
from garchvar.data.tables.dates import read_dates
from garchvar.data.tables.files import as_pandas, is_frame
from garchvar.errors import DataError, listing, warn

# Returns change sign all the time. Prices hardly ever do.
_MOST_POSITIVE = 0.97
_MOST_CORRELATED = 0.9
_ENOUGH_TO_TELL = 50
_ENOUGH_FOR_UNITS, _OTHER_UNITS = 5, 30
#: A day's interest at 25% a year, as a fraction. In percent it is 100 times that.
_MOST_INTEREST = 0.001
_NOT_NUMBERS = (
    "Returns must be a Series or an array of numbers. To read a file or a table with dates, use "
    "gv.read_returns(...)."
)


def clean_returns(returns: Any, absolute: bool = False) -> pd.Series:
    """One asset's returns as floats, oldest first, without missing values.

    Values that look like prices are refused, unless they are ``absolute``: differences, which may
    all have one sign.
    """
    series = one_series(returns)
    if (infinite := np.isinf(series.to_numpy())).any():
        raise DataError(
            f"The return at {_label(series.index[infinite.argmax()])} is infinite. A price of "
            "zero is the usual cause: correct it, or drop that row."
        )
    series = series.dropna() if series.hasnans else series
    check_order(series.index)
    if not absolute and len(series) >= _ENOUGH_TO_TELL:
        _refuse_prices(series.to_numpy())
    return series


def extended(old: pd.Series, given: Any, absolute: bool) -> tuple[pd.Series, pd.Series]:
    """Append new returns to old ones. Return the joined series, and ``given`` after cleaning.

    Given returns that overlap the old ones must agree with them, and are not added again. Days
    that are missing between the two get a warning, as the volatility would skip them.
    """
    new = clean_returns(np.atleast_1d(given) if np.isscalar(given) else given, absolute)
    before, after, labels = comparable(old.index), comparable(new.index), None
    # Row numbers that start afresh say nothing of where the rows belong.
    goes_on = isinstance(given, pd.Series) and 0 not in given.index[:1]
    goes_on = goes_on and is_numbered(before) and is_numbered(after)
    if len(new) and (goes_on or (holds_dates(before) and holds_dates(after))):
        known = int(after.searchsorted(before[-1], side="right"))
        stored = old.set_axis(before).reindex(after[:known]).to_numpy()
        differs = ~np.isclose(stored, new.iloc[:known], rtol=1e-6, atol=0)
        differs &= (after[:known] >= before[0]) | (after[-1] < before[0])
        if differs.any():
            raise DataError(
                f"The new returns differ from the fit's on {_label(after[differs.argmax()])}. "
                f"Give those after {_label(before[-1])}; or, to run the parameters over other "
                "returns, use model.fix(returns, fit.params)."
            )
        if known < len(after) and after[known] - before[-1] > 2 * (before[1:] - before[:-1]).max():
            warn(
                f"The fit's returns end at {_label(before[-1])} and the new ones begin at "
                f"{_label(after[known])}. Sigma misses any between them: pass those too."
            )
        is_alike = old.index.dtype == new.index.dtype
        labels = old.index.append(new.index[known:]) if is_alike else before.append(after[known:])
    else:
        known = len(old) * np.array_equal(new.iloc[: len(old)], old)
        labels = old.index if known == len(new) else None
    check_units("returns", old.to_numpy(), new.to_numpy()[known:])
    return pd.Series(np.append(old, new.iloc[known:]), labels, name=old.name), new


def is_numbered(index: pd.Index) -> bool:
    """Whether the labels are row numbers."""
    return index.dtype.kind in "iu" and not holds_dates(index)


def check_units(what: str, old: Array, new: Array, power: int = 1) -> None:
    """Warn if the new values are over 30 times larger or smaller than the old, as if in percent.

    ``power`` is 1 for returns and 2 for variances.
    """
    old, new = (np.abs(values[np.abs(values) > 0]) for values in (old, new))
    if not (len(old) and len(new)):
        return
    ratio, limit = np.median(new) / np.median(old), _OTHER_UNITS**power
    is_telling = len(new) >= _ENOUGH_FOR_UNITS or np.median(new) > 2**power * old.max()
    if is_telling and not 1 / limit < ratio < limit:
        warn(
            f"The new {what} are about {ratio:.2g} times the size of the old. Check that they are "
            f"{what}, and in the same units: percent, or fractions."
        )


def one_series(given: Any) -> pd.Series:
    """The given values as one Series of floats. A table of several assets is refused."""
    if isinstance(given, pd.Series) and given.dtype == np.float64 and given.index.nlevels == 1:
        return given
    table = by_asset(given)
    if table.shape[1] > 1:
        raise DataError(
            f"These returns are of {table.shape[1]} assets ({listing([*map(str, table)], 3)}), "
            "and one is needed: pick an asset, or use Model.roll, which takes them all."
        )
    if table.empty:
        return pd.Series(dtype=float)
    is_unnamed = isinstance(table.columns, pd.RangeIndex) and table.columns.start == 0
    return table.iloc[:, 0].rename(None if is_unnamed else table.columns[0])


def by_asset(given: Any) -> pd.DataFrame:
    """The values as floats, one column an asset. Dates and tickers may be index or columns."""
    table = as_table(given)
    keys = [name for name, column in table.items() if table.shape[1] > 1 and _is_key(name, column)]
    if keys and len(keys) < table.shape[1]:
        if any(holds_dates(pd.Index(table[key].unique())) for key in keys):
            table = table.set_index(keys)
        elif holds_dates(table.index):
            table = table.set_index(keys, append=True)
    with suppress(TypeError, ValueError):
        if all(dtype.kind not in "bcmM" for dtype in table.dtypes):
            table = table.astype(float)
    if any(dtype != np.float64 for dtype in table.dtypes):
        raise DataError(_NOT_NUMBERS)
    for twice in table.columns[table.columns.duplicated()]:
        raise DataError(f"Two columns are named '{twice}'. Rename one.")
    return _unstacked(table) if table.index.nlevels > 1 else table


def as_table(given: Any) -> pd.DataFrame:
    """Any frame, series or array as a pandas DataFrame."""
    given = as_pandas(given) if is_frame(given) else given
    if isinstance(given, pd.Series) and given.name == "":  # as polars has it
        given = given.rename(None)
    try:
        return pd.DataFrame(given)
    except (TypeError, ValueError):
        raise DataError(_NOT_NUMBERS) from None


def _is_key(name: Any, column: pd.Series) -> bool:
    """Whether a column holds dates or tickers, rather than values."""
    if column.dtype.kind in "iuf":
        return "date" in str(name).casefold() and holds_dates(pd.Index(column.unique()))
    return infer_dtype(column) in (
        "string",
        "categorical",
        "date",
        "datetime",
        "datetime64",
        "period",
    )


def _unstacked(table: pd.DataFrame) -> pd.DataFrame:
    """Reshape a table indexed by several levels, such as (ticker, date), to one column an asset."""
    levels = [table.index.get_level_values(place) for place in range(table.index.nlevels)]
    dated = [level for level in levels if holds_dates(level.unique())]
    if not dated and all(level.dtype.kind in "iu" for level in levels):  # as (year, month)
        if not table.index.is_monotonic_increasing:
            raise DataError("The index is not in increasing order. Put the oldest return first.")
        return table
    rows = max(dated or levels, key=pd.Index.nunique)
    others = [level for level in levels if level is not rows]
    varying = [level for level in others if level.nunique() > 1]
    table = table.set_axis(rows)
    if rows.is_unique:
        is_one_asset = table.shape[1] == 1 and others[0].nunique() == 1
        return table.set_axis(others[0][:1], axis=1) if is_one_asset else table
    if table.shape[1] > 1 or len(varying) > 1:
        raise DataError(
            "A table with a row for each asset and day needs just the asset, the date and the "
            f"return. Select those; its values are in {listing([*map(str, table)])}."
        )
    groups = table.iloc[:, 0].groupby((varying or others)[0].to_numpy(), sort=False, dropna=False)
    columns = dict(iter(groups))
    for column in columns.values():
        check_order(column.index, always_unique=True)
    wide = pd.concat(columns, axis=1, sort=False)
    dates = dates_of(wide.index)
    return wide.iloc[(wide.index if dates is None else dates).argsort()]


def check_order(index: pd.Index, always_unique: bool = False) -> None:
    """Refuse dates that are out of order or repeated.

    They are not sorted here: returns taken from prices that were newest first have the wrong sign.
    """
    dates = dates_of(index)
    if dates is not None and not dates.is_monotonic_increasing:
        how = (
            "sort_index(key=pd.to_datetime)" if index.inferred_type == "string" else "sort_index()"
        )
        raise DataError(
            "The dates are not in increasing order, or one is missing. Sort the prices oldest "
            f"first ({how}, or sort('date') in polars) before taking returns."
        )
    if (always_unique or dates is not None) and not index.is_unique:
        raise DataError(
            f"The date {_label(index[index.duplicated()][0])} comes twice. Keep one return a day."
        )


def _refuse_prices(values: Array) -> None:
    """Refuse values that are over 97% positive, or have a lag-1 autocorrelation above 0.9.

    The daily returns of a cash fund are like that too, and only get a warning.
    """
    if not np.ptp(values):
        return
    deviations = values - values.mean()
    memory = deviations[1:] @ deviations[:-1] / (deviations @ deviations)
    is_positive = np.mean(values > 0) > _MOST_POSITIVE
    if not is_positive and memory <= _MOST_CORRELATED:
        return
    if _is_interest(values, memory):
        warn(
            "The values are small and hardly ever negative, so they are taken as the returns of a "
            "cash fund. If they are prices, rates or variances, pass returns instead."
        )
        return
    sign = (
        "Nearly all the values are positive" if is_positive else "Each value is much like the last"
    )
    raise DataError(
        f"{sign}, so these look like prices, not returns. Pass log returns: "
        "gv.read_returns(...), or np.log(prices).diff(). For a yield or a spread, pass its "
        "differences: gv.read_returns(..., absolute=True). To model the series itself, pass "
        "as_is=True."
    )


def _is_interest(values: Array, memory: float) -> bool:
    """Whether small, positive values are a cash fund's returns, rather than a very low price.

    A price changes by a small step nearly every day. ``memory`` is the lag-1 autocorrelation.
    """
    size, steps = np.abs(values).mean(), np.abs(np.diff(values))
    if size > 100 * _MOST_INTEREST or np.mean(values < 0) > 1 - _MOST_POSITIVE:
        return False
    wanders = memory > 0.6 and steps.mean() < 0.1 * size
    return not wanders or (size < _MOST_INTEREST and np.mean(steps < 1e-6 * size) > 0.1)


def _label(position: Any) -> str:
    """Format an index label for a message: a date, "row 5", or the label as text."""
    if isinstance(position, pd.Timestamp):
        return f"{position:%Y-%m-%d}"
    return f"row {position}" if isinstance(position, int | np.integer) else str(position)


_OFFSET = r"(?<=\d\d:\d\d)(:[\d.]+)?(Z|[+-]\d\d:?\d\d)$"
#: The date format for integer labels in each range. Smaller integers may be row numbers.
_SPELLINGS = {(1800_01, 2200_12): "%Y%m", (1800_01_01, 2200_12_31): "%Y%m%d"}
_EPOCHS = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def dates_of(index: pd.Index) -> pd.DatetimeIndex | None:
    """Return an index's labels as dates, or None if they are not dates but, say, row numbers."""
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.RangeIndex | pd.MultiIndex) or not len(index):
        return None
    if isinstance(index, pd.CategoricalIndex) or index.dtype == object:
        index = pd.Index(index.tolist())
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    kind = infer_dtype(index.dropna())
    if index.dtype.kind == "M" or kind == "date":
        return pd.DatetimeIndex(index)
    if kind == "datetime":  # with several offsets from UTC
        return pd.DatetimeIndex([pd.Timestamp(each).tz_localize(None) for each in index])
    if kind == "string":
        return _from_text(index)
    return _from_numbers(index) if index.dtype.kind in "iuf" else None


def holds_dates(index: pd.Index) -> bool:
    """Whether the labels of an index stand for dates."""
    return dates_of(index) is not None


def comparable(index: pd.Index) -> pd.Index:
    """Return the index as local dates and times with no time zone; unchanged if not dates."""
    dates = dates_of(index)
    return index if dates is None else dates.tz_localize(None)


def _from_text(index: pd.Index) -> pd.DatetimeIndex | None:
    """The dates in an index of strings, or None."""
    known = index.dropna().str.strip()
    if known.str.fullmatch(r"\d+").all():
        return _from_numbers(pd.to_numeric(index))
    if known.str.match(r"\d{4}-\d\d-\d\d").all():
        with suppress(ValueError):
            return pd.to_datetime(index.str.replace(_OFFSET, r"\1", regex=True), format="ISO8601")
    if not known.str.contains(r"\d\D+\d|[^\W\d]{3}\W*\d\d|\d{8}").any():
        return None
    codes, cells = pd.factorize(index.fillna(""))
    try:
        days = read_dates([cell.strip() for cell in cells]).days
    except DataError as error:
        raise DataError(
            f"Dates such as '{known[0]}' can be read in more than one way. Convert them: "
            "pd.to_datetime(..., format=...)."
        ) from error
    return pd.DatetimeIndex(days[codes]) if np.isnat(days).mean() < 0.5 else None


def _from_numbers(index: pd.Index) -> pd.DatetimeIndex | None:
    """The dates in an index of numbers such as 202401, 20240131 or Unix times; or None."""
    low, high = index.min(), index.max()
    for (first, last), spelling in _SPELLINGS.items():
        if first <= low <= high <= last:
            with suppress(TypeError, ValueError):
                return pd.to_datetime(index.astype("int64").astype(str), format=spelling)
    for unit, per_second in _EPOCHS.items():
        if 1e8 <= low / per_second <= high / per_second < 5e9:
            return pd.to_datetime(index, unit=unit)
    return None
