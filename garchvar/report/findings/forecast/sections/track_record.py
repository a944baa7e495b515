"""How the earlier forecasts have fared. On a terminal, the headline says it."""

from garchvar.conventions import PORTFOLIO
from garchvar.report.blocks import FULL, Block, Outline, Section, lazily
from garchvar.report.findings.forecast import Forecast
from garchvar.report.findings.shared.focus import CASE, SERIES
from garchvar.report.findings.shared.outcomes import forecasts_figure, results_table, terms
from garchvar.report.findings.shared.positions import in_reported_units
from garchvar.report.units import Units

PLACE = 90


def outline(forecast: Forecast) -> Outline:
    yield lazily(FULL, _track_record, forecast)


def _track_record(forecast: Forecast) -> Outline:
    summary, held = forecast.run.table("track_summary"), forecast.has_portfolio
    blocks: list[Block] = []
    if len(summary):
        followed = [PORTFOLIO] if held else forecast.assets.names
        rows = forecast.run.table("track", position=followed, model=forecast.models.names)
        rows, unit, what = in_reported_units(forecast.first_horizon(rows), held)
        units = Units(unit, what) if held else forecast.units
        blocks.append(forecasts_figure(rows, units, by=CASE if held else SERIES))
    worst_first = (summary["expected"] - summary["hits"]).sort_values(kind="stable").index
    table = results_table(
        "Hits in the last 250 scored forecasts",
        summary.assign(asset=summary["position"]).loc[worst_first],
        "A hit is a loss greater than VaR. The history command gives the tests.",
    )
    table.name = "track"
    table.empty = "No forecast has been scored yet: each is scored once its period has ended."
    yield Section("track", "Track record", [*blocks, table, terms("zone", p_values=False)])
