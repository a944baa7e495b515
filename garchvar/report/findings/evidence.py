"""The evidence on each series of forecasts: its chart, Basel zones, tests and exceptions."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from garchvar.charts.forecasts import zones_chart
from garchvar.charts.theme import time_values
from garchvar.report import formats as fmt
from garchvar.report.blocks import (
    Outline,
    Paragraph,
    ReportFigure,
    ReportTable,
    ViewKey,
    Views,
    view_key,
)
from garchvar.report.columns import Badge, OutputColumn, badge, column
from garchvar.report.findings import SERIES
from garchvar.report.findings.outcomes import forecasts_figure
from garchvar.report.units import Units
from garchvar.statistics.basel import YEAR, rolling_exceptions, zone_limits
from garchvar.statistics.evaluation import exceptions
from garchvar.statistics.glossary import TESTS
from garchvar.statistics.series import split
from garchvar.statistics.verdict import SIGNIFICANCE

_NOT_RUN = (
    "A test with no p-value was not run: it needs more hits, a CVaR, or the probability that the "
    "model gave to each day's outcome."
)


def evidence_figures(days: pd.DataFrame, units: Units, title: str = "") -> Outline:
    """Yield the chart of outcomes against VaR, and the chart of hits over the Basel zones.

    In ``days``, a day without a forecast is a row with no VaR.
    """
    yield forecasts_figure(days.dropna(subset="VaR"), units, title)
    yield zones_figure(days)


def zones_figure(days: pd.DataFrame) -> ReportFigure:
    """A chart of each one-day series' hits in the last 250 days, over the Basel zones."""
    # The axis spans every forecast, so that it lines up with the chart above.
    charts = {
        view_key(SERIES, series.keys.values()): zones_chart(
            time_values(series.dates), counts, *zone_limits(YEAR, series.level), YEAR
        )
        for series in split(days)
        if len(counts := rolling_exceptions(series))
    }
    return ReportFigure(
        "zones",
        f"Hits in the last {YEAR} days, over the Basel zones",
        Views(SERIES, charts),
        "Yellow casts doubt on the model; red all but rules it out.",
        empty=f"The zones need {YEAR} one-day forecasts.",
    )


def evidence_tables(
    summary: pd.DataFrame, days: pd.DataFrame, units: Units, full: bool = True
) -> Outline:
    """Yield tables of each series' pass or fail results, tests and exceptions.

    In ``days``, a day without a forecast or an outcome is a row with that figure blank.
    """
    yield from results_tables(summary, SERIES, full)
    yield _exceptions_table(days, units)


def results_tables(summary: pd.DataFrame, by: ViewKey, full: bool = True) -> Outline:
    """Yield tables of each series' pass or fail results and tests, for the selectors ``by``."""
    rows = [dict(zip(summary.columns, row, strict=True)) for row in summary.to_numpy(object)]
    if full:
        yield _verdicts_table(rows, by)
    yield _tests_table(rows, by)
    yield Paragraph([_NOT_RUN])


def _exceptions_table(days: pd.DataFrame, units: Units) -> ReportTable:
    """Every hit of each series, the largest first, and then its days without a figure."""
    keys = ["date", *SERIES]
    age = days.groupby(list(SERIES))["date"].rank(ascending=False)
    blank = days.loc[days["realized"].isna() | days["VaR"].isna(), keys]
    found = exceptions(days).sort_values("excess", ascending=False, kind="stable")
    if len(blank):
        found = pd.concat([found, blank.assign(remark="P&L or VaR is missing")])
    if age.max() > YEAR and days["horizon"].eq(1).all():
        found = found.merge(days[keys].assign(recent=np.where(age <= YEAR, "Yes", "No")))
    unit = " or ".join(sorted({units.unit(asset).name for asset in days["asset"].unique()}))
    recent = OutputColumn("recent", "In the last", subtitle=f"{YEAR} days")
    return ReportTable(
        "exceptions",
        "Exceptions, largest first",
        found,
        ["date", "loss", "VaR", "CVaR", "excess", "ratio", recent, OutputColumn("remark", "Note")],
        SERIES,
        amounts=units.formats(days, "VaR"),
        page_only=["recent"],
        note=f"The excess is the loss beyond VaR. Amounts are in {unit}.",
        empty="No exceptions.",
        terminal_rows=10,
        whole=True,
    )


