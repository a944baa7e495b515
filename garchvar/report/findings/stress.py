"""The forecast's section on stress tests, the worst past days and stressed VaR.

The terminal has only a few sentences, and those only if the config asks for stress figures.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from garchvar.charts.risk import bars_chart
from garchvar.charts.theme import Unit
from garchvar.conventions import PORTFOLIO
from garchvar.report import formats as fmt
from garchvar.report.blocks import (
    Outline,
    Paragraph,
    ReportFigure,
    ReportSection,
    ReportTable,
    Views,
)
from garchvar.report.columns import Badge, OutputColumn, column
from garchvar.report.findings import Findings
from garchvar.report.findings.attribution import by_level, case_columns
from garchvar.storage.run import Run

#: The most tests, followers or positions that are named, and the most scenarios in the chart.
_NAMED, _CHARTED = 3, 25


def stress_section(page: Findings, net_assets: float, full: bool) -> Outline:
    """Yield the report's section on stress tests, or nothing if the run has no stress results."""
    run = page.run
    if not (facts := run.record["daily"].get("stress")) or not (full or facts["asked"]):
        return
    lead = "Today's book, fully revalued with no time passing. A loss is negative."
    yield ReportSection("stress", "Stress", lead)
    totals = run.table("stress", position=PORTFOLIO).sort_values("pnl", kind="stable")
    followers = _followers(run)
    if not full:
        yield Paragraph(list(_sentences(page, totals, facts["left_out"])), "Stress")
        yield from _remarks_on_tests(totals, followers)
        return
    if len(totals):
        yield _chart(totals, page.money_unit)
        yield _scenarios_table(run, totals, net_assets)
    if left_out := facts["left_out"]:
        names = fmt.listing(left_out, len(left_out))
        yield Paragraph([f"Left out, as too little of the book can be known then: {names}."])
    beyond = column("beyond_history", show=lambda is_so: Badge("Yes", "bad") if is_so else "No")
    yield ReportTable(
        "stress-followers",
        "The factors that follow a shock",
        followers,
        ["scenario", "factor", "move", "days", "largest_past_move", beyond],
        saved="followers",
        note="Points are differences in the factor's own units. The period is the length of the "
        "past moves in the regression. The largest past move is that within a quarter.",
        page_rows=12,
    )
    if len(rows := run.table("stress")) > 2 * len(totals):
        yield _largest_losses_table(rows[rows["position"] != PORTFOLIO], totals)
    days = run.table("worst_days")
    note = f"Of {fmt.count(facts['days'], 'day')}, each replayed as it was."
    if unknown := facts["unknown_days"]:
        note += f" Too little of the book can be known on {unknown:,} more."
    yield ReportTable(
        "worst-days",
        "The past days that would hurt most",
        days,
        ["date", "pnl", "worst_position", "worst_position_pnl", *_proxied_column(days)],
        saved="worst_days",
        amounts=fmt.money_like(days["pnl"]),
        note=note,
    )
    if run.has("stressed"):
        yield _stressed_var_table(run.table("stressed"))


def _followers(run: Run) -> pd.DataFrame:
    """The moves of the factors that respond to each stress shock, from ``followers.csv``.

    The moves are formatted as text. Rows are sorted by test and unit, the largest move first.
    """
    if not run.has("followers") or (rows := run.table("followers")).empty:
        return pd.DataFrame(columns=["scenario", "unit"])
    rows = rows.assign(place=rows["scenario"].factorize()[0], size=rows["move"].abs()).sort_values(
        ["place", "beyond_history", "unit", "size"], ascending=[True, False, False, False]
    )

    def as_text(name: str) -> pd.Series:
        returns = rows[name].map(lambda move: fmt.percent(move, 1))
        points = rows[name].map(lambda move: fmt.significant(move, 3) + " points" * pd.notna(move))
        return returns.where(rows["unit"] == "return", points)

    moves = as_text("move")
    return rows.assign(
        move=moves.mask(rows["move"] > 0, "+" + moves),
        largest_past_move=as_text("largest_past_move"),
    )


def _share(fraction: float) -> str:
    """The share of risk that is estimated from proxies, as text: '12%', '<1%', or '' for none."""
    return "" if not fraction > 0 else "<1%" if fraction < 0.005 else fmt.percent(fraction, 0)


def _proxied_column(rows: pd.DataFrame) -> list[OutputColumn]:
    """A list with the ``proxied_share`` column, or an empty list if no row uses a proxy."""
    return [column("proxied_share", show=_share)] if (rows["proxied_share"] > 0).any() else []


def _sentences(page: Findings, totals: pd.DataFrame, left_out: list[str]) -> Iterator[str]:
    """The terminal's summary: the worst of the user's tests, the worst crisis and stressed VaR."""
    own, crises = (
        [_result(row, page) for row in totals[totals["source"] == source].to_dict("records")]
        for source in ("config", "crisis")
    )
    if own:
        which = f", the worst {_NAMED} of {len(own)}" if len(own) > _NAMED else ""
        yield f"P&L in your tests{which}: {'; '.join(own[:_NAMED])}."
    if crises:
        which = f"Worst of {len(crises)} crises" if len(crises) > 1 else "Crisis"
        yield f"{which}: {crises[0]}."
    if left_out:
        yield f"Left out, as too little is known: {fmt.listing(left_out, 2)}."
    if page.run.has("stressed"):
        rows = page.run.table("stressed")
        row = rows.loc[rows["level"].idxmax()]
        name = f"Stressed {fmt.var_name({**row, 'cumulative': True})}"
        proxied = f", {_share(row['proxied_share'])} proxied" if row["proxied_share"] else ""
        yield (
            f"{name}: too little data."
            if pd.isna(row["VaR_amount"])
            else f"{name} is {page.money(row['VaR_amount'])} and CVaR "
            f"{page.money(row['CVaR_amount'])} ({fmt.span(row['start'], row['end'])}{proxied})."
        )


