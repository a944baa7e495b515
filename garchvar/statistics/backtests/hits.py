"""Hit sequences, held sparsely, so that one formula serves the sample and its simulated null."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from garchvar.conventions import Array, Flags, Indices


@dataclass(frozen=True, eq=False)
class Hits:
    """The days of the hits on one or more paths of equal length, path after path."""

    days: int
    rate: float  # the probability of a hit under a correct model
    day: Indices  # of each hit, from 0
    counts: Indices  # of each path

    @classmethod
    def observed(cls, flags: Flags, rate: float) -> "Hits":
        day = np.flatnonzero(flags)
        return cls(len(flags), rate, day, np.array([len(day)]))

    @cached_property
    def bounds(self) -> Indices:
        """Path i holds the hits from ``bounds[i]`` up to ``bounds[i + 1]``."""
        return np.concatenate([[0], np.cumsum(self.counts)])

    @cached_property
    def first(self) -> Indices:
        """Where the first hit stands, for each path that has one."""
        return self.bounds[:-1][self.counts > 0]

    def total(self, values: Array) -> Array:
        """Each path's sum of a value given for each hit."""
        sums = np.zeros(len(self.counts))
        sums[self.counts > 0] = np.add.reduceat(values, self.first)
        return sums

    def waits(self) -> Indices:
        """Days since the hit before; for a path's first hit, since the day before the sample."""
        waits = np.diff(self.day, prepend=0)
        waits[self.first] = self.day[self.first] + 1
        return waits

    def path_of(self, hit: Indices) -> Indices:
        return np.searchsorted(self.bounds, hit, side="right") - 1

    def pairs(self, lags: int) -> tuple[Indices, Indices, Indices]:
        """The path, earlier hit and later hit of every two hits at most ``lags`` days apart."""
        clock = np.repeat(np.arange(len(self.counts)) * (self.days + lags), self.counts) + self.day
        start = np.flatnonzero(np.diff(clock) <= lags)
        earlier, later = [start], [start + 1]
        for step in range(2, lags + 1):
            start = start[start + step < len(clock)]
            start = start[clock[start + step] - clock[start] <= lags]
            earlier.append(start)
            later.append(start + step)
        start = np.concatenate(earlier)
        return clock[start] // (self.days + lags), start, np.concatenate(later)
