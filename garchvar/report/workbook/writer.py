"""Findings to Excel: the answer on a first sheet, then a sheet for each saved table.

Each cell is written by the method of its type. XlsxWriter's plain ``write`` would turn a user's
text into a formula or a link.
"""

import io
import math
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.utility import xl_range

from garchvar.conventions import PORTFOLIO
from garchvar.report.blocks import Findings, Tone
from garchvar.report.provenance import FIRST_WARNINGS, made_on, warnings_of
from garchvar.report.workbook.cells import cells_of
from garchvar.storage.run import WORKBOOK_AUTHOR, Run
from garchvar.version import __version__

#: A longer table would be slow to write and to open, and stays in its own file.
MAX_ROWS = 25_000
_MAX_CHARACTERS = 32_767  # of a cell, in Excel
_TEXT_WAS_CUT = -2  # as XlsxWriter says it

# Excel keeps the name History for itself.
_RENAMED = {"history": "history rows"}
_HEADER = {"bold": True, "bg_color": "#E8ECF1", "bottom": 1}
_COLOURS: dict[Tone, dict[str, str]] = {
    "bad": {"font_color": "#9C0006", "bg_color": "#FFC7CE"},
    "warn": {"font_color": "#7A4B00", "bg_color": "#FFEB9C"},
}
#: By whether the column holds numbers.
_ALIGNED = {True: {"align": "right", "indent": 2}, False: {"align": "left", "indent": 1}}
_MARGIN = 5  # characters: the indent, and a header's filter button
_OVERVIEW_WIDTHS = (20, 10, 80)


class _Entry(NamedTuple):
    """A table's line on the first sheet. One that is left out has no sheet."""

    table: str
    sheet: str | None
    rows: int
    remark: str = ""


def write_workbook(findings: Findings, target: Path) -> None:
    packed = io.BytesIO()
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        # Rows go to the scratch folder as they are written, so they must be written in order.
        book = xlsxwriter.Workbook(packed, {"constant_memory": True, "tmpdir": scratch})
        book.set_properties({"author": WORKBOOK_AUTHOR})
        overview = _Overview(book)
        entries = [_add_table(book, findings, name) for name in _in_order(findings.run)]
        overview.write(findings, entries)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError, which callers explain
    target.write_bytes(packed.getbuffer())


def _in_order(run: Run) -> list[str]:
    """The main table first, and the empty ones last."""
    saved, main = run.record["tables"], (run.command, "summary")
    return sorted(saved, key=lambda name: (not saved[name]["rows"], name not in main))


def _add_table(book: Any, findings: Findings, name: str) -> _Entry:
    run = findings.run
    saved = run.record["tables"][name]
    table, remark = _rows_that_fit(run, name)
    whole = f" {run.path(saved['file']).name} has it all."
    if table is None:
        return _Entry(name, None, 0, remark + whole)
    sheet = book.add_worksheet(_RENAMED.get(name, name))
    if not _fill(book, sheet, table, saved["columns"], findings):
        remark = f"{remark} Text is cut at Excel's {_MAX_CHARACTERS:,} characters a cell.".strip()
    return _Entry(name, sheet.name, len(table), remark and remark + whole)


def _rows_that_fit(run: Run, name: str) -> tuple[pd.DataFrame | None, str]:
    """The table; or the portfolio's own rows, or nothing, and the words that say so."""
    saved = run.record["tables"][name]
    if saved["rows"] <= MAX_ROWS:
        return run.table(name), ""
    too_long = f"it has {saved['rows']:,} rows, and a sheet takes {MAX_ROWS:,}."
    if key := next((key for key in ("position", "asset") if key in saved["columns"]), None):
        totals = run.table(name, None, **{key: PORTFOLIO})
        if 0 < len(totals) <= MAX_ROWS:
            return totals, f"Cut to the rows of {PORTFOLIO}: {too_long}"
    return None, f"Left out: {too_long}"


