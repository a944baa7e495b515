"""Value a book's positions on one day, and check the values against the broker's statement."""

from dataclasses import fields
from datetime import date
from typing import Any

import numpy as np

from garchvar.conventions import PORTFOLIO, Array, Indices
from garchvar.data import Market
from garchvar.errors import ConfigError
from garchvar.portfolio.book import Book
from garchvar.portfolio.factors.history import FactorHistory
from garchvar.portfolio.holdings import Holdings, ValuedBook, alike, indices_of
from garchvar.portfolio.instruments import Instrument
from garchvar.portfolio.spec import POSITIONS_KEY, Position

#: Below this share of its factor's level, a price is rounding error.
_WORTHLESS = 1e-12
#: A yield that never reaches this level, and hardly ever moves this much, is taken as a fraction.
_FRACTION_LEVEL, _FRACTION_MOVE = 0.25, 0.005
#: A column above this level, or that moves this much on an average day, is not a yield in percent.
_LARGEST_YIELD, _LARGEST_MOVE = 60, 0.5
_RECENT_DAYS = 250
#: No amount or number of units is this large, in any currency. Far beyond it, squares overflow.
_LARGEST = 1e24


class Valuer:
    """Values a book at the prices of any day. It reads the book once, so that a backtest is quick.

    Only the data's rows before ``stop`` are used. None of the positions may have expired by the
    day asked for: see ``unexpired``.
    """

    def __init__(self, book: Book, market: Market, stop: int | None = None) -> None:
        self.book, self.history = book, (history := FactorHistory(market, book.assets, stop))
        self._first_expiry = min(book.last_days, default=date.max)
        for label, position in book.items():
            if fault := _fault_of(position, history):
                raise ConfigError(f"{label} {fault}", POSITIONS_KEY)
        for name in book.yields.intersection(book.assets):
            _check_percent(name, market)
        shapes = ((p.instrument, p.instrument.factors(p), market.absolute) for p in book.positions)
        self._parts = [_Positions(kind, rows, book, history) for kind, rows in alike(shapes)]

    def at(self, stop: int) -> ValuedBook:
        """Return the book valued at the prices of row ``stop - 1``."""
        levels, day = self.history.levels(stop), self.history.date(stop - 1)
        parts = [part.valued(levels, day) for part in self._parts]
        return ValuedBook(parts, len(self.book.positions), self.book.assets)

    def unexpired(self, stop: int) -> "Valuer":
        """Return a valuer of the positions, if any, that are still alive on row ``stop - 1``."""
        if (day := self.history.date(stop - 1)) is None or day < self._first_expiry:
            return self
        return Valuer(self.book.unexpired(day), self.history.market)


class _Positions:
    """The positions in one kind of instrument, with their sizes as arrays."""

    def __init__(
        self, kind: type[Instrument], rows: Indices, book: Book, history: FactorHistory
    ) -> None:
        self._kind, self._rows, self._history = kind, rows, history
        self._book = book.take(rows)
        positions = self._book.positions
        factors = [kind.factors(p) for p in positions]
        keys = [vars(p) if kind.is_converted else {} for p in positions]
        self._indices = indices_of(factors, keys, history.names, history.market.absolute)
        # Each position has one of the two, and NaN for the other.
        self._count = np.array([position.count for position in positions], float)
        self._amount = np.array(
            [p.value if p.weight is None else p.weight * book.value for p in positions], float
        )

    def valued(self, every_level: Array, day: date | None) -> Holdings:
        indices, rate = self._indices, np.ones(len(self._rows))
        levels = every_level[indices["factors"]]
        described = range(len(self._rows)) if fields(self._kind) else ()
        instrument = self._kind.of([self._terms(row, day, levels[:, row]) for row in described])
        price = instrument.price(levels[..., None], 0.0)[:, 0]
        if indices["fx_power"].any():
            rate = every_level[indices["fx"]] ** indices["fx_power"]
        bought = np.isnan(self._count)
        if (worthless := bought & (price <= _WORTHLESS * np.abs(levels[:1]).sum(axis=0))).any():
            raise ConfigError(
                f"{self._book.labels[worthless.argmax()]} is worth next to nothing on "
                f"{day or 'the last day'}, so no amount of it can be bought: give it a quantity"
                f"{', or strike: atm' * (self._kind.name == 'option')}.",
                POSITIONS_KEY,
            )
        units = np.divide(self._amount, price, out=self._count * rate, where=bought)
        notional = np.where(bought, self._amount, units * price)
        if not (sizes := np.maximum(np.abs(notional), np.abs(units))).max() < _LARGEST:
            raise ConfigError(
                f"{self._book.labels[sizes.argmax()]} has a size of {sizes.max():.3g}, which no "
                "real position has. Check its quantity, value and multiplier.",
                POSITIONS_KEY,
            )
        return Holdings(
            self._rows, instrument, levels, units / rate, units, price, notional, **indices
        )

    def _terms(self, row: int, day: date | None, levels: Array) -> dict[str, Any]:
        try:
            return self._kind.terms(self._book.positions[row], day, levels, self._history)
        except ValueError as error:
            raise ConfigError(f"{self._book.labels[row]}: {error}", POSITIONS_KEY) from error


