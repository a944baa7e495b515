"""What `garchvar history` found: has the model been right?"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import pandas as pd

from garchvar.charts.risk import limits_chart
from garchvar.charts.theme import Chart, time_values
from garchvar.conventions import PORTFOLIO, loss
from garchvar.report import columns as col
from garchvar.report import formats as fmt
from garchvar.report.blocks import (
    BRIEF,
    FULL,
    Block,
    Figure,
    Findings,
    Focus,
    Outline,
    Section,
    Table,
    Tile,
    lazily,
    views_of,
)
from garchvar.report.findings.shared import verdicts
from garchvar.report.findings.shared.evidence import evidence
from garchvar.report.findings.shared.focus import (
    FEW_ASSETS,
    FEW_MODELS,
    SERIES,
    Charted,
    case_choices,
    choose,
)
from garchvar.report.findings.shared.outcomes import results_table, terms
from garchvar.report.findings.shared.positions import MEASURES, in_reported_units, position_blocks
from garchvar.report.findings.shared.voided import outcome_words, voided_sentences
from garchvar.report.units import Units
from garchvar.storage.run import Run

_PERIOD = ["horizon", "cumulative"]
_SERIES_TOLD = 4
_ZONES = ["red", "yellow", "green"]
_COUNTED = (
    "history.csv lists every revision and every overlapping period: to add up hits, keep the rows "
    "whose `counted` is True."
)


class History(Findings):
    title = "Forecast history"
    main_figure = "forecasts"
    unread_settings = ("models", "rolling", "risk")

    def __init__(self, run: Run, focus: Focus) -> None:
        super().__init__(run, focus)
        self.name, self.has_portfolio = (
            run.record["daily"][key] for key in ("name", "has_portfolio")
        )
        self.summary, self.revisions = run.table("summary"), run.table("revisions")
        #: The values that each column has in the series that the report leads with.
        self.lead: dict[str, list] = dict(run.record["daily"].get("lead") or self._last_period())
        self.as_of = pd.Timestamp(run.record["daily"]["as_of"])
        self.lead.pop("as_of", None)
        leading = self._leading(self.summary)
        self.top = leading[leading["level"] == leading["level"].max()]

    def _last_period(self) -> dict[str, list]:
        """For a folder of release 0.1, whose record names no series."""
        rows = self.run.table("standing", as_of=self.revisions["as_of"].max())
        return {name: rows[name].head(1).tolist() for name in _PERIOD}

    def _is_leading(self, rows: pd.DataFrame) -> pd.Series:
        return rows[list(self.lead)].isin(self.lead).all(axis=1)

    def _leading(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[self._is_leading(rows)]

    @cached_property
    def latest(self) -> pd.DataFrame:
        return self._leading(self.run.table("standing", as_of=self.as_of))

    @cached_property
    def horizon(self) -> str:
        return fmt.horizon_words(*(self.lead[name][0] for name in _PERIOD))

    @cached_property
    def assets(self) -> Charted:
        followed = [PORTFOLIO] if self.has_portfolio else self.latest["position"].tolist()
        ranked = list(dict.fromkeys([*verdicts.worst_first(self.summary), *followed]))
        return choose(self.focus, "asset", ranked, FEW_ASSETS, "those that do worst")

    @cached_property
    def standing(self) -> pd.DataFrame:
        return self.run.table("standing", position=self.assets.names, standing=True)

    @cached_property
    def models(self) -> Charted:
        earlier = self._of_latest_horizon(self.standing)["model"].unique()
        ranked = list(dict.fromkeys([*self.latest["model"], *earlier]))
        return choose(self.focus, "model", ranked, FEW_MODELS, "the first")

    @cached_property
    def charted(self) -> pd.DataFrame:
        rows = self._of_latest_horizon(self.standing)
        return rows[rows["model"].isin(self.models.names)].sort_values("as_of", kind="stable")

    @cached_property
    def choices(self) -> dict[str, list[str]]:
        cases = case_choices(self.charted if len(self.charted) else self.latest)
        return {"asset": self.assets.names, "model": self.models.names} | cases

    @cached_property
    def subtitle(self) -> str:
        days = fmt.span(*self.revisions["as_of"].agg(["min", "max"]))
        return f"{self.name} · {self.horizon} · forecasts as of {days}"

    @cached_property
    def headline(self) -> list[str]:
        revisions = self.revisions
        days = revisions.drop_duplicates("as_of")
        revised = revisions.loc[revisions["revision"] > 1, "as_of"].nunique()
        contents = (
            f"The history '{self.name}' holds {fmt.count(len(days), 'day')}, "
            f"{fmt.span(*days['as_of'].iloc[[0, -1]])}: "
            f"{(days['origin'] == 'filled').sum():,} filled in afterwards, {revised:,} revised."
        )
        return [*_answer(self.top, len(self.summary)), *self._voided_sentences(), contents]

    def _voided_sentences(self) -> list[str]:
        """Whether a day was a hit goes by the series of the headline, where it has that."""
        if not self.run.has("voided"):
            return []
        rows = self.run.table("voided")
        told = self._is_leading(rows) & (rows["level"] == max(self.lead["level"]))
        return voided_sentences(rows[told | ~rows["as_of"].isin(rows.loc[told, "as_of"])])

    @cached_property
    def closing(self) -> str:
        overlapping = (self.summary["horizon"] > 1).any()
        return _COUNTED if overlapping or not self.revisions["standing"].all() else ""

    @cached_property
    def tiles(self) -> list[Tile]:
        rows = self.top if len(self.top) == 1 else self._leading(self.summary)
        return verdicts.tiles(rows) if len(rows) else []

    def outline(self) -> Outline:
        if len(self.summary):
            yield Section("verdict", "Verdict", [self._tests(), lazily(BRIEF, self._latest_hits)])
        if self.run.has("voided"):
            yield lazily(FULL, self._voided)
        if self.run.has("groups"):
            yield Section(
                "groups", "Groups", [_groups_table(self._in_order(self.run.table("groups")))]
            )
        if len(self.standing):
            yield lazily(FULL, self._track_record)
        if self.has_portfolio:
            yield lazily(FULL, self._positions)
        yield lazily(FULL, _audit_trail, self.revisions)

    def _of_latest_horizon(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Forecasts over different horizons do not belong on one axis."""
        return rows[rows[_PERIOD].isin(self.lead).all(axis=1)]

    def _in_order(self, summary: pd.DataFrame) -> pd.DataFrame:
        """The config's series first, and of those the worst."""
        return summary.assign(
            other=~self._is_leading(summary),
            rank=pd.Categorical(summary["zone"], _ZONES),
            tally=summary["hits"].astype(str) + "/" + summary["observations"].astype(str),
        ).sort_values(["other", "rank", "verdict_p"])

    def _tests(self) -> Table:
        rows = self._in_order(self.summary)
        order = "the headline's series first" if rows["other"].any() else "worst first"
        return results_table(
            f"Tests on the last 250 scored forecasts (p-values), {order}",
            rows,
            "A hit is a loss greater than VaR.",
            brief=("kupiec_p_finite", "independence_p_finite"),
            extra=[col.name("tally", "Hits")],
        )

    def _latest_hits(self) -> Iterator[Table]:
        summary = self.top if len(self.top) else self.summary
        level = summary["level"].max()
        hits = self.run.table(
            "standing", position=summary["asset"].unique(), level=level, counted=True, hit=True
        )
        hits = self._leading(hits) if len(self.top) else hits
        hits, _, _ = in_reported_units(
            hits[hits["date"] >= summary["start"].min()], self.has_portfolio
        )
        hits = hits.assign(loss=list(map(loss, hits["realized"], hits["side"])))
        amount = (
            fmt.money_like(hits["VaR"]) if self.has_portfolio else self.units.formats(hits, "VaR")
        )
        columns = [
            col.name("date", "Date", fmt.day),
            *col.series(summary),
            *col.varying(summary, *_PERIOD),
            col.number("loss", "Loss", amount),
            col.number("VaR", "VaR", amount),
            col.name("origin", "Forecast"),
        ]
        hits = hits.sort_values("date", ascending=False, kind="stable")
        yield Table("hits", "Latest hits", hits, columns, brief_rows=10, file="history.csv")

    def _voided(self) -> Outline:
        rows = self.run.table("voided")
        rows = rows.assign(asset=rows["position"]).sort_values(
            "as_of", ascending=False, kind="stable"
        )
        columns = [
            col.name("as_of", "As of", fmt.day),
            col.name("outcome", "Outcome", fmt.sentence),
            *col.series(rows),
            *col.varying(rows, *_PERIOD),
            col.prose("void_reason", "Why", show=fmt.text),
        ]
        rows["outcome"] = [outcome_words(pd.Series([hit])) for hit in rows["hit"]]
        note = "These forecasts stay in history.csv, but no test counts them."
        table = Table("voided", "Struck from the tests", rows, columns, note=note, first_rows=10)
        yield Section("voided", "Voided days", [table])

    def _track_record(self) -> Outline:
        rows, unit, what = in_reported_units(self.charted, self.has_portfolio)
        units = Units(unit, what) if self.has_portfolio else self.units
        blocks: list[Block] = [_issued_figure(rows, self.revisions, units)]
        scored = rows.loc[
            rows["counted"], ["date", *SERIES, "horizon", "realized", *MEASURES, "hit"]
        ]
        if len(scored):
            summary = self._of_latest_horizon(self.summary)
            summary = summary[summary["asset"].isin(self.assets.names)]
            charts, *tables = evidence(summary, scored, units)
            blocks = [charts, *blocks, *tables]
        mixed = len(self._of_latest_horizon(self.standing)) < len(self.standing)
        only = f"Charts cover the {self.horizon} only." * mixed
        lead = fmt.paragraph(self.assets.note, self.models.note, only)
        yield Section("record", "Track record", blocks, lead)

    def _positions(self) -> Outline:
        blocks = position_blocks(self.latest[self.latest["model"].isin(self.models.names)])
        title = f"Positions as of {fmt.day(self.latest['as_of'].iloc[0])}"
        yield Section("positions", title, blocks)


