"""What every instrument provides, and the keys that every position has."""

import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Protocol, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator

from garchvar.conventions import Array, Flags, Indices
from garchvar.currency_codes import currency_code
from garchvar.options import key

#: In percent, as yields are published.
BASIS_POINT = 0.01


def _check_currency(given: str) -> str:
    code = currency_code(given) or given.strip().upper()
    if not re.fullmatch("[A-Z]{3}", code):
        raise ValueError(f"A currency is a code of three letters, such as USD; got {given!r}.")
    return code


Currency = Annotated[str, AfterValidator(_check_currency)]
Column = Annotated[str, Field(min_length=1)]
#: A curve's columns of par yields, shortest first; or its one continuous rate; or None.
CurveSpec = tuple[str, ...] | float | None
#: One position's values of its instrument's fields, by name.
Terms = dict[str, Any]


class Past(Protocol):
    """The data of earlier days, for the terms that were fixed then. Days are counted from 1970."""

    def levels_on(self, names: Sequence[str], day: int) -> Array:
        """The last levels of some factors on a day. Raises ValueError if the data starts later."""

    def dividend_yield(self, name: str, day: int) -> float:
        """An asset's continuous dividend yield over the year to a day; 0 if the data shows none."""


class PortfolioSection(BaseModel):
    """Keys of a config's ``portfolio``."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_flags(cls, given: Any, info: Any) -> Any:
        if isinstance(given, bool) and cls.model_fields[info.field_name].annotation is not bool:
            raise ValueError(f"{info.field_name} cannot be true or false.")
        return given


class Keys(PortfolioSection):
    """The keys of any position. An instrument adds its own in a subclass."""

    asset: Column | Annotated[list[Column], Field(min_length=1)] | None = key(
        None,
        'The column of the data that prices it; "*" holds this position in each one. '
        "A bond may take a yield, or a list of them. Cash, swaps and forwards take none.",
    )
    name: str | None = key(
        None, "Its label in the output. Default: built from its terms.", min_length=1
    )
    quantity: float | None = key(None, "Units held; negative is short.")
    value: float | None = key(
        None,
        "A constant amount in the book's currency (of premium, for an option; of "
        "notional, for a future); negative is short.",
    )
    weight: float | None = key(None, "A constant fraction of portfolio.value; negative is short.")
    multiplier: float = key(1.0, "The contract size; multiplies quantity.", gt=0)
    currency: Currency | None = key(
        None, "That of its price, such as JPY, or GBX for pence. Default: the book's."
    )
    fx: str | None = key(
        None,
        "The column that prices its currency in the book's. Default: found by name.",
        min_length=1,
    )
    invert_fx: bool = key(
        False, "The fx column is quoted the other way: foreign units for one of ours."
    )

    market_value: float | None = key(
        None, "Its value on the broker's statement, to check ours against."
    )
    market_value_currency: Currency | None = key(
        None, "That of market_value. Default: its own or the book's, whichever fits."
    )
    tags: dict[str, str] = key({}, "To group and limit by: {desk: Macro}.")

    #: The curves of its own currency and of the book's. ``Book`` sets them from the config.
    curve: ClassVar[CurveSpec] = None
    home_curve: ClassVar[CurveSpec] = None

    @property
    def assets(self) -> list[str]:
        return [self.asset] if isinstance(self.asset, str) else self.asset or []

    @property
    def underlying(self) -> str:
        """What the output's ``asset`` column shows."""
        return "/".join(self.assets) or "CASH"


class ExpiringKeys(Keys):
    expiry: date | None = key(None, "The last day of an option, future or forward: 2027-06-18.")


class StrikeKeys(ExpiringKeys):
    strike: float | Literal["atm"] | None = key(
        None,
        "In the asset's currency, or for a forward in the book's. atm is struck at "
        "each day's price.",
    )

    @field_validator("strike", mode="before")
    @classmethod
    def _check_strike(cls, given: Any) -> Any:
        if folded(given) == "atm":
            return "atm"
        with suppress(TypeError, ValueError):
            if given is None or 0 < float(given) < np.inf:
                return given
        raise ValueError(f"strike is a price above zero, or atm; got {given!r}.")


def number_or_column(given: Any) -> Any:
    """Return text such as 0.28 or 28% as a number, and any other as it is: a column's name."""
    with suppress(ValueError, AttributeError):
        return float(given.strip().removesuffix("%")) / (100 if "%" in given else 1)
    return given


def folded(given: Any) -> Any:
    """Return a keyword in lower case, without spaces around it."""
    return given.strip().casefold() if isinstance(given, str) else given


def check_fractions(position: Keys, what: str, largest: dict[str, float]) -> None:
    """Refuse a key that is above its ``largest`` size, and so seems to be in percent."""
    for name in largest:
        if isinstance(given := getattr(position, name), float) and abs(given) > largest[name]:
            raise ValueError(
                f"{what} has {name} {given:g}, but that is a fraction: for {given:g}% write "
                f"{given / 100:.10g}."
            )


