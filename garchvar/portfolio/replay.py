"""Today's book in past periods: replays, the worst days, and stressed VaR.

Each factor moves from close to close as it did then or, if it has no history then, as its proxy.
"""

from datetime import date
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from garchvar.conventions import Array, Flags, Indices
from garchvar.distributions.empirical import Empirical
from garchvar.errors import ConfigError, listing
from garchvar.portfolio.factors.closes import Closes
from garchvar.portfolio.factors.forecasts import FactorForecasts
from garchvar.portfolio.factors.history import CARRIED_DAYS
from garchvar.portfolio.factors.proxies import LEAST_COMMON_DAYS, Proxies
from garchvar.portfolio.holdings import ValuedBook
from garchvar.portfolio.methods.figures import Tail
from garchvar.portfolio.pnl import PnLMatrix, blocks
from garchvar.portfolio.proxying import Proxied

#: A period is unreliable if the moves are known for less than this share of the book's risk. A
#: proxied factor counts by its correlation with its proxy.
LEAST_KNOWN = 0.5


class Replay(NamedTuple):
    """The factors' moves in some past periods, and how far each rests on proxies."""

    #: ``(factors, periods)``: simple returns or differences; NaN where there is not even a proxy.
    shocks: Array
    proxied: Flags
    #: For each period, the share of the book's risk that is proxied, and whether enough is known.
    proxied_share: Array
    is_reliable: Flags
    #: If there is one period: what stood in for each of the proxied factors.
    proxies: dict[int, str]


class HistoricalScenarios:
    """The moves of a book's factors between any two past days, up to the as-of day."""

    def __init__(self, book: ValuedBook, factors: FactorForecasts, proxied: Proxied) -> None:
        self._calendar, history = factors.calendar, factors.history
        market, names = proxied.expected or history.market, history.names
        self.closes = Closes(market, names, self._calendar.stop)
        risks = book.deltas(gross=True) * factors.tomorrow.sigma
        self._proxies, self._risk_shares = Proxies(self.closes), risks / (risks.sum() or 1.0)
        self._words = {
            factor: f"{each.proxy} (beta {each.beta:.2f})"
            for factor, name in enumerate(names)
            if (each := proxied.assets.get(name))
        }
        # The running count of the made-up days, which are those with a random part.
        own = [names[factor] for factor in self._words]
        is_made_up = (history.market.returns[own] - market.returns[own]).abs() > 0
        self._made_up = (
            is_made_up.reindex(self.closes.dates, fill_value=False).cumsum().to_numpy().T
        )

    @cached_property
    def rows(self) -> Indices:
        """The rows of ``closes`` that are the book's trading days, and the row before the first.

        Before any of its factors is listed, they are the data's days in the book's week.
        """
        history, days = self._calendar.history, self._calendar.days(0, self._calendar.stop)
        earlier = np.arange(days[0])
        if history.dated:
            earlier = earlier[np.isin(history.weekdays[earlier], history.weekdays[days])]
        rows = self.closes.days.searchsorted(history.day_numbers[np.append(earlier, days)])
        return np.unique(np.append(max(rows[0] - 1, 0), rows))

    def replay(self, starts: Indices, ends: Indices) -> Replay:
        """Return the moves from rows ``starts`` to rows ``ends`` of ``closes``, with proxies."""
        shocks = self.closes.shocks(starts, ends)
        proxied = np.isnan(shocks)
        proxied[list(self._words)] |= self._made_up[:, ends] > self._made_up[:, starts]
        fidelity, words = self._proxies.fill(shocks, starts, ends)
        is_known = self._risk_shares @ (1 - fidelity) <= 1 - LEAST_KNOWN
        is_reliable = is_known & ~np.isnan(shocks).any(axis=0)
        return Replay(
            shocks, proxied, self._risk_shares @ proxied, is_reliable, words | self._words
        )

    def reaches(self, start: date, end: date) -> bool:
        """Whether the data covers this period."""
        closes = self.closes
        return closes.dated and closes.dates[0].date() <= start and end <= closes.dates[-1].date()

    def between(self, start: date, end: date) -> Replay:
        """Return the moves between two days' closes. Raise a ConfigError if the data lacks them."""
        closes = self.closes
        if not closes.dated:
            raise ConfigError("The data has no dates to replay. Give shocks instead.")
        first, last = closes.dates[0].date(), closes.dates[-1].date()
        if end > last:
            raise ConfigError(
                f"It ends on {end}, after the as-of day, {last}. Choose earlier dates, or give "
                "shocks."
            )
        if start < first:
            raise ConfigError(
                f"It starts on {start}, but the data only on {first}. Choose later dates, or add "
                "a column that reaches back so far, such as an index, to stand in for the rest."
            )
        last_row, first_row = closes.row_of(end), closes.row_of(start)
        if first_row == last_row:
            raise ConfigError(f"The data has no close after that of {start} and up to {end}.")
        replay = self.replay(*np.array([[first_row], [last_row]]))
        if len(unknown := np.flatnonzero(np.isnan(replay.shocks))):
            raise ConfigError(
                f"There is no history of {listing([closes.names[f] for f in unknown])} from "
                f"{start} to {end}, and no column that has one shares {LEAST_COMMON_DAYS} days "
                "with it, to stand in. Add such a column to the data, or choose other dates."
            )
        return replay


