"""Families of mean 0 and variance 1, which can be estimated jointly with the volatility.

Their parameters are a shape, such as the dof, and then a skew. This file has their base class, the
normal, and the skewed GED and Johnson's SU, with the parameters of rugarch.
"""

from abc import abstractmethod
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from garchvar.codegen.functions import log_gamma, with_slopes
from garchvar.conventions import Array, Flags, Side
from garchvar.distributions.base import Distribution, Tail, as_rows, direction
from garchvar.distributions.solvers import maximise

_ROUNDING = 1e-6  # of the GED's peak, whose corner would stall Newton's method on zero returns


class Standardised(Distribution):
    """A family whose log density is written once, for arrays and for compiled likelihoods.

    A search moves in two coordinates: the weight of the tails, 1 / shape, in which the likelihood
    is close to a parabola, and the skew. One that the family lacks is held by equal bounds.
    """

    joint = True
    bounds: ClassVar[Any] = (1, 1), (0, 0)
    start: ClassVar[Any] = 1 / 6, 0
    #: False if the density has a peak without a second derivative.
    is_smooth = True

    @staticmethod
    @abstractmethod
    def log_density(x: Any, *parameters: Any) -> Any:
        """The log density at x. The arguments are arrays or jets."""

    @classmethod
    def parameters_at(cls, tails: Any, skew: Any = None) -> list[Any]:
        """The parameters at the search's coordinates."""
        return [1 / tails, skew][: len(cls.parameter_names)]

    @classmethod
    def on_boundary(cls, tails: Array, skew: Array) -> Flags:
        """Whether each fit has the heaviest tails or the greatest skew that are allowed."""
        (lightest, heaviest), (least, greatest) = cls.bounds
        is_skewed = ((skew <= least) | (skew >= greatest)) & (least < greatest)
        return is_skewed | (tails >= heaviest) & (lightest < heaviest)

    @classmethod
    def fit(cls, samples: Array, dof: Any = None, **options: Any) -> Self:
        """Maximum likelihood, without rescaling. A given ``dof`` is held."""
        samples, count = as_rows(samples), len(cls.parameter_names)
        box = np.column_stack([cls.start, cls.bounds])[:count]
        found, low, high = np.repeat(box.T[:, None], len(samples), axis=1)
        if dof is not None:
            low[:, 0] = high[:, 0] = 1 / dof
        if (low < high).any():
            found = maximise(partial(with_slopes, cls._log_density_at), samples, found, low, high)
        found[:, :1] = 1 / found[:, :1] if dof is None else np.reshape(dof, (-1, 1))
        return cls(found)

    @classmethod
    def _log_density_at(cls, x: Any, *point: Any) -> Any:
        return cls.log_density(x, *cls.parameters_at(*point))

    def logpdf(self, x: Array) -> Array:
        return self.log_density(self._points(x), *self.columns)

    def half_moments(self, power: Array | float = 2) -> tuple[Array, Array]:
        if power != 2:
            return super().half_moments(power)
        return self._variance_of_losses, 1 - self._variance_of_losses

    @cached_property
    def _variance_of_losses(self) -> Array:
        """E[z²; z < 0]."""
        losses, gains = super().half_moments()
        return losses / (losses + gains)  # the variance is exactly 1


Family = type[Standardised]


def normal_logpdf(x: Any) -> Any:
    """The log density of the standard normal at x."""
    return -0.5 * (x * x + np.log(2 * np.pi))


class Normal(Standardised):
    """The standard normal distribution. The mean below its p-quantile z is -φ(z) / p."""

    name = "normal"
    log_density = staticmethod(normal_logpdf)

    def cdf(self, x: Array) -> Array:
        return special.ndtr(self._points(x))

    def quantile(self, probability: Array) -> Array:
        return special.ndtri(self._points(probability))

    def half_moments(self, power: Array | float = 2) -> tuple[Array, Array]:
        half = 2 ** (power / 2 - 1) * special.poch(0.5, power / 2) * np.ones(len(self.parameters))
        return half, half

    def tail(self, probability: Array, side: Side) -> Tail:
        edge = self.quantile(probability)
        return direction(side) * edge, -direction(side) * np.exp(normal_logpdf(edge)) / probability


STANDARD_NORMAL = Normal(np.empty((1, 0)))


def _ged_moments(shape: Any, skew: Any) -> tuple[Any, Any]:
    """The mean and s.d. of the skewed GED before it is standardised.

    Its density is proportional to exp(-|y|^shape), with y times skew below 0 and y / skew above.
    """
    first, second = (np.exp(log_gamma(n / shape) - log_gamma(1 / shape)) for n in (2, 3))
    gap = skew - 1 / skew
    return first * gap, np.sqrt(second + (second - first * first) * gap * gap)


