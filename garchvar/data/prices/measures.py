"""An asset's daily variance measure: from its OHLC bars, its intraday prices or a column.

Each bar is first checked for errors, using only that day and earlier ones. Here a bar's open, high
and low are log moves from its own close, and ``moves`` are close-to-close returns. So adjusting for
a split or a dividend changes only the returns.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from math import log

import numpy as np
import pandas as pd

from garchvar.conventions import Array, Flags, Indices
from garchvar.data.prices.intraday import IN_LEVELS, IN_LOGS
from garchvar.data.prices.panel import (
    CLOSE,
    DAY,
    HIGH,
    LOW,
    OPEN,
    VARIANCE,
    AuxiliaryColumns,
    filled,
    on_days,
)
from garchvar.errors import DataError
from garchvar.notes import Note, note

BARS, COLUMN, INTRADAY, NONE = "bars", "column", "intraday", "none"
STATES = ("used", "missing", "flat", "impossible", "distrusted")
_LONG_WEEKEND = 5  # days from one close to the next, as at Easter
_YEAR, _ENOUGH = 250, 20
_OTHER_UNITS = 5  # a measure this many times too large or too small is in other units
_MOST_TOLD = 8


def source_of(part: AuxiliaryColumns) -> str:
    """Return the source of these columns' variance measure: intraday, column, bars or none."""
    if IN_LOGS in part:
        return INTRADAY
    return COLUMN if VARIANCE in part else BARS if HIGH in part else NONE


@dataclass(frozen=True)
class Measure:
    """One asset's daily variance estimates, from OHLC bars, intraday prices or a column.

    They are computed on first use.
    """

    parts: Sequence[AuxiliaryColumns]
    days: Indices  # of all the data, as numbers
    moves: Array  # the return on each of ``days``, or NaN
    labels: pd.Index  # of the rows of ``Market.returns``
    rows: Indices  # the index in ``days`` of each of those
    absolute: bool
    unit: float  # the factor that converts a column of variance to squared returns
    of_levels: bool  # the returns were taken from prices, so one may span a gap

    @property
    def source(self) -> str:
        """Where the measure comes from: "bars", "column" or "intraday". The first file decides."""
        return source_of(self.parts[0])

    def beside(self, returns: pd.Series) -> Array:
        """Return the variance measure on the day of each of these returns.

        It is NaN where none is usable, or where the return differs from the one that was read.
        """
        places = self.labels.get_indexer(returns.index)
        rows = self.rows[places]
        return np.where((places >= 0) & (self.moves[rows] == returns), self.values[rows], np.nan)

    @property
    def values(self) -> Array:
        """The variance measure on each of ``days``; NaN where there is no usable one."""
        return self._screened[0]

    @property
    def tally(self) -> Indices:
        """Counts of the days on which the variance measure was usable, or unusable for each reason.

        The array is indexed by ``Verdict``: usable first, then missing, flat and so on. Only days
        with a return are counted.
        """
        return np.bincount(self._screened[1][filled(self.moves)], minlength=len(Verdict))

    @property
    def counts(self) -> dict[str, int]:
        """Numbers of days by the state of their variance measure, among days with a return."""
        tally = self.tally.tolist()
        return dict(zip(STATES, [*tally[:4], sum(tally[4:])], strict=True))

    @cached_property
    def _screened(self) -> tuple[Array, Indices]:
        """Each day's variance measure (NaN if unusable), and a ``Verdict`` on its usability."""
        with np.errstate(all="ignore"):
            values, verdicts = self._from_column() if self.source == COLUMN else self._from_bars()
        usable = (verdicts == Verdict.SOUND) & ~np.isnan(self.moves)
        return np.where(usable, values, np.nan), verdicts

    def _field(self, name: str) -> Array:
        return on_days(self.parts, name, self.days)

    def _spans_gap(self, has_data: Flags) -> Flags:
        """For each day, whether its return spans a missing price, or more than a long weekend."""
        spans, rows = np.zeros(len(self.days), bool), filled(self.moves)
        if self.of_levels and len(rows) > 1:
            blank = np.isin(self.days, np.concatenate([part[DAY] for part in self.parts]))
            blank[self.rows] = False  # a row that is blank for all assets, not one's holiday
            skipped = np.cumsum((has_data | blank) & np.isnan(self.moves))[rows]
            steps = np.diff(self.days[rows])
            longest = max(_LONG_WEEKEND, 1.5 * np.median(steps[:_ENOUGH]))
            spans[rows[1:]] = (np.diff(skipped) > 0) | (steps > longest)
        return spans

    def _from_column(self) -> tuple[Array, Indices]:
        """Return each day's variance from the user's column, and a ``Verdict`` on its usability."""
        values = self.unit * self._field(VARIANCE)
        missing = np.isnan(values) | self._spans_gap(~np.isnan(values))
        return values, np.select(
            [missing, values == 0, (values < 0) | np.isinf(values)],
            [Verdict.MISSING, Verdict.FLAT, Verdict.IMPOSSIBLE],
        )

    def _from_bars(self) -> tuple[Array, Indices]:
        """Return each day's variance from its OHLC bar, and a ``Verdict`` on its usability.

        The variance is the squared overnight return plus the realised variance where there is one;
        else Garman and Klass's estimate; or Parkinson's, without an open.
        """
        levels = np.array([self._field(name) for name in (OPEN, HIGH, LOW, CLOSE)])
        has_close, has_range = ~np.isnan(levels[3]), ~np.isnan(levels[1])
        if not self.absolute:
            levels = np.log(np.maximum(levels, 0))
        opens, highs, lows = levels[:3] - levels[3]
        verdicts = np.full(len(self.days), Verdict.MISSING)
        bars = np.array([self.moves, opens, highs, lows])[:, has_close]
        verdicts[has_close] = _screen_bars(bars, self.absolute)
        if (unopened := np.isnan(opens) & has_range).any():  # no overnight return covers the gap
            verdicts[unopened & self._spans_gap(has_range)] = Verdict.MISSING
        highs, lows = np.fmax(highs, np.fmax(opens, 0)), np.fmin(lows, np.fmin(opens, 0))
        session = self._field(IN_LEVELS if self.absolute else IN_LOGS)
        values = np.select(
            [~np.isnan(session), np.isnan(opens)],
            [(self.moves + opens) ** 2 + session, parkinson(self.moves, highs, lows)],
            garman_klass(self.moves, opens, highs, lows),
        )
        return values, verdicts

    def check_units(self, asset: str) -> None:
        """Raise a DataError if the user's column of variance seems to be in the wrong units.

        That is so if its median square root is over 5 times the mean absolute return, or under a
        fifth of it. The column is then likely a volatility, a yearly figure or in percent.
        """
        if self.source != COLUMN:
            return
        rows = np.flatnonzero(~np.isnan(self.values) & (self.moves != 0))[:_YEAR]
        if len(rows) < _ENOUGH:
            return
        ratio = np.median(np.sqrt(self.values[rows])) / np.abs(self.moves[rows]).mean()
        if not 1 / _OTHER_UNITS < ratio < _OTHER_UNITS:
            raise DataError(
                f"The `measure` of {asset} is about {ratio**2:.2g} times its squared returns. It "
                "must be one day's variance in the units of the returns, squared: not a volatility "
                "or a yearly figure, and in percent squared only with `percent: true`.",
                "measure",
            )


