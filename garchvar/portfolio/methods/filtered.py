"""Filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper, 1999).

A scenario is one whole day of standardised residuals, scaled by tomorrow's volatilities. The days
carry the dependence, so there is no covariance matrix. The size of each factor's shock comes from
the model's distribution: its k-th worst residual moves to that distribution's k-th worst of n.

Over several days, paths keep what one market's day carries over to another's next. Tokyo takes in
New York's afternoon a day late, and days drawn one by one would lose that (Burns, Engle and
Mezrich, 1998).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from garchvar.codegen.functions import asinh
from garchvar.compiling import compiled
from garchvar.conventions import Array, Flags, Indices
from garchvar.portfolio.factors.forecasts import FactorForecasts
from garchvar.portfolio.pnl import Scenarios, blocks, empty_moves

#: The grid spacing in ``_steps``, in asinh of a residual: 6% of a s.d. at the centre, and 6% of the
#: residual's size in the tails.
_GRID = 0.06
#: A book is a hedge if its variance is below this share of what independent factors would give.
HEDGED = 0.25


def filtered_scenarios(
    factors: FactorForecasts, deltas: Array, wanted: Flags | None = None
) -> Scenarios:
    """Return the factors' moves by filtered historical simulation, for a book with ``deltas``.

    Over several days, only the ``wanted`` factors are simulated.
    """
    shocks = _shocks(factors, deltas)
    is_one_day = factors.settings.horizon == 1
    covered = np.ones(len(shocks), bool) if wanted is None or is_one_day else wanted
    moves = factors.tomorrow.moves(shocks) if is_one_day else _paths(factors, shocks, covered)
    moves *= factors.session_scale[:, None]
    return Scenarios(moves, covered, days=shocks.shape[1])


def drawn_days(factors: FactorForecasts, count: int) -> Iterator[tuple[slice, Indices]]:
    """Yield batches of paths, with the past day (of ``count``) drawn for each step of each path.

    The draws are seeded by the as-of day, so every call gives the same ones.
    """
    settings, generator = factors.settings, factors.generator()
    for paths in blocks(settings.paths, settings.horizon):
        yield paths, generator.integers(count, size=(paths.stop - paths.start, settings.horizon))


def _paths(factors: FactorForecasts, shocks: Array, wanted: Flags) -> Array:
    """Return the moves over the horizon, ``(factors, paths)``, from past days drawn at random.

    Each day includes the lead-lag effect of the day drawn before it.
    """
    carried: dict[int, Array] = {}
    if lead_lag := find_lead_lag(shocks, factors.material):
        shocks = lead_lag.innovations(shocks)
        carried = dict(zip(lead_lag.followers, lead_lag.loadings @ shocks, strict=True))
    moves = empty_moves(len(shocks), factors.settings.paths)
    for paths, days in drawn_days(factors, shocks.shape[1]):
        # A path's first day follows the last of another, so that the day before it is random.
        before, back = np.roll(days, 1), shocks.shape[1] - 1 - days
        for factor in np.flatnonzero(wanted).tolist():
            drawn = shocks[factor, days] + (carried[factor][before] if factor in carried else 0)
            moves[factor, paths] = factors.summed_paths(factor, drawn, back)
    return moves


def _shocks(factors: FactorForecasts, deltas: Array) -> Array:
    """The standardised residuals, ``(factors, days)``, moved towards the model's quantiles."""
    shocks = factors.past_residuals()
    # Where stale prices made a model replace its distribution, the residuals must follow.
    is_historical = [forecast.is_historical for forecast in factors.each]
    is_fitted = factors.model.distribution != "empirical"
    weight = is_fitted and _quantile_map_weight(shocks, deltas * factors.tomorrow.sigma)
    weights = np.where(is_historical, 1.0, weight)
    moved, days = np.flatnonzero(weights), shocks.shape[1]
    for block in blocks(len(moved), days):
        rows = moved[block]
        marginals = factors.tomorrow if len(rows) == len(shocks) else factors.marginals(rows)
        own = shocks[rows]
        shocks[rows] = own + weights[rows, None] * _steps(own, marginals.quantile_grid(days))
    return shocks


def _quantile_map_weight(shocks: Array, dollar_vols: Array) -> float:
    """Return how far the residuals are moved towards the model's quantiles, from 0 to 1.

    Each factor is adjusted separately, so the adjustments do not cancel in a hedge, and would swamp
    its small P&L. The closer the hedge, the lower the weight.
    """
    apart = dollar_vols**2 @ np.mean(shocks**2, axis=1)
    return min(np.mean((dollar_vols @ shocks) ** 2) / apart / HEDGED, 1.0) if apart else 1.0


