"""The workbook's sheets that are for reading and printing: the summary, and the notes.

They are drawn from the same findings as the page, so every command has them.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, repeat
from typing import Any, NamedTuple

from rich.cells import cell_len

from garchvar.report import formats as fmt
from garchvar.report.blocks import ReportTable
from garchvar.report.columns import Badge, Tone
from garchvar.report.findings import Findings
from garchvar.report.provenance import made_on
from garchvar.report.terminal import shown_views
from garchvar.version import __version__

HEADER = {"bold": True, "bg_color": "#E8ECF1", "bottom": 1}
COLOURS: dict[Tone, dict[str, str]] = {
    "bad": {"font_color": "#9C0006", "bg_color": "#FFC7CE"},
    "warn": {"font_color": "#7A4B00", "bg_color": "#FFEB9C"},
}
_MUTED = {"font_color": "#59636E"}
_HEADING = {"bold": True, "font_size": 12, "valign": "bottom"}
_LEFT, _RIGHT = {"align": "left", "indent": 1}, {"align": "right"}
_RULED = {"bottom": 1, "bottom_color": "#D5DAE0"}
#: The most rows of one table, and the most columns before the optional ones are left out.
_MOST_ROWS, _MOST_COLUMNS = 60, 8
#: In characters: the widest first column, the widest other column, and the narrowest page.
_WIDEST_FIRST, _WIDEST, _NARROWEST_PAGE = 36, 20, 100
#: The height of an A4 page in points, for each character of the width that it is fitted to.
_PAGE_HEIGHT = 7.2


class Cell(NamedTuple):
    """A cell's text as it is shown, and XlsxWriter's settings for its format."""

    text: str
    looks: Mapping[str, Any] = {}
    #: The unrounded number that the text shows.
    number: float | None = None
    #: The sheet that it links to.
    link: str = ""


#: A row of a sheet. Text in its last cell runs on to the edge of the page.
Line = list[Cell]


def summary(findings: Findings) -> Iterator[Line]:
    """Yield the title, headline, key figures and main tables."""
    yield [Cell(findings.title, _HEADING | {"font_size": 16})]
    made = f"{made_on(findings.run)}. Workbook by garchvar {__version__}."
    yield from paragraphs("", [findings.subtitle, made], **_MUTED)
    yield from paragraphs("", findings.answer)
    if findings.actions:
        yield from paragraphs("Needs attention", findings.actions, **COLOURS["warn"])
    if findings.tiles:
        yield from paragraphs("Key figures", ())
    for label, value, detail, tone in findings.tiles:
        figure = Cell(value, _RIGHT | {"bold": True})
        yield [Cell(label), figure, Cell(detail, COLOURS.get(tone, _MUTED) | _LEFT)]
    for table in findings.summary_tables:
        yield from _table(table, findings)


def paragraphs(title: str, texts: Sequence[str], **looks: str) -> list[Line]:
    """A blank line, the title if there is one, and a line for each text."""
    return [[], *[[Cell(title, _HEADING)]] * bool(title), *([Cell(text, looks)] for text in texts)]


def _table(table: ReportTable, findings: Findings) -> Iterator[Line]:
    """Yield a table with the columns that the terminal has, which suit a page's width."""
    shown = [one for one in table.page_columns if one.name not in table.page_only]
    for title, rows in shown_views(table, findings):
        columns: list[Line] = []
        own = rows.head(_MOST_ROWS)
        for one in shown:
            cells = table.cells(one, own)
            if set(cells) != {one.usual} and not (one.optional and len(shown) > _MOST_COLUMNS):
                looks = _RIGHT if columns and one.style == "number" else _LEFT
                body = map(_cell, cells, own[one.name].tolist(), repeat(looks | _RULED))
                columns.append(
                    [Cell(f"{one.title}\n{one.subtitle}".strip(), HEADER | looks), *body]
                )
        yield from paragraphs(title, ())
        # The empty cell keeps the last column from running on.
        yield from ([*line, Cell("")] for line in zip(*columns, strict=True))
        if len(rows) > _MOST_ROWS:
            yield [Cell(f"The first {_MOST_ROWS} of {len(rows):,} rows.", _MUTED)]


def _cell(shown: str | Badge, value: Any, looks: dict[str, Any]) -> Cell:
    """A table's cell. It holds the value as a number if the text is only that number, rounded."""
    if isinstance(shown, Badge):
        return _cell(shown.text, value, looks | COLOURS.get(shown.tone, {}))
    percent = "%" * shown.endswith("%")
    decimals = len(shown.removesuffix("%").partition(".")[2])
    is_number = type(value) in (int, float) and math.isfinite(value)
    if not is_number or fmt.number(value, decimals, percent or "f") != shown.removeprefix("+"):
        return Cell(shown, looks)
    pattern = f"{'+' * shown.startswith('+')}#,##{0:.{decimals}f}{percent}"
    return Cell(shown, looks | {"num_format": pattern}, value)


def write_lines(book: Any, sheet: Any, printed: list[Line], unprinted: Sequence[Line] = ()) -> None:
    """Fill a sheet that prints one page wide. The lines ``unprinted`` follow the print area."""
    lines = [*printed, *unprinted]
    widths = [0.0] * max(map(len, lines))
    for line in lines:
        for place, cell in enumerate(line[:-1]):
            longest = max(map(cell_len, cell.text.split("\n")))
            widths[place] = max(
                widths[place], min(1.1 * longest + 2, _WIDEST if place else _WIDEST_FIRST)
            )
    widths[-1] = max(_NARROWEST_PAGE - sum(widths), 1)
    for place, width in enumerate(widths):
        sheet.set_column(place, place, width)
    last, tops = len(widths) - 1, [0.0]
    for row, line in enumerate(lines):
        # Excel does not fit a row's height to merged cells.
        spans = [*widths[: len(line) - 1], sum(widths[len(line) - 1 :])]
        sheet.set_row(row, height := min(max(map(_height, line, spans), default=8), 409))
        tops.append(tops[-1] + height)
        for place, (text, looks, number, link) in enumerate(line):
            plain = {"text_wrap": True, "valign": "vcenter", "quote_prefix": number is None}
            style = book.add_format({**plain, **looks})
            if text and place == len(line) - 1 < last:
                sheet.merge_range(row, place, row, last, "", style)
            if link:
                sheet.write_url(row, place, f"internal:'{link}'!A1", string=text)
            elif number is not None:
                sheet.write_number(row, place, number, style)
            elif text:
                # A file name can hold bytes that are not Unicode.
                sheet.write_string(row, place, text.encode(errors="replace").decode(), style)
    sheet.hide_gridlines(2)
    sheet.print_area(0, 0, len(printed) - 1, last)
    sheet.fit_to_pages(1, 0)
    # A page ends at a blank line, so that no table is parted from its headings.
    breaks, blanks = [0], [row for row, line in enumerate([*printed, []]) if not line]
    for start, end in pairwise(blanks):
        if tops[end] - tops[breaks[-1]] > _PAGE_HEIGHT * sum(widths):
            breaks.append(start)
    sheet.set_h_pagebreaks(breaks[1:])


def _height(cell: Cell, width: float) -> float:
    """The height in points of a cell's text, wrapped to that many characters."""
    size = cell.looks.get("font_size", 10)
    room = max(width - 2, 1) * 10 / size
    return 1.4 * size * sum(math.ceil(cell_len(part) / room) for part in cell.text.split("\n")) + 1