def _verdicts_table(summary: list[dict[str, Any]], by: ViewKey) -> ReportTable:
    """A table of each series' VaR result, CVaR result and Basel zones, with the reasons."""
    rows = [(*map(row.get, by), *check) for row in summary for check in _verdicts(row)]
    frame = pd.DataFrame(rows, columns=[*by, "check", "result", "days", "reason"])
    result = OutputColumn("result", "Result", show=lambda word: word and badge(word))
    columns: list[Any] = [OutputColumn("check", "Test"), result, OutputColumn("days", "Days")]
    title = "What each test found"
    return ReportTable("standing", title, frame, [*columns, "reason"], by, empty="No result.")


def _verdicts(row: dict[str, Any]) -> Iterator[tuple[str, str, str, str]]:
    """Yield (test, result, days, reason) for the VaR, CVaR and Basel zones of one summary row."""
    days = fmt.span(row["start"], row["end"])
    yield "VaR: Kupiec and Christoffersen", row["verdict"], days, row["reason"]
    yield "CVaR", row["cvar_verdict"], days, row["cvar_reason"]
    hits = f"{fmt.count(row['hits'], 'hit')} in {fmt.count(row['observations'], 'forecast')}"
    yield "Basel zone", row["zone"], days, hits
    if pd.notna(row["recent_hits"]):
        yield "Basel zone", row["recent_zone"], f"The last {YEAR}", last_year(row)
    if notes := fmt.text(row["notes"]):
        yield "Notes", "", "", notes


def last_year(row: Mapping[str, Any]) -> str:
    """A phrase with the hits in the last 250 days, the multipliers and the FRTB desk result."""
    hits, missing = int(row["recent_hits"]), row.get("recent_missing", 0)
    facts = [fmt.count(hits, "hit")]
    if missing > 0:
        facts = [f"{fmt.count(hits, 'exception')}, {missing:.0f} of them blank"]
    if pd.notna(row["basel_multiplier"]):
        facts.append(f"Basel multiplier {row['basel_multiplier']:.2f}")
        facts.append(f"FRTB multiplier {row['frtb_multiplier']:.2f}")
    if desk := fmt.text(row["frtb_desk"]):
        facts.append(f"{'within' if desk == 'pass' else 'over'} the FRTB desk limit")
    return "; ".join(facts)


def _result(p_value: float) -> str | Badge:
    if pd.isna(p_value):
        return badge("untested")
    return Badge("Rejected", "warn") if p_value <= SIGNIFICANCE else Badge("Not rejected", "good")


def _tests_table(summary: list[dict[str, Any]], by: ViewKey) -> ReportTable:
    """A row for each series and test, with its p-values and statistic."""
    rows = [
        [test.name, test.measure, test.explanation]
        + [row.get(name or "") for name in (*by, test.finite, test.asymptotic, test.statistic)]
        for row in summary
        for test in TESTS
    ]
    names = ["test", "measure", "question", *by, "p_value", "asymptotic", "statistic"]
    frame = pd.DataFrame(rows, columns=names)
    return ReportTable(
        "tests",
        "All tests",
        frame.assign(result=frame["p_value"]),
        [
            "test",
            OutputColumn("measure", "Of"),
            OutputColumn("result", f"At {SIGNIFICANCE:.0%}", show=_result),
            column("p_value", subtitle="finite-sample", short="p-value"),
            OutputColumn("asymptotic", "p-value", "p_value", "asymptotic", "Asymptotic p"),
            column("statistic", show=fmt.number),
            OutputColumn("question", "What it asks", "prose"),
        ],
        by,
        page_only=("result", "question"),
        terminal_only=["measure"],
        note="Among so many tests a correct model is now and then rejected by one, so the verdicts "
        "rest on two each.",
        empty="No result.",
        whole=True,
    )
