"""Rolling forecasts for one asset, as the tables that a backtest writes."""

from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from garchvar.conventions import Array, Indices, check_count, is_hit
from garchvar.data.series import clean_returns
from garchvar.errors import ModelError
from garchvar.model.estimation import STATUSES, Fits, can_be_fitted, estimate, schedule
from garchvar.model.plan import Plan
from garchvar.model.recipe import Recipe
from garchvar.model.risk import tail_risk
from garchvar.model.rolled import Rolled
from garchvar.model.shocks import Shocks
from garchvar.model.spreading import Spread
from garchvar.model.state import State
from garchvar.model.stretch import served_by, stretches
from garchvar.model.track import require_history, unmoving_error
from garchvar.volatility.windows import Windows


@dataclass(frozen=True)
class _Rows:
    """One model's results over a stretch."""

    daily: Array  # mu, sigma and pit, by day
    risk: Array  # VaR and CVaR, by side, level and day
    status: Indices
    estimates: Array  # the log-likelihood and the parameters, a row a fit
    cautions: Counter[str]


def roll_together(
    models: Sequence[Recipe],
    returns: pd.Series,
    plan: Plan,
    workers: int = 1,
    executor: Executor | None = None,
) -> list[Rolled]:
    """Roll each model; those that share a volatility fit compute it once.

    The work goes to ``workers`` threads, or to ``executor``. Neither changes a number.
    """
    returns = clean_returns(returns)
    require_history(len(returns))
    spread = Spread(check_count("workers", workers), executor)
    groups: dict[object, list[Recipe]] = {}
    for model in dict.fromkeys(models):
        groups.setdefault(model.volatility_key, []).append(model)
    rolled: dict[Recipe, Rolled] = {}
    for group in groups.values():
        rolled.update(zip(group, _roll_group(group, returns, plan, spread), strict=True))
    return [rolled[model] for model in models]


def _roll_group(
    models: list[Recipe], returns: pd.Series, plan: Plan, spread: Spread
) -> list[Rolled]:
    windows, days, owner, notes = _lay_out(models[0], returns, plan)
    fits, cautions = estimate(models[0], windows, spread)
    tasks = [served_by(fits, days, owner, rows) for rows in spread.cut(len(windows))]
    parts = spread.map(partial(_forecast_part, models, plan), tasks)
    results = []
    for index, model in enumerate(models):
        pieces = [stretch[index] for part in parts for stretch in part]
        counts = sum((piece.cautions for piece in pieces), cautions)
        told = [_with_count(message, count, len(windows)) for message, count in counts.items()]
        forecasts = _forecast_table(model, returns, plan, days, pieces)
        refit_days = days[np.searchsorted(owner, np.arange(len(windows)))]
        fitted = _fit_table(model, returns, refit_days, pieces)
        results.append(Rolled(forecasts, fitted, [*notes, *sorted(told)]))
    return results


def _lay_out(
    model: Recipe, returns: pd.Series, plan: Plan
) -> tuple[Windows, Indices, Indices, list[str]]:
    values, process, notes = np.array(returns, dtype=float), model.process, []
    if not plan.in_sample and isinstance(plan.window, int) and plan.window < process.wanted_returns:
        raise ModelError(
            f"The model looks back {process.wanted_returns:,} days, but the window has only "
            f"{plan.window:,}. Lower lookback, or raise the window.",
            "lookback",
        )
    # Paths that are simulated in sample need a day to start from.
    days = plan.days(returns.index, earliest=process.mean.lags + (plan.horizon > 1))
    if plan.in_sample:
        windows = Windows(values, np.array([0]), np.array([len(values)]))
        owner = np.zeros_like(days)
    else:
        windows, owner = schedule(values, days, plan.window, plan.refit_every)
    if plan.start is not None and days[0] > max(plan.start_position(returns.index), 2):
        notes.append(
            f"There is no full window before start ({plan.start}), so forecasts begin on "
            f"{str(returns.index[days[0]])[:10]}."
        )
    usable = can_be_fitted(windows)
    if not usable.any():
        raise unmoving_error()
    if skipped := int(usable.argmax()):
        kept = owner >= skipped
        notes.append(
            f"The first {np.sum(~kept):,} days have no forecast: prices hardly moved before them."
        )
        windows, days, owner = windows[skipped:], days[kept], owner[kept] - skipped
    return windows, days, owner, notes


