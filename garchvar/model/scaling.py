"""``multi_day: scaled``: the risk of several days from that of one, with no simulation.

The return over h days is taken as √h · √(0.8 σ² + 0.2 s²) · z, with no mean. σ is the first day's
sigma, s is the s.d. of the window's returns, and z is the one-day standardised shock. The share of
s stands for the return of volatility to its usual level.
"""

from collections import Counter

import numpy as np

from garchvar.conventions import Array, Indices
from garchvar.errors import DataError
from garchvar.model.filtering import FilteredFits
from garchvar.model.schedule import counted
from garchvar.notes import Note

_WINDOW_SHARE = 0.2
#: The t-statistics from which an autocorrelation counts at lags 1, 2 and 3. Real causes show at the
#: first. Pure noise passes one of them in one series of 900.
SIGNIFICANT_T = (3.3, 4.0, 4.0)


def scaled_sigmas(
    filtered: FilteredFits, days: Indices, horizon: int
) -> tuple[Array, Counter[Note]]:
    """The s.d. of the return over the horizon from each of ``days``, and warnings by fit.

    The formula assumes returns with no autocorrelation, so a window that has some is warned of.
    """
    rows, places = np.unique(filtered.window_of[days], return_inverse=True)
    returns, sigmas = filtered.windows[rows].matrix(), filtered.sigmas[rows]
    usual = returns.var(axis=1)
    if (returns.mean(axis=1) ** 2 > usual / 4).any():
        raise DataError(
            "multi_day: scaled takes the mean as zero, but this series' mean is over half its "
            "standard deviation. Use multi_day: paths.",
            "multi_day",
        )
    # Dividing by sigma makes the test more powerful. A fit that is unusable has no sigma.
    sigmas[filtered.fits.historical[rows]] = 1
    shocks = np.divide(returns[:, -filtered.observations :], sigmas, out=sigmas)
    shocks -= shocks.mean(axis=1, keepdims=True)
    squares, found = shocks**2, np.zeros(len(rows))
    for lag, bar in enumerate(SIGNIFICANT_T[: horizon - 1], 1):
        sums, noise = (np.einsum("wt,wt->w", x[:, lag:], x[:, :-lag]) for x in (shocks, squares))
        found += sums * (sums**2 > bar**2 * noise)
    cautions = counted(found > 0, "risk.scaled_low") + counted(found < 0, "risk.scaled_high")
    variance = (1 - _WINDOW_SHARE) * filtered.sigma[days] ** 2 + _WINDOW_SHARE * usual[places]
    return np.sqrt(horizon * variance), cautions
