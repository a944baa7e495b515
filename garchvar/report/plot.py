"""A run's charts as Plotly figures, for ``Result.plot()``."""

from numbers import Integral
from typing import TYPE_CHECKING, Any

from garchvar.charts.theme import to_plotly
from garchvar.conventions import check_level, check_side
from garchvar.errors import ConfigError, DataError, did_you_mean
from garchvar.report import formats as fmt
from garchvar.report.blocks import ReportFigure, choice
from garchvar.report.findings import Findings, Focus, findings_of
from garchvar.storage.run import Run

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def main_figure(run: Run, chart: str | None = None, **selection: Any) -> "Figure":
    """The report's main chart, or the one named, as a Plotly figure.

    ``selection`` chooses the asset, model, side, level or horizon.
    """
    asked = {name: _as_shown(name, value) for name, value in selection.items()}
    focus = Focus(*([asked[name]] if name in asked else [] for name in ("asset", "model")))
    findings = findings_of(run, focus)
    for key, value in asked.items():
        if key not in findings.choices:
            known = ["chart", *findings.choices]
            raise ConfigError(f"plot() takes no '{key}' here. {did_you_mean(key, known)}", key)
        if value not in findings.choices[key]:
            listed = fmt.listing(findings.choices[key])
            raise ConfigError(f"This run has no {key} {value}. It has {listed}.", key)
    figure, chosen = _find(findings, chart, set(asked)), findings.selection | asked
    caption = ", ".join(chosen[key] for key in figure.views.by)
    drawn = figure.views.at(chosen)
    if drawn is None:
        raise DataError(f"No '{figure.name}' chart for {caption}. {figure.empty}")
    return to_plotly(drawn, f"{figure.title}: {caption}" if caption else figure.title)


def _find(findings: Findings, name: str | None, selectors: set[str]) -> ReportFigure:
    """The figure of that name, or else the first that can be chosen by all of ``selectors``."""
    figures = {block.name: block for block in findings.blocks if isinstance(block, ReportFigure)}
    if not figures:
        raise DataError(f"This run has nothing to chart. {' '.join(findings.headline)}")
    if name is not None and name not in figures:
        raise ConfigError(f"This run has no chart '{name}'. {did_you_mean(name, figures)}", "chart")
    for candidate in [name] if name else [findings.main_figure, *figures]:
        if candidate in figures and selectors <= set(figures[candidate].views.by):
            return figures[candidate]
    subject = f"The chart '{name}' is not" if name else "No chart of this run is"
    raise ConfigError(f"{subject} chosen by {fmt.listing(sorted(selectors))}. Leave one out.")


def _as_shown(name: str, value: Any) -> str:
    """Check a caller's asset, model, side, level or horizon, and write it as the report does."""
    if name == "level":
        value = check_level(value)
    elif name == "horizon" and not isinstance(value, Integral):
        return str(value)
    return check_side(value) if name == "side" else choice(name, value)
