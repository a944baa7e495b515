"""Positions from a CSV or Excel file whose columns are the keys of an inline position."""

from datetime import date
from typing import Any, get_args

from pydantic import ValidationError

from garchvar.data.positions.reading import Record, read_records
from garchvar.errors import DataError
from garchvar.portfolio.spec import POSITIONS_KEY, Position


def read_positions(path: str) -> tuple[list[Position], str, list[str]]:
    """The file's positions, its checksum, and notes for the user."""
    keys = {key: _cell_type(field.annotation) for key, field in Position.model_fields.items()}
    keys["implied_vol"] = float
    try:
        records, checksum, notes = read_records(path, keys)
    except DataError as error:
        raise DataError(str(error), POSITIONS_KEY) from error
    return [_position(record, path) for record in records], checksum, notes


def _cell_type(annotation: Any) -> type:
    return next(
        (kind for kind in (float, date) if kind in (annotation, *get_args(annotation))), str
    )


def _position(record: Record, path: str) -> Position:
    try:
        return Position.model_validate(record.values)
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"].removeprefix("Value error, ")
        if first["type"] != "value_error":
            message = f"{first['loc'][0]}: {message}."
        raise DataError(f"{path}, line {record.line}: {message}", POSITIONS_KEY) from error
