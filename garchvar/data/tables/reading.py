"""Read a file or a DataFrame as a ``Table``. The bytes tell the format, not the extension.

Text and workbooks become a ``Sheet`` of rows, in which the data and its header are then found.
Parquet, Stata and JSON become a DataFrame, whose columns have names already.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from garchvar.conventions import Indices
from garchvar.data.tables.delimited import as_utf8, read_text
from garchvar.data.tables.files import XML_WORKBOOK, is_json, read_contents
from garchvar.data.tables.frames import frame_cells, read_parquet, read_stata
from garchvar.data.tables.header import (
    FIRST_CELLS,
    Header,
    dates_run_across,
    find_data_rows,
    find_header,
    has_number,
    refuse_surplus,
)
from garchvar.data.tables.json_tables import read_json
from garchvar.data.tables.sections import choose_table, find_sections
from garchvar.data.tables.sheet import Details, Sheet, distinct, sheet_of
from garchvar.data.tables.table import Table, about_lines, naming
from garchvar.data.tables.vocabulary import role_of
from garchvar.errors import DataError
from garchvar.notes import Note, note

#: How each binary format begins. Stata's old files begin with a version and a byte order, and
#: Excel's from before 1995 with a tab.
_STATA = rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00"
_WORKBOOK = rb"PK\x03\x04|\xd0\xcf\x11\xe0|\t(\x00\x04\x00|[\x02\x04]\x06\x00|\x08)|" + XML_WORKBOOK


class Dialect(NamedTuple):
    """The user's settings for a file's format. A setting that is None is detected."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    table: str | None = None


def read_table(
    source: Path | pd.DataFrame,
    given: Dialect,
    is_usable: Callable[[Header], bool] = lambda _: True,
) -> Table:
    """Read a file or a DataFrame as one ``Table``, detecting any format that is not ``given``.

    ``is_usable`` says whether a header suits the caller. If it does not, two rows are tried.
    """
    name, notes = str(source) if isinstance(source, Path) else "DataFrame", list[Note]()
    with naming(name):
        if isinstance(source, Path):
            raw, checksum = read_contents(source)
            content, dialect = _parse(raw, given, role_of, False, notes)[0]
        else:
            content, dialect, checksum = source, {"format": "frame"}, ""
        if isinstance(content, Sheet):
            table = _find_table(content, dialect, given.table, is_usable, notes)
        else:
            rows = np.arange(len(content))
            table = Table(*frame_cells(content), rows, rows + 1, dialect)
    notes += [
        note("table.unused_key", key=key)
        for key in ("encoding", "separator", "sheet", "table")
        if getattr(given, key) is not None and key not in dialect
    ]
    return replace(table, source=name, decimal=given.decimal, checksum=checksum, notes=notes)


def read_sheets(
    raw: bytes, separator: str | None, is_header_word: Callable[[str], Any], notes: list[Note]
) -> Iterator[tuple[Sheet, Details]]:
    """Yield every sheet of a file, each with a dict of its format, encoding and so on.

    This is for a caller that finds the tables in the sheets itself.
    """
    for content, dialect in _parse(raw, Dialect(separator=separator), is_header_word, True, notes):
        if not isinstance(content, Sheet):
            frame = content.reset_index() if any(content.index.names) else content
            content = sheet_of([list(frame), *frame.to_numpy(object).tolist()])
        yield content, dialect


def _parse(
    raw: bytes, given: Dialect, is_header_word: Callable[[str], Any], every: bool, notes: list[Note]
) -> Sequence[tuple[Sheet | pd.DataFrame, Details]]:
    """Parse a file's main table, or ``every`` one, to a sheet or a DataFrame with its details."""
    if raw.startswith(b"PAR1"):
        return [(read_parquet(raw), {"format": "parquet"})]
    if re.match(_STATA, raw):
        return [(read_stata(raw), {"format": "stata"})]
    if re.match(_WORKBOOK, raw):
        from garchvar.data.tables.workbook import read_workbook  # its engines load slowly

        return read_workbook(raw, given.sheet, every, notes)
    data, encoding = as_utf8(raw, given.encoding, is_header_word)
    if not is_json(data):
        return [read_text(data, encoding, given.separator)]
    return [
        (frame, {"format": "json", "encoding": encoding, "sheet" if every else "table": name})
        for name, frame in read_json(data, given.table, every, notes).items()
    ]


def _find_table(
    sheet: Sheet,
    dialect: Details,
    wanted: str | None,
    is_usable: Callable[[Header], bool],
    notes: list[Note],
) -> Table:
    """Find the header and the data rows in a sheet, and return them as a ``Table``.

    Details such as the first line of data are added to ``dialect``.
    """
    if (across := dates_run_across(sheet)) is not None:
        sheet, dialect["transposed"] = sheet.transposed(across), True
    data = find_data_rows(sheet)
    sections = find_sections(sheet, data)
    if len(sections) > 1 or wanted is not None:
        title = choose_table(sections, lambda _: (True, 1), wanted, "table", notes)
        sheet, dialect["table"] = sheet.part(sections[title]), title
        data = find_data_rows(sheet)
    header, rows, last = find_header(sheet, data, is_usable), data.rows, len(sheet) - 1
    refuse_surplus(sheet, rows, header)
    between = () if header.row is None or header.owners else range(header.row + 1, rows[0])
    above = [row for row in between if has_number(sheet.row(row, FIRST_CELLS))]
    odd_rows = {"table.not_data": above + data.skipped}
    widths = sheet.widths[rows]
    if short := rows[widths < (header.named_width or np.median(widths))].tolist():
        if dialect.get("separator") in ("space", "aligned"):
            raise DataError(
                f"{about_lines(sheet, short, 'table.fewer_cells')} With spaces as the separator "
                "there is no telling which are missing: save the table as CSV.",
                "separator",
            )
        is_cut = data.dated and short == [last] and len(rows) > 2
        odd_rows["table.cut_short" if is_cut else "table.padded"] = short
        rows = rows[:-1] if is_cut else rows
    if (first_line := int(sheet.lines[rows[0]])) > 2:
        dialect["first_line"] = first_line
    table = Table(sheet, header, rows, sheet.lines[rows], dialect, odd_rows=odd_rows)
    table.is_open_ended = sheet.is_open_ended and rows[-1] == last
    if "separator" in dialect and (len(rows) < len(data.rows) or _ends_in_cut_line(sheet, rows)):
        table.cut_line = int(sheet.lines[last]), sheet.start(last)[:50]
    return table


def _ends_in_cut_line(sheet: Sheet, rows: Indices) -> bool:
    """Whether the last line is a row that was cut off before its first number, and not a footer."""
    if (
        not sheet.is_open_ended
        or rows[-1] != len(sheet) - 2
        or sheet.widths[-1] >= sheet.widths[-2]
    ):
        return False
    first = sheet.cell(-1, 0)
    starts = distinct(sheet.text(rows, [0]))[0]
    return bool(re.fullmatch(r"\d[\d/.-]*", first)) or any(s.startswith(first) for s in starts)
