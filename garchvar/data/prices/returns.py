"""Log returns and differences on each asset's own calendar."""

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.data.prices.daily_values import DailyValues
from garchvar.data.prices.market import MOST_EVENTS, Note
from garchvar.data.tables.sheet import column_blocks
from garchvar.errors import DataError


def previous_rows(valid: Flags) -> Indices:
    """For each cell, the last row above it that is valid; -1 where there is none."""
    rows = np.where(valid, np.arange(len(valid))[:, None], -1)
    previous = np.full_like(rows, -1)
    np.maximum.accumulate(rows[:-1], axis=0, out=previous[1:])
    return previous


def leave_out(daily: DailyValues, cells: Flags, kind: str, what: str, cure: str = "") -> list[Note]:
    """Blank these cells, and say so for each asset."""
    notes = []
    for asset in np.flatnonzero(cells.any(axis=0)):
        rows, name = np.flatnonzero(cells[:, asset]), daily.assets[asset]
        shown = ", ".join(
            f"{daily.values[row, asset]:.10g} on {daily.when(row)}" for row in rows[:3]
        )
        more = f", and {len(rows) - 3:,} more" if len(rows) > 3 else ""
        start = f"{name}: left out {what}:"
        events = [
            (
                daily.when(row),
                f"{start} {daily.values[row, asset]:.10g} on {daily.when(row)}.{cure}",
            )
            for row in rows[-MOST_EVENTS:]
        ]
        notes.append(Note(name, kind, f"{start} {shown}{more}.{cure}", events))
    daily.values[cells] = np.nan
    return notes


def moves(levels: Array, absolute: Flags) -> Array:
    """Log returns, or differences in the ``absolute`` columns.

    A move joins two consecutive valid levels, and is dated by the later.
    """
    returns = np.full(levels.shape, np.nan, order="F")
    for block in column_blocks(*levels.shape):
        own = np.log(levels[:, block], out=levels[:, block].copy("K"), where=~absolute[block])
        if not np.isnan(own).any():
            returns[1:, block] = np.diff(own, axis=0)
            continue
        previous = previous_rows(~np.isnan(own))
        before = np.take_along_axis(own, np.maximum(previous, 0), axis=0)
        returns[:, block] = np.where(previous >= 0, own - before, np.nan)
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
