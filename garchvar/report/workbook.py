"""Findings as an Excel workbook: a summary (see ``overview``), then a sheet for each table.

Cells hold unrounded values, and the catalogue of columns gives their formats and colours. Each is
written by the method for its type, because XlsxWriter's plain ``write`` would turn a user's text
into a formula or a link.
"""

import io
from functools import cache, partial
from itertools import repeat
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from rich.cells import cell_len
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.utility import xl_range

from garchvar.charts.theme import PERCENT
from garchvar.conventions import PORTFOLIO, Array
from garchvar.report import overview
from garchvar.report.columns import KINDS, Badge, Tone, badge, find_column
from garchvar.report.findings import Findings
from garchvar.report.overview import COLOURS, HEADER, Cell, Line, paragraphs
from garchvar.report.provenance import CAVEATS
from garchvar.storage.run import WORKBOOK_AUTHOR

#: A longer table would be slow to write and to open, and stays in its own file.
MAX_ROWS = 25_000
_MAX_CHARACTERS = 32_767  # of a cell, in Excel
_TEXT_WAS_CUT = -2  # what XlsxWriter returns for longer text
_EPOCH = pd.Timestamp("1899-12-30")
_FIRST_DAY = 61  # 1 March 1900: Excel has no days before 1900, and takes that for a leap year

_WHOLE, _CENTS = "#,##0", "#,##0.00"
_TRUTH = '"TRUE";"TRUE";"FALSE"'  # without it, LibreOffice may show 1 and 0
#: By whether the column holds numbers.
_ALIGNED = {True: {"align": "right", "indent": 2}, False: {"align": "left", "indent": 1}}
_MARGIN = 5  # characters: the indent, and a header's filter button
_WIDEST = 60
_A4 = 9
# Every system has this font or one of the same widths, so rows and pages are as high as planned.
_FONT = {"font_name": "Arial", "font_size": 10}


def write_workbook(findings: Findings, target: Path) -> None:
    """Write the workbook to ``target``."""
    packed = io.BytesIO()
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        # Rows go to the scratch folder as they are written, so they must be written in order.
        book = xlsxwriter.Workbook(
            packed, {"constant_memory": True, "tmpdir": scratch, "default_format_properties": _FONT}
        )
        book.set_properties({"author": WORKBOOK_AUTHOR})
        first, saved = _add_sheet(book, "Overview", findings), findings.record["tables"]
        contents = paragraphs("Sheets", ())
        for name in sorted(
            saved, key=lambda name: name not in (findings.run.command, "period", "summary")
        ):
            contents.append(_add_table(book, findings, name))
        notes = {
            "Notes on the data": findings.warnings,
            CAVEATS: findings.record.get("caveats", []),
        }
        if lines := [x for title in notes if notes[title] for x in paragraphs(title, notes[title])]:
            overview.write_lines(book, _add_sheet(book, "Notes", findings), lines[1:])
            contents.append([Cell("Notes", link="Notes"), Cell("Every warning of the run.")])
        overview.write_lines(book, first, list(overview.summary(findings)), contents)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError, which callers explain
    target.write_bytes(packed.getbuffer())


def _add_sheet(book: Any, name: str, findings: Findings) -> Any:
    """Add a sheet that prints on A4, with its first row on every page, and a footer."""
    sheet = book.add_worksheet(name)
    sheet.set_paper(_A4)
    sheet.set_margins(0.5, 0.5)
    sheet.repeat_rows(0)
    # In a footer, & starts a code, and Excel takes 255 characters at most.
    title = findings.title.encode(errors="replace").decode()[:100].replace("&", "&&")
    sheet.set_footer(f"&L{title}&C&A&RPage &P of &N")
    return sheet


def _add_table(book: Any, findings: Findings, name: str) -> Line:
    """Add the sheet of a saved table, and give its line in the contents.

    The sheet has the whole table if that fits, or else the portfolio's rows if those do.
    """
    run, remark = findings.run, ""
    saved = run.record["tables"][name]
    if saved["rows"] <= MAX_ROWS:
        table = run.table(name)
    else:
        key = next((key for key in ("position", "asset") if key in saved["columns"]), None)
        table = run.table(name, None, **{key: PORTFOLIO}) if key else pd.DataFrame()
        remark = f"Cut to the rows of {PORTFOLIO}"
        if not 0 < len(table) <= MAX_ROWS:
            table, remark = pd.DataFrame(), "Left out"
        remark += f": it has {saved['rows']:,} rows, and a sheet takes {MAX_ROWS:,}."
    # Excel keeps the name History for itself.
    title = "" if table.empty else "history rows" if name == "history" else name
    if title and not _fill(book, _add_sheet(book, title, findings), name, table, findings):
        remark = f"{remark} Text is cut at Excel's {_MAX_CHARACTERS:,} characters a cell.".strip()
    whole = f"{remark} {run.path(saved['file']).name} has it all."
    about = Cell(whole, COLOURS["warn"]) if remark else Cell(f"Rows: {len(table):,}")
    return [Cell(title or name, link=title), about]


