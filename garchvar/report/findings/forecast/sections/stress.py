"""Stress tests, the worst past days and stressed VaR. A terminal has them only when asked for."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from garchvar.charts.risk import gains_chart
from garchvar.conventions import PORTFOLIO
from garchvar.report import columns as col
from garchvar.report import formats as fmt
from garchvar.report.blocks import (
    BRIEF,
    FULL,
    Block,
    Column,
    Figure,
    Mark,
    Outline,
    Section,
    Table,
    Text,
    Views,
    lazily,
)
from garchvar.report.findings.forecast import Forecast

PLACE = 50

_NAMED, _CONTRIBUTORS, _CHARTED = 3, 3, 25
_TOTALS = ["scenario", "pnl", "source", "start", "end", "others", "proxied_share", "status"]


def outline(forecast: Forecast) -> Outline:
    if facts := forecast.facts.get("stress"):
        brief = [lazily(BRIEF, _in_brief, forecast, facts)] * facts["asked"]
        lead = "Today's book, fully revalued with no time passing. A loss is negative."
        yield Section("stress", "Stress", [*brief, lazily(FULL, _in_full, forecast, facts)], lead)


def _worst_first(totals: pd.DataFrame) -> pd.DataFrame:
    return totals.sort_values("pnl", kind="stable")


def _in_brief(forecast: Forecast, facts: dict[str, Any]) -> Iterator[Block]:
    totals = _worst_first(forecast.run.table("stress", _TOTALS, position=PORTFOLIO))
    own, crises = (totals[totals["source"] == source] for source in ("config", "crisis"))
    sentences = []
    if len(own):
        which = f", the worst {_NAMED} of {len(own)}" * (len(own) > _NAMED)
        figures = "; ".join(map(_figure, own.head(_NAMED).to_dict("records")))
        sentences.append(f"P&L in your tests{which}: {figures}.")
    for row in crises.head(1).to_dict("records"):
        which = f"Worst of {len(crises)} crises" if len(crises) > 1 else "Crisis"
        sentences.append(f"{which}: {_figure(row)}.")
    if left_out := facts["left_out"]:
        sentences.append(f"Left out, as too little is known: {fmt.listing(left_out, 2)}.")
    if forecast.run.has("stressed"):
        rows = forecast.run.table("stressed")
        sentences.append(_stressed_sentence(rows.loc[rows["level"].idxmax()]))
    yield Text(sentences, "Stress")


def _figure(row: dict[str, Any]) -> str:
    words = f"{row['scenario']} {fmt.signed(fmt.money)(row['pnl'])}"
    if row["status"] == "ok":
        return words
    return f"{words} ({_share(row['proxied_share'])} proxied{', unreliable' * _is_far(row)})"


def _is_far(row: dict[str, Any]) -> bool:
    return row["status"] == "unreliable"


def _stressed_sentence(row: pd.Series) -> str:
    name = f"Stressed {fmt.var_name({**row, 'cumulative': True})}"
    if pd.isna(row["VaR_amount"]):
        return f"{name}: too little data."
    proxied = f", {_share(row['proxied_share'])} proxied" if row["proxied_share"] else ""
    return (
        f"{name} is {fmt.money(row['VaR_amount'])} and CVaR {fmt.money(row['CVaR_amount'])} "
        f"({fmt.span(row['start'], row['end'])}{proxied})."
    )


def _share(fraction: float) -> str:
    if pd.isna(fraction) or not fraction:
        return ""
    return "<1%" if fraction < 0.005 else fmt.percent(fraction, 0)


_PROXIED = col.number("proxied_share", "Proxied", _share, "share of risk")


def _proxied(rows: pd.DataFrame) -> list[Column]:
    return [_PROXIED] if (rows["proxied_share"] > 0).any() else []


def _in_full(forecast: Forecast, facts: dict[str, Any]) -> Iterator[Block]:
    rows = forecast.run.table("stress")
    is_total = rows["position"] == PORTFOLIO
    totals = _worst_first(rows[is_total])
    if len(totals):
        yield _chart(totals)
        yield _scenarios_table(forecast, totals, facts["model"])
    if left_out := facts["left_out"]:
        names = fmt.listing(left_out, len(left_out))
        yield Text([f"Left out, as too little of the book can be known then: {names}."])
    if len(totals) and len(rows) > 2 * len(totals):
        yield _contributors(rows[~is_total], totals)
    yield _worst_days(forecast.run.table("worst_days"), facts)
    if forecast.run.has("stressed"):
        yield _stressed(forecast.run.table("stressed"))


def _chart(totals: pd.DataFrame) -> Figure:
    shown = totals.head(_CHARTED)
    kinds = shown["source"].map({"config": "Your tests", "crisis": "Named crises"})
    names = shown["scenario"].mask(shown["proxied"], shown["scenario"] + "*")
    chart = gains_chart(names.tolist(), shown["pnl"].to_numpy(float), kinds.tolist())
    note = fmt.paragraph(
        f"The worst {_CHARTED} of {len(totals):,}." * (len(totals) > _CHARTED),
        "* Rests on proxies." * bool(shown["proxied"].any()),
    )
    return Figure("stress-losses", "P&L by scenario", Views((), {(): chart}), note)


def _moves(row: dict[str, Any], tests: dict[str, Any]) -> str:
    if not row["others"]:
        return fmt.span(row["start"], row["end"])
    shocks = [f"{name} {shock:+g}" for name, shock in tests[row["scenario"]]["shocks"].items()]
    return f"{fmt.listing(shocks, _NAMED)}; others {row['others']}"


def _scenarios_table(forecast: Forecast, totals: pd.DataFrame, model: str) -> Table:
    tests = {
        test["name"]: test for test in forecast.record["config"]["portfolio"].get("stress", ())
    }
    records, value = totals.to_dict("records"), forecast.opening_rows["value"].iloc[0]
    frame = totals.assign(
        what=[_moves(row, tests) for row in records],
        of_value=totals["pnl"] / value if value > 0 else None,
        status=[Mark("Unreliable", "bad") if _is_far(row) else "" for row in records],
    )
    columns = [
        col.name("scenario", "Scenario"),
        col.number("pnl", "P&L", fmt.signed(fmt.money_like(totals["pnl"]))),
        col.number("of_value", "Share", lambda share: fmt.percent(share, 1), "of net value"),
        col.name("what", "Moves"),
        *_proxied(totals),
        col.STATUS,
        col.prose("proxy", "No history then", show=fmt.text),
    ]
    note = fmt.paragraph(
        "Dates are from close to close.",
        f"Factors follow a shock by their current covariance under {model}."
        * bool((totals["others"] == "follow").any()),
        "A factor with no history moves by its regression on those that have one, so its own "
        "surprises are missing; stress.csv names them." * bool(_proxied(totals)),
    )
    return Table("stress-scenarios", "Scenarios", frame, columns, note=note, file="stress.csv")


def _contributors(rows: pd.DataFrame, totals: pd.DataFrame) -> Table:
    losses = _worst_first(rows[rows["pnl"] < 0]).groupby("scenario").head(_CONTRIBUTORS)
    order = {name: place for place, name in enumerate(totals["scenario"])}
    losses = losses.sort_values("scenario", key=lambda names: names.map(order), kind="stable")
    columns = [
        col.name("scenario", "Scenario"),
        col.name("position", "Position"),
        col.number("pnl", "P&L", fmt.money_like(totals["pnl"])),
        col.prose("proxy", "Proxy", show=fmt.text),
    ]
    note = f"Up to {_CONTRIBUTORS} positions in each scenario; stress.csv has all."
    title, first_rows = "Largest losses", 4 * _CONTRIBUTORS
    return Table("stress-positions", title, losses, columns, note=note, first_rows=first_rows)


def _worst_days(days: pd.DataFrame, facts: dict[str, Any]) -> Table:
    money = fmt.money_like(days["pnl"])
    columns = [
        col.name("date", "Day", fmt.day),
        col.number("pnl", "P&L", money),
        col.name("worst_position", "Largest loss"),
        col.number("worst_position_pnl", "Its P&L", money),
        *_proxied(days),
    ]
    note = f"Of {fmt.count(facts['days'], 'day')}, each replayed as it was."
    if unknown := facts["unknown_days"]:
        note += f" Too little of the book can be known on {unknown:,} more."
    return Table("worst-days", "The past days that would hurt most", days, columns, note=note)


def _stressed(rows: pd.DataFrame) -> Table:
    money = fmt.money_like(rows["VaR_amount"])
    rows = rows.sort_values(["horizon", "level"], ascending=[True, False], kind="stable")
    columns = [
        col.LEVEL,
        *col.side(rows),
        col.number("horizon", "Days"),
        col.number("VaR_amount", "VaR", money),
        col.number("CVaR_amount", "CVaR", money),
        col.name("start", "From", fmt.day),
        col.name("end", "To", fmt.day),
        *_proxied(rows),
    ]
    note = fmt.paragraph(
        "Historical simulation on the 250 days in a row that give today's book its highest VaR.",
        "Moves of several days overlap." * bool((rows["horizon"] > 1).any()),
        "A row without figures has too little data." * bool(rows["VaR_amount"].isna().any()),
    )
    return Table("stressed-var", "Stressed VaR and CVaR", rows, columns, note=note)
