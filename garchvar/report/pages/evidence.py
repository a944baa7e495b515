"""The evidence on one series of forecasts at a time: its chart, zones, tests and exceptions."""

from typing import Any

import pandas as pd

from garchvar.charts.backtest import zones_chart
from garchvar.charts.figures import time_values
from garchvar.charts.theme import Unit
from garchvar.report.page import Cell, Column, Figure, Mark, Rows, Table, Views, table_of
from garchvar.report.pages import formats as show
from garchvar.report.pages.outcomes import SERIES, series_key
from garchvar.report.terminal import common
from garchvar.statistics.basel import YEAR, zone_limits, zones_through_time
from garchvar.statistics.evaluation import exceptions
from garchvar.statistics.glossary import TESTS
from garchvar.statistics.verdict import SIGNIFICANCE

_LARGEST = 10


def zones_figure(forecasts: pd.DataFrame) -> list[Figure]:
    """Nothing where no series has a year of one-day forecasts, which the zones are defined for."""
    # The axis spans every forecast, so that it lines up with the chart of the hits.
    days = forecasts.groupby(list(SERIES), sort=False)["date"]
    charts = {
        series_key(*key): zones_chart(
            time_values(days.get_group(key)), counts.to_numpy(), *zone_limits(YEAR, key[-1]), YEAR
        )
        for key, counts in zones_through_time(forecasts).groupby(list(SERIES), sort=False)["hits"]
    }
    figure = Figure(
        "zones",
        f"Hits in the last {YEAR} days, over the Basel zones",
        Views(SERIES, charts),
        "Yellow casts doubt on the model; red all but rules it out.",
        empty=f"The zones need {YEAR} one-day forecasts.",
    )
    return [figure] if charts else []


def exceptions_table(forecasts: pd.DataFrame, unit: Unit) -> Table:
    found = exceptions(forecasts).sort_values("excess", ascending=False, kind="stable")
    largest = show.with_level_text(found.groupby(list(SERIES), sort=False).head(_LARGEST))
    amount = show.amounts(unit, forecasts["VaR"])
    fields = [
        show.name("date", "Date", common.day),
        show.number("loss", "Loss", amount),
        show.number("VaR", "VaR", amount),
        show.number("CVaR", "CVaR", amount),
        show.number("excess", "Beyond VaR", amount),
        show.number("ratio", "Loss ÷ VaR", common.number),
    ]
    note = f"Up to {_LARGEST} hits, by the size of the loss beyond VaR ({unit.name})."
    return table_of(
        "exceptions", "Largest exceptions", largest, fields, SERIES, note=note, empty="No hits."
    )


def _by_series(summary: pd.DataFrame) -> dict[tuple[str, ...], dict[str, Any]]:
    records = (dict(zip(summary.columns, row, strict=True)) for row in summary.to_numpy(object))
    return {tuple(row[name] for name in SERIES): row for row in records}


def standing_table(summary: pd.DataFrame) -> Table:
    columns = [Column("Check", "name"), Column("Result", "name"), Column("Finding", "prose")]
    views = {key: _standing(row) for key, row in _by_series(summary).items()}
    return Table("standing", "Standing", columns, Views(SERIES, views), empty="No result.")


def _standing(row: dict[str, Any]) -> Rows:
    span = f"{common.count(row['hits'], 'hit')} in {common.count(row['observations'], 'forecast')}"
    rows: Rows = [
        ["VaR", show.mark(row["verdict"]), show.sentence(row["reason"])],
        ["CVaR", show.mark(row["cvar_verdict"]), show.sentence(row["cvar_reason"])],
        [
            "Zone, days tested",
            show.mark(row["zone"]),
            f"{span}, {common.day(row['start'])} to {common.day(row['end'])}",
        ],
    ]
    if pd.notna(row["recent_hits"]):
        facts = [common.count(int(row["recent_hits"]), "hit")]
        if pd.notna(row["basel_multiplier"]):
            facts.append(f"Basel multiplier {row['basel_multiplier']:.2f}")
            facts.append(f"FRTB multiplier {row['frtb_multiplier']:.2f}")
        if desk := show.text(row["frtb_desk"]):
            facts.append(f"{'within' if desk == 'pass' else 'over'} the FRTB desk limit")
        rows.append([f"Zone, last {YEAR} days", show.mark(row["recent_zone"]), "; ".join(facts)])
    if notes := show.text(row["notes"]):
        rows.append(["Notes", "", notes])
    return rows


def _result(p_value: float) -> Cell:
    if pd.isna(p_value):
        return Mark("Untested", "muted")
    return Mark("Rejected", "warn") if p_value <= SIGNIFICANCE else Mark("Not rejected", "good")


def tests_table(summary: pd.DataFrame) -> Table:
    columns = [
        Column("Test", "name"),
        Column(f"At {SIGNIFICANCE:.0%}", "name"),
        Column("p-value", subtitle="finite-sample"),
        Column("p-value", subtitle="asymptotic"),
        Column("Statistic"),
        Column("What it asks", "prose"),
    ]
    views: dict[tuple[str, ...], Rows] = {
        key: [
            [
                test.name,
                _result(row[test.finite]),
                common.p_value(row[test.finite]),
                common.p_value(row.get(test.asymptotic or "")),
                show.statistic(row.get(test.statistic or "")),
                test.explanation,
            ]
            for test in TESTS
        ]
        for key, row in _by_series(summary).items()
    }
    note = (
        "Among so many tests a correct model is now and then rejected by one, so the verdicts rest "
        "on two each. A test is untested where it lacks hits or an input."
    )
    return Table("tests", "All tests", columns, Views(SERIES, views), note, "No result.")
