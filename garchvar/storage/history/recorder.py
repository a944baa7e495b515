"""Adding one run to the store: only what is new, and never in place of what is there."""

import hashlib
import json
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from itertools import count, repeat
from typing import Any

import numpy as np
import pandas as pd

from garchvar.storage.history.ledger import (
    OUTCOME_COLUMNS,
    HistoryKey,
    Ledger,
    day_text,
)
from garchvar.storage.history.schema import FIGURES, ROW_KEY, SENSITIVITIES
from garchvar.storage.json_text import plain
from garchvar.version import __version__

# Another processor or library may move the last digits; that is no revision.
_SAME_FIGURES: dict[str, Any] = {"rtol": 1e-6, "atol": 1e-9, "equal_nan": True}
_FIT_COLUMNS = ["asset", "model", "status", "loglikelihood", "observations"]


@dataclass(frozen=True)
class Edition:
    """One day's forecast, and what it was made from."""

    as_of: pd.Timestamp
    forecasts: pd.DataFrame
    fits: pd.DataFrame
    holdings: list[dict[str, Any]]
    data_checksum: str


@dataclass(frozen=True)
class Provenance:
    """What all the editions of one run share. A change of settings or positions is a revision."""

    as_of: pd.Timestamp
    horizon: int
    cumulative: bool
    settings: dict[str, Any]
    positions: Any
    config: dict[str, Any]
    checksums: dict[str, str]
    warnings: list[str]
    market_checksum: str


@dataclass(frozen=True)
class Entry:
    """What became of a day's forecast: ``issued``, ``revised`` or ``unchanged``."""

    action: str
    revision: int
    reason: str = ""
    standing: bool = True


