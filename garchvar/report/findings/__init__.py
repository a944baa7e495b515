"""What each command found, as a headline and an outline of sections.

Each command has a module of its own name, with a subclass of ``Findings``. The other modules hold
the parts that several commands share.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from typing import NamedTuple

import pandas as pd

from garchvar.charts.theme import MONEY, Unit, label
from garchvar.errors import ConfigError, StorageError, did_you_mean
from garchvar.report import formats as fmt
from garchvar.report.blocks import (
    Outline,
    ReportBlock,
    ReportSection,
    ReportTable,
    Tile,
    choice,
    sections_of,
)
from garchvar.report.provenance import FIRST_WARNINGS, warnings_of
from garchvar.report.units import Units
from garchvar.storage.run import Run

_COMMANDS = ("backtest", "evaluate", "forecast", "history", "fit", "describe", "check")

#: The key columns of a fit, of one asset's forecast, and of a series of forecasts.
PAIR, CASE = ("asset", "model"), ("model", "side", "level")
SERIES = ("asset", *CASE)

#: The most assets and models that are charted, unless the user names others.
FEW_ASSETS, FEW_MODELS = 6, 12
#: The most that the user may name. Each adds to the file, which should be small enough to mail.
MAX_ASKED = 50


class Focus(NamedTuple):
    """The assets and models that the user asked to chart. If it is empty, the report chooses."""

    assets: Sequence[str] = ()
    models: Sequence[str] = ()


class Charted(NamedTuple):
    """The names of the assets, or of the models, that the report draws charts for."""

    names: list[str]
    #: If some are left out: a sentence on how these were chosen, and how to chart the rest.
    note: str


class Findings:
    """The content of a run's report: its title, headline sentences, tables and figures.

    Each command has a subclass, which computes the costly parts only when they are first read.
    """

    #: The name of the figure that ``Result.plot()`` gives.
    main_figure: str
    #: The sections of the config that the command does not read. The page leaves them out.
    unread_settings: Sequence[str] = ()
    #: Whether the terminal shortens the tables to fit one screen.
    fits_screen = False

    def __init__(self, run: Run, focus: Focus) -> None:
        self.run, self.record, self.focus = run, run.record, focus

    @cached_property
    def title(self) -> str:
        raise NotImplementedError

    @cached_property
    def subtitle(self) -> str:
        raise NotImplementedError

    @cached_property
    def headline(self) -> list[str]:
        """The sentences that state the run's main result. ``--json`` also has them."""
        raise NotImplementedError

    @cached_property
    def choices(self) -> dict[str, list[str]]:
        """The values offered for each selector (asset, model, side, level), the default first."""
        raise NotImplementedError

    @cached_property
    def tiles(self) -> list[Tile]:
        """The key figures at the top of the page."""
        return []

    @cached_property
    def opening(self) -> str:
        """An optional first line for the terminal. If set, the headline follows the tables."""
        return ""

    @cached_property
    def closing(self) -> str:
        """A last line, such as what to try next."""
        return ""

    @cached_property
    def warnings(self) -> list[str]:
        """The run's failures and then its warnings, with paths shortened."""
        return warnings_of(self.run)

    @cached_property
    def actions(self) -> list[str]:
        """What the first screen asks the reader to attend to. The appendix has every warning."""
        return self.warnings[:FIRST_WARNINGS]

    @property
    def answer(self) -> list[str]:
        """The headline's sentences that open the page and the workbook, above the actions."""
        return [sentence for sentence in self.headline if sentence not in self.actions]

    @cached_property
    def currency(self) -> str:
        """The code of the book's currency, or "" if nobody stated it."""
        stated = (self.record["config"].get("portfolio") or {}).get("currency")
        return self.record.get("daily", {}).get("currency") or stated or ""

    def money(self, amount: float, show: fmt.Format = fmt.money) -> str:
        """An amount with the book's currency, such as 'USD 1,234'."""
        return fmt.priced(self.currency, amount, show)

    @property
    def money_unit(self) -> Unit:
        """The unit of a chart's amounts."""
        return replace(MONEY, name=label(self.currency) or MONEY.name)

    @property
    def has_desks(self) -> bool:
        """Whether the selector of assets chooses among trading desks."""
        return False

    def outline(self, full: bool) -> Outline:
        """Yield each section and its contents: for the page if ``full``, or for the terminal."""
        raise NotImplementedError

    def sections(self, full: bool) -> list[ReportSection]:
        """The sections of the outline that have something to show."""
        parts = list(self.outline(full))
        for part in parts:
            if isinstance(part, ReportTable):
                part.currency = self.currency
        return sections_of(parts)

    @property
    def blocks(self) -> list[ReportBlock]:
        """Every table, figure and paragraph of the HTML page."""
        return [block for section in self.sections(full=True) for block in section.blocks]

    @property
    def summary_tables(self) -> list[ReportTable]:
        """The tables of the workbook's first sheet. By default they are the terminal's."""
        blocks = (block for section in self.sections(full=False) for block in section.blocks)
        return [block for block in blocks if isinstance(block, ReportTable)]

    @cached_property
    def units(self) -> Units:
        return Units.of_run(self.record)

    @property
    def selection(self) -> dict[str, str]:
        """The asset, model, side and level that the HTML page shows first."""
        return {name: values[0] for name, values in self.choices.items() if values}

    @property
    def open_choices(self) -> list[str]:
        """The names of the selectors (asset, model, side, level) with more than one value."""
        return [name for name, values in self.choices.items() if len(values) > 1]

    def failure_sentences(self) -> list[str]:
        """A list with one sentence that names what failed in the run, or an empty list."""
        failures = self.record["failures"]
        sentence = (
            f"Results are missing: work failed for {fmt.listing(failures)}. See the warnings."
        )
        return [sentence] if failures else []

    def choose(self, kind: str, ranked: Sequence[str], most: int, rule: str) -> Charted:
        """Select the assets or models to chart: the user's, or the first ``most`` of ``ranked``.

        ``kind`` is "asset" or "model", and ``rule`` says in words how they were ranked.
        """
        asked = self.focus.assets if kind == "asset" else self.focus.models
        for name in asked:
            if name not in ranked:
                hint = did_you_mean(name, ranked) if ranked else "It has none."
                raise ConfigError(f"This run has no {kind} '{name}' to chart. {hint}", kind)
        if len(set(asked)) > MAX_ASKED:
            cure = "Draw several, each with its own --out."
            raise ConfigError(f"A report charts at most {MAX_ASKED} {kind}s. {cure}", kind)
        names = list(dict.fromkeys(asked or ranked[:most]))
        note = (
            f"Charts cover {len(names):,} of {fmt.count(len(ranked), kind)}: "
            f"{'as asked' if asked else rule}. To draw another, run: "
            f"garchvar report DIR --{kind} NAME."
        )
        return Charted(names, note if len(names) < len(ranked) else "")


def in_order(frame: pd.DataFrame, assets: Sequence[str], *then_by: str) -> pd.DataFrame:
    """The rows sorted in the order of ``assets``, and then by the columns ``then_by``."""
    place = pd.Index(assets).get_indexer(frame["asset"])
    return frame.assign(place=place).sort_values(["place", *then_by], kind="stable")


def case_choices(frame: pd.DataFrame) -> dict[str, list[str]]:
    """The sides, levels and horizons in ``frame``, as text.

    Long, the highest level and the shortest horizon come first.
    """
    return {
        name: [choice(name, one) for one in sorted(frame[name].unique(), reverse=name == "level")]
        for name in ("side", "level", "horizon")
        if name in frame
    }


def findings_of(run: Run, focus: Focus | None = None) -> Findings:
    """The ``Findings`` (report content) of a saved run, of the subclass for its command."""
    if run.command not in _COMMANDS:
        raise StorageError(
            f"This garchvar has no report for a '{run.command}' run. Upgrade garchvar."
        )
    name = "period" if run.has("period") else run.command
    module = import_module(f"{__name__}.{name}")
    return getattr(module, f"{name.capitalize()}Findings")(run, focus or Focus())
