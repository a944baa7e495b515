"""From a valued book to the distribution of its P&L, by each value of ``portfolio.method``.

The daily run, its groups and what-ifs, and the backtest all come through ``distributions``.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from garchvar.conventions import PORTFOLIO
from garchvar.errors import ConfigError, DataError, GarchvarError
from garchvar.model import Model, RollSettings
from garchvar.notes import note
from garchvar.portfolio.factors.fitting import Fitter
from garchvar.portfolio.factors.forecasts import FactorForecasts
from garchvar.portfolio.holdings import ValuedBook
from garchvar.portfolio.methods import one_factor
from garchvar.portfolio.methods.aggregate import aggregates
from garchvar.portfolio.methods.base import PnLDistribution, Riskless, Sampled
from garchvar.portfolio.methods.correlation import Dynamics
from garchvar.portfolio.methods.dcc import DISTRIBUTIONS, dcc_scenarios
from garchvar.portfolio.methods.figures import Figures, tails_of
from garchvar.portfolio.methods.filtered import filtered_scenarios
from garchvar.portfolio.spec import Method


def check_method(method: Method, model: Model, settings: RollSettings) -> None:
    """Refuse a model or a kind of horizon that the method cannot use."""
    if method == "dcc" and model.distribution not in DISTRIBUTIONS:
        raise ConfigError(
            f"method: dcc draws from the multivariate normal or t, so it cannot use distribution: "
            f"{model.distribution}. Choose normal or t, or use method: aggregate, which takes any.",
            "portfolio.method",
        )
    if model.is_scaled:
        raise ConfigError(
            f"{model.name} has multi_day: scaled, which is for single assets: it is wrong for "
            "options and for autocorrelated P&L. Remove that key, or the portfolio."
        )
    if method == "aggregate" and model.fixed_in_units:
        raise ConfigError(
            f"{model.name} fixes {model.fixed_in_units[0]}, which is in the units of one asset's "
            "returns, but aggregate fits the book's. Leave it free, or use method: filtered.",
            "portfolio.method",
        )
    if not settings.cumulative and settings.horizon > 1:
        raise ConfigError(
            "A portfolio's risk is that of holding it over the whole horizon: remove "
            "risk.cumulative, or the portfolio.",
            "risk.cumulative",
        )


def _needs_own_model(book: ValuedBook, method: Method) -> bool:
    """Whether a model must be fitted to the book's own P&L.

    Only ``aggregate`` does so, and not for a book on one underlying, which uses that asset's model.
    """
    held = book.material
    is_simple = not held.parts or held.sole_factor is not None or held.has_one_underlying
    return method == "aggregate" and not is_simple


def needs_factor_models(book: ValuedBook, method: Method) -> bool:
    """Whether the book's distribution needs a fit of each factor."""
    return bool(book.material.options.parts) or not _needs_own_model(book, method)


def distributions(
    books: Sequence[tuple[ValuedBook, FactorForecasts]],
    method: Method,
    fitter: Fitter,
    refit_every: int = 1,
) -> Iterator[PnLDistribution | GarchvarError]:
    """Yield the distribution of each book's P&L, or the error that prevents it.

    With ``refit_every`` above 1 the books are a backtest's periods, and ``dcc`` estimates its a and
    b only once in so many days.
    """
    own = [place for place, (book, _) in enumerate(books) if _needs_own_model(book, method)]
    fitted = dict(zip(own, aggregates([books[place] for place in own], fitter), strict=True))
    dynamics, since = None, 0
    for place, (book, factors) in enumerate(books):
        if (place - since) * factors.settings.horizon >= refit_every:
            dynamics = None
        try:
            total = fitted.pop(place, None) or _from_factors(book, factors, method, dynamics)
        except DataError as error:
            total = error
        if dynamics is None and isinstance(total, Sampled) and "dcc_a" in total.fit:
            dynamics, since = Dynamics(total.fit["dcc_a"], total.fit["dcc_b"]), place
        yield total


def _from_factors(
    book: ValuedBook, factors: FactorForecasts, method: Method, dynamics: Dynamics | None
) -> PnLDistribution:
    """Return the distribution of a book's P&L from the models of its factors.

    A book on one factor needs no joint scenarios.
    """
    if not book.material.parts:
        return Riskless(book, factors)
    if (factor := book.material.sole_factor) is not None:
        marginals = factors.marginals(np.array([factor]), factors.settings, method == "aggregate")
        total = one_factor.one_factor(book, factors, marginals)
        total.notes += [note("about", PORTFOLIO, note=each) for _, each in marginals.notes([])]
        return total
    if method == "dcc":
        return Sampled(book, factors, dcc_scenarios(factors, book.deltas(), dynamics))
    return Sampled(book, factors, filtered_scenarios(factors, book.deltas()))


def stand_alone(
    book: ValuedBook, factors: FactorForecasts, total: PnLDistribution | None
) -> Figures:
    """Return the VaR and CVaR of each position held on its own.

    A position on one factor takes that factor's distribution, unless the book's own multi-day paths
    cover it. Any other is revalued in the book's scenarios, or else in those of ``filtered``.
    """
    figures, left = Figures.zeros(book.size, tails_of(factors.settings)), book.is_exposed
    in_total = np.zeros_like(left)
    if isinstance(total, Sampled):
        in_total = left & ~book.depends_on(~total.covered)
    own = left & book.each(lambda part: part.has_one_factor, bool)
    own &= ~book.depends_on(factors.session_scale != 1) & (
        ~in_total | (factors.settings.horizon == 1)
    )
    for holdings in book.where(own).parts:
        one_factor.stand_alone(holdings, factors, figures)
    if isinstance(total, Sampled):
        total.stand_alone(book.where(in_total & ~own), figures)
    if (rest := book.where(left & ~own & ~in_total)).parts:
        scenarios = filtered_scenarios(factors, book.deltas(), rest.factors)
        Sampled(rest, factors, scenarios).stand_alone(rest, figures)
    return figures
