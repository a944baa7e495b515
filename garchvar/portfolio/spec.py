"""The ``portfolio`` section of a config. It imports nothing heavy, as every command loads it."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

Method = Literal["filtered", "dcc", "aggregate"]

EACH_ASSET = "*"

_SIZES = ("quantity", "value", "weight")
_OPTION_TERMS = ("strike", "expiry", "tenor", "implied_vol", "rate", "dividend_yield")
# Above these, a figure is far likelier to be a percentage than a fraction.
_LARGEST_FRACTIONS = {"implied_vol": 5.0, "rate": 1.0, "dividend_yield": 1.0}


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_flags(cls, given: Any, info: Any) -> Any:
        if isinstance(given, bool) and info.field_name != "invert_fx":
            raise ValueError(f"{info.field_name} cannot be true or false.")
        return given


class Position(_Section):
    """One line of the book: an asset, or a European option on it."""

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

    @property
    def size(self) -> float:
        """The quantity, value or weight, whichever is given."""
        return self.quantity or self.value or self.weight or 0.0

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

    @model_validator(mode="after")
    def _check_size(self) -> Self:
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
        return self

    @model_validator(mode="after")
    def _check_option(self) -> Self:
        if self.option is None:
            if terms := [key for key in _OPTION_TERMS if getattr(self, key)]:
                raise ValueError(
                    f"The position in {self.asset} has {', '.join(terms)} but is not an option: "
                    "add option: call or option: put."
                )
            return self
        what = f"The {self.option} on {self.asset}"
        if missing := [key for key in ("strike", "implied_vol") if getattr(self, key) is None]:
            raise ValueError(f"{what} needs {' and '.join(missing)}.")
        if (self.expiry is None) == (self.tenor is None):
            raise ValueError(f"{what} needs exactly one of expiry (a date) and tenor (years).")
        for key, largest in _LARGEST_FRACTIONS.items():
            if abs(figure := getattr(self, key)) > largest:
                raise ValueError(
                    f"{what} has {key} {figure:g}, but that is a fraction: for {figure:g}% "
                    f"write {figure / 100:.10g}."
                )
        return self


class Limits(_Section):
    """Amounts of money that the book's risk, at the highest level, should not exceed."""

    VaR: float | None = Field(None, gt=0, description="The limit on VaR, in money.")
    CVaR: float | None = Field(None, gt=0, description="The limit on CVaR, in money.")


class PortfolioSpec(_Section):
    """What is held, and how the risks of its parts are put together."""

    name: str | None = Field(
        None, min_length=1, description="Tells this book from others that share a history store."
    )
    method: Method = Field(
        "filtered",
        description="filtered: whole days of residuals; dcc: Monte Carlo with DCC(1,1) "
        "correlations; aggregate: one model on the history of today's book.",
    )
    positions: Annotated[list[Position], Field(min_length=1)] | str = Field(
        description="A list of positions, or the path of a CSV or Excel file with their keys as "
        "columns."
    )
    value: float | None = Field(None, gt=0, description="The amount that weights are fractions of.")
    limits: Limits = Field(
        default_factory=lambda: Limits(VaR=None, CVaR=None),
        description="Limits in money, at the highest level. A breach gives exit code 4.",
    )
    stale_after: int = Field(
        0,
        ge=0,
        description="How many of the data's last days an asset may lack before it is flagged "
        "stale. Raise it for a book that spans holiday calendars.",
    )

    @field_validator("positions", mode="before")
    @classmethod
    def _path_as_text(cls, given: Any) -> Any:
        return given.__fspath__() if hasattr(given, "__fspath__") else given
