"""What `garchvar describe` prints: every test for one asset, a line each for many."""

import pandas as pd
from rich.console import Console

from garchvar.report.terminal import common
from garchvar.statistics.diagnostics import battery
from garchvar.storage.run import Run

# One test speaks for each question: the one that heavy tails and clustering do not mislead.
_FINDINGS = (
    (battery.JARQUE_BERA, "the returns are not normal"),
    (battery.RANKED_SIZES, "volatility clusters"),
    (battery.LEVERAGE, "falls and rises move volatility differently"),
    (battery.ROBUST_LJUNG_BOX, "the returns are autocorrelated"),
    (battery.MIRA, "the returns are skewed"),
)


def headline(run: Run) -> list[str]:
    moments, tests = run.table("moments"), run.table("tests")
    best = run.table("distributions").drop_duplicates("asset")
    lines = _one(moments.iloc[0], tests, best.iloc[0]) if len(moments) == 1 else _many(tests, best)
    if failures := run.record["failures"]:
        lines.append(f"Not described: {common.listing(failures)}.")
    return lines


def _one(moments: pd.Series, tests: pd.DataFrame, best: pd.Series) -> list[str]:
    verdict = {
        row.test: f"{row.test} {row.verdict}" if pd.isna(row.p_value) else row.verdict
        for row in tests.itertuples()
    }
    shape, clusters, leverage, memory, skew = (verdict[check.name] for check, _ in _FINDINGS)
    return [
        f"{moments['asset']}: {shape}; {clusters}.",
        f"Best distribution by AIC: {best['distribution']} (chi-square test: {best['verdict']}).",
        f"Shape: excess kurtosis {common.number(moments['excess_kurtosis'])}; {skew}.",
        f"From day to day: {leverage}; {memory}.",
        f"{moments['observations']:,} returns, {common.day(moments['first'])} to "
        f"{common.day(moments['last'])}.",
    ]


def _many(tests: pd.DataFrame, best: pd.DataFrame) -> list[str]:
    rejections = tests.groupby("test")["rejected"].sum()
    found = [f"{finding} in {rejections[check.name]:,}" for check, finding in _FINDINGS]
    winners = [f"{name} ({n:,})" for name, n in best["distribution"].value_counts().items()]
    return [
        f"Of {len(best):,} assets, at the 5% level: {'; '.join(found)}.",
        f"Best distribution by AIC: {common.listing(winners, 4)}.",
    ]


def show(run: Run, console: Console) -> None:
    for line in headline(run):
        common.say(console, line)
    moments = run.table("moments")
    common.heading(console, "Log returns")
    _moments(console, moments)
    if len(moments) == 1:
        _details(console, run, moments.iloc[0])
    else:
        _overview(console, run)


def _moments(console: Console, moments: pd.DataFrame) -> None:
    rows = [
        [
            row.asset,
            f"{row.observations:,}",
            common.percent(row.mean, 4),
            common.percent(row.sd, 4),
            common.number(row.skewness, 3),
            common.number(row.excess_kurtosis, 3),
            common.percent(row.min),
            common.percent(row.max),
        ]
        for row in moments.itertuples()
    ]
    headers = ["Asset", "Days", "Mean", "S.d.", "Skew", "Ex.kurt.", "Min", "Max"]
    common.table(console, headers, rows, rest="moments.csv")


def show_tests(console: Console, tests: pd.DataFrame) -> None:
    rows = [
        [row.test, common.significant(row.statistic, 5), common.p_value(row.p_value), row.verdict]
        for row in tests.itertuples()
    ]
    common.table(console, ["Test", "Statistic", "p", "Verdict"], rows, limit=None)


def _details(console: Console, run: Run, moments: pd.Series) -> None:
    quartiles = [
        common.percent(moments[q], 3) for q in ("lower_quartile", "median", "upper_quartile")
    ]
    common.say(
        console,
        f"Quartiles {', '.join(quartiles)}. Outliers: {moments['low_outliers']:,} low, "
        f"{moments['high_outliers']:,} high; {moments['extreme_outliers']:,} extreme.",
    )
    common.heading(console, "Tests, at the 5% level")
    show_tests(console, run.table("tests"))
    common.heading(console, "Degrees of freedom of a t (fewer means heavier tails)")
    dof = run.table("dof")
    common.table(console, list(dof["method"]), [[common.number(value, 3) for value in dof["dof"]]])
    _notes(console, dof, "method")
    common.heading(console, "Distributions, best first")
    ranked = run.table("distributions")
    rows = [
        [
            row.distribution,
            common.number(row.loglikelihood),
            common.number(row.aic),
            common.number(row.chi2, 1),
            common.p_value(row.chi2_p),
            row.verdict,
        ]
        for row in ranked.itertuples()
    ]
    headers = ["Distribution", "Log-likelihood", "AIC", "Chi-square", "p", "Verdict"]
    common.table(console, headers, rows)
    _notes(console, ranked, "distribution")


def _notes(console: Console, table: pd.DataFrame, subject: str) -> None:
    for name, note in zip(table[subject], table["note"], strict=True):
        if note:
            common.say(console, f"{name}: {note}", "dim", indent="  ")


def _overview(console: Console, run: Run) -> None:
    p_values = run.table("tests").pivot(index="asset", columns="test", values="p_value")
    dof = run.table("dof", method="mle").set_index("asset")["dof"]
    rows = [
        [
            row.asset,
            *(common.p_value(p_values.at[row.asset, check.name]) for check, _ in _FINDINGS),
            common.number(dof[row.asset]),
            row.distribution,
        ]
        for row in run.table("distributions").drop_duplicates("asset").itertuples()
    ]
    common.heading(console, "p-values (below 0.05: the effect is there), t's dof and best fit")
    headers = ["Asset", "Non-normal", "Clusters", "Leverage", "Autocorr.", "Skew", "dof", "Best"]
    common.table(console, headers, rows, rest="tests.csv")
    common.say(console, "For every test of one asset, add --set data.assets=NAME.", "dim")
