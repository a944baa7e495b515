"""The one calculation of a book's risk, which the daily batch and the backtest both call."""

from garchvar.errors import ConfigError
from garchvar.model import Model, RollSettings
from garchvar.portfolio import one_factor
from garchvar.portfolio.aggregate import Aggregate
from garchvar.portfolio.correlation import Dynamics
from garchvar.portfolio.day import BookOutlook, Day
from garchvar.portfolio.dcc import DISTRIBUTIONS, dcc
from garchvar.portfolio.figures import Figures
from garchvar.portfolio.filtered import filtered
from garchvar.portfolio.holdings import Holdings
from garchvar.portfolio.scenarios import Scenarios
from garchvar.portfolio.spec import Method


def check_method(method: Method, model: Model, plan: RollSettings) -> None:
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


def only_asset(holdings: Holdings) -> int | None:
    """The column that the whole book depends on, if there is just one."""
    live = holdings.live
    assets = holdings.asset[live] if live.any() else holdings.asset[:1]
    if holdings.fx_power[live].any() or (assets != assets[0]).any():
        return None
    return int(assets[0])


def outlook_of(day: Day, method: Method, held: Dynamics | None = None) -> BookOutlook:
    """With one asset there is no dependence to model, and every method is its own model."""
    if (asset := only_asset(day.holdings)) is not None:
        return one_factor.one_factor(day, asset)
    if method == "aggregate":
        return Aggregate(day)
    return dcc(day, held) if method == "dcc" else filtered(day)


def stand_alone(day: Day, outlook: BookOutlook | None) -> Figures:
    """Each position by its asset's own law, unless it has a currency or the book has paths."""
    holdings = day.holdings
    figures = Figures.filled(len(holdings), len(day.tails))
    has_paths = day.plan.horizon > 1 and isinstance(outlook, Scenarios)
    own = (holdings.fx_power == 0) & (not has_paths)
    figures.put(own, one_factor.alone(day, holdings.take(own)))
    if (rest := holdings.live & ~own).any():
        scenarios = outlook if isinstance(outlook, Scenarios) else filtered(day)
        figures.put(rest, scenarios.alone(holdings.take(rest)))
    return figures
