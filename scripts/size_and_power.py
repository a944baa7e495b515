#!/usr/bin/env python3
"""Measure how often each backtest rejects correct and wrong models, as Markdown tables.

Exits with 1 if a verdict or a finite-sample test rejects more than 6% of correct models.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from garchvar.conventions import Array
from garchvar.statistics.evaluation import summarise
from garchvar.statistics.glossary import TESTS
from garchvar.statistics.ranking import rank_assets
from garchvar.statistics.verdict import SIGNIFICANCE

SAMPLES = [(250, 0.99), (250, 0.95), (1_000, 0.99), (1_000, 0.95)]
LARGEST_SIZE = 0.06
ALPHA, BETA, DOF = 0.08, 0.90, 6
BURN_IN, BATCH = 500, 500
NORMAL, STUDENT = stats.norm(), stats.t(DOF, scale=np.sqrt(1 - 2 / DOF))
JUMPY_SAMPLES = [(250, 0.99), (250, 0.975), (1_000, 0.99), (1_000, 0.975)]
AHEAD, AHEAD_SAMPLES = 20, [(4_000, 0.99), (4_000, 0.95)]
VERDICTS = {"**VaR verdict**": "verdict", "**CVaR verdict**": "cvar_verdict"}


class Mixture:
    """Normals with these s.d.s and weights, under the names of SciPy's distributions."""

    def __init__(self, deviations: Array, weights: Array) -> None:
        self.deviations, self.weights = deviations, weights

    def rvs(self, shape: tuple[int, int], random_state: np.random.Generator) -> Array:
        deviation = random_state.choice(self.deviations, shape, p=self.weights)
        return deviation * random_state.standard_normal(shape)

    def cdf(self, x: Any) -> Array:
        return special.ndtr(np.asarray(x)[..., None] / self.deviations) @ self.weights

    def ppf(self, level: float) -> float:
        return optimize.brentq(lambda x: self.cdf(x) - level, 0, 10 * self.deviations.max())

    def expect(self, lb: float, conditional: bool) -> float:
        partial = self.deviations * NORMAL.pdf(lb / self.deviations) @ self.weights
        return partial / self.cdf(-lb) if conditional else partial


def jumpy(chance: float) -> Mixture:
    """A normal whose s.d. is ten times as large on a few days. Its variance is near 1."""
    return Mixture(np.array([1, 10]) / np.sqrt(1.099), np.array([1 - chance, chance]))


