"""Tests of how large the hits are. Each returns its columns of ``summary.csv``.

``transform_tests`` uses the forecast probability of each loss (the pit), and ``shortfall_tests``
uses CVaR. A hit's depth is its forecast tail probability divided by the hit rate p. Under a correct
model it is uniform on (0, 1], and it is small for a loss far beyond VaR.
"""

from functools import lru_cache

import numpy as np
from scipy.special import betaln, chdtrc, log_ndtr, ndtr, ndtri, stdtr, stdtrit

from garchvar.conventions import Array, Indices, exceeds
from garchvar.statistics.hits import Hits, Null, null_for, simulated_p

_LAGS = 5  # of Du and Escanciano's conditional test
# A pit near 1 cannot hold a smaller tail probability, and both sides must be treated alike.
_SMALLEST_PROBABILITY = 1e-15

# The Student-t tails that a null may have: from nearly normal to a dof of 2.1, even in 1 / dof.
_DOFS = 1 / np.linspace(0.001, 0.476, 20)
# The values of -ln depth at which a t's tail is tabulated.
_LOG_DEPTHS = np.linspace(0.0, 40.0, 801)


def transform_tests(tail_probability: Array, rate: float, seed: int) -> dict[str, float]:
    """Berkowitz's tail test, and Du and Escanciano's two tests of expected shortfall.

    ``tail_probability`` is each day's forecast probability of a loss beyond the realized one.
    """
    hits = Hits.observed(tail_probability < rate, rate)
    depth = tail_probability[hits.day] / rate
    (berkowitz,) = _berkowitz(hits, _positive_depths(hits, depth))
    (unconditional,), (conditional,) = (
        _unconditional(hits, 1 - depth),
        _conditional(hits, 1 - depth),
    )
    columns = {
        "berkowitz_lr": berkowitz,
        "berkowitz_p": chdtrc(2, berkowitz),
        "de_unconditional_stat": unconditional,
        "de_unconditional_p": 2 * ndtr(-abs(unconditional)),
        "de_conditional_stat": conditional,
        "de_conditional_p": chdtrc(_LAGS, conditional),
    }
    if null := null_for(hits.days, rate, seed):
        simulated = null.keep(_null_statistics)
        columns["berkowitz_p_finite"] = simulated_p(berkowitz, simulated[0])
        columns["de_unconditional_p_finite"] = simulated_p(abs(unconditional), abs(simulated[1]))
        if not np.isnan(conditional):
            columns["de_conditional_p_finite"] = simulated_p(conditional, simulated[2])
    return columns


def _positive_depths(hits: Hits, depth: Array) -> Array:
    """The depths, with each 0 replaced by a small value that has a finite normal score.

    A depth of 0 is a loss to which the forecast gave no probability. A correct historical
    simulation meets one in each window, and so does a rounded pit. Such losses lie in a region that
    is no likelier than the rarest other loss. Their own frequency estimates its probability too.
    They get half of the smaller of the two.
    """
    beyond = depth == 0
    region = min(depth[~beyond].min(initial=1.0), beyond.sum() / (hits.days * hits.rate))
    return np.maximum(np.where(beyond, region / 2, depth), _SMALLEST_PROBABILITY / hits.rate)


def _null_statistics(null: Null) -> list[Array]:
    """Each simulated path's Berkowitz statistic, and its two Du-Escanciano statistics."""
    violation = 1 - null.depth
    return [
        _berkowitz(null, null.depth),
        _unconditional(null, violation),
        _conditional(null, violation),
    ]


def _berkowitz(hits: Hits, depth: Array) -> Array:
    """Berkowitz's (2001) tail test: a normal with free mean and variance, censored at the VaR.

    With d the distance of a hit's normal score below the cut c, g = (c - mean) / sd and
    h = 1 / sd, the log-likelihood is the sum over hits of ln phi(g - h d) + ln h, plus
    ln Phi(-g) for each other day. It is concave (Olsen 1978), and h has a closed form given g.
    """
    cut = ndtri(hits.rate)
    distance = np.maximum(cut - ndtri(depth * hits.rate), 1e-12)
    some = hits.counts > 0
    count, censored = hits.counts[some], hits.days - hits.counts[some]
    first, second = hits.total(distance)[some], hits.total(distance**2)[some]

    def loglikelihood(g: Array | float, h: Array | float) -> Array:
        squares = count * (g**2 + np.log(2 * np.pi)) - 2 * g * h * first + h**2 * second
        return count * np.log(h) - squares / 2 + censored * log_ndtr(-g)

    def precision(g: Array) -> Array:
        return (g * first + np.sqrt((g * first) ** 2 + 4 * count * second)) / (2 * second)

    g = ndtri(count / (hits.days + 1))
    for _ in range(50):
        h = precision(g)
        hazard = np.exp(-(g**2) / 2 - log_ndtr(-g)) / np.sqrt(2 * np.pi)
        slope = h * first - count * g - censored * hazard
        curvature = count + censored * hazard * (hazard - g) - first**2 / (second + count / h**2)
        step = slope / np.maximum(curvature, 1e-12)
        g = g + np.clip(step, -10, 10)
        if np.all(np.abs(step) < 1e-6):
            break
    # With no hit, the likelihood approaches 1 as the mean moves away from the cut.
    statistic = np.full(len(some), -2 * hits.days * np.log1p(-hits.rate))
    statistic[some] = 2 * (loglikelihood(g, precision(g)) - loglikelihood(cut, 1.0))
    return np.maximum(statistic, 0.0)


