"""What a user waits for before any work is done."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figure import Figure, best_time

_QUICKSTART = Path(__file__).parents[2] / "configs" / "quickstart.yaml"


def _seconds(*arguments: str, repeats: int = 1, **variables: str) -> float:
    command, environment = [sys.executable, *arguments], {**os.environ, **variables}
    return best_time(
        lambda: subprocess.run(command, env=environment, check=True, capture_output=True), repeats
    )


def measure() -> Iterator[Figure]:
    ours = _seconds("-m", "garchvar", "--help", repeats=7)
    pandas = _seconds("-c", "import pandas", repeats=7)
    detail = f"{ours:.2f} s / {pandas:.2f} s"
    yield Figure("garchvar --help, over importing pandas", ours / pandas, at_most=1, detail=detail)
    with tempfile.TemporaryDirectory() as scratch:
        command = ("-m", "garchvar", "backtest", str(_QUICKSTART), "--out")
        first, second = (
            _seconds(*command, f"{scratch}/{run}/out", NUMBA_CACHE_DIR=f"{scratch}/cache")
            for run in ("first", "second")
        )
    detail = f"the quickstart takes {first:.1f} s the first time, then {second:.1f} s"
    yield Figure("First-run compilation, seconds", first - second, at_most=30, detail=detail)
