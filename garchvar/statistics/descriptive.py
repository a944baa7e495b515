"""The shape of a sample of returns: its moments, the distributions that fit it, and its tails."""

import json
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from garchvar.conventions import Array
from garchvar.distributions import Distribution, families
from garchvar.distributions.dof import (
    LEAST_TAIL_POINTS,
    MAX_DOF,
    MIN_DOF,
    DofEstimate,
    dof_by_hill,
    dof_by_moments,
)
from garchvar.distributions.empirical import skewness_and_excess_kurtosis
from garchvar.distributions.standardised import JOINT_FAMILIES
from garchvar.distributions.student_t import MAX_SKEW, StudentT
from garchvar.statistics.sample_tests import (
    UNDEFINED,
    Outcome,
    chi_square,
    plain_shape,
    standardised,
)
from garchvar.statistics.verdict import SIGNIFICANCE

_OUTLIER_REACH = 1.5
_EXTREME_REACH = 3.0

_FEWEST_IN_A_BIN = 5
_SMALLEST_SCALE = 1e-3  # of the sample's s.d.
# The start and bounds of each coordinate. The search runs on 1 / dof.
_LOCATION_AND_LOG_SCALE = [(0.0, (-5.0, 5.0)), (-0.3, (np.log(_SMALLEST_SCALE), 3.0))]
_SHAPES = {"dof": (0.2, (1 / MAX_DOF, 1 / MIN_DOF)), "skew": (0.0, (-MAX_SKEW, MAX_SKEW))}

_CURVE_POINTS = 120
_CURVE_SHARE = 0.25  # Hill's curve goes up to this share of the sample


class Box(NamedTuple):
    """The figures of a box plot. The whiskers end at the furthest values that are not outliers."""

    lower_quartile: float
    median: float
    upper_quartile: float
    lower_whisker: float
    upper_whisker: float
    outliers: Array


def box_plot(values: Array, reach: float = _OUTLIER_REACH) -> Box:
    """Tukey's (1977) box plot. Outliers lie over ``reach`` interquartile ranges outside the box."""
    lower, median, upper = np.quantile(values, [0.25, 0.5, 0.75])
    margin = reach * (upper - lower)
    inside = (values >= lower - margin) & (values <= upper + margin)
    return Box(lower, median, upper, values[inside].min(), values[inside].max(), values[~inside])


def moments(values: Array) -> dict[str, float]:
    """The moments, quartiles and counts of outliers, by their columns in ``describe``'s table.

    ``skewness`` and ``excess_kurtosis`` are corrected for bias, and the ``moment_`` ones are not.
    """
    skewness, excess_kurtosis = skewness_and_excess_kurtosis(values[None])
    plain_skewness, plain_kurtosis = plain_shape(values)
    box = box_plot(values)
    return {
        "observations": len(values),
        "mean": values.mean(),
        "sd": values.std(ddof=1),
        "variance": values.var(ddof=1),
        "skewness": skewness[0],
        "excess_kurtosis": excess_kurtosis[0],
        "moment_skewness": plain_skewness,
        "moment_kurtosis": plain_kurtosis,
        "min": values.min(),
        "lower_quartile": box.lower_quartile,
        "median": box.median,
        "upper_quartile": box.upper_quartile,
        "max": values.max(),
        "low_outliers": np.sum(box.outliers < box.median),
        "high_outliers": np.sum(box.outliers > box.median),
        "extreme_outliers": len(box_plot(values, _EXTREME_REACH).outliers),
        "zero_share": np.mean(values == 0),
    }


def running_moments(values: Array) -> pd.DataFrame:
    """The mean, variance, skewness and excess kurtosis of the first n values, for each n.

    A moment that does not converge as n grows may be infinite.
    """
    series = pd.Series(values)
    # pandas takes a tiny variance for none at all, so the shape comes from rescaled values.
    shape = (series / series.std()).expanding()
    return pd.DataFrame(
        {
            "observations": series.index + 1,
            "mean": series.expanding().mean(),
            "variance": series.expanding().var(),
            "skewness": shape.skew(),
            "excess_kurtosis": shape.kurt(),
        }
    )


