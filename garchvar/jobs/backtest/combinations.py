"""The pieces that a backtest computes: one for each asset, model, window and horizon."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd

from garchvar.config import Config
from garchvar.conventions import PORTFOLIO
from garchvar.data import Market
from garchvar.jobs.backtest.tasks import versions
from garchvar.jobs.shared.models import Candidate, windows_of
from garchvar.model import MIN_RETURNS, RollSettings
from garchvar.model.custom import custom_code
from garchvar.statistics.basel import YEAR
from garchvar.statistics.verdict import fewest_observations

ByWindow = dict[int | str, RollSettings]

# A default window must leave enough forecasts to judge a 99% VaR.
_DAYS_TO_TEST = fewest_observations(0.01)


@dataclass(frozen=True)
class Combination:
    """One piece of a backtest: an asset, or the portfolio, under one model, window and horizon."""

    asset: str
    candidate: Candidate
    settings: RollSettings
    #: The name of its checkpoint (its saved result): a hash of all that its numbers depend on.
    key: str
    is_portfolio: bool


def combinations_of(
    config: Config,
    candidates: list[Candidate],
    asset: str,
    dates: pd.Index,
    data: Any,
    market: Market,
    factors: Sequence[str],
) -> list[Combination]:
    """Return one asset's combination with each horizon and model, with its checkpoint key.

    The key covers ``data``, which is all that the forecasts read of the asset. It also covers the
    variance measures of the ``factors`` and the regressors, if the model uses them. It leaves out
    the model's name, so a renamed model is not computed again.
    """
    read, combinations = digest(versions(), asset, data), []
    is_portfolio = asset == PORTFOLIO and config.portfolio is not None
    for horizon in config.tested_horizons:
        by_window = settings_by_window(config, dates, horizon)
        for each in candidates:
            model, settings = each.model, by_window[each.window]
            inputs = [market.measure_of(name) for name in factors if model.process.uses_measure]
            inputs += [market.regressors[name] for name in model.process.columns]
            key = digest(read, asdict(settings), inputs, model.settings, custom_code(model))
            combinations.append(Combination(asset, each, settings, key, is_portfolio))
    return combinations


def digest(*parts: Any) -> str:
    """A SHA-256 of settings and of dated numbers."""
    return hashlib.sha256(
        json.dumps(parts, sort_keys=True, default=_fingerprint).encode()
    ).hexdigest()


def _fingerprint(value: Any) -> str:
    """Text that stands for a value that JSON cannot hold."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return hashlib.sha256(pd.util.hash_pandas_object(value).to_numpy()).hexdigest()
    return str(value)


def settings_by_window(config: Config, dates: pd.Index, horizon: int) -> ByWindow:
    """The settings of each of the config's windows, for an asset with returns on these dates."""
    by_window = {window: config.roll_settings(window, horizon) for window in windows_of(config)}
    if config.rolling.in_sample:
        return by_window
    if not config.was_set("rolling.window"):
        return {window: _for_short_history(each, dates) for window, each in by_window.items()}
    return _in_step(by_window, dates)


def _for_short_history(settings: RollSettings, dates: pd.Index) -> RollSettings:
    """Return settings with a growing window if the default one leaves too few days to test.

    A shorter fixed window would change every forecast once the file had grown long enough. This way
    a day's window is the same however much data follows, and only the first day moves.
    """
    full = settings.first_window
    if len(dates) >= full + _DAYS_TO_TEST or settings.start_position(dates) >= full:
        return settings
    first = YEAR if len(dates) >= YEAR + _DAYS_TO_TEST else MIN_RETURNS
    return replace(settings, grow=True, min_window=first)


def _in_step(by_window: ByWindow, dates: pd.Index) -> ByWindow:
    """Delay the starts in ``by_window`` so that all windows share their multi-day periods.

    Models can be ranked only on the same periods.
    """
    firsts = {w: max(s.first_window, s.start_position(dates)) for w, s in by_window.items()}
    latest = max((first for first in firsts.values() if first < len(dates)), default=0)
    for window, settings in by_window.items():
        delay = (latest - firsts[window]) % settings.horizon
        if delay and settings.cumulative and firsts[window] < latest:
            by_window[window] = replace(settings, start=dates[firsts[window] + delay])
    return by_window
