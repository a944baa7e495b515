"""The distribution of weighted simulated outcomes, on a fixed grid: no sort, and little memory."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from garchvar.compiling import compiled
from garchvar.conventions import Array, Side
from garchvar.distributions.base import Distribution, Tail, direction

# The knots are where 1 + |x| is a float of few binary digits, so a float's bits give its place.
_DIGITS, _OCTAVES = 7, 32
_DROPPED_BITS, _BITS_OF_ONE = 52 - _DIGITS, int(np.float64(1).view(np.int64))
_CENTRE = _OCTAVES << _DIGITS
_SIZES = (_BITS_OF_ONE + (np.arange(_CENTRE + 1) << _DROPPED_BITS)).view(np.float64) - 1
_KNOTS = np.concatenate([-_SIZES[:0:-1], _SIZES])
_LARGEST = float(_SIZES[-2])


@compiled
def _count(outcomes: Array, weights: Any, counts: Array) -> None:
    """Add weighted outcomes to the histogram ``counts``, in place.

    Each weight is split between the two grid points around its outcome, so that the mean is kept.
    The rows of ``counts`` take the outcomes in turn.
    """
    row = np.uint64(0)
    for index in range(len(outcomes)):
        size, weight = abs(outcomes[index]), np.float64(weights[index])
        if not size < np.inf:
            size, weight = 0.0, np.float64(np.nan)
        bits = np.float64(1 + min(size, _LARGEST)).view(np.int64) - _BITS_OF_ONE
        place = bits if outcomes[index] > 0 else -bits
        knot = np.uint64(_CENTRE + (place >> _DROPPED_BITS))
        upper = weight * (place & (2**_DROPPED_BITS - 1)) * 0.5**_DROPPED_BITS
        counts[row, knot] += weight - upper
        counts[row, knot + np.uint64(1)] += upper
        row = row + np.uint64(1) if row + 1 < len(counts) else np.uint64(0)


@compiled
def _used_part(counts: Array) -> tuple[int, int, float]:
    """Where the counts begin and end, with an empty knot on each side, and their total."""
    first, stop, total = 0, len(counts), 0.0
    while first < _CENTRE and counts[first + 1] == 0:
        first += 1
    while stop > _CENTRE + 1 and counts[stop - 2] == 0:
        stop -= 1
    for knot in range(first, stop):
        total += counts[knot]
    return first, stop, total


@compiled
def _fill_weights(counts: Array, total: float, weights: Array, middles: Array) -> None:
    """Set each knot's probability, and the cdf at the middle of that probability."""
    below = 0.0
    for knot in range(len(counts)):
        weights[knot] = counts[knot] * (1 / total)
        middles[knot] = below + weights[knot] / 2
        below += weights[knot]


class Histogram(Distribution):
    """A single distribution given by weights on a fixed grid, for outcomes of order 1 or more.

    The grid points (knots) lie at most 0.8% of 1 + |x| apart. Each knot is the quantile at the
    middle of its weight, which blurs a smooth cdf by about 1e-4. The tail mean is the quantile plus
    the mean excess over it (Rockafellar and Uryasev, 2000), so CVaR is never below VaR. One outcome
    that is not finite makes every figure NaN.
    """

    has_likelihood = False

    def __init__(self, batches: Iterable[tuple[Array, Any]], replicates: int = 1) -> None:
        """Count each batch of outcomes and weights. ``error_ratios`` needs several replicates."""
        super().__init__(np.empty((1, 0)))
        counts = np.zeros((replicates, len(_KNOTS)))
        for outcomes, weights in batches:
            _count(outcomes, weights, counts)
        totals = counts.sum(axis=0) if replicates > 1 else counts[0]
        first, stop, self._total = _used_part(totals)
        self._weights, self._middles = np.empty((2, stop - first))
        _fill_weights(totals[first:stop], self._total, self._weights, self._middles)
        self._knots = _KNOTS[first:stop] if self._total > 0 else self._weights  # all NaN
        self._replicates = counts[:, first:stop]

    def cdf(self, x: Array) -> Array:
        return np.minimum(np.interp(np.atleast_2d(x), self._knots, self._middles), 1)

    def quantile(self, probability: Array) -> Array:
        return np.interp(np.atleast_2d(probability), self._middles, self._knots)

    def tail(self, probability: Array, side: Side) -> Tail:
        sign = direction(side)
        edge = self.quantile(probability if side == "long" else 1 - probability)
        excess = (np.maximum(sign * (edge.T - self._knots), 0) * self._weights).sum(axis=1)
        return edge, edge - sign * excess / probability

    def error_ratios(self, probability: float, side: Side, count: float) -> Array:
        """The standard errors of VaR and CVaR, divided by those of ``count`` independent draws."""
        edge = self.tail(np.array([probability]), side)[0].item()
        excess = np.maximum(direction(side) * (edge - self._knots), 0)
        # To first order, the two errors are those in the means of these two.
        terms = np.array([excess > 0, excess])
        terms -= (terms * self._weights).sum(axis=1, keepdims=True)
        by_replicate = np.einsum("tk,rk->tr", terms, self._replicates) / self._total
        ours = by_replicate.var(axis=1, ddof=1) * len(self._replicates)
        plain = (terms**2 * self._weights).sum(axis=1) / count
        return np.sqrt(np.divide(ours, plain, out=np.ones(2), where=plain > 0))
