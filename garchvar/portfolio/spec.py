"""The ``portfolio`` section of a config. It imports nothing heavy, as every command loads it."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, create_model, field_validator, model_validator

from garchvar.portfolio.instruments import Instrument, instrument_of, instruments
from garchvar.portfolio.instruments.base import Keys, Section

Method = Literal["filtered", "dcc", "aggregate"]

EACH_ASSET = "*"
POSITIONS_KEY = "portfolio.positions"

if TYPE_CHECKING:
    AllKeys = Keys
else:
    _OWN_KEYS = dict.fromkeys(each.keys for each in instruments().values() if each.keys is not Keys)
    AllKeys = create_model("AllKeys", __base__=tuple(_OWN_KEYS))


class Position(AllKeys):
    """One line of the book: an asset, or a European option on it."""

    @property
    def instrument(self) -> type[Instrument]:
        return instrument_of(vars(self))

    @property
    def columns(self) -> tuple[str, ...]:
        """Those of the data that it depends on."""
        return (*self.instrument.factors(self), *([self.fx] if self.fx else []))

    @property
    def last_day(self) -> date | None:
        return self.instrument.last_day(self)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.instrument.check(self)
        strange = self.model_fields_set - self.instrument.keys.model_fields.keys()
        for other in instruments().values():
            if keys := [k for k in other.keys.model_fields if k in strange and getattr(self, k)]:
                raise ValueError(
                    f"The position in {self.asset} has {', '.join(keys)} but is not "
                    f"{other.how_to_mark}."
                )
        return self


class Limits(Section):
    """Amounts of money that the book's risk, at the highest level, should not exceed."""

    VaR: float | None = Field(None, gt=0, description="The limit on VaR, in money.")
    CVaR: float | None = Field(None, gt=0, description="The limit on CVaR, in money.")


class PortfolioSpec(Section):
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
