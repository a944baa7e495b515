"""The findings of `garchvar forecast`: what can be lost, what drives it, and what changed.

``forecast_headline`` has the first screen, and ``limits``, ``attribution`` and ``stress`` the
larger sections.
"""

from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any

import pandas as pd

from garchvar.charts.risk import bars_chart, scenarios_chart, term_chart
from garchvar.charts.theme import Chart
from garchvar.conventions import PORTFOLIO
from garchvar.report import formats as fmt
from garchvar.report.blocks import (
    Outline,
    Paragraph,
    ReportFigure,
    ReportSection,
    ReportTable,
    choice,
    views_of,
)
from garchvar.report.columns import OutputColumn, column, explain_statuses, varying
from garchvar.report.findings import PAIR, Charted, attribution, outcomes
from garchvar.report.findings.attribution import BARS, DATA, by_level, case_columns, largest_first
from garchvar.report.findings.forecast_headline import VIEW, ForecastHeadline
from garchvar.report.findings.outcomes import MEASURES
from garchvar.report.findings.stress import stress_section
from garchvar.storage.tables import select

_CAUSES = {
    "restatement": "The data that the last run used has since been changed.",
    "settings": "Another window, method, seed or model setting.",
    "volatility": "New volatilities, correlations and scenarios, on the last run's holdings.",
    "prices": "The same positions at today's prices, and older.",
    "positions": "Trades, and positions that were added or removed.",
}
#: The names of the page's tables that a portfolio's summary sheet has begin with one of these.
_IN_SUMMARY = ("trade", "totals", "limits", "by-", "stress-scenarios", "stressed-var")


