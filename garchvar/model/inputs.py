"""A model's other inputs, matched to its returns by date: a variance measure, and regressors.

A variance measure estimates one day's variance from within that day, as a realized variance or a
high-low range does. A regressor is any series that enters the variance or the mean, such as VIX.
"""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Array
from garchvar.data import Market
from garchvar.data.series import by_asset, check_units, comparable, is_numbered
from garchvar.errors import DataError, listing, warn
from garchvar.notes import Note, note
from garchvar.volatility import Process
from garchvar.volatility.inputs import Windows, calibration, first_complete, is_volatility

# A regressor's last value is carried forward for at most so many days, as over a holiday.
_LONGEST_HOLD = 10
_SIGNED = "A regressor adds to a variance: give its square or its absolute value, or use egarch."
_NO_FUTURE = pd.DataFrame()


@dataclass(frozen=True)
class Inputs:
    """A variance measure and regressors, each None or indexed as the returns are.

    The measure is a Series, or a DataFrame with a column for each asset.
    """

    measure: Any = None
    regressors: Any = None

    @classmethod
    def of(cls, market: Market, asset: str, process: Process) -> "Inputs":
        """The inputs that the process needs for one asset of the market."""
        return cls(
            market.measure_of(asset) if process.uses_measure else None,
            market.regressors.filter(process.columns) if process.columns else None,
        )

    @classmethod
    def from_arguments(
        cls, returns: Any, process: Process, measure: Any, regressors: Any
    ) -> "Inputs":
        """Build ``Inputs`` from a caller's arguments. Unlabelled data is matched by position."""
        measure = _labelled("measure", measure, returns)
        regressors = _labelled("regressors", regressors, returns)
        if regressors is None:
            return cls(measure)
        # Unnamed columns take the model's names, or else x1, x2, ...
        names = list(map(str, regressors))
        if list(regressors) == list(range(len(process.columns))):
            names = list(process.columns)
        elif isinstance(regressors.columns, pd.RangeIndex):
            names = [f"x{label + 1}" for label in regressors]
        return cls(measure, regressors.set_axis(names, axis=1))

    @property
    def regressor_names(self) -> tuple[str, ...]:
        """The names of the regressors that were given."""
        return () if self.regressors is None else tuple(self.regressors)

    def daily(self, process: Process, returns: pd.Series) -> Array:
        """The variance measure and regressors that the process uses, as ``Windows.daily``."""
        return as_entered(process, self.observed(process, returns), self.future(process, returns))

    def observed(self, process: Process, returns: pd.Series) -> Array:
        """The measure, the variance's regressors and the mean's, on the days of the returns."""
        rows = [self.measure_on(returns)] if process.uses_measure else []
        for name in process.regressors:
            values = self._regressor_on(returns, name, process)
            if not process.has_signed_regressors:
                _check_values(f"The regressor {name}", values, returns, _SIGNED)
            rows.append(values ** (1 + is_volatility(name)))
        rows += [self._regressor_on(returns, name, process) for name in process.mean.regressors]
        return np.reshape(rows, (len(rows), len(returns)))

    def future(self, process: Process, returns: pd.Series) -> pd.DataFrame:
        """The columns that are known ahead, on the days after the returns, while all have values.

        A weekday on which there never was a return is skipped.
        """
        if not (names := list(process.mean.known_ahead)):
            return _NO_FUTURE
        table, days = self.regressors[names], comparable(returns.index)
        table = table.set_axis(comparable(table.index)).sort_index()
        table = table[table.index > days[-1]]
        if isinstance(days, pd.DatetimeIndex):
            table = table[pd.DatetimeIndex(table.index).day_of_week.isin(days.day_of_week)]
        table = table[np.isfinite(table).all(axis=1).cummin()]
        for name in process.regressors:
            if name in names and not process.has_signed_regressors:
                _check_values(f"The regressor {name}", table[name].to_numpy(), table, _SIGNED)
        return table

    def appended(
        self, daily: Array, process: Process, fitted: Windows, returns: pd.Series, count: int
    ) -> Array:
        """The ``observed`` rows ``daily``, extended by the last ``count`` days of ``returns``.

        It serves ``Fit.update``, and warns where the new inputs do not match the ``fitted`` ones.
        """
        had_measure = process.uses_measure and calibration(fitted)[0] > 0
        if self.measure is not None and not had_measure:
            warn(note("update.unused_measure"))
        if self.regressors is not None and not process.columns:
            warn(note("update.unused_regressors"))
        if not count:
            return daily
        later = self.observed(process, returns)[:, -count:]
        if had_measure and not later[0].any():
            warn(note("update.no_measure"))
        if lacking := first_complete(later):
            warn(note("update.late_regressor", days=lacking))
        names = ["measures"] * process.uses_measure
        names += [f"values of {name}" for name in process.regressors + process.mean.regressors]
        for name, old, new in zip(names, daily, later, strict=True):
            check_units(name, old, new, power=2)
        return np.hstack([daily, np.where(np.isnan(later), daily[:, -1:], later)])

    def require_measure_of_each(self) -> None:
        """Raise DataError if the variance measure has one column. Call it for several assets."""
        if self.measure is not None and self.measure.shape[1] == 1:
            raise DataError(
                "There are several assets and one measure. Give a DataFrame of measures with a "
                "column for each asset, as read_measures returns.",
                "measure",
            )

    def measure_on(self, returns: pd.Series) -> Array:
        """The variance measure on each day of the returns, or 0 where there is none.

        Readers fill a gap with the squared return, so a value equal to that also counts as none.
        """
        if self.measure is None:
            return np.zeros(len(returns))
        measure, days = self.measure, comparable(returns.index)
        if isinstance(measure, pd.DataFrame):
            measure = _column_for(measure, returns.name)
        values = _dated("measure", measure, days).reindex(days).to_numpy()
        _check_values("The measure", values, returns, "It is a variance, in squared returns.")
        # A Series comes from a Market, whose reader has already warned of its gaps.
        if isinstance(self.measure, pd.DataFrame) and np.isnan(values[-_LONGEST_HOLD:]).all():
            warn(note("fit.measure_ends"))
        is_filled = np.isclose(values, returns.to_numpy() ** 2, rtol=1e-9, atol=0)
        return np.where(is_filled | np.isnan(values), 0, values)

    def _regressor_on(self, returns: pd.Series, name: str, process: Process) -> Array:
        """A regressor's latest value on each day of the returns."""
        if name not in self.regressor_names:
            held = f"; there are {listing(self.regressor_names)}" if self.regressor_names else ""
            raise DataError(
                f"The model needs the regressor {name}, which was not given{held}. Pass it, as in "
                f"regressors=prices[[{name!r}]].",
                "regressors",
            )
        days = comparable(returns.index)
        known = _dated(f"regressor {name}", self.regressors[name], days).dropna()
        latest = known.index.get_indexer(days, method="pad")
        values = np.append(known.to_numpy(), np.nan)[latest]
        _check_values(f"The regressor {name}", np.abs(values), returns, "Correct it.")
        if name in process.mean.known_ahead and any(
            lacks := (latest >= 0) & ~days.isin(known.index)
        ):
            raise DataError(
                f"The regressor {name} is known ahead, but has no value on "
                f"{_day(days[lacks.argmax()])}. Give it one on every day, such as 0.",
                "regressors",
            )
        held_for = np.arange(len(latest)) - np.searchsorted(latest, latest)
        if (is_stale := (held_for > _LONGEST_HOLD) & (latest >= 0)).any():
            raise DataError(
                f"The regressor {name} has no value for more than {_LONGEST_HOLD} days after "
                f"{_day(known.index[latest[is_stale.argmax()]])}. Fill it in, or use only the "
                "returns on one side of that gap.",
                "regressors",
            )
        return values


