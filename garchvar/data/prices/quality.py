"""Notes on data that can be used as it is, but perhaps should not be."""

from collections.abc import Iterator

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.data.prices.daily_values import DailyValues
from garchvar.data.prices.market import Note
from garchvar.data.prices.returns import previous_rows
from garchvar.data.prices.splits import split_like
from garchvar.data.tables.sheet import column_blocks

STALE_RUN, STALE_SHARE = 5, 0.2
STALE_RUN_OF_LEVELS = 10  # a yield quoted to a basis point often stands still for a week
LONG_GAP_DAYS = 12  # the longest exchange holidays last eleven
# Log returns: a jump is above the last, or else above one of the others and many usual moves.
UNDONE_JUMP, JUMP, SURE_JUMP = 0.1, 0.3, 0.6
JUMP_IN_MOVES = 12
ERRATIC = 0.15
# Differences: a leap is this many usual moves, or the smaller number if it is undone at once.
UNDONE_LEAP, LEAP = 25, 50
_WEEK = 5  # days between weekly values, at least


def quality_notes(daily: DailyValues, returns: Array, absolute: Flags) -> list[Note]:
    notes = []
    for block in column_blocks(*returns.shape):
        part = DailyValues(
            daily.days, daily.assets[block], daily.values[:, block], daily.percent[block]
        )
        found = [
            *_stale(part, returns[:, block], absolute[block]),
            *_jumps(part, np.where(absolute[block], 0, returns[:, block])),
            *_leaps(part, returns[:, block], absolute[block]),
            *_calendar(part),
        ]
        notes += [
            Note(part.assets[a], kind, f"{part.assets[a]}: {text}") for a, kind, text in found
        ]
    return notes


def _stale(daily: DailyValues, returns: Array, absolute: Flags) -> Iterator[tuple[int, str, str]]:
    zero = returns == 0
    suspects = np.flatnonzero(zero.sum(axis=0) >= STALE_RUN)
    zero, valid = zero[:, suspects], ~np.isnan(returns[:, suspects])
    so_far = zero.cumsum(axis=0)
    runs = so_far - np.maximum.accumulate(np.where(valid & ~zero, so_far, 0), axis=0)
    longest, share = runs.max(axis=0), so_far[-1] / valid.sum(axis=0)
    too_long = np.where(absolute[suspects], STALE_RUN_OF_LEVELS, STALE_RUN)
    for place in np.flatnonzero((longest >= too_long) | (share >= STALE_SHARE)):
        what, moves = ("values", "changes") if absolute[suspects[place]] else ("prices", "returns")
        yield (
            suspects[place],
            "stale",
            f"stale {what}. {share[place]:.1%} of the {moves} are zero, up to {longest[place]} in "
            f"a row (ending {daily.when(runs[:, place].argmax())}).",
        )


def _jumps(daily: DailyValues, returns: Array) -> Iterator[tuple[int, str, str]]:
    sizes = np.abs(returns)
    usual = np.minimum(sizes, 0.1).mean(axis=0, where=~np.isnan(sizes))
    large = sizes > np.clip(JUMP_IN_MOVES * usual, UNDONE_JUMP, SURE_JUMP)
    erratic = 2 * (sizes > ERRATIC).sum(axis=0) > np.maximum(20, (~np.isnan(sizes)).sum(axis=0))
    for asset in np.flatnonzero(erratic).tolist():
        yield (
            asset,
            "erratic",
            f"most days move by over {ERRATIC:.0%}. Is it a volume, not a price?",
        )
    for asset in np.flatnonzero(large.any(axis=0) & ~erratic).tolist():
        rows = np.flatnonzero(~np.isnan(returns[:, asset]))
        own, size, is_large = returns[rows, asset], sizes[rows, asset], large[rows, asset]
        undone = is_large & (np.abs(own + np.append(own[1:], np.inf)) < 0.2 * size)
        jumps = (undone | (is_large & (size > JUMP))) & ~np.append(False, undone[:-1])
        if jumps.any():
            yield asset, "jump", _describe_jumps(daily, rows, own, np.flatnonzero(jumps), undone)


def _leaps(daily: DailyValues, returns: Array, absolute: Flags) -> Iterator[tuple[int, str, str]]:
    """Differences have no natural size, so they are judged by the column's other moves alone."""
    for asset in np.flatnonzero(absolute).tolist():
        rows = np.flatnonzero(np.abs(returns[:, asset]) > 0)
        if not len(rows):
            continue
        own, size = returns[rows, asset], np.abs(returns[rows, asset])
        usual = np.minimum(size, np.quantile(size, 0.95, method="lower")).mean()
        undone = np.abs(own + np.append(own[1:], np.inf)) < 0.2 * size
        leaps = size > usual * np.where(undone, UNDONE_LEAP, LEAP)
        leaps &= ~np.append(False, (leaps & undone)[:-1])
        if leaps.any():
            worst = int(np.where(leaps, size, 0).argmax())
            more = ", and is then undone" if undone[worst] else ""
            more += f" (the largest of {leaps.sum():,})" if leaps.sum() > 1 else ""
            yield (
                asset,
                "jump",
                f"a move of {own[worst]:+,.10g} on {daily.when(rows[worst])} is "
                f"{size[worst] / usual:,.0f} times the usual{more}. "
                "Kept as it is: check for a bad tick, a code for no value or a change of units.",
            )


def _describe_jumps(
    daily: DailyValues, rows: Indices, returns: Array, places: Indices, undone: Flags
) -> str:
    largest = np.sort(places[np.argsort(-np.abs(returns[places]))[:3]])
    shown = "; ".join(
        f"{np.expm1(min(returns[place], 50)):+.0%} on {daily.when(rows[place])}"
        f"{', undone the next day, like a bad tick' if undone[place] else _split(returns[place])}"
        for place in largest
    )
    more = f"; and {len(places) - 3:,} more" if len(places) > 3 else ""
    return f"a jump of {shown}{more}. Kept as it is: check for a split or a bad tick."


def _split(change: float) -> str:
    split = split_like(change, 0.05)
    return f", like a {split} split" if split else ""


def _calendar(daily: DailyValues) -> Iterator[tuple[int, str, str]]:
    if daily.days is None:
        return
    valid, days = ~np.isnan(daily.values), daily.days.astype(np.int64)
    steps = np.diff(days, append=days[-1])
    if valid.all() and steps.max() <= LONG_GAP_DAYS and (steps >= _WEEK).mean() < 0.25:
        return
    previous = previous_rows(valid)
    gaps = np.where(valid & (previous >= 0), days[:, None] - days[previous], 0)
    not_daily = 2 * (gaps >= _WEEK).sum(axis=0) > (gaps > 0).sum(axis=0)
    for asset in np.flatnonzero(not_daily).tolist():
        usual = np.median(gaps[gaps[:, asset] > 0, asset])
        yield (
            asset,
            "not_daily",
            f"the data is not daily: values are about {usual:.0f} days apart. Every horizon and "
            "window counts these periods, not days.",
        )
    counts = (gaps > LONG_GAP_DAYS).sum(axis=0)
    for asset in np.flatnonzero((counts > 0) & ~not_daily).tolist():
        row = int(gaps[:, asset].argmax())
        more = f", the longest of {counts[asset]:,}" if counts[asset] > 1 else ""
        yield (
            asset,
            "gap",
            f"a gap of {gaps[row, asset]:,} days from {daily.when(previous[row, asset])} to "
            f"{daily.when(row)}{more}. It is not filled.",
        )