def _realized(values: Array, days: Indices, plan: Plan) -> Array:
    if plan.horizon > 1 and plan.cumulative:
        return sliding_window_view(values, plan.horizon)[days].sum(axis=1)
    return values[days + plan.horizon - 1]


def _forecast_part(
    models: list[Recipe], plan: Plan, task: tuple[Fits, Indices, Indices]
) -> list[list[_Rows]]:
    needs_residuals = plan.horizon > 1 or any(model.has_second_step for model in models)
    return [
        [_forecast(Shocks(model, stretch), plan) for model in models]
        for stretch in stretches(models[0].process, *task, needs_residuals)
    ]


def _forecast(shocks: Shocks, plan: Plan) -> _Rows:
    stretch, cautions = shocks.stretch, shocks.cautions.copy()
    realized = _realized(stretch.fits.windows.values, stretch.days, plan)
    daily = np.array([stretch.mu, stretch.sigma, np.full(len(realized), np.nan)])
    figures = np.empty((2, len(plan.sides), len(plan.levels), len(realized)))
    if plan.horizon == 1:
        for part in shocks.parts:
            mu, sigma = stretch.mu[part.days], stretch.sigma[part.days]
            risk = tail_risk(plan, part.distribution, part.rows, mu, sigma)
            figures[..., part.days] = risk.value_at_risk, risk.cvar
            with np.errstate(all="ignore"):
                outcome = ((realized[part.days] - mu) / sigma)[:, None]
            daily[2, part.days] = part.distribution.take(part.rows).cdf(outcome)[:, 0]
            cautions += risk.cautions
    else:
        for day, value in enumerate(realized):
            state = State(shocks, day)
            outlook = state.outlook(plan)
            risk = state.risk(plan, outlook)
            figures[..., day] = risk.value_at_risk[..., 0], risk.cvar[..., 0]
            daily[:, day] = outlook.mu, outlook.sigma, outlook.cdf(value)
            if day == 0 or stretch.owner[day] != stretch.owner[day - 1]:
                cautions += risk.cautions
    estimates = np.column_stack([shocks.loglikelihood, shocks.parameters])
    return _Rows(daily, figures, shocks.status, estimates, cautions)


def _with_count(message: str, count: int, fits: int) -> str:
    return message if fits == 1 else f"In {min(count, fits):,} of {fits:,} fits: {message}"


def _text(words: Sequence[str], repeats: int) -> pd.Index:
    return pd.Index(words).repeat(repeats)


def _asset(returns: pd.Series) -> str:
    return "returns" if returns.name is None else str(returns.name)


def _forecast_table(
    model: Recipe, returns: pd.Series, plan: Plan, days: Indices, pieces: list[_Rows]
) -> pd.DataFrame:
    mu, sigma, pit = np.concatenate([piece.daily for piece in pieces], axis=-1)
    value_at_risk, cvar = np.concatenate([piece.risk for piece in pieces], axis=-1)
    realized = _realized(returns.to_numpy(), days, plan)
    hits = [is_hit(realized, value_at_risk[index], side) for index, side in enumerate(plan.sides)]
    copies = len(plan.sides) * len(plan.levels)
    dated = days if plan.cumulative else days + plan.horizon - 1
    columns = {
        "date": returns.index[np.tile(dated, copies)],
        "asset": _text([_asset(returns)], copies * len(days)),
        "model": _text([model.name], copies * len(days)),
        "side": _text(plan.sides, len(plan.levels) * len(days)),
        "level": np.tile(np.repeat(plan.levels, len(days)), len(plan.sides)),
        "horizon": np.full(copies * len(days), plan.horizon),
        "realized": np.tile(realized, copies),
        "mu": np.tile(mu, copies),
        "sigma": np.tile(sigma, copies),
        "VaR": value_at_risk.ravel(),
        "CVaR": cvar.ravel(),
        "hit": np.ravel(hits),
        "pit": np.tile(pit, copies),
    }
    return pd.DataFrame(columns, copy=False)


def _fit_table(
    model: Recipe, returns: pd.Series, days: Indices, pieces: list[_Rows]
) -> pd.DataFrame:
    estimates = np.vstack([piece.estimates for piece in pieces])
    columns = {
        "date": returns.index[days],
        "asset": _text([_asset(returns)], len(days)),
        "model": _text([model.name], len(days)),
        "status": pd.Index(STATUSES).take(np.concatenate([piece.status for piece in pieces])),
        **dict(zip(("loglikelihood", *model.parameter_names), estimates.T, strict=True)),
    }
    return pd.DataFrame(columns)