class Recorder:
    """Works inside a write transaction, and writes no byte unless there is something new."""

    def __init__(
        self, connection: sqlite3.Connection, key: HistoryKey, provenance: Provenance
    ) -> None:
        self._connection = connection
        self._key = key
        self._provenance = provenance
        self._stored = self._ledger().editions()
        #: Whether the store held a later day before this run.
        self.late = bool((self._stored["as_of"] > provenance.as_of).any())

    def fill(self, edition: Edition) -> bool:
        """Add a missed day, unless a rival run has done so in the meantime."""
        if (self._stored["as_of"] == edition.as_of).any():
            return False
        self._add(edition, "filled", revision=1, reason="")
        return True

    def issue(self, edition: Edition) -> Entry:
        """Add the run's own day, as a revision if the store has it otherwise."""
        earlier = self._stored[self._stored["as_of"] == edition.as_of]
        if earlier.empty:
            self._add(edition, "issued", revision=1, reason="")
            return Entry("issued", 1)
        last = earlier.iloc[-1]
        revision = int(last["revision"])
        reason = ", ".join(self._changes(last, edition))
        if not reason:
            return Entry("unchanged", revision, last["reason"], bool(last["standing"]))
        self._add(edition, "issued", revision + 1, reason)
        return Entry("revised", revision + 1, reason, standing=not self.late)

    def score(self, outcomes: pd.DataFrame) -> None:
        """Add the outcomes that are new or were restated.

        A run for a past day adds none: it knows less than the runs that followed that day.
        """
        if self.late or outcomes.empty:
            return
        stored = self._ledger().outcomes(outcomes["edition"].unique())
        old = outcomes[["edition", "position"]].merge(stored, how="left").set_axis(outcomes.index)
        same = (old["end_date"] == outcomes["end_date"]) & (old["stale"] == outcomes["stale"])
        for name in ("realized", "realized_amount"):
            same &= np.isclose(old[name], outcomes[name], **_SAME_FIGURES)
        new = outcomes[~same]
        if not new.empty:
            days = {name: new[name].dt.strftime("%Y-%m-%d") for name in ("date", "end_date")}
            self._insert_rows(
                "outcomes", new.assign(**days), OUTCOME_COLUMNS, run=repeat(self._run)
            )

    def _changes(self, last: pd.Series, edition: Edition) -> list[str]:
        ledger, given = self._ledger(), self._provenance
        positions = ledger.document(last["positions"]) != plain(given.positions)
        changed = {
            # Other positions may need other assets, whose checksum is bound to differ.
            "prices": last["data_checksum"] != edition.data_checksum
            and not (positions and self._same_market(ledger)),
            "positions": positions,
            "settings": ledger.document(last["settings"]) != plain(given.settings),
        }
        if any(changed.values()):
            return [what for what, differs in changed.items() if differs]
        return [] if _same_rows(ledger.forecasts([last.name]), edition.forecasts) else ["figures"]

    def _same_market(self, ledger: Ledger) -> bool:
        given = self._provenance
        seen = Ledger(self._connection, ledger.key, given.as_of).last_market()
        return seen == (given.as_of, given.market_checksum)

    def _add(self, edition: Edition, origin: str, revision: int, reason: str) -> None:
        number = self._insert(
            "editions",
            portfolio=self._portfolio,
            as_of=day_text(edition.as_of),
            revision=revision,
            run=self._run,
            origin=origin,
            late=self.late,
            reason=reason,
            horizon=self._provenance.horizon,
            cumulative=self._provenance.cumulative,
            holdings=self._document(edition.holdings),
            data_checksum=edition.data_checksum,
            **self._inputs,
        )
        rows, fits = edition.forecasts, edition.fits
        columns = ["asset", *ROW_KEY, *FIGURES, "status"]
        self._insert_rows("forecasts", rows, columns, edition=repeat(number), line=count())
        held = rows.dropna(subset="exposure").drop_duplicates("position")
        columns = ["position", "type", *SENSITIVITIES]
        self._insert_rows("sensitivities", held, columns, edition=repeat(number))
        self._insert_rows(
            "fits", fits, _FIT_COLUMNS, edition=repeat(number), parameters=_parameters(fits)
        )

    @cached_property
    def _inputs(self) -> dict[str, int]:
        given = self._provenance
        return {name: self._document(getattr(given, name)) for name in ("settings", "positions")}

    @cached_property
    def _portfolio(self) -> int:
        return self._ledger().portfolio or self._insert("portfolios", **vars(self._key))

    @cached_property
    def _run(self) -> int:
        given = self._provenance
        return self._insert(
            "runs",
            portfolio=self._portfolio,
            as_of=day_text(given.as_of),
            issued_at=datetime.now(UTC).isoformat(timespec="seconds"),
            version=__version__,
            config=self._document(given.config),
            checksums=self._document(given.checksums),
            warnings=self._document(given.warnings),
            market_checksum=given.market_checksum,
        )

    def _ledger(self) -> Ledger:
        return Ledger(self._connection, self._key)

    def _document(self, value: Any) -> int:
        text = _json(value)
        digest = hashlib.sha256(text.encode()).hexdigest()
        query = "SELECT id FROM documents WHERE sha256 = ?"
        found = self._connection.execute(query, (digest,)).fetchone()
        return found[0] if found else self._insert("documents", sha256=digest, json=text)

    def _insert(self, table: str, **row: Any) -> int:
        cursor = self._connection.execute(_statement(table, list(row)), list(row.values()))
        assert cursor.lastrowid is not None
        return cursor.lastrowid

    def _insert_rows(
        self, table: str, frame: pd.DataFrame, columns: list[str], **more: Iterable[Any]
    ) -> None:
        # Lists hold Python's own numbers; SQLite stores a NaN as NULL.
        rows = zip(*(frame[name].tolist() for name in columns), *more.values(), strict=False)
        self._connection.executemany(_statement(table, [*columns, *more]), rows)


def _statement(table: str, columns: Sequence[str]) -> str:
    return f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"


def _json(value: Any) -> str:
    return json.dumps(plain(value), sort_keys=True, separators=(",", ":"), allow_nan=False)


def _parameters(fits: pd.DataFrame) -> Iterable[str]:
    names = fits.columns.difference(_FIT_COLUMNS, sort=False)
    return [
        _json({name: value for name, value in zip(names, row, strict=True) if value == value})
        for row in fits[names].to_numpy(float).tolist()
    ]


def _same_rows(stored: pd.DataFrame, fresh: pd.DataFrame) -> bool:
    """Failed rows are left out: a file that has grown may name assets that were listed later."""
    old, new = (
        rows[rows["status"] != "failed"].sort_values(list(ROW_KEY)) for rows in (stored, fresh)
    )
    labels, figures = [*ROW_KEY, "status"], list(FIGURES)
    return old[labels].to_numpy().tolist() == new[labels].to_numpy().tolist() and np.allclose(
        old[figures].to_numpy(float), new[figures].to_numpy(float), **_SAME_FIGURES
    )
