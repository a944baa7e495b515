"""The look of terminal output: 80 columns, short, plain when piped, and users' text as text."""

import re
import shutil
import sys
import textwrap
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import pandas as pd
from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

WIDTH = 80
MAX_ROWS = 20
MISSING = "-"
_GAP = "  "
_NARROWEST = 8
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_NUMERIC = re.compile(r"[-+<>]?[\d.,]+(e[-+]?\d+)?[%x*]?|-?inf|n/a|-|")
_COLOURS = {"pass": "green", "green": "green", "yellow": "yellow", "fail": "red", "red": "red"}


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
    console.print(Text("\n".join(lines), style), soft_wrap=True)


def heading(console: Console, text: str) -> None:
    console.print()
    say(console, text, "bold")


def table(
    console: Console,
    headers: Sequence[str],
    rows: Iterable[Sequence[object]],
    limit: int | None = MAX_ROWS,
    rest: str = "",
) -> None:
    """Print formatted cells, numbers to the right. ``rest`` names the file with every row.

    Text is shortened to fit the width; numbers never are.
    """
    every = list(rows)
    cells = [[printable(cell) for cell in row] for row in [headers, *every[:limit]]]
    columns = list(zip(*cells, strict=True))
    numeric = [all(map(_NUMERIC.fullmatch, column[1:])) for column in columns]
    widths = _fit([max(map(cell_len, column)) for column in columns], numeric, console.width)
    for index, row in enumerate(cells):
        line = Text(_GAP).join(
            Text(_pad(cell, width, right), _COLOURS.get(cell.lower(), "") if index else "bold")
            for cell, width, right in zip(row, widths, numeric, strict=True)
        )
        line.rstrip()
        console.print(line, soft_wrap=True)
    if limit is not None and len(every) > limit:
        say(console, f"... and {len(every) - limit:,} more{f' in {rest}' if rest else ''}.", "dim")


def _fit(widths: list[int], numeric: list[bool], room: int) -> list[int]:
    text = [index for index, right in enumerate(numeric) if not right]
    for _ in range(sum(widths) + len(_GAP) * (len(widths) - 1) - room):
        widest = max(text, key=widths.__getitem__, default=None)
        if widest is None or widths[widest] <= _NARROWEST:
            break
        widths[widest] -= 1
    return widths


def _pad(cell: str, width: int, right: bool) -> str:
    if cell_len(cell) > width:
        # Names in a grid differ at either end, so the middle goes.
        tail = set_cell_size(cell[::-1], (width - 2) // 2)[::-1]
        cell = f"{set_cell_size(cell, width - 2 - cell_len(tail))}..{tail}"
    padding = " " * (width - cell_len(cell))
    return padding + cell if right else cell + padding


def number(value: Any, decimals: int = 2) -> str:
    return MISSING if pd.isna(value) else f"{value:z,.{decimals}f}"


def significant(value: Any, digits: int = 4) -> str:
    return MISSING if pd.isna(value) else f"{value:z.{digits}g}"


def percent(fraction: Any, decimals: int = 2) -> str:
    return MISSING if pd.isna(fraction) else f"{fraction:z,.{decimals}%}"


def level(fraction: float) -> str:
    """0.975 as 97.5%."""
    return f"{100 * fraction:.10g}%"


def money(amount: Any) -> str:
    return number(amount, 2 if pd.notna(amount) and 0 < abs(amount) < 100 else 0)


def p_value(value: Any) -> str:
    return "<0.001" if pd.notna(value) and value < 0.001 else number(value, 3)


def day(date: Any) -> str:
    """A date, or the row number that stands for one in undated data."""
    if pd.isna(date):
        return MISSING
    return f"{date:%Y-%m-%d}" if hasattr(date, "strftime") else str(date)


def horizon_words(days: int, cumulative: bool = True) -> str:
    return f"{days}-day VaR" if cumulative or days == 1 else f"1-day VaR {days} days ahead"


def count(amount: int, noun: str, plural: str = "") -> str:
    """'1 asset', '1,200 assets'."""
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def listing(names: Collection[object], limit: int = 5) -> str:
    """'A, B and C', or the first few and how many more."""
    shown = [str(name) for name in names][:limit]
    if len(names) > limit:
        shown.append(f"{len(names) - limit:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
