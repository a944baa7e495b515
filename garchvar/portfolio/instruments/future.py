"""A future. It is settled daily, so it has no value, and only its P&L is in its currency."""

from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar

from garchvar.conventions import Array
from garchvar.portfolio.instruments.base import ExpiringKeys, Instrument


@dataclass(frozen=True)
class Future(Instrument):
    name = "future"
    keys = ExpiringKeys
    how_to_mark = "a future: add type: future"
    is_linear = is_margined = True
    example: ClassVar[dict[str, Any]] = {
        "type": "future",
        "asset": "A",
        "quantity": 3,
        "multiplier": 1000,
    }

    def price(self, levels: Array, elapsed: Array | float) -> Array:
        return levels[0]

    @staticmethod
    def label(position: ExpiringKeys) -> str:
        return f"{position.asset} future {position.expiry or ''}".strip()

    @staticmethod
    def last_day(position: ExpiringKeys) -> date | None:
        return position.expiry
