"""What `forecast` and `history` share: positions, and forecasts scored against outcomes."""

from typing import Any

import numpy as np
import pandas as pd

from garchvar.charts.risk import bars_chart
from garchvar.charts.theme import MONEY, PERCENT, Chart, Unit
from garchvar.conventions import PORTFOLIO
from garchvar.report import columns as col
from garchvar.report import formats as fmt
from garchvar.report.blocks import FULL, Block, Figure, Table, lazily, views_of
from garchvar.report.findings.shared.focus import CASE

BARS = 12
MEASURES = ("VaR", "CVaR")
_ROUNDING = 1e-9


def largest_first(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """By size, after the rows that lack the figure, which the reader must not miss."""
    sizes = [np.nan_to_num(rows[name].to_numpy(float), nan=np.inf) for name in reversed(columns)]
    return rows.iloc[np.lexsort(-np.abs(sizes))]


def share_of(component: pd.Series, total: pd.Series) -> pd.Series:
    """Blank where the total is nothing but rounding, as in a book that is closed out."""
    return component / total.where(total > _ROUNDING * component.abs().max())


def position_blocks(table: pd.DataFrame) -> list[Block]:
    """One day's positions, from rows in the columns of forecast.csv."""
    is_total = table["position"] == PORTFOLIO
    totals = table[is_total].set_index(list(CASE))["VaR_amount"].rename("total")
    rows = table[~is_total].join(totals, on=list(CASE))
    rows["share"] = share_of(rows["component_VaR"], rows["total"])
    if "previous_component_VaR" in rows:
        rows["change"] = rows["component_VaR"] - rows["previous_component_VaR"]
    rows = largest_first(rows, "component_VaR", "VaR_amount")
    return [lazily(FULL, _contributions_figure, rows), _positions_table(rows), *_exposures(rows)]


def _exposures(rows: pd.DataFrame) -> list[Table]:
    """Only where something is held whose exposure is not simply its value."""
    if "type" not in rows or not rows["type"].isin(["future", "bond", "dv01", "option"]).any():
        return []
    rows = largest_first(rows.drop_duplicates("position").dropna(subset="exposure"), "exposure")
    money = fmt.money_like(rows["exposure"])
    columns = [
        col.name("position", "Position"),
        col.name("type", "Type"),
        col.number("exposure", "Exposure", money),
        col.number("delta", "Delta", fmt.money_like(rows["delta"]), "in units", short="Delta"),
        col.number("vega", "Vega", fmt.money_like(rows["vega"]), "a point", short="Vega"),
        col.number("dv01", "DV01", fmt.money_like(rows["dv01"])),
    ]
    note = (
        "Exposure is the value of a share or a bond, a future's notional, an option's delta in "
        "money, and 10,000 times a DV01 line. Vega is the gain if implied volatility rises by one "
        "point, and DV01 the loss if yields rise by one basis point."
    )
    shape: dict[str, Any] = {"first_rows": 20, "brief_rows": 8, "file": "forecast.csv"}
    return [Table("exposures", "Exposures", rows, columns, note=note, spare=True, **shape)]


def _contributions_figure(rows: pd.DataFrame) -> list[Figure]:
    views = views_of(rows.dropna(subset="VaR_amount"), CASE, _contributions)
    note = (
        "Components add up to the portfolio's VaR; a negative one is a hedge. "
        "Stand-alone is the position's VaR were it held by itself."
    )
    return [Figure("contributions", "Contributions to VaR", views, note)]


def _contributions(rows: pd.DataFrame) -> Chart:
    shown, rest = rows.iloc[:BARS], rows["component_VaR"].iloc[BARS:]
    component, alone = (shown[name].to_numpy(float) for name in ("component_VaR", "VaR_amount"))
    series = {"Component": component, "Stand-alone": alone}
    chart = bars_chart(shown["position"].tolist(), series, "VaR", MONEY)
    if len(rest):
        # In words, as one bar for hundreds of positions would dwarf the others.
        total = f": {fmt.money(rest.sum())} in all" if rest.notna().any() else ""
        chart["layout"]["xaxis"]["title"]["text"] += f"<br>{len(rest):,} more not drawn{total}"
    return chart


def _positions_table(rows: pd.DataFrame) -> Table:
    money = fmt.money_like(rows["VaR_amount"])
    columns = [
        col.name("position", "Position"),
        col.number("value", "Value", money),
        col.number("component_VaR", "VaR", money, "component", short="Comp."),
        col.number("share", "Share", lambda share: fmt.percent(share, 1), "of VaR", short="Share"),
        col.number("change", "Change", fmt.signed(money), "in component", short="Change"),
        col.number("VaR_amount", "VaR", money, "stand-alone", short="Alone"),
        col.number("marginal_VaR", "VaR", fmt.percent, "marginal", shown=FULL),
        col.number("component_CVaR", "CVaR", money, "component", shown=FULL),
        col.number("CVaR_amount", "CVaR", money, "stand-alone", shown=FULL),
        col.STATUS,
    ]
    return Table(
        "positions",
        "Risk by position",
        rows,
        columns,
        CASE,
        note=col.statuses(rows["status"]),
        first_rows=20,
        brief_rows=10,
        file="forecast.csv",
    )


def in_reported_units(rows: pd.DataFrame, has_portfolio: bool) -> tuple[pd.DataFrame, Unit, str]:
    """History rows as a forecasts table: in money for a portfolio, and else as returns."""
    rows = rows.assign(asset=rows["position"])
    if not has_portfolio:
        return rows, PERCENT, "Log return"
    amounts = {name: rows[f"{name}_amount"] for name in ("realized", "VaR", "CVaR")}
    return rows.assign(**amounts), MONEY, "P&L"
