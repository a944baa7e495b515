"""Which days a series of forecasts should have, and which day each forecast is for.

A function that returns ``Changed`` gives the new table, and sentences that say what it changed.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from garchvar.conventions import day_text, fold
from garchvar.errors import ConfigError, listing

_SERIES = ["asset", "model", "side", "level"]
_FORECASTS = ["VaR", "CVaR", "mu", "sigma"]
_FIGURES = ["row", "realized", "theoretical", "pit", *_FORECASTS]

_FRIDAY = 4
_LONGEST_CLOSURE = np.timedelta64(12, "D")  # as over China's New Year

Changed = tuple[pd.DataFrame, list[str]]


def _has_figure(forecasts: pd.DataFrame, *by: str) -> pd.Series:
    """For each row, whether any row with the same values in ``by`` has a P&L or a VaR."""
    given = forecasts["realized"].notna() | forecasts["VaR"].notna()
    return given.groupby([forecasts[key] for key in by]).transform("any")


def _without(forecasts: pd.DataFrame, off: pd.Series, what: str) -> Changed:
    """Drop the rows flagged in ``off``, and return a sentence that calls them ``what``.

    A desk with no P&L or VaR at all is kept, so that a later error can name it.
    """
    off &= _has_figure(forecasts, "asset")
    days = forecasts.loc[off, "date"].nunique()
    return forecasts[~off], [f"Blank rows are taken for {what} on {days:,} dates."] * (days > 0)


def under_one_name(forecasts: pd.DataFrame) -> Changed:
    """Give one name to a desk that is spelt 'Rates' on some days and 'RATES' on the others."""
    usual: dict[str, str] = {}
    names = forecasts["asset"].value_counts().index
    renamed = {name: usual.setdefault(fold(name).rstrip("."), name) for name in names}
    joined = forecasts.assign(asset=forecasts["asset"].map(renamed))
    said = [f"'{name}' is taken for '{other}'." for name, other in renamed.items() if name != other]
    if not said or joined.duplicated(["date", *_SERIES]).any():
        return forecasts, []
    return joined, said


def successive_models(rows: pd.DataFrame) -> pd.Series:
    """Return each row's model name, with one joint name for a desk's models that never overlap.

    Such models replaced one another, and are tested as one series.
    """
    days = rows[["asset", "date", "model"]].drop_duplicates().sort_values("date", kind="stable")
    has_rivals = days.duplicated(["asset", "date"]).groupby(days["asset"]).transform("any")
    names = days[~has_rivals].groupby("asset")["model"].unique().map(listing)
    return rows["asset"].map(names.to_dict()).astype(object).fillna(rows["model"]).astype(str)


def from_opening_day(forecasts: pd.DataFrame) -> Changed:
    """Drop the blank rows before a desk's first figure, which a wide file cannot leave out."""
    given = forecasts["date"].where(_has_figure(forecasts, "asset", "date"))
    first = given.groupby(forecasts["asset"]).transform("min")
    return _without(forecasts, forecasts["date"] < first, "days before a desk opened")


def without_holidays(forecasts: pd.DataFrame) -> Changed:
    """Drop the days on which a desk has neither a P&L nor a VaR."""
    return _without(forecasts, ~_has_figure(forecasts, "asset", "date"), "holidays")


def without_weekends(forecasts: pd.DataFrame) -> Changed:
    """Drop a desk's Fridays, Saturdays or Sundays, if that day of the week is always blank."""
    if forecasts["date"].dtype.kind != "M":
        return forecasts, []
    rows = forecasts.assign(day=forecasts["date"].dt.day_of_week)
    off = (rows["day"] >= _FRIDAY) & ~_has_figure(rows, "asset", "day")
    return _without(forecasts, off, "weekends")


def _by_desk(rows: pd.DataFrame, fewest: int) -> str:
    """The desks with at least so many dates in these rows, as 'FX (3) and Rates (4)'."""
    counts = rows.groupby("asset", sort=False)["date"].nunique()
    return listing([f"{asset} ({days:,})" for asset, days in counts.items() if days >= fewest])


