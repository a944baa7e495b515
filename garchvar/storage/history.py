"""Queries on one portfolio's stored forecasts and outcomes, as they stood on a given day.

``schema.py`` defines the terms *forecast version*, *case* and *series*.
"""

import json
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import PORTFOLIO, day_text
from garchvar.storage.schema import ATTACHED, FIGURES, ROW_KEY, SENSITIVITIES, SERIES

OUTCOME_COLUMNS = [
    *("edition", "position", "date", "end_date"),
    *("realized", "realized_amount", "stale"),
]
FORECAST_COLUMNS = ["edition", "asset", *ROW_KEY, *FIGURES, "status", "type", *SENSITIVITIES]

_TYPES: dict[str, Any] = (
    dict.fromkeys((*FIGURES, *SENSITIVITIES, "level", "realized", "realized_amount"), float)
    | dict.fromkeys(("limit", "amount", "pnl"), float)
    | dict.fromkeys(("edition", "horizon", "run", "attached"), np.int64)
    | dict.fromkeys(("settings", "positions", "holdings", "config", "checksums"), np.int64)
    | dict.fromkeys(("void", "cumulative", "stale"), bool)
    | dict.fromkeys(("as_of", "date", "end_date"), "datetime64[us]")
)

# Parts of queries. A list is bound as one JSON text, as SQLite limits the number of parameters.
_CHOSEN = "edition IN (SELECT value FROM json_each(:editions))"
_SO_FAR = "portfolio = :portfolio AND as_of <= :until"
# The void days that follow the last valid day. Their dates may be mistyped, so their runs, and
# the outcomes that end on them, are ignored.
_VOID_END = """(SELECT as_of FROM editions WHERE portfolio = :portfolio AND as_of > (
    SELECT coalesce(max(as_of), '') FROM editions
    WHERE portfolio = :portfolio AND id NOT IN (SELECT edition FROM voids)))"""
# Whether an outcome was known by the day `until`.
_KNOWN = f"(SELECT as_of FROM runs WHERE id = run) <= :until AND end_date NOT IN {_VOID_END}"
_LAST_RUN = f"WHERE {_SO_FAR} AND as_of NOT IN {_VOID_END} ORDER BY as_of DESC, id DESC LIMIT 1"


@dataclass(frozen=True)
class HistoryKey:
    """Identifies one portfolio's stored forecasts in the database.

    ``source`` is the config's full path. It is set only if the config gives no name.
    """

    name: str
    source: str | None = None


