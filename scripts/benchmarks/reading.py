"""Reading clean wide files: time against pandas, and how time and memory grow."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.figure import Figure, best_time
from garchvar.data import load

# A fresh process, so that its peak is the reader's. Linux's high-water mark starts anew at exec.
_MEMORY = """
import re, sys
from pathlib import Path
from garchvar.data import load

def peak():
    return int(re.search(r"VmHWM:\\s+(\\d+)", Path("/proc/self/status").read_text())[1]) / 1024

load(sys.argv[1])
before = peak()
load(sys.argv[2])
print(peak() - before)
"""


def _write(folder: Path, assets: int, days: int) -> Path:
    steps = 0.01 * np.random.default_rng(0).standard_t(5, (days, assets))
    index = pd.bdate_range("2000-01-03", periods=days, name="Date")
    frame = pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), index).add_prefix("A")
    path = folder / f"{assets}x{days}.csv"
    frame.round(4).to_csv(path)
    return path


def _megabytes(warm_up: Path, path: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", _MEMORY, warm_up, path]))


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        shapes = ((2, 50), (500, 5_000), (5_000, 5_000), (5_000, 1_250))
        tiny, base, tenfold, daily = (_write(Path(name), *shape) for shape in shapes)
        ours, theirs = best_time(lambda: load(base)), best_time(lambda: pd.read_csv(base))
        yield Figure(
            "500 assets x 5,000 days, time over pandas.read_csv's",
            ours / theirs,
            at_most=3,
            detail=f"{ours:.2f} s against {theirs:.2f} s",
        )
        larger = best_time(lambda: load(tenfold), repeats=2)
        yield Figure(
            "ten times the data, time", larger / ours, at_most=12, detail=f"{larger:.2f} s"
        )
        yield Figure("5,000 assets x 1,250 days, seconds", best_time(lambda: load(daily)))
        if sys.platform == "linux":
            small, large = _megabytes(tiny, base), _megabytes(tiny, tenfold)
            yield Figure(
                "ten times the data, memory",
                large / small,
                at_most=12,
                detail=f"{large:.0f} MB against {small:.0f} MB",
            )
            yield Figure("5,000 assets x 1,250 days, MB", _megabytes(tiny, daily))
