"""Each period's figures beside its outcome."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from garchvar.conventions import Array
from garchvar.distributions.empirical import Empirical
from garchvar.portfolio.measures.base import PnLDistribution
from garchvar.portfolio.measures.exposure import Exposure
from garchvar.portfolio.measures.sampled import Sampled
from garchvar.portfolio.measures.tails import Figures, Tail, ordered_figures
from garchvar.portfolio.scenarios.base import BLOCK_CELLS

_FIGURES = ("mu", "sigma", "VaR", "CVaR", "VaR_amount", "CVaR_amount")


class _Unread(NamedTuple):
    row: dict[str, Any]
    pnl: Array
    exposure: Exposure


class Rows:
    """Samples of P&L are read many periods at a time, as one takes nearly as long as sixty."""

    def __init__(self, tails: list[Tail]) -> None:
        self._tails = tails
        self._rows: list[dict[str, Any]] = []
        self._unread: list[_Unread] = []

    def add(self, first_row: int, total: PnLDistribution, realized: Array) -> None:
        """``realized`` is each position's P&L."""
        amount, fraction = total.exposure.total(realized)
        row: dict[str, Any] = {"row": first_row, "value": total.book.value.sum()}
        row |= {"realized": fraction, "realized_amount": amount}
        self._rows.append(row)
        if not isinstance(total, Sampled):
            row |= {"pit": total.pit(amount), **_of_book(total.figures, 0)}
            return
        pnl, unread = total.sample(), self._unread
        if unread and (len(pnl) != len(unread[0].pnl) or len(unread) * len(pnl) >= BLOCK_CELLS):
            self._read()
        self._unread.append(_Unread(row, pnl, total.exposure))

    def table(self) -> pd.DataFrame:
        """A row for each period and tail."""
        if self._unread:
            self._read()
        series = {key: np.array([row[key] for row in self._rows]) for key in self._rows[0]}
        tails = len(self._tails)
        return pd.DataFrame(
            {key: a.ravel() if key in _FIGURES else a.repeat(tails) for key, a in series.items()}
        )

    def _read(self) -> None:
        rows, samples, exposures = zip(*self._unread, strict=True)
        pnl = Empirical.fit(np.array(samples))
        figures = ordered_figures(pnl.ordered, Exposure.stacked(exposures), self._tails)
        pits = pnl.cdf(np.array([[row["realized_amount"]] for row in rows]))
        for book, row in enumerate(rows):
            row |= {"pit": pits[book, 0], **_of_book(figures, book)}
        self._unread = []


def _of_book(figures: Figures, book: int) -> dict[str, Array]:
    return {name: getattr(figures, name)[book] for name in _FIGURES}
