"""The kinds of instrument that a position can hold. Internal."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from garchvar.options import discover
from garchvar.portfolio.instruments.base import Instrument
from garchvar.portfolio.instruments.bond import Bond, CurveBond

__all__ = ["Instrument", "instrument_of", "instruments"]


@cache
def instruments() -> dict[str, type[Instrument]]:
    """Return the instrument classes by name. The default, ``share``, comes first."""
    found = discover(__name__, Instrument)
    return {"share": found["share"]} | found | {"bond": Bond}


def instrument_of(keys: Mapping[str, Any]) -> type[Instrument]:
    """The instrument that a position's keys, or its stored record, stand for."""
    # A stored record always has an asset, and that of a bond on the curve has its day too.
    if keys.get("type") == "bond" and (keys.get("asset") is None or "day" in keys):
        return CurveBond
    if keys.get("type"):
        return instruments()[keys["type"]]
    for instrument in instruments().values():
        if keys.get(instrument.marker) is not None:
            return instrument
    return instruments()["share"]
