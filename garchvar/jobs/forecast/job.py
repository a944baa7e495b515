"""`garchvar forecast`: the daily batch."""

import os
from collections.abc import Sequence
from typing import Any

from garchvar.config import load_config
from garchvar.conventions import several
from garchvar.jobs.forecast import checks
from garchvar.jobs.forecast.changes import change_table
from garchvar.jobs.forecast.forecaster import Forecaster
from garchvar.jobs.forecast.recording import Recording
from garchvar.jobs.forecast.suspects import check_input, check_positions
from garchvar.jobs.forecast.tables import (
    stress_tests,
    write_limits,
    write_model_tables,
    write_stress,
)
from garchvar.jobs.shared.as_of_day import Day, is_dated, parse_day
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.proxies import report_proxies
from garchvar.jobs.shared.result import Result
from garchvar.portfolio.position_checks import POSITIONS, with_doubts

EXIT_BREACH = 4


def forecast(
    config: str | os.PathLike[str] | dict[str, Any],
    as_of: Day | None = None,
    dry_run: bool = False,
    *,
    confirm: str | Sequence[str] = (),
    trade: str | os.PathLike[str] | None = None,
) -> Result:
    """Forecast the risk of each asset and of the portfolio, and add it to the history.

    Parameters
    ----------
    config : path or dict
        As in `backtest`.
    as_of : date, optional
        The last day of data to use.
    dry_run : bool
        Do all the rest, but only read the history.
    confirm : str or list
        The assets whose suspect data is right; "*" is all of them. "positions" accepts the book.
    trade : path, optional
        A file of positions to add. It makes a dry run of the larger book.

    Returns
    -------
    Result
        A stale or suspect price or a breached limit raises nothing: see its ``exit_code``.

    Examples
    --------
    >>> import garchvar as gv
    >>> result = gv.forecast({"data": {"sample": "sp500"}}, as_of="2018-12-28", dry_run=True)
    >>> print(result.forecast["asset"].iloc[0], result.exit_code)
    SP500 0
    """
    context = Context(load_config(config), "forecast")
    return run(context, as_of, dry_run, confirm=several(confirm), trade=trade)


def run(
    context: Context,
    as_of: Day | None = None,
    dry_run: bool = False,
    *,
    confirm: Sequence[str] = (),
    trade: str | os.PathLike[str] | None = None,
) -> Result:
    """Run the daily batch: forecast, check the data and the limits, and record the day."""
    portfolio, asked = context.config.portfolio, parse_day(as_of)
    forecaster = Forecaster(context, None if trade is None else os.fspath(trade))
    with context.writer() as writer:
        stored = context.store.days()
        market = forecaster.load(asked)
        today, facts = check_input(context, forecaster, market, confirm)

        before = None if trade is None else forecaster.forecast(market, book=context.book)
        doubts = check_positions(context, today, before or today, POSITIONS in confirm, facts)
        today = with_doubts(today, doubts)

        facts |= checks.check_assets(context, today) | {
            "as_of": today.as_of,
            "has_portfolio": bool(portfolio),
            "outdated": checks.check_age(context, today, asked),
            "holidays": checks.check_holidays(context, today),
            "method": portfolio and portfolio.method,
            "currency": today.currency,
        }
        checks.check_default_method(context)

        lead = today.lead.context
        facts |= report_proxies(context, today.book, lead.proxied, lead.market)
        tests = stress_tests(context, today)
        facts |= write_stress(context, writer, today, tests)
        with context.timed("tables"):
            write_model_tables(writer, today)
        escaped = set().union(*doubts.values())
        is_breached = write_limits(context, writer, today, tests, before, escaped)
        if portfolio and is_dated(market):
            with context.timed("change"):
                writer.write("change", change_table(context, forecaster, today))
        context.announce_new(market, {*facts["suspect"], *facts["confirmed"]})

        damage = "A price file looks half downloaded." if facts["half_downloaded"] else None
        recorder = Recording(context, writer, forecaster, market, today, tests, doubts)
        facts |= recorder.run(asked, dry_run or trade is not None, damage)
        if is_dated(market) and asked is None:
            # A what-if, a confirmation and a mended file each follow the morning's own run.
            is_mended = facts["action"] == "revised" and "prices" in facts["reason"]
            follows = trade or facts["confirmed"] or is_mended
            if not (follows and today.as_of == stored.max()):
                facts["outdated"] = checks.check_progress(context, today, stored.max())
        facts["notes"] = checks.recorded_notes(context, today)
        return context.finish(writer, EXIT_BREACH if is_breached else None, daily=facts)
