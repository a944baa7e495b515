"""Positions from a CSV or Excel file whose columns are the keys of an inline position."""

import difflib
import re
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from garchvar.data import read_table
from garchvar.data.table import Table
from garchvar.errors import DataError, did_you_mean
from garchvar.portfolio.spec import Position

KEY = "portfolio.positions"
_NUMBERS = (
    *("quantity", "value", "weight", "multiplier"),
    *("strike", "tenor", "implied_vol", "rate", "dividend_yield"),
)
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


def read_positions(path: str) -> tuple[list[Position], str, list[str]]:
    """The file's positions, its checksum, and notes for the user."""
    try:
        return _read(read_table(path), path)
    except DataError as error:
        message = str(error)
        if error.key in _CURES:
            sentences = [
                part for part in re.split(r"(?<=\.) (?=[A-Z])", message) if "`" not in part
            ]
            message = " ".join([*(sentences or [message]), _CURES[error.key]])
        raise DataError(message, KEY) from error


def _read(table: Table, path: str) -> tuple[list[Position], str, list[str]]:
    columns, others = _match_columns(table, path)
    cells = {key: _cells(table, key, column) for key, column in columns.items()}
    positions = {}
    for row in range(len(cells["asset"])):
        given = {key: column[row] for key, column in cells.items() if column[row] is not None}
        if given:
            positions[row] = _position(given, f"{path}, line {table.line(row)}")
    if not positions:
        raise DataError(f"{path} holds no positions: add a line under the header.", KEY)
    _refuse_unsigned_shorts(table, others, positions, path)
    notes = [f"{path}: {note}" for note in table.notes]
    if others:
        notes.append(f"These columns of {path} are not used: {', '.join(others)}.")
    return list(positions.values()), table.checksum, notes


def _match_columns(table: Table, path: str) -> tuple[dict[str, str], list[str]]:
    """The column that holds each key, and the columns that hold none."""
    folded = {column: re.sub(r"[\s-]+", "_", column.strip().casefold()) for column in table.columns}
    columns: dict[str, str] = {}
    others = []
    for column, key in folded.items():
        if _SYNONYMS.get(key) not in (None, *folded.values()):
            key = _SYNONYMS[key]
        if key in columns:
            raise DataError(
                f"{path} has two columns for {key}, '{columns[key]}' and '{column}': remove one.",
                KEY,
            )
        if key in Position.model_fields:
            columns[key] = column
        elif any(table.text(column)):
            _refuse_misspelling(column, key, set(folded.values()), path)
            others.append(column)
    if "asset" not in columns:
        raise DataError(
            f"{path} needs a column named asset, and one named quantity, value or weight; "
            f"its columns are: {', '.join(table.columns)}.",
            KEY,
        )
    return columns, others


def _refuse_misspelling(column: str, key: str, present: set[str], path: str) -> None:
    """A misspelt ``multiplier`` that was only warned of would shrink the risk many times over."""
    absent = [field for field in Position.model_fields if field not in present and len(field) > 4]
    if near := difflib.get_close_matches(key, absent, n=1, cutoff=0.8):
        raise DataError(
            f"{path} has a column '{column}'. {did_you_mean(key, near)} Correct it, or give it a "
            "name that is unlike any key.",
            KEY,
        )


def _refuse_unsigned_shorts(
    table: Table, others: list[str], positions: dict[int, Position], path: str
) -> None:
    """Were a column of sides passed over, short positions would be measured as long."""
    for column in others:
        cells = [cell.strip().casefold() for cell in table.text(column)]
        marks = {"s"} if _SIDE_LETTERS.issuperset(cells) else _SHORT_WORDS
        for row, position in positions.items():
            if cells[row] in marks and position.size > 0:
                raise DataError(
                    f"Column '{column}' of {path} marks short positions, but the size on line "
                    f"{table.line(row)} is positive. Only the sign counts: write a short "
                    "position's size with a minus, or remove the column.",
                    KEY,
                )


def _cells(table: Table, key: str, column: str) -> list[Any]:
    """A column's values, None where blank."""
    text = [cell.strip() for cell in table.text(column)]
    cells: list[Any] = [None if cell.casefold() in _BLANKS else cell for cell in text]
    rows = [row for row, cell in enumerate(cells) if cell and cell.casefold() != "atm"]
    if rows and key in _NUMBERS:
        for row, number in zip(rows, table.take(rows).numbers(column), strict=True):
            cells[row] = None if np.isnan(number) else float(number)
    elif rows and key == "expiry":
        for row, day in zip(rows, table.take(rows).dates(column), strict=True):
            cells[row] = None if pd.isna(day) else day.date()
    return cells


def _position(given: dict[str, Any], where: str) -> Position:
    try:
        return Position.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"].removeprefix("Value error, ")
        if first["type"] != "value_error":
            message = f"{first['loc'][0]}: {message}."
        raise DataError(f"{where}: {message}", KEY) from error
