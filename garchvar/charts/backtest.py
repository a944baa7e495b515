"""Charts of forecasts against what happened."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from garchvar.charts import theme
from garchvar.charts.theme import Chart, Trace, Unit
from garchvar.charts.thinning import thin
from garchvar.conventions import Array, Flags

_FLAGS = {
    "boundary": ("triangle-up", theme.ORANGE),
    "degenerate": ("square", theme.PURPLE),
    "fallback": ("x", theme.RED),
}
_ZONE_FILLS = {"Green": "#e3f3ec", "Yellow": "#fdf1cf", "Red": "#f9dfd5"}


@dataclass(frozen=True)
class Record:
    """One asset, model, side and level through time. VaR and CVaR are positive for a loss."""

    dates: np.ndarray
    realized: Array
    value_at_risk: Array
    cvar: Array | None
    hits: Flags
    side: str


def forecasts_chart(record: Record, unit: Unit, what: str = "Log return") -> Chart:
    """Outcomes against VaR and CVaR, which are drawn on the side where the position loses."""
    sign = -1.0 if record.side == "long" else 1.0
    shown = thin(record.realized, record.value_at_risk, keep=record.hits)
    dates, hits = record.dates[shown], record.hits
    outcomes = theme.line(what, dates, record.realized[shown], theme.BACKDROP, 0.8)
    if len(dates) <= 60:
        outcomes = theme.marks(what, dates, record.realized[shown], theme.MUTED, size=6)
    traces = [outcomes]
    if record.cvar is not None and np.isfinite(record.cvar).any():
        traces.append(theme.line("CVaR", dates, sign * record.cvar[shown], theme.ORANGE, 1, "dot"))
    traces.append(theme.line("VaR", dates, sign * record.value_at_risk[shown], theme.BLUE, 1.3))
    name = f"Hits ({hits.sum():,})"
    traces.append(theme.marks(name, record.dates[hits], record.realized[hits], theme.RED, "x"))
    return theme.chart(
        traces, theme.time_axis(dates), theme.value_axis(what, unit), height=380, showlegend=True
    )


def zones_chart(dates: np.ndarray, counts: Array, yellow: int, red: int, days: int) -> Chart:
    """Trailing hit counts over the traffic-light zones, which start at ``yellow`` and ``red``."""
    # A step line needs only the days on which the count changes.
    steps = np.flatnonzero(np.r_[True, np.diff(counts) != 0])
    steps = np.union1d(steps, [len(counts) - 1])
    trace = theme.line("Hits", dates[steps], counts[steps], theme.INK, 1.5)
    trace["line"]["shape"] = "hv"
    top = max(float(counts.max()) * 1.08, red * 1.3) + 0.5
    bands = {
        "Green": (-0.5, yellow - 0.5, f"up to {yellow - 1}"),
        "Yellow": (yellow - 0.5, red - 0.5, f"{yellow} to {red - 1}"),
        "Red": (red - 0.5, top, f"{red} or more"),
    }
    drawn = {zone: band for zone, band in bands.items() if band[1] > band[0]}
    shapes = [
        {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": low, "y1": high}
        | {
            "fillcolor": _ZONE_FILLS[zone],
            "line": {"width": 0.5, "color": theme.BACKDROP},
            "layer": "below",
        }
        for zone, (low, high, _) in drawn.items()
    ]
    words = [
        {
            "xref": "paper",
            "x": 1,
            "xanchor": "left",
            "y": (low + high) / 2,
            "showarrow": False,
            "xshift": 4,
        }
        | {"text": f"<b>{zone}</b><br>{hits}", "align": "left", "font": {"size": 11}}
        for zone, (low, high, hits) in drawn.items()
    ]
    return theme.chart(
        [trace],
        theme.time_axis(dates),
        theme.axis(f"Hits in {days} days", range=[-0.5, top], showgrid=False, zeroline=False),
        height=260,
        margin={"r": 78},
        shapes=shapes,
        annotations=words,
    )


def levels_chart(
    levels: list[str], curves: Mapping[str, Array], observed: Array | None, unit: Unit
) -> Chart:
    """VaR against the confidence level, a line for each model, beside the losses' own quantiles."""
    traces = [
        theme.nth_line(number, name, levels, values, marked=True)
        for number, (name, values) in enumerate(curves.items())
    ]
    if observed is not None:
        traces.append(theme.marks("Observed", levels, observed, theme.INK, "circle-open", 11))
    return theme.chart(
        traces,
        theme.axis("Confidence level (%)", type="category"),
        theme.value_axis("VaR", unit, rangemode="tozero"),
        height=320 + 20 * (len(traces) // 3),
        showlegend=True,
    )


def flag_marks(dates: np.ndarray, values: Array, status: np.ndarray) -> list[Trace]:
    """A marker on each fit that did not end well, with a shape for each status."""
    traces = []
    for name, (symbol, colour) in _FLAGS.items():
        flagged = np.flatnonzero(status == name)
        if len(flagged):
            title = f"{name.capitalize()} fit ({len(flagged):,})"
            flagged = flagged[thin(values[flagged], points=1_000)]
            traces.append(theme.marks(title, dates[flagged], values[flagged], colour, symbol, 5))
    return traces


def sigma_chart(
    dates: np.ndarray, sigma: Array, fitted_on: np.ndarray, status: np.ndarray, unit: Unit
) -> Chart:
    shown = thin(sigma)
    at_fits = sigma[np.minimum(np.searchsorted(dates, fitted_on), len(dates) - 1)]
    trace = theme.line("Sigma", dates[shown], sigma[shown], theme.BLUE, 1.2)
    return theme.chart(
        [trace, *flag_marks(fitted_on, at_fits, status)],
        theme.time_axis(dates),
        theme.value_axis("Sigma", unit, rangemode="tozero"),
        height=280,
        showlegend=True,
    )


def panels_chart(
    dates: np.ndarray, series: Mapping[str, Array], status: np.ndarray | None = None
) -> Chart:
    """A panel for each series, on one time axis, with any flagged fits marked."""
    count = len(series)
    layout = {
        "height": 70 + 92 * count,
        "xaxis": theme.time_axis(dates, anchor=_nth("y", count)),
        "showlegend": True,
    }
    traces = []
    for number, (name, values) in enumerate(series.items(), start=1):
        shown = thin(values, points=600)
        trace = theme.line(name, dates[shown], values[shown], theme.BLUE, 1.2)
        traces.append(trace | {"yaxis": _nth("y", number), "showlegend": False})
        flags = [] if status is None else flag_marks(dates[shown], values[shown], status[shown])
        for marks in flags:
            name_alone = marks["name"].split(" (")[0]
            place = {"yaxis": _nth("y", number), "showlegend": number == 1, "name": name_alone}
            traces.append(marks | place | {"legendgroup": name_alone})
        top = 1 - (number - 1) / count
        layout[_nth("yaxis", number)] = theme.axis(
            theme.label(name),
            domain=[max(top - 0.84 / count, 0), top],
            nticks=4,
            tickformat=".3~g",
            hoverformat=".4~g",
            zeroline=False,
        )
    return {"data": traces, "layout": layout}


def _nth(name: str, number: int) -> str:
    return name if number == 1 else f"{name}{number}"


def volatility_chart(dates: np.ndarray, returns: Array, sigma: Array, unit: Unit) -> Chart:
    """Returns inside a band of two conditional standard deviations about zero."""
    shown = thin(returns, sigma)
    dates, band = dates[shown], 2 * sigma[shown]
    lower = theme.line("−2 sigma", dates, -band, theme.BLUE, 1.2)
    traces = [
        theme.line("Log return", dates, returns[shown], theme.BACKDROP, 0.8),
        theme.line("±2 sigma", dates, band, theme.BLUE, 1.2) | {"legendgroup": "band"},
        lower | {"legendgroup": "band", "showlegend": False},
    ]
    return theme.chart(
        traces, theme.time_axis(dates), theme.value_axis("Log return", unit), height=340
    )
