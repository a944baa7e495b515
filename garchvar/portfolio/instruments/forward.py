"""A currency forward. It buys a foreign currency on its expiry, at ``strike`` of the book's.

By covered interest parity, one unit is worth S D(foreign) - K D(home), in the book's currency.
"""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from garchvar.conventions import CALENDAR_YEAR, Array, Indices
from garchvar.portfolio.instruments.base import Past, StrikeKeys, Terms
from garchvar.portfolio.instruments.curve import (
    Curve,
    Discounted,
    columns_of,
    curve_caveats,
    curve_terms,
    day_number,
    flat_rate,
)

#: A strike that is further than this factor from the spot rate is likely to be inverted.
_FARTHEST = 3.0


@dataclass(frozen=True)
class Forward(Discounted):
    """Its factors are the exchange rate, the foreign curve, and then the book's own curve."""

    name = "forward"
    keys = StrikeKeys
    sizes = ("quantity",)
    is_converted = False

    foreign_tenors: Array
    foreign_rate: Array
    #: 1 if the exchange rate's column is in the book's currency, and -1 if it is the inverse.
    power: Array
    strike: Array
    expiry: Indices

    def value(self, levels: Array, today: int) -> Array:
        days, tenors = np.maximum(self.expiry - today, 0), self.foreign_tenors[0, 0]
        foreign = Curve.of(today, tenors, levels[1 : 1 + len(tenors), 0]).at(days[:, 0])
        bought = (
            levels[0] ** self.power * foreign * np.exp(-self.foreign_rate * days / CALENDAR_YEAR)
        )
        home = self.curve(levels, today).at(days[:, 0])
        return bought - self.strike * home * np.exp(-self.rate * days / CALENDAR_YEAR)

    def greeks(self, levels: Array) -> dict[str, Array]:
        bought = replace(self, strike=0 * self.strike).price(levels, 0.0)
        return (super().greeks(levels) if self.tenor_count else {}) | {
            "exposure": bought,
            "delta": bought / levels[0] ** self.power,
        }

    def principal(self, price: Array) -> Array:
        return self.strike[:, 0]

    @property
    def tenor_count(self) -> int:
        return self.tenors.shape[-1] + self.foreign_tenors.shape[-1]

    @property
    def direction(self) -> Array:
        return self.power

    @property
    def life(self) -> Array:
        return (self.expiry - self.day) / CALENDAR_YEAR

    @classmethod
    def terms(cls, position: Any, day: date | None, levels: Array, past: Past) -> Terms:
        if not position.fx:
            raise ValueError("A forward's currency must differ from portfolio.currency.")
        power = -1.0 if position.invert_fx else 1.0
        spot = levels[0] ** power
        strike = spot if position.strike == "atm" else position.strike
        if not 1 / _FARTHEST < strike / spot < _FARTHEST:
            raise ValueError(
                f"Its strike is {strike:g}, but the rate is {spot:.6g}. A strike is the price of "
                "one foreign unit in the book's currency."
            )
        foreign = {f"foreign_{k}": v for k, v in curve_terms(position.curve, day).items()}
        own = {"power": power, "strike": strike, "expiry": day_number(position.expiry)}
        return curve_terms(position.home_curve, day) | foreign | own

    @staticmethod
    def factors(position: Any) -> tuple[str, ...]:
        return *filter(None, [position.fx]), *Forward.yields(position)

    @classmethod
    def yields(cls, position: Any) -> tuple[str, ...]:
        return columns_of(position.curve) + columns_of(position.home_curve)

    @staticmethod
    def fixed_rates(position: Any) -> list[tuple[str, str]]:
        return flat_rate(position.home_curve) + flat_rate(position.curve, "foreign_rate")

    @staticmethod
    def caveats(position: Any) -> list[str]:
        codes = curve_caveats(position.curve) + curve_caveats(position.home_curve)
        return [*dict.fromkeys(codes), "curve.basis"]

    @staticmethod
    def check(position: Any) -> None:
        if not (position.strike and position.expiry and (position.currency or position.fx)):
            raise ValueError("A forward needs currency (the one that it buys), strike and expiry.")

    @staticmethod
    def label(position: Any) -> str:
        return f"{position.currency or position.fx} forward {position.expiry}"