class Candidate(NamedTuple):
    """A distribution fitted to raw returns: that of ``mu + sigma * x``, for x from ``shape``."""

    shape: Distribution
    mu: float = 0.0
    sigma: float = 1.0

    @classmethod
    def from_json(cls, name: str, text: str) -> Self:
        """Rebuild a fitted distribution of the family ``name`` from the text of ``to_json``."""
        given, family = json.loads(text), (families() | JOINT_FAMILIES)[name]
        if not given.keys() >= {*family.parameter_names}:
            family = family.joint_form
        shape = family(np.array([[given[key] for key in family.parameter_names]]))
        return cls(shape, given.get("mu", 0.0), given.get("sigma", 1.0))

    def parameters(self) -> dict[str, float]:
        """The parameters by name. mu and sigma are left out if the family has its own."""
        own = dict(zip(self.shape.parameter_names, self.shape.parameters[0].tolist(), strict=True))
        return {"mu": float(self.mu), "sigma": float(self.sigma)} | own if self.shape.joint else own

    def to_json(self) -> str:
        """The parameters as JSON, for the ``parameters`` column of the table."""
        return json.dumps(self.parameters())

    def log_density(self, x: Array) -> Array:
        return self.shape.logpdf((x - self.mu) / self.sigma)[0] - np.log(self.sigma)

    def density(self, x: Array) -> Array:
        return np.exp(self.log_density(x))

    def cdf(self, x: Array) -> Array:
        return self.shape.cdf((x - self.mu) / self.sigma)[0]

    def quantile(self, probability: Array) -> Array:
        return self.mu + self.sigma * self.shape.quantile(probability)[0]


def fit_candidate(name: str, values: Array) -> Candidate | None:
    """Fit a family by maximum likelihood, with a free location and scale; None if that fails."""
    family = families()[name]
    if not family.joint:
        shape = family.fit(values[None])
        return None if shape.failed()[0] else Candidate(shape)
    mean, sd = values.mean(), values.std()
    if not family.parameter_names:
        return Candidate(family.fit(values[None]), mean, sd)
    best = _fit_t_family(family, (values - mean) / sd)
    return best and Candidate(best.shape, mean + sd * best.mu, sd * best.sigma)


def _fit_t_family(family: type[Distribution], scores: Array) -> Candidate | None:
    """Fit a t or a skewed t to standardised values; None if its scale collapses to zero."""
    from scipy import optimize

    def candidate(point: Array) -> Candidate:
        # The search uses the t's classical scale, which stays finite as the dof nears 2.
        location, log_scale, inverse_dof, *rest = point
        sigma = np.exp(log_scale) / np.sqrt(1 - 2 * inverse_dof)
        return Candidate(family(np.array([[1 / inverse_dof, *rest]])), location, sigma)

    coordinates = _LOCATION_AND_LOG_SCALE + [_SHAPES[name] for name in family.parameter_names]
    start, bounds = zip(*coordinates, strict=True)
    found = optimize.minimize(
        lambda point: -candidate(point).log_density(scores).mean(),
        start,
        method="L-BFGS-B",
        bounds=bounds,
        options={"ftol": 1e-13, "gtol": 1e-7},
    )
    collapsed = found.x[1] <= np.log(_SMALLEST_SCALE) + 1e-6  # onto one value that repeats
    return None if collapsed or not np.isfinite(found.fun) else candidate(found.x)


