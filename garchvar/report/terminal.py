"""Prints findings on a terminal: at most 80 columns wide, and without colour in a pipe."""

import re
import shutil
import sys
import textwrap
from collections.abc import Iterator

import pandas as pd
from rich import text as rich
from rich.cells import cell_len, set_cell_size
from rich.console import Console

from garchvar.report import formats as fmt
from garchvar.report.blocks import Paragraph, ReportBlock, ReportTable, Views, views_of
from garchvar.report.columns import Badge, OutputColumn
from garchvar.report.findings import Findings

#: The size of a screen, in characters and lines.
WIDTH, SCREEN = 80, 45
#: The steps by which output is shortened: rows in a table, and whether optional tables stay.
_SHORTER = ((6, True), (5, False), (3, False))
_GAP = "  "
_NARROWEST = 8
_MOST_SENTENCES = 12
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_NUMERIC = re.compile(r"[-+<>]?[\d.,]+(e[-+]?\d+|( of |/)[\d,]+)?%?|-inf|infinite|-|")
_COLOURS = {"good": "green", "warn": "yellow", "bad": "red"}


def make_console(stderr: bool = False) -> Console:
    """A console that reads no markup in what it prints, and adds no colour to a pipe."""
    stream = sys.stderr if stderr else sys.stdout
    width = min(WIDTH, shutil.get_terminal_size().columns) if stream.isatty() else WIDTH
    return Console(stderr=stderr, width=width, markup=False, highlight=False, emoji=False)


def printable(text: object) -> str:
    """Text from a file, with spaces in place of the control characters that a terminal obeys."""
    return _CONTROL.sub(" ", str(text))


def say(console: Console, text: str, style: str = "", indent: str = "") -> None:
    """Print a wrapped paragraph, with ``indent`` before later lines. Paths are never broken."""
    lines = textwrap.wrap(
        printable(text),
        console.width,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    console.print(rich.Text("\n".join(lines), style), soft_wrap=True)


def show(findings: Findings, console: Console) -> None:
    """Print a run's report. If it must fit one screen, its tables are shortened."""
    blocks = [block for section in findings.sections(full=False) for block in section.blocks]
    for most, keeps_optional in _SHORTER if findings.fits_screen else ():
        with console.capture() as trial:
            _show(findings, blocks, console)
        if trial.get().count("\n") <= SCREEN:
            break
        for block in blocks:
            if isinstance(block, ReportTable):
                block.terminal_rows = min(block.terminal_rows, most)
        blocks = [one for one in blocks if keeps_optional or not getattr(one, "optional", False)]
    _show(findings, blocks, console)


def _show(findings: Findings, blocks: list[ReportBlock], console: Console) -> None:
    if findings.opening:
        say(console, findings.opening, "bold")
        _show_blocks(findings, blocks, console)
        console.print()
    for sentence in findings.headline:
        say(console, sentence, indent="  ")
    if not findings.opening:
        _show_blocks(findings, blocks, console)
    if findings.closing:
        console.line(0 if findings.opening else 1)
        say(console, findings.closing)


def _show_blocks(findings: Findings, blocks: list[ReportBlock], console: Console) -> None:
    for block in blocks:
        if isinstance(block, Paragraph):
            if block.title:
                _heading(console, block.title)
            more = "See run.json for the rest." * (len(block.sentences) > _MOST_SENTENCES)
            words = fmt.paragraph(*block.sentences[:_MOST_SENTENCES], more)
            say(console, words, "" if block.title else "dim")
        elif isinstance(block, ReportTable):
            for title, rows in shown_views(block, findings):
                _heading(console, title)
                show_table(console, block, rows)


def _heading(console: Console, title: str) -> None:
    console.print()
    if title:
        say(console, title, "bold")


def shown_views(table: ReportTable, findings: Findings) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the title and rows of each version of the table to print: the selected one, or all.

    The title names the selection, and the currency of the table's amounts.
    """
    views = Views((), {(): table.frame})
    if table.by:
        views = views_of(table.frame, table.by, lambda rows: rows)
    has_money = any(one.kind.startswith("money") for one in table.columns_except(table.page_only))
    title = f"{table.title} ({table.currency})" if has_money and table.currency else table.title
    for key, rows in views.items.items():
        if len(rows) and (table.every_view or not key or rows is views.at(findings.selection)):
            yield f"{title}: {', '.join(key)}" if key else title, rows


def show_table(console: Console, table: ReportTable, frame: pd.DataFrame) -> None:
    """Print the first rows of ``frame`` as a table. Prose columns go below, where they wrap."""
    # A line that says "1 more" takes as much room as that row.
    is_whole = table.terminal_rows in (0, len(frame) - 1)
    rows = frame if is_whole else frame.head(table.terminal_rows)
    grid, prose = {}, []
    for one in table.columns_except(table.page_only):
        cells = list(map(_styled, table.cells(one, rows)))
        if one.style == "prose":
            prose.append(cells)
        elif any(cell.plain != one.usual for cell in cells):
            grid[one] = cells
    _show_grid(console, grid)
    if more := len(frame) - len(rows):
        where = f" in {table.saved}.csv" if table.saved else ""
        say(console, f"... and {more:,} more{where}.", "dim")
    for notes in prose:
        for name, note in zip(next(iter(grid.values())), notes, strict=True):
            if note:
                say(console, f"{name}: {note}", "dim", indent="  ")


def _styled(cell: str | Badge) -> rich.Text:
    if isinstance(cell, Badge):
        return rich.Text(printable(cell.text.lower()), _COLOURS.get(cell.tone, ""))
    return rich.Text(printable(cell))


def _show_grid(console: Console, columns: dict[OutputColumn, list[rich.Text]]) -> None:
    """Print aligned columns. Text is shortened to fit the width, but numbers never are."""
    titles = {one: one.short or fmt.paragraph(one.title, one.subtitle) for one in columns}
    widths = {one: max(map(cell_len, [titles[one], *map(str, columns[one])])) for one in columns}
    if _width(widths) > console.width:
        widths = {one: width for one, width in widths.items() if not one.optional}
    text = [one for one in widths if not all(_NUMERIC.fullmatch(c.plain) for c in columns[one])]
    for _ in range(_width(widths) - console.width):
        widest = max(text, key=widths.__getitem__, default=None)
        if widest is None or widths[widest] <= _NARROWEST:
            break
        widths[widest] -= 1
    heading = [rich.Text(printable(titles[one]), "bold") for one in widths]
    for row in [heading, *zip(*(columns[one] for one in widths), strict=True)]:
        line = rich.Text(_GAP).join(
            rich.Text(_pad(cell.plain, widths[one], one not in text), cell.style)
            for one, cell in zip(widths, row, strict=True)
        )
        line.rstrip()
        console.print(line, soft_wrap=True)


def _width(widths: dict[OutputColumn, int]) -> int:
    return sum(widths.values()) + len(_GAP) * (len(widths) - 1)


def _pad(cell: str, width: int, right: bool) -> str:
    """The cell at exactly that width, aligned left or right."""
    if cell_len(cell) > width:
        # Cut out the middle, since models' names differ at either end.
        tail = set_cell_size(cell[::-1], (width - 2) // 2)[::-1]
        cell = f"{set_cell_size(cell, width - 2 - cell_len(tail))}..{tail}"
    padding = " " * (width - cell_len(cell))
    return padding + cell if right else cell + padding
