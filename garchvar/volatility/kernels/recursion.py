"""The GJR variance recursion, of which GARCH(1,1) and EWMA are special cases."""

from typing import Any

from garchvar.compiling import compiled, inlined, lean
from garchvar.conventions import Array


@inlined
def _next_variance(coefficients: Any, residual: Any, variance: Any) -> Any:
    """Glosten, Jagannathan and Runkle (1993); ``coefficients`` is omega, alpha, beta, gamma."""
    omega, alpha, beta, gamma = coefficients
    return omega + (alpha + gamma * (residual < 0)) * residual * residual + beta * variance


@lean
def last_variance(coefficients: Any, mu: float, presample: float, returns: Array) -> float:
    """The variance of the day after ``returns``."""
    omega, alpha, beta, gamma = coefficients
    variance = omega + (alpha + gamma / 2 + beta) * presample
    for t in range(len(returns)):
        variance = _next_variance(coefficients, returns[t] - mu, variance)
    return variance


@compiled
def fill_variances(coefficients: Array, residuals: Array, variances: Array) -> None:
    """Carry each row of ``variances`` on from its first column."""
    rows, days = residuals.shape
    for upper in range(0, rows, 2):
        # Two rows at a time, because a step must wait for the one before it.
        lower = min(upper + 1, rows - 1)
        a, b = coefficients[upper], coefficients[lower]
        of_upper, of_lower = (a[0], a[1], a[2], a[3]), (b[0], b[1], b[2], b[3])
        above, below = variances[upper, 0], variances[lower, 0]
        for t in range(days):
            above = _next_variance(of_upper, residuals[upper, t], above)
            below = _next_variance(of_lower, residuals[lower, t], below)
            variances[upper, t + 1], variances[lower, t + 1] = above, below


@compiled
def fill_paths(coefficients: Array, shocks: Array, variances: Array) -> None:
    """Carry ``variances`` on from its first row, along standardised shocks ``(days, paths)``."""
    # But for omega, the step is in proportion to the variance, so it needs no square root.
    omega, growth = coefficients[0], (0.0, coefficients[1], coefficients[2], coefficients[3])
    for day in range(len(shocks) - 1):
        shock, before, after = shocks[day], variances[day], variances[day + 1]
        for path in range(len(shock)):
            after[path] = omega + before[path] * _next_variance(growth, shock[path], 1.0)
