"""The units of a portfolio backtest's work, which any process can compute and a store can keep."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import pandas as pd


class Part(NamedTuple):
    """What a step finds: tables, and facts that JSON can hold."""

    tables: dict[str, pd.DataFrame]
    facts: dict[str, Any]


class Step(Protocol):
    """It carries all of its data."""

    @property
    def is_compiled(self) -> bool:
        """Whether threads can share such steps, or they need processes."""

    @property
    def identity(self) -> Any:
        """What tells it from the other steps of its backtest."""

    def compute(self) -> Part: ...


#: Gives the parts of some steps, in their order. It is also told what they are, in words.
Spread = Callable[[Sequence[Step], str], list[Part]]


def in_turn(steps: Sequence[Step], _: str) -> list[Part]:
    return [step.compute() for step in steps]
