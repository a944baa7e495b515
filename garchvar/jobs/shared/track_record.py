"""The track record: stored forecasts beside their outcomes, and which of them count."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from garchvar.conventions import SIDES, Flags, is_hit
from garchvar.statistics.basel import YEAR, zone
from garchvar.storage.history import Ledger
from garchvar.storage.history.schema import FIGURES

PERIOD = ["horizon", "cumulative"]
SERIES = ["position", "model", "side", "level", *PERIOD]
COLUMNS = [
    *("as_of", "date", "end_date", "asset", *SERIES, *FIGURES, "status"),
    *("realized", "realized_amount", "hit", "revision", "origin", "issued_at"),
    *("standing", "counted"),
]

_FROM_EDITIONS = ["as_of", *PERIOD, "revision", "origin", "issued_at", "standing"]
# What the morning run reads back, so that it does not slow down as the history grows.
_MORNING_ROWS = 50_000
_BATCH_POSITION_DAYS = 50_000


def scored_rows(
    ledger: Ledger,
    editions: pd.DataFrame,
    fresh: pd.DataFrame,
    positions: Sequence[str],
) -> pd.DataFrame:
    """The rows of ``history.csv``. ``fresh`` outcomes take the place of stored ones."""
    outcomes = pd.concat([ledger.outcomes(editions.index, positions), fresh])
    rows = (
        ledger.forecasts(editions.index, positions)
        .join(editions[_FROM_EDITIONS], on="edition")
        .merge(outcomes.drop_duplicates(["edition", "position"], keep="last"), how="left")
        .sort_values(["as_of", "revision"], kind="stable", ignore_index=True)
    )
    scored = rows["realized"].notna() & rows["VaR"].notna() & (rows["status"] != "expired")
    hit = np.zeros(len(rows), bool)
    for side in SIDES:
        hit |= (rows["side"] == side) & is_hit(rows["realized"], rows["VaR"], side)
    rows["hit"] = pd.Series(hit, dtype="boolean").where(scored)
    eligible = rows[scored & rows["standing"]]
    rows["counted"] = rows.index.isin(eligible.index[_apart(eligible)])
    return rows[COLUMNS]


def in_batches(
    ledger: Ledger, editions: pd.DataFrame, fresh: pd.DataFrame, positions: Sequence[str]
) -> Iterator[pd.DataFrame]:
    """``scored_rows`` for some positions at a time: years of a large book fill any memory."""
    step = max(_BATCH_POSITION_DAYS // len(editions), 1)
    for first in range(0, len(positions), step):
        yield scored_rows(ledger, editions, fresh, positions[first : first + step])


def _apart(rows: pd.DataFrame) -> Flags:
    """Each series' first period, then each one that starts after the last one taken has ended.

    Overlapping hits would fail every test of independence. This also keeps an asset's return
    after a holiday from being counted twice.
    """
    series = rows.groupby(SERIES, sort=False).ngroup().tolist()
    starts, ends = (rows[name].astype("int64").tolist() for name in ("date", "end_date"))
    taken, busy_until = np.zeros(len(rows), bool), dict[int, int]()
    for index, (key, start, end) in enumerate(zip(series, starts, ends, strict=True)):
        if key not in busy_until or start > busy_until[key]:
            taken[index], busy_until[key] = True, end
    return taken


def last_year(rows: pd.DataFrame) -> pd.DataFrame:
    """The last 250 periods that count, of each series."""
    return rows[rows["counted"]].groupby(SERIES, sort=False).tail(YEAR)


def gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with no forecast, or with no outcome although a later day has one."""
    scored = rows["hit"].notna()
    last_scored = rows["as_of"].where(scored).groupby(rows["position"]).transform("max")
    missing = rows["VaR"].isna() | (~scored & (rows["as_of"] < last_scored))
    return rows.loc[missing, ["as_of", "position", "VaR"]]


def comparable_editions(ledger: Ledger, table: pd.DataFrame) -> pd.DataFrame:
    """The standing editions that forecast the same kind of period as today's ``table``."""
    editions = ledger.editions()
    return editions[editions["standing"] & editions[PERIOD].eq(table[PERIOD].iloc[0]).all(axis=1)]


def recent_track(ledger: Ledger, fresh: pd.DataFrame, followed: pd.DataFrame) -> pd.DataFrame:
    """``last_year`` of the series in today's ``followed`` rows; a shorter span if they are many."""
    editions, horizon = comparable_editions(ledger, followed), followed["horizon"].iloc[0]
    editions = editions.tail(max(_MORNING_ROWS // len(followed), horizon + 1))
    return last_year(scored_rows(ledger, editions, fresh, list(followed["position"].unique())))


def tally(track: pd.DataFrame) -> pd.DataFrame:
    """The hits and the Basel zone of each series."""
    table = (
        track.groupby(SERIES, sort=False)
        .agg(
            observations=("hit", "size"),
            hits=("hit", "sum"),
            last_date=("end_date", "last"),
            last_hit=("hit", "last"),
        )
        .reset_index()
    )
    table["expected"] = table["observations"] * (1 - table["level"])
    counts = zip(table["hits"], table["observations"], table["level"], strict=True)
    return table.assign(zone=[str(zone(*count)) for count in counts])
