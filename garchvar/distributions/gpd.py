"""Peaks over a threshold: a generalised Pareto (Pickands, 1975) in each tail of the sample."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

from garchvar.compiling import compiled, lean
from garchvar.conventions import Array, Indices, Side
from garchvar.distributions.base import Cautions, Distribution, Tail, caution, columns, direction
from garchvar.distributions.empirical import Empirical
from garchvar.distributions.solvers import (
    CURVATURE,
    POINT,
    TRIAL,
    TRIAL_GRADIENT,
    TRIAL_VALUE,
    advance,
    new_states,
)
from garchvar.options import Option

TAIL_FRACTION = 0.10
LEAST_TAIL_POINTS = 10
_FEW_TAIL_POINTS = 25
MIN_SHAPE = -0.5  # below it, maximum likelihood is not regular (Smith, 1985)
MAX_SHAPE = 3.0
_LEAST_EXCEEDANCES = 5
_MIRRORED = np.array([1, -1, 1, 1])  # turns the left tail's threshold into a loss, and back


class ParetoTail(NamedTuple):
    """P(loss > threshold + y) = mass (1 + ξ y / scale)^(-1/ξ). Each field is ``(rows, 1)``."""

    mass: Array
    threshold: Array
    scale: Array
    shape: Array

    def survival(self, loss: Array) -> Array:
        """The probability of a greater loss, which is 0 past the end of a bounded tail."""
        y, shape = np.maximum(loss - self.threshold, 0) / self.scale, self.shape
        with np.errstate(all="ignore"):
            hazard = np.where(shape == 0, y, np.log1p(np.maximum(shape * y, -1)) / shape)
        return self.mass * np.exp(-hazard)

    def edge(self, probability: Array) -> Array:
        """The loss exceeded with this probability; the threshold, for more than ``mass``."""
        with np.errstate(divide="ignore"):
            odds = np.maximum(self.mass / probability, 1)
        return self.threshold + self.scale * special.boxcox(odds, self.shape)

    def mean_beyond(self, loss: Array) -> Array:
        """The mean of the losses beyond this one: infinite for a shape of 1 or more."""
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = (self.scale + self.shape * (loss - self.threshold)) / (1 - self.shape)
        return np.where(self.shape >= 1, np.inf, loss + np.maximum(excess, 0))

    def part_within(self, probability: Array) -> tuple[Array, Array]:
        """The loss q that is exceeded with this probability, and E[loss; threshold < loss < q]."""
        edge, share = self.edge(probability), np.minimum(probability / self.mass, 1)
        excess = -self.scale * special.boxcox(share, 1 - self.shape)  # E[min(excess, the edge's)]
        return edge, self.mass * (self.threshold + excess - share * edge)


class GeneralisedPareto(Distribution):
    """Pareto tails around an empirical body, as in GARCH-EVT (McNeil and Frey, 2000).

    Between the thresholds the empirical quantile function is stretched, by less than one point's
    probability, so that it meets both tails.
    """

    name = "gpd"
    parameter_names = tuple(
        f"gpd_{tail}_{name}"
        for tail in ("left", "right")
        for name in ("mass", "threshold", "scale", "shape")
    )
    options: ClassVar = {
        "tail_fraction": Option(
            TAIL_FRACTION,
            "The share of the residuals in each Pareto tail of gpd.",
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
        self._left = ParetoTail(*columns(self.parameters[:, :4] * _MIRRORED))
        self._right = ParetoTail(*self.columns[4:])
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
            parameters[:, :4] = _fit_tail(-sample.ordered[:, count::-1], sample.size) * _MIRRORED
            parameters[:, 4:] = _fit_tail(sample.ordered[:, -count - 1 :], sample.size)
            parameters[np.isnan(parameters).any(axis=1)] = np.nan
        return cls(parameters, sample, asked)

    @classmethod
    def at(cls, parameters: Array, samples: Array) -> Self:
        """A batch with the given tail parameters, and a body made from ``samples``.

        The body is stretched to meet the given thresholds.
        """
        sample = Empirical.fit(samples)
        apart = cls(parameters, sample, LEAST_TAIL_POINTS)
        left, right = apart._left, apart._right
        low = sample.quantile(apart._sample_mass(left))
        high = sample.quantile(1 - apart._sample_mass(right))
        body = (sample.ordered - low) * (left.threshold + right.threshold) / (high - low)
        return cls(parameters, Empirical(body - left.threshold), LEAST_TAIL_POINTS)

    def take(self, rows: Indices) -> Self:
        return type(self)(self.parameters[rows], self._sample.take(rows), self._asked)

    @property
    def stack_key(self) -> Any:
        return type(self), self._sample.size, self._asked

    def stack(self, rows: Sequence[tuple[Any, int]]) -> Self:
        parameters = np.array([batch.parameters[row] for batch, row in rows])
        samples = np.array([batch._sample.points(row) for batch, row in rows])
        return type(self)(parameters, Empirical(samples), self._asked)

    def cautions(self) -> Cautions:
        least = np.minimum(self._left.mass, self._right.mass)[:, 0] * self._sample.size
        is_widened = ~self.failed() & (self._asked < LEAST_TAIL_POINTS)
        rough = caution(np.round(least) < _FEW_TAIL_POINTS, "gpd.rough", points=_FEW_TAIL_POINTS)
        return caution(is_widened, "gpd.widened", points=LEAST_TAIL_POINTS) | rough

    def tail_cautions(self, probability: float, side: Side) -> Cautions:
        tail = self._left if side == "long" else self._right
        return caution(tail.shape[:, 0] >= 1, "gpd.no_mean", side=side)

    def cdf(self, x: Array) -> Array:
        inside = (self._sample.cdf(x) - self._sample_mass(self._left)) / self._stretch
        tails = [self._left.survival(-x), 1 - self._right.survival(x)]
        is_in_tail = [~(-x <= self._left.threshold), x >= self._right.threshold]
        return np.select(is_in_tail, tails, self._left.mass + inside)

    def quantile(self, probability: Array) -> Array:
        return np.select(
            [probability < self._left.mass, 1 - probability < self._right.mass],
            [-self._left.edge(probability), self._right.edge(1 - probability)],
            self._sample.quantile(self._in_sample(probability, self._left)),
        )

    def tail(self, probability: Array, side: Side) -> Tail:
        sign = direction(side)
        near, far = (self._left, self._right) if side == "long" else (self._right, self._left)
        edge = near.edge(probability)
        mean = near.mean_beyond(edge)
        inner = probability > near.mass
        if inner.any():
            # The body's edge, and the integral of its losses from the near threshold to there.
            first, last = self._sample_mass(near), self._in_sample(probability, near)
            body_edge, body_mean = self._sample.tail(last, side)
            body = (last * body_mean - first * self._sample.tail_mean(first, side)) / self._stretch
            far_edge, far_gain = far.part_within(1 - probability)
            total = near.mass * mean - sign * body - far_gain
            edge = np.select(
                [1 - probability < far.mass, inner], [-far_edge, -sign * body_edge], edge
            )
            mean = np.where(inner, np.maximum(total / probability, edge), mean)
        return -sign * edge, -sign * mean

    def _sample_mass(self, tail: ParetoTail) -> Array:
        """The probability that the empirical distribution puts beyond a threshold."""
        return self._sample.probability_at(tail.mass * self._sample.size + 1)

    def _in_sample(self, probability: Array, near: ParetoTail) -> Array:
        """Convert a probability, counted from the near tail, to the empirical distribution's."""
        inside = np.clip(probability - near.mass, 0, self._body_mass)
        return self._sample_mass(near) + inside * self._stretch


