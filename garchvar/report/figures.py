"""A run's charts as Plotly figures, for ``Result.plot()``."""

from typing import TYPE_CHECKING, Any

from garchvar.charts.theme import to_plotly
from garchvar.conventions import check_level, check_side
from garchvar.errors import ConfigError, DataError, did_you_mean
from garchvar.report.page import Figure, Focus
from garchvar.report.pages import build_page
from garchvar.report.terminal import common
from garchvar.storage.run import Run

if TYPE_CHECKING:
    import plotly.graph_objects


def main_figure(
    run: Run, chart: str | None = None, **selection: Any
) -> "plotly.graph_objects.Figure":
    """The report's main chart, or the one named, for the selection that the report opens on."""
    asked = {name: _as_shown(name, value) for name, value in selection.items()}
    focus = Focus(*([asked[name]] if name in asked else [] for name in ("asset", "model")))
    page = build_page(run, focus)
    figures = {block.name: block for block in page.blocks if isinstance(block, Figure)}
    if not figures:
        raise DataError(f"This {run.command} run has nothing to chart. {' '.join(page.headline)}")
    name = chart or (page.main_figure if page.main_figure in figures else next(iter(figures)))
    if name not in figures:
        raise ConfigError(f"This run has no chart '{name}'. {did_you_mean(name, figures)}", "chart")
    for key, value in asked.items():
        if key not in page.choices:
            known = ["chart", *page.choices]
            raise ConfigError(f"plot() takes no '{key}' here. {did_you_mean(key, known)}", key)
        if value not in page.choices[key]:
            listed = common.listing(page.choices[key])
            raise ConfigError(f"This run has no {key} {value}. It has {listed}.", key)
    figure, chosen = figures[name], page.selection | asked
    caption = ", ".join(chosen[key] for key in figure.views.by)
    drawn = figure.views.at(chosen)
    if drawn is None:
        raise DataError(f"No '{name}' chart for {caption}. {figure.empty}")
    return to_plotly(drawn, f"{figure.title}: {caption}" if caption else figure.title)


def _as_shown(name: str, value: Any) -> str:
    if name == "level":
        return common.level(check_level(value))
    return check_side(value) if name == "side" else str(value)
