"""The distributions of many forecasts side by side, one for each factor or book."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri

from garchvar.conventions import SIDES, Array, Flags, Indices, Side
from garchvar.distributions import chebyshev
from garchvar.distributions.base import Distribution
from garchvar.distributions.empirical import Empirical
from garchvar.distributions.histogram import Histogram
from garchvar.distributions.student_t import StudentT
from garchvar.model import DayForecast, RiskSettings
from garchvar.model.scaling import SIGNIFICANT_T
from garchvar.notes import note

#: Under a t, E[e^r] is infinite: a short position's CVaR in money has no value unless rises are
#: capped. No scenario's log rise exceeds the larger of CAP (+172%) and CAP_SIGMAS × sigma × √h.
#: A difference needs no cap.
CAP = 1.0
CAP_SIGMAS = 6.0

#: The lower t-statistic that is enough at a lag that directly follows a significant one.
_STILL_SIGNIFICANT = 2.0

#: Quantiles are slow, and smooth in the normal score, so a grid is interpolated between knots.
#: They crowd towards the ends, where the curve bends; a t's quantiles are right to about 0.1%.
_KNOTS = np.sin(np.linspace(-1.2, 1.2, 41)) / np.sin(1.2)
_INVERSE_DOFS = np.linspace(1e-9, 0.5 - 1e-9, 6)


class Marginals:
    """The forecast distribution of each of several series: location + scale × a random shock.

    It is of tomorrow's move, or of the move over the horizon of ``settings``. It is the
    distribution that the model itself reports from, which is a sample of paths where no formula
    exists. If ``widened``, a move of several days is scaled by the root of ``variance_ratio``.
    """

    def __init__(
        self,
        forecasts: Sequence[DayForecast],
        absolute: Flags,
        settings: RiskSettings | None = None,
        widened: bool = False,
    ) -> None:
        self.forecasts, self._absolute = forecasts, absolute
        self.horizon = 1 if settings is None or not settings.cumulative else settings.horizon
        #: The number of paths behind each distribution; infinite where it is exact.
        self.paths = np.full(len(forecasts), np.inf)
        self._widening = np.ones(len(forecasts))
        if settings is None or settings.horizon == 1:
            self.mu = self._location = np.array([forecast.mu for forecast in forecasts])
            self.sigma = self._scale = np.array([forecast.sigma for forecast in forecasts])
            self._rows = [forecast.batch for forecast in forecasts]
            return
        distinct = {one: one.period_return(settings, with_errors=True) for one in set(forecasts)}
        periods = [distinct[forecast] for forecast in forecasts]
        if widened:
            self._widening = np.sqrt([variance_ratio(f.residuals, self.horizon) for f in forecasts])
        self.mu, sigma, self._location, scale = np.array(
            [(each.mu, each.sigma, each.mu, each.scale) for each in periods]
        ).T
        self.sigma, self._scale = sigma * self._widening, scale * self._widening
        self.paths[[each.is_simulated for each in periods]] = settings.paths
        self._rows = [(each.distribution, 0) for each in periods]

    def take(self, rows: slice) -> Self:
        """Return the distributions of the series in ``rows`` alone, without simulating again."""
        one = copy(self)
        vars(one).pop("_batches", None)
        vars(one).update({k: v[rows] for k, v in vars(one).items() if k != "horizon"})
        return one

    @cached_property
    def _batches(self) -> list[tuple[Indices, Distribution]]:
        """Groups of series that can be evaluated together: their indices and distributions."""
        alike = defaultdict(list)
        for series, (batch, _) in enumerate(self._rows):
            alike[series if isinstance(batch, Histogram) else batch.stack_key].append(series)
        batches = []
        for own in alike.values():
            first, rows = self._rows[own[0]][0], [self._rows[series] for series in own]
            is_whole = len(own) == len(first.parameters) == 1
            batches.append((np.array(own), first if is_whole else first.stack(rows)))
        return batches

    @cached_property
    def caps(self) -> Array:
        """The largest rise that a scenario may give each series."""
        return caps_of(self.forecasts, self._absolute, self.horizon)

    def moves(self, shocks: Array) -> Array:
        """Convert standardised shocks, ``(series, points)``, to moves: location + scale × shock."""
        moves = self._scale[:, None] * shocks
        moves += self._location[:, None]
        return moves

    def quantile(self, probabilities: Array) -> Array:
        """Return each series' move at these probabilities, ``(series, points)``."""
        return self.moves(self._each(lambda shocks, _: shocks.quantile(probabilities)))

    def cdf(self, moves: Array) -> Array:
        """Return the probability of a move at or below each of ``moves``, ``(series, points)``."""
        shocks = (moves - self._location[:, None]) / self._scale[:, None]
        return self._each(lambda batch, series: batch.cdf(shocks[series]))

    def tail(self, probability: float, side: Side) -> Array:
        """Return ``(series, 2)``: the quantile where this tail starts, and the mean beyond it."""
        point = np.array([probability])
        tail = self.moves(self._each(lambda shocks, _: np.hstack(shocks.tail(point, side))))
        if np.isfinite(self.paths).any():
            # A sample's tail mean is always finite; the true one is not if a single day's is not.
            one_day = Marginals(self.forecasts, self._absolute).tail(probability, side)
            tail = np.where(np.isinf(one_day), one_day, tail)
        return tail

    def error_ratios(self, probability: float, side: Side) -> Array:
        """Return the simulation errors of ``tail`` as ratios to those of independent paths.

        The shape is ``(2, series)``, for the quantile and the tail mean. An exact distribution has
        0.
        """
        ratios = np.zeros((2, len(self.forecasts)))
        for factor, (shocks, _) in enumerate(self._rows):
            if isinstance(shocks, Histogram):
                ratios[:, factor] = shocks.error_ratios(probability, side, self.paths[factor])
        return ratios

    def quantile_grid(self, count: int) -> Array:
        """``(factors, count)`` equally likely shocks, in rising order."""
        return self._each(lambda shocks, _: _quantile_grid(shocks, count))

    def notes(self, tails: Iterable[tuple[Side, float]]) -> Iterator[tuple[int, Any]]:
        """Yield (series index, warning) for the VaR and CVaR at these sides and levels."""
        for side, level in tails:
            for series, shocks in self._batches:
                for text, rows in shocks.tail_cautions(1 - level, side).items():
                    yield from ((each, text) for each in series[rows].tolist())
        for each in np.flatnonzero(self._widening != 1).tolist():
            yield each, note("book.autocorrelation", days=self.horizon, factor=self._widening[each])

    def _each(self, function: Callable[[Distribution, Indices], Array]) -> Array:
        """Apply ``function`` to each batch and its series' indices, and join the rows in order."""
        parts = [function(shocks, series) for series, shocks in self._batches]
        if len(parts) == 1:
            return parts[0]
        whole = np.empty((len(self.forecasts), parts[0].shape[1]))
        for (factors, _), part in zip(self._batches, parts, strict=True):
            whole[factors] = part
        return whole


