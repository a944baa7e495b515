"""What ``plot()`` gives for a fit or a roll held in memory, in the units that the caller gave."""

from typing import TYPE_CHECKING

import pandas as pd

from garchvar.charts import theme
from garchvar.charts.backtest import forecasts_chart, volatility_chart

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_WHAT = "Return"  # a log return or a difference: only the caller knows


def fit_figure(returns: pd.Series, sigma: pd.Series) -> "Figure":
    """Returns with the fitted volatility around them."""
    figure = volatility_chart(
        theme.time_values(returns.index),
        returns.to_numpy(float),
        sigma.to_numpy(float),
        theme.AS_GIVEN,
        _WHAT,
    )
    name = "" if returns.name is None else f"{returns.name}: "
    return theme.to_plotly(figure, f"{name}returns and fitted volatility")


def forecasts_figure(forecasts: pd.DataFrame) -> "Figure":
    """One roll's returns against VaR and CVaR, with a menu where it has several sides or levels."""
    ordered = forecasts.sort_values(["side", "level"], ascending=[True, False], kind="stable")
    charts = {
        f"{side}, {level * 100:.10g}%": forecasts_chart(rows, theme.AS_GIVEN, _WHAT)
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