class SkewedGed(Standardised):
    """The GED, skewed as by Fernández and Steel (1998). A skew below 1 lengthens the left tail."""

    parameter_names: ClassVar[tuple[str, ...]] = ("sged_shape", "sged_skew")
    bounds, start = ((1 / 50, 2), (0.1, 10)), (1 / 1.4, 1)
    is_smooth = False

    @staticmethod
    def log_density(x: Any, shape: Any, skew: Any = 1) -> Any:
        mean, deviation = _ged_moments(shape, skew)
        y = mean + deviation * x
        peak = np.log(deviation * shape / (skew + 1 / skew)) - log_gamma(1 / shape)
        y = y * np.where(y < 0, skew, 1 / skew)
        return peak - np.exp(shape / 2 * np.log(y * y + _ROUNDING**2))

    def _terms(self) -> tuple[Any, ...]:
        """The shape, the skew, and the mean and s.d. before standardising."""
        shape, skew, *_ = *self.columns, 1
        return shape, skew, *_ged_moments(shape, skew)

    def cdf(self, x: Array) -> Array:
        shape, skew, mean, deviation = self._terms()
        y = mean + deviation * x
        stretch = np.where(y < 0, 1 / skew, skew)
        power = np.float_power(abs(y / stretch), shape)
        beyond = special.gammaincc(1 / shape, power) / (1 + stretch**-2)
        return np.where(y < 0, beyond, 1 - beyond)

    def tail(self, probability: Array, side: Side) -> Tail:
        """The tail's quantile and mean, as |y|^shape is gamma on each side of the mode."""
        (shape, skew, mean, deviation), sign = self._terms(), direction(side)
        is_left = probability < 1 / (1 + skew ** (2 * sign))
        half, order = np.where(is_left, -sign, sign), 1 / shape
        stretch = np.float_power(skew, half)
        mass = 1 / (1 + stretch**-2)
        power = special.gammainccinv(order, np.where(is_left, probability, 1 - probability) / mass)
        beyond = stretch * mass * special.poch(order, order) * special.gammaincc(2 * order, power)
        inside = (~is_left * mean - sign * beyond) / probability
        edge = half * stretch * np.float_power(power, order)
        return (edge - mean) / deviation, (inside - mean) / deviation


class Ged(SkewedGed):
    """The generalised error distribution (Nelson 1991). Shape 2 is the normal."""

    parameter_names = ("ged_shape",)
    bounds = SkewedGed.bounds[0], (1, 1)


def _su_frame(shape: Any, skew: Any) -> tuple[Any, Any, Any, Any]:
    """E exp(u) and E exp(-u) for u = (N + skew) / shape, then the mean and s.d. of sinh(u)."""
    w = np.exp(1 / shape**2)
    up, down = (np.sqrt(w) * np.exp(each / shape) for each in (skew, -skew))
    return up, down, (up - down) / 2, np.sqrt((w - 1) * (up * up + down * down + 2)) / 2


class JohnsonSu(Standardised):
    """Johnson's (1949) SU: sinh((N + skew) / shape) for a standard normal N, standardised."""

    parameter_names = ("jsu_shape", "jsu_skew")
    bounds, start = ((1 / 20, 2), (-10, 10)), (1 / 2, 0)

    @staticmethod
    def log_density(x: Any, shape: Any, skew: Any) -> Any:
        *_, mean, deviation = _su_frame(shape, skew)
        y = mean + deviation * x
        score = normal_logpdf(shape * np.arcsinh(y) - skew)
        return score + np.log(deviation * shape) - np.log(1 + y * y) / 2

    def cdf(self, x: Array) -> Array:
        shape, skew = self.columns
        *_, mean, deviation = _su_frame(shape, skew)
        return special.ndtr(shape * np.arcsinh(mean + deviation * x) - skew)

    def tail(self, probability: Array, side: Side) -> Tail:
        (shape, skew), sign = self.columns, direction(side)
        up, down, mean, deviation = _su_frame(shape, skew)
        score, shift = special.ndtri(probability), sign / shape
        inside = up * special.ndtr(score - shift) - down * special.ndtr(score + shift)
        edge = np.sinh((sign * score + skew) / shape)
        return (edge - mean) / deviation, (inside / (2 * probability) - mean) / deviation


SkewedGed.joint_form, JohnsonSu.joint_form = SkewedGed, JohnsonSu

#: The values of ``distribution`` that exist only in a standardised form.
JOINT_FAMILIES: dict[str, Any] = {"jsu": JohnsonSu, "sged": SkewedGed}
