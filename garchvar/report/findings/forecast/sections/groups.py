"""Risk by desk, sector or any other tag."""

from collections.abc import Iterator

import pandas as pd

from garchvar.charts.risk import bars_chart
from garchvar.charts.theme import MONEY, Chart
from garchvar.report import columns as col
from garchvar.report import formats as fmt
from garchvar.report.blocks import (
    BOTH,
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
from garchvar.report.findings.shared.positions import BARS, largest_first, share_of

PLACE = 25


def outline(forecast: Forecast) -> Outline:
    if not forecast.run.has("groups"):
        return
    rows = forecast.first_horizon(forecast.run.table("groups", model=forecast.models.names))
    blocks: list[Block] = []
    for number, (tag, own) in enumerate(rows.groupby("group_by", sort=False)):
        own = largest_first(own, "component_VaR", "VaR_amount")
        blocks += [lazily(FULL, _figure, number, tag, own), _table(number, tag, own)]
    lead = (
        "Components add up to the portfolio's figure, and a negative one is a hedge. Stand-alone "
        "is the group's figure were it the whole book; its hits are against that VaR, in the last "
        "250 scored forecasts."
    )
    yield Section("groups", "Groups", blocks, lead)


def _figure(number: int, tag: str, rows: pd.DataFrame) -> Iterator[Figure]:
    def chart(own: pd.DataFrame) -> Chart:
        own = own.head(BARS)
        series = {"Component": own["component_VaR"], "Stand-alone": own["VaR_amount"]}
        amounts = {name: column.to_numpy(float) for name, column in series.items()}
        return bars_chart(own["group"].tolist(), amounts, "VaR", MONEY)

    some = f": the {BARS} largest" * (rows["group"].nunique() > BARS)
    views = views_of(rows.dropna(subset="VaR_amount"), CASE, chart)
    yield Figure(f"groups-{number}", f"VaR by {tag}{some}", views)


def _table(number: int, tag: str, rows: pd.DataFrame) -> Table:
    money = fmt.money_like(rows["VaR_amount"])
    total = rows.groupby(list(CASE))["component_VaR"].transform("sum")
    scored = rows["observations"] > 0
    record = [f"{h:,.0f}/{n:,.0f}" for h, n in zip(rows["hits"], rows["observations"], strict=True)]
    rows = rows.assign(
        share=share_of(rows["component_VaR"], total),
        record=pd.Series(record, rows.index).where(scored, fmt.MISSING),
        # A green light on a handful of days would reassure without cause.
        zone=rows["zone"].where(rows["expected"] >= 1),
    )
    columns = [
        col.name("group", fmt.sentence(tag)),
        col.number("value", "Value", money),
        col.number("component_VaR", "VaR", money, "component", short="Comp."),
        col.number("share", "Share", lambda share: fmt.percent(share, 1), "of VaR", short="Share"),
        col.number("VaR_amount", "VaR", money, "stand-alone", short="Alone"),
        col.number("component_CVaR", "CVaR", money, "component", shown=FULL),
        col.number("CVaR_amount", "CVaR", money, "stand-alone", shown=FULL),
        col.number("record", "Hits", fmt.text),
        col.marked("zone", "Zone", shown=FULL),
        col.STATUS,
    ]
    shown, title = BOTH if number == 0 else FULL, f"Risk by {tag}"
    return Table(
        f"by-group-{number}",
        title,
        rows,
        columns,
        CASE,
        shown=shown,
        brief_rows=5,
        file="groups.csv",
    )
