"""Reading a saved run.

A folder holds the last run of each command. The newest has the plain file names; a file of
another command that stood in its way carries that command's name: ``run.backtest.json``.
"""

import io
import json
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any, Self

import pandas as pd

from garchvar.errors import StorageError, did_you_mean
from garchvar.storage import publishing, tables

FORMAT_VERSION = 1
RECORD = "run.json"
REPORT = "report.html"
WORKBOOK = "report.xlsx"
WORKBOOK_AUTHOR = "garchvar"
#: These always describe the newest run in a folder.
OF_THE_NEWEST = (RECORD, REPORT, WORKBOOK)
_REPORT_MARK = b'name="generator" content="garchvar'
_HELD_BYTES = 64 * 1024**2
_KEPT_ROWS = 20_000


def set_aside(name: str, command: str) -> str:
    stem, _, suffix = name.rpartition(".")
    return f"{stem}.{command}.{suffix}"


class Run:
    """The record and the tables that one command saved."""

    def __init__(
        self,
        directory: Path,
        record: dict[str, Any],
        newest: bool = True,
        parsed: dict[str, pd.DataFrame] | None = None,
    ) -> None:
        self.directory = directory
        self.record = record
        self.command: str = record["command"]
        self.newest = newest
        # The report and the terminal read the same short tables, and parsing is most of their time.
        self._parsed = {} if parsed is None else parsed
        self._held: dict[str, bytes] = {}
        self._stamps: dict[str, tuple[int, int]] = {}

    @classmethod
    def open(cls, directory: str | os.PathLike[str], command: str | None = None) -> Self:
        """The newest run in a folder, or the last one of ``command``."""
        folder = Path(directory).absolute()
        with publishing.explained(f"read {folder}"), _steady(folder):
            runs = {run.command: run for run in cls.all_in(folder)}
            if not runs:
                raise StorageError(
                    f"{folder} holds no garchvar run: there is no {RECORD} of one in it. "
                    "Name the folder that a command wrote."
                )
            if command is not None and command not in runs:
                raise StorageError(
                    f"{folder} holds no run of '{command}'. {did_you_mean(command, runs)}"
                )
            return runs[command or next(iter(runs))].hold()

    @classmethod
    def all_in(cls, folder: Path) -> list[Self]:
        """Every run in a folder, the newest first."""
        runs = []
        for path in [folder / RECORD, *sorted(folder.glob(set_aside(RECORD, "*")))]:
            record = _read_record(path)
            if record and path.name in (RECORD, set_aside(RECORD, record["command"])):
                runs.append(cls(folder, record, newest=path.name == RECORD))
        return runs

    def path(self, name: str) -> Path:
        """Where this run's file of that plain name now is."""
        aside = self.directory / set_aside(name, self.command)
        moved = not self.newest and (name in OF_THE_NEWEST or aside.exists())
        return aside if moved else self.directory / name

    @property
    def report_path(self) -> Path:
        return self.path(REPORT)

    @property
    def table_names(self) -> list[str]:
        return list(self.record["tables"])

    def files(self) -> list[Path]:
        """The files that belong to this run, its record first."""
        names = [RECORD, *(entry["file"] for entry in self.record["tables"].values())]
        if self.record.get("report") or _is_report(self.report_path):
            names.append(REPORT)
        if self.record.get("workbook") or is_our_workbook(self.path(WORKBOOK)):
            names.append(WORKBOOK)
        return [path for path in map(self.path, names) if path.is_file()]

    def hold(self) -> Self:
        """Keep the tables as they are now, so that a later run cannot pass for this one."""
        room = _HELD_BYTES
        paths = {name: self.path(entry["file"]) for name, entry in self.record["tables"].items()}
        found = {name: path.stat() for name, path in paths.items() if path.is_file()}
        for name in sorted(found, key=lambda name: found[name].st_size):
            self._stamps[name] = (found[name].st_size, found[name].st_mtime_ns)
            room -= found[name].st_size
            if room >= 0:
                self._held[name] = paths[name].read_bytes()
        return self

    def has(self, name: str) -> bool:
        return name in self.record["tables"]

    def table(
        self, name: str, /, columns: Sequence[str] | None = None, **equals: Any
    ) -> pd.DataFrame:
        """A table, or its rows where each named column equals a value or one of a list."""
        if not self.has(name):
            raise StorageError(
                f"This {self.command} run has no table '{name}'. "
                f"{did_you_mean(name, self.table_names)}"
            )
        wanted = list(self.record["tables"][name]["columns"] if columns is None else columns)
        return self._read(name, list(dict.fromkeys([*wanted, *equals])), equals)[wanted]

    def _read(self, name: str, columns: list[str], equals: dict[str, Any]) -> pd.DataFrame:
        entry = self.record["tables"][name]
        if name not in self._parsed:
            if entry["rows"] > _KEPT_ROWS:
                return self._parse(name, columns, equals)
            self._parsed[name] = self._parse(name, list(entry["columns"]), {})
        return tables.select(self._parsed[name], equals).reset_index(drop=True)

    def _parse(self, name: str, columns: list[str], equals: dict[str, Any]) -> pd.DataFrame:
        entry = self.record["tables"][name]
        with self._source(name, self.path(entry["file"])) as source:
            if entry["file"].endswith(".csv"):
                return tables.read_csv(source, entry["columns"], columns, equals)
            return tables.read_parquet(source, columns, equals)

    @contextmanager
    def _source(self, name: str, path: Path) -> Iterator[IO[bytes]]:
        try:
            with io.BytesIO(self._held[name]) if name in self._held else path.open("rb") as file:
                if name not in self._held and name in self._stamps:
                    now = os.fstat(file.fileno())
                    if (now.st_size, now.st_mtime_ns) != self._stamps[name]:
                        raise StorageError(
                            f"A later run has replaced {path}. Give each run whose results you "
                            "keep its own output.directory."
                        )
                yield file
        except (OSError, ValueError) as error:
            raise StorageError(
                f"Cannot read {path}: it is missing or was changed ({error}). "
                f"Run `garchvar {self.command}` again."
            ) from error


