"""GARCH volatility forecasts, VaR and CVaR, and their backtests.

The names in ``__all__`` are the public interface and keep working in every later release.
Every submodule is internal and may change.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from garchvar.errors import (
    ConfigError,
    DataError,
    GarchvarError,
    GarchvarWarning,
    ModelError,
    StorageError,
)
from garchvar.version import __version__

if _TYPE_CHECKING:
    from garchvar.data import read_measures, read_prices, read_returns
    from garchvar.jobs.backtest.job import backtest
    from garchvar.jobs.describe import describe
    from garchvar.jobs.forecast.job import forecast
    from garchvar.jobs.shared.result import Result
    from garchvar.model import Fit, Model, Rolled, compare
    from garchvar.model.custom import Distribution, Process
    from garchvar.model.registration import register
    from garchvar.portfolio.covariance import covariance
    from garchvar.statistics.evaluation import evaluate
    from garchvar.statistics.leaderboard import rank

__all__ = [
    "ConfigError",
    "DataError",
    "Distribution",
    "Fit",
    "GarchvarError",
    "GarchvarWarning",
    "Model",
    "ModelError",
    "Process",
    "Result",
    "Rolled",
    "StorageError",
    "__version__",
    "backtest",
    "compare",
    "covariance",
    "describe",
    "evaluate",
    "forecast",
    "rank",
    "read_measures",
    "read_prices",
    "read_returns",
    "register",
]

# Loaded on first use, so that `garchvar --help` does not wait for pandas and Numba.
_HOMES = {
    "Distribution": "model.custom",
    "Fit": "model",
    "Model": "model",
    "Process": "model.custom",
    "Result": "jobs.shared.result",
    "Rolled": "model",
    "backtest": "jobs.backtest.job",
    "compare": "model",
    "covariance": "portfolio.covariance",
    "describe": "jobs.describe",
    "evaluate": "statistics.evaluation",
    "forecast": "jobs.forecast.job",
    "rank": "statistics.leaderboard",
    "read_measures": "data",
    "read_prices": "data",
    "read_returns": "data",
    "register": "model.registration",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'garchvar' has no attribute {name!r}")
    return getattr(_import_module(f"garchvar.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
