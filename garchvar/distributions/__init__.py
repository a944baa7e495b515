"""Distributions of standardised residuals, a file each. Internal."""

from functools import cache

from garchvar.distributions.base import Distribution
from garchvar.options import discover

__all__ = ["Distribution", "families"]


@cache
def families() -> dict[str, type[Distribution]]:
    return discover(__name__, Distribution)
