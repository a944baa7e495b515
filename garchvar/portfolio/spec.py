"""The ``portfolio`` section of a config: its positions, limits and stress tests.

It imports nothing heavy, as every command loads it.
"""

import builtins
from collections import Counter
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    create_model,
    field_validator,
    model_validator,
)
from pydantic_core import InitErrorDetails

from garchvar.conventions import check_level, fold
from garchvar.data.layouts.layout import Layout
from garchvar.errors import did_you_mean
from garchvar.limits import MAX_HORIZON
from garchvar.options import Several, Text, key
from garchvar.portfolio.instruments import Instrument, instrument_of, instruments
from garchvar.portfolio.instruments.base import Column, Currency, Keys, PortfolioSection, folded
from garchvar.portfolio.instruments.curve import tenor_of

BASES = ("amount", "share", "times_benchmark")
#: Above this, a share of net assets is far likelier to be a percentage than a fraction.
_LARGEST_SHARE = 1.0
#: Beyond these, a flat curve was typed in percent. Other currencies may have rates up to 100%.
_LEAST_RATE = -0.03
_LARGEST_RATES = dict.fromkeys(["USD", "EUR", "GBP", "CAD", "AUD", "NZD", "SEK", "NOK", "DKK"], 0.2)
_LARGEST_RATES |= {"JPY": 0.1, "CHF": 0.1}


class Limit(PortfolioSection):
    """One limit in a list of them. Its level and horizon are computed if the run lacks them."""

    measure: Literal["VaR", "CVaR", "stress"] = key(
        "VaR", "stress is the largest loss in the stress scenarios."
    )
    amount: float | None = key(None, "In money.", gt=0)
    share: float | None = key(None, "Or as a fraction of net assets.", gt=0)
    times_benchmark: float | None = key(
        None, "Or as a multiple of the same figure of portfolio.benchmark.", gt=0
    )
    level: Annotated[float, BeforeValidator(check_level)] | None = key(
        None, "Default: the highest of the config's."
    )
    horizon: int | None = key(None, "Default: the first of the config's.", ge=1, le=MAX_HORIZON)
    group: dict[str, str] = key({}, "It is on the positions with these tags, alone: {desk: Macro}.")

    @property
    def basis(self) -> str:
        """The key that states the limit: amount, share or times_benchmark."""
        return next(name for name in BASES if getattr(self, name))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.amount, self.share, self.times_benchmark].count(None) != 2:
            raise ValueError("A limit needs exactly one of amount, share and times_benchmark.")
        if self.share and self.share > _LARGEST_SHARE:
            raise ValueError(
                f"share is a fraction: for {self.share:g}% write {self.share / 100:g}."
            )
        if self.measure == "stress" and (self.level or self.horizon or self.times_benchmark):
            raise ValueError("A stress limit takes an amount or a share, and no level or horizon.")
        return self


class Limits(PortfolioSection):
    """The short form of the limits: amounts, at the config's highest level and first horizon."""

    VaR: float | None = key(None, "The limit on VaR, in money.", gt=0)
    CVaR: float | None = key(None, "The limit on CVaR, in money.", gt=0)


def each_limit(limits: list[Limit] | Limits) -> list[Limit]:
    """Return the limits as a list, whether the config has a list or the short form."""
    if isinstance(limits, list):
        return limits
    return [Limit.model_validate({"measure": m, "amount": a}) for m, a in limits if a]


