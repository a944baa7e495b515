"""Find which columns of a table hold the values, and which asset each belongs to.

There are four layouts. *Wide* has a column for each asset. *Single* has the fields of one asset,
such as open, high, low and close. *Long* has a row for each asset and day. *Stacked* has several
fields for each of several assets.
"""

import re
from collections import defaultdict
from itertools import permutations
from typing import Any

import numpy as np

from garchvar.conventions import Array, Flags
from garchvar.data.prices.panel import CLOSE, HIGH, LOW, OPEN, TRADED, VARIANCE
from garchvar.data.prices.tickers import find_asset_column, split_label
from garchvar.data.settings import Settings
from garchvar.data.tables.dates import Days
from garchvar.data.tables.numbers import is_number
from garchvar.data.tables.table import Table
from garchvar.data.tables.vocabulary import (
    BAR_ROLES,
    CLOSE_ROLES,
    DATE_ROLES,
    FIELD_ROLES,
    PRICE_ROLES,
    Role,
    could_be_ticker,
    is_adjusted,
    is_factor,
    is_payout,
    is_return,
    match_names,
    matched,
    role_of,
    unnumbered,
    words_of,
)
from garchvar.errors import DataError, did_you_mean
from garchvar.notes import Note, note

_MOST_FIELDS = 150  # more columns than this, without a bar, are separate assets
_MOST_UNNAMED_FIELDS = 16
_BAR_LETTERS = {"o": OPEN, "h": HIGH, "l": LOW, "c": CLOSE}  # in capitals they are tickers

#: The headers of some columns, by column index.
_Headers = dict[int, str]
#: A layout's name, and the asset of each column of values: blank if the header does not name one.
_Found = tuple[str, dict[int, str]]


