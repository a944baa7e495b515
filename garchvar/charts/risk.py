"""Charts for the daily run: the use of limits, contributions, scenarios and future sigma."""

import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from garchvar.charts import theme
from garchvar.charts.theme import Chart, Unit
from garchvar.conventions import Array

#: A bar's name is wrapped to lines of this many characters.
_NAME_WIDTH = 26
_TONES = {"bad": theme.RED, "warn": theme.ORANGE, "good": theme.BLUE}


def bars_chart(
    names: Collection[str],
    series: Mapping[str, ArrayLike],
    what: str,
    unit: Unit,
    least_height: int = 200,
    **layout: Any,
) -> Chart:
    """One or two horizontal bars for each name: solid, and then hatched.

    A series that is all NaN is left out. The bars stand at positions, so a name such as 0700 stays
    text.
    """
    hatched = {"shape": "/", "size": 6, "solidity": 0.45, "bgcolor": "#fff"}
    markers = ({"color": theme.BLUE}, {"color": theme.BACKDROP, "pattern": hatched})
    places = list(range(len(names)))
    traces = [
        theme.bars(name, values, places, "", orientation="h", marker=marker)
        for name, marker in zip(series, markers, strict=False)
        if np.isfinite(values := np.asarray(series[name], float)).any()
    ]
    lines = [textwrap.wrap(name, _NAME_WIDTH, max_lines=4, placeholder="…") for name in names]
    names_axis = {
        "tickvals": places,
        "ticktext": ["<br>".join(map(theme.label, parts)) for parts in lines],
        "range": [len(names) - 0.4, -0.6],
        "showgrid": False,
        "zeroline": False,
    }
    row_height = max([32, *(14 * len(parts) for parts in lines)])
    return theme.chart(
        traces,
        theme.value_axis(what, unit, showgrid=True, rangemode="tozero"),
        names_axis,
        height=max(100 + row_height * len(names), least_height),
        bargap=0.3,
        **layout,
    )


def use_chart(
    names: Collection[str], series: Mapping[str, ArrayLike], tones: Sequence[str]
) -> Chart:
    """Bars of the share that is used of each limit, with a line at 100%.

    The first series is coloured by ``tones``: good, warn or bad.
    """
    chart = bars_chart(
        names, series, "Share of the limit", theme.PERCENT, showlegend=len(series) > 1
    )
    for trace in chart["data"][:1]:
        trace["marker"]["color"] = list(map(_TONES.get, tones))
    chart["data"].append(theme.line("Limit", [1, 1], [-0.6, len(names) - 0.4], theme.INK, 2))
    return chart


def scenarios_chart(pnl: Array, value_at_risk: float, cvar: float, unit: Unit) -> Chart:
    """A histogram of equally likely P&Ls, with VaR and CVaR marked."""
    low, high = np.quantile(pnl, [0.001, 0.999])
    low = min(low, -1.1 * cvar if np.isfinite(cvar) else -1.1 * value_at_risk)
    width = (high - low) / np.clip(2 * np.sqrt(len(pnl)), 20, 80) or 1.0
    # An edge falls on VaR, so that no bar is partly in the tail.
    steps = np.floor((np.clip(pnl, low, high) + value_at_risk) / width)
    bins, counts = np.unique(steps, return_counts=True)
    centres, shares = (bins + 0.5) * width - value_at_risk, counts / len(pnl)
    parts = (("Scenarios", bins >= 0, theme.BACKDROP), ("Beyond VaR", bins < 0, theme.RED))
    traces = [
        theme.bars(name, centres[part], shares[part], colour, width=0.92 * width)
        for name, part, colour in parts
    ]
    top = [0, shares.max()]
    traces.append(theme.line("VaR", [-value_at_risk] * 2, top, theme.BLUE, 2))
    if np.isfinite(cvar):
        traces.append(theme.line("CVaR", [-cvar] * 2, top, theme.ORANGE, 2, "dot"))
    return theme.chart(
        traces,
        theme.value_axis("Profit and loss", unit, nticks=5),
        theme.value_axis("Share of scenarios", theme.PERCENT),
        barmode="overlay",
    )


def term_chart(days: Array, sigma: Array, unit: Unit) -> Chart:
    """A line chart of the one-day sigma that is forecast for each day ahead."""
    return theme.chart(
        [theme.nth_line(0, "Sigma", days, sigma, marked=len(days) <= 30)],
        theme.axis("Trading days ahead"),
        theme.value_axis("One-day sigma", unit, range=[0, 1.15 * float(np.nanmax(sigma))]),
        height=280,
    )


def limits_chart(
    dates: np.ndarray, amounts: Mapping[str, Array], limits: Mapping[str, Array], unit: Unit
) -> Chart:
    """A chart of each day's VaR and CVaR forecasts against the limits that applied that day."""
    styles = {"VaR": (theme.BLUE, "solid", "dash"), "CVaR": (theme.ORANGE, "dot", "dashdot")}
    traces = [
        theme.line(name, dates, values, styles[name][0], 1.6, styles[name][1])
        for name, values in amounts.items()
    ]
    for name, values in limits.items():
        if np.isfinite(values).any():
            trace = theme.line(f"{name} limit", dates, values, theme.RED, 1.4, styles[name][2])
            trace["line"]["shape"] = "hv"
            traces.append(trace)
    return theme.chart(
        traces, theme.time_axis(dates), theme.value_axis("Risk", unit, rangemode="tozero")
    )


def lines_chart(
    rows: pd.DataFrame, key: str, value: str, unit: Unit, names: Sequence[str], limit: float = 0.0
) -> Chart:
    """A chart of ``value`` by as-of day, with a line for each ``key`` that is in ``names``.

    A line's colour comes from its place in ``names``, so it is the same in every such chart.
    """
    table = rows.pivot_table(value, "as_of", key, "max", dropna=False)
    dates = theme.time_values(table.index)
    traces = [
        theme.nth_line(number, name, dates, table[name].to_numpy(float))
        for number, name in enumerate(names)
        if name in table
    ]
    if limit:
        traces.append(theme.line("Limit", dates, np.full(len(dates), limit), theme.INK, 2.5))
    vertical = theme.value_axis(value, unit, rangemode="tozero")
    height = 280 + 20 * len(traces)
    return theme.chart(traces, theme.time_axis(dates), vertical, height=height, showlegend=True)
