"""Piecewise polynomial interpolation and integration, for a batch of functions.

A function's range is cut at ``edges`` into *panels*. On each, it is the polynomial of degree 8
through its values at the Chebyshev points. A *place* is a position in a panel, from -1 to 1.
"""

from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyint, polyval

from garchvar.conventions import Array, Indices
from garchvar.distributions.base import pick

_DEGREE = 8
#: The ends are among the points, so the pieces join.
_POINTS = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_POINTS, increasing=True)).T.copy()
#: Takes the values to the coefficients of their integral from the panel's left edge.
_TO_INTEGRAL = polyint(_TO_COEFFICIENTS, lbnd=-1, axis=1)


def nodes(edges: Array) -> Array:
    """The points at which to evaluate the function, as ``(..., panels, points)``."""
    return edges[..., :-1, None] + np.diff(edges)[..., None] * (_POINTS + 1) / 2


def coefficients(values: Array) -> Array:
    """Each panel's polynomial coefficients, lowest power first, from the values at ``nodes``."""
    return np.ascontiguousarray(values) @ _TO_COEFFICIENTS


def evaluate(polynomials: Any, place: Array) -> Any:
    """The polynomials' values, by Horner's rule."""
    return polyval(place, np.moveaxis(polynomials, -1, 0), tensor=False)


def integral(values: Array, edges: Array, start: Array) -> tuple[Array, Array]:
    """``start`` plus the integral from the first edge, as polynomials and at each edge."""
    polynomials = np.ascontiguousarray(values) @ _TO_INTEGRAL * np.diff(edges)[..., None] / 2
    steps = np.hstack([start + np.zeros((len(edges), 1)), polynomials.sum(axis=-1)])
    at_edges = steps.cumsum(axis=1)
    polynomials[..., 0] += at_edges[:, :-1]
    return polynomials, at_edges


def find(edges: Array, points: Array) -> Indices:
    """The index of the interval between ``edges`` that holds each point, row by row.

    A point outside them all gets the nearest interval.
    """
    panel = np.empty(points.shape, dtype=np.int64)
    for row, inner in enumerate(edges[:, 1:-1]):
        panel[row] = inner.searchsorted(points[row], side="right")
    return panel


def bounds(edges: Array, panel: Indices) -> tuple[Array, Array]:
    """The left and right edges of these panels, row by row."""
    return pick(edges, panel), pick(edges, panel + 1)


def locate(edges: Array, points: Array) -> tuple[Indices, Array]:
    """The index of the interval that holds each point, and its position there, from -1 to 1."""
    panel = find(edges, points)
    left, right = bounds(edges, panel)
    return panel, np.clip(2 * (points - left) / (right - left) - 1, -1, 1)
