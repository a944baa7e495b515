"""The sections and keys of a config, and `Config`, which knows where each setting was given.

The keys of ``data`` are declared in ``data/settings.py``, those of ``portfolio`` in the portfolio
package, and those of ``models`` by the models themselves.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, StrictBool, StrictInt, WithJsonSchema

from garchvar import limits
from garchvar.config.tree import Origins
from garchvar.conventions import Side, check_level, check_window, several
from garchvar.data.settings import Settings
from garchvar.errors import ConfigError, GarchvarError
from garchvar.notes import Note
from garchvar.options import Section, Several, Text, key
from garchvar.portfolio.spec import PortfolioSpec

if TYPE_CHECKING:
    from garchvar.model import Model, RollSettings

#: The config key for each argument that has another name in the Python functions.
_KEYS = {"level": "levels", "side": "sides"}

_ONLY_IN_BACKTESTS = (
    "rolling.start rolling.refit_every rolling.min_window rolling.in_sample run.scheduler "
    "rolling.all_horizons rolling.split"
)
_NOT_FOR_ONE_SERIES = "portfolio output.store run.scheduler"
#: The keys that each command never uses.
_UNUSED = {
    "backtest": "portfolio.limits portfolio.group_by portfolio.benchmark portfolio.stress "
    "portfolio.stressed_var output.store",
    "forecast": _ONLY_IN_BACKTESTS,
    "history": f"risk.paths {_ONLY_IN_BACKTESTS}",
    "check": "",
    "fit": f"rolling risk {_NOT_FOR_ONE_SERIES} run.seed",
    "describe": f"models rolling risk {_NOT_FOR_ONE_SERIES} run.seed",
    "evaluate": "data.kind data.percent data.column models rolling risk.cumulative risk.paths "
    + _NOT_FOR_ONE_SERIES,
}

Count = Annotated[StrictInt, Field(ge=1)]
Window = Annotated[int | Literal["expanding"], BeforeValidator(check_window)]
Level = Annotated[
    float,
    BeforeValidator(check_level),
    WithJsonSchema({"type": "number", "exclusiveMinimum": 0.5, "exclusiveMaximum": 1}),
]
Days = Annotated[Count, Field(le=limits.MAX_DAYS)]
Horizon = Annotated[Count, Field(le=limits.MAX_HORIZON)]
Horizons = Annotated[Several[Horizon], Field(max_length=limits.MAX_HORIZONS)]
Levels = Annotated[Several[Level], Field(max_length=limits.MAX_LEVELS)]


class Data(Settings):
    """Where the prices or returns come from, and how to read them."""

    # Names stay as they were typed, as a history is filed under them.
    model_config = ConfigDict(str_strip_whitespace=False)

    def keys(self) -> dict[str, Any]:
        """The arguments of ``data.load``."""
        keys = self.model_dump(mode="json", exclude_none=True, exclude={"path"})
        if self.path is not None:
            keys["path"] = self.path[0] if len(self.path) == 1 else self.path
        return keys


class Rolling(Section):
    """Which returns each forecast is fitted to."""

    window: Several[Window] = key([1000], "Returns in each fit (100 or more). A list makes a grid.")
    refit_every: Days = key(1, "Days between fits. Sigma still takes in each new return.")
    start: date | None = key(None, "The first day to forecast. Default: after the first window.")
    min_window: Days = key(250, "Returns in an expanding window's first fit (100 or more).")
    in_sample: StrictBool = key(False, "One fit on all the data, as static studies do.")
    all_horizons: StrictBool = key(False, "Backtest each of risk.horizon, and not only the first.")
    split: Several[date] | None = key(None, "Dates that start sub-periods, each ranked on its own.")

    @property
    def windows(self) -> list[Any]:
        """The list of windows: each a number of returns, or "expanding"."""
        return self.window


class Risk(Section):
    """Which VaR and CVaR figures to give."""

    levels: Levels = key([0.95, 0.99], "Confidence levels, as fractions.")
    sides: Several[Side] = key(["long"], "The sides of the position.")
    horizon: Horizon | Horizons = key(
        1, "In trading days. forecast takes a list; see all_horizons."
    )
    cumulative: StrictBool = key(
        True, "False gives the one-day figure on the horizon's last day, not the whole period's."
    )
    paths: Annotated[StrictInt, Field(ge=100, le=limits.MAX_PATHS)] | None = key(
        None, "Simulated paths, where no exact formula exists. Default: set by the command."
    )

    @property
    def horizons(self) -> list[int]:
        """The horizon as a list, even if only one was given."""
        return several(self.horizon)


class Output(Section):
    """Where results go."""

    directory: Path = key(None, "The run folder. Default: runs/ and the config's name.")
    format: Literal["parquet", "csv"] = key("parquet", "The format of the long tables.")
    store: Path = key("garchvar.sqlite", "The history database of the daily batch.")
    report: StrictBool = key(True, "False skips report.html.")
    workbook: StrictBool = key(False, "True also writes the tables as report.xlsx, for Excel.")


class Execution(Section):
    """How the work is spread and seeded."""

    workers: Annotated[Count, Field(le=limits.MAX_WORKERS)] | None = key(
        None, "Threads or processes. It changes no number. Default: all cores."
    )
    seed: StrictInt = key(0, "The seed of every simulation.", ge=0, le=2**32 - 1)
    scheduler: Text | None = key(None, "A Dask scheduler's address: tcp://host:8786.")


class Config(Section):
    """The settings of a garchvar run."""

    data: Data
    models: list[dict[str, Any]] = Field(
        [{}], min_length=1, description="The models. A list in any key makes a grid."
    )
    rolling: Rolling = Field(default_factory=Rolling)
    risk: Risk = Field(default_factory=Risk)
    portfolio: PortfolioSpec | None = None
    output: Output = Field(default_factory=Output)
    run: Execution = Field(default_factory=Execution)

    # load_config sets these.
    _source: Path | None = None
    _origins: Origins
    _written_risk: Risk | None = None
    _notes: list[Note]

    @property
    def notes(self) -> list[Note]:
        """The warnings about how the config file was read, such as a guessed encoding."""
        return self._notes

    @property
    def source(self) -> Path | None:
        """The config file, or the data file that stood in for one. None for a dict."""
        return self._source

    @property
    def limits_risk(self) -> Risk:
        """The ``risk`` section that gives a limit its default level and horizon.

        It is the file's own, so that ``--set risk.horizon=20`` does not move a one-day limit.
        """
        return self._written_risk or self.risk

    @property
    def tested_horizons(self) -> list[int]:
        """The horizons that a backtest tests, the shortest first."""
        return sorted({*self.risk.horizons[: None if self.rolling.all_horizons else 1]})

    def was_set(self, key: str) -> bool:
        """Whether the user gave this dotted key, as in "rolling.window"."""
        return key in self._origins

    def was_overridden(self, key: str) -> bool:
        """Whether the key, or one under it, was given on the command line."""
        origins = self._origins.items()
        return any(o.is_override and f"{given}.".startswith(f"{key}.") for given, o in origins)

    def unused_by(self, command: str) -> list[str]:
        """The keys that the user gave and that change nothing in this command's run."""
        keys = _UNUSED.get(command, "").split()
        if command == "backtest":
            if self.rolling.in_sample:
                keys += ["rolling.window", "rolling.refit_every"]
            if self.rolling.in_sample or "expanding" not in self.rolling.windows:
                keys.append("rolling.min_window")
            if self.tested_horizons == [1] and self.portfolio is None:
                keys += ["risk.cumulative", "risk.paths"]
        if command in ("forecast", "fit") and self.data.measure:
            used = any(model.process.uses_measure for model in self.build_models())
            keys += [] if used else ["data.measure"]
        return list(filter(self.was_set, keys))

    def error(self, key: str, message: str) -> ConfigError:
        """An error that names the key, and the file and line that gave it."""
        return self._origins.error(key, message)

    @contextmanager
    def locating(self, *sections: str) -> Iterator[None]:
        """A context manager that adds the config's file and line to an error's message.

        It applies to an error about a key that the user gave in one of ``sections``.
        """
        try:
            yield
        except GarchvarError as error:
            name = _KEYS.get(error.key or "", error.key)
            if given := next(filter(self.was_set, (f"{each}.{name}" for each in sections)), None):
                error.args, error.key = self.error(given, str(error)).args, given
            raise

    def build_models(self) -> list["Model"]:
        """The config's models, with each list of values expanded and duplicates removed."""
        from garchvar.model.model import expand_grid, grid_axes

        # The grid is counted before any of its models is built.
        sizes = (math.prod(map(len, grid_axes(entry).values())) for entry in self.models)
        if (size := len(self.rolling.windows) * sum(sizes)) > limits.MAX_GRID_MODELS:
            raise self.error(
                "models",
                f"The grid has {size:,} models, counting each window, and the limit is "
                f"{limits.MAX_GRID_MODELS:,}. Shorten its lists, or split it between configs.",
            )
        named: dict[str, Model] = {}
        for index, entry in enumerate(self.models):
            try:
                grid = expand_grid(entry)
            except GarchvarError as error:
                key = f"models.{index}.{error.key or ''}".rstrip(".")
                raise self.error(key, str(error)) from None
            for model in grid:
                if named.setdefault(model.name, model).settings != model.settings:
                    raise self.error(
                        f"models.{index}.name",
                        f"Two different models are named '{model.name}'. Give each its own name.",
                    )
        return list(named.values())

    def roll_settings(self, window: Any, horizon: int | None = None) -> "RollSettings":
        """The ``RollSettings`` for rolling forecasts with this window and horizon.

        The default horizon is the config's first.
        """
        from garchvar.model import RollSettings

        keys = self.rolling.model_dump(mode="json", exclude={"all_horizons", "split"})
        keys |= self.risk.model_dump(exclude_none=True)
        keys.update(window=window, horizon=horizon or self.risk.horizons[0], seed=self.run.seed)
        with self.locating("rolling", "risk", "run"):
            return RollSettings(**keys)

    def resolved(self) -> dict[str, Any]:
        """Every setting, with defaults filled in and absolute paths. It loads as a config."""
        settings = self.model_dump(mode="json", exclude_none=True, exclude={"data": {"path"}})
        if self.data.path is not None:
            paths = [path if isinstance(path, str) else "<DataFrame>" for path in self.data.path]
            settings["data"] = {"path": paths[0] if len(paths) == 1 else paths} | settings["data"]
        return settings
