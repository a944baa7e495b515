"""Loss functions that score each day's forecast. The true forecast has the lowest mean."""

import numpy as np

from garchvar.conventions import Array


def quantile_loss(loss: Array, value_at_risk: Array, rate: float) -> Array:
    """The pinball loss of Koenker and Bassett (1978): (p - hit) (VaR - loss)."""
    return (rate - (loss > value_at_risk)) * (value_at_risk - loss)


def fz0_loss(loss: Array, value_at_risk: Array, cvar: Array, rate: float) -> Array:
    """Patton, Ziegel and Chen (2019): (loss - VaR)+ / (p CVaR) + VaR / CVaR + ln CVaR - 1.

    NaN where CVaR is not finite and positive.
    """
    cvar = np.where(np.isfinite(cvar) & (cvar > 0), cvar, np.nan)
    return (np.maximum(loss - value_at_risk, 0) / rate + value_at_risk) / cvar + np.log(cvar) - 1


def qlike_loss(realized: Array, sigma: Array) -> Array:
    """Patton (2011): ln sigma² + r² / sigma². NaN where sigma is not finite and positive."""
    variance = np.where(np.isfinite(sigma) & (sigma > 0), sigma, np.nan) ** 2
    return np.log(variance) + realized**2 / variance