def _fault_of(position: Position, history: FactorHistory) -> str | None:
    """Why the data cannot value a position; None if it can."""
    instrument, absolute = position.instrument, history.market.absolute
    if position.last_day is not None and not history.dated:
        return "has a last day, but the data has no dates. An option can take a tenor instead."
    if position.fx in absolute:
        return f"has {position.fx} as its exchange rate: take that out of data.absolute."
    if not absolute.issuperset(instrument.yields(position)):
        return (
            "needs a yield, but the data holds returns: give yields, or their changes as kind: pnl."
        )
    if history.has_levels:
        return None
    # A difference is for one unit, so it needs no price to be counted.
    is_counted = position.quantity is not None and not absolute.issuperset(position.columns)
    need = (
        "a quantity (give a value or a weight)" if is_counted else instrument.needs_level(position)
    )
    return need and f"has {need}, which needs a price, but the data holds returns only."


def _check_percent(name: str, market: Market) -> None:
    """Refuse a yield that seems to be in basis points, or a fraction, or a bond's price."""
    changes = market.returns[name].dropna().abs()
    yields = None if market.prices is None else market.prices[name].dropna()
    level, move = 0 if yields is None else yields.iloc[-1], changes.iloc[-_RECENT_DAYS:].mean()
    if level > _LARGEST_YIELD or move > _LARGEST_MOVE:
        raise ConfigError(
            f"{name} {f'stands at {level:g} and ' * (yields is not None)}moves by {move:.2g} a "
            "day, so is no yield in percent. If it is in basis points, divide it by 100. If it is "
            "a bond's price, hold it as a share, with the face value as quantity and "
            "multiplier: 0.01.",
            POSITIONS_KEY,
        )
    if (
        yields is not None
        and yields.abs().max() < _FRACTION_LEVEL
        and changes.quantile(0.99) < _FRACTION_MOVE
    ):
        raise ConfigError(
            f"{name} ends at {yields.iloc[-1]:.4g} and hardly moves, like a yield written as a "
            "fraction. Yields are in percent, as they are published: multiply it by 100.",
            POSITIONS_KEY,
        )


#: The largest ratio allowed between our value and the broker's. The statement may be a day older
#: than the data, and an option's value moves far more than its asset's.
LARGEST_RATIO, LARGEST_OPTION_RATIO = 1.25, 4.0
#: As shares of the gross value: the largest gap allowed in the whole book, and a position's gap
#: that is too small to report.
LARGEST_TOTAL_GAP, TRIFLE = 0.1, 0.001
_NET_SHARE = 0.1


def stated_values(book: Book, valued: ValuedBook) -> tuple[Array, Array]:
    """Return our value of each position and its ``market_value`` (or NaN), in the book's currency.

    A future counts at its notional. A statement may give a foreign position in its own currency: if
    it does not say which currency, the nearer reading is taken.
    """
    stated = np.array([position.market_value for position in book.positions], float)
    ours = valued.each(lambda part: part.notional)
    local = valued.each(lambda part: part.count * part.price)
    is_local = np.abs(stated - local) < np.abs(stated - ours)
    for row, position in enumerate(book.positions):
        if unit := position.market_value_currency:
            is_local[row] = unit == position.currency
    stated *= np.divide(ours, local, out=np.ones(len(ours)), where=is_local & (local != 0))
    is_margined = valued.each(lambda part: part.instrument.is_margined, bool)
    return ours, np.where(is_margined & (stated == 0), np.nan, stated)


def mismatches(book: Book, valued: ValuedBook) -> dict[str, str]:
    """Return the reason, by label, for each position whose ``market_value`` is far from ours.

    If none is, but their gaps add up to too much, the one entry is for the whole book.
    """
    if all(position.market_value is None for position in book.positions):
        return {}
    ours, theirs = stated_values(book, valued)
    theirs = np.where(np.isnan(theirs), ours, theirs)
    # A swap or a forward may be worth nothing, so its gap is measured against its principal.
    least = _NET_SHARE * np.abs(valued.each(lambda part: part.principal))
    sizes, gaps = np.maximum(np.abs(ours), least), np.abs(ours - theirs)
    gross = max(sizes.sum(), np.abs(theirs).sum())
    is_option = valued.each(lambda part: part.instrument.name == "option", bool)
    ratio = np.where(is_option, LARGEST_OPTION_RATIO, LARGEST_RATIO)
    far = gaps > (1 - 1 / ratio) * np.maximum(sizes, np.abs(theirs))
    found = {
        book.labels[row]: _reason(book, ours[row], theirs[row])
        for row in np.flatnonzero(far & ((gaps > TRIFLE * gross) | (is_option & (gaps > 0.5))))
    }
    if not found and gaps[~is_option].sum() > LARGEST_TOTAL_GAP * gross:
        found[PORTFOLIO] = _reason(book, ours.sum(), theirs.sum())
    return found


def latest_mismatches(book: Book, market: Market) -> dict[str, str]:
    """``mismatches`` on the data's last day, for the positions that can be valued on it."""
    book = book.unexpired(market.returns.index[-1]).within(market.returns)
    if all(position.market_value is None for position in book.positions):
        return {}
    return mismatches(book, Valuer(book, market).at(len(market.returns)))


def _reason(book: Book, ours: float, stated: float) -> str:
    unit = f"{book.stated_currency} ".lstrip()
    return (
        f"its value is {unit}{ours:,.2f} at the data's last price, but {unit}{stated:,.2f} on the "
        "statement. Check the multiplier, the currency, and that positions and prices are of the "
        "same day."
    )
