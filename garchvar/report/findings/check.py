"""The findings of `garchvar check`: how the columns, the lines and the exchange rates were read."""

from functools import cached_property
from pathlib import PurePath
from typing import Any

import pandas as pd

from garchvar.report import formats as fmt
from garchvar.report.blocks import Outline, Paragraph, ReportSection, ReportTable
from garchvar.report.columns import STATUS, column, explain_statuses, varying
from garchvar.report.findings import Findings, Focus
from garchvar.storage.run import Run

_ROWS = 40


class CheckFindings(Findings):
    """The report content of `garchvar check`."""

    title = "How the input was read"
    subtitle = "No model was fitted"
    main_figure = ""
    unread_settings = ("models", "rolling", "risk")

    def __init__(self, run: Run, focus: Focus) -> None:
        super().__init__(run, focus)
        self.choices, self.currency = {}, run.record.get("currency") or ""
        lines = run.table("holdings") if run.has("holdings") else pd.DataFrame({"status": []})
        is_held = lines["status"].fillna("") != ""
        self.held, self.others = lines[is_held], lines[~is_held]

    @cached_property
    def headline(self) -> list[str]:
        failures, held = self.record["failures"], self.held
        verdict = (
            f"Look at {fmt.listing(failures)}: see the warnings."
            if failures
            else "No fault was found."
        )
        if held.empty:
            return [verdict]
        day, compared = (self.record["positions"] or {}).get("date"), held.dropna(subset="gap")
        lines = [
            f"The book has {fmt.count(len(held), 'position')}{f' as of {day}' * bool(day)}, and "
            f"a net value of {self.money(held['value'].sum())} at the last prices"
            f"{', without those that failed' * ('failed' in set(held['status']))}."
        ]
        if len(compared):
            worst = compared.loc[compared["gap"].abs().idxmax()]
            lines.append(
                f"{len(compared):,} of them state a value. The largest gap from ours is "
                f"{fmt.percent(worst['gap'])}, for {worst['position']}."
            )
        return [*lines, *self.record["caveats"], verdict]

    def outline(self, full: bool) -> Outline:
        yield ReportSection("columns", "Columns")
        columns = self.run.table("columns")
        is_own = columns["file"] == (self.record["positions"] or {}).get("file")
        data = columns[~is_own].assign(file=columns["file"].map(lambda path: PurePath(path).name))
        names = [*varying(data, "file"), "column", "read_as", "first", "last", "count", "calendar"]
        names += ["asset"] * (not data["column"].is_unique)
        shown: dict[str, Any] = {"saved": "columns", "terminal_rows": _ROWS}
        yield ReportTable("columns", "Columns of the data", data, names, **shown)
        yield ReportTable(
            "keys", "Columns of the positions", columns[is_own], ["column", "read_as"], **shown
        )
        yield ReportSection("holdings", "Positions")
        rates = self.record["data"]["rates"]
        yield Paragraph(
            [f"{each['applied']}, from {each['column']}." for each in rates], "Exchange rates"
        )
        held = self.held.sort_values("status", key=lambda status: status == "ok", kind="stable")
        names = ["line", "read_as", "position", "quantity", "multiplier", "currency", "value"]
        # The file may state a value in another currency than the book's.
        stated = column("stated_value", kind="number", subtitle="as in the file", show=fmt.money)
        yield ReportTable(
            "holdings",
            "Positions",
            held,
            [*names, stated, "gap", STATUS],
            saved="holdings",
            amounts=fmt.money,
            note=explain_statuses(held),
            terminal_rows=_ROWS,
        )
        yield ReportTable(
            "lines",
            "Lines that are not positions",
            self.others,
            ["line", "read_as", column("text", kind="text")],
            saved="holdings",
        )
