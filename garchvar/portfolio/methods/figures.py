"""VaR and CVaR from a sample of P&L, in money and as a return of the book."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from garchvar.conventions import Array, Flags, Indices, Side
from garchvar.distributions.base import direction
from garchvar.distributions.empirical import Empirical
from garchvar.model import RiskSettings
from garchvar.portfolio.holdings import Holdings, ValuedBook

#: A relative amount below this is taken as floating-point rounding, as in a perfect hedge.
ROUNDING = 1e-10
#: After a bad price, a far quantile of the return could overflow its exponential.
_LARGEST_LOG = 200
#: The duration in years of the standard bond, by which ``Exposure.of_book`` turns a DV01 into a
#: notional. Its returns are about as large as a share's.
_DURATION = 10


@dataclass(frozen=True)
class Exposure:
    """The notional held long and short, ``(rows, 1)`` each, in one or more books.

    It converts between P&L and the book's return y, by P&L = long (e^y - 1) + short (1 - e^-y). So
    y is the log move that makes the P&L if every long position rises by y and every short one falls
    by y. For one asset held long, that is its log return. It needs no net value. A book with
    options can lose more than any log return expresses, so a ``nonlinear`` book takes y = P&L /
    gross.
    """

    long: Array
    short: Array
    nonlinear: Flags

    @classmethod
    def of_each(cls, holdings: Holdings) -> Self:
        """Each position as a book of its own."""
        notional = holdings.principal[:, None]
        nonlinear = ~holdings.is_log_linear[:, None]
        return cls(np.maximum(notional, 0), np.maximum(-notional, 0), nonlinear)

    @classmethod
    def of_book(cls, book: ValuedBook, by_delta: bool = False) -> Self:
        """A book's exposure, after netting the linear positions in each asset.

        ``by_delta`` gives that of its linear P&L. An option then counts as its delta in each of
        its factors, and a bond or a DV01 line as the standard bond that has its DV01. So opposite
        positions net, and a small one changes little.
        """
        amounts, lines = [np.zeros(0)], [np.zeros(0, np.int64)]
        for part in book.parts:
            if by_delta and (part.yield_rows.any() or not part.instrument.is_linear):
                for (factor, sensitivity), is_yield in zip(
                    part.sensitivities(), [*part.yield_rows, False], strict=False
                ):
                    amounts.append(sensitivity * (-100 / _DURATION if is_yield else 1))
                    lines.append((factor + 1) * 2**32)
            else:
                amounts.append(part.principal * part.is_exposed)
                lines.append(
                    np.where(part.is_log_linear & ~part.is_proxied, _line(part), -1 - part.rows)
                )
        every = np.concatenate(amounts)
        _, line = np.unique(np.concatenate(lines), return_inverse=True)
        net = np.bincount(line, every).astype(float)
        net[np.abs(net) <= ROUNDING * np.bincount(line, np.abs(every))] = 0
        nonlinear = any(
            part.absolute[~part.yield_rows].any() if by_delta else not part.is_log_linear.all()
            for part in book.material.parts
        )
        totals = net[net > 0].sum(), np.abs(net[net < 0]).sum(), nonlinear
        return cls(*np.atleast_2d(*totals))

    @classmethod
    def stacked(cls, books: Sequence[Self]) -> Self:
        """Several books, a row each."""
        return cls(*(np.vstack([vars(book)[f.name] for book in books]) for f in fields(cls)))

    def netted(self, share: float) -> Self:
        """One book's exposure, with long and short offset until ``share`` of the gross is left.

        The net exposure stays. ``share`` is the book's s.d. over the sum of its factors', so a
        close hedge gets the return of the smaller book that it equals.
        """
        offset = np.minimum(np.minimum(self.long, self.short), self.gross * (1 - share) / 2)
        if offset.item() <= 0:
            return self
        return replace(self, long=self.long - offset, short=self.short - offset)

    def __getitem__(self, rows: slice) -> "Exposure":
        return Exposure(self.long[rows], self.short[rows], self.nonlinear[rows])

    @property
    def gross(self) -> Array:
        return self.long + self.short

    @property
    def is_flat(self) -> bool:
        """Whether nothing is held, or all of it nets to nothing."""
        return not (self.gross.any() or self.nonlinear.any())

    @property
    def _base(self) -> Array:
        """What P&L is divided by. A spread that stands at zero has no notional, and takes 1."""
        return np.where(self.gross > 0, self.gross, np.where(self.nonlinear, 1.0, np.inf))

    def total(self, pnl: Array) -> tuple[float, float]:
        """A book's P&L in money and as a return, from its positions' P&L.

        A perfect hedge makes exactly nothing, so that rounding is never a hit.
        """
        amount = float(pnl.sum())
        if self.is_flat or abs(amount) < ROUNDING * self.gross.item():
            amount = 0.0
        return amount, self.fraction(np.array(amount)).item()

    def amount(self, fraction: Array) -> Array:
        """Convert the book's return to P&L in money."""
        if self.nonlinear.all():
            return self._base * fraction
        log = np.where(self.nonlinear, 0, np.clip(fraction, -_LARGEST_LOG, _LARGEST_LOG))
        pnl = self.long * np.expm1(log) - self.short * np.expm1(-log)
        return np.where(self.nonlinear, self.gross * fraction, pnl)

    def fraction(self, pnl: Array) -> Array:
        """Convert P&L in money to the book's return. It is zero for a book that holds nothing."""
        gross = self._base
        share = pnl / gross
        if self.nonlinear.all():
            return share
        if not (self.short.any() or self.nonlinear.any()):
            return np.log1p(share, out=share, where=share > -1)
        long, short = self.long / gross, self.short / gross
        # e^y is the positive root of long x² - net x - short; each branch avoids a cancellation.
        net = share + long - short
        root = np.sqrt(net * net + 4 * long * short) + np.abs(net)
        above = np.where(net > 0, root, 2 * short)
        below = np.where(net > 0, 2 * long, root)
        # A price that falls to zero or below has no log return.
        is_log = ~self.nonlinear & (share != 0) & (above > 0) & (below > 0)
        with np.errstate(all="ignore"):
            return np.where(is_log, np.log(above / below), share)


