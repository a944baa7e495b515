"""Find which asset each row of a long table belongs to, and name the assets.

A long table has a row for each asset and day. Tickers change and pass to other companies. So where
a table has a permanent identifier (a "code"), such as CRSP's PERMNO, each code is one asset, which
is then named by its ticker.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from garchvar.conventions import Indices
from garchvar.data.settings import Settings
from garchvar.data.tables.dates import Days
from garchvar.data.tables.numbers import is_missing, is_number
from garchvar.data.tables.table import Table
from garchvar.data.tables.vocabulary import (
    ASSET_ROLES,
    CLOSE_ROLES,
    FIELD_ROLES,
    ISSUES,
    LASTING_CODES,
    SECURITY_NUMBERS,
    Role,
    match_names,
    matched,
    role_of,
    squeezed,
    words_of,
)
from garchvar.errors import DataError, listing
from garchvar.notes import Note, note

_MOST_COLUMNS = 16  # searched for tickers under an unknown header
_NUMBERS = ("permno", "lpermno", "gvkey", *SECURITY_NUMBERS)


def find_asset_column(
    table: Table, columns: list[int], days: Days | None, given: str | None
) -> int | None:
    """Return the index of the column that names each row's asset, or None if there is none.

    ``given`` is the header that the user set. Without it, the column is detected.
    """
    if given:
        return table.position(given, "asset_column")
    if table.header.owners or len(columns) < 2:
        return None
    known = [column for role in ASSET_ROLES for column in columns if table.roles[column] is role]
    # A security number is as good as a ticker, but the ticker is the name that people use.
    known.sort(key=lambda column: table.labels[column].casefold() in _NUMBERS)
    headed = [column for column in known if _is_as_headed(table, column, days)]
    # Prefer a column that varies to a constant one, such as a market's code.
    several = [column for column in headed if len(table.distinct(column)[0]) > 1]
    if headed:
        return several[0] if several and _separates(table, several[0], days) else headed[0]
    unknown = (c for c in columns[:_MOST_COLUMNS] if table.roles[c] in (None, Role.COUNTER))
    return next((c for c in unknown if _has_names(table, c) and _separates(table, c, days)), None)


def _is_as_headed(table: Table, column: int, days: Days | None) -> bool:
    """Whether a column headed Ticker or Name really holds names of assets.

    It may hold prices instead, as NAME and COIN are also tickers.
    """
    names = table.distinct(column)[0]
    numbers = list(filter(is_number, names))
    has_fractions = not table.is_text[column] and re.search("[.,]", "".join(numbers))
    has_words = any(set(names).difference(numbers))
    if has_fractions or not any(names) or not (has_words or all(map(str.isdigit, names))):
        return False
    is_ticker = table.roles[column] is Role.TICKER
    if len(names) == 1:
        return is_ticker or has_words
    return (is_ticker and has_words and bool(table.is_text[column])) or _dates_recur(days)


def _has_names(table: Table, column: int) -> bool:
    """Whether a column has words, or codes with a leading zero, other than times or field names."""
    cells = table.sample(column)
    names = [cell for cell in cells if not is_number(cell) or re.fullmatch(r"0\d+", cell)]
    if any(re.match(r"\d+:\d\d", name) or role_of(name) in CLOSE_ROLES for name in names):
        return False
    return len(names) > len(cells) / 10


def _dates_recur(days: Days | None) -> bool:
    """Whether many days have more than one row."""
    return days is not None and len(days) >= 1.3 * len(np.unique(days))


def _separates(table: Table, column: int, days: Days | None) -> bool:
    """Whether days have several rows, and this column nearly always tells those rows apart."""
    names, places = table.distinct(column)
    if days is None or not _dates_recur(days) or 2 * len(names) > len(days):
        return False
    pairs = np.unique(days, return_inverse=True)[1] * len(names) + places
    return len(np.unique(pairs)) > 0.95 * len(days)


def split_label(label: str) -> tuple[str, str] | None:
    """The asset and the field in a header such as AAPL.Close, Close_AAPL or ('Close', 'AAPL')."""
    if pair := re.fullmatch(r"\('(.*)', '(.*)'\)", label):
        cuts = [(pair[1], pair[2])]
    else:
        marks = re.finditer(r"[\s._:|/-]+", label)
        cuts = [(label[: mark.start()], label[mark.end() :]) for mark in marks]
    splits = [
        (asset, field)
        for asset, field in [*cuts, *((right, left) for left, right in cuts)]
        if asset and role_of(field) in FIELD_ROLES
    ]
    return max(splits, key=lambda split: len(split[1]), default=None)


def named_in_stem(wanted: Iterable[str], stem: str) -> str | None:
    """Return the name in ``wanted`` that occurs in a file's name, as AAPL does in "aapl_us_d".

    ``stem`` is the file's name without its extension. Only whole words match, in any case. The
    result is None unless exactly one name matches.
    """
    words = f" {' '.join(words_of(stem))} "
    places = {name: words.find(f" {' '.join(words_of(name))} ") for name in wanted}
    # A name of one or two characters must start the file's name: BRK-B.csv does not hold B.
    found = [name for name, place in places.items() if place == 0 or (place > 0 and len(name) > 2)]
    return found[0] if len(found) == 1 else None


_HANDOVER = np.timedelta64(12, "D")


class TickerPeriod(NamedTuple):
    """The days from ``first`` to ``last`` on which a security had a ticker."""

    last: np.datetime64
    first: np.datetime64
    code: str
    ticker: str


class RowAssets(NamedTuple):
    """The asset of each row of a long table, and the column that gives it."""

    names: list[str]  # tickers; or identifiers such as PERMNO, if there are ``periods``
    places: Indices  # each row's index in ``names``
    column: int
    periods: Sequence[TickerPeriod] = ()

    def asked_for(self, wanted: list[str]) -> set[str]:
        """Return the entries of ``names`` that ``wanted`` selects, by name or by any past ticker.

        The tickers that matched are in the result too.
        """
        found = matched(wanted, [*self.names, *(t.ticker for t in self.periods)])
        return found | {each.code for each in self.periods if each.ticker in found}


def find_row_assets(table: Table, column: int, days: Days | None, settings: Settings) -> RowAssets:
    """Return the asset of each row of a table that has a row for each asset and day.

    Assets are told apart by a permanent identifier, such as PERMNO, if the table has one and
    `asset_column` is not set. Otherwise ``column`` gives them.
    """
    if days is not None and not settings.asset_column and (keyed := _by_code(table, column, days)):
        return keyed
    tickers, places = table.distinct(column)
    if len(set(tickers) - {""}) == 1:  # some files name their one asset on the first row only
        return RowAssets([max(tickers)], np.zeros_like(places), column)
    return RowAssets(tickers, places, column)


def _by_code(table: Table, column: int, days: Days) -> RowAssets | None:
    """Return each row's asset by an identifier such as PERMNO or ISIN; None if none is usable.

    If there is a column of issue numbers, the number is appended after a hyphen.
    """
    words = {squeezed(table.labels[c]): c for c in table.used}
    for word in (*LASTING_CODES, *SECURITY_NUMBERS):
        if word in words and not any(map(is_missing, table.distinct(words[word])[0])):
            break
    else:
        return None
    key = words[word]
    if column == key:
        column = next((words[w] for w in ("ticker", "tic", "symbol") if w in words), key)
    codes, owners = table.distinct(key)
    codes = [code.removesuffix(".0") for code in codes]
    for issue in [words[w] for w in ISSUES if w in words][:1]:  # as in Compustat
        numbers, within = table.distinct(issue)
        pairs, owners = np.unique(owners * len(numbers) + within, return_inverse=True)
        codes = [f"{codes[p // len(numbers)]}-{numbers[p % len(numbers)]}" for p in pairs]
    tickers, places = table.distinct(column)
    rows = pd.DataFrame({"code": owners, "ticker": places, "day": days}).dropna()
    spans = rows.groupby(["code", "ticker"])["day"].agg(["max", "min"])
    if len(spans) > len(codes) and rows.drop_duplicates().duplicated(["code", "day"]).any():
        return None  # one code is listed in two places at once
    periods = [
        TickerPeriod(last, first, codes[code], "" if column == key else tickers[ticker])
        for (code, ticker), (last, first) in zip(spans.index, spans.to_numpy("M8[D]"), strict=True)
    ]
    found = RowAssets(codes, owners, key, periods)
    return found if word in LASTING_CODES else _without_renumberings(found)


def _without_renumberings(owners: RowAssets) -> RowAssets:
    """Merge the old and new identifiers of a share that got a new ISIN or CUSIP, as at a split.

    Two are merged if one ends and the other begins within 12 days, under the same ticker.
    """
    ordered = sorted(owners.periods, key=lambda each: each.first)
    ends = {each.code: each.last for each in sorted(ordered, key=lambda each: each.last)}
    same: dict[str, str] = {}
    latest: dict[str, TickerPeriod] = {}
    for each in ordered:
        old = latest.get(each.ticker) if each.ticker else None
        goes_on = old and ends[old.code] == old.last < each.first <= old.last + _HANDOVER
        same.setdefault(each.code, same[old.code] if old and goes_on else each.code)
        latest[each.ticker] = each
    places, names = pd.factorize(np.array([same.get(code, code) for code in owners.names], object))
    periods = [each._replace(code=same[each.code]) for each in ordered]
    return RowAssets(list(names), places[owners.places], owners.column, periods)


def name_securities(
    periods: Iterable[TickerPeriod], settings: Settings
) -> tuple[dict[str, str], dict[str, Note]]:
    """Choose an asset name for each security. Return two dicts keyed by identifier, such as PERMNO.

    The first gives the name: the one used in `assets`, or else the latest ticker. If another
    security has had that ticker too, the identifier itself is the name.

    The second has a note on each security whose ticker changed or was shared, up to `end`.
    """
    end = np.datetime64(settings.end or "9999-12-31")
    held, holders = defaultdict(list), defaultdict(list)  # the periods, by code and by ticker
    for each in sorted(periods, key=lambda each: (each.first <= end, min(each.last, end))):
        held[each.code].append(each)
        holders[each.ticker].append(each)
    holders.pop("", None)
    asked: dict[str, str] = {}
    for name in match_names(settings.assets or [], [*held, *holders]).values():
        code = name if name in held else _last_holder(holders[name], end)
        if asked.setdefault(code, name) != name:
            raise DataError(
                f"{asked[code]} and {name} are one security, {code}. Keep one in `assets`.",
                "assets",
            )
    names, notes = {}, {}
    for code, own in held.items():
        named = [each for each in own[::-1] if each.ticker]
        is_own = named and all(each.code == code for each in holders[named[0].ticker])
        names[code] = asked.get(code, named[0].ticker if is_own else code)
        tickers = [*dict.fromkeys(each.ticker for each in named if each.first <= end)][::-1]
        others = sorted({p.code for t in tickers for p in holders[t] if p.first <= end} - {code})
        if others or len(tickers) > 1:
            notes[code] = note("ticker", names[code], security=code, tickers=tickers, others=others)
    return names, notes


def _last_holder(periods: list[TickerPeriod], end: np.datetime64) -> str:
    """Return the identifier of the last security to have a ticker, up to the day ``end``.

    ``periods`` are those of one ticker. Two securities that have it at once raise a DataError.
    """
    last = periods[-1]
    rivals = {t.code for t in periods if t.first <= end and t.last >= min(last.last, end)}
    if len(rivals) > 1:
        raise DataError(
            f"{last.ticker} is the ticker of {listing(sorted(rivals))} at once. Name one of these "
            "in `assets`.",
            "assets",
        )
    return last.code
