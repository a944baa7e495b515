"""Positions valued on one day, and their exact revaluation after a move."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.portfolio.instruments import Instrument, instrument_of

#: One valued position as the history store keeps it. See ``ValuedBook.records``.
Record = dict[str, Any]
GREEKS = ("exposure", "delta", "vega", "dv01")


#: The step for a price's numerical derivative: a simple return, or a difference.
_STEP = 1e-4


@dataclass(frozen=True)
class _Tangent(Instrument):
    """An instrument's price to first order. ``levels`` and ``slopes`` are (positions, factors)."""

    start: Array
    levels: Array
    slopes: Array

    def price(self, levels: Array, elapsed: Array | float) -> Array:
        changes = levels - self.levels.T[:, : levels.shape[1], None]
        return self.start + np.einsum("pf,fps->ps", self.slopes, changes)


@dataclass(frozen=True)
class Holdings:
    """Valued positions in one kind of instrument, as arrays with one entry per position.

    Money is in the book's currency.
    """

    #: The positions' indices in the book.
    rows: Indices
    instrument: Instrument
    #: ``(factors of each, positions)``: the level of each factor.
    levels: Array
    #: Quantity × multiplier; and that × the exchange rate.
    count: Array
    units: Array
    price: Array
    #: Units × price. It is also the value, unless the instrument is margined.
    notional: Array
    #: Same shape as ``levels``: indices into the book's factors, and whether they move by
    #: differences.
    factors: Indices
    absolute: Flags
    #: Same shape as ``factors``: the multiple of each factor's shock that the position takes. It is
    #: 0 for a factor that is held still, to measure one class of factor, and beta for a proxy.
    loadings: Array
    #: True where a stored holding is scored by a proxy. It does not net with the proxy itself.
    is_proxied: Flags
    #: The exchange rate's index; and 1 if it multiplies the price, -1 if it divides it, else 0.
    fx: Indices
    fx_power: Array

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Indices | Flags | slice) -> Self:
        """Return the holdings with only the positions that ``rows`` selects."""
        arrays = {
            f.name: getattr(self, f.name)[..., rows]
            for f in fields(self)
            if f.type is not Instrument
        }
        return replace(self, instrument=self.instrument.take(rows), **arrays)

    @property
    def value(self) -> Array:
        """Each position's market value: its notional, or zero if it is margined like a future."""
        return self.notional * (not self.instrument.is_margined)

    @property
    def principal(self) -> Array:
        """The amount at stake in each position: its notional, or a swap's or forward's face."""
        principal = self.instrument.principal(self.price)
        return self.notional if principal is self.price else self.units * principal

    @cached_property
    def shared(self) -> slice:
        """The first position if all have the same factors, as on one curve; else all of them.

        Only those positions' factors need to be moved, which spares much work in a large book.
        """
        is_shared = len(self.factors) > 1 and all(
            (each == each[:, :1]).all() for each in (self.factors, self.loadings, self.levels)
        )
        return slice(1 if is_shared else None)

    @property
    def yield_rows(self) -> Flags:
        """For each of a position's factors, whether it is a yield or a spread."""
        return np.arange(len(self.factors))[::-1] < self.instrument.yield_count

    @property
    def is_exposed(self) -> Flags:
        """Whether each position has any market risk. Cash in the book's own currency has none."""
        return (self.fx_power != 0) | bool(len(self.factors))

    @cached_property
    def is_log_linear(self) -> Flags:
        """Whether each position's P&L is its notional times a simple return."""
        return (self.absolute.sum(axis=0) == 0) & self.instrument.is_linear

    @property
    def first_factor(self) -> Indices:
        """The index of each position's main factor: its underlying, or its shortest yield.

        For cash it is the exchange rate. The position's trading days are those of this factor.
        """
        return self.factors[0] if len(self.factors) else self.fx

    @property
    def has_one_factor(self) -> Flags:
        """Whether each position depends on exactly one factor, counting its exchange rate."""
        return len(self.factors) + (self.fx_power != 0) == 1

    @property
    def direction(self) -> Array:
        """1 where the position gains as its first factor rises, -1 where it loses, 0 if empty."""
        in_currency = (self.fx_power * self.price)[:, None]  # a swap's price may be negative
        way = self.instrument.direction if len(self.factors) else in_currency
        return np.sign(self.units[:, None] * way)[:, 0]

    def depends_on(self, factors: Flags) -> Flags:
        """Flag the positions of non-zero size that depend on any of the flagged ``factors``."""
        found, foreign = factors[self.factors].sum(axis=0) > 0, self.fx_power != 0
        found[foreign] |= factors[self.fx[foreign]]
        return found & (self.units != 0)

    def pnl(self, shocks: Array, elapsed: Array | float, fx_growth: Array | float = 1.0) -> Array:
        """The P&L by full revaluation, ``(positions, scenarios)``.

        ``shocks`` are simple returns or differences, ``elapsed`` is in years, and ``fx_growth`` is
        the factor by which the position's currency gains.
        """
        if self.is_proportional:
            return (self._slopes[0] * self.units)[:, None] * shocks[0]
        own = self.shared
        if (self.loadings != 1).any():  # time passes with the first factor
            shocks = shocks * self.loadings[:, own, None]
            elapsed = np.where(self.loadings[0, own, None], elapsed, 0.0)
        levels = self.levels[:, own, None]
        levels = levels + np.where(self.absolute[:, own, None], 1, levels) * shocks
        price, before = self.instrument.price(levels, elapsed), self.price[:, None]
        if self.instrument.is_margined:
            return self.units[:, None] * (price - before) * fx_growth
        return self.units[:, None] * (price * fx_growth - before)

    def sensitivities(self) -> Iterator[tuple[Indices, Array]]:
        """Yield each position's first factor and its sensitivity to it, then its second, and so on.

        A sensitivity is the first-order P&L for a simple return or a difference of 1, by central
        differences. The exchange rate comes last.
        """
        yield from zip(self.factors, self._slopes * self.units, strict=True)
        if self.fx_power.any():
            yield self.fx, self.fx_power * self.value

    @cached_property
    def is_proportional(self) -> bool:
        """Whether each position's P&L is its sensitivity times its one factor's shock."""
        return self.instrument.is_linear and len(self.factors) == 1 and not self.fx_power.any()

    @cached_property
    def _slopes(self) -> Array:
        """``(factors, positions)``: the change in a unit's price for a shock of one."""
        count, step = len(self.factors), 1.0 if self.instrument.is_linear else _STEP
        sizes = (np.where(self.absolute, 1, self.levels) * self.loadings)[:, self.shared, None]
        bumps = step * sizes * (np.eye(count, 2 * count) - np.eye(count, 2 * count, count))[:, None]
        prices = self.instrument.price(self.levels[:, self.shared, None] + bumps, 0.0)
        return (prices[:, :count] - prices[:, count:]).T / (2 * step)

    def first_order(self) -> Self:
        """Return the same positions with prices linear in their factors, and no time decay."""
        if self.instrument.is_linear:
            return self
        per_level = self._slopes / np.where(self.absolute, 1, self.levels)
        return replace(self, instrument=_Tangent(self.price[:, None], self.levels.T, per_level.T))

    def moving_only(self, factors: Flags) -> Self:
        """The same positions, with all but the flagged factors held still."""
        return replace(
            self,
            loadings=self.loadings * factors[self.factors],
            fx_power=self.fx_power * factors[self.fx],
        )

    def greeks(self) -> dict[str, Array]:
        """The sensitivities in forecast.csv. Delta is in the asset's units, the rest in money."""
        return {
            "exposure": self.instrument.principal(self.price) * self.is_exposed * self.units
        } | {
            name: a[:, 0] * (self.count if name == "delta" else self.units)
            for name, a in self.instrument.greeks(self.levels[..., None]).items()
        }


