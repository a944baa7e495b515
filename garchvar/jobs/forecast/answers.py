"""The tables that set the day's figures against the limits, the benchmark and a trade."""

import pandas as pd

from garchvar.conventions import PORTFOLIO
from garchvar.jobs.forecast.forecaster import DailyRisk
from garchvar.jobs.forecast.limits import Figures, against_limits, benchmark_table, tell_of_limits
from garchvar.jobs.forecast.stress import stress_table
from garchvar.jobs.shared.context import Context
from garchvar.storage.run_folder import RunWriter

_CASE = ["model", "side", "level", "horizon"]
_TRADED = ["VaR_amount", "CVaR_amount", "value", "gross"]


def write_limits(
    context: Context,
    writer: RunWriter,
    today: DailyRisk,
    stress: pd.DataFrame,
    before: DailyRisk | None,
) -> pd.DataFrame:
    """``before`` is the book without the trade, if there is one. Gives limits.csv."""
    config, figures = context.config, Figures(today, stress) if today.book else None
    with context.timed("limits"):
        limits = against_limits(config, today.table, figures)
        if figures and figures.book.benchmark:
            writer.write("benchmark", benchmark_table(config, today.table, figures))
        if before is not None:
            needs_stress = (limits["measure"] == "stress").any()
            market = before.lead.evening.market
            earlier = Figures(
                before, stress_table(context, market, before) if needs_stress else None
            )
            checks = against_limits(config, before.table, earlier)
            limits = limits.join(
                checks[["limit", "amount", "used", "breached"]].add_suffix("_before")
            )
            writer.write("trade", _trade_table(before, today))
    writer.write("limits", limits)
    tell_of_limits(context, limits)
    return limits


def _trade_table(before: DailyRisk, after: DailyRisk) -> pd.DataFrame:
    now, then = (
        each.table[each.table["position"] == PORTFOLIO].set_index(_CASE)[_TRADED]
        for each in (after, before)
    )
    sides = [now, then.add_suffix("_before"), (now - then).add_suffix("_change")]
    return pd.concat(sides, axis=1).reset_index()