def _result(row: dict[str, Any], page: Findings) -> str:
    """A scenario's name and P&L, as 'Crash -1,200', with any proxy share or caution in brackets."""
    share = _share(row["proxied_share"])
    doubts = [f"{share} proxied"] * bool(share) + ["unreliable"] * (row["status"] == "unreliable")
    words = f"{row['scenario']} {page.money(row['pnl'], fmt.money_change)}"
    return f"{words} ({', '.join(doubts)})" if doubts else words


def _remarks_on_tests(totals: pd.DataFrame, followers: pd.DataFrame) -> Outline:
    """Yield terminal lines on the factors that respond most to each shock, and unreliable tests."""
    for test, rows in followers.groupby("scenario", sort=False):
        largest = rows.groupby("unit").head(_NAMED)
        beyond = largest["beyond_history"].map({True: " (beyond history)", False: ""})
        moves = ", ".join(largest["factor"] + " " + largest["move"] + beyond)
        more = len(rows) - len(largest)
        rest = f", and {more:,} more in followers.csv" if more else ""
        yield Paragraph([f"Following in {test}: {moves}{rest}."])
    for row in totals[totals["status"] == "unreliable"].to_dict("records"):
        if reason := fmt.text(row.get("message")):
            yield Paragraph([f"{row['scenario']} is unreliable: {reason}"])


def _chart(totals: pd.DataFrame, unit: Unit) -> ReportFigure:
    """A bar chart of the portfolio's P&L in its worst stress scenarios."""
    shown = totals.head(_CHARTED)
    names = shown["scenario"].mask(shown["proxied"], shown["scenario"] + "*")
    series = {
        kind: shown["pnl"].where(shown["source"] == source)
        for source, kind in {"config": "Your tests", "crisis": "Named crises"}.items()
    }
    chart = bars_chart(names, series, "Profit and loss", unit, barmode="overlay", showlegend=True)
    note = fmt.paragraph(
        f"The worst {_CHARTED} of {len(totals):,}." if len(totals) > _CHARTED else "",
        "* Rests on proxies." if shown["proxied"].any() else "",
    )
    return ReportFigure("stress-losses", "P&L by scenario", Views((), {(): chart}), note)


def _scenarios_table(run: Run, totals: pd.DataFrame, net_assets: float) -> ReportTable:
    """A table of the portfolio's P&L in each scenario, with the scenario's dates or shocks."""
    tests = {test["name"]: test for test in run.record["config"]["portfolio"].get("stress") or ()}

    def moves(row: dict[str, Any]) -> str:
        if not row["others"]:
            return fmt.span(row["start"], row["end"])
        test = tests[row["scenario"]]
        shocks = (test.get("classes") or {}) | (test.get("shocks") or {})
        named = [f"{name} {shock:+g}" for name, shock in shocks.items()]
        return f"{fmt.listing(named, _NAMED)}; others {row['others']}"

    frame = totals.assign(
        moves=list(map(moves, totals.to_dict("records"))),
        of_value=totals["pnl"] / net_assets,
        status=totals["status"].where(totals["status"] == "unreliable"),
    )
    columns: list[str | OutputColumn] = [
        "scenario",
        column("pnl", kind="money_change"),
        OutputColumn("of_value", "P&L", "share", "of net assets", digits="1"),
        OutputColumn("moves", "Moves", "remark"),
        *_proxied_column(totals),
        column("status", title="Data quality"),
        "message",
        column("proxy", title="No history then"),
    ]
    note = "Dates are from close to close."
    if (totals["others"] == "follow").any():
        note += " Factors that follow a shock move by their regression on it."
    if _proxied_column(totals):
        note += (
            " A factor with no history moves by its regression on those that have one, so its own "
            "surprises are missing."
        )
    return ReportTable(
        "stress-scenarios", "Stress scenarios", frame, columns, page_only=["proxy"], note=note
    )


def _largest_losses_table(positions: pd.DataFrame, totals: pd.DataFrame) -> ReportTable:
    """A table of the positions that lose most in each scenario, the worst scenario first."""
    losses = positions[positions["pnl"] < 0].sort_values("pnl", kind="stable")
    return ReportTable(
        "stress-positions",
        "Largest losses",
        totals[["scenario"]].merge(losses.groupby("scenario").head(_NAMED)),
        ["scenario", "position", "pnl", "proxy"],
        amounts=fmt.money_like(totals["pnl"]),
        note=f"Up to {_NAMED} positions in each scenario.",
        page_rows=4 * _NAMED,
    )


def _stressed_var_table(rows: pd.DataFrame) -> ReportTable:
    return ReportTable(
        "stressed-var",
        "Stressed VaR and CVaR",
        by_level(rows),
        [*case_columns(rows), "VaR_amount", "CVaR_amount", "start", "end", *_proxied_column(rows)],
        note=fmt.paragraph(
            "Historical simulation on the 250 days in a row that give today's book its highest "
            "VaR.",
            "Moves of several days overlap." if (rows["horizon"] > 1).any() else "",
            "A row without figures has too little data." if rows["VaR_amount"].isna().any() else "",
        ),
    )
