"""The periods of a roll, and what happened in each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from garchvar.conventions import Array, Indices
from garchvar.errors import DataError
from garchvar.model.settings import RollSettings


@dataclass(frozen=True)
class Outcomes:
    """An entry a period."""

    rows: Indices  # of its first day, in the calendar
    known: Indices  # the number of returns before it
    realized: Array

    def __getitem__(self, periods: slice) -> "Outcomes":
        return Outcomes(self.rows[periods], self.known[periods], self.realized[periods])


def outcomes_of(
    returns: pd.Series, prices: pd.Series | None, settings: RollSettings, earliest: int
) -> Outcomes:
    """The calendar is that of ``returns``, or of ``prices`` where some are at or below zero.

    Such a price has no log return. A period that starts or ends on one realises its change over
    the last price above zero.
    """
    rows = settings.days(returns.index, earliest)
    if prices is None:
        return Outcomes(rows, rows, _sums(returns.to_numpy(), rows, settings))
    rows = settings.days(prices.index, earliest)
    known = np.searchsorted(np.flatnonzero(prices > 0), rows)
    is_ready = known >= (earliest if settings.in_sample else settings.first_window)
    if not is_ready.any():
        raise DataError("No period follows a full window. Use a shorter window.", "window")
    rows, known = rows[is_ready], known[is_ready]
    logs = returns.reindex(prices.index, fill_value=0.0).to_numpy()
    levels = pd.Series(np.append(prices.iloc[0] / np.exp(logs[0]), prices))
    stop = rows + settings.horizon
    start = rows if settings.cumulative else stop - 1
    opening, closing = levels.to_numpy()[[start, stop]]
    simple = (closing - opening) / levels.where(levels > 0).ffill().to_numpy()[start]
    has_log = (opening > 0) & (closing > 0)
    return Outcomes(rows, known, np.where(has_log, _sums(logs, rows, settings), simple))


def _sums(values: Array, rows: Indices, settings: RollSettings) -> Array:
    if settings.horizon > 1 and settings.cumulative:
        return sliding_window_view(values, settings.horizon)[rows].sum(axis=1)
    return values[rows + settings.horizon - 1]
