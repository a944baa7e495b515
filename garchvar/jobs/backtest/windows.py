"""Each asset's windows: the config's, adapted to a short history and to a shared calendar."""

from dataclasses import replace

import pandas as pd

from garchvar.config import Config
from garchvar.jobs.shared.candidates import windows_of
from garchvar.model import MIN_RETURNS, RollSettings
from garchvar.statistics.basel import YEAR
from garchvar.statistics.verdict import fewest_observations

ByWindow = dict[int | str, RollSettings]

# A default window must leave enough forecasts to judge a 99% VaR.
_DAYS_TO_TEST = fewest_observations(0.01)


def settings_by_window(config: Config, dates: pd.Index) -> ByWindow:
    """The settings of each of the config's windows, for an asset with returns on these dates."""
    by_window = {window: config.roll_settings(window) for window in windows_of(config)}
    if config.rolling.in_sample:
        return by_window
    if not config.was_set("rolling.window"):
        return {window: _for_short_history(each, dates) for window, each in by_window.items()}
    return _in_step(by_window, dates)


def _for_short_history(settings: RollSettings, dates: pd.Index) -> RollSettings:
    """Start before the window is full, and let it grow.

    A shorter fixed window would change every forecast once the file had grown past the limit.
    This way a day's window is the same however much data follows; only the first day moves.
    """
    full = settings.first_window
    if len(dates) >= full + _DAYS_TO_TEST or settings.start_position(dates) >= full:
        return settings
    first = YEAR if len(dates) >= YEAR + _DAYS_TO_TEST else MIN_RETURNS
    return replace(settings, grow=True, min_window=first)


def _in_step(by_window: ByWindow, dates: pd.Index) -> ByWindow:
    """Start multi-day periods on the same days for every window, or none could be ranked."""
    firsts = {w: max(s.first_window, s.start_position(dates)) for w, s in by_window.items()}
    latest = max((first for first in firsts.values() if first < len(dates)), default=0)
    stepped = dict(by_window)
    for window, settings in by_window.items():
        delay = (latest - firsts[window]) % settings.horizon
        if delay and settings.cumulative and firsts[window] < latest:
            stepped[window] = replace(settings, start=dates[firsts[window] + delay])
    return stepped


def window_label(settings: RollSettings) -> str:
    if settings.in_sample:
        return "all"
    if settings.grow:
        return f"{settings.first_window} to {settings.window}"
    return str(settings.window)
