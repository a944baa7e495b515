"""The findings of `garchvar history`: whether the stored forecasts have been right."""

from functools import cached_property
from typing import Any

import pandas as pd

from garchvar.charts.risk import limits_chart
from garchvar.charts.theme import Chart, time_values
from garchvar.conventions import PORTFOLIO
from garchvar.report import formats as fmt
from garchvar.report.blocks import (
    Outline,
    Paragraph,
    ReportFigure,
    ReportSection,
    ReportTable,
    Tile,
    ViewKey,
    views_of,
)
from garchvar.report.columns import OutputColumn, column, varying
from garchvar.report.findings import (
    CASE,
    FEW_ASSETS,
    FEW_MODELS,
    MAX_ASKED,
    PAIR,
    Charted,
    Findings,
    Focus,
    case_choices,
    evidence,
    outcomes,
    verdicts,
)
from garchvar.report.findings.attribution import position_blocks
from garchvar.report.findings.outcomes import MEASURES
from garchvar.report.units import Units
from garchvar.statistics.basel import YEAR
from garchvar.storage.run import Run
from garchvar.storage.schema import PERIOD
from garchvar.storage.tables import select

#: The selectors of a figure on the whole book, and of one on the book, a group or an asset.
VIEW = (*CASE, "horizon")
SERIES_VIEW = ("asset", *VIEW)
COUNTS = column("standing", show={True: "Yes", False: "No"}.__getitem__)
#: Up to this many series each have a sentence in the headline.
_SERIES_NAMED = 4
_COUNTED = (
    "history.csv lists every revision and every overlapping period: to add up hits, keep the rows "
    "whose `counted` is True."
)
_ZONES = ["red", "yellow", "green"]
_TALLY = OutputColumn("tally", "Hits")