NO_INPUTS = Inputs()


def as_entered(process: Process, observed: Array, future: pd.DataFrame) -> Array:
    """The ``observed`` inputs in the rows of ``Windows.daily``, continued by their ``future``.

    A regressor that is known ahead moves a day earlier. After its future comes its average.
    """
    mean = process.mean
    if not (mean.regressors or mean.known_ahead):
        return observed
    days, first = observed.shape[1], process.uses_measure + len(process.regressors)
    daily = np.vstack([observed, observed[first:]])
    daily = np.pad(daily, [(0, 0), (0, len(future))], "edge")
    for row, name in enumerate(process.regressors + mean.regressors, process.uses_measure):
        values = observed[row]
        if name in mean.known_ahead:
            later = future[name].to_numpy() ** (1 + (row < first and is_volatility(name)))
            daily[row] = [*values[1:], *later, np.nanmean(values)]
        elif row >= first:  # the day on which it begins is only a lag, and keeps its own value
            own = daily[row + len(mean.regressors), 1:days]
            own[:] = np.where(np.isnan(values[:-1]), own, values[:-1])
    daily[process.uses_measure :, : first_complete(observed)] = np.nan
    return daily


def daily_notes(returns: pd.Series, daily: Array | None) -> list[Note]:
    """A warning if the regressors begin later than the returns."""
    if not (start := first_complete(daily)):
        return []
    return [note("fit.late_regressors", first=_day(returns.index[start]), returns=start)]


