"""The risk of a book, or of each asset, as of one day: the rows of forecast.csv."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from itertools import chain, compress
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import PORTFOLIO, SIDES, Array, Indices, day_text
from garchvar.data import Market
from garchvar.errors import ConfigError, DataError
from garchvar.model import DayForecast, Model, RollSettings
from garchvar.notes import Note, gathered, note
from garchvar.portfolio.book import Book
from garchvar.portfolio.context import FittedFactors, RiskContext
from garchvar.portfolio.factors.fitting import Fitter, fit_row, worst_status
from garchvar.portfolio.factors.forecasts import FactorForecasts
from garchvar.portfolio.factors.history import rows_through
from garchvar.portfolio.holdings import GREEKS, Record, ValuedBook, factors_of
from garchvar.portfolio.methods import check_method, distributions, stand_alone
from garchvar.portfolio.methods.aggregate import Aggregate
from garchvar.portfolio.methods.base import PnLDistribution
from garchvar.portfolio.methods.figures import FIGURES, ROUNDING, Figures, tails_of
from garchvar.portfolio.proxying import Proxied, with_proxies
from garchvar.portfolio.spec import POSITIONS_KEY
from garchvar.portfolio.valuation import mismatches

COLUMNS = (
    *("as_of", "asset", "position", "model", "side", "level", "horizon", "cumulative"),
    *("mu", "sigma", "VaR", "CVaR", "value", "gross", "VaR_amount", "CVaR_amount"),
    *("component_VaR", "component_CVaR", "diversification_VaR", "diversification_CVaR"),
    *("VaR_error", "CVaR_error", "status", "type", *GREEKS, "marginal_VaR"),
)
_SIZES = (*COLUMNS[COLUMNS.index("component_VaR") : COLUMNS.index("VaR_error")], *GREEKS)
_NUMBERS = (*FIGURES, *_SIZES, "value", "gross", "marginal_VaR")


class RiskTable:
    """The rows of forecast.csv. They start blank, and are filled in as far as figures are known."""

    def __init__(self, lines: list[tuple[str, str, str]], context: RiskContext) -> None:
        """Each of ``lines`` is an asset, a position and a type. It gets a row for each tail."""
        self._lines, self._context, self._tails = lines, context, tails_of(context.settings)
        numbers = np.full((len(_NUMBERS), len(lines), len(self._tails)), np.nan)
        #: Each column of numbers, as ``(lines, tails)``. ``figures`` is a view of the first ones.
        self.numbers = dict(zip(_NUMBERS, numbers, strict=True))
        self.figures = Figures(numbers[: len(FIGURES)])
        self.status = np.full(len(lines), "failed", object)

    def places(self, book: Book) -> Indices:
        """Return the line of each of a book's positions."""
        places = {label: place for place, (_, label, _) in enumerate(self._lines)}
        return np.array([places[label] for label in book.labels])

    def expire(self, places: Indices) -> None:
        """Mark these positions as expired. They are worth nothing, and add nothing to any total."""
        for name in (*FIGURES, "value", "gross", "exposure", "component_VaR", "component_CVaR"):
            self.numbers[name][places] = 0
        self.status[places] = "expired"

    def put_total(self, place: int, total: PnLDistribution, summed: dict[str, Array]) -> None:
        """Fill in the line of a book or a group. ``summed`` has its positions' amounts."""
        self.figures.put([place], total.figures)
        self.numbers["gross"][place] = total.exposure.gross
        for name, amounts in summed.items():
            if not np.isnan(amounts).all():
                self.numbers[name][place] = np.nansum(amounts, axis=0)

    def frame(self) -> pd.DataFrame:
        context, settings = self._context, self._context.settings
        texts = np.column_stack([np.array(self._lines, object), self.status])
        texts = texts.repeat(len(self._tails), axis=0).T.tolist()
        sides, levels = zip(*self._tails * len(self._lines), strict=True)
        columns = {
            **dict(zip(("asset", "position", "type", "status"), texts, strict=True)),
            # Adding zero turns -0.0 into 0.0.
            **{name: values.ravel() + 0.0 for name, values in self.numbers.items()},
            "as_of": context.day,
            "model": context.fitter.model.name,
            "side": sides,
            "level": levels,
            "horizon": settings.horizon,
            "cumulative": settings.cumulative or settings.horizon == 1,
        }
        return pd.DataFrame({name: columns[name] for name in COLUMNS})


