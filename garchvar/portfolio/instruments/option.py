"""Options on an asset with a continuous yield, or on a future.

The European price is that of Black and Scholes (1973), Merton (1973) and Black (1976).
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from garchvar.conventions import CALENDAR_YEAR, Array
from garchvar.options import key
from garchvar.portfolio.instruments.american import early_exercise
from garchvar.portfolio.instruments.base import (
    BASIS_POINT,
    Column,
    Instrument,
    Past,
    StrikeKeys,
    Terms,
    check_fractions,
    folded,
    number_or_column,
)
from garchvar.portfolio.instruments.curve import (
    Curve,
    columns_of,
    curve_caveats,
    curve_terms,
    flat_rate,
    tenor_of,
)

# Above these, a figure is far likelier to be a percentage than a fraction.
_LARGEST_FRACTIONS = {"implied_vol": 5.0, "rate": 1.0, "dividend_yield": 1.0}
#: Below this, a column of implied volatility is far likelier to hold fractions than percent.
_LEAST_PERCENT = 1.5
_LEAST_VOL = 1e-4
_STEP = 1e-5
#: The premium for early exercise is twice as quick in batches that stay in the processor's cache.
_BATCH_CELLS = 20_000
#: A volatility index cannot be bought, so an option on it is priced on a future.
_SPOT_INDEX = re.compile(r"(?i)\W?(V?VIX(W|CLS|\d[DMY])?|VXN|RVX|OVX|GVZ|VSTOXX|V2T?X)( Index)?")


class OptionKeys(StrikeKeys):
    option: Literal["call", "put"] | None = key(None, "Makes it an option.")
    tenor: float | None = key(
        None, "Instead of expiry: years left, the same every day.", gt=0, le=100
    )
    implied_vol: Annotated[float, Field(gt=0)] | Column | None = key(
        None, "Annual, as a fraction (0.28); or a column in percent, such as VIX."
    )
    price: float | None = key(
        None, "Instead of implied_vol: the option's price on the as-of day.", gt=0
    )
    vol_factor: Column | None = key(
        None,
        "A column, such as VXN, with which a given or backed-out implied volatility "
        "moves, the less the longer the option runs. With none, it is held fixed.",
    )
    exercise: Literal["european", "american"] = key(
        "european", "An American option may be exercised early."
    )
    rate: float = key(0.0, "Annual and continuous. If left out, that of its currency's curve.")
    dividend_yield: float = key(
        0.0, "Annual and continuous. If left out, the past year's in the data."
    )
    on_future: bool = key(False, "The option's asset is a future.")
    zeros: list[str] = key(
        [], "Only for saved configs, which list every key: the rates stated as zero."
    )

    #: The data's last day, and whether it shows dividends on the asset. ``Book`` sets them.
    today: ClassVar[date | None] = None
    pays: ClassVar[bool] = False

    def lacks(self, name: str) -> bool:
        """Whether ``rate`` or ``dividend_yield`` was left out."""
        return not vars(self)[name] and name not in self.zeros

    @property
    def own_curve(self) -> Any:
        """The curve that discounts it. A stated rate is a flat one."""
        return self.curve if self.lacks("rate") else self.rate

    @property
    def index_years(self) -> float:
        """The tenor of its volatility column: as in its name, such as VIX3M, or else 30 days."""
        return tenor_of(self.vol_column or "") or 30 / CALENDAR_YEAR

    def years_from(self, day: date | None) -> float:
        """The years left on a day; 0 if it has an expiry and the data has no dates."""
        return (self.expiry - day).days / CALENDAR_YEAR if self.expiry and day else self.tenor or 0

    @property
    def vol_column(self) -> str | None:
        return self.implied_vol if isinstance(self.implied_vol, str) else self.vol_factor

    @model_validator(mode="after")
    def _list_zeros(self) -> Self:
        if self.option and "zeros" not in (given := self.model_fields_set):
            self.zeros = [k for k in _LARGEST_FRACTIONS if k in given and vars(self)[k] == 0]
        return self

    _read_vol = field_validator("implied_vol", mode="before")(number_or_column)
    _fold_case = field_validator("option", "exercise", mode="before")(folded)


@dataclass(frozen=True)
class Option(Instrument):
    name = marker = "option"
    keys = OptionKeys
    has_limited_loss = has_curve = True
    how_to_mark = "an option: add option: call or option: put"

    option: NDArray[np.str_]
    strike: Array
    years: Array
    implied_vol: Array
    rate: Array
    dividend_yield: Array
    #: The level of the second factor, if there is one, at which the volatility is ``implied_vol``.
    vol_level: Array | float = 1.0
    #: The volatility moves as that factor, to this power.
    damping: Array | float = 1.0
    #: The tenors of the par yields that are its last factors. If any, they replace ``rate``.
    tenors: Any = ()
    is_american: Any = False
    on_future: Any = False

    def price(self, levels: Array, elapsed: Array | float) -> Array:
        spot, years = np.maximum(levels[0], 0), np.maximum(self.years - elapsed, 0)
        vol, rate = self.implied_vol, self._zero_rate(levels, years)
        if len(levels) > 1 + self.yield_count:
            vol = vol * np.maximum(levels[1] / self.vol_level, 0) ** self.damping
        paid = np.where(self.on_future, rate, self.dividend_yield)
        terms = (sign := self.direction), spot, self.strike, years, vol, rate, paid
        price = option_price(*terms)
        # Early exercise pays only if what it brings earns a yield, or what it gives up costs one.
        may_pay = np.any(self.is_american & ((sign * paid > 0) | (sign * rate < 0)), 1)
        early, step = np.flatnonzero(may_pay), _BATCH_CELLS // price.shape[1] + 1
        for rows in (early[first : first + step] for first in range(0, len(early), step)):
            price[rows] += early_exercise(*(a if len(a) == 1 else a[rows] for a in terms))
        return np.maximum(price, self.is_american * sign * (spot - self.strike))

    def _zero_rate(self, levels: Array, years: Array) -> Array:
        """The rate to expiry on each scenario's curve, which all the positions share."""
        if not self.yield_count:
            return self.rate
        tenors = self.tenors[0, 0]
        count = np.searchsorted(tenors, years.max() + 0.01) + 1
        curve = Curve.of(0, tenors[:count], levels[-len(tenors) :, 0][:count])
        # Each step in the forward rate counts for the share of the option's life that follows it.
        forwards = -np.diff(curve.logs, axis=0) / np.diff(curve.days)[:, None] * CALENDAR_YEAR
        shares = 1 - curve.days[:-1, None, None] / np.maximum(years * CALENDAR_YEAR, 1)
        return np.einsum("k...,k...", np.diff(forwards, axis=0, prepend=0), shares.clip(0))

    def greeks(self, levels: Array) -> dict[str, Array]:
        rows = np.arange(len(levels))[::-1, None, None]
        ways = np.array([-_STEP, _STEP])
        prices = [
            self.price(levels + levels * ways * (rows == rows[0]), 0.0),
            self.price(levels - ways * (rows < self.yield_count), 0.0) * BASIS_POINT,
            replace(self, implied_vol=self.implied_vol + ways).price(levels, 0.0) / 100,
        ]
        exposure, dv01, vega = np.diff(prices) / (2 * _STEP)
        greeks = {"exposure": exposure, "delta": exposure / levels[0], "vega": vega}
        return greeks | ({"dv01": dv01} if self.yield_count else {})

    @property
    def yield_count(self) -> int:
        return self.tenors.shape[-1]

    @property
    def direction(self) -> Array:
        return np.where(self.option == "call", 1.0, -1.0)

    @property
    def life(self) -> Array:
        return self.years

    @classmethod
    def terms(cls, position: OptionKeys, day: date | None, levels: Array, past: Past) -> Terms:
        if levels[0] <= 0:
            raise ValueError(f"{position.asset} is at {levels[0]:g}, where Black-Scholes fails.")
        years, is_found = position.years_from(day), position.lacks("dividend_yield")
        terms = vars(position) | curve_terms(position.own_curve, day)
        terms |= {
            "years": years,
            "vol_level": levels[:2][-1],
            "is_american": position.exercise == "american",
            "on_future": position.on_future and is_found,
        }
        if is_found:
            terms["dividend_yield"] = past.dividend_yield(Option.factors(position)[0], terms["day"])
        if position.strike == "atm":
            terms["strike"] = levels[0]
        if position.vol_factor:
            # The square-root rule, as in a desk's weighted vega.
            terms["damping"] = (position.index_years / max(years, position.index_years)) ** 0.5
        if isinstance(position.implied_vol, str):
            if levels[1] < _LEAST_PERCENT:
                raise ValueError(
                    f"{position.implied_vol} stands at {levels[1]:g}, but a column of implied "
                    "volatility is in percent: multiply it by 100."
                )
            terms["implied_vol"] = levels[1] / 100
        return terms

    @classmethod
    def implied(cls, terms: Sequence[Any], levels: Sequence[Array]) -> tuple[Array, Array]:
        """Return the volatilities that come nearest to the positions' prices, and what they give.

        It bisects for all at once. The positions must share a curve and a count of factors.
        """
        option, today = cls.of(terms), np.transpose(levels)[..., None]
        quotes = np.array([[each["price"]] for each in terms])
        vols = np.full(quotes.shape, _LEAST_VOL)
        for step in _LARGEST_FRACTIONS["implied_vol"] / 2 ** np.arange(1, 48):
            prices = replace(option, implied_vol=vols + step).price(today, 0.0)
            vols += step * (prices < quotes)
        return vols[:, 0], prices[:, 0]

    @staticmethod
    def factors(position: OptionKeys) -> tuple[str, ...]:
        asset = position.underlying
        asset += " future" * bool(_SPOT_INDEX.fullmatch(asset))
        return asset, *filter(None, [position.vol_column]), *Option.yields(position)

    @classmethod
    def yields(cls, position: OptionKeys) -> tuple[str, ...]:
        return columns_of(position.own_curve)

    @staticmethod
    def roles(position: OptionKeys) -> dict[str, str]:
        columns = {position.vol_column, Option.factors(position)[0]} - {position.asset}
        return dict.fromkeys(filter(None, columns), "volatility")

    @staticmethod
    def fixed_rates(position: OptionKeys) -> list[tuple[str, str]]:
        return flat_rate(position.own_curve)

    @staticmethod
    def caveats(position: OptionKeys) -> list[str]:
        is_long = position.years_from(position.today) > 3 * position.index_years
        carry = (
            "on_future" if position.on_future else "dividends" if position.pays else "no_dividends"
        )
        return [
            *["option.fixed_volatility"] * (not position.vol_column),
            *["option.short_index"] * (is_long and isinstance(position.implied_vol, str)),
            *curve_caveats(position.curve) * position.lacks("rate"),
            *[f"option.{carry}"] * position.lacks("dividend_yield"),
            *["option.large_rate"] * (max(abs(position.rate), position.dividend_yield) >= 0.25),
            "option.smile",
        ]

    @staticmethod
    def check(position: OptionKeys) -> None:
        what = f"The {position.option or 'option'} on {position.asset}"
        given = vars(position) | {"implied_vol": position.implied_vol or position.price}
        if missing := [name for name in ("option", "strike", "implied_vol") if given[name] is None]:
            instead = " (or price, to back it out)" * ("implied_vol" in missing)
            raise ValueError(f"{what} needs {' and '.join(missing)}{instead}.")
        if (position.expiry is None) == (position.tenor is None):
            raise ValueError(f"{what} needs exactly one of expiry (a date) and tenor (years).")
        if position.implied_vol and position.price:
            raise ValueError(f"{what} has both implied_vol and price, which settles it: keep one.")
        if isinstance(position.implied_vol, str) and position.vol_factor:
            raise ValueError(f"{what} has a column as its implied_vol: remove vol_factor.")
        check_fractions(position, what, _LARGEST_FRACTIONS)

    @staticmethod
    def label(position: OptionKeys) -> str:
        strike = "atm" if position.strike == "atm" else f"{position.strike:.10g}"
        term = position.expiry or f"{position.tenor:g}y"
        return f"{position.asset} {position.option} {strike} {term}"

    @staticmethod
    def needs_level(position: OptionKeys) -> str | None:
        if isinstance(position.implied_vol, str) or position.price:
            return "a quoted price or volatility (give a number as implied_vol)"
        if Option.yields(position):
            return "a curve (give it a rate)"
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
    """Return the Black-Scholes-Merton price, s (S e^(-qT) Φ(s d₁) - K e^(-rT) Φ(s d₂)).

    ``sign`` s is 1 for a call and -1 for a put. With no time left, the price is the payoff.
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
