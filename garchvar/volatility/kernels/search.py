"""Maximum likelihood on many windows, for any recursion, mean and jointly estimated distribution.

Eight windows are fitted at once, one in each lane, by Newton's method (``newton.py``). The search
knows a model only by its bounds, its starts and the address of its likelihood pass
(``likelihood.py``), so it is compiled once.

A likelihood often has several local maxima, and which is highest changes as the window moves. So
each window starts from all the good maxima of the window before and, every few days, from a cold
start. The first window of each *segment* of 64 days uses all eight cold starts. Segments lie at
fixed positions in the series, so neither the number of workers nor later data changes a result.
"""

from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from garchvar.codegen.code import WIDTH
from garchvar.codegen.kernel import aligned, kernel_for
from garchvar.compiling import compiled, lean
from garchvar.conventions import Array, Flags, Indices
from garchvar.distributions.standardised import Family
from garchvar.errors import ModelError
from garchvar.volatility.inputs import (
    BACKCAST_DAYS,
    Windows,
    backcast,
    to_variance_units,
)
from garchvar.volatility.kernels import newton
from garchvar.volatility.kernels.garch_likelihood import FAMILIES, write_garch_likelihood
from garchvar.volatility.kernels.likelihood import (
    BACKCAST,
    CENTRE,
    FIXED,
    INVERSE_DOF,
    LENGTH,
    SCALE,
    STIFFNESS,
    TARGET,
    WIDEST_GAP,
    parameters_at,
    write_likelihood,
)
from garchvar.volatility.kernels.newton import MAX_SEEDS, STATE, VALUE
from garchvar.volatility.kernels.recursion import MIN_OMEGA, Recursion, next_variances, scratch_for

SEGMENT_DAYS = 64

# ar1 and ma1 nearly cancel in returns, and the likelihood has local maxima all along that ridge.
_ARMA_STARTS = np.array([0, 0.8, -0.8, 0.97, 0.4, -0.95, -0.4, 0.9])
# The most local maxima that start the next window, and how far below the best log-likelihood they
# may be.
_MAXIMA_FOLLOWED, _FOLLOWED_WITHIN = 4, 8.0
# Adding and subtracting this rounds to nine decimals. Returns in any units then give the search the
# same bits, which matters where kinks make a local maximum at every other return.
_ROUNDER = 1.5 * 2.0**22


@dataclass(frozen=True)
class Estimates:
    """A process's estimates: a row a window, in the data's units, and NaN where the fit failed."""

    mean: Array
    volatility: Array
    shape: Array  # of the distribution that was estimated with them
    converged: Flags
    boundary: Flags
    # These two are NaN unless estimation gives them cheaply. They then come from the filter.
    loglikelihood: Array | float = np.nan
    next_variance: Array | float = np.nan


def maximise(
    recursion: Recursion, windows: Windows, family: Family, dof: Array | None
) -> Estimates:
    """Fit each window under the distribution ``family``, holding ``dof`` if it is given.

    ``boundary`` flags a limit of the mean or the shape, and omega at its floor.
    """
    mean, fixed = recursion.mean, list(recursion.fixed)
    rows = np.r_[: recursion.daily_rows, -len(mean.regressors) : 0]
    windows = replace(windows, daily=windows.daily[rows])
    factors = to_variance_units(windows, recursion.uses_measure)
    # A regressor's coefficient is multiplied by its factor, and any other parameter by 1.
    means = len(mean.parameter_names)
    stop, end = means + len(recursion.parameter_names), means - bool(mean.in_mean)
    units = np.ones((stop + len(family.parameter_names), len(windows)))
    places = np.r_[stop - len(recursion.regressors) : stop, end - len(mean.regressors) : end]
    units[places] = factors[recursion.uses_measure :]
    values = np.c_[list(recursion.fixed.values())]

    states = _initial_states(recursion, family)
    given = _given(recursion, windows, states["rounder"][0])
    given = np.vstack([given, values / np.maximum(units[fixed], 1e-300)])
    given[INVERSE_DOF] = 0 if dof is None else 1 / dof
    centre, scale = given[CENTRE], given[SCALE]
    *point, loglikelihood = _highest_maxima(recursion, family, states, windows, factors, given).T

    at = parameters_at(recursion, family, point, given)
    loglikelihood -= (windows.lengths - mean.lags) * np.log(scale)
    for gap in at.gaps:
        penalty = STIFFNESS * windows.lengths * gap**2
        loglikelihood += np.where(abs(gap) < WIDEST_GAP, penalty, np.nan)
    if at.gaps and np.isnan(loglikelihood).all():
        raise ModelError(
            "No fit has the fixed values. Check that the model allows them (its persistence is at "
            "most 1), and that they are for returns in these units.",
            "fixed",
        )
    found = units * [
        *mean.rescaled(at.mean, centre, scale),
        *recursion.rescaled(at.volatility, scale),
        *at.shape,
    ]
    found[fixed] = values  # without rounding error
    found[:, np.isnan(loglikelihood)] = np.nan
    *lags, tails, skew = point[1 + len(recursion.bounds) :]
    if dof is not None:
        found[stop], tails = dof, 0 * dof
    boundary = family.on_boundary(tails, skew)
    if recursion.bounds[0][0] == MIN_OMEGA:
        boundary |= point[1] <= MIN_OMEGA
    for lag, (_, highest) in zip(lags, mean.bounds, strict=True):
        boundary |= np.abs(lag) >= highest
    next_variance: Any = np.nan
    if states["is_plain"][0]:
        presample = given[BACKCAST] if recursion.presample == "backcast" else 1 + point[0] ** 2
        columns = [point[0] * scale + centre, presample * scale**2, *found[means:stop]]
        next_variance = next_variances(recursion, windows, columns)
    parts = found[:means].T, found[means:stop].T, found[stop:].T
    return Estimates(*parts, np.isfinite(loglikelihood), boundary, loglikelihood, next_variance)


