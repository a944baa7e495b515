"""Filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper, 1999).

A scenario is one whole day of standardised residuals, scaled by tomorrow's volatilities. The days
carry the dependence, so there is no covariance matrix. The size of each asset's shock comes from
the model's distribution: its k-th worst residual becomes that distribution's k-th worst of n.
"""

import numpy as np

from garchvar.conventions import Array
from garchvar.portfolio.day import Day
from garchvar.portfolio.margins import Margins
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
    shocks = history.values
    counts = history.moved.sum(axis=1)
    if day.model.distribution == "empirical":
        # The residuals are the distribution, but where stale prices made the model replace it.
        counts *= [state.is_historical for state in day.states]
    for count in np.unique(counts[counts > 0]).tolist():
        assets = np.flatnonzero(counts == count)
        # Holidays sort last, take no place on the ladder, and stay at zero.
        order = np.argsort(np.where(history.moved[assets], shocks[assets], np.inf), axis=1)
        ladder = Margins([day.states[asset] for asset in assets]).ladder(count)
        shocks[assets[:, None], order[:, :count]] = ladder
    return shocks
