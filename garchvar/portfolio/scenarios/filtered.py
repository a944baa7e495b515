"""Filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper, 1999).

A scenario is one whole day of standardised residuals, scaled by tomorrow's volatilities. The days
carry the dependence, so there is no covariance matrix. The size of each factor's shock comes from
the model's distribution: its k-th worst residual moves to that distribution's k-th worst of n.
"""

import numpy as np

from garchvar.conventions import Array
from garchvar.portfolio.factors.marginals import Marginals
from garchvar.portfolio.factors.outlook import Outlook
from garchvar.portfolio.scenarios.base import Scenarios, blocks, empty_moves

#: In asinh of a residual: 6% of a s.d. at the centre, and 6% of its size in the tails.
_GRID = 0.06


def filtered(outlook: Outlook) -> Scenarios:
    shocks = _shocks(outlook)
    settings = outlook.settings
    if settings.horizon == 1:
        return Scenarios(outlook.tomorrow.moves(shocks))
    moves = empty_moves(len(shocks), settings.paths)
    generator = outlook.generator()
    for paths in blocks(settings.paths, settings.horizon):
        days = generator.integers(
            shocks.shape[1], size=(paths.stop - paths.start, settings.horizon)
        )
        for factor, forecast in enumerate(outlook.forecasts):
            moves[factor, paths] = forecast.simulate(shocks[factor, days]).sum(axis=1)
    return Scenarios(moves)


def _shocks(outlook: Outlook) -> Array:
    residuals, moved = outlook.past_residuals()
    shocks = np.ascontiguousarray(residuals)
    counts = moved.sum(axis=1)
    if outlook.model.distribution == "empirical":
        # The residuals are the distribution, but where stale prices made the model replace it.
        counts *= [forecast.is_historical for forecast in outlook.forecasts]
    for count in np.unique(counts[counts > 0]).tolist():
        alike = np.flatnonzero(counts == count)
        for block in blocks(len(alike), count):
            factors = alike[block]
            # Holidays sort last, take no place on the ladder, and stay at zero.
            order = np.argsort(np.where(moved[factors], shocks[factors], np.inf), axis=1)
            places = factors[:, None] * shocks.shape[1] + order[:, :count]
            ladder = Marginals([outlook.forecasts[factor] for factor in factors.tolist()]).ladder(
                count
            )
            shocks.put(places, _towards(shocks.take(places), ladder))
    return shocks


def _towards(ordered: Array, ladder: Array) -> Array:
    """Move each row's residuals on to its ladder, those that are nearly equal by the same step.

    Two factors that hedge each other closely can rank their two worst days differently by a hair.
    Rank alone would turn that hair into the whole gap between the ladder's last rungs, and double
    the hedge's CVaR. So the steps are averaged on a grid, and read back from it.
    """
    place = np.arcsinh(ordered) / _GRID
    node = np.floor(place)
    upper = (place - node).ravel()
    lower, steps = 1 - upper, (ladder - ordered).ravel()
    node -= node[:, :1]
    width = int(node[:, -1].max()) + 2
    below = (node.astype(np.int64) + width * np.arange(len(node))[:, None]).ravel()
    above, size = below + 1, width * len(node)
    weights = np.bincount(below, lower, size) + np.bincount(above, upper, size)
    sums = np.bincount(below, lower * steps, size) + np.bincount(above, upper * steps, size)
    means = sums / np.where(weights > 0, weights, 1)
    return ordered + (lower * means[below] + upper * means[above]).reshape(ordered.shape)
