import numpy as np
import pytest
from scipy import stats

import garchvar as gv
from garchvar.distributions.dof import MAX_DOF, dof_by_hill, dof_by_moments
from garchvar.distributions.student_t import StudentT
from garchvar.errors import ModelError
from tests.distributions.samples import sample


def hill(returns, k):
    ordered = sorted(abs(returns - returns.mean()), reverse=True)
    return sum(np.log(value / ordered[k]) for value in ordered[:k]) / k


def pareto(index, size=1000):
    """Symmetric, and without noise: the exact quantiles of a power tail."""
    half = (np.arange(1, size // 2 + 1) / (size // 2 + 1)) ** (-1 / index)
    return np.concatenate([half, -half])


def test_moments_use_the_corrected_kurtosis():
    samples = sample("heavy", rows=3)
    estimate = dof_by_moments(samples)
    assert estimate.dof == pytest.approx(4 + 6 / stats.kurtosis(samples, axis=1, bias=False))
    assert not estimate.cautions


def test_no_excess_kurtosis_gives_the_normal_and_says_so():
    estimate = dof_by_moments(np.vstack([sample("uniform"), sample("heavy")]))
    ((message, rows),) = estimate.cautions.items()
    assert (estimate.dof[0], estimate.raw[0]) == (MAX_DOF, np.inf)
    assert "kurtosis" in str(message)
    assert rows.tolist() == [True, False]


def test_hill_follows_its_formula():
    (returns,) = 0.01 * sample("heavy") + 0.5
    beyond = int((abs(returns - returns.mean()) > 3 * returns.std(ddof=1)).sum())
    assert dof_by_hill(returns).dof == pytest.approx(1 / hill(returns, beyond))
    assert dof_by_hill(returns, 40).dof == pytest.approx(1 / hill(returns, 40))


def test_huisman_is_the_weighted_intercept():
    (returns,) = sample("heavy", 200)
    k = np.arange(1, 101)
    _, intercept = np.polyfit(k, [hill(returns, count) for count in k], 1, w=np.sqrt(k))
    assert dof_by_hill(returns, "huisman").raw == pytest.approx(1 / intercept)


def test_huisman_removes_the_small_sample_bias():
    samples = sample("heavy", 500, rows=300)
    corrected, plain = (np.mean(1 / dof_by_hill(samples, k).raw) for k in ("huisman", 100))
    assert abs(corrected - 1 / 4) < 0.03 < 0.1 < plain - 1 / 4


@pytest.mark.parametrize("index", [0.8, 1.5, 1.9, 2.0, 2.1, 2.3])
def test_a_dof_near_two_does_not_collapse_var(index):
    estimate = dof_by_hill(pareto(index), 100)
    assert estimate.raw == pytest.approx(index, rel=0.06)
    assert "collapses" in "".join(map(str, estimate.cautions))
    assert -StudentT(estimate.dof).quantile(0.01) > stats.norm.isf(0.01)


def test_a_dof_just_above_the_limit_is_used_as_it_is():
    estimate = dof_by_hill(pareto(2.45), 100)
    assert 2.5 < estimate.raw == estimate.dof < 2.6
    assert not estimate.cautions


def test_too_few_points_beyond_three_sd_are_made_up_and_reported():
    (returns,) = sample("uniform", 200)
    estimate = dof_by_hill(returns)
    assert estimate.raw == pytest.approx(1 / hill(returns, 5))
    assert "Fewer than 5" in "".join(map(str, estimate.cautions))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("k", ["three_sd", "huisman", 20])
def test_every_row_gets_a_usable_dof_whatever_the_others(k):
    odd = [np.zeros(1000), np.tile([-1.0, 1.0], 500), np.repeat([-1.0, 0, 1], [5, 990, 5])]
    samples = np.vstack([*odd, sample("stale"), sample("heavy"), sample("normal")])
    estimate = dof_by_hill(samples, k)
    assert ((estimate.dof >= 2.5) & (estimate.dof <= MAX_DOF)).all()
    assert np.any(list(estimate.cautions.values()), axis=0)[estimate.dof != estimate.raw].all()
    assert estimate.dof.tolist() == [dof_by_hill(row, k).dof[0] for row in samples]


@pytest.mark.parametrize("k", [0, 200, "three"])
def test_an_impossible_k_is_refused(k):
    with pytest.raises(ModelError, match="hill_k") as caught:
        gv.Model(dof="hill", hill_k=k).fit(sample("heavy", 200)[0])
    assert caught.value.key == "hill_k"
