"""One series of forecasts as arrays, and how a table of forecasts divides into such series."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Array, Flags, Side, check_level, check_side, is_hit, loss
from garchvar.errors import DataError

KEYS = ["asset", "model", "side", "level"]
_NUMBERS = ("realized", "VaR", "CVaR", "pit", "mu", "sigma")


def hit_rate(level: float) -> float:
    """1 - level, without the rounding error that makes 1 - 0.99 differ from 0.01."""
    return float(f"{1 - level:.12g}")


def day_label(date: Any) -> str:
    """A date, or the position that stands in for one, as a message shows it."""
    if isinstance(date, np.datetime64 | pd.Timestamp):
        return str(pd.Timestamp(date)).removesuffix(" 00:00:00")
    return f"row {date}"


@dataclass(frozen=True, eq=False)
class ForecastSeries:
    """One asset, model, side and level, in order of date. What was not given is NaN."""

    asset: str
    model: str
    side: Side
    level: float
    horizon: int
    dates: pd.Index
    realized: Array
    value_at_risk: Array
    cvar: Array
    pit: Array
    mu: Array
    sigma: Array
    left_out: int  # rows that lack the realized value or the VaR

    @property
    def keys(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in KEYS}

    @property
    def rate(self) -> float:
        return hit_rate(self.level)

    @cached_property
    def loss(self) -> Array:
        return loss(self.realized, self.side)

    @cached_property
    def hit(self) -> Flags:
        return is_hit(self.realized, self.value_at_risk, self.side)

    @cached_property
    def usable_cvar(self) -> Flags:
        """The days whose CVaR can be divided by: the CVaR tests and FZ0 need that."""
        return np.isfinite(self.cvar) & (self.cvar > 0)


def split(forecasts: pd.DataFrame) -> list[ForecastSeries]:
    """The series in a table, in order of first appearance."""
    missing = [name for name in ("date", *KEYS, "realized", "VaR") if name not in forecasts]
    if missing:
        raise DataError(f"The forecasts lack these columns: {', '.join(missing)}.")
    numbers = {name: forecasts[name].to_numpy(float) for name in _NUMBERS if name in forecasts}
    horizons = forecasts["horizon"].to_numpy() if "horizon" in forecasts else None
    dates = pd.Index(forecasts["date"])
    groups = forecasts.groupby(KEYS, sort=False, observed=True, dropna=False).indices
    found = []
    for (asset, model, side, level), rows in sorted(groups.items(), key=lambda item: item[1][0]):
        if not dates[rows].is_monotonic_increasing:
            rows = rows[dates[rows].argsort()]
        if not dates[rows].is_unique:
            date = dates[rows][dates[rows].duplicated()][0]
            raise DataError(
                f"{day_label(date)} has two forecasts for {asset}, {model}, {side}, {level:g}. "
                "A series needs one row a date: give each model or horizon a name of its own."
            )
        kept = rows[np.isfinite(numbers["realized"][rows]) & np.isfinite(numbers["VaR"][rows])]
        absent = np.full(len(kept), np.nan)
        realized, value_at_risk, cvar, pit, mu, sigma = (
            numbers[name][kept] if name in numbers else absent for name in _NUMBERS
        )
        found.append(
            ForecastSeries(
                asset=asset,
                model=model,
                side=check_side(side),
                level=check_level(level),
                horizon=1 if horizons is None else int(horizons[rows[0]]),
                dates=dates[kept],
                realized=realized,
                value_at_risk=value_at_risk,
                cvar=cvar,
                pit=pit,
                mu=mu,
                sigma=sigma,
                left_out=len(rows) - len(kept),
            )
        )
    return found
