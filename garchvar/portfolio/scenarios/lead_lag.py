"""What one market's day carries over to another's next, as when it closes later.

Tokyo takes in New York's afternoon a day late. Days drawn one by one would lose that, and with it
much of what the two have in common over a longer horizon (Burns, Engle and Mezrich, 1998).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from garchvar.conventions import Array, Flags, Indices
from garchvar.portfolio.scenarios.base import blocks

#: The chance that a book whose markets close together is found to have any lead or lag.
FALSE_ALARM = 0.001
_BLOCK_CELLS = 2_000_000


@dataclass(frozen=True)
class LeadLag:
    """Each follower's next move is expected to be its row of ``loadings`` times today's moves."""

    followers: Indices
    loadings: Array

    def carried(self, moves: Array) -> Array:
        """For the followers, from ``(factors, days or paths)``."""
        return self.loadings @ moves

    def innovations(self, history: Array) -> Array:
        """The history less what each day had from the one before."""
        innovations = history.copy()
        innovations[self.followers, 1:] -= self.carried(history[:, :-1])
        return innovations


def find_lead_lag(history: Array, leaders: Flags) -> LeadLag | None:
    """From ``(factors, days)``. Only links too strong to be chance, among all pairs, are kept."""
    if (count := int(leaders.sum())) < 2:
        return None
    bar = -ndtri(FALSE_ALARM / (2 * count * (count - 1)))
    centred = history - history.mean(axis=1, keepdims=True)
    scale = np.maximum(centred.std(axis=1), 1e-300)
    before, after = (centred[:, days] / scale[:, None] for days in (slice(-1), slice(1, None)))
    followers, loadings, squares = [], [], (before**2).T
    for rows in blocks(len(history), len(history), _BLOCK_CELLS):
        products = after[rows] @ before.T
        # White's standard errors, since large moves come together.
        is_link = leaders & (products**2 > bar**2 * (after[rows] ** 2 @ squares))
        np.fill_diagonal(is_link[:, rows], False)
        for row in np.flatnonzero(is_link.any(axis=1)):
            follower = rows.start + row
            own = _loadings(products[row] * is_link[row], follower, before, after)
            followers.append(follower)
            loadings.append(own * scale[follower] / scale)
    return LeadLag(np.array(followers), np.array(loadings)) if followers else None


def _loadings(weights: Array, follower: int, before: Array, after: Array) -> Array:
    """The regression on an index of its leaders, less what it had itself of that on the same day.

    So the follower gains no autocorrelation, and its own risk stays that of its model.
    """
    own, linked = before[follower], np.flatnonzero(weights)
    index = weights[linked] @ before[linked]
    weights[follower] = -(index @ own) / (own @ own)
    unseen = index + weights[follower] * own
    return weights * (after[follower] @ unseen) / (unseen @ unseen + 1e-6 * index @ index)
