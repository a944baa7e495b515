"""The standard deviation of the latest returns, as Milwidsky and Maré (2010) use it."""

from typing import ClassVar

import numpy as np

from garchvar.conventions import Array
from garchvar.options import Option
from garchvar.volatility.base import Process

# A window's first days have too little history, so they all take the s.d. of the first this many.
_WARM_UP = 75


class Moving(Process):
    """sigma[t + 1] is the sample s.d. (divisor n - 1) of the last ``lookback`` residuals."""

    name = "moving"
    options: ClassVar = {
        "lookback": Option(250, "Days in the standard deviation.", kind=int, low=5, high=100_000),
    }
    uses_presample = False
    is_static = True

    @property
    def wanted_returns(self) -> int:
        return self.settings["lookback"]

    def variances(
        self, parameters: Array, residuals: Array, presample: Array, *daily: Array
    ) -> Array:
        lookback = self.settings["lookback"]
        stop = np.maximum(np.arange(residuals.shape[1] + 1), min(lookback, _WARM_UP))
        first = np.maximum(stop - lookback, 0)

        def sums(values: Array) -> Array:
            totals = np.zeros((len(values), len(stop)))
            np.cumsum(values, axis=1, out=totals[:, 1:])
            return totals[:, stop] - totals[:, first]

        count = stop - first
        return np.maximum(sums(residuals**2) - sums(residuals) ** 2 / count, 0) / (count - 1)