STRESSED_DAYS = 250
WORST_DAYS = 10
_BLOCK_DAYS = 250


class HistoricalPnL:
    """The P&L that today's book would have made on each past day, with no time decay."""

    def __init__(self, book: ValuedBook, past: HistoricalScenarios) -> None:
        self._book, self._past = book, past
        self._dates = past.closes.dates[past.rows]
        self._over = cache(self._revalue)

    def _revalue(self, horizon: int) -> tuple[Array, Array]:
        """Return the P&L from each day to ``horizon`` days later, and the proxied share of risk.

        The P&L is NaN where the replay is unreliable, or spans a gap in the data.
        """
        rows = self._past.rows
        starts, ends = rows[:-horizon], rows[horizon:]
        pnl, proxied = np.full(len(ends), np.nan), np.zeros(len(ends))
        for block in blocks(len(ends), 1, _BLOCK_DAYS):
            shocks, _, proxied[block], is_reliable, _ = self._past.replay(
                starts[block], ends[block]
            )
            if is_reliable.any():
                shocks = shocks if is_reliable.all() else shocks[:, is_reliable]
                pnl[block][is_reliable] = PnLMatrix(self._book, shocks).total
        # A move across a hole in the data is not one of so many days.
        holes = np.append(0, np.cumsum(np.diff(self._past.closes.days[rows]) > CARRIED_DAYS))
        pnl[holes[horizon:] > holes[:-horizon]] = np.nan
        return pnl, proxied

    @property
    def known_days(self) -> Flags:
        """Whether the book's P&L is known, on each past day."""
        return ~np.isnan(self._over(1)[0])

    def worst_days(self, labels: list[str]) -> pd.DataFrame:
        """The rows of worst_days.csv: days of loss only, the worst first."""
        (pnl, proxied), rows = self._over(1), self._past.rows
        worst = np.argsort(pnl, kind="stable")[:WORST_DAYS]
        worst = worst[pnl[worst] < 0]
        parts = np.zeros((len(worst), len(labels)))
        for place, day in enumerate(worst):
            # Replay the same batch of days as for the total, so that the proxies are the same.
            size = _BLOCK_DAYS if proxied[day] else 1
            block = rows[day - day % size :][: size + 1]
            shocks = self._past.replay(block[:-1], block[1:]).shocks[:, [day % size]]
            parts[place] = PnLMatrix(self._book, shocks).whole()[:, 0]
        return pd.DataFrame(
            {
                "date": self._dates[worst + 1],
                "pnl": pnl[worst],
                "worst_position": [labels[place] for place in parts.argmin(axis=1)],
                "worst_position_pnl": parts.min(axis=1),
                "proxied_share": proxied[worst],
            }
        )

    def stressed(self, tail: Tail, horizon: int) -> dict[str, object] | None:
        """Return stressed VaR and CVaR, with the dates of the window that gives them.

        It is historical simulation on the ``STRESSED_DAYS`` consecutive days with the highest VaR.
        The sample is every move of ``horizon`` days within them. On a tie the highest CVaR wins,
        and then the earliest window. None if the P&L is not known for any whole window.
        """
        size = STRESSED_DAYS + 1 - horizon
        if len(self._dates) <= STRESSED_DAYS or size < 1:
            return None
        pnl, proxied = self._over(horizon)
        windows = sliding_window_view(pnl, size)
        if not len(firsts := np.flatnonzero(~np.isnan(windows).any(axis=1))):
            return None
        var, cvar = tail.losses(Empirical.fit(windows[firsts]))
        best = np.lexsort([-cvar, -var])[0]
        first = firsts[best]
        return {
            "start": self._dates[first + 1],
            "end": self._dates[first + STRESSED_DAYS],
            "VaR_amount": var[best],
            "CVaR_amount": cvar[best],
            "proxied_share": proxied[first : first + size].mean(),
            "searched_from": self._dates[firsts[0] + 1],
        }
