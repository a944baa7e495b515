"""Charts of forecasts and fitted volatility against the returns that followed."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from garchvar.charts import theme
from garchvar.charts.theme import Chart, Trace, Unit, thin
from garchvar.conventions import Array

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_FLAGS = {
    "boundary": ("triangle-up", theme.ORANGE),
    "degenerate": ("square", theme.PURPLE),
    "fallback": ("x", theme.RED),
}
_FLAG_PLACES = 1_000  # about the width of a chart in pixels
_ZONE_FILLS = {"Green": "#e3f3ec", "Yellow": "#fdf1cf", "Red": "#f9dfd5"}


def forecasts_chart(rows: pd.DataFrame, unit: Unit, what: str) -> Chart:
    """A chart of one series' returns or P&L against its VaR and CVaR, with the hits marked.

    VaR and CVaR are drawn below zero for a long position, and above zero for a short one.
    """
    sign = -1.0 if rows["side"].iloc[0] == "long" else 1.0
    days, hits = theme.time_values(rows["date"]), rows["hit"].to_numpy(bool)
    realized, value_at_risk = rows["realized"].to_numpy(float), rows["VaR"].to_numpy(float)
    shown = thin(realized, value_at_risk, keep=hits)
    dates = days[shown]
    traces = [theme.line(what, dates, realized[shown], theme.BACKDROP, 0.8)]
    if len(dates) <= 60:
        traces = [theme.marks(what, dates, realized[shown], theme.MUTED, size=6)]
    if "CVaR" in rows and np.isfinite(cvar := rows["CVaR"].to_numpy(float)).any():
        traces.append(theme.line("CVaR", dates, sign * cvar[shown], theme.ORANGE, 1, "dot"))
    traces.append(theme.line("VaR", dates, sign * value_at_risk[shown], theme.BLUE, 1.3))
    if (earlier := hits & np.asarray(rows.get("earlier", False))).any():
        name, hits = f"Hits before the days tested ({earlier.sum():,})", hits & ~earlier
        rings = theme.marks(name, days[earlier], realized[earlier], theme.RED, "circle-open", 8)
        traces.append(rings | {"meta": "hits"})
    crosses = theme.marks(f"Hits ({hits.sum():,})", days[hits], realized[hits], theme.RED, "x", 8)
    crosses["marker"]["line"] = {"color": "#fff", "width": 0.6}
    traces.append(crosses | {"meta": "hits"})  # report.js gives these the first claim to a hover
    return theme.chart(
        traces, theme.time_axis(dates), theme.value_axis(what, unit), height=380, showlegend=True
    )


def zones_chart(dates: np.ndarray, counts: Array, yellow: int, red: int, days: int) -> Chart:
    """A chart of the VaR hits in a rolling window of ``days`` days, over the Basel zones.

    ``counts`` has the number of hits for each of the last ``len(counts)`` dates. The yellow zone
    starts at ``yellow`` hits, and the red zone at ``red`` hits.
    """
    # A step line needs only the days on which the count changes.
    steps = np.union1d(np.flatnonzero(np.diff(counts)) + 1, [0, len(counts) - 1])
    trace = theme.line("Hits", dates[-len(counts) :][steps], counts[steps], theme.INK, 1.5)
    trace["line"]["shape"] = "hv"
    top = max(float(counts.max()) * 1.08, red * 1.3) + 0.5
    bands = {
        "Green": (-0.5, yellow - 0.5, f"below {yellow}"),
        "Yellow": (yellow - 0.5, red - 0.5, f"{yellow} to {red - 1}"),
        "Red": (red - 0.5, top, f"{red} or more"),
    }
    shapes, words = [], []
    for zone, (low, high, hits) in bands.items():
        if high > low:
            band = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": low, "y1": high}
            edge = {"width": 0.5, "color": theme.BACKDROP}
            shapes.append(band | {"fillcolor": _ZONE_FILLS[zone], "line": edge, "layer": "below"})
            place = {"xref": "paper", "x": 0, "xanchor": "left", "y": high, "yanchor": "top"}
            place |= {"showarrow": False, "xshift": 3, "yshift": -1}
            place["bgcolor"] = "rgba(255,255,255,0.7)"
            words.append(place | {"text": f"<b>{zone}</b> {hits}"})
    return theme.chart(
        [trace],
        theme.time_axis(dates),
        theme.axis(f"Hits in {days} days", range=[-0.5, top], showgrid=False, zeroline=False),
        height=260,
        shapes=shapes,
        annotations=words,
    )


def levels_chart(
    levels: list[str], curves: Mapping[str, Array], observed: Array | None, unit: Unit
) -> Chart:
    """A chart of VaR against the confidence level, with a line for each model.

    ``observed``, if given, holds the empirical quantiles of the losses, drawn as markers.
    """
    traces = [
        theme.nth_line(number, name, levels, values, marked=True)
        for number, (name, values) in enumerate(curves.items())
    ]
    if observed is not None:
        traces.append(theme.marks("Observed", levels, observed, theme.INK, "circle-open", 11))
    return theme.chart(
        traces,
        theme.axis("Confidence level (%)", type="category"),
        theme.value_axis("VaR", unit),
        height=320 + 20 * (len(traces) // 3),
        showlegend=True,
    )


def hit_ratios_chart(levels: list[str], ratios: Mapping[str, Array]) -> Chart:
    """A chart of observed hits divided by expected hits at each level, with a line at 1."""
    figure = levels_chart(levels, ratios, None, theme.AS_GIVEN)
    at_one = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": 1, "y1": 1}
    figure["layout"]["shapes"] = [at_one | {"line": {"width": 1}}]
    figure["layout"]["yaxis"] = theme.axis("Hits ÷ expected (times)", hoverformat=".2f")
    return figure


def cumulative_loss_chart(dates: np.ndarray, excess: Mapping[str, Array]) -> Chart:
    """A chart of the running sum of each model's loss beyond the best model's."""
    traces = []
    for number, (name, values) in enumerate(excess.items()):
        shown = thin(sums := values.cumsum(), points=800)
        traces.append(theme.nth_line(number, name, dates[shown], sums[shown]))
    vertical = theme.axis("QLIKE beyond the best (sum)", hoverformat=".1f")
    return theme.chart(traces, theme.time_axis(dates), vertical, height=360, showlegend=True)


def with_flags(figure: Chart, fitted_on: np.ndarray, status: np.ndarray) -> Chart:
    """The chart with a strip above it that marks the dates of flagged fits.

    A fit is flagged if its ``status`` is boundary, degenerate or fallback.
    """
    layout = dict(figure["layout"])
    traces: list[Trace] = []
    axes = [name for name in layout if name.startswith("yaxis")]
    for name, (symbol, colour) in _FLAGS.items():
        flagged = np.flatnonzero(status == name)
        if len(flagged):
            # Marks closer than a pixel are drawn once.
            _, firsts = np.unique(flagged * _FLAG_PLACES // len(status), return_index=True)
            title = f"{name.capitalize()} fit ({len(flagged):,})"
            row = np.full(len(firsts), len(traces))
            trace = theme.marks(title, fitted_on[flagged[firsts]], row, colour, symbol, 6)
            traces.append(trace | {"yaxis": f"y{len(axes) + 1}", "hoverinfo": "x+name"})
    if not traces:
        return figure
    below = 1 - (8 + 10 * len(traces)) / (layout["height"] - 80)
    for name in axes:
        domain = [below * edge for edge in layout[name].get("domain", (0, 1))]
        layout[name] = layout[name] | {"domain": domain}
    strip = {"domain": [below, 1], "range": [-1, len(traces)], "visible": False, "fixedrange": True}
    layout |= {f"yaxis{len(axes) + 1}": strip, "showlegend": True}
    return {"data": [*figure["data"], *traces], "layout": layout}


def series_chart(
    dates: np.ndarray, values: Array, what: str, unit: Unit, height: int = 250, **axis: str
) -> Chart:
    """A line chart of one time series. ``axis`` holds Plotly settings for the vertical axis."""
    shown = thin(values)
    trace = theme.line(what, dates[shown], values[shown], theme.BLUE, 1)
    vertical = theme.value_axis(what, unit, **axis)
    return theme.chart([trace], theme.time_axis(dates), vertical, height=height)


def panels_chart(dates: np.ndarray, series: Mapping[str, Array]) -> Chart:
    """A chart with one panel for each series, stacked on a shared time axis."""
    count, traces = len(series), []
    layout: Chart = {"height": 70 + 100 * count, "annotations": []}
    layout["xaxis"] = theme.time_axis(dates, anchor=_nth("y", count))
    for number, (name, values) in enumerate(series.items(), start=1):
        shown = thin(values, points=800)
        trace = theme.line(name, dates[shown], values[shown], theme.BLUE, 1.2)
        traces.append(trace | {"yaxis": _nth("y", number), "showlegend": False})
        bottom = 1 - number / count
        panel = {"domain": [bottom, bottom + 0.74 / count], "nticks": 4, "zeroline": False}
        panel |= {"exponentformat": "e", "minexponent": 4, "hoverformat": ".4~g"}
        # Nearly normal periods give a dof in the hundreds, which would flatten a linear axis.
        if name == "dof" and np.nanmax(values) > 10 * np.nanmin(values):
            name, panel = "dof (log)", panel | {"type": "log", "tickvals": [3, 10, 30, 100, 300]}
        layout[_nth("yaxis", number)] = panel
        # A name goes above its panel, since a long one would not fit along the axis.
        place = {"xref": "paper", "x": 0, "yref": f"{_nth('y', number)} domain", "y": 1}
        place |= {"xanchor": "left", "yanchor": "bottom", "showarrow": False}
        layout["annotations"].append(place | {"text": f"<b>{theme.label(name)}</b>"})
    return {"data": traces, "layout": layout}


def _nth(name: str, number: int) -> str:
    """Plotly's name for a further axis: y, y2, y3 and so on."""
    return name if number == 1 else f"{name}{number}"


