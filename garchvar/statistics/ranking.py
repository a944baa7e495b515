"""Rank models by their losses on the dates that they share, for one asset and across assets."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Array, Flags, Side
from garchvar.errors import ConfigError, DataError
from garchvar.statistics.losses import (
    MCS_SIZE,
    confidence_set,
    diebold_mariano,
    fz0_loss,
    predictable_part,
    qlike_loss,
    quantile_loss,
    ranks,
)
from garchvar.statistics.series import ForecastSeries, hit_rate, split
from garchvar.statistics.verdict import fewest_observations

ALL = "ALL"
#: The ``period`` of the rows that cover all the dates, where results are split by sub-period.
WHOLE = "all"
COLUMNS = [
    *("asset", "side", "level", "model", "rank", "observations"),
    *("quantile_loss", "fz0_loss", "qlike_loss", "dm_stat", "dm_p", "fz0_dm_p", "qlike_dm_p"),
    *("mcs_p", "in_mcs", "assets", "notes", "horizon"),
]

# Each loss, and the prefix of its Diebold-Mariano column.
_PREFIXES = {"quantile_loss": "", "fz0_loss": "fz0_", "qlike_loss": "qlike_"}
# Losses round to multiples of this, which add exactly. So the order of assets has no effect.
_QUANTUM = 2.0**-30


@dataclass(frozen=True, eq=False)
class Losses:
    """The daily losses of the models of one side and level, summed over one or more assets."""

    side: Side
    level: float
    horizon: int
    models: tuple[str, ...]  # sorted, so that the order of a config changes nothing
    dates: pd.Index
    values: Array  # (quantile, FZ0 and QLIKE; dates; models)
    observations: int = 0  # the number of dates, summed over the assets
    assets: int = 1
    period: str = WHOLE

    @property
    def keys(self) -> dict[str, Any]:
        """The columns of the ranking that say what is ranked."""
        return {name: getattr(self, name) for name in ("horizon", "side", "level", "period")}

    def during(self, period: str, rows: Flags) -> "Losses":
        """One asset's losses in a period, with their count."""
        return replace(
            self,
            period=period,
            observations=rows.sum(),
            dates=self.dates[rows],
            values=self.values[:, rows],
        )

    def only(self, models: tuple[str, ...]) -> "Losses":
        """A copy with the daily losses of only these models."""
        values = self.values[:, :, [self.models.index(model) for model in models]]
        return replace(self, models=models, values=values)

    def scaled(self) -> "Losses":
        """A copy whose quantile losses average 1, so that a volatile asset weighs no more."""
        values = self.values.copy()
        values[0] /= values[0].mean() or 1.0
        return replace(self, values=np.round(values / _QUANTUM) * _QUANTUM)

    def __add__(self, other: "Losses") -> "Losses":
        """The sum by date of two sets of assets' losses, for the same models."""
        dates = self.dates.union(other.dates)
        values = np.zeros((len(_PREFIXES), len(dates), len(self.models)))
        for part in (self, other):
            values[:, dates.get_indexer(part.dates)] += part.values
        return replace(
            self,
            dates=dates,
            values=values,
            observations=self.observations + other.observations,
            assets=self.assets + other.assets,
        )


def sub_periods(dates: pd.Index, starts: Sequence[Any]) -> dict[str, Flags]:
    """Which of the dates are in each period, by its name: first all, and then each sub-period.

    A sub-period begins on each of ``starts``. One that has no date is left out.
    """
    found = {WHOLE: np.ones(len(dates), bool)}
    if starts:
        if dates.dtype.kind != "M":
            raise ConfigError("The data has no dates, so it cannot be split at one.", "split")
        days = pd.DatetimeIndex(starts).unique().sort_values()
        places, texts = days.searchsorted(dates.tz_localize(None), "right"), days.date
        ends = (days - pd.Timedelta(days=1)).date
        between = map("{} to {}".format, texts, ends[1:])
        names = [f"before {texts[0]}", *between, f"from {texts[-1]}"]
        found |= {names[place]: places == place for place in np.unique(places)}
    return found


def rank_assets(
    each: Iterable[tuple[pd.DataFrame, bool]], seed: int = 0, starts: Sequence[Any] = ()
) -> pd.DataFrame:
    """The table of ``ranking.csv``: the models ranked on each asset, and then across assets.

    ``each`` gives the forecasts of one asset and horizon, and whether they count across assets.
    Their losses are summed by date, so assets that move together are not taken for independent
    evidence, and memory does not grow with their number. Rows across assets have the asset ``ALL``.
    """
    rows = []
    # By horizon, side, level and period; and then by the models that the assets have.
    sums: dict[Any, dict[Any, Losses]] = defaultdict(dict)
    for forecasts, is_pooled in each:
        groups = defaultdict(list)
        for series in split(forecasts):
            groups[series.side, series.level].append(series.complete())
        for rivals in groups.values():
            whole = _shared_losses(sorted(rivals, key=lambda series: series.model))
            notes = {series.model: _notes(series, whole) for series in rivals}
            for period in sub_periods(whole.dates, starts).items():
                losses = whole.during(*period)
                rows += _rows(rivals[0].asset, losses, notes, seed)
                if is_pooled and losses.observations:
                    own, part = sums[tuple(losses.keys.values())], losses.scaled()
                    own[part.models] = own[part.models] + part if part.models in own else part
    pooled = []
    # The sub-periods stay in the order of time.
    for key in sorted(sums, key=lambda key: key[:-1]):
        pooled += _pooled_rows([sums[key][models] for models in sorted(sums[key])], seed)
    if len({row["model"] for row in pooled}) > 1:
        rows += pooled
    return pd.DataFrame(
        rows, columns=COLUMNS + ["period"] * any(r["period"] != WHOLE for r in rows)
    )


