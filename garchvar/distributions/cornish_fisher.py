"""The Cornish-Fisher (1937) expansion of a quantile, to the fourth moment."""

from typing import Any, Self

import numpy as np
from scipy import special

from garchvar.conventions import Array, Flags, Side
from garchvar.distributions.base import Cautions, Distribution, as_rows, caution, columns, direction
from garchvar.distributions.empirical import skewness_and_excess_kurtosis
from garchvar.distributions.solvers import root_of_rising
from garchvar.distributions.standardised import normal_logpdf

_REACH = 12.0  # of the normal variate z; the mass beyond is 1e-33
_NOTICEABLE = 1e-6  # the least probability, in folds of the expansion, that is worth a caution
# The expansion's own s.d. should be 1. At an excess kurtosis of 33 it is this, and the 99% VaR
# passes 10 s.d., which by Cantelli's inequality no distribution reaches.
_WIDEST = 3.5


class _Expansion:
    """w(z) = z + (z² - 1) S/6 + (z³ - 3z) K/24 - (2z³ - 5z) S²/36, and the distribution of w(Z).

    S is the skewness, K the excess kurtosis, and Z a standard normal. The cubic turns at most
    twice, so it has three monotone pieces, some of them empty. Arrays of pieces have the shape
    ``(3, rows, points)``.
    """

    def __init__(self, skewness: Array, kurtosis: Array) -> None:
        # The weights of the Hermite polynomials z, z² - 1 and z³ - 3z.
        self._first, self._second = 1 - skewness**2 / 36, skewness / 6
        self._third = kurtosis / 24 - skewness**2 / 18
        linear = self._first - 3 * self._third
        with np.errstate(all="ignore"):
            root = np.sqrt(self._second**2 - 3 * self._third * linear)
            pivot = -(self._second + np.copysign(root, self._second))
            turns = np.nan_to_num([pivot / (3 * self._third), linear / pivot], nan=_REACH)
        end = np.full((1, *skewness.shape), _REACH)
        cuts = np.concatenate([-end, np.sort(np.clip(turns, -_REACH, _REACH), axis=0), end])
        self._starts, self._ends = cuts[:-1], cuts[1:]
        self._rising = self._slope((self._starts + self._ends) / 2) >= 0
        self._extremes = self.value(cuts)

    def value(self, z: Array) -> Array:
        return self._first * z + self._second * (z * z - 1) + self._third * z * (z * z - 3)

    def _slope(self, z: Array) -> Array:
        return self._first + 2 * self._second * z + 3 * self._third * (z * z - 1)

    def _partial_mean(self, z: Array) -> Array:
        """E[w(Z); Z < z]."""
        weights = self._first + self._second * z + self._third * (z * z - 1)
        return -np.exp(normal_logpdf(z)) * weights

    def deviation(self) -> Array:
        """The s.d. of w(Z)."""
        return np.sqrt(self._first**2 + 2 * self._second**2 + 6 * self._third**2)

    def folded(self) -> Array:
        """The probability that Z lies where w is decreasing."""
        return (_normal_mass(self._starts, self._ends) * ~self._rising).sum(axis=0)

    def _below(self, w: Array) -> tuple[Array, Array, Array]:
        """The first and last z of each piece with w(z) below w, and the density of w(Z) at w."""
        sign = np.where(self._rising, 1.0, -1.0)
        after, before = sign * (w - self._extremes[1:]) >= 0, sign * (w - self._extremes[:-1]) <= 0
        low = np.where(after, self._ends, self._starts)
        high = np.where(before & ~after, self._starts, self._ends)
        z = root_of_rising(
            lambda at: (sign * (self.value(at) - w), sign * self._slope(at)),
            np.clip(w, low, high),
            low,
            high,
        )
        with np.errstate(all="ignore"):
            density = np.where(after | before, 0, np.exp(normal_logpdf(z)) / np.abs(self._slope(z)))
        first = np.where(self._rising, self._starts, z)
        return first, np.where(self._rising, z, self._ends), density.sum(axis=0)

    def cdf_and_density(self, w: Array) -> tuple[Array, Array]:
        first, last, density = self._below(w)
        return np.minimum(_normal_mass(first, last).sum(axis=0), 1), density

    def quantile(self, probability: Array) -> Array:
        """The quantile of w(Z): w, rearranged (Chernozhukov, Fernández-Val and Galichon, 2010)."""

        def miss(w: Array) -> tuple[Array, Array]:
            mass, density = self.cdf_and_density(w)
            return np.where(np.abs(mass - probability) < slack, 0, mass - probability), density

        slack = 1e-15 * probability
        least, most = self._extremes.min(axis=0), self._extremes.max(axis=0)
        plain = self.value(np.clip(special.ndtri(probability), -_REACH, _REACH))
        repair = self.folded() > 0
        return root_of_rising(
            miss, plain, np.where(repair, least, plain), np.where(repair, most, plain)
        )

    def shortfall(self, w: Array) -> Array:
        """The expected amount by which the variable falls below w: E[max(w - w(Z), 0)]."""
        first, last, _ = self._below(w)
        partial = self._partial_mean(last) - self._partial_mean(first)
        return np.maximum((w * _normal_mass(first, last) - partial).sum(axis=0), 0)


def _normal_mass(low: Array, high: Array) -> Array:
    """P(low < Z < high)."""
    sign = np.where(low > 0, -1, 1)  # an upper tail is measured from above, to keep its digits
    return np.abs(special.ndtr(sign * high) - special.ndtr(sign * low))


class CornishFisher(Distribution):
    """The quantile is mean + s.d. × w(z), for the normal quantile z.

    Where w is not monotone, its values are put in order: the distribution is that of w(Z). This
    changes no quantile whose value w takes only once.
    """

    name = "cornish_fisher"
    parameter_names = ("cf_mean", "cf_sd", "cf_skewness", "cf_excess_kurtosis")
    has_likelihood = False

    def __init__(self, parameters: Array) -> None:
        super().__init__(parameters)
        self._mean, self._deviation, self._skewness, self._kurtosis = columns(self.parameters)
        self._expansion = _Expansion(self._skewness, self._kurtosis)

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
        return super().failed() | self._broken_down()

    def _broken_down(self) -> Flags:
        """The rows whose expansion is too wide to be a distribution of unit variance."""
        return self._expansion.deviation()[:, 0] > _WIDEST

    def cautions(self) -> Cautions:
        folded, broken = self._expansion.folded()[:, 0] > _NOTICEABLE, self._broken_down()
        rearranged = caution(folded & ~broken, "cornish_fisher.rearranged")
        return caution(broken, "cornish_fisher.impossible") | rearranged

    def logpdf(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self._expansion.cdf_and_density(self._standard(x))[1] / self._deviation)

    def cdf(self, x: Array) -> Array:
        return self._expansion.cdf_and_density(self._standard(x))[0]

    def quantile(self, probability: Array) -> Array:
        return self._mean + self._deviation * self._expansion.quantile(self._points(probability))

    def tail(self, probability: Array, side: Side) -> tuple[Array, Array]:
        sign = direction(side)
        expansion = _Expansion(sign * self._skewness, self._kurtosis)
        edge = expansion.quantile(self._points(probability))
        mean, scale = edge - expansion.shortfall(edge) / probability, sign * self._deviation
        return self._mean + scale * edge, self._mean + scale * mean

    def _standard(self, x: Array) -> Array:
        return (self._points(x) - self._mean) / self._deviation
