"""The one calculation of a book's risk, which the daily batch and the backtest both call."""

import numpy as np

from garchvar.errors import ConfigError
from garchvar.model import Model, Plan
from garchvar.portfolio import one_factor
from garchvar.portfolio.aggregate import Aggregate
from garchvar.portfolio.correlation import Dynamics
from garchvar.portfolio.day import Day, Outlook
from garchvar.portfolio.dcc import DISTRIBUTIONS, dcc
from garchvar.portfolio.figures import Figures, sample_figures
from garchvar.portfolio.filtered import filtered
from garchvar.portfolio.holdings import Holdings
from garchvar.portfolio.scenarios import Scenarios
from garchvar.portfolio.spec import Method

#: Fewer simulated paths than this say nothing of a tail.
MIN_PATHS = 100


def check_method(method: Method, model: Model, plan: Plan) -> None:
    if method == "dcc" and model.distribution not in DISTRIBUTIONS:
        raise ConfigError(
            f"method: dcc draws from the multivariate normal or t, so it cannot use distribution: "
            f"{model.distribution}. Choose normal or t, or use method: filtered, which takes any.",
            "portfolio.method",
        )
    if not plan.cumulative and plan.horizon > 1:
        raise ConfigError(
            "A portfolio's risk is that of holding it over the whole horizon: remove "
            "risk.cumulative, or the portfolio.",
            "risk.cumulative",
        )
    if plan.paths < MIN_PATHS:
        raise ConfigError(
            f"A portfolio needs risk.paths of at least {MIN_PATHS}; got {plan.paths}.", "risk.paths"
        )


def only_asset(holdings: Holdings) -> int | None:
    """The column that the whole book depends on, if there is just one."""
    live = holdings.live
    assets = holdings.asset[live] if live.any() else holdings.asset[:1]
    if holdings.fx_power[live].any() or (assets != assets[0]).any():
        return None
    return int(assets[0])


def outlook_of(day: Day, method: Method, held: Dynamics | None = None) -> Outlook:
    """With one asset there is no dependence to model, and every method is its own model."""
    if (asset := only_asset(day.holdings)) is not None:
        return one_factor.one_factor(day, asset)
    if method == "aggregate":
        return Aggregate(day)
    return dcc(day, held) if method == "dcc" else filtered(day)


def stand_alone(day: Day, outlook: Outlook | None) -> Figures:
    """Each position on its own: exact where it can be, else from the book's own scenarios."""
    holdings = day.holdings
    figures = Figures.filled(len(holdings), len(day.tails))
    exact = (holdings.fx_power == 0) & (day.plan.horizon == 1)
    figures.put(exact, one_factor.alone(day, holdings.take(exact)))
    if (rest := holdings.live & ~exact).any():
        scenarios = outlook if isinstance(outlook, Scenarios) else filtered(day)
        figures.put(rest, scenarios.alone(holdings.take(rest)))
    return figures


def each_asset(day: Day) -> Figures:
    """With no portfolio: one unit held in each asset, as a book of that alone would report it."""
    if day.plan.horizon == 1:
        return one_factor.alone(day, day.holdings)
    figures = Figures.filled(len(day.holdings), len(day.tails))
    for row, asset in enumerate(day.holdings.asset):
        unit = day.holdings.take(slice(row, row + 1))
        moves = np.minimum(one_factor.own_paths(day, day.states[asset]), day.caps[asset])
        pnl = unit.pnl(moves[None], 0.0)
        figures.put(slice(row, row + 1), sample_figures(pnl, unit.exposures(), day.tails))
    return figures