def volatility_chart(
    dates: np.ndarray, returns: Array, sigma: Array, unit: Unit, what: str
) -> Chart:
    """A chart of returns, with lines at plus and minus two conditional standard deviations."""
    shown = thin(returns, sigma)
    dates, band = dates[shown], 2 * sigma[shown]
    lower = theme.line("−2 sigma", dates, -band, theme.BLUE, 1.2)
    traces = [
        theme.line(what, dates, returns[shown], theme.BACKDROP, 0.8),
        theme.line("±2 sigma", dates, band, theme.BLUE, 1.2) | {"legendgroup": "band"},
        lower | {"legendgroup": "band", "showlegend": False},
    ]
    return theme.chart(traces, theme.time_axis(dates), theme.value_axis(what, unit), height=340)


def fit_figure(returns: pd.Series, sigma: pd.Series) -> "Figure":
    """A Plotly figure of the returns and fitted volatility, for ``Fit.plot()``."""
    figure = volatility_chart(
        theme.time_values(returns.index),
        returns.to_numpy(float),
        sigma.to_numpy(float),
        theme.AS_GIVEN,
        "Return",
    )
    name = "" if returns.name is None else f"{returns.name}: "
    return theme.to_plotly(figure, f"{name}returns and fitted volatility")


def forecasts_figure(forecasts: pd.DataFrame) -> "Figure":
    """A Plotly figure of a rolling forecast's returns against VaR and CVaR.

    If there are several sides or levels, a menu chooses between them.
    """
    ordered = forecasts.sort_values(["side", "level"], ascending=[True, False], kind="stable")
    charts = {
        f"{side}, {level * 100:.10g}%": forecasts_chart(rows, theme.AS_GIVEN, "Return")
        for (side, level), rows in ordered.groupby(["side", "level"], sort=False, observed=True)
    }
    cases = [case for case, figure in charts.items() for _ in figure["data"]]
    traces = [
        trace | {"visible": case == cases[0]}
        for case, figure in charts.items()
        for trace in figure["data"]
    ]
    layout = charts[cases[0]]["layout"]
    title = f"{ordered['asset'].iloc[0]}, {ordered['model'].iloc[0]}"
    if len(charts) == 1:
        return theme.to_plotly({"data": traces, "layout": layout}, f"{title}, {cases[0]}")
    buttons = [
        {"label": case, "method": "restyle", "args": [{"visible": [one == case for one in cases]}]}
        for case in charts
    ]
    menu = {"buttons": buttons, "x": 1, "xanchor": "right", "y": 1.01, "yanchor": "bottom"}
    return theme.to_plotly({"data": traces, "layout": layout | {"updatemenus": [menu]}}, title)
