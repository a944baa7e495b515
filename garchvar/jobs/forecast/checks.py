"""Checks that a day's forecast rests on fresh and whole data. Each tells the user what it finds."""

import re
from itertools import groupby, product
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import fold, several
from garchvar.jobs.shared.as_of_day import yesterday
from garchvar.jobs.shared.context import Context
from garchvar.notes import Note, note
from garchvar.portfolio.book import Book
from garchvar.portfolio.daily import DailyRisk
from garchvar.portfolio.exchanges import check_calendars, is_holiday
from garchvar.report import formats as fmt
from garchvar.wording import REMARKS


def check_assets(context: Context, today: DailyRisk) -> dict[str, dict[str, str]]:
    """Report the forecast's warnings, and each asset that failed, is stale or is misvalued.

    Returns the reason for each such asset, under the keys failed, stale and mismatch.
    """
    risks, first = today.risks, today.of(today.horizons[0]).risks
    found: dict[str, dict[str, str]] = {"failed": {}, "stale": {}, "mismatch": {}}
    for (kind, reasons), ((name, _), risk) in product(found.items(), risks.items()):
        for asset, reason in getattr(risk, kind).items():
            shared = all(getattr(other, kind).get(asset) == reason for other in risks.values())
            reasons[asset] = reason if shared else f"{name}: {reason}"
            context.fail(asset, reasons[asset], kind.capitalize())
    # The benchmark's assets matter too, because its VaR may set a limit.
    if today.book and (benchmark := today.book.benchmark):
        for risk in first.values():
            fitted = risk.context.fit(benchmark.unexpired(today.as_of).assets)
            faults = {"failed": fitted.failed, "stale": risk.context.stale(fitted, benchmark)}
            for kind, reasons in faults.items():
                for asset in sorted(reasons.keys() - found[kind]):
                    found[kind][asset] = f"{reasons[asset].rstrip('.')}. The benchmark holds it."
                    context.fail(asset, found[kind][asset], kind.capitalize())
    if today.book:
        _check_spelling(context, today.book)
    for (name, _), risk in risks.items():
        for each in filter(None, [*risk.notes, risk.method_warning()]):
            shared = len(first) == 1 or all(each in other.notes for other in risks.values())
            context.warn_if_new(each if shared else note("about", name, note=each))
    if found["stale"] and today.book:
        context.say("If its market was shut, name its exchange under portfolio.calendars.")
    context.add_caveats(
        list(dict.fromkeys(each for risk in risks.values() for each in risk.caveats))
    )
    return found


def _check_spelling(context: Context, book: Book) -> None:
    """Warn of group names that differ only in case, hyphens or spaces."""
    for tag in book.group_by:
        for _, names in groupby(sorted(book.groups(tag), key=fold), fold):
            if len(alike := list(names)) > 1:
                context.warn_if_new(note("book.spelling", tag=tag, spellings=alike))


def check_default_method(context: Context) -> None:
    """Warn if the config names no method and the last run used the old default, ``filtered``."""
    spec = context.config.portfolio
    if spec is None or "method" in spec.model_fields_set:
        return
    with context.store.reading() as history:
        if (versions := history.versions()).empty:
            return
        last = history.document(versions.loc[versions.index.max(), "settings"])["portfolio"]
    if last and last["method"] == "filtered":
        context.warn(note("daily.new_default"))


def check_holidays(context: Context, today: DailyRisk) -> dict[str, str]:
    """Say which columns lack the day's price because of a holiday. Return each one's calendar."""
    sessions, market = today.sessions, today.lead.context.market
    for each in check_calendars(sessions.stated, [*market.returns, *market.regressors]):
        context.warn_if_new(each)
    history = sessions.history
    shut = {
        history.names[factor]: code
        for factor in np.flatnonzero(~history.quoted[:, -1] & history.dated).tolist()
        if (code := sessions.calendar(factor)) and is_holiday(code, history.dates[-1:])[0]
    }
    if shut:
        names = [f"{name} ({code})" for name, code in shut.items()]
        context.say(note("calendar.holiday", day=today.as_of, names=names))
    return shut


def check_age(context: Context, today: DailyRisk, asked: pd.Timestamp | None) -> str | None:
    """Report data that ends before the day asked for. Return the message if it is stale.

    It is stale if it lacks more than ``portfolio.stale_after`` trading days. One more is only a
    warning if it is today, whose close may be yet to come, or if no column has a calendar.
    """
    day, portfolio, sessions = today.as_of, context.config.portfolio, today.sessions
    if asked is None or day == asked:
        return None
    gap, allowed = sessions.between(day, asked), portfolio.stale_after if portfolio else 0
    message = f"No data for {fmt.day(asked)}: the forecast is as of {fmt.day(day)}"
    if gap == 1 and (
        not sessions.between(day, min(asked, yesterday()))
        or not any(map(sessions.calendar, range(len(sessions.history.names))))
    ):
        allowed = 1
    if gap > allowed:
        message += f", {fmt.count(gap, 'trading day')} earlier, and so is stale."
        context.fail("data", message, "Stale")
        return message
    if gap:
        context.warn(f"{message}.")
    else:
        context.say(f"{message}, as the markets have been shut since.")
    return None


def check_progress(context: Context, today: DailyRisk, last_run: pd.Timestamp) -> str | None:
    """Warn if the data has no day after ``last_run``, though one is due. Return the warning."""
    day, end = today.as_of, context.config.data.end
    if pd.isna(last_run) or day > last_run:
        return None
    if not today.sessions.between(day, pd.Timestamp(end) if end else max(yesterday(), last_run)):
        return None
    message = f"No new day: the data still ends on {fmt.day(day)}, as at the last run."
    if day < last_run:
        message = (
            f"The data ends on {fmt.day(day)}, but the history already goes on to "
            f"{fmt.day(last_run)}."
        )
    message += " Check that the price file is up to date."
    context.warn(message)
    return message


def recorded_notes(context: Context, today: DailyRisk) -> list[dict[str, Any]]:
    """The code and severity of each warning and caveat, for run.json, and whether it is new today.

    A warning stays new when its day is run again, although the terminal does not repeat it.
    """
    day = today.as_of - pd.Timedelta(days=1) if isinstance(today.as_of, pd.Timestamp) else None
    with context.store.reading(day) as history:
        earlier = history.last_warnings() or ()
    printed = context.warnings.keys() - context.standing
    return [
        {
            "code": each.code,
            "severity": "remark" if _is_remark(each) else "warning",
            "is_new": each.message in printed
            or (not each.day and {each.key, each.message}.isdisjoint(earlier)),
            "message": each.message,
        }
        for each in dict.fromkeys([*context.warnings.values(), *context.caveats])
    ]


def _is_remark(each: Note) -> bool:
    """Whether a note needs no action. One that only passes on other notes is judged by those."""
    inner = several(each.values.get("note") or each.values.get("remarks") or ())
    return all(map(_is_remark, inner)) if inner else bool(re.match(REMARKS, each.code))
