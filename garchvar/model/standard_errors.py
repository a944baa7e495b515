"""Standard errors of maximum-likelihood estimates, from each day's log-likelihood.

With H the Hessian of the log-likelihood, and G the sum of the outer products of the daily scores,
the covariance of the estimates is:

``hessian``  (-H)⁻¹
``opg``      G⁻¹ (Berndt, Hall, Hall and Hausman 1974)
``robust``   H⁻¹ G H⁻¹ (Bollerslev and Wooldridge 1992)

Derivatives are central differences, so every process uses the same code. They agree to five digits
with the analytic figures of Fiorentini, Calzolari and Panattoni (1996).
"""

from collections.abc import Callable
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np

from garchvar.conventions import Array
from garchvar.model.estimation import Fits
from garchvar.model.specification import Specification
from garchvar.model.staleness import has_halt, without_halts
from garchvar.volatility import Process
from garchvar.volatility.garch import Linear
from garchvar.volatility.inputs import Windows, coefficient_name

KINDS = ("hessian", "opg", "robust")

_STEP = 2e-3  # of a parameter, in units of its standard error with the others fixed
_SINGULAR = 1e-9  # the least eigenvalue of an information matrix scaled to a unit diagonal


def covariance(model: Specification, fits: Fits, kind: str) -> Array:
    """The covariance matrix of the first fit's estimates.

    It is NaN for a parameter that is not free, comes from a second step, or is not identified.

    An estimate on a bound is treated as free, as in arch, if the likelihood still curves down in
    every direction. If it does not, or if a later lag is zero, the estimate is held on its bound.
    The others' errors are then those of the smaller model.
    """
    process, own = model.process, fits.volatility[0]
    held = np.isin(own, process.bounds)
    # On one of GJR's bounds, gamma = -alpha.
    opposites = [(i, j) for i, j in combinations(range(len(own)), 2) if own[i] == -own[j] != 0]
    held[[j for _, j in opposites]] = True
    # With no ARCH effect, beta is not identified even if alpha is held.
    if held.any() and not (isinstance(process, Linear) and not any(process.slopes(own)[:2])):
        errors = np.diag(_covariance(model, fits, "hessian"))[fits.mean.shape[1] :][: len(own)]
        is_later_lag = [name[-1].isdigit() for name in process.parameter_names]
        if np.isnan(errors).any() or (held & is_later_lag).any():
            return _covariance(model, fits, kind, held, opposites)
    return _covariance(model, fits, kind)


def _covariance(
    model: Specification, fits: Fits, kind: str, held: Any = False, opposites: Any = ()
) -> Array:
    """The matrix with some of the volatility's parameters ``held``, or the negative of another."""
    process, names, family = model.process, model.searched_names, model.likelihood_class
    matrix = np.full((len(model.parameter_names),) * 2, np.nan)
    estimates = np.concatenate([fits.mean[0], fits.volatility[0], fits.shape[0]])
    # A blend's parts are estimated separately, so its parameters maximise no single likelihood.
    is_apart = not (process.estimates_jointly(False) or process.is_static)
    if fits.historical[0] or is_apart or not process.parameter_names:
        return matrix
    means, stop = np.cumsum([fits.mean.shape[1], fits.volatility.shape[1]])
    is_free = model.is_free[: len(names)] & [n != "dof" or not model.has_fixed_dof for n in names]
    is_free[means:stop] &= np.logical_not(held)
    if not len(free := np.flatnonzero(is_free)):
        return matrix
    windows = without_halts(fits.windows) if has_halt(fits.windows)[0] else fits.windows
    target = np.mean(process.mean.least_squares(windows)[1] ** 2)

    def terms(shifts: Array) -> Array:
        """ln f(z[t]) - ln sigma[t] on each day, for each row of shifts in the free parameters."""
        points = np.tile(estimates, (len(shifts), 1))
        points[:, free] += shifts
        volatility: Any = points.T[means:stop]
        for first, second in opposites:
            volatility[second] = -volatility[first]
        for place, values in process.tied(volatility, target).items():
            volatility[place] = values
        mean, volatility, shape = model.split(points)
        filtered = process.filter(windows[np.zeros(len(points), int)], mean, volatility)
        sigmas = np.sqrt(filtered.variances[:, :-1])
        return family(shape).logpdf(filtered.residuals / sigmas) - np.log(sigmas)

    with np.errstate(all="ignore"):
        known_sizes = _typical_sizes(process, fits.windows)
        typical = np.array([known_sizes.get(name, 0.01) for name in names])
        # Each parameter's step is sized to move the likelihood about equally.
        trial = 1e-6 * (np.abs(estimates) + typical)[free]
        information = (_scores(terms, trial) ** 2).sum(axis=1)
        steps = np.where(information > 0, _STEP * trial / np.sqrt(information), trial)
        if not (process.is_smooth and family.is_smooth):
            # The likelihood has a kink wherever a residual is zero, and the estimated mean tends to
            # sit on one. A step of about one standard error spans many kinks, and so smooths them.
            wide = typical * [1 if name == "mu" else 100 for name in names]
            wide = np.minimum(wide[free] / np.sqrt(len(windows.values)), 3 * steps / _STEP)
            steps = np.where(free < means, wide, steps)
        if not family.is_smooth:  # a skew moves the kinks too
            steps = np.where(free < stop, steps, steps / _STEP)
        scores = _scores(terms, steps)
        outer = scores @ scores.T
        scaled = _inverse(outer if kind == "opg" else -_hessian(terms, steps))
        if kind == "robust":
            known = np.nan_to_num(scaled)
            scaled = np.where(np.isnan(scaled), np.nan, known @ np.nan_to_num(outer) @ known)
        matrix[np.ix_(free, free)] = (scaled + scaled.T) / 2 * np.outer(steps, steps)
    return matrix


