"""Fixed-coupon bonds, valued at a yield or on their currency's curve."""

from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar

import numpy as np
from pydantic import field_validator

from garchvar.conventions import CALENDAR_YEAR, Array, Indices
from garchvar.options import key
from garchvar.portfolio.instruments.base import (
    Column,
    Instrument,
    Keys,
    Past,
    Terms,
    check_fractions,
    number_or_column,
)
from garchvar.portfolio.instruments.curve import (
    Discounted,
    add_months,
    by_tenor,
    columns_of,
    curve_caveats,
    curve_terms,
    day_number,
    flat_rate,
    tenor_of,
)

_FREQUENCIES = (1, 2, 4, 12)
#: From 0.25 up, a coupon or a spread is far likelier to be a percentage than a fraction.
_LARGEST_RATE = 0.249999
#: Far less than a day, in coupon periods.
_MOMENT = 1e-9


class CouponKeys(Keys):
    face: float | None = key(
        None, "A bond's face value or a swap's notional. Negative is short, or pays fixed."
    )
    coupon: float | None = key(None, "Annual, as a fraction of face (0.04).")
    maturity: date | None = key(None, "The day of a bond's or swap's last payment.")
    frequency: int = key(2, "Payments a year: 1, 2, 4 or 12.")


class BondKeys(CouponKeys):
    spread: float | Column | None = key(
        None, "A bond's spread over its curve: a column in percent, or a fraction."
    )

    _read_spread = field_validator("spread", mode="before")(number_or_column)


@dataclass(frozen=True)
class Bond(Instrument):
    """A bond at the yield that a column, or a curve of them, gives for its maturity.

    The yield is compounded at the coupon's frequency, and time runs Actual/Actual (ICMA).
    """

    name = "bond"
    keys = BondKeys
    how_to_mark = "a bond: add type: bond"
    sizes = ("face", "value", "weight")
    factors_are_yields = takes_several_assets = True

    coupon: Array
    frequency: Array
    #: The coupon periods that are left; and the length in years of this one and of the next.
    periods: Array
    this_period: Array
    next_period: Array
    #: The tenors of the yield curve in years, along the last axis.
    tenors: Array

    def price(self, levels: Array, elapsed: Array | float) -> Array:
        """The price of one unit of face, with accrued interest and any coupons paid on the way."""
        coupons = np.ceil(self.periods - _MOMENT)
        before = np.minimum(elapsed, (self.periods - coupons + 1) * self.this_period)
        passed = before / self.this_period + (elapsed - before) / self.next_period
        left = np.maximum(self.periods - passed, 0)
        due = np.maximum(np.ceil(left - _MOMENT), 0)
        rate = np.log1p(self._yield(levels, left / self.frequency) / 100 / self.frequency)
        rate = np.where(rate == 0, 1e-300, rate)
        # The coupons due form a geometric series that ends at maturity.
        discount = np.exp(-rate * left)
        annuity = discount * np.expm1(rate * due) / np.expm1(rate)
        return self.coupon / self.frequency * (annuity + (coupons - due)) + discount

    def _yield(self, levels: Array, years: Array) -> Array:
        """The yield at a maturity: linear between the curve's tenors, and flat beyond them."""
        interpolated = levels[0]
        for node in range(1, len(levels)):
            low, high = self.tenors[..., node - 1], self.tenors[..., node]
            share = np.clip((years - low) / (high - low), 0, 1)
            interpolated = interpolated + share * (levels[node] - levels[node - 1])
        return interpolated

    @classmethod
    def terms(cls, position: BondKeys, day: date | None, levels: Array, past: Past) -> Terms:
        due, last, coming, after = coupon_days(position, day)
        return vars(position) | {
            "periods": due - 1 + (coming - day_number(day)) / (coming - last),
            "this_period": (coming - last) / CALENDAR_YEAR,
            "next_period": (after - coming) / CALENDAR_YEAR,
            "tenors": [tenor_of(column) or 0.0 for column in Bond.factors(position)],
        }

    @staticmethod
    def factors(position: BondKeys) -> tuple[str, ...]:
        return by_tenor(position.assets)

    @staticmethod
    def check(position: Any) -> None:
        what = f"The {position.type}{f' on {position.underlying}' * bool(position.asset)}"
        if position.coupon is None or position.maturity is None:
            raise ValueError(f"{what} needs coupon (0 for a bill) and maturity.")
        if position.coupon < 0 and position.type == "bond":
            raise ValueError(f"{what} has a coupon below zero.")
        if position.asset and position.spread is not None:
            raise ValueError(f"{what} has a spread, which is over the book's curve: remove asset.")
        check_fractions(position, what, {"coupon": _LARGEST_RATE, "spread": _LARGEST_RATE})
        if position.frequency not in _FREQUENCIES:
            raise ValueError(f"{what} has frequency {position.frequency}: give 1, 2, 4 or 12.")
        tenors = {*map(tenor_of, position.assets)} - {None}
        if 1 < len(position.assets) != len(tenors):
            raise ValueError(
                f"{what} needs a different tenor in the name of each column of its curve, as in "
                "6M, 2Y or 10 Yr."
            )

    @staticmethod
    def label(position: Any) -> str:
        return f"{position.type.title()} {100 * position.coupon:.6g}% {position.maturity}"

    @staticmethod
    def needs_level(position: BondKeys) -> str | None:
        return "a yield (use dv01)"


