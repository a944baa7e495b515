"""Each asset's plans: the config's, adapted to a short history and to a shared calendar."""

from dataclasses import replace

import pandas as pd

from garchvar.config import Config
from garchvar.jobs.shared.candidates import windows_of
from garchvar.model import MIN_RETURNS, RollSettings
from garchvar.statistics.basel import YEAR
from garchvar.statistics.verdict import fewest_observations

# A default window must leave enough forecasts to judge a 99% VaR.
_DAYS_TO_TEST = fewest_observations(0.01)


def plans_of(config: Config, dates: pd.Index) -> dict[int | str, RollSettings]:
    """A plan for each window of the config, for an asset with returns on these dates."""
    plans = {window: config.plan(window) for window in windows_of(config)}
    if config.rolling.in_sample:
        return plans
    if not config.was_set("rolling.window"):
        return {window: _for_short_history(plan, dates) for window, plan in plans.items()}
    return _in_step(plans, dates)


def _for_short_history(plan: RollSettings, dates: pd.Index) -> RollSettings:
    """Start before the window is full, and let it grow.

    A shorter fixed window would change every forecast once the file had grown past the limit.
    This way a day's window is the same however much data follows; only the first day moves.
    """
    full = plan.first_window
    if len(dates) >= full + _DAYS_TO_TEST or plan.start_position(dates) >= full:
        return plan
    first = YEAR if len(dates) >= YEAR + _DAYS_TO_TEST else MIN_RETURNS
    return replace(plan, grow=True, min_window=first)


def _in_step(
    plans: dict[int | str, RollSettings], dates: pd.Index
) -> dict[int | str, RollSettings]:
    """Start multi-day periods on the same days for every window, or none could be ranked."""
    firsts = {w: max(plan.first_window, plan.start_position(dates)) for w, plan in plans.items()}
    latest = max((first for first in firsts.values() if first < len(dates)), default=0)
    stepped = dict(plans)
    for window, plan in plans.items():
        delay = (latest - firsts[window]) % plan.horizon
        if delay and plan.cumulative and firsts[window] < latest:
            stepped[window] = replace(plan, start=dates[firsts[window] + delay])
    return stepped


def window_label(plan: RollSettings) -> str:
    if plan.in_sample:
        return "all"
    return f"{plan.first_window} to {plan.window}" if plan.grow else str(plan.window)