def _fill(book: Any, sheet: Any, saved: str, table: pd.DataFrame, findings: Findings) -> bool:
    """Write the rows of the saved table of that name, and say whether all its text fitted."""

    @cache
    def style(shown: str, tone: Tone, is_text: bool, is_numeric: bool) -> Any:
        # With the prefix, text stays text even after someone edits the cell.
        looks = {"num_format": shown, "quote_prefix": is_text} | _ALIGNED[is_numeric]
        return book.add_format(looks | COLOURS.get(tone, {}))

    columns = []
    stored_types = findings.record["tables"][saved]["columns"]
    for place, (name, stored_type) in enumerate(stored_types.items()):
        kind = entry.kind if (entry := find_column(name, saved)) else "number"
        values, shown, width = _cells(table[name], stored_type)
        formats = np.broadcast_to(shown or _number_formats(kind, table, name, findings), len(table))
        sheet.set_column(place, place, max(min(width, _WIDEST), len(name)) + _MARGIN)
        sheet.write_string(0, place, name, book.add_format(HEADER | _ALIGNED[not shown]))
        tones = map(cache(partial(_tone, kind)), values)
        columns.append(zip(values, formats.tolist(), tones, repeat(not shown)))
    write = {str: sheet.write_string, float: sheet.write_number, bool: sheet.write_boolean}
    is_whole = True
    for row, line in enumerate(zip(*columns, strict=True), start=1):
        for place, (value, shown, tone, is_numeric) in enumerate(line):
            if value is not None:
                looks = style(shown, tone, isinstance(value, str), is_numeric)
                is_whole &= write[type(value)](row, place, value, looks) != _TEXT_WAS_CUT
    corners = (0, 0, len(table), len(columns) - 1)
    sheet.set_landscape()
    sheet.freeze_panes(1, 0)
    sheet.autofilter(*corners)
    # Or Excel would offer to turn the ticker 0700 into a number.
    sheet.ignore_errors({"number_stored_as_text": xl_range(*corners)})
    return is_whole


def _cells(column: pd.Series, stored_type: str) -> tuple[list[Any], str, int]:
    """A column's cells, their format unless they are numbers, and its width in characters.

    ``stored_type`` is the column's type in run.json. A value's Python type is its cell's type,
    and None is a blank. What Excel cannot hold, an infinity or a day before 1900, becomes text.
    """
    if stored_type.startswith(("number", "integer")):
        numbers = column.to_numpy(float, na_value=np.nan)
        values = numbers.astype(object)
        values[numbers == np.inf], values[numbers == -np.inf] = "infinity", "minus infinity"
        largest = np.abs(numbers[np.isfinite(numbers)]).max(initial=0)
        shown, width = "", max(len(f"{-largest:,.2f}") + 2, 14 if np.isinf(numbers).any() else 9)
    elif stored_type.startswith("date"):
        days = pd.to_datetime(column).dt.tz_localize(None).dt.as_unit("us")
        serials = (days - _EPOCH) / pd.Timedelta(days=1)
        values = serials.to_numpy(object)
        values[serials < _FIRST_DAY] = [
            day.date().isoformat() for day in days[serials < _FIRST_DAY]
        ]
        shown = "yyyy-mm-dd hh:mm:ss" if (serials % 1 > 0).any() else "yyyy-mm-dd"
        width = len(shown)
    else:
        as_cell, shown = (bool, _TRUTH) if stored_type.startswith("boolean") else (str, "General")
        values = column.astype(object).map(as_cell, na_action="ignore").to_numpy(object)
        width = max((cell_len(str(value)) for value in column.dropna().unique()), default=0)
    cells = zip(values.tolist(), column.isna().tolist(), strict=True)
    return [None if is_blank or cell == "" else cell for cell, is_blank in cells], shown, width


def _number_formats(kind: str, table: pd.DataFrame, name: str, findings: Findings) -> Any:
    """Excel's format for a column of numbers: one for the column, or a list with one a row."""
    if excel := KINDS[kind].excel:
        return excel
    sizes: Array = np.abs(table[name].to_numpy(float, na_value=np.nan))
    nonzero = sizes[np.isfinite(sizes) & (sizes > 0)]
    if KINDS[kind].unit == "money":
        # A file's stated value may be in another currency than the book.
        currency = f'"{findings.currency}" ' if findings.currency and name != "stated_value" else ""
        return currency + (_CENTS if len(nonzero) and np.median(nonzero) < 100 else _WHOLE)
    is_percent, units = False, findings.units
    if kind == "move":
        is_percent = table["unit"] == "return"
    elif KINDS[kind].unit == "return" and units.usual == PERCENT and "asset" in table:
        is_percent = ~units.absolute_rows(table)
        if "gross" in table:  # a position's figures are fractions of it, whatever it holds
            is_percent |= table["gross"].notna()
    # Row by row, since one column may hold an omega of 1e-6 and a likelihood of thousands.
    return np.select(
        [is_percent, (nonzero % 1 == 0).all(), sizes >= 100, (sizes > 0) & (sizes < 0.001)],
        ["0.000%", _WHOLE, _CENTS, "0.00E+00"],
        "0.0000",
    ).tolist()


def _tone(kind: str, value: Any) -> Tone:
    """A cell's colour, from its column's kind and value. An unknown status gets "warn"."""
    if kind in ("verdict", "status"):
        shown = badge(value)
        return shown.tone if isinstance(shown, Badge) else "warn" if kind == "status" else ""
    return "bad" if kind == "alarm" and value else ""
