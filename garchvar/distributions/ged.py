"""The generalised error distribution (Nelson, 1991)."""

from functools import partial
from typing import Any

import numpy as np

from garchvar.codegen.functions import log_gamma, with_slopes
from garchvar.codegen.jets import Jet, exp, log, maximum
from garchvar.conventions import Array, Side
from garchvar.distributions.base import Tail, columns
from garchvar.distributions.location_scale import LocationScale
from garchvar.distributions.solvers import maximise
from garchvar.distributions.standardised import Ged

MIN_SHAPE = 0.2
MAX_SHAPE = 50.0
_CUSPS_TRIED = 50
_START_SHAPES = np.array([0.25, 0.5, 1.0, 1.5])


def _width(shape: Any, deviation: Any) -> Any:
    """The GED's width parameter w that gives this standard deviation at this shape."""
    return deviation * np.exp((log_gamma(1 / shape) - log_gamma(3 / shape)) / 2)


def _log_peak(shape: Any, width: Any) -> Any:
    """The log density at the location."""
    return -np.log(2 * width) - log_gamma(1 + 1 / shape)


def _log_density(x: Jet, log_shape: Jet, location: Jet, log_deviation: Jet) -> Jet:
    """The log density at x, in the optimiser's coordinates."""
    shape, centred = exp(log_shape), x - location
    width, gap = _width(shape, exp(log_deviation)), centred.term()
    # Below shape 1 the density has a cusp, whose slope would swamp that of every other point.
    slope = gap / maximum(gap * gap, 1e-12)
    log_size = centred.mapped(log(maximum(abs(gap), 1e-300)).value, slope.value, 0)
    return _log_peak(shape, width) - exp(shape * (log_size - log(width)))


def _start(samples: Array) -> Array:
    """Starting coordinates, at the likeliest of a few shapes.

    From too thin a tail, an outlier stalls the optimiser. For a given location and shape ν, the
    likeliest width is (ν mean |x|^ν)^(1/ν).
    """
    shapes = _START_SHAPES
    moments = np.column_stack([(np.abs(samples) ** shape).mean(axis=1) for shape in shapes])
    widths = (shapes * moments) ** (1 / shapes)
    best = (_log_peak(shapes, widths) - 1 / shapes).argmax(axis=1)
    deviation = (widths / _width(shapes, 1))[np.arange(len(samples)), best]
    return np.column_stack([np.log(shapes[best]), np.zeros(len(samples)), np.log(deviation)])


def _best_cusp(sample: Array, shape: float, location: float) -> float:
    """The likeliest location among nearby sample points: below shape 1, each is a local maximum."""
    nearby = sample[np.argsort(np.abs(sample - location))[:_CUSPS_TRIED]]
    return nearby[(np.abs(sample - nearby[:, None]) ** shape).sum(axis=1).argmin()]


class GeneralisedError(LocationScale):
    """f(x) = exp(-|(x - location) / w|^ν) / (2 w Γ(1 + 1/ν)), with w set so that the s.d. is scale.

    Shape ν = 2 is the normal, and 1 the Laplace.
    """

    name = "ged"
    parameter_names = ("ged_shape", "ged_location", "ged_scale")
    most_tied = 0.08
    joint_form = Ged

    @classmethod
    def _estimate(cls, samples: Array, shift: Array, factor: Array) -> list[Array]:
        start, scores = _start(samples), partial(with_slopes, _log_density)
        low, high = np.full(start.shape, -np.inf), np.full(start.shape, np.inf)
        low[:, 0], high[:, 0] = np.log([MIN_SHAPE, MAX_SHAPE])
        best = maximise(scores, samples, start, low, high)
        # A cusp can stop the optimiser early, so it is run again with the location held.
        best = np.where(np.isnan(best), start, best)
        for _ in range(2):
            for row in np.flatnonzero(best[:, 0] < 0):
                best[row, 1] = _best_cusp(samples[row], np.exp(best[row, 0]), best[row, 1])
            low[:, 1] = high[:, 1] = best[:, 1]
            best = maximise(scores, samples, best, low, high)
        log_shape, location, log_deviation = columns(best)
        return [np.exp(log_shape), shift + location * factor, np.exp(log_deviation) * factor]

    def logpdf(self, x: Array) -> Array:
        shape, location, deviation = self.columns
        width = _width(shape, deviation)
        with np.errstate(divide="ignore", over="ignore"):
            return _log_peak(shape, width) - np.exp(shape * np.log(np.abs(x - location) / width))

    def cdf(self, x: Array) -> Array:
        shape, location, deviation = self.columns
        with np.errstate(over="ignore"):
            return Ged(shape).cdf((x - location) / deviation)

    def tail(self, probability: Array, side: Side) -> Tail:
        shape, location, deviation = self.columns
        edge, mean = Ged(shape).tail(probability, side)
        return location + deviation * edge, location + deviation * mean
