"""Notes on data that can be used as it is, but may be wrong: stale prices, jumps and gaps."""

from math import log
from typing import Any

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.data.prices.panel import MOST_EVENTS, TRADED, Asset, Panel, filled, moves_of
from garchvar.data.settings import Settings
from garchvar.notes import Note, note

#: In the order of reporting.
_KINDS = ("stale", "erratic", "unit_change", "jump", "not_daily", "gap")
_STALE_RUN, _STALE_SHARE = 5, 0.2
_STALE_RUN_OF_LEVELS = 10  # a yield quoted to a basis point often stands still for a week
LONG_GAP_DAYS = 12  # the longest exchange holidays last eleven
_WEEK = 5  # days between weekly values, at least
# Sizes of log returns; see _check_jumps.
_UNDONE_JUMP, _JUMP, _SURE_JUMP, _JUMP_IN_MOVES, _ERRATIC = 0.1, 0.3, 0.6, 12, 0.15
# The share of the other prices that must follow a move, and by how much of it; see _is_shared.
_PEERS, _FOLLOWED = 1 / 4, 1 / 3
# Sizes of differences, in usual moves; see _check_large_differences.
_UNDONE_DIFFERENCE, _LARGE_DIFFERENCE = 25, 50


def check_quality(panel: Panel, settings: Settings) -> None:
    """Add notes on each asset's stale prices, jumps and gaps. No value is changed."""
    days, first = panel.day_numbers, len(panel.notes)
    usual = np.array(list(map(_usual_return, panel.assets, panel.returns.T)))
    for column, (asset, values) in enumerate(panel.columns()):
        rows = filled(panel.returns[:, column])
        moves = panel.returns[rows, column]
        _check_stale(panel, asset, rows, moves)
        if asset.is_absolute:
            _check_large_differences(panel, asset, rows, moves)
        else:
            _check_jumps(panel, column, rows, moves, usual)
            if asset.traded is not None:
                _check_traded(panel, asset, moves_of(asset.traded / values))
        if panel.days is not None:
            _check_calendar(panel, asset, filled(values), days)
    panel.notes[first:] = sorted(panel.notes[first:], key=lambda each: _KINDS.index(each.kind))


def _check_stale(panel: Panel, asset: Asset, rows: Indices, moves: Array) -> None:
    """Note a long run of zero moves, or a large share of them."""
    zero = moves == 0
    if np.count_nonzero(zero) < _STALE_RUN:
        return
    so_far = zero.cumsum()
    runs = so_far - np.maximum.accumulate(np.where(zero, 0, so_far))
    least, levels, what = (
        (_STALE_RUN_OF_LEVELS, "values", "changes")
        if asset.is_absolute
        else (_STALE_RUN, "prices", "returns")
    )
    if runs.max() >= least or zero.mean() >= _STALE_SHARE:
        events = [
            note("stale.run", asset.name, panel.when(row), levels=levels, run=least)
            for row in rows[runs == least][-MOST_EVENTS:]
        ]
        panel.notes.append(
            note(
                "stale",
                asset.name,
                events=events,
                levels=levels,
                moves=what,
                share=zero.mean(),
                run=runs.max(),
                end=panel.when(rows[runs.argmax()]),
            )
        )


def _are_undone(moves: Array) -> Flags:
    """For each move, whether the next one reverses it to within a fifth of its size."""
    return np.abs(moves + np.append(moves[1:], np.inf)) < 0.2 * np.abs(moves)


def _usual_return(asset: Asset, returns: Array) -> float:
    """The mean size of an asset's log returns, each capped at 0.1; NaN if it has none."""
    sizes = np.minimum(np.abs(returns[filled(returns)]), 0.1)
    return sizes.mean() if sizes.any() and not asset.is_absolute else np.nan


def _is_shared(scores: Array, column: int) -> bool:
    """Whether a quarter of the other prices made a third of this move or more, as in a crash.

    ``scores`` are one day's returns, each measured in its own column's usual moves.
    """
    followed = np.delete(scores, column) / scores[column]
    return int(np.sum(followed > _FOLLOWED)) >= max(_PEERS * len(filled(followed)), 1)


