"""Tables to CSV or Parquet and back, with text staying text and never running as a formula."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

# Spreadsheets run a cell that starts so. Apostrophes already there count too: that is what
# makes the one that we add removable.
_FORMULA = r"['\s]*[=+\-@\t\r]"
_BLOCK_ROWS = 65_536
_ARROW_EXPONENT = 1e10
_INFERRED = {
    "boolean": "boolean",
    "integer": "integer",
    "floating": "number",
    "mixed-integer-float": "number",
    "datetime64": "date",
    "datetime": "date",
    "date": "date",
}

#: Each column's kind. A final "?" says that some cells are missing, which CSV cannot tell.
Kinds = dict[str, str]


def kinds_of(frame: pd.DataFrame) -> Kinds:
    kinds = {}
    for name, column in frame.items():
        kind = _INFERRED.get(pd.api.types.infer_dtype(column), "text")
        kinds[str(name)] = kind + ("?" if kind != "number" and column.isna().any() else "")
    return kinds


def _matching(pattern: str, text: pd.Series) -> list[str]:
    match = re.compile(pattern).match
    return [cell for cell in text.unique().tolist() if isinstance(cell, str) and match(cell)]


def _defuse(text: pd.Series) -> pd.Series:
    text = text.astype("string")
    risky = _matching(_FORMULA, text)
    return text.mask(text.isin(risky), "'" + text) if risky else text


def _restore(text: pd.Series) -> pd.Series:
    defused = _matching("'" + _FORMULA, text)
    return text.mask(text.isin(defused), text.str[1:]) if defused else text


def write_csv(frame: pd.DataFrame, target: Path, append: bool = False) -> Kinds:
    kinds = kinds_of(frame)
    with target.open("a" if append else "w", encoding="utf-8", newline="") as file:
        if not append:
            names = _cells(pd.Series(list(kinds), dtype=object), "text")
            file.write(_line(",".join(names.to_pylist())))
        for first in range(0, len(frame) if kinds else 0, _BLOCK_ROWS):
            block = frame.iloc[first : first + _BLOCK_ROWS]
            cells = [_cells(column, kinds[str(name)]) for name, column in block.items()]
            rows = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
            file.writelines(map(_line, rows.to_pylist()))
    return kinds


def _line(row: str) -> str:
    """As RFC 4180 has it. A lone empty cell is quoted, or readers would skip its row."""
    return (row or '""') + "\r\n"


def _cells(column: pd.Series, kind: str) -> pa.Array:
    """A column as the text of its cells. Arrow does this several times faster than pandas."""
    if kind.startswith("text"):
        text = pa.array(_defuse(column), pa.string())
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        return pc.if_else(pc.match_substring_regex(text, '[,"\r\n]'), quoted, text)
    if column.dtype == float:
        numbers = column.to_numpy()
        text = pa.array(numbers, from_pandas=True).cast(pa.string())
        # Arrow drops a whole number's ".0", and gives large amounts an exponent.
        by_python = (numbers == numbers.round()) | (abs(numbers) >= _ARROW_EXPONENT)
        mended = pa.array(map(repr, numbers[by_python].tolist()), pa.string())
        return pc.replace_with_mask(text, pa.array(by_python), mended)
    codes, distinct = pd.factorize(column)
    text = pa.array(distinct.astype(str).tolist(), pa.string())
    return text.take(pa.array(codes, mask=codes < 0))


def read_csv(
    source: IO[bytes], kinds: Kinds, columns: list[str], equals: Mapping[str, Any]
) -> pd.DataFrame:
    if not kinds:
        return pd.DataFrame()
    types = {"integer": "int64", "integer?": "Int64", "boolean": "bool", "boolean?": "boolean"}
    with pd.read_csv(
        source,
        header=0,
        names=list(kinds),
        usecols=columns,
        dtype={name: types.get(kind, str) for name, kind in kinds.items()},
        keep_default_na=False,
        na_values={name: [""] for name, kind in kinds.items() if kind != "text"},
        skip_blank_lines=False,
        chunksize=_BLOCK_ROWS,
    ) as blocks:
        kept = [select(_typed(block, kinds), equals) for block in blocks]
    return pd.concat(kept, ignore_index=True)


def _typed(block: pd.DataFrame, kinds: Kinds) -> pd.DataFrame:
    for name in block.columns:
        if kinds[name].startswith("text"):
            block[name] = _restore(block[name])
        elif kinds[name] == "number":  # from text, as read_csv may lose the last digit
            block[name] = block[name].astype(float)
        elif kinds[name].startswith("date"):
            block[name] = pd.to_datetime(block[name], format="ISO8601")
    return block


def _choices(wanted: Any) -> list[Any]:
    return list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]


def select(block: pd.DataFrame, equals: Mapping[str, Any]) -> pd.DataFrame:
    for name, wanted in equals.items():
        block = block[block[name].isin(_choices(wanted))]
    return block


def read_parquet(source: IO[bytes], columns: list[str], equals: Mapping[str, Any]) -> pd.DataFrame:
    file = pq.ParquetFile(source)
    groups = [
        group
        for group in range(file.num_row_groups)
        if _may_hold(file.metadata.row_group(group), equals)
    ]
    if not (equals and groups):
        return file.read_row_groups(groups, columns).to_pandas()
    kept = [select(file.read_row_group(group, columns).to_pandas(), equals) for group in groups]
    return pd.concat(kept, ignore_index=True)


def _may_hold(group: Any, equals: Mapping[str, Any]) -> bool:
    """Whether a row group's ranges of text leave room for the wanted rows."""
    for column in map(group.column, range(group.num_columns)):
        span = column.statistics if column.path_in_schema in equals else None
        if span is not None and span.has_min_max and isinstance(span.min, str):
            wanted = _choices(equals[column.path_in_schema])
            if not any(span.min <= str(value) <= span.max for value in wanted):
                return False
    return True