class HistoryFindings(Findings):
    """The report content for a history, which is the stored record of daily forecasts.

    A history may hold series of other models, levels and horizons than the config has today. The
    config's own are the *lead* series: they come first, and the headline is about them. On the
    page, an *asset* is the book, one of its groups or, if there is no book, a column of the data.
    """

    title = "Forecast history"
    main_figure = "forecasts"
    unread_settings = ("models", "rolling", "risk")

    def __init__(self, run: Run, focus: Focus) -> None:
        super().__init__(run, focus)
        self.facts = run.record["daily"]
        self.has_portfolio = self.facts["has_portfolio"]
        self.summary, self.revisions = run.table("summary"), run.table("revisions")
        #: The values that each key column has in the lead series.
        self.lead = dict(self.facts.get("lead") or self._last_period())
        self.lead.pop("as_of", None)
        leading = select(self.summary, self.lead)
        #: The summary's rows for the lead series at the highest level.
        self.top = leading[leading["level"] == leading["level"].max()]
        self.chart_units = Units(self.money_unit, "P&L") if self.has_portfolio else self.units

    def _last_period(self) -> dict[str, list]:
        """The horizon and ``cumulative`` flag of the latest forecast.

        They are used for runs of release 0.1, which do not record the config's series.
        """
        rows = self.run.table("standing", as_of=self.revisions["as_of"].max())
        return rows[PERIOD].head(1).to_dict("list")

    def _is_leading(self, rows: pd.DataFrame) -> pd.Series:
        return rows[list(self.lead)].isin(self.lead).all(axis=1)

    def _standing(self, **equals: Any) -> pd.DataFrame:
        """Some forecasts of the book and its groups, or of the assets, in the revision that counts.

        A book's figures are in money.
        """
        book = {"position": PORTFOLIO} if self.has_portfolio else {}
        rows = [self.run.table("standing", standing=True, **equals | book)]
        if self.run.has("standing_groups"):
            rows.append(self.run.table("standing_groups", standing=True, **equals))
        return outcomes.as_forecasts(select(pd.concat(rows), equals), self.has_portfolio)

    @cached_property
    def tested(self) -> pd.DataFrame:
        """The tests of the book and then of its groups, or those of the assets."""
        groups = [self.run.table("groups")] if self.run.has("groups") else []
        return pd.concat([self.summary, *(g.assign(asset=g["position"]) for g in groups)])

    @cached_property
    def names(self) -> list[str]:
        """Every asset that can be charted: the book and its groups, or the worst assets first."""
        last = self._standing(as_of=pd.Timestamp(self.facts["as_of"]))
        first = [PORTFOLIO] if self.has_portfolio else verdicts.worst_first(self.summary)
        groups = self.tested["asset"] if self.run.has("standing_groups") else ()
        return list(dict.fromkeys([*first, *last["asset"], *groups]))

    @cached_property
    def assets(self) -> Charted:
        if self.has_portfolio:
            return self.choose("asset", self.names, MAX_ASKED, "the book and its first groups")
        return self.choose("asset", self.names, FEW_ASSETS, "those that do worst")

    @cached_property
    def standing(self) -> pd.DataFrame:
        """The charted assets' forecasts."""
        return self._standing(position=self.assets.names)

    @cached_property
    def models(self) -> Charted:
        ranked = [*self.lead.get("model", ()), *self.standing["model"].unique()]
        return self.choose("model", list(dict.fromkeys(ranked)), FEW_MODELS, "the first")

    @cached_property
    def charted(self) -> pd.DataFrame:
        """The forecasts that the charts draw, oldest first."""
        rows = select(self.standing, {"model": self.models.names})
        return self.one_per_horizon(rows).sort_values("as_of", kind="stable", ignore_index=True)

    def one_per_horizon(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows without those that share a horizon with others, but are not cumulative alike.

        No selector tells the two apart. The config's kind is kept, or else the cumulative one.
        """
        rank = 2 * rows[PERIOD].isin(self.lead).all(axis=1) + rows["cumulative"]
        return rows[rank == rank.groupby(rows["horizon"].to_numpy()).transform("max")]

    @cached_property
    def choices(self) -> dict[str, list[str]]:
        """The values of each selector, with those of the lead series first."""
        leading = select(self.charted, self.lead)
        first, every = case_choices(leading), case_choices(self.charted)
        cases = {name: list(dict.fromkeys(first[name] + every[name])) for name in every}
        return {"asset": self.assets.names, "model": self.models.names} | cases

    @cached_property
    def subtitle(self) -> str:
        days = fmt.span(*self.revisions["as_of"].agg(["min", "max"]))
        periods = self.charted[PERIOD].drop_duplicates().sort_values("horizon")
        what = fmt.listing([fmt.horizon_words(*each) for each in periods.to_numpy()])
        return f"{self.facts['name']} · {what} · forecasts as of {days}"

    @cached_property
    def headline(self) -> list[str]:
        revisions, lines = self.revisions, _verdict_sentences(self.top, len(self.summary))
        if self.run.has("voided"):
            # For a voided day, report the hit of the headline's series if that day has it.
            rows = self.run.table("voided")
            is_top = self._is_leading(rows) & (rows["level"] == max(self.lead["level"]))
            has_top = rows["as_of"].isin(rows.loc[is_top, "as_of"])
            lines += outcomes.voided_sentences(rows[is_top | ~has_top])
        days = revisions.drop_duplicates("as_of")
        revised = revisions.loc[revisions["revision"] > 1, "as_of"].nunique()
        return [
            *lines,
            f"The history '{self.facts['name']}' holds {fmt.count(len(days), 'day')}, "
            f"{fmt.span(*days['as_of'].iloc[[0, -1]])}: "
            f"{(days['origin'] == 'filled').sum():,} filled in afterwards, {revised:,} revised.",
        ]

    @cached_property
    def tiles(self) -> list[Tile]:
        rows = self.top if len(self.top) == 1 else select(self.summary, self.lead)
        return verdicts.tiles(rows) if len(rows) else []

    def outline(self, full: bool) -> Outline:
        yield ReportSection("verdict", "Verdict")
        rows = self._in_order(self.summary)
        order = "the headline's series first" if rows["other"].any() else "worst first"
        title = f"Tests on the last {YEAR} scored forecasts (p-values), {order}"
        note = "A hit is a loss greater than VaR."
        yield outcomes.results_table(title, rows, outcomes.P_VALUES, _TALLY, note=note)
        if self.run.has("groups"):
            yield from _groups_section(self._in_order(self.run.table("groups")))
        if len(self.summary):
            hits = self._standing(counted=True, hit=True)
            yield from self.exceptions_section(self._with_earlier(hits))
        if not full:
            if (self.summary["horizon"] > 1).any() or not self.revisions["standing"].all():
                yield Paragraph([_COUNTED])
            return
        if self.run.has("voided"):
            yield from _voided_section(self.run.table("voided"))
        if len(self.charted):
            yield from self._track_record()
        if self.has_portfolio:
            yield ReportSection("positions", f"Positions as of {self.facts['as_of']}")
            day = pd.Timestamp(self.facts["as_of"])
            rows = self.run.table("standing", as_of=day, standing=True, model=self.models.names)
            yield from position_blocks(self.one_per_horizon(rows), full, self)
        yield from _audit_trail(self.revisions)

    def _in_order(self, summary: pd.DataFrame) -> pd.DataFrame:
        """The rows with the config's series first, then by zone and p-value, the worst first."""
        return summary.assign(
            other=~self._is_leading(summary),
            rank=pd.Categorical(summary["zone"], _ZONES),
            tally=summary["hits"].astype(str) + "/" + summary["observations"].astype(str),
        ).sort_values(["other", "rank", "verdict_p"])

    def _with_earlier(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows with ``earlier``: whether the day is before those of its series' tests."""
        keys = list(self.tested.columns.intersection([*SERIES_VIEW, "cumulative"]))
        rows = rows.merge(self.tested[[*keys, "start"]], "left")
        return rows.assign(earlier=rows["date"] < rows["start"])

    def exceptions_section(self, hits: pd.DataFrame) -> Outline:
        """Yield a section that lists these hits, whatever their asset, level and horizon."""
        lost = hits["realized"].where(hits["side"] == "short", -hits["realized"])
        rows = hits.assign(loss=lost, excess=lost - hits["VaR"], ratio=lost / hits["VaR"])
        earlier = OutputColumn(
            "earlier",
            "In the last",
            subtitle=f"{YEAR} tested",
            show={True: "No", False: "Yes"}.__getitem__,
        )
        yield ReportSection("hits", "Exceptions")
        yield ReportTable(
            "hits",
            "Every loss greater than VaR, the latest first",
            rows.sort_values(["date", "level"], ascending=False, kind="stable"),
            [
                "date",
                column("asset", title="Name"),
                *varying(self.tested, "model", "side", "cumulative"),
                "level",
                column("horizon", title="Horizon", show=fmt.days, usual="1 day"),
                *self.amounts("loss", "VaR", "excess"),
                "ratio",
                "origin",
                *[earlier] * any(rows.get("earlier", ())),
            ],
            saved="history",
            amounts=self.amount_format(rows),
            page_only=["excess", "ratio", "origin"],
            note="Periods of several days are dated by their first, and do not overlap.",
            empty="No loss was greater than VaR.",
            terminal_rows=10,
        )

    def amounts(self, *names: str) -> list[OutputColumn]:
        """Columns that hold money if there is a book, and returns if there is none."""
        return [column(name, kind="money" if self.has_portfolio else "return") for name in names]

    def amount_format(self, rows: pd.DataFrame, name: str = "VaR") -> fmt.Format | fmt.ByAsset:
        """The format of those columns, which suits the size of the column ``name``."""
        return fmt.money_like(rows[name]) if self.has_portfolio else self.units.formats(rows, name)

    def issued_figure(self, rows: pd.DataFrame, by: ViewKey) -> ReportFigure:
        """A chart of VaR and CVaR by the day of issue, against the book's limits of that day."""
        revisions = self.revisions
        if "limit_level" not in revisions:  # a run of release 0.1
            highest = rows.groupby("as_of")["level"].max().rename("limit_level")
            revisions = revisions.join(highest, on="as_of")
        key = ["as_of", "revision", *revisions.columns.intersection(PERIOD), "level", "position"]
        limits = revisions.assign(
            level=revisions["limit_level"], position=PORTFOLIO
        ).drop_duplicates(key)
        rows = rows.merge(limits[[*key, "limit_VaR", "limit_CVaR"]], "left", key)

        def chart(own: pd.DataFrame) -> Chart:
            amounts = {name: own[name].to_numpy(float) for name in MEASURES}
            bounds = {name: own[f"limit_{name}"].to_numpy(float) for name in MEASURES}
            unit = self.chart_units.unit(own["asset"].iloc[0])
            return limits_chart(time_values(own["as_of"]), amounts, bounds, unit)

        note = "By the day of issue. A limit is drawn if it is a fixed amount at the highest level."
        return ReportFigure("issued", "VaR and CVaR as issued", views_of(rows, by, chart), note)

    def _track_record(self) -> Outline:
        """Yield the sections with charts of the stored forecasts, and tests of those scored."""
        lead, units = fmt.paragraph(self.assets.note, self.models.note), self.chart_units
        scored = self.charted.query("counted")
        yield ReportSection("record", "Track record", lead, repeats=("asset",))
        if len(scored):
            yield outcomes.forecasts_figure(self._with_earlier(scored), units, by=SERIES_VIEW)
            yield evidence.zones_figure(scored[scored["horizon"] == 1])
        yield self.issued_figure(self.charted, SERIES_VIEW)
        if len(scored):
            yield ReportSection("tests", "Tests of one series", repeats=())
            summary = self.one_per_horizon(select(self.tested, {"asset": self.assets.names}))
            yield from evidence.results_tables(summary, SERIES_VIEW)


def _verdict_sentences(top: pd.DataFrame, scored_series: int) -> list[str]:
    """Sentences on the backtest results in ``top``: the config's series at the highest level."""
    if top.empty and scored_series:
        return ["None of the config's series has been scored yet; the tests are of others."]
    if top.empty:
        return ["No forecast has been scored yet: that takes later prices."]
    if len(top) <= _SERIES_NAMED:
        return list(map(_series_sentence, top.to_dict("records")))
    zones = [f"{count:,} {zone}" for zone in _ZONES if (count := (top["zone"] == zone).sum())]
    what = f"{fmt.level(top['level'].iloc[0])} VaR"
    return [*verdicts.tally(top, what), f"Basel zones: {fmt.listing(zones)}."]


def _series_sentence(row: dict[str, Any]) -> str:
    name = "The portfolio" if row["asset"] == PORTFOLIO else row["asset"]
    is_daily = row["horizon"] == 1 or not row["cumulative"]
    span = fmt.count(row["observations"], "day" if is_daily else "period")
    verdict = {"pass": "it passes", "fail": f"it fails, {row['reason']}"}
    return (
        f"{name} exceeded its {fmt.var_name(row)} ({row['model']}) "
        f"{fmt.count(row['hits'], 'time')} in {span}, against "
        f"{fmt.number(row['expected'], 1)} expected: {row['zone']} zone; "
        f"{verdict.get(row['verdict'], 'too short to test')}."
    )


def _groups_section(groups: pd.DataFrame) -> Outline:
    """Yield the section with the backtest of each group's stand-alone VaR."""
    yield ReportSection("groups", "Groups")
    table = outcomes.results_table(
        "Each group on its own",
        groups,
        ["kupiec_p_finite"],
        _TALLY,
        name="groups",
        note="A hit is a group's loss greater than its stand-alone VaR.",
        terminal_rows=6,
    )
    table.columns = ["position", *table.columns]
    yield table


def _voided_section(rows: pd.DataFrame) -> Outline:
    """Yield the section on the forecasts that the user excluded from the tests, latest first."""
    yield ReportSection("voided", "Voided days")
    words = [outcomes.outcome_words(pd.Series([hit])) for hit in rows["hit"]]
    rows = rows.assign(asset=rows["position"], outcome=words)
    keys = [*PAIR, *varying(rows, "side"), "level", *varying(rows, *PERIOD)]
    yield ReportTable(
        "voided",
        "Struck from the tests",
        rows.sort_values("as_of", ascending=False, kind="stable"),
        ["as_of", OutputColumn("outcome", "Outcome", "label"), *keys, "void_reason"],
        note="These forecasts stay in history.csv, but no test counts them.",
        page_rows=10,
    )


def _audit_trail(revisions: pd.DataFrame) -> Outline:
    """Yield the section that lists the days whose forecasts were backfilled, revised or voided."""
    yield ReportSection("audit", "Audit trail")
    void = revisions.get("void", pd.Series(False, revisions.index))
    is_unusual = (revisions["revision"] > 1) | (revisions["origin"] == "filled") | void
    rows = revisions.assign(
        standing=revisions["standing"].map({True: "Yes", False: "No"}).mask(void, "No: void"),
        origin=revisions["origin"].map({"filled": "Filled in", "issued": "Issued"}),
    )
    yield ReportTable(
        "revisions",
        "Days filled in, revised or voided",
        rows[is_unusual].iloc[::-1],
        [
            "as_of",
            *varying(revisions, *PERIOD, "models", "sides", "levels"),
            "revision",
            column("origin", title="Origin"),
            "reason",
            "standing",
            column("issued_at", show=lambda at: f"{pd.Timestamp(at):%Y-%m-%d %H:%M}"),
        ],
        saved="revisions",
        note="The latest first. revisions.csv lists every day, with its checksums.",
        empty="No day was filled in, revised or voided.",
        page_rows=10,
    )
    yield outcomes.terms("verdict", "cvar_verdict", "zone")
