import numpy as np
import pytest
from scipy import stats

import garchvar as gv
from garchvar.distributions.cornish_fisher import CornishFisher
from tests.distributions.samples import sample

TAILS = np.array([0.001, 0.01, 0.05, 0.1, 0.25, 0.45])
FOLDED = [(0, 15), (-0.09, 14.755), (-1.5, 30), (1, 0), (0, -1.2), (2, 6), (-3, 12), (1.5, 3)]


def expansion(probability, skewness, kurtosis):
    z = stats.norm.ppf(probability)
    return (
        z
        + (z**2 - 1) * skewness / 6
        + (z**3 - 3 * z) * kurtosis / 24
        - (2 * z**3 - 5 * z) * skewness**2 / 36
    )


@pytest.mark.parametrize("shape", [(0, 0), (0, 7.9), (-0.0883, 2.5319), (-1, 4), (0.02, -0.03)])
def test_a_monotone_expansion_is_used_as_it_is(shape):
    distribution = CornishFisher([0.1, 2, *shape])
    assert distribution.quantile(TAILS)[0] == pytest.approx(0.1 + 2 * expansion(TAILS, *shape))
    assert not distribution.cautions()


@pytest.mark.parametrize("shape", FOLDED)
def test_a_folded_expansion_is_sorted_and_it_says_so(shape):
    size = 400_000
    ordered = np.sort(expansion(np.arange(0.5, size) / size, *shape))
    counts = (TAILS * size).round().astype(int)
    distribution = CornishFisher([0, 1, *shape])
    for side, worst in (("long", ordered), ("short", ordered[::-1])):
        edge, mean = distribution.tail(TAILS, side)
        assert edge[0] == pytest.approx(worst[counts], rel=1e-3, abs=1e-3)
        assert mean[0] == pytest.approx(np.cumsum(worst)[counts - 1] / counts, rel=2e-3, abs=1e-3)
    assert (np.diff(distribution.quantile(np.linspace(0.001, 0.999, 999))) >= 0).all()
    assert "monotone" in "".join(map(str, distribution.cautions()))


def test_at_kurtosis_15_the_repair_leaves_the_tails_alone():
    assert (np.diff(expansion(TAILS, 0, 15)) < 0).any()
    quantiles = CornishFisher([0, 1, 0, 15]).quantile(TAILS)[0]
    assert quantiles[:3] == pytest.approx(expansion(TAILS[:3], 0, 15))
    assert (np.diff(quantiles) > 0).all()


def test_the_cdf_of_a_folded_expansion_is_the_share_of_its_values():
    distribution, x = CornishFisher([0, 1, -0.5, 15]), np.array([-4, -0.2, 0.1, 2])
    values = expansion((np.arange(10**6) + 0.5) / 10**6, -0.5, 15)
    assert distribution.cdf(x)[0] == pytest.approx((values[:, None] <= x).mean(axis=0), abs=2e-6)


def test_the_fit_takes_the_samples_moments():
    (points,) = 3 * sample("skewed") + 1
    expected = [1, 3, stats.skew(points, bias=False), stats.kurtosis(points, bias=False)]
    assert CornishFisher.fit(points).parameters[0] == pytest.approx(expected)


def test_a_var_that_no_distribution_could_have_gives_way_to_the_samples_own():
    returns = np.append(np.random.default_rng(1).normal(0, 0.003, 999), -0.15)  # a peg breaks
    assert expansion(0.01, 0, 33.6) < -np.sqrt(99) < expansion(0.01, 0, 32)  # Cantelli's bound
    assert CornishFisher([[0, 1, 0, 32], [0, 1, 0, 33.6]]).failed().tolist() == [False, True]
    with pytest.warns(gv.GarchvarWarning) as told:
        fit = gv.Model("constant", "cornish_fisher").fit(returns)
    assert any("impossible" in str(warning.message) for warning in told)
    assert fit.status == "fallback"
    own = -np.quantile(returns, 0.01, method="median_unbiased")
    assert fit.value_at_risk(0.99) == pytest.approx(own)
