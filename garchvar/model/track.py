"""A model followed along a series, for callers that need each day's whole state."""

from functools import cached_property

import numpy as np

from garchvar.conventions import Array, Indices
from garchvar.errors import DataError
from garchvar.model.estimation import (
    MIN_MOVES,
    MIN_RETURNS,
    can_be_fitted,
    estimate,
    schedule,
)
from garchvar.model.recipe import Recipe
from garchvar.model.shocks import Shocks
from garchvar.model.spreading import Spread
from garchvar.model.state import State
from garchvar.model.stretch import Stretch, served_by, stretches
from garchvar.volatility.windows import Windows

# A portfolio holds a track for each asset, so each keeps only this many fits' residuals at hand.
_FITS_AT_HAND = 32


class Track:
    """Row i is the forecast for position ``days[i]``."""

    def __init__(self, recipe: Recipe, windows: Windows, days: Indices, owner: Indices) -> None:
        self._recipe, self._days, self._owner = recipe, days, owner
        self.fits, self._cautions = estimate(recipe, windows, Spread())
        self._blocks = list(windows.blocks(_FITS_AT_HAND))
        self._block_starts = np.searchsorted(owner, [block.start for block in self._blocks])
        self._at_hand: tuple[int, Shocks] | None = None

    @property
    def notes(self) -> list[str]:
        return list(self._cautions)

    @cached_property
    def _moments(self) -> Array:
        if len(self._days) == 1:
            return np.array([[self.state(0).mu], [self.state(0).sigma]])
        each = stretches(self._recipe.process, self.fits, self._days, self._owner, False)
        return np.hstack([[stretch.mu, stretch.sigma] for stretch in each])

    @property
    def mu(self) -> Array:
        return self._moments[0]

    @property
    def sigma(self) -> Array:
        return self._moments[1]

    def state(self, row: int) -> State:
        """Quickest when rows are asked for in order."""
        row = range(len(self._days))[row]
        block = int(np.searchsorted(self._block_starts, row, side="right")) - 1
        if self._at_hand is None or self._at_hand[0] != block:
            process, rows = self._recipe.process, self._blocks[block]
            stretch = Stretch(process, *served_by(self.fits, self._days, self._owner, rows))
            self._at_hand = block, Shocks(self._recipe, stretch)
        state = State(self._at_hand[1], row - int(self._block_starts[block]))
        if not state.sigma > 0:
            raise unmoving_error()
        return state


def follow(
    model: Recipe, values: Array, days: Indices, window: int | str, refit_every: int = 1
) -> Track:
    """Forecast the increasing positions ``days``, each from the values before it alone.

    ``len(values)`` is tomorrow. A window longer than the history takes all that there is.
    """
    values, days = np.array(values, dtype=float), np.array(days, dtype=np.int64)
    require_history(int(days[0]))
    windows, owner = schedule(values, days, window, refit_every)
    if not can_be_fitted(windows).any():
        raise unmoving_error()
    return Track(model, windows, days, owner)


def require_history(count: int) -> None:
    if count < MIN_RETURNS:
        raise DataError(
            f"There are only {count} returns, and a fit needs at least {MIN_RETURNS}. "
            "Give a longer history."
        )


def unmoving_error() -> DataError:
    return DataError(
        f"The series is constant, or moves on fewer than {MIN_MOVES} days of the window, so it "
        "has no volatility to estimate. Check for stale prices, or leave the asset out."
    )
