"""What every job works with: its config, data, history store and run folder."""

import hashlib
import json
import os
import platform
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from garchvar import data
from garchvar.config import Config
from garchvar.conventions import day_text
from garchvar.errors import DataError
from garchvar.jobs.shared.models import (
    RETURNS_ONLY,
    RequiredInputs,
    inputs_line,
    measures_table,
    regressor_notes,
)
from garchvar.jobs.shared.reporter import Reporter
from garchvar.jobs.shared.result import Result
from garchvar.notes import Note, note
from garchvar.portfolio.currencies import legs_of, rates_applied, with_crosses
from garchvar.portfolio.spec import Position
from garchvar.report.findings import findings_of
from garchvar.storage.history import HistoryKey
from garchvar.storage.run import REPORT, WORKBOOK, RunWriter, UnsavedRun
from garchvar.storage.store import HistoryStore
from garchvar.storage.tables import jsonable
from garchvar.version import __version__

if TYPE_CHECKING:
    from garchvar.portfolio.book import Book

EXIT_INCOMPLETE = 3
#: Given the data, returns the assets that a run depends on, or None for all of them.
Relevant = Callable[[data.Market], Collection[str] | None]
#: With no earlier run to compare with, an event in the data is new if it is in this many last rows.
_RECENT_ROWS = 5
_LIBRARIES = ("numpy", "pandas", "scipy", "numba", "pyarrow", "arch", "statsmodels")


