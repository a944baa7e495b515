"""A config's positions, from a list or a file, checked and with their symbols replaced."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import get_args

from pydantic import ValidationError

from garchvar.data.layouts.layout import LAYOUT_KEY, Layout, is_file_name, look_up, read_layout
from garchvar.data.positions.reading import HoldingsFile
from garchvar.data.positions.rows import Row
from garchvar.errors import DataError
from garchvar.portfolio.spec import POSITIONS_KEY, PortfolioSpec, Position

#: The type of the cells under each key of a position: float or str.
KEYS = {
    key: float if float in (each.annotation, *get_args(each.annotation)) else str
    for key, each in Position.model_fields.items()
    if key not in ("tags", "zeros")
} | {"implied_vol": float, "spread": float}


def read_positions(
    source: list[Position] | str, spec: PortfolioSpec, tags: Collection[str]
) -> tuple[list[Position], HoldingsFile | None]:
    """Return the positions in a file, with that file; or take a list of positions as it is.

    A file's other columns become tags; ``tags`` are those that the config uses.
    """
    symbols = spec.symbols or {}
    if not isinstance(source, str):
        return [_renamed(position, [], symbols) for position in source], None
    try:
        file = _read(source, spec, tags)
        return [_renamed(_position(row), row.names, symbols) for row in file.rows], file
    except DataError as error:
        # The table reader's advice names keys of `data`, which a layout has too.
        where = " That key goes in portfolio.layout." * (error.key in Layout.model_fields)
        mark = "," if str(error).startswith("line ") else ":"
        raise DataError(f"{source}{mark} {error}{where}", POSITIONS_KEY) from error


def _read(path: str, spec: PortfolioSpec, tags: Collection[str]) -> HoldingsFile:
    """Read a file by the config's layout. A trade or a benchmark need not be in that layout."""
    layout: Layout | str | None = spec.layout
    if isinstance(layout, str) and is_file_name(layout):
        layout = read_layout(Path(layout))
    book = spec.value is not None, spec.currency, tags
    try:
        return HoldingsFile(path, KEYS, layout, *book)
    except DataError as error:
        if layout is None or path == spec.positions or error.key != LAYOUT_KEY:
            raise
    return HoldingsFile(path, KEYS, None, *book)


def _renamed(position: Position, names: list[str], symbols: Mapping[str, str]) -> Position:
    """The position with the column that ``symbols`` gives for its asset, or for its other names."""
    names = [position.underlying, *names] if symbols and position.asset else []
    column = next(filter(None, (look_up(name, symbols) for name in names)), None)
    return position.model_copy(update={"asset": column}) if column else position


def _position(row: Row) -> Position:
    """Validate a row's keys. Its other cells, such as a desk or a sector, become tags."""
    tags = {
        tag: cell for tag, cell in zip(row.columns.tags, row.cells, strict=False) if tag and cell
    }
    try:
        position = Position.model_validate(row.keys | {"tags": tags})
    except ValidationError as error:
        first = error.errors()[0]
        if first["type"] == "value_error":
            raise DataError(f"line {row.line}: {first['ctx']['error']}") from error
        raise row.error(f"{first['loc'][0]}: {first['msg']}.") from error
    if position.type == "future" and position.market_value == row.numbers.get("notional"):
        return position.model_copy(update={"states_notional": True})
    return position
