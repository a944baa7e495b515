import numpy as np
import pytest
from arch.univariate import SkewStudent
from scipy import optimize, stats

from garchvar.distributions.dof import MAX_DOF, MIN_DOF
from garchvar.distributions.student_t import SkewT, StudentT
from tests.distributions.samples import draw, sample

X = np.linspace(-8, 8, 33)
PROBABILITIES = np.array([1e-6, 0.01, 0.3, 0.5, 0.8, 0.999])


@pytest.mark.parametrize("dof", [2.05, 3.36, 30, 500, 1e12])
def test_the_t_is_scipys_at_unit_variance(dof):
    ours, theirs = StudentT([dof]), stats.t(dof, scale=np.sqrt((dof - 2) / dof))
    assert theirs.var() == pytest.approx(1)
    assert ours.logpdf(X)[0] == pytest.approx(theirs.logpdf(X))
    assert ours.quantile(PROBABILITIES)[0] == pytest.approx(theirs.ppf(PROBABILITIES))
    assert ours.quantile(np.array([0, 1])).tolist() == [[-np.inf, np.inf]]


def test_the_t_is_scaled_once():
    assert -(0.1262 + 1.059 * StudentT([4.68]).quantile(0.05)) == pytest.approx(1.51334, abs=1e-5)


@pytest.mark.parametrize("shape", [(2.5, -0.9), (5, -0.2), (8, 0), (200, 0.6)])
def test_the_skewed_t_is_archs(shape):
    ours, theirs = SkewT(shape), SkewStudent()
    expected = theirs.loglikelihood(np.array(shape), X, np.ones_like(X), individual=True)
    assert ours.logpdf(X)[0] == pytest.approx(expected)
    assert ours.cdf(X)[0] == pytest.approx(theirs.cdf(X, shape))
    assert ours.quantile(PROBABILITIES)[0] == pytest.approx(theirs.ppf(PROBABILITIES, shape))


@pytest.mark.parametrize(("family", "truth"), [(StudentT, [5.5]), (SkewT, [5.5, -0.3])])
def test_the_fit_is_the_maximum_and_recovers_the_shape(family, truth):
    draws = draw(family(truth), np.random.default_rng(2), 20_000)
    best = optimize.minimize(lambda p: -family(p).logpdf(draws).sum(), truth, method="Nelder-Mead")
    assert family.fit(draws).parameters[0] == pytest.approx(best.x, abs=1e-3)
    assert best.x == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize("family", [StudentT, SkewT])
def test_the_dof_stays_within_its_bounds(family):
    fit = family.fit(np.vstack([sample("cauchy"), sample("uniform")]))
    assert fit.parameters[:, 0] == pytest.approx([MIN_DOF, MAX_DOF])


def test_a_given_dof_is_held_and_the_skew_fitted_to_it():
    samples, held = sample("skewed", rows=2), np.array([3.3, 12.7])
    assert np.array_equal(StudentT.fit(samples, dof=held).parameters[:, 0], held)
    dof, skew = SkewT.fit(samples, dof=held).parameters.T
    assert np.array_equal(dof, held)
    best = optimize.minimize_scalar(
        lambda skew: -SkewT([12.7, skew]).logpdf(samples[1]).sum(), bounds=(-0.9, 0.9)
    )
    assert skew[1] == pytest.approx(best.x, abs=1e-4)
