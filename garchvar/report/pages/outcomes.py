"""The chart that every report on forecasts has: what happened, against VaR and CVaR."""

import pandas as pd

from garchvar.charts.backtest import forecasts_chart
from garchvar.charts.figures import record_of
from garchvar.charts.theme import Unit
from garchvar.charts.thinning import MAX_POINTS
from garchvar.report.page import Figure, Views
from garchvar.report.terminal import common

SERIES = ("asset", "model", "side", "level")


def series_key(asset: str, model: str, side: str, level: float) -> tuple[str, ...]:
    return asset, model, side, common.level(level)


def forecasts_figure(
    forecasts: pd.DataFrame, unit: Unit, what: str, title: str, by_asset: bool = True
) -> Figure:
    first = 0 if by_asset else 1
    charts = {
        series_key(*key)[first:]: forecasts_chart(record_of(rows), unit, what)
        for key, rows in forecasts.groupby(list(SERIES), sort=False)
    }
    note = "VaR and CVaR are drawn on the side where the position loses. Each cross is a hit."
    if len(forecasts) and forecasts.groupby(list(SERIES)).size().max() > MAX_POINTS:
        note += " A long series is thinned to its highs, its lows and every hit."
    return Figure("forecasts", title, Views(SERIES[first:], charts), note)
