"""A file whose columns are the keys of a position, as plain records."""

import difflib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import fold
from garchvar.data.headers.detection import DetectingRules
from garchvar.data.tables.reading import read_table
from garchvar.data.tables.rules import Dialect
from garchvar.data.tables.table import Table
from garchvar.errors import DataError, did_you_mean

_SYNONYMS = {"ticker": "asset", "symbol": "asset", "qty": "quantity", "shares": "quantity"}
_BLANKS = ("", "-", "n/a", "#n/a")
_SHORT_WORDS = {"short", "sell", "sold"}
_SIDE_LETTERS = {"", "b", "l", "s"}
#: The reader's cures are keys of ``data``, which a positions file does not have.
_CURES = {
    "decimal": "Write the column's numbers alike, with no thousands separator (2.5, 1000).",
    "date_format": "Write dates as 2027-06-18.",
    "encoding": "Save the file as UTF-8.",
    "separator": "Separate its columns with commas.",
    "sheet": "Keep the positions in a workbook of one sheet.",
}


@dataclass(frozen=True)
class Record:
    """One row's filled cells, by key. Nothing has checked that they make a position."""

    values: dict[str, Any]
    line: int


def read_records(path: str, keys: Mapping[str, type]) -> tuple[list[Record], str, list[str]]:
    """The file's rows, its checksum, and notes for the user.

    ``keys`` are those that a position may have, each with its type: float, date or str.
    """
    try:
        return _read(read_table(Path(path), Dialect(), DetectingRules()), keys, path)
    except DataError as error:
        if error.key not in _CURES:
            raise
        sentences = [part for part in re.split(r"(?<=\.) (?=[A-Z])", str(error)) if "`" not in part]
        raise DataError(" ".join([*(sentences or [str(error)]), _CURES[error.key]])) from error


def _read(table: Table, keys: Mapping[str, type], path: str) -> tuple[list[Record], str, list[str]]:
    columns, others = _match_columns(table, keys, path)
    cells = {key: _cells(table, column, keys[key]) for key, column in columns.items()}
    rows = [
        {key: column[row] for key, column in cells.items() if column[row] is not None}
        for row in range(len(table.rows))
    ]
    if not any(rows):
        raise DataError(f"{path} holds no positions: add a line under the header.")
    _refuse_unsigned_shorts(table, others, rows, path)
    notes = [f"{path}: {note}" for note in table.notes]
    if others:
        notes.append(f"These columns of {path} are not used: {', '.join(others)}.")
    records = [Record(values, table.line(row)) for row, values in enumerate(rows) if values]
    return records, table.checksum, notes


def _match_columns(
    table: Table, keys: Collection[str], path: str
) -> tuple[dict[str, str], list[str]]:
    """The column that holds each key, and the columns that hold none."""
    folded = {column: fold(column) for column in table.columns}
    columns: dict[str, str] = {}
    others = []
    for column, key in folded.items():
        if _SYNONYMS.get(key) not in (None, *folded.values()):
            key = _SYNONYMS[key]
        if key in columns:
            raise DataError(
                f"{path} has two columns for {key}, '{columns[key]}' and '{column}': remove one."
            )
        if key in keys:
            columns[key] = column
        elif any(table.text(column)):
            _refuse_misspelling(column, key, set(keys) - set(folded.values()), path)
            others.append(column)
    if "asset" not in columns:
        raise DataError(
            f"{path} needs a column named asset, and one named quantity, value or weight; "
            f"its columns are: {', '.join(table.columns)}."
        )
    return columns, others


def _refuse_misspelling(column: str, key: str, absent: set[str], path: str) -> None:
    """A misspelt ``multiplier`` that was only warned of would shrink the risk many times over."""
    if near := difflib.get_close_matches(key, [k for k in absent if len(k) > 4], n=1, cutoff=0.8):
        raise DataError(
            f"{path} has a column '{column}'. {did_you_mean(key, near)} Correct it, or give it a "
            "name that is unlike any key."
        )


def _refuse_unsigned_shorts(
    table: Table, others: list[str], rows: list[dict[str, Any]], path: str
) -> None:
    """Were a column of sides passed over, short positions would be measured as long."""
    for column in others:
        cells = [cell.strip().casefold() for cell in table.text(column)]
        marks = {"s"} if _SIDE_LETTERS.issuperset(cells) else _SHORT_WORDS
        for row, values in enumerate(rows):
            size = values.get("quantity") or values.get("value") or values.get("weight")
            if cells[row] in marks and isinstance(size, float) and size > 0:
                raise DataError(
                    f"Column '{column}' of {path} marks short positions, but the size on line "
                    f"{table.line(row)} is positive. Only the sign counts: write a short "
                    "position's size with a minus, or remove the column."
                )


def _cells(table: Table, column: str, kind: type) -> list[Any]:
    """A column's values, None where blank."""
    text = [cell.strip() for cell in table.text(column)]
    cells: list[Any] = [None if cell.casefold() in _BLANKS else cell for cell in text]
    rows = [row for row, cell in enumerate(cells) if cell and cell.casefold() != "atm"]
    if rows and kind is float:
        for row, number in zip(rows, table.take(rows).numbers(column), strict=True):
            cells[row] = None if np.isnan(number) else float(number)
    elif rows and kind is date:
        for row, day in zip(rows, table.take(rows).dates(column), strict=True):
            cells[row] = None if pd.isna(day) else day.date()
    return cells