def _given(recursion: Recursion, windows: Windows, rounder: float) -> Array:
    """The constants of a pass up to the row ``FIXED``, with a column for each window."""
    mean, power = recursion.mean, recursion.presample_power
    given, moments = np.zeros((FIXED, len(windows))), np.empty((2, len(windows)))
    _moments(moments, *_plain_arrays(windows))
    averages, variances = moments
    given[LENGTH], given[CENTRE] = windows.lengths, averages * mean.has_mu
    given[TARGET] = squares = variances + (averages - given[CENTRE]) ** 2
    given[SCALE] = np.sqrt(squares)
    if not (mean.ar or mean.regressors or power == 1):
        first = (windows.matrix(BACKCAST_DAYS) - given[CENTRE, :, None]) / given[SCALE, :, None]
        given[BACKCAST] = backcast(first + rounder - rounder, power)
        return given
    for rows in windows.blocks():
        days = None if recursion.targets_variance else BACKCAST_DAYS
        residuals = mean.least_squares(windows[rows], days)[1]
        given[BACKCAST, rows] = backcast(residuals, power) / squares[rows] + rounder - rounder
        given[TARGET, rows] = np.mean(residuals**2, axis=1)
    return given


def _plain_arrays(windows: Windows) -> tuple:
    """Copies of the values and the limits: Numba would compile again for a read-only array."""
    return np.array(windows.values, float), *np.array([windows.first, windows.stop], np.int64)


@compiled
def _moments(found: Array, values: Array, first: Indices, stop: Indices) -> None:
    """Set each window's mean and variance.

    Sums are about the first value, to keep their digits. The odd and the even days have sums of
    their own, which the CPU runs side by side.
    """
    for row in range(len(first)):
        window = values[first[row] : stop[row]]
        a = b = aa = bb = 0.0
        for t in range(len(window) % 2, len(window), 2):  # the first value adds nothing
            x, y = window[t] - window[0], window[t + 1] - window[0]
            a, b, aa, bb = a + x, b + y, aa + x * x, bb + y * y
        gap = (a + b) / len(window)
        found[0, row], found[1, row] = window[0] + gap, (aa + bb) / len(window) - gap * gap


