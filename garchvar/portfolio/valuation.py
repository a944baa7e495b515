"""From stated positions to holdings, at the prices of any one day."""

from datetime import date

import numpy as np

from garchvar.conventions import Array, Indices
from garchvar.errors import ConfigError
from garchvar.portfolio.book import Book
from garchvar.portfolio.factors.history import FactorHistory
from garchvar.portfolio.holdings import Holdings, ValuedBook, alike, indices_of
from garchvar.portfolio.instruments import Instrument
from garchvar.portfolio.spec import POSITIONS_KEY, Position

#: Below this share of its factor's level, a price is rounding error.
_WORTHLESS = 1e-12


class Valuer:
    """Reads the book once, so that a backtest can value it on thousands of days.

    None of its positions may have expired by the day asked for.
    """

    def __init__(self, book: Book, history: FactorHistory) -> None:
        self._history, self._size = history, len(book.positions)
        for position, label in zip(book.positions, book.labels, strict=True):
            _check_data(position, label, history)
        shapes = ((p.instrument, len(p.instrument.factors(p))) for p in book.positions)
        self._parts = [_Positions(kind, rows, book, history.names) for kind, rows in alike(shapes)]

    def at(self, stop: int) -> ValuedBook:
        levels, day = self._history.levels(stop), self._history.date(stop - 1)
        parts = [part.valued(levels, day) for part in self._parts]
        return ValuedBook(parts, self._size, self._history.names)


class _Positions:
    """The positions in one kind of instrument, with their sizes as arrays."""

    def __init__(
        self, kind: type[Instrument], rows: Indices, book: Book, columns: list[str]
    ) -> None:
        self._kind, self._rows, self._labels = kind, rows, book.labels
        self._positions = positions = [book.positions[row] for row in rows]
        factors = [kind.factors(position) for position in positions]
        self._indices = indices_of(factors, [vars(position) for position in positions], columns)
        # Each position has one of the two, and NaN for the other.
        self._quantity = np.array(
            [None if p.quantity is None else p.quantity * p.multiplier for p in positions], float
        )
        self._amount = np.array(
            [p.value if p.weight is None else p.weight * book.value for p in positions], float
        )

    def valued(self, every_level: Array, day: date | None) -> Holdings:
        kind, indices = self._kind, self._indices
        levels = every_level[indices["factors"]]
        each = zip(self._positions, levels.T, strict=True)
        instrument = kind.of([] if kind.is_linear else [kind.terms(p, day, own) for p, own in each])
        price = instrument.price(levels[..., None], 0.0)[:, 0]
        units = self._quantity * every_level[indices["fx"]] ** indices["fx_power"]
        bought = np.isnan(units)
        if (worthless := bought & (price < _WORTHLESS * levels[0])).any():
            raise ConfigError(
                f"{self._labels[self._rows[worthless.argmax()]]} is worth next to nothing on "
                f"{day or 'the last day'}, so no amount of it can be bought: give it a quantity, "
                "or strike: atm.",
                POSITIONS_KEY,
            )
        value = np.where(bought, self._amount, units * price)
        units[bought] = value[bought] / price[bought]
        return Holdings(
            self._rows, instrument, levels=levels, units=units, price=price, value=value, **indices
        )


def _check_data(position: Position, label: str, history: FactorHistory) -> None:
    if position.last_day is not None and not history.dated:
        raise ConfigError(
            f"{label} has an expiry, but the data has no dates: give a tenor.", POSITIONS_KEY
        )
    if history.has_levels:
        return
    counted = position.quantity is not None and "a quantity (give a value or a weight)"
    if need := counted or position.instrument.needs_level(position):
        raise ConfigError(
            f"The data holds returns only, but {label} has {need}, which needs a price.",
            POSITIONS_KEY,
        )
