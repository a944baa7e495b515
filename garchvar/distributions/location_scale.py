"""The bases of families with a location and a scale of their own, fitted by likelihood.

``LocationScale`` fits them. ``Tabulated`` adds the cdf, quantile and tail mean by numerical
integration, for a family that has a formula only for its density.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.polynomial.polynomial import polyder

from garchvar.conventions import Array, Flags, Indices, Side
from garchvar.distributions import chebyshev
from garchvar.distributions.base import (
    Cautions,
    Distribution,
    Tail,
    as_rows,
    caution,
    direction,
    pick,
)
from garchvar.distributions.solvers import root_of_rising

_LEAST_POINTS = 20
_NORMAL_DECILE_RANGE = 2.563
#: A sound fit leaves a tenth of its sample outside its 5% and 95% quantiles.
_MOST_OUTSIDE = 0.2
#: Values this near to a tie, in mean absolute deviations, count as part of it.
_TIE_WIDTH = 0.1
#: Dividing by a sigma that moves blurs a tie. It still packs its share of the sample into less than
#: this many interquartile ranges per unit of probability: the normal needs 1.9, the Cauchy 1.6.
_BLURRED_TIE = 0.15


class LocationScale(Distribution):
    """A family that is fitted on a standardised sample, so that units cannot matter.

    Where many values are tied, as with stale prices, the likelihood is greatest for a spike on the
    tie, and VaR collapses. Such a row is fitted to its other values alone, which overstates risk.
    """

    #: The share of equal values at which this family starts to form a spike.
    most_tied: ClassVar[float] = 0.2

    def __init__(self, parameters: Array, stale: Flags | None = None) -> None:
        super().__init__(parameters)
        self._stale = np.zeros(len(self.parameters), dtype=bool) if stale is None else stale

    @classmethod
    @abstractmethod
    def _estimate(cls, samples: Array, shift: Array, factor: Array) -> list[Array]:
        """The parameters for ``shift + factor * samples``, each ``(rows, 1)``.

        The samples' centre is about 0, and their spread about 1.
        """

    @classmethod
    def fit(cls, samples: Array, **options: Any) -> Self:
        ordered = np.sort(as_rows(samples), axis=1)
        parameters = np.full((len(ordered), len(cls.parameter_names)), np.nan)
        if ordered.shape[1] < _LEAST_POINTS:
            return cls(parameters)
        usable = np.isfinite(ordered).all(axis=1)
        ordered[~usable] = np.nan
        densest, tied = _densest(ordered, cls.most_tied)
        parameters[usable & ~tied] = cls._covering_fit(ordered[usable & ~tied])
        stale = usable & np.isnan(parameters).any(axis=1)
        for row in np.flatnonzero(stale):
            distance = np.abs(ordered[row] - densest[row])
            moving = ordered[row, distance > _TIE_WIDTH * distance.mean()]
            if len(moving) >= _LEAST_POINTS:
                parameters[row] = cls._covering_fit(_untied(moving)[None])[0]
        return cls(parameters, stale & ~np.isnan(parameters).any(axis=1))

    @classmethod
    def _covering_fit(cls, ordered: Array) -> Array:
        """The fitted parameters, or NaN where the fit's 90% interval misses too many points."""
        size = ordered.shape[1]
        centre = ordered[:, [size // 2]]
        spread = (ordered[:, [-1 - size // 10]] - ordered[:, [size // 10]]) / _NORMAL_DECILE_RANGE
        with np.errstate(all="ignore"):
            fitted = cls(np.hstack(cls._estimate((ordered - centre) / spread, centre, spread)))
            edges = fitted.quantile(np.array([0.05, 0.95]))
        inside = ((ordered >= edges[:, :1]) & (ordered <= edges[:, 1:])).mean(axis=1, keepdims=True)
        return np.where(inside >= 1 - _MOST_OUTSIDE, fitted.parameters, np.nan)

    def take(self, rows: Indices) -> Self:
        return type(self)(self.parameters[rows], self._stale[rows])

    def cautions(self) -> Cautions:
        return caution(self._stale, "distribution.ties", family=self.name)


def _densest(ordered: Array, share: float) -> tuple[Array, Flags]:
    """Each row's densest point, and whether the values around it are nearly all equal.

    The point is the middle of the shortest interval that holds ``share`` of the row.
    """
    size = ordered.shape[1]
    span = max(int(share * size), 2)
    widths = ordered[:, span:] - ordered[:, :-span]
    rows, first = np.arange(len(ordered)), widths.argmin(axis=1)
    widest_tie = _BLURRED_TIE * share * (ordered[:, -1 - size // 4] - ordered[:, size // 4])
    return ordered[rows, first + span // 2], widths[rows, first] <= widest_tie


def _untied(ordered: Array) -> Array:
    """Break the ties of rounded values, by spreading each over the interval that rounds to it."""
    values, counts = np.unique(ordered, return_counts=True)
    edges = np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])
    spread = np.interp(np.arange(len(ordered)) + 0.5, np.append(0, np.cumsum(counts)), edges)
    return np.where(np.repeat(counts, counts) > 1, spread, ordered)


_BLOCK_ROWS = 64


class DensityTable:
    """The cdf and partial mean of y, from its density at the Chebyshev nodes of panels.

    The panels are in asinh(y), which makes a long tail short. ``below`` and ``above`` are the
    probabilities outside them, and ``below_moment`` is E[y; y below them].
    """

    def __init__(
        self,
        edges: Array,
        density: Array,
        below: Any = 0.0,
        above: Any = 0.0,
        below_moment: Any = 0.0,
    ) -> None:
        self._edges, self._nodes = edges, chebyshev.nodes(edges)
        self._weights = density * np.cosh(self._nodes)
        self._mass, self._mass_at_edges = chebyshev.integral(self._weights, edges, below)
        self._total = self._mass_at_edges[:, -1:] + above
        self._below_moment = below_moment

    def cdf(self, y: Array) -> Array:
        return np.clip(self._at(self._mass, y) / self._total, 0, 1)

    def quantile(self, probability: Array) -> Array:
        mass = probability * self._total
        panel = chebyshev.find(self._mass_at_edges, mass)
        low, high = chebyshev.bounds(self._mass_at_edges, panel)
        mass = np.clip(mass, low, high)
        polynomials = pick(self._mass, panel)
        slopes = polyder(polynomials, axis=-1)
        place = root_of_rising(
            lambda at: (chebyshev.evaluate(polynomials, at) - mass, chebyshev.evaluate(slopes, at)),
            2 * (mass - low) / np.maximum(high - low, np.finfo(float).tiny) - 1,
            -1.0,
            1.0,
        )
        left, right = chebyshev.bounds(self._edges, panel)
        y = np.sinh(left + (right - left) * (place + 1) / 2)
        return np.select([probability == 0, probability == 1], [-np.inf, np.inf], y)

    def tail(self, probability: Array) -> Tail:
        """The quantile, and the mean below it."""
        y = self.quantile(probability)
        values = self._weights * np.sinh(self._nodes)
        moments = chebyshev.integral(values, self._edges, self._below_moment)[0]
        return y, self._at(moments, y) / (self._total * probability)

    def _at(self, polynomials: Array, y: Array) -> Array:
        """A function that has these polynomials on the panels, at y."""
        panel, place = chebyshev.locate(self._edges, np.arcsinh(y))
        return chebyshev.evaluate(pick(polynomials, panel), place)


class Tabulated(LocationScale):
    """A family x = centre + scale y whose cdf and quantiles come from integrating its density."""

    _centre: Array
    _scale: Array

    @abstractmethod
    def _table(self, rows: Indices, sign: float) -> DensityTable:
        """The table of ``sign * y`` for these rows, none of which has failed."""

    def _standard(self, x: Array) -> Array:
        return (x - self._centre) / self._scale

    def cdf(self, x: Array) -> Array:
        return self._by_block(self._standard(x), lambda table, y: table.cdf(y), 1)[0]

    def tail(self, probability: Array, side: Side) -> Tail:
        both = self._by_block(probability, lambda table, p: table.tail(p), sign := direction(side))
        edge, mean = self._centre + sign * self._scale * both
        return edge, mean

    def _by_block(self, points: Array, read: Callable[..., Any], sign: float) -> Array:
        """``read(table, points)`` as ``(2, rows, points)``, with NaN in the rows that failed.

        It may give one array or a pair. The tables are made for 64 rows at a time.
        """
        points, sound = self._points(points), np.flatnonzero(~self.failed())
        found = np.full((2, *points.shape), np.nan)
        for first in range(0, len(sound), _BLOCK_ROWS):
            rows = sound[first : first + _BLOCK_ROWS]
            found[:, rows] = read(self._table(rows, sign), points[rows])
        return found