class ForecastFindings(ForecastHeadline):
    """The report content of a daily forecast, for a portfolio or for separate assets."""

    fits_screen = True
    main_figure = "contributions"

    def _charted(self, name: str, **equals: Any) -> pd.DataFrame:
        """A saved table's rows for the charted models. Empty if it was not saved."""
        if not self.run.has(name):
            return pd.DataFrame()
        return self._for_reader(self.run.table(name, model=self.models.names, **equals))

    def _for_reader(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A book's rows, in which an estimate on a boundary is no fault: the forecast holds."""
        return rows.replace({"status": {"boundary": "ok"}}) if self.has_portfolio else rows

    @property
    def _last_day(self) -> str:
        """Words for a title, if a horizon's figures are not those of all its days together."""
        return "" if self.forecast["cumulative"].all() else ", on the horizon's last day alone"

    def _with_shares(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows with their VaR and CVaR as shares of net assets."""
        shares = {f"{name}_share": rows[f"{name}_amount"] / self.net_assets for name in MEASURES}
        return rows.assign(**shares)

    @cached_property
    def sigmas(self) -> pd.DataFrame:
        """The term structure of sigma, for the assets that have one."""
        return self.run.table("term_structure").dropna(subset="sigma")

    @cached_property
    def assets(self) -> Charted:
        """The assets with the highest VaR, among those that have a term structure."""
        table = self.forecast
        # A VaR in a column's own units cannot be compared with the others.
        comparable = table["VaR"].mask(self.units.absolute_rows(table))
        size = table["VaR_amount"].fillna(comparable).groupby(table["asset"]).max()
        size = size.reindex(self.sigmas["asset"].unique()).sort_values(ascending=False)
        return self.choose("asset", list(size.index), BARS, "the riskiest")

    @cached_property
    def choices(self) -> dict[str, list[str]]:
        """The lead case comes first, so that the page opens on the figures of its headline."""
        rows = self.forecast.sort_values("level", ascending=False, kind="stable")
        cases = {name: [choice(name, each) for each in rows[name].unique()] for name in VIEW[1:]}
        return {"asset": self.assets.names, "model": self.models.names} | cases

    @property
    def summary_tables(self) -> list[ReportTable]:
        if not self.has_portfolio:
            return super().summary_tables
        return [
            block
            for block in self.blocks
            if isinstance(block, ReportTable) and block.name.startswith(_IN_SUMMARY)
        ]

    def outline(self, full: bool) -> Outline:
        yield from self._book_sections(full) if self.has_portfolio else self._assets_section(full)
        if full:
            yield from self._outlook_section()
            yield from self._track_section()

    def _book_sections(self, full: bool) -> Outline:
        """Yield the sections on a portfolio. A what-if has its limits first."""
        limits, totals = self.limits.section(full), self._portfolio_section(full)
        if self.run.has("trade"):
            yield from chain(limits, _trade_section(self.run.table("trade")), totals)
        else:
            yield from chain(totals, limits)
        if len(groups := self._charted("groups")):
            groups = self.limits.beside(self._with_shares(groups))
            yield from attribution.groups_section(groups, full, self)
        if len(classes := self._charted("classes")):
            yield from attribution.classes_section(classes, full, self)
        if full and len(change := self._charted("change")):
            yield from self._change_section(change)
        yield ReportSection("positions", "Positions")
        yield from attribution.position_blocks(self._charted("forecast"), full, self)
        if rates := self.record["data"].get("rates"):
            text = "; ".join(f"{each['applied']} ({each['column']})" for each in rates)
            yield Paragraph([f"Exchange rates: {text}."])
        if self.run.has("dv01"):
            yield from attribution.dv01_section(self.run.table("dv01"))
        yield from stress_section(self, self.net_assets, full)

    def _portfolio_section(self, full: bool) -> Outline:
        """Yield the section on the portfolio's VaR and CVaR at every level and horizon."""
        yield ReportSection("portfolio", "Portfolio", self.models.note, repeats=())
        rows = self._for_reader(select(self.forecast, {"position": PORTFOLIO}))
        rows = self._with_shares(by_level(rows))
        errors = {name: rows[name].where(rows[name] > 0) for name in ("VaR_error", "CVaR_error")}
        figures = [
            each
            for name in MEASURES
            for each in (
                f"{name}_amount",
                OutputColumn(
                    f"{name}_share",
                    name,
                    "share",
                    "of net assets",
                    "% NAV",
                    optional=name == "CVaR",
                ),
                f"{name}_amount_change",
                column(f"{name}_error", optional=True),
            )
        ]
        yield ReportTable(
            "totals",
            f"Portfolio{self._last_day}",
            rows.assign(**errors),
            [*case_columns(rows), *figures, column("diversification_VaR", optional=True), DATA],
            saved="forecast",
            page_only=("CVaR_error", "CVaR_amount_change"),
            note="A change is since the last run. An error is one standard error of the "
            "simulation. The benefit is the positions' stand-alone VaRs, summed, less the "
            f"portfolio's. {explain_statuses(rows)}",
            optional=self.run.has("trade"),
        )
        if not full:
            return
        if self.run.has("benchmark"):
            benchmark = by_level(self.run.table("benchmark"))
            columns = [*case_columns(benchmark), "VaR_amount", "CVaR_amount", "times"]
            note = "The same net assets, invested in the benchmark."
            yield ReportTable("benchmark", "The benchmark", benchmark, columns, note=note)
        totals = select(rows, {"model": self.models.names}).dropna(subset="VaR_amount")
        views = views_of(totals, ("model", "side", "horizon"), self._totals_chart)
        yield ReportFigure("risk", "VaR and CVaR at each level", views, half=True)
        if len(scenarios := self._charted("scenarios")):
            yield self._scenarios_figure(scenarios, totals)

    def _totals_chart(self, rows: pd.DataFrame) -> Chart:
        """Bars of the portfolio's VaR and CVaR at each level, now and at the last run."""
        series = {
            when: rows[[f"{prefix}{name}_amount" for name in MEASURES]].to_numpy(float).ravel()
            for when, prefix in {"Now": "", "Last run": "previous_"}.items()
        }
        names = [f"{name} {fmt.level(level)}" for level in rows["level"] for name in MEASURES]
        return bars_chart(names, series, "Loss", self.money_unit, least_height=320)

    def _scenarios_figure(self, scenarios: pd.DataFrame, totals: pd.DataFrame) -> ReportFigure:
        """A histogram of the book's P&L in the scenarios."""

        def chart(own: pd.DataFrame) -> Chart:
            row = own.iloc[0]
            keys = {key: row[key] for key in ("model", "horizon") if key in scenarios}
            pnl = select(scenarios, keys)["pnl"].to_numpy(float)
            pnl = pnl if row["side"] == "long" else -pnl
            return scenarios_chart(pnl, row["VaR_amount"], row["CVaR_amount"], self.money_unit)

        note = "Equally likely outcomes; the end bars hold all beyond them."
        return ReportFigure(
            "scenarios", "Scenario P&L", views_of(totals, VIEW, chart), note, half=True
        )

    def _change_section(self, rows: pd.DataFrame) -> Outline:
        """Yield the section that splits the change in VaR since the last run into its causes."""

        def chart(own: pd.DataFrame) -> Chart:
            names, series = own["cause"].map(fmt.sentence), {"Change": own["VaR_amount_change"]}
            return bars_chart(names, series, "Change in VaR", self.money_unit)

        since = fmt.day(rows["previous_as_of"].iloc[0])
        yield ReportSection(
            "change",
            "Why it changed",
            f"Since the run as of {since}. The causes are taken in this order, and add up exactly.",
        )
        changes = ["VaR_amount_change", "CVaR_amount_change"]
        rows = rows[rows[changes].round(2).ne(0).any(axis=1)]
        yield ReportFigure("change", "The change in VaR, by cause", views_of(rows, VIEW, chart))
        yield ReportTable(
            "causes",
            "Causes",
            rows.assign(meaning=rows["cause"].map(_CAUSES)),
            ["cause", *changes, OutputColumn("meaning", "Meaning", "prose")],
            VIEW,
            "change",
            fmt.money_like(rows["VaR_amount_change"]),
        )

    def _assets_section(self, full: bool) -> Outline:
        """Yield the section on each asset's VaR and CVaR, for a run without a portfolio.

        The terminal has no selectors, so its one table has every case.
        """
        yield ReportSection("assets", "Assets", self.models.note)
        rows = self._charted("forecast") if full else self.forecast
        units, title = self.units, f"Assets{self._last_day}"
        if full or len(rows) > ReportTable.terminal_rows:
            rows = rows if full else select(rows, {"level": rows["level"].max()})
            absolute = units.absolute_rows(rows)
            rows = pd.concat([largest_first(rows[~absolute], "VaR"), rows[absolute]])
            title += "" if absolute.all() else ", highest VaR first"
        if full:
            yield from self._assets_figures(rows.dropna(subset="VaR"))
        note = "As log returns. A change is since the last run, in percentage points."
        if units.absolute_rows(rows).all():
            note = "A change is since the last run."
        keys = ["asset"] if full else [*PAIR, *varying(rows, "side"), "horizon", "level"]
        yield ReportTable(
            "assets",
            title,
            rows,
            [*keys, "sigma", "VaR", "VaR_change", "CVaR", "CVaR_change", DATA],
            VIEW * full,
            "forecast",
            units.formats(rows, "VaR"),
            page_only=["CVaR_change"],
            note=fmt.paragraph(note, explain_statuses(rows)),
        )
        yield Paragraph([units.remark(rows)])

    def _assets_figures(self, rows: pd.DataFrame) -> Outline:
        """Yield a chart of the highest VaRs in percent, and one of those in other units."""

        def chart(own: pd.DataFrame) -> Chart:
            top = largest_first(own, "VaR").head(BARS)
            names, series = list(top["asset"]), {"Now": top["VaR"], "Last run": top["previous_VaR"]}
            return bars_chart(names, series, "VaR", self.units.unit(names[0]))

        groups = rows.groupby(self.units.absolute_rows(rows))
        for name, (is_absolute, own) in zip(("risk", "risk-absolute"), groups, strict=False):
            title = "VaR by asset" if own["asset"].nunique() <= BARS else f"The {BARS} highest VaRs"
            title += ", each in its own units" * is_absolute
            yield ReportFigure(name, title, views_of(own, VIEW, chart))

    def _outlook_section(self) -> Outline:
        """Yield the section with the chart of forecast sigma for each day ahead."""

        def chart(rows: pd.DataFrame) -> Chart:
            unit = self.units.unit(rows["asset"].iloc[0])
            return term_chart(rows["day"].to_numpy(), rows["sigma"].to_numpy(float), unit)

        sigmas = select(self.sigmas, {"asset": self.assets.names, "model": self.models.names})
        note = "The volatility that the model expects on each single day ahead."
        yield ReportSection("outlook", "Outlook", self.assets.note, repeats=())
        yield ReportFigure(
            "term-structure", "Sigma term structure", views_of(sigmas, PAIR, chart), note
        )

    def _track_section(self) -> Outline:
        """Yield the section that compares earlier forecasts with the realised outcomes."""
        yield ReportSection("track", "Track record", repeats=())
        summary, held = self.run.table("track_summary"), self.has_portfolio
        if len(summary):
            rows = self._charted("track", position=PORTFOLIO if held else self.assets.names)
            units = replace(outcomes.IN_MONEY, usual=self.money_unit) if held else self.units
            by = VIEW if held else ("asset", *VIEW)
            yield outcomes.forecasts_figure(outcomes.as_forecasts(rows, held), units, by=by)
        worst_first = (summary["expected"] - summary["hits"]).sort_values(kind="stable").index
        horizons = summary["horizon"].unique()
        over = f" over {fmt.days(horizons[0])}" if len(horizons) == 1 else ""
        yield outcomes.results_table(
            f"Hits in the last 250 scored forecasts{over}",
            summary.assign(asset=summary["position"], zone=attribution.telling_zones).loc[
                worst_first
            ],
            name="track",
            note="A hit is a loss greater than VaR. The history command gives the tests.",
            empty="No forecast has been scored yet: each is scored once its period has ended.",
        )
        yield outcomes.terms("zone", p_values=False)


def _trade_section(rows: pd.DataFrame) -> Outline:
    """Yield the section on the portfolio's VaR and CVaR before and after a proposed trade."""
    yield ReportSection(
        "trade", "What if", "The rest of this report is on the book after the trade."
    )
    figures = [f"{m}_amount{when}" for m in MEASURES for when in ("_before", "", "_change")]
    yield ReportTable(
        "trade",
        "Before and after the trade",
        by_level(rows),
        case_columns(rows) + figures,
        saved="trade",
        page_only=("VaR_amount_change", "CVaR_amount_change"),
        terminal_rows=4,
    )
