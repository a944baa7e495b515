"""DataFrames, and Parquet and Stata files, as the cells of a table."""

import io
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa

from garchvar.conventions import Array, Indices
from garchvar.data.tables.files import check_memory, refusing_damage
from garchvar.data.tables.header import Header, header_of_levels
from garchvar.data.tables.sheet import Columns, cell_number, cell_text, check_shape
from garchvar.errors import DataError

_STATA_GROWTH = 15


class FrameCells:
    """Gives access to a DataFrame's cells. Numeric columns stay numbers, and others become text."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame
        self._is_numeric = np.array([dtype.kind in "fiu" for dtype in frame.dtypes])
        self._encoded: dict[int, tuple[Indices, pa.Array, Array]] = {}

    def _column(self, column: int, rows: Indices) -> tuple[pa.Array, Array]:
        """One column's cells as text and as numbers. Each distinct value is converted only once."""
        if column not in self._encoded:
            series = self._frame.iloc[:, column]
            try:
                codes, uniques = pd.factorize(series)
            except (TypeError, pa.ArrowException):  # lists and the like
                codes, uniques = pd.factorize(series.map(str))
            values = [*uniques, None]
            text = pa.array(map(cell_text, values), pa.large_string())
            numbers = np.array([*map(cell_number, values)])
            self._encoded[column] = codes % len(values), text, numbers
        codes, text, numbers = self._encoded[column]
        return text.take(codes[rows]), numbers[codes[rows]]

    def text(self, rows: Indices, columns: Columns) -> pa.Array:
        joined = pa.concat_arrays([self._column(column, rows)[0] for column in columns])
        return joined.take(np.arange(len(joined)).reshape(len(columns), -1).T.ravel())

    def content(self, rows: Indices, columns: Columns) -> tuple[pa.Array | None, Array | None]:
        wanted = np.asarray(columns, int)
        numeric = self._is_numeric[wanted]
        stored = np.full((len(rows), len(wanted)), np.nan)
        block = self._frame.iloc[:, wanted[numeric]].iloc[rows]
        stored[:, numeric] = block.to_numpy(dtype=float, na_value=np.nan)
        if numeric.all():
            return None, stored.ravel()
        texts, places = [pa.array([""], pa.large_string())], np.zeros(stored.shape, int)
        for count, place in enumerate(np.flatnonzero(~numeric)):
            text, stored[:, place] = self._column(wanted[place], rows)
            texts.append(text)
            places[:, place] = 1 + count * len(rows) + np.arange(len(rows))
        places[~np.isnan(stored)] = 0
        return pa.concat_arrays(texts).take(places.ravel()), stored.ravel()


def frame_cells(frame: pd.DataFrame) -> tuple[FrameCells, Header]:
    """Return a DataFrame's cells and header. Its index, unless a RangeIndex, becomes columns."""
    if frame.empty:
        raise DataError("The table is empty.", "path")
    check_shape(*frame.shape)
    levels = map(frame.columns.get_level_values, range(frame.columns.nlevels))
    labels, owners, _ = header_of_levels([list(map(cell_text, level)) for level in levels])
    if not isinstance(frame.index, pd.RangeIndex):
        names = list(map(cell_text, frame.index.names))
        # An index that is also kept as a column would be there twice.
        kept = [level for level, name in enumerate(names) if not name or name not in labels]
        index = frame.index.set_names([None] * len(names)).to_frame(index=False).iloc[:, kept]
        frame = pd.concat([index, frame.reset_index(drop=True)], axis=1, ignore_index=True)
        labels = [names[level] for level in kept] + labels
        owners = owners and [""] * len(kept) + owners
    return FrameCells(frame), Header(labels, owners)


def read_stata(raw: bytes) -> pd.DataFrame:
    """Read a Stata file. Categorical columns give their labels, unless two values share a label."""
    check_memory(_STATA_GROWTH * len(raw))
    with (
        refusing_damage("The Stata file is damaged or cut short ({}). Save it again."),
        warnings.catch_warnings(action="ignore"),  # of formats that stay numbers
    ):
        try:
            return pd.read_stata(io.BytesIO(raw))
        except ValueError:
            return pd.read_stata(io.BytesIO(raw), convert_categoricals=False)


def read_parquet(raw: bytes) -> pd.DataFrame:
    """Read a Parquet file, after checking its size against the limits."""
    from pyarrow import parquet

    with refusing_damage("The Parquet file is damaged or cut short ({}). Write it again."):
        file = parquet.ParquetFile(pa.BufferReader(raw))
        check_shape(file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
        table.validate(full=True)
        return table.to_pandas()