class Layout:
    """Works out which of ``columns``, those beside the dates, hold the values of which asset.

    ``days`` is None in a table without dates. Choices made on weak evidence are left in ``notes``.
    """

    def __init__(
        self, table: Table, columns: list[int], days: Days | None, settings: Settings
    ) -> None:
        self._table, self._days, self._settings = table, days, settings
        self._labels, self._names, self._roles = table.labels, table.names, table.roles
        self.notes: list[Note] = []
        #: For each column of values: its open, high, low, close, variance and adjustment columns.
        self.auxiliary = defaultdict[int, dict[str, int]](dict)
        name = settings.measure_column
        measures = _measure_columns(table, columns, name) if name else {}
        columns = [column for column in columns if column not in measures]
        self.asset_column = find_asset_column(table, columns, days, settings.asset_column)
        others = [column for column in columns if column != self.asset_column]
        self._texts = [c for c in others if table.is_text[c] and not self._is_garbled_price(c)]
        #: The header of each column of numbers.
        self._values = {
            c: table.labels[c]
            for c in others
            if c not in self._texts and not self._counts_rows(c, others)
        }
        self._is_priced = bool(_with_roles(self._values, *PRICE_ROLES))
        self._absolute = self._absolute_columns()
        self._fields = {c: _BAR_LETTERS.get(label, label) for c, label in self._values.items()}
        self.name, self.assets = (
            self._stacked() or self._named_columns() or self._one_field() or self._wide()
        )
        self._add_variances(measures)

    def _note(self, code: str, column: int, **values: Any) -> None:
        self.notes.append(note(code, column=self._names[column], **values))

    def _add_variances(self, measures: dict[int, str]) -> None:
        """Give each column that `measure` names to the column of values of its asset."""
        columns = {asset: column for column, asset in self.assets.items()}
        first = next(iter(columns))
        for column, owner in measures.items():
            found = match_names([owner], columns) if owner else {}
            if not found and len(self.assets) + len(measures) > 2:
                raise DataError(
                    f"It is not clear whose variance '{self._names[column]}' is. Head it "
                    f"with its asset, as in {first}_{self._settings.measure}, or set "
                    "`column` if the table has one asset.",
                    "measure",
                )
            self.auxiliary[columns[found.get(owner, first)]][VARIANCE] = column

    def _absolute_columns(self) -> list[int]:
        """Return the columns that `absolute` declares to be assets.

        A header such as Spread would otherwise be taken for a field of another asset.
        """
        names = {c: self._names[c] for c in self._values}
        listed = matched(self._settings.absolute_names, names.values())
        if self._settings.absolute is True and not self._is_priced:
            listed = {name for name in names.values() if words_of(name) == ["spread"]}
        return [c for c in _with_roles(self._values, None, Role.OTHER) if names[c] in listed]

    def _is_garbled_price(self, column: int) -> bool:
        """Whether a price column has text such as "12.5 pts". It is refused, not skipped."""
        if self._roles[column] not in PRICE_ROLES or could_be_ticker(self._labels[column]):
            return False
        return any(re.search(r"\d", cell) for cell in self._table.sample(column))

    def _counts_rows(self, column: int, columns: list[int]) -> bool:
        """Whether a column only numbers the rows."""
        if self._roles[column] not in (Role.COUNTER, *DATE_ROLES) or len(columns) < 2:
            return False
        if not all(cell.removesuffix(".0").isdigit() for cell in self._table.sample(column)):
            return False
        if self._labels[column] or not any(self._labels):
            values = self._table.values([column])[:, 0]
            return bool((np.abs(np.diff(values)) == 1).sum() >= 0.5 * (len(values) - 1))
        return True

    def _stacked(self) -> _Found | None:
        """Return the layout with several fields for each asset, or None if it does not fit.

        The assets are named in a second header row, or in headers such as AAPL.Close.
        """
        if owners := self._table.header.owners:
            parts = {c: (owners[c], label) for c, label in self._values.items() if owners[c]}
        else:
            parts = self._split_labels()
        groups = defaultdict[str, _Headers](dict)
        for column, (owner, label) in parts.items():
            groups[owner][column] = label
        assets = {self._choose(fields): owner for owner, fields in groups.items()}
        for column, owner in assets.items():
            self._add_auxiliary(groups[owner], column)
        return ("stacked", assets) if assets else None

    def _split_labels(self) -> dict[int, tuple[str, str]]:
        """Each column's asset and field, if the headers are like AAPL.Close; otherwise empty."""
        if self._is_priced or self._named_columns() or self._settings.column in self._labels:
            return {}
        splits = {c: split for c in self._values if (split := split_label(self._labels[c]))}
        priced = {owner for owner, label in splits.values() if role_of(label) in PRICE_ROLES}
        if priced >= set(_BAR_LETTERS):
            return {}  # mid_o, mid_h: the letters are the fields
        splits = {column: split for column, split in splits.items() if split[0] in priced}
        is_most = len(splits) > len(self._values) / 2
        is_asked_for = match_names(self._settings.assets or [], priced)
        return splits if is_asked_for or (is_most and len(splits) > len(priced)) else {}

    def _named_columns(self) -> _Found | None:
        """Return the layout with a column for each asset if `assets` names a column; else None."""
        if self._settings.column or not self._settings.assets or self.asset_column is not None:
            return None
        names = {column: self._names[column] for column in self._values}
        return ("wide", names) if matched(self._settings.assets, names.values()) else None

    def _one_field(self) -> _Found | None:
        """Return the layout if only one column holds values (single or long); else None."""
        if self._settings.column:
            column = self._table.position(self._settings.column, "column")
        elif self._absolute and self.asset_column is None:
            return None
        elif set(self._values.values()) >= set(_BAR_LETTERS):
            return self._one_asset_or_long(self._table.position("c"))
        elif self._has_fields() or len(self._values) == 1:
            column = self._choose(self._values)
        elif (close := self._close_by_numbers()) is not None:
            return self._one_asset_or_long(close)
        elif self.asset_column is None or len(self._table.distinct(self.asset_column)[0]) == 1:
            return None
        else:
            column = self._choose(self._values)
        label = self._labels[column]
        is_ticker = could_be_ticker(label) and label != "NAV" and not self._has_fields()
        is_name = is_ticker or self._roles[column] not in FIELD_ROLES
        return self._one_asset_or_long(column, label if is_name else "")

    def _one_asset_or_long(self, column: int, asset: str = "") -> _Found:
        """The layout that reads this column: long if a column names the assets, and else single."""
        self._add_auxiliary(self._fields, column)
        return ("single", {column: asset}) if self.asset_column is None else ("long", {column: ""})

    def _add_auxiliary(self, fields: _Headers, column: int) -> None:
        """Record the open, high, low, close and adjustment columns among an asset's fields."""
        bar = _bar_columns(fields, column) if self._settings.wants_bars else {}
        self.auxiliary[column] = bar | _adjusting_columns(fields, column)

    def _has_fields(self) -> bool:
        """Whether the headers name fields of one asset, such as Open and Close, and not assets.

        Headers that may also be tickers, such as LOW, are not enough.
        """
        roles = [self._roles[column] for column in self._values]
        known = set(roles).intersection(FIELD_ROLES)
        if len(roles) > _MOST_FIELDS:  # a whole bar among indicators, or else a wide table
            return known >= set(BAR_ROLES) and not known.isdisjoint(PRICE_ROLES[:4])
        if known & {*CLOSE_ROLES, Role.PREVIOUS} or known >= set(BAR_ROLES):
            return True
        is_priced = bool(known & {*PRICE_ROLES, Role.RETURN})
        if is_priced and self.asset_column is not None:
            return True
        if all(map(could_be_ticker, self._values.values())):
            return False
        count = sum(role in FIELD_ROLES for role in roles)
        has_range = known >= {Role.HIGH, Role.LOW}
        return count == len(roles) or (is_priced and (has_range or count > len(roles) / 2))

    def _choose(self, fields: _Headers) -> int:
        """The column to read among one asset's fields: `column`, or else the best price."""
        if wanted := self._settings.column:
            if not (found := matched([wanted], fields.values())):
                hint = did_you_mean(wanted, fields.values())
                raise DataError(f"There is no field '{wanted}' for each asset. {hint}", "column")
            return next(column for column, label in fields.items() if label in found)
        prices, returns = _with_roles(fields, *PRICE_ROLES), _with_roles(fields, Role.RETURN)
        ranked = returns + prices if self._settings.wants_returns else prices + returns
        sparse = self._sparse(prices)
        full = [c for c in ranked if not self._table.is_empty[c] and c not in sparse]
        roles = {column: role_of(label) for column, label in fields.items()}
        if usable := full or ranked:
            best = [column for column in usable if roles[column] is roles[usable[0]]]
        elif len(fields) == 1 and Role.PREVIOUS not in roles.values():
            best = list(fields)
        else:
            close = self._close_by_numbers() if len(fields) == len(self._values) else None
            unknown = sorted(_with_roles(fields, None, Role.COUNTER))
            best = unknown if close is None else [close]
        # Close beside CloseUSD: the bare word is the price as it was quoted.
        bare = [column for column in best if len(words_of(unnumbered(fields[column]))) == 1]
        best = bare if len(bare) == 1 and roles[bare[0]] in CLOSE_ROLES else best
        if len(best) != 1 and not (best and self._are_equal(best)):
            raise self._unclear(best or list(fields))
        for column in sorted(sparse):
            if ranked.index(column) < ranked.index(best[0]) and roles[column] is not roles[best[0]]:
                self._note("table.sparse", column, chosen=self._names[best[0]])
        return best[0]

    def _sparse(self, prices: list[int]) -> list[int]:
        """Return the price columns that have under half as many values as the fullest of them."""
        counts = {
            column: sum(bool(re.search("[1-9]", cell)) for cell in self._table.sample(column))
            for column in prices
            if len(prices) > 1
        }
        return [column for column, count in counts.items() if 2 * count < max(counts.values())]

    def _are_equal(self, columns: list[int]) -> bool:
        first, *others = self._table.values(columns).T
        return all(np.array_equal(first, other, equal_nan=True) for other in others)

    def _unclear(self, columns: list[int]) -> DataError:
        """The error for when none of these columns is clearly the one to read."""
        if not columns:
            names = ", ".join(f"'{name:.40}'" for name in self._table.columns[:8])
            example = (
                f", such as '{self._table.cell(0, self._texts[-1]):.40}'" if self._texts else ""
            )
            return DataError(
                f"No column holds prices or returns: there is only {names}{example}. If the "
                "columns were not told apart, set `separator`.",
                "separator",
            )
        names = ", ".join(f"'{self._names[column]}'" for column in columns[:12])
        return DataError(
            f"It is not clear which column is the closing price. Set `column` to one of: {names}.",
            "column",
        )

    def _close_by_numbers(self) -> int | None:
        """Find the close column from the values alone; None unless they behave as OHLC bars."""
        columns = [column for column in self._values if not self._table.is_empty[column]]
        if self._days is None or not 4 <= len(columns) <= _MOST_UNNAMED_FIELDS:
            return None
        rows = np.argsort(self._days, kind="stable")
        if self.asset_column is not None:
            owners = self._table.distinct(self.asset_column)[1]
            rows = rows[owners[rows] == np.bincount(owners).argmax()]
        values = self._table.reader.read(self._table.rows[rows[:500]], columns).values
        if not (bar := _high_low_and_between(values)):
            return None
        high, low, *inside = (columns[place] for place in bar)
        if (ends := _close_and_open(values[:, bar[2:]])) is None:
            raise self._unclear(inside)
        close = inside[ends[0]]
        self._fields |= {inside[ends[1]]: OPEN, high: HIGH, low: LOW, close: CLOSE}
        self._note("table.unnamed_bar", close)
        return close

    def _wide(self) -> _Found:
        """The layout with a column for each asset."""
        columns = [column for column in self._values if self._is_asset(column)]
        if not columns:
            raise self._unclear(list(self._values))
        for column in self._texts:
            cells = self._table.sample(column)
            is_numeric = any(is_number(word) for cell in cells for word in cell.split())
            if is_numeric and self._roles[column] is None:
                self._note("table.text_column", column, cell=cells[0])
        if unnamed := [column for column in columns if not self._labels[column]]:
            self._note("table.unnamed_columns", unnamed[0])
        return "wide", {column: self._names[column] for column in columns}

    def _is_asset(self, column: int) -> bool:
        """Whether a column of a wide table is an asset, and not a volume, a change or a flag."""
        if column in self._absolute:
            return True
        label, role = self._labels[column], self._roles[column]
        is_change = role is Role.RETURN and not self._settings.wants_returns
        if (is_change or role in (Role.OTHER, *DATE_ROLES)) and not could_be_ticker(label):
            return False
        if (
            len(self._values) <= _MOST_FIELDS
            and all(re.fullmatch(r"[01](\.0)?", cell) for cell in self._table.sample(column))
            and {cell.removesuffix(".0") for cell in self._table.distinct(column)[0]} == {"0", "1"}
        ):
            self._note("table.flag_column", column)
            return False
        return True


