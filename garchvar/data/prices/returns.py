"""Log returns on each asset's own calendar."""

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.data.prices.daily_values import DailyValues
from garchvar.data.prices.market import Note
from garchvar.data.tables.sheet import column_blocks
from garchvar.errors import DataError


def previous_rows(valid: Flags) -> Indices:
    """For each cell, the last row above it that is valid; -1 where there is none."""
    rows = np.where(valid, np.arange(len(valid))[:, None], -1)
    previous = np.full_like(rows, -1)
    np.maximum.accumulate(rows[:-1], axis=0, out=previous[1:])
    return previous


def leave_out(daily: DailyValues, cells: Flags, kind: str, what: str) -> list[Note]:
    """Blank these cells, and say so for each asset."""
    notes = []
    for asset in np.flatnonzero(cells.any(axis=0)):
        rows, name = np.flatnonzero(cells[:, asset]), daily.assets[asset]
        shown = ", ".join(
            f"{daily.values[row, asset]:.10g} on {daily.when(row)}" for row in rows[:3]
        )
        more = f", and {len(rows) - 3:,} more" if len(rows) > 3 else ""
        notes.append(Note(name, kind, f"{name}: left out {what}: {shown}{more}."))
    daily.values[cells] = np.nan
    return notes


def log_returns(prices: Array) -> Array:
    """A return joins two consecutive valid prices, and is dated by the later."""
    returns = np.full(prices.shape, np.nan, order="F")
    for block in column_blocks(*prices.shape):
        logs = np.log(prices[:, block])
        if not np.isnan(logs).any():
            returns[1:, block] = np.diff(logs, axis=0)
            continue
        previous = previous_rows(~np.isnan(logs))
        before = np.take_along_axis(logs, np.maximum(previous, 0), axis=0)
        returns[:, block] = np.where(previous >= 0, logs - before, np.nan)
    return returns


def total_losses(daily: DailyValues) -> dict[str, DataError]:
    """Simple returns of -100% or less have no logarithm."""
    returns, faults = daily.values, {}
    for asset in np.flatnonzero((returns <= -1).any(axis=0)):
        row = int((returns[:, asset] <= -1).argmax())
        faults[daily.assets[asset]] = DataError(
            f"{daily.assets[asset]} has a simple return of {returns[row, asset]:.0%} on "
            f"{daily.when(row)}, a loss of everything or more. Correct the cell or leave it blank; "
            "if the returns are in percent, set `percent: true`.",
            "percent",
        )
    return faults
