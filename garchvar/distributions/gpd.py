"""Peaks over a threshold: a generalised Pareto in each tail, and the sample in between."""

from typing import Any, ClassVar, Self

import numpy as np

from garchvar.conventions import Array, Flags, Indices, Side
from garchvar.distributions.base import Distribution, columns, direction, raised
from garchvar.distributions.empirical import Empirical
from garchvar.distributions.pareto_tail import ParetoTail
from garchvar.options import Option

TAIL_FRACTION = 0.10
LEAST_TAIL_POINTS = 10
_FEW_TAIL_POINTS = 25


class GeneralisedPareto(Distribution):
    """GARCH-EVT's distribution of residuals (McNeil and Frey, 2000), for both tails.

    Between the thresholds the empirical quantile function is stretched, by less than one point's
    probability, so that it meets both tails.
    """

    name = "gpd"
    parameter_names = tuple(
        f"gpd_{tail}_{name}"
        for tail in ("left", "right")
        for name in ("mass", "threshold", "scale", "shape")
    )
    options: ClassVar[dict[str, Option]] = {
        "tail_fraction": Option(
            TAIL_FRACTION,
            "The share of the residuals in each Pareto tail of gpd",
            kind=float,
            low=0,
            high=0.5,
        )
    }
    has_likelihood = False

    def __init__(self, parameters: Array, sample: Empirical, asked: int) -> None:
        """``asked`` is the number of points in a tail that ``tail_fraction`` gave."""
        super().__init__(parameters)
        self._sample, self._asked = sample, asked
        mass, threshold, scale, shape = columns(self.parameters[:, :4])
        self._left = ParetoTail(mass, -threshold, scale, shape)
        self._right = ParetoTail(*columns(self.parameters[:, 4:]))
        self._body_mass = 1 - self._left.mass - self._right.mass
        # The sample's own probability, for each unit of the body's.
        span = 1 - self._sample_mass(self._left) - self._sample_mass(self._right)
        self._stretch = span / self._body_mass

    @classmethod
    def fit(cls, samples: Array, tail_fraction: float = TAIL_FRACTION, **options: Any) -> Self:
        sample = Empirical.fit(samples)
        asked = round(tail_fraction * sample.size)
        count = min(max(asked, LEAST_TAIL_POINTS), sample.size // 2 - 1)
        parameters = np.full((len(sample.ordered), len(cls.parameter_names)), np.nan)
        if count >= LEAST_TAIL_POINTS:
            left = ParetoTail.fit(-sample.ordered[:, count::-1], sample.size)
            right = ParetoTail.fit(sample.ordered[:, -count - 1 :], sample.size)
            parameters[:, :4] = np.hstack([left.mass, -left.threshold, left.scale, left.shape])
            parameters[:, 4:] = np.hstack([right.mass, right.threshold, right.scale, right.shape])
            parameters[np.isnan(parameters).any(axis=1)] = np.nan
        return cls(parameters, sample, asked)

    def take(self, rows: Indices) -> Self:
        return type(self)(self.parameters[rows], self._sample.take(rows), self._asked)

    def cautions(self) -> dict[str, Flags]:
        cure = "Use a longer window or a larger tail_fraction."
        least = np.minimum(self._left.mass, self._right.mass)[:, 0] * self._sample.size
        return raised(
            {
                f"tail_fraction leaves fewer than {LEAST_TAIL_POINTS} points in a tail, so "
                f"{LEAST_TAIL_POINTS} are used. {cure}": ~self.failed()
                & (self._asked < LEAST_TAIL_POINTS),
                f"A Pareto tail rests on fewer than {_FEW_TAIL_POINTS} points, so its shape is "
                f"rough, and CVaR with it. {cure}": np.round(least) < _FEW_TAIL_POINTS,
            }
        )

    def tail_cautions(self, probability: float, side: Side) -> dict[str, Flags]:
        message = (
            f"The Pareto shape of the {side} side's tail is 1 or more, so that tail has no mean: "
            "CVaR is infinite."
        )
        return raised({message: self._tail_of(side).shape[:, 0] >= 1})

    def logpdf(self, x: Array) -> Array:
        x = self._points(x)
        body = self._sample.logpdf(x) - np.log(self._stretch)
        return np.select(self._in_tails(x), [self._left.logpdf(-x), self._right.logpdf(x)], body)

    def cdf(self, x: Array) -> Array:
        x = self._points(x)
        inside = (self._sample.cdf(x) - self._sample_mass(self._left)) / self._stretch
        tails = [self._left.survival(-x), 1 - self._right.survival(x)]
        return np.select(self._in_tails(x), tails, self._left.mass + inside)

    def quantile(self, probability: Array) -> Array:
        probability = self._points(probability)
        return np.select(
            [probability < self._left.mass, 1 - probability < self._right.mass],
            [-self._left.edge(probability), self._right.edge(1 - probability)],
            self._sample.quantile(self._in_sample(probability, self._left)),
        )

    def tail(self, probability: Array, side: Side) -> tuple[Array, Array]:
        probability, sign = self._points(probability), direction(side)
        near, far = (self._left, self._right) if side == "long" else (self._right, self._left)
        edge = near.edge(probability)
        mean = near.mean_beyond(edge)
        inner = probability > near.mass
        if inner.any():
            body_edge, body_loss = self._body(probability, near, side)
            far_edge, far_gain = far.part_within(1 - probability)
            total = near.mass * mean + body_loss - far_gain
            edge = np.select([1 - probability < far.mass, inner], [-far_edge, body_edge], edge)
            mean = np.where(inner, np.maximum(total / probability, edge), mean)
        return -sign * edge, -sign * mean

    def _body(self, probability: Array, near: ParetoTail, side: Side) -> tuple[Array, Array]:
        """The loss at this probability, and its integral from the near threshold to there."""
        first, last = self._sample_mass(near), self._in_sample(probability, near)
        edge, mean = self._sample.tail(last, side)
        total = last * mean - first * self._sample.tail_mean(first, side)
        return -direction(side) * edge, -direction(side) * total / self._stretch

    def _tail_of(self, side: Side) -> ParetoTail:
        return self._left if side == "long" else self._right

    def _in_tails(self, x: Array) -> list[Flags]:
        return [~(-x <= self._left.threshold), x >= self._right.threshold]

    def _sample_mass(self, tail: ParetoTail) -> Array:
        """The probability that the empirical distribution puts beyond a threshold."""
        return self._sample.probability_at(tail.mass * self._sample.size + 1)

    def _in_sample(self, probability: Array, near: ParetoTail) -> Array:
        """A probability in the body, counted from the near tail, on the sample's own scale."""
        inside = np.clip(probability - near.mass, 0, self._body_mass)
        return self._sample_mass(near) + inside * self._stretch