class UnsavedRun(Run):
    """The tables of a call from Python that wrote nothing."""

    def __init__(self, record: dict[str, Any], frames: Mapping[str, pd.DataFrame]) -> None:
        entries = {
            name: {"rows": len(frame), "columns": tables.kinds_of(frame)}
            for name, frame in frames.items()
        }
        super().__init__(Path(), record | {"tables": entries}, parsed=dict(frames))


def _steady(folder: Path) -> AbstractContextManager[None]:
    """Reading needs no lock where no run has taken one, and can take none in a read-only folder."""
    lock = folder / publishing.LOCK
    writable = os.access(folder, os.W_OK) and os.access(lock, os.W_OK)
    return publishing.settled(folder) if writable else nullcontext()


def _read_record(path: Path) -> dict[str, Any] | None:
    """The record in a file, or None where the file is not one of ours."""
    try:
        record = json.loads(path.read_bytes())
        version, command = record["format_version"], record["command"]
        if version > FORMAT_VERSION:
            raise StorageError(
                f"{path} has format version {version}, and this garchvar knows {FORMAT_VERSION}. "
                "Upgrade garchvar, or use another folder."
            )
        names = [entry["file"] for entry in record["tables"].values()]
        plain = command.isidentifier() and all(Path(name).name == name for name in names)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None
    except (ValueError, LookupError, TypeError, AttributeError):
        return None
    return record if plain else None


def _is_report(path: Path) -> bool:
    """`garchvar report` may have drawn a report after the record was written."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _REPORT_MARK in file.read(4096)


def is_our_workbook(path: Path) -> bool:
    """Excel puts the user's name in place of ours when they save it, and it is then theirs."""
    try:
        with zipfile.ZipFile(path) as book, book.open("docProps/core.xml") as properties:
            return f"lastModifiedBy>{WORKBOOK_AUTHOR}<".encode() in properties.read(4096)
    except (OSError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False
