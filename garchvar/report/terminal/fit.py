"""What `garchvar fit` prints: estimates and checks for a few fits, a line each for many."""

from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console

from garchvar.report.terminal import common
from garchvar.report.terminal.describe import show_tests
from garchvar.statistics.diagnostics.battery import JARQUE_BERA
from garchvar.storage.run import Run

_IN_FULL = 3
_REPLACED = ("degenerate", "fallback")


def headline(run: Run) -> list[str]:
    fits = judged_fits(run)
    assets, models = fits["asset"].nunique(), fits["model"].nunique()
    best = fits.sort_values("score", kind="stable").drop_duplicates("asset").sort_index()
    lines = []
    if assets > 1:
        lines = [
            f"{common.count(models, 'model')} fitted to {assets:,} assets: "
            f"{(fits['faults'] == '').sum():,} of the {len(fits):,} fits pass the residual checks."
        ]
    if assets <= _IN_FULL:
        lines += [_sentence(row, compared=models > 1) for row in best.itertuples()]
    elif models > 1 and len(wins := best.dropna(subset="score")["model"].value_counts()):
        lines.append(f"Lowest AIC: {common.listing([f'{m} ({n:,})' for m, n in wins.items()])}.")
    if len(flagged := fits.loc[fits["status"] != "ok", "status"].value_counts()):
        lines.append(f"Flagged fits: {common.listing([f'{n:,} {s}' for s, n in flagged.items()])}.")
    if failures := run.record["failures"]:
        lines.append(f"A fit failed for {common.listing(failures)}.")
    return lines


def judged_fits(run: Run) -> pd.DataFrame:
    """The fits, each with what its checks found, and a ``score`` if its AIC can be compared."""
    fits = run.table("fits")
    checks = run.table("checks", rejected=True).merge(fits[["asset", "model", "distribution"]])
    # Only a normal model needs normal residuals.
    checks = checks[(checks["test"] != JARQUE_BERA.name) | (checks["distribution"] == "normal")]
    found = checks.groupby(["asset", "model"], as_index=False).agg(
        faults=("verdict", lambda verdicts: "; ".join(verdicts.unique())),
        failed=("test", lambda tests: tests.iloc[0] + f" +{len(tests) - 1}" * (len(tests) > 1)),
    )
    fits = fits.merge(found, how="left").fillna({"faults": "", "failed": "none"})
    # Per return, as an AR mean uses one fewer.
    score = (fits["aic"] / fits["observations"]).where(fits["shocks"] != "")
    return fits.assign(score=score)


def comparison_notes(fits: pd.DataFrame) -> list[str]:
    """Why the lowest AIC in a table of judged fits may not be the one that is named best."""
    notes, replaced = [], fits["status"].isin(_REPLACED)
    if fits.groupby("asset")["observations"].nunique().max() > 1:
        notes.append("AICs are compared per return, as an AR mean uses one fewer.")
    if len(unranked := fits.loc[fits["score"].isna() & ~replaced, "distribution"].unique()):
        names = common.listing(unranked)
        notes.append(f"Not compared, as AIC covers the volatility alone: {names}.")
    if replaced.any():
        notes.append("Degenerate and fallback fits are not compared.")
    return notes


def _sentence(fit: Any, compared: bool) -> str:
    model = fit.model
    if fit.status in _REPLACED:
        model += f" has the status {fit.status}, and its stand-in"
    elif compared and pd.notna(fit.score):
        model += " has the lowest AIC, and"
    checks = f"In its residuals: {fit.faults}." if fit.faults else "Its residual checks pass."
    sigma = common.percent(fit.next_sigma)
    return f"{fit.asset}: {model} puts the next day's sigma at {sigma}. {checks}"


def show(run: Run, console: Console) -> None:
    for line in headline(run):
        common.say(console, line, indent="  ")
    fits = judged_fits(run)
    if len(fits) > 1:
        console.print()
        _overview(console, fits)
    if len(fits) <= _IN_FULL:
        for fit in fits.itertuples():
            _details(console, run, fit)
    else:
        common.say(console, "Parameters are in estimates.csv, and tests in checks.csv.", "dim")


def _overview(console: Console, fits: pd.DataFrame) -> None:
    rows = [
        [
            fit.asset,
            fit.model,
            fit.status,
            common.number(fit.aic, 1),
            common.number(fit.persistence, 4),
            fit.failed,
        ]
        for fit in fits.itertuples()
    ]
    headers = ["Asset", "Model", "Status", "AIC", "Persist.", "Checks failed"]
    common.table(console, headers, rows, rest="fits.csv")
    for note in comparison_notes(fits):
        common.say(console, note, "dim")


def _details(console: Console, run: Run, fit: Any) -> None:
    common.heading(
        console,
        f"{fit.asset}, {fit.model}: {fit.observations:,} log returns as fractions; {fit.status}",
    )
    estimates = run.table("estimates", asset=fit.asset, model=fit.model)
    rows = [
        [row.parameter, common.significant(row.estimate, 6)]
        + [
            common.significant(error) if np.isfinite(error) else "n/a"
            for error in (row.hessian_se, row.opg_se, row.robust_se)
        ]
        for row in estimates.itertuples()
    ]
    headers = ["Parameter", "Estimate", "Hessian s.e.", "OPG s.e.", "Robust s.e."]
    common.table(console, headers, rows, limit=None)
    common.say(
        console,
        f"Log-likelihood {common.number(fit.loglikelihood)}; AIC {common.number(fit.aic)}; "
        f"BIC {common.number(fit.bic)}.",
    )
    common.say(
        console,
        f"Persistence {common.number(fit.persistence, 4)}; half-life in days "
        f"{half_life(fit.half_life)}; long-run sigma {long_run_sigma(fit.long_run_sigma)}.",
    )
    console.print()
    show_tests(console, run.table("checks", asset=fit.asset, model=fit.model))


def half_life(days: float) -> str:
    return "infinite" if np.isinf(days) else common.number(days, 1)


def long_run_sigma(sigma: float) -> str:
    return "infinite" if np.isinf(sigma) else common.percent(sigma)
