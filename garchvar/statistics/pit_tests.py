"""Tests of a forecast's whole distribution, by its probability integral transform (PIT).

The PIT is the forecast probability of an outcome below the one that came. If the forecasts are
right, the PITs are independent and uniform (Diebold, Gunther and Tay 1998).
"""

from typing import Any

import numpy as np
from scipy.special import ndtri

from garchvar.conventions import Array
from garchvar.statistics import sample_tests
from garchvar.statistics.verdict import SIGNIFICANCE

#: Each test's column, and what a rejection means.
FAULTS = {
    "uniform_p": "outcomes are not spread as forecast",
    "moments_p": "the centre or the width is wrong, or outcomes follow one another",
    "shape_p": "the skew or the tails are wrong",
    "clustering_p": "it is slow to follow volatility",
}
_FEWEST = 100


def pit_tests(pit: Array) -> dict[str, Any]:
    """The p-values and the verdict of one series' PITs: its columns of ``distribution.csv``.

    The tests are Kolmogorov and Smirnov's, Berkowitz's (2001) and Jarque and Bera's on the normal
    scores, and Ljung and Box's on the distance from 1/2. The verdict gives each a quarter of 5%.
    """
    from scipy.stats import kstest

    pit = pit[~np.isnan(pit)]
    if len(pit) < _FEWEST:
        reason = f"{len(pit)} of the {_FEWEST} days needed"
        return {"observations": len(pit), "verdict": "too_short", "reason": reason}
    # A historical simulation, or rounding, gives PITs of 0 and 1. Each gets half of its frequency.
    inside = np.select(
        [pit == 0, pit == 1], [np.mean(pit == 0) / 2, 1 - np.mean(pit == 1) / 2], pit
    )
    with np.errstate(all="ignore"):
        p_values = [
            kstest(pit, "uniform").pvalue,
            _berkowitz(ndtri(inside)),
            sample_tests.jarque_bera(ndtri(inside)).p_value,
            sample_tests.ljung_box_ranked_sizes(pit - 0.5).p_value,
        ]
    row = dict(zip(FAULTS, p_values, strict=True))
    reason = "; ".join(FAULTS[name] for name in row if row[name] <= SIGNIFICANCE / len(row))
    return {
        "observations": len(pit),
        "verdict": "fail" if reason else "pass",
        "reason": reason or "no test rejects",
    } | row


def _berkowitz(scores: Array) -> float:
    """The p-value of standard normal scores against an AR(1) with any mean and variance.

    The likelihood is conditional on the first score, so least squares gives its maximum.
    """
    last, then = scores[:-1], scores[1:]
    variance = then.var() * (1 - np.corrcoef(last, then)[0, 1] ** 2)
    return sample_tests.chi_square(then @ then - len(then) * (1 + np.log(variance)), 3).p_value