@dataclass(frozen=True)
class Instrument(ABC):
    """The base class of instruments. A named subclass in this package adds a kind of position.

    Its static methods read one position as the user stated it. An instance is many positions as
    they stand on one day: each field is a column of their ``terms``, ``(positions, 1)``. The
    history store keeps those terms under the fields' names, so the names must never change.
    """

    name: ClassVar[str]
    keys: ClassVar[type[Keys]] = Keys
    #: The config key that selects this instrument, and the hint that an error gives on how to
    #: select it.
    marker: ClassVar[str] = ""
    how_to_mark: ClassVar[str] = ""
    #: The keys that can size it. The first counts units.
    sizes: ClassVar[tuple[str, ...]] = ("quantity", "value", "weight")
    #: Its P&L is in proportion to its factor's move.
    is_linear: ClassVar[bool] = False
    #: Whoever buys it can lose its price and no more, however far its factors move.
    has_limited_loss: ClassVar[bool] = False
    #: Gains and losses are paid daily, so it has no value, and only they are in its currency.
    is_margined: ClassVar[bool] = False
    #: Its factors are in percent, and move by differences.
    factors_are_yields: ClassVar[bool] = False
    takes_several_assets: ClassVar[bool] = False
    #: It is valued on its currency's curve; and cannot do without one.
    has_curve: ClassVar[bool] = False
    needs_curve: ClassVar[bool] = False
    #: Its price is in its own currency, and is converted by its exchange rate.
    is_converted: ClassVar[bool] = True

    @abstractmethod
    def price(self, levels: Array, elapsed: Array | float) -> Array:
        """The price of one unit, in its own currency, ``elapsed`` years on.

        ``levels`` is ``(factors, positions, scenarios)``, and the price ``(positions, scenarios)``.
        """

    def greeks(self, levels: Array) -> dict[str, Array]:
        """Return one unit's sensitivities, keyed by their columns in forecast.csv.

        If ``exposure`` is left out, the price is used.
        """
        if self.factors_are_yields:
            lower, higher = (self.price(levels + way * BASIS_POINT / 2, 0.0) for way in (-1, 1))
            return {"dv01": lower - higher}
        return {"delta": np.ones(levels.shape[1:])}

    def principal(self, price: Array) -> Array:
        """The amount at stake in one unit. It is the price, unless that is only a net gain."""
        return price

    @property
    def yield_count(self) -> int:
        """How many of its last factors are yields or spreads; any larger number for all."""
        return sys.maxsize * self.factors_are_yields

    @property
    def direction(self) -> Array | float:
        """1 where the price rises with the first factor, -1 where it falls."""
        return -1.0 if self.factors_are_yields else 1.0

    @property
    def life(self) -> Array | float:
        """The years until it is settled."""
        return np.inf

    @classmethod
    def terms(cls, position: Any, day: date | None, levels: Array, past: Past) -> Terms:
        """Return one position's values of this class's fields, given the day and the factor levels.

        ``day`` is None for undated data. Raises ValueError if the levels are impossible for this
        instrument.
        """
        return {}

    @staticmethod
    def caveats(position: Any) -> list[str]:
        """Return the codes of the notes on this position's risks that the figures leave out.

        Each such note takes the positions' labels as ``names``.
        """
        return []

    @staticmethod
    def fixed_rates(position: Any) -> list[tuple[str, str]]:
        """Return each rate that is given as a number: its field, and its class of factor.

        No scenario moves such a rate, but a stress test's shock to its class does.
        """
        return []

    @staticmethod
    def factors(position: Any) -> tuple[str, ...]:
        """Return the data columns that price the position, without its exchange rate."""
        return (position.underlying,)

    @classmethod
    def yields(cls, position: Any) -> tuple[str, ...]:
        """Return those of the position's factors that are yields or spreads, in percent."""
        return cls.factors(position) * cls.factors_are_yields

    @staticmethod
    def roles(position: Any) -> dict[str, str]:
        """Return the class, such as volatility, of each factor whose role here gives it one."""
        return {}

    @staticmethod
    def check(position: Any) -> None:
        """Raise a ValueError if the position's keys are incomplete or contradict each other."""
        return

    @staticmethod
    def label(position: Any) -> str:
        """Return the position's name in the output, for when the user gives none."""
        return position.underlying

    @staticmethod
    def needs_level(position: Any) -> str | None:
        """Return None if returns alone can value the position, and else words for an error.

        They say which of its terms needs a price level, and what to give instead.
        """
        return None

    @classmethod
    def of(cls, terms: Sequence[Terms]) -> Self:
        """Build one instance for many positions, from each one's ``terms``."""
        return cls(
            *(np.array([[each.get(f.name, f.default)] for each in terms]) for f in fields(cls))
        )

    def take(self, rows: Indices | Flags | slice) -> Self:
        """Return the instance with only the positions that ``rows`` selects."""
        return replace(self, **{name: column[rows] for name, column in vars(self).items()})