@dataclass(frozen=True)
class ValuedBook:
    """A book's positions valued on one day, as one ``Holdings`` for each kind of instrument."""

    parts: list[Holdings]
    #: The number of positions, and the columns of the data that the indices stand for.
    size: int
    columns: list[str]
    #: Each position's share of the stand-alone risks, zero where it is negligible. None until
    #: ``with_risk_shares`` sets it.
    risk_shares: Array | None = None

    def each(self, figure: Callable[[Holdings], Any], dtype: type = float) -> Any:
        """Apply ``figure`` to each part, and return one array in the order of the positions."""
        figures: Any = np.zeros(self.size, dtype)
        for part in self.parts:
            figures[part.rows] = figure(part)
        return figures

    def where(self, wanted: Flags) -> Self:
        """Return the book with only the ``wanted`` positions, which keep their indices."""
        chosen = ((part, wanted[part.rows]) for part in self.parts)
        parts = [part if rows.all() else part.take(rows) for part, rows in chosen if rows.any()]
        return replace(self, parts=parts)

    @property
    def value(self) -> Array:
        return self.each(lambda part: part.value)

    @property
    def is_linear(self) -> bool:
        """Whether it holds no option and no bond."""
        return all(part.instrument.is_linear for part in self.parts)

    @property
    def is_exposed(self) -> Flags:
        """Flags for the positions of non-zero size that have any market risk."""
        return self.each(lambda part: part.is_exposed * part.units) != 0

    @property
    def options(self) -> Self:
        """The book with only its options."""
        return replace(self, parts=[p for p in self.parts if p.instrument.has_limited_loss])

    def depends_on(self, factors: Flags) -> Flags:
        """Flag the positions of non-zero size that depend on any of the flagged ``factors``."""
        return self.each(lambda part: part.depends_on(factors), bool)

    def largest_loss(self, sign: float) -> float:
        """The most that the book (``sign`` -1) or its reverse (1) can lose.

        It is infinite, unless that side holds only bought options.
        """
        premiums = -sign * self.value
        is_limited = len(self.options.parts) == len(self.parts) and (premiums >= 0).all()
        return premiums.sum() if is_limited else np.inf

    def first_order(self) -> Self:
        """The book with each option and bond replaced by its first-order term."""
        return replace(self, parts=[part.first_order() for part in self.parts])

    def moving_only(self, factors: Flags) -> Self:
        """The positions that depend on the flagged factors, with all other factors held still."""
        moved = self.where(self.depends_on(factors))
        return replace(moved, parts=[part.moving_only(factors) for part in moved.parts])

    @cached_property
    def material(self) -> Self:
        """The positions whose risk is not negligible."""
        if self.risk_shares is None:
            return self.where(self.is_exposed)
        return self if self.risk_shares.all() else self.where(self.risk_shares > 0)

    @cached_property
    def factors(self) -> Flags:
        """A flag for each column: whether any position depends on it."""
        used = np.zeros(len(self.columns), bool)
        for part in self.parts:
            used[part.factors] = used[part.fx[part.fx_power != 0]] = True
        return used

    @property
    def sole_factor(self) -> int | None:
        """The index of the book's only factor; None if it has more, or none.

        It is also None if the positions use that factor in different ways, such as a price and an
        exchange rate.
        """
        if len(factors := np.flatnonzero(self.factors)) != 1:
            return None
        ways = {power for part in self.parts for power in part.fx_power.tolist()}
        is_plain = len(ways) == 1 and all(part.has_one_factor.all() for part in self.parts)
        return int(factors[0]) if is_plain else None

    @property
    def has_one_underlying(self) -> bool:
        """Whether it holds only options on one asset, and perhaps that asset, with no FX risk."""
        if not self.options.parts:
            return False
        underlyings = {factor for part in self.parts for factor in part.first_factor.tolist()}
        return len(underlyings) == 1 and not any(part.fx_power.any() for part in self.parts)

    def calendar_weights(self) -> Array | None:
        """Return each column's weight in the book's ``Calendar``; None without risk shares.

        The weight is the sum of the risk shares of the positions whose first factor it is.
        """
        if self.risk_shares is None or not (self.risk_shares.any() and self.columns):
            return None
        columns = self.each(lambda part: part.first_factor, int)
        return np.bincount(columns, self.risk_shares, len(self.columns)).astype(float)

    def deltas(self, gross: bool = False) -> Array:
        """The book's P&L for a shock of one in each factor, to first order.

        With ``gross``, opposite positions add up instead of netting.
        """
        deltas = np.zeros(len(self.columns))
        for part in self.parts:
            for factor, slope in part.sensitivities():
                deltas += np.bincount(factor, np.abs(slope) if gross else slope, len(deltas))
        return deltas

    def records(self, labels: list[str], assets: list[str]) -> list[Record]:
        """Return one dict per position for the history store.

        Old records must stay readable, so keys may be added but never changed.
        """
        records = [{"position": label, "asset": a} for label, a in zip(labels, assets, strict=True)]
        for part in self.parts:
            for index, (row, value) in enumerate(zip(part.rows, part.value.tolist(), strict=True)):
                records[row] |= {"value": value, **self._terms(part, index, assets[row])}
                if self.risk_shares is not None:
                    records[row]["risk_share"] = self.risk_shares[row].item()
        return records

    def _terms(self, part: Holdings, index: int, asset: str) -> Record:
        """Return the keys of one position's record that are needed to revalue it later."""
        instrument, terms = part.instrument, Record()
        factors = [self.columns[factor] for factor in part.factors[:, index]]
        if factors != [asset]:
            terms["factors"] = factors
        if power := part.fx_power[index]:
            terms |= {"fx": self.columns[part.fx[index]], "invert_fx": bool(power < 0)}
        if (absolute := part.absolute[:, index]).any():
            terms["absolute"] = list(compress(factors, absolute))
        elif instrument.name == "share":
            return terms
        terms |= {"type": instrument.name, "units": part.units[index].item()}
        terms["levels"] = part.levels[:, index].tolist()
        return terms | {name: a[index, 0].tolist() for name, a in vars(instrument).items()}

    @classmethod
    def of(cls, records: Sequence[Record], columns: list[str]) -> Self:
        """Rebuild a valued book from ``records``. A plain share gets a price of 1."""
        parts = []
        for kind, rows in alike(
            (instrument_of(r), factors_of(r), r.get("absolute", ())) for r in records
        ):
            own = [records[row] for row in rows]
            # Format 1 knew one factor, and called its level the spot.
            levels = np.array([r.get("levels", [r.get("spot", 1.0)]) for r in own]).T
            absolute = {name for record in own for name in record.get("absolute", ())}
            units, instrument = np.array([r.get("units", r["value"]) for r in own]), kind.of(own)
            price = instrument.price(levels[..., None], 0.0)[:, 0]
            indices = indices_of(list(map(factors_of, own)), own, columns, absolute)
            parts.append(
                Holdings(rows, instrument, levels, units, units, price, units * price, **indices)
            )
        shares = [record.get("risk_share") for record in records]
        return cls(parts, len(records), columns, None if None in shares else np.array(shares))


