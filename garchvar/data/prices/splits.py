"""The share splits that a jump in a price may be."""

from math import log

_RATIOS = (
    *((5, 4), (4, 3), (3, 2), (5, 2)),
    *((new, 1) for new in (2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100, 1000)),
)


def split_like(change: float, slack: float) -> str | None:
    """The nearest to a log return, as "3-for-2" or "1-for-10 reverse", if it is within slack."""
    miss, more, fewer = min((abs(abs(change) - log(a / b)), a, b) for a, b in _RATIOS)
    if miss >= slack:
        return None
    return f"{more}-for-{fewer}" if change < 0 else f"{fewer}-for-{more} reverse"