def _with_roles(fields: _Headers, *roles: Role | None) -> list[int]:
    """Return the columns whose headers have one of these roles, in the order of the roles."""
    return [column for role in roles for column in fields if role_of(fields[column]) is role]


def _bar_columns(fields: _Headers, chosen: int) -> dict[str, int]:
    """Return the columns of an asset's high, low, close and any open, by those names.

    The result is empty without a high and a low.

    The close is adjusted if the high is, and raw if the high is raw.
    """
    if chosen not in _with_roles(fields, *PRICE_ROLES, Role.RETURN):
        return {}  # the bar would run past an open or an average, and so look ahead
    plainest = dict(sorted(fields.items(), key=lambda field: _header_rank(field[1])))
    found = {
        name: column
        for name, role in zip((OPEN, HIGH, LOW), BAR_ROLES, strict=True)
        for column in _with_roles(plainest, role)[:1]
    }
    closes = _with_roles(plainest, *PRICE_ROLES)
    if not closes or HIGH not in found or LOW not in found:
        return {}
    adjusted = is_adjusted(fields[found[HIGH]])
    return found | {CLOSE: min(closes, key=lambda c: is_adjusted(fields[c]) != adjusted)}


def _header_rank(label: str) -> tuple[bool, bool, int]:
    """A key that sorts the plainest header first: High before Adj High or Max."""
    words = words_of(label)
    return is_adjusted(label), {OPEN, HIGH, LOW, CLOSE}.isdisjoint(words), len(words)