def _groups_table(groups: pd.DataFrame) -> Table:
    table = results_table(
        "Each group on its own",
        groups.assign(asset=groups["position"]),
        "A hit is a group's loss greater than its stand-alone VaR.",
        brief=("kupiec_p_finite",),
        extra=[col.name("tally", "Hits")],
    )
    columns = [col.name("position", "Group"), *table.columns[1:]]
    return replace(table, name="groups", columns=columns, brief_rows=6, file="groups.csv")


def _answer(top: pd.DataFrame, scored_series: int) -> list[str]:
    """On the leading series at the highest level."""
    if top.empty and scored_series:
        return ["None of the config's series has been scored yet; the tests are of others."]
    if top.empty:
        return ["No forecast has been scored yet: that takes later prices."]
    if len(top) <= _SERIES_TOLD:
        return list(map(_series_sentence, top.to_dict("records")))
    zones = [f"{count:,} {zone}" for zone in _ZONES if (count := (top["zone"] == zone).sum())]
    what = f"{fmt.level(top['level'].iloc[0])} VaR"
    return [*verdicts.tally(top, what), f"Basel zones: {fmt.listing(zones)}."]


def _series_sentence(row: dict) -> str:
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


def _with_limits(rows: pd.DataFrame, revisions: pd.DataFrame) -> pd.DataFrame:
    key, limits = ["as_of", "revision"], ["limit_VaR", "limit_CVaR"]
    if "limit_level" not in revisions:  # a folder of release 0.1
        highest = rows.groupby("as_of")["level"].max().rename("limit_level")
        revisions = revisions.join(highest, on="as_of")
    key += [name for name in (*_PERIOD, "level") if name == "level" or name in revisions]
    revisions = revisions.assign(level=revisions["limit_level"]).drop_duplicates(key)
    return rows.merge(revisions[[*key, *limits]].assign(asset=PORTFOLIO), "left", [*key, "asset"])