def hindsight_notes(process: Process, first_forecast: Any) -> list[Note]:
    """A warning if the process has constants that were fitted on days that the backtest scores."""
    if isinstance(first_forecast, date) and _day(first_forecast) < process.fitted_before:
        return [note("roll.hindsight", before=process.fitted_before)]
    return []


def _table(what: str, given: Any) -> pd.DataFrame:
    try:
        return by_asset(np.atleast_1d(given) if np.isscalar(given) else given)
    except DataError as error:
        raise DataError(str(error).replace("Returns", f"The {what}"), what) from None


def _labelled(what: str, given: Any, returns: Any) -> pd.DataFrame | None:
    """An input as a DataFrame whose index can be matched with that of the returns.

    Row numbers can be trusted only in pandas, which keeps them through a slice or a difference.
    Any other input without dates needs one row for each return: if it were one row out, the model
    would see each day's value a day early.
    """
    if given is None:
        return None
    table, rows = _table(what, given), _table("returns", returns)
    are_pandas = all(isinstance(each, pd.Series | pd.DataFrame) for each in (given, returns))
    if not is_numbered(table.index) or (are_pandas and is_numbered(rows.index)):
        return table
    for index in (rows.index, rows.dropna(how="all").index):
        if len(index) == len(table):
            return table.set_axis(index)
    raise DataError(
        f"{what}= has no dates, and {len(table):,} values for {len(rows):,} returns. Give a "
        "value for the day of each return, or give both their dates.",
        what,
    )


def _column_for(measures: pd.DataFrame, asset: Any) -> pd.Series:
    """The asset's column of measures, or the only column."""
    if asset in measures.columns:
        return measures[asset]
    if measures.shape[1] == 1:
        return measures.iloc[:, 0]
    raise DataError(
        f"The measures have no column for {asset or 'these returns'}: they are of "
        f"{listing([str(column) for column in measures.columns])}. Pass the right one.",
        "measure",
    )


def _dated(what: str, series: pd.Series, days: pd.Index) -> pd.Series:
    """The series in order of date. Repeated dates, or none in common with ``days``, are refused."""
    series = series.set_axis(comparable(series.index))
    if not series.index.is_unique:
        twice = _day(series.index[series.index.duplicated()][0])
        raise DataError(f"The {what} has {twice} twice. Keep one value a day.")
    if not series.index.isin(days).any():
        raise DataError(
            f"The {what} shares no date with the returns. Give both the same kind of index, "
            "with the same time zone and time of day."
        )
    return series.sort_index()


def _check_values(what: str, values: Array, returns: Any, cure: str) -> None:
    if (is_bad := (values < 0) | np.isinf(values)).any():
        row = is_bad.argmax()
        raise DataError(f"{what} is {values[row]:g} on {_day(returns.index[row])}. {cure}")


def _day(label: Any) -> str:
    return str(label)[:10]