class Context(Reporter):
    """One run of one command.

    A job enters `writer`, loads `market`, writes its tables, and returns what `finish` gives.
    """

    def __init__(
        self, config: Config, command: str, quiet: bool = True, *, terminal: bool = False
    ) -> None:
        super().__init__(quiet, terminal, daily=command in ("forecast", "history"))
        self.config, self.command = config, command
        #: The SHA-256 of each file that was read. Jobs add those of their own files.
        self.checksums: dict[str, str] = {}
        self._data_notes: list[Note] = []
        self._data_record: dict[str, Any] = {
            "reading": None,
            "choices": {},
            "notes": [],
            "checksums": self.checksums,
            "rates": [],
        }
        self._measures: Any = ()
        self._timings = defaultdict[str, float](float)
        self._started, self._clock = datetime.now(UTC), time.perf_counter()
        self._unused = config.unused_by(command)
        self._mention_unused()
        for each in config.notes:
            self.warn_if_new(each)

    def _mention_unused(self) -> None:
        """Warn of --set options that this command ignores. Ignored config keys get a remark."""
        command, (first, *others) = self.command, self.config.risk.horizons
        if typed := list(filter(self.config.was_overridden, self._unused)):
            self.warn(note("unused.option", command=command, keys=typed))
        if rest := [key for key in self._unused if key not in typed]:
            self.say(f"Not used by {command}: {', '.join(rest)}.")
        tests_all = command == "backtest" and self.config.rolling.all_horizons
        if others and command in ("backtest", "evaluate") and not tests_all:
            self.warn(
                note(
                    "unused.horizons",
                    command=command,
                    first=first,
                    other=others[0],
                    can_all=command == "backtest",
                )
            )

    @property
    def workers(self) -> int:
        """``run.workers``, or the number of cores that this process may use."""
        affinity = getattr(os, "sched_getaffinity", None)
        return self.config.run.workers or (len(affinity(0)) if affinity else os.cpu_count() or 1)

    @cached_property
    def store(self) -> HistoryStore:
        """The history store that holds this config's daily forecasts."""
        return HistoryStore(self.config.output.store, history_key(self.config))

    @cached_property
    def book(self) -> "Book | None":
        """The config's positions, as the user stated them."""
        if self.config.portfolio is None:
            return None
        from garchvar.portfolio.book import Book

        with self.config.locating("portfolio"):
            book = Book.of(self.config.portfolio)
        self.checksums |= book.checksums
        return book

    def market(
        self,
        relevant: Relevant | None = None,
        needs: RequiredInputs | None = None,
        book: "Book | None" = None,
        **keys: Any,
    ) -> data.Market:
        """Load the config's data. ``keys`` add to those of its ``data`` section, or replace them.

        Only the notes on the ``relevant`` assets are reported: at once or, in a daily run, by
        `announce_new`. With no ``needs``, highs and lows are still read, but are not reported on.
        It gains the cross rates of ``book``, which in a backtest or a check is the config's.
        """
        keys = self.config.data.keys() | (needs.keys(self.config) if needs else {}) | keys
        try:
            with self.timed("read"), self.config.locating("data"):
                market = data.load(**keys)
        except DataError as error:
            if self._terminal and error.key in type(self.config.data).model_fields:
                key = "where.COLUMN" if error.key == "where" else error.key
                how = f"Put it under `data` in a config, or add --set data.{key}=VALUE."
                error.args = (f"{error} {how}",)
            raise
        book = book or (self.book if self.command in ("backtest", "check") else None)
        market, needs = self._with_rates(market, book), needs or RETURNS_ONLY
        if (named := relevant(market) if relevant else None) is not None:
            named = dict.fromkeys(leg for name in named for leg in legs_of(name) or [name])
        assets = [a for a in (market.returns if named is None else named) if a in market.returns]
        reading = market.reading + inputs_line(market, needs, assets)
        if reading != self._data_record["reading"]:
            self.say(reading)
        own, more = market.notes_on(named), list(regressor_notes(market, assets))
        if needs.measure:
            self._measures = measures_table(market, assets)
            more[:0] = market.measure_notes(assets)
        self._data_notes = own + more
        notes = data.condensed(own) + more
        saved = [{"asset": n.asset, "kind": n.kind, "message": n.message} for n in notes]
        self._data_record |= {"reading": reading, "choices": market.choices, "notes": saved}
        self.checksums |= market.checksums
        for each in () if self._daily else notes:
            self.warn(each, "data note")
        return market

    def _with_rates(self, market: data.Market, book: "Book | None") -> data.Market:
        """Return the data with the cross rates of a book, its benchmark and what was lately held.

        The book's rates are kept for run.json.
        """
        columns = [*self.lately_held] if self._daily else []
        if book:
            with self.config.locating("portfolio"):
                book = book.converted(market)
                columns += book.benchmark.converted(market).rates if book.benchmark else ()
            columns += book.rates
            self._data_record["rates"] = rates_applied(book, market).to_dict("records")
        return with_crosses(market, columns)

    @cached_property
    def lately_held(self) -> set[str]:
        """The columns of the portfolio's last stored days, which may have still to be scored."""
        if self.config.portfolio is None:
            return set()
        from garchvar.portfolio.scoring import columns_of

        with self.store.reading() as history:
            versions = history.versions()
            days = versions["as_of"].drop_duplicates().tail(max(self.config.risk.horizons) + 1)
            documents = versions.loc[versions["as_of"].isin(days), "holdings"].unique()
            return {c for d in documents for each in history.document(d) for c in columns_of(each)}

    def announce_new(self, market: data.Market | None, checked: Collection[str] = ()) -> None:
        """In a daily run, print the notes that the last stored run did not have.

        A note on events, such as jumps, is split into one note for each event inside the longest
        fitting window. The last moves of the ``checked`` assets were already reported as suspect.
        """
        returns = pd.DataFrame() if market is None else market.returns
        is_dated = isinstance(returns.index, pd.DatetimeIndex)
        with self.store.reading(until=returns.index[-1] if is_dated else None) as history:
            earlier = history.last_warnings()

        def is_new(each: Note) -> bool:
            return {each.key, each.message}.isdisjoint(earlier or ())

        self.release(is_new)
        for each in self._data_notes:
            if each.events is None or not is_dated:
                self.warn(each, "data note", is_new=is_new(each))
                continue
            recent = day_text(returns.index[-_RECENT_ROWS:][0])
            start = self._window_start(returns.get(each.asset))
            for event in each.events:
                if (day := str(event.day)) > start:
                    matters = each.asset not in checked if day >= recent else earlier is not None
                    self.warn(event, "data note", is_new=matters and is_new(event))

    def _window_start(self, returns: pd.Series | None) -> str:
        """Return the last day before the longest fitting window; "" if it covers all returns."""
        windows = self.config.rolling.windows
        if returns is None or "expanding" in windows:
            return ""
        before = returns.dropna().index[: -max(windows)]
        return day_text(before[-1]) if len(before) else ""

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        """Add the block's seconds to the stage's entry under ``timings`` in run.json."""
        start = time.perf_counter()
        try:
            yield
        finally:
            with self._lock:
                self._timings[stage] += time.perf_counter() - start

    def writer(self) -> RunWriter:
        """The writer of the run folder. Enter it first, so that a bad folder is refused at once."""
        output = self.config.output
        writer = RunWriter(output.directory, self.command, output.format)
        with writer.writing():
            if output.report:
                writer.claim(REPORT)
            if output.workbook:
                writer.claim(WORKBOOK)
        return writer

    def finish(self, writer: RunWriter, exit_code: int | None = None, **extra: Any) -> Result:
        """Write run.json with the ``extra`` keys, draw the reports, and publish the run."""
        if len(self._measures):
            writer.write("measures", self._measures)
        run, output = writer.staged(self._record(exit_code) | extra), self.config.output
        if output.report:
            from garchvar.report.html import write_report

            with self.timed("report"), writer.writing():
                write_report(findings_of(run))
        if output.workbook:
            from garchvar.report.workbook import write_workbook

            with self.timed("workbook"), writer.writing():
                write_workbook(findings_of(run), run.path(WORKBOOK))
        if output.report or output.workbook:
            writer.staged(self._record(exit_code) | extra)
        result = Result(writer.publish())
        self._mention_unprinted()
        return result

    def finish_unsaved(self, tables: Mapping[str, Any], **extra: Any) -> Result:
        """Return a result that holds these tables in memory, and write nothing."""
        self._mention_unprinted()
        record = jsonable({"command": self.command} | self._record() | extra)
        return Result(UnsavedRun(record, tables))

    def _record(self, exit_code: int | None = None) -> dict[str, Any]:
        """The part of run.json that all commands share."""
        timings = self._timings | {"total": time.perf_counter() - self._clock}
        loaded = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
        return {
            "created": self._started.isoformat(timespec="seconds"),
            "exit_code": max(exit_code or 0, EXIT_INCOMPLETE if self.failures else 0),
            "source": self.config.source,
            "config": self.config.resolved(),
            "unused": self._unused,
            "seed": self.config.run.seed,
            "data": self._data_record,
            "warnings": sorted(self.warnings, key=set(self.standing).__contains__),
            "standing": self.standing,
            "failures": self.failures,
            "caveats": self.caveats,
            "versions": {"garchvar": __version__, "python": platform.python_version()} | loaded,
            "timings": {stage: round(seconds, 4) for stage, seconds in timings.items()},
        }


