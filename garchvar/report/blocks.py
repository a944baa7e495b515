"""The vocabulary in which a command states its findings, and which every renderer draws.

All text here is plain; it is escaped where it is written out.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from enum import Flag, auto
from functools import cached_property, partial
from typing import Any, Generic, Literal, NamedTuple, ParamSpec, TypeVar

import pandas as pd

from garchvar.charts.theme import Chart
from garchvar.report import formats as fmt
from garchvar.report.units import Units
from garchvar.storage.run import Run


class Shown(Flag):
    """Where something belongs: in the terminal's brief view, in the full report, or in both."""

    BRIEF = auto()
    FULL = auto()


BRIEF, FULL, BOTH = Shown.BRIEF, Shown.FULL, Shown.BRIEF | Shown.FULL

Item = TypeVar("Item")
Arguments = ParamSpec("Arguments")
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


def view_key(values: Iterable[Any]) -> Key:
    """Values as the selectors show them. The only fraction among them is a level."""
    return tuple(fmt.level(value) if isinstance(value, float) else value for value in values)


@dataclass(frozen=True)
class Views(Generic[Item]):
    """One item for each combination of the selectors named in ``by``."""

    by: Key
    items: dict[Key, Item]

    def at(self, selection: dict[str, str]) -> Item | None:
        return self.items.get(tuple(selection.get(name, "") for name in self.by))


def views_of(frame: pd.DataFrame, by: Key, make: Callable[[pd.DataFrame], Item]) -> Views[Item]:
    """What ``make`` gives for each group of rows."""
    groups = frame.groupby(list(by), sort=False)
    return Views(by, {view_key(key): make(rows) for key, rows in groups})


@dataclass(frozen=True)
class Column:
    """A column of a frame, and how a table shows it."""

    source: str
    title: str
    show: Callable[[Any], Cell]
    subtitle: str = ""
    _: KW_ONLY
    style: Literal["number", "name", "prose"]
    shown: Shown = BOTH
    #: The terminal's heading, where it has no room for the title and the subtitle.
    short: str = ""
    #: The terminal leaves the column out where every cell says this.
    usual: str = fmt.MISSING
    #: The terminal leaves it out rather than shorten a name.
    spare: bool = False

    def cells(self, frame: pd.DataFrame) -> list[Cell]:
        if isinstance(self.show, fmt.ByAsset):
            return list(map(self.show, frame[self.source].tolist(), frame["asset"].tolist()))
        return [self.show(value) for value in frame[self.source].tolist()]


@dataclass
class Table:
    """Unrounded rows, with a view for each combination of ``by``. Renderers format what they draw.

    A table with no rows is left out, unless ``empty`` has something to say.
    """

    name: str
    title: str
    frame: pd.DataFrame
    columns: Sequence[Column]
    by: Key = ()
    _: KW_ONLY
    shown: Shown = BOTH
    #: How to read it, for the full report.
    note: str = ""
    empty: str = ""
    #: In HTML, a longer table starts with this many rows, and gains a filter and a button.
    first_rows: int = 30
    #: The terminal stops at this many rows, and names the file that has the rest.
    brief_rows: int = 20
    file: str = ""
    #: The terminal leaves it out rather than pass a screen.
    spare: bool = False
    #: The terminal prints each view, and not only the one that the report opens on.
    every_view: bool = False
    #: It is not cut at ``MAX_TABLE_ROWS``, as no saved table stands behind it.
    whole: bool = False

    def __post_init__(self) -> None:
        if (count := len(self.frame)) > MAX_TABLE_ROWS and not self.whole:
            cut = f"The first {MAX_TABLE_ROWS:,} of {count:,} rows; the saved table has all."
            self.note = fmt.paragraph(cut, self.note)

    @cached_property
    def full_columns(self) -> list[Column]:
        """Those of the full report that have any value."""
        wanted = (one for one in self.columns if FULL in one.shown and one.source in self.frame)
        return [one for one in wanted if not _is_blank(self.frame[one.source])]

    @cached_property
    def views(self) -> Views[Rows]:
        """The cells of the full report."""
        frame = self.frame if self.whole else self.frame.head(MAX_TABLE_ROWS)
        rows: Rows = list(zip(*(one.cells(frame) for one in self.full_columns), strict=True))
        if not self.by:
            return Views((), {(): rows})
        groups: dict[tuple, Rows] = {}
        keys = zip(*(frame[name].tolist() for name in self.by), strict=True)
        for key, row in zip(keys, rows, strict=True):
            groups.setdefault(key, []).append(row)
        return Views(self.by, {view_key(key): own for key, own in groups.items()})

    def __bool__(self) -> bool:
        return bool(len(self.frame) or self.empty)


def _is_blank(column: pd.Series) -> bool:
    return len(column) > 0 and all(value == "" for value in column.dropna().tolist())


