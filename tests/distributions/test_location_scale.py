"""The families that are fitted by likelihood with a location and a scale: against SciPy."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from garchvar.distributions import families
from garchvar.distributions.base import SCORES
from garchvar.distributions.location_scale import LocationScale
from tests.distributions.samples import rescaled, sample

NAMES = [name for name, family in families().items() if issubclass(family, LocationScale)]
TAILS = np.array([0.001, 0.01, 0.05, 0.5, 0.99])


def scipy_twin(name, parameters):
    if name == "ged":
        shape, location, deviation = parameters
        return stats.gennorm(shape, location, deviation / stats.gennorm.std(shape))
    alpha, beta, delta, mu = parameters
    if name == "nig":
        return stats.norminvgauss(alpha * delta, beta * delta, mu, delta)
    return stats.genhyperbolic(1, alpha * delta, beta * delta, mu, delta)


CASES = [
    ("ged", (0.7, 0.3, 2)),
    ("ged", (4, -1, 0.5)),
    ("nig", (0.33, 0.01, 1.1, -0.06)),
    ("nig", (0.05, -0.04, 0.1, 0)),
    ("nig", (12, 7, 6, -4)),
    ("hyperbolic", (0.83, 0.01, 0.06, -0.08)),
    ("hyperbolic", (3, -2.5, 0.001, 1)),
    ("hyperbolic", (12, 7, 6, -4)),
]


@pytest.mark.parametrize(("name", "parameters"), CASES)
def test_density_cdf_and_mean_are_scipys(name, parameters):
    ours, theirs = families()[name](parameters), scipy_twin(name, parameters)
    x = ours.quantile(TAILS)[0]
    assert ours.logpdf(x)[0] == pytest.approx(theirs.logpdf(x), abs=1e-10)
    assert theirs.cdf(x) == pytest.approx(TAILS, rel=1e-5)
    assert ours.tail_mean(1 - 1e-13, "short")[0, 0] == pytest.approx(theirs.mean(), abs=1e-7)


@pytest.mark.parametrize(("name", "parameters"), CASES)
def test_the_table_for_simulation_holds_at_extreme_shapes(name, parameters):
    (table,) = families()[name](parameters).table
    assert np.isfinite(table).all()
    assert (np.diff(table) >= 0).all()
    scores = np.array([-4.5, -2.3, -0.7, 0.1, 1.6])
    reached = scipy_twin(name, parameters).cdf(np.interp(scores, SCORES, table))
    assert reached == pytest.approx(stats.norm.cdf(scores), rel=1e-3)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", ["heavy", "skewed", "mild", "normal"])
@pytest.mark.parametrize(
    ("name", "theirs", "fixed"),
    [
        ("ged", stats.gennorm, {}),
        ("nig", stats.norminvgauss, {}),
        ("hyperbolic", stats.genhyperbolic, {"fp": 1}),
    ],
)
def test_the_fit_is_at_least_as_likely_as_scipys(name, theirs, fixed, kind):
    (points,) = sample(kind, 400)
    reached = families()[name].fit(points).logpdf(points).sum()
    assert reached >= theirs.logpdf(points, *theirs.fit(points, **fixed)).sum() - 0.01


@pytest.mark.parametrize("name", NAMES)
def test_no_nearby_point_is_more_likely(name):
    family, points = families()[name], sample("skewed", 400)
    best = family.fit(points)

    def cost(parameters):
        return -family(parameters).logpdf(points).sum()

    start = best.parameters[0]
    found = optimize.minimize(cost, start, method="Nelder-Mead", options={"maxfev": 120})
    assert cost(start) <= found.fun + 1e-5


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("units", [1e-4, 100])
def test_any_units_give_the_same_fit(name, units):
    family, points = families()[name], sample("skewed")
    plain, moved = family.fit(points), family.fit(units * (points + 3))
    assert moved.quantile(TAILS) / units - 3 == pytest.approx(plain.quantile(TAILS), abs=1e-4)
    assert moved.parameters == pytest.approx(rescaled(plain, 3 * units, units), rel=1e-3)


@pytest.mark.parametrize("name", NAMES)
def test_stale_prices_are_named_and_var_still_covers(name):
    samples = np.vstack([sample("stale"), sample("heavy")])
    fit = families()[name].fit(samples)
    ((message, rows),) = fit.cautions().items()
    assert "stale prices" in str(message)
    assert rows.tolist() == [True, False]
    assert 0 < (samples[0] < fit.quantile(0.05)[0]).mean() <= 0.05
    assert (samples[0] < fit.quantile(0.01)[0]).mean() <= 0.01


def test_stale_days_that_volatility_has_blurred_are_found_too():
    points = sample("stale") + np.random.default_rng(5).normal(0, 0.005, 1000)
    fit = families()["nig"].fit(points)
    assert "stale prices" in "".join(map(str, fit.cautions()))
    assert (points < fit.quantile(0.01)).mean() <= 0.01


@pytest.mark.parametrize("name", NAMES)
def test_two_values_or_a_handful_of_points_cannot_be_fitted(name):
    assert families()[name].fit(np.tile([0.0, 1.0], 100)).failed().all()
    assert families()[name].fit(sample("heavy", 10)).failed().all()


def test_nig_says_when_the_tails_are_beyond_it():
    points = special.stdtrit(0.6, np.arange(0.5, 1000) / 1000)
    assert "Cauchy" in "".join(map(str, families()["nig"].fit(points).cautions()))


@pytest.mark.parametrize("name", ["ged", "nig", "hyperbolic"])
def test_a_quarter_of_blurred_zeros_is_named_and_leaves_var_near_the_truth(name):
    generator = np.random.default_rng(6)
    returns = generator.standard_t(5, 4000) * (generator.random(4000) > 0.25)
    residuals = returns - 0.04 / generator.uniform(0.8, 1.25, 4000)  # the mean, over a moving sigma
    fit = families()[name].fit(residuals)
    assert "stale prices" in "".join(map(str, fit.cautions()))
    assert 0.03 < (residuals < fit.quantile(0.05)[0]).mean() < 0.05
    assert 0.004 < (residuals < fit.quantile(0.01)[0]).mean() < 0.012


def test_a_wild_outlier_does_not_stall_the_ged():
    points = np.append(np.random.default_rng(8).standard_cauchy(999), 1e7)
    reached = families()["ged"].fit(points).logpdf(points).sum()
    deviations = np.abs(points - np.median(points))
    for shape in (0.2, 0.25, 0.3):
        width = (shape * np.mean(deviations**shape)) ** (1 / shape)
        assert reached >= stats.gennorm.logpdf(deviations, shape, 0, width).sum() - 0.01
