"""Two rows for one day that disagree, and what would tell them apart."""

import numpy as np

from garchvar.data.table import Table
from garchvar.data.vocabulary import FIELD_ROLES, role_of
from garchvar.errors import DataError


def conflict_error(
    table: Table, rows: tuple[int, int], day: str, column: int, date_column: int, others: list[int]
) -> DataError:
    first, second = rows
    values = " and ".join(f"{table.cell(r, column)} on {table.place(r)}" for r in rows)
    what = f"{day} has conflicting rows: '{table.names[column]}' is {values}."
    differing = [
        other
        for other in others
        if other != column
        and (table.is_text[other] or role_of(table.header.labels[other]) not in FIELD_ROLES)
        and (table.is_text[other] or table.cell(first, other).isdigit())
        and table.cell(first, other) != table.cell(second, other)
    ]
    if differing:
        other = max(differing, key=lambda c: (table.is_text[c], -len(table.distinct(c)[0])))
        cells, places = table.distinct(other)
        name, usual = table.names[other], cells[np.bincount(places).argmax()]
        return DataError(
            f"{what} Column '{name}' tells them apart ({table.cell(first, other)}, "
            f"{table.cell(second, other)}). Keep one with `where: {{{name}: '{usual}'}}`, or "
            f"set `asset_column: {name}` if it names assets.",
            "where",
        )
    if table.cell(first, date_column) != table.cell(second, date_column):
        return DataError(
            f"{what} Their times differ ({table.cell(first, date_column)}, "
            f"{table.cell(second, date_column)}): the data is intraday. Keep one "
            "row a day.",
            "path",
        )
    return DataError(f"{what} Remove the wrong one.", "path")