def _check_jumps(panel: Panel, column: int, rows: Indices, returns: Array, usual: Array) -> None:
    """Note the log returns that may be splits or bad ticks.

    A return is large if it is above 0.6, or above both 0.1 and 12 usual moves while the other
    prices do not share it. A large one is a jump if it is above 0.3, or is undone the next day.
    """
    asset, sizes = panel.assets[column], np.abs(returns)
    if 2 * np.count_nonzero(sizes > _ERRATIC) > max(20, len(sizes)):
        panel.notes.append(note("erratic", asset.name, size=_ERRATIC))
        return
    large = sizes > np.clip(_JUMP_IN_MOVES * usual[column], _UNDONE_JUMP, _SURE_JUMP)
    if not large.any():
        return
    _note_unit_changes(panel, asset, rows, returns, _is_power_of_ten(returns))
    undone = large & _are_undone(returns)

    def jump(place: int) -> Note:
        size = f"{np.expm1(min(returns[place], 50)):+.0%}"
        split = not undone[place] and split_like(returns[place], 0.05)
        return note(
            "jump.one", None, panel.when(rows[place]), size=size, undone=undone[place], split=split
        )

    def describe(places: Indices) -> dict[str, Any]:
        largest = np.sort(places[np.argsort(-sizes[places])[:3]])
        return {"jumps": map(jump, largest), "more": len(places) - len(largest)}

    jumps = (undone | (large & (sizes > _JUMP))) & ~np.append(False, undone[:-1])
    for place in np.flatnonzero(jumps & (sizes <= _SURE_JUMP)):
        jumps[place] = not _is_shared(panel.returns[rows[place]] / usual, column)
    panel.note_events("jump", asset, rows, jumps, describe)


def _is_power_of_ten(returns: Array) -> Flags:
    """For each log return, whether it multiplies or divides a price by about 100 or 1,000."""
    sizes = np.abs(returns)
    return (np.abs(sizes - np.log(100)) < _JUMP) | (np.abs(sizes - np.log(1000)) < _JUMP)


def _check_traded(panel: Panel, asset: Asset, gaps: Array) -> None:
    """Note the moves of the traded price that the adjusted one lacks and that no split explains.

    ``gaps`` are the differences of their log returns. Only the last traded price gives today's
    value, so an earlier gap counts only if it is a change of unit.
    """
    rows = filled(gaps)
    odd = _is_power_of_ten(gaps[rows]) & (TRADED in asset.fields)
    if len(rows) and abs(last := gaps[rows[-1]]) > _JUMP and not split_like(last, 0.03):
        odd[-1] = True
    _note_unit_changes(panel, asset, rows, gaps[rows], odd)


def _note_unit_changes(panel: Panel, asset: Asset, rows: Indices, steps: Array, odd: Flags) -> None:
    """Note the last of the ``odd`` log steps of a price. It makes a daily run suspect."""
    for place in np.flatnonzero(odd)[-1:]:
        day, ratio = panel.when(rows[place]), np.exp(steps[place])
        panel.notes.append(note("unit_change", asset.name, day, ratio=ratio))


def _check_large_differences(panel: Panel, asset: Asset, rows: Indices, moves: Array) -> None:
    """Note the differences of over 50 usual moves, or of over 25 that are undone at once.

    Differences have no natural size. The usual move is the mean size of those that are not zero,
    each capped at their 95th percentile.
    """
    rows, moves = rows[moves != 0], moves[moves != 0]
    if not len(rows):
        return
    sizes, undone = np.abs(moves), _are_undone(moves)
    usual = np.minimum(sizes, np.quantile(sizes, 0.95, method="lower")).mean()

    def describe(places: Indices) -> dict[str, Any]:
        worst = places[sizes[places].argmax()]
        return {
            "size": f"{moves[worst]:+,.10g}",
            "largest": panel.when(rows[worst]),
            "times": sizes[worst] / usual,
            "undone": undone[worst],
            "among": len(places) > 1 and len(places),
        }

    large = sizes > usual * np.where(undone, _UNDONE_DIFFERENCE, _LARGE_DIFFERENCE)
    large &= ~np.append(False, (large & undone)[:-1])
    panel.note_events("jump.difference", asset, rows, large, describe)


def _check_calendar(panel: Panel, asset: Asset, rows: Indices, days: Indices) -> None:
    """Add a note if most values are a week or more apart; otherwise note gaps of over 12 days."""
    gaps = np.diff(days[rows])

    def describe(places: Indices) -> dict[str, Any]:
        longest = places[gaps[places].argmax()]
        first, last = map(panel.when, rows[longest : longest + 2])
        return {
            "days": gaps[longest],
            "first": first,
            "last": last,
            "among": len(places) > 1 and len(places),
        }

    if 2 * np.count_nonzero(gaps >= _WEEK) > len(gaps):
        panel.notes.append(note("not_daily", asset.name, days=np.median(gaps)))
    else:
        panel.note_events("gap", asset, rows[1:], gaps > LONG_GAP_DAYS, describe)


_RATIOS = (
    *((5, 4), (4, 3), (3, 2), (5, 2)),
    *((new, 1) for new in (2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100, 1000)),
)


def split_like(change: float, slack: float) -> str | None:
    """The share split nearest to a log return, as "3-for-2"; None if none is within ``slack``."""
    miss, more, fewer = min((abs(abs(change) - log(a / b)), a, b) for a, b in _RATIOS)
    if miss >= slack:
        return None
    return f"{more}-for-{fewer}" if change < 0 else f"{fewer}-for-{more} reverse"
