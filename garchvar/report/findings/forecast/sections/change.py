"""Why VaR changed since the last run. On a terminal, the headline says it."""

import pandas as pd

from garchvar.charts.risk import bars_chart
from garchvar.charts.theme import MONEY, Chart
from garchvar.report import columns as col
from garchvar.report import formats as fmt
from garchvar.report.blocks import FULL, Block, Figure, Outline, Section, Table, lazily, views_of
from garchvar.report.findings.forecast import Forecast
from garchvar.report.findings.shared.focus import CASE

PLACE = 20

_MEANINGS = {
    "restatement": "The data that the last run used has since been changed.",
    "settings": "Another window, method, seed or model setting.",
    "volatility": "New volatilities, correlations and scenarios, on the last run's holdings.",
    "prices": "The same positions at today's prices, and older.",
    "positions": "Trades, and positions that were added or removed.",
}


def outline(forecast: Forecast) -> Outline:
    if forecast.run.has("change"):
        yield lazily(FULL, _section, forecast)


def _section(forecast: Forecast) -> Outline:
    rows = forecast.first_horizon(forecast.run.table("change", model=forecast.models.names))
    rows = rows[(rows["VaR_amount_change"] != 0) | (rows["CVaR_amount_change"] != 0)]
    if rows.empty:
        return
    rows = rows.assign(meaning=rows["cause"].map(_MEANINGS))
    money = fmt.signed(fmt.money_like(rows["VaR_amount_change"]))

    def chart(own: pd.DataFrame) -> Chart:
        series = {"Change": own["VaR_amount_change"].to_numpy(float)}
        return bars_chart(list(map(fmt.sentence, own["cause"])), series, "Change in VaR", MONEY)

    columns = [
        col.name("cause", "Cause", fmt.sentence),
        col.number("VaR_amount_change", "VaR", money),
        col.number("CVaR_amount_change", "CVaR", money),
        col.prose("meaning", "Meaning"),
    ]
    blocks: list[Block] = [
        Figure("change", "The change in VaR, by cause", views_of(rows, CASE, chart)),
        Table("causes", "Causes", rows, columns, CASE),
    ]
    since = fmt.day(rows["previous_as_of"].iloc[0])
    lead = f"Since the run as of {since}. The causes are taken in this order, and add up exactly."
    yield Section("change", "Why it changed", blocks, lead)
