"""Cutting a roll into parts that workers can take, in a way that cannot change a result."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from garchvar.conventions import Indices
from garchvar.volatility.kernels.maximise import SEGMENT_DAYS

# Slow fits vary in cost, so an executor gets several parts a worker.
_EXECUTOR_PARTS = 32


@dataclass(frozen=True)
class Workers:
    threads: int = 1
    executor: Executor | None = None

    @property
    def _parts(self) -> int:
        return _EXECUTOR_PARTS if self.executor else self.threads

    def split_for_estimation(self, stops: Indices) -> list[Indices]:
        """Each part's windows: the optimiser's whole segments in turn, to even out the cost."""
        if self._parts == 1:
            return [np.arange(len(stops))]
        _, segments = np.unique(stops // SEGMENT_DAYS, return_inverse=True)
        parts = min(self._parts, segments[-1] + 1)
        return [np.flatnonzero(segments % parts == part) for part in range(parts)]

    def split_for_forecasts(self, count: int) -> list[slice]:
        """Each part's fits, in runs of about equal length."""
        parts = min(self._parts, count)
        return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        if len(items) == 1:
            return [function(items[0])]
        if self.executor:
            return list(self.executor.map(function, items))
        with ThreadPoolExecutor(len(items) - 1) as pool:  # this thread takes a part too
            others = pool.map(function, items[1:])
            return [function(items[0]), *others]
