"""Decide what the numbers are: prices, returns, yields or P&L, in fractions or in percent.

Each step here compares what the numbers look like with what the user declared. It refuses, leaves
an asset out, or adds a note. It never changes the declared kind silently.
"""

from typing import NamedTuple

import numpy as np

from garchvar.conventions import Array
from garchvar.data.prices.panel import Asset, ColumnStats, Panel, Source, filled, moves_of
from garchvar.data.settings import LOG_RETURNS, PNL, PRICES, SIMPLE_RETURNS, UNCHANGED, Settings
from garchvar.data.tables.sheet import column_blocks
from garchvar.data.tables.vocabulary import (
    Quantity,
    Role,
    could_be_ticker,
    names_yield,
    role_of,
    squeezed,
)
from garchvar.errors import DataError, listing
from garchvar.notes import Note, note

# Root mean square of a day's returns. No market moves 20% a day, and few less than 0.05%.
_TOO_WILD, _TOO_CALM = 0.2, 0.0005
_LEAST_CORRELATION = 0.99
_LEVEL, _WANDERING, _SCATTERED = 0.2, 0.7, 1.5  # bounds on von Neumann's ratio
_ENOUGH = 30
_OFTEN = 10  # different values below zero; a bad tick or a code for no price gives few
_HIGHEST_YIELD, _HIGHEST_STATED_YIELD = 25.0, 60.0
_NO_RETURN = 30.0  # a median move that is too large for a return, even in percent


def add_statistics(panel: Panel, settings: Settings) -> None:
    """Set each asset's ``stats``, which say whether its values look like prices or returns."""
    for block in column_blocks(*panel.values.shape):
        for asset, stats in zip(
            panel.assets[block], _statistics(panel.values[:, block]), strict=True
        ):
            asset.stats = stats


def _statistics(values: Array) -> list[ColumnStats]:
    """Return the statistics of each column.

    Von Neumann's (1941) ratio is the mean squared difference of successive values over their
    variance.
    """
    valid = ~np.isnan(values)
    count, up, down = (np.count_nonzero(cells, axis=0) for cells in (valid, values > 0, values < 0))
    with np.errstate(all="ignore"):
        mean = values.sum(axis=0, where=valid) / count
        variance = ((values - mean) ** 2).sum(axis=0, where=valid) / count
        steps, paired = np.diff(values, axis=0), valid[1:] & valid[:-1]
        ratio = (steps**2).sum(axis=0, where=paired) / paired.sum(axis=0) / variance
        size = np.sqrt(variance + mean**2)
        # Bounded, so that one bad cell does not pass for a change of units.
        bounded = np.sqrt(np.minimum(values**2, 1).sum(axis=0, where=valid) / count)
    two_sided = np.minimum(up, down) >= np.maximum(1, 0.2 * (up + down))
    like_returns = two_sided & np.where(count >= 10, ~(ratio < 0.7), size < 0.2)
    like_prices = (up > 0.95 * count) & ((count >= 20) | (mean > 5))
    like_ratios = (count >= 50) & (abs(mean - 1) < 0.005) & (ratio > 1.5) & (variance > 0.002**2)
    like_prices &= (variance > 0) | (mean > 0.5)
    return list(map(ColumnStats, like_returns, like_prices, like_ratios, bounded, ratio))


def drop_redundant(panel: Panel, settings: Settings) -> None:
    """Drop each column that only holds the changes of a price column, and add a note.

    If `kind` asks for returns, the price column is dropped instead. Nothing is dropped if `assets`
    is set. A column holds another's changes if its uncentred correlation with the other's log
    returns or differences is above 0.99.
    """
    relative = [(asset, values) for asset, values in panel.columns() if not asset.is_absolute]
    prices = {asset.name: values for asset, values in relative if asset.stats.like_prices}
    changes = {asset.name: values for asset, values in relative if asset.stats.like_returns}
    if settings.assets or not prices or not changes:
        return
    given, spare = _unit_length(list(changes.values())), {}
    for price, values in prices.items():
        levels = np.where(values > 0, values, np.nan)
        own = _unit_length([moves_of(levels), np.diff(levels, prepend=np.nan)])
        for change in np.compress((own @ given.T).max(axis=0) > _LEAST_CORRELATION, list(changes)):
            name = price if settings.wants_returns else str(change)
            spare[name] = note("reading.redundant", change=change, price=price, spare=name)
    panel.drop(spare)
    panel.notes += spare.values()


def _unit_length(series: list[Array]) -> Array:
    """A row for each series, with NaN as zero, scaled to a Euclidean length of 1."""
    rows = np.nan_to_num(series)
    with np.errstate(all="ignore"):
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)


class _Misread(NamedTuple):
    """Why a column seems to need another setting, and the key in wording.py of the advice."""

    reason: Note
    cure: str
    is_fatal: bool = True  # else the numbers are used, with a note