def _initial_states(recursion: Recursion, family: Family) -> np.ndarray:
    """The optimiser's initial state for each vector lane, with the bounds and default starts."""
    mean, own = recursion.mean, 1 + len(recursion.bounds)
    mu = (-np.inf, np.inf) if mean.is_searched else (0, 0)
    bounds = [mu, *recursion.bounds, *mean.bounds, *family.bounds]
    if recursion.targets_variance:
        bounds[1] = 1, 1
    states, size = np.zeros(WIDTH, STATE), len(bounds)
    states["size"] = size
    states["lower"][:, :size], states["upper"][:, :size] = np.transpose(bounds)
    starts = states["cold_starts"]
    starts[..., 1:own] = (list(recursion.starts) * MAX_SEEDS)[:MAX_SEEDS]
    starts[..., size - 2 : size] = family.start
    if has_ridge := bool(mean.ar and mean.ma):
        starts[..., own], starts[..., own + len(mean.ar)] = _ARMA_STARTS, -_ARMA_STARTS
    is_smooth = recursion.is_smooth and family.is_smooth
    is_kinked = (mean.is_searched or bool(mean.term_names)) and not is_smooth
    states["kinked"][:, 0] = states["kinked"][:, own : size - 2] = is_kinked
    states["is_rough"] = is_kinked or not recursion.has_exact_hessian
    states["is_unimodal"] = recursion.is_unimodal and not has_ridge
    states["is_plain"] = recursion.is_plain and not mean.term_names
    states["rounder"] = 0 if is_smooth else _ROUNDER
    return states


def _highest_maxima(
    recursion: Recursion,
    family: Family,
    states: np.ndarray,
    windows: Windows,
    factors: Array,
    given: Array,
) -> Array:
    """The highest maximum found on each window, as a row: its point, and then its value.

    ``factors`` turn each window's daily inputs into variances. ``given`` has the pass's constants.
    """
    state, longest = states[0], int(windows.lengths.max())
    is_by_hand = state["is_plain"] and family in FAMILIES
    write = write_garch_likelihood if is_by_hand else write_likelihood
    address = kernel_for(write, recursion, family).address
    others = (np.array(each, float, order="C") for each in (windows.daily, factors, given))
    series = *_plain_arrays(windows), *others
    size = state["size"]
    terms = (size + 1) * (size + 2) // 2
    edges = list(accumulate([0, longest * (1 + len(factors)), len(given), size, terms]))
    table = aligned(edges[-1])
    tables = *(table[a:b] for a, b in pairwise(edges)), scratch_for(recursion, longest, terms)

    def run(jobs: list[Indices], seeds: Array, results: Array) -> None:
        """Optimise each job (a run of consecutive windows) from its starting points ``seeds``.

        ``jobs`` has each job's first window, last window and first row of ``results``.
        """
        work = np.array(jobs, np.int64), np.ascontiguousarray(seeds), results
        _run_jobs(states, series, tables, address, *work)

    segment = windows.stop // SEGMENT_DAYS
    heads = np.flatnonzero(np.diff(segment, prepend=-1))
    # Every cold start on each segment's first window, as a job of its own.
    tries = 1 if state["is_unimodal"] else MAX_SEEDS
    each, cold = heads.repeat(tries), np.empty((len(heads), tries, size + 1))
    starts = np.tile(state["cold_starts"][:tries, None], (len(heads), 1, 1))
    run([each, each, np.arange(len(each))], starts, cold.reshape(len(each), -1))
    cold = np.take_along_axis(cold, np.argsort(-cold[..., -1:], axis=1, kind="stable"), axis=1)

    results, tails = np.empty((len(segment), size + 1)), np.append(heads[1:], len(segment)) - 1
    # The costliest segments go first, so that few lanes stand idle at the end.
    cost = (tails - heads) * (2 + (np.diff(cold[..., -1]) < -1e-3).sum(axis=1))
    if len(queue := np.argsort(-cost)[: np.count_nonzero(cost)]):
        run([heads[queue], tails[queue], heads[queue]], cold[queue], results)
    results[heads] = cold[:, 0]
    return results


@compiled
def _run_jobs(
    states: Any, series: Any, tables: Any, address: int, jobs: Indices, seeds: Array, results: Array
) -> None:
    """Run Newton's method on eight windows at a time, until every job's windows are fitted."""
    _, _, stop, _, _, given = series
    _, _, point, sums, _ = tables
    next_job: Any = np.int64(0)  # given a literal, Numba would compile ``_take_job`` twice
    while True:
        days = 0
        for lane in range(WIDTH):
            state = states[lane]
            if not (
                state.is_busy
                and newton.accept_or_reject(state, sums, lane)
                and newton.propose(state)
                and not newton.nears_known_maximum(state)
                and not newton.is_finished(state)
            ):
                if state.next_seed == state.seed_count:
                    if state.is_busy:
                        _write_result(state, results[state.result_row])
                    if state.window < state.last_window:
                        _follow_to_next_window(state, stop, given[CENTRE], given[SCALE])
                    elif next_job < jobs.shape[1]:
                        _take_job(state, jobs, seeds, next_job)
                        next_job += 1
                    else:
                        state.is_busy = False
                        continue
                    _load_window(state, series, tables, lane)
                newton.start_next_seed(state)
            for i in range(state.size):
                point[i, lane] = state.trial[i]
            days = max(days, state.length)
        if days == 0:
            return
        _call_pass(address, tables, days)


