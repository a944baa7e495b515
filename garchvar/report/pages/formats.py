"""Columns and cells that several reports share. Rounding itself is the terminal's."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from garchvar.charts.theme import PERCENT, Unit
from garchvar.report.page import Cell, Column, Field, Mark, Tone
from garchvar.report.terminal import common

Show = Callable[[Any], Cell]

_MARKS: dict[str, tuple[str, Tone]] = {
    "pass": ("Pass", "good"),
    "fail": ("Fail", "bad"),
    "too_short": ("Too short", "muted"),
    "untested": ("Untested", "muted"),
    "green": ("Green", "good"),
    "yellow": ("Yellow", "warn"),
    "red": ("Red", "bad"),
    "ok": ("OK", "good"),
    "boundary": ("Boundary", "warn"),
    "degenerate": ("Degenerate", "warn"),
    "fallback": ("Fallback", "warn"),
    "stale": ("Stale", "warn"),
    "failed": ("Failed", "bad"),
    "expired": ("Expired", "muted"),
}
_STATUSES = {
    "boundary": "an estimate is at its limit, most often a persistence of 1",
    "degenerate": "the likelihood has no useful maximum, as with stale prices",
    "fallback": "the fit failed, and other parameters stand in",
    "stale": "the last price is older than the forecast's day",
    "failed": "there is no figure; see the warnings",
}


def statuses(found: pd.Series) -> str:
    """A line that explains those of the statuses that occur."""
    words = set(found.unique())
    return " ".join(
        f"{word.capitalize()}: {why}." for word, why in _STATUSES.items() if word in words
    )


def mark(word: Any) -> Cell:
    """A verdict, a zone or a status."""
    return Mark(*_MARKS[word]) if word in _MARKS else text(word) or common.MISSING


def text(value: Any) -> str:
    return "" if pd.isna(value) else str(value)


def sentence(value: Any) -> str:
    words = text(value)
    return words[:1].upper() + words[1:]


def whole(value: Any) -> str:
    return common.number(value, 0)


def decimals(places: int) -> Callable[[Any], str]:
    return lambda value: common.number(value, places)


def _places(values: pd.Series, digits: int) -> int:
    sizes = np.abs(values.to_numpy(float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    usual = float(np.median(sizes)) if len(sizes) else 1.0
    return min(max(digits - 1 - math.floor(math.log10(usual)), 0), 12)


def scaled_to(values: pd.Series, digits: int = 3) -> Callable[[Any], str]:
    """One number of decimals for a whole column: enough for ``digits`` of its usual size."""
    return decimals(_places(values, digits))


def amounts(unit: Unit, usual: pd.Series, digits: int = 3) -> Callable[[Any], str]:
    """Fractions in percent, and anything else as it is, to ``digits`` of the usual size."""
    if unit != PERCENT:
        return scaled_to(usual, digits)
    places = max(_places(100 * usual, digits - 1), digits - 1)
    return lambda value: common.percent(value, places)


def statistic(value: Any) -> str:
    return common.number(value, 0 if pd.notna(value) and abs(value) >= 1000 else 2)


def estimate(value: Any) -> str:
    return common.significant(value, 4) if pd.isna(value) or abs(value) < 1000 else whole(value)


def signed(show: Callable[[Any], str]) -> Callable[[Any], str]:
    """A change, with its plus sign unless it rounds to nothing."""

    def with_sign(value: Any) -> str:
        shown = show(value)
        return f"+{shown}" if pd.notna(value) and value > 0 and shown.strip("0.,%") else shown

    return with_sign


def name(source: str, title: str, show: Show = text) -> Field:
    return Field(source, Column(title, "name"), show)


def prose(source: str, title: str, show: Show = sentence) -> Field:
    return Field(source, Column(title, "prose"), show)


def number(source: str, title: str, show: Show = whole, subtitle: str = "") -> Field:
    return Field(source, Column(title, "number", subtitle), show)


def varying(frame: pd.DataFrame, *columns: str) -> list[Field]:
    """Columns for those of the keys that differ between rows."""
    return [name(key, key.capitalize()) for key in columns if frame[key].nunique() > 1]


def with_level_text(frame: pd.DataFrame) -> pd.DataFrame:
    """``level`` as the selectors show it, with the number kept in ``confidence``."""
    shown = {level: common.level(level) for level in frame["level"].unique()}
    # The copy joins a block a column into a block a type, which makes every later step quicker.
    return frame.copy().assign(confidence=frame["level"], level=frame["level"].map(shown))


def case_choices(frame: pd.DataFrame) -> dict[str, list[str]]:
    """The long side and the highest level come first."""
    levels = sorted(frame["confidence"].unique(), reverse=True)
    return {"side": sorted(frame["side"].unique()), "level": list(map(common.level, levels))}


def some(names: Sequence[str], noun: str) -> str:
    """A few names, or else their number."""
    return common.listing(names) if len(names) <= 3 else common.count(len(names), noun)