def check_differences(panel: Panel, settings: Settings) -> None:
    """Find the yields, spreads and P&L that are declared as something else, or the reverse.

    An asset that cannot be used as declared is left out. One that can gets a note.
    """
    failed, keys = {}, []
    for asset, column in panel.columns():
        if found := _misread(asset, column[filled(column)], settings):
            cure = note(f"differences.{found.cure}")
            if found.is_fatal:
                failed[asset.name] = f"{found.reason} {cure}"
                keys.append("kind" if found.cure == "set_pnl" else "absolute")
            else:
                panel.notes.append(note("differences", asset.name, reason=found.reason, cure=cure))
    if len(failed) == len(panel.assets):
        first, *others = failed
        more = f" Nor can {listing(others)}." if others else ""
        raise DataError(f"{first} cannot be used: {failed[first]}{more}", keys[0])
    panel.unusable |= failed
    panel.drop(failed)


def _misread(asset: Asset, values: Array, settings: Settings) -> _Misread | None:
    """Return why these values do not fit their declared kind, or None. They must have no NaN."""
    stats, quantity, is_long = asset.stats, asset.quantity, len(values) >= _ENOUGH
    is_level = is_long and stats.ratio < (_WANDERING if stats.like_prices else _LEVEL)
    is_money = len(values) and not stats.like_prices and np.median(np.abs(values)) > _NO_RETURN
    is_large = stats.size > _TOO_WILD / 2
    if settings.kind in UNCHANGED:
        is_total = is_level and settings.kind == PNL
        return _Misread(note("differences.running_total"), "remove_kind") if is_total else None
    if settings.wants_returns:
        if asset.has_percent_signs:
            return None
        if is_level and (quantity if stats.like_prices else is_large):
            return _Misread(note("differences.level"), "remove_kind")
        if is_money:
            return _Misread(note("differences.too_large"), "set_pnl")
        if quantity is Quantity.PNL and is_large:
            return _Misread(_looks_like("P&L", "returns"), "set_pnl", settings.percent is None)
    elif asset.is_absolute:
        if stats.like_returns and stats.ratio > _SCATTERED and is_long:
            return _Misread(note("differences.twice"), "set_pnl", quantity is Quantity.PNL)
    elif not stats.like_returns:
        return _misread_as_price(asset, values, stats.ratio > _WANDERING)
    elif (quantity or is_money) and not asset.has_percent_signs:
        if quantity is Quantity.SPREAD:
            return _Misread(_looks_like("a spread", "a price"), "either")
        what = "the changes of a yield" if quantity is Quantity.YIELD else "P&L"
        return _Misread(_looks_like(what, "prices or returns"), "set_pnl")
    return None


def _misread_as_price(asset: Asset, values: Array, is_scattered: bool) -> _Misread | None:
    """Return why these values should not be read as prices with log returns, or None."""
    quantity, below = asset.quantity, np.count_nonzero(values <= 0)
    if quantity is Quantity.YIELD and _too_high_for_yield(values):
        quantity = None
    if below and (quantity or _crosses_zero(values)):
        what = "P&L" if is_scattered else quantity.value if quantity else "a spread or a yield"
        reason = note("differences.below_zero", what=what, count=below, total=len(values))
        return _Misread(reason, "set_pnl" if is_scattered else "list_it")
    if quantity is Quantity.PNL and is_scattered and len(values) >= _ENOUGH:
        return _Misread(_looks_like("P&L", "prices"), "set_pnl")
    if quantity and not _could_be_share(asset.name):
        return _Misread(note("differences.as_price", what=quantity.value), "list_it", False)
    return None


def _looks_like(what: str, declared: str) -> Note:
    """Return a note that a column looks like ``what``, though it is read as ``declared``."""
    return note("differences.looks_like", what=what, declared=declared)


def _crosses_zero(values: Array) -> bool:
    """Whether the series often passes through zero.

    CRSP marks some prices with a minus sign. Such a series leaps to the other side, while its
    absolute value hardly moves.
    """
    if len(np.unique(values[values < 0])) < _OFTEN:
        return False
    return np.abs(np.diff(np.abs(values))).sum() > 0.25 * np.abs(np.diff(values)).sum()


def mark_yields(panel: Panel, sources: list[Source], held: set[str], settings: Settings) -> None:
    """Let the yields move by differences. ``held`` are those that price a book's bonds.

    A header such as 3M counts only in a file that surely has other yields. With `absolute: false`,
    only the files of the ``held`` yields are searched.
    """
    detects = settings.absolute is not False and settings.kind in (None, PRICES)
    files = {
        s.name
        for s in sources
        if held.intersection(s.present)
        or (detects and (s.has_yields or (s.present == [s.stem] and names_yield(s.stem))))
    }
    curve = {name for source in sources if source.name in files for name in source.present}
    for asset, values in panel.columns():
        if asset.name in curve or (detects and asset.has_rate_unit):
            asset.is_absolute |= _is_yield(asset, values)


