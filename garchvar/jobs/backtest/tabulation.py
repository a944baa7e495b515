"""From pieces to a run's tables, an asset at a time, so that memory does not grow with them."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import pandas as pd
import pyarrow as pa

from garchvar.conventions import PORTFOLIO
from garchvar.jobs.backtest.combinations import Cell
from garchvar.jobs.backtest.roll_and_test import Failure, Outcome
from garchvar.jobs.backtest.windows import window_label
from garchvar.jobs.shared.context import Context
from garchvar.model.estimation import STATUSES
from garchvar.report.terminal.common import listing
from garchvar.statistics import evaluation
from garchvar.statistics.ranking import AcrossAssets, rank
from garchvar.statistics.series import KEYS
from garchvar.storage.checkpoints import Piece
from garchvar.storage.run_folder import RunWriter

_FLAGGED = [status for status in STATUSES if status != "ok"]
_SUMMARY_COLUMNS = [
    *evaluation.COLUMNS,
    *("window", "in_sample", "fits"),
    *(f"{status}_fits" for status in _FLAGGED),
]
_RANKED_COLUMNS = ["date", *KEYS, "horizon", "realized", "VaR", "CVaR", "sigma"]


class Tables:
    def __init__(self, context: Context, writer: RunWriter) -> None:
        self._context = context
        self._writer = writer
        self._summary: list[list[Any]] = []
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
                self._rank(asset, pa.concat_tables(entrants).to_pandas())

    def finish(self) -> None:
        with self._context.timed("ranking"):
            across = self._across.table(self._context.config.run.seed)
        if across["model"].nunique() > 1:
            self._rankings.append(across)
        with self._context.timed("tables"):
            summary = pd.DataFrame(self._summary, columns=_SUMMARY_COLUMNS)
            for name in ("start", "end"):
                if not pd.api.types.is_numeric_dtype(summary[name]):  # undated data has row numbers
                    summary[name] = pd.to_datetime(summary[name])
            self._writer.write("summary", summary)
            ranking = pd.concat(self._rankings, ignore_index=True)
            if self._context.config.rolling.in_sample:
                ranking["in_sample"] = True
            self._writer.write("ranking", ranking)

    def _add_piece(self, cell: Cell, piece: Piece) -> pa.Table:
        """Save the piece's rows, and give what the ranking needs of them."""
        tables = {name: _labelled(table, cell) for name, table in piece.tables().items()}
        for name, table in tables.items():
            self._writer.append(name, table)
        facts = piece.facts
        flagged = [facts["statuses"].get(status, 0) for status in _FLAGGED]
        about = [window_label(cell.plan), cell.plan.in_sample, len(tables["fits"]), *flagged]
        for row in facts["summary"]:
            row[_SUMMARY_COLUMNS.index("model")] = cell.candidate.name
            self._summary.append(row + about)
        return tables["forecasts"].select(_RANKED_COLUMNS)

    def _rank(self, asset: str, forecasts: pd.DataFrame) -> None:
        ranking = rank(forecasts, self._context.config.run.seed)
        self._rankings.append(ranking.table)
        # The portfolio is made of the assets: it is no further evidence across them.
        if asset != PORTFOLIO or self._context.config.portfolio is None:
            self._across.add(ranking)


def _labelled(table: pa.Table, cell: Cell) -> pa.Table:
    """The piece may have been computed under another name."""
    name = pa.repeat(pa.scalar(cell.candidate.name, pa.large_string()), len(table))
    table = table.set_column(table.column_names.index("model"), "model", name)
    if cell.plan.in_sample:
        return table.append_column("in_sample", pa.repeat(True, len(table)))
    return table


def _about(asset: str, names: list[str], models: int, message: str) -> str:
    which = "" if len(names) == models else f" ({listing(names, 3)})"
    return f"{asset}{which}: {message}"
