"""The rows of a table of holdings, with their cells by role and their figures as numbers."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np

from garchvar.data.positions.blocks import Grid
from garchvar.data.positions.columns import Column, Columns
from garchvar.data.positions.vocabulary import IN_PERCENT, SIZING
from garchvar.data.tables.header import unguarded
from garchvar.data.tables.numbers import is_missing
from garchvar.data.tables.table import Table
from garchvar.errors import DataError

_BLANKS = frozenset({"", "-", "--", "---", "–", "—", "n/a", "#n/a"})
_TOO_SMALL_TO_SHOW = re.compile(r"< ?0[.,]0*1 ?%?")
_NUMERIC = (
    SIZING | IN_PERCENT | {"short_quantity", "more_quantity", "price", "multiplier", "strike"}
)


@dataclass
class Row:
    table: Table
    index: int
    columns: Columns
    cells: list[str]  # as many as the file has
    text: dict[str, str] = field(default_factory=dict)  # the filled cells
    numbers: dict[str, float] = field(default_factory=dict)
    unreadable: dict[str, Column] = field(default_factory=dict)
    heading: str = ""  # of its section
    is_cash: bool = False

    @property
    def line(self) -> int:
        return self.table.line(self.index)

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell.casefold() not in _BLANKS]

    @cached_property
    def symbol(self) -> str:
        """The best name that it has for what is held."""
        roles = ("asset", "underlying", "identifier", "description")
        return next((self.text[role] for role in roles if role in self.text), "")

    @property
    def count(self) -> float | None:
        return self.numbers.get("quantity", self.numbers.get("face"))

    @property
    def worth(self) -> float | None:
        """The value that the file gives it."""
        roles = ("market_value", "value", "local_value")
        return next((self.numbers[role] for role in roles if role in self.numbers), None)

    @property
    def implied_multiplier(self) -> float | None:
        """Its value over quantity times price."""
        worth = self.numbers.get("local_value") or self.worth or self.numbers.get("notional")
        product = (self.count or 0) * self.numbers.get("price", 0)
        return abs(worth / product) if worth and product else None

    def cell(self, column: Column) -> str:
        return self.cells[column.place] if column.place < len(self.cells) else ""

    def each(self, role: str) -> list[str]:
        """The filled cells of a role that may have several columns."""
        cells = map(self.cell, self.columns.roles.get(role, ()))
        return [cell for cell in cells if cell.casefold() not in _BLANKS]

    def error(self, problem: str) -> DataError:
        name = self.symbol or next(iter(self.filled), "")
        return DataError(f"line {self.line}: {f'{name:.40}: ' * bool(name)}{problem}")


def read_rows(table: Table, grid: Grid, columns: Columns, keys: Mapping[str, type]) -> list[Row]:
    """``grid`` is the table's own rows."""
    rows = [Row(table, index, columns, cells) for index, cells in enumerate(grid)]
    for role, several in columns.roles.items():
        for column in reversed(several):
            filled = [row for row in rows if row.cell(column).casefold() not in _BLANKS]
            for row in filled:
                row.text[role] = unguarded(row.cell(column))
            if role in _NUMERIC or keys.get(role) is float:
                _read_numbers(filled, role, column)
            elif keys.get(role) is date:
                for row in filled:
                    if is_missing(row.text[role]):
                        del row.text[role]
    return rows


def _read_numbers(rows: list[Row], role: str, column: Column) -> None:
    for part, scale in _alike(rows, role, column):
        table = part[0].table
        read = table.reader.read(table.rows[[row.index for row in part]], [column.place])
        wrong = read.unreadable[:, 0] | np.isinf(read.values[:, 0])
        for row, number, is_wrong in zip(part, read.values[:, 0].tolist(), wrong, strict=True):
            if is_wrong and role in IN_PERCENT and _TOO_SMALL_TO_SHOW.fullmatch(row.text[role]):
                del row.text[role]
            elif is_wrong:
                row.unreadable[role] = column
            elif math.isnan(number):
                row.text.pop(role, None)
            else:
                row.numbers[role] = row.numbers.get(role, 0) + number * scale


def _alike(rows: list[Row], role: str, column: Column) -> Iterator[tuple[list[Row], float]]:
    """A bond's price may be written 99.5% among the prices of shares."""
    in_percent = [row for row in rows if role == "price" and "%" in row.text[role]]
    if in_percent:
        yield in_percent, 100.0
        rows = [row for row in rows if "%" not in row.text[role]]
    if rows:
        yield rows, column.meaning.scale


def read_days(rows: list[Row], role: str) -> list[date]:
    """Together, as one date may settle the order of day and month in the others."""
    table, column = rows[0].table, rows[0].columns.roles[role][0]
    days = table.take([row.index for row in rows]).days(column.place, None).days.tolist()
    for row, day in zip(rows, days, strict=True):
        if day is None:
            raise row.error(f"'{row.text[role]}' in column '{column.label}' is not a date.")
    return list(days)
