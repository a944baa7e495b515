"""What a report is made of. All text here is plain; it is escaped where it is written out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, NamedTuple, TypeVar

import pandas as pd

from garchvar.charts.theme import Chart

Item = TypeVar("Item")
Tone = Literal["good", "warn", "bad", "muted", ""]
Key = tuple[str, ...]

#: Rows beyond this stay in the saved table, so that the file can still be mailed.
MAX_TABLE_ROWS = 10_000


class Mark(NamedTuple):
    """A cell whose tone is shown by a colour and a shape, beside its own words."""

    text: str
    tone: Tone


Cell = str | Mark
Rows = list[Sequence[Cell]]


@dataclass(frozen=True)
class Views(Generic[Item]):
    """One item for each combination of the selectors named in ``by``."""

    by: Key
    items: dict[Key, Item]

    def at(self, selection: dict[str, str]) -> Item | None:
        return self.items.get(tuple(selection.get(name, "") for name in self.by))


def only(item: Item) -> Views[Item]:
    """An item that no selector changes."""
    return Views((), {(): item})


@dataclass(frozen=True)
class Column:
    title: str
    style: Literal["number", "name", "prose"] = "number"
    subtitle: str = ""


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    columns: Sequence[Column]
    views: Views[Rows]
    note: str = ""
    empty: str = "Nothing to show."
    #: A longer table starts with this many rows, and gains a filter and a button for more.
    first_rows: int = 30


@dataclass(frozen=True)
class Figure:
    name: str
    title: str
    views: Views[Chart]
    note: str = ""
    half: bool = False
    empty: str = "There is nothing to draw for this selection."


@dataclass(frozen=True)
class Glossary:
    title: str
    entries: dict[str, str]


@dataclass(frozen=True)
class Listing:
    title: str
    text: str


Block = Table | Figure | Glossary | Listing


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    blocks: Sequence[Block]
    lead: str = ""
    selectors: Key = ()


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    detail: str = ""
    tone: Tone = ""


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    headline: Sequence[str]
    sections: Sequence[Section]
    #: The name of the figure that ``Result.plot()`` gives.
    main_figure: str
    tiles: Sequence[Tile] = ()
    #: Each selector's choices; the report opens on the first.
    choices: dict[str, list[str]] = field(default_factory=dict)

    @property
    def selection(self) -> dict[str, str]:
        return {name: values[0] for name, values in self.choices.items() if values}

    @property
    def open_choices(self) -> list[str]:
        """The selectors that leave something to choose."""
        return [name for name, values in self.choices.items() if len(values) > 1]

    @property
    def blocks(self) -> list[Block]:
        return [block for section in self.sections for block in section.blocks]


@dataclass(frozen=True)
class Focus:
    """The assets and models that the user asked to see charted; empty leaves it to the report."""

    assets: Sequence[str] = ()
    models: Sequence[str] = ()


@dataclass(frozen=True)
class Field:
    """A saved column, and how a table shows it."""

    source: str
    column: Column
    show: Callable[[Any], Cell] = str


def cells(frame: pd.DataFrame, fields: Sequence[Field]) -> Rows:
    columns = [[one.show(value) for value in frame[one.source].tolist()] for one in fields]
    return list(zip(*columns, strict=True))


def _is_blank(column: pd.Series) -> bool:
    return len(column) > 0 and all(value == "" for value in column.dropna().tolist())


def table_of(
    name: str, title: str, frame: pd.DataFrame, fields: Sequence[Field], by: Key = (), **more: Any
) -> Table:
    """A table of the fields that have any value, with a view for each combination of ``by``."""
    if len(frame) > MAX_TABLE_ROWS:
        cut = f"The first {MAX_TABLE_ROWS:,} of {len(frame):,} rows; the saved table has all."
        more["note"] = f"{cut} {more.get('note', '')}".strip()
        frame = frame.head(MAX_TABLE_ROWS)
    fields = [one for one in fields if one.source in frame and not _is_blank(frame[one.source])]
    rows = cells(frame, fields)
    views = only(rows)
    if by:
        views = Views(by, {})
        for key, row in zip(zip(*(frame[one] for one in by), strict=True), rows, strict=True):
            views.items.setdefault(key, []).append(row)
    return Table(name, title, [one.column for one in fields], views, **more)
