"""Rolling and single fits against arch and scivol, and how far a pass is from the CPU's limit."""

import importlib.util
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import garchvar as gv
from benchmarks.figure import Figure, MissingInputError, best_time
from benchmarks.peers import TRACED_MODELS, arch_fit, arch_seconds_per_window, sampled_runs
from garchvar.codegen.code import WIDTH, Code, Integer
from garchvar.codegen.kernel import Kernel, Pointer, aligned, kernel_for, variable
from garchvar.distributions.student_t import StudentT
from garchvar.volatility.kernels.garch_likelihood import write_garch_likelihood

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
    yield _cost_of_a_pass()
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


def _write_multiply_adds(code: Code, table: Pointer, rounds: Integer) -> None:
    """Ten independent chains: as many vector multiply-adds a second as the CPU can do."""
    chains, k = [variable(code, table[row]) for row in range(10)], table[10]
    with code.loop(rounds):
        for chain in chains:
            chain.jet = chain.jet * k + k
    for row, chain in enumerate(chains):
        table[row] = chain.jet


def _cost_of_a_pass() -> Figure:
    """The time that one day of a GARCH-t pass takes, in bare vector multiply-adds."""
    process = gv.Model().process
    kernel = kernel_for(write_garch_likelihood, process, StudentT)
    data, inputs, sums, table = aligned(WINDOW), aligned(8), aligned(28), aligned(11)
    data[:], table[:] = np.random.default_rng(0).standard_normal(data.shape), 0.5
    inputs[:] = np.array([WINDOW, 1, 0, 0.02, 0.98, 0.08, 1 / 6, 0])[:, None]
    arguments = *(each.ctypes.data for each in (data, inputs, inputs[2:], sums)), 0, WINDOW
    one_pass = best_time(lambda: [kernel(*arguments) for _ in range(200)], 9) / 200
    one_multiply = best_time(partial(Kernel(_write_multiply_adds), table, 10**6), 9) / 10**7
    return Figure(
        "A day of a GARCH-t pass, in multiply-adds at the CPU's limit",
        one_pass / (WINDOW * one_multiply),
        detail=f"{one_pass / WIDTH * 1e6:.2f} µs a window; its formulas have about 72 a day",
    )
