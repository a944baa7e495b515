"""The positions as the user stated them, each with a unique label."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from garchvar.conventions import PORTFOLIO, Flags
from garchvar.data import Market
from garchvar.errors import ConfigError
from garchvar.portfolio.positions_file import read_positions
from garchvar.portfolio.spec import EACH_ASSET, POSITIONS_KEY, Method, PortfolioSpec, Position


@dataclass(frozen=True)
class Book:
    """What is held, before any price is known."""

    positions: list[Position]
    labels: list[str]
    method: Method = "filtered"
    #: The amount that weights are fractions of.
    value: float = 1.0
    stale_after: int = 0
    checksums: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, spec: PortfolioSpec) -> Self:
        checksums: dict[str, str] = {}
        notes: list[str] = []
        if isinstance(spec.positions, str):
            positions, checksums[spec.positions], notes = read_positions(spec.positions)
        else:
            positions = spec.positions
        notes += _check_weights(positions, spec.value)
        if spec.method == "aggregate" and not all(p.instrument.is_linear for p in positions):
            raise ConfigError(
                "method: aggregate models a linear book, and this one holds options: use "
                "filtered or dcc, which revalue them.",
                "portfolio.method",
            )
        labels = _labels(positions)
        return cls(
            positions, labels, spec.method, spec.value or 1.0, spec.stale_after, checksums, notes
        )

    @classmethod
    def each(cls, market: Market) -> Self:
        """One unit of money in each asset: how assets are measured when there is no portfolio."""
        assets = _assets_of(market)
        return cls([Position.model_validate({"asset": a, "value": 1.0}) for a in assets], assets)

    def on(self, market: Market) -> Self:
        """The book with each position in "*" written out for every asset but its currencies."""
        if all(position.asset != EACH_ASSET for position in self.positions):
            return self
        currencies = {position.fx for position in self.positions}
        assets = [asset for asset in _assets_of(market) if asset not in currencies]
        positions = []
        for position in self.positions:
            if position.asset != EACH_ASSET:
                positions.append(position)
                continue
            for asset in assets:
                name = position.name and f"{asset} {position.name}"
                positions.append(position.model_copy(update={"asset": asset, "name": name}))
        if not positions:
            raise ConfigError(
                'The data has no asset for "*" to stand for, only currencies.', POSITIONS_KEY
            )
        return replace(self, positions=positions, labels=_labels(positions))

    @property
    def named(self) -> set[str] | None:
        """The columns that the positions name, before any data is read; None if that is all."""
        names = {name for position in self.positions for name in position.columns}
        return None if EACH_ASSET in names else names

    @cached_property
    def assets(self) -> list[str]:
        """Every column of the data that is needed. Sorted, so that order changes no figure."""
        named = self.named
        assert named is not None, "call Book.on(market) first"
        return sorted(named)

    def expired(self, day: Any) -> Flags:
        """A position is gone at the close of its last day. Undated data has no such day."""
        today = day.date() if isinstance(day, pd.Timestamp) else date.min
        return np.array([(p.last_day or date.max) <= today for p in self.positions], bool)

    def take(self, rows: Iterable[int]) -> Self:
        rows = list(rows)
        return replace(
            self,
            positions=[self.positions[row] for row in rows],
            labels=[self.labels[row] for row in rows],
        )


def _assets_of(market: Market) -> list[str]:
    """Unusable ones too, so that they are reported and not passed over."""
    return list(dict.fromkeys([*market.returns.columns, *market.unusable]))


def _check_weights(positions: list[Position], value: float | None) -> list[str]:
    weights = [position.weight for position in positions if position.weight is not None]
    if weights and value is None:
        raise ConfigError(
            "Positions given by weight need portfolio.value, the amount that the weights are "
            "fractions of: add, say, value: 1000000.",
            "portfolio.value",
        )
    if value is not None and not weights:
        return ["portfolio.value is not used, as no position is given by weight."]
    if (gross := sum(map(abs, weights))) > 20:
        return [
            f"The weights add up to {gross:g} times portfolio.value, signs aside. They are "
            "fractions: for 25% write 0.25."
        ]
    return []


def _labels(positions: list[Position]) -> list[str]:
    for position in positions:
        if PORTFOLIO in (position.asset, position.name):
            raise ConfigError(
                f"{PORTFOLIO} stands for the whole book: use another name.", POSITIONS_KEY
            )
    labels = []
    taken: set[str] = set()
    repeats: Counter[str] = Counter()
    for position in positions:
        label = stem = position.name or position.instrument.label(position)
        while label in taken:
            repeats[stem] += 1
            label = f"{stem} #{repeats[stem] + 1}"
        taken.add(label)
        labels.append(label)
    return labels
