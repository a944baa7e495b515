"""The grid of a backtest: a cell for each asset, model and window, and the key of its piece."""

import hashlib
import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from garchvar.config import Config
from garchvar.jobs.backtest.versions import versions
from garchvar.model import Model, Plan


@dataclass(frozen=True)
class Candidate:
    """A model with one of the config's windows, under a name that is unique in the run."""

    name: str
    model: Model
    window: int | str


@dataclass(frozen=True)
class Cell:
    asset: str
    candidate: Candidate
    plan: Plan
    key: str


def windows_of(config: Config) -> list[int | str]:
    """One fit on everything has no window, so a list of them makes no grid."""
    return config.rolling.windows[:1] if config.rolling.in_sample else config.rolling.windows


def candidates_of(config: Config) -> list[Candidate]:
    windows = windows_of(config)
    return [
        Candidate(model.name + (_suffix(window) if len(windows) > 1 else ""), model, window)
        for model in config.build_models()
        for window in windows
    ]


def _suffix(window: int | str) -> str:
    return f"-{window}" if isinstance(window, str) else f"-w{window}"


def cells_of(
    asset: str, data: str, candidates: list[Candidate], plans: dict[int | str, Plan]
) -> list[Cell]:
    """``data`` is a digest of all that the asset's pieces read. A model's name is not in a key."""
    stems = {window: [versions(), asset, data, asdict(plan)] for window, plan in plans.items()}
    return [
        Cell(asset, each, plans[each.window], digest(stems[each.window], each.model.settings))
        for each in candidates
    ]


def digest(*parts: Any) -> str:
    """A SHA-256 of settings and of dated numbers."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=_plain).encode()).hexdigest()


def _plain(value: Any) -> str:
    if not isinstance(value, pd.Series | pd.DataFrame):
        return str(value)
    dates = value.index.to_numpy()
    content = dates.tobytes() + np.ascontiguousarray(value.to_numpy(dtype=float)).tobytes()
    return f"{dates.dtype} {value.shape} {hashlib.sha256(content).hexdigest()}"
