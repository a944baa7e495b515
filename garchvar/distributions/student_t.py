"""Student's t with real-valued degrees of freedom, scaled to unit variance (Bollerslev, 1987)."""

from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import special

from garchvar.codegen.functions import log_gamma
from garchvar.conventions import Array, Side
from garchvar.distributions.base import SCORE_REACH, SCORES, direction
from garchvar.distributions.dof import MAX_DOF, MIN_DOF
from garchvar.distributions.standardised import Standardised

_TABLE_NODES = 14


def t_log_peak(dof: Any) -> Any:
    """The log density at zero, which is c = Γ((ν + 1) / 2) / (Γ(ν / 2) √(π (ν - 2)))."""
    return log_gamma((dof + 1) / 2) - log_gamma(dof / 2) - np.log(np.pi * (dof - 2)) / 2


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

    def _variance_of_losses(self) -> Array:
        return np.full(len(self.parameters), 0.5)

    def tail(self, probability: Array, side: Side) -> tuple[Array, Array]:
        edge = self.quantile(probability)
        mean = t_partial_mean(edge, self.parameters) / probability
        return direction(side) * edge, direction(side) * mean
