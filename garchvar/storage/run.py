"""Run folders: `Run` reads the record and tables that a command saved, and `RunWriter` saves them.

A folder holds the last run of each command. The newest run has the plain file names. A file of
another command that stood in its way is renamed with that command's name: ``run.backtest.json``.
The user's own files are never replaced.
"""

import io
import json
import os
import shutil
import uuid
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from pathlib import Path
from typing import Any, Self

import pandas as pd
import pyarrow as pa
from filelock import FileLock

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
#: A run keeps this much of its files in memory, the smallest first.
_HELD_BYTES = 64 * 1024**2
#: A table of up to this many rows is parsed only once.
_KEPT_ROWS = 20_000
_STAGE = ".garchvar-staging-"
#: Marks a staging folder whose lock has been taken, so that no other run removes one just made.
_IN_USE = "locked"


def set_aside(name: str, command: str) -> str:
    """The file name with the command inserted, as in ``run.backtest.json``.

    A file is renamed this way when a newer run of another command needs its name.
    """
    stem, _, suffix = name.rpartition(".")
    return f"{stem}.{command}.{suffix}"


class Run:
    """Read access to one saved run: the contents of its run.json (``record``) and its tables."""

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
        with publishing.explained(f"read {folder}"), _lock_to_read(folder):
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
        """The current path of this run's file ``name``, which a newer run may have renamed."""
        aside = self.directory / set_aside(name, self.command)
        moved = not self.newest and (name in OF_THE_NEWEST or aside.exists())
        return aside if moved else self.directory / name

    @property
    def report_path(self) -> Path:
        """Where this run's HTML report is, or would be."""
        return self.path(REPORT)

    @property
    def table_names(self) -> list[str]:
        """The names that `table` takes."""
        return list(self.record["tables"])

    def files(self) -> list[Path]:
        """The paths of this run's files, with run.json first."""
        names = [RECORD, *(entry["file"] for entry in self.record["tables"].values())]
        if self.record.get("report") or _is_report(self.report_path):
            names.append(REPORT)
        if self.record.get("workbook") or is_our_workbook(self.path(WORKBOOK)):
            names.append(WORKBOOK)
        return [path for path in map(self.path, names) if path.is_file()]

    def hold(self) -> Self:
        """Protect this object against a later run that replaces its files, and return it.

        Small files are read into memory now. For the others, the size and modification time are
        kept, and checked when they are read.
        """
        room = _HELD_BYTES
        paths = {name: self.path(entry["file"]) for name, entry in self.record["tables"].items()}
        stamps = {name: _stamp(path.stat()) for name, path in paths.items() if path.is_file()}
        for name in sorted(stamps, key=stamps.__getitem__):
            if (room := room - stamps[name][0]) >= 0:
                self._held[name] = paths[name].read_bytes()
            else:
                self._stamps[name] = stamps[name]
        return self

    def has(self, name: str) -> bool:
        """Whether the run saved a table of this name."""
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
        entry = self.record["tables"][name]
        wanted = list(entry["columns"] if columns is None else columns)
        if name not in self._parsed:
            if entry["rows"] > _KEPT_ROWS:
                return self._parse(name, list(dict.fromkeys([*wanted, *equals])), equals)[wanted]
            self._parsed[name] = self._parse(name, list(entry["columns"]), {})
        return tables.select(self._parsed[name], equals).reset_index(drop=True)[wanted]

    def _parse(self, name: str, columns: list[str], rows: tables.Selection) -> pd.DataFrame:
        """Read a table from this run's file, or from the copy that `hold` made."""
        entry = self.record["tables"][name]
        path = self.path(entry["file"])
        try:
            with io.BytesIO(self._held[name]) if name in self._held else path.open("rb") as file:
                if name in self._stamps and self._stamps[name] != _stamp(os.fstat(file.fileno())):
                    raise StorageError(
                        f"A later run has replaced {path}. Give each run whose results you keep "
                        "its own output.directory."
                    )
                if path.suffix == ".csv":
                    return tables.read_csv(file, entry["columns"], columns, rows)
                return tables.read_parquet(file, columns, rows)
        except (OSError, ValueError) as error:
            raise StorageError(
                f"Cannot read {path}: it is missing or was changed ({error}). "
                f"Run `garchvar {self.command}` again."
            ) from error


