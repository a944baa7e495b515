"""A column of prices beside a column of their own changes: one asset, not two."""

import numpy as np

from garchvar.conventions import Array
from garchvar.data.kinds import Evidence
from garchvar.data.notes import Note
from garchvar.data.panel import Panel
from garchvar.data.returns import from_prices
from garchvar.data.settings import Settings

_LEAST_CORRELATION = 0.99


def twin_notes(panel: Panel, evidence: Evidence, settings: Settings) -> dict[str, Note]:
    """The columns to leave out: the changes or, where `kind` asks for returns, the prices."""
    prices, changes = np.flatnonzero(evidence.like_prices), np.flatnonzero(evidence.like_returns)
    if settings.assets or not len(prices) or not len(changes):
        return {}
    levels = panel.values[:, prices]
    levels = np.where(levels > 0, levels, np.nan)
    given = _unit_length(panel.values[:, changes])
    relative, absolute = from_prices(levels), np.diff(levels, axis=0, prepend=np.nan)
    likeness = np.maximum(_unit_length(relative).T @ given, _unit_length(absolute).T @ given)
    notes = {}
    for first, second in np.argwhere(likeness > _LEAST_CORRELATION):
        price, change = panel.assets[prices[first]], panel.assets[changes[second]]
        spare = price if settings.wants_returns else change
        message = f"Column '{change}' holds the changes of '{price}', so '{spare}' was left out."
        notes[spare] = Note(None, "reading", message)
    return notes


def _unit_length(columns: Array) -> Array:
    filled = np.nan_to_num(columns)
    with np.errstate(all="ignore"):
        return np.asarray(filled / np.linalg.norm(filled, axis=0))
