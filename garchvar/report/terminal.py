"""Findings on a terminal: 80 columns, short, plain when piped, and users' text as text."""

import re
import shutil
import sys
import textwrap
from dataclasses import replace

import pandas as pd
from rich import text as rich
from rich.cells import cell_len, set_cell_size
from rich.console import Console

from garchvar.report import formats as fmt
from garchvar.report.blocks import (
    BRIEF,
    Cell,
    Column,
    Findings,
    Mark,
    Section,
    Table,
    Text,
    views_of,
)

WIDTH, SCREEN = 80, 45
_FEWER_ROWS = (6, 5, 3)
_GAP = "  "
_NARROWEST = 8
_MOST_SENTENCES = 12
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_NUMERIC = re.compile(r"[-+<>]?[\d.,]+(e[-+]?\d+|( of |/)[\d,]+)?%?|-?inf|-|")
_COLOURS = {"good": "green", "warn": "yellow", "bad": "red"}


def make_console(stderr: bool = False) -> Console:
    """A console that reads no markup in what it prints, and adds no colour to a pipe."""
    stream = sys.stderr if stderr else sys.stdout
    width = min(WIDTH, shutil.get_terminal_size().columns) if stream.isatty() else WIDTH
    return Console(stderr=stderr, width=width, markup=False, highlight=False, emoji=False)


def printable(text: object) -> str:
    """Text from a file, without the control characters that would steer a terminal."""
    return _CONTROL.sub(" ", str(text))


def say(console: Console, text: str, style: str = "", indent: str = "") -> None:
    """A wrapped paragraph; later lines take ``indent``. Paths are never broken."""
    lines = textwrap.wrap(
        printable(text),
        console.width,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    console.print(rich.Text("\n".join(lines), style), soft_wrap=True)


def show(findings: Findings, console: Console) -> None:
    """Findings that must fit a screen lose their spare tables, and then rows, until they do."""
    sections = findings.sections(BRIEF)
    for most in _FEWER_ROWS if findings.fits_screen else ():
        with console.capture() as trial:
            _show(findings, sections, console)
        if trial.get().count("\n") <= SCREEN:
            break
        sections = [_shortened(section, most) for section in sections]
    _show(findings, sections, console)


def _shortened(section: Section, most: int) -> Section:
    blocks = [
        replace(block, brief_rows=min(block.brief_rows, most))
        if isinstance(block, Table)
        else block
        for block in section.blocks
        if not (isinstance(block, Table) and block.spare and most <= _FEWER_ROWS[1])
    ]
    return replace(section, blocks=blocks)


def _show(findings: Findings, sections: list[Section], console: Console) -> None:
    if findings.opening:
        say(console, findings.opening, "bold")
        _show_sections(findings, sections, console)
        console.print()
    for sentence in findings.headline:
        say(console, sentence, indent="  ")
    if not findings.opening:
        _show_sections(findings, sections, console)
    if findings.closing:
        console.line(0 if findings.opening else 1)
        say(console, findings.closing)


def _show_sections(findings: Findings, sections: list[Section], console: Console) -> None:
    for section in sections:
        for block in section.blocks:
            if isinstance(block, Text):
                _show_text(console, block)
            elif isinstance(block, Table):
                for title, rows in _views(block, findings):
                    _heading(console, title)
                    show_table(console, block, rows)


def _heading(console: Console, title: str) -> None:
    console.print()
    if title:
        say(console, title, "bold")


def _show_text(console: Console, text: Text) -> None:
    if text.title:
        _heading(console, text.title)
    more = "See run.json for the rest." * (len(text.sentences) > _MOST_SENTENCES)
    words = fmt.paragraph(*text.sentences[:_MOST_SENTENCES], more)
    say(console, words, "" if text.title else "dim")


def _views(table: Table, findings: Findings) -> list[tuple[str, pd.DataFrame]]:
    """The title and the rows of each view to print."""
    if not table.by:
        return [(table.title, table.frame)] if len(table.frame) else []
    views = views_of(table.frame, table.by, lambda rows: rows).items
    keys = views if table.every_view else [tuple(map(findings.chosen, table.by))]
    return [(f"{table.title}: {', '.join(key)}", views[key]) for key in keys if key in views]


def show_table(console: Console, table: Table, frame: pd.DataFrame) -> None:
    """The first rows, less the columns that tell nothing. Prose goes below, where it can wrap."""
    # The line that would tell of one more row may as well show it.
    rows = frame if len(frame) == table.brief_rows + 1 else frame.head(table.brief_rows)
    wanted = (one for one in table.columns if BRIEF in one.shown and one.source in rows)
    columns = {one: list(map(_styled, one.cells(rows))) for one in wanted}
    prose = [columns.pop(one) for one in list(columns) if one.style == "prose"]
    columns = {
        one: cells
        for one, cells in columns.items()
        if any(cell.plain != one.usual for cell in cells)
    }
    _show_grid(console, columns)
    if more := len(frame) - len(rows):
        say(console, f"... and {more:,} more{f' in {table.file}' * bool(table.file)}.", "dim")
    for notes in prose:
        for name, note in zip(next(iter(columns.values())), notes, strict=True):
            if note:
                say(console, f"{name}: {note}", "dim", indent="  ")


def _styled(cell: Cell) -> rich.Text:
    if isinstance(cell, Mark):
        return rich.Text(printable(cell.text.lower()), _COLOURS.get(cell.tone, ""))
    return rich.Text(printable(cell))


def _show_grid(console: Console, columns: dict[Column, list[rich.Text]]) -> None:
    """Numbers go to the right. Text is shortened to fit the width; numbers never are."""
    titles = {one: one.short or fmt.paragraph(one.title, one.subtitle) for one in columns}
    widths = {one: max(map(cell_len, [titles[one], *map(str, columns[one])])) for one in columns}
    if _width(widths) > console.width:
        widths = {one: width for one, width in widths.items() if not one.spare}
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


def _width(widths: dict[Column, int]) -> int:
    return sum(widths.values()) + len(_GAP) * (len(widths) - 1)


def _pad(cell: str, width: int, right: bool) -> str:
    if cell_len(cell) > width:
        # Names in a grid differ at either end, so the middle goes.
        tail = set_cell_size(cell[::-1], (width - 2) // 2)[::-1]
        cell = f"{set_cell_size(cell, width - 2 - cell_len(tail))}..{tail}"
    padding = " " * (width - cell_len(cell))
    return padding + cell if right else cell + padding
