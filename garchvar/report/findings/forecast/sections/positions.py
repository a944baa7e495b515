"""What each position adds to the portfolio's risk."""

from garchvar.report.blocks import Outline, Section
from garchvar.report.findings.forecast import Forecast
from garchvar.report.findings.shared.positions import position_blocks

PLACE = 30


def outline(forecast: Forecast) -> Outline:
    if forecast.has_portfolio:
        yield Section("positions", "Positions", position_blocks(forecast.charted))
