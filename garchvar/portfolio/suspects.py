"""Find suspect values in the last rows of the data, name their likely cause, and replace them."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import PORTFOLIO, Array, day_text
from garchvar.data import LastLine, Market, split_like
from garchvar.errors import listing
from garchvar.notes import Note
from garchvar.portfolio.currencies import legs_of, with_crosses
from garchvar.portfolio.daily import DailyRisk
from garchvar.portfolio.exchanges import calendar_of, is_holiday
from garchvar.portfolio.forecast import BookForecast
from garchvar.portfolio.screening import Outlier, Screen

SUSPECT, EVERY_ASSET = "suspect", "*"
_MORE_SERIOUS = ("failed", "mismatch", "expired")
#: A number of decimals is rare if less than this share of a column has it. Where trailing zeros are
#: dropped, one price in a hundred lacks its cents, and one in ten lacks a digit.
RARE_SPELLING = 0.03
#: A split's ratio may be missed by this many usual moves, within these bounds on the log return.
_SLACK, _SLACK_BOUNDS = 3, (0.03, 0.15)
#: A move undoes the one before if this share of it is left at most.
_UNDONE = 0.2
#: A regressor's last change is suspect above this ratio, and above this many times its largest
#: earlier log change, given this many values. VIX's record ratio is 2.2.
_JUMP, _JUMP_IN_RECORDS, _JUMP_SAMPLE = 3, 1.5, 100


@dataclass(frozen=True)
class Suspicion:
    """One reason to doubt the last rows of some assets' data."""

    assets: list[str]
    reason: str
    #: The moves to use in place of the suspect ones, by asset and row, oldest first. NaN drops one.
    replacements: dict[tuple[str, int], float] = field(default_factory=dict)
    #: The data's note on it, if it will last for many days. Its confirmation is then remembered.
    lasting: Note | None = None
    #: Whether a file seems to be truncated.
    is_cut: bool = False


def cut_lines(market: Market, screen: Screen, held: Collection[str]) -> Iterator[Suspicion]:
    """Yield a suspicion for each file whose last line seems truncated, as by a broken download."""
    for source in market.sources:
        line, assets = source.last_line, [asset for asset in source.assets if asset in held]
        if line is None or not assets:
            continue
        move = screen.move_of(line.asset) if line.asset else None
        if move and line.day not in (None, market.returns.index[move.row]):
            move = None
        if not _is_cut(line, move, market, screen):
            continue
        end = f"at '{line.text}'" if line.text else "before its last value"
        reason = (
            f"the last line of {Path(source.name).name} (line {line.number}) looks cut short: it "
            f"stops {end}. Fetch the file again."
        )
        if move and move.name in held:
            yield Suspicion(
                [move.name], reason, {(move.name, move.row): move.expected}, is_cut=True
            )
        else:
            yield Suspicion(assets, reason, is_cut=True)


def regressor_jumps(market: Market) -> Iterator[Suspicion]:
    """Yield a suspicion for each regressor whose last value jumped far more than ever before.

    That one value goes straight into tomorrow's variance.
    """
    for name, values in market.regressors.items():
        known = values.loc[: market.returns.index[-1]].dropna().to_numpy()
        if len(known) < _JUMP_SAMPLE or not (known[:-1] > 0).all():
            continue
        with np.errstate(divide="ignore", invalid="ignore"):
            *earlier, last = np.abs(np.diff(np.log(known)))
        if last > max(np.log(_JUMP), _JUMP_IN_RECORDS * max(earlier)):
            reason = (
                f"this regressor went from {known[-2]:g} to {known[-1]:g} on its last day, far "
                "more than it has ever moved. It looks like a bad value."
            )
            yield Suspicion([str(name)], reason)


def _is_cut(line: LastLine, move: Outlier | None, market: Market, screen: Screen) -> bool:
    """Whether a file's last number seems truncated. ``move`` is the one that ends on it.

    It does if the column never has so few decimals. If it seldom has, the price must also have
    fallen, since dropping digits lowers a number. A whole number must have lost digits.
    """
    if move is None or line.share == 0:
        return line.share == 0
    if line.share < RARE_SPELLING and move.excess < -move.usual / 2:
        return True
    levels = line.is_shorter and _last_levels(market, move.name)
    return bool(levels and _is_truncated(*levels) and screen.outliers([move.name]))


