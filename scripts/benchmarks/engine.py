"""Rolling and single fits against arch and scivol, and how far a pass is from the CPU's limit."""

import importlib.util
import re
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numba
import numpy as np

import garchvar as gv
from benchmarks.figure import Figure, MissingInputError, best_time
from benchmarks.peers import TRACED_MODELS, arch_fit, arch_seconds_per_window, sampled_runs
from garchvar.volatility.kernels import layout
from garchvar.volatility.kernels.lanes import WIDTH, aligned, load, store
from garchvar.volatility.kernels.likelihood import accumulate

WINDOW = 1000
_PEER_WINDOWS = 160


def measure() -> Iterator[Figure]:
    warnings.simplefilter("ignore")
    returns = gv.read_returns(sample="indices")["SP500"].dropna()

    def per_window(**keys: Any) -> float:
        model = gv.Model(**keys)
        seconds = best_time(lambda: model.roll(returns, WINDOW, levels=[0.99]), 9)
        return seconds / (len(returns) - WINDOW)

    ours, arch = per_window(), arch_seconds_per_window(returns, WINDOW, _PEER_WINDOWS)
    yield _ratio("Rolling GARCH-t, times a warm-started arch loop", arch, ours, at_least=300)
    yield from _threads(returns)
    empirical = per_window(distribution="empirical")
    yield _ratio("Cost of garch-empirical over garch-t", empirical, ours, at_most=3)
    arch = arch_seconds_per_window(returns, WINDOW, _PEER_WINDOWS // 2, o=1, dist="skewt")
    skewed = per_window(volatility="gjr", distribution="skewt")
    yield _ratio("Rolling GJR-skewt, times arch's loop", arch, skewed, at_least=100)
    yield from traced_models(returns)

    samples = [100 * returns.iloc[end - WINDOW : end] for end in range(WINDOW, len(returns), 200)]
    arch = best_time(lambda: [arch_fit(sample.to_numpy()) for sample in samples])
    cold = best_time(lambda: [gv.Model().fit(sample).params for sample in samples])
    yield _ratio(
        "One cold fit, times arch's", arch / len(samples), cold / len(samples), at_least=10
    )
    yield _distance_from_limit()
    yield _ratio("Rolling GARCH-t, times scivol", _scivol_per_window(returns), ours, at_least=60)


def traced_models(returns: Any) -> Iterator[Figure]:
    for name, (keys, theirs, target) in TRACED_MODELS.items():
        roll = partial(gv.Model(**keys).roll, returns, WINDOW, levels=[0.99])
        ours = best_time(roll, 3 if target > 10 else 1) / (len(returns) - WINDOW)
        arch = arch_seconds_per_window(returns, WINDOW, _PEER_WINDOWS // 4, **theirs)
        yield _ratio(f"Rolling {name}, times arch's loop", arch, ours, at_least=target)


def _threads(returns: Any) -> Iterator[Figure]:
    """Timed in turn, so that a change in the machine's speed falls on all three alike."""

    def roll(workers: int) -> None:
        gv.Model().roll(returns, WINDOW, levels=[0.99], workers=workers)

    with ThreadPoolExecutor(2) as pool:
        actions = (lambda: roll(1), lambda: roll(2), lambda: list(pool.map(roll, (1, 1))))
        times = [[best_time(action, 1) for action in actions] for _ in range(60)]
    one, two, side_by_side = np.min(times, axis=0)
    yield _ratio("Two threads, times one", one, two, at_least=1.7)
    yield _ratio("The machine's bound: two unrelated rolls at once", 2 * one, side_by_side)


def _ratio(name: str, above: float, below: float, **target: float) -> Figure:
    return Figure(
        name, above / below, detail=f"{above * 1e6:,.1f} µs / {below * 1e6:,.1f} µs", **target
    )


def _scivol_per_window(returns: Any) -> float:
    """scivol at its quickest: on demeaned returns, with no mean to estimate and no forecast."""
    if importlib.util.find_spec("scivol") is None:
        raise MissingInputError("install the bench extra for scivol")
    import scivol

    scivol.settings.show_progress = False
    percent, model = 100 * returns.to_numpy(), scivol.GARCH(1, 1) + scivol.StudentT()
    stops = [stop for run in sampled_runs(len(percent), WINDOW, _PEER_WINDOWS) for stop in run]
    windows = [
        percent[stop - WINDOW : stop] - percent[stop - WINDOW : stop].mean() for stop in stops
    ]
    return best_time(lambda: [model.fit(window) for window in windows], 2) / len(windows)


@numba.njit
def _passes(data: Any, inputs: Any, sums: Any, count: int) -> None:
    for _ in range(count):
        accumulate(data, inputs, sums, None, True, None)


@numba.njit
def _multiply_adds(table: Any, rounds: int) -> None:
    """Ten independent chains: as many vector multiply-adds a second as the CPU can do."""
    a, b, c, d, e = load(table, 0), load(table, 1), load(table, 2), load(table, 3), load(table, 4)
    f, g, h, i, j = load(table, 5), load(table, 6), load(table, 7), load(table, 8), load(table, 9)
    k = load(table, 10)
    for _ in range(rounds):
        a, b, c, d, e = a * k + k, b * k + k, c * k + k, d * k + k, e * k + k
        f, g, h, i, j = f * k + k, g * k + k, h * k + k, i * k + k, j * k + k
    store(table, 0, (a, b, c, d, e, f, g, h, i, j))


def _distance_from_limit() -> Figure:
    """Counts the multiplications in the two inner loops' assembly, and times as many bare ones."""
    data, inputs, sums = aligned(WINDOW), aligned(layout.INPUT_ROWS), aligned(layout.SUM_ROWS)
    data[:] = np.random.default_rng(0).standard_normal(data.shape)
    inputs[: layout.PRESAMPLE + 1] = np.array([0, 0.02, 0.08, 0.9, 0, 6, 0, 1])[:, None]
    inputs[layout.LENGTH] = WINDOW
    one_pass = best_time(lambda: _passes(data, inputs, sums, 200), 9) / 200
    table = aligned(11, 0.5)
    one_multiply = best_time(lambda: _multiply_adds(table, 10**6), 9) / 10**7

    assembly = accumulate.inspect_asm(accumulate.signatures[-1])
    loops = re.findall(r"^(\.LBB\w+):\n((?:(?!\.LBB\w+:).*\n)*?)\s+j\w+\s+\1$", assembly, re.M)
    found = re.findall(
        r"v(?:fn?m(?:add|sub)\d+|mul)(pd|sd)\s.*%([xyz])mm", "".join(b for _, b in loops)
    )
    if not found:
        raise MissingInputError("the assembly is read for AVX on x86-64 only")
    lanes = sum({"x": 2, "y": 4, "z": 8}[size] if kind == "pd" else 1 for kind, size in found)
    scalar = sum(kind == "sd" for kind, _ in found)
    return Figure(
        "One GARCH-t pass, times the CPU's multiply-add limit",
        one_pass / (WINDOW * lanes / WIDTH * one_multiply),
        detail=f"{one_pass / WIDTH * 1e6:.2f} µs a window; {len(found)} multiplications a day, "
        f"{scalar} of them scalar, in {'/'.join(sorted({size for _, size in found}))}mm registers",
    )
