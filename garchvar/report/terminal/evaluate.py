"""The terminal view of ``garchvar evaluate``."""

from collections import Counter

import pandas as pd
from rich.console import Console

from garchvar.report.scorecard import weak_passes
from garchvar.report.terminal import common
from garchvar.statistics.glossary import TERMS, TESTS
from garchvar.statistics.verdict import causes, failures_by_chance
from garchvar.storage.run import Run

_VERDICTS = {"pass": "passes", "fail": "fails", "too_short": "has no verdict"}
_SENTENCES_OF_READING = 12
_CONTESTS = 4


def headline(run: Run) -> list[str]:
    """The answer, in plain sentences."""
    summary = run.table("summary")
    lines = _about_one(summary.iloc[0]) if len(summary) == 1 else _about_many(summary)
    if run.has("ranking"):
        lines += _best(run.table("ranking"))
    if run.record["failures"]:
        lines.append(f"Some series could not be tested: {common.listing(run.record['failures'])}.")
    if run.record["warnings"]:
        many = len(run.record["warnings"])
        warnings = f"{many:,} warnings" if many > 1 else "warning"
        lines.append(f"Read the {warnings} about the file before you rely on this.")
    return lines


def show(run: Run, console: Console) -> None:
    summary = run.table("summary")
    for line in headline(run):
        common.say(console, line, "bold", indent="  ")
    common.heading(console, "How the file was read")
    reading = run.record["evaluate"]["reading"]
    more = ["See run.json for the rest."] * (len(reading) > _SENTENCES_OF_READING)
    common.say(console, " ".join([*reading[:_SENTENCES_OF_READING], *more]))
    if len(summary) == 1:
        _show_tests(summary.iloc[0], console)
        _show_largest(run.table("exceptions"), console)
    else:
        _show_verdicts(summary, console)
    console.print()
    common.say(console, TERMS["verdict"][1], "dim")


def _about_one(row: pd.Series) -> list[str]:
    unit = "day" if row["horizon"] == 1 else f"{row['horizon']}-day period"
    lines = [
        f"The {common.level(row['level'])} VaR {_VERDICTS[row['verdict']]} over "
        f"{common.count(row['observations'], unit)} ({row['reason']})."
    ]
    if row["cvar_verdict"] != "untested":
        lines.append(f"Its CVaR {_VERDICTS[row['cvar_verdict']]} ({row['cvar_reason']}).")
    if pd.isna(row["recent_hits"]):
        return [*lines, f"The Basel zone is {row['zone']}."]
    standing = [f"{row['recent_zone']} zone"]
    if pd.notna(row["basel_multiplier"]):
        basel, frtb = row["basel_multiplier"], row["frtb_multiplier"]
        standing.append(f"multiplier {basel:.2f} (Basel) or {frtb:.2f} (FRTB)")
    if row["frtb_desk"] == "fail":
        standing.append("over the FRTB desk limit")
    hits = common.count(int(row["recent_hits"]), "hit")
    return [*lines, f"The last 250 days have {hits}: {', '.join(standing)}."]


def _about_many(summary: pd.DataFrame) -> list[str]:
    verdicts = Counter(summary["verdict"])
    lines = [f"VaR passes for {verdicts['pass']:,} of {len(summary):,} series."]
    if verdicts["fail"]:
        faults = Counter(cause for reason in summary["reason"] for cause in causes(reason))
        why = ", ".join(f"{cause}: {count:,}" for cause, count in faults.most_common())
        lines.append(
            f"It fails for {verdicts['fail']:,} ({why}); chance alone would fail up to "
            f"{failures_by_chance(summary):,.1f} on average."
        )
    if verdicts["too_short"]:
        lines.append(f"Too short to tell: {verdicts['too_short']:,}.")
    lines += weak_passes(summary)
    tested = summary["cvar_verdict"][summary["cvar_verdict"] != "untested"]
    if len(tested):
        lines.append(f"CVaR passes for {(tested == 'pass').sum():,} of {len(tested):,}.")
    return lines


def _best(ranking: pd.DataFrame) -> list[str]:
    pooled = ranking[ranking["assets"] > 1]
    lines, several = [], ranking["asset"].nunique() > 1
    for (asset, side, level), rows in (pooled if len(pooled) else ranking).groupby(
        ["asset", "side", "level"], sort=False
    ):
        if rows["rank"].count() < 2:
            continue
        where = " across assets," if len(pooled) else f" for {asset}," if several else ""
        best = rows["model"].iloc[0]
        line = f"At {common.level(level)}, {side},{where} {best} has the lowest loss"
        rivals = list(rows["model"].iloc[1:][rows["in_mcs"].iloc[1:]])
        lines.append(
            f"{line}, but cannot be told from {common.listing(rivals)}."
            if rivals
            else f"{line}, by more than chance."
        )
    return lines[:_CONTESTS] + ["See ranking.csv for the rest."] * (len(lines) > _CONTESTS)


def _show_tests(row: pd.Series, console: Console) -> None:
    common.heading(console, f"Tests, {common.day(row['start'])} to {common.day(row['end'])}")
    done = [test for test in TESTS if row[test.columns].notna().any()]
    cells = [
        (
            test.name,
            test.measure,
            common.number(row.get(test.statistic)),
            common.p_value(row[test.finite]),
            common.p_value(row.get(test.asymptotic)),
        )
        for test in done
    ]
    common.table(console, ("Test", "Of", "Statistic", "p-value", "Asymptotic p"), cells)
    if skipped := [test.name for test in TESTS if test not in done]:
        common.say(console, f"Not run, for want of hits, CVaR or pit: {', '.join(skipped)}.", "dim")


def _show_largest(exceptions: pd.DataFrame, console: Console) -> None:
    if exceptions.empty:
        return
    amount = common.money if exceptions["loss"].max() >= 100 else common.significant
    excess = exceptions["excess"]
    common.heading(
        console, f"Losses beyond VaR: {amount(excess.sum())} in all, {amount(excess.mean())} a hit"
    )
    cells = [
        (common.day(row.date), amount(row.loss), amount(row.VaR), common.number(row.ratio))
        for row in exceptions.sort_values("excess", ascending=False, kind="stable").itertuples()
    ]
    common.table(console, ("Date", "Loss", "VaR", "Loss / VaR"), cells, 5, "exceptions.csv")


def _show_verdicts(summary: pd.DataFrame, console: Console) -> None:
    common.heading(console, "Series, worst first")
    shown = summary.sort_values("verdict_p", kind="stable")
    columns = {
        key.title(): shown[key] for key in ("asset", "model", "side") if shown[key].nunique() > 1
    }
    columns |= {
        "Level": shown["level"].map(common.level),
        "Hits": shown["hits"].map("{:,}".format),
        "Expected": shown["expected"].map(lambda expected: common.number(expected, 1)),
        "p-value": shown["verdict_p"].map(common.p_value),
        "VaR": shown["verdict"].str.replace("_", " "),
    }
    if (shown["cvar_verdict"] != "untested").any():
        columns["CVaR"] = shown["cvar_verdict"].str.replace("_", " ")
    columns["Zone"] = shown["zone"]
    common.table(console, list(columns), zip(*columns.values(), strict=True), rest="summary.csv")
