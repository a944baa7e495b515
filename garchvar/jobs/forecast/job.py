"""`garchvar forecast`: the daily batch."""

import os
from dataclasses import asdict
from typing import Any

import pandas as pd

from garchvar.config import load_config
from garchvar.conventions import PORTFOLIO
from garchvar.data import Market
from garchvar.jobs.forecast import missed_days
from garchvar.jobs.forecast.changes import against_limits, with_changes
from garchvar.jobs.forecast.forecaster import Forecaster, Risks, stacked
from garchvar.jobs.shared import as_of_day, track_record
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.history_name import identify
from garchvar.jobs.shared.result import Result
from garchvar.jobs.shared.scoring import score, was_restated
from garchvar.report.terminal import common
from garchvar.storage import history
from garchvar.storage.history import Entry, Ledger, Recorder
from garchvar.storage.run_folder import RunWriter

EXIT_BREACH = 4
TERM_STRUCTURE_DAYS = 20


def forecast(
    config: str | os.PathLike[str] | dict[str, Any], as_of: as_of_day.Day | None = None
) -> Result:
    """Forecast the risk of each asset and of the portfolio, and add it to the history.

    ``config`` is a YAML file, a data file or a dict. ``as_of`` is the last day of data to use.
    A stale asset or a breached limit raises nothing: see ``exit_code``.

    >>> result = forecast("portfolio.yaml", as_of="2018-12-28")
    >>> result.forecast, result.limits, result.exit_code
    """
    return run(Context(load_config(config), "forecast"), as_of)


def run(context: Context, as_of: as_of_day.Day | None = None) -> Result:
    config, asked = context.config, as_of_day.parse_day(as_of)
    forecaster = Forecaster(context)
    with context.writer() as writer:
        with history.reading(config.output.store) as store:
            stored = Ledger(store, identify(config)).editions()["as_of"]
        held = forecaster.book.named if forecaster.book else None
        market = as_of_day.load_until(context, asked, held)
        risks = forecaster.risks(market)
        day = next(iter(risks.values())).as_of
        facts = {"as_of": day, **_troubles(context, risks), "has_portfolio": bool(config.portfolio)}
        facts["outdated"] = _check_age(context, day, asked)
        facts["method"] = config.portfolio and config.portfolio.method
        breached = _write_risks(context, writer, risks)
        if as_of_day.is_dated(market):
            if asked is None:
                facts["outdated"] = _check_progress(context, day, stored.max())
            facts |= _record(context, writer, forecaster, market, risks, stored)
        else:
            facts |= _leave_unrecorded(context, writer, risks)
        return context.finish(writer, EXIT_BREACH if breached else None, daily=facts)


def _check_age(context: Context, day: pd.Timestamp, asked: pd.Timestamp | None) -> str | None:
    """One missing weekday may be a holiday. Any more, and the prices have stopped coming."""
    if asked is None or day == asked:
        return None
    portfolio, gap = context.config.portfolio, as_of_day.weekdays_after(day, asked)
    message = f"No data for {common.day(asked)}: the forecast is as of {common.day(day)}"
    if gap > max(1, portfolio.stale_after if portfolio else 0):
        message += f", {gap:,} weekdays earlier, and so is stale."
        context.fail("data", message, "Stale")
        return message
    (context.warn if gap else context.say)(f"{message}.")
    return None


def _check_progress(context: Context, day: pd.Timestamp, last_run: pd.Timestamp) -> str | None:
    """With no day asked for, only the history can show that the prices have stopped coming."""
    end = context.config.data.end
    if pd.isna(last_run) or day > last_run:
        return None
    if end and not as_of_day.weekdays_after(day, pd.Timestamp(end)):
        return None
    if day == last_run:
        message = f"No new day: the data still ends on {common.day(day)}, as at the last run."
    else:
        message = (
            f"The data ends on {common.day(day)}, but the history already goes on to "
            f"{common.day(last_run)}."
        )
    context.warn(f"{message} Check that the price file is up to date.")
    return message