def _unconditional(hits: Hits, violation: Array) -> Array:
    """Du and Escanciano's (2017) z-statistic for the mean of the cumulative violations.

    The violation is 1 - depth on a hit and 0 on other days. Its mean should be p / 2, and its
    variance p (1/3 - p/4).
    """
    rate = hits.rate
    surplus = hits.total(violation) / hits.days - rate / 2
    return surplus * np.sqrt(hits.days / (rate * (1 / 3 - rate / 4)))


def _conditional(hits: Hits, violation: Array) -> Array:
    """Du and Escanciano's (2017) Box-Pierce statistic on the violations, centred at p / 2.

    It is n Σ ρ_j² over five lags. It is undefined below two hits, since a constant series that is
    not centred on its own mean looks perfectly autocorrelated.
    """
    days, centre, paths, lags = hits.days, hits.rate / 2, len(hits.counts), _LAGS
    if days <= 2 * lags:
        return np.full(paths, np.nan)

    def by_path(path: Indices, column: Indices, values: Array) -> Array:
        sums = np.bincount(path * lags + column, values, paths * lags)
        return sums.astype(float).reshape(paths, lags)

    total = hits.total(violation)
    variance = (hits.total(violation**2) - 2 * centre * total) / days + centre**2
    path, earlier, later = hits.pairs(lags)
    apart, product = hits.day[later] - hits.day[earlier], violation[earlier] * violation[later]
    products = by_path(path, apart - 1, product)
    # The first and last days of the sample each enter a lag's sum on one side only.
    early, late = np.flatnonzero(hits.day < lags), np.flatnonzero(hits.day >= days - lags)
    edges = by_path(hits.path_of(early), hits.day[early], violation[early])
    edges += by_path(hits.path_of(late), days - 1 - hits.day[late], violation[late])
    sums = 2 * total[:, None] - edges.cumsum(axis=1)
    covariances = (products - centre * sums) / (days - np.arange(1, lags + 1)) + centre**2
    statistic = days * ((covariances / variance[:, None]) ** 2).sum(axis=1)
    return np.where(hits.counts >= 2, statistic, np.nan)


def shortfall_tests(
    loss: Array,
    value_at_risk: Array,
    cvar: Array,
    *,
    mean_loss: Array,
    scale: Array,
    rate: float,
    seed: int,
    tail_probability: Array | float = np.nan,
) -> dict[str, float]:
    """Acerbi and Szekely's (2014) Z1 and Z2, and McNeil and Frey's (2000) residual test.

    With S the sum of loss / CVaR over x hits in n days, Z1 = 1 - S / x and Z2 = 1 - S / np.
    McNeil-Frey is the t-ratio of (loss - CVaR) / ``scale`` over the hits. All are one-sided: they
    reject a CVaR that is too low.

    The simulated p-values need the forecast's whole tail, and VaR and CVaR give only two figures of
    it. So the null takes the Student-t with the same ratio of CVaR to VaR, both measured from
    ``mean_loss``. That would wrongly reject a correct forecast of rare jumps. So if
    ``tail_probability`` is known, each hit is also replaced by an equally rare loss of that t, and
    the larger of the two p-values is reported.
    """
    hits = Hits.observed(exceeds(loss, value_at_risk), rate)
    beyond = (loss - cvar)[hits.day]
    z1, z2, t_ratio = _cvar_statistics(hits, beyond / cvar[hits.day], beyond / scale[hits.day])
    columns = {
        "z1": z1,
        "z2": z2,
        "mcneil_frey_stat": t_ratio,
        "mcneil_frey_p": stdtr(len(beyond) - 1, -t_ratio),
    }
    null = null_for(hits.days, rate, seed)
    if null is None:
        return columns
    dof = _matching_dof(value_at_risk - mean_loss, cvar - mean_loss, rate)
    surplus, t_ratios = null.keep(_null_residuals, dof)
    # (loss - CVaR) / CVaR is a unit residual times the day's 1 - VaR / CVaR.
    spread = np.sqrt(np.mean((1 - value_at_risk / cvar) ** 2))
    null_z1, null_z2 = _acerbi_szekely(null, spread * surplus)
    depth = np.broadcast_to(tail_probability, len(loss))[hits.day] / rate
    if (known := (depth > 0) & (depth <= 1) & exceeds(cvar, value_at_risk)[hits.day]).any():
        width = (cvar - value_at_risk)[hits.day]
        units = beyond / cvar[hits.day] / spread
        units[known] = _as_student(beyond[known] / width[known], depth[known], dof, rate)
        by_pit = _cvar_statistics(hits, spread * units, units)
        z1, z2, t_ratio = max(z1, by_pit[0]), max(z2, by_pit[1]), min(t_ratio, by_pit[2])
    stretch = np.sqrt(null.days / hits.days)  # a shared null may be of another length
    for name, observed, simulated in (
        ("z1", -z1, -null_z1 * stretch),
        ("z2", -z2, -null_z2 * stretch),
        ("mcneil_frey", t_ratio, t_ratios),
    ):
        if not np.isnan(observed):
            columns[f"{name}_p_finite"] = simulated_p(observed, simulated)
    return columns