def _pooled_rows(parts: list[Losses], seed: int) -> list[dict[str, Any]]:
    """The ranking across assets, from their summed losses, in one part for each set of models.

    If some assets lack some models, it ranks the set of models that gives the most comparisons, on
    the assets that have all of that set. One asset alone gives no rows.
    """
    if (assets := sum(part.assets for part in parts)) < 2:
        return []

    def having(models: tuple[str, ...]) -> list[Losses]:
        return [part for part in parts if set(models) <= set(part.models)]

    def comparisons(models: tuple[str, ...]) -> tuple[int, int]:
        return (len(models) - 1) * sum(part.assets for part in having(models)), len(models)

    models = max((part.models for part in parts), key=comparisons)
    pooled = reduce(Losses.__add__, (part.only(models) for part in having(models)))
    lacking = assets - pooled.assets
    note = [f"Assets left out, as they lack some of these models: {lacking:,}."] if lacking else []
    rows = _rows(ALL, pooled, dict.fromkeys(models, note), seed)
    for model in sorted({model for part in parts for model in part.models} - set(models)):
        row = {"asset": ALL, "model": model, "observations": 0, "in_mcs": False, "assets": 0}
        rows.append(
            row | pooled.keys | {"notes": "Not ranked, as too many assets lack this model."}
        )
    return rows


def _shared_losses(rivals: list[ForecastSeries]) -> Losses:
    """Each model's daily losses, on the dates that all the models have."""
    first = rivals[0]
    if len({series.horizon for series in rivals}) > 1:
        raise DataError(f"The models of {first.asset} differ in horizon: rank one at a time.")
    dates = reduce(pd.Index.intersection, (series.dates for series in rivals))
    shared = [series.select(series.dates.searchsorted(dates)) for series in rivals]
    outcomes = shared[0].realized
    if len(dates):
        outcomes = outcomes - predictable_part(outcomes, np.transpose([each.mu for each in shared]))
    values = np.dstack(
        [
            (
                quantile_loss(each.loss, each.value_at_risk, each.rate),
                fz0_loss(each.loss, each.value_at_risk, each.cvar, each.rate),
                qlike_loss(outcomes**2, each.sigma * abs(each.sigma)),
            )
            for each in shared
        ]
    )
    models = tuple(series.model for series in rivals)
    return Losses(first.side, first.level, first.horizon, models, dates, values)


def _notes(series: ForecastSeries, losses: Losses) -> list[str]:
    """A sentence for each thing that the ranking leaves out of one model's series."""
    notes = []
    if unshared := len(series.dates) - len(losses.dates):
        notes.append(f"Dates left out, as another model lacks them: {unshared:,}.")
    blanks = np.isnan(losses.values[1, :, losses.models.index(series.model)]).sum()
    if blanks and not np.isnan(series.cvar).all():
        notes.append(f"No FZ0 loss: CVaR is missing, infinite or not positive on {blanks:,} dates.")
    return notes


def _rows(
    asset: str, losses: Losses, notes: dict[str, list[str]], seed: int
) -> list[dict[str, Any]]:
    """A ranking row for each model, best first, with its mean losses and test results.

    The tests need at least two models and enough shared dates.
    """
    columns: dict[str, Any] = {}
    shared_notes = []
    if not losses.observations:
        shared_notes = ["The models share no date: give them one start."]
    else:
        columns = dict(zip(_PREFIXES, losses.values.sum(axis=1) / losses.observations, strict=True))
        columns["rank"] = ranks(columns["quantile_loss"])
        if len(losses.models) == 1:
            columns["mcs_p"] = [1.0]
        elif len(losses.dates) < fewest_observations(hit_rate(losses.level)):
            shared_notes = ["Too few shared dates to tell the models apart."]
        else:
            columns |= _tests(losses, seed)
    keys = losses.keys | {
        "asset": asset,
        "observations": len(losses.dates),
        "assets": losses.assets,
    }
    rows = []
    for index, model in enumerate(losses.models):
        row: dict[str, Any] = keys | {name: values[index] for name, values in columns.items()}
        row["in_mcs"] = not row.get("mcs_p", np.nan) < MCS_SIZE
        rows.append(row | {"model": model, "notes": " ".join(shared_notes + notes[model])})
    return sorted(rows, key=lambda row: row.get("rank", 0))


def _tests(losses: Losses, seed: int) -> dict[str, Array]:
    """The model confidence set, and Diebold-Mariano tests against the best model by each loss."""
    columns = {"mcs_p": confidence_set(losses.values[0], seed)}
    for prefix, values in zip(_PREFIXES.values(), losses.values, strict=True):
        means = values.mean(axis=0)
        if not np.isnan(means).all():
            statistic, columns[f"{prefix}dm_p"] = diebold_mariano(values, int(np.nanargmin(means)))
            columns.setdefault("dm_stat", statistic)
    return columns
