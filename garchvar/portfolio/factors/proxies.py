"""Moves that a factor lacks, estimated from the columns that have them.

``backfill`` fills the days of a window before a late listing, and a market's holidays (after
Stambaugh, 1997). Cutting the window to the days that all factors have would let one small position
discard most of the history, and zeros would hide its risk.

``Proxies`` gives the expected move over a past period, for a stress test. The factor is regressed
on the three columns most correlated with it, held or not, and on the mean of the next twenty. That
mean carries the market's move, which three single assets would understate.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.portfolio.factors.closes import Closes

#: The number of most correlated factors on which ``backfill`` regresses a factor.
PROXIES = 3
_POWER_STEPS = 8
_BACKFILL_BATCH = 256
#: A holiday takes its residual from one of this many days shortly before it.
_RECENT = 20


def backfill(history: Array, known: Flags, sources: Flags) -> None:
    """Fill in place the entries of ``history``, ``(factors, days)``, that are not ``known``.

    They must be zero on entry. A factor is regressed, over the days that it has, on its closest
    ``sources`` and on the first principal component of the sources that lack no day. A missing day
    is the fitted value plus one of the regression's residuals. Factors that lack the same days take
    their residuals from the same day, which keeps their correlation.
    """
    if known.all():
        return
    whole = known.all(axis=1) & sources
    common = _common_factor(history[whole]) if whole.any() else np.zeros(history.shape[1])
    for factor, proxies in list(_proxies(history, known, sources)):
        own = known[factor]
        regressors = np.vstack([common, history[proxies]]).T
        values = history[factor, own]
        fitted = regressors @ np.linalg.lstsq(regressors[own], values, rcond=1e-6)[0]
        history[factor, ~own] = fitted[~own] + (values - fitted[own])[_donors(own)]


def _donors(known: Flags) -> Indices:
    """For each missing day, return the index of the known day whose residual it takes."""
    before = np.cumsum(known)[~known]
    turn = np.arange(len(before))
    return np.where(before == 0, turn, before - 3 - turn % _RECENT) % known.sum()


def _proxies(history: Array, known: Flags, sources: Flags) -> Iterator[tuple[int, Indices]]:
    """The factors to fill, those with the fewest gaps first, each with its best regressors.

    A regressor is a factor that is filled earlier, or that traded on most of the missing days.
    """
    lacking = (~known).sum(axis=1)
    order = np.argsort(lacking, kind="stable")
    order = order[(lacking[order] > 0) & known[order].any(axis=1)]
    squares, present = (history**2).T, known.T.astype(np.float32)
    for batch in np.array_split(order, len(order) // _BACKFILL_BATCH + 1):
        # The days still to be filled are zero, so each product runs over the factor's own.
        products = np.abs(history[batch] @ history.T)
        norms, covered = np.sqrt(known[batch] @ squares), ~known[batch] @ present
        closeness = products / np.where(norms > 0, norms, np.inf)
        for row, factor in enumerate(batch):
            can_speak = (lacking < lacking[factor]) | (2 * covered[row] > lacking[factor])
            able = np.flatnonzero(sources & can_speak)
            yield factor, able[np.argsort(-closeness[row, able])[:PROXIES]]


def _common_factor(history: Array) -> Array:
    """The first principal component, by power iteration, on the scale of one asset."""
    factor = history[0]
    for _ in range(_POWER_STEPS):
        loadings = history @ factor
        factor = loadings @ history / (np.abs(loadings).sum() or 1.0)
    return factor


def regression(moves: Array, regressors: Flags | list[int], least_eigenvalue: float) -> Array:
    """Return each factor's slopes on some of the factors, ``(factors, regressors)``.

    The slopes keep linear relations, such as that of an index and its shares. A close hedge among
    the regressors is left out, as the slopes on it would be large and noisy. It is a combination of
    them, each scaled to unit variance, with a variance under ``least_eigenvalue``.
    """
    norms = np.linalg.norm(moves[regressors], axis=1)
    units = moves[regressors] / (norms := np.where(norms > 0, norms, np.inf))[:, None]
    values, vectors = np.linalg.eigh(units @ units.T)
    inverses = 1 / np.where(values > least_eigenvalue, values, np.inf)
    return moves @ units.T @ (vectors * inverses) @ vectors.T / norms


_CLOSEST, _AVERAGED = 3, 20
#: Moves are taken over this many days, so that markets that close at different hours are seen to
#: move together. As they overlap, two of them count as one independent observation.
_SPAN, _OVERLAP = 3, 2
LEAST_COMMON_DAYS = 60
#: Bounds on the work. The more columns a regression has, the fewer of the latest days it takes.
_MOST_SOURCES, _LEAST_DAYS, _CELLS, _BATCH = 256, 750, 300_000, 128


class Regression:
    """The regression of some factors on the ``sources``. Missing moves are NaN."""

    def __init__(self, factors: Indices, moves: Array, sources: Array, names: list[str]) -> None:
        self.factors, self._names = factors, names
        self._present = (~np.isnan(sources)).astype(float)
        sources = np.nan_to_num(sources)
        scale = np.sqrt((sources**2).sum(axis=1) / np.maximum(self._present.sum(axis=1), 1))
        scale[scale == 0] = 1
        self._sources = sources / scale[:, None]
        batches = [self._fit(moves[i : i + _BATCH]) for i in range(0, len(moves), _BATCH)]
        #: ``correlation`` is each factor's with its proxy, adjusted for the number of regressors.
        slopes, self.correlation, self._ranked = map(np.concatenate, zip(*batches, strict=True))
        #: ``(factors, sources)``; NaN for a factor that has too few days in common with any.
        self.slopes: Array = slopes / scale

    def _fit(self, moves: Array) -> tuple[Array, Array, Indices]:
        """For a batch of factors: slopes, correlations with the fit, and ranked sources."""
        own, moves = ~np.isnan(moves), np.nan_to_num(moves)
        ranked, signs = self._rank(moves, own)
        design = np.zeros((len(moves), _CLOSEST + 1, len(self._sources)))
        places = np.minimum(np.arange(ranked.shape[1]), _CLOSEST)
        np.add.at(design, (np.arange(len(moves))[:, None], places, ranked), signs)
        design[:, -1] /= _AVERAGED
        days = own * self._present[ranked[:, 0]]
        regressors = design.reshape(-1, len(self._sources)) @ self._sources
        regressors = regressors.reshape(*design.shape[:2], -1) * days[:, None]
        products = regressors @ moves[..., None]
        inverse = np.linalg.pinv(regressors @ regressors.transpose(0, 2, 1), 1e-8, hermitian=True)
        coefficients = inverse @ products
        total = np.sum(days * moves**2, axis=1)
        left = 1 - (coefficients * products).sum(axis=(1, 2)) / np.where(total > 0, total, 1)
        count, used = days.sum(axis=1) / _OVERLAP, design.any(axis=2).sum(axis=1)
        explained = 1 - left * count / np.maximum(count - used, 1)
        slopes = (coefficients * design).sum(axis=1)
        slopes[ranked[:, 0] < 0] = np.nan
        return slopes, np.sqrt(np.clip(explained, 0, 1)) * (ranked[:, 0] >= 0), ranked

    def _rank(self, moves: Array, own: Flags) -> tuple[Indices, Array]:
        """Return each factor's sources, closest first (-1 for none), and the correlations' signs.

        Every source but the first must cover nearly all of the factor's days, and be significantly
        correlated with it.
        """
        sources, present = self._sources, self._present
        common = own @ present.T
        norms = np.sqrt((own @ (sources**2).T) * (moves**2 @ present.T))
        is_able = (common >= LEAST_COMMON_DAYS) & (norms > 0)
        correlation = moves @ sources.T / np.where(is_able, norms, np.inf)
        evidence = np.abs(correlation) * np.sqrt(common / _OVERLAP)
        is_kept = evidence > 2 + np.sqrt(np.log(len(sources)))
        is_kept &= common >= 0.95 * own.sum(axis=1, keepdims=True)
        closeness = np.abs(correlation) * is_kept
        best = np.arange(len(moves)), evidence.argmax(axis=1)
        closeness[best] = 2 * is_able[best]
        order = np.argsort(-closeness, axis=1, kind="stable")[:, : _CLOSEST + _AVERAGED]
        is_used = np.take_along_axis(closeness, order, axis=1) > 0
        signs = np.sign(np.take_along_axis(correlation, order, axis=1)) * is_used
        return np.where(is_used, order, -1), signs

    @cached_property
    def words(self) -> dict[int, str]:
        """For each factor, the names of its proxies and their correlation, as text."""
        words = {}
        for factor, ranked, correlation in zip(
            self.factors, self._ranked.tolist(), self.correlation, strict=True
        ):
            names = [self._names[source] for source in ranked if source >= 0]
            more = f" and {len(names) - _CLOSEST} more" * (len(names) > _CLOSEST)
            words[factor] = f"{', '.join(names[:_CLOSEST])}{more} (correlation {correlation:.2f})"
        return words


class Proxies:
    """Estimates the moves that the factors of ``closes`` lack, from other columns, on demand."""

    def __init__(self, closes: Closes) -> None:
        self._closes = closes
        self._regression = lru_cache(maxsize=4)(self._regress)

    @cached_property
    def _sources(self) -> Closes:
        """The closes of the candidate proxies: the columns with the longest history.

        On a tie, columns that are not held come first, as they may be indices.
        """
        market, stop = self._closes.market, self._closes.stop
        returns = market.returns.iloc[:stop]
        order = np.lexsort([returns.columns.isin(self._closes.names), -returns.count().to_numpy()])
        return Closes(market, returns.columns[order[:_MOST_SOURCES]].tolist(), stop)

    def fill(self, shocks: Array, starts: Indices, ends: Indices) -> tuple[Array, dict[int, str]]:
        """Replace the NaNs of ``shocks`` in place by proxy estimates, where there are any.

        Returns each shock's correlation with the true move (1 if observed, 0 if still unknown) and,
        if there is just one period, a description of each factor's proxies.
        """
        missing = np.isnan(shocks)
        fidelity, words = 1.0 - missing, dict[int, str]()
        if not missing.any():
            return fidelity, words
        moves = self._sources.moves(starts, ends)
        known = ~np.isnan(moves)
        # Periods share the sources that they all have, unless that would lose most of their own.
        shared = known.all(axis=1, keepdims=True)
        usable = np.where(2 * shared.sum() > known.sum(axis=0), shared, known)
        alike = defaultdict(list)
        for period in np.flatnonzero(missing.any(axis=0) & usable.any(axis=0)):
            alike[usable[:, period].tobytes()].append(period)
        for key, periods in alike.items():
            if (regression := self._regression(key)) is None:
                continue
            fitted = regression.slopes @ moves[usable[:, periods[0]]][:, periods]
            np.expm1(fitted, out=fitted, where=~self._closes.absolute[regression.factors, None])
            cells = np.ix_(regression.factors, periods)
            shocks[cells] = np.where(missing[cells], fitted, shocks[cells])
            fidelity[cells] = np.where(missing[cells], regression.correlation[:, None], 1)
            words = regression.words if len(starts) == 1 else words
        return fidelity, words

    def _regress(self, usable: bytes) -> Regression | None:
        closes, sources = self._closes, np.flatnonzero(np.frombuffer(usable, bool))
        names = [self._sources.names[source] for source in sources]
        factors = np.flatnonzero(~closes.known.all(axis=1) & ~np.isin(closes.names, names))
        if not len(factors):
            return None
        days = max(_LEAST_DAYS, _CELLS // (len(factors) + len(sources)))
        ends = np.arange(_SPAN, len(closes.days))[-days:]
        own = closes.moves(ends - _SPAN, ends, factors)
        return Regression(factors, own, self._sources.moves(ends - _SPAN, ends, sources), names)
