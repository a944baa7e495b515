"""Charts for the daily run: VaR against limits, contributions, scenarios and future sigma."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from garchvar.charts import theme
from garchvar.charts.theme import Chart, Trace, Unit
from garchvar.conventions import Array

_NAME_WIDTH = 18


def _horizontal_bars(series: Mapping[str, Array]) -> list[Trace]:
    """Bar traces for one or two series, solid and then hatched. An all-NaN series is left out."""
    hatched = {"shape": "/", "size": 6, "solidity": 0.45, "bgcolor": "#fff"}
    markers = ({"color": theme.BLUE}, {"color": theme.BACKDROP, "pattern": hatched})
    return [
        theme.bars(name, values, np.arange(len(values)), "", orientation="h", marker=marker)
        for (name, values), marker in zip(series.items(), markers, strict=False)
        if np.isfinite(values).any()
    ]


def _names_axis(names: Sequence[str]) -> dict[str, Any]:
    """An axis that labels the bars. Its values are positions, so a name such as 0700 stays text."""
    lines = (textwrap.wrap(name, _NAME_WIDTH, max_lines=2, placeholder="…") for name in names)
    return {
        "tickvals": list(range(len(names))),
        "ticktext": ["<br>".join(map(theme.label, parts)) for parts in lines],
        "range": [len(names) - 0.4, -0.6],
        "showgrid": False,
        "zeroline": False,
    }


def bars_chart(
    names: Sequence[str],
    series: Mapping[str, Array],
    what: str,
    unit: Unit,
    limits: Array | None = None,
    least_height: int = 200,
) -> Chart:
    """One or two horizontal bars for each name, with a tick at its limit if it has one."""
    traces = _horizontal_bars(series)
    if limits is not None and np.isfinite(limits).any():
        limit = theme.marks("Limit", limits, np.arange(len(names)), theme.INK, "line-ns", 34)
        limit["marker"]["line"] = {"color": theme.INK, "width": 2.5}
        traces.append(limit)
    return theme.chart(
        traces,
        theme.value_axis(what, unit, showgrid=True, rangemode="tozero"),
        _names_axis(names),
        height=max(100 + 36 * len(names), least_height),
        bargap=0.3,
        legend={"itemsizing": "constant"},
        showlegend=True,
    )


def gains_chart(names: Sequence[str], pnl: Array, kinds: Sequence[str]) -> Chart:
    """A P&L bar for each stress scenario, solid or hatched according to its kind."""
    series = {
        kind: np.where(np.array(kinds) == kind, pnl, np.nan)
        for kind in sorted(set(kinds), reverse=True)
    }
    return theme.chart(
        _horizontal_bars(series),
        theme.value_axis("Profit and loss", theme.MONEY, showgrid=True, rangemode="tozero"),
        _names_axis(names),
        height=max(100 + 32 * len(names), 200),
        bargap=0.3,
        barmode="overlay",
        showlegend=True,
    )


def scenarios_chart(pnl: Array, value_at_risk: float, cvar: float) -> Chart:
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
        theme.value_axis("Profit and loss", theme.MONEY),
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
    rows: pd.DataFrame, key: str, value: str, unit: Unit, most: int, limit: float = 0.0
) -> Chart:
    """A chart of ``value`` by as-of day, with a line for each of the ``most`` highest ``key``s."""
    table = rows.pivot_table(value, "as_of", key, "max", dropna=False)
    dates = theme.time_values(table.index)
    traces = [
        theme.nth_line(number, name, dates, table[name].to_numpy(float))
        for number, name in enumerate(table.max().nlargest(most).index)
    ]
    if limit:
        traces.append(theme.line("Limit", dates, np.full(len(dates), limit), theme.INK, 2.5))
    vertical = theme.value_axis(value, unit, rangemode="tozero")
    height = 280 + 20 * len(traces)
    return theme.chart(traces, theme.time_axis(dates), vertical, height=height, showlegend=True)
