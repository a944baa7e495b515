"""The suite that every registered distribution passes."""

import pickle
from functools import cache

import numpy as np
import pytest
from scipy import special, stats

from garchvar.conventions import SIDES
from garchvar.distributions import families
from garchvar.distributions.base import SCORES, direction
from garchvar.distributions.hyperbolic import Nig
from garchvar.distributions.standardised import JOINT_FAMILIES, Ged
from tests.distributions.samples import KINDS, draw, integrate, sample

FAMILIES = families() | JOINT_FAMILIES | {"joint_ged": Ged, "joint_nig": Nig}
pytestmark = [
    pytest.mark.parametrize("name", FAMILIES),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
shapes = pytest.mark.parametrize("kind", ["normal", "mild", "skewed"])
TAILS = np.array([0.45, 0.25, 0.1, 0.05, 0.025, 0.01, 0.005, 0.001, 1e-4, 1e-6])


@cache
def fitted(name, kind):
    return FAMILIES[name].fit(sample(kind))


def figures(distribution):
    x, probability = np.array([-4, -1, 0.2, 3]), np.array([0.001, 0.05, 0.3])
    return np.hstack(
        [
            distribution.parameters,
            *([distribution.logpdf(x)] if distribution.has_likelihood else []),
            distribution.cdf(x),
            distribution.quantile(probability),
            *distribution.tail(probability, "long"),
            *distribution.tail(probability, "short"),
        ]
    )


@shapes
def test_the_density_integrates_to_the_cdf_and_to_one(name, kind):
    distribution, points = fitted(name, kind), sample(kind)[0]
    if not distribution.has_likelihood:
        pytest.skip("it has no density")
    grid = distribution.quantile(special.expit(np.linspace(-20, 20, 401)))[0]
    breaks = np.unique(np.append(grid, points[(points > grid[0]) & (points < grid[-1])]))
    masses = integrate(lambda x: np.exp(distribution.logpdf(x)), breaks)
    assert masses.sum() == pytest.approx(1, abs=1e-6)
    assert masses[:-1] == pytest.approx(np.diff(distribution.cdf(breaks)[0])[:-1], abs=1e-6)


@shapes
def test_the_quantile_inverts_the_cdf(name, kind):
    distribution = fitted(name, kind)
    tails = TAILS[TAILS >= 0.001] if name == "empirical" else TAILS
    assert distribution.cdf(distribution.quantile(tails))[0] == pytest.approx(tails, rel=1e-8)
    assert 1 - distribution.cdf(distribution.quantile(1 - tails))[0] == pytest.approx(tails, 1e-7)


@shapes
@pytest.mark.parametrize("side", SIDES)
def test_the_tail_mean_matches_quadrature(name, kind, side):
    distribution, tails = fitted(name, kind), np.array([0.01, 0.05, 0.3, 0.95])
    least = 1e-11
    # The breaks include every corner of the empirical quantile function.
    corners = (np.arange(1, 960) - 1 / 3) / (1000 + 1 / 3)
    breaks = np.unique([*np.geomspace(least, 1e-3, 150), *corners, *tails])

    def quantile(probability):
        return distribution.quantile(probability if side == "long" else 1 - probability)[0]

    areas = np.cumsum(integrate(quantile, breaks, order=3))[np.searchsorted(breaks, tails) - 1]
    # What is left is a power tail, whose index two far quantiles give.
    far, nearer = quantile(np.array([least, least * np.e]))
    areas += least * far / (1 - np.log(far / nearer))
    edge, mean = distribution.tail(tails, side)
    assert edge[0] == pytest.approx(quantile(tails), abs=1e-8)
    assert mean[0] == pytest.approx(areas / tails, rel=1e-4, abs=1e-5)
    assert np.array_equal(mean, distribution.tail_mean(tails, side))


@pytest.mark.parametrize("kind", ["normal", "skewed", "heavy"])
def test_draws_match_the_cdf(name, kind):
    distribution = fitted(name, kind)
    draws = draw(distribution, np.random.default_rng(1), 30_000)
    assert draws.shape == (1, 30_000)
    assert stats.kstest(distribution.cdf(draws)[0], "uniform").pvalue > 0.001
    low, high = distribution.quantile(np.array([0.005, 0.995]))[0]
    assert [(draws < low).sum(), (draws > high).sum()] == pytest.approx([150, 150], abs=45)
    assert np.array_equal(draws, draw(distribution, np.random.default_rng(1), 30_000))


@pytest.mark.parametrize("kind", KINDS)
def test_var_rises_with_the_level_and_cvar_is_beyond_it(name, kind):
    distribution = fitted(name, kind)
    assert distribution.failed().any() == ((name, kind) == ("cornish_fisher", "cauchy"))
    for side in SIDES:
        var, cvar = (-direction(side) * figure[0] for figure in distribution.tail(TAILS, side))
        assert np.isfinite(var).all()
        assert (np.diff(var) >= 0).all()
        assert (cvar >= var).all()
        assert (cvar[1:] >= cvar[:-1] - 1e-9).all()


def test_the_cdf_runs_from_zero_to_one(name):
    x = np.sinh(np.linspace(-30, 30, 601))
    cdf = fitted(name, "heavy").cdf(np.array([-np.inf, *x, np.inf]))[0]
    assert cdf[[0, -1]] == pytest.approx([0, 1], abs=1e-15)
    assert (np.diff(cdf) >= -1e-15).all()
    assert np.isnan(fitted(name, "heavy").cdf(np.array([np.nan]))).all()


def test_a_row_is_the_same_to_the_bit_in_any_batch(name):
    kinds = ["heavy", "normal", "stale", "skewed", "ticks"]
    samples = np.vstack([sample(kind, 301) for kind in kinds])
    family = FAMILIES[name]
    together = family.fit(np.asfortranarray(samples))
    expected = figures(together)
    for row in range(len(samples)):
        assert np.array_equal(figures(family.fit(samples[[row]]))[0], expected[row])
    rows = np.tile([3, 3, 0, 2, 4, 1], 12)
    assert np.array_equal(figures(together.take(rows)), expected[rows])
    assert np.array_equal(figures(pickle.loads(pickle.dumps(together))), expected)
    for message, flags in together.cautions().items():
        assert np.array_equal(together.take(rows).cautions()[message], flags[rows])


def test_each_row_takes_its_own_argument(name):
    distribution = FAMILIES[name].fit(sample("heavy", 300, rows=2))
    own = np.array([[0.02], [0.4]])
    density = [distribution.logpdf] * distribution.has_likelihood
    for method in (distribution.cdf, distribution.quantile, *density):
        assert np.array_equal(method(own)[:, 0], np.diag(method(own[:, 0])))
        assert method(0.3).shape == (2, 1)


def test_a_hopeless_row_fails_alone_and_quietly(name):
    samples = sample("heavy", 200, rows=4)
    samples[1, 7], samples[2, 7], samples[3] = np.nan, np.inf, 0
    distribution = FAMILIES[name].fit(samples)
    failed, results = distribution.failed(), figures(distribution)
    assert not failed[0]
    assert failed[1:3].all() or name == "normal"  # which has nothing to fit
    assert np.isnan(results[failed]).all()
    assert not np.isnan(results[~failed]).any()
    assert np.isnan(draw(distribution, np.random.default_rng(0), 5)[failed]).all()


def test_an_empty_batch_gives_empty_results(name):
    assert len(figures(FAMILIES[name].fit(np.empty((0, 200))))) == 0


def test_parameter_names_do_not_clash_with_the_volatility(name):
    family = FAMILIES[name]
    taken = {"mu", "phi", "omega", "alpha", "beta", "gamma", "delta", "d", "sigma"}
    assert not taken & set(family.parameter_names)
    assert fitted(name, "normal").parameters.shape == (1, len(family.parameter_names))


@pytest.mark.parametrize("kind", ["normal", "skewed", "heavy"])
def test_the_table_for_simulation_holds_the_quantiles(name, kind):
    distribution = fitted(name, kind)
    (table,) = distribution.table
    assert np.isfinite(table).all()
    assert (np.diff(table) >= 0).all()
    exact = distribution.quantile(stats.norm.cdf(SCORES[::8]))[0]
    assert table[::8] == pytest.approx(exact, rel=1e-4, abs=1e-5)