def _troubles(context: Context, risks: Risks) -> dict[str, dict[str, str]]:
    """Tell the user of every note, and of each asset that failed or is stale."""
    found: dict[str, dict[str, str]] = {"failed": {}, "stale": {}}
    for kind, reasons in found.items():
        for name, risk in risks.items():
            for asset, reason in getattr(risk, kind).items():
                shared = all(getattr(other, kind).get(asset) == reason for other in risks.values())
                reasons[asset] = reason if shared else f"{name}: {reason}"
                context.fail(asset, reasons[asset], kind.capitalize())
    for name, risk in risks.items():
        for note in risk.notes:
            shared = all(note in other.notes for other in risks.values())
            context.warn(note if shared else f"{name}: {note}")
    return found


def _write_risks(context: Context, writer: RunWriter, risks: Risks) -> bool:
    """Save the tables that need no history, and say whether a limit is breached."""
    portfolio, ahead = (
        context.config.portfolio,
        max(TERM_STRUCTURE_DAYS, context.config.risk.horizon),
    )
    with context.timed("tables"):
        fits = {name: risk.fits.assign(as_of=risk.as_of) for name, risk in risks.items()}
        writer.write("fits", stacked(fits))
        terms = {name: risk.term_structure(ahead) for name, risk in risks.items()}
        writer.write("term_structure", stacked(terms))
        for name, risk in risks.items():
            if risk.scenario_pnl is not None:
                writer.append("scenarios", pd.DataFrame({"model": name, "pnl": risk.scenario_pnl}))
        table = stacked({name: risk.table for name, risk in risks.items()})
        limits = against_limits(table, portfolio.limits if portfolio else None)
        writer.write("limits", limits)
    worst = limits[limits["breached"]].sort_values("amount").drop_duplicates("measure", keep="last")
    for check in worst.to_dict("records"):
        # Standard error is what cron mails, and all that a script calling forecast() shows.
        context.warn(
            f"The {check['measure']} limit of {common.money(check['limit'])} is breached: "
            f"{common.money(check['amount'])} ({check['model']}, {check['side']})."
        )
    return bool(limits["breached"].any())


def _record(
    context: Context,
    writer: RunWriter,
    forecaster: Forecaster,
    market: Market,
    risks: Risks,
    stored: pd.Series,
) -> dict[str, Any]:
    """Add the run to the history. All the fitting is done before the store is locked."""
    config, identity = context.config, identify(context.config)
    today = forecaster.edition(market, risks)
    missed = missed_days.missed_editions(context, forecaster, market, stored, today)
    provenance = forecaster.provenance(market, today.as_of)
    with context.timed("history"), history.writing(config.output.store) as store:
        restated = was_restated(Ledger(store, identity, until=today.as_of), market)
        recorder = Recorder(store, identity, provenance)
        filled = [edition for edition in missed if recorder.fill(edition)]
        entry = recorder.issue(today)
        ledger = Ledger(store, identity, until=today.as_of)
        outcomes = score(ledger, market, again=restated)
        recorder.score(outcomes)
        # Staged before the commit: a run folder that cannot be written then leaves no record.
        facts = _write_comparisons(context, writer, ledger, today.forecasts, outcomes, today.as_of)
        is_new = stored.empty and len(ledger.all_names()) > 1
    if is_new:
        context.say(
            f"The store has other portfolios, but this is the first day of '{ledger.name}'."
        )
    missed_days.announce(context, filled)
    _announce_revision(context, entry)
    facts |= {"name": ledger.name, "store": config.output.store, **asdict(entry)}
    return facts | {"filled": [edition.as_of for edition in filled]}


def _leave_unrecorded(context: Context, writer: RunWriter, risks: Risks) -> dict[str, Any]:
    context.warn("The data has no dates, so this forecast is not kept in the history.")
    table = stacked({name: risk.table for name, risk in risks.items()})
    with history.empty() as store:
        ledger = Ledger(store, identify(context.config))
        facts = _write_comparisons(context, writer, ledger, table, score(ledger, None), pd.NaT)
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
    rows = track_record.recent_track(ledger, outcomes, followed)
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
