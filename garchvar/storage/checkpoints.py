"""Finished pieces of a backtest, kept on disk so that a later run need not compute them again.

A piece is a checksum, a line of JSON and Arrow tables. Reading one never runs code.
"""

import contextlib
import json
import os
import re
import time
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from garchvar.storage.publishing import explained, replacing

FOLDER = ".garchvar-pieces"
SPARE_BYTES = 256 * 1024**2  # room for pieces that the latest run did not use
_ABANDONED_AFTER_SECONDS = 3600
_CHECKSUM_BYTES = 4
_PIECE_NAME = re.compile(r"[0-9a-f]{64}\.piece")
_PARTIAL_NAME = re.compile(r"\.?[0-9a-f]{32}\.partial")
# Backup tools skip a folder that holds this signature (bford.info/cachedir).
_TAG = (
    "Signature: 8a477f597d28d172789f06886806bc55\n"
    "# garchvar keeps finished pieces of a backtest here. Deleting this folder is safe.\n"
)


@dataclass(frozen=True)
class Piece:
    """Named tables and a few JSON facts, held as the bytes that go to disk or over a network."""

    content: bytes

    @classmethod
    def of(cls, tables: dict[str, pd.DataFrame], facts: dict[str, Any]) -> "Piece":
        """Dates among the facts come back as text."""
        parts = {name: _to_arrow(frame) for name, frame in tables.items()}
        header = {"facts": facts, "sizes": {name: len(part) for name, part in parts.items()}}
        return cls(b"".join([json.dumps(header, default=str).encode(), b"\n", *parts.values()]))

    @property
    def facts(self) -> dict[str, Any]:
        return self._header()[0]["facts"]

    def tables(self) -> dict[str, pa.Table]:
        header, offset = self._header()
        content, tables = pa.py_buffer(self.content), {}
        for name, size in header["sizes"].items():
            tables[name] = pa.ipc.open_stream(content.slice(offset, size)).read_all()
            offset += size
        return tables

    def _header(self) -> tuple[dict[str, Any], int]:
        end = self.content.index(b"\n")
        return json.loads(self.content[:end]), end + 1


def _to_arrow(frame: pd.DataFrame) -> pa.Buffer:
    table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as stream:
        stream.write_table(table)
    return sink.getvalue()


def _checksum(key: str, content: bytes) -> bytes:
    """Covers the key too, so that a sound piece under another's name counts as damaged."""
    return zlib.crc32(content, zlib.crc32(key.encode())).to_bytes(_CHECKSUM_BYTES, "big")


class PieceStore:
    """The pieces of one run folder. Nothing is created until the first is saved.

    Threads, and rival runs, may share a store.
    """

    def __init__(self, run_directory: Path) -> None:
        self.directory = run_directory / FOLDER
        self.damaged: set[str] = set()

    def load(self, key: str) -> Piece | None:
        """The piece, or None where it is absent or damaged."""
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        content = stored[_CHECKSUM_BYTES:]
        if stored[:_CHECKSUM_BYTES] != _checksum(key, content):
            self.damaged.add(key)
            return None
        return Piece(content)

    def save(self, key: str, piece: Piece) -> None:
        cure = "Free some space, or choose another folder with --out."
        with (
            explained(f"save a finished piece in {self.directory}", cure),
            replacing(self._path(key)) as draft,
        ):
            tag = self.directory / "CACHEDIR.TAG"
            if not tag.exists():
                tag.write_text(_TAG, encoding="utf-8")
            draft.write_bytes(_checksum(key, piece.content) + piece.content)

    def prune(self, used: set[str], spare_bytes: int = SPARE_BYTES) -> None:
        """Keep the pieces in use, and as many others as fit, the most recently used first."""
        wanted = {self._path(key) for key in used}
        # The run is complete by now: a file that cannot be tidied away must not fail it.
        with contextlib.suppress(OSError):
            files = {path: path.stat() for path in self.directory.iterdir()}
            for path, status in sorted(files.items(), key=lambda file: -file[1].st_mtime):
                if path in wanted:
                    os.utime(path)
                elif _PIECE_NAME.fullmatch(path.name):
                    spare_bytes -= status.st_size
                    if spare_bytes < 0:
                        path.unlink()
                elif _PARTIAL_NAME.fullmatch(path.name) and _is_abandoned(status):
                    path.unlink()

    def _path(self, key: str) -> Path:
        return self.directory / f"{key}.piece"


def _is_abandoned(status: os.stat_result) -> bool:
    return time.time() - status.st_mtime > _ABANDONED_AFTER_SECONDS