def _issued_figure(rows: pd.DataFrame, revisions: pd.DataFrame, units: Units) -> Figure:
    rows = _with_limits(rows, revisions)

    def chart(own: pd.DataFrame) -> Chart:
        amounts = {name: own[name].to_numpy(float) for name in MEASURES}
        bounds = {name: own[f"limit_{name}"].to_numpy(float) for name in MEASURES}
        return limits_chart(
            time_values(own["as_of"]), amounts, bounds, units.unit(own["asset"].iloc[0])
        )

    note = "By the day of issue. Any limits are those then in force, at the highest level."
    return Figure("issued", "VaR and CVaR as issued", views_of(rows, SERIES, chart), note)


def _audit_trail(revisions: pd.DataFrame) -> Outline:
    void = revisions.get("void", pd.Series(False, revisions.index))
    counts = revisions["standing"].map({True: "Yes", False: "No"}).mask(void, "No: void")
    is_unusual = (revisions["revision"] > 1) | (revisions["origin"] == "filled") | void
    unusual = revisions.assign(counts=counts)[is_unusual]
    columns = [
        col.name("as_of", "As of", fmt.day),
        *col.varying(revisions, *_PERIOD, "models", "sides", "levels"),
        col.number("revision", "Revision"),
        col.name("origin", "Origin", lambda how: "Filled in" if how == "filled" else "Issued"),
        col.name("reason", "What changed", fmt.sentence),
        col.name("counts", "Counts?"),
        col.name("issued_at", "Stored (UTC)", lambda at: f"{pd.Timestamp(at):%Y-%m-%d %H:%M}"),
    ]
    table = Table(
        "revisions",
        "Days filled in, revised or voided",
        unusual.iloc[::-1],
        columns,
        note="The latest first. revisions.csv lists every day, with its checksums.",
        empty="No day was filled in, revised or voided.",
        first_rows=10,
    )
    yield Section("audit", "Audit trail", [table, terms("verdict", "cvar_verdict", "zone")])