def _adjusting_columns(fields: _Headers, chosen: int) -> dict[str, int]:
    """Return the columns that relate a price's adjusted and traded values.

    Those are the dividends, factors and returns, by header; and beside an adjusted price, the
    traded one. The result is empty if the user chose the raw price over an adjusted one.
    """
    payouts = {label: c for c, label in fields.items() if is_payout(label)}
    if chosen in (adjusted := _with_roles(fields, Role.ADJUSTED)):
        words = set(words_of(fields[chosen]))  # Adj Close USD goes with Close USD
        alike = sorted(fields.items(), key=lambda field: len(words ^ set(words_of(field[1]))))
        traded = _with_roles(dict(alike), *PRICE_ROLES[1:-1])
        return payouts | ({TRADED: traded[0]} if traded else {})
    if adjusted or chosen not in _with_roles(fields, *PRICE_ROLES):
        return {}
    return payouts | {n: c for c, n in fields.items() if is_factor(n) or is_return(n)}


def _measure_columns(table: Table, columns: list[int], name: str) -> dict[int, str]:
    """Map each column that `measure` names to the asset in its header (AAPL in AAPL_rv), or ""."""
    labels, owners = table.labels, table.header.owners
    if exact := [c for c in columns if matched([name], [labels[c]])]:
        return {column: owners[column] if owners else "" for column in exact}
    word, mark = re.escape(name), r"[\s._:|/-]+"
    found = {c: re.fullmatch(f"(?i)(.+?){mark}{word}|{word}{mark}(.+)", labels[c]) for c in columns}
    return {column: match[1] or match[2] for column, match in found.items() if match}


