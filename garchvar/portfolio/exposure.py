"""Between money and fractions, for long, short and market-neutral books alike."""

from dataclasses import dataclass

import numpy as np

from garchvar.conventions import Array, Flags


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
    has_options: Flags

    @property
    def gross(self) -> Array:
        return self.long + self.short

    @property
    def is_flat(self) -> bool:
        """Nothing is held, or all of it nets to nothing."""
        return not (self.gross.any() or self.has_options.any())

    def amount(self, fraction: Array) -> Array:
        linear = self.long * np.expm1(fraction) - self.short * np.expm1(-fraction)
        return np.where(self.has_options, self.gross * fraction, linear)

    def fraction(self, pnl: Array) -> Array:
        """The inverse of ``amount``. A book that holds nothing returns zero."""
        gross = np.where(self.gross > 0, self.gross, np.inf)
        share = pnl / gross
        if self.has_options.all():
            return share
        long, short = self.long / gross, self.short / gross
        # e^y is the positive root of long x² - net x - short; each branch avoids a cancellation.
        net = share + long - short
        root = np.sqrt(net * net + 4 * long * short) + np.abs(net)
        tiny = np.finfo(float).tiny
        above = np.where(net > 0, root, 2 * short)
        below = np.where(net > 0, 2 * long, root)
        linear = np.log(np.maximum(above, tiny)) - np.log(np.maximum(below, tiny))
        return np.where(self.has_options | (share == 0), share, linear)