@dataclass(frozen=True)
class Figure:
    """A chart for each view; left out if it has none. Make it under ``lazily(FULL, ...)``."""

    name: str
    title: str
    views: Views[Chart]
    note: str = ""
    half: bool = False
    empty: str = "There is nothing to draw for this selection."
    shown = FULL

    def __bool__(self) -> bool:
        return bool(self.views.items)


@dataclass(frozen=True)
class Text:
    """A paragraph. With no title, it is a remark on the block before it."""

    sentences: Sequence[str]
    title: str = ""
    shown: Shown = BOTH

    def __bool__(self) -> bool:
        return any(self.sentences)


@dataclass(frozen=True)
class Glossary:
    title: str
    entries: dict[str, str]
    shown = FULL


@dataclass(frozen=True)
class Listing:
    title: str
    text: str
    shown = FULL


@dataclass(frozen=True)
class Lazy:
    shown: Shown
    make: Callable[[], Iterable[Any]]


def lazily(
    shown: Shown,
    make: Callable[Arguments, Iterable[Any]],
    *arguments: Arguments.args,
    **keywords: Arguments.kwargs,
) -> Lazy:
    """Blocks or sections that are made only for a renderer that shows them."""
    return Lazy(shown, partial(make, *arguments, **keywords))


Block = Table | Figure | Text | Glossary | Listing | Lazy


@dataclass(frozen=True)
class Section:
    """It is left out where none of its blocks is shown. Its title and lead are the report's."""

    name: str
    title: str
    blocks: Sequence[Block]
    lead: str = ""
    shown = BOTH

    @property
    def selectors(self) -> set[str]:
        viewed = (block for block in self.blocks if isinstance(block, Table | Figure))
        return {name for block in viewed for name in block.views.by}


Outline = Iterator[Section | Lazy]


def _resolved(parts: Iterable[Any], shown: Shown) -> Iterator[Any]:
    for part in parts:
        if part and shown in part.shown:
            yield from _resolved(part.make(), shown) if isinstance(part, Lazy) else [part]


@dataclass(frozen=True)
class Tile:
    """A key figure, at the top of the full report."""

    label: str
    value: str
    detail: str = ""
    tone: Tone = ""


@dataclass(frozen=True)
class Focus:
    """The assets and models that the user asked to see charted; empty leaves it to the report."""

    assets: Sequence[str] = ()
    models: Sequence[str] = ()


class Findings:
    """What a run found. Each part is worked out when it is first read, so the rest cost nothing."""

    #: The name of the figure that ``Result.plot()`` gives.
    main_figure: str
    #: Sections of the config that the command does not read; their defaults would mislead.
    unread_settings: Sequence[str] = ()
    #: The terminal shortens its tables to keep within a screen.
    fits_screen = False

    def __init__(self, run: Run, focus: Focus) -> None:
        self.run, self.record, self.focus = run, run.record, focus

    @cached_property
    def units(self) -> Units:
        return Units.of_run(self.record)

    @cached_property
    def title(self) -> str:
        raise NotImplementedError

    @cached_property
    def subtitle(self) -> str:
        raise NotImplementedError

    @cached_property
    def headline(self) -> list[str]:
        """The answer, in plain sentences. It is also in ``--json``."""
        raise NotImplementedError

    @cached_property
    def choices(self) -> dict[str, list[str]]:
        """Each selector's choices; the report opens on the first."""
        return {}

    @cached_property
    def tiles(self) -> list[Tile]:
        return []

    @cached_property
    def opening(self) -> str:
        """Where there is one, the terminal opens with it, and gives the headline last."""
        return ""

    @cached_property
    def closing(self) -> str:
        """A last word, such as what to try next."""
        return ""

    def missing(self) -> Iterator[str]:
        """A sentence for the headline, if anything failed."""
        if failures := self.record["failures"]:
            yield f"Results are missing: work failed for {fmt.listing(failures)}. See the warnings."

    def outline(self) -> Outline:
        """Every section, in order."""
        raise NotImplementedError

    def sections(self, shown: Shown) -> list[Section]:
        """The sections of one view, holding just the blocks that it shows."""
        sections = (
            replace(section, blocks=list(_resolved(section.blocks, shown)))
            for section in _resolved(self.outline(), shown)
        )
        return [section for section in sections if section.blocks]

    @property
    def blocks(self) -> list[Block]:
        return [block for section in self.sections(FULL) for block in section.blocks]

    def chosen(self, selector: str) -> str:
        """The choice that the terminal prints: as a rule, the one that the report opens on."""
        return self.choices[selector][0]

    @property
    def selection(self) -> dict[str, str]:
        return {name: values[0] for name, values in self.choices.items() if values}

    @property
    def open_choices(self) -> list[str]:
        """The selectors that leave something to choose."""
        return [name for name, values in self.choices.items() if len(values) > 1]