def garch(shocks: Any, days: int, trials: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Returns and their true sigma, a row a trial. The long-run variance is 1."""
    returns = shocks.rvs((BURN_IN + days, trials), random_state=rng)
    sigma = np.ones((BURN_IN + days + 1, trials))
    for day in range(BURN_IN + days):
        returns[day] *= sigma[day]
        variance = 1 - ALPHA - BETA + ALPHA * returns[day] ** 2 + BETA * sigma[day] ** 2
        sigma[day + 1] = np.sqrt(variance)
    return returns[BURN_IN:].T, sigma[BURN_IN:-1].T


def forecasts(returns: Array, sigma: Array, shocks: Any, level: float) -> pd.DataFrame:
    """What a forecaster who believes in this sigma and these shocks would issue."""
    trials, days = returns.shape
    quantile = shocks.ppf(level)
    columns = {
        "date": np.tile(np.arange(days), trials),
        "asset": np.repeat(np.arange(trials), days),
        "realized": returns.ravel(),
        "sigma": sigma.ravel(),
        "VaR": quantile * sigma.ravel(),
        "CVaR": shocks.expect(lb=quantile, conditional=True) * sigma.ravel(),
        "pit": shocks.cdf(returns / sigma).ravel(),
    }
    return pd.DataFrame(columns).assign(model="model", side="long", level=level)


def scenario(name: str, days: int, level: float, trials: int, seed: int) -> Iterator[pd.DataFrame]:
    rng = np.random.default_rng([seed, days, round(1_000 * level)])
    truth = NORMAL if name == "normal" else STUDENT
    for start in range(0, trials, BATCH):
        returns, sigma = garch(truth, days, min(BATCH, trials - start), rng)
        believed = {"low": 0.8 * sigma, "static": np.ones_like(sigma)}.get(name, sigma)
        yield forecasts(returns, believed, NORMAL if name == "thin" else truth, level)


def rejections(name: str, days: int, level: float, trials: int, seed: int) -> pd.Series:
    """The share of trials rejected, by column. A test that cannot be run does not reject."""
    summary = pd.concat(map(summarise, scenario(name, days, level, trials, seed)))
    rejected = summary.filter(regex="_p(_finite)?$") <= SIGNIFICANCE
    return rejected.assign(**(summary[["verdict", "cvar_verdict"]] == "fail")).mean()


def failed(summary: pd.DataFrame) -> pd.Series:
    return (summary[list(VERDICTS.values())] == "fail").mean()


def under_jumps(days: int, level: float, trials: int, seed: int) -> list[float]:
    """CVaR's failures: if exact, the same without pit, and with five times the jumps forecast."""
    rng, believed = np.random.default_rng([seed, days, round(1_000 * level)]), jumpy(0.001)
    exact = forecasts(*garch(believed, days, trials, rng), believed, level)
    few = max(trials // 4, 1)
    wrong = forecasts(*garch(jumpy(0.005), days, few, rng), believed, level)
    tables = (exact, exact[exact["asset"] < few].drop(columns="pit"), wrong)
    return [failed(summarise(table))["cvar_verdict"] for table in tables]


def days_ahead(days: int, level: float, trials: int, seed: int) -> pd.Series:
    """The exact VaR and CVaR of the return on a later day, whose sigma is yet to be drawn."""
    rng = np.random.default_rng([seed, days, round(1_000 * level)])
    today = np.geomspace(0.4, 20, 40)
    variance = np.tile(today[:, None] ** 2, 20_000)
    for shocks in rng.standard_normal((AHEAD - 1, 20_000)):
        variance = 1 - ALPHA - BETA + (ALPHA * shocks**2 + BETA) * variance
    laws = [Mixture(np.sqrt(row), np.full(len(row), 1 / len(row))) for row in variance]
    figures = {"VaR": [law.ppf(level) for law in laws]}
    figures["CVaR"] = [law.expect(q, True) for law, q in zip(laws, figures["VaR"], strict=True)]
    summaries = []
    for start in range(0, trials, BATCH):
        returns, sigma = garch(NORMAL, days + AHEAD - 1, min(BATCH, trials - start), rng)
        table = forecasts(returns[:, AHEAD - 1 :], sigma[:, :days], NORMAL, level)
        exact = {name: np.interp(table["sigma"], today, row) for name, row in figures.items()}
        table = table.drop(columns=["sigma", "pit"]).assign(horizon=AHEAD, **exact)
        summaries.append(summarise(table, cumulative=False))
    return failed(pd.concat(summaries))


def comparisons(days: int, level: float, trials: int, seed: int) -> list[float]:
    """Four equally good models: each has the true sigma times a slow error of its own."""
    rng = np.random.default_rng([seed, days, round(1_000 * level)])
    returns, sigma = garch(STUDENT, days, trials, rng)
    errors = rng.normal(0, 0.1, (days, trials, 4))
    for day in range(1, days):
        errors[day] = 0.9 * errors[day - 1] + np.sqrt(1 - 0.9**2) * errors[day]
    models = [
        forecasts(returns, sigma * np.exp(error), STUDENT, level).assign(model=str(number))
        for number, error in enumerate(errors.T)
    ]
    outcomes = []
    for _, trial in pd.concat(models).groupby("asset"):
        first = rank_assets([(trial, False)]).set_index("model").loc["0"]
        pair = rank_assets([(trial[trial["model"] < "2"], False)])["dm_p"].min()
        outcomes.append([pair <= SIGNIFICANCE, not first["in_mcs"]])
    return list(np.mean(outcomes, axis=0))


def print_table(title: str, rows: dict[str, list[str]], samples: list = SAMPLES) -> None:
    headers = [f"{days:,} days, {100 * level:g}%" for days, level in samples]
    print(f"\n{title}\n\n| Test | {' | '.join(headers)} |\n|{'---|' * (len(samples) + 1)}")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10_000, help="for size; fewer for the rest")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    trials, few = options.trials, max(options.trials // 10, 1)
    some = max(trials // 5, 1)
    finite = VERDICTS | {test.name: test.finite for test in TESTS}
    asymptotic = {test.name: test.asymptotic for test in TESTS}

    def measure(names: list[str], trials: int) -> list[pd.DataFrame]:
        return [
            pd.DataFrame([rejections(name, *sample, trials, options.seed) for name in names])
            for sample in SAMPLES
        ]

    def cell(shares: pd.DataFrame, name: str) -> str:
        text = " / ".join(f"{100 * share:.1f}" for share in shares[finite[name]])
        column = asymptotic.get(name)
        return f"{text} ({100 * shares[column].max():.1f})" if column else text

    size = measure(["normal", "student"], trials)
    print_table(
        f"Size, % of {trials:,}: normal / Student-t shocks (asymptotic p-value, the larger)",
        {name: [cell(shares, name) for shares in size] for name in finite},
    )
    power = measure(["low", "thin", "static"], few)
    print_table(
        f"Power, % of {few:,}: sigma 20% too low / normal tails / constant sigma",
        {
            name: [" / ".join(f"{100 * x:.0f}" for x in shares[column]) for shares in power]
            for name, column in finite.items()
        },
    )

    def print_shares(title: str, names: Iterable[str], shares: Array, samples: list) -> None:
        rows = zip(names, 100 * shares.T, strict=True)
        print_table(title, {name: [f"{x:.1f}" for x in row] for name, row in rows}, samples)

    jumps = np.array([under_jumps(*sample, some, options.seed) for sample in JUMPY_SAMPLES])
    names = ["Exact", "Exact, without pit", "Jumps five times as often as forecast"]
    print_shares(f"CVaR under jumps, % of {some:,} (or a quarter)", names, jumps, JUMPY_SAMPLES)
    ahead = np.array([days_ahead(*sample, some, options.seed) for sample in AHEAD_SAMPLES])
    print_shares(f"Exact, {AHEAD} days ahead, % of {some:,}", VERDICTS, ahead, AHEAD_SAMPLES)
    wrong = np.array([comparisons(*sample, few, options.seed) for sample in SAMPLES])
    names = ["Diebold-Mariano separates two, at 5%", "The 90% set leaves out a given one of four"]
    print_shares(f"Equally good models, % of {few:,}", names, wrong, SAMPLES)
    largest = max(shares[list(finite.values())].to_numpy().max() for shares in size)
    largest = max(largest, jumps[:, 0].max(), ahead.max())
    print(f"\nLargest size: {largest:.1%} (limit {LARGEST_SIZE:.0%})")
    return int(largest > LARGEST_SIZE)


if __name__ == "__main__":
    sys.exit(main())
