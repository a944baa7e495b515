"""The portfolio's VaR and CVaR, against its limits and the last run."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from garchvar.charts.risk import bars_chart, scenarios_chart
from garchvar.charts.theme import MONEY, Chart
from garchvar.conventions import PORTFOLIO
from garchvar.report import columns as col
from garchvar.report import formats as fmt
from garchvar.report.blocks import FULL, Block, Figure, Outline, Section, Table, lazily, views_of
from garchvar.report.findings.forecast import Forecast
from garchvar.report.findings.shared.focus import CASE
from garchvar.report.findings.shared.positions import MEASURES

PLACE = 10


def outline(forecast: Forecast) -> Outline:
    if not forecast.has_portfolio:
        return
    every = forecast.every_horizon[forecast.every_horizon["position"] == PORTFOLIO]
    every = every.sort_values(["horizon", "level"], ascending=[True, False], kind="stable")
    totals = forecast.first_horizon(every)
    title = [
        "Portfolio",
        *[forecast.horizon] * (len(totals) == len(every)),
        forecast.facts["method"],
    ]
    known = totals[totals["model"].isin(forecast.models.names) & totals["VaR_amount"].notna()]
    blocks: list[Block] = [
        _totals_table(", ".join(title), every, spare=forecast.run.has("trade")),
        lazily(FULL, _against_limits, forecast.limits, known),
        lazily(FULL, _scenarios, forecast, known),
    ]
    yield Section("portfolio", "Portfolio", blocks, forecast.models.note)


def _totals_table(title: str, totals: pd.DataFrame, spare: bool) -> Table:
    money = fmt.money_like(totals["VaR_amount"])
    simulated = {name: totals[name].where(totals[name] > 0) for name in ("VaR_error", "CVaR_error")}
    columns = [
        col.MODEL,
        *col.side(totals),
        *col.days(totals),
        col.LEVEL,
        col.number("VaR_amount", "VaR", money),
        col.number("VaR_error", "Error", money, "of VaR", short="s.e."),
        col.number("VaR_amount_change", "Change", fmt.signed(money), "in VaR", short="Change"),
        col.number("CVaR_amount", "CVaR", money),
        col.number("CVaR_error", "Error", money, "of CVaR", shown=FULL),
        col.number("CVaR_amount_change", "Change", fmt.signed(money), "in CVaR", shown=FULL),
        col.number("diversification_VaR", "Diversification", money, "benefit", short="Benefit"),
        col.STATUS,
    ]
    note = (
        "In money. An error is one standard error of the simulation. The benefit "
        "is the positions' stand-alone VaRs, summed, less the portfolio's."
    )
    frame = totals.assign(**simulated)
    return Table("totals", title, frame, columns, note=note, spare=spare, file="forecast.csv")


def _against_limits(limits: pd.DataFrame, totals: pd.DataFrame) -> Iterator[Block]:
    if "rule" in limits:
        is_on_total = limits["group"].fillna("").eq("") & limits["horizon"].isin(totals["horizon"])
        limits = limits[is_on_total]
    bounds = limits.groupby(["level", "measure"])["limit"].min().to_dict()

    def chart(own: pd.DataFrame) -> Chart:
        bars = [(row, measure) for row in own.to_dict("records") for measure in MEASURES]
        series = {
            name: np.array([row[f"{when}{measure}_amount"] for row, measure in bars], float)
            for name, when in (("Now", ""), ("Last run", "previous_"))
        }
        limit = np.array([bounds.get((row["level"], measure), np.nan) for row, measure in bars])
        names = [f"{measure} {fmt.level(row['level'])}" for row, measure in bars]
        return bars_chart(names, series, "Loss", MONEY, limit, least_height=320)

    views = views_of(totals, ("model", "side"), chart)
    yield Figure("risk", "Against limits and the last run", views, half=True)


def _scenarios(forecast: Forecast, totals: pd.DataFrame) -> Iterator[Figure]:
    if not forecast.run.has("scenarios"):
        return
    scenarios = forecast.first_horizon(forecast.run.table("scenarios", model=forecast.models.names))
    pnl = {model: rows.to_numpy(float) for model, rows in scenarios.groupby("model")["pnl"]}

    def chart(own: pd.DataFrame) -> Chart:
        row = own.iloc[0]
        outcomes = pnl[row["model"]] * (1 if row["side"] == "long" else -1)
        return scenarios_chart(outcomes, row["VaR_amount"], row["CVaR_amount"])

    views = views_of(totals[totals["model"].isin(pnl)], CASE, chart)
    note = "Equally likely outcomes; the end bars hold all beyond them."
    yield Figure("scenarios", "Scenario P&L", views, note, half=True)