def caps_of(forecasts: Sequence[DayForecast], absolute: Flags, horizon: int) -> Array:
    """Return the largest log rise that a scenario may give each series: see ``CAP``."""
    sigma = np.array([forecast.sigma for forecast in forecasts])
    return np.where(absolute, np.inf, np.maximum(CAP, CAP_SIGMAS * sigma * np.sqrt(horizon)))


def variance_ratio(residuals: Array, horizon: int) -> float:
    """The variance of a sum of h days over h times one day's: 1 + 2 Σ (1 - k / h) ρ(k).

    The sum runs up to the last significant lag, and is empty if there is none. The t-statistics
    allow for heteroskedasticity (Lo and MacKinlay, 1988). Such autocorrelation comes from
    smoothed fund prices, and from markets that close at different hours.
    """
    centred, sums, kept = residuals - residuals.mean(), [], 0
    for lag in range(1, min(horizon, len(centred) // 4)):
        if lag > max(len(SIGNIFICANT_T), kept + 1):
            break
        products = centred[lag:] * centred[:-lag]
        sums.append(products.sum())
        bar = _STILL_SIGNIFICANT if 0 < kept == lag - 1 else SIGNIFICANT_T[lag - 1]
        kept = lag if sums[-1] ** 2 > bar**2 * (products @ products) else kept
    if not kept:
        return 1.0
    weighted = (1 - np.arange(1, kept + 1) / horizon) @ sums[:kept]
    return float(max(1 + 2 * weighted / (centred @ centred), 1 / horizon))


def _quantile_grid(shocks: Distribution, count: int) -> Array:
    """Cut the distribution into ``count`` equally likely slices, and return one shock for each.

    That is the slice's median. The two end slices take their means, so that CVaR is not
    understated.
    """
    if isinstance(shocks, Empirical):
        return shocks.quantile((np.arange(count) + 0.5) / count)
    probabilities, below, fraction = _interpolation(count)
    if type(shocks) is StudentT:  # its upper half mirrors the lower
        low, lower = np.split(_lower_t_knots(shocks.parameters, count), [1], axis=1)
        knots, ends = np.hstack([lower, -lower[:, -2::-1]]), [low, -low]
    else:
        knots, ends = shocks.quantile(probabilities), [_end(shocks, count, side) for side in SIDES]
    grid = knots.take(below, axis=1) + fraction * np.diff(knots).take(below, axis=1)
    grid[:, :1], grid[:, -1:] = ends
    return grid


def _lower_t_knots(dof: Array, count: int) -> Array:
    """Return a t's mean in its lowest slice, then its quantiles at the knots up to the median.

    They are interpolated, and right to nine digits.
    """
    (panel,), (place,) = chebyshev.locate(_INVERSE_DOFS[None], 1 / dof.T)
    knots = chebyshev.evaluate(_t_polynomials(count)[:, panel], place).T
    return knots * np.sqrt(1 - 2 / dof)


@lru_cache(maxsize=64)
def _t_polynomials(count: int) -> Array:
    """Return the Chebyshev coefficients, in 1 / dof, that ``_lower_t_knots`` evaluates.

    The t's quantiles are slow to compute, but smooth in 1 / dof until scaled to unit variance.
    """
    inverses = chebyshev.nodes(_INVERSE_DOFS)
    shocks = StudentT(1 / inverses.reshape(-1, 1))
    lower = shocks.quantile(_interpolation(count)[0][: len(_KNOTS) // 2 + 1])
    knots = np.hstack([_end(shocks, count, "long"), lower]).T.reshape(-1, *inverses.shape)
    return chebyshev.coefficients(knots / np.sqrt(1 - 2 * inverses))


def _end(shocks: Distribution, count: int, side: Side) -> Array:
    """Return the mean of the outermost of ``count`` slices, or its median if that is infinite."""
    mean = shocks.tail_mean(np.array([1 / count]), side)
    if np.isfinite(mean).all():
        return mean
    median = np.array([0.5 / count if side == "long" else 1 - 0.5 / count])
    return np.where(np.isfinite(mean), mean, shocks.quantile(median))


@lru_cache(maxsize=64)
def _interpolation(count: int) -> tuple[Array, Indices, Array]:
    """Return the knots' probabilities, each slice's lower knot, and its weight on the next knot."""
    scores = ndtri((np.arange(count) + 0.5) / count)
    knots = _KNOTS * scores[-2]
    place = np.interp(scores, knots, np.arange(len(knots)))
    below = np.minimum(place.astype(np.int64), len(knots) - 2)
    return ndtr(knots), below, place - below
