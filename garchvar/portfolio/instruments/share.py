"""A share, or anything else that is worth its quoted price: a fund, a coin, an ounce."""

from dataclasses import dataclass
from typing import Any, ClassVar

from garchvar.conventions import Array
from garchvar.portfolio.instruments.base import Instrument


@dataclass(frozen=True)
class Share(Instrument):
    name = "share"
    is_linear = True
    example: ClassVar[dict[str, Any]] = {"asset": "A", "quantity": 100}

    def price(self, levels: Array, elapsed: Array | float) -> Array:
        return levels[0]