class Stress(PortfolioSection):
    """A stress test: past dates to replay on today's book, or shocks to named columns."""

    name: str = Field(min_length=1, description="Its label in the output.")
    start: date | None = key(None, "A replay runs from this day's close.")
    end: date | None = key(None, "It runs to this day's close.")
    shocks: dict[str, float] | None = key(
        None,
        "By column: a simple return (-0.20), or a difference for a yield or an "
        "absolute column (-0.5).",
    )
    classes: dict[str, float] | None = key(
        None,
        "A shock to every factor of a class: {equity: -0.20, rates: 1.0}. A positive "
        "fx shock raises foreign currencies. All other factors stand still.",
    )
    others: Literal["follow", "still"] | None = key(
        None,
        "The columns that are not shocked follow by their regression on the shocked "
        "ones (the default), or stand still.",
    )

    @property
    def others_follow(self) -> bool:
        """Whether the columns that are not shocked move by their regression on the shocked ones."""
        return bool(self.shocks) and not self.classes and self.others != "still"

    @field_validator("shocks", "classes", mode="before")
    @classmethod
    def _check_shocks(cls, given: Any) -> Any:
        for column, shock in given.items() if isinstance(given, dict) else ():
            if isinstance(shock, bool) or str(shock).strip().endswith(("%", "bp")):
                raise ValueError(
                    f"The shock to {column} is {shock}, but must be a plain number: -0.2 for a "
                    "fall of 20%, or 0.5 for a yield that rises by 50 bp."
                )
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        what = f"The stress test '{self.name}'"
        if self.classes and self.others == "follow":
            raise ValueError(f"{what} has classes, so all else stands still: remove others.")
        if self.shocks or self.classes:
            if self.start or self.end:
                raise ValueError(f"{what} has both dates and shocks: make two tests of it.")
            return self
        if not (self.start and self.end):
            raise ValueError(f"{what} needs start and end, or shocks such as {{SPY: -0.2}}.")
        if self.others:
            raise ValueError(f"{what} replays every column, so others has no effect: remove it.")
        if self.end <= self.start:
            raise ValueError(
                f"{what} runs from the close of {self.start} to that of {self.end}, so its end "
                "must be the later. For one day, start on the trading day before it."
            )
        return self


def _check_names(tests: list[Stress]) -> list[Stress]:
    for name, count in Counter(test.name for test in tests).items():
        if count > 1:
            raise ValueError(f"{count} stress tests are named '{name}': give each its own name.")
    return tests


StressTests = Annotated[list[Stress], Field(min_length=1), AfterValidator(_check_names)]


Method = Literal["filtered", "dcc", "aggregate"]

EACH_ASSET = "*"
FACTOR_CLASSES = ("equity", "rates", "credit", "fx", "volatility")
POSITIONS_KEY = "portfolio.positions"

if TYPE_CHECKING:
    AllKeys = Keys
    Type = str
else:
    _KEYS = dict.fromkeys(each.keys for each in instruments().values())
    _FULLEST = [keys for keys in _KEYS if sum(issubclass(other, keys) for other in _KEYS) == 1]
    AllKeys = create_model("AllKeys", __base__=tuple(_FULLEST))
    Type = Literal[tuple(instruments())]


