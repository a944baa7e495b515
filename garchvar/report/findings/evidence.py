"""The evidence on each series of forecasts: its chart, Basel zones, tests and exceptions."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from garchvar.charts.forecasts import zones_chart
from garchvar.charts.theme import time_values
from garchvar.report import formats as fmt
from garchvar.report.blocks import Outline, Paragraph, ReportFigure, ReportTable, Views, view_key
from garchvar.report.columns import Badge, OutputColumn, badge, column
from garchvar.report.findings import SERIES
from garchvar.report.findings.outcomes import forecasts_figure
from garchvar.report.units import Units
from garchvar.statistics.basel import YEAR, zone_limits, zones_through_time
from garchvar.statistics.evaluation import exceptions
from garchvar.statistics.glossary import TESTS
from garchvar.statistics.verdict import SIGNIFICANCE

_LARGEST_EXCEPTIONS = 10


def evidence_figures(days: pd.DataFrame, units: Units, title: str = "") -> Outline:
    """Yield the chart of outcomes against VaR, and the chart of hits over the Basel zones.

    In ``days``, a day without a forecast is a row with no VaR.
    """
    yield forecasts_figure(days.dropna(subset="VaR"), units, title)
    # The axis spans every forecast, so that it lines up with the chart above.
    dates = days.sort_values("date", kind="stable").groupby(list(SERIES), sort=False)["date"]
    charts = {
        view_key(SERIES, key): zones_chart(
            time_values(dates.get_group(key)), counts.to_numpy(), *zone_limits(YEAR, key[-1]), YEAR
        )
        for key, counts in zones_through_time(days).groupby(list(SERIES), sort=False)["hits"]
    }
    yield ReportFigure(
        "zones",
        f"Hits in the last {YEAR} days, over the Basel zones",
        Views(SERIES, charts),
        "Yellow casts doubt on the model; red all but rules it out.",
        empty=f"The zones need {YEAR} one-day forecasts.",
    )


def evidence_tables(
    summary: pd.DataFrame, forecasts: pd.DataFrame, units: Units, full: bool = True
) -> Outline:
    """Yield tables of each series' pass or fail results, tests and largest exceptions."""
    rows = [dict(zip(summary.columns, row, strict=True)) for row in summary.to_numpy(object)]
    if full:
        yield _verdicts_table(rows)
    yield _tests_table(rows)
    yield Paragraph(["A test with no p-value was not run, for want of hits, CVaR or pit."])
    found = exceptions(forecasts).sort_values("excess", ascending=False, kind="stable")
    names = " or ".join(sorted({units.unit(asset).name for asset in forecasts["asset"].unique()}))
    yield ReportTable(
        "exceptions",
        "Largest exceptions",
        found.groupby(list(SERIES), sort=False).head(_LARGEST_EXCEPTIONS),
        ["date", "loss", "VaR", "CVaR", "excess", "ratio"],
        SERIES,
        amounts=units.formats(forecasts, "VaR"),
        note=f"Up to {_LARGEST_EXCEPTIONS} hits, by the size of the loss beyond VaR ({names}).",
        empty="No hits.",
    )


def _verdicts_table(summary: list[dict[str, Any]]) -> ReportTable:
    """A table of each series' VaR result, CVaR result and Basel zones, with the reasons."""
    rows = [(*map(row.get, SERIES), *check) for row in summary for check in _verdicts(row)]
    frame = pd.DataFrame(rows, columns=[*SERIES, "check", "result", "reason"])
    result = OutputColumn("result", "Result", show=lambda word: word and badge(word))
    columns: list[Any] = [OutputColumn("check", "Check"), result, "reason"]
    return ReportTable("standing", "Standing", frame, columns, SERIES, empty="No result.")


def _verdicts(row: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    """Yield (check, result, reason) for the VaR, CVaR and Basel zones of one summary row."""
    yield "VaR", row["verdict"], row["reason"]
    yield "CVaR", row["cvar_verdict"], row["cvar_reason"]
    hits = f"{fmt.count(row['hits'], 'hit')} in {fmt.count(row['observations'], 'forecast')}"
    yield "Zone, days tested", row["zone"], f"{hits}, {fmt.span(row['start'], row['end'])}"
    if pd.notna(row["recent_hits"]):
        yield f"Zone, last {YEAR} days", row["recent_zone"], last_year(row)
    if notes := fmt.text(row["notes"]):
        yield "Notes", "", notes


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


def _tests_table(summary: list[dict[str, Any]]) -> ReportTable:
    """A row for each series and test, with its p-values and statistic."""
    rows = [
        [test.name, test.measure, test.explanation]
        + [row.get(name or "") for name in (*SERIES, test.finite, test.asymptotic, test.statistic)]
        for row in summary
        for test in TESTS
    ]
    names = ["test", "measure", "question", *SERIES, "p_value", "asymptotic", "statistic"]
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
        SERIES,
        page_only=("result", "question"),
        terminal_only=["measure"],
        note="Among so many tests a correct model is now and then rejected by one, so the verdicts "
        "rest on two each.",
        empty="No result.",
        whole=True,
    )
