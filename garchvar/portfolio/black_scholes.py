"""European options on an asset with a continuous yield: Black and Scholes (1973), Merton (1973)."""

import numpy as np
from scipy.special import ndtr

from garchvar.conventions import Array


def option_price(
    sign: Array,
    spot: Array,
    strike: Array,
    years: Array,
    implied_vol: Array,
    rate: Array,
    dividend_yield: Array,
) -> Array:
    """s (S e^(-qT) Φ(s d₁) - K e^(-rT) Φ(s d₂)), where ``sign`` s is 1 for a call, -1 for a put.

    With no time left it is the payoff.
    """
    years = np.maximum(years, 0)
    asset = spot * np.exp(-dividend_yield * years)
    cash = strike * np.exp(-rate * years)
    # The floor sends d₁ to ±∞ at expiry, which leaves the payoff, and avoids 0 / 0 at the money.
    spread = np.maximum(implied_vol * np.sqrt(years), 1e-150)
    with np.errstate(divide="ignore"):
        d1 = np.log(asset / cash) / spread + spread / 2
    return np.maximum(sign * (asset * ndtr(sign * d1) - cash * ndtr(sign * (d1 - spread))), 0)