class Position(AllKeys):
    """One line of the book."""

    type: Type | None = key(None, "Default: option or dv01 if it has that key, and else share.")

    #: How many units of its price make one of its currency: 100 for pence.
    minor_units: ClassVar[float] = 1.0
    #: Whether ``market_value`` is known to be the notional. A future's may be only its gain.
    states_notional: ClassVar[bool] = False

    @property
    def instrument(self) -> builtins.type[Instrument]:
        return instrument_of(vars(self))

    @property
    def underlying(self) -> str:
        """What the output's ``asset`` column shows."""
        if self.asset or self.type in (None, "cash"):
            return super().underlying
        return f"{self.currency or ''} {self.type}".strip()

    @property
    def columns(self) -> tuple[str, ...]:
        """The data columns that the position depends on, including its exchange rate."""
        return *self.instrument.factors(self), *filter(None, [self.fx])

    @property
    def last_day(self) -> date | None:
        """The day at whose close it expires; None if it never does."""
        return vars(self)["expiry"] or vars(self)["maturity"]

    @property
    def label(self) -> str:
        return self.name or self.instrument.label(self)

    @property
    def count(self) -> float | None:
        """The units held, times the multiplier; None if it is sized by value or weight."""
        count = getattr(self, self.instrument.sizes[0])
        return None if count is None else count * self.multiplier

    @property
    def size(self) -> float:
        """The signed size as stated: units, value or weight."""
        return self.count or self.value or self.weight or 0.0

    def tag(self, name: str) -> str | None:
        """Return a tag's value, or None. Case is ignored. Type, currency and asset are tags too."""
        own = {"type": self.instrument.name, "currency": self.currency, "asset": self.underlying}
        return (own | {fold(tag): text for tag, text in self.tags.items()}).get(fold(name)) or None

    _fold_type = field_validator("type", mode="before")(folded)

    @model_validator(mode="after")
    def _check(self) -> Self:
        instrument = self.instrument
        if self.asset is None and self.underlying in instrument.factors(self):
            missing = InitErrorDetails(type="missing", loc=("asset",), input=None)
            raise ValidationError.from_exception_data("Position", [missing])
        what = f"The position in {self.underlying}"
        if len(self.assets) > 1 and not instrument.takes_several_assets:
            raise ValueError(f"{what} names several assets, as only a bond's curve can.")
        if self.asset and instrument.name in ("swap", "forward"):
            raise ValueError(f"{what} is a {instrument.name}, which has no asset: use name.")
        self._check_ownership(what)
        self._check_size(what)
        if self.invert_fx and self.fx is None:
            raise ValueError(f"{what} has invert_fx but no fx column.")
        instrument.check(self)
        return self

    def _check_ownership(self, what: str) -> None:
        """Refuse a key of another instrument, as it would have no effect."""
        others = self.model_fields_set - {"type", *self.instrument.keys.model_fields}
        strange = sorted(k for k in others if getattr(self, k) != Position.model_fields[k].default)
        if not strange:
            return
        if self.instrument.name != "share":
            raise ValueError(
                f"{what} has {', '.join(strange)}, but its type is {self.instrument.name}."
            )
        likeliest = max(
            (each for each in reversed(instruments().values()) if each.how_to_mark),
            key=lambda other: len(other.keys.model_fields.keys() & strange),
        )
        raise ValueError(f"{what} has {', '.join(strange)} but is not {likeliest.how_to_mark}.")

    def _check_size(self, what: str) -> None:
        allowed = self.instrument.sizes
        known = dict.fromkeys([*Instrument.sizes, *allowed])
        given = [name for name in known if getattr(self, name) is not None]
        if len(given) != 1 or given[0] not in allowed:
            wanted = f"exactly one of {', '.join(allowed[:-1])} and " * (len(allowed) > 1)
            raise ValueError(
                f"{what} needs {wanted}{allowed[-1]}; it has {' and '.join(given) or 'none'}."
            )
        if self.multiplier != 1 and self.quantity is None:
            raise ValueError(
                f"{what} has a multiplier, which applies to a quantity only: its {given[0]} is "
                "already the whole amount. Remove the multiplier."
            )


def _check_curves(curves: dict[str, Any]) -> dict[str, Any]:
    for currency, curve in curves.items():
        if isinstance(curve, list):
            if len(set(map(tenor_of, curve)) - {None, 0}) < len(curve):
                raise ValueError("Each column needs a different tenor in its name, as in 6M or 2Y.")
        elif not _LEAST_RATE < curve < _LARGEST_RATES.get(currency, 1):
            raise ValueError(f"A rate is a fraction: for {curve:g}% write {curve / 100:g}.")
    return curves


def _respell(by_class: dict[str, Any], known: list[str]) -> None:
    """Give each class the last of its ``known`` spellings, so that Equity is equity."""
    spellings = {fold(name): name for name in known}
    for given in list(by_class):
        value, name = by_class.pop(given), spellings.get(fold(given), given)
        if name in by_class:
            raise ValueError(f"The class '{name}' is named twice, also as '{given}': keep one.")
        by_class[name] = value


class Proxy(PortfolioSection):
    """The column that stands in for a holding with too little history, or none."""

    asset: Column = Field(description="The column of the data that it follows.")
    beta: float | None = key(
        None, "How far it follows. Default: estimated, or 1 if it has no history."
    )


