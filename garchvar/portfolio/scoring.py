"""The realised P&L of stored holdings, against which past forecasts are scored."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from garchvar.conventions import PORTFOLIO, Array, Flags
from garchvar.data import Market
from garchvar.portfolio.book import Book
from garchvar.portfolio.factors.history import Calendar, FactorHistory, rows_through
from garchvar.portfolio.holdings import Record, ValuedBook, factors_of
from garchvar.portfolio.methods.figures import Exposure
from garchvar.portfolio.pnl import realized_pnl

#: The number of rows before an as-of day that are kept, to find each market's trading weekdays.
_EARLIER_ROWS = 200
#: Given stored holdings and a period's first and last close, gives the index of each option that
#: the user marked on both days, with its record on the last.
EndMarks = Callable[[Sequence[Record], Any, Any], Iterable[tuple[int, Record]]]


class Outcome(NamedTuple):
    """The realised return and P&L of a position, a group or the book over one horizon.

    It runs from the close before ``date`` to the close of ``end_date``.
    """

    position: str
    date: Any
    end_date: Any
    realized: float
    realized_amount: float
    #: Whether it needs a price that has not arrived, and is taken as unchanged.
    stale: bool


def columns_of(record: Record) -> list[str]:
    """The columns of the data that a stored holding depends on."""
    return [*factors_of(record), *filter(None, [record.get("fx")])]


def quoted_options(book: Book) -> dict[str, str]:
    """The contract, by label, of each option whose implied volatility is a number."""
    return {
        label: position.instrument.label(position)
        for label, position in book.items()
        if isinstance(vars(position)["implied_vol"], float)
    }


class Scorer:
    """Computes the realised P&L of stored holdings, for as-of days from ``earliest`` on."""

    def __init__(self, market: Market, earliest: Any, marks: EndMarks = lambda *_: ()) -> None:
        self._marks = marks
        self._market, self._known = market, set(market.returns.columns)
        self._start = max(rows_through(market.returns.index, earliest) - _EARLIER_ROWS, 0)
        self._history: FactorHistory | None = None

    def outcomes(
        self, holdings: list[Record], as_of: Any, horizon: int, cumulative: bool = True
    ) -> list[Outcome]:
        """Return the realised outcome of the whole book, of each holding, and of each group.

        ``holdings`` are as in ``BookForecast.holdings``. An outcome is left out if its horizon has
        not ended. A group's horizon is counted in the group's own trading days.
        """
        stop, (priced, columns) = (
            rows_through(self._market.returns.index, as_of),
            self._priced(holdings),
        )
        if not priced or stop == 0:
            return []
        if priced[0]["value"] is None:
            absolute = [name for record in priced for name in record.get("absolute", ())]
            history = FactorHistory(self._market, columns, start=stop - 1)
            return _of_each_asset(history, np.isin(columns, absolute), horizon, cumulative)
        if self._history is None or self._history.names != columns:
            self._history = FactorHistory(self._market, columns, start=self._start)
        stop -= self._start
        return list(_of_book(holdings, priced, self._history, stop, horizon, self._marks))

    def since(self, holdings: list[Record], as_of: Any) -> dict[str, float]:
        """The P&L, up to the data's last day, of each holding whose columns are in the data."""
        priced, columns = self._priced(holdings)
        history = FactorHistory(self._market, columns)
        stop, book = max(rows_through(history.dates, as_of), 1), ValuedBook.of(priced, columns)
        pnl = realized_pnl(book, history, stop, len(history.dates) - 1)
        return {record["position"]: made for record, made in zip(priced, pnl, strict=True)}

    def _priced(self, holdings: list[Record]) -> tuple[list[Record], list[str]]:
        """Return the holdings whose columns are all in the data, and those columns."""
        priced = [record for record in holdings if self._known.issuperset(columns_of(record))]
        return priced, sorted(set().union(*map(columns_of, priced)))


