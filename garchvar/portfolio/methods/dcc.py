"""Monte Carlo from the multivariate normal or t, with DCC correlations."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from garchvar.compiling import compiled
from garchvar.conventions import Array
from garchvar.distributions.dof import dof_by_moments
from garchvar.distributions.empirical import Empirical
from garchvar.distributions.student_t import StudentT, t_quantile
from garchvar.model import DayForecast
from garchvar.portfolio.factors.forecasts import FactorForecasts
from garchvar.portfolio.methods.correlation import Dynamics, fit_dynamics
from garchvar.portfolio.methods.filtered import LeadLag, find_lead_lag
from garchvar.portfolio.pnl import Scenarios, blocks, empty_moves

DISTRIBUTIONS = ("normal", "t")
#: Independent stratified samples, whose spread gives the simulation error.
REPLICATES = 20
#: The array size for one batch of paths. It is large, as each batch costs a call per factor.
_BLOCK_CELLS = 16_000_000
#: However many the factors, a matrix product gets enough paths at once to run at full speed.
_WIDEST = 100
_SCORES = np.linspace(0.01, 7, 200)


def dcc_scenarios(
    factors: FactorForecasts, deltas: Array, held: Dynamics | None = None
) -> Scenarios:
    """Simulate joint moves of the factors over the horizon, with DCC correlations.

    One-day draws are stratified along the P&L of a book with these ``deltas``. ``held`` keeps DCC's
    a and b from an earlier day; the correlations still take in each new day. Negligible factors
    stand still, as they would otherwise count fully in a, b and the draws.
    """
    settings, chosen = factors.settings, np.flatnonzero(factors.material)
    history = factors.past_residuals()[chosen]
    forecasts = (tomorrow := factors.marginals(chosen)).forecasts
    lead_lag = find_lead_lag(history, factors.material[chosen]) if settings.horizon > 1 else None
    spread = np.ones((len(history), 1))
    if lead_lag:
        innovations = lead_lag.innovations(history)
        spread[:, 0] = innovations.std(axis=1) / history.std(axis=1)
        history = innovations / spread
    dynamics = held or fit_dynamics(history)
    dollar_vols = (deltas * factors.session_scale)[chosen] * tomorrow.sigma
    dof = None if factors.model.distribution == "normal" else _common_dof(forecasts, dollar_vols)
    generator = factors.generator()
    sampler = Sampler(history, dynamics, dof, generator)
    moves = empty_moves(len(factors.material), settings.paths)
    if settings.horizon == 1:
        for paths, shocks in sampler.tomorrow(dollar_vols, settings.paths):
            _keep_historical_tails(forecasts, shocks, dof)
            moves[chosen, paths] = tomorrow.moves(shocks)
    else:
        for paths in blocks(settings.paths, len(history) * (settings.horizon + 4), _BLOCK_CELLS):
            shocks = sampler.paths(paths.stop - paths.start, settings.horizon)
            if lead_lag:
                _carry_over(shocks, spread, lead_lag)
            for step in shocks:
                _keep_historical_tails(forecasts, step, dof)
            days = None
            if factors.model.process.uses_measure:
                days = generator.integers(history.shape[1], size=shocks[:, 0].T.shape)
            for place, factor in enumerate(chosen.tolist()):
                moves[factor, paths] = factors.summed_paths(factor, shocks[:, place].T, days)
    if not factors.history.has_one_calendar:
        moves *= factors.session_scale[:, None]
    fit = {"status": "ok", "dcc_a": dynamics.a, "dcc_b": dynamics.b} | ({"dof": dof} if dof else {})
    return Scenarios(moves, factors.material, REPLICATES if settings.horizon == 1 else 0, fit)


def _carry_over(shocks: Array, spread: Array, lead_lag: LeadLag) -> None:
    """Add the lead-lag effect of each day on the next to paths of innovations, in place.

    A path's first day takes the last day of another path as its day before.
    """
    shocks *= spread
    eves = [np.roll(shocks[-1], 1, axis=1), *shocks[:-1]]
    shocks[:, lead_lag.followers] += [lead_lag.loadings @ eve for eve in eves]


def _keep_historical_tails(
    forecasts: Sequence[DayForecast], shocks: Array, dof: float | None
) -> None:
    """Where a fit fell back on historical simulation, move the draws on to its own quantiles.

    An illiquid asset's mass at zero puts its tail further out than a t's of the same variance.
    """
    for factor, forecast in enumerate(forecasts):
        if isinstance(forecast.batch[0], Empirical):
            draws = shocks[factor]
            below = ndtr(draws) if dof is None else StudentT(np.array([[dof]])).cdf(draws)[0]
            shocks[factor] = forecast.distribution.quantile(below)[0]


def _common_dof(forecasts: Sequence[DayForecast], dollar_vols: Array) -> float:
    """The multivariate t's one dof: the factors' harmonic mean, weighted by the risk in each."""
    inverses = [1 / _dof(forecast) for forecast in forecasts]
    return float(
        1 / np.average(inverses, weights=np.abs(dollar_vols) if dollar_vols.any() else None)
    )


def _dof(forecast: DayForecast) -> float:
    batch, row = forecast.batch
    if batch.name == "t":
        return float(batch.parameters[row, 0])
    # The fit fell back on the residuals' own quantiles, as it does on stale prices.
    return float(dof_by_moments(forecast.residuals[None]).dof[0])


class Sampler:
    """Draws correlated shocks of unit variance. ``dof`` is None for the normal."""

    def __init__(
        self, history: Array, dynamics: Dynamics, dof: float | None, generator: np.random.Generator
    ) -> None:
        self.dof = dof
        self._history, self._dynamics, self._generator = history, dynamics, generator
        self._next = _root(history, dynamics.weights(history.shape[1]))

    def tomorrow(self, dollar_vols: Array, count: int) -> Iterator[tuple[slice, Array]]:
        """Yield batches of one-day shocks, ``(factors, paths)``, stratified along the linear P&L.

        That direction holds nearly all the variance of a linear book, and fixing one draw in each
        slice of it cuts the error several times over (Glasserman, Heidelberger and Shahabuddin,
        1999). The other directions are drawn given that one.
        """
        generator, dof = self._generator, self.dof
        root = self._next / np.linalg.norm(self._next, axis=1, keepdims=True)
        axis = dollar_vols @ root
        if not axis.any():
            axis = root[0]
        axis = axis / np.linalg.norm(axis)
        # The last column carries the stratified draw; the others, what is independent of it.
        loadings = np.column_stack([root - np.outer(root @ axis, axis), root @ axis])
        along = self._stratified(count)
        for part in blocks(len(along), min(len(axis), _WIDEST)):
            draws = np.empty((len(axis) + 1, part.stop - part.start))
            _draw_normals(generator, draws[:-1])
            draws[-1] = along[part]
            if dof is not None:
                mixing = generator.chisquare(dof + 1, draws.shape[1])
                draws[:-1] *= np.sqrt((dof - 2 + draws[-1] ** 2) / mixing)
            yield part, loadings @ draws

    def paths(self, count: int, horizon: int) -> Array:
        """Return ``(horizon, factors, count)`` shocks. Each path updates its own correlations.

        Q on day k is a weighted sum of Q̄, tomorrow's Q and the path's z z' so far. A sum of
        independent draws, one from each term, has that covariance without a matrix for each path.
        """
        generator, (a, b) = self._generator, self._dynamics
        days = self._history.shape[1]
        roots = self._next, _root(self._history, np.full(days, 1 / days))
        next_diagonal, usual_diagonal = (np.sum(root**2, axis=1, keepdims=True) for root in roots)
        shocks = np.empty((horizon, len(self._next), count))
        diagonal = next_diagonal
        for step in range(horizon):
            own = a * b ** np.arange(step - 1, -1, -1.0)
            loadings = np.sqrt(own)[:, None] * generator.standard_normal((step, count))
            draws = np.einsum("kap,kp->ap", shocks[:step], loadings)
            weights = b**step, max(1 - b**step - own.sum(), 0)
            for root, weight in zip(roots, weights, strict=True):
                draws += root @ (
                    np.sqrt(weight) * generator.standard_normal((root.shape[1], count))
                )
            shocks[step] = draws / np.sqrt(diagonal)
            if self.dof is not None:
                shocks[step] *= np.sqrt((self.dof - 2) / generator.chisquare(self.dof, count))
            diagonal = (1 - a - b) * usual_diagonal + a * shocks[step] ** 2 + b * diagonal
        return shocks

    def _stratified(self, count: int) -> Array:
        """Stratified shocks: path i falls in slice i // REPLICATES, and any left over anywhere."""
        paths, slices = np.arange(count), count // REPLICATES
        within = self._generator.random(count)
        sliced = (paths // REPLICATES + within) / slices
        scores = ndtri(np.where(paths < slices * REPLICATES, sliced, within).clip(1e-12, 1 - 1e-12))
        if self.dof is None:
            return scores
        # The t quantile is slow, and its ratio to the normal's is smooth.
        ratios = np.log(t_quantile(ndtr(-_SCORES), np.array(self.dof)) / -_SCORES)
        return scores * np.exp(np.interp(np.abs(scores), _SCORES, ratios))


@compiled
def _draw_normals(generator: np.random.Generator, draws: Array) -> None:
    """Fill ``draws`` with the numbers of NumPy's ``standard_normal``, in a third of the time."""
    for row in range(draws.shape[0]):
        for column in range(draws.shape[1]):
            draws[row, column] = generator.standard_normal()


def _root(history: Array, weights: Array) -> Array:
    """A matrix R with R R' = Σ weight × z z'. It exists also where that sum is singular."""
    weighted = history * np.sqrt(weights)
    if len(history) >= history.shape[1]:
        return weighted
    values, vectors = np.linalg.eigh(weighted @ weighted.T)
    # The symmetric root does not depend on which signs the eigenvectors happen to take.
    return vectors * np.sqrt(np.where(values > 1e-13 * values[-1], values, 0)) @ vectors.T
