"""Excel and OpenDocument workbooks to grids."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from garchvar.data.body import find_body
from garchvar.data.files import ZIP_MARK, check_shape
from garchvar.data.frames import cell_number, cell_text
from garchvar.data.grid import UNIT, Grid, join_cells, split_bytes
from garchvar.data.numbers import is_number
from garchvar.errors import DataError, did_you_mean

WORKBOOK_MARKS = (ZIP_MARK, b"\xd0\xcf\x11\xe0")


def read_sheet(raw: bytes, sheet: str | int | None) -> tuple[Grid, str]:
    """The sheet that was named, or else the one that holds a table, and its name."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with _refusing_damage():
        _check_extents(raw)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if sheet is not None:
            names = [_named(book.sheet_names, sheet)]
        sheets = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    grids = {name: _grid(rows) for name, rows in sheets.items() if rows}
    if not grids:
        raise DataError("The sheet is empty." if sheet else "The workbook is empty.", "sheet")
    name = _with_table(grids) if len(grids) > 1 else next(iter(grids))
    return grids[name], name


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise DataError(
            f"The workbook is damaged or has a password ({error}). Save it again.", "path"
        ) from error


def _check_extents(raw: bytes) -> None:
    """The reader fills the whole used range, which one stray cell can make enormous."""
    if not raw.startswith(ZIP_MARK):
        return
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                extent = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', member.read(2000))
            if extent:
                width = sum((code - 64) * 26**power for power, code in enumerate(extent[1][::-1]))
                check_shape(int(extent[2]), width)


def _named(names: list[str], sheet: str | int) -> str:
    for name in names:
        if name.strip().casefold() == str(sheet).strip().casefold():
            return name
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise DataError(f"There is no sheet '{sheet}'. {did_you_mean(sheet, names)}", "sheet")


def _grid(rows: list[list[Any]]) -> Grid:
    rows = [row for row in rows if row]
    data = b"".join(join_cells([cell_text(v).replace(UNIT, " ") for v in row]) for row in rows)
    stored = np.array([cell_number(value) for row in rows for value in row])
    return split_bytes(data or b"\n", UNIT, stored=stored)


def _with_table(grids: dict[str, Grid]) -> str:
    sizes = {name: _table_size(grid) for name, grid in grids.items()}
    best = max(sizes, key=sizes.__getitem__)
    dated, rows = sizes[best]
    rivals = [name for name, size in sizes.items() if size[0] == dated and 10 * size[1] > rows]
    if len(rivals) > 1:
        raise DataError(
            f"Several sheets hold tables: {', '.join(rivals)}. Set `sheet` to one of them.", "sheet"
        )
    return best


def _table_size(grid: Grid) -> tuple[bool, int]:
    try:
        body = find_body(grid)
    except DataError:
        return False, 0
    if not any(is_number(cell) for row in body.rows[-5:] for cell in grid.row(row, 60)):
        return False, 0
    return body.dated and len(body.rows) > 2, len(body.rows)
