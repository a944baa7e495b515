"""Charts for a validator: P&L attribution, the spread of the PITs, and rival VaRs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from garchvar.charts import theme
from garchvar.charts.theme import Chart, Trace, Unit

_PIT_BINS = 20


def attribution_chart(days: pd.DataFrame, unit: Unit) -> Chart:
    """A scatter of each day's two P&Ls, with the line on which they are equal."""
    hypothetical, theoretical = days[["hypothetical", "theoretical"]].to_numpy().T
    ends = np.array([hypothetical.min(), hypothetical.max()])
    traces = [
        theme.marks("Days", hypothetical, theoretical, theme.BLUE, size=4),
        theme.line("Equal", ends, ends, theme.INK, 1, "dot"),
    ]
    across = theme.value_axis("Hypothetical P&L", unit, nticks=4)
    return theme.chart(traces, across, theme.value_axis("Risk-theoretical P&L", unit))


def cumulative_chart(days: pd.DataFrame, unit: Unit) -> Chart:
    """The empirical distribution functions of the two P&Ls."""
    shares = np.arange(1, len(days) + 1) / len(days)
    traces = [
        theme.nth_line(0, "Hypothetical", np.sort(days["hypothetical"]), shares),
        theme.nth_line(1, "Risk-theoretical", np.sort(days["theoretical"]), shares),
    ]
    upright = theme.value_axis("Days at or below", theme.PERCENT)
    return theme.chart(traces, theme.value_axis("P&L", unit, nticks=4), upright)


def thresholds_chart(rows: pd.DataFrame, name: str, title: str, limits: Sequence[float]) -> Chart:
    """The column ``name`` at each quarter's end, against the limits of the amber and red zones."""
    labels, (amber, red) = rows["quarter"].tolist(), limits
    traces = [
        theme.nth_line(0, title, labels, rows[name].to_numpy(), marked=True),
        theme.line(f"Amber {amber:.2f}", labels, [amber] * len(rows), theme.ORANGE, dash="dash"),
        theme.line(f"Red {red:.2f}", labels, [red] * len(rows), theme.RED, dash="dot"),
    ]
    upright = theme.axis(title, hoverformat=".3f")
    return theme.chart(traces, theme.axis("Quarter", type="category"), upright, height=260)


def pit_chart(rows: pd.DataFrame) -> Chart:
    """A histogram of each model's PITs, with the range that holds 95% of a right model's bars."""
    traces: list[Trace] = []
    edges = np.linspace(0, 1, _PIT_BINS + 1)
    for model, pit in rows.drop_duplicates(["model", "date"]).groupby("model")["pit"]:
        shares = np.histogram(pit, edges)[0] / len(pit)
        colour = theme.BACKDROP if len(traces) % 2 else theme.SKY
        traces.append(theme.bars(theme.label(model), edges[1:] - edges[1] / 2, shares, colour))
    margin = 1.96 * np.sqrt(edges[1] * (1 - edges[1]) / len(pit))
    band = edges[1] + margin * np.array([1, 1, np.nan, -1, -1])
    traces.append(theme.line("Usual range", [0, 1, 1, 0, 1], band, theme.INK, 1, "dash"))
    across = theme.axis("Forecast probability of a lower P&L (PIT)")
    return theme.chart(traces, across, theme.value_axis("Days", theme.PERCENT), height=260)


def rivals_chart(rows: pd.DataFrame, unit: Unit) -> Chart:
    """Each model's VaR through time. ``rows`` are the forecasts of one asset, side and level."""
    traces = [
        theme.nth_line(number, model, theme.time_values(own["date"]), own["VaR"].to_numpy())
        for number, (model, own) in enumerate(rows.groupby("model", sort=False))
    ]
    upright = theme.value_axis("VaR", unit, rangemode="tozero")
    return theme.chart(traces, theme.time_axis(traces[0]["x"]), upright, height=260)
