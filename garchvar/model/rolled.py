"""The result of a roll."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Rolled:
    """``forecasts`` has a row a day, side and level; ``fits`` a row a refit.

    ``notes`` holds what the roll warned of.
    """

    forecasts: pd.DataFrame
    fits: pd.DataFrame
    notes: list[str] = field(default_factory=list)

    def plot(self) -> Any:
        """A Plotly figure of the returns against VaR and CVaR, with the hits marked."""
        from garchvar.charts import forecasts_figure

        return forecasts_figure(self.forecasts)

    def _overview(self) -> pd.DataFrame:
        groups = self.forecasts.groupby(
            ["asset", "model", "side", "level"], sort=False, observed=True
        )
        return groups["hit"].agg(forecasts="size", hits="sum", hit_rate="mean").round(4)

    def __repr__(self) -> str:
        return "\n".join([f"Rolled: {len(self.fits):,} fits", repr(self._overview()), *self.notes])

    def _repr_html_(self) -> str:
        return self._overview()._repr_html_()
