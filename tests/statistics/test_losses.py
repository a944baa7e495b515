import numpy as np
import pytest
from scipy import optimize, stats

from garchvar.statistics.losses import fz0_loss, qlike_loss, quantile_loss

LOSSES = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
VAR, CVAR = 1.6449, 2.0627


def best(mean_loss, start):
    return optimize.minimize(mean_loss, start, method="Nelder-Mead").x


def test_each_loss_is_lowest_at_the_truth():
    assert best(lambda x: quantile_loss(LOSSES, x, 0.05).mean(), [1]) == pytest.approx(
        VAR, abs=2e-3
    )
    joint = best(lambda x: fz0_loss(LOSSES, *x, 0.05).mean(), [1, 3])
    assert joint == pytest.approx([VAR, CVAR], abs=2e-3)
    assert best(lambda x: qlike_loss(LOSSES, x).mean(), [2]) == pytest.approx(1, abs=2e-3)


def test_mean_losses_at_the_truth_have_their_closed_forms():
    assert quantile_loss(LOSSES, VAR, 0.05).mean() == pytest.approx(0.05 * CVAR, rel=1e-3)
    assert fz0_loss(LOSSES, VAR, CVAR, 0.05).mean() == pytest.approx(np.log(CVAR), rel=1e-3)
