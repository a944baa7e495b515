"""Adding a run to the history, and the tables that compare it with what is there."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from garchvar.conventions import PORTFOLIO
from garchvar.data import Market
from garchvar.jobs.forecast import missed_days
from garchvar.jobs.forecast.changes import with_changes
from garchvar.jobs.forecast.forecaster import DailyRisk, Forecaster
from garchvar.jobs.shared import track_record
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.history_key import history_key
from garchvar.storage import history
from garchvar.storage.history import Entry, Ledger, Recorder
from garchvar.storage.run_folder import RunWriter


def stored_days(context: Context) -> pd.Series:
    with history.reading(context.config.output.store) as store:
        return Ledger(store, history_key(context.config)).editions()["as_of"]


def record(
    context: Context,
    writer: RunWriter,
    forecaster: Forecaster,
    market: Market,
    today: DailyRisk,
    stored: pd.Series,
) -> dict[str, Any]:
    """Gives facts for run.json. All the fitting is done before the store is locked."""
    config, key = context.config, history_key(context.config)
    edition = forecaster.editions(market, today)[0]
    missed = missed_days.missed_editions(context, forecaster, market, stored, edition)
    provenance = forecaster.provenance(market, today.as_of, today.horizons[0])
    with context.timed("history"), history.writing(config.output.store) as store:
        restated = track_record.was_restated(Ledger(store, key, until=today.as_of), market)
        recorder = Recorder(store, key, provenance)
        filled = [each for each in missed if recorder.fill(each)]
        entry = recorder.issue(edition)
        ledger = Ledger(store, key, until=today.as_of)
        outcomes = track_record.score(ledger, market, again=restated)
        recorder.score(outcomes)
        # Staged before the commit: a run folder that cannot be written then leaves no record.
        facts = _write_comparisons(context, writer, ledger, today.table, outcomes, today.as_of)
        is_new = stored.empty and len(ledger.all_names()) > 1
    if is_new:
        context.say(
            f"The store has other portfolios, but this is the first day of '{ledger.name}'."
        )
    missed_days.announce(context, filled)
    _announce_revision(context, entry)
    facts |= {"name": ledger.name, "store": config.output.store, **asdict(entry)}
    return facts | {"filled": [each.as_of for each in filled]}


def leave_unrecorded(context: Context, writer: RunWriter, today: DailyRisk) -> dict[str, Any]:
    """The same tables and facts as ``record`` gives, against an empty history."""
    context.warn("The data has no dates, so this forecast is not kept in the history.")
    with history.empty() as store:
        ledger = Ledger(store, history_key(context.config))
        outcomes = track_record.score(ledger, None)
        facts = _write_comparisons(context, writer, ledger, today.table, outcomes, pd.NaT)
    return facts | {"name": None, "store": None, **asdict(Entry("not_stored", 1)), "filled": []}


def _write_comparisons(
    context: Context,
    writer: RunWriter,
    ledger: Ledger,
    table: pd.DataFrame,
    outcomes: pd.DataFrame,
    day: pd.Timestamp,
) -> dict[str, Any]:
    """Save the forecast beside the last run's, and the track record of what it forecasts."""
    table = with_changes(table, ledger, day)
    writer.write("forecast", table)
    followed = table[table["position"] == PORTFOLIO] if context.config.portfolio else table
    rows = track_record.recent_record(ledger, outcomes, followed)
    writer.append("track", rows)
    writer.write("track_summary", track_record.tally(rows))
    return {"previous_as_of": table["previous_as_of"].max()}


def _announce_revision(context: Context, entry: Entry) -> None:
    if entry.action != "revised":
        return
    message = (
        f"This day was already in the history, with other {entry.reason}. The new forecast is "
        f"kept beside the old, as revision {entry.revision}."
    )
    if not entry.standing:
        message += " It does not count in the track record, as a later day came before it."
    portfolio = context.config.portfolio
    if "positions" in entry.reason and portfolio and not portfolio.name:
        message += " If this is another portfolio, give it a portfolio.name."
    context.warn(message)
