"""The one calculation of a book's risk, which the daily batch and the backtest both call."""

from garchvar.errors import ConfigError
from garchvar.model import Model, RollSettings
from garchvar.portfolio.factors.outlook import Outlook
from garchvar.portfolio.holdings import ValuedBook
from garchvar.portfolio.measures import one_factor
from garchvar.portfolio.measures.aggregate import Aggregate
from garchvar.portfolio.measures.base import PnLDistribution
from garchvar.portfolio.measures.sampled import Sampled
from garchvar.portfolio.measures.tails import Figures, tails_of
from garchvar.portfolio.scenarios.correlation import Dynamics
from garchvar.portfolio.scenarios.dcc import DISTRIBUTIONS, dcc
from garchvar.portfolio.scenarios.filtered import filtered
from garchvar.portfolio.spec import Method


def check_method(method: Method, model: Model, settings: RollSettings) -> None:
    if method == "dcc" and model.distribution not in DISTRIBUTIONS:
        raise ConfigError(
            f"method: dcc draws from the multivariate normal or t, so it cannot use distribution: "
            f"{model.distribution}. Choose normal or t, or use method: filtered, which takes any.",
            "portfolio.method",
        )
    if not settings.cumulative and settings.horizon > 1:
        raise ConfigError(
            "A portfolio's risk is that of holding it over the whole horizon: remove "
            "risk.cumulative, or the portfolio.",
            "risk.cumulative",
        )


def distribution_of(
    book: ValuedBook, outlook: Outlook, method: Method, held: Dynamics | None = None
) -> PnLDistribution:
    """With one factor there is no dependence to model, and every method is its own model."""
    if (factor := book.sole_factor) is not None:
        return one_factor.one_factor(book, outlook, factor)
    if method == "aggregate":
        return Aggregate(book, outlook)
    scenarios = dcc(outlook, book.deltas(), held) if method == "dcc" else filtered(outlook)
    return Sampled(book, outlook, scenarios)


def stand_alone(book: ValuedBook, outlook: Outlook, total: PnLDistribution | None) -> Figures:
    """Each position by its factor's own law, unless it has several or the book has paths."""
    figures = Figures.filled(book.size, len(tails_of(outlook.settings)))
    sampled = total if isinstance(total, Sampled) else None
    has_paths = outlook.settings.horizon > 1 and sampled is not None
    own = book.each(lambda part: (part.fx_power == 0) & (len(part.factors) == 1), bool)
    own &= not has_paths
    for holdings in book.where(lambda part: own[part.rows]).parts:
        one_factor.stand_alone(holdings, outlook, figures)
    rest = book.where(lambda part: ~own[part.rows] & (part.units != 0))
    if rest.parts:
        (sampled or Sampled(book, outlook, filtered(outlook))).stand_alone(rest, figures)
    return figures