def factors_of(record: Record) -> list[str]:
    """The columns that price a stored holding."""
    return record.get("factors", [record["asset"]])


def alike(
    shapes: Iterable[tuple[type[Instrument], Sequence[str], Collection[str]]],
) -> list[tuple[type[Instrument], Indices]]:
    """Group positions by instrument, number of factors and curve. Return each group's rows.

    A position is given as its instrument, its factors, and the columns that move by differences.
    """
    groups = defaultdict[tuple, list](list)
    for row, (kind, factors, absolute) in enumerate(shapes):
        curve = [name for name in factors if name in absolute] if kind.has_curve else ()
        groups[kind, len(factors), *curve].append(row)
    return [(kind, np.array(rows)) for (kind, *_), rows in groups.items()]


def indices_of(
    factors: Sequence[Sequence[str]],
    keys: Sequence[Record],
    columns: list[str],
    absolute: Iterable[str],
) -> dict[str, Any]:
    """The fields of ``Holdings`` that say which columns the positions depend on."""
    index = {name: column for column, name in enumerate(columns)}
    places = np.array([[index[name] for name in each] for each in factors], np.int64).T
    loadings = np.ones(places.shape)
    loadings[:1] = [each.get("beta", 1) for each in keys]
    return {
        "factors": places,
        "loadings": loadings,
        "is_proxied": np.array(["beta" in each for each in keys]),
        "absolute": np.isin(places, [index[name] for name in absolute if name in index]),
        "fx": np.array([index.get(each.get("fx", ""), 0) for each in keys]),
        "fx_power": np.array(
            [(-1.0) ** each["invert_fx"] if each.get("fx") else 0.0 for each in keys]
        ),
    }
