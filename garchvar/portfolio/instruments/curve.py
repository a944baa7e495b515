"""Discount curves, bootstrapped from par yields for all scenarios at once.

The log of the discount factor is linear in time between the tenors, so forward rates are flat, and
the last one goes on beyond the longest tenor. Days are counted from 1970-01-01, and a year has 365.
"""

import re
import sys
from abc import abstractmethod
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self

import numpy as np

from garchvar.conventions import CALENDAR_YEAR, Array, Indices
from garchvar.portfolio.instruments.base import BASIS_POINT, CurveSpec, Instrument, Terms

_TENOR = re.compile(
    r"(\d+(?:\.\d+)?)[\s_-]*(y|yrs?|years?|m|mos?|months?|w|wks?|weeks?|年)(?![a-z])(?:(\d+)m)?"
)
_FRED_TENOR = re.compile(r"(?:dgs|dfii)(\d+)()()$")
_PER_YEAR = {"m": 12, "w": 52}
_NEWTON_STEPS = 5
#: Payments are discounted by interpolating between days this far apart, which is right to 1e-6.
_GRID_DAYS = 14


def tenor_of(column: str) -> float | None:
    """Return the years in a column's name, as 0.5 for "6M" and 1.5 for "SR_1Y6M"; or None."""
    name = column.casefold()
    # The last is taken, as a prefix may look like a tenor too.
    for count, unit, months in (_FRED_TENOR.findall(name) or _TENOR.findall(name))[-1:]:
        return float(count) / _PER_YEAR.get(unit[:1], 1) + int(months or 0) / 12
    return None


def by_tenor(columns: list[str]) -> tuple[str, ...]:
    """Return the columns of a curve, shortest tenor first."""
    return tuple(sorted(columns, key=lambda column: tenor_of(column) or 0))


def columns_of(curve: CurveSpec) -> tuple[str, ...]:
    """The columns of a curve, shortest tenor first. A flat curve has none."""
    return curve if isinstance(curve, tuple) else ()


def day_number(day: date | None) -> int:
    """A day's number, counted from 1970-01-01; 0 if the data has no dates."""
    return (day - date(1970, 1, 1)).days if day else 0


def add_months(days: Any, months: Any) -> Indices:
    """Return the day numbers that are some months later. A month's last day stays a last day."""

    def first_day(month: Any) -> Indices:
        return np.asarray(month).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)

    month = np.asarray(days).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    last = first_day(month + months + 1) - 1
    same = np.minimum(first_day(month + months) + days - first_day(month), last)
    return np.where(days + 1 == first_day(month + 1), last, same)


@dataclass(frozen=True)
class Curve:
    """The discount factors of one currency on one day, in each of several scenarios."""

    #: The days from today to each tenor, starting with 0.
    days: Indices
    #: The log of each one's discount factor, ``(tenors + 1, scenarios)``.
    logs: Array

    @classmethod
    def of(cls, today: int, tenors: Array, yields: Array) -> Self:
        """Bootstrap from par yields in percent, ``(tenors, scenarios)``. With none, rates are zero.

        Each is the coupon, paid twice a year, of a bond that is issued today and is worth its face.
        """
        curve = cls(np.zeros(1, np.int64), np.zeros((1, yields.shape[1])))
        for tenor, rate in zip(tenors, yields / 100, strict=True):
            years = np.arange(tenor, 1e-6, -0.5)[::-1]
            months, weeks = np.divmod(years * 12 + 1e-6, 1)
            days = (
                add_months(today, months.astype(int)) + (weeks * 30.4).round().astype(int) - today
            )
            coupons = np.minimum(years, 0.5)[:, None] * rate
            is_known = days <= curve.days[-1]
            # An extreme scenario can leave no value for the later payments.
            owed = np.maximum(1 - np.sum(coupons[is_known] * curve.at(days[is_known]), 0), 1e-4)
            payments = coupons[~is_known] * (before := np.exp(curve.logs[-1]))
            payments[-1] += before
            later = (days[~is_known] - curve.days[-1])[:, None] / CALENDAR_YEAR
            forward = rate
            for _ in range(_NEWTON_STEPS):
                values = payments * np.exp(-forward * later)
                worth = values.sum(axis=0)
                forward = forward + np.log(worth / owed) * worth / np.sum(values * later, axis=0)
            logs = np.vstack([curve.logs, curve.logs[-1] - forward * later[-1]])
            curve = cls(np.append(curve.days, days[-1]), logs)
        return curve

    def at(self, days: Array | Indices) -> Array:
        """The discount factors for these days from today, ``(days, scenarios)``."""
        if len(self.days) == 1:
            return np.ones((len(days), self.logs.shape[1]))
        upper = np.searchsorted(self.days, days).clip(1, len(self.days) - 1)
        share = (days - self.days[upper - 1]) / np.diff(self.days)[upper - 1]
        return np.exp(self.logs[upper - 1] + share[:, None] * np.diff(self.logs, axis=0)[upper - 1])

    def value(self, days: Indices, amounts: Array, spread: Array | float = 0.0) -> Array:
        """The present values, ``(positions, scenarios)``, of payments ``(positions, payments)``.

        ``spread`` is each scenario's continuous rate above the curve. The payments are shared out
        between the days of a grid, so that one matrix product values any number of positions.
        """
        grid = np.union1d(self.days, np.arange(0, days.max() + _GRID_DAYS + 1, _GRID_DAYS))
        lower = np.searchsorted(grid, days, side="right") - 1
        later = amounts * (days - grid[lower]) / np.diff(grid)[lower]
        cells, size = (
            (lower + len(grid) * np.arange(len(days))[:, None]).ravel(),
            len(days) * len(grid),
        )
        weights = np.bincount(cells, (amounts - later).ravel(), size)
        weights = (weights + np.bincount(cells + 1, later.ravel(), size)).reshape(len(days), -1)
        grid, weights = grid[used := weights.any(axis=0)], weights[:, used]
        factors = self.at(grid)
        if np.any(spread):
            factors *= np.exp(-np.outer(grid / CALENDAR_YEAR, spread))
        return weights @ factors


