"""The models that a run compares: each of the config's models with each of its windows."""

from dataclasses import dataclass

from garchvar.config import Config
from garchvar.model import Model


@dataclass(frozen=True)
class Candidate:
    name: str  # unique in the run
    model: Model
    window: int | str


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
