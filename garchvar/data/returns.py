"""Log returns on each asset's own calendar."""

from dataclasses import replace

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.data.kinds import column_blocks
from garchvar.data.notes import Note
from garchvar.data.panel import Panel
from garchvar.errors import DataError

_MISSING_CODES = (-99.99, -999.0, -999.99, -9999.0)  # as in Kenneth French's library


def previous_rows(valid: Flags) -> Indices:
    """For each cell, the last row above it that is valid; -1 where there is none."""
    rows = np.where(valid, np.arange(len(valid))[:, None], -1)
    previous = np.full_like(rows, -1)
    np.maximum.accumulate(rows[:-1], axis=0, out=previous[1:])
    return previous


def leave_out(panel: Panel, cells: Flags, kind: str, what: str) -> list[Note]:
    """Blank these cells, and say so for each asset."""
    notes = []
    for asset in np.flatnonzero(cells.any(axis=0)):
        rows, name = np.flatnonzero(cells[:, asset]), panel.assets[asset]
        shown = ", ".join(
            f"{panel.values[row, asset]:.10g} on {panel.when(row)}" for row in rows[:3]
        )
        more = f", and {len(rows) - 3:,} more" if len(rows) > 3 else ""
        notes.append(Note(name, kind, f"{name}: left out {what}: {shown}{more}."))
    panel.values[cells] = np.nan
    return notes


def drop_non_positive(panel: Panel) -> list[Note]:
    return leave_out(panel, panel.values <= 0, "non_positive", "a price at or below zero")


def drop_missing_codes(panel: Panel) -> list[Note]:
    cells = np.isin(panel.values, _MISSING_CODES)
    return leave_out(panel, cells, "missing_code", "a code for a missing value")


def from_prices(prices: Array) -> Array:
    """A return joins two consecutive valid prices, and is dated by the later."""
    returns = np.full(prices.shape, np.nan, order="F")
    for block in column_blocks(prices):
        logs = np.log(prices[:, block])
        if not np.isnan(logs).any():
            returns[1:, block] = np.diff(logs, axis=0)
            continue
        previous = previous_rows(~np.isnan(logs))
        before = np.take_along_axis(logs, np.maximum(previous, 0), axis=0)
        returns[:, block] = np.where(previous >= 0, logs - before, np.nan)
    return returns


def as_fractions(panel: Panel, percent: bool) -> Panel:
    return replace(panel, values=panel.values / np.where(panel.percent | (not percent), 1, 100))


def total_losses(panel: Panel) -> dict[str, DataError]:
    """Simple returns of -100% or less have no logarithm."""
    returns, faults = panel.values, {}
    for asset in np.flatnonzero((returns <= -1).any(axis=0)):
        row = int((returns[:, asset] <= -1).argmax())
        faults[panel.assets[asset]] = DataError(
            f"{panel.assets[asset]} has a simple return of {returns[row, asset]:.0%} on "
            f"{panel.when(row)}, a loss of everything or more. Correct the cell or leave it blank; "
            "if the returns are in percent, set `percent: true`.",
            "percent",
        )
    return faults