@intrinsic
def _call_pass(typing: Any, address: Any, tables: Any, days: Any) -> Any:
    """Call the machine code of a likelihood pass, from compiled code."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = zip(tables, cgutils.unpack_tuple(builder, arguments[1]), strict=True)
        values = [context.make_array(kind)(context, builder, at).data for kind, at in arrays]
        values.append(arguments[2])
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), values)

    return types.void(types.intp, tables, types.int64), generate


@lean
def _write_result(state: Any, result: Array) -> None:
    """Record the best maximum of the lane's window, or NaN if no run converged."""
    for i in range(state.size + 1):
        value = state.maxima[0, i if i < state.size else VALUE]
        result[i] = value if state.maxima_count else np.nan


@lean
def _add_seed(state: Any, point: Array) -> None:
    newton.copy(point, state.seeds[state.seed_count], state.size)
    state.seed_count += 1


@lean
def _take_job(state: Any, jobs: Indices, seeds: Array, job: int) -> None:
    """Move the optimiser to a job's first window, with its starting points that are not NaN."""
    state.window, state.last_window, state.result_row = jobs[0, job], jobs[1, job], jobs[2, job]
    state.is_busy, state.seed_count = True, 0
    for row in range(seeds.shape[1]):
        if row == 0 or not np.isnan(seeds[job, row, 0]):
            _add_seed(state, seeds[job, row])


@lean
def _follow_to_next_window(state: Any, stop: Indices, centres: Array, scales: Array) -> None:
    """Move the optimiser to the next window, starting from this window's best local maxima.

    Every few days, one of the default starting points is added.
    """
    old, maxima, seeds = state.window, state.maxima, state.seeds
    state.window = new = old + 1
    state.result_row += 1
    state.seed_count = 0
    for row in range(min(state.maxima_count, _MAXIMA_FOLLOWED)):
        if maxima[row, VALUE] > maxima[0, VALUE] - _FOLLOWED_WITHIN:
            _add_seed(state, maxima[row])
    spacing = min(1 + state.length // 400, 3)  # in short windows, maxima come and go faster
    turn = stop[new] // spacing
    if state.maxima_count == 0:
        for row in range(MAX_SEEDS):
            _add_seed(state, state.cold_starts[row])
    elif turn != stop[old] // spacing and not state.is_unimodal:
        _add_seed(state, state.cold_starts[turn % MAX_SEEDS])
        for i in range(state.size - 2, state.size):  # the shape differs little between maxima
            seeds[state.seed_count - 1, i] = maxima[0, i]
    # Convert each starting point's mu and omega from the last window's scale to this one's.
    ratio = scales[old] / scales[new]
    for row in range(state.seed_count * state.is_plain):
        if seeds[row, 0] != 0:
            seeds[row, 0] = seeds[row, 0] * ratio + (centres[old] - centres[new]) / scales[new]
        if seeds[row, 1] > state.lower[1] and ratio > 0:
            seeds[row, 1] *= ratio * ratio


@lean
def _load_window(state: Any, series: Any, tables: Any, lane: int) -> None:
    """Load a window into the lane with unit variance, so that its units cannot matter."""
    values, first, stop, daily, factors, given = series
    data, constants, row, count = tables[0], tables[1], state.window, 1 + len(daily)
    window, centre, scale = values[first[row] : stop[row]], given[CENTRE, row], given[SCALE, row]
    per_scale, rounder = 1 / scale, state.rounder
    for t in range(len(window)):
        data[t * count, lane] = ((window[t] - centre) * per_scale + rounder) - rounder
    for j in range(len(daily)):
        factor = factors[j, row] / (scale * scale)
        for t in range(len(window)):
            data[t * count + 1 + j, lane] = daily[j, first[row] + t] * factor
    for i in range(len(given)):
        constants[i, lane] = given[i, row]
    if given[INVERSE_DOF, row] > 0:
        state.lower[state.size - 2] = state.upper[state.size - 2] = given[INVERSE_DOF, row]
    state.length = len(window)
    state.next_seed = state.maxima_count = 0
