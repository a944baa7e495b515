"""The tables of the run's own day: its fits, scenarios, classes, stress tests and limits."""

from itertools import product
from typing import Any

import pandas as pd

from garchvar.config import Config
from garchvar.errors import ConfigError
from garchvar.jobs.shared.context import Context
from garchvar.notes import note
from garchvar.portfolio.breakdown import dv01_table
from garchvar.portfolio.daily import DailyRisk
from garchvar.portfolio.limits import LimitAmounts, LimitChecker, trade_table, unchecked
from garchvar.portfolio.methods.figures import Tail
from garchvar.portfolio.replay import STRESSED_DAYS, HistoricalPnL
from garchvar.portfolio.spec import each_limit
from garchvar.portfolio.stress import StressTests
from garchvar.report.findings.limits import Check, LimitFindings, limit_name
from garchvar.storage.run import RunWriter

_STRESSED_COLUMNS = [
    *("side", "level", "horizon", "start", "end", "VaR_amount", "CVaR_amount"),
    *("proxied_share", "searched_from"),
]
_TERM_STRUCTURE_DAYS = 20


def write_model_tables(writer: RunWriter, today: DailyRisk) -> None:
    """Save the fits, their sigmas on the coming days, the scenarios and the risk by class."""
    ahead, first = max(_TERM_STRUCTURE_DAYS, *today.horizons), today.of(today.horizons[0])
    writer.write("fits", first.stacked(lambda risk: risk.fits.assign(as_of=risk.as_of)))
    writer.write("term_structure", first.stacked(lambda risk: risk.term_structure(ahead)))
    for (name, _), risk in today.risks.items():
        if risk.total:
            (rows := risk.scenarios()).insert(0, "model", name)
            writer.append("scenarios", rows)
    if len(today.classes):
        writer.write("classes", today.classes)
    if today.book and len(dv01 := dv01_table(today.lead)):
        writer.write("dv01", dv01)


def stress_tests(context: Context, today: DailyRisk) -> StressTests | None:
    """Run the config's stress tests and the named crises. None if there is no portfolio total."""
    spec = context.config.portfolio
    if not (spec and today.lead.total):
        return None
    try:
        with context.timed("stress"):
            return StressTests(today.lead, spec.stress or [])
    except ConfigError as error:
        raise context.config.error(error.key or "portfolio.stress", str(error)) from None


def write_stress(
    context: Context, writer: RunWriter, today: DailyRisk, tests: StressTests | None
) -> dict[str, Any]:
    """Save the stress tests, the worst past days and stressed VaR. Return entries for run.json."""
    spec, risk = context.config.portfolio, today.lead
    is_asked = bool(spec and (spec.stress or spec.stressed_var))
    if tests is None:
        if is_asked:
            context.warn("There are no stress figures, as the portfolio has no total.")
        return {}
    assert spec and risk.book and risk.total
    for each in tests.notes:
        context.warn_if_new(each)
    for name, reason in tests.unreliable.items():
        context.fail(f"Stress test '{name}'", reason.message, "Unreliable")
    with context.timed("stress"):
        writer.write("stress", tests.table)
        if tests.followers:
            writer.write("followers", pd.concat(tests.followers, ignore_index=True))
        history = HistoricalPnL(risk.total.book, tests.past)
        writer.write("worst_days", history.worst_days(risk.book.labels))
        if spec.stressed_var:
            writer.write("stressed", _stressed_table(context, history))
    shown = set(tests.table["scenario"])
    known = int(history.known_days.sum())
    facts = {
        "asked": is_asked,
        "model": next(iter(today.risks))[0],
        "left_out": [crisis.name for crisis in tests.crises if crisis.name not in shown],
        "days": known,
        "unknown_days": len(history.known_days) - known,
    }
    return {"stress": facts}