def chi_square_fit(probabilities: Array, parameters: int) -> tuple[Outcome, int]:
    """Pearson's test of fit and its degrees of freedom, from the fitted cdf of each value.

    It uses 2 n^(2/5) equally likely bins (Moore 1986). ``parameters`` counts those that were
    fitted.
    """
    n = len(probabilities)
    bins = min(int(np.ceil(2 * n**0.4)), n // _FEWEST_IN_A_BIN)
    degrees = max(bins - 1 - parameters, 0)
    if not degrees:
        return UNDEFINED, 0
    counts, _ = np.histogram(np.clip(probabilities, 0, 1), bins, (0, 1))
    return chi_square(np.sum((counts - n / bins) ** 2) / (n / bins), degrees), degrees


def rank_candidates(values: Array) -> pd.DataFrame:
    """Fit every family that has a likelihood, and return a table of the fits sorted by AIC."""
    names = [name for name, family in families().items() if family.has_likelihood]
    table = pd.DataFrame([_row(name, values) for name in names])
    table = table.sort_values("aic", kind="stable", ignore_index=True)
    table.insert(1, "rank", table["aic"].rank(method="min").astype("Int64"))
    return table


def _row(name: str, values: Array) -> dict[str, Any]:
    """Fit one family, and return its log-likelihood, AIC, BIC, chi-square test and parameters."""
    row = {"distribution": name} | dict.fromkeys(("loglikelihood", "aic", "bic", "chi2"), np.nan)
    row |= {"chi2_df": 0, "chi2_p": np.nan, "verdict": "no fit found", "parameters": "", "note": ""}
    candidate = fit_candidate(name, values)
    if candidate is None:
        return row
    loglikelihood, count = candidate.log_density(values).sum(), len(candidate.parameters())
    (statistic, p_value), degrees = chi_square_fit(candidate.cdf(values), count)
    verdict = "does not fit" if p_value < SIGNIFICANCE else "could fit"
    return row | {
        "loglikelihood": loglikelihood,
        "aic": 2 * count - 2 * loglikelihood,
        "bic": count * np.log(len(values)) - 2 * loglikelihood,
        "chi2": statistic,
        "chi2_df": degrees,
        "chi2_p": p_value,
        "verdict": "cannot be tested" if np.isnan(p_value) else verdict,
        "parameters": candidate.to_json(),
        "note": " ".join(map(str, candidate.shape.cautions())),
    }


def dof_estimates(values: Array) -> pd.DataFrame:
    """The degrees of freedom of a t by each method, with a note where the figure is unreliable."""
    free = fit_candidate("t", values)
    rows = [
        ("mle", *_by_likelihood(free.parameters()["dof"] if free else np.nan)),
        ("two_step", *_by_likelihood(StudentT.fit(standardised(values)[None]).parameters[0, 0])),
        ("moments", *_raw(dof_by_moments(values[None]))),
        ("hill", *_raw(dof_by_hill(values[None]))),
        ("huisman", *_raw(dof_by_hill(values[None], "huisman"))),
    ]
    return pd.DataFrame(rows, columns=["method", "dof", "note"])


def _by_likelihood(dof: float) -> tuple[float, str]:
    """A maximum-likelihood dof, and a note if it is missing or on a bound."""
    if np.isnan(dof):
        return dof, "The likelihood has no maximum: too many returns are equal."
    if np.isclose(dof, MIN_DOF):
        return dof, "At the lower bound: the tails may be heavier still."
    return dof, "At the upper bound: in effect the normal." if np.isclose(dof, MAX_DOF) else ""


def _raw(estimate: DofEstimate) -> tuple[float, str]:
    """The estimator's own dof, before any bound is applied, and its warnings."""
    return estimate.raw[0], " ".join(map(str, estimate.cautions))


def hill_curve(values: Array) -> pd.DataFrame:
    """A table of Hill's (1975) estimate of the dof against the number k of tail points.

    The estimate is reliable where it changes little with k.
    """
    most = max(LEAST_TAIL_POINTS, int(_CURVE_SHARE * len(values)))
    counts = np.unique(np.geomspace(LEAST_TAIL_POINTS, most, _CURVE_POINTS).round().astype(int))
    return pd.DataFrame({"k": counts, "dof": [dof_by_hill(values[None], k).raw[0] for k in counts]})
