"""Find the tables in a JSON document by their shape, however deeply they are nested.

A table may be a list of records, a list of arrays, parallel arrays, or a mapping keyed by day. JSON
Lines are read as a list.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import pandas as pd

from garchvar.data.tables.date_cells import is_date
from garchvar.data.tables.files import JSON_COMMENT, check_memory
from garchvar.data.tables.numbers import is_number, is_value
from garchvar.data.tables.sections import choose_table
from garchvar.data.tables.sheet import check_shape
from garchvar.errors import DataError
from garchvar.notes import Note, note

_Row = dict[Any, Any]  # a column without a name is keyed by its index
_Keys = tuple[str, ...]
_Tables = dict[_Keys, list[_Row]]

_SPACE = re.compile(rf"(?:\s|{JSON_COMMENT.decode()})*+")
_MORE_PAGES = re.compile(r"(?i)next_?(url|page|cursor|page_?token|cursor_?id)|has_?more")
_LEAST_UNDATED_ROWS = 10
_MEMORY_A_VALUE = 250


def read_json(
    data: bytes, wanted: str | None, every: bool, notes: list[Note]
) -> dict[str, pd.DataFrame]:
    """Read the ``wanted`` table of a JSON document, or else its first main table with dates.

    With ``every``, read all its tables. Each is named by the path of keys that leads to it.
    """
    check_memory(3 * len(data) + _MEMORY_A_VALUE * data.count(b","))
    try:
        document = _parse(data.decode())
        found = _find_tables(document).items()
    except json.JSONDecodeError as error:
        raise DataError(
            f"The JSON is damaged or cut short at line {error.lineno}, column {error.colno} "
            f"({error.msg}). Fetch it again.",
            "path",
        ) from error
    except RecursionError as error:
        raise DataError("The JSON is nested too deeply to be a table.", "path") from error
    tables = {".".join(path).replace(".[]", "[]"): rows for path, rows in found if rows}
    names = list(tables) if every else _with_series(tables)
    if not names:
        raise _no_table(document)
    if not every:
        names = [
            choose_table(names, lambda name: (True, len(tables[name])), wanted, "table", notes)
        ]
        pages = [key for key, x in _entries(document, 2) if x and _MORE_PAGES.fullmatch(key)]
        notes += [note("table.one_page", key=key) for key in pages[:1]]
    return {name: _frame(tables[name]) for name in names}


def _with_series(tables: dict[str, list[_Row]]) -> list[str]:
    """The names of the tables that have dates or, if none has, of the long tables of numbers."""
    return [name for name, rows in tables.items() if _is_dated(rows)] or [
        name
        for name, rows in tables.items()
        if len(rows) >= _LEAST_UNDATED_ROWS and any(is_number(str(x)) for x in rows[-1].values())
    ]


def _frame(rows: list[_Row]) -> pd.DataFrame:
    check_shape(len(rows), len(set().union(*rows)))
    return pd.DataFrame(rows).rename(columns=lambda key: key if isinstance(key, str) else "")


def _parse(text: str) -> Any:
    """Parse JSON. Several documents in a row, as in JSON Lines, become a list."""
    decoder, documents, place = json.JSONDecoder(parse_int=float, strict=False), [], 0
    while (space := _SPACE.match(text, place)) and space.end() < len(text):
        document, place = decoder.raw_decode(text, space.end())
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _entries(value: Any, depth: int, key: str = "") -> Iterator[tuple[str, Any]]:
    """Yield (key, scalar) within ``depth`` levels of the top, from 3 items of each list at most."""
    if not _is_nested(value):
        yield key, value
    elif depth:
        pairs = value.items() if isinstance(value, dict) else ((key, item) for item in value[:3])
        for name, item in pairs:
            yield from _entries(item, depth - 1, name)


def _no_table(document: Any) -> DataError:
    """Return the error for JSON with no table. It quotes the longest text, often an API's error."""
    texts = {x: key for key, x in _entries(document, 4) if isinstance(x, str) and x.strip()}
    said = ""
    if text := max(texts, key=lambda text: (text.count(" "), len(text)), default=""):
        said = f' It says: "{f"{texts[text]}: " * bool(texts[text])}{text:.300}".'
    return DataError(
        f"The JSON holds no table of values.{said} If it is a service's reply, check the request "
        "and fetch it again.",
        "path",
    )


_SYMBOL = "symbol"
_NAMES_SYMBOL = re.compile(r"(?i)(\d+\. )?(symbol|ticker)")
_IS_SYMBOL = re.compile(r"(?!(DATA|RESULTS?)$)[^a-z]*[A-Z][^a-z]*|\d{4,6}")
_IS_EPOCH = re.compile(r"[1-9]\d{8,18}(\.0)?")
_NAMES_COLUMNS = re.compile(r"(?i)col|field|head|schema")
_COMPLAINS = re.compile(r"(?i)error|message|msg")