def _is_yield(asset: Asset, values: Array) -> bool:
    """Whether a column is a yield by its header or unit, and its numbers do not say otherwise."""
    if asset.quantity is not Quantity.YIELD or _statistics(values[:, None])[0].like_returns:
        return False
    values = values[filled(values)]
    if asset.has_rate_unit:
        return not _too_high_for_yield(values, _HIGHEST_STATED_YIELD)
    return not (_could_be_share(asset.name) or _too_high_for_yield(values))


def _could_be_share(asset: str) -> bool:
    """Whether a name such as PNL, OAS or CDS may be a share's ticker."""
    return could_be_ticker(asset) and len(asset) < 4


def _too_high_for_yield(values: Array, highest: float = _HIGHEST_YIELD) -> bool:
    """Whether the median is too high for a yield in percent.

    A header that looks like a tenor may be over a future's prices, and 3M is also a company.
    """
    return len(values) > 0 and bool(np.median(values) > highest)


def settle_kind(panel: Panel, settings: Settings) -> None:
    """Set ``panel.kind`` to the declared kind, or by default to prices.

    Raises a DataError if most assets look like another kind. If no kind is declared, and a header
    or percent signs show which kind of returns they are, that kind is set instead.
    """

    def most(looks_so: list[bool]) -> str:
        """Return the first flagged asset's name if at least half are flagged; else ""."""
        return panel.names[np.argmax(looks_so)] if np.mean(looks_so) >= 0.5 else ""

    assets, panel.kind = panel.assets, settings.kind or PRICES
    has_signs = all(asset.has_percent_signs for asset in assets)
    if (
        settings.wants_returns
        and not has_signs
        and (name := most([a.stats.like_prices for a in assets]))
    ):
        raise DataError(
            f"`kind` is {settings.kind}, but {name} looks like prices: it is hardly ever below "
            "zero. Set `kind: prices`; or, if these are gross returns such as 1.01, subtract 1.",
            "kind",
        )
    if panel.kind != PRICES:
        return
    if not any(a.is_absolute for a in assets) and (
        name := most([a.stats.like_returns for a in assets])
    ):
        _settle_kind_of_returns(panel, settings, name, has_signs)
    elif not settings.kind and (
        name := most([a.stats.like_gross_returns and not a.is_absolute for a in assets])
    ):
        raise DataError(
            f"{name} scatters around 1, like gross returns rather than prices. If so, subtract 1 "
            "and set `kind: simple_returns`; if these are prices, set `kind: prices`.",
            "kind",
        )
    elif settings.percent:
        raise DataError(
            "`percent` is for returns, and the numbers look like prices. Remove it, or set `kind`.",
            "percent",
        )


def _settle_kind_of_returns(
    panel: Panel, settings: Settings, example: str, has_signs: bool
) -> None:
    """Set ``panel.kind`` to log or simple returns, from the header or from percent signs.

    The two look alike as numbers. So a DataError is raised if there is no such evidence, or if
    `kind` says prices.
    """
    said = {_kind_in_header(source.label) for source in panel.sources}
    if said == {None} and has_signs:
        said = {SIMPLE_RETURNS}
    if settings.kind is None and len(said) == 1 and (kind := said.pop()):
        panel.kind, header = kind, not has_signs and panel.source.label
        panel.notes.append(note("reading.kind", kind=kind, header=header))
        return
    in_percent = (
        np.median([a.stats.size for a in panel.assets]) > _TOO_WILD and not settings.percent
    )
    raise DataError(
        f"{example} looks like returns, not prices: it scatters on both sides of zero. Set `kind` "
        "to log_returns or simple_returns"
        f"{', and `percent: true`, for they seem to be in percent' if in_percent else ''}. "
        "For P&L or other differences, set `kind: pnl`.",
        "kind",
    )


def _kind_in_header(label: str) -> str | None:
    """Return "log_returns" or "simple_returns" if a header says which; else None."""
    letters = squeezed(label) if role_of(label) is Role.RETURN else ""
    return LOG_RETURNS if "log" in letters else SIMPLE_RETURNS if "simple" in letters else None


def check_units(panel: Panel, settings: Settings) -> list[Note]:
    """Return notes on returns that seem to be in the wrong unit, percent or fractions.

    That mistake would make VaR wrong by a factor of 100.

    Raises a DataError if most seem to be in percent and ``percent`` is not set.
    """
    sizes = {asset.name: asset.stats.size for asset in panel.assets if not asset.has_percent_signs}
    if not sizes:
        return []
    typical, largest = np.median(list(sizes.values())), max(sizes, key=sizes.__getitem__)
    if settings.percent:
        return [note("units.too_small", size=typical)] if typical / 100 < _TOO_CALM else []
    if settings.percent is None and typical > _TOO_WILD:
        raise DataError(
            f"The returns of {largest} seem to be in percent: as fractions, a typical move would "
            f"be {sizes[largest]:.0%} or more. Set `percent: true`, or `percent: false` if they "
            "are fractions. For P&L, set `kind: pnl` instead.",
            "percent",
        )
    return [
        note("units.too_large", n, size=size) for n, size in sizes.items() if size > _TOO_WILD / 2
    ]
