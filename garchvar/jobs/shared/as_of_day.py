"""The day of a run: reading it from the user, the data as it stood then, and checks on its end.

Data whose last date fails the checks is not used to store or score a day.
"""

import datetime
import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from garchvar.config import Config
from garchvar.conventions import check_day
from garchvar.data import Market
from garchvar.errors import DataError
from garchvar.jobs.shared.context import Context, Relevant
from garchvar.jobs.shared.models import RETURNS_ONLY, RequiredInputs
from garchvar.portfolio.staleness import Sessions
from garchvar.report import formats as fmt

Day = str | datetime.date | np.datetime64
_DAYS_AGO = {"today": 0, "yesterday": 1}
# A market may shut for a week that its calendar did not foresee.
_MISSING_DAYS = 5
_LONG_WEEKEND_DAYS = 5
_LONG_CLOSURE_DAYS = 60
_LAST_ROWS = 5


def parse_day(given: Day | None) -> pd.Timestamp | None:
    """The as-of day that the user gave: a date, "today" or "yesterday"."""
    if isinstance(given, str) and given in _DAYS_AGO:
        given = datetime.date.today() - datetime.timedelta(days=_DAYS_AGO[given])
    if isinstance(given, datetime.date | np.datetime64):
        given = str(pd.Timestamp(given))[:10]
    return None if given is None else pd.Timestamp(check_day(str(given), "as_of"))


def load_until(
    context: Context,
    day: pd.Timestamp | None,
    relevant: Relevant,
    needs: RequiredInputs,
    **columns: Any,
) -> Market:
    """Load the data up to ``day``. No later row can affect a figure or a warning.

    Only the ``relevant`` assets get warnings. ``columns`` are the arguments ``yields`` and ``held``
    of ``data.load``.
    """
    start, end = context.config.data.start, context.config.data.end
    if day is None or (end and end <= day.date()):
        return context.market(relevant, needs, **columns)
    if start and start > day.date():
        raise context.config.error(
            "data.start", f"The data starts after the as-of day, {day.date()}. Name a later day."
        )
    try:
        return context.market(relevant, needs, **columns, end=day.date().isoformat())
    except DataError as error:
        if (error.key or "").endswith("end"):
            error.args = (f"{error} Here the as-of day, {day.date()}, stands for `end`.",)
        raise


def is_dated(market: Market) -> bool:
    return isinstance(market.returns.index, pd.DatetimeIndex)


def checksum(
    market: Market,
    day: pd.Timestamp,
    assets: Iterable[str] | None = None,
    needs: RequiredInputs = RETURNS_ONLY,
) -> str:
    """Return a hash of these assets' dates and values up to ``day``.

    The variance measure and each regressor in ``needs`` add a line with a hash. Later rows, other
    columns and the layout of the file do not affect it.
    """
    assets = list(market.returns if assets is None else assets)
    lines = [
        _digest((market.returns if market.prices is None else market.prices).loc[:day], assets)
    ]
    if needs.measure:
        found = {name: each for name in assets if (each := market.measure_of(name)) is not None}
        # In single precision, as a logarithm's last bit may differ between machines.
        measures = pd.DataFrame(found, market.returns.index, dtype=np.float32)
        lines.append(f"measure {_digest(measures.loc[:day], assets)}")
    for name in needs.regressors:
        lines.append(f"regressor {name} {_digest(market.regressors.loc[:day], [name])}")
    return "\n".join(lines)


def _digest(frame: pd.DataFrame, assets: list[str]) -> str:
    days = frame.index.to_numpy("datetime64[D]").astype("<i8")
    columns = dict(zip(frame, frame.to_numpy("<f8").T, strict=True))
    digest = hashlib.sha256()
    for asset in sorted(columns.keys() & assets):
        if (known := ~np.isnan(columns[asset])).any():
            digest.update(f"{asset}\0{known.sum()}\0".encode())
            digest.update(days[known].tobytes())
            digest.update(columns[asset][known].tobytes())
    return digest.hexdigest()


def doubt(
    config: Config, days: pd.Index, asked: pd.Timestamp | None, stored: pd.Series
) -> str | None:
    """Return a message if the data's last date looks mistyped, or is before the last ``stored``."""
    until = _until(config, asked)
    if until != days[-1] and (mistyped := _mistyped(days)):
        return mistyped
    last = (stored if until is None else stored[stored <= until]).max()
    if last > days[-1]:
        return (
            f"The data stops on {fmt.day(days[-1])}, short of the history's {fmt.day(last)}: the "
            "file may be cut or old. Fetch it again, or pass --as-of to rerun a past day. If the "
            f"stored day is the mistake, strike it with `garchvar history --void {fmt.day(last)}`."
        )
    return None


def cut_short(config: Config, sessions: Sessions, asked: pd.Timestamp | None) -> str | None:
    """Return a message if the data ends over a week of trading days before the day asked for."""
    if asked is None or (until := _until(config, asked)) is None:
        return None
    days, allowed = sessions.history.dates, config.portfolio.stale_after if config.portfolio else 0
    if sessions.between(days[-1], until) <= max(_MISSING_DAYS, allowed, _spacing(days)):
        return None
    return (
        f"The data stops on {fmt.day(days[-1])}, long before {fmt.day(until)}: the file may be "
        f"cut or old. Fetch it again, or pass --as-of {fmt.day(days[-1])} if that day is meant."
    )


def yesterday() -> pd.Timestamp:
    """The last day whose closes must all be known, by this machine's clock."""
    return latest_today() - pd.Timedelta(days=2)


def latest_today() -> pd.Timestamp:
    """Tomorrow by this machine's clock, which allows for markets in time zones ahead of it."""
    return pd.Timestamp(datetime.date.today() + datetime.timedelta(days=1))


def _until(config: Config, asked: pd.Timestamp | None) -> pd.Timestamp | None:
    return min((pd.Timestamp(day) for day in (asked, config.data.end) if day), default=None)


def _mistyped(days: pd.Index) -> str | None:
    """Return a message if one of the last dates seems mistyped.

    That is a long gap between two rows, or a shorter one that ends in the future. A check against
    today's date alone would refuse simulated data, and would miss a wrong year in old data.
    """
    jumps, usual = _jumps(days), _spacing(days)
    future = np.asarray(days > latest_today())
    watched = (np.arange(len(jumps)) >= len(jumps) - _LAST_ROWS) | (future[1:] & ~future[:-1])
    longest = np.where(
        future[1:], max(_LONG_WEEKEND_DAYS, 2 * usual), max(_LONG_CLOSURE_DAYS, 4 * usual)
    )
    for row in np.flatnonzero(watched & (jumps > longest)) + 1:
        return (
            f"A row is dated {fmt.day(days[row])}, {'in the future and ' * int(future[row])}"
            f"{jumps[row - 1]:,} days after the one before it: the date may be mistyped. Correct "
            f"it, or pass --as-of {fmt.day(days[-1])} if it is right."
        )
    return None


def _jumps(days: pd.Index) -> np.ndarray:
    return np.diff(days.to_numpy("datetime64[D]")).astype(int)


def _spacing(days: pd.Index) -> int:
    """The usual number of days from row to row, as the data may be weekly or monthly."""
    return int(np.median(_jumps(days))) if len(days) > 1 else 1
