"""Piecewise polynomial interpolation and integration, for a batch of functions.

A function's range is cut at ``edges`` into *panels*. On each, it is the polynomial of degree 8
through its values at the Chebyshev points. A *place* is a position in a panel, from -1 to 1.
"""

import numpy as np

from garchvar.conventions import Array, Indices

_DEGREE = 8
#: The ends are among the points, so the pieces join.
_POINTS = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_POINTS, increasing=True)).T.copy()
_POWERS = np.arange(1, _DEGREE + 2)


def nodes(edges: Array) -> Array:
    """The points at which to evaluate the function, as ``(..., panels, points)``."""
    return edges[..., :-1, None] + np.diff(edges)[..., None] * (_POINTS + 1) / 2


def coefficients(values: Array) -> Array:
    """Each panel's polynomial coefficients, lowest power first, from the values at ``nodes``."""
    return np.ascontiguousarray(values) @ _TO_COEFFICIENTS


def evaluate(polynomials: Array, place: Array | float) -> Array:
    """The polynomials' values, by Horner's rule."""
    result = polynomials[..., -1]
    for power in reversed(range(polynomials.shape[-1] - 1)):
        result = result * place + polynomials[..., power]
    return result


def derivative(polynomials: Array) -> Array:
    """The coefficients of the polynomials' derivatives, in the panel's variable (-1 to 1)."""
    return polynomials[..., 1:] * _POWERS[: polynomials.shape[-1] - 1]


def integral(values: Array, edges: Array, start: Array) -> tuple[Array, Array]:
    """``start`` plus the integral from the first edge, as polynomials and at each edge."""
    terms = coefficients(values) / _POWERS * np.diff(edges)[..., None] / 2
    left, right = -evaluate(terms, -1.0), evaluate(terms, 1.0)
    at_edges = np.cumsum(np.hstack([start + np.zeros((len(left), 1)), right - left]), axis=1)
    return np.dstack([at_edges[:, :-1] - left, terms]), at_edges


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


def pick(by_panel: Array, panel: Indices) -> Array:
    """The polynomials, or other entries, of these panels, row by row."""
    return by_panel[np.arange(len(by_panel))[:, None], panel]
