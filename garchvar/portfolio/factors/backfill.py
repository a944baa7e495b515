"""The days before a late listing, made up from the assets that were there (after Stambaugh, 1997).

Cutting every history to the shortest would let one small new position throw away most of what is
known about the rest of the book, and zeros would hide its risk.
"""

import numpy as np

from garchvar.conventions import Array, Indices

#: How many of the most closely correlated older assets explain a new one.
PROXIES = 3
_POWER_STEPS = 8
_BATCH = 256


def backfill(history: Array, starts: Indices) -> None:
    """Fill the zeros ``history[i, :starts[i]]`` in place. Some asset must start at zero.

    An asset is regressed, over the days that it has, on its proxies and on the older assets' common
    factor. An earlier day is the fitted value plus one of the regression's residuals, in turn.
    Assets that were listed together take their residuals from the same day, which keeps what they
    have in common; those listed later can have them as proxies.
    """
    if not starts.any():
        return
    common = _common_factor(history[starts == 0])
    for asset, proxies in _proxies(history, starts):
        start = starts[asset]
        regressors = np.vstack([common, history[proxies]]).T
        own = history[asset, start:]
        fitted = regressors @ np.linalg.lstsq(regressors[start:], own, rcond=1e-6)[0]
        history[asset, :start] = fitted[:start] + np.resize(own - fitted[start:], start)


def _proxies(history: Array, starts: Indices) -> list[tuple[int, Indices]]:
    """The late assets in their order of listing, each with the older ones most like it."""
    late = np.argsort(starts, kind="stable")[np.count_nonzero(starts == 0) :]
    norms = np.sqrt(np.cumsum(history[:, ::-1] ** 2, axis=1))[:, ::-1]
    found = []
    for batch in np.array_split(late, -(-len(late) // _BATCH)):
        # The days still to be filled are zero, so each product runs over the late asset's own.
        products = np.abs(history[batch] @ history.T)
        for asset, product in zip(batch.tolist(), products, strict=True):
            older = np.flatnonzero(starts < starts[asset])
            norm = norms[:, starts[asset]][older]
            closeness = product[older] / np.where(norm > 0, norm, np.inf)
            found.append((asset, older[np.argsort(-closeness)[:PROXIES]]))
    return found


def _common_factor(history: Array) -> Array:
    """The first principal component, by power iteration, on the scale of one asset."""
    factor = history[0]
    for _ in range(_POWER_STEPS):
        loadings = history @ factor
        factor = loadings @ history / (np.abs(loadings).sum() or 1.0)
    return factor
