#!/usr/bin/env python3
"""Measure how often each backtest rejects correct and wrong models, as Markdown tables.

Exits with 1 if a verdict or a finite-sample test rejects more than 6% of correct models.
"""

import argparse
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from garchvar.conventions import Array
from garchvar.statistics.evaluation import summarise
from garchvar.statistics.glossary import TESTS
from garchvar.statistics.ranking import rank
from garchvar.statistics.verdict import SIGNIFICANCE

SAMPLES = [(250, 0.99), (250, 0.95), (1_000, 0.99), (1_000, 0.95)]
LARGEST_SIZE = 0.06
ALPHA, BETA, DOF = 0.08, 0.90, 6
BURN_IN, BATCH = 500, 500
NORMAL, STUDENT = stats.norm(), stats.t(DOF, scale=np.sqrt(1 - 2 / DOF))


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
        first = rank(trial).table.set_index("model").loc["0"]
        pair = rank(trial[trial["model"] < "2"]).table["dm_p"].min()
        outcomes.append([pair <= SIGNIFICANCE, not first["in_mcs"]])
    return list(np.mean(outcomes, axis=0))


def print_table(title: str, rows: dict[str, list[str]]) -> None:
    headers = [f"{days:,} days, {level:.0%}" for days, level in SAMPLES]
    print(f"\n{title}\n\n| Test | {' | '.join(headers)} |\n|{'---|' * (len(SAMPLES) + 1)}")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10_000, help="for size; a tenth for power")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    trials, few = options.trials, max(options.trials // 10, 1)
    verdicts = {"**VaR verdict**": "verdict", "**CVaR verdict**": "cvar_verdict"}
    finite = verdicts | {test.name: test.finite for test in TESTS}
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
    wrong = np.array([comparisons(*sample, few, options.seed) for sample in SAMPLES]).T
    names = ["Diebold-Mariano separates two, at 5%", "The 90% set leaves out a given one of four"]
    print_table(
        f"Equally good models, % of {few:,}",
        {name: [f"{100 * x:.1f}" for x in row] for name, row in zip(names, wrong, strict=True)},
    )
    largest = max(shares[list(finite.values())].to_numpy().max() for shares in size)
    print(f"\nLargest size: {largest:.1%} (limit {LARGEST_SIZE:.0%})")
    return int(largest > LARGEST_SIZE)


if __name__ == "__main__":
    sys.exit(main())
