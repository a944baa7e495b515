"""Models: mean × volatility × distribution, fitted once or along a series. Internal."""

from garchvar.model.estimation import MIN_RETURNS
from garchvar.model.fit import Fit
from garchvar.model.grid import expand_grid
from garchvar.model.keys import MODEL_KEYS
from garchvar.model.model import Model
from garchvar.model.plan import Plan
from garchvar.model.rolled import Rolled
from garchvar.model.rolling import roll_together
from garchvar.model.state import State
from garchvar.model.track import Track, follow

__all__ = [
    "MIN_RETURNS",
    "MODEL_KEYS",
    "Fit",
    "Model",
    "Plan",
    "Rolled",
    "State",
    "Track",
    "expand_grid",
    "follow",
    "roll_together",
]
