"""A file or a frame to a Table. The format is told by the bytes, not by the extension."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Indices
from garchvar.data.body import Body, dates_run_across, find_body
from garchvar.data.delimited import ALIGNED, NO_SEPARATOR, SPACE, read_text
from garchvar.data.files import read_contents
from garchvar.data.frames import PARQUET_MARK, frame_cells, read_parquet
from garchvar.data.grid import Grid
from garchvar.data.header import Header, find_header, refuse_surplus
from garchvar.data.numbers import is_number
from garchvar.data.settings import Settings
from garchvar.data.table import Table, naming
from garchvar.data.workbook import WORKBOOK_MARKS, read_sheet
from garchvar.errors import DataError

FRAME = "DataFrame"
_SEPARATOR_NAMES = {ALIGNED: "aligned", SPACE: "space", NO_SEPARATOR: "none", "\t": "tab"}


def read_table(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Any table with a header: prices, positions, a P&L series."""
    keys = {"encoding": encoding, "separator": separator, "decimal": decimal, "sheet": sheet}
    return open_table(path if isinstance(path, pd.DataFrame) else Path(path), Settings.of(keys))


def open_table(source: Path | pd.DataFrame, settings: Settings) -> Table:
    name = str(source) if isinstance(source, Path) else FRAME
    with naming(name):
        if isinstance(source, Path):
            table = _from_file(source, settings)
        else:
            table = _from_frame(source, {"format": "frame"})
    unused = [
        f"`{key}` does not apply to this kind of data and was not used."
        for key in ("encoding", "separator", "sheet")
        if getattr(settings, key) is not None and key not in table.dialect
    ]
    return replace(table, source=name, decimal=settings.decimal, notes=table.notes + unused)


def _from_file(path: Path, settings: Settings) -> Table:
    contents = read_contents(path)
    if contents.raw.startswith(PARQUET_MARK):
        table = _from_frame(read_parquet(contents.raw), {"format": "parquet"})
    elif contents.raw.startswith(WORKBOOK_MARKS):
        grid, sheet = read_sheet(contents.raw, settings.sheet)
        table = _from_grid(grid, {"format": "workbook", "sheet": sheet})
    else:
        given = {name: mark for mark, name in _SEPARATOR_NAMES.items()}.get(
            settings.separator or ""
        )
        grid, encoding, mark = read_text(
            contents.raw, settings.encoding, given or settings.separator
        )
        separator = _SEPARATOR_NAMES.get(mark, mark)
        table = _from_grid(grid, {"format": "text", "encoding": encoding, "separator": separator})
    return replace(table, checksum=contents.checksum)


def _from_frame(frame: pd.DataFrame, dialect: dict[str, Any]) -> Table:
    cells, header = frame_cells(frame)
    rows = np.arange(len(frame))
    return Table("", cells, header, rows, rows + 1, dialect=dialect)


def _from_grid(grid: Grid, dialect: dict[str, Any]) -> Table:
    if (across := dates_run_across(grid)) is not None:
        grid, dialect = grid.transposed(across), {**dialect, "transposed": True}
    body = find_body(grid)
    header = find_header(grid, body)
    refuse_surplus(grid, body, header)
    skipped = _numbers_under_header(grid, body, header) + body.skipped
    notes = [_about(grid, skipped, "is not data and was left out")] if skipped else []
    rows = _whole_rows(grid, body, header, dialect.get("separator"), notes)
    lines = {"first_line": int(grid.lines[rows[0]])} if grid.lines[rows[0]] > 2 else {}
    return Table("", grid, header, rows, grid.lines[rows], None, "", dialect | lines, notes)


def _numbers_under_header(grid: Grid, body: Body, header: Header) -> list[int]:
    between = (
        range(0) if header.row is None or header.owners else range(header.row + 1, body.rows[0])
    )
    return [row for row in between if any(map(is_number, grid.row(row, 60)))]


def _whole_rows(
    grid: Grid, body: Body, header: Header, separator: str | None, notes: list[str]
) -> Indices:
    """The rows, without a last one that was cut off; other short rows get a note."""
    widths = grid.widths[body.rows]
    short = body.rows[widths < (header.named_width or np.median(widths))].tolist()
    if not short:
        return body.rows
    if separator in ("space", "aligned"):
        raise DataError(
            f"{_about(grid, short, 'has fewer cells than the header')} With spaces as the "
            "separator there is no telling which are missing: save the table as CSV.",
            "separator",
        )
    if body.dated and short == [len(grid) - 1] and len(body.rows) > 2:
        notes.append(_about(grid, short, "is cut short and was left out"))
        return body.rows[:-1]
    notes.append(
        _about(grid, short, "has fewer cells than the header; the last are taken as blank")
    )
    return body.rows


def _about(grid: Grid, rows: list[int], what: str) -> str:
    text = ", ".join(filter(None, grid.row(rows[0], 6)))
    more = f" So with {len(rows) - 1:,} more." if len(rows) > 1 else ""
    return f"Line {grid.lines[rows[0]]} ('{text:.50}') {what}.{more}"