def repeated_rows(
    market: Market, screen: Screen, held: Collection[str], calendars: Mapping[str, str]
) -> Iterator[Suspicion]:
    """Yield a suspicion if the last row repeats the one before, for the book or a whole file.

    Some feeds repeat the last prices on a holiday, and that is no fault.
    """
    files = [each.assets for each in market.sources if any(a in held for a in each.assets)]
    rows = screen.repeated([held, *files])

    def was_open(asset: str) -> bool:
        moves = market.returns[asset].dropna()
        return not is_holiday(calendar_of(moves, calendars), moves.index[-1:])[0]

    if assets := [asset for asset in rows if asset in held and was_open(asset)]:
        day = day_text(market.returns.index[max(rows.values())])
        reason = (
            f"the row of {day} repeats the one before, for {listing(assets, 3)}. The feed may "
            "not have been updated."
        )
        yield Suspicion(assets, reason, dict.fromkeys(rows.items(), np.nan))


def doubtful_units(market: Market, held: Collection[str]) -> Iterator[Suspicion]:
    """Yield a suspicion for each column whose unit is in doubt, as its VaR may be far off."""
    for note in market.every_note:
        if note.kind in ("units", "erratic") and (note.asset is None or note.asset in held):
            assets = [note.asset] if note.asset else sorted(held)
            yield Suspicion(assets, replace(note, asset=None).message)


def changed_units(market: Market, held: Collection[str], windows: list[Any]) -> Iterator[Suspicion]:
    """Yield a suspicion for each price whose unit changed within the longest fitting window."""
    for note in market.every_note:
        if note.code == "unit_change" and note.asset and note.asset in held:
            days = market.returns[note.asset].dropna().index
            days = days if "expanding" in windows else days[-max(windows) :]
            if not isinstance(days, pd.DatetimeIndex) or str(note.day) >= day_text(days[0]):
                yield Suspicion([note.asset], replace(note, asset=None).message, {}, note)


def outsize_move(market: Market, move: Outlier, can_split: bool) -> Suspicion:
    """Describe an outsize last move, with its likely cause and the move to use in its place."""
    name, is_absolute = move.name, move.name in market.absolute
    size = f"{move.move:+,.6g}" if is_absolute else f"{np.expm1(min(move.move, 50)):+,.1%}"
    reason = f"a move of {size} on {day_text(market.returns.index[move.row])}"
    if levels := _last_levels(market, name):
        reason += " (from {:,.8g} to {:,.8g})".format(*levels)
    reason += f" is {abs(move.move) / move.usual:,.0f} times the usual" if move.usual else " is new"
    reason += ", and its peers do not share it." if move.has_peers else "."
    moves = market.returns[name].to_numpy()
    before = int(np.flatnonzero(~np.isnan(moves[: move.row]))[-1])
    if abs(both := moves[before] + move.move) < _UNDONE * abs(move.move):
        reason += " It undoes the move before, so the price before may be a bad tick."
        return Suspicion([name], reason, {(name, before): 0.0, (name, move.row): both})
    reason += f" It looks like {_cause(market, move, can_split)}."
    return Suspicion([name], reason, {(name, move.row): move.expected})


def _cause(market: Market, move: Outlier, can_split: bool) -> str:
    """Return the likely cause of an outsize move in words, such as a split or a slipped decimal."""
    change, slack, causes = move.excess, float(np.clip(_SLACK * move.usual, *_SLACK_BOUNDS)), []
    if levels := _last_levels(market, move.name):
        before, now = levels
        if _is_truncated(before, now):
            causes.append("a number cut short")
        if move.name in market.absolute:
            change, slack = np.log(now / before) if now * before > 0 else 0.0, _SLACK_BOUNDS[1]
    elif move.name in market.absolute:
        return "a bad value"
    if (places := round(change / np.log(10))) and abs(change - places * np.log(10)) < slack:
        causes.append(f"a slipped decimal ({'×' if places > 0 else '÷'}{10 ** abs(places):,})")
        can_split &= abs(places) == 1
    if can_split and move.name not in market.absolute and (split := split_like(change, slack)):
        causes.append(f"a {split} split")
    return " or ".join(causes) or "a bad tick, unless there was news"


def _last_levels(market: Market, asset: str) -> list[float]:
    """Return an asset's last two prices; none if the data holds only returns."""
    return [] if market.prices is None else market.prices[asset].dropna().iloc[-2:].tolist()


def _is_truncated(before: float, now: float) -> bool:
    """Whether ``now`` is the first digits of a number near ``before``, as 1 is of 180."""
    if now < 1 or now % 1 or before < 5 * now:
        return False
    scales = 10.0 ** np.arange(1, 10)
    return bool(((now * scales < 1.1 * before) & (0.9 * before < (now + 1) * scales)).any())


