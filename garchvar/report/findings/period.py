"""The findings of `garchvar history --period`: the pack for a month, a quarter or a year."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import pandas as pd

from garchvar.charts.risk import lines_chart
from garchvar.charts.theme import PERCENT
from garchvar.report import formats as fmt
from garchvar.report.blocks import (
    Outline,
    Paragraph,
    ReportFigure,
    ReportSection,
    ReportTable,
    Tile,
    Views,
    views_of,
)
from garchvar.report.columns import Badge, OutputColumn, column, varying
from garchvar.report.findings import Focus, outcomes
from garchvar.report.findings.history import COUNTS, SERIES_VIEW, VIEW, HistoryFindings
from garchvar.storage.run import Run
from garchvar.storage.tables import select

_NAMES = {"M": "%B %Y", "Q": "Q%q %Y", "Y": "%Y"}
_DOUBTFUL = ["suspect", "stale", "mismatch", "unreliable", "failed"]
_TABLES = {"classes": "risk by class of factor", "stress": "stress losses"}
_CORRECTIONS = {"revised": "revised", "void": "voided", "filled": "filled in afterwards"}
_BREACHES = column("breaches", show=lambda days: Badge(str(days), "bad") if days else "0")
#: The most lines in the chart of groups or classes, and in that of limits.
_LINES, _LIMIT_LINES = 12, 6


class PeriodFindings(HistoryFindings):
    """The report content for one period of a history: the days on which its forecasts were made."""

    main_figure = "issued"

    def __init__(self, run: Run, focus: Focus) -> None:
        super().__init__(run, focus)
        self.pack = self.facts["period"]
        period, days = pd.Period(self.pack["name"]), self.pack["days"]
        self.name = period.strftime(_NAMES[period.freqstr[0]])
        self.title = f"Risk report for {self.name}"
        self.subtitle = f"{self.facts['name']} · forecasts as of {days[0]} to {days[-1]}"
        names = _page_names(run.table("period"))
        self.ranges, self.days, self.corrections = (
            rows.assign(asset=rows["position"].replace(names))
            for rows in map(run.table, ("period", "period_days", "corrections"))
        )
        self.use, self.stress = run.table("period_limits"), run.table("period_stress")
        checks = run.table("period_checks")
        self.checks, self.other_breaches = checks.query("standing"), checks.query("not standing")
        self.breaches = self.checks.query("breached")
        self._breached = f"{self.breaches['name'].nunique()} of {self.use['name'].nunique()}"
        #: The columns that tell apart one limit's checks on one day.
        self.check_keys = varying(checks.query("measure != 'stress'"), "model", "side")
        #: The series that the headline is about.
        self.case = {key: values[0] for key, values in self.lead.items()}
        self.case["level"] = max(self.lead["level"])
        #: The kinds of row that are tested against their outcomes, each with its name in words.
        self.kinds = (
            {"book": "the portfolio", "group": "its groups"}
            if self.has_portfolio
            else {"position": "the assets"}
        )
        self.tested = select(self.ranges, {"kind": list(self.kinds)})
        ranked = self.tested.sort_values(["kind", "hits"], ascending=[True, False])
        self.names = ranked["asset"].unique().tolist()

    @cached_property
    def standing(self) -> pd.DataFrame:
        return select(self.days, {"kind": list(self.kinds), "asset": self.assets.names})

    def _nearest(self, rows: pd.DataFrame, *key: str) -> pd.DataFrame:
        """For each value of ``key``, the row whose series is most like the headline's."""
        rows = rows.assign(other=(rows[list(self.case)] != pd.Series(self.case)).sum(axis=1))
        return rows.sort_values(["other", "level"], ascending=[True, False]).drop_duplicates(key)

    @cached_property
    def headline(self) -> list[str]:
        # A day without the headline's series, as before a change of model, brings in another.
        cases = self._nearest(self.days, "as_of")[list(self.case)].drop_duplicates()
        lines: list[str] = []
        for case in cases.to_dict("records"):
            model = f" ({case['model']})" * (cases["model"].nunique() > 1)
            lines += self._series_sentences(select(self.tested, case), fmt.var_name(case) + model)
        if missing := self.pack["missing"]:
            lines.insert(
                1,
                f"{self.name} is incomplete: no forecast is stored for "
                f"{fmt.count(len(missing), 'trading day')} ({fmt.listing(missing, 3)}).",
            )
        return [*lines, *self._limits_and_stress(), *self._doubts()]

    def _series_sentences(self, rows: pd.DataFrame, measure: str) -> Iterator[str]:
        """Yield sentences on the range of one series' VaR, and on its exceptions."""
        for row in rows.query("kind == 'book' and days > 0").to_dict("records"):
            low, mean, high, end = (self.money(row[name]) for name in _range_of("VaR"))
            share, days = fmt.percent(row["share_mean"]), len(self.pack["days"])
            some = f"{row['days']:,} of the " * (row["days"] < days)
            ending = f", and ended at {end}" * pd.notna(row["VaR_last"])
            yield (
                f"Over {some}{fmt.days(days)} in {self.name}, the portfolio's {measure} "
                f"averaged {mean}{f' ({share} of net assets)' * (share != fmt.MISSING)}. "
                f"It ranged from {low} to {high}{ending}."
            )
        counts = rows.groupby(["kind", "level"])[["hits", "observations"]].sum().astype(int)
        found = [
            f"{self.kinds[kind]} had {hits or 'none'} in {fmt.count(scored, 'scored forecast')} "
            f"({scored * (1 - level):.2f} expected)"
            for (kind, level), hits, scored in counts.itertuples()
        ]
        yield f"Losses greater than {measure}: {', and '.join(found)}."

    def _limits_and_stress(self) -> Iterator[str]:
        """Yield sentences on the use of the limits, and on the largest stress loss."""
        if self.checks["used"].count():
            peak, found = self.use.iloc[0], "No check found a limit breached"
            if len(self.breaches):
                found = f"LIMITS BREACHED: {self._breached}, on {_days_in(self.breaches)}"
            yield f"{found}. The peak use of a limit was {peak['used_max']:.0%} ({peak['name']})."
        for row in self.stress.head(1).query("loss_max > 0").itertuples():
            yield f'The largest stress loss was {self.money(row.loss_max)}, in "{row.scenario}".'

    def _doubts(self) -> Iterator[str]:
        """Yield sentences on the days that were corrected, are in doubt, or lack some figures."""
        each = self.corrections.groupby("correction")
        if found := [f"{_days_in(rows)} {_CORRECTIONS[key]}" for key, rows in each]:
            yield f"Corrections: {fmt.listing(found)}."
        for rows, words in [
            (
                self.other_breaches,
                "a limit was breached on a forecast that was later corrected or does not count",
            ),
            (
                select(self.corrections, self.case | {"correction": "void", "hit": True}),
                "the loss exceeded the VaR of a forecast that was voided",
            ),
            (self.checks[self.checks["used"].isna()], "a limit could not be checked"),
            (
                select(self.days, {"status": _DOUBTFUL}),
                "some figures were missing, or rested on doubtful data",
            ),
        ]:
            if len(rows):
                yield f"On {_days_in(rows)} {words}."
        yield from filter(None, map(self._lacking, _TABLES))

    def _lacking(self, name: str) -> str:
        """A sentence on the days without the table ``name``, or nothing if every day has it."""
        days = self.pack["lacking"].get(name, 0)
        return (
            f"The history has no {_TABLES[name]} for {days:,} of the "
            f"{fmt.days(len(self.pack['days']))}, so those figures leave them out."
        ) * bool(days)

    @cached_property
    def actions(self) -> list[str]:
        return [
            f'The limit "{name}" was breached on {_days_in(rows)}, most recently as of '
            f"{fmt.day(rows['as_of'].max())}."
            for name, rows in self.breaches.groupby("name", sort=False)
        ] + super().actions

    @cached_property
    def tiles(self) -> list[Tile]:
        top, measure = (
            select(self.tested, self.case).query("kind != 'group'"),
            fmt.var_name(self.case),
        )
        tiles = [
            Tile(
                f"{label} {measure}",
                self.money(row[f"VaR_{how}"]),
                f"{fmt.percent(row[f'share_{how}'])} of net assets" * pd.notna(row[f"share_{how}"]),
            )
            for row in top.query("kind == 'book'").to_dict("records")
            for how, label in {"mean": "Mean", "max": "Highest", "last": "Last"}.items()
            if pd.notna(row[f"VaR_{how}"])
        ]
        scored = fmt.count(top["observations"].sum(), "forecast")
        tiles.append(Tile("Exceptions", f"{top['hits'].sum():,.0f}", f"In {scored} of {measure}"))
        if len(self.use):
            tone: Any = "bad" * bool(len(self.breaches))
            tiles.append(
                Tile("Limits breached", self._breached, f"On {_days_in(self.breaches)}", tone)
            )
        return tiles

    def outline(self, full: bool) -> Outline:
        yield ReportSection("var", "VaR through the period")
        if self.has_portfolio:
            yield self.issued_figure(
                select(self.one_per_horizon(self.days), {"kind": "book"}), VIEW
            )
            yield from self._ranges(
                "VaR of the portfolio and of each group on its own", "book", "group"
            )
            yield ReportSection("classes", "Classes of factor")
            yield from self._ranges("VaR if only one class of factor moves", "class")
            yield Paragraph([self._lacking("classes") * full])
        else:
            yield from self._ranges("VaR of each asset", "position")
        if len(self.use):
            yield from self._limits_section()
        if full:
            lead = f"Each forecast is drawn on the day that it was for. {self.assets.note}"
            yield ReportSection("record", "Outcomes against VaR", lead, repeats=("asset",))
            scored = self.charted.query("counted")
            if len(scored):
                yield outcomes.forecasts_figure(scored, self.chart_units, by=SERIES_VIEW)
        yield from self.exceptions_section(select(self.days, {"counted": True, "hit": True}))
        yield ReportSection("stress", "Stress losses")
        yield ReportTable(
            "stress",
            "The portfolio's loss in each scenario",
            self.stress,
            ["scenario", "days", *_range_of("loss"), column("unreliable", usual="0")],
            saved="period_stress",
            amounts=fmt.money,
            note="A negative loss is a gain.",
            terminal_rows=5,
        )
        if full:
            yield Paragraph([self._lacking("stress")])
            yield from self._corrections_section()
            if self.has_portfolio:
                yield ReportSection("positions", "Positions", repeats=())
                yield from self._ranges("VaR of each position on its own", "position")
            yield outcomes.terms(p_values=False)

    def _ranges(self, title: str, *kinds: str) -> Outline:
        """Yield a table of the lowest, mean, highest and last VaR of the rows of these kinds.

        Groups and classes also get a chart of each day's VaR.
        """
        rows, kind = select(self.ranges, {"kind": kinds}), kinds[-1]
        breaches = [_BREACHES] * ("book" in kinds and len(self.use) > 0)
        shares = _range_of("share")
        yield ReportTable(
            f"by-{kind}",
            title,
            rows.sort_values(["kind", "VaR_mean"], ascending=[True, False]),
            [
                column("asset", title="Name"),
                *varying(rows, "cumulative"),
                self._days_column("period"),
                *self.amounts(*_range_of("VaR")),
                *shares,
                "hits",
                *breaches,
            ],
            VIEW,
            "period",
            self.amount_format(rows, "VaR_mean"),
            page_only=["breaches", *shares],
        )
        if kind != "position":
            days = select(self.one_per_horizon(self.days), {"kind": kind})
            names = (
                rows.query("kind == @kind")
                .sort_values("VaR_max", ascending=False)["asset"]
                .unique()
            )
            views = views_of(
                days,
                VIEW,
                lambda own: lines_chart(own, "asset", "VaR", self.money_unit, names[:_LINES]),
            )
            note = f"Only the {_LINES} highest are drawn." * (len(names) > _LINES)
            yield ReportFigure(f"var-{kind}", f"VaR by {kind}, day by day", views, note)

    def _days_column(self, table: str) -> OutputColumn:
        """The column of days, which the terminal shows only if some row lacks a day."""
        return column("days", table, usual=str(len(self.pack["days"])))

    def _limits_section(self) -> Outline:
        """Yield the section on how much of each limit was used, with every breach."""
        lead = "Each day is held to the limits as they stood on that day."
        yield ReportSection("limits", "Limits", lead)
        yield ReportTable(
            "limits",
            "Use of each limit",
            self.use,
            [
                "name",
                *self.check_keys,
                column("limit", title="Last size"),
                self._days_column("period_limits"),
                *_range_of("used")[1:],
                _BREACHES,
                column("unchecked", usual="0"),
            ],
            saved="period_limits",
            amounts=fmt.money,
            page_only=["limit"],
        )
        if len(rows := self.checks.assign(Use=self.checks["used"]).dropna(subset="Use")):
            names = self.use["name"].unique()[:_LIMIT_LINES]
            chart = lines_chart(rows, "name", "Use", PERCENT, names, limit=1.0)
            title = "The most used limits, day by day"
            yield ReportFigure("limit-use", title, Views((), {(): chart}))
        yield self._breaches("breaches", "Every breach", self.breaches)

    def _breaches(self, name: str, title: str, rows: pd.DataFrame, *more: Any) -> ReportTable:
        """A table of these limit checks, with ``more`` columns."""
        size = column("limit", title="Size")
        columns = ["as_of", "name", *self.check_keys, *more, "amount", size, "used"]
        return ReportTable(
            name, title, rows, columns, saved="period_checks", amounts=fmt.money, terminal_rows=5
        )

    def _corrections_section(self) -> Outline:
        """Yield the section on revisions, void days and days filled in."""
        yield ReportSection(
            "corrections",
            "Corrections",
            "The figures above leave out void days. For each other day they use the last revision "
            "that was made before the next day was stored.",
        )
        # Each correction is shown once, in the headline's series if it touched that.
        key = ["as_of", "revision", "position", "correction"]
        rows = self._nearest(self.corrections.query("correction != 'filled'"), *key)
        rows = rows.assign(
            measure=list(map(fmt.var_name, rows.to_dict("records"))),
            why=rows["void_reason"].where(rows["correction"] == "void", "Other " + rows["reason"]),
            outcome=rows["hit"].map({True: "Exception", False: "Within VaR"}),
        )
        yield ReportTable(
            "corrections",
            "Revisions and void days",
            rows.sort_values(key),
            [
                *("as_of", *varying(rows, "position", "model"), "correction", "revision"),
                *(OutputColumn("why", "Why", "remark"), "measure"),
                *(*self.amounts("VaR_before", "VaR"), OutputColumn("outcome", "Outcome"), COUNTS),
            ],
            saved="corrections",
            amounts=self.amount_format(rows),
            empty="No forecast was revised or voided.",
        )
        why = column(
            "void",
            title="Why not",
            show={True: "Void", False: "Another revision counts"}.__getitem__,
        )
        title = "Breaches on forecasts that do not count"
        yield self._breaches("other-breaches", title, self.other_breaches, "revision", why)
        filled = self.corrections.query("correction == 'filled'")["as_of"].unique()
        if days := ", ".join(map(fmt.day, sorted(filled))):
            how = "These days were forecast later, with the positions and limits of the later day"
            yield Paragraph([f"{how}: {days}."], "Days filled in")


def _page_names(ranges: pd.DataFrame) -> dict[str, str]:
    """The page's name for each label of period.csv, such as "Rates" for "desk: Rates".

    Groups keep their tag if there are several tags, or if one of them is itself called Portfolio.
    """
    labels, kinds = ranges["position"], ranges["kind"]
    tags, _, values = labels.str.partition(": ").to_numpy().T
    is_clear = len(set(tags[kinds == "group"])) == 1 and "Portfolio" not in values
    names = labels.mask((kinds == "group") & is_clear, values)
    names = names.mask(kinds == "class", list(map(fmt.sentence, values)))
    return dict(zip(labels, names.mask(kinds == "book", "Portfolio"), strict=True))


def _range_of(name: str) -> list[str]:
    """The columns of a figure's lowest, mean, highest and last value."""
    return [f"{name}_{how}" for how in ("min", "mean", "max", "last")]


def _days_in(rows: pd.DataFrame) -> str:
    """The number of as-of days in the rows, as in '3 days'."""
    return fmt.days(rows["as_of"].nunique())
