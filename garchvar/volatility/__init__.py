"""Volatility processes, a file each. Internal."""

from functools import cache

from garchvar.options import discover
from garchvar.volatility.base import Process

__all__ = ["Process", "processes"]


@cache
def processes() -> dict[str, type[Process]]:
    return discover(__name__, Process)
