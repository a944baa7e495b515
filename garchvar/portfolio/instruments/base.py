"""What every instrument provides, and the keys that every position has."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, field_validator

from garchvar.conventions import Array, Flags, Indices

_SIZES = ("quantity", "value", "weight")


class Section(BaseModel):
    """Keys of a config's ``portfolio``."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_flags(cls, given: Any, info: Any) -> Any:
        if isinstance(given, bool) and cls.model_fields[info.field_name].annotation is not bool:
            raise ValueError(f"{info.field_name} cannot be true or false.")
        return given


class Keys(Section):
    """The keys of any position. An instrument adds its own in a subclass."""

    asset: str = Field(
        min_length=1,
        description='The column of the data that prices it; "*" holds this position in each one.',
    )
    name: str | None = Field(
        None, min_length=1, description="Its label in the output. Default: built from its terms."
    )
    quantity: float | None = Field(None, description="Units held; negative is short.")
    value: float | None = Field(
        None,
        description="A constant amount in the book's currency (of premium, for an option); "
        "negative is short.",
    )
    weight: float | None = Field(
        None, description="A constant fraction of portfolio.value; negative is short."
    )
    multiplier: float = Field(1.0, gt=0, description="The contract size; multiplies quantity.")
    fx: str | None = Field(
        None,
        min_length=1,
        description="For a foreign asset, the column that prices its currency in the book's.",
    )
    invert_fx: bool = Field(
        False, description="The fx column is quoted the other way: foreign units for one of ours."
    )

    @property
    def size(self) -> float:
        """The quantity, value or weight, whichever is given."""
        return self.quantity or self.value or self.weight or 0.0

    def check_size(self) -> None:
        sizes = [key for key in _SIZES if getattr(self, key) is not None]
        if len(sizes) != 1:
            raise ValueError(
                f"The position in {self.asset} needs exactly one of quantity, value and weight; "
                f"it has {' and '.join(sizes) or 'none'}."
            )
        if self.multiplier != 1 and self.quantity is None:
            raise ValueError(
                f"The position in {self.asset} has a multiplier, which applies to a quantity "
                f"only: its {sizes[0]} is already the whole amount. Remove the multiplier."
            )
        if self.invert_fx and self.fx is None:
            raise ValueError(f"The position in {self.asset} has invert_fx but no fx column.")


@dataclass(frozen=True)
class Instrument(ABC):
    """A subclass with a ``name``, in a file of this package, is a kind of position.

    Its static methods read one position as the user stated it. An instance is many positions as
    they stand on one day: each field is a column of their ``terms``, ``(positions, 1)``. The
    history stores those terms under the fields' names, for good.
    """

    name: ClassVar[str]
    keys: ClassVar[type[Keys]] = Keys
    #: The key that makes a position this instrument, and the words that ask for it.
    marker: ClassVar[str] = ""
    how_to_mark: ClassVar[str] = ""
    #: The price is the level of its one factor.
    is_linear: ClassVar[bool] = False
    #: A position for the tests that every instrument must pass.
    example: ClassVar[dict[str, Any]]

    @abstractmethod
    def price(self, levels: Array, elapsed: Array | float) -> Array:
        """Of one unit, in its own currency, ``elapsed`` years on.

        ``levels`` is ``(factors, positions, scenarios)``, and the price ``(positions, scenarios)``.
        """

    @property
    def direction(self) -> Array | float:
        """1 where the price rises with the first factor, -1 where it falls."""
        return 1.0

    @property
    def life(self) -> Array | float:
        """The years until it is settled."""
        return np.inf

    @staticmethod
    def terms(position: Any, day: date | None, levels: Array) -> dict[str, Any]:
        """The fields' values on a day, given its factors' levels. Undated data has no day."""
        return {}

    @staticmethod
    def factors(position: Any) -> tuple[str, ...]:
        """The columns of the data that price it."""
        return (position.asset,)

    @staticmethod
    def check(position: Any) -> None:
        """Raise a ValueError if its keys do not fit together."""
        position.check_size()

    @staticmethod
    def label(position: Any) -> str:
        return position.asset

    @staticmethod
    def last_day(position: Any) -> date | None:
        """It is gone at the close of this day."""
        return None

    @staticmethod
    def needs_level(position: Any) -> str | None:
        """What in its terms cannot do with returns alone, and what could stand in."""
        return None

    @classmethod
    def of(cls, terms: Sequence[Mapping[str, Any]]) -> Self:
        return cls(*(np.array([[each[f.name]] for each in terms]) for f in fields(cls)))

    def take(self, rows: Indices | Flags | slice) -> Self:
        return replace(self, **{name: column[rows] for name, column in vars(self).items()})
