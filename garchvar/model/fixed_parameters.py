"""A fit at parameters that the user gives, as in ``Model.fix``. It replaces estimation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Array
from garchvar.distributions.standardised import STANDARD_NORMAL
from garchvar.errors import ModelError, listing
from garchvar.model.estimation import FALLBACK, OK, Fits
from garchvar.model.filtering import FilteredFits, ResidualDistributions
from garchvar.model.schedule import Schedule
from garchvar.model.specification import Specification
from garchvar.notes import Note, note

_PROBABILITIES = np.array([0.001, 0.05, 0.5, 0.95, 0.999])  # at which a distribution is checked
_OUT_OF_SCALE = 5  # a ratio of sigma to the size of the returns that suggests wrong units


def fix(model: Specification, schedule: Schedule, params: Any) -> tuple[Fits, Array, list[Note]]:
    """Build one window's ``Fits`` from the given ``params``, without estimating them.

    Return it with the distribution's parameters and any warnings. Parameters that give a negative
    variance or no valid distribution raise ModelError.
    """
    process = model.process
    mean, volatility, shape = model.split(_in_order(model, params)[None])
    joint = shape[:, : len(model.likelihood_class.parameter_names)]
    unknown, status = np.full(1, np.nan), np.array([OK])
    fits = Fits(schedule, mean, volatility, joint, unknown, unknown, status, np.zeros(1, bool))
    with np.errstate(all="ignore"):
        filtered = FilteredFits(process, fits)
        # A negative omega may keep the variance positive on these returns, but not on calmer ones.
        is_negative = process.long_run_variance(volatility[0], STANDARD_NORMAL) < 0
        if is_negative or filtered.historical.any() or not (filtered.sigmas > 0).all():
            raise ModelError(
                "At these parameters the variance is negative, or sigma is out of all proportion "
                "to the returns. Check their signs, and that they are for returns in these units.",
                "params",
            )
        if not _has_valid_distribution(ResidualDistributions(model, filtered, shape)):
            names = listing(model.family.parameter_names, 8)
            raise ModelError(f"No {model.distribution} distribution has these {names}.", "params")
    residuals = process.mean.least_squares(schedule.windows)[1]
    ratio = np.sqrt(np.mean(filtered.sigmas**2) / np.mean(residuals**2))
    is_in_scale = 1 / _OUT_OF_SCALE < ratio < _OUT_OF_SCALE
    return fits, shape, [] if is_in_scale else [note("fit.scale", ratio=ratio)]


def _has_valid_distribution(fitted: ResidualDistributions) -> bool:
    """Whether the quantiles rise with the probability, and the density is defined at them."""
    distribution, _ = fitted.by_day[0]
    points = distribution.quantile(_PROBABILITIES)
    return bool(
        (np.diff(points) >= 0).all()
        and np.ptp(points) > 0
        and not (distribution.has_likelihood and np.isnan(distribution.logpdf(points)).any())
        and not distribution.failed().any()
        and fitted.status[0] != FALLBACK
    )


def _in_order(model: Specification, params: Any) -> Array:
    """The values of ``params``, given by name or by position, in the model's order."""
    names, dof = model.parameter_names, model.settings.get("dof")
    wanted = f"{model.name} takes {listing(names, 30) or 'no parameters'}"
    try:
        if not isinstance(params, Mapping | pd.Series):
            params = dict(zip(names, params, strict=True))
        given = {str(name): float(value) for name, value in params.items()}
    except (TypeError, ValueError):
        raise ModelError(f"{wanted}: give a number for each, by name.", "params") from None
    held = {**model.fixed_values, **({"dof": dof} if isinstance(dof, float) else {})}
    for name, value in held.items():
        if given.setdefault(name, value) != value:
            raise ModelError(
                f"The model holds {name} at {value:g}, so it cannot be {given[name]:g}.", name
            )
    faults = {
        "lacks": [name for name in names if name not in given],
        "also has": [name for name in given if name not in names],
        "has no finite value for": [name for name in given if not np.isfinite(given[name])],
    }
    if wrong := [f"{fault} {listing(found)}" for fault, found in faults.items() if found]:
        cure = " In that order, they need no names: pass params.to_numpy()."
        cure *= isinstance(params, pd.Series) and len(given) == len(names) and bool(faults["lacks"])
        raise ModelError(f"{wanted}. params {', and '.join(wrong)}.{cure}", "params")
    return np.array([given[name] for name in names])