_KEPT_SCENARIOS = 10_000
#: The ratio of two methods' VaR from which the gap is worth a warning.
_FAR = 1.4
_SYMMETRIC = ("normal", "t", "ged")
#: The share of the stand-alone risks from which a book counts as short volatility.
_SHORT_VOLATILITY = 0.25


@dataclass
class BookForecast:
    """One model's forecast for one horizon, as of one day."""

    context: RiskContext
    #: ``book`` has the unexpired positions whose data is usable. ``valued`` has their values, on
    #: real columns only: there an unpriced asset moves with its proxy, while in ``total.book`` it
    #: has a column of its own.
    book: Book | None = None
    valued: ValuedBook | None = None
    #: The distribution of the whole book's P&L. None if an asset failed.
    total: PnLDistribution | None = None
    #: The rows of forecast.csv.
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: The positions as valued, in the form that ``Scorer`` scores.
    holdings: list[Record] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    stale: dict[str, str] = field(default_factory=dict)
    #: The positions whose value is far from the broker's.
    mismatch: dict[str, str] = field(default_factory=dict)
    #: The risks that the figures leave out.
    caveats: list[Note] = field(default_factory=list)
    #: False if the book's main markets were shut on the as-of day. The previous day's forecast then
    #: already covers the coming period.
    is_trading_day: bool = True
    notes: list[Note] = field(default_factory=list)
    forecasts: dict[str, DayForecast] = field(default_factory=dict)

    @property
    def as_of(self) -> Any:
        return self.context.day

    @property
    def model(self) -> Model:
        return self.context.fitter.model

    @property
    def fits(self) -> pd.DataFrame:
        """The rows of fits.csv."""
        rows = {asset: fit_row(forecast) for asset, forecast in self.forecasts.items()}
        if self.total and self.total.fit:
            rows[PORTFOLIO] = self.total.fit
        records = [{"asset": a, "model": self.model.name, **row} for a, row in rows.items()]
        leading = ["asset", "model", "status", "loglikelihood", "observations"]
        columns = dict.fromkeys(chain(leading, *records))
        return pd.DataFrame(records, columns=list(columns))

    def scenarios(self) -> pd.DataFrame:
        """Return equally likely values of the book's P&L, lowest first; at most 10,000.

        A scenario that is one past day also has that day's date.
        """
        assert self.total is not None
        sample, factors = self.total.sample, self.total.factors
        step, horizon = -(-len(sample) // _KEPT_SCENARIOS), factors.settings.horizon
        kept = np.argsort(sample)[step // 2 :: step]
        table = {"pnl": sample[kept], "horizon": horizon}
        if self.total.has_past_days and horizon == 1 and factors.history.dated:
            table["date"] = factors.history.dates[factors.rows[kept - len(sample)]]
        return pd.DataFrame(table)

    def method_warning(self) -> Note | None:
        """A warning if the VaR of ``filtered`` or ``dcc`` is far from that of ``aggregate``.

        They rescale each factor by its own volatility, which breaks any linear relation between
        factors, such as that of an index and its members.
        """
        if not ((total := self.total) and self.book) or self.book.method == "aggregate":
            return None
        (other,) = distributions([(total.book, total.factors)], "aggregate", self.context.fitter)
        if not isinstance(other, Aggregate):
            return None
        column = np.argmax([tail.level for tail in total.tails])
        ours, theirs = (each.figures.amounts[0, 0, column] for each in (total, other))
        if max(ours, theirs) <= _FAR * min(ours, theirs) + ROUNDING * total.exposure.gross.item():
            return None
        method, level, days = (
            self.book.method,
            total.tails[column].level,
            self.context.settings.horizon,
        )
        return note(
            "book.method_gap",
            method=method,
            ours=ours,
            theirs=theirs,
            level=level,
            days=days,
            currency=self.book.stated_currency,
        )

    def term_structure(self, days: int = 20) -> pd.DataFrame:
        """Each fitted series' sigma on each of the coming days."""
        return pd.DataFrame(
            {
                "asset": [asset for asset in self.forecasts for _ in range(days)],
                "model": self.model.name,
                "day": np.tile(np.arange(1, days + 1), len(self.forecasts)),
                "sigma": np.ravel([each.sigmas(days) for each in self.forecasts.values()]),
            }
        )


def forecast_risk(
    market: Market,
    model: Model,
    settings: RollSettings,
    book: Book | None = None,
    *,
    as_of: Any = None,
    fitter: Fitter | None = None,
) -> BookForecast:
    """The risk of a book as of a day, from no later data. With no book, that of each asset.

    A young or unpriced holding is proxied. An asset that still cannot be used is named in
    ``failed``, and a book that holds it gets no total.
    """
    joint, proxied = book is not None, Proxied()
    if not (stop := rows_through(market.returns.index, as_of)):
        raise DataError(f"The data has no return up to {as_of}: choose a later day.", "as_of")
    if book is None:
        # One unit of each is held, whatever its price.
        book, market = Book.each(market), replace(market, prices=None)
    else:
        check_method(book.method, model, settings)
        market, proxied = with_proxies(book := book.on(market), market, stop, settings.window)
        book = proxied.sized(book)
    fitter = fitter or Fitter(model, settings.window)
    context = RiskContext(market, stop, fitter, settings, joint, proxied)
    risk = BookForecast(context, notes=list(book.notes))
    lines = [(p.underlying, label, p.instrument.name * joint) for label, p in book.items()]
    rows = RiskTable([(PORTFOLIO, PORTFOLIO, "")] * joint + lines, context)
    if (expired := book.take(np.flatnonzero(book.expired(day := risk.as_of)))).positions:
        if not (book := book.unexpired(day)).positions:
            raise ConfigError(
                f"Every position has expired by {day_text(day)}: update the positions.",
                POSITIONS_KEY,
            )
        risk.notes.append(note("book.expired", names=expired.labels))
        rows.expire(rows.places(expired))
    risk.forecasts, risk.failed, notes = fitted = context.fit(book.assets)
    risk.notes += notes
    risk.stale = context.stale(fitted, book)
    if (book := book.within(risk.forecasts)).positions:
        _measure(risk, rows, book, fitted)
    risk.table = rows.frame()
    return risk


def _measure(risk: BookForecast, rows: RiskTable, book: Book, fitted: FittedFactors) -> None:
    """Measure a book whose data is all usable, and fill in ``risk`` and the table."""
    context, places = risk.context, rows.places(book)
    valued, factors = context.value(book, fitted)
    risk.book, risk.valued, unpriced = book, valued, context.proxied.unpriced
    risk.notes += _notes(valued, factors, context.joint)
    risk.holdings = valued.records(book.labels, [p.underlying for p in book.positions])
    # The broker's values are for the data's last day, so earlier as-of days are not checked.
    if context.stop == len(context.market.returns):
        risk.mismatch = mismatches(book, valued)
    for place, record, position in zip(places, risk.holdings, book.positions, strict=True):
        if each := unpriced.get(position.underlying):  # it is scored by its proxy's real move
            record |= {"factors": [each.proxy, *factors_of(record)[1:]], "beta": each.beta}
        record |= {"tags": position.tags} if position.tags else {}
        record |= {"groups": book.group_labels(position)} if book.group_by else {}
        is_far = record["position"] in risk.mismatch
        rows.status[place] = "mismatch" if is_far else _status_of(risk, position.columns)
    if unpriced:
        real = sorted(set(map(context.proxied.source, valued.columns)))
        risk.valued = ValuedBook.of(risk.holdings, real)
    if not context.joint:
        rows.figures.put(places, stand_alone(valued, factors, None))
        rows.figures.amounts[:] = np.nan
        risk.holdings = [record | {"value": None} for record in risk.holdings]
        return
    risk.caveats, risk.is_trading_day = book.caveats, factors.rows[-1] == context.stop - 1
    _excuse_negligible(risk, [*compress(book.assets, factors.material)] or book.assets)
    if risk.failed:
        risk.holdings = [record | {"partial": True} for record in risk.holdings]
    else:
        (risk.total,) = context.distributions([(valued, factors)], book.method)
    rows.figures.put(places, stand_alone(valued, factors, risk.total))
    for part in valued.parts:
        sizes = {"value": part.value, "gross": np.abs(part.principal) * part.is_exposed}
        for name, amounts in (sizes | part.greeks()).items():
            rows.numbers[name][places[part.rows]] = amounts[:, None]
    rows.numbers["delta"][places] *= [
        [p.minor_units if factors.history.has_levels and p.underlying not in unpriced else np.nan]
        for p in book.positions
    ]
    if risk.total:
        _add_total(risk, rows, places, risk.total)


def _excuse_negligible(risk: BookForecast, material: list[str]) -> None:
    """Turn a stale price that is not ``material`` into a note, so that the book is not stale."""
    # A position whose price has fallen below zero may only seem to be negligible.
    kept = {*map(risk.context.proxied.source, material), *risk.context.market.non_positive}
    for asset in sorted(risk.stale.keys() - kept):
        risk.notes.append(note("book.stale_negligible", asset, reason=risk.stale.pop(asset)))


def _add_total(
    risk: BookForecast, rows: RiskTable, places: Indices, total: PnLDistribution
) -> None:
    """Fill in the book's own row, and each position's component of it."""
    numbers, book = rows.numbers, total.book
    rows.put_total(0, total, {name: numbers[name][places] for name in ("exposure", "vega", "dv01")})
    numbers["value"][0] = book.value.sum()
    for measure, components in zip(("VaR", "CVaR"), total.components(book), strict=True):
        numbers[f"component_{measure}"][places] = components
        whole, *alone = numbers[f"{measure}_amount"]
        numbers[f"diversification_{measure}"][0] = np.sum(alone, axis=0) - whole
    # Marginal VaR, for one more unit of money in a position, is its component over its notional.
    notional = book.each(lambda part: part.principal)
    notional[book.depends_on(~total.covered) | (notional == 0)] = np.nan
    numbers["marginal_VaR"][places] = numbers["component_VaR"][places] / notional[:, None]
    if total.forecast:
        risk.forecasts[PORTFOLIO] = total.forecast
    status = "mismatch" if risk.mismatch else _status_of(risk, risk.forecasts)
    rows.status[0] = "ok" if status in ("boundary", "proxied") else status
    risk.notes += total.notes
    risk.caveats += _skew_caveat(total) + total.caveats


def _skew_caveat(total: PnLDistribution) -> list[Note]:
    """Return a warning if a book that is short volatility uses a symmetric distribution.

    Volatility jumps up and drifts down, so such a distribution understates the book's risk.
    """
    name, factors = total.factors.model.distribution, total.factors
    vols = {f for part in total.book.options.parts for f in part.factors[~part.yield_rows][1:].flat}
    if name not in _SYMMETRIC or not vols:
        return []
    dollar_vols = total.book.deltas() * factors.tomorrow.sigma
    if -dollar_vols[list(vols)].sum() < _SHORT_VOLATILITY * np.abs(dollar_vols).sum():
        return []
    return [note("book.short_volatility", distribution=name)]


def _status_of(risk: BookForecast, assets: Collection[str]) -> str:
    proxied = risk.context.proxied
    statuses = [
        "stale" if proxied.source(a) in risk.stale else risk.forecasts[a].status for a in assets
    ]
    statuses += [
        "unreliable" if a in proxied.unreliable else "proxied"
        for a in assets
        if a in proxied.assets
    ]
    return worst_status(statuses)


def _notes(book: ValuedBook, factors: FactorForecasts, joint: bool) -> list[Note]:
    """Notes on short histories, and on the factors' distributions at the levels asked for."""
    history, window = factors.history, factors.settings.window
    notes, counts, names = [], history.traded.sum(axis=1), np.array(history.names, object)
    if isinstance(window, int) and (short := counts < window).any():
        named = map("{} ({:,})".format, names[short], counts[short])
        notes.append(note("book.short_history", window=window, names=names[short], counted=named))
    if joint and (late := history.last_traded[:, factors.rows[0]] < 0).any():
        notes.append(note("book.late_listing", names=names[late]))
    is_short = any((part.direction < 0).any() for part in book.parts)
    tails = [
        (side, level)
        for level in factors.settings.levels
        for side in (SIDES if is_short else factors.settings.sides)
    ]
    cautions = [(names[column], text) for column, text in factors.tomorrow.notes(tails)]
    if factors.model.is_scaled:
        for name, each in zip(names, factors.each, strict=True):
            cautions += [(name, text) for text in each.period_return(factors.settings).cautions]
    return notes + gathered(sorted(cautions, key=lambda pair: pair[0]))
