"""Each asset's own VaR and CVaR, where there is no portfolio."""

from collections.abc import Iterator

import pandas as pd

from garchvar.charts.risk import bars_chart
from garchvar.charts.theme import Chart
from garchvar.report import columns as col
from garchvar.report import formats as fmt
from garchvar.report.blocks import (
    BOTH,
    BRIEF,
    FULL,
    Block,
    Column,
    Figure,
    Outline,
    Section,
    Table,
    Text,
    lazily,
    views_of,
)
from garchvar.report.findings.forecast import Forecast
from garchvar.report.findings.shared.focus import CASE
from garchvar.report.findings.shared.positions import BARS, largest_first
from garchvar.report.units import Units

PLACE = 10


def outline(forecast: Forecast) -> Outline:
    if not forecast.has_portfolio:
        by_case = lazily(FULL, _by_case, forecast.charted, forecast.units)
        # The selectors know no horizon, so the report too needs this table to show several.
        shown = BOTH if col.days(forecast.every_horizon) else BRIEF
        blocks = [lazily(shown, _side_by_side, forecast), by_case]
        yield Section("assets", "Assets", blocks, forecast.models.note)


def _figures(rows: pd.DataFrame, units: Units) -> list[Column]:
    amount = units.formats(rows, "VaR")
    change = amount.wrapped(fmt.signed)
    return [
        col.number("sigma", "Sigma", amount),
        col.number("VaR", "VaR", amount),
        col.number("VaR_change", "Change", change, "in VaR", short="Change"),
        col.number("CVaR", "CVaR", amount),
        col.number("CVaR_change", "Change", change, "in CVaR", shown=FULL),
        col.STATUS,
    ]


def _highest_first(rows: pd.DataFrame, units: Units) -> pd.DataFrame:
    """A VaR in a column's own units cannot be ranked with the others, so those come last."""
    absolute = units.absolute_rows(rows)
    return pd.concat([largest_first(rows[~absolute], "VaR"), rows[absolute]])


def _side_by_side(forecast: Forecast) -> Iterator[Block]:
    """A terminal has no selectors, so the models, sides and levels share one table."""
    rows, units = forecast.every_horizon, forecast.units
    title = "Assets" if col.days(rows) else f"Assets, {forecast.horizon}"
    if len(rows) > Table.brief_rows:
        rows = _highest_first(rows[rows["level"] == rows["level"].max()], units)
        title += "" if units.absolute_rows(rows).all() else ", highest VaR first"
    columns = [
        col.ASSET,
        col.MODEL,
        *col.side(rows),
        *col.days(rows),
        col.LEVEL,
        *_figures(rows, units),
    ]
    yield Table("assets-together", title, rows, columns, file="forecast.csv")
    yield Text([units.remark(rows["asset"])])


def _by_case(table: pd.DataFrame, units: Units) -> Iterator[Block]:
    def chart(own: pd.DataFrame) -> Chart:
        top = largest_first(own, "VaR").head(BARS)
        names = top["asset"].tolist()
        now, before = top["VaR"].to_numpy(float), top["previous_VaR"].to_numpy(float)
        return bars_chart(names, {"Now": now, "Last run": before}, "VaR", units.unit(names[0]))

    rows = _highest_first(table, units)
    known = rows.dropna(subset="VaR")
    groups = known.groupby(units.absolute_rows(known))
    for name, (is_absolute, own) in zip(("risk", "risk-absolute"), groups, strict=False):
        title = "VaR by asset" if own["asset"].nunique() <= BARS else f"The {BARS} highest VaRs"
        title += ", each in its own units" if is_absolute else ""
        yield Figure(name, title, views_of(own, CASE, chart))
    note = "As log returns. A change is since the last run, in percentage points."
    if units.absolute_rows(rows).all():
        note = "A change is since the last run."
    note = fmt.paragraph(note, units.remark(rows["asset"]), col.statuses(rows["status"]))
    columns = [col.ASSET, *_figures(rows, units)]
    yield Table("assets", "Every asset", rows, columns, CASE, note=note)
