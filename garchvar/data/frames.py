"""DataFrames and Parquet files as cells."""

from datetime import datetime, time
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from garchvar.conventions import Array, Indices
from garchvar.data.files import check_shape
from garchvar.data.grid import Columns
from garchvar.data.header import Header
from garchvar.data.vocabulary import FIELD_ROLES, could_be_ticker, role_of
from garchvar.errors import DataError

PARQUET_MARK = b"PAR1"


def cell_number(value: Any) -> float:
    is_number = isinstance(value, float | int | Real | Decimal) and not isinstance(value, bool)
    return float(value) if is_number else np.nan


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return "" if value != value else str(int(value) if value.is_integer() else float(value))
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return str(value)


class FrameCells:
    """Columns of numbers stay numbers; the others become text, each different value once."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame
        self._is_numeric = np.array([dtype.kind in "fiu" for dtype in frame.dtypes])
        self._encoded: dict[int, tuple[Indices, pa.Array, Array]] = {}

    def _column(self, column: int, rows: Indices) -> tuple[pa.Array, Array]:
        if column not in self._encoded:
            series = self._frame.iloc[:, column]
            try:
                codes, uniques = pd.factorize(series)
            except (TypeError, pa.ArrowException):  # lists and the like
                codes, uniques = pd.factorize(series.map(str))
            values = [*uniques, None]
            text = pa.array([cell_text(value) for value in values], pa.large_string())
            numbers = np.array([cell_number(value) for value in values])
            self._encoded[column] = codes % len(values), text, numbers
        codes, text, numbers = self._encoded[column]
        return text.take(codes[rows]), numbers[codes[rows]]

    def text(self, rows: Indices, columns: Columns) -> pa.Array:
        joined = pa.concat_arrays([self._column(column, rows)[0] for column in columns])
        return joined.take(np.arange(len(joined)).reshape(len(columns), -1).T.ravel())

    def content(self, rows: Indices, columns: Columns) -> tuple[pa.Array | None, Array | None]:
        wanted = np.asarray(columns, dtype=np.int64)
        numeric = self._is_numeric[wanted]
        stored = np.full((len(rows), len(wanted)), np.nan)
        block = self._frame.iloc[:, wanted[numeric]].iloc[rows]
        stored[:, numeric] = block.to_numpy(dtype=float, na_value=np.nan)
        if numeric.all():
            return None, stored.ravel()
        texts, places = [pa.array([""], pa.large_string())], np.zeros(stored.shape, np.int64)
        for count, place in enumerate(np.flatnonzero(~numeric)):
            text, stored[:, place] = self._column(wanted[place], rows)
            texts.append(text)
            places[:, place] = 1 + count * len(rows) + np.arange(len(rows))
        places[~np.isnan(stored)] = 0
        return pa.concat_arrays(texts).take(places.ravel()), stored.ravel()


def frame_cells(frame: pd.DataFrame) -> tuple[FrameCells, Header]:
    """The index, unless it only counts the rows, comes first among the columns."""
    if frame.empty:
        raise DataError("The table is empty.", "path")
    check_shape(*frame.shape)
    labels, owners = _labels(frame.columns)
    frame = frame.set_axis(range(frame.shape[1]), axis=1)
    if not isinstance(frame.index, pd.RangeIndex):
        names = [cell_text(name) for name in frame.index.names]
        # An index that is also kept as a column would be there twice.
        levels = [level for level, name in enumerate(names) if not name or name not in labels]
        index = frame.index.set_names([None] * len(names)).to_frame(index=False).iloc[:, levels]
        frame = pd.concat([index, frame.reset_index(drop=True)], axis=1, ignore_index=True)
        labels = [names[level] for level in levels] + labels
        owners = owners and [""] * len(levels) + owners
    return FrameCells(frame), Header(labels, owners)


def _labels(columns: pd.Index) -> tuple[list[str], list[str] | None]:
    levels = [[cell_text(v) for v in columns.get_level_values(n)] for n in range(columns.nlevels)]
    if len(levels) == 1:
        return levels[0], None
    words = [[label for label in level if not could_be_ticker(label)] for level in levels]
    counts = [sum(role_of(word) in FIELD_ROLES for word in level) for level in words]
    fields = levels.pop(int(np.argmax(counts)))
    owners = [" ".join(filter(None, parts)) for parts in zip(*levels, strict=True)]
    pairs = list(zip(owners, fields, strict=True))
    if not max(counts):
        return [f"{field} {owner}".strip() for owner, field in pairs], None
    return [field or owner for owner, field in pairs], [field and owner for owner, field in pairs]


def read_parquet(raw: bytes) -> pd.DataFrame:
    import pyarrow.parquet as parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(raw))
        check_shape(file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
        table.validate(full=True)
        return table.to_pandas()
    except DataError:
        raise
    except Exception as error:  # damaged pandas metadata fails in any way at all
        raise DataError(
            f"The Parquet file is damaged or cut short ({error}). Write it again.", "path"
        ) from error
