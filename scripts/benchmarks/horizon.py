"""Ten-day VaR on rolling 1,000-day windows against arch, and the error of the simulation."""

import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import garchvar as gv
from benchmarks.figure import Figure
from benchmarks.peers import arch_fit, sampled_runs
from garchvar.conventions import Array

WINDOW, DAYS, PATHS = 1000, 10, 10_000
_ROUNDS, _PEER_WINDOWS, _SEEDS = 5, 24, 100


def measure() -> Iterator[Figure]:
    warnings.simplefilter("ignore")
    returns = gv.read_returns(sample="indices")["SP500"].dropna()
    yield _speed(returns, gv.Model(), {}, "arch's fit and paths", at_least=50)
    recommended = gv.Model("blend", "gpd")
    yield _speed(returns, recommended, {"o": 1, "dist": "normal"}, "arch's normal GJR and paths")
    for model in (gv.Model(), recommended):
        yield from _errors(model.fit(returns.iloc[-WINDOW:]))


def _speed(
    returns: Any, model: gv.Model, peer: dict[str, Any], against: str, **target: float
) -> Figure:
    """In processor time, and in turn, so that a change in the machine's speed falls on both."""
    roll = partial(model.roll, returns, WINDOW, levels=[0.99], horizon=DAYS, paths=PATHS)
    periods, times = len(roll().forecasts), []
    for _ in range(_ROUNDS):
        began = time.process_time()
        roll()
        times.append([(time.process_time() - began) / periods, _arch_per_period(returns, peer)])
    ours, arch = np.min(times, axis=0)
    name = f"Rolling {DAYS}-day {model.name} VaR, times {against}"
    return Figure(
        name, arch / ours, detail=f"{arch * 1e6:,.0f} µs / {ours * 1e6:,.0f} µs", **target
    )


def _arch_per_period(returns: Any, model: dict[str, Any]) -> float:
    """A warm-started loop over periods that do not overlap, as a backtest's are."""
    percent, seconds, fits = 100 * returns.to_numpy(), 0.0, 0
    for run in sampled_runs(len(percent) // DAYS, WINDOW // DAYS, _PEER_WINDOWS):
        first, *windows = (percent[DAYS * period - WINDOW : DAYS * period] for period in run)
        fit = arch_fit(first, **model)  # cold, so not timed
        began = time.process_time()
        for window in windows:
            fit = arch_fit(window, fit.params.to_numpy(), **model)
            paths = fit.forecast(horizon=DAYS, method="simulation", simulations=PATHS).simulations
            np.quantile(paths.values[-1].sum(axis=1), 0.01)
        seconds, fits = seconds + time.process_time() - began, fits + len(windows)
    return seconds / fits


def _errors(fit: gv.Fit) -> Iterator[Figure]:
    """Over seeds, against as many independent paths; together those are a million."""
    measures = {"VaR": fit.value_at_risk, "CVaR": fit.cvar}
    plain = np.array([_plain_sums(fit, seed) for seed in range(_SEEDS)])
    each, pooled = _figures(plain), _figures(plain.reshape(1, -1))[:, 0]
    for (name, measure), theirs, truth in zip(measures.items(), each, pooled, strict=True):
        ours = np.array([measure(0.99, horizon=DAYS, paths=PATHS, seed=s) for s in range(_SEEDS)])
        label = f"{fit.model.name} 99% {name}"
        detail = f"{theirs.std() / truth:.2%} / {ours.std() / truth:.2%}"
        gain = theirs.std() / ours.std()
        yield Figure(f"{label}, plain paths' error over ours", gain, at_least=1.5, detail=detail)
        error = np.sqrt((ours.var() + theirs.var()) / _SEEDS)
        yield Figure(
            f"{label}, standard errors from a million plain paths",
            abs(ours.mean() - truth) / error,
            at_most=3,
            detail=f"{ours.mean():.5f} against {truth:.5f}",
        )


def _plain_sums(fit: gv.Fit, seed: int) -> Array:
    shocks = fit._tomorrow.distribution.quantile(np.random.default_rng(seed).random(PATHS * DAYS))
    return fit._tomorrow.simulate(shocks.reshape(PATHS, DAYS)).sum(axis=1)


def _figures(sums: Array) -> Array:
    worst = np.sort(sums)[:, : sums.shape[1] // 100]
    return -np.array([worst[:, -1], worst.mean(axis=1)])