def _line(holdings: Holdings) -> Indices:
    """Return each position's netting key, shared by those with the same P&L per notional."""
    way = (holdings.fx_power > 0) + 2 * holdings.instrument.is_margined
    currency = np.where(holdings.fx_power != 0, 4 * (holdings.fx + 1) + way, 0)
    return (holdings.factors[0] + 1 if len(holdings.factors) else 0) * 2**32 + currency


class Tail(NamedTuple):
    """A side and a level. ``long`` is the book as held, and ``short`` the book reversed."""

    side: Side
    level: float

    @property
    def probability(self) -> float:
        return 1 - self.level

    @property
    def sign(self) -> float:
        """The multiplier from the book's P&L to this side's loss: -1 for long, 1 for short."""
        return -direction(self.side)

    def losses(self, pnl: Empirical) -> Array:
        """Return the VaR and CVaR, ``(2, rows)``, of each row's sample of P&L."""
        return self.sign * np.hstack(pnl.tail(np.array([self.probability]), self.side)).T

    def around(self, count: float) -> Array:
        """Return the tail probability minus and plus one binomial s.d., for ``count`` scenarios."""
        spread = self._spread(count)
        return self.probability + np.array([-min(spread, self.probability / 2), spread])

    def errors(self, around: Array, excess: Array, squared_excess: Array, count: float) -> Array:
        """Return the standard errors of VaR and CVaR, ``(2, rows)``, from independent scenarios.

        ``around`` is the P&L at the probabilities of ``Tail.around``. ``excess`` and
        ``squared_excess`` are the mean and the mean square of the tail's losses beyond VaR.
        """
        slope = np.abs(np.diff(around)[:, 0]) / np.diff(self.around(count))
        variance = np.maximum(squared_excess - self.probability * excess**2, 0)
        return np.array(
            [slope * self._spread(count), np.sqrt(variance / (self.probability * count))]
        )

    def _spread(self, count: float) -> float:
        return (self.probability * self.level / count) ** 0.5


def tails_of(settings: RiskSettings) -> list[Tail]:
    """Return every pair of side and level in the settings, in the order of the output."""
    return [Tail(side, level) for side in settings.sides for level in settings.levels]


FIGURES = ("mu", "sigma", "VaR", "CVaR", "VaR_amount", "CVaR_amount", "VaR_error", "CVaR_error")