class History:
    """Read access to one portfolio's stored forecasts and outcomes, up to the day ``until``.

    Get one from ``HistoryStore.reading``. A forecast version is identified by its number, which
    tables give in the column ``edition``.
    """

    def __init__(
        self, connection: sqlite3.Connection, key: HistoryKey, until: pd.Timestamp | None = None
    ) -> None:
        self._connection, self._key = connection, key
        self._until = "9999-12-31" if until is None else day_text(until)

    def _identity(self) -> tuple[Any, str]:
        """Return the portfolio's id and name in the store. The id is None if it is not there.

        It is looked up by its config's full path, and failing that by its name. So it is found
        after the store has been moved, alone or with the config.
        """
        found = self._connection.execute(
            "SELECT id, name FROM portfolios WHERE source = :source OR name = :name"
            " ORDER BY source IS :source DESC",
            vars(self._key),
        ).fetchone()
        return found or (None, self._key.name)

    @property
    def portfolio(self) -> int | None:
        """The portfolio's number in the store, or None if it has no run yet."""
        return self._identity()[0]

    @property
    def name(self) -> str:
        """The name under which the portfolio's forecasts are stored."""
        return self._identity()[1]

    def all_names(self) -> list[str]:
        """The name of every portfolio in the store."""
        return self._column("SELECT name FROM portfolios")

    def versions(self) -> pd.DataFrame:
        """A row for each stored forecast (one day, horizon and revision), indexed by its id.

        Rows are sorted by day, and then in the order stored. ``attached`` is the config under
        which its latest `attachments` were made, or 0 if it has none.
        """
        return self._frame(
            """SELECT e.id AS edition, e.as_of, origin, reason, issued_at, version, horizon,
                cumulative, settings, positions, holdings, config, checksums, data_checksum,
                v.edition IS NOT NULL AS void, coalesce(why, '') AS void_reason,
                coalesce(voided_at, '') AS voided_at, e.run,
                coalesce((SELECT r.config FROM attachments a JOIN runs r ON r.id = a.run
                    WHERE edition = e.id ORDER BY a.run DESC), 0) AS attached
            FROM editions e JOIN runs ON runs.id = e.run LEFT JOIN voids v ON v.edition = e.id
            WHERE e.portfolio = :portfolio AND e.as_of <= :until ORDER BY e.as_of, e.id"""
        ).set_index("edition")

    def series(self) -> pd.DataFrame:
        """A row for each model, side and level of each stored forecast, sorted by day.

        It has the columns that `_with_standing` adds, which say which revision the tests use.
        """
        # Any one position shows which cases a version has, so its other rows are not read.
        rows = self._frame(
            f"""SELECT e.id AS edition, e.as_of, model, side, level, horizon, cumulative, origin,
                issued_at, v.edition IS NOT NULL AS void, coalesce(why, '') AS void_reason
            FROM editions e JOIN runs ON runs.id = e.run
            CROSS JOIN forecasts f ON f.edition = e.id AND position = coalesce(
                (SELECT position FROM forecasts WHERE edition = e.id AND position = '{PORTFOLIO}'),
                (SELECT min(position) FROM forecasts WHERE edition = e.id))
            LEFT JOIN voids v ON v.edition = e.id
            WHERE e.portfolio = :portfolio ORDER BY e.id, line"""
        )
        rows = _with_standing(rows)[rows["as_of"] <= np.datetime64(self._until)]
        return rows.sort_values("as_of", kind="stable", ignore_index=True)

    def positions(self) -> list[str]:
        """The names of all positions with a stored forecast, in order of first appearance."""
        return self._column(
            f"""SELECT position FROM forecasts JOIN editions e ON e.id = edition WHERE {_SO_FAR}
            GROUP BY position ORDER BY min(as_of), min(line)"""
        )

    def forecasts(
        self, versions: Iterable[int], positions: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """The stored VaR rows of the forecasts whose ids are ``versions``, in the order issued.

        By default, all positions are returned.
        """
        return self._frame(
            f"""SELECT {", ".join(FORECAST_COLUMNS)} FROM forecasts
            LEFT JOIN sensitivities USING (edition, position)
            WHERE {_rows_of(positions)} ORDER BY edition, line""",
            versions,
            positions,
        )

    def outcomes(
        self,
        versions: Iterable[int],
        positions: Sequence[str] | None = None,
        of_any_run: bool = False,
    ) -> pd.DataFrame:
        """The latest realised return and P&L stored for each position of these forecasts.

        ``of_any_run`` also takes outcomes that were not yet known by the day ``until``.
        """
        every = self._frame(
            f"""SELECT {", ".join(OUTCOME_COLUMNS)} FROM outcomes
            WHERE {_rows_of(positions)} AND ({of_any_run:d} OR {_KNOWN})
            ORDER BY edition, position, run""",
            versions,
            positions,
        )
        return every.drop_duplicates(["edition", "position"], keep="last")

    def attachments(self, name: str, versions: Iterable[int]) -> pd.DataFrame:
        """The rows of the table ``name`` (classes, limits or stress) kept with these forecasts.

        A forecast may have the table more than once, from a ``run`` with other stress tests.
        """
        rows = [
            (edition, run, *row)
            for edition, run, text in self._query(
                f"""SELECT edition, run, json FROM attachments JOIN documents ON id = document
                WHERE {_CHOSEN} AND name = '{name}'""",
                versions,
            )
            for row in zip(*map(json.loads(text).get, ATTACHED[name]), strict=True)
        ]
        # A stress limit has no horizon.
        return table_of(["edition", "run", *ATTACHED[name]], rows, horizon=float)

    def net_assets(self, versions: Iterable[int]) -> dict[int, float]:
        """For each forecast's id, ``portfolio.value`` or else the book's net value, if above 0."""
        return dict(
            self._query(
                f"""SELECT edition, coalesce(json_extract(json, '$.portfolio.value'), value) AS net
                FROM forecasts JOIN editions e ON e.id = edition JOIN documents d ON d.id = settings
                WHERE {_CHOSEN} AND position = '{PORTFOLIO}' AND net > 0""",
                versions,
            )
        )

    def to_score(self, versions: Iterable[int], again: bool = False) -> dict[int, set[str]]:
        """For each forecast's id, the positions that have a VaR but no realised outcome yet.

        With ``again``, those that have an outcome are included. Expired positions never are.
        """
        waiting: dict[int, set[str]] = {}
        for number, position in self._query(
            f"""SELECT edition, position FROM forecasts f
            WHERE {_CHOSEN} AND VaR IS NOT NULL AND status != 'expired' AND ({again:d} OR NOT EXISTS
                (SELECT 1 FROM outcomes o
                WHERE o.edition = f.edition AND o.position = f.position AND {_KNOWN}))""",
            versions,
        ):
            waiting.setdefault(number, set()).add(position)
        return waiting

    def never_scored(self) -> list[int]:
        """The ids of the stored forecasts that have no realised outcome for any position."""
        return self._column(
            f"""SELECT id FROM editions e WHERE {_SO_FAR}
            AND NOT EXISTS (SELECT 1 FROM outcomes WHERE edition = e.id AND {_KNOWN})"""
        )

    def last_market(self) -> tuple[pd.Timestamp, str] | None:
        """The day of the latest run, and the checksum of the data that it saw."""
        found = self._query(f"SELECT as_of, market_checksum FROM runs {_LAST_RUN}").fetchone()
        return found and (pd.Timestamp(found[0]), found[1])

    def last_warnings(self) -> set[str] | None:
        """The ``Note.key`` of each warning of the latest run, or None if there is no run.

        A release before 0.3.0 stored no keys, so for its runs these are the sentences.
        """
        found = self._query(
            f"""SELECT coalesce(keys, warnings) FROM runs LEFT JOIN warning_keys ON run = id
            {_LAST_RUN}"""
        ).fetchone()
        return found and set(self.document(found[0]))

    def holdings(self, version: int) -> list[dict[str, Any]]:
        """The positions of one stored forecast, as they were valued on its day."""
        query = f"SELECT holdings FROM editions WHERE id = {int(version)}"
        return self.document(self._column(query)[0])

    def document(self, number: int) -> Any:
        """The JSON value that a column such as ``settings`` or ``holdings`` refers to."""
        return json.loads(self._column(f"SELECT json FROM documents WHERE id = {int(number)}")[0])

    def _query(
        self, query: str, versions: Iterable[int] = (), positions: Sequence[str] | None = None
    ) -> sqlite3.Cursor:
        """Run a query, which may use :portfolio, :until, and the lists :editions and :positions."""
        parameters = {
            "portfolio": self.portfolio,
            "until": self._until,
            "editions": json.dumps(list(versions), default=int),
            "positions": json.dumps(positions, default=list),
        }
        return self._connection.execute(query, parameters)

    def _column(self, *query: Any) -> list[Any]:
        return [value for (value,) in self._query(*query)]

    def _frame(self, *query: Any) -> pd.DataFrame:
        cursor = self._query(*query)
        return table_of([column[0] for column in cursor.description], cursor.fetchall())


def _rows_of(positions: Sequence[str] | None) -> str:
    """An SQL condition that selects forecast ids and positions, using the primary key."""
    if positions is None:
        return _CHOSEN
    return f"{_CHOSEN} AND position IN (SELECT value FROM json_each(:positions))"


def table_of(names: Sequence[str], rows: Sequence[Sequence[Any]], **types: type) -> pd.DataFrame:
    """Rows as a table with the store's column types, even if it is empty or holds NULLs."""
    types = _TYPES | types
    columns = zip(*rows, strict=True) if rows else [()] * len(names)
    return pd.DataFrame(
        {
            name: np.array(cells, types[name]) if name in types else pd.Series(cells, dtype=str)
            for name, cells in zip(names, columns, strict=True)
        }
    )


def _with_standing(rows: pd.DataFrame) -> pd.DataFrame:
    """Add columns that say which revision the tests use, for each day of each series.

    The rows must be in the order stored. ``revision`` numbers a day's versions from 1. A version is
    ``late`` if a later day was stored before it. The tests use the last version that is not late,
    or else the first, so a rerun cannot replace a forecast whose outcome is known. That version is
    marked ``standing`` or, if the user voided it, ``voided``. No other version takes the place of a
    voided one.
    """
    day, number, void = rows["as_of"], rows["edition"], rows["void"]
    series = rows.groupby(SERIES, sort=False).ngroup()
    late = day.mask(void, day.min()).groupby(series).cummax() > day
    # A void day may have a mistyped date, so it does not make late the days first stored after it.
    # It does make late the reruns of days stored before it, or voiding would let those in.
    first = number.mask(void).groupby([series, day]).transform("min")
    for index in rows.index[void]:
        between = (first < number[index]) & (number[index] < number)
        late |= between & (series == series[index]) & (day < day[index])
    revision = rows.groupby([series, day]).cumcount() + 1
    counts = revision == revision.where(~late, 1).groupby([series, day]).transform("max")
    return rows.assign(revision=revision, late=late, standing=counts & ~void, voided=counts & void)
