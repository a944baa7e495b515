"""The instruments whose P&L is in proportion to one move: shares, futures, cash and DV01 lines."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from garchvar.conventions import Array
from garchvar.options import key
from garchvar.portfolio.instruments.base import (
    BASIS_POINT,
    ExpiringKeys,
    Instrument,
    Keys,
    Past,
    Terms,
)

#: The amount of a bond with a duration of one year that loses 1 for each basis point.
_NOTIONAL = 10_000


class Share(Instrument):
    """A share, or anything else that is worth its quoted price: a fund, a coin, an ounce."""

    name = "share"
    is_linear = True

    def price(self, levels: Array, elapsed: Array | float) -> Array:
        return levels[0]


class Future(Share):
    """A future. It is settled daily, so it has no value, and only its P&L is in its currency."""

    name = "future"
    keys = ExpiringKeys
    how_to_mark = "a future: add type: future"
    is_margined = True

    @staticmethod
    def label(position: ExpiringKeys) -> str:
        return f"{position.asset} future {position.expiry or ''}".strip()


class Cash(Instrument):
    """Cash. Its only risk is that of its exchange rate, if it is in a foreign currency."""

    name = "cash"
    is_linear = True

    def price(self, levels: Array, elapsed: Array | float) -> Array:
        return np.ones(levels.shape[1:])

    def greeks(self, levels: Array) -> dict[str, Array]:
        return {}

    @staticmethod
    def factors(position: Keys) -> tuple[str, ...]:
        return ()

    @staticmethod
    def label(position: Keys) -> str:
        is_named = position.asset or not position.currency
        return position.underlying if is_named else f"CASH {position.currency}"


class Dv01Keys(Keys):
    dv01: float | None = key(
        None, "The money lost if the asset, a yield in percent, rises by 1 bp."
    )


@dataclass(frozen=True)
class Dv01(Instrument):
    """A sensitivity to one yield or spread, as a swap book reports it. It has no value."""

    name = marker = "dv01"
    keys = Dv01Keys
    how_to_mark = "a DV01 line: remove its type"
    sizes = ("dv01",)
    is_linear = is_margined = factors_are_yields = True

    #: The yield on the day.
    start: Array

    def price(self, levels: Array, elapsed: Array | float) -> Array:
        return _NOTIONAL - (levels[0] - self.start) / BASIS_POINT

    @classmethod
    def terms(cls, position: Dv01Keys, day: date | None, levels: Array, past: Past) -> Terms:
        return {"start": levels[0]}

    @staticmethod
    def label(position: Dv01Keys) -> str:
        return f"{position.asset} DV01"