def _typical_sizes(process: Process, windows: Windows) -> dict[str, float]:
    """A typical size for each parameter that has units, so that an estimate of 0 has a step too."""
    spread = windows.values.std()
    sizes = {"mu": spread, "sigma": 0.0, "omega": 1e-4 * spread**2}
    named = [
        (coefficient_name(name), spread ** (2 * (not process.has_signed_regressors)))
        for name in process.regressors
    ]
    named += [(f"mu[{name}]", spread) for name in process.mean.regressors]
    for (name, size), values in zip(named, windows.daily[process.uses_measure :], strict=False):
        sizes[name] = 0.01 * size / np.nanmean(np.abs(values))
    # archm gets a small size: a large finite-difference step would move the mean too far on
    # volatile days.
    return sizes | {"archm": 0.003 / spread ** (process.mean.in_mean == "variance")}


def _scores(terms: Callable[[Array], Array], steps: Array) -> Array:
    """The slope of each day's log-likelihood per step of each parameter, ``(parameters, days)``."""
    return (terms(np.diag(steps)) - terms(-np.diag(steps))) / 2


def _hessian(terms: Callable[[Array], Array], steps: Array) -> Array:
    """The second derivatives of the total log-likelihood, in units of the steps."""
    hessian, axes = np.empty((len(steps), len(steps))), np.diag(steps)
    for i, j in combinations_with_replacement(range(len(steps)), 2):
        both, apart = axes[i] + axes[j], axes[i] - axes[j]
        a, b, c, d = terms(np.array([both, apart, -both, -apart]))
        hessian[i, j] = hessian[j, i] = (a - b + c - d).sum() / 4
    return hessian


def _inverse(information: Array) -> Array:
    """The inverse of an information matrix; NaN for the parameters that are not identified."""
    kept = np.flatnonzero(np.diag(information) > 0)
    while len(kept):
        block = information[np.ix_(kept, kept)]
        if not np.isfinite(block).all():
            kept = np.delete(kept, (~np.isfinite(block)).sum(axis=1).argmax())
            continue
        scale = np.sqrt(np.outer(np.diag(block), np.diag(block)))
        values, vectors = np.linalg.eigh(block / scale)
        if values[0] > _SINGULAR:
            break
        kept = kept[np.abs(vectors[:, 0]) < 0.5 * np.abs(vectors[:, 0]).max()]
    inverse = np.full(information.shape, np.nan)
    inverse[np.ix_(kept, kept)] = np.linalg.inv(information[np.ix_(kept, kept)])
    return inverse