class Figures:
    """Risk figures, ``(FIGURES, rows, tails)``. A row is a position or a whole book.

    They are read and written in pairs, each ``(2, rows, tails)``: ``moments`` has mu and sigma, and
    the rest have VaR and CVaR, as ``returns``, as ``amounts`` of money, and as simulation
    ``errors``.
    """

    def __init__(self, values: Array) -> None:
        self.values = values
        self.moments, self.returns = values[:2], values[2:4]
        self.amounts, self.errors = values[4:6], values[6:]

    @classmethod
    def zeros(cls, rows: int, tails: list[Tail]) -> Self:
        return cls(np.zeros((len(FIGURES), rows, len(tails))))

    def __getitem__(self, row: int) -> "Figures":
        return Figures(self.values[:, row : row + 1])

    def put(self, rows: Indices | list[int], other: "Figures") -> None:
        """Copy the figures of ``other`` into these rows."""
        self.values[:, rows] = other.values


def sample_figures(pnl: Array, exposure: Exposure, tails: list[Tail]) -> Figures:
    """Return VaR, CVaR and their errors from independent samples of P&L, ``(rows, scenarios)``.

    Each row must be sorted, lowest first.
    """
    figures, count = Figures.zeros(len(pnl), tails), pnl.shape[1]
    returns = exposure.fraction(pnl)
    figures.moments.T[:] = np.column_stack([returns.mean(axis=1), returns.std(axis=1, ddof=1)])
    for column, tail in enumerate(tails):
        points = np.append(tail.probability, tail.around(count))
        edges, means = Empirical(pnl).tail(points, tail.side)
        edge = edges[:, :1]
        figures.amounts[..., column] = tail.sign * np.hstack([edge, means[:, :1]]).T
        fractions = exposure.fraction(edge), Empirical(returns).tail_mean(points[:1], tail.side)
        figures.returns[..., column] = np.maximum.accumulate(tail.sign * np.hstack(fractions).T)
        excess = np.maximum(tail.sign * (pnl - edge), 0)
        mean, square = (power.mean(axis=1) / tail.probability for power in (excess, excess**2))
        figures.errors[..., column] = tail.errors(edges[:, 1:], mean, square, count)
    return figures


def corrected_figures(
    pnl: Array, exact: Figures, book: ValuedBook, exposure: Exposure, tails: list[Tail]
) -> Figures:
    """The figures of a sample of P&L, with its linear part as a control variate.

    Each amount is the sample's, plus the ``exact`` amount of the linear part, less the sample's
    amount of that part. So only what the remainder adds has a sampling error, which is found from
    the difference of the two influence functions. ``pnl`` has the book's P&L in its first row, and
    the linear part in its second.
    """
    ordered, count = np.sort(pnl), pnl.shape[1]
    both = sample_figures(ordered, exposure, tails)
    for column, tail in enumerate(tails):
        around, (amounts, linear) = tail.around(count), both.amounts[..., column].T
        slopes = np.abs(np.diff(Empirical(ordered).tail(around, tail.side)[0])) / np.diff(around)
        excess = np.maximum(tail.sign * pnl - both.amounts[0, :, column, None], 0)
        whole, part = np.stack([slopes * (excess > 0), excess / tail.probability], axis=1)
        # A tail that options cut off has less of the linear part's error, or none.
        depth = linear[1] - linear[0]
        share = min((amounts[1] - amounts[0]) / depth, 1) if depth > 0 else 1
        amounts += share * (exact.amounts[:, 0, column] - linear)
        amounts[:] = np.minimum(np.maximum.accumulate(amounts), book.largest_loss(tail.sign))
        both.returns[:, 0, column] = tail.sign * exposure.fraction(tail.sign * amounts[None])
        noise = np.std(whole - share * part, axis=1) / np.sqrt(count)
        both.errors[:, 0, column] = np.hypot(noise, share * exact.errors[:, 0, column])
    return both[0]


def replicate_errors(figures: Figures, pnl: Array, replicates: int, tails: list[Tail]) -> None:
    """Replace the standard errors in ``figures`` by those from the spread between replicates.

    This is for stratified draws. Scenario i belongs to replicate i mod ``replicates``. If a
    replicate has fewer than two scenarios in the tail, the larger errors of independent draws stay.
    """
    length = len(pnl) // replicates
    samples = Empirical.fit(pnl[: length * replicates].reshape(length, -1).T)
    for column, tail in enumerate(tails):
        if length * tail.probability >= 2:
            errors = tail.losses(samples).std(axis=1, ddof=1) / np.sqrt(replicates)
            figures.errors[:, 0, column] = errors
