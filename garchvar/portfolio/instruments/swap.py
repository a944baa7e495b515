"""A fixed-for-floating interest rate swap, projected and discounted on one curve.

Both legs are paid on the same days, counted back from maturity. Receiving fixed is then the same as
holding a fixed-coupon bond, and owing a floating-rate note that is worth its face at each reset.
"""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np

from garchvar.conventions import CALENDAR_YEAR, Array, Indices
from garchvar.portfolio.instruments.base import Past, Terms
from garchvar.portfolio.instruments.bond import CouponKeys, CurveBond, coupon_days
from garchvar.portfolio.instruments.curve import Curve, columns_of, curve_caveats


@dataclass(frozen=True)
class Swap(CurveBond):
    name = "swap"
    keys = CouponKeys
    sizes = ("face",)

    #: The day of the next payment, and the floating amount that is fixed for it, per unit of face.
    reset: Indices
    floating: Array

    def value(self, levels: Array, today: int) -> Array:
        # After a reset, the note has earned interest since; but not beyond maturity.
        days = np.minimum(today, self.maturity) - self.reset
        interest = self.curve(levels, today).at(np.abs(days[:, 0])) if (days > 0).any() else 1.0
        growth = np.exp(self.rate * days / CALENDAR_YEAR) / interest
        return super().value(levels, today) - (days > 0) * (growth - 1)

    def payments(self) -> tuple[Indices, Array]:
        days, amounts = super().payments()
        return days, amounts - (days == self.reset) * (1 + self.floating)

    def principal(self, price: Array) -> Array:
        return np.ones(len(price))

    @classmethod
    def terms(cls, position: Any, day: date | None, levels: Array, past: Past) -> Terms:
        """The floating amount is read off the curve of the last reset day."""
        terms = super().terms(position, day, levels, past)
        _, last, coming, _ = coupon_days(position, day)
        count = np.searchsorted(terms["tenors"], 1.0) + 1  # a reset is at most a year long
        yields = past.levels_on(columns_of(position.curve)[:count], last)
        fixing = _bootstrapped(last, tuple(terms["tenors"][:count]), tuple(yields))
        growth = np.exp(terms["rate"] * (coming - last) / CALENDAR_YEAR)
        return terms | {
            "reset": coming,
            "floating": growth / fixing.at(np.array([coming - last])).item() - 1,
        }

    @staticmethod
    def caveats(position: Any) -> list[str]:
        return [*curve_caveats(position.curve), "curve.basis"]


@lru_cache(maxsize=1024)
def _bootstrapped(day: int, tenors: tuple[float, ...], yields: tuple[float, ...]) -> Curve:
    return Curve.of(day, np.array(tenors), np.array(yields)[:, None])