def history_key(config: Config) -> HistoryKey:
    """Return the key under which this config's forecasts are stored. No two portfolios share one.

    It is the first that exists of: the portfolio's name, the config's file, the positions file, and
    a hash of the instruments (or of the data sources, if there is no portfolio).
    """
    portfolio, store = config.portfolio, config.output.store
    if portfolio and portfolio.name:
        return HistoryKey(portfolio.name)
    if config.source:
        return _of_file(config.source, store)
    if portfolio and isinstance(portfolio.positions, str):
        return _of_file(Path(portfolio.positions), store)
    contents: list[Any]
    if portfolio:
        # Sizes are left out, so that a trade makes a revision and not a new portfolio.
        held = [position for position in portfolio.positions if isinstance(position, Position)]
        contents = sorted(
            {(p.underlying, vars(p)["option"] or p.type or "", p.size < 0) for p in held}
        )
    else:
        keys = config.data
        sources = [
            _of_file(Path(path), store).name if isinstance(path, str) else sorted(map(str, path))
            for path in keys.path or []
        ]
        contents = [keys.sample, sources, sorted(keys.assets or []), keys.where, keys.sheet]
        contents += [keys.table] if keys.table else []
    digest = hashlib.sha256(json.dumps(contents).encode()).hexdigest()
    return HistoryKey(f"unnamed-{digest[:12]}")


def _of_file(file: Path, store: Path) -> HistoryKey:
    # Only folders are resolved: positions.csv may be a link to each day's own file.
    full = file.parent.resolve() / file.name
    name = full
    with suppress(ValueError):  # on another drive
        name = Path(os.path.relpath(full, store.parent.resolve()))
    return HistoryKey(name.as_posix(), full.as_posix())