def without(market: Market, suspicions: Sequence[Suspicion]) -> Market:
    """Return the data with each suspect move replaced, and the prices adjusted to match."""
    old, prices = market.returns, market.prices
    returns = old.to_numpy(copy=True)
    levels = None if prices is None else prices.to_numpy(copy=True)
    for (asset, row), move in (pair for each in suspicions for pair in each.replacements.items()):
        returns[row, column := old.columns.get_loc(asset)] = move
        if prices is not None and levels is not None:
            # Count from the end, as undated prices and returns have different row numbers.
            later, own = np.isfinite(old.to_numpy()[row + 1 :, column]).sum(), levels[:, column]
            before, last = np.flatnonzero(~np.isnan(prices.to_numpy()[:, column]))[-2 - later :][:2]
            own[last] = (
                own[before] + move if asset in market.absolute else own[before] * np.exp(move)
            )
    rows = slice(-1 if np.isnan(returns[-1]).all() else None)

    def like(frame: pd.DataFrame | None, values: Array | None) -> pd.DataFrame | None:
        return None if frame is None else pd.DataFrame(values, *frame.axes, copy=False).iloc[rows]

    return with_crosses(
        replace(market, returns=like(old, returns), prices=like(prices, levels)), old
    )


def find_suspects(
    market: Market, today: DailyRisk, limits: Callable[[], pd.DataFrame]
) -> list[Suspicion]:
    """Return every reason to doubt the last rows of the data, the most certain first.

    A move that one of them explains is not listed again. ``limits`` gives the day's limit checks.
    """
    valued = [risk for risk in today.risks.values() if risk.valued and risk.book]
    if not valued:
        return []
    risk = max(valued, key=lambda risk: len(risk.forecasts))
    assert risk.valued and risk.book
    # A bad price in the benchmark moves the limit that is set by it.
    compared = risk.book.benchmark.assets if risk.book.benchmark else []
    # A cross rate is checked by its legs. Like the benchmark's, their moves always matter.
    columns = [*risk.valued.columns, *compared]
    compared = [*compared, *(leg for column in columns for leg in legs_of(column))]
    screen, held = Screen(market), dict.fromkeys(c for c in columns + compared if not legs_of(c))
    found = [
        *cut_lines(market, screen, held),
        *repeated_rows(market, screen, held, risk.book.calendars),
        *doubtful_units(market, held),
        *regressor_jumps(market),
    ]
    explained = {asset for each in found for asset, _ in each.replacements}
    moves = screen.outliers([asset for asset in held if asset not in explained])
    if risk.context.joint and (own := [each for each in moves if each.name not in compared]):
        # However small a move, it matters if it could take the book across a limit.
        headroom = (limits()["limit"] - limits()["amount"]).abs().min()
        own = screen.material(risk.valued, own, np.inf if pd.isna(headroom) else headroom)
        moves = own + [each for each in moves if each.name in compared]
    prices = {asset for p in risk.book.positions if p.type != "cash" for asset in p.assets}
    found += [outsize_move(market, each, each.name in prices) for each in moves]
    windows = [each.context.settings.window for each in valued]
    return [*found, *changed_units(market, held, windows)]


def unconfirmed(suspicion: Suspicion, confirm: Collection[str]) -> Suspicion | None:
    """Return the suspicion without the assets that the user confirmed; None if none is left."""
    assets = [asset for asset in suspicion.assets if asset not in confirm]
    if EVERY_ASSET in confirm or not assets:
        return None
    replacements = {
        cell: move for cell, move in suspicion.replacements.items() if cell[0] not in confirm
    }
    return replace(suspicion, assets=assets, replacements=replacements)


def with_suspect_status(risk: BookForecast, assets: Collection[str]) -> BookForecast:
    """The forecast with the status suspect on each position in these assets, and on the total."""
    if risk.book is None:
        return risk
    regressors = risk.model.process.columns
    assets = {*assets, *(c for c in risk.book.assets if legs_of(c).keys() & assets)}
    labels = [label for label, p in risk.book.items() if assets & {*p.columns, *regressors}]
    table = risk.table
    rows = table["position"].isin([*labels, PORTFOLIO]) & ~table["status"].isin(_MORE_SERIOUS)
    return replace(risk, table=table.assign(status=table["status"].mask(rows, SUSPECT)))
