"""Each asset's own distribution for the next day, many assets at a time."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from garchvar.conventions import SIDES, Array, Indices, Side
from garchvar.distributions.base import Distribution
from garchvar.distributions.empirical import Empirical
from garchvar.model import State

#: Quantiles are slow, and smooth in the normal score, so a ladder is interpolated between knots.
#: They crowd towards the ends, where the curve bends; a t's quantiles are right to about 0.1%.
_KNOTS = np.sin(np.linspace(-1.2, 1.2, 41)) / np.sin(1.2)


class Margins:
    """Tomorrow's log return of asset i is mu[i] + sigma[i] × a shock from its own distribution."""

    def __init__(self, states: Sequence[State]) -> None:
        self.states = states
        self.mu = np.array([state.mu for state in states], dtype=float)
        self.sigma = np.array([state.sigma for state in states], dtype=float)
        self._batches = _batches([state.distribution for state in states])

    def take(self, assets: Indices) -> "Margins":
        return Margins([self.states[asset] for asset in assets])

    def moves(self, shocks: Array) -> Array:
        return self.mu[:, None] + self.sigma[:, None] * shocks

    def quantile(self, probabilities: Array) -> Array:
        return self.moves(self._each(lambda shocks: shocks.quantile(probabilities)))

    def cdf(self, moves: Array) -> Array:
        """``moves`` is ``(assets, points)``."""
        shocks = (moves - self.mu[:, None]) / self.sigma[:, None]
        probabilities = np.empty(shocks.shape)
        for assets, batch in self._batches:
            probabilities[assets] = batch.cdf(shocks[assets])
        return probabilities

    def tail(self, probability: float, side: Side) -> Array:
        """``(assets, 2)``: the edge of the tail, and its mean."""
        point = np.array([probability])
        return self.moves(self._each(lambda shocks: np.hstack(shocks.tail(point, side))))

    def ladder(self, count: int) -> Array:
        """``(assets, count)`` equally likely shocks, in rising order."""
        return self._each(lambda shocks: _ladder(shocks, count))

    def cautions(self, probability: float, side: Side) -> dict[str, list[int]]:
        """What must be said of VaR and CVaR in this tail, with the assets that it concerns."""
        found = defaultdict(list)
        for assets, shocks in self._batches:
            for message, rows in shocks.tail_cautions(probability, side).items():
                found[message] += assets[rows].tolist()
        return found

    def _each(self, function: Callable[[Distribution], Array]) -> Array:
        parts = [function(shocks) for _, shocks in self._batches]
        if len(parts) == 1:
            return parts[0]
        whole = np.empty((len(self.states), parts[0].shape[1]))
        for (assets, _), part in zip(self._batches, parts, strict=True):
            whole[assets] = part
        return whole


def _batches(distributions: list[Distribution]) -> list[tuple[Indices, Distribution]]:
    """A jointly fitted family is its parameters and nothing more, so its rows can be stacked."""
    batches = []
    families = defaultdict(list)
    for asset, shocks in enumerate(distributions):
        if shocks.joint:
            families[type(shocks)].append(asset)
        else:
            batches.append((np.array([asset]), shocks))
    for family, assets in families.items():
        parameters = np.concatenate([distributions[asset].parameters for asset in assets])
        batches.append((np.array(assets), family(parameters)))
    return batches


def _ladder(shocks: Distribution, count: int) -> Array:
    """Cut the distribution into ``count`` equally likely slices and take one shock from each.

    That is the slice's median, but for the two ends, whose means keep CVaR from being cut short.
    """
    if isinstance(shocks, Empirical):
        return shocks.quantile((np.arange(count) + 0.5) / count)
    probabilities, below, fraction = _interpolation(count)
    knots = shocks.quantile(probabilities)
    ladder = knots[:, below] + fraction * np.diff(knots)[:, below]
    for end, side in zip((0, -1), SIDES, strict=True):
        mean = shocks.tail_mean(np.array([1 / count]), side)
        if not np.isfinite(mean).all():
            median = np.array([0.5 / count if side == "long" else 1 - 0.5 / count])
            mean = np.where(np.isfinite(mean), mean, shocks.quantile(median))
        ladder[:, end] = mean[:, 0]
    return ladder


@lru_cache(maxsize=64)
def _interpolation(count: int) -> tuple[Array, Indices, Array]:
    """The knots' probabilities; and for each slice, the knot below it and the way to the next."""
    scores = ndtri((np.arange(count) + 0.5) / count)
    knots = _KNOTS * scores[-2]
    place = np.interp(scores, knots, np.arange(len(knots)))
    below = np.minimum(place.astype(np.int64), len(knots) - 2)
    return ndtr(knots), below, place - below