def _of_book(
    holdings: list[Record],
    priced: list[Record],
    history: FactorHistory,
    stop: int,
    horizon: int,
    marks: EndMarks,
) -> Iterator[Outcome]:
    """Yield the outcomes of a portfolio's total, its positions and its groups.

    ``priced`` are the holdings whose columns are in the data. The book or a group is left out
    unless all of its holdings are priced.
    """
    book, dates = ValuedBook.of(priced, history.names), history.dates.to_numpy()

    @cache
    def made(last: int) -> tuple[Array, Flags]:
        """Each position's P&L up to a row, and whether it is still waiting for a price."""
        waiting = ~history.quoted[:, last:].any(axis=1)
        stale = book.depends_on(waiting)
        pnl = realized_pnl(book, history, stop, last)
        for row, mark in marks(priced, *history.dates[[stop - 1, last]]):
            pnl[row] = _marked_pnl(priced[row], mark, history, stop - 1, last)
        return pnl, stale

    def period(own: ValuedBook) -> list[int]:
        """The first and last row of the horizon on a book's own days; none if it has not ended."""
        weights = own.calendar_weights()
        if weights is None and own is not book and own.factors.any():
            weights = own.factors / own.factors.sum()
        days = Calendar(history, stop, weights).next_days(horizon)
        return [days[0], days[-1]] if len(days) == horizon else []

    def total(label: str, own: ValuedBook, rows: Any, days: list[int]) -> Outcome:
        (pnl, stale), (first, last) = made(days[1]), dates[days]
        amount, fraction = Exposure.of_book(own).total(pnl[rows])
        return Outcome(label, first, last, fraction, amount, stale[rows].any())

    if days := period(book):
        # Holdings are marked partial when the rest of their book could not be valued.
        if len(priced) == len(holdings) and not any(each.get("partial") for each in holdings):
            yield total(PORTFOLIO, book, slice(None), days)
        (pnl, stale), (first, last) = made(days[1]), dates[days]
        returns = book.each(
            lambda part: Exposure.of_each(part).fraction(pnl[part.rows, None])[:, 0]
        )
        for record, *figures in zip(priced, returns.tolist(), pnl.tolist(), stale, strict=True):
            yield Outcome(record["position"], first, last, *figures)
    sizes, members = Counter(g for r in holdings for g in r.get("groups", ())), defaultdict(list)
    for row, record in enumerate(priced):
        for label in record.get("groups", ()):
            members[label].append(row)
    for label, rows in members.items():
        is_in = np.bincount(rows, minlength=book.size) > 0
        shares = None if book.risk_shares is None else book.risk_shares * is_in
        group = replace(book.where(is_in), risk_shares=shares)
        if len(rows) == sizes[label] and (days := period(group)):
            yield total(label, group, rows, days)


def _marked_pnl(
    record: Record, mark: Record, history: FactorHistory, first: int, last: int
) -> float:
    """An option's P&L between two rows, given its record on the second."""
    if mark["strike"] != record["strike"]:
        # One that is struck afresh each day lends only its volatility.
        years = record["years"] - history.years_between(first, last)
        mark = {**mark, "strike": record["strike"], "years": years}
    price = ValuedBook.of([{**mark, "fx": None}], factors_of(mark)).parts[0].price.item()
    if fx := record.get("fx"):
        move = history.move(history.names.index(fx), first, last, history.absolute)
        price *= np.exp(-move if record["invert_fx"] else move)
    return record["units"] * price - record["value"]


def _of_each_asset(
    history: FactorHistory, absolute: Flags, horizon: int, cumulative: bool
) -> list[Outcome]:
    """Return each asset's realised move, for a run with no portfolio.

    Row 0 of ``history`` is the as-of day. The horizon is counted in the asset's own trading days.
    """
    counts = np.cumsum(quoted := history.quoted[:, 1:], axis=1)
    if not len(ended := np.flatnonzero(quoted.sum(axis=1) >= horizon)):
        return []
    within = (quoted & (counts <= horizon) & (counts >= (1 if cumulative else horizon)))[ended]
    first, last = 1 + within.argmax(axis=1), 1 + (counts[ended] == horizon).argmax(axis=1)
    moves = np.where(within, history.moves[ended, 1:], 0).sum(axis=1)
    # Use the prices if the data's moves are not of the forecast's kind (returns or differences), or
    # if they skip a price at or below zero.
    odd = (history.absolute != absolute) | np.isin(history.names, list(history.market.non_positive))
    for row in np.flatnonzero(odd[ended] & history.has_levels):
        moves[row] = history.move(ended[row], first[row] - 1, last[row], absolute)
    days = history.dates.to_numpy()
    return [
        Outcome(history.names[factor], start, end, move, np.nan, False)
        for factor, start, end, move in zip(ended, days[first], days[last], moves, strict=True)
    ]
