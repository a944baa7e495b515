"""One series of VaR forecasts as arrays, and the split of a table of forecasts into series."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Array, Flags, Indices, Side, check_level, check_side, exceeds, loss
from garchvar.errors import DataError

KEYS = ["asset", "model", "side", "level"]
# The columns of a table of forecasts, and the fields that hold them.
_FIELDS = {
    "realized": "realized",
    "mu": "mu",
    "sigma": "sigma",
    "VaR": "value_at_risk",
    "CVaR": "cvar",
    "pit": "pit",
    "theoretical": "theoretical",
}


def hit_rate(level: float) -> float:
    """1 - level, without the rounding error that makes 1 - 0.99 differ from 0.01."""
    return float(f"{1 - level:.12g}")


def day_label(date: Any) -> str:
    """A date as a message shows it, or 'row 5' for a position in data without dates."""
    return str(date).removesuffix(" 00:00:00") if isinstance(date, pd.Timestamp) else f"row {date}"


@dataclass(frozen=True, eq=False)
class ForecastSeries:
    """The forecasts of one asset, model, side and level, in order of date.

    A figure that was not given is NaN. ``pit`` is the forecast probability of a return at or below
    the realized one.

    The last four fields are for a bank's desks. ``theoretical`` is the risk-theoretical P&L, on a
    series of the hypothetical. ``pnl`` names the P&L's column, and ``kind`` says whether it is
    actual or hypothetical. ``family`` is the model's name without that kind.
    """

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
    theoretical: Array
    pnl: str = ""
    kind: str = ""
    family: str = ""

    @property
    def keys(self) -> dict[str, Any]:
        """The asset, model, side, level and horizon, by column name."""
        return {key: getattr(self, key) for key in (*KEYS, "horizon")}

    @property
    def rate(self) -> float:
        """The probability of a hit under a correct model: 1 - level."""
        return hit_rate(self.level)

    @cached_property
    def loss(self) -> Array:
        """Each day's realized loss for this side, positive for a loss."""
        return loss(self.realized, self.side)

    @cached_property
    def hit(self) -> Flags:
        """Whether each day's loss exceeded its VaR."""
        return exceeds(self.loss, self.value_at_risk)

    @cached_property
    def tail_probability(self) -> Array:
        """The forecast probability of a loss beyond the realized one.

        A loss equal to VaR is not a hit, so its probability is at least ``rate``.
        """
        probability = self.pit if self.side == "long" else 1 - self.pit
        is_tie = ~self.hit & ~exceeds(self.value_at_risk, self.loss)
        return np.where(is_tie, np.maximum(probability, self.rate), probability)

    @cached_property
    def missing(self) -> Flags:
        """For each day, whether the realized value or the VaR is missing."""
        return ~(np.isfinite(self.realized) & np.isfinite(self.value_at_risk))

    @cached_property
    def usable_cvar(self) -> Flags:
        """For each day, whether CVaR is finite and positive, as the CVaR tests need."""
        return np.isfinite(self.cvar) & (self.cvar > 0)

    def select(self, rows: Flags | Indices | slice) -> "ForecastSeries":
        """A copy of the series with only the days that ``rows`` selects."""
        return replace(
            self, **{field: getattr(self, field)[rows] for field in ("dates", *_FIELDS.values())}
        )

    def complete(self) -> "ForecastSeries":
        """The series without the days that lack a realized value or a VaR."""
        return self.select(~self.missing) if self.missing.any() else self

    def table(self) -> pd.DataFrame:
        """The series as a table of forecasts, with a column ``hit``."""
        columns = {name: getattr(self, field) for name, field in _FIELDS.items()}
        del columns["theoretical"]
        return pd.DataFrame({"date": self.dates, **self.keys, **columns, "hit": self.hit})

    def refuse_repeats(self) -> None:
        """Raise DataError if a date is repeated, as the rows are then of more than one series."""
        if not self.dates.is_unique:
            raise DataError(
                f"{self.asset}, {self.model}, {self.side}, {self.level:g} has "
                f"{day_label(self.dates[self.dates.duplicated()][0])} more than once. Remove the "
                "repeat, or tell the rows apart by a column named asset, desk, model, side or "
                "level."
            )


def split(forecasts: pd.DataFrame, allow_repeats: bool = False) -> list[ForecastSeries]:
    """Split a table of forecasts into a series for each asset, model, side and level.

    The series are in order of first appearance.
    """
    numbers = forecasts.reindex(columns=_FIELDS).to_numpy(float).T
    horizons = np.broadcast_to(forecasts.get("horizon", 1), len(forecasts))
    dates = pd.Index(forecasts["date"])
    groups = forecasts.groupby(KEYS, sort=False, observed=True, dropna=False).indices
    found = []
    for (asset, model, side, level), rows in sorted(groups.items(), key=lambda item: item[1][0]):
        rows = rows[dates[rows].argsort(kind="stable")]
        if np.ptp(horizons[rows]):
            raise DataError(
                f"{asset}, {model}, {side}, {level:g} has several horizons. Test one at a time."
            )
        keys = (asset, model, check_side(side), check_level(level), int(horizons[rows[0]]))
        arrays: dict[str, Any] = dict(zip(_FIELDS.values(), numbers.take(rows, 1), strict=True))
        names = {n: forecasts[n].iat[rows[0]] for n in ("pnl", "kind", "family") if n in forecasts}
        found.append(ForecastSeries(*keys, dates[rows], **arrays | names))
        if not allow_repeats:
            found[-1].refuse_repeats()
    return found
