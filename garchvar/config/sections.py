"""The keys of a config, other than those of models and the portfolio, with their limits."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    StrictInt,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from garchvar import limits
from garchvar.conventions import Side, check_count, check_level
from garchvar.errors import did_you_mean

Item = TypeVar("Item")
MAX_WORKERS = 1024


def _distinct(items: list[Item]) -> list[Item]:
    return list(dict.fromkeys(items))


def _check_window(window: Any) -> Any:
    if window == "expanding":
        return window
    if isinstance(window, str):
        hint = did_you_mean(window, ["expanding"])
        hint = f" {hint}" if hint.startswith("Did") else ""
        raise ValueError(f"A window is a number of returns, or expanding; got '{window}'.{hint}")
    return check_count("window", window)


Text = Annotated[str, Field(min_length=1)]
Several = Annotated[list[Item], Field(min_length=1), AfterValidator(_distinct)]
Count = Annotated[StrictInt, Field(ge=1)]
Window = Annotated[int | Literal["expanding"], BeforeValidator(_check_window)]
Level = Annotated[
    float,
    BeforeValidator(check_level),
    WithJsonSchema({"type": "number", "exclusiveMinimum": 0.5, "exclusiveMaximum": 1}),
]


def key(default: Any, description: str, **bounds: Any) -> Any:
    return Field(default, description=description, **bounds)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Data(Section):
    """Where the prices or returns come from, and how to read them."""

    path: Several[Text] | None = key(None, "A file, a glob, or a list of them.")
    sample: Literal["indices", "sp500", "nasdaq", "wti"] | None = key(
        None, "Instead of path: prices that the arch package ships; indices is all three."
    )
    assets: Several[Text] | None = key(None, "The assets to keep. Default: all.")
    kind: Literal["prices", "log_returns", "simple_returns"] | None = key(
        None, "What the numbers are. Default: prices."
    )
    percent: StrictBool | None = key(None, "True where returns are in percent, not fractions.")
    start: date | None = key(None, "Leave out earlier rows, before returns are taken.")
    end: date | None = key(None, "Leave out later rows.")
    column: Text | None = key(None, "The price column, where an asset has several.")
    date_column: Text | None = key(None, "The column of dates. Default: detected.")
    asset_column: Text | None = key(None, "The column of tickers in a long file.")
    date_format: Text | None = key(None, 'Such as "%d/%m/%Y". Default: detected.')
    decimal: Text | None = key(None, 'The decimal mark, "." or ",". Default: detected.')
    separator: Text | None = key(None, 'Between columns, such as ";". Default: detected.')
    encoding: Text | None = key(None, "Such as cp1252. Default: detected.")
    sheet: Text | None = key(None, "The sheet of a workbook.")
    where: dict[str, str | list[str]] | None = key(
        None, "Keep only the rows where each column named has this value: {Series: EQ}."
    )

    @field_validator("path", mode="wrap")
    @classmethod
    def _admit_frame(cls, given: Any, check: ValidatorFunctionWrapHandler) -> Any:
        is_frame = isinstance(given, list) and len(given) == 1 and hasattr(given[0], "columns")
        return given if is_frame else check(given)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.path is None and self.sample is None:
            raise ValueError("Name the data: `path: prices.csv`, or `sample: indices`.")
        if self.path is not None and self.sample is not None:
            raise ValueError("Both path and sample are given. Keep one.")
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end}). Swap them.")
        return self

    def keys(self) -> dict[str, Any]:
        """The arguments of ``data.load``."""
        keys = {name: value for name, value in self if value is not None}
        keys |= {name: keys[name].isoformat() for name in ("start", "end") if name in keys}
        if self.path is not None and len(self.path) == 1:
            keys["path"] = self.path[0]
        return keys


class Rolling(Section):
    """Which returns each forecast is fitted to."""

    window: Several[Window] = key([1000], "Returns in each fit (100 or more). A list makes a grid.")
    refit_every: Count = key(1, "Days between fits. Sigma still takes in each new return.")
    start: date | None = key(None, "The first day to forecast. Default: after the first window.")
    min_window: Count = key(250, "Returns in an expanding window's first fit (100 or more).")
    in_sample: StrictBool = key(False, "One fit on all the data, as static studies do.")

    @property
    def windows(self) -> list[Any]:
        return self.window


class Risk(Section):
    """Which VaR and CVaR figures to give."""

    levels: Several[Level] = key([0.95, 0.99], "Confidence levels, as fractions.")
    sides: Several[Side] = key(["long"], "The sides of the position.")
    horizon: Count = key(1, "In trading days.", le=limits.MAX_HORIZON)
    cumulative: StrictBool = key(
        True, "False gives the one-day figure on the horizon's last day, not the whole period's."
    )
    paths: Annotated[StrictInt, Field(ge=100, le=limits.MAX_PATHS)] | None = key(
        None, "Simulated paths, where no exact formula exists. Default: set by the command."
    )


class Output(Section):
    """Where results go."""

    directory: Path = key(None, "The run folder. Default: runs/ and the config's name.")
    format: Literal["parquet", "csv"] = key("parquet", "The format of the long tables.")
    store: Path = key("garchvar.sqlite", "The history database of the daily batch.")
    report: StrictBool = key(True, "False skips report.html.")


class Execution(Section):
    """How the work is spread and seeded."""

    workers: Annotated[Count, Field(le=MAX_WORKERS)] | None = key(
        None, "Threads or processes. It changes no number. Default: all cores."
    )
    seed: StrictInt = key(0, "The seed of every simulation.", ge=0, le=2**32 - 1)
    scheduler: Text | None = key(None, "A Dask scheduler's address: tcp://host:8786.")
