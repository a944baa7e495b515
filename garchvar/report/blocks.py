"""The parts of a report: sections, and the *blocks* in them (tables, figures and paragraphs).

A command's findings are a sequence of these, and the terminal and the HTML page draw them. All
text here is plain, and is escaped where it is written out.

The page has *selectors* for the asset, model, side, level and horizon. A table or figure has one
*view* for each combination of the selectors that apply to it.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import pandas as pd

from garchvar.charts.theme import Chart
from garchvar.report import formats as fmt
from garchvar.report.columns import Badge, OutputColumn, Tone, column

Item = TypeVar("Item")
#: The names of some selectors, or a choice for each of them.
ViewKey = tuple[str, ...]

#: Rows beyond this stay in the saved table, so that the report is small enough to mail.
MAX_TABLE_ROWS = 10_000


def choice(selector: str, value: Any) -> str:
    """A value of a key column as its selector shows it, such as "99%" or "10 days"."""
    return {"level": fmt.level, "horizon": fmt.days}.get(selector, str)(value)


def view_key(by: ViewKey, values: Iterable[Any]) -> ViewKey:
    """The values of the key columns ``by``, as the selectors show them."""
    return tuple(map(choice, by, values))


@dataclass(frozen=True)
class Views(Generic[Item]):
    """The versions of a table or chart: one for each combination of the selectors in ``by``.

    A selector is the page's control for choosing the asset, model, side or level.
    """

    by: ViewKey
    items: dict[ViewKey, Item]

    def at(self, selection: dict[str, str]) -> Item | None:
        """The table or chart for the selected asset, model, side and level, or None."""
        return self.items.get(tuple(selection.get(name, "") for name in self.by))


def views_of(frame: pd.DataFrame, by: ViewKey, make: Callable[[pd.DataFrame], Item]) -> Views[Item]:
    """Group the rows by the columns ``by``, and call ``make`` on each group."""
    groups = frame.groupby(list(by), sort=False)
    return Views(by, {view_key(by, key): make(rows) for key, rows in groups})


@dataclass
class ReportTable:
    """A table in a report: its unrounded rows, and how to show them.

    A table without rows is left out of the report, unless it has an ``empty`` text.
    """

    #: The id of its HTML element.
    name: str
    title: str
    frame: pd.DataFrame
    #: A name is looked up in the catalogue. A column that the frame lacks is left out.
    columns: Sequence[str | OutputColumn]
    by: ViewKey = ()
    #: The name of the saved CSV table that has all the rows.
    saved: str = ""
    #: The format of money and returns. By default it suits the size of ``VaR_amount``.
    amounts: fmt.Format | fmt.ByAsset | None = None
    #: The names of the columns that only the page, or only the terminal, shows.
    page_only: Collection[str] = ()
    terminal_only: Collection[str] = ()
    #: How to read the table. The terminal leaves it out.
    note: str = ""
    empty: str = ""
    #: The page starts with this many rows. A longer table gains a filter and a button.
    page_rows: int = 30
    #: The terminal stops at this many rows. With 0 it prints them all.
    terminal_rows: int = 20
    #: The terminal leaves the table out if the output would not fit a screen.
    optional: bool = False
    #: The terminal prints all the views, and not only the selected one.
    every_view: bool = False
    #: The table is not cut at ``MAX_TABLE_ROWS``, because no saved table has its rows.
    whole: bool = False
    #: The currency of its columns of money. ``Findings.sections`` fills it in.
    currency: str = ""

    def __post_init__(self) -> None:
        if (count := len(self.frame)) > MAX_TABLE_ROWS and not self.whole:
            cut = f"The first {MAX_TABLE_ROWS:,} of {count:,} rows; the saved table has all."
            self.note = fmt.paragraph(cut, self.note)

    def __bool__(self) -> bool:
        return bool(len(self.frame) or self.empty)

    def columns_except(self, names: Collection[str]) -> list[OutputColumn]:
        """The table's columns that are in its DataFrame, except those in ``names``."""
        found = (column(one, self.saved) if isinstance(one, str) else one for one in self.columns)
        return [one for one in found if one.name in self.frame and one.name not in names]

    def cells(self, one: OutputColumn, rows: pd.DataFrame) -> list[str | Badge]:
        """The formatted cells of the column ``one``, for the given rows."""
        sizes = self.frame.get("VaR_amount", self.frame[one.name])
        show: Any = one.format or self.amounts or fmt.money_like(sizes)
        formats: Iterable[fmt.Format] = [show] * len(rows)
        if isinstance(show, dict):
            formats = map(show.__getitem__, rows["asset"])
        if one.kind in ("money_change", "return_change"):
            formats = map(fmt.signed, formats)
        return [each(value) for each, value in zip(formats, rows[one.name].tolist(), strict=True)]

    @cached_property
    def page_columns(self) -> list[OutputColumn]:
        """The columns of the HTML page. One that is blank in every row is left out.

        The heading of a column of money names the currency.
        """
        return [
            replace(one, subtitle=", ".join(filter(None, [one.subtitle, self.currency])))
            if one.kind.startswith("money")
            else one
            for one in self.columns_except(self.terminal_only)
            if self.frame.empty or any(cell != "" for cell in self.frame[one.name].dropna())
        ]

    @cached_property
    def views(self) -> Views[list[tuple]]:
        """The formatted rows for the HTML page, grouped by the key columns in ``by``."""
        frame = self.frame if self.whole else self.frame.head(MAX_TABLE_ROWS)
        rows = list(zip(*(self.cells(one, frame) for one in self.page_columns), strict=True))
        if not self.by:
            return Views((), {(): rows})
        groups: dict[tuple, list[tuple]] = {}
        for key, row in zip(frame[list(self.by)].itertuples(False), rows, strict=True):
            groups.setdefault(key, []).append(row)
        return Views(self.by, {view_key(self.by, key): own for key, own in groups.items()})


