"""Tables in, Plotly figures out. Internal."""

from garchvar.charts.model_plots import fit_figure, forecasts_figure

__all__ = ["fit_figure", "forecasts_figure"]