def _to_arrow(table: pd.DataFrame | pa.Table) -> pa.Table:
    if isinstance(table, pd.DataFrame):
        table = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
    plain = [
        (field.name, field.type.value_type if pa.types.is_dictionary(field.type) else field.type)
        for field in table.schema
    ]
    return table.cast(pa.schema(plain))


def _joined(tables: list[pa.Table]) -> pa.Table:
    """Each column takes its widest type, and is null where a table lacks it."""
    return pa.concat_tables(tables, promote_options="permissive")


class LongTable:
    """A table written piece by piece in bounded memory. Later pieces may bring new columns."""

    def __init__(self, target: Path) -> None:
        self.target = target
        self.rows = 0
        self._waiting: list[pa.Table] = []
        self._waiting_rows = 0
        self._parts: list[Path] = []
        self._writer: Any = None

    def append(self, frame: pd.DataFrame | pa.Table) -> None:
        # An empty frame's column types are guesses, so it counts only while it is alone.
        if not self.rows:
            self._waiting.clear()
        elif not len(frame):
            return
        self._waiting.append(_to_arrow(frame))
        self.rows += len(frame)
        self._waiting_rows += len(frame)
        if self._waiting_rows >= _BLOCK_ROWS:
            self._flush()

    def _flush(self) -> None:
        if not self._waiting:
            return
        so_far = [self._writer.schema.empty_table()] if self._writer else []
        table = _joined(so_far + self._waiting)
        self._waiting, self._waiting_rows = [], 0
        if self._writer is None or not table.schema.equals(self._writer.schema):
            self.release()
            self._parts.append(self.target.with_suffix(f".part{len(self._parts)}"))
            self._writer = _parquet_writer(self._parts[-1], table.schema)
        self._writer.write_table(table, row_group_size=2 * _BLOCK_ROWS)

    def release(self) -> None:
        writer, self._writer = self._writer, None
        if writer is not None:
            writer.close()

    def finish(self) -> Kinds:
        """Join the parts into the target file."""
        self._flush()
        schema = self._writer.schema
        self.release()
        kinds = kinds_of(schema.empty_table().to_pandas())
        if self.target.suffix == ".csv":
            kinds = write_csv(schema.empty_table().to_pandas(), self.target)
            for index, block in enumerate(self._blocks(schema)):
                found = write_csv(block.to_pandas(), self.target, append=True)
                kinds = {n: _wider(kinds[n], k) if index else k for n, k in found.items()}
        elif len(self._parts) == 1:
            self._parts.pop().rename(self.target)
        else:
            with _parquet_writer(self.target, schema) as writer:
                for block in self._blocks(schema):
                    writer.write_table(block)
        for part in self._parts:
            part.unlink()
        return kinds

    def _blocks(self, schema: pa.Schema) -> Iterator[pa.Table]:
        for part in self._parts:
            with pq.ParquetFile(part) as file:
                for group in range(file.num_row_groups):
                    yield _joined([schema.empty_table(), file.read_row_group(group)])


def _wider(first: str, second: str) -> str:
    """The kind that reads two blocks of one column. A block of missing cells looks like text."""
    if "number" in (first, second):
        return "number"
    if first == second:
        return first
    return (second if first.startswith("text") else first).rstrip("?") + "?"


def _parquet_writer(path: Path, schema: pa.Schema) -> Any:
    # Building a dictionary of real numbers, which hardly repeat, takes most of the writing time.
    repeated = [f.name for f in schema if f.name == "level" or not pa.types.is_floating(f.type)]
    return pq.ParquetWriter(path, schema, use_dictionary=repeated)
