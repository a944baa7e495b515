"""Student's t (Bollerslev 1987) and Hansen's (1994) skewed t, with mean 0 and variance 1."""

from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import special

from garchvar.codegen.functions import log_gamma_ratio
from garchvar.conventions import Array, Flags, Side
from garchvar.distributions.base import SCORE_REACH, SCORES, Tail, direction
from garchvar.distributions.dof import MAX_DOF, MIN_DOF
from garchvar.distributions.standardised import Standardised

MAX_SKEW = 0.995
_TABLE_NODES = 14


def t_log_peak(dof: Any) -> Any:
    """The log density at zero, which is c = Γ((ν + 1) / 2) / (Γ(ν / 2) √(π (ν - 2)))."""
    return log_gamma_ratio(dof / 2) - np.log(np.pi * (dof - 2)) / 2


def t_cdf(x: Array, dof: Array) -> Array:
    """The cdf of the unit-variance t."""
    return special.stdtr(dof, x / _scale(dof))


def t_quantile(probability: Array, dof: Array) -> Array:
    """The quantile of the unit-variance t."""
    # At a probability of 0 or 1, SciPy gives NaN or +inf, depending on its version.
    at_end = (probability == 0) | (probability == 1)
    size = np.where(at_end, np.inf, special.stdtrit(dof, probability))
    return np.copysign(size, probability - 0.5) * _scale(dof)


@cache
def _table_interpolation() -> tuple[Array, Array]:
    """Chebyshev's nodes among the negative scores, and each one's weight at each of ``SCORES``."""
    basis, degree = np.polynomial.chebyshev, _TABLE_NODES - 1
    nodes = basis.chebpts1(_TABLE_NODES)
    wanted = basis.chebvander(2 * np.abs(SCORES) / SCORE_REACH - 1, degree)
    weights = np.linalg.solve(basis.chebvander(nodes, degree).T, wanted.T)
    return -SCORE_REACH * (nodes + 1) / 2, weights.astype(float)


def t_partial_mean(x: Array, dof: Array) -> Array:
    """The unit-variance t's partial mean: E[X; X < x] = -f(x) (ν - 2 + x²) / (ν - 1)."""
    kernel = (1 + x * x / (dof - 2)) ** ((1 - dof) / 2)
    return -np.exp(t_log_peak(dof)) * (dof - 2) / (dof - 1) * kernel


def _scale(dof: Array) -> Array:
    """√((ν - 2) / ν), which gives the standard t a variance of 1."""
    return np.sqrt((dof - 2) / dof)


class StudentT(Standardised):
    """f(x) = c (1 + x² / (ν - 2))^(-(ν + 1) / 2), with zero mean and unit variance."""

    name = "t"
    parameter_names = ("dof",)
    bounds = (1 / MAX_DOF, 1 / MIN_DOF), (0, 0)

    @staticmethod
    def log_density(x: Any, dof: Any) -> Any:
        return t_log_peak(dof) - (dof + 1) / 2 * np.log1p(x * x / (dof - 2))

    def cdf(self, x: Array) -> Array:
        return t_cdf(x, self.parameters)

    def quantile(self, probability: Array) -> Array:
        return t_quantile(self._points(probability), self.parameters)

    @cached_property
    def table(self) -> Array:
        """The quantiles at ``SCORES``, to six digits, from a few exact ones: those are slow.

        The logarithm of a quantile over its score is close to a polynomial in the score's size.
        """
        (nodes, weights), dof = _table_interpolation(), self.parameters
        ratios = special.stdtrit(dof, special.ndtr(nodes)) / nodes
        return SCORES * _scale(dof) * np.exp(np.einsum("rn,ns->rs", np.log(ratios), weights))

    @cached_property
    def _variance_of_losses(self) -> Array:
        return np.full(len(self.parameters), 0.5)

    def tail(self, probability: Array, side: Side) -> Tail:
        edge = self.quantile(probability)
        mean = t_partial_mean(edge, self.parameters) / probability
        return direction(side) * edge, direction(side) * mean


def stretched_moments(dof: Any, skew: Any) -> tuple[Any, Any]:
    """Hansen's a and b: the mean and s.d. of a t whose halves are stretched by 1 ∓ λ."""
    mean = 4 * skew * np.exp(t_log_peak(dof)) * (dof - 2) / (dof - 1)
    return mean, np.sqrt(1 + 3 * skew * skew - mean * mean)


class SkewT(Standardised):
    """Hansen's skewed t: f(x) = b t((b x + a) / (1 ∓ λ)), left and right of the mode.

    A skew λ below 0 lengthens the left tail.
    """

    name = "skewt"
    parameter_names = ("dof", "skew")
    bounds = StudentT.bounds[0], (-MAX_SKEW, MAX_SKEW)

    @staticmethod
    def log_density(x: Any, dof: Any, skew: Any) -> Any:
        mean, deviation = stretched_moments(dof, skew)
        y = deviation * x + mean
        y = y * np.where(y < 0, 1 / (1 - skew), 1 / (1 + skew))
        return np.log(deviation) + StudentT.log_density(y, dof)

    def failed(self) -> Flags:
        return super().failed() | (np.abs(self.parameters[:, 1]) >= 1)

    def cdf(self, x: Array) -> Array:
        dof, skew = self.columns
        mean, deviation = stretched_moments(dof, skew)
        y = deviation * x + mean
        stretch = np.where(y < 0, 1 - skew, 1 + skew)
        beyond = stretch * t_cdf(-np.abs(y) / stretch, dof)
        return np.where(y < 0, beyond, 1 - beyond)

    @cached_property
    def _variance_of_losses(self) -> Array:
        # Beyond zero, the longer side is all one stretched t. The other has the rest of 1.
        dof, skew = self.parameters.T
        mean, deviation = stretched_moments(dof, -np.abs(skew))
        stretch = 1 + np.abs(skew)
        zero = mean / stretch
        square = special.stdtr(dof - 2, zero) - zero * t_partial_mean(zero, dof)
        longer = stretch**3 / deviation**2 * (square + zero**2 * t_cdf(zero, dof))
        return np.where(skew < 0, longer, 1 - longer)

    def tail(self, probability: Array, side: Side) -> Tail:
        (dof, skew), sign = self.columns, direction(side)
        mean, deviation = stretched_moments(dof, skew := sign * skew)
        is_left = probability < (1 - skew) / 2
        stretch = np.where(is_left, 1 - skew, 1 + skew)
        point = t_quantile(np.where(is_left, probability, 1 - probability) / stretch, dof)
        edge = np.where(is_left, stretch, -stretch) * point
        inside = (~is_left * mean + stretch**2 * t_partial_mean(point, dof)) / probability
        return sign * (edge - mean) / deviation, sign * (inside - mean) / deviation
