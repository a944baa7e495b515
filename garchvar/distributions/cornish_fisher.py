"""The Cornish-Fisher (1937) expansion of a quantile, to the fourth moment."""

from typing import Any, Self

import numpy as np
from scipy import special

from garchvar.conventions import Array, Flags, Side
from garchvar.distributions.base import Cautions, Distribution, Tail, as_rows, caution, direction
from garchvar.distributions.empirical import skewness_and_excess_kurtosis
from garchvar.distributions.solvers import root_of_rising
from garchvar.distributions.standardised import normal_logpdf

_REACH = 12.0  # of the normal variate z; the mass beyond is 1e-33
_NOTICEABLE = 1e-6  # the least probability, in folds of the expansion, that is worth a caution
# The expansion's own s.d. should be 1. At an excess kurtosis of 33 it is this, and the 99% VaR
# passes 10 s.d., which by Cantelli's inequality no distribution reaches.
_WIDEST = 3.5


class CornishFisher(Distribution):
    """The quantile is mean + s.d. × w(z), for the normal quantile z, where

        w(z) = z + (z² - 1) S/6 + (z³ - 3z) K/24 - (2z³ - 5z) S²/36.

    S is the skewness, and K the excess kurtosis. Where w is not monotone, its values are put in
    order: the distribution is that of w(Z), for a standard normal Z (Chernozhukov, Fernández-Val
    and Galichon, 2010). This changes no quantile whose value w takes only once.

    The cubic turns at most twice, so it has three monotone pieces, some of them empty. Arrays of
    pieces have the shape ``(3, rows, points)``.
    """

    name = "cornish_fisher"
    parameter_names = ("cf_mean", "cf_sd", "cf_skewness", "cf_excess_kurtosis")
    has_likelihood = False

    def __init__(self, parameters: Array) -> None:
        super().__init__(parameters)
        self._mean, self._deviation, skewness, kurtosis = self.columns
        # The weights of the Hermite polynomials z, z² - 1 and z³ - 3z.
        self._weights = 1 - skewness**2 / 36, skewness / 6, kurtosis / 24 - skewness**2 / 18
        first, second, third = self._weights
        #: The rows whose expansion is too wide to be a distribution of unit variance.
        self._is_broken = (first**2 + 2 * second**2 + 6 * third**2)[:, 0] > _WIDEST**2
        linear = first - 3 * third
        with np.errstate(all="ignore"):
            pivot = -(second + np.copysign(np.sqrt(second**2 - 3 * third * linear), second))
            turns = np.nan_to_num([pivot / (3 * third), linear / pivot], nan=_REACH)
        end = np.full(first.shape, _REACH)
        cuts = np.sort([-end, *np.clip(turns, -_REACH, _REACH), end], axis=0)
        self._starts, self._ends, self._extremes = cuts[:-1], cuts[1:], self._expansion(cuts)[0]
        self._rising = self._expansion((self._starts + self._ends) / 2)[1] >= 0
        #: The probability that Z lies where w is decreasing.
        self._folded = (_normal_mass(self._starts, self._ends) * ~self._rising).sum(axis=0)

    @classmethod
    def fit(cls, samples: Array, **options: Any) -> Self:
        samples = as_rows(samples)
        with np.errstate(all="ignore"):
            moments = [samples.mean(axis=1), samples.std(axis=1)]
            varied = np.ptp(samples, axis=1) > 0
        parameters = np.column_stack([*moments, *skewness_and_excess_kurtosis(samples)])
        parameters[~(varied & np.isfinite(parameters).all(axis=1))] = np.nan
        return cls(parameters)

    def failed(self) -> Flags:
        return super().failed() | self._is_broken

    def cautions(self) -> Cautions:
        is_folded = (self._folded[:, 0] > _NOTICEABLE) & ~self._is_broken
        rearranged = caution(is_folded, "cornish_fisher.rearranged")
        return caution(self._is_broken, "cornish_fisher.impossible") | rearranged

    def cdf(self, x: Array) -> Array:
        return self._below((x - self._mean) / self._deviation)[2]

    def quantile(self, probability: Array) -> Array:
        return self._mean + self._deviation * self._standard_quantile(probability)

    def tail(self, probability: Array, side: Side) -> Tail:
        mirrored = CornishFisher(self.parameters * [1, 1, sign := direction(side), 1])
        edge, scale = mirrored._standard_quantile(probability), sign * self._deviation
        mean = edge - mirrored._shortfall(edge) / probability
        return self._mean + scale * edge, self._mean + scale * mean

    def _expansion(self, z: Array) -> tuple[Array, Array]:
        """w(z), and its slope."""
        (first, second, third), bend = self._weights, z * z - 1
        value = first * z + second * bend + third * z * (bend - 2)
        return value, first + 2 * second * z + 3 * third * bend

    def _below(self, w: Array) -> tuple[Array, Array, Array, Array]:
        """The first and last z of each piece with w(z) below w, and the cdf and density of w(Z)."""

        def miss(z: Array) -> tuple[Array, Array]:
            value, slope = self._expansion(z)
            return sign * (value - w), sign * slope

        sign = np.where(self._rising, 1.0, -1.0)
        after, before = sign * (w - self._extremes[1:]) >= 0, sign * (w - self._extremes[:-1]) <= 0
        low = np.where(after, self._ends, self._starts)
        high = np.where(before & ~after, self._starts, self._ends)
        z = root_of_rising(miss, np.clip(w, low, high), low, high)
        with np.errstate(all="ignore"):
            density = np.where(after | before, 0, np.exp(normal_logpdf(z)) / np.abs(miss(z)[1]))
        first, last = np.where(self._rising, self._starts, z), np.where(self._rising, z, self._ends)
        return (
            first,
            last,
            np.minimum(_normal_mass(first, last).sum(axis=0), 1),
            density.sum(axis=0),
        )

    def _standard_quantile(self, probability: Array) -> Array:
        """The quantile of w(Z)."""

        def miss(w: Array) -> tuple[Array, Array]:
            *_, mass, density = self._below(w)
            gap = mass - probability
            return np.where(np.abs(gap) < 1e-15 * probability, 0, gap), density

        plain = self._expansion(np.clip(special.ndtri(probability), -_REACH, _REACH))[0]
        ends = self._extremes.min(axis=0), self._extremes.max(axis=0)
        return root_of_rising(miss, plain, *(np.where(self._folded > 0, x, plain) for x in ends))

    def _shortfall(self, w: Array) -> Array:
        """The expected amount by which w(Z) falls below w: E[max(w - w(Z), 0)]."""
        (first, second, third), (*ends, mass, _) = self._weights, self._below(w)
        # -E[w(Z); Z < z], at each end of each piece.
        low, high = (
            np.exp(normal_logpdf(z)) * (first + second * z + third * (z * z - 1)) for z in ends
        )
        return np.maximum(w * mass + (high - low).sum(axis=0), 0)


def _normal_mass(low: Array, high: Array) -> Array:
    """P(low < Z < high)."""
    sign = np.where(low > 0, -1, 1)  # an upper tail is measured from above, to keep its digits
    return np.abs(special.ndtr(sign * high) - special.ndtr(sign * low))
