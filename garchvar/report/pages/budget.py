"""How many assets and models a backtest's report can chart and still stay under 15 MB."""

import pandas as pd

from garchvar.charts.thinning import MAX_POINTS
from garchvar.report.page import Focus
from garchvar.report.pages.focus import FEW_ASSETS, FEW_MODELS, choose

# What Plotly's 5 MB leave. The costs are rounded up, the more so for many assets.
_BYTES, _RESERVE_FOR_MANY = 10_500_000, 1_000_000
_A_POINT, _A_SERIES, _A_MODEL, _A_TABLE_ROW = 11, 8_000, 90_000, 200
_MOST_TABLE_BYTES = 3_000_000
_LEAST_ASSETS = 3


def within_budget(
    summary: pd.DataFrame, focus: Focus, assets: list[str], models: list[str]
) -> tuple[list[str], list[str]]:
    """The assets and models asked for, or else as many of the first as there is room for."""
    pairs = _pairs(summary, len(assets) > FEW_ASSETS)
    least = len(focus.assets) or min(len(assets), _LEAST_ASSETS)
    some_models = choose("model", focus.models, models, min(max(pairs // least, 1), FEW_MODELS))
    most_assets = min(max(pairs // len(some_models), 1), FEW_ASSETS)
    return choose("asset", focus.assets, assets, most_assets), some_models


def _pairs(summary: pd.DataFrame, many_assets: bool) -> int:
    """How many pairs of an asset and a model fit."""
    days = summary["observations"]
    # A thinned series carries its own dates and returns, and every hit.
    points = days.where(days <= MAX_POINTS, 2 * (MAX_POINTS + summary["hits"]))
    usual = points.groupby(summary["asset"]).max().nlargest(FEW_ASSETS).mean()
    cases = summary["side"].nunique() * summary["level"].nunique()
    room = _BYTES - min(_A_TABLE_ROW * len(summary), _MOST_TABLE_BYTES)
    room -= _RESERVE_FOR_MANY * many_assets
    return int(room // (cases * (usual * _A_POINT + _A_SERIES) + _A_MODEL))
