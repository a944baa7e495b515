"""A table of cells, read as text, numbers or dates on request."""

import hashlib
import io
from pathlib import Path
from typing import Any

import pandas as pd

from garchvar.conventions import Array
from garchvar.data.encoding import decode_text
from garchvar.errors import DataError


class Table:
    def __init__(self, frame: pd.DataFrame, checksum: str) -> None:
        self._frame, self.checksum = frame, checksum
        self.columns: list[str] = list(frame.columns)

    def text(self, column: str) -> list[str]:
        return list(self._frame[column])

    def numbers(self, column: str) -> Array:
        try:
            return self._frame[column].replace("", "nan").to_numpy(dtype=float)
        except ValueError as error:
            raise DataError(f"Column '{column}': {error}") from error

    def dates(self, column: str, date_format: str | None = None) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(
            pd.to_datetime(self._frame[column], format=date_format), name="date"
        )

    def date_column(self) -> str | None:
        return next((name for name in self.columns if name.casefold() == "date"), None)

    def line(self, row: int) -> int:
        return row + 2


def read_table(path: Any, *, encoding: str | None = None, separator: str | None = None) -> Table:
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.", "path") from error
    text = io.StringIO(decode_text(raw, encoding)[0])
    frame = pd.read_csv(text, sep=separator or ",", dtype=str, keep_default_na=False)
    return Table(frame, hashlib.sha256(raw).hexdigest())
