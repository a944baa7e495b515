"""What a position can be, a file each. Internal."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from garchvar.options import discover
from garchvar.portfolio.instruments.base import Instrument

__all__ = ["Instrument", "instrument_of", "instruments"]


@cache
def instruments() -> dict[str, type[Instrument]]:
    """By name, with the share, which a position is unless it says otherwise, first."""
    found = discover(__name__, Instrument)
    return {"share": found["share"]} | found


def instrument_of(keys: Mapping[str, Any]) -> type[Instrument]:
    """The instrument that a position's keys, or its stored record, stand for."""
    if keys.get("type"):
        return instruments()[keys["type"]]
    for instrument in instruments().values():
        if keys.get(instrument.marker) is not None:
            return instrument
    return instruments()["share"]