def doubtful_days(forecasts: pd.DataFrame, has_desks: bool) -> Iterator[str]:
    """Yield a warning if some days have neither P&L nor VaR.

    A bank's file also gets one if a desk's P&L is 0 on more than two days, as that may mean
    missing; and if no desk has a row for over 12 days, which is too long for a holiday.
    """
    is_empty = ~_has_figure(forecasts, "asset", "date") & (forecasts["horizon"] == 1)
    if desks := _by_desk(forecasts[is_empty], 1):
        yield (
            f"Days with neither P&L nor VaR count as exceptions: {desks}. If a desk was closed on "
            "them, give --skip-holidays."
        )
    if not has_desks:
        return
    if desks := _by_desk(forecasts.query("realized == 0 and VaR > 0"), 3):
        yield (
            f"Days on which P&L is exactly zero: {desks}. If that stands for a missing figure, "
            "leave the cell blank, so that it counts as an exception."
        )
    days = np.unique(forecasts["date"][forecasts["horizon"] == 1])
    if days.dtype.kind == "M" and len(gaps := np.flatnonzero(np.diff(days) > _LONGEST_CLOSURE)):
        before, after = np.datetime_as_string(days[gaps[-1] :][:2], "D")
        yield (
            f"No desk has a row between {before} and {after}, and those days are not counted. If "
            "they were business days, add blank rows, which count as exceptions."
        )


def with_absent_days(forecasts: pd.DataFrame) -> Changed:
    """Add a blank row for each business day that a desk lacks.

    Blank rows count as exceptions, so deleting a day cannot hide one. A business day is a date that
    at least half of the desks then open have, other than the desk's own weekend.
    """
    has_row = forecasts.value_counts(["date", "asset"]).unstack().notna().sort_index()
    is_open = has_row.cummax() & has_row[::-1].cummax()
    desks = is_open.sum(axis=1).clip(lower=min(len(has_row.columns), 3))
    is_shared, days, added = 2 * has_row.sum(axis=1) >= desks, has_row.index, []
    for (asset, *_), rows in forecasts[forecasts["horizon"] == 1].groupby(_SERIES, sort=False):
        works = days.day_of_week.isin([*range(_FRIDAY), *days[has_row[asset]].day_of_week])
        is_due = (has_row[asset] | (is_shared & works)) & (days > rows["date"].min())
        if len(absent := days[is_due].difference(rows["date"])):
            blank = {name: np.nan for name in _FIGURES if name in rows}
            added.append(rows.iloc[[0] * len(absent)].assign(date=absent, **blank))
    if not added:
        return forecasts, []
    return pd.concat([forecasts, *added], ignore_index=True), [
        "A business day that has no row counts as blank."
    ]


def a_day_later(forecasts: pd.DataFrame) -> Changed:
    """Move each forecast from the day on which it was made to the next day, which it is for."""
    if (forecasts["horizon"] > 1).any():
        raise ConfigError(
            "--var-dated made is for one-day VaR. Put each longer VaR on the row of its P&L."
        )
    series = forecasts.sort_values("date", kind="stable").groupby(_SERIES, sort=False)
    moved = series[[name for name in _FORECASTS if name in forecasts]].shift()
    return forecasts.assign(**moved)[series.cumcount().sort_index() > 0], [
        "VaR is dated by the day it was made, and is tested on the next day's P&L. The first P&L "
        "and the last VaR have no partner."
    ]


def without_tomorrow(forecasts: pd.DataFrame) -> Changed:
    """Drop the last day if no desk has a P&L for it yet."""
    known = forecasts["realized"].notna().groupby(forecasts["date"]).any()
    if list(known.iloc[-2:]) != [True, False]:
        return forecasts, []
    return forecasts[forecasts["date"] != known.index[-1]], [
        f"The last day, {day_text(known.index[-1])}, has no P&L yet and is left out."
    ]
