"""The backtest of a 20-asset book, against that of its assets alone."""

import json
import resource
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.figure import Figure, reference_data, run_garchvar

ASSETS, WINDOW, DAYS = 20, 1000, 2500
TARGETS = {"filtered": 2, "dcc": 5}


def measure() -> Iterator[Figure]:
    returns = pd.read_csv(reference_data() / "dow30_returns.csv", index_col=0)
    returns = returns.iloc[-WINDOW - DAYS :, :ASSETS]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        returns[: WINDOW + 5].to_csv(folder / "returns.csv")
        for method in TARGETS:  # so that no timed run compiles
            backtest(folder, method, "warm")
        returns.to_csv(folder / "returns.csv")
        alone = backtest(folder, None, "alone")
        for method, target in TARGETS.items():
            command = backtest(folder, method, method)
            yield Figure(
                f"backtest with a {method} book, over that of its {ASSETS} assets alone",
                command / alone,
                at_most=target,
                detail=f"{command:.1f} s of CPU for {DAYS:,} days; the assets alone {alone:.1f} s",
            )


def backtest(folder: Path, method: str | None, name: str) -> float:
    """On one worker: the CPU seconds of the whole command."""
    config: dict[str, object] = {
        "data": {"path": str(folder / "returns.csv"), "kind": "log_returns"},
        "rolling": {"window": WINDOW},
        "output": {"directory": str(folder / name)},
    }
    if method:
        config["portfolio"] = {"method": method, "positions": [{"asset": "*", "value": 1e6}]}
    (folder / "config.yaml").write_text(json.dumps(config), encoding="utf-8")
    before = _children_seconds()
    run_garchvar("backtest", str(folder / "config.yaml"), "--workers", "1")
    return _children_seconds() - before


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