_LEAST_ROWS = 5


def _high_low_and_between(values: Array) -> list[int]:
    """The indexes of the high, the low, and the columns between them; or an empty list."""
    values = values[(np.isfinite(values) & (values > 0))[:, _mostly_positive(values)].all(axis=1)]
    if len(values) < _LEAST_ROWS:
        return []
    best: list[int] = []
    for high, low in permutations(np.flatnonzero(_mostly_positive(values)).tolist(), 2):
        top, bottom = values[:, [high]], values[:, [low]]
        within = ((values <= top) & (values >= bottom)).mean(axis=0) > 0.97
        inside = [column for column in np.flatnonzero(within).tolist() if column not in (high, low)]
        # Separate assets that keep their order lie many daily moves apart, as does a volume.
        move = min(np.median(np.abs(np.diff(bound, axis=0))) for bound in (top, bottom))
        is_tight = 0 < np.median(top - bottom) < 8 * move
        if is_tight and len(inside) > max(1, len(best) - 2) and _cross(values[:, inside]):
            best = [high, low, *inside]
    return best


def _cross(values: Array) -> bool:
    """Whether two of the columns are each sometimes above the other, as an open and a close are."""
    rises = (values[:, :, None] > values[:, None, :]).any(axis=0)
    return bool((rises & rises.T).any())


def _mostly_positive(values: Array) -> Flags:
    """For each column, whether over 90% of its values are above zero."""
    return (values > 0).mean(axis=0) > 0.9


def _close_and_open(values: Array) -> tuple[int, int] | None:
    """The indexes of the close and the open among the columns between high and low; or None.

    A day's close is nearer to the next day's open than any other pair is.
    """
    nights = np.nanmedian(np.abs(values[1:, None, :] - values[:-1, :, None]), axis=0)
    np.fill_diagonal(nights, np.inf)  # a row is a column as the close, against each as the open
    closing = int(nights.min(axis=1).argmin())
    nearest, next_nearest = np.sort(nights.min(axis=1))[:2]
    return (closing, int(nights[closing].argmin())) if nearest < 0.8 * next_nearest else None
