import numpy as np
import pytest
from scipy import stats

from garchvar.distributions.empirical import Empirical
from garchvar.statistics.backtests.pit import transform_tests


@pytest.mark.parametrize(
    ("days", "rate", "scale"),
    [(250, 0.01, 0.5), (250, 0.01, 0.9), (250, 0.01, 1.2), (1000, 0.05, 1), (500, 0.05, 1.8)],
)
def test_berkowitz_agrees_with_vartests(days, rate, scale):
    vartests = pytest.importorskip("vartests")
    scores = scale * np.random.default_rng(5).standard_normal(days)
    theirs = vartests.berkowitz_tail_test(scores, np.full(days, stats.norm.isf(rate)), 1 - rate)
    ours = transform_tests(stats.norm.cdf(scores), rate, 0)
    assert ours["berkowitz_lr"] == pytest.approx(theirs["statistic"], abs=1e-6)
    assert ours["berkowitz_p"] == pytest.approx(theirs["p-value"], abs=1e-6)


@pytest.mark.parametrize("score", [-2.3264, -2.4, -4.0, -7.5])
def test_berkowitz_finds_the_maximum_with_one_hit(score):
    vartests = pytest.importorskip("vartests")
    scores = np.append(np.zeros(249), score)
    theirs = vartests.berkowitz_tail_test(scores, np.full(250, stats.norm.isf(0.01)), 0.99)
    ours = transform_tests(stats.norm.cdf(scores), 0.01, 0)
    assert ours["berkowitz_lr"] == pytest.approx(theirs["statistic"], abs=1e-5)


def test_du_escanciano_unconditional_matches_the_published_value():
    probability = np.full(1966, 0.5)
    probability[:1000:50] = 0.01 * (1 - 0.0080997 * 1966 / 20)
    result = transform_tests(probability, 0.01, 0)
    assert result["de_unconditional_p"] == pytest.approx(0.016871, abs=2e-6)


def test_du_escanciano_conditional_equals_the_dense_formula():
    probability = np.random.default_rng(2).random(300)
    probability[[0, 2, 3, 295, 298, 299]] *= 0.1
    centred = np.maximum(0.1 - probability, 0) / 0.1 - 0.05
    correlations = [np.mean(centred[j:] * centred[:-j]) / np.mean(centred**2) for j in range(1, 6)]
    expected = 300 * np.sum(np.square(correlations))
    result = transform_tests(probability, 0.1, 0)
    assert result["de_conditional_stat"] == pytest.approx(expected)
    assert result["de_conditional_p"] == pytest.approx(stats.chi2.sf(expected, 5))


def test_no_hit_is_not_a_sure_rejection():
    result = transform_tests(np.full(250, 0.5), 0.01, 0)
    assert np.isnan(result["de_conditional_p"])
    assert result["berkowitz_p_finite"] > 0.99**250 - 0.01


@pytest.mark.parametrize(("rarest", "counted_as"), [(0.0005, 0.00025), (0.004, 0.001)])
def test_a_loss_given_no_probability_counts_as_the_rarest(rarest, counted_as):
    others = np.linspace(rarest, 1, 499)
    result = transform_tests(np.append(others, 0.0), 0.01, 0)
    expected = transform_tests(np.append(others, counted_as), 0.01, 0)
    assert result["berkowitz_lr"] == pytest.approx(expected["berkowitz_lr"])
    violation = np.maximum(1 - np.append(others, 0.0) / 0.01, 0).mean()
    unconditional = (violation - 0.005) * np.sqrt(500 / (0.01 * (1 / 3 - 0.0025)))
    assert result["de_unconditional_stat"] == pytest.approx(unconditional)


@pytest.mark.parametrize("deep", [[0.0] * 12, [1e-14], [1e-9, 0.0]])
def test_many_such_losses_or_one_all_but_impossible_are_rejected(deep):
    result = transform_tests(np.append(np.linspace(0.002, 1, 499), deep), 0.01, 0)
    assert np.isfinite(result["berkowitz_lr"])
    assert result["berkowitz_p_finite"] < 0.01


def test_berkowitz_seldom_rejects_a_correct_historical_simulation():
    rejected = 0
    for seed in range(60):
        values = np.random.default_rng(seed).standard_t(5, 1500)
        windows = np.lib.stride_tricks.sliding_window_view(values[:-1], 500)
        pit = Empirical.fit(windows).cdf(values[500:, None])[:, 0]
        rejected += transform_tests(pit, 0.01, 0)["berkowitz_p_finite"] <= 0.05
    assert rejected <= 4