@dataclass(frozen=True)
class Discounted(Instrument):
    """An instrument that is valued on its currency's curve, whose columns are its last factors.

    The positions of one instance share that curve, so it is built once for all of them.
    """

    has_curve = True

    #: Today's number, and the curve's tenors in years along the last axis.
    day: Indices
    tenors: Array
    #: A continuous rate on top of the par yields: that of a flat curve, and any fixed spread.
    rate: Array

    @abstractmethod
    def value(self, levels: Array, today: int) -> Array:
        """The price of one unit on a day, with the payments made since ``day`` added."""

    def price(self, levels: Array, elapsed: Array | float) -> Array:
        days = np.rint(np.multiply(elapsed, CALENDAR_YEAR)).astype(int) + self.day[0]
        days = np.broadcast_to(np.atleast_2d(days)[0], levels.shape[-1])
        prices = np.empty((len(self.day), len(days)))
        for day in np.unique(days).tolist():
            prices[:, days == day] = self.value(levels[..., days == day], day)
        return prices

    @property
    def tenor_count(self) -> int:
        """How many of its last factors are par yields."""
        return self.tenors.shape[-1]

    @property
    def yield_count(self) -> int:
        return sys.maxsize if self.factors_are_yields else self.tenor_count

    def curve(self, levels: Array, today: int) -> Curve:
        """The curve of the last factors, without ``rate``."""
        tenors = self.tenors[0, 0]
        return Curve.of(today, tenors, levels[len(levels) - len(tenors) :, 0])

    def greeks(self, levels: Array) -> dict[str, Array]:
        if not (count := self.tenor_count):
            return {"dv01": self.rate_dv01(levels)}
        step = np.zeros((len(levels), 1, 2))
        step[-count:] = -BASIS_POINT / 2, BASIS_POINT / 2
        return {"dv01": -np.diff(self.price(levels + step, 0.0))}

    def rate_dv01(self, levels: Array) -> Array:
        """What a unit loses if ``rate`` rises by one basis point."""
        lower, higher = (replace(self, rate=self.rate + step) for step in (-5e-5, 5e-5))
        return lower.price(levels, 0.0) - higher.price(levels, 0.0)

    @staticmethod
    def needs_level(position: Any) -> str | None:
        return "a curve (use dv01)"


def curve_terms(curve: CurveSpec, day: date | None) -> Terms:
    """Return the fields that every ``Discounted`` has. With no curve, rates are zero."""
    tenors = list(map(tenor_of, columns_of(curve)))
    return {"day": day_number(day), "tenors": tenors, "rate": 0.0 if tenors else curve or 0.0}


def flat_rate(curve: CurveSpec, field: str = "rate") -> list[tuple[str, str]]:
    """The entry in ``fixed_rates`` for a curve, if it is flat."""
    return [(field, "rates")] * isinstance(curve, float)


def curve_caveats(curve: CurveSpec) -> list[str]:
    """The codes of the notes for a curve that is missing, or is flat and so never moves."""
    return ["curve.none"] if curve is None else ["curve.flat"] * (not columns_of(curve))
