"""What the daily batch's two reports share: positions, and forecasts scored against outcomes."""

import numpy as np
import pandas as pd

from garchvar.charts.risk import bars_chart
from garchvar.charts.theme import MONEY, PERCENT, Chart, Unit
from garchvar.conventions import PORTFOLIO
from garchvar.report.page import Block, Figure, Table, Views, table_of
from garchvar.report.pages import formats as show
from garchvar.report.terminal import common

CASE = ("model", "side", "level")
BARS = 12


def largest_first(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """By size, after the rows that lack the figure, which the reader must not miss."""
    sizes = [np.nan_to_num(rows[name].to_numpy(float), nan=np.inf) for name in reversed(columns)]
    return rows.iloc[np.lexsort(-np.abs(sizes))]


def position_blocks(table: pd.DataFrame) -> list[Block]:
    """One day's positions, from rows in the columns of forecast.csv with levels as text."""
    is_total = table["position"] == PORTFOLIO
    totals = table[is_total].set_index(list(CASE))["VaR_amount"].rename("total")
    rows = table[~is_total].join(totals, on=list(CASE))
    rows["share"] = rows["component_VaR"] / rows["total"].where(rows["total"] > 0)
    if "previous_component_VaR" in rows:
        rows["change"] = rows["component_VaR"] - rows["previous_component_VaR"]
    rows = largest_first(rows, "component_VaR", "VaR_amount")
    known = rows.dropna(subset="VaR_amount").groupby(list(CASE), sort=False)
    charts = {key: _contributions(own) for key, own in known}
    note = (
        "Components add up to the portfolio's VaR; a negative one is a hedge. "
        "Stand-alone is the position's VaR were it held by itself."
    )
    figure = Figure("contributions", "Contributions to VaR", Views(CASE, charts), note)
    return [*([figure] if charts else []), _positions_table(rows)]


def _contributions(rows: pd.DataFrame) -> Chart:
    shown, rest = rows.iloc[:BARS], rows["component_VaR"].iloc[BARS:]
    component, alone = (shown[name].to_numpy(float) for name in ("component_VaR", "VaR_amount"))
    series = {"Component": component, "Stand-alone": alone}
    chart = bars_chart(shown["position"].tolist(), series, "VaR", MONEY)
    if len(rest):
        # In words, as one bar for hundreds of positions would dwarf the others.
        total = f": {common.money(rest.sum())} in all" if rest.notna().any() else ""
        chart["layout"]["xaxis"]["title"]["text"] += f"<br>{len(rest):,} more not drawn{total}"
    return chart


def _positions_table(rows: pd.DataFrame) -> Table:
    money = show.scaled_to(rows["VaR_amount"])
    fields = [
        show.name("position", "Position"),
        show.number("value", "Value", money),
        show.number("component_VaR", "VaR", money, "component"),
        show.number("share", "Share", lambda share: common.percent(share, 1), "of VaR"),
        show.number("change", "Change", show.signed(money), "in component"),
        show.number("VaR_amount", "VaR", money, "stand-alone"),
        show.number("component_CVaR", "CVaR", money, "component"),
        show.number("CVaR_amount", "CVaR", money, "stand-alone"),
        show.name("status", "Status", show.mark),
    ]
    note = show.statuses(rows["status"])
    return table_of("positions", "Every position", rows, fields, CASE, note=note, first_rows=20)


def in_reported_units(rows: pd.DataFrame, has_portfolio: bool) -> tuple[pd.DataFrame, Unit, str]:
    """History rows as a forecasts table: in money for a portfolio, and else as returns."""
    rows = rows.assign(asset=rows["position"])
    if not has_portfolio:
        return rows, PERCENT, "Log return"
    amounts = {name: rows[f"{name}_amount"] for name in ("realized", "VaR", "CVaR")}
    return rows.assign(**amounts), MONEY, "P&L"
