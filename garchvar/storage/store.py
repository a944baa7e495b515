"""The history store: the one place that opens the SQLite file of daily forecasts.

Every use is one transaction, so a run sees a consistent history and a day is stored whole or not
at all. A file that is not a garchvar history, or has a newer format, is refused and left untouched.
"""

import re
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path, PurePath

import pandas as pd

from garchvar.conventions import day_text
from garchvar.errors import ConfigError, StorageError
from garchvar.storage.history import History, HistoryKey
from garchvar.storage.recorder import Provenance, Recorder, utc_now
from garchvar.storage.schema import APPLICATION_ID, FORMAT_VERSION, OPTIONAL_TABLES, TABLES

LOCK_WAIT_SECONDS = 600.0
_SETTING = "output.store"

_BEGIN_READING = "PRAGMA temp_store = MEMORY; BEGIN"
# Without cache_spill, pages reach the file only at the commit, and in order. A store whose first
# run is killed is then either empty or starts with our header.
_BEGIN_WRITING = """
    PRAGMA foreign_keys = ON; PRAGMA synchronous = EXTRA; PRAGMA cache_spill = OFF; BEGIN IMMEDIATE
"""

# POSIX drops all of a process's locks on a file when any handle on it is closed, so no thread
# may read the header while another holds a transaction.
_one_thread = threading.RLock()

_NO_RIGHT = "Give this user the right to write to the file and its folder."
_CURES = {
    sqlite3.SQLITE_FULL: "The disk is full: free some space and run again.",
    sqlite3.SQLITE_IOERR: "The disk may be full, over quota or failing: see to it and run again.",
    sqlite3.SQLITE_BUSY: "Another program has held it for too long: close that and run again.",
    sqlite3.SQLITE_READONLY: _NO_RIGHT,
    sqlite3.SQLITE_CANTOPEN: _NO_RIGHT,
}
_DAMAGED = "The file is damaged or was altered by another program: restore it from a backup."


@dataclass(frozen=True)
class HistoryStore:
    """One portfolio's history in one store file. A job gets it as ``context.store``.

    A ``path`` of None, or a file that does not exist yet, reads as an empty history.
    """

    path: Path | None
    key: HistoryKey

    @contextmanager
    def reading(self, until: pd.Timestamp | None = None) -> Iterator[History]:
        """Yield a ``History``: the stored forecasts as of the day ``until``, or all of them.

        Writers cannot commit while this is open, so do no fitting inside it.
        """
        with transaction(self.path) as connection:
            yield History(connection, self.key, until)

    @contextmanager
    def recording(self, provenance: Provenance) -> Iterator[Recorder]:
        """Yield a ``Recorder`` for one run. Its rows are committed if no error is raised.

        The store is created if need be. Other writers wait for their turn.
        """
        with transaction(self.path, write=True) as connection:
            yield Recorder(connection, self.key, provenance)

    def days(self) -> pd.Series:
        """The as-of day of each stored forecast that the user has not voided, oldest first."""
        with self.reading() as history:
            versions = history.versions()
        return versions.loc[~versions["void"], "as_of"]

    def void(self, day: pd.Timestamp, why: str) -> bool:
        """Exclude every revision of a day's forecast from the tests, with the reason ``why``.

        Return False if all were excluded already. Raise ConfigError if the day has no forecast.
        """
        with transaction(self.path, write=True) as connection:
            history = History(connection, self.key)
            versions = history.versions()
            days = versions["as_of"]
            if day not in set(days):
                nearest = days.iloc[(days - day).abs().argmin()]
                raise ConfigError(
                    f"The history '{history.name}' has no forecast as of {day_text(day)}. Name the "
                    "day that it was made on, as in revisions.csv; the nearest is "
                    f"{day_text(nearest)}."
                )
            numbers = versions.index[(days == day) & ~versions["void"]]
            rows = [(number, why, utc_now()) for number in numbers]
            connection.executemany("INSERT INTO voids VALUES (?, ?, ?)", rows)
        return bool(rows)


