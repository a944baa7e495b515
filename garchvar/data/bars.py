"""Open, high, low and close, told apart by their numbers where the headers do not say."""

from itertools import permutations

import numpy as np

from garchvar.conventions import Array, Flags

_LEAST_ROWS = 5


def between_high_and_low(values: Array) -> list[int]:
    """The columns that stay within a day's high and low; none if these are not daily bars."""
    values = values[(np.isfinite(values) & (values > 0))[:, _mostly_positive(values)].all(axis=1)]
    if len(values) < _LEAST_ROWS:
        return []
    best: list[int] = []
    for high, low in permutations(np.flatnonzero(_mostly_positive(values)).tolist(), 2):
        top, bottom = values[:, [high]], values[:, [low]]
        within = ((values <= top) & (values >= bottom)).mean(axis=0) > 0.97
        inside = [column for column in np.flatnonzero(within).tolist() if column not in (high, low)]
        # Separate assets that keep their order lie many daily moves apart.
        is_tight = 0 < np.median(top - bottom) < 8 * np.median(np.abs(np.diff(top, axis=0)))
        if is_tight and len(inside) > max(1, len(best)):
            best = inside
    # A day closes now above its open, now below.
    rises = (values[:, best, None] > values[:, None, best]).any(axis=0)
    return best if (rises & rises.T).any() else []


def _mostly_positive(values: Array) -> Flags:
    return np.asarray((values > 0).mean(axis=0) > 0.9)


def which_closes(first: Array, second: Array) -> int | None:
    """0 or 1. A day opens nearer to the last close than it closes to the last open."""
    if_second = np.nanmedian(np.abs(first[1:] - second[:-1]))
    if_first = np.nanmedian(np.abs(second[1:] - first[:-1]))
    if min(if_first, if_second) >= 0.8 * max(if_first, if_second):
        return None
    return int(if_second < if_first)
