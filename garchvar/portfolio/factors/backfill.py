"""Days on which a factor has no move, made up from those that do (after Stambaugh, 1997).

They are the days before a late listing, and a market's holidays. Cutting the history to the days
that all have would let one small position throw away most of what is known about the rest of the
book, and zeros would hide its risk.
"""

from collections.abc import Iterator

import numpy as np

from garchvar.conventions import Array, Flags, Indices

#: How many of the most closely correlated factors explain one.
PROXIES = 3
_POWER_STEPS = 8
_BATCH = 256
#: A holiday borrows from one of this many days, shortly before it.
_RECENT = 20


def backfill(history: Array, known: Flags, sources: Flags) -> None:
    """Fill in place the zeros of ``history`` that are not ``known``. Only ``sources`` explain.

    A factor is regressed, over the days that it has, on its proxies and on the common factor of
    those that lack no day. A missing day is the fitted value plus one of the regression's
    residuals. Factors that lack the same days take their residuals from the same day, which keeps
    what they have in common.
    """
    if known.all():
        return
    whole = known.all(axis=1) & sources
    common = _common_factor(history[whole]) if whole.any() else np.zeros(history.shape[1])
    for factor, proxies in list(_proxies(history, known, sources)):
        own = known[factor]
        regressors = np.vstack([common, history[proxies]]).T
        values = history[factor, own]
        fitted = regressors @ np.linalg.lstsq(regressors[own], values, rcond=1e-6)[0]
        history[factor, ~own] = fitted[~own] + (values - fitted[own])[_donors(own)]


def _donors(known: Flags) -> Indices:
    """For each missing day, which of the known ones lends its residual."""
    before = np.cumsum(known)[~known]
    turn = np.arange(len(before))
    return np.where(before == 0, turn, before - 3 - turn % _RECENT) % known.sum()


def _proxies(history: Array, known: Flags, sources: Flags) -> Iterator[tuple[int, Indices]]:
    """The factors to fill, fullest first, each with those most like it that can speak for it.

    They are the ones filled before it, and any that traded on most of the days that it lacks.
    """
    lacking = (~known).sum(axis=1)
    order = np.argsort(lacking, kind="stable")
    order = order[(lacking[order] > 0) & known[order].any(axis=1)]
    squares, present = (history**2).T, known.T.astype(np.float32)
    for batch in np.array_split(order, max(-(-len(order) // _BATCH), 1)):
        # The days still to be filled are zero, so each product runs over the factor's own.
        products = np.abs(history[batch] @ history.T)
        norms, covered = np.sqrt(known[batch] @ squares), ~known[batch] @ present
        closeness = products / np.where(norms > 0, norms, np.inf)
        for row, factor in enumerate(batch.tolist()):
            can_speak = (lacking < lacking[factor]) | (2 * covered[row] > lacking[factor])
            able = np.flatnonzero(sources & can_speak)
            yield factor, able[np.argsort(-closeness[row, able])[:PROXIES]]


def _common_factor(history: Array) -> Array:
    """The first principal component, by power iteration, on the scale of one asset."""
    factor = history[0]
    for _ in range(_POWER_STEPS):
        loadings = history @ factor
        factor = loadings @ history / (np.abs(loadings).sum() or 1.0)
    return factor
