"""The rows of a file against the totals that it states."""

import math
from dataclasses import dataclass, field

import numpy as np

from garchvar.data.positions.phrases import hints_at_cash
from garchvar.data.positions.rows import Row

#: The first of these that a total gives is checked, to within this share of the gross sum.
_TOLERANCES = {"market_value": 1e-3, "value": 1e-3, "weight": 1e-2, "quantity": 1e-6}


@dataclass
class Tally:
    """The holdings so far. A total may be of those since any heading, header or earlier total."""

    rows: list[Row] = field(default_factory=list)
    starts: list[int] = field(default_factory=lambda: [0])
    #: Headings in unknown words, which may be positions that have lost their figures. Each has
    #: the first holding that a total must cover to show that nothing is missing.
    doubtful: list[tuple[int, Row]] = field(default_factory=list)

    @property
    def is_open(self) -> bool:
        return len(self.rows) > self.starts[-1]

    def add(self, row: Row) -> None:
        if self.rows and row.columns is not self.rows[-1].columns:
            self.mark()
        self.rows.append(row)

    def mark(self) -> None:
        if self.is_open:
            self.starts.append(len(self.rows))

    def doubt(self, row: Row) -> None:
        self.doubtful.append((len(self.rows) - self.is_open, row))
        self.mark()

    def fits(self, total: Row) -> bool:
        return self._start_of(total) is not None

    def is_sum(self, amount: float) -> bool:
        """For a line such as "Total value, 9000", whose figure is under no header of its own."""
        return math.isclose(sum(row.worth or 0 for row in self.rows), amount, rel_tol=1e-3)

    def is_unlabelled_total(self, row: Row) -> bool:
        """Only below counted positions: among amounts it could be one that has lost its name."""
        return sum(other.count is not None for other in self.rows) > 1 and self.fits(row)

    def check(self, total: Row) -> None:
        start, role = self._start_of(total), _role(total)
        latest = self.rows[self.starts[-1] :] or self.rows
        self.mark()
        if start is not None:
            self.doubtful = [(first, row) for first, row in self.doubtful if first < start]
        elif role and self.doubtful:
            self.doubtful = [(-1, row) for _, row in self.doubtful]  # no later total clears them
        elif role and latest and _can_check(latest, total, role):
            lacking = [row for row in latest if role not in row.numbers]
            cure = "A row is missing or wrong: export the file again."
            raise total.error(
                f"The total of '{total.columns.roles[role][0].label}' is "
                f"{total.numbers[role]:,.10g}, but lines {latest[0].line} to {latest[-1].line} "
                f"add up to {sum(row.numbers.get(role, 0) for row in latest):,.10g}. "
                + (f"Line {lacking[0].line} ({lacking[0].symbol}) has none." if lacking else cure)
            )

    def _start_of(self, total: Row) -> int | None:
        """The first of the holdings that add up to it, with or without the cash among them."""
        if (role := _role(total)) is None:
            return None
        for start in reversed(self.starts):
            rows = self.rows[start:]
            if _adds_up(rows, total, role):
                return start
            if _adds_up([row for row in rows if not hints_at_cash(row.symbol)], total, role):
                return start
        return None


def _role(total: Row) -> str | None:
    # A total that is narrower than its header may not be in line with it.
    is_in_line = len(total.cells) >= len(total.columns.labels) or total.worth is not None
    return next((role for role in _TOLERANCES if role in total.numbers and is_in_line), None)


def _can_check(rows: list[Row], total: Row, role: str) -> bool:
    """Not if the values were converted, at rates that are not given."""
    currencies = {row.text.get("currency") for row in [*rows, total]} - {None}
    has_one_unit = role in ("weight", "quantity") or total.columns.roles[role][0].meaning.currency
    return len(currencies) <= 1 or bool(has_one_unit)


def _adds_up(rows: list[Row], total: Row, role: str) -> bool:
    figures = np.array([row.numbers.get(role, 0.0) for row in rows])
    gap = abs(figures.sum() - total.numbers[role])
    return bool(gap <= _TOLERANCES[role] * np.abs(figures).sum())
