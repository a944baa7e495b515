"""The days before a late listing, made up from the assets that were there (after Stambaugh, 1997).

Cutting every history to the shortest would let one small new position throw away most of what is
known about the rest of the book, and zeros would hide its risk.
"""

import numpy as np

from garchvar.conventions import Array, Indices

#: How many of the most closely correlated older assets explain a new one.
PROXIES = 3
_POWER_STEPS = 8


def backfill(history: Array, starts: Indices) -> None:
    """Fill ``history[i, :starts[i]]`` in place. Some asset must start at zero.

    An asset is regressed, over the days that it has, on its proxies and on the older assets' common
    factor. An earlier day is the fitted value plus one of the regression's residuals, in turn.
    Assets that were listed together take their residuals from the same day, which keeps what they
    have in common; those listed later can have them as proxies.
    """
    if not starts.any():
        return
    common = _common_factor(history[starts == 0])
    for start in np.unique(starts[starts > 0]):
        late, older = np.flatnonzero(starts == start), np.flatnonzero(starts < start)
        shared = history[older, start:]
        norms = np.sqrt(np.einsum("ij,ij->i", shared, shared))
        closeness = np.abs(history[late, start:] @ shared.T) / np.where(norms > 0, norms, np.inf)
        donors = np.arange(start) % shared.shape[1]
        for asset, scores in zip(late, closeness, strict=True):
            proxies = older[np.argsort(-scores, kind="stable")[:PROXIES]]
            regressors = np.vstack([common, history[proxies]]).T
            own = history[asset, start:]
            fitted = regressors @ np.linalg.lstsq(regressors[start:], own, rcond=1e-6)[0]
            history[asset, :start] = fitted[:start] + (own - fitted[start:])[donors]


def _common_factor(history: Array) -> Array:
    """The first principal component, by power iteration, on the scale of one asset."""
    factor = history[0]
    for _ in range(_POWER_STEPS):
        loadings = history @ factor
        factor = loadings @ history / (np.abs(loadings).sum() or 1.0)
    return factor