def measure_notes(measures: Mapping[str, Measure], assets: Sequence[str]) -> list[Note]:
    """Return notes on the assets and days for which no variance measure is usable, and why.

    The squared return is used in its place.
    """
    without = [asset for asset in assets if asset not in measures]
    notes = [note("measure.none", assets=without)] if without else []
    tallies = ((asset, measures[asset].tally) for asset in assets if asset in measures)
    faulty = [(asset, tally) for asset, tally in tallies if tally[1:].any()]
    if len(faulty) > _MOST_TOLD:  # the worst are named, and the rest summed up
        faulty.sort(key=lambda pair: pair[1][0] / pair[1].sum())
        rest = [tally for _, tally in faulty[_MOST_TOLD - 1 :]]
        faulty[_MOST_TOLD - 1 :] = [(f"{len(rest):,} more assets", np.sum(rest, axis=0))]
    for name, tally in faulty:
        why = [note(f"measure.{v.name.lower()}", count=tally[v]) for v in Verdict if v and tally[v]]
        count, total = tally[1:].sum(), tally.sum()
        notes.append(note("measure.unusable", name=name, count=count, total=total, reasons=why))
    return notes


def garman_klass(moves: Array, opens: Array, highs: Array, lows: Array) -> Array:
    """The squared overnight return, plus the variance of Garman and Klass (1980).

        (ln O/C_prev)^2 + 0.5 (ln H/L)^2 - (2 ln 2 - 1) (ln C/O)^2

    After days without a price, the overnight return covers all the time since the last close.
    """
    night = moves + opens
    return night**2 + 0.5 * (highs - lows) ** 2 - (2 * log(2) - 1) * opens**2


