"""Which forecast stands for a day. Each series settles that for itself."""

import pandas as pd

from garchvar.storage.history.schema import CASE, PERIOD

_SERIES = [*CASE, *PERIOD]


def settle(rows: pd.DataFrame) -> pd.DataFrame:
    """Add ``revision``, ``late``, ``standing`` and ``struck`` to a row for each edition and case.

    The rows are in the order stored. What stands is the last revision made before a later day was
    stored, so that no rerun can mend a forecast whose outcome is on record. If that one is void
    it is ``struck``, and nothing takes its place.
    """
    series = rows.groupby(_SERIES, sort=False).ngroup()
    days = [series, rows["as_of"]]
    revision = rows.groupby(days).cumcount() + 1
    late = _late(rows, series)
    chosen = revision == revision.where(~late, 1).groupby(days).transform("max")
    return rows.assign(
        revision=revision, late=late, standing=chosen & ~rows["void"], struck=chosen & rows["void"]
    )


def _late(rows: pd.DataFrame, series: pd.Series) -> pd.Series:
    day, edition, void = rows["as_of"], rows["edition"], rows["void"]
    late = day.mask(void, day.min()).groupby(series).cummax() > day
    # A void day may have a mistyped date, so it holds back no day that was first stored after it.
    # It still closes those stored before it: to void one day must not let in a rerun of another.
    first = edition.mask(void).groupby([series, day]).transform("min")
    for index in rows.index[void]:
        between = (first < edition[index]) & (edition[index] < edition)
        late |= between & (series == series[index]) & (day < day[index])
    return late
