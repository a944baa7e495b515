"""Models, each a mean × a volatility × a distribution. Start reading at ``pipeline``. Internal."""

from garchvar.model.comparison import compare
from garchvar.model.estimation import STATUSES
from garchvar.model.fit import Fit
from garchvar.model.forecast import DayForecast
from garchvar.model.model import Model, expand_grid
from garchvar.model.pipeline import Rolled, roll_together
from garchvar.model.schedule import MIN_RETURNS, RiskSettings, RollSettings
from garchvar.model.specification import MODEL_KEYS

__all__ = [
    "MIN_RETURNS",
    "MODEL_KEYS",
    "STATUSES",
    "DayForecast",
    "Fit",
    "Model",
    "RiskSettings",
    "RollSettings",
    "Rolled",
    "compare",
    "expand_grid",
    "roll_together",
]
