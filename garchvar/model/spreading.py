"""Cutting a roll into parts that workers can take, in a way that cannot change a result."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from garchvar.conventions import Indices
from garchvar.volatility.kernels.maximise import SEGMENT_DAYS

# Slow fits vary in cost, so an executor gets several parts a worker.
_EXECUTOR_PARTS = 32


@dataclass(frozen=True)
class Spread:
    workers: int = 1
    executor: Executor | None = None

    def parts(self, stops: Indices) -> list[slice]:
        """Runs of windows, cut only where the optimiser's segments meet."""
        wanted = _EXECUTOR_PARTS if self.executor else self.workers
        if wanted == 1 or len(stops) < 2:
            return [slice(0, len(stops))]
        segments = stops // SEGMENT_DAYS
        shares = np.arange(min(wanted, len(stops))) * len(stops) // min(wanted, len(stops))
        cuts = np.unique(np.searchsorted(segments, segments[shares]))
        return [slice(begin, end) for begin, end in pairwise([*cuts.tolist(), len(stops)])]

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        if len(items) == 1:
            return [function(items[0])]
        if self.executor:
            return list(self.executor.map(function, items))
        with ThreadPoolExecutor(self.workers) as threads:
            return list(threads.map(function, items))
