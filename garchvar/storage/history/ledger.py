"""Reading one portfolio's part of the store, as it stood on a given day."""

import json
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from garchvar.storage.history.schema import FIGURES, ROW_KEY, SENSITIVITIES

OUTCOME_COLUMNS = [
    "edition",
    "position",
    "date",
    "end_date",
    "realized",
    "realized_amount",
    "stale",
]
FORECAST_COLUMNS = ["edition", "asset", *ROW_KEY, *FIGURES, "status", "type", *SENSITIVITIES]

_FOREVER = "9999-12-31"
_TYPES: dict[str, Any] = (
    dict.fromkeys((*FIGURES, *SENSITIVITIES, "level", "realized", "realized_amount"), float)
    | dict.fromkeys(("edition", "revision", "horizon"), np.int64)
    | dict.fromkeys(("settings", "positions", "holdings", "checksums"), np.int64)
    | dict.fromkeys(("late", "standing", "cumulative", "stale"), bool)
    | dict.fromkeys(("as_of", "date", "end_date"), "datetime64[us]")
)
# A list goes in as one JSON parameter, as the number of parameters is limited.
_AMONG = "IN (SELECT value FROM json_each(?))"


@dataclass(frozen=True)
class HistoryKey:
    """Whose history it is. ``source`` is the config's full path, for one without a name."""

    name: str
    source: str | None = None


def day_text(day: pd.Timestamp) -> str:
    return day.date().isoformat()


class Ledger:
    """Nothing of another portfolio shows, nor any day or outcome stored for after ``until``."""

    def __init__(
        self, connection: sqlite3.Connection, key: HistoryKey, until: pd.Timestamp | None = None
    ) -> None:
        self.connection = connection
        self.key = key
        self._until = _FOREVER if until is None else day_text(until)
        # The full path still matches when the store has moved, and the name when both have.
        found = connection.execute(
            "SELECT id, name FROM portfolios WHERE source = :source OR name = :name"
            " ORDER BY source IS :source DESC",
            vars(key),
        ).fetchone()
        self.portfolio: int | None = found[0] if found else None
        self.name: str = found[1] if found else key.name

    def all_names(self) -> list[str]:
        """Every portfolio in the store."""
        return [row[0] for row in self.connection.execute("SELECT name FROM portfolios")]

    def editions(self) -> pd.DataFrame:
        """A row for each day and revision, in order, indexed by edition.

        The revision ``standing`` for a day is the last one made before a later day was stored,
        so that no rerun can mend a forecast whose outcome is on record.
        """
        return self._frame(
            "SELECT e.id AS edition, e.as_of, revision, origin, reason, late, issued_at, version,"
            " horizon, cumulative, settings, positions, holdings, checksums, data_checksum,"
            " revision = (SELECT max(revision) FROM editions o WHERE o.portfolio = e.portfolio"
            " AND o.as_of = e.as_of AND (o.revision = 1 OR NOT o.late)) AS standing"
            " FROM editions e JOIN runs ON runs.id = e.run"
            " WHERE e.portfolio = ? AND e.as_of <= ? ORDER BY e.as_of, revision",
            (self.portfolio, self._until),
        ).set_index("edition")

    def positions(self) -> list[str]:
        """Every position that has a row, in the order in which they first appear."""
        rows = self.connection.execute(
            "SELECT position FROM forecasts JOIN editions e ON e.id = edition"
            " WHERE portfolio = ? AND as_of <= ? GROUP BY position ORDER BY min(as_of), min(line)",
            (self.portfolio, self._until),
        )
        return [row[0] for row in rows]

    def forecasts(
        self, editions: Iterable[int], positions: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """The rows of these editions, each edition's in the order in which they were issued."""
        where, parameters = _selection(editions, positions)
        return self._frame(
            f"SELECT {', '.join(FORECAST_COLUMNS)} FROM forecasts"
            f" LEFT JOIN sensitivities USING (edition, position) WHERE {where}"
            " ORDER BY edition, line",
            parameters,
        )

    def outcomes(
        self, editions: Iterable[int], positions: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """The last outcome stored for each position of these editions."""
        where, parameters = _selection(editions, positions)
        every = self._frame(
            f"SELECT {', '.join(OUTCOME_COLUMNS)} FROM outcomes JOIN runs ON runs.id = run"
            f" WHERE {where} AND as_of <= ? ORDER BY edition, position, run",
            (*parameters, self._until),
        )
        return every.drop_duplicates(["edition", "position"], keep="last")

    def to_score(self, editions: Iterable[int], again: bool = False) -> dict[int, set[str]]:
        """The positions of each edition that have a VaR and, unless ``again``, no outcome."""
        where, parameters = _selection(editions, None)
        waiting: dict[int, set[str]] = {}
        for edition, position in self.connection.execute(
            f"SELECT edition, position FROM forecasts f WHERE {where} AND VaR IS NOT NULL"
            " AND status != 'expired' AND (? OR NOT EXISTS (SELECT 1 FROM outcomes o"
            " JOIN runs ON runs.id = o.run"
            " WHERE o.edition = f.edition AND o.position = f.position AND as_of <= ?))",
            (*parameters, again, self._until),
        ):
            waiting.setdefault(edition, set()).add(position)
        return waiting

    def never_scored(self) -> list[int]:
        """The editions with no outcome at all."""
        rows = self.connection.execute(
            "SELECT id FROM editions e WHERE portfolio = ?1 AND as_of <= ?2 AND NOT EXISTS"
            " (SELECT 1 FROM outcomes o JOIN runs ON runs.id = o.run"
            " WHERE o.edition = e.id AND runs.as_of <= ?2)",
            (self.portfolio, self._until),
        )
        return [row[0] for row in rows]

    def last_market(self) -> tuple[pd.Timestamp, str] | None:
        """The day of the latest run, and the checksum of the data that it saw."""
        found = self.connection.execute(
            "SELECT as_of, market_checksum FROM runs WHERE portfolio = ? AND as_of <= ?"
            " ORDER BY as_of DESC, id DESC LIMIT 1",
            (self.portfolio, self._until),
        ).fetchone()
        return found and (pd.Timestamp(found[0]), found[1])

    def document(self, number: int) -> Any:
        query = "SELECT json FROM documents WHERE id = ?"
        return json.loads(self.connection.execute(query, (int(number),)).fetchone()[0])

    def _frame(self, query: str, parameters: Sequence[Any]) -> pd.DataFrame:
        cursor = self.connection.execute(query, parameters)
        return table_of([column[0] for column in cursor.description], cursor.fetchall())


def table_of(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> pd.DataFrame:
    """The store's columns with their types, which NULLs or an empty table would leave open."""
    columns = zip(*rows, strict=True) if rows else [()] * len(names)
    return pd.DataFrame(
        {
            name: np.array(cells, _TYPES[name]) if name in _TYPES else pd.Series(cells, dtype=str)
            for name, cells in zip(names, columns, strict=True)
        }
    )


def _selection(editions: Iterable[int], positions: Sequence[str] | None) -> tuple[str, list[str]]:
    numbers = json.dumps([int(edition) for edition in editions])
    if positions is None:
        return f"edition {_AMONG}", [numbers]
    return f"edition {_AMONG} AND position {_AMONG}", [numbers, json.dumps(list(positions))]
