"""Sequences of hits, observed or simulated under a correct model, and Monte Carlo p-values.

A hit is a loss beyond VaR. Under a correct model, hits are independent and each day has the same
probability of one (Christoffersen 1998). Only the days of the hits are stored, so one formula gives
a statistic for the sample and for thousands of simulated paths.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np

from garchvar.conventions import Array, Flags, Indices

Value = TypeVar("Value")

#: With more expected hits than this, a simulated null would fill memory, so none is made.
MAX_EXPECTED_HITS = 2_500

# The number of paths is chosen to give about so many hits in all, within these bounds.
_HITS_TO_SIMULATE, _FEWEST_PATHS, _MOST_PATHS = 200_000, 1_999, 9_999
# With many expected hits, the null distributions hardly depend on the sample's length. The length
# is then rounded to _SHARED_LENGTH times a power of _SHARED_STEP, so that samples share a null.
_SHARE_ABOVE_HITS = 20
_SHARED_LENGTH, _SHARED_STEP = 1_000, 1.1


@dataclass(frozen=True, eq=False)
class Hits:
    """The hits on one or more paths of equal length, listed path after path."""

    days: int  # the length of each path
    rate: float  # the probability of a hit under a correct model
    day: Indices  # the day of each hit within its path, from 0
    counts: Indices  # the number of hits on each path

    @classmethod
    def observed(cls, flags: Flags, rate: float) -> "Hits":
        """The ``Hits`` of one observed sample, given a flag for each day that is a hit."""
        day = np.flatnonzero(flags)
        return cls(len(flags), rate, day, np.array([len(day)]))

    @cached_property
    def bounds(self) -> Indices:
        """Offsets into ``day``: path i's hits are ``day[bounds[i]:bounds[i + 1]]``."""
        return np.concatenate([[0], np.cumsum(self.counts)])

    @cached_property
    def first(self) -> Indices:
        """The position in ``day`` of the first hit of each path that has one."""
        return self.bounds[:-1][self.counts > 0]

    def total(self, values: Array) -> Array:
        """Sum ``values``, which has an entry for each hit, within each path."""
        sums = np.zeros(len(self.counts))
        sums[self.counts > 0] = np.add.reduceat(values, self.first)
        return sums

    def waits(self) -> Indices:
        """For each hit, the days since the one before. A first hit on day 0 has waited 1 day."""
        waits = np.diff(self.day, prepend=0)
        waits[self.first] = self.day[self.first] + 1
        return waits

    def path_of(self, hit: Indices) -> Indices:
        """The path of each hit, given its position in ``day``."""
        return np.searchsorted(self.bounds, hit, side="right") - 1

    def pairs(self, lags: int) -> tuple[Indices, Indices, Indices]:
        """For each pair of hits at most ``lags`` days apart: its path, and both hits' positions."""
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


@dataclass(frozen=True, eq=False)
class Null(Hits):
    """Paths of hits simulated under the null hypothesis that the model is correct."""

    #: Each hit's tail probability divided by the hit rate, which is uniform on (0, 1].
    depth: Array
    _kept: dict[tuple[Any, ...], Any] = field(default_factory=dict)

    def keep(self, function: Callable[..., Value], *arguments: float) -> Value:
        """Return ``function(self, *arguments)``, computed once and then cached.

        Threads may compute it at the same time, and get equal values.
        """
        key = (function, *arguments)
        if key not in self._kept:
            self._kept[key] = function(self, *arguments)
        return self._kept[key]


def null_for(days: int, rate: float, seed: int) -> Null | None:
    """Hits simulated under a correct model, for Monte Carlo p-values on ``days`` days.

    It is None if too many hits are expected. The result depends on these arguments alone, and not
    on what has been cached.
    """
    if days * rate > MAX_EXPECTED_HITS:
        return None
    if days * rate > _SHARE_ABOVE_HITS:
        steps = round(np.log(days / _SHARED_LENGTH) / np.log(_SHARED_STEP))
        days = round(_SHARED_LENGTH * _SHARED_STEP**steps)
    return _simulate(days, rate, seed)


@lru_cache(maxsize=16)
def _simulate(days: int, rate: float, seed: int) -> Null:
    """Simulate hits by drawing the geometric waits between them, and not every day."""
    paths = int(np.clip(_HITS_TO_SIMULATE / (days * rate), _FEWEST_PATHS, _MOST_PATHS))
    generator = np.random.default_rng([seed, days])
    # The paths are consecutive stretches of one long sequence, which has no memory.
    span, ends = paths * days, [np.array([-1])]
    while ends[-1][-1] < span:
        draws = generator.standard_exponential(int(1.01 * span * rate) + 100)
        waits = np.minimum(draws / -np.log1p(-rate), span).astype(np.int64) + 1
        ends.append(ends[-1][-1] + np.cumsum(waits))
    clock = np.concatenate(ends[1:])
    path, day = np.divmod(clock[clock < span], days)
    return Null(days, rate, day, np.bincount(path, minlength=paths), 1 - generator.random(len(day)))


def at_least(values: Array, observed: float) -> Flags:
    """Whether each value is at least the observed one, allowing for rounding error in a tie."""
    return values >= observed - 1e-9 * (1 + min(abs(observed), np.finfo(float).max / 2))


def simulated_p(observed: float, simulated: Array) -> float:
    """The Monte Carlo p-value (1 + k) / (1 + n) of a statistic that rejects when large.

    k of the n simulated values are at least the observed one (Dufour 2006). Paths on which the
    statistic is undefined (NaN) are left out, as such a sample would be. Ties are not broken at
    random, so the test errs on the side of passing.
    """
    defined = np.count_nonzero(~np.isnan(simulated))
    return float((1 + np.count_nonzero(at_least(simulated, observed))) / (1 + defined))
