"""The skewed t of Hansen (1994), with zero mean and unit variance."""

from typing import Any

import numpy as np
from scipy import special

from garchvar.conventions import Array, Flags, Side
from garchvar.distributions.base import direction
from garchvar.distributions.standardised import Standardised
from garchvar.distributions.student_t import StudentT, t_cdf, t_log_peak, t_partial_mean, t_quantile

MAX_SKEW = 0.995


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

    def _variance_of_losses(self) -> Array:
        # Beyond zero, the longer side is all one stretched t. The other has the rest of 1.
        dof, skew = self.parameters.T
        mean, deviation = stretched_moments(dof, -np.abs(skew))
        stretch = 1 + np.abs(skew)
        zero = mean / stretch
        square = special.stdtr(dof - 2, zero) - zero * t_partial_mean(zero, dof)
        longer = stretch**3 / deviation**2 * (square + zero**2 * t_cdf(zero, dof))
        return np.where(skew < 0, longer, 1 - longer)

    def tail(self, probability: Array, side: Side) -> tuple[Array, Array]:
        (dof, skew), sign = self.columns, direction(side)
        mean, deviation = stretched_moments(dof, skew := sign * skew)
        is_left = probability < (1 - skew) / 2
        stretch = np.where(is_left, 1 - skew, 1 + skew)
        point = t_quantile(np.where(is_left, probability, 1 - probability) / stretch, dof)
        edge = np.where(is_left, stretch, -stretch) * point
        inside = (~is_left * mean + stretch**2 * t_partial_mean(point, dof)) / probability
        return sign * (edge - mean) / deviation, sign * (inside - mean) / deviation
