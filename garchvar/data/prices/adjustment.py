"""Tell traded prices from adjusted ones, and adjust raw prices for splits and dividends.

Returns come from the adjusted prices, and a position's value from the traded ones. A file may have
both, or a column of factors, dividends or returns beside the traded ones.

A vendor's factor may multiply or divide, may be cumulative or mark single days, and may stand
beside prices that are adjusted already. Headers do not say which, so the jumps in the prices
decide.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from garchvar.conventions import Array, Indices
from garchvar.data.prices.panel import TRADED, Panel, filled, on_days
from garchvar.data.prices.quality import LONG_GAP_DAYS
from garchvar.data.settings import Settings
from garchvar.data.tables.vocabulary import is_factor, is_payout, is_return, squeezed
from garchvar.notes import note

SPLIT = 0.17  # a log change that stands out from a day's move, as 6-for-5 does
_SHOWN = 0.4  # the least share of a split that must show in that day's price move
_SURE = 4  # standard errors
_ROUNDING = 2e-4
_AS_LOGS = (np.log1p, lambda r: np.log1p(r / 100), lambda r: r, lambda r: r / 100)


def take_traded(panel: Panel, settings: Settings) -> None:
    """Set each asset's ``traded`` prices, where its file has them beside the adjusted ones.

    Some vendors adjust by subtracting dividends, which can take old prices below zero. Those have
    no returns, so the traded prices replace them, unless `column` chose them.
    """
    for asset, prices in panel.columns():
        if TRADED not in asset.fields:
            continue
        traded = on_days(asset.auxiliary, TRADED, panel.day_numbers)
        below = len(np.unique(prices[prices < 0]))
        if below > 2 and not (settings.column or (traded < 0).any()):
            prices[:] = traded
            panel.notes.append(note("adjusted.negative", asset.name))
        asset.traded = np.where((traded > 0) & (traded < np.inf), traded, np.nan)
        if count := np.count_nonzero(np.isnan(asset.traded) & (prices > 0)):
            panel.notes.append(note("adjusted.no_traded", asset.name, count=count))


def adjust(panel: Panel) -> None:
    """Adjust the panel's prices in place for splits and dividends, and add a note on each change.

    Earlier prices are rescaled, so that each asset's last price stays as quoted.
    """
    days = panel.day_numbers
    for asset, prices in panel.columns():
        names = [n for n in asset.fields if is_factor(n) or is_return(n) or is_payout(n)]
        if asset.is_absolute or not names:
            continue
        rows, columns = filled(prices), {n: on_days(asset.auxiliary, n, days) for n in names}
        traded = prices.copy() if asset.traded is None else asset.traded
        with np.errstate(all="ignore"):
            moves = np.diff(np.log(prices[rows]))
            found = _corrections(moves, days, rows, columns)
            paid = {n: np.log1p(columns[n] / traded)[rows[1:]] for n in filter(is_payout, names)}
            found |= _from_payouts(moves + sum(found.values()), paid)
        if found:
            asset.traded, total = traded, np.sum(list(found.values()), axis=0)
            prices[rows[:-1]] /= np.exp(np.cumsum(total[::-1])[::-1])
            largest = np.abs(total).argmax()
            panel.notes.append(
                note(
                    "adjusted",
                    asset.name,
                    panel.when(rows[largest + 1]),
                    columns=[f"'{name}'" for name in found],
                    before=np.expm1(moves[largest]),
                    after=np.expm1(moves[largest] + total[largest]),
                    more=np.count_nonzero(total) - 1,
                )
            )


def _from_payouts(moves: Array, paid: Mapping[str, Array]) -> dict[str, Array]:
    """Return the columns of payouts, as log returns, by which the prices plainly fall.

    Prices beside dividends are often adjusted already. So the moves are regressed on the payouts,
    and the slope must be near -1. Payouts too small to show that hardly change the risk.
    """
    found = {}
    for name, payouts in paid.items():
        change = np.where(payouts > 0, payouts, 0)
        weight = change @ change
        is_clear = weight > (_SURE * (moves + change).std()) ** 2
        if is_clear and abs(moves @ change / weight + 1) < 0.5:
            found[name], moves = change, moves + change
    return found


def _corrections(
    moves: Array, days: Indices, rows: Indices, columns: Mapping[str, Array]
) -> dict[str, Array]:
    """Return the split and dividend corrections to the log returns, by the column that gives them.

    If the file has an adjustment factor, its return column is used only to check that factor.
    """
    names = sorted(filter(is_return, columns), key=len)
    gaps = {name: _gaps(moves, columns[name], days, rows) for name in names}
    factors = [name for name in columns if is_factor(name) and (columns[name][rows] > 0).any()]
    # Without a factor, the first return column that shows a split or a dividend gives them.
    for name, gap in () if factors else gaps.items():
        is_split = (np.abs(gap) > SPLIT / 2) & (np.abs(moves + gap) < np.abs(moves))
        is_dividend = (gap > 0) & ("ret" in squeezed(name))  # a "change" omits dividends
        if (change := np.where(is_split | is_dividend, gap, 0)).any():
            return {name: change}
    # A price move that differs from the stated return shows a split, whatever the market did.
    gap = next(filter(np.any, gaps.values()), np.zeros_like(moves))
    jumps, found = np.where(gap != 0, -gap, moves), dict[str, Array]()
    for name in factors:
        change = _by_factor(jumps, columns[name][rows])
        for earlier in found.values():  # two factors may record the same event
            change[np.isclose(np.abs(change), np.abs(earlier), rtol=0.01)] = 0
        if change.any():
            found[name], jumps = change, jumps + change
    return found


def _by_factor(moves: Array, factor: Array) -> Array:
    """Return what an adjustment factor adds to each log return; zeros if prices are adjusted.

    The price moves are regressed on the factor's log changes. A slope near 1 or -1 shows that the
    prices are raw, and gives the direction.
    """
    logs = np.log(np.where((factor > 0) & np.isfinite(factor), factor, np.nan))
    marked = np.nan_to_num(logs) != 0
    if (marked[1:] & marked[:-1] & (np.abs(np.diff(logs)) < SPLIT)).any():  # it accumulates
        readings = [np.nan_to_num(np.diff(pd.Series(logs).ffill()))]
    else:  # it marks the day of each split, or the day before
        readings = [np.nan_to_num(logs[1:]), np.nan_to_num(logs[:-1])]
    change = max(readings, key=lambda each: abs(each @ moves) * (np.abs(each) > SPLIT).any())
    if not (weight := change @ change):
        return change
    shown = -(moves @ change) / weight  # 1 or -1 if the prices jump with it, and 0 if they do not
    sign, error = np.sign(change.sum()), moves.std() / np.sqrt(weight)
    if (np.abs(change) > SPLIT).any() or abs(shown) > _SURE * error:
        return change * np.sign(shown) * (abs(shown) > _SHOWN)
    # Dividends are too small to see in the moves. Add them, unless the prices show otherwise.
    return change * sign * (sign * shown > min(_SHOWN, 1 - 3 * error))


def _gaps(moves: Array, returns: Array, days: Indices, rows: Indices) -> Array:
    """Return each stated return less the log price move, with zero where they differ by rounding.

    The returns are tried as simple and as log, in fractions and in percent. If they match the moves
    in none of these, all gaps are zero.
    """
    steps = np.diff(days[rows])
    known = np.isfinite(returns[rows[1:]]) & (steps <= max(LONG_GAP_DAYS, 2 * np.median(steps)))
    if known.sum() < 4:
        return np.zeros_like(moves)
    returns = np.nan_to_num(returns[: rows[-1] + 1])
    # A day may have a return and no price, and then the next move holds that return too.
    sums = (np.add.reduceat(as_log(returns), rows[:-1] + 1) for as_log in _AS_LOGS)
    gaps = (np.nan_to_num(each - moves, posinf=0, neginf=0) * known for each in sums)

    def size(values: Array) -> float:
        return np.quantile(np.abs(values[known]), 0.75, method="lower")

    gap = min(gaps, key=size)
    if (noise := size(gap)) > 0.1 * size(moves):
        return np.zeros_like(moves)
    gap[np.abs(gap) <= max(_ROUNDING, 10 * noise)] = 0
    # Dividends are never negative. A negative gap over skipped weekdays means missing rows.
    dates = days[rows].astype("datetime64[D]")
    doubtful = (np.busday_count(dates[:-1], dates[1:]) > 1) & (np.abs(gap) < SPLIT)
    return np.where(doubtful & (gap[doubtful] < 0).any(), 0, gap)
