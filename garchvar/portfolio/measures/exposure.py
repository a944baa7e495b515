"""Between money and fractions, for long, short and market-neutral books alike."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from garchvar.conventions import Array, Flags
from garchvar.portfolio.holdings import Holdings, ValuedBook

#: What is left when equal and opposite amounts are added up in floating point.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Exposure:
    """The amounts held long and short, ``(rows, 1)`` each, in one or more books.

    The return y of a linear book is the log move that would make its P&L if every long position
    rose by y and every short one fell by y: P&L = long (e^y - 1) + short (1 - e^-y). For one asset
    held long, that is its log return; held short, the negative. It is close to P&L / gross, and
    needs no net value. An option can lose all it is worth, which no log return can express, so a
    book that holds one takes y = P&L / gross.
    """

    long: Array
    short: Array
    nonlinear: Flags

    @classmethod
    def of_each(cls, holdings: Holdings) -> Self:
        """Each position as a book of its own."""
        value = holdings.value[:, None]
        nonlinear = np.full(value.shape, not holdings.instrument.is_linear)
        return cls(np.maximum(value, 0), np.maximum(-value, 0), nonlinear)

    @classmethod
    def of_book(cls, book: ValuedBook) -> Self:
        """After netting the linear positions in each asset."""
        amounts, nonlinear = [np.zeros(0)], False
        for part in book.parts:
            amounts.append(_netted(part) if part.instrument.is_linear else part.value)
            nonlinear |= not part.instrument.is_linear and bool(part.units.any())
        net = np.concatenate(amounts)
        totals = net[net > 0].sum(), np.abs(net[net < 0]).sum(), nonlinear
        return cls(*(np.full((1, 1), total) for total in totals))

    @property
    def gross(self) -> Array:
        return self.long + self.short

    @property
    def is_flat(self) -> bool:
        """Nothing is held, or all of it nets to nothing."""
        return not (self.gross.any() or self.nonlinear.any())

    def total(self, pnl: Array) -> tuple[float, float]:
        """From its positions' P&L, a book's in money and as a return.

        One that nets to nothing makes exactly nothing, so rounding is never a hit.
        """
        amount = 0.0 if self.is_flat else float(pnl.sum())
        return amount, self.fraction(np.array(amount)).item()

    def amount(self, fraction: Array) -> Array:
        linear = self.long * np.expm1(fraction) - self.short * np.expm1(-fraction)
        return np.where(self.nonlinear, self.gross * fraction, linear)

    def fraction(self, pnl: Array) -> Array:
        """The inverse of ``amount``. A book that holds nothing returns zero."""
        gross = np.where(self.gross > 0, self.gross, np.inf)
        share = pnl / gross
        if self.nonlinear.all():
            return share
        long, short = self.long / gross, self.short / gross
        # e^y is the positive root of long x² - net x - short; each branch avoids a cancellation.
        net = share + long - short
        root = np.sqrt(net * net + 4 * long * short) + np.abs(net)
        tiny = np.finfo(float).tiny
        above = np.where(net > 0, root, 2 * short)
        below = np.where(net > 0, 2 * long, root)
        linear = np.log(np.maximum(above, tiny)) - np.log(np.maximum(below, tiny))
        return np.where(self.nonlinear | (share == 0), share, linear)


def _netted(holdings: Holdings) -> Array:
    currency = ((holdings.fx + 1) * holdings.fx_power).astype(np.int64)
    lines = np.unique(holdings.factors[0] * 2**32 + currency, return_inverse=True)[1]
    net = np.bincount(lines, holdings.value).astype(float)
    net[np.abs(net) <= _ROUNDING * np.bincount(lines, np.abs(holdings.value))] = 0
    return net
