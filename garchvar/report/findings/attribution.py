"""A book's risk by position, by group and by class of factor.

All three are shown alike: each part has its component of the book's figure and its stand-alone
figure.
"""

import pandas as pd

from garchvar.charts.risk import bars_chart
from garchvar.charts.theme import Chart
from garchvar.conventions import PORTFOLIO
from garchvar.report import formats as fmt
from garchvar.report.blocks import (
    Outline,
    ReportFigure,
    ReportSection,
    ReportTable,
    views_of,
)
from garchvar.report.columns import OutputColumn, badge, column, explain_statuses, varying
from garchvar.report.findings import CASE, Findings

#: The most bars in a chart, and in one of groups, which should show every desk.
BARS, _GROUP_BARS = 12, 25
#: A total this small beside its components is only rounding error.
_ROUNDING = 1e-9

#: A row's ``status``, in words and colours that cannot be taken for the status of a limit.
DATA = column(
    "status",
    title="Data quality",
    short="Data",
    show=lambda word: "Sound" if word == "ok" else badge(word),
    usual="Sound",
)
_COLUMNS: list[str | OutputColumn] = [
    OutputColumn("state", "Limit", "verdict", "status", "Limit"),
    OutputColumn("use", "Limit", "remark", "used"),
    column("value", optional=True),
    "component_VaR",
    "share_of_VaR",
    OutputColumn("change", "Change", "money_change", "in component", "Change"),
    column("VaR_amount", "groups"),
    OutputColumn("VaR_share", "Stand-alone", "share", "of net assets"),
    "marginal_VaR",
    "component_CVaR",
    column("CVaR_amount", "groups"),
    OutputColumn("track_record", "Hits", "count", show=str, optional=True),
    "zone",
    DATA,
    column("factors", "classes"),
]
_PAGE_ONLY = (
    "use",
    "VaR_share",
    "marginal_VaR",
    "component_CVaR",
    "CVaR_amount",
    "zone",
    "factors",
)
#: The columns that the page has in a second table for groups, so that both are legible on paper.
_SECOND_TABLE = ("component_CVaR", "CVaR_amount", "track_record", "zone")
_PARTS = (
    "Components add up to the portfolio's figure, and a negative one is a hedge. Stand-alone is"
)


