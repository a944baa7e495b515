"""The default method: one model, fitted to the history of today's book.

1. Today's linear P&L is replayed on each day of the window. Options and bonds enter by their
   first-order terms.
2. The model is fitted to that history. Day t's scenario is scaled by tomorrow's sigma over day
   t's, and the tail comes from the model's distribution. One number scales the whole day, so two
   books that make the same P&L have the same VaR.
3. A book with options or bonds is revalued in full in those scenarios. The book's sigma does not
   see the options' remainder, which is their P&L beyond the first order. So the larger that is, the
   more their factors move as in ``filtered``, by their own volatilities.
4. A model that uses a variance measure, such as the daily range, is given one for the book.
5. Over several days, ``Marginals`` allows for autocovariance that the mean model leaves.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from garchvar.conventions import PORTFOLIO, Array, Indices
from garchvar.errors import GarchvarError
from garchvar.model import DayForecast
from garchvar.model.stack import LatestFit, Outcome, Sample
from garchvar.model.staleness import may_be_stale
from garchvar.notes import note
from garchvar.portfolio.factors.fitting import Fitter, daily_of, fit_row
from garchvar.portfolio.factors.forecasts import FactorForecasts
from garchvar.portfolio.factors.marginals import Marginals
from garchvar.portfolio.factors.proxies import regression
from garchvar.portfolio.holdings import ValuedBook
from garchvar.portfolio.methods.base import PnLDistribution, too_few_scenarios
from garchvar.portfolio.methods.figures import (
    ROUNDING,
    Exposure,
    Figures,
    corrected_figures,
    tails_of,
)
from garchvar.portfolio.methods.filtered import drawn_days, filtered_scenarios
from garchvar.portfolio.methods.one_factor import GRID_SIZE, FactorTails, grid_moves
from garchvar.portfolio.pnl import PnLMatrix, empty_moves, simple_moves

#: The daily decay rates of the exponential moving averages in ``_memory``.
_DECAYS = np.array([0.5, 0.8, 0.9, 0.95, 0.985])
#: A return below this many of the book's s.d. is too small to matter to any tail.
_SLIGHT = 0.5
#: A factor needs a variance measure on this many days, to scale it to the squared returns.
_LEAST_MEASURED_DAYS = 20
#: The book has a measure on a day if factors with this share of its stand-alone risk have one.
_LEAST_MEASURED_SHARE = 0.1
#: The largest weight of the factors' measures in the book's. Its squared return has the rest.
_MOST_WEIGHT = 0.75
#: If the options' remainder is this share of the linear P&L, their factors move as in filtered.
#: At a smaller share q, by root mean squares, they go (q / 0.25)² of the way there.
_LARGE_REMAINDER = 0.25
#: A combination of standardised factors with less variance than this is a close hedge.
_LEAST_EIGENVALUE = 0.02
#: Scaled and summed simple returns can pass -100%, so they stop here.
_LARGEST_FALL = -0.99


def aggregates(
    books: Sequence[tuple[ValuedBook, FactorForecasts]], fitter: Fitter
) -> list[PnLDistribution | GarchvarError]:
    """Return the distribution of each book's P&L, or the error of its fit.

    The books must share their settings. They are fitted, and their figures computed, together.
    """
    histories = [LinearHistory(*each) for each in books]
    outcomes = iter(fitter.fit([sample for each in histories for sample in each.samples]))
    found: dict[LinearHistory, PnLDistribution | GarchvarError] = {}
    alike = defaultdict[float, dict](dict)
    for history in histories:
        if not (tried := [next(outcomes) for _ in history.samples]):
            found[history] = Aggregate(history)
        elif isinstance(fit := _chosen(tried), LatestFit):
            alike[history.direction][history] = fit
        else:
            found[history] = type(fit)(f"The book's own P&L cannot be fitted. {fit}")
    for fits in alike.values():
        risks = LinearRisks([*fits], [*fits.values()])
        found |= {history: Aggregate(history, risks, row) for row, history in enumerate(fits)}
    return [found[history] for history in histories]


def _chosen(fits: list[Outcome]) -> Outcome:
    """Choose among the fits to ``LinearHistory.samples``.

    Of two, the first has its stale days set to zero. It is chosen only if its fit confirms that the
    prices are stale or halted.
    """
    if len(fits) > 1 and isinstance(first := fits[0], LatestFit):
        return (
            first if first.forecast.status == "degenerate" or first.forecast.has_halt else fits[1]
        )
    return fits[-1]


class LinearHistory:
    """The first-order P&L that today's book would have made on each day of the window.

    ``samples`` holds the returns to fit. It is empty if the P&L is only rounding, and has two
    entries if the prices may be stale.
    """

    def __init__(self, book: ValuedBook, factors: FactorForecasts) -> None:
        self.book, self.factors, linear = book, factors, book.first_order()
        #: What the book holds, and what the fitted return is a return on.
        self.held = self.exposure = Exposure.of_book(book, by_delta=True)
        moves = self.shocks()
        self.pnl = PnLMatrix(linear, moves).total
        #: -1 if the model is fitted to the reversed book, and otherwise 1.
        self.direction = 1.0
        self.samples: list[Sample] = []
        returns = self.exposure.fraction(self.pnl)[0]
        if np.abs(returns).max() < ROUNDING:
            return
        process, deltas, daily = factors.model.process, linear.deltas(), []
        if process.uses_measure:
            apart = np.abs(deltas) @ np.linalg.norm(moves, axis=1)
            self.exposure = self.held.netted(np.linalg.norm(self.pnl) / apart)
            returns = self.exposure.fraction(self.pnl)[0]
            # These models assume that falls raise volatility. That is true of a long book, so a
            # short book is fitted reversed.
            self.direction = -1.0 if self.pnl @ (np.abs(deltas) @ moves) < 0 else 1.0
            daily.append(self._variance_measure(deltas, moves, returns))
        if process.columns:
            dated = pd.Series(returns, factors.history.dates[factors.rows[-len(returns) :]])
            given = daily_of(factors.history.market, PORTFOLIO, process, dated)
            assert given is not None
            for row, measure in zip(given, daily, strict=False):
                row[: len(measure)] = measure
            daily = list(given)
        self.samples = [
            Sample(self.direction * each, np.array(daily) if daily else None)
            for each in (*self._with_stale_days_at_zero(deltas, moves, returns), returns)
        ]

    def shocks(self) -> Array:
        """``(factors, days)``: each past day's simple return, or difference."""
        factors = self.factors
        moves = factors.past_moves()
        if not factors.history.has_one_calendar:
            moves *= factors.session_scale[:, None]
        return simple_moves(moves, factors.history.absolute)

    def _with_stale_days_at_zero(self, deltas: Array, moves: Array, returns: Array) -> list[Array]:
        """Return, in a list, the returns set to zero on days when most of the risk did not move.

        The list is empty unless that makes them look stale. A small liquid position turns an
        illiquid one's zero returns into tiny ones. Those still make a fit degenerate, but the model
        detects stale prices only by exact zeros.
        """
        # A yield that stands still has moved by less than its tick.
        variances = deltas**2 * np.einsum("ft,ft->f", moves, moves)
        still = (variances * ~self.factors.history.absolute) @ (moves == 0)
        is_idle = (still > variances.sum() / 2) & (np.abs(returns) < _SLIGHT * returns.std())
        zeroed = np.where(is_idle, 0, returns)
        return [zeroed] if returns[is_idle].any() and may_be_stale(zeroed) else []

    def _variance_measure(self, deltas: Array, moves: Array, returns: Array) -> Array:
        """Return the book's variance measure for each day, w c s'Rs + (1 - w) r², or 0 for none.

        s is each factor's delta times the root of its measure, R is the window's correlation
        matrix, r is the book's return, and c is mean(r²) / mean(s'Rs). The weight w is
        0.75 min(1, c), so that a close hedge relies on its own returns.
        """
        history, days = self.factors.history, len(returns)
        if history.measures is None:
            return np.zeros(days)
        squares = moves * moves
        measures = history.measures[:, self.factors.rows[-days:]]
        known = measures > 0
        known &= known.sum(axis=1, keepdims=True) >= _LEAST_MEASURED_DAYS
        totals = np.einsum("ft,ft->f", measures, known)
        scales = np.einsum("ft,ft->f", squares, known) / np.where(totals > 0, totals, 1)
        sizes = np.sqrt(np.where(known, scales[:, None] * measures, squares))
        # R is Z Z', for the moves Z scaled to unit length. The smaller product is taken first.
        norms = np.sqrt(squares.sum(axis=1))
        loaded = sizes * (deltas / np.where(norms > 0, norms, np.inf))[:, None]
        if len(moves) <= days:
            quadratic = np.einsum("ft,ft->t", moves @ moves.T @ loaded, loaded)
        else:
            quadratic = np.sum((moves.T @ loaded) ** 2, axis=0)
        if not (mean := quadratic.mean()) > 0:
            return np.zeros(days)
        weight = _MOST_WEIGHT * min(1, np.mean(self.pnl**2) / mean)
        measure = weight * np.mean(returns**2) * quadratic / mean + (1 - weight) * returns**2
        risks = np.abs(deltas) * norms
        return np.where(risks @ known >= _LEAST_MEASURED_SHARE * risks.sum(), measure, 0).clip(0)