def _stressed_table(context: Context, history: HistoricalPnL) -> pd.DataFrame:
    risk, rows = context.config.risk, []
    for horizon, side, level in product(risk.horizons, risk.sides, risk.levels):
        tail, found = Tail(side, level), None
        reason = f"{STRESSED_DAYS} days hold too few moves of {horizon} days to give one."
        if 2 * horizon <= STRESSED_DAYS:
            found = history.stressed(tail, horizon)
            reason = (
                f"It needs {STRESSED_DAYS} days in a row on which the book's moves are known, and "
                f"the data has {history.known_days.sum():,} in all. Add earlier data."
            )
        rows.append({**tail._asdict(), "horizon": horizon, **(found or {})})
        if not found:
            context.fail("Stressed VaR", reason, "No figure")
        elif tail.probability * STRESSED_DAYS < 1 - 1e-9:
            context.warn_if_new(note("stress.few_days", level=level, days=STRESSED_DAYS))
    return pd.DataFrame(rows, columns=_STRESSED_COLUMNS)


#: A trade that changes the net value by more than this share is taken to lack its cash leg.
_UNPAID = 0.01


def limit_checker(config: Config) -> LimitChecker:
    spec, risk = config.portfolio, config.limits_risk
    limits = each_limit(spec.limits) if spec else []
    return LimitChecker(limits, max(risk.levels), risk.horizons[0], spec.value if spec else None)


def checked_limits(
    context: Context, risk: DailyRisk, tests: StressTests | None = None
) -> pd.DataFrame:
    """The rows of limits.csv. The stress tests are run if a limit needs them."""
    checker = limit_checker(context.config)
    tests = tests or (stress_tests(context, risk) if checker.needs_stress else None)
    amounts = LimitAmounts(risk, tests.table if tests else None) if risk.book else None
    return checker.check(risk.table, amounts).assign(currency=risk.currency)


def write_limits(
    context: Context,
    writer: RunWriter,
    today: DailyRisk,
    tests: StressTests | None,
    before: DailyRisk | None,
    escaped: set[int],
) -> bool:
    """Save limits.csv, and say whether a limit is breached.

    It warns of each breach, and fails on a limit that cannot be checked. Cron mails these lines.

    ``before`` is the book without the trade, if there is one. The limits numbered in ``escaped``
    cannot be checked, as a position may be missing from their group.
    """
    checker = limit_checker(context.config)
    with context.timed("limits"):
        limits = checked_limits(context, today, tests)
        if today.book and today.book.benchmark:
            writer.write("benchmark", checker.benchmark_table(today.table, LimitAmounts(today)))
        if before is not None:
            checks = checked_limits(context, before)[["limit", "amount", "used", "breached"]]
            limits = limits.join(checks.add_suffix("_before"))
            writer.write("trade", trade := trade_table(before, today))
            change, value = trade[["value_change", "value_before"]].iloc[0]
            # A trade with no cash leg moves the net value, and any limit that is based on it.
            is_based = not checker.net_assets and limits["basis"].ne("amount").any()
            if is_based and abs(change) > _UNPAID * abs(value):
                verb = "raises" if change > 0 else "lowers"
                unpaid = note(
                    "trade.unpaid", verb=verb, currency=today.currency, change=abs(change)
                )
                context.warn(unpaid)
    writer.write("limits", unchecked(limits, escaped))
    for check in LimitFindings(limits).worst:
        name, is_stress = limit_name(check), check["measure"] == "stress"
        if check["breached"]:
            kinds = {"name": name, "is_trade": bool(before), "is_stress": is_stress}
            context.warn(note("limit.breached", **check, **kinds))
        # A failed asset already explains an unchecked limit, and has been reported.
        elif pd.isna(check["used"]) and not any(risk.failed for risk in today.risks.values()):
            context.fail("limits", f"The {name} cannot be checked: {_cure(check)}")
    return limits["breached"].any()


def _cure(check: Check) -> str:
    """Return why a limit cannot be checked, and how to fix that."""
    if pd.isna(check["amount"]) and check["group"]:
        return "no position has those tags. Correct them, or remove the limit."
    if pd.isna(check["amount"]):
        return "the data reaches no named crisis, so add a scenario to portfolio.stress."
    if check["basis"] == "share":
        return "the book's net value is not above zero, so give its net assets as portfolio.value."
    return "the benchmark has no figure. It needs usable prices, and portfolio.value above zero."
