"""Whole `garchvar backtest` commands: against the arch loop, at scale, and in memory."""

import json
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.figure import Figure, reference_data, run_garchvar
from benchmarks.peers import arch_seconds_per_window

WINDOW = 1000
GRID = [{"volatility": ["garch", "gjr"], "distribution": ["normal", "t", "skewt", "empirical"]}]


@dataclass(frozen=True)
class Timed:
    seconds: float
    megabytes: float  # the peak; compiled models run on threads, so one process holds it all
    record: dict[str, Any]

    @property
    def stages(self) -> str:
        return ", ".join(f"{name} {spent:.2f} s" for name, spent in self.record["timings"].items())


def backtest(data: Path, **sections: Any) -> Timed:
    """One command in a new process and a new folder, so that no piece is reused."""
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder) / "config.yaml"
        settings = {
            "data": {"path": str(data), "kind": "log_returns"},
            "output": {"directory": "out"},
        }
        config.write_text(json.dumps(settings | {"rolling": {"window": WINDOW}} | sections))
        seconds, peak = run_garchvar("backtest", str(config), "--quiet")
        record = json.loads((Path(folder) / "out" / "run.json").read_text())
    return Timed(seconds, peak / 1e6, record)


def quickest(data: Path, repeats: int = 2) -> Timed:
    return min((backtest(data) for _ in range(repeats)), key=lambda run: run.seconds)


def simulated(folder: Path, assets: int, forecasts: int) -> Path:
    """A file of GARCH-t returns with that many days after the first window."""
    shocks = np.random.default_rng(0).standard_t(6, (WINDOW + forecasts, assets)) * np.sqrt(4 / 6)
    variance, returns = np.ones(assets), np.empty_like(shocks)
    for day, shock in enumerate(shocks):
        returns[day] = np.sqrt(variance) * shock
        variance = 0.02 + 0.08 * returns[day] ** 2 + 0.9 * variance
    dates = pd.bdate_range("1900-01-01", periods=len(returns), name="date")
    path = folder / f"{assets}x{forecasts}.csv"
    pd.DataFrame(returns / 100, dates).add_prefix("A").to_csv(path, float_format="%.6f")
    return path


def scaling() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        base = quickest(simulated(Path(folder), 10, 3_000))
        larger = {"assets": (100, 3_000), "days": (10, 30_000)}
        for what, size in larger.items():
            run = backtest(simulated(Path(folder), *size))
            yield Figure(
                f"Time for ten times the {what}, as a multiple",
                run.seconds / base.seconds,
                at_most=12,
                detail=f"10 assets x 3,000 days: {base.seconds:.1f} s, {base.megabytes:.0f} MB; "
                f"{size[0]} x {size[1]:,}: {run.seconds:.1f} s, {run.megabytes:.0f} MB",
            )


def against_arch(dow: Path) -> Figure:
    returns = pd.read_csv(dow, index_col=0)
    sampled = [arch_seconds_per_window(returns[name], WINDOW, 40) for name in returns.columns[::3]]
    run = quickest(dow, repeats=3)
    fits = run.record["tables"]["fits"]["rows"]
    loop = float(np.mean(sampled)) * fits
    return Figure(
        "Dow 30, GARCH-t, the whole command: times faster than the arch loop",
        loop / run.seconds,
        at_least=150,
        detail=f"{fits:,} fits in {run.seconds:.2f} s ({run.stages}); arch would take {loop:.0f} s",
    )


def grid(dow: Path) -> Iterator[Figure]:
    run = backtest(dow, models=GRID, risk={"levels": [0.95, 0.99], "sides": ["long", "short"]})
    rows = run.record["tables"]["forecasts"]["rows"]
    yield Figure(
        "Dow 30 x 8 models x 2 levels x 2 sides: peak memory, MB",
        run.megabytes,
        at_most=1500,
        detail=f"{rows:,} forecasts in {run.seconds:.1f} s ({run.stages})",
    )
    fitting, testing = (run.record["pieces"]["seconds"][name] for name in ("fitting", "testing"))
    ranking = run.record["timings"]["ranking"]
    yield Figure(
        "The same: time in tests and ranking over time in fitting",
        (testing + ranking) / fitting,
        at_most=1,
        detail=f"summed over workers: fitting {fitting:.1f} s, tests {testing:.1f} s, "
        f"ranking {ranking:.1f} s",
    )


def measure() -> Iterator[Figure]:
    yield from scaling()
    dow = reference_data() / "dow30_returns.csv"
    yield against_arch(dow)
    yield from grid(dow)