class LinearRisks:
    """The distributions of several books' linear P&L, one row per book.

    All the books must have the same ``LinearHistory.direction``.
    """

    def __init__(self, histories: list[LinearHistory], fits: list[LatestFit]) -> None:
        self.fits, self._direction = fits, histories[0].direction
        self._exposure = exposure = Exposure.stacked([each.exposure for each in histories])
        settings, forecasts = histories[0].factors.settings, [fit.forecast for fit in fits]
        self.marginals = Marginals(forecasts, exposure.nonlinear[:, 0], settings, True)
        # Short positions rise as the fitted return falls. Rises are capped, so the return has a
        # floor.
        against = exposure.short if self._direction > 0 else exposure.long
        self._floor = np.where(against > 0, -self.marginals.caps[:, None], -np.inf)
        tails = tails_of(settings)
        self.figures = FactorTails(self.marginals, self._direction, is_linear=True).figures(
            self.pnl, exposure, tails
        )
        self.notes = [dict.fromkeys(fit.notes) for fit in fits]
        for row, text in self.marginals.notes(tails):
            self.notes[row][text] = None

    def pnl(self, returns: Array, rows: slice = slice(None)) -> Array:
        """Convert values of the fitted return to P&L, for the books in ``rows``."""
        return self._exposure[rows].amount(self._direction * np.maximum(returns, self._floor[rows]))

    def cdf(self, pnl: Array) -> Array:
        """Return, for each book, the probability that its P&L is at most its entry of ``pnl``."""
        below = self.marginals.cdf(self._direction * self._exposure.fraction(pnl[:, None]))[:, 0]
        return below if self._direction > 0 else 1 - below