@dataclass
class ReportFigure:
    """A figure in a report, with a chart for each selection. It is left out if it has no chart."""

    name: str
    title: str
    views: Views[Chart]
    note: str = ""
    #: Whether the figure takes half of the page's width.
    half: bool = False
    #: Shown for a selection that has no chart.
    empty: str = "There is nothing to draw for this selection."

    def __bool__(self) -> bool:
        return bool(self.views.items)


@dataclass
class Paragraph:
    """A paragraph in a report. Without a title, it is a note on the table or figure before it."""

    sentences: Sequence[str]
    title: str = ""

    def __bool__(self) -> bool:
        return any(self.sentences)


class Glossary(NamedTuple):
    """Terms and their explanations, for the HTML page."""

    title: str
    entries: dict[str, str]


class Listing(NamedTuple):
    """Preformatted text, for the HTML page."""

    title: str
    text: str


class Tile(NamedTuple):
    """A box with one key number, at the top of the HTML page."""

    label: str
    value: str
    detail: str = ""
    tone: Tone = ""


ReportBlock = ReportTable | ReportFigure | Paragraph | Glossary | Listing


@dataclass
class ReportSection:
    """A heading on the HTML page, and the tables, figures and paragraphs under it.

    The terminal does not print the heading.
    """

    name: str
    title: str
    #: A line under the heading.
    lead: str = ""
    #: On paper, the section is printed for every choice of these selectors.
    repeats: ViewKey = ("asset", "horizon")
    blocks: list[ReportBlock] = field(default_factory=list)

    @property
    def viewed(self) -> list[ReportTable | ReportFigure]:
        """Its tables and figures."""
        return [one for one in self.blocks if isinstance(one, ReportTable | ReportFigure)]

    @property
    def selectors(self) -> set[str]:
        """The names of the selectors that its tables and figures use."""
        return {name for block in self.viewed for name in block.views.by}


#: A report from top to bottom: each section is followed by its blocks.
Outline = Iterator[ReportSection | ReportBlock]


def sections_of(outline: Iterable[ReportSection | ReportBlock]) -> list[ReportSection]:
    """Group a flat sequence of sections and their contents into filled sections.

    Empty tables, figures, paragraphs and sections are left out.
    """
    sections = []
    for part in outline:
        if isinstance(part, ReportSection):
            sections.append(part)
        elif part:
            sections[-1].blocks.append(part)
    return [section for section in sections if section.blocks]
