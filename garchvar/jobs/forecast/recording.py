"""Add a run, and any missed days before it, to the history store, and compare with past runs."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import pandas as pd

from garchvar.conventions import PORTFOLIO
from garchvar.data import Market
from garchvar.errors import GarchvarError, StorageError
from garchvar.jobs.forecast.changes import groups_table, with_changes
from garchvar.jobs.forecast.forecaster import Forecaster
from garchvar.jobs.forecast.tables import limit_checker, stress_tests
from garchvar.jobs.shared import as_of_day, track_record
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.marks import Marks
from garchvar.notes import Note, note
from garchvar.portfolio.daily import DailyRisk
from garchvar.portfolio.limits import LimitAmounts, unchecked
from garchvar.portfolio.position_checks import with_doubts
from garchvar.portfolio.stress import StressTests
from garchvar.portfolio.suspects import SUSPECT
from garchvar.report import formats as fmt
from garchvar.storage.history import History
from garchvar.storage.recorder import ForecastVersion, Provenance, Recorded, Recorder
from garchvar.storage.run import RunWriter
from garchvar.storage.schema import SERIES
from garchvar.storage.tables import select

# If the horizons were stored with different actions, the run reports the first in this list.
_REPORTED_FIRST = ("revised", "issued", "void", "unchanged")
#: Filled-in days are committed about this often, which limits what a stopped run loses.
BATCH_SECONDS = 2.0
_TROUBLES = (
    "have an asset that failed or was stale",
    "rest on suspect positions",
    "breach a limit",
)


@dataclass
class Recording:
    """Adds one run to the history store, which is locked only to write, never while fitting."""

    context: Context
    writer: RunWriter
    forecaster: Forecaster
    market: Market
    today: DailyRisk
    tests: StressTests | None
    #: Each doubt about the positions, with the numbers of the limits that it leaves unchecked.
    doubts: dict[Note, set[int]]
    #: The missed days that this run has stored, each with what was wrong on it.
    filled: dict[pd.Timestamp, set[str]] = field(default_factory=dict)

    def run(
        self, asked: pd.Timestamp | None, dry_run: bool = False, damage: str | None = None
    ) -> dict[str, Any]:
        """Store the day's forecast and write the comparison tables. Return entries for run.json.

        Nothing is stored in a dry run, or if the end of the data looks wrong. ``damage`` is a
        reason for that which is already known.
        """
        context, days = self.context, self.market.returns.index
        if not as_of_day.is_dated(self.market):
            context.warn("The data has no dates, so this forecast is not kept in the history.")
            with replace(context.store, path=None).reading() as history:
                facts = self._compare(history, track_record.score(history, None))
            return facts | asdict(Recorded("not_stored", 1)) | {"name": None, "store": None}
        with context.store.reading() as history:
            stored = history.series()
        sound = stored.loc[~stored["void"], "as_of"]
        if doubt := (
            as_of_day.doubt(context.config, days, asked, sound)
            or as_of_day.cut_short(context.config, self.today.sessions, asked)
            or damage
        ):
            context.fail("history", doubt, "Not stored")
            return self._only_compare("dry_run" if dry_run else "refused", None)
        if sound.max() > as_of_day.latest_today() >= self.today.as_of:
            last = fmt.day(sound.max())
            context.warn(
                f"The history has a day in the future, {last}, which makes every real day "
                f"late. If it is a mistake, run `garchvar history --void {last}`."
            )
        last_days = self._last_days(stored)
        is_missed = (days > last_days.min()) & (days < self.today.as_of)
        missed = days[is_missed & ~days.isin(stored.loc[stored["void"], "as_of"])]
        if dry_run:
            return self._only_compare("dry_run", self.market) | {"unfilled": len(missed)}
        try:
            return self._record(self._fill_in(missed, last_days), is_first=stored.empty)
        except StorageError as error:
            if self.filled:
                kept = fmt.day(max(self.filled))
                error.args = (f"{error} The days filled in before that, up to {kept}, are kept.",)
            raise

    def _last_days(self, stored: pd.DataFrame) -> pd.Series:
        """The last stored day of each of today's series.

        A new series starts where the history left off.
        """
        sound = stored[~stored["void"] & (stored["as_of"] <= self.today.as_of)]
        last = self.today.table[SERIES].drop_duplicates()
        last = last.join(sound.groupby(SERIES)["as_of"].max(), SERIES)
        return last.set_index(SERIES)["as_of"].fillna(sound["as_of"].max())

    def _fill_in(self, days: pd.Index, last_days: pd.Series) -> list[ForecastVersion]:
        """Forecast the missed days in order, and store them in batches.

        Returns the last batch, to be stored together with today's forecast. The days take today's
        positions, and so also the doubts about them.
        """
        batch: list[ForecastVersion] = []
        if days.empty:
            return batch
        market, began = self.market.in_last_shares(), time.monotonic()
        with self.context.progress(len(days), "Filling in missed days") as advance:
            for day in days:
                if batch and time.monotonic() - began >= BATCH_SECONDS:
                    with self._filling(batch):
                        batch = []
                    began = time.monotonic()
                if (risk := self.forecaster.forecast(market, day)).is_trading_day:
                    due, tests = set(last_days.index[last_days < day]), None
                    # A replay may end after this day. The day is then stored without stress losses.
                    with suppress(GarchvarError):
                        tests = stress_tests(self.context, risk)
                    for each in self._versions(market, with_doubts(risk, self.doubts), tests):
                        if not due.isdisjoint(each.series):
                            batch.append(each.only(due))
                advance()
        return batch

    def _versions(
        self, market: Market, risk: DailyRisk, tests: StressTests | None
    ) -> list[ForecastVersion]:
        """A day's forecast for each horizon, with the book's limit checks, classes and stress.

        A table that cannot be computed for a missed day is left out, and a period's report says so.
        """
        tables = {"stress": select(tests.table, {"position": PORTFOLIO})} if tests else {}
        if risk.book:
            tables["book"] = pd.DataFrame({"currency": [risk.currency]})
            with suppress(GarchvarError), self.context.timed("limits"):
                amounts = LimitAmounts(risk, tests.table if tests else None)
                checks = limit_checker(self.context.config).check(risk.table, amounts)
                escaped = set().union(*self.doubts.values())
                tables |= {"limits": unchecked(checks, escaped), "classes": risk.classes}
        versions = self.forecaster.versions(market, risk)
        return [replace(each, attachments=tables) for each in versions]

    def _record(self, last_batch: list[ForecastVersion], is_first: bool) -> dict[str, Any]:
        """Store today's forecast with the last of the missed days, and tell what was done."""
        context, versions = self.context, self._versions(self.market, self.today, self.tests)
        with self._filling(last_batch) as (recorder, outcomes):
            entries = [recorder.issue(version) for version in versions]
            # Staged before the commit: a run folder that cannot be written then leaves no record.
            facts = self._compare(recorder.history, outcomes)
            is_first &= len(recorder.history.all_names()) > 1
        if is_first:
            context.say(
                f"The store has other portfolios, but this is the first day of '{facts['name']}'."
            )
        # These do not set the exit code.
        for trouble in _TROUBLES:
            if days := [fmt.day(day) for day, found in self.filled.items() if trouble in found]:
                context.warn(f"Days filled in that {trouble}: {fmt.listing(days, 3)}.")
        entry = min(entries, key=lambda each: _REPORTED_FIRST.index(each.action))
        if entry.action == "revised":
            self._announce_revision(entry)
        return facts | asdict(entry) | {"filled": list(self.filled)}

    @contextmanager
    def _filling(self, batch: Sequence[ForecastVersion]) -> Iterator[tuple[Recorder, pd.DataFrame]]:
        """Open a transaction, and add the ``batch`` of missed days and every outcome that is due.

        Yields the recorder and those outcomes.
        """
        market, provenance = self.market, self._provenance
        with self.context.timed("history"), self.context.store.recording(provenance) as recorder:
            history = recorder.history
            earlier = self._score(history, market)
            added = {number: each for each in batch if (number := recorder.fill(each))}
            later = track_record.outcomes_of(
                history, market, history.to_score(added), Marks(history)
            )
            outcomes = pd.concat([earlier, later], ignore_index=True)
            recorder.score(outcomes)
            yield recorder, outcomes
        for version in added.values():
            self.filled.setdefault(version.as_of, set()).update(_troubles(version))

    def _score(self, history: History, market: Market | None) -> pd.DataFrame:
        """Return the outcomes that are due, and name the options that lately lacked a mark."""
        marks = Marks(history, self.today.as_of, self.today.holdings)
        outcomes = track_record.score(history, market, marks)
        if names := [name for name, day in marks.lacking.items() if day not in marks.issued]:
            self.context.warn(note("marks.lacking", names=names))
        return outcomes

    @cached_property
    def _provenance(self) -> Provenance:
        return self.forecaster.provenance(self.market, self.today.as_of)

    def _only_compare(self, action: str, trusted: Market | None) -> dict[str, Any]:
        """Write the comparison tables without storing. New outcomes come only from ``trusted``."""
        with self.context.timed("history"), self.context.store.reading(self.today.as_of) as history:
            facts = self._compare(history, self._score(history, trusted))
        return facts | asdict(Recorded(action, 1))

    def _compare(self, history: History, outcomes: pd.DataFrame) -> dict[str, Any]:
        """Write the forecast with its change since the last run, and the track record tables.

        Returns the entries of run.json that say which history that was.
        """
        writer, day = self.writer, self.today.as_of if as_of_day.is_dated(self.market) else pd.NaT
        table = with_changes(self.today.table, self.today, history, day)
        writer.write("forecast", table)
        if len(self.today.groups):
            writer.write("groups", groups_table(self.today, history, outcomes, day))
        followed = table[table["position"] == PORTFOLIO] if self.context.config.portfolio else table
        rows = track_record.recent_rows(history, outcomes, followed)
        track = track_record.last_year(rows)
        writer.append("track", track)
        writer.write("track_summary", track_record.tally(track))
        if len(voided := track_record.voided(rows)):
            writer.write("voided", voided)
        facts = {"name": history.name, "store": self.context.store.path}
        return facts | {"filled": [], "previous_as_of": table["previous_as_of"].max()}

    def _announce_revision(self, entry: Recorded) -> None:
        message = (
            f"This day was already in the history, with other {entry.reason}. The new forecast is "
            f"kept beside the old, as revision {entry.revision}."
        )
        if not entry.standing:
            message += " It does not count in the track record, as a later day came before it."
        portfolio = self.context.config.portfolio
        if "positions" in entry.reason and portfolio and not portfolio.name:
            message += " If this is another portfolio, give it a portfolio.name."
        self.context.warn(message)


def _troubles(version: ForecastVersion) -> Iterator[str]:
    """Yield those of ``_TROUBLES`` that a filled-in day has."""
    statuses, checks = set(version.forecasts["status"]), version.attachments.get("limits")
    is_breached = checks is not None and checks["breached"].any()
    return compress(_TROUBLES, [statuses & {"failed", "stale"}, SUSPECT in statuses, is_breached])
