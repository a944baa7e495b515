"""The names of a table's columns."""

from dataclasses import dataclass

import numpy as np

from garchvar.conventions import Indices
from garchvar.data.tables.sheet import Sheet, matches
from garchvar.errors import DataError


@dataclass(frozen=True)
class Header:
    labels: list[str]  # blank where a column has none
    owners: list[str] | None = None  # under stacked headers, what each column belongs to
    row: int | None = None

    @property
    def named_width(self) -> int:
        return max((place for place, label in enumerate(self.labels, 1) if label), default=0)

    @property
    def names(self) -> list[str]:
        owners = self.owners or [""] * len(self.labels)
        return [
            f"{owner} {label}".strip() or f"column {place}"
            for place, (owner, label) in enumerate(zip(owners, self.labels, strict=True), 1)
        ]


def unguarded(cell: str) -> str:
    """A code without the marks that keep a spreadsheet from making it a number."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:] if cell.startswith("'") and "'" not in cell[1:] else cell


def labels_in(sheet: Sheet, row: int) -> list[str]:
    return [unguarded(" ".join(cell.split())) for cell in sheet.row(row)]


def refuse_surplus(sheet: Sheet, rows: Indices, header: Header) -> None:
    """A row with more cells than the header has had a value split in two."""
    if header.row is None:
        width = named = int(np.median(sheet.widths[rows]))
    else:
        named = header.named_width
        width = max(named, int(sheet.widths[header.row]))
    long_rows = rows[sheet.widths[rows] > width]
    extra = range(named, int(sheet.widths[long_rows].max(initial=0)))
    if not len(extra):
        return
    surplus = matches(sheet.text(long_rows, extra), ".").reshape(-1, len(extra)).any(axis=1)
    if surplus.any():
        row = long_rows[surplus.argmax()]
        raise DataError(
            f"Line {sheet.lines[row]} has {sheet.widths[row]} cells where the table has {width} "
            "columns. If a value holds the separator (1,234.5 or 12,5 between commas), put it in "
            "quotes or save the file with another separator; if the separator is wrong, set "
            "`separator`.",
            "separator",
        )