def _fill(
    book: Any, sheet: Any, table: pd.DataFrame, kinds: dict[str, str], findings: Findings
) -> bool:
    """Write a table, and say whether all of its text fitted."""

    @cache
    def style(shown: str, tone: Tone, is_text: bool, is_numeric: bool) -> Any:
        # With the prefix, text stays text even after someone edits the cell.
        looks = {"num_format": shown, "quote_prefix": is_text} | _ALIGNED[is_numeric]
        return book.add_format(looks | _COLOURS.get(tone, {}))

    columns, numeric = [], []
    for place, (name, kind) in enumerate(kinds.items()):
        cells = cells_of(name, table, kind, findings.units)
        sheet.set_column(place, place, max(cells.width, len(name)) + _MARGIN)
        sheet.write_string(0, place, name, book.add_format(_HEADER | _ALIGNED[cells.is_numeric]))
        numeric.append(cells.is_numeric)
        columns.append(zip(cells.values, cells.formats, cells.tones, strict=True))
    write = {str: sheet.write_string, float: sheet.write_number, bool: sheet.write_boolean}
    is_whole = True
    for row, line in enumerate(zip(*columns, strict=True), start=1):
        for place, (value, shown, tone) in enumerate(line):
            if value is not None:
                looks = style(shown, tone, isinstance(value, str), numeric[place])
                is_whole &= write[type(value)](row, place, value, looks) != _TEXT_WAS_CUT
    if columns:
        corners = (0, 0, len(table), len(columns) - 1)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(*corners)
        # Or Excel would offer to turn the ticker 0700 into a number.
        sheet.ignore_errors({"number_stored_as_text": xl_range(*corners)})
    return is_whole


class _Overview:
    """The first sheet, written from the top down."""

    def __init__(self, book: Any) -> None:
        self._book, self._sheet, self._row = book, book.add_worksheet("Overview"), 0
        self._sheet.hide_gridlines(2)
        self._sheet.fit_to_pages(1, 0)
        for place, width in enumerate(_OVERVIEW_WIDTHS):
            self._sheet.set_column(place, place, width)

    def write(self, findings: Findings, entries: list[_Entry]) -> None:
        warnings = warnings_of(findings.run)
        self._paragraphs([findings.title], font_size=16, bold=True)
        made = f"{made_on(findings.run)}. Workbook by garchvar {__version__}."
        self._paragraphs([findings.subtitle, made], font_color="#59636E")
        self._row += 1
        self._paragraphs(findings.headline)
        self._section("Warnings", warnings[:FIRST_WARNINGS])
        self._contents(entries)
        self._section("More warnings", warnings[FIRST_WARNINGS:])

    def _section(self, title: str, warnings: list[str]) -> None:
        if warnings:
            self._row += 1
            self._paragraphs([title], bold=True)
            self._paragraphs(warnings, font_color=_COLOURS["warn"]["font_color"])

    def _paragraphs(self, texts: list[str], font_size: int = 11, **looks: Any) -> None:
        wrapped = {"text_wrap": True, "valign": "top", "quote_prefix": True}
        style = self._book.add_format(wrapped | looks | {"font_size": font_size})
        for text in filter(None, texts):
            # Excel does not fit a row's height to merged cells.
            lines = math.ceil(len(text) * font_size / 11 / sum(_OVERVIEW_WIDTHS))
            self._sheet.set_row(self._row, min(1.4 * font_size * lines + 2, 409))
            self._sheet.merge_range(self._row, 0, self._row, len(_OVERVIEW_WIDTHS) - 1, "", style)
            # A file name can hold bytes that are not Unicode.
            self._sheet.write_string(self._row, 0, text.encode(errors="replace").decode(), style)
            self._row += 1

    def _contents(self, entries: list[_Entry]) -> None:
        sheet, style = self._sheet, self._book.add_format
        self._row += 1
        for place, title in enumerate(("Sheet", "Rows", "")):
            align = {"align": "right" if title == "Rows" else "left"}
            sheet.write_string(self._row, place, title, style(_HEADER | align))
        count = style({"num_format": "#,##0"})
        remark = style({"text_wrap": True, "indent": 1} | _COLOURS["warn"])
        for row, entry in enumerate(entries, start=self._row + 1):
            if entry.sheet:
                sheet.write_url(row, 0, f"internal:'{entry.sheet}'!A1", string=entry.sheet)
                sheet.write_number(row, 1, entry.rows, count)
            else:
                sheet.write_string(row, 0, entry.table)
            if entry.remark:
                sheet.write_string(row, 2, entry.remark, remark)
        self._row += len(entries) + 1
