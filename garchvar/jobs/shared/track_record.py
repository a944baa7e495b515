"""The track record: stored forecasts, their realised outcomes, and the hits (VaR exceptions).

An *edition* is one stored version of a day's forecast. A *series* is one position's forecasts for
one model, side, level and horizon. Of a day's editions, the *standing* one counts in the record.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import PORTFOLIO, SIDES, Flags, is_hit
from garchvar.data import Market
from garchvar.jobs.shared.as_of_day import checksum
from garchvar.jobs.shared.marks import Marks
from garchvar.portfolio.scoring import Scorer
from garchvar.statistics.basel import YEAR, zone
from garchvar.storage.history import OUTCOME_COLUMNS, History, table_of
from garchvar.storage.schema import CASE, FIGURES, PERIOD, SENSITIVITIES

SERIES = ["position", *CASE, *PERIOD]
COLUMNS = [
    *("as_of", "date", "end_date", "asset", *SERIES, *FIGURES, "status"),
    *("realized", "realized_amount", "hit", "revision", "origin", "issued_at"),
    *("standing", "counted", "type", *SENSITIVITIES, "void", "void_reason"),
]

VOID_COLUMNS = [
    "as_of",
    *SERIES,
    "VaR",
    "realized",
    "VaR_amount",
    "realized_amount",
    "hit",
    "void_reason",
]
# About the most rows that a daily run reads back, so that it stays fast as the history grows.
_MORNING_ROWS = 50_000
_BATCH_POSITION_DAYS = 50_000


def score(history: History, market: Market | None, marks: Marks | None = None) -> pd.DataFrame:
    """Compute the outcomes that the store lacks, and the last year's if the data was restated.

    Call it before the run stores anything, as it compares the data with the last stored run's.
    ``marks`` brings those of the day being run.
    """
    if market is None:
        return table_of(OUTCOME_COLUMNS, [])
    every, marks = history.versions(), marks or Marks(history)
    editions = every[every["as_of"] < market.returns.index[-1]]
    wanted = _wanted(history, editions, _was_restated(history, market))
    if marks.today and len(editions) < len(every):
        # A rerun may correct the marks with which the first run scored.
        ended = history.outcomes(editions.index, [PORTFOLIO])
        wanted |= history.to_score(ended.loc[ended["end_date"] == marks.day, "edition"], True)
    fresh = outcomes_of(history, market, wanted, marks)
    # An outcome that lacks a price, as after a cut download, never replaces one that had it.
    stored = history.outcomes(fresh.loc[fresh["stale"], "edition"].unique())
    known = fresh.merge(stored[~stored["stale"]], "left", ["edition", "position"], indicator=True)
    return fresh[~(fresh["stale"] & (known["_merge"] == "both"))]


def outcomes_of(
    history: History, market: Market, wanted: dict[int, set[str]], marks: Marks
) -> pd.DataFrame:
    """The outcomes of the ``wanted`` positions of each forecast version."""
    versions, rows = history.versions().loc[list(wanted)], []
    scorer = Scorer(market, versions["as_of"].min() if wanted else None, marks.ends)
    for each in versions.itertuples():
        holdings, positions = history.document(each.holdings), wanted[each.Index]
        # A book's trading days depend on all its holdings. With no book, each asset is separate.
        if holdings and holdings[0]["value"] is None:
            holdings = [holding for holding in holdings if holding["position"] in positions]
        made = scorer.outcomes(holdings, each.as_of, each.horizon, each.cumulative)
        rows += [(each.Index, *outcome) for outcome in made if outcome.position in positions]
    return table_of(OUTCOME_COLUMNS, rows)


def _wanted(history: History, editions: pd.DataFrame, again: bool) -> dict[int, set[str]]:
    """Return the positions to score in each edition. ``again`` includes those already scored."""
    if editions.empty:
        return {}
    days = editions["as_of"].drop_duplicates().tail(YEAR + editions["horizon"].max())
    recent = editions.index[editions["as_of"] >= days.iloc[0]]
    due = recent.union(editions.index.intersection(history.never_scored()))
    if not again:
        # A portfolio's total is scored only when all its positions are. But a group's period may
        # end some days after it, on a calendar of its own, so the latest days are always checked.
        is_past = editions["as_of"] < days.tail(2 * editions["horizon"].max() + 5).iloc[0]
        done = history.outcomes(due.intersection(editions.index[is_past]), [PORTFOLIO])
        due = due.difference(done["edition"])
    return history.to_score(due, again)


def _was_restated(history: History, market: Market) -> bool:
    """Whether the data that the last run saw has changed."""
    last = history.last_market()
    return last is not None and checksum(market, last[0]) != last[1]


def scored_rows(
    history: History, series: pd.DataFrame, fresh: pd.DataFrame, positions: Sequence[str]
) -> pd.DataFrame:
    """The rows of ``history.csv`` for some of ``History.series``, among further columns.

    ``fresh`` outcomes take the place of stored ones.
    """
    editions = series["edition"].unique()
    outcomes = pd.concat([history.outcomes(editions, positions), fresh])
    rows = (
        history.forecasts(editions, positions)
        .merge(series, on=["edition", *CASE])
        .merge(outcomes.drop_duplicates(["edition", "position"], keep="last"), how="left")
        .sort_values("as_of", kind="stable", ignore_index=True)
    )
    scored = rows["realized"].notna() & rows["VaR"].notna() & (rows["status"] != "expired")
    hit = np.zeros(len(rows), bool)
    for side in SIDES:
        hit |= (rows["side"] == side) & is_hit(rows["realized"], rows["VaR"], side)
    rows["hit"] = pd.Series(hit, dtype="boolean").where(scored)
    # A void period still blocks those that overlap it, so voiding a day does not change the others.
    eligible = rows[scored & (rows["standing"] | rows["voided"])]
    rows["counted"] = rows.index.isin(eligible.index[_apart(eligible)]) & rows["standing"]
    return rows


def in_batches(
    history: History, series: pd.DataFrame, fresh: pd.DataFrame, positions: Sequence[str]
) -> Iterator[pd.DataFrame]:
    """Yield ``scored_rows`` for a few positions at a time, to bound the memory used."""
    step = max(_BATCH_POSITION_DAYS // series["edition"].nunique(), 1)
    for first in range(0, len(positions), step):
        yield scored_rows(history, series, fresh, positions[first : first + step])


def _apart(rows: pd.DataFrame) -> Flags:
    """Flags the periods of each series that do not overlap, starting from its first.

    Overlapping hits would fail every test of independence. This also keeps an asset's return after
    a holiday from being counted twice.
    """
    series = rows.groupby(SERIES, sort=False).ngroup().tolist()
    # A non-cumulative forecast's error depends on every day since its as-of day.
    opens = rows["date"].where(rows["cumulative"], rows["as_of"] + pd.Timedelta(days=1))
    starts, ends = (days.to_numpy("datetime64[D]").tolist() for days in (opens, rows["end_date"]))
    taken, busy_until = np.zeros(len(rows), bool), dict[int, Any]()
    for index, (key, start, end) in enumerate(zip(series, starts, ends, strict=True)):
        if key not in busy_until or start > busy_until[key]:
            taken[index], busy_until[key] = True, end
    return taken


def last_year(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the last 250 counted periods of each series."""
    return rows.loc[rows["counted"], COLUMNS].groupby(SERIES, sort=False).tail(YEAR)