def parkinson(moves: Array, highs: Array, lows: Array) -> Array:
    """The variance of Parkinson (1980), plus the squared gap from the last close to today's range.

    gap^2 + (ln H/L)^2 / (4 ln 2)
    """
    night = moves + np.clip(-moves, lows, highs)
    return night**2 + (highs - lows) ** 2 / (4 * log(2))


class Verdict(IntEnum):
    """Whether a day's variance measure can be used, and if not, why."""

    SOUND = 0
    MISSING = 1
    FLAT = 2  # the range or the variance is zero
    IMPOSSIBLE = 3  # such as a close outside the range, a bad tick or a negative variance
    NEXT_DAY = 4  # the bar seems to cover the day after its close
    AMONG_UNSOUND = 5  # too many of the recent bars are faulty


# A wick is the part of a bar's range that lies beyond both its open and its close.
_ROUNDING, _MOST_ROUNDING = 0.1, 5e-4  # as a share of the range, and of the price
_WILD = 20  # usual ranges in one wick; the flash crashes of 2010 and 2015 mostly stayed under 15
_HALVING = 0.65  # a wick that halves or doubles the price needs only half as many
_WICK_IN_MOVES = 4  # a true high or low comes with a large move of the open or the close
_RECENT, _MOST_UNSOUND = 60, 10
_SMALL_BODY = 0.1  # of the range; about one sound bar in nine has it
_MONTH, _HALF_YEAR = 20, 120


def _screen_bars(bars: Array, absolute: bool) -> Indices:
    """Check each OHLC bar, and return a ``Verdict`` for each: usable, or the reason why not.

    ``bars`` has four rows: returns, opens, highs and lows.
    """
    moves, opens, highs, lows = bars
    spans = highs - lows
    top, bottom = np.fmax(opens, 0), np.fmin(opens, 0)
    slack = np.minimum(_ROUNDING * spans, np.inf if absolute else _MOST_ROUNDING)
    fits = np.isfinite(spans) & (top <= highs + slack) & (bottom >= lows - slack)
    missing, flat = np.isnan(highs) | np.isnan(lows), spans == 0
    sound = fits & ~flat
    sound[sound] = ~_has_bad_tick(np.array([moves, top, bottom, highs, lows])[:, sound], absolute)
    next_day, among_unsound = np.zeros((2, len(moves)), bool)
    next_day[sound] = _spans_next_day(bars, sound)
    among_unsound[~missing] = _trailing(~sound[~missing], _RECENT) > _MOST_UNSOUND
    return np.select([missing, flat, ~sound, next_day, among_unsound], list(Verdict)[1:])


def _trailing(values: Array | Flags, days: int) -> Array:
    """For each day, the sum over the last ``days`` days, that day included."""
    sums = np.cumsum(values, dtype=float)
    sums[days:] = sums[days:] - sums[:-days]
    return sums


def _has_bad_tick(bars: Array, absolute: bool) -> Flags:
    """For each bar, whether its high or low is implausibly far from both its open and its close."""
    moves, top, bottom, highs, lows = bars
    usual = pd.Series(highs - lows).rolling(_RECENT, min_periods=5).median().shift().to_numpy()
    wick = np.maximum(highs - top, bottom - lows)
    halves = (wick > _HALVING) & ~(wick < _WILD / 2 * usual) & (not absolute)
    leaves_no_mark = wick > _WICK_IN_MOVES * np.fmax(np.abs(moves), top - bottom)
    return leaves_no_mark & ((wick > _WILD * usual) | halves)


def _spans_next_day(bars: Array, sound: Flags) -> Flags:
    """For each valid (``sound``) bar, whether recent bars seem to cover the day after their close.

    Such a close stays near the bar's open, and the bar's direction predicts the next return.
    Without an open only the second sign shows, and it takes up to half a year of bars to tell.
    """
    moves, opens, highs, lows = bars
    ones = np.ones(sound.sum())
    bodies = (np.abs(opens) < _SMALL_BODY * (highs - lows))[sound]
    count = _trailing(ones, _MONTH)
    stays = (_trailing(bodies, _MONTH) >= 0.7 * count) & (count > 1)
    direction = np.append(np.nan, np.where(sound, highs + lows, np.nan)[:-1])
    agreement = _trailing(np.nan_to_num(np.sign(direction * moves))[sound], _HALF_YEAR)
    foretells = agreement > 4.5 * np.sqrt(_trailing(ones, _HALF_YEAR))  # standard errors
    return (_trailing(stays, _MONTH) > 0) | (_trailing(foretells, 2 * _MONTH) > 0)