class _Scenarios(NamedTuple):
    """Equally likely scenarios for one book."""

    #: The first-order P&L in the ``scaled`` moves.
    linear: Array
    #: Simple moves, ``(factors, scenarios)``: scaled by the book's sigma, and then shifted towards
    #: those of ``filtered`` by ``weight``, from 0 to 1. They are None for a linear book.
    scaled: Array | None = None
    shifted: Array | None = None
    weight: float = 0.0


class Aggregate(PnLDistribution):
    """The distribution of one book's P&L under ``method: aggregate``.

    Its linear part is row ``row`` of ``risks``, which is None if the linear P&L is zero.
    """

    has_past_days = True

    def __init__(
        self, history: LinearHistory, risks: LinearRisks | None = None, row: int = 0
    ) -> None:
        super().__init__(history.book, history.factors, history.held)
        self._history, self.risks, self.row = history, risks, row
        self.covered = np.ones(len(self.book.columns), bool)
        #: Whether the model's distribution is the book's, with no need of scenarios.
        self.is_exact = self.book.material.is_linear and self.exposure is history.exposure
        self._residuals = np.zeros(len(history.pnl))
        if risks is not None:
            self.forecast = risks.fits[row].forecast
            self.fit, self._residuals = fit_row(self.forecast), self.forecast.residuals
            self.notes = [note("about", PORTFOLIO, note=each) for each in risks.notes[row]]
        self._days = len(self._residuals)
        if not self.book.material.is_linear:
            settings = self.factors.settings
            count = self._days if settings.horizon == 1 else settings.paths
            self.caveats = too_few_scenarios(count, self.factors)
            self.notes += self.caveats

    @cached_property
    def figures(self) -> Figures:  # type: ignore[override]
        linear = self.risks.figures[self.row] if self.risks else Figures.zeros(1, self.tails)
        if self.is_exact:
            return linear
        pnl = np.array([self.sample, self._scenarios.linear])
        return corrected_figures(pnl, linear, self.book.material, self.exposure, self.tails)

    @cached_property
    def sample(self) -> Array:  # type: ignore[override]
        remainders = (pnl.sum(axis=0) for _, pnl in self._remainders(self.book))
        return sum(remainders, (1 - self._scenarios.weight) * self._scenarios.linear)

    def components(self, book: ValuedBook) -> Array:
        """Return component VaR and CVaR, ``(2, positions, tails)``, by Euler's allocation.

        A position's share of the linear P&L is its beta: its covariance with the book over the
        book's variance. Each past day has the weight there that it has in tomorrow's sigma. A
        position adds the mean, in the tail, of the rest of its P&L.
        """
        betas = self._betas(book)
        if self.is_exact:
            return betas[:, None] * self.figures.amounts
        scenarios, shares = self._scenarios, np.zeros((2, book.size, len(self.tails)))
        for column, (chosen, weights) in enumerate(self._euler_weights()):
            shared = (1 - scenarios.weight) * weights @ scenarios.linear[chosen]
            shares[..., column] = np.outer(shared, betas)
            for rows, pnl in self._remainders(book, chosen):
                shares[:, rows, column] += weights @ pnl.T
        return self._within_premiums(shares) if book is self.book else shares

    def _betas(self, book: ValuedBook) -> Array:
        """Return each position's beta to the book's linear P&L. ``_memory`` weights the days."""
        history, covariances = self._history, np.zeros(book.size)
        if self.forecast is None:
            return covariances
        weights, deviations = np.zeros(len(history.pnl)), history.pnl - history.pnl.mean()
        weights[-self._days :] = _memory(self.forecast) * deviations[-self._days :]
        weights -= weights.mean()
        for part, pnl in PnLMatrix(book.first_order(), history.shocks()).blocks():
            covariances[part.rows] = pnl @ weights
        return covariances / (history.pnl @ weights)

    def _within_premiums(self, shares: Array) -> Array:
        """Cap each bought option's component at its value, and spread the excess over the rest."""
        values = np.outer(self.book.options.value, [-tail.sign for tail in self.tails])
        bounds = np.where(values > 0, values, np.inf)
        capped = np.minimum(shares, bounds)
        room = np.where(np.isinf(bounds), np.abs(capped), bounds - capped)
        total = room.sum(axis=1, keepdims=True)
        excess = (shares - capped).sum(axis=1, keepdims=True)
        return capped + excess * room / np.where(total > 0, total, 1)

    @cached_property
    def _scenarios(self) -> _Scenarios:
        """The linear P&L in each scenario, and the factors' moves that the remainders need."""
        factors, settings, book = self.factors, self.factors.settings, self.book.material
        if book.is_linear:
            order = self._residuals if settings.horizon == 1 else np.zeros(GRID_SIZE)
            return _Scenarios(self._on_quantile_grid(order))
        options = book.options
        led = options.factors.copy()
        for part in options.parts:  # a curve follows the rest, as it does in a book with no options
            led[part.factors[part.yield_rows]] = False
        filtered = options.parts and filtered_scenarios(factors, book.deltas(), led)
        # Each day's moves are scaled by the book's sigma, and split into a multiple of the day's
        # P&L and the rest. The P&L is then replaced by the model's quantile.
        scales = self.forecast.sigma / self.forecast.window_sigmas if self.forecast else 1.0
        pnl = self._history.pnl[-self._days :] * scales
        shocks = self._history.shocks()[:, -self._days :] * scales
        slopes = shocks @ pnl / (pnl @ pnl) if self.forecast else np.zeros(len(shocks))
        rest, days = shocks - np.outer(slopes, pnl), filtered.days if filtered else self._days
        if settings.horizon == 1:
            order, rest = self._residuals[-days:], rest[:, -days:]
        else:
            order, rest = self._along_paths(days, rest)
        linear = self._on_quantile_grid(order)
        scaled = rest + np.outer(slopes, linear)
        if not filtered:
            return _Scenarios(linear, scaled, scaled)
        moves = np.minimum(filtered.moves[:, -len(order) :], factors.caps[:, None])
        moves = simple_moves(moves, factors.history.absolute)
        remainder = PnLMatrix(options, moves, factors.elapsed).total
        remainder -= PnLMatrix(options.first_order(), moves).total
        limit = _LARGE_REMAINDER**2 * (linear @ linear)
        weight = min(float(remainder @ remainder / limit), 1.0) if limit else 1.0
        shifted = scaled + weight * regression(shocks, led, _LEAST_EIGENVALUE) @ (
            moves[led] - scaled[led]
        )
        return _Scenarios(linear, scaled, shifted, weight)

    def _remainders(
        self, book: ValuedBook, chosen: Indices | slice = slice(None)
    ) -> Iterator[tuple[Indices, Array]]:
        """Yield blocks of positions: their rows, and the P&L that is not shared out by beta.

        That is their full revaluation, less ``1 - weight`` of their part of the linear P&L.
        """
        _, scaled, shifted, weight = self._scenarios
        if scaled is None or shifted is None:
            return
        floors = np.where(self.factors.history.absolute, -np.inf, _LARGEST_FALL)[:, None]
        shifted, scaled = shifted[:, chosen], scaled[:, chosen]
        excess = np.maximum(floors - shifted, 0)
        is_linear = book.each(lambda part: part.instrument.is_linear, bool)
        # Linear positions meet the floor only by ``weight``, so a small option leaves them alone.
        for wanted, share in ((~is_linear, 1.0), (is_linear, weight)):
            own = book.where(wanted)
            full = PnLMatrix(own, shifted + share * excess, self.factors.elapsed)
            first = PnLMatrix(own.first_order(), scaled)
            for (part, pnl), (_, linear) in zip(full.blocks(), first.blocks(), strict=True):
                yield part.rows, pnl - (1 - weight) * linear

    def _along_paths(self, days: int, series: Array) -> tuple[Array, Array]:
        """Return the book's return and each series' sum on every path that ``filtered`` draws."""
        paths = self.factors.settings.paths
        returns, sums = np.zeros(paths), empty_moves(len(series), paths)
        for block, drawn in drawn_days(self.factors, days):
            ages = (days - 1 - drawn) % self._days
            if forecast := self.forecast:
                returns[block] = forecast.simulate(self._residuals[::-1][ages], ages).sum(axis=1)
            sums[:, block] = [each[::-1][ages].sum(axis=1) for each in series]
        return returns, sums

    def _on_quantile_grid(self, order: Array) -> Array:
        """The linear P&L of each scenario. The k-th lowest in ``order`` gets the k-th quantile."""
        pnl, forecast, factors = np.zeros(len(order)), self.forecast, self.factors
        if self.risks and forecast:
            own = slice(self.row, self.row + 1)
            is_own = factors.model.distribution == "empirical" and not forecast.is_historical
            if is_own and factors.settings.horizon == 1:  # the residuals are the distribution
                return self.risks.pnl(forecast.mu + forecast.sigma * order, own)[0]
            returns = grid_moves(self.risks.marginals.take(own), len(order))
            pnl[np.argsort(order, kind="stable")] = self.risks.pnl(returns, own)[0]
        return pnl


def _memory(forecast: DayForecast) -> Array:
    """Return the weight of each day's squared residual in tomorrow's variance, oldest first.

    It works for any model. The model's variances are regressed, in relative terms and with no
    negative coefficient, on exponential moving averages of the earlier squares and on a constant.
    The constant gives every day the same weight.
    """
    variances = forecast.window_sigmas**2
    squares, days = variances * forecast.residuals**2, len(variances)
    kernels = (1 - _DECAYS[:, None]) * _DECAYS[:, None] ** np.arange(days)
    excess = np.append(0, squares - squares.mean())
    means = [np.convolve(excess, kernel)[:days] for kernel in kernels]
    regressors = (np.vstack([*means, np.zeros(days)]) + squares.mean()) / variances
    kernels = np.vstack([kernels, np.full(days, 1 / days)])
    while (slopes := np.linalg.lstsq(regressors.T, np.ones(days))[0]).min() < 0:
        regressors, kernels = (np.delete(a, slopes.argmin(), axis=0) for a in (regressors, kernels))
    return (slopes @ kernels)[::-1]
