"""The file formats of a run: tables as CSV or Parquet, and records as JSON.

Text stays text. It reads back as it was written, and never runs as a spreadsheet formula.
"""

import datetime
import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from garchvar.conventions import several

#: Each column's kind: text, number, integer, boolean or date. A final "?" says that some cells
#: are missing, which a CSV file cannot tell from empty text. run.json keeps these.
Kinds = dict[str, str]
#: Selects the rows where each named column equals a value, or one of a list.
Selection = Mapping[str, Any]

# Spreadsheets run a cell that starts like this, so it is written with an apostrophe in front.
# A cell with apostrophes before the formula gets one too, so that reading can always remove one.
_FORMULA = r"['\s]*[=+\-@\t\r]"
_BLOCK_ROWS = 65_536
_KINDS = {
    "boolean": "boolean",
    "integer": "integer",
    "floating": "number",
    "mixed-integer-float": "number",
    "datetime64": "date",
    "datetime": "date",
    "date": "date",
}
_DTYPES = {"integer": "int64", "integer?": "Int64", "boolean": "bool", "boolean?": "boolean"}


def jsonable(value: Any) -> Any:
    """The value in JSON's own types. A missing value is None, and an infinite one is "inf"."""
    if isinstance(value, pd.DataFrame):
        return jsonable(value.to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if pd.api.types.is_list_like(value):
        return [jsonable(item) for item in value]
    if pd.isna(value):
        return None
    if isinstance(value, datetime.date | np.datetime64):
        return pd.Timestamp(value).isoformat().removesuffix("T00:00:00")
    if isinstance(value, np.generic):
        value = value.item()
    return value if isinstance(value, int | float) and math.isfinite(value) else str(value)


def to_json(value: Any) -> str:
    """The value as indented JSON that any strict parser reads."""
    return json.dumps(jsonable(value), indent=2) + "\n"


def kinds_of(frame: pd.DataFrame) -> Kinds:
    """Each column's type: text, number, integer, boolean or date, inferred from its cells.

    A final "?" marks a column, other than a number column, that has missing cells.
    """
    kinds = {}
    for name, column in frame.items():
        kind = _KINDS.get(pd.api.types.infer_dtype(column), "text")
        kinds[str(name)] = kind + "?" * (kind != "number" and column.hasnans)
    return kinds


def write_csv(frame: pd.DataFrame, target: Path, append: bool = False) -> Kinds:
    """Write a table as UTF-8 CSV (RFC 4180), without its index. Returns its columns' kinds."""

    def escaped(cells: Any) -> dict[Any, str]:
        return {
            cell: f"'{cell}" for cell in cells.dropna().unique() if re.match(_FORMULA, str(cell))
        }

    kinds = kinds_of(frame)
    for name, kind in zip(frame, kinds.values(), strict=True):
        if kind.startswith("text") and (changed := escaped(frame[name])):
            frame = frame.copy(deep=False)
            frame[name] = frame[name].astype(object).replace(changed)
    safe = frame.rename(columns=escaped(frame.columns))
    mode = "a" if append else "w"
    safe.to_csv(target, mode=mode, header=not append, index=False, lineterminator="\r\n")
    return kinds


def read_csv(source: IO[bytes], kinds: Kinds, columns: list[str], rows: Selection) -> pd.DataFrame:
    """Read what `write_csv` wrote, a block at a time, so that only the selected rows are held."""
    if not kinds:
        return pd.DataFrame()
    with pd.read_csv(
        source,
        header=0,
        names=list(kinds),
        usecols=columns,
        dtype={name: _DTYPES.get(kind, str) for name, kind in kinds.items()},
        keep_default_na=False,
        na_values={name: [""] for name, kind in kinds.items() if kind != "text"},
        skip_blank_lines=False,
        chunksize=_BLOCK_ROWS,
    ) as blocks:
        return pd.concat([select(_parsed(each, kinds), rows) for each in blocks], ignore_index=True)


def _parsed(block: pd.DataFrame, kinds: Kinds) -> pd.DataFrame:
    """Turn the columns that were read as text into numbers, dates and the original text."""
    for name in block:
        if kinds[name].startswith("text"):
            text = block[name].str
            block[name] = block[name].mask(text.match(f"'{_FORMULA}", na=False), text[1:])
        elif kinds[name] == "number":  # from text, as pandas' own parser may lose the last digit
            block[name] = block[name].astype(float)
        elif kinds[name].startswith("date"):
            block[name] = pd.to_datetime(block[name], format="ISO8601")
    return block


def read_parquet(source: IO[bytes], columns: list[str], rows: Selection) -> pd.DataFrame:
    """Read some columns of the selected rows. Arrow selects by name, so that few rows are held."""
    lists = zip(rows, map(several, rows.values()), strict=True)
    filters = [(name, "in", each) for name, each in lists if each and isinstance(each[0], str)]
    table = pq.read_table(source, columns=columns, filters=filters or None)
    return select(table.to_pandas(), rows).reset_index(drop=True)


def select(frame: pd.DataFrame, rows: Selection) -> pd.DataFrame:
    """The rows in which each column named in ``rows`` equals its value, or one of its list."""
    for name, wanted in rows.items():
        frame = frame[frame[name].isin(several(wanted))]
    return frame


def to_arrow(frame: pd.DataFrame) -> pa.Table:
    """The frame as an Arrow table, without its index. No thread is started."""
    return pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)


