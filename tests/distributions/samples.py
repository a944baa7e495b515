"""Seeded samples of the kinds that a fit must survive, standardised as the model does."""

import numpy as np

_KINDS = {
    "normal": lambda random, shape: random.standard_normal(shape),
    "heavy": lambda random, shape: random.standard_t(4, shape),
    "mild": lambda random, shape: random.standard_t(9, shape) - 0.5 * random.exponential(1, shape),
    "skewed": lambda random, shape: random.standard_t(5, shape) - random.exponential(1.5, shape),
    "uniform": lambda random, shape: random.random(shape),
    "one_sided": lambda random, shape: random.exponential(1, shape),
    "cauchy": lambda random, shape: random.standard_cauchy(shape),
    "ticks": lambda random, shape: np.round(2 * random.standard_t(4, shape)),
    "stale": lambda random, shape: random.standard_t(4, shape) * (random.random(shape) > 0.6),
}
KINDS = tuple(_KINDS)


def sample(kind, size=1000, rows=1, seed=0):
    values = _KINDS[kind](np.random.default_rng(seed), (rows, size))
    return (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True)


def draw(distribution, generator, size):
    """Independent draws from each row, by inverting the cdf."""
    return distribution.quantile(generator.random((len(distribution.parameters), size)))


def rescaled(distribution, shift, factor):
    """The parameters of ``shift + factor * X``, for a family with a location and a scale."""
    powers = {"ged": [0, 1, 1], "stable": [0, 0, 1, 1]}.get(distribution.name, [-1, -1, 1, 1])
    moves = [shift * each.endswith(("_location", "_mu")) for each in distribution.parameter_names]
    return distribution.parameters * float(factor) ** np.array(powers) + moves


def integrate(function, breaks, order=12):
    """Gauss-Legendre between each pair of breaks, of a distribution's method on one row."""
    points, weights = np.polynomial.legendre.leggauss(order)
    halves = np.diff(breaks)[:, None] / 2
    x = breaks[:-1, None] + halves * (points + 1)
    return (function(x.ravel()).reshape(x.shape) * weights * halves).sum(axis=1)
