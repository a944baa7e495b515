"""Positions valued on one day, and their exact revaluation after a move."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.portfolio.instruments import Instrument, instrument_of

Record = Mapping[str, Any]


@dataclass(frozen=True)
class Holdings:
    """Positions in one kind of instrument, an array entry each. Money is in the book's currency."""

    #: Their places in the book.
    rows: Indices
    instrument: Instrument
    #: ``(factors of each, positions)``: indices into the book's factors, and their levels.
    factors: Indices
    levels: Array
    #: The exchange rate's index; and 1 if it multiplies the price, -1 if it divides it, else 0.
    fx: Indices
    fx_power: Array
    #: Quantity × multiplier × the exchange rate.
    units: Array
    price: Array
    value: Array

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Indices | Flags | slice) -> Self:
        arrays = {name: a[..., rows] for name, a in vars(self).items() if name != "instrument"}
        return replace(self, instrument=self.instrument.take(rows), **arrays)

    @property
    def direction(self) -> Array:
        """1 where the position gains as its first factor rises, -1 where it loses, 0 if empty."""
        return np.sign(self.units[:, None] * self.instrument.direction)[:, 0]

    def depends_on(self, factors: Flags) -> Flags:
        """The positions of any size that some of the flagged factors move."""
        in_currency = factors[self.fx] & (self.fx_power != 0)
        return (factors[self.factors].any(axis=0) | in_currency) & (self.units != 0)

    def pnl(self, moves: Array, elapsed: Array | float, fx_moves: Array | None = None) -> Array:
        """``(positions, scenarios)``, after log moves of each one's factors and currency."""
        price = self.instrument.price(self.levels[..., None] * np.exp(moves), elapsed)
        if fx_moves is not None:
            price = price * np.exp(fx_moves)
        return self.units[:, None] * (price - self.price[:, None])

    def sensitivities(self) -> Iterator[tuple[Indices, Array]]:
        """For each position's factors in turn, its P&L for a unit of move, to first order."""
        step = 1e-4
        for place, factor in enumerate(self.factors):
            moves = np.zeros((len(self.factors), 1, 2))
            moves[place] = -step, step
            down, up = self.pnl(moves, 0.0).T
            yield factor, (up - down) / (2 * step)
        yield self.fx, self.fx_power * self.value


@dataclass(frozen=True)
class ValuedBook:
    """All of a book's holdings on one day."""

    parts: list[Holdings]
    #: The number of positions, and the columns of the data that the indices stand for.
    size: int
    columns: list[str]

    def each(self, figure: Callable[[Holdings], Any], dtype: type = float) -> Any:
        """A figure of the holdings, in the order of the book's positions."""
        figures: Any = np.zeros(self.size, dtype)
        for part in self.parts:
            figures[part.rows] = figure(part)
        return figures

    def where(self, wanted: Callable[[Holdings], Flags]) -> Self:
        """Some of the positions, in the places that they had."""
        parts = [part.take(rows) for part in self.parts if (rows := wanted(part)).any()]
        return replace(self, parts=parts)

    @property
    def value(self) -> Array:
        return self.each(lambda part: part.value)

    @property
    def sole_factor(self) -> int | None:
        """The one factor that the whole book depends on, if there is no other and no currency."""
        live = self.where(lambda part: part.units != 0).parts
        factors = {factor for part in live for factor in part.factors.ravel().tolist()}
        if len(factors) > 1 or any(part.fx_power.any() for part in live):
            return None
        return min(factors, default=0)

    def deltas(self) -> Array:
        """The book's P&L for a unit of move in each factor, to first order."""
        deltas = np.zeros(len(self.columns))
        for part in self.parts:
            for factor, sensitivity in part.sensitivities():
                deltas += np.bincount(factor, sensitivity, len(deltas))
        return deltas

    def records(self, labels: list[str]) -> list[dict[str, Any]]:
        """The form in which the history keeps them, for good: add keys, but change none."""
        records = {
            row: {"position": labels[row], **self._record(part, index)}
            for part in self.parts
            for index, row in enumerate(part.rows.tolist())
        }
        return [records[row] for row in sorted(records)]

    def _record(self, part: Holdings, index: int) -> dict[str, Any]:
        record = {"asset": self.columns[part.factors[0, index]], "value": part.value[index].item()}
        if power := part.fx_power[index]:
            record |= {"fx": self.columns[part.fx[index]], "invert_fx": bool(power < 0)}
        if not part.instrument.is_linear:
            record |= {"units": part.units[index].item(), "spot": part.levels[0, index].item()}
            record |= {name: terms[index].item() for name, terms in vars(part.instrument).items()}
        return record

    @classmethod
    def of(cls, records: Sequence[Record], columns: list[str]) -> Self:
        """From ``records``. A linear position is its value in units that are worth one."""
        parts = []
        for kind, rows in alike((instrument_of(record), 1) for record in records):
            own = [records[row] for row in rows]
            instrument, levels = kind.of(own), np.array([[r.get("spot", 1.0) for r in own]])
            parts.append(
                Holdings(
                    rows,
                    instrument,
                    levels=levels,
                    units=np.array([record.get("units", record["value"]) for record in own]),
                    price=instrument.price(levels[..., None], 0.0)[:, 0],
                    value=np.array([record["value"] for record in own]),
                    **indices_of([[record["asset"]] for record in own], own, columns),
                )
            )
        return cls(parts, len(records), columns)


def alike(shapes: Iterable[tuple[type[Instrument], int]]) -> list[tuple[type[Instrument], Indices]]:
    """From each position's instrument and number of factors, the rows that share arrays."""
    groups = defaultdict(list)
    for row, shape in enumerate(shapes):
        groups[shape].append(row)
    return [(kind, np.array(rows)) for (kind, _), rows in groups.items()]


def indices_of(
    factors: Sequence[Sequence[str]], keys: Sequence[Record], columns: list[str]
) -> dict[str, Any]:
    """The fields of ``Holdings`` that say which columns the positions depend on."""
    index = {name: column for column, name in enumerate(columns)}
    return {
        "factors": np.array([[index[name] for name in each] for each in factors], np.int64).T,
        "fx": np.array([index.get(each.get("fx") or "", 0) for each in keys]),
        "fx_power": np.array(
            [(-1.0 if each["invert_fx"] else 1.0) if each.get("fx") else 0.0 for each in keys]
        ),
    }
