"""Write docs/reference/columns.md from the catalogue of output columns."""

from itertools import groupby
from pathlib import Path

from garchvar.report.columns import CATALOGUE, KINDS

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference" / "columns.md"
INTRODUCTION = """\
# Output columns

This page lists every column of the tables that the commands save. A column means the same in every
table, unless it is listed again with a table's name. In the `fits` tables of `backtest` and
`forecast`, all further columns are the [model's parameters](../methods/models.md).

A *return* is a log return as a fraction, so 0.02 is 2%. There are three exceptions: a column that
[moves by differences](data.md#read-yields-spreads-and-pl) keeps its own units, `evaluate` keeps
those of its file, and a book has
[its own definition](../methods/portfolio.md#the-return-of-a-portfolio). *Money* is in the book's
currency.

`python scripts/column_reference.py` builds this page from `garchvar/report/columns.csv`, which also
gives the terminal, the report and the workbook their titles and formats.
"""


def page() -> str:
    """What the page should hold."""
    lines = [INTRODUCTION]
    for topic, entries in groupby(CATALOGUE.values(), lambda entry: entry.topic):
        lines += [f"## {topic}", "", "| Column | Title | Unit | Meaning |", "|---|---|---|---|"]
        for entry in entries:
            table, _, name = entry.name.rpartition(".")
            where = f" in `{table}`" if table else ""
            title = f"{entry.title} ({entry.subtitle})" if entry.subtitle else entry.title
            lines.append(
                f"| `{name}`{where} | {title} | {KINDS[entry.kind].unit} | {entry.meaning} |"
            )
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
