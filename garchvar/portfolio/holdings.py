"""Positions valued on one day, and their exact revaluation after a move."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.portfolio.black_scholes import option_price
from garchvar.portfolio.exposure import Exposure

OPTION_SIGNS = {None: 0.0, "call": 1.0, "put": -1.0}
OPTION_TERMS = ("units", "spot", "strike", "years", "implied_vol", "rate", "dividend_yield")
#: What is left when equal and opposite amounts are added up in floating point.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Holdings:
    """An array entry a position. Money is in the book's currency."""

    #: Indices into a list of columns of the data. With no fx, ``fx`` repeats ``asset``.
    asset: Indices
    fx: Indices
    #: 1 if the fx column multiplies the price, -1 if it divides it, 0 if there is none.
    fx_power: Array
    value: Array
    #: 1 for a call, -1 for a put, 0 for the asset itself. The rest concerns options only.
    option: Array
    #: Quantity × multiplier × the exchange rate.
    units: Array
    spot: Array
    strike: Array
    years: Array
    implied_vol: Array
    rate: Array
    dividend_yield: Array

    def __len__(self) -> int:
        return len(self.value)

    def take(self, rows: Indices | Flags | slice) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})

    @property
    def live(self) -> Flags:
        """False for positions of size zero."""
        return np.where(self.option == 0, self.value, self.units) != 0

    @property
    def direction(self) -> Array:
        """1 where the position gains as its asset rises, -1 where it loses, 0 if it is empty."""
        return np.sign(np.where(self.option == 0, self.value, self.units * self.option))

    def premium(self, growth: Array | float = 1.0, elapsed: Array | float = 0.0) -> Array:
        """The price of one of each option, ``(positions, scenarios)``, in its asset's currency."""
        return option_price(
            self.option[:, None],
            self.spot[:, None] * growth,
            self.strike[:, None],
            self.years[:, None] - elapsed,
            self.implied_vol[:, None],
            self.rate[:, None],
            self.dividend_yield[:, None],
        )

    def pnl(self, moves: Array, elapsed: float, currency_moves: Array | None = None) -> Array:
        """P&L, ``(positions, scenarios)``, after log moves of each one's asset and currency."""
        both = moves if currency_moves is None else moves + currency_moves
        pnl = self.value[:, None] * np.expm1(both)
        if (rows := self.option != 0).any():
            options = self.take(rows)
            worth = options.units[:, None] * options.premium(np.exp(moves[rows]), elapsed)
            if currency_moves is not None:
                worth *= np.exp(currency_moves[rows])
            pnl[rows] = worth - options.value[:, None]
        return pnl

    def pnl_of_columns(self, moves: Array, elapsed: float, caps: Array | None = None) -> Array:
        """The same from moves of the data's columns, each rise held to its column's cap."""
        own, currency = moves[self.asset], None
        if caps is not None:
            np.minimum(own, caps[self.asset, None], out=own)
        if self.fx_power.any():
            currency = self.fx_power[:, None] * moves[self.fx]
            if caps is not None:
                np.minimum(currency, caps[self.fx, None], out=currency)
        return self.pnl(own, elapsed, currency)

    def deltas(self, columns: int) -> Array:
        """The book's P&L for a unit of log move in each column, to first order."""
        step = 1e-4
        down, up = self.pnl(np.tile([-step, step], (len(self), 1)), 0.0).T
        by_asset = np.bincount(self.asset, (up - down) / (2 * step), columns).astype(float)
        return by_asset + np.bincount(self.fx, self.fx_power * self.value, columns)

    def exposures(self) -> Exposure:
        """Each position as a book of its own."""
        value = self.value[:, None]
        return Exposure(np.maximum(value, 0), np.maximum(-value, 0), self.option[:, None] != 0)

    @cached_property
    def exposure(self) -> Exposure:
        """The whole book, after netting the linear positions in each asset."""
        linear = self.option == 0
        currency = (self.fx * self.fx_power + self.fx_power).astype(np.int64)
        lines = np.unique((self.asset * 2**32 + currency)[linear], return_inverse=True)[1]
        net = np.bincount(lines, self.value[linear]).astype(float)
        net[np.abs(net) <= _ROUNDING * np.bincount(lines, np.abs(self.value[linear]))] = 0
        values = np.concatenate([net, self.value[~linear]])
        return Exposure(
            np.full((1, 1), values[values > 0].sum()),
            np.full((1, 1), np.abs(values[values < 0]).sum()),
            np.full((1, 1), (self.live & ~linear).any()),
        )

    def records(self, labels: list[str], columns: list[str]) -> list[dict[str, Any]]:
        """The form in which the history keeps them, for good: add keys, but change none."""
        records = []
        for row, label in enumerate(labels):
            record: dict[str, Any] = {
                "position": label,
                "asset": columns[self.asset[row]],
                "value": float(self.value[row]),
            }
            if self.fx_power[row]:
                record |= {"fx": columns[self.fx[row]], "invert_fx": bool(self.fx_power[row] < 0)}
            if self.option[row]:
                record["option"] = "call" if self.option[row] > 0 else "put"
                record |= {term: float(getattr(self, term)[row]) for term in OPTION_TERMS}
            records.append(record)
        return records

    @classmethod
    def of(cls, records: list[dict[str, Any]], columns: list[str]) -> Self:
        index = {name: column for column, name in enumerate(columns)}

        def numbers(key: str) -> Array:
            return np.array([record.get(key) or 0.0 for record in records], dtype=float)

        foreign = np.array([bool(record.get("fx")) for record in records])
        return cls(
            asset=np.array([index[r["asset"]] for r in records], dtype=np.int64),
            fx=np.array([index[r.get("fx") or r["asset"]] for r in records], dtype=np.int64),
            fx_power=foreign * (1 - 2 * numbers("invert_fx")),
            value=numbers("value"),
            option=np.array([OPTION_SIGNS[record.get("option")] for record in records]),
            **{term: numbers(term) for term in OPTION_TERMS},
        )