def _steps(shocks: Array, quantiles: Array) -> Array:
    """The step from each residual to its quantile. Nearly equal residuals take the same step.

    Two factors that hedge each other closely can rank their two worst days differently by chance.
    Ranks alone would then set them apart by the whole gap between the last two quantiles, and
    double the hedge's CVaR. So the steps are averaged on a grid, and read back from it.
    """
    ordered = np.sort(shocks, axis=1)
    if not np.isfinite(ordered[:, [0, -1]]).all():
        raise FloatingPointError("A standardised residual is not finite.")
    steps = asinh(shocks)
    _average_on_grid(asinh(ordered), quantiles - ordered, steps)
    return steps


@compiled
def _average_on_grid(knots: Array, values: Array, points: Array) -> None:
    """Replace ``points`` by the local mean of ``values``, which lie at rising ``knots``."""
    for row in range(len(knots)):
        # A spare node at each end, as rounding need not keep the order of near neighbours.
        first = np.floor(knots[row, 0] * (1 / _GRID)) - 1
        width = int(knots[row, -1] * (1 / _GRID) - first) + 3
        weights, means = np.zeros(width), np.zeros(width)
        for day in range(knots.shape[1]):
            place, value = knots[row, day] * (1 / _GRID) - first, values[row, day]
            below = np.uint32(place)
            upper = place - below
            weights[below] += 1 - upper
            weights[below + 1] += upper
            means[below] += (1 - upper) * value
            means[below + 1] += upper * value
        for node in range(width):
            means[node] /= weights[node] if weights[node] > 0 else 1.0
        for day in range(points.shape[1]):
            place = points[row, day] * (1 / _GRID) - first
            below = np.uint32(place)
            points[row, day] = means[below] + (place - below) * (means[below + 1] - means[below])


#: The chance that a book whose markets close together is found to have any lead or lag.
FALSE_ALARM = 0.001
_BLOCK_CELLS = 2_000_000


@dataclass(frozen=True)
class LeadLag:
    """The factors (``followers``) that react to other factors' moves one day late.

    A follower's expected next move is its row of ``loadings`` times today's moves.
    """

    followers: list[int]
    loadings: Array

    def innovations(self, history: Array) -> Array:
        """Return the past moves less the part that the previous day's moves explain."""
        innovations = history.copy()
        innovations[self.followers, 1:] -= self.loadings @ history[:, :-1]
        return innovations


def find_lead_lag(history: Array, leaders: Flags) -> LeadLag | None:
    """Find the factors that follow ``leaders`` a day late in ``(factors, days)``; else None.

    Only links that are too strong to be chance, among all pairs, are kept.
    """
    if (count := int(leaders.sum())) < 2:
        return None
    bar = -ndtri(FALSE_ALARM / (2 * count * (count - 1)))
    centred = history - history.mean(axis=1, keepdims=True)
    scale = np.maximum(centred.std(axis=1), 1e-300)
    before, after = centred[:, :-1] / scale[:, None], centred[:, 1:] / scale[:, None]
    followers, loadings, squares = [], [], (before**2).T
    for rows in blocks(len(history), len(history), _BLOCK_CELLS):
        products = after[rows] @ before.T
        # White's standard errors, since large moves come together.
        is_link = leaders & (products**2 > bar**2 * (after[rows] ** 2 @ squares))
        np.fill_diagonal(is_link[:, rows], False)
        for row in np.flatnonzero(is_link.any(axis=1)):
            follower = rows.start + row
            own = _loadings(products[row] * is_link[row], follower, before, after)
            followers.append(follower)
            loadings.append(own * scale[follower] / scale)
    return LeadLag(followers, np.array(loadings)) if followers else None


def _loadings(weights: Array, follower: int, before: Array, after: Array) -> Array:
    """A follower's regression on an index of its leaders' moves of the day before.

    The follower's own move of that day is first taken out of the index. So it gains no
    autocorrelation, and its own risk stays that of its model.
    """
    own, linked = before[follower], np.flatnonzero(weights)
    index = weights[linked] @ before[linked]
    weights[follower] = -(index @ own) / (own @ own)
    unseen = index + weights[follower] * own
    return weights * (after[follower] @ unseen) / (unseen @ unseen + 1e-6 * index @ index)
