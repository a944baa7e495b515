"""What a worker computes: one asset's forecasts and tests, for models that share a volatility fit.

A worker on another machine imports this file, so it must not need the config or the data.
"""

import hashlib
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from copy import copy
from dataclasses import dataclass
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from garchvar.errors import GarchvarError
from garchvar.model import STATUSES, Model, Rolled, RollSettings, roll_together
from garchvar.model.inputs import NO_INPUTS, Inputs
from garchvar.statistics.evaluation import exceptions, summarise
from garchvar.storage.checkpoints import Checkpoint
from garchvar.version import __version__

#: With fewer assets than this for each worker, slow rolls are cut into segments.
_ASSETS_A_WORKER = 4
_PASSES = 2  # a roll goes through its segments to fit, and again to forecast
_LIBRARIES = ("arch", "numba", "numpy", "pandas", "scipy")


@cache
def versions() -> dict[str, str]:
    """Return the versions of the software that a backtest's numbers depend on, by name.

    garchvar's includes a hash of its source, since two checkouts can share a version number.
    """
    sources = sorted(Path(__file__).parents[2].rglob("*.py"), key=Path.as_posix)
    code = b"".join(map(Path.read_bytes, sources)).replace(b"\r\n", b"\n")
    ours = f"{__version__}+{hashlib.sha256(code).hexdigest()[:12]}"
    return {"garchvar": ours} | {library: metadata.version(library) for library in _LIBRARIES}


@dataclass(frozen=True)
class Task:
    """The work for one asset and some models. It carries its data, so needs no shared disk."""

    returns: pd.Series
    models: tuple[Model, ...]
    settings: RollSettings
    prices: pd.Series | None = None  # only if some are at or below zero
    absolute: bool = False
    inputs: Inputs = NO_INPUTS

    def roll(self, models: Sequence[Model], **where: Any) -> list[Rolled]:
        """Make these models' rolling forecasts. ``where`` gives the threads or the executor."""
        where |= {"prices": self.prices, "absolute": self.absolute, "inputs": self.inputs}
        return roll_together(models, returns=self.returns, settings=self.settings, **where)

    @property
    def is_compiled(self) -> bool:
        """Whether it runs without Python's global lock, so that threads can share it."""
        return all(model.is_compiled for model in self.models)

    def is_worth_cutting(self, assets: int, workers: int) -> bool:
        """Whether to split the task into segments, as a few slow tasks would leave workers idle."""
        return not self.is_compiled and assets < _ASSETS_A_WORKER * workers


@dataclass(frozen=True)
class Failure:
    """Why a piece could not be computed."""

    reason: str
    error: GarchvarError | None = None  # None if the input is not at fault
    trace: str = ""

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        """Build the failure for an exception. An unexpected one keeps its traceback."""
        if isinstance(error, GarchvarError):
            return cls(str(error), copy(error))  # a copy holds no traceback, and so no data
        trace = "".join(traceback.format_exception(error))
        return cls(f"Unexpected {type(error).__name__}: {error}", trace=trace)


Outcome = Checkpoint | Failure
Report = Callable[[float], None]  # is called with the share of a task that has just been done


class _Segments(Executor):
    """An executor that maps the segments of a roll with ``spread``, and reports progress."""

    def __init__(self, spread: Callable[..., Iterable[Any]], report: Report) -> None:
        self._spread, self._report = spread, report

    def map(self, fn: Callable[..., Any], *iterables: Any, **_: Any) -> Iterator[Any]:
        (segments,) = iterables
        for result in self._spread(fn, segments):
            self._report(1 / (_PASSES * len(segments)))
            yield result


def compute(task: Task, threads: int = 1) -> list[Outcome]:
    """Backtest each of the task's models. Return a checkpoint or a failure for each."""
    return attempt(task.models, partial(task.roll, workers=threads), task.settings)


def compute_in_segments(
    task: Task, spread: Callable[..., Iterable[Any]], report: Report
) -> list[Outcome]:
    """Do as ``compute``, but split the days into segments and map ``spread`` over them."""
    roll = partial(task.roll, executor=_Segments(spread, report))
    return attempt(task.models, roll, task.settings)


def attempt(
    models: Sequence[Model], roll: Callable[[Sequence[Model]], list[Rolled]], settings: RollSettings
) -> list[Outcome]:
    """Forecast with ``roll`` and test the result. Return a checkpoint or failure for each model.

    If the models fail together, each is tried alone, so that one failure does not stop the others.
    """
    started = time.perf_counter()
    try:
        rolls = roll(models)
        share = (time.perf_counter() - started) / len(rolls)
        return [_tested(rolled, settings, share) for rolled in rolls]
    except (BrokenExecutor, CancelledError):
        raise  # the workers are gone, which says nothing about the piece
    except Exception as error:
        if len(models) == 1:
            return [Failure.of(error)]
    return [attempt([model], roll, settings)[0] for model in models]


def _tested(rolled: Rolled, settings: RollSettings, fitting_seconds: float) -> Checkpoint:
    """Test one model's rolling forecasts, and return the tables and results as a checkpoint."""
    started = time.perf_counter()
    tables = {
        "forecasts": rolled.forecasts,
        "fits": rolled.fits,
        "exceptions": exceptions(rolled.forecasts),
    }
    summary = summarise(rolled.forecasts, settings.seed, settings.cumulative)
    statuses = rolled.fits["status"].tolist()
    of_fits = {
        "window": window_label(settings),
        "in_sample": settings.in_sample,
        "fits": len(statuses),
    }
    of_fits |= {f"{status}_fits": statuses.count(status) for status in STATUSES if status != "ok"}
    facts = {
        # A few rows of many columns: as a frame they would cost more than the long tables.
        "summary": [row | of_fits for row in summary.to_dict("records")],
        "notes": list(rolled.notes),
        "seconds": {"fitting": fitting_seconds, "testing": time.perf_counter() - started},
    }
    return Checkpoint.of(tables, facts)


def window_label(settings: RollSettings) -> str:
    """The window as summary.csv gives it: "1000", "250 to 1000", "expanding" or "all"."""
    if settings.in_sample:
        return "all"
    if settings.grow:
        return f"{settings.first_window} to {settings.window}"
    return str(settings.window)
