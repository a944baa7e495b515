"""Maximum likelihood for GARCH(1,1) and GJR on many windows: the kernel's door from Python."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.distributions.shared.dof import MAX_DOF, MIN_DOF
from garchvar.distributions.skewt import MAX_SKEW
from garchvar.volatility.inputs.mean import BACKCAST_WEIGHTS
from garchvar.volatility.kernels import layout as at
from garchvar.volatility.kernels.lanes import WIDTH, aligned
from garchvar.volatility.kernels.objective import coefficients
from garchvar.volatility.kernels.search import run_jobs

# Peaks are followed within a segment only. Segments lie at fixed positions in the series, so
# neither the number of workers nor later data can change a result.
SEGMENT_DAYS = 64

MAX_PERSISTENCE = 1 - 1e-8
_MIN_OMEGA = 1e-10  # as a share of the window's variance

# Persistence, the share of it that is news, and (for GJR) the share of that which is bad news.
_COLD_STARTS = np.array(
    [
        (0.95, 0.08, 0.7),
        (0.6, 0.3, 0.5),
        (0.995, 0.02, 0.8),
        (0.2, 0.9, 0.5),
        (0.9999, 0.003, 0.5),
        (0.85, 0.15, 0.8),
        (0.98, 0.03, 0.3),
        (0.9, 0.6, 0.5),
    ]
)


@dataclass(frozen=True)
class Variant:
    family: str  # normal, t or skewt
    has_mean: bool
    backcast: bool
    asymmetric: bool = False
    dynamic: bool = True  # false holds alpha and beta at zero


@dataclass(frozen=True)
class Maxima:
    """A row a window, in the data's units; NaN where no climb converged."""

    parameters: Array  # mu, omega, alpha, beta, gamma, dof, skew
    loglikelihood: Array
    boundary: Flags
    next_variance: Array


def maximise(
    variant: Variant, values: Array, first: Indices, stop: Indices, dof: Array | None
) -> Maxima:
    """Fit ``values[first[i]:stop[i]]`` for each i, holding the dof where it is given."""
    problem = _problem(variant)
    inverse_dof = np.zeros(len(stop)) if dof is None else 1 / dof

    def run(jobs: Indices, seeds: Array, results: Array) -> None:
        work = (values, first, stop, inverse_dof, jobs, np.ascontiguousarray(seeds), results)
        _run(variant, work, int((stop - first).max()))

    # Every cold start on each segment's first window, side by side.
    segment = stop // SEGMENT_DAYS
    heads = np.flatnonzero(np.concatenate([[True], segment[1:] != segment[:-1]]))
    each = heads.repeat(at.MAX_SEEDS)
    cold = np.empty((len(heads), at.MAX_SEEDS, at.RESULT_COLUMNS))
    starts = np.tile(problem["cold_starts"][0], (len(heads), 1))
    single_windows = np.column_stack([each, each, np.arange(len(each))])
    run(single_windows, starts[:, None], cold.reshape(len(each), -1))
    order = np.argsort(-cold[:, :, at.VALUE], axis=1, kind="stable")
    cold = cold[np.arange(len(heads))[:, None], order]

    results = np.empty((len(stop), at.RESULT_COLUMNS))
    if len(heads) < len(stop):
        tails = np.append(heads[1:], len(stop)) - 1
        # The costliest first, so that few lanes stand idle at the end.
        peaks = 1 + (np.diff(cold[:, :, at.VALUE], axis=1) < -1e-3).sum(axis=1)
        cost = (tails - heads) * (peaks + 1)
        queue = np.argsort(-cost)[: np.count_nonzero(cost)]
        run(np.column_stack([heads, tails, heads])[queue], cold[queue, :, : at.SIZE], results)
    results[heads] = cold[:, 0]
    return _in_data_units(variant, results, dof)


def _run(variant: Variant, work: tuple, longest: int) -> None:
    problem = _problem(variant).copy()
    run_jobs(
        problem,
        np.zeros(WIDTH, at.CLIMBER),
        work,
        aligned(longest),
        aligned(at.INPUT_ROWS, 0.25),  # idle lanes compute on this, harmlessly
        aligned(at.SUM_ROWS),
        variant.asymmetric or None,
        variant.family != "normal" or None,
        variant.family == "skewt" or None,
    )


@cache
def _problem(variant: Variant) -> np.ndarray:
    heavy, skewed = variant.family != "normal", variant.family == "skewt"
    bounds = [
        (-np.inf, np.inf) if variant.has_mean else (0, 0),
        (_MIN_OMEGA, np.inf),
        (0, MAX_PERSISTENCE) if variant.dynamic else (0, 0),
        (0, 1) if variant.dynamic else (0, 0),
        (0, 1) if variant.asymmetric else (0.5, 0.5),
        (1 / MAX_DOF, 1 / MIN_DOF) if heavy else (1 / MAX_DOF, 1 / MAX_DOF),
        (-MAX_SKEW, MAX_SKEW) if skewed else (0, 0),
    ]
    problem = np.zeros(1, at.PROBLEM)
    problem["lower"], problem["upper"] = np.transpose(bounds)
    starts = problem["cold_starts"][0]
    starts[:, at.PERSISTENCE : at.INVERSE_DOF] = _COLD_STARTS
    starts[:, at.OMEGA] = 1 - _COLD_STARTS[:, 0] if variant.dynamic else _COLD_STARTS[:, 0]
    starts[:, at.INVERSE_DOF] = 1 / 6
    problem["backcast_weights"], problem["backcast"] = BACKCAST_WEIGHTS, variant.backcast
    problem["heavy"], problem["skewed"] = heavy, skewed
    return problem


def _in_data_units(variant: Variant, results: Array, dof: Array | None) -> Maxima:
    mu, omega, persistence, news, downside, inverse_dof, skew, value, centre, scale, ahead = (
        results.T
    )
    boundary = (np.abs(skew) >= MAX_SKEW) | (omega <= _MIN_OMEGA)
    if dof is None:
        boundary |= inverse_dof >= 1 / MIN_DOF
    if variant.dynamic:
        boundary |= (persistence >= MAX_PERSISTENCE) | (persistence * news == 0)
    parameters = (
        centre + mu * scale,
        omega * scale**2,
        *coefficients(persistence, news, downside),
        1 / inverse_dof if dof is None else dof,
        skew,
    )
    return Maxima(np.column_stack(parameters), value, boundary, ahead * scale**2)