def largest_first(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """The rows sorted by the columns' absolute values, descending, with missing values first."""
    return rows.sort_values(
        list(columns), ascending=False, kind="stable", na_position="first", key=abs
    )


def by_level(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows sorted with the highest level first, and then by horizon."""
    return rows.sort_values(["level", "horizon"], ascending=[False, True], kind="stable")


def case_columns(rows: pd.DataFrame) -> list[str]:
    """The key columns to show: the model and side if they vary, the horizon and the level."""
    return [*varying(rows, "model", "side"), "horizon", "level"]


def share_of(component: pd.Series, total: pd.Series) -> pd.Series:
    """Each component divided by its total, or NaN if the total is zero (as in a closed book)."""
    return component / total.where(total > _ROUNDING * component.abs().max())


def telling_zones(rows: pd.DataFrame) -> pd.Series:
    """The rows' Basel zones, but not a green one with under one hit expected: it says nothing."""
    return rows["zone"].mask((rows["expected"] < 1) & (rows["zone"] == "green"))


def position_blocks(forecast: pd.DataFrame, full: bool, page: Findings) -> Outline:
    """Yield the chart and tables of risk by position, from one day's rows of ``forecast.csv``."""
    is_total, by = forecast["position"] == PORTFOLIO, [*CASE, "horizon"]
    rows = forecast[~is_total].join(
        forecast[is_total].set_index(by)["VaR_amount"].rename("total"), by
    )
    rows["share_of_VaR"] = share_of(rows["component_VaR"], rows["total"])
    if "previous_component_VaR" in rows:
        rows["change"] = rows["component_VaR"] - rows["previous_component_VaR"]
    table = _table("positions", column("position"), rows, page, "forecast", 10)
    table.note = f"{_PARTS} the position's figure were it held by itself. {table.note}"
    table.page_rows = 20
    if full:
        yield _figure("contributions", "Contributions to VaR", table, page)
    yield table
    # For shares and cash, the exposure is simply the value.
    if "type" in rows and rows["type"].isin(["future", "bond", "dv01", "option"]).any():
        yield _exposures_table(table.frame)


def groups_section(groups: pd.DataFrame, full: bool, page: Findings) -> Outline:
    """Yield the section on risk by group of positions, from ``groups.csv``.

    Each tag that positions are grouped by has a table. The terminal shows every group of the
    first tag, and every desk.
    """
    yield ReportSection(
        "groups",
        "Groups",
        f"{_PARTS} the group's figure were it the whole book; its hits are against that VaR, in "
        "the last 250 scored forecasts. Of several limits, the most urgent is shown.",
    )
    for number, (tag, rows) in enumerate(groups.groupby("group_by", sort=False)):
        total = rows.groupby([*CASE, "horizon"])["component_VaR"].transform("sum")
        hits = rows["hits"].map(fmt.whole) + "/" + rows["observations"].map(fmt.whole)
        rows = rows.assign(
            share_of_VaR=share_of(rows["component_VaR"], total),
            track_record=hits.where(rows["observations"] > 0, fmt.MISSING),
            zone=telling_zones(rows),
        )
        key = column("group", title=fmt.sentence(tag))
        table = _table(f"by-group-{number}", key, rows, page, "groups", 0)
        table.title, table.terminal_only = f"Risk by {tag}", _SECOND_TABLE
        if full or number == 0 or tag.casefold() == "desk":
            yield table
        if full:
            yield _figure(f"groups-{number}", f"VaR by {tag}", table, page)
            columns = [key, *(one for one in table.columns_except(()) if one.name in _SECOND_TABLE)]
            title = f"CVaR and track record by {tag}"
            yield ReportTable(f"cvar-{number}", title, table.frame, columns, table.by)


def classes_section(classes: pd.DataFrame, full: bool, page: Findings) -> Outline:
    """Yield the section on risk by class of factor, from ``classes.csv``."""
    lead = f"{_PARTS} the portfolio's figure if only the factors of that class move."
    yield ReportSection("classes", "Classes of factor", lead)
    table = _table("by-class", column("class"), classes, page, "classes", 6)
    if full or classes["class"].nunique() > 1:
        yield table
    if full:
        yield _figure("classes", "VaR by class of factor", table, page)


def _table(
    name: str, key: OutputColumn, rows: pd.DataFrame, page: Findings, saved: str, terminal_rows: int
) -> ReportTable:
    """A table with a row for each position, group or class, the largest component VaR first."""
    return ReportTable(
        name,
        f"Risk by {key.name}",
        largest_first(rows, "component_VaR", "VaR_amount"),
        [key, *_COLUMNS],
        (*CASE, "horizon") if "horizon" in page.choices else CASE,
        saved,
        page_only=_PAGE_ONLY,
        note=explain_statuses(rows) if "status" in rows else "",
        terminal_rows=terminal_rows,
    )


def _figure(name: str, title: str, table: ReportTable, page: Findings) -> ReportFigure:
    """Bars of component and stand-alone VaR for the first rows of one of these tables."""
    key = table.columns_except(())[0].name
    most = _GROUP_BARS if key == "group" else BARS

    def chart(own: pd.DataFrame) -> Chart:
        shown, rest = own.iloc[:most], own["component_VaR"].iloc[most:]
        series = {"Component": shown["component_VaR"], "Stand-alone": shown["VaR_amount"]}
        chart = bars_chart(shown[key], series, "VaR", page.money_unit)
        if len(rest):
            # In words, since one bar for hundreds of positions would dwarf the others.
            total = f": {page.money(rest.sum())} in all" if rest.notna().any() else ""
            chart["layout"]["xaxis"]["title"]["text"] += f"<br>{len(rest):,} more not drawn{total}"
        return chart

    return ReportFigure(
        name, title, views_of(table.frame.dropna(subset="VaR_amount"), table.by, chart)
    )


def _exposures_table(rows: pd.DataFrame) -> ReportTable:
    """A table of each position's exposure, delta, vega and DV01."""
    rows = largest_first(rows.drop_duplicates("position").dropna(subset="exposure"), "exposure")
    figures = ("exposure", "delta", "vega", "dv01")
    return ReportTable(
        "exposures",
        "Exposures",
        rows,
        ["position", "type", *(column(name, show=fmt.money_like(rows[name])) for name in figures)],
        saved="forecast",
        note="Exposure is the value of a share or a bond, a future's notional, an option's delta "
        "in money, and 10,000 times a DV01 line. Vega is the gain if implied volatility rises by "
        "one point, and DV01 the loss if yields rise by one basis point.",
        page_rows=20,
        terminal_rows=8,
        optional=True,
    )


def dv01_section(rows: pd.DataFrame) -> Outline:
    """Yield the section on the book's DV01 in each yield and each spread."""
    yield ReportSection("dv01", "Rates and spreads")
    totals = rows[rows["position"] == PORTFOLIO]
    yield ReportTable(
        "dv01-by-tenor",
        "DV01 by tenor and spread",
        totals,
        ["factor", "class", "dv01"],
        saved="dv01",
        amounts=fmt.money_like(totals["dv01"]),
        note="The loss if one yield or spread alone rises by one basis point.",
        optional=True,
    )
