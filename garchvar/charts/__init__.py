"""Tables in, Plotly figures out. Internal."""

from garchvar.charts.figures import fit_figure, forecasts_figure

__all__ = ["fit_figure", "forecasts_figure"]
