"""What `garchvar evaluate` found in another system's forecasts."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import PurePath

import pandas as pd

from garchvar.charts.theme import AS_GIVEN
from garchvar.report import columns as col
from garchvar.report import formats as fmt
from garchvar.report.blocks import BOTH, BRIEF, FULL, Outline, Section, Text, lazily
from garchvar.report.findings.shared import verdicts
from garchvar.report.findings.shared.evidence import last_year
from garchvar.report.findings.shared.outcomes import results_table
from garchvar.report.findings.shared.validation import RESULTS_NOTE, Validation, days_tested
from garchvar.report.units import Units
from garchvar.statistics.glossary import TERMS

_VERDICTS = {"pass": "passes", "fail": "fails", "too_short": "has no verdict"}
_CONTESTS = 4


class Evaluate(Validation):
    title = "VaR evaluation"
    units = Units(replace(AS_GIVEN, name="file's units"), "P&L")
    unread_settings = ("models", "rolling", "risk")

    @cached_property
    def subtitle(self) -> str:
        file, days = PurePath(self.record["evaluate"]["file"]), self.summary["horizon"].max()
        return f"{file.name} · {fmt.horizon_words(days)}, {days_tested(self.summary)}"

    @cached_property
    def headline(self) -> list[str]:
        summary = self.summary
        lines = _about_one(summary.iloc[0]) if len(summary) == 1 else verdicts.tally(summary)
        lines += [*_best(self.ranking), *self.missing()]
        if many := len(self.record["warnings"]):
            warnings = f"{many:,} warnings" if many > 1 else "warning"
            lines.append(f"Read the {warnings} about the file before you rely on this.")
        return lines

    def outline(self) -> Outline:
        alone = len(self.summary) == 1
        # A wrong reading of the signs would overturn every verdict, so it stands above them.
        reading = Text(self.record["evaluate"]["reading"], "How the file was read")
        models = lazily(FULL, lambda: verdicts.models_blocks(self.scores, self.summary))
        yield lazily(BRIEF, lambda: [Section("verdict", "Verdict", [reading])])
        yield lazily(FULL, self.overview, [reading, models])
        excess = [lazily(BOTH, self._excess)] * alone
        yield lazily(BOTH if alone else FULL, self.evidence, "P&L against VaR", *excess)
        yield lazily(FULL, self.comparison)
        table = results_table(
            "Series, worst first",
            self.summary.sort_values("verdict_p", kind="stable"),
            RESULTS_NOTE,
            brief=("hits", "expected"),
            extra=[
                col.number("verdict_p", "p-value", fmt.p_value),
                col.marked("cvar_verdict", "CVaR", usual="untested"),
            ],
        )
        table.shown = FULL if alone else BOTH
        rule = Text([TERMS["verdict"][1]], "What a verdict means", BRIEF)
        yield Section(
            "results", "All results", [table, rule, lazily(FULL, lambda: [self.glossary()])]
        )

    def _excess(self) -> Iterator[Text]:
        excess = self.run.table("exceptions")["excess"]
        if len(excess):
            amount = fmt.scaled_to(excess, 4)
            yield Text(
                [
                    f"Losses beyond VaR, {days_tested(self.summary)}: {amount(excess.sum())} in "
                    f"all, {amount(excess.mean())} a hit. exceptions.csv lists each."
                ]
            )


def _about_one(row: pd.Series) -> list[str]:
    unit = "day" if row["horizon"] == 1 else f"{row['horizon']}-day period"
    lines = [
        f"The {fmt.level(row['level'])} VaR {_VERDICTS[row['verdict']]} over "
        f"{fmt.count(row['observations'], unit)} ({row['reason']})."
    ]
    if row["cvar_verdict"] != "untested":
        lines.append(f"Its CVaR {_VERDICTS[row['cvar_verdict']]} ({row['cvar_reason']}).")
    if pd.isna(row["recent_hits"]):
        return [*lines, f"The Basel zone is {row['zone']}."]
    return [*lines, f"The last 250 days are in the {row['recent_zone']} zone: {last_year(row)}."]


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
        line = f"At {fmt.level(level)}, {side},{where} {best} has the lowest loss"
        rivals = list(rows["model"].iloc[1:][rows["in_mcs"].iloc[1:]])
        lines.append(
            f"{line}, but cannot be told from {fmt.listing(rivals)}."
            if rivals
            else f"{line}, by more than chance."
        )
    return lines[:_CONTESTS] + ["See ranking.csv for the rest."] * (len(lines) > _CONTESTS)
