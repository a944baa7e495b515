"""Filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper, 1999).

A scenario is one whole day of standardised residuals, scaled by tomorrow's volatilities. The days
carry the dependence, so there is no covariance matrix. The size of each asset's shock comes from
the model's distribution: its k-th worst residual becomes that distribution's k-th worst of n.
"""

import numpy as np

from garchvar.conventions import Array
from garchvar.portfolio.day import Day
from garchvar.portfolio.scenarios import Scenarios, blocks, empty_moves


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
    if day.model.distribution == "empirical":
        return history.values
    shocks = np.zeros_like(history.values)
    counts = history.moved.sum(axis=1)
    # Holidays sort last, take no place on the ladder, and stay at zero.
    order = np.argsort(np.where(history.moved, history.values, np.inf), axis=1)
    for count in np.unique(counts).tolist():
        assets = np.flatnonzero(counts == count)
        margins = day.margins if len(assets) == len(counts) else day.margins.take(assets)
        shocks[assets[:, None], order[assets, :count]] = margins.ladder(count)
    return shocks
