"""What every report on forecasts has: outcomes against VaR and CVaR, and the terms explained.

It stands apart from ``evidence``, whose statistical tests are slow for a daily run to import.
"""

import pandas as pd

from garchvar.charts.backtest import forecasts_chart
from garchvar.charts.theme import Unit
from garchvar.charts.thinning import MAX_POINTS
from garchvar.report.blocks import Figure, Glossary, Key, views_of
from garchvar.report.findings.shared.focus import SERIES
from garchvar.statistics.glossary import TERMS


def terms(*columns: str, p_values: bool = True) -> Glossary:
    entries = {
        "VaR": "Value at risk: the loss that should be exceeded only as often as the level allows, "
        "once in 100 periods at 99%.",
        "CVaR": "Conditional VaR, or expected shortfall: the average loss when VaR is exceeded.",
    }
    if p_values:
        entries["p-value"] = "The chance of a result at least this extreme if the model is right."
    return Glossary("Terms", entries | dict(TERMS[column] for column in columns))


def forecasts_figure(
    forecasts: pd.DataFrame, unit: Unit, what: str, title: str = "", by: Key = SERIES
) -> Figure:
    views = views_of(forecasts, by, lambda rows: forecasts_chart(rows, unit, what))
    note = "VaR and CVaR are drawn on the side where the position loses. Each cross is a hit."
    if len(forecasts) and forecasts.groupby(list(by)).size().max() > MAX_POINTS:
        note += " A long series is thinned to its highs, its lows and every hit."
    return Figure("forecasts", title or f"{what} against VaR and CVaR", views, note)