def _cvar_statistics(hits: Hits, over_cvar: Array, over_scale: Array) -> Array:
    """One sample's Acerbi-Szekely Z1 and Z2, and its McNeil-Frey t-ratio.

    The arrays hold each hit's loss - CVaR, divided by CVaR and by the day's scale.
    """
    return np.concatenate(
        [*_acerbi_szekely(hits, hits.total(over_cvar)), _t_ratio(hits, over_scale)]
    )


def _as_student(residuals: Array, depth: Array, dof: float, rate: float) -> Array:
    """Replace each hit's unit residual by that of an equally rare loss under a Student-t.

    A unit residual is (loss - CVaR) / (CVaR - VaR). Under a correct forecast of any shape the
    depths are uniform, so the result has the null's own distribution.

    The hits are also points on the forecast's quantile function, so they give a lower bound on its
    tail mean: the area of the steps under them. If CVaR is below that bound, the residuals are
    scaled up to match. So a correct pit cannot hide a CVaR that is too low.
    """
    order = np.lexsort((residuals, depth))
    area = float(np.diff(depth[order], prepend=0) @ (1 + residuals[order]))
    return (1 + _student_residuals(depth, dof, rate)) * max(area, 1.0) - 1


def _acerbi_szekely(hits: Hits, surplus: Array) -> tuple[Array, Array]:
    """Acerbi and Szekely's Z1 and Z2 statistics for each path. Z1 is NaN on a path without hits.

    ``surplus`` is each path's sum of (loss / CVaR - 1) over its hit days only.
    """
    z1 = -surplus / np.where(hits.counts > 0, hits.counts, np.nan)
    return z1, 1 - (surplus + hits.counts) / (hits.days * hits.rate)


def _t_ratio(hits: Hits, residuals: Array) -> Array:
    """Each path's t-ratio of its residuals' mean; NaN below two hits, or if all are equal."""
    count = np.where(hits.counts >= 2, hits.counts, np.nan)
    mean, square = hits.total(residuals) / count, hits.total(residuals**2) / count
    variance = np.where(square - mean**2 > 1e-12 * square, square - mean**2, np.nan)
    return mean * np.sqrt((count - 1) / variance)


def _student_tail(dof: Array | float, rate: float) -> tuple[Array, Array]:
    """The VaR q and the CVaR f(q) (dof + q²) / ((dof - 1) p) of a Student-t with density f."""
    quantile = -stdtrit(dof, rate)
    log_density = -(dof + 1) / 2 * np.log1p(quantile**2 / dof) - betaln(dof / 2, 0.5)
    return quantile, np.exp(log_density) / np.sqrt(dof) * (dof + quantile**2) / ((dof - 1) * rate)


def _matching_dof(value_at_risk: Array, cvar: Array, rate: float) -> float:
    """The largest dof on the grid at which a t's VaR / CVaR is at most the forecasts' mean.

    If there is none, it is the smallest dof on the grid.
    """
    quantiles, means = _student_tail(_DOFS, rate)
    ratio = np.mean(value_at_risk / np.maximum(cvar, np.finfo(float).tiny ** 0.5))
    return float(_DOFS[min(np.searchsorted(-quantiles / means, -ratio), len(_DOFS) - 1)])


@lru_cache(maxsize=128)
def _unit_residuals(dof: float, rate: float) -> Array:
    """(loss - CVaR) / (CVaR - VaR) on a grid of depths: the t's quantile is slow to compute."""
    quantile, mean = _student_tail(dof, rate)
    return (-stdtrit(dof, rate * np.exp(-_LOG_DEPTHS)) - mean) / (mean - quantile)


def _student_residuals(depth: Array, dof: float, rate: float) -> Array:
    """(loss - CVaR) / (CVaR - VaR) for a Student-t loss of tail probability depth × rate.

    The values are interpolated linearly in a table.
    """
    table = _unit_residuals(dof, rate)
    position = -np.log(depth) / _LOG_DEPTHS[1]
    below = np.minimum(position.astype(np.int64), len(table) - 2)
    return table[below] + (position - below) * np.diff(table)[below]


def _null_residuals(null: Null, dof: float) -> tuple[Array, Array]:
    """Each simulated path's sum and t-ratio of (loss - CVaR) / (CVaR - VaR) over its hits.

    The losses follow a Student-t with ``dof`` degrees of freedom.
    """
    residuals = _student_residuals(null.depth, dof, null.rate)
    return null.total(residuals), _t_ratio(null, residuals)
