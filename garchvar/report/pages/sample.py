"""What the reports of `describe` and `fit` share: the shape and dependence of one sample."""

from collections import defaultdict
from collections.abc import Mapping

import pandas as pd

from garchvar.charts import diagnostics
from garchvar.charts.theme import Chart, Unit
from garchvar.conventions import Array
from garchvar.report.page import Block, Cell, Figure, Key, Mark, Table, Views, table_of
from garchvar.report.pages import formats as show
from garchvar.report.terminal import common
from garchvar.statistics.diagnostics import EXPLANATIONS, Candidate, autocorrelations, box_plot

# The title, the note, and whether the chart takes half the width.
_CAPTIONS = {
    "prices": ("Prices", "", False),
    "returns": ("Returns", "Calm and stormy stretches are what a GARCH model describes.", False),
    "volatility": ("Returns and fitted volatility", "About 95% of days should fall inside.", False),
    "residuals": ("Standardised residuals", "Returns less their mean, over sigma.", False),
    "histogram": ("Histogram and fitted densities", "The middle 99% of the sample.", True),
    "qq": ("Q-Q plot", "Points leave the line where a distribution misses the sample.", True),
    "left-tail": ("Close-up of the lower tail", "The lowest 5%: a long position's losses.", True),
    "right-tail": (
        "Close-up of the upper tail",
        "The highest 5%: a short position's losses.",
        True,
    ),
    "box": ("Box plot", "Outliers lie over 1.5 interquartile ranges outside the box.", False),
    "hill": ("Hill plot", "Fewer degrees mean heavier tails. Read it where it is flat.", True),
    "running-moments": (
        "Running moments",
        "Of the returns so far. A moment that never settles may not exist.",
        True,
    ),
    "acf": ("Autocorrelation", "By chance, about one bar in 20 crosses the band.", True),
    "acf-squares": (
        "Autocorrelation of squares",
        "Many bars above the band mean clustered volatility.",
        True,
    ),
}


class Gallery:
    """Charts gathered one sample at a time, and given back as figures."""

    def __init__(self, by: Key) -> None:
        self._by = by
        self._charts: dict[str, dict[Key, Chart]] = defaultdict(dict)

    def add(self, key: Key, charts: Mapping[str, Chart]) -> None:
        for name, chart in charts.items():
            self._charts[name][key] = chart

    def figures(self, *names: str) -> list[Block]:
        return [
            Figure(name, title, Views(self._by, self._charts[name]), note, half)
            for name in names
            for title, note, half in [_CAPTIONS[name]]
            if self._charts[name]
        ]


def shape_charts(
    values: Array, candidates: Mapping[str, Candidate], what: str, unit: Unit
) -> dict[str, Chart]:
    densities = {name: candidate.density for name, candidate in candidates.items()}
    quantiles = {name: candidate.quantile for name, candidate in candidates.items()}
    correlations = autocorrelations(values)
    lags, band = correlations["lag"].to_numpy(), float(correlations["band"].iloc[0])
    return {
        "histogram": diagnostics.histogram_chart(values, densities, what, unit),
        "qq": diagnostics.qq_chart(values, quantiles, unit),
        "left-tail": diagnostics.tail_chart(values, densities, what, unit, left=True),
        "right-tail": diagnostics.tail_chart(values, densities, what, unit, left=False),
        "box": diagnostics.box_chart(box_plot(values), what, unit),
        **{
            name: diagnostics.autocorrelation_chart(lags, correlations[column].to_numpy(), band)
            for name, column in (("acf", "returns"), ("acf-squares", "squares"))
        },
    }


def tests_table(title: str, tests: pd.DataFrame, by: Key, note: str) -> Table:
    def finding(row: tuple[str, bool, float]) -> Cell:
        verdict, rejected, p_value = row
        return Mark(
            show.sentence(verdict), "muted" if pd.isna(p_value) else "warn" if rejected else ""
        )

    findings = list(zip(tests["verdict"], tests["rejected"], tests["p_value"], strict=True))
    fields = [
        show.name("test", "Test"),
        show.name("finding", "Finding", finding),
        show.number("p_value", "p-value", common.p_value),
        show.number("statistic", "Statistic", show.statistic),
        show.prose("test", "What it asks", lambda test: EXPLANATIONS.get(test, "")),
    ]
    note = f"{note} A triangle marks a test that rejects at 5%.".strip()
    return table_of("tests", title, tests.assign(finding=findings), fields, by, note=note)