def voided(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the void forecasts that fall within the span of ``last_year``."""
    newest_first = rows.iloc[::-1]
    counted_since = newest_first.groupby(SERIES, sort=False)["counted"].cumsum()
    return rows.loc[rows["voided"] & (counted_since.sort_index() < YEAR), VOID_COLUMNS]


def gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with no forecast, or with no outcome although a later day has one."""
    scored = rows["hit"].notna()
    last_scored = (
        rows["as_of"].where(scored).groupby([rows[key] for key in SERIES]).transform("max")
    )
    missing = rows["VaR"].isna() | (~scored & (rows["as_of"] < last_scored))
    return rows.loc[missing, ["as_of", "position", "VaR"]]


def _series_in(history: History, table: pd.DataFrame) -> pd.DataFrame:
    """Return the stored entries for the models, sides, levels and horizons in ``table``."""
    return history.series().merge(table[[*CASE, *PERIOD]].drop_duplicates())


def previous_rows(history: History, table: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
    """Return the previous run's stored rows for each model, side, level and horizon in ``table``.

    That run is the last standing one before ``day``; a day that was filled in was not run. The rows
    are of every position then held, with ``edition``, ``as_of``, ``horizon`` and ``cumulative``.
    """
    series = _series_in(history, table)
    run = series[series["standing"] & (series["origin"] == "issued") & (series["as_of"] < day)]
    last = run.drop_duplicates([*CASE, *PERIOD], keep="last")[["edition", "as_of", *CASE, *PERIOD]]
    return history.forecasts(last["edition"].unique()).merge(last, on=["edition", *CASE])


def recent_rows(history: History, fresh: pd.DataFrame, followed: pd.DataFrame) -> pd.DataFrame:
    """``scored_rows`` of the series in today's ``followed`` rows; fewer days if they are many."""
    series = _series_in(history, followed)
    series = series[series["standing"] | series["voided"]]
    most = np.maximum(_MORNING_ROWS // len(followed), series["horizon"] + 1)
    series = series[series.groupby([*CASE, *PERIOD]).cumcount(ascending=False) < most]
    return scored_rows(history, series, fresh, list(followed["position"].unique()))


def tally(track: pd.DataFrame) -> pd.DataFrame:
    """Return each series' number of periods, hits, expected hits and Basel zone."""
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
