"""Each asset's own VaR and CVaR, where there is no portfolio."""

from collections.abc import Iterator

import pandas as pd

from garchvar.charts.risk import bars_chart
from garchvar.charts.theme import PERCENT, Chart
from garchvar.report import columns as col
from garchvar.report import formats as fmt
from garchvar.report.blocks import (
    BRIEF,
    FULL,
    Block,
    Figure,
    Outline,
    Section,
    Table,
    lazily,
    views_of,
)
from garchvar.report.findings.forecast import Forecast
from garchvar.report.findings.shared.focus import CASE
from garchvar.report.findings.shared.positions import BARS, largest_first

PLACE = 10
_FIGURES = [
    col.number("sigma", "Sigma", fmt.percent),
    col.number("VaR", "VaR", fmt.percent),
    col.number("VaR_change", "Change", fmt.signed(fmt.percent), "in VaR", short="Change"),
    col.number("CVaR", "CVaR", fmt.percent),
    col.number("CVaR_change", "Change", fmt.signed(fmt.percent), "in CVaR", shown=FULL),
    col.STATUS,
]


def outline(forecast: Forecast) -> Outline:
    if not forecast.has_portfolio:
        blocks = [lazily(BRIEF, _side_by_side, forecast), lazily(FULL, _by_case, forecast.charted)]
        yield Section("assets", "Assets", blocks, forecast.models.note)


def _side_by_side(forecast: Forecast) -> Iterator[Table]:
    """A terminal has no selectors, so the models, sides and levels share one table."""
    rows, title = forecast.table, f"Assets, {forecast.horizon}"
    if len(rows) > Table.brief_rows:
        rows = largest_first(rows[rows["level"] == rows["level"].max()], "VaR")
        title += ", highest VaR first"
    columns = [col.ASSET, col.MODEL, *col.side(rows), col.LEVEL, *_FIGURES]
    yield Table("assets", title, rows, columns, file="forecast.csv")


def _by_case(table: pd.DataFrame) -> Iterator[Block]:
    def chart(own: pd.DataFrame) -> Chart:
        top = own.head(BARS)
        now, before = top["VaR"].to_numpy(float), top["previous_VaR"].to_numpy(float)
        return bars_chart(top["asset"].tolist(), {"Now": now, "Last run": before}, "VaR", PERCENT)

    rows = largest_first(table, "VaR")
    title = "VaR by asset" if table["asset"].nunique() <= BARS else f"The {BARS} highest VaRs"
    yield Figure("risk", title, views_of(rows.dropna(subset="VaR"), CASE, chart))
    note = "As log returns. A change is since the last run, in percentage points."
    note = fmt.paragraph(note, col.statuses(rows["status"]))
    yield Table("assets", "Every asset", rows, [col.ASSET, *_FIGURES], CASE, note=note)
