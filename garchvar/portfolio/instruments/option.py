"""European options on an asset with a continuous yield: Black and Scholes (1973), Merton (1973)."""

from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from garchvar.conventions import CALENDAR_YEAR, Array
from garchvar.portfolio.instruments.base import Instrument, Keys

# Above these, a figure is far likelier to be a percentage than a fraction.
_LARGEST_FRACTIONS = {"implied_vol": 5.0, "rate": 1.0, "dividend_yield": 1.0}


class OptionKeys(Keys):
    option: Literal["call", "put"] | None = Field(None, description="A European call or put.")
    strike: float | Literal["atm"] | None = Field(
        None, description="In the asset's currency, or atm: struck at each day's price."
    )
    expiry: date | None = Field(None, description="The option's last day, as 2027-06-18.")
    tenor: float | None = Field(
        None, gt=0, le=100, description="Instead of expiry: years left, the same every day."
    )
    implied_vol: float | None = Field(
        None, gt=0, description="Annual, as a fraction (0.28). Held fixed in every scenario."
    )
    rate: float = Field(0.0, description="The continuously compounded annual interest rate.")
    dividend_yield: float = Field(0.0, description="The continuous annual dividend yield.")

    @field_validator("option", mode="before")
    @classmethod
    def _fold_case(cls, given: Any) -> Any:
        return given.strip().casefold() if isinstance(given, str) else given

    @field_validator("strike", mode="before")
    @classmethod
    def _check_strike(cls, given: Any) -> Any:
        if given is None:
            return None
        if str(given).strip().casefold() == "atm":
            return "atm"
        try:
            if 0 < float(given) < float("inf"):
                return given
        except (TypeError, ValueError):
            pass
        raise ValueError(f"strike is a price above zero, or atm; got {given!r}.")


@dataclass(frozen=True)
class Option(Instrument):
    name = marker = "option"
    keys = OptionKeys
    how_to_mark = "an option: add option: call or option: put"
    example: ClassVar[dict[str, Any]] = {
        "asset": "A",
        "quantity": 100,
        "option": "put",
        "strike": 100,
        "expiry": "2030-06-21",
        "implied_vol": 0.25,
    }

    option: NDArray[np.str_]
    strike: Array
    years: Array
    implied_vol: Array
    rate: Array
    dividend_yield: Array

    def price(self, levels: Array, elapsed: Array | float) -> Array:
        market = self.implied_vol, self.rate, self.dividend_yield
        return option_price(self.direction, levels[0], self.strike, self.years - elapsed, *market)

    @property
    def direction(self) -> Array:
        return np.where(self.option == "call", 1.0, -1.0)

    @property
    def life(self) -> Array:
        return self.years

    @staticmethod
    def terms(position: OptionKeys, day: date | None, levels: Array) -> dict[str, Any]:
        terms = vars(position) | {"years": position.tenor}
        if position.strike == "atm":
            terms["strike"] = levels[0]
        if position.expiry and day:
            terms["years"] = (position.expiry - day).days / CALENDAR_YEAR
        return terms

    @staticmethod
    def check(position: OptionKeys) -> None:
        position.check_size()
        what = f"The {position.option} on {position.asset}"
        if missing := [key for key in ("strike", "implied_vol") if getattr(position, key) is None]:
            raise ValueError(f"{what} needs {' and '.join(missing)}.")
        if (position.expiry is None) == (position.tenor is None):
            raise ValueError(f"{what} needs exactly one of expiry (a date) and tenor (years).")
        for key, largest in _LARGEST_FRACTIONS.items():
            if abs(figure := getattr(position, key)) > largest:
                raise ValueError(
                    f"{what} has {key} {figure:g}, but that is a fraction: for {figure:g}% "
                    f"write {figure / 100:.10g}."
                )

    @staticmethod
    def label(position: OptionKeys) -> str:
        strike = "atm" if position.strike == "atm" else f"{position.strike:.10g}"
        term = position.expiry or f"{position.tenor:g}y"
        return f"{position.asset} {position.option} {strike} {term}"

    @staticmethod
    def last_day(position: OptionKeys) -> date | None:
        return position.expiry

    @staticmethod
    def needs_level(position: OptionKeys) -> str | None:
        return None if position.strike == "atm" else "a strike (use strike: atm)"


def option_price(
    sign: Array,
    spot: Array,
    strike: Array,
    years: Array,
    implied_vol: Array,
    rate: Array,
    dividend_yield: Array,
) -> Array:
    """s (S e^(-qT) Φ(s d₁) - K e^(-rT) Φ(s d₂)), where ``sign`` s is 1 for a call, -1 for a put.

    With no time left it is the payoff.
    """
    from scipy.special import ndtr  # Every command loads this file, for its keys.

    years = np.maximum(years, 0)
    asset = spot * np.exp(-dividend_yield * years)
    cash = strike * np.exp(-rate * years)
    # The floor sends d₁ to ±∞ at expiry, which leaves the payoff, and avoids 0 / 0 at the money.
    spread = np.maximum(implied_vol * np.sqrt(years), 1e-150)
    with np.errstate(divide="ignore"):
        d1 = np.log(asset / cash) / spread + spread / 2
    return np.maximum(sign * (asset * ndtr(sign * d1) - cash * ndtr(sign * (d1 - spread))), 0)
