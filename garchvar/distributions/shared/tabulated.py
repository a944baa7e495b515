"""The cdf, quantile and tail mean of families that have a formula for the density only."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from garchvar.conventions import Array, Indices, Side
from garchvar.distributions.base import direction
from garchvar.distributions.numerics import chebyshev
from garchvar.distributions.numerics.roots import root_of_rising
from garchvar.distributions.shared.location_scale import LocationScale

_BLOCK_ROWS = 64


class Table:
    """The density of y, integrated over panels of asinh(y), where a long tail is a short one.

    ``below`` and ``above`` are the masses outside the panels; ``below_moment`` is E[y; below].
    """

    def __init__(
        self,
        edges: Array,
        density: Array,
        below: Array | float = 0.0,
        above: Array | float = 0.0,
        below_moment: Array | float = 0.0,
    ) -> None:
        self._edges, self._nodes = edges, chebyshev.nodes(edges)
        self._weights = density * np.cosh(self._nodes)
        zeros = np.zeros((len(edges), 1))
        self._mass, self._mass_at_edges = chebyshev.integral(self._weights, edges, zeros + below)
        self._total = self._mass_at_edges[:, -1:] + above
        self._below_moment = zeros + below_moment

    def cdf(self, y: Array) -> Array:
        panel, place = chebyshev.locate(self._edges, np.arcsinh(y))
        mass = chebyshev.evaluate(chebyshev.pick(self._mass, panel), place)
        return np.clip(mass / self._total, 0, 1)

    def quantile(self, probability: Array) -> Array:
        mass = probability * self._total
        panel = chebyshev.find(self._mass_at_edges, mass)
        low, high = chebyshev.bounds(self._mass_at_edges, panel)
        mass = np.clip(mass, low, high)
        polynomials = chebyshev.pick(self._mass, panel)
        slopes = chebyshev.derivative(polynomials)
        place = root_of_rising(
            lambda at: (chebyshev.evaluate(polynomials, at) - mass, chebyshev.evaluate(slopes, at)),
            2 * (mass - low) / np.maximum(high - low, np.finfo(float).tiny) - 1,
            np.array(-1.0),
            np.array(1.0),
        )
        left, right = chebyshev.bounds(self._edges, panel)
        y = np.sinh(left + (right - left) * (place + 1) / 2)
        return np.select([probability == 0, probability == 1], [-np.inf, np.inf], y)

    def tail(self, probability: Array) -> tuple[Array, Array]:
        """The quantile, and the mean below it."""
        y = self.quantile(probability)
        panel, place = chebyshev.locate(self._edges, np.arcsinh(y))
        partial = chebyshev.evaluate(chebyshev.pick(self._moment, panel), place)
        return y, partial / (self._total * probability)

    @cached_property
    def _moment(self) -> Array:
        values = self._weights * np.sinh(self._nodes)
        return chebyshev.integral(values, self._edges, self._below_moment)[0]


class Tabulated(LocationScale):
    """A family of x = centre + scale y. Tables are made a block of rows at a time, and dropped."""

    _centre: Array
    _scale: Array

    @abstractmethod
    def _table(self, rows: Indices, sign: float) -> Table:
        """The table of ``sign * y`` for these rows, none of which has failed."""

    def cdf(self, x: Array) -> Array:
        y = (self._points(x) - self._centre) / self._scale
        result = np.full(y.shape, np.nan)
        for rows in self._blocks():
            result[rows] = self._table(rows, 1).cdf(y[rows])
        return result

    def quantile(self, probability: Array) -> Array:
        probability = self._points(probability)
        y = np.full(probability.shape, np.nan)
        for rows in self._blocks():
            y[rows] = self._table(rows, 1).quantile(probability[rows])
        return self._centre + self._scale * y

    def tail(self, probability: Array, side: Side) -> tuple[Array, Array]:
        probability, sign = self._points(probability), direction(side)
        both = np.full((2, *probability.shape), np.nan)
        for rows in self._blocks():
            both[:, rows] = self._table(rows, sign).tail(probability[rows])
        edge, mean = self._centre + sign * self._scale * both
        return edge, mean

    def _blocks(self) -> Iterator[Indices]:
        rows = np.flatnonzero(~self.failed())
        for first in range(0, len(rows), _BLOCK_ROWS):
            yield rows[first : first + _BLOCK_ROWS]