class PortfolioSpec(PortfolioSection):
    """What is held, and how the risks of its parts are put together."""

    name: str | None = key(
        None, "Tells this book from others that share a history store.", min_length=1
    )
    method: Method = key(
        "aggregate",
        "aggregate: one model on the history of today's book; filtered: each factor's "
        "own residuals, day by day; dcc: Monte Carlo with DCC(1,1) correlations.",
    )
    currency: Currency | None = key(
        None, "That of the figures, such as USD. Needed once positions are in several."
    )
    positions: Annotated[list[Position], Field(min_length=1)] | str = Field(
        description="A list of positions, or the path of a CSV or Excel file with their keys as "
        "columns."
    )
    value: float | None = key(
        None, "Net assets, for weights and shares. Default: the book's net value.", gt=0
    )
    layout: Layout | Column | None = key(
        None,
        "How to read the positions file: these keys, a YAML file of them, or the name "
        "of a layout that comes with garchvar. Default: detected.",
    )
    symbols: dict[Column, Column] | None = key(
        None, "For a name in the positions, its column: {AAPL US Equity: AAPL}."
    )
    proxies: dict[Column, Column | Proxy] | None = key(
        None,
        'For a holding with too little history or none, or "*" for any: the column '
        "that stands in for it.",
    )
    calendars: dict[Column, Column] | None = key(
        None, "For a column or a pattern, its exchange's code: {AAPL: XNYS, '*.PA': XPAR}."
    )
    group_by: Several[Text] | None = key(
        None, "Tags, or columns of the positions file, to give the risk by."
    )
    factor_classes: dict[Text, Several[Text]] | None = key(
        None,
        "Columns by the class to count them in: {commodity: [WTI, GLD]}. Any other is "
        "rates, credit, fx or volatility by its role, or else equity.",
    )
    curves: (
        Annotated[dict[Currency, float | Several[Column]], AfterValidator(_check_curves)] | None
    ) = key(
        None,
        "For each currency, its columns of par yields or one continuous rate: "
        "{USD: [3M, 2Y, 10Y], EUR: 0.02}.",
    )
    benchmark: Annotated[list[Position], Field(min_length=1)] | str | None = key(
        None, "Positions to compare with, as a list or a file. Weights suit it best."
    )
    limits: Limits | list[Limit] = Field(
        default_factory=Limits,
        description="A list of limits, or amounts by measure. A breach gives exit code 4.",
    )
    stress: StressTests | None = key(
        None, "Past periods to replay, and shocks. Named crises run without it."
    )
    stressed_var: bool = key(
        False, "Adds VaR and CVaR on the 250 days that are worst for today's book."
    )
    stale_after: int = key(
        0, "How many trading days of its own calendar a price may be late.", ge=0
    )

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        if self.layout and str not in (type(self.positions), type(self.benchmark)):
            raise ValueError("layout is for a file of positions, but they are a list: remove it.")
        if self.benchmark is None and any(each.times_benchmark for each in each_limit(self.limits)):
            raise ValueError(
                "A limit has times_benchmark: add the benchmark's positions, as benchmark."
            )
        return self

    @model_validator(mode="after")
    def _check_classes(self) -> Self:
        named = self.factor_classes or {}
        for column, count in Counter(c for each in named.values() for c in set(each)).items():
            if count > 1:
                raise ValueError(f"factor_classes has {column} in {count} classes: keep one.")
        known = [*named, *FACTOR_CLASSES]
        _respell(named, known)
        for test in self.stress or ():
            _respell(test.classes or {}, known)
            for name in (name for name in test.classes or () if name not in known):
                raise ValueError(
                    f"The stress test '{test.name}' shocks the class '{name}', which is not "
                    f"defined. {did_you_mean(name, known)} Or define it in factor_classes."
                )
        return self

    @field_validator("positions", "benchmark", "layout", mode="before")
    @classmethod
    def _path_as_text(cls, given: Any) -> Any:
        return given.__fspath__() if hasattr(given, "__fspath__") else given
