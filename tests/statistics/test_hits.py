import numpy as np
import pytest
from scipy import stats

from garchvar.statistics.hits import null_for, simulated_p


def test_simulated_hits_are_independent_bernoulli_days():
    null = null_for(200, 0.05, 0)
    hits = null
    observed = np.bincount(np.clip(hits.counts, 3, 18))[3:]
    edges = np.concatenate([[0], stats.binom.cdf(range(3, 18), 200, 0.05), [1]])
    assert stats.chisquare(observed, np.diff(edges) * len(hits.counts)).pvalue > 0.001
    assert stats.chisquare(np.bincount(hits.day, minlength=200)).pvalue > 0.001
    assert len(hits.pairs(1)[0]) / len(hits.counts) == pytest.approx(199 * 0.05**2, rel=0.05)
    assert stats.kstest(null.depth, "uniform").pvalue > 0.001


def test_only_samples_with_many_hits_share_a_null():
    assert null_for(251, 0.01, 0).days == 251
    assert null_for(1010, 0.05, 0) is null_for(990, 0.05, 0)
    assert null_for(1010, 0.05, 0).days == 1000
    assert null_for(100_000, 0.05, 0) is None


def test_monte_carlo_p_counts_ties_and_the_sample_and_skips_undefined_paths():
    assert simulated_p(0.3, np.array([0.1 + 0.2, 0.0, np.nan, 0.2])) == 2 / 4
    assert simulated_p(np.inf, np.array([1.0, 2.0, 3.0])) == 1 / 4