class LongTable:
    """A table that is written a few rows at a time, in bounded memory.

    Later rows may bring new columns or wider types, so full blocks wait in Arrow files beside the
    target until `finish` knows the schema.
    """

    def __init__(self, target: Path) -> None:
        self.target = target
        self.rows = 0
        self._waiting: list[pa.Table] = []
        self._saved_rows = 0
        self._parts: dict[Path, pa.Table] = {}  # each with an empty table of its schema

    def append(self, rows: pd.DataFrame | pa.Table) -> None:
        """Add rows at the end."""
        # An empty frame's column types are guesses, so it counts only while it is alone.
        if not self.rows:
            self._waiting.clear()
        elif not len(rows):
            return
        table = to_arrow(rows) if isinstance(rows, pd.DataFrame) else rows
        # Categories become plain values, since each frame has its own.
        fields = [
            (
                field.name,
                field.type.value_type if pa.types.is_dictionary(field.type) else field.type,
            )
            for field in table.schema
        ]
        self._waiting.append(table.cast(pa.schema(fields)))
        self.rows += len(table)
        if self.rows - self._saved_rows >= _BLOCK_ROWS:
            block, part = _joined(self._waiting), self.target.with_suffix(f".part{self.rows}")
            with pa.ipc.new_file(part, block.schema) as writer:
                writer.write_table(block)
            self._parts[part] = block.schema.empty_table()
            self._waiting, self._saved_rows = [], self.rows

    def finish(self) -> Kinds:
        """Write the target file, as CSV or Parquet by its suffix. Returns the columns' kinds."""
        empty = _joined([*self._parts.values(), *self._waiting]).schema.empty_table()
        if self.target.suffix == ".csv":
            kinds = write_csv(empty.to_pandas(), self.target)
            for block in self._blocks(empty):
                # Missing cells add a "?" to the schema's type, or turn integers into numbers.
                for name, kind in write_csv(block.to_pandas(), self.target, append=True).items():
                    if kind != kinds[name] != "number":
                        kinds[name] = kind if kind == "number" else kinds[name].rstrip("?") + "?"
            return kinds
        # A dictionary of real numbers, which hardly repeat, would take most of the writing time.
        coded = [f.name for f in empty.schema if f.name == "level" or f.type != pa.float64()]
        with pq.ParquetWriter(self.target, empty.schema, use_dictionary=coded) as writer:
            for block in self._blocks(empty):
                writer.write_table(block, row_group_size=2 * _BLOCK_ROWS)
        return kinds_of(empty.to_pandas())

    def _blocks(self, empty: pa.Table) -> Iterator[pa.Table]:
        """Yield all rows in batches with the final schema, deleting each part file once read."""
        for part in self._parts:
            yield _joined([empty, pa.ipc.open_file(part.read_bytes()).read_all()])
            part.unlink()
        if self._waiting:
            yield _joined([empty, *self._waiting])


def _joined(tables: list[pa.Table]) -> pa.Table:
    """One table, in which each column has its widest type and is null where a table lacks it."""
    return pa.concat_tables(tables, promote_options="permissive")
