"""Filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper, 1999).

A scenario is one whole day of standardised residuals, scaled by tomorrow's volatilities. The days
carry the dependence, so there is no covariance matrix. The size of each asset's shock comes from
the model's distribution: its k-th worst residual moves to that distribution's k-th worst of n.
"""

import numpy as np

from garchvar.conventions import Array
from garchvar.portfolio.day import Day
from garchvar.portfolio.margins import Margins
from garchvar.portfolio.scenarios import Scenarios, blocks, empty_moves

#: In asinh of a residual: 6% of a s.d. at the centre, and 6% of its size in the tails.
_GRID = 0.06


def filtered(day: Day) -> Scenarios:
    shocks = _shocks(day)
    plan = day.plan
    if plan.horizon == 1:
        return Scenarios(day, day.margins.moves(shocks))
    moves = empty_moves(len(shocks), plan.paths)
    generator = day.generator()
    for paths in blocks(plan.paths, plan.horizon):
        days = generator.integers(shocks.shape[1], size=(paths.stop - paths.start, plan.horizon))
        for asset, state in enumerate(day.states):
            moves[asset, paths] = state.simulate(shocks[asset, days]).sum(axis=1)
    return Scenarios(day, moves)


def _shocks(day: Day) -> Array:
    history = day.shock_history()
    shocks = np.ascontiguousarray(history.values)
    counts = history.moved.sum(axis=1)
    if day.model.distribution == "empirical":
        # The residuals are the distribution, but where stale prices made the model replace it.
        counts *= [state.is_historical for state in day.states]
    for count in np.unique(counts[counts > 0]).tolist():
        alike = np.flatnonzero(counts == count)
        for block in blocks(len(alike), count):
            assets = alike[block]
            # Holidays sort last, take no place on the ladder, and stay at zero.
            order = np.argsort(np.where(history.moved[assets], shocks[assets], np.inf), axis=1)
            places = assets[:, None] * shocks.shape[1] + order[:, :count]
            ladder = Margins([day.states[asset] for asset in assets.tolist()]).ladder(count)
            shocks.put(places, _towards(shocks.take(places), ladder))
    return shocks


def _towards(ordered: Array, ladder: Array) -> Array:
    """Move each row's residuals on to its ladder, those that are nearly equal by the same step.

    Two assets that hedge each other closely can rank their two worst days differently by a hair.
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
