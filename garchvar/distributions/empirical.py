"""Historical simulation: the sample's own quantiles, type 8 of Hyndman and Fan (1996)."""

from typing import Any, Self

import numpy as np

from garchvar.conventions import Array, Flags, Indices, Side
from garchvar.distributions.base import (
    Cautions,
    Distribution,
    Tail,
    as_rows,
    caution,
    direction,
    pick,
)


class Empirical(Distribution):
    """The empirical distribution: the k-th of n points is the quantile at (k - 1/3) / (n + 1/3).

    The quantile function is straight between the points, and flat beyond the first and the last.
    The cdf, the tail mean and the draws all come from it, so CVaR is never below VaR.
    """

    name = "empirical"
    has_likelihood = False

    def __init__(self, ordered: Array, rows: Indices | None = None) -> None:
        """``ordered`` holds sorted samples; ``rows`` picks from them without a copy."""
        self.ordered = ordered
        self._rows = np.arange(len(ordered)) if rows is None else rows
        self.size = ordered.shape[1]
        self._per_probability = self.size + 1 / 3
        super().__init__(np.empty((len(self._rows), 0)))

    @classmethod
    def fit(cls, samples: Array, **options: Any) -> Self:
        ordered = np.sort(as_rows(samples), axis=1)
        ordered[~np.isfinite(ordered[:, [0, -1]]).all(axis=1)] = np.nan
        return cls(ordered)

    def take(self, rows: Indices) -> Self:
        return type(self)(self.ordered, self._rows[rows])

    def points(self, row: int) -> Array:
        """One row's sample, in rising order."""
        return self.ordered[self._rows[row]]

    def failed(self) -> Flags:
        return np.isnan(self.ordered[self._rows, 0])

    def tail_cautions(self, probability: float, side: Side) -> Cautions:
        is_beyond = np.full(len(self._rows), probability * self.size < 1 - 1e-9)
        return caution(is_beyond, "empirical.level", level=1 - probability)

    def cdf(self, x: Array) -> Array:
        count = np.zeros((len(self._rows), 1), np.int64)  # of the points at or below x
        for power in reversed(range(self.size.bit_length())):  # by bisection
            trial = np.minimum(count + 2**power, self.size)
            count = np.where(self._at(trial - 1) <= x, trial, count)
        below, above = self._at(count - 1), self._at(count)
        with np.errstate(divide="ignore", invalid="ignore"):
            inside = self.probability_at(count + (x - below) / (above - below))
        return np.where(np.isnan(x), np.nan, np.where(above == below, count > 0, inside))

    def quantile(self, probability: Array) -> Array:
        index, fraction = self._position(probability)
        below = self._at(index)
        return below + fraction * (self._at(index + 1) - below)

    def tail(self, probability: Array, side: Side) -> Tail:
        (index, fraction), sign = self._position(probability), direction(side)
        inward = self.ordered if side == "long" else self.ordered[:, ::-1]
        worst = sign * inward[self._rows, : index.max(initial=0) + 2]
        below, above = pick(worst, index), pick(worst, np.minimum(index + 1, self.size - 1))
        edge = below + fraction * (above - below)
        # The area between the edge and the quantile function: trapezia, and the flat end's 2/3.
        total = pick(np.cumsum(worst, axis=1), index)
        whole = (index + 2 / 3) * edge - (total - below / 2 + worst[:, :1] / 6)
        area = np.maximum(whole + fraction * (edge - below) / 2, 0)
        return sign * edge, sign * (edge - area / (probability * self._per_probability))

    def probability_at(self, rank: Array) -> Array:
        """The cdf at the point of this rank, counted from 1."""
        return (rank - 1 / 3) / self._per_probability

    def _position(self, probability: Array) -> tuple[Indices, Array]:
        """The point at or below each quantile, and the share of the way to the next."""
        position = np.clip(
            self._points(probability) * self._per_probability - 2 / 3, 0, self.size - 1
        )
        index = np.fmax(position, 0).astype(np.int64)
        return index, position - index

    def _at(self, index: Indices) -> Array:
        """Each row's ordered points at these indices, which are clipped to the sample."""
        return self.ordered[self._rows[:, None], np.clip(index, 0, self.size - 1)]


def skewness_and_excess_kurtosis(samples: Array) -> tuple[Array, Array]:
    """Each row's skewness and excess kurtosis, corrected for bias as Excel's SKEW and KURT are.

    They are G1 and G2 of Joanes and Gill (1998).
    """
    size = np.float64(samples.shape[1])
    with np.errstate(all="ignore"):
        centred = samples - samples.mean(axis=1, keepdims=True)
        squares = centred * centred
        variance = squares.mean(axis=1)
        skewness = (squares * centred).mean(axis=1) / (variance * np.sqrt(variance))
        excess = (squares * squares).mean(axis=1) / variance**2 - 3
        return (
            skewness * np.sqrt(size * (size - 1)) / (size - 2),
            ((size + 1) * excess + 6) * (size - 1) / ((size - 2) * (size - 3)),
        )