@contextmanager
def transaction(path: Path | None, write: bool = False) -> Iterator[sqlite3.Connection]:
    """A connection in one transaction, which has all the tables of the current format.

    A writer adds the tables that an older format lacks. A reader must not change the file, so it
    gets empty ones in memory.
    """
    with _one_thread, _explained(path, "write" if write else "read"):
        address = ":memory:"
        if path and (_exists(path) or write):
            path.parent.mkdir(parents=True, exist_ok=True)
            # Never mode=ro: after a crash, the first reader has to roll the journal back.
            address = f"{address_of(path.absolute())}?mode={'rwc' if write else 'rw'}"
        # Closing without a commit rolls back.
        with closing(_connect(address)) as connection:
            connection.executescript(_BEGIN_WRITING if write else _BEGIN_READING)
            version = _format_version(connection, path)
            lacking = list(chain(*TABLES[version:]))
            for name, statement in OPTIONAL_TABLES.items():
                if not connection.execute(f"PRAGMA table_info({name})").fetchall():
                    lacking.append(statement)
            for statement in lacking:
                connection.execute(statement if write else statement.replace(" ", " TEMP ", 1))
            if not write:
                connection.execute("PRAGMA query_only = ON")
            elif version < FORMAT_VERSION:
                connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            yield connection
            # A run that adds no row leaves an older store as it was.
            if connection.total_changes or not version:
                connection.commit()


def address_of(path: PurePath) -> str:
    """The path as a URI for SQLite, which wants file:////server/share for a network share."""
    return re.sub("^file://(?!/)", "file:////", path.as_uri())


def _connect(address: str) -> sqlite3.Connection:
    return sqlite3.connect(address, uri=True, timeout=LOCK_WAIT_SECONDS, isolation_level=None)


def _exists(path: Path) -> bool:
    """Whether a history database is at the path. Any other non-empty file raises StorageError.

    The header (sqlite.org/fileformat.html) is read by hand, because SQLite writes to a file that
    it merely opens when a journal or a write-ahead log lies beside it.
    """
    if not path.exists():
        return False
    if not path.is_file():
        raise _not_a_store(path)
    with path.open("rb") as file:
        header = file.read(100)
    if not header:
        return False
    if not header.startswith(b"SQLite format 3\0"):
        raise _not_a_store(path)
    _check(path, application=int.from_bytes(header[68:72]), version=int.from_bytes(header[60:64]))
    if Path(f"{path.resolve()}-wal").exists():
        # The log may hold a newer header, and a read-only connection leaves the log in place.
        with closing(_connect(f"{address_of(path.absolute())}?mode=ro")) as connection:
            _format_version(connection, path)
    return True


def _format_version(connection: sqlite3.Connection, path: Path | None) -> int:
    """The store's format, or 0 if it is empty. It may have changed while we waited for a lock."""
    application, version, objects = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master)"
        " FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if application or version or objects:
        _check(path, application, version)
    return version


def _check(path: Path | None, application: int, version: int) -> None:
    """Refuse another program's database, and a format that is newer than ours."""
    if application != APPLICATION_ID or version < 1:
        raise _not_a_store(path)
    if version > FORMAT_VERSION:
        raise StorageError(
            f"The history {path} has format version {version}, from a newer garchvar; this one "
            f"reads up to version {FORMAT_VERSION}. It was left untouched: upgrade garchvar.",
            _SETTING,
        )


def _not_a_store(path: Path | None) -> StorageError:
    return StorageError(
        f"{path} is not a garchvar history, and was left untouched. "
        f"Set {_SETTING} to a history or to a file that does not exist yet.",
        _SETTING,
    )


@contextmanager
def _explained(path: Path | None, verb: str) -> Iterator[None]:
    """Turn an SQLite or disk error into a StorageError that says how to fix it."""
    try:
        yield
    except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
        raise  # These are bugs in garchvar, and need their traceback.
    except (sqlite3.DatabaseError, OSError) as error:
        if isinstance(error, OSError):
            cure = "Check the path, the right to write there and the free space."
        else:
            cure = _CURES.get(error.sqlite_errorcode & 0xFF, _DAMAGED)
        raise StorageError(
            f"Cannot {verb} the history {path}: {error}. {cure} Nothing was stored.", _SETTING
        ) from error