_START = (0.1, -0.1)
_FACTORS_PER_LOG = 12
_EXPONENTIAL = 1e-8  # stands in for any shape nearer to zero


def _fit_tail(ordered: Array, size: int) -> Array:
    """A ``ParetoTail``'s parameters, a row each, by maximum likelihood.

    ``ordered`` holds the largest losses of samples of this size, rising from the threshold.
    """
    threshold = ordered[:, :1]
    excesses = np.ascontiguousarray(ordered[:, 1:] - threshold)
    # A point tied with the threshold is no exceedance.
    exceedances = (excesses > 0).sum(axis=1, keepdims=True)
    enough = np.where(exceedances >= _LEAST_EXCEEDANCES, exceedances, np.nan)
    unit = excesses.sum(axis=1, keepdims=True) / enough
    states = new_states(np.tile(_START, (len(unit), 1)), [MIN_SHAPE, -np.inf], [MAX_SHAPE, np.inf])
    _optimise(excesses / unit, states)
    shape, log_scale = columns(states[:, POINT])
    return np.hstack([enough / size, threshold, unit * np.exp(log_scale), shape])


@compiled
def _optimise(excesses: Array, states: Array) -> None:
    """Run BFGS to its end on each row of rising excesses of mean 1. Zeros do not count.

    It is compiled, because a roll fits two tails a day.
    """
    for row in range(len(states)):
        state, points, count, is_going = states[row], excesses[row], 0.0, True
        for y in points:  # the curvature starts as the outer product of the scores
            if y != 0:
                shape, y, count = _START[0], y * np.exp(-_START[1]), count + 1
                scores = _scores(shape, np.log1p(shape * y) / shape, y / (1 + shape * y), 1.0)
                for i in range(2):
                    for j in range(2):
                        state[CURVATURE + i, j] += scores[i] * scores[j]
        while is_going:
            _evaluate(points, count, state)
            is_going = advance(state)


@lean
def _scores(shape: float, hazard: float, damped: float, count: float) -> tuple[float, float]:
    """The derivatives in ξ and log scale, of one point or of sums; ``damped`` is y / (1 + ξ y)."""
    return (hazard - damped) / shape - damped, (1 + shape) * damped - count


@lean
def _evaluate(excesses: Array, count: float, state: Array) -> None:
    """Set the log-likelihood and its gradient at the trial point: ξ and the log scale.

    For y = excess / scale, the log density is -log(scale) - (1 + ξ) hazard, where the hazard is
    log(1 + ξ y) / ξ.
    """
    shape, log_scale = state[TRIAL, 0], state[TRIAL, 1]
    shape = shape if abs(shape) > _EXPONENTIAL else _EXPONENTIAL
    per_scale, logs, damped = np.exp(-log_scale), 0.0, 0.0
    groups = len(excesses) // _FACTORS_PER_LOG + 1
    for group in range(groups):
        # One logarithm serves a product of factors. It is held less 1, for accuracy near ξ = 0.
        product = 0.0
        for i in range(group, len(excesses), groups):
            y = excesses[i] * per_scale
            product = product * (1 + shape * y) + shape * y
            damped += y / (1 + shape * y)
        logs += np.log1p(product)
    is_within = 1 + shape * excesses[-1] * per_scale > 0
    value = -count * log_scale - (1 + shape) * logs / shape
    state[TRIAL_VALUE, 0] = value if is_within else -np.inf
    state[TRIAL_GRADIENT, 0], state[TRIAL_GRADIENT, 1] = _scores(shape, logs / shape, damped, count)
