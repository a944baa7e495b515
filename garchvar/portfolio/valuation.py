"""From stated positions to holdings, at the prices of any one day."""

from dataclasses import replace
from datetime import date

import numpy as np

from garchvar.conventions import Array, Flags
from garchvar.errors import ConfigError
from garchvar.portfolio.book import Book
from garchvar.portfolio.holdings import Holdings
from garchvar.portfolio.panel import CALENDAR_YEAR, Panel, day_text
from garchvar.portfolio.positions_file import KEY
from garchvar.portfolio.spec import Position

_EPOCH = date(1970, 1, 1)
#: Below this share of the spot price, an option's price is rounding error.
_WORTHLESS = 1e-12


class Valuer:
    """Reads the book once, so that a backtest can value it on thousands of days.

    None of its options may have expired by the day asked for.
    """

    def __init__(self, book: Book, panel: Panel) -> None:
        self._labels, self._panel = book.labels, panel
        positions = book.positions
        for position, label in zip(positions, book.labels, strict=True):
            _check_data(position, label, panel)
        self._terms = Holdings.of(
            [{**vars(p), "strike": None, "years": p.tenor} for p in positions], panel.assets
        )
        self._quantity = _array(
            [None if p.quantity is None else p.quantity * p.multiplier for p in positions]
        )
        self._amount = _array(
            [p.value if p.weight is None else p.weight * book.value for p in positions]
        )
        self._strike = _array([None if p.strike == "atm" else p.strike for p in positions])
        self._expiry = _array([(p.expiry - _EPOCH).days if p.expiry else None for p in positions])
        self._counted = ~np.isnan(self._quantity)
        self._priced = panel.has_prices and bool((self._counted | (self._terms.option != 0)).any())

    def at(self, stop: int) -> Holdings:
        terms, panel = self._terms, self._panel
        # Amounts and at-the-money options are the same at any price, so returns alone will do.
        prices = panel.prices(stop) if self._priced else np.ones(len(panel.assets))
        spot = prices[terms.asset]
        units = self._quantity * prices[terms.fx] ** terms.fx_power
        value = np.where(self._counted, units * spot, self._amount)
        if not terms.option.any():
            return replace(terms, value=value)
        left = (self._expiry - panel.day_numbers[stop - 1]) / CALENDAR_YEAR
        terms = replace(
            terms,
            spot=spot,
            strike=np.where(np.isnan(self._strike), spot, self._strike),
            years=np.where(np.isnan(left), terms.years, left),
        )
        premium = terms.premium()[:, 0]
        bought = (terms.option != 0) & ~self._counted
        self._refuse_worthless(bought & (premium < _WORTHLESS * spot), stop)
        units[bought] = self._amount[bought] / premium[bought]
        units[terms.option == 0] = 0
        value = np.where((terms.option == 0) | bought, value, units * premium)
        return replace(terms, units=units, value=value)

    def _refuse_worthless(self, worthless: Flags, stop: int) -> None:
        if worthless.any():
            raise ConfigError(
                f"{self._labels[worthless.argmax()]} is worth next to nothing on "
                f"{day_text(self._panel.dates[stop - 1])}, so no amount of it can be bought: "
                "give it a quantity, or strike: atm.",
                KEY,
            )


def _array(values: list) -> Array:
    """NaN where a value is None."""
    return np.array(values, dtype=float)


def _check_data(position: Position, label: str, panel: Panel) -> None:
    if position.expiry is not None and not panel.dated:
        raise ConfigError(f"{label} has an expiry, but the data has no dates: give a tenor.", KEY)
    if panel.has_prices:
        return
    if position.quantity is not None:
        raise ConfigError(
            f"{label} is given by quantity, which needs a price, but the data holds returns "
            "only: give a value or a weight.",
            KEY,
        )
    if position.strike not in (None, "atm"):
        raise ConfigError(
            f"{label} has a strike, which needs a price, but the data holds returns only: "
            "use strike: atm.",
            KEY,
        )
