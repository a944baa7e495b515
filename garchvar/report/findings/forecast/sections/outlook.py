"""Where volatility is heading."""

import pandas as pd

from garchvar.charts.risk import term_chart
from garchvar.charts.theme import Chart
from garchvar.report.blocks import FULL, Figure, Outline, Section, lazily, views_of
from garchvar.report.findings.forecast import Forecast
from garchvar.report.findings.shared.focus import PAIR

PLACE = 80


def outline(forecast: Forecast) -> Outline:
    yield lazily(FULL, _outlook, forecast)


def _outlook(forecast: Forecast) -> Outline:
    sigmas = forecast.sigmas[forecast.sigmas[list(PAIR)].isin(forecast.choices).all(axis=1)]

    def chart(rows: pd.DataFrame) -> Chart:
        unit = forecast.units.unit(rows["asset"].iloc[0])
        return term_chart(rows["day"].to_numpy(), rows["sigma"].to_numpy(float), unit)

    views = views_of(sigmas, PAIR, chart)
    note = "The volatility that the model expects on each single day ahead."
    figure = Figure("term-structure", "Sigma term structure", views, note)
    yield Section("outlook", "Outlook", [figure], forecast.assets.note)