def _find_tables(value: Any, name: str = "") -> _Tables:
    """The tables inside a value, each by the keys that lead to it. ``name`` is the value's key.

    A mapping may make a table of its own values, and have others nested in them.
    """
    if isinstance(value, list):
        return _in_list(value, name)
    if not isinstance(value, dict):
        return {}
    if _is_keyed_by_day(value):
        return _in_list([_on_day(*entry, name) for entry in value.items()], name)
    if all(key.isdecimal() and int(key[:9]) <= len(value) for key in value):
        return _in_list(list(value.values()), name)
    series = {key: each for key, each in value.items() if _is_series(each)}
    series = series if len(series) > 1 else {}
    tables: _Tables = {}
    for key in value:
        if not key.casefold().startswith("error") and key not in series:
            for path, rows in _under(value, key).items():
                # The tables under keys such as AAPL and MSFT are merged into one.
                labelled = _with_symbol(rows, key)
                tables.setdefault(("*" if labelled else key, *path), []).extend(labelled or rows)
    if own := (_joined(series) if series else _from_columns(value, tables)):
        tables = {(): own} | tables
    return _with_context(tables, value) if tables else {}


def _is_dated(rows: list[_Row]) -> bool:
    """Whether some row has a date, and a number beside it."""
    if len(rows) == 1:  # an error, or the heading of an empty reply, has a time and a number too
        complains = any(x and _COMPLAINS.fullmatch(str(key)) for key, x in rows[0].items())
        if complains or not any(is_date(str(cell)) for cell in rows[0].values()):
            return False
    for row in (rows[0], rows[len(rows) // 2], rows[-1]):
        days = {key for key, cell in row.items() if _is_day(cell)}
        numbers = {key for key, cell in row.items() if is_number(str(cell))}
        if days and numbers and len(days | numbers) > 1:
            return True
    return False


def _is_day(cell: Any) -> bool:
    return is_date(str(cell)) or _IS_EPOCH.fullmatch(str(cell)) is not None


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def _is_flat(value: Any) -> bool:
    """Whether a value is a mapping of plain values."""
    return isinstance(value, dict) and not any(map(_is_nested, value.values()))


def _is_array(value: Any) -> bool:
    """Whether a value is a list of plain values that is not empty."""
    return isinstance(value, list) and bool(value) and not any(map(_is_nested, value))


def _leaves(mapping: dict[str, Any], path: _Keys = ()) -> Iterator[tuple[_Keys, Any]]:
    """Yield (path of keys, value) for each value in nested mappings that is not a mapping.

    A list of one mapping is treated as that mapping. Mappings keyed by day are skipped.
    """
    for key, value in mapping.items():
        if isinstance(value, list) and len(value) == 1 and isinstance(value[0], dict):
            value = value[0]
        if isinstance(value, dict) and list(value) in (["v"], ["value"]):
            (value,) = value.values()
        if not isinstance(value, dict):
            yield (*path, key), value
        elif not _is_keyed_by_day(value):
            yield from _leaves(value, (*path, key))


def _named(leaves: list[tuple[_Keys, Any]]) -> _Row:
    """A row from nested values, each named by as few of its last keys as keep the names unique."""
    depth = 1 + (len({path[-1] for path, _ in leaves}) < len(leaves))
    depth = depth if len({path[-depth:] for path, _ in leaves}) == len(leaves) else 0
    return {".".join(path[-depth:]): value for path, value in leaves}


def _record(mapping: dict[str, Any]) -> _Row:
    """A mapping as one row, with nested mappings flattened."""
    if _is_flat(mapping):
        return mapping
    return _named([leaf for leaf in _leaves(mapping) if not _is_nested(leaf[1])])


def _in_list(items: list[Any], name: str) -> _Tables:
    """Find the tables in a JSON list: its own items as rows, and any tables nested in them."""
    items = [item for item in items if item is not None and item != []]
    if not items:
        return {}
    if all(isinstance(item, str) and is_date(item.partition(",")[0]) for item in items):
        items = [item.split(",") if "," in item else item for item in items]
    if _is_array(items):
        return {(): [{name: item} for item in items]}
    if all(map(_is_array, items)):
        return {(): _rows(items, name)}
    tables: _Tables = {}
    if records := [_record(item) for item in items if isinstance(item, dict)]:
        tables[()] = records
    for item in items:  # pages, or a series each
        if not _is_flat(item) or _is_series(item):
            for path, rows in _find_tables(item, name).items():
                tables.setdefault(("[]", *path), []).extend(rows)
    return tables


def _rows(arrays: list[list[Any]], name: str, header: list[Any] | None = None) -> list[_Row]:
    """Rows from arrays. The first array is their header if it holds only words."""
    if arrays[1:] and all(isinstance(c, str) and not is_value(c) for c in arrays[0]):
        header, *arrays = arrays
    header = header or ([0, name] if len(arrays[0]) == 2 else [])
    if len(set(header)) < len(header):
        header = []
    return [{header[c] if c < len(header) else c: x for c, x in enumerate(a)} for a in arrays]


def _is_keyed_by_day(mapping: dict[str, Any]) -> bool:
    return bool(mapping) and all(map(_is_day, islice(mapping, 20)))


def _is_series(value: Any) -> bool:
    """Whether a value is one column: plain values keyed by day or by row number."""
    return (
        bool(value)
        and _is_flat(value)
        and (_is_keyed_by_day(value) or all(map(str.isdecimal, value)))
    )


def _on_day(day: str, value: Any, name: str) -> dict[str, Any]:
    """The row for one entry of a mapping that is keyed by day."""
    if _is_array(value):
        value = {f"column {place}": cell for place, cell in enumerate(value, 2)}
    return {"date": day, **(value if isinstance(value, dict) else {name: value})}


def _under(mapping: dict[str, Any], key: str) -> _Tables:
    """The tables under one key. Bare arrays take their header and index from sibling lists."""
    value = mapping[key]
    if not (isinstance(value, list) and value and all(map(_is_array, value))):
        return _find_tables(value, key)
    headers = (
        [_label(column) for column in other]
        for path, other in _leaves(mapping)
        if _NAMES_COLUMNS.search(path[-1]) and isinstance(other, list) and other is not value
    )
    rows = _rows(value, key, next((h for h in headers if len(h) == len(value[0])), None))
    index = mapping.get("index", [])
    if _is_array(index) and len(index) == len(rows):
        rows = [{"index": label} | row for label, row in zip(index, rows, strict=True)]
    return {(): rows}


def _label(column: Any) -> str:
    """Return a column's name from its JSON description: a string, a list or a mapping."""
    if isinstance(column, dict):
        column = column.get("name", next(iter(column.values()), ""))
    return ".".join(map(str, column)) if isinstance(column, list) else str(column)


def _joined(series: dict[str, dict[str, Any]]) -> list[_Row]:
    """Join columns that are each keyed by day or by row number, and return the rows."""
    keys = dict.fromkeys(chain(*series.values()))
    label = "date" if _is_keyed_by_day(keys) else "index"
    return [{label: key} | {name: series[name].get(key) for name in series} for key in keys]


def _from_columns(mapping: dict[str, Any], inner: _Tables) -> list[_Row]:
    """Build rows from parallel arrays of one length; none if a dated inner table is as long."""
    arrays = [leaf for leaf in _leaves(mapping) if _is_array(leaf[1])]
    lengths = Counter(len(array) for _, array in arrays)
    length = max((size for size, count in lengths.items() if count > 1), default=0)
    if not length or any(len(rows) >= length and _is_dated(rows) for rows in inner.values()):
        return []
    columns = _named([leaf for leaf in arrays if len(leaf[1]) == length])
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def _with_symbol(rows: list[_Row], key: str) -> list[_Row] | None:
    """Return dated rows with their ``key`` in a column of symbols; None if it is no symbol."""
    if not (_IS_SYMBOL.fullmatch(key) and _is_dated(rows)):
        return None
    if not _symbol_in(rows[0]) and key not in rows[0]:
        return [row | {_SYMBOL: key} for row in rows]
    if len(rows[0]) == 2:
        return [
            dict(zip((0, "value"), row.values(), strict=False)) | {_SYMBOL: key} for row in rows
        ]
    return rows


def _symbol_in(row: _Row) -> Any:
    """Return the value of a row's "symbol" or "ticker" field, or None."""
    return next((cell for key, cell in row.items() if _NAMES_SYMBOL.fullmatch(str(key))), None)


def _with_context(tables: _Tables, mapping: dict[str, Any]) -> _Tables:
    """Add to each table's rows the symbol or the date that is given once beside the table."""
    near = [(p[-1], x) for p, x in _leaves(mapping) if len(p) < 3 and isinstance(x, str)]
    symbols = {cell for key, cell in near if _NAMES_SYMBOL.fullmatch(key)}
    days = [x for key, x in mapping.items() if not _is_nested(x) and _is_day(x)]
    for path, rows in tables.items():
        context: _Row = {}
        if len(symbols) == 1 and not _symbol_in(rows[0]):
            context[_SYMBOL] = min(symbols)
        has_names = len(rows[0]) > 1 and any(isinstance(x, str) for x in rows[0].values())
        if len(days) == 1 and has_names and not any(map(_is_day, rows[0].values())):
            context["date"] = days[0]
        tables[path] = [row | context for row in rows] if context else rows
    return tables
