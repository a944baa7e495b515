"""Refits on rolling 1,000-day windows of the S&P 500, against SciPy and arch."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from arch.data import sp500
from scipy import stats

import garchvar as gv
from benchmarks.figure import Figure, best_time
from benchmarks.peers import arch_seconds_per_window
from garchvar.conventions import Array
from garchvar.distributions import Distribution, families

WINDOW = 1000
SCIPY_WINDOWS = 16
_ROUNDS, _ARCH_WINDOWS = 5, 40


def measure() -> Iterator[Figure]:
    returns = np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
    windows = np.lib.stride_tricks.sliding_window_view(returns, WINDOW)
    windows = (windows - windows.mean(axis=1, keepdims=True)) / windows.std(axis=1, keepdims=True)
    yield from _refits("nig", windows[::8], _scipy_nig)
    yield from _refits("hyperbolic", windows[::8], _scipy_hyperbolic)
    yield from _refits("gpd", windows[::8], _scipy_gpd)
    yield _stable(windows[:: len(windows) // 4])
    yield _rolling_gpd("gjr", at_least=200)
    yield _rolling_gpd("blend", at_least=100)


def _rolling_gpd(volatility: str, at_least: float) -> Figure:
    """Timed in turn, so that a change in the machine's speed falls on both alike."""
    warnings.simplefilter("ignore")
    returns, model = (
        gv.read_returns(sample="indices")["SP500"].dropna(),
        gv.Model(volatility, "gpd"),
    )
    bars = gv.read_measures(sample="indices")["SP500"] if model.process.uses_measure else None
    roll = partial(model.roll, returns, WINDOW, levels=[0.99], measure=bars)
    times = [
        (
            best_time(roll) / (len(returns) - WINDOW),
            arch_seconds_per_window(returns, WINDOW, _ARCH_WINDOWS, o=1, dist="normal"),
        )
        for _ in range(_ROUNDS)
    ]
    ours, arch = np.min(times, axis=0)
    return Figure(
        f"Rolling {model.name}, times a warm-started loop of arch's normal GJR",
        arch / ours,
        at_least=at_least,
        detail=f"{arch * 1e6:,.1f} µs / {ours * 1e6:,.1f} µs",
    )


def _refits(name: str, windows: Array, theirs: Callable[[Array], float]) -> Iterator[Figure]:
    family, some = families()[name], windows[:: len(windows) // SCIPY_WINDOWS]
    ours = best_time(lambda: family.fit(windows)) / len(windows)
    reached: list[float] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scipy = best_time(lambda: reached.extend(map(theirs, some)), repeats=1) / len(some)
    yield Figure(
        f"{name} refit, times faster than SciPy's fit",
        scipy / ours,
        at_least=10,
        detail=f"{ours * 1e3:.2f} ms a window against {scipy * 1e3:.1f} ms",
    )
    shortfall = np.max(reached - _loglikelihoods(family.fit(some), some))
    yield Figure(f"{name} log-likelihood, most below SciPy's", shortfall, at_most=0.01)


def _loglikelihoods(fit: Distribution, windows: Array) -> Array:
    if fit.name != "gpd":
        return fit.logpdf(windows).sum(axis=1)
    ordered, count = np.sort(windows), WINDOW // 10
    _, low, left_scale, left_shape, _, high, right_scale, right_shape = fit.columns
    left = stats.genpareto.logpdf(low - ordered[:, :count], left_shape, 0, left_scale)
    right = stats.genpareto.logpdf(ordered[:, -count:] - high, right_shape, 0, right_scale)
    return (left + right).sum(axis=1)


def _scipy_nig(window: Array) -> float:
    return -stats.norminvgauss.nnlf(stats.norminvgauss.fit(window), window)


def _scipy_hyperbolic(window: Array) -> float:
    return -stats.genhyperbolic.nnlf(stats.genhyperbolic.fit(window, fp=1), window)


def _scipy_gpd(window: Array) -> float:
    ordered, count = np.sort(window), WINDOW // 10
    tails = ordered[count] - ordered[:count], ordered[-count:] - ordered[-count - 1]
    return -sum(stats.genpareto.nnlf(stats.genpareto.fit(tail, floc=0), tail) for tail in tails)


def _stable(windows: Array) -> Figure:
    family = families()["stable"]
    ours = best_time(lambda: [family.fit(window) for window in windows]) / len(windows)
    fitted = list(zip(windows, family.fit(windows).parameters, strict=True))

    def densities() -> None:
        for window, (alpha, beta, sigma, mu) in fitted:
            stats.levy_stable.pdf(window, alpha, beta, mu, sigma)

    scipy = best_time(densities, repeats=1) / len(windows)
    return Figure(
        "stable fit, in SciPy density evaluations",
        ours / scipy,
        at_most=2,
        detail=f"{ours * 1e3:.1f} ms a fit against {scipy * 1e3:.0f} ms a density",
    )
