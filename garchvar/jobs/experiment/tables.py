"""From pieces to a run's tables, an asset at a time, so that memory does not grow with them."""

from collections import defaultdict
from collections.abc import Callable

import pandas as pd

from garchvar.conventions import PORTFOLIO
from garchvar.jobs.context import Context
from garchvar.jobs.experiment.grid import Cell
from garchvar.jobs.experiment.tasks import Failure, Outcome
from garchvar.jobs.experiment.windows import window_label
from garchvar.model.estimation import STATUSES
from garchvar.report.terminal.common import listing
from garchvar.statistics.ranking import AcrossAssets, rank
from garchvar.statistics.series import KEYS
from garchvar.storage.pieces import Piece
from garchvar.storage.run_folder import RunWriter

_LONG_TABLES = ("forecasts", "fits", "exceptions")
_RANKED_COLUMNS = ["date", *KEYS, "horizon", "realized", "VaR", "CVaR", "sigma"]


class Tables:
    def __init__(self, context: Context, writer: RunWriter) -> None:
        self._context = context
        self._writer = writer
        self._summaries: list[pd.DataFrame] = []
        self._rankings: list[pd.DataFrame] = []
        self._across = AcrossAssets()

    def add_asset(self, cells: list[Cell], outcome_of: Callable[[Cell], Outcome]) -> None:
        asset = cells[0].asset
        notes, reasons, entrants = defaultdict(list), defaultdict(list), []
        for cell in cells:
            outcome = outcome_of(cell)
            if isinstance(outcome, Failure):
                reasons[outcome.reason].append(cell.candidate.name)
                continue
            with self._context.timed("tables"):
                entrants.append(self._add_piece(cell, outcome))
            for note in outcome.facts["notes"]:
                notes[note].append(cell.candidate.name)
        for reason, names in reasons.items():
            self._context.fail(asset, _about(asset, names, len(cells), reason))
        for note, names in notes.items():
            self._context.warn(_about(asset, names, len(cells), note))
        if entrants:
            with self._context.timed("ranking"):
                self._rank(asset, pd.concat(entrants, ignore_index=True))

    def finish(self) -> None:
        with self._context.timed("ranking"):
            across = self._across.table(self._context.config.run.seed)
        if across["model"].nunique() > 1:
            self._rankings.append(across)
        with self._context.timed("tables"):
            for name, parts in (("summary", self._summaries), ("ranking", self._rankings)):
                self._writer.write(name, self._labelled(pd.concat(parts, ignore_index=True)))

    def _add_piece(self, cell: Cell, piece: Piece) -> pd.DataFrame:
        """Save the piece's rows, and give what the ranking needs of them."""
        tables = piece.tables()
        for table in tables.values():
            table["model"] = cell.candidate.name  # the piece may date from another name
        for name in _LONG_TABLES:
            self._writer.append(name, self._labelled(tables[name]))
        statuses = tables["fits"]["status"].value_counts()
        about = {"window": window_label(cell.plan), "in_sample": cell.plan.in_sample}
        about |= {"fits": len(tables["fits"])}
        about |= {f"{status}_fits": statuses.get(status, 0) for status in STATUSES[1:]}
        summary = tables["summary"]
        self._summaries.append(pd.concat([summary, pd.DataFrame(about, summary.index)], axis=1))
        return tables["forecasts"][_RANKED_COLUMNS]

    def _rank(self, asset: str, forecasts: pd.DataFrame) -> None:
        ranking = rank(forecasts, self._context.config.run.seed)
        self._rankings.append(ranking.table)
        # The portfolio is made of the assets: it is no further evidence across them.
        if asset != PORTFOLIO or self._context.config.portfolio is None:
            self._across.add(ranking)

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(in_sample=True) if self._context.config.rolling.in_sample else table


def _about(asset: str, names: list[str], models: int, message: str) -> str:
    which = "" if len(names) == models else f" ({listing(names, 3)})"
    return f"{asset}{which}: {message}"
