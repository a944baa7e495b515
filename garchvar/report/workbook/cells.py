"""A saved table's columns as the typed cells of a sheet."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from rich.cells import cell_len

from garchvar.report.blocks import Mark, Tone
from garchvar.report.columns import mark
from garchvar.report.units import Units
from garchvar.report.workbook.number_formats import WHOLE, number_formats

_EPOCH = pd.Timestamp("1899-12-30")
_FIRST_DAY = 61  # 1 March 1900: Excel has no days before 1900, and takes that for a leap year
_JUDGED = re.compile(r"(.*_)?(status|verdict|zone)|frtb_desk")
_BAD_IF_TRUE = re.compile(r"(.*_)?(breached|hit|rejected)(_before|_after)?")
_TRUTH = '"TRUE";"TRUE";"FALSE"'  # or LibreOffice may show 1 and 0
_WIDEST = 60


@dataclass(frozen=True)
class Cells:
    """One column. A value's Python type is its cell's type, and None is a blank."""

    values: list[str | float | bool | None]
    formats: list[str]
    tones: list[Tone]
    width: int
    is_numeric: bool


def cells_of(name: str, table: pd.DataFrame, kind: str, units: Units) -> Cells:
    """``kind`` is the column's in run.json."""
    column = table[name]
    values: list[Any]
    if is_numeric := kind.startswith(("number", "integer")):
        numbers = column.to_numpy(float, na_value=np.nan)
        values = _blanked(numbers.tolist(), column)
        for row in np.flatnonzero(np.isinf(numbers)):
            values[row] = "infinity" if numbers[row] > 0 else "minus infinity"
        is_count = kind.startswith("integer")
        formats = [WHOLE] * len(values) if is_count else number_formats(name, numbers, table, units)
        largest = np.abs(numbers[np.isfinite(numbers)]).max(initial=0)
        width = max(len(f"{-largest:,.2f}"), 14 if np.isinf(numbers).any() else 9)
    elif kind.startswith("date"):
        values, shown = _dates(column)
        formats, width = [shown] * len(values), len(shown)
    else:
        as_cell = bool if kind.startswith("boolean") else str
        values = [as_cell(v) if v not in (None, "") else None for v in _blanked(column, column)]
        formats = [_TRUTH if as_cell is bool else "General"] * len(values)
        width = max((cell_len(str(value)) for value in set(values) - {None}), default=0)
    return Cells(values, formats, _tones(name, values), min(width, _WIDEST), is_numeric)


def _blanked(values: Any, column: pd.Series) -> list[Any]:
    blanks = column.isna().tolist()
    return [None if is_blank else value for value, is_blank in zip(values, blanks, strict=True)]


def _dates(column: pd.Series) -> tuple[list[Any], str]:
    """Excel's day numbers, and their format. A day that Excel lacks is written out."""
    days = pd.to_datetime(column).dt.tz_localize(None).dt.as_unit("us")
    serials = (days - _EPOCH) / pd.Timedelta(days=1)
    values = _blanked(serials.tolist(), column)
    for row in np.flatnonzero(serials < _FIRST_DAY):
        values[row] = days.iloc[row].date().isoformat()
    return values, "yyyy-mm-dd hh:mm:ss" if (serials % 1 > 0).any() else "yyyy-mm-dd"


def _tones(name: str, values: list[Any]) -> list[Tone]:
    tones: dict[Any, Tone] = {}
    if _BAD_IF_TRUE.fullmatch(name):
        tones = {True: "bad"}
    elif _JUDGED.fullmatch(name):
        # A status that has no mark of its own is still not "ok".
        other: Tone = "warn" if name.endswith("status") else ""
        marks = {word: mark(word) for word in set(values) - {None}}
        tones = {word: one.tone if isinstance(one, Mark) else other for word, one in marks.items()}
    return [tones.get(value, "") for value in values] if tones else [""] * len(values)
