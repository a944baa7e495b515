"""Fewer points for a long series, without changing what the eye would see."""

import numpy as np

from garchvar.conventions import Array, Flags, Indices

#: Several points a pixel on a wide screen; about 40 years of trading days.
MAX_POINTS = 10_000


def thin(*series: Array, keep: Flags | None = None, points: int = MAX_POINTS) -> Indices:
    """The positions to draw: both ends, each series' lowest and highest value in every stretch,
    and all of ``keep``, however many that is."""
    count = len(series[0])
    if count <= points:
        return np.arange(count)
    width = -(-count * 2 * len(series) // points)
    starts = np.arange(0, count, width)
    chosen = np.zeros(count, dtype=bool) if keep is None else keep.copy()
    chosen[[0, -1]] = True
    for values in series:
        padded = np.full(len(starts) * width, np.nan)
        padded[:count] = values
        stretches = padded.reshape(-1, width)
        missing = np.isnan(stretches)
        chosen[starts + np.where(missing, np.inf, stretches).argmin(axis=1)] = True
        chosen[starts + np.where(missing, -np.inf, stretches).argmax(axis=1)] = True
    return np.flatnonzero(chosen)