@dataclass(frozen=True)
class CurveBond(Discounted):
    """A bond that names no yield of its own: it is discounted on its currency's curve.

    A credit spread is added to the curve's continuously compounded zero rates, as a Z-spread is.
    """

    name = Bond.name
    needs_curve = factors_are_yields = True
    keys: ClassVar[type[Keys]] = Bond.keys
    sizes: ClassVar[tuple[str, ...]] = Bond.sizes
    check, label = staticmethod(Bond.check), staticmethod(Bond.label)

    coupon: Array
    frequency: Indices
    maturity: Indices

    def value(self, levels: Array, today: int) -> Array:
        """The price of one unit of face, with accrued interest."""
        days, amounts = self.payments()
        days = np.maximum(days - today, 0)
        spread = levels[0, 0] / 100 if len(levels) > self.tenor_count else 0.0
        amounts *= np.exp(-self.rate * days / CALENDAR_YEAR)
        return self.curve(levels, today).value(days, amounts, spread)

    def payments(self) -> tuple[Indices, Array]:
        """The days and amounts of the payments after ``day``, from maturity backwards."""
        count = ((self.maturity - self.day) * self.frequency).max() // CALENDAR_YEAR + 2
        days = add_months(self.maturity, -np.arange(count) * (12 // self.frequency))
        return days, (days > self.day) * (self.coupon / self.frequency + (np.arange(count) == 0))

    @classmethod
    def terms(cls, position: Any, day: date | None, levels: Array, past: Past) -> Terms:
        terms = vars(position) | curve_terms(position.curve, day)
        terms["rate"] += position.spread if isinstance(position.spread, float) else 0
        return terms | {"maturity": day_number(position.maturity)}

    @staticmethod
    def factors(position: BondKeys) -> tuple[str, ...]:
        return *CurveBond.roles(position), *columns_of(position.curve)

    @staticmethod
    def roles(position: BondKeys) -> dict[str, str]:
        return {position.spread: "credit"} if isinstance(position.spread, str) else {}

    @staticmethod
    def fixed_rates(position: BondKeys) -> list[tuple[str, str]]:
        return flat_rate(position.curve) + [("rate", "credit")] * isinstance(position.spread, float)

    @staticmethod
    def caveats(position: BondKeys) -> list[str]:
        credit = ["bond.default"] + ["bond.fixed_spread"] * isinstance(position.spread, float)
        return curve_caveats(position.curve) + credit * bool(position.spread)


def coupon_days(position: Any, day: Any) -> tuple[int, ...]:
    """Return the number of coupons due, and the day numbers of the last one and the next two."""
    maturity, months = position.maturity, 12 // position.frequency
    due = ((maturity.year - day.year) * 12 + maturity.month - day.month) // months
    days = add_months(day_number(maturity), -months * (due + 1 - np.arange(4))).tolist()
    is_ahead = days[1] > day_number(day)
    return due + is_ahead, *(days[:3] if is_ahead else days[1:])