def _stamp(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns


class UnsavedRun(Run):
    """A ``Run`` whose tables are only in memory, for a Python call that wrote no files."""

    def __init__(self, record: dict[str, Any], frames: Mapping[str, pd.DataFrame]) -> None:
        entries = {
            name: {"rows": len(frame), "columns": tables.kinds_of(frame)}
            for name, frame in frames.items()
        }
        super().__init__(Path(), record | {"tables": entries}, parsed=dict(frames))


def _lock_to_read(folder: Path) -> AbstractContextManager[None]:
    """The folder's lock; or none, if no run has ever taken it or the folder is read-only."""
    lock = folder / publishing.LOCK
    writable = os.access(folder, os.W_OK) and os.access(lock, os.W_OK)
    return publishing.locked(folder) if writable else nullcontext()


def _read_record(path: Path) -> dict[str, Any] | None:
    """The contents of a run.json, or None if it is missing or garchvar did not write it."""
    absent = FileNotFoundError, NotADirectoryError, IsADirectoryError
    with suppress(*absent, ValueError, LookupError, TypeError, AttributeError):
        record = json.loads(path.read_bytes())
        version, command = record["format_version"], record["command"]
        if version > FORMAT_VERSION:
            raise StorageError(
                f"{path} has format version {version}, and this garchvar knows {FORMAT_VERSION}. "
                "Upgrade garchvar, or use another folder."
            )
        names = [entry["file"] for entry in record["tables"].values()]
        if command.isidentifier() and all(Path(name).name == name for name in names):
            return record
    return None


def _is_report(path: Path) -> bool:
    """Whether garchvar wrote this HTML file, as `garchvar report` may do after the run."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _REPORT_MARK in file.read(4096)


def is_our_workbook(path: Path) -> bool:
    """Whether garchvar was the last to save this workbook. False once a user has saved it."""
    try:
        with zipfile.ZipFile(path) as book, book.open("docProps/core.xml") as properties:
            return f"lastModifiedBy>{WORKBOOK_AUTHOR}<".encode() in properties.read(4096)
    except (OSError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False


class RunWriter:
    """Writes a run in a hidden staging folder, and then publishes it whole.

    In a ``with`` block, add tables with `write` and `append`, then call `staged` and `publish`.
    Leaving the block without `publish` leaves the folder as it was.
    """

    def __init__(
        self, directory: str | os.PathLike[str], command: str, long_format: str = "parquet"
    ) -> None:
        self.directory = Path(directory).absolute()
        self.command = command
        self.long_format = long_format
        self._tables: dict[str, dict[str, Any]] = {}
        self._streams: dict[str, tables.LongTable] = {}
        self._parsed: dict[str, pd.DataFrame] = {}

    def __enter__(self) -> Self:
        with self.writing(), ExitStack() as cleanup:
            # A rename needs the stage on the target's disk, so use the nearest folder that exists.
            home = next(p for p in (self.directory, *self.directory.parents) if p.exists())
            if not home.is_dir():
                raise StorageError(
                    f"{home} is a file, and results need a folder. Name another with --out or "
                    "output.directory.",
                    "output.directory",
                )
            self.claim(RECORD)
            for folder in {home, home.parent}:
                _remove_abandoned_stages(folder)
            # Not mkdtemp: on Windows it hangs where writing is denied, and its folder is private.
            stage = home / f"{_STAGE}{uuid.uuid4().hex[:12]}"
            stage.mkdir()
            cleanup.callback(shutil.rmtree, stage, ignore_errors=True)
            cleanup.enter_context(FileLock(stage / publishing.LOCK))
            (stage / _IN_USE).touch()
            self._ready = stage / "files"
            self._ready.mkdir()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def writing(self) -> AbstractContextManager[None]:
        """A context manager that turns a failed write into a StorageError naming the folder."""
        return publishing.explained(
            f"write the results to {self.directory}",
            "Earlier results are unchanged. Check the free space and permissions, close programs "
            "that have its files open, or name another folder with --out.",
        )

    def claim(self, name: str) -> None:
        """Raise a StorageError if the folder has a file of this name that no run wrote.

        It is called early, so that the error comes before the long work.
        """
        if os.path.lexists(self.directory / name):
            with _lock_to_read(self.directory):
                self._refuse_foreign([name])

    def write(self, name: str, frame: pd.DataFrame) -> None:
        """Save a short table as ``name.csv``, without its index."""
        file = f"{name}.csv"
        with self.writing():
            self.claim(file)
            columns = tables.write_csv(frame, self._ready / file)
        self._parsed.pop(name, None)
        self._tables[name] = {"file": file, "rows": len(frame), "columns": columns}

    def append(
        self, name: str, frame: pd.DataFrame | pa.Table, long_format: str | None = None
    ) -> None:
        """Add rows to a table that is written in parts. Calls may differ in their columns."""
        with self.writing():
            if name not in self._streams:
                file = f"{name}.{long_format or self.long_format}"
                self.claim(file)
                self._streams[name] = tables.LongTable(self._ready / file)
            self._streams[name].append(frame)

    def staged(self, record: Mapping[str, Any]) -> Run:
        """Finish the tables and write run.json. Return the run, still in its staging folder."""
        with self.writing():
            for name, stream in self._streams.items():
                entry = {"file": stream.target.name, "rows": stream.rows}
                self._tables[name] = entry | {"columns": stream.finish()}
            self._streams.clear()
            self._record = tables.jsonable(
                {
                    "format_version": FORMAT_VERSION,
                    "command": self.command,
                    **record,
                    "tables": self._tables,
                    "report": (self._ready / REPORT).exists(),
                    "workbook": (self._ready / WORKBOOK).exists(),
                }
            )
            (self._ready / RECORD).write_text(tables.to_json(self._record), "utf-8")
        return Run(self._ready, self._record, parsed=self._parsed)

    def publish(self) -> Run:
        """Put the staged run in place of this command's last run in the folder."""
        with self.writing():
            # The record comes last, so that a folder with a record is whole.
            names = sorted((path.name for path in self._ready.iterdir()), key=RECORD.__eq__)
            for name in names:
                publishing.flush(self._ready / name)
            run = Run(self._ready, self._record, parsed=self._parsed).hold()
            run.directory = self.directory
            if not self._publish_as_new_folder():
                with publishing.locked(self.directory):
                    drop, aside = self._make_room(names)
                    publishing.commit(self._ready, self.directory, drop, aside, names)
        return run

    def _publish_as_new_folder(self) -> bool:
        """Publish by one rename. False if the folder exists already."""
        if os.path.lexists(self.directory):
            return False
        self.directory.parent.mkdir(parents=True, exist_ok=True)
        try:
            publishing.move(self._ready, self.directory)
        except OSError:
            if not self.directory.is_dir():  # otherwise another run has just made it
                raise
            return False
        return True

    def _make_room(self, names: list[str]) -> tuple[list[str], list[publishing.Move]]:
        """The files to delete (this command's last run), and the renames for other commands'."""
        drop, aside = [], []
        for run in Run.all_in(self.directory):
            for name in (path.name for path in run.files()):
                if run.command == self.command:
                    drop.append(name)
                elif name in (*names, *OF_THE_NEWEST):
                    aside.append((name, set_aside(name, run.command)))
        self._refuse_foreign([*names, *(target for _, target in aside)])
        return drop, aside

    def _refuse_foreign(self, names: list[str]) -> None:
        """Refuse to replace a file that is part of none of the folder's runs."""
        ours = {path.name for run in Run.all_in(self.directory) for path in run.files()}
        for name in names:
            if name not in ours and os.path.lexists(self.directory / name):
                raise StorageError(
                    f"{self.directory / name} is not part of a garchvar run, and this one would "
                    "replace it. Move it, or name another folder with --out or output.directory.",
                    "output.directory",
                )


def _remove_abandoned_stages(folder: Path) -> None:
    """Remove the staging folders of killed runs. A run that is alive holds the lock on its own."""
    with suppress(OSError):
        for mark in list(folder.glob(f"{_STAGE}*/{_IN_USE}")):
            with suppress(OSError):
                with FileLock(mark.with_name(publishing.LOCK), timeout=0):
                    pass
                shutil.rmtree(mark.parent, ignore_errors=True)
