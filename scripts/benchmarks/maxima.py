"""How often the rolling fit ends below arch's log-likelihood, on the Dow 30."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import garchvar as gv
from benchmarks.figure import Figure, reference_data
from benchmarks.peers import TRACED_MODELS, arch_fit

_EVERY = 29  # days between the windows that arch fits
_STRETCH, _STRETCH_EVERY = 60, 1200  # slower models are rolled over stretches of days
_MOST_ZEROS, _GAP = 0.1, 0.01


def measure() -> Iterator[Figure]:
    warnings.simplefilter("ignore")
    stocks = gv.read_returns(reference_data() / "dow30_returns.csv", kind="log_returns")
    for window, target in ((1000, 0.2), (250, 1.0)):
        gaps = [
            gap
            for _, stock in stocks.items()
            for gap in _gaps(100 * stock.dropna().to_numpy(), window, {}, {})
        ]
        yield _figure(f"{window}-day windows", gaps, target)
    for name, (keys, theirs, _) in TRACED_MODELS.items():
        gaps = []
        for _, stock in stocks.items():
            percent = 100 * stock.dropna().to_numpy()
            for first in range(0, len(percent) - 1000 - _STRETCH, _STRETCH_EVERY):
                gaps += _gaps(percent[first : first + 1000 + _STRETCH], 1000, keys, theirs)
        yield _figure(f"{name}, 1000-day windows", gaps, 1.0)


def _gaps(percent: np.ndarray, window: int, keys: Any, theirs: Any) -> Iterator[float]:
    ours = gv.Model(**keys).roll(percent, window).fits["loglikelihood"].to_numpy()
    for first in range(0, len(ours), _EVERY):
        sample = percent[first : first + window]
        if np.mean(sample == 0) <= _MOST_ZEROS:
            yield ours[first] - arch_fit(sample, **theirs).loglikelihood


def _figure(name: str, gaps: list[float], target: float) -> Figure:
    return Figure(
        f"{name} more than {_GAP} below arch, %",
        100 * float(np.mean(~(np.array(gaps) >= -_GAP))),
        at_most=target,
        detail=f"of {len(gaps):,}; arch is below ours in {np.mean(np.array(gaps) > _GAP):.1%}",
    )
