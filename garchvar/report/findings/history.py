"""What `garchvar history` found: has the model been right?"""

from collections.abc import Iterator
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
        self.top = self.summary[self.summary["level"] == self.summary["level"].max()]

    @cached_property
    def latest(self) -> pd.DataFrame:
        return self.run.table("standing", as_of=self.revisions["as_of"].max(), standing=True)

    @cached_property
    def horizon(self) -> str:
        return fmt.horizon_words(*self.latest[_PERIOD].iloc[0])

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
        originals = self.revisions[self.revisions["revision"] == 1]
        contents = (
            f"The history '{self.name}' holds {fmt.count(len(originals), 'day')}, "
            f"{fmt.span(*originals['as_of'].iloc[[0, -1]])}: "
            f"{(originals['origin'] == 'filled').sum():,} filled in afterwards, "
            f"{(self.revisions['revision'] == 2).sum():,} revised."
        )
        return [*_answer(self.top), contents]

    @cached_property
    def closing(self) -> str:
        overlapping = (self.summary["horizon"] > 1).any()
        return _COUNTED if overlapping or not self.revisions["standing"].all() else ""

    @cached_property
    def tiles(self) -> list[Tile]:
        rows = self.top if len(self.top) == 1 else self.summary
        return verdicts.tiles(rows) if len(rows) else []

    def outline(self) -> Outline:
        if len(self.summary):
            yield Section("verdict", "Verdict", [self._tests(), lazily(BRIEF, self._latest_hits)])
        yield lazily(FULL, self._track_record)
        if self.has_portfolio:
            yield lazily(FULL, self._positions)
        yield lazily(FULL, _audit_trail, self.revisions)

    def _of_latest_horizon(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Forecasts over different horizons do not belong on one axis."""
        return rows[rows[_PERIOD].eq(self.latest[_PERIOD].iloc[0]).all(axis=1)]

    def _tests(self) -> Table:
        rows = self.summary.assign(
            rank=pd.Categorical(self.summary["zone"], _ZONES),
            tally=self.summary["hits"].astype(str) + "/" + self.summary["observations"].astype(str),
        )
        return results_table(
            "Tests on the last 250 scored forecasts (p-values), worst first",
            rows.sort_values(["rank", "verdict_p"]),
            "A hit is a loss greater than VaR.",
            brief=("kupiec_p_finite", "independence_p_finite"),
            extra=[col.name("tally", "Hits")],
        )

    def _latest_hits(self) -> Iterator[Table]:
        summary, level = self.summary, self.summary["level"].max()
        hits = self.run.table(
            "standing", position=summary["asset"].unique(), level=level, counted=True, hit=True
        )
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


def _answer(top: pd.DataFrame) -> list[str]:
    """On the series at the highest level."""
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


def _issued_figure(rows: pd.DataFrame, revisions: pd.DataFrame, units: Units) -> Figure:
    limits = revisions.set_index(["as_of", "revision"])[["limit_VaR", "limit_CVaR"]]
    rows = rows.join(limits, on=["as_of", "revision"])
    highest = rows["level"] == rows.groupby("as_of")["level"].transform("max")
    for name in limits:
        rows[name] = rows[name].where(highest & (rows["asset"] == PORTFOLIO))

    def chart(own: pd.DataFrame) -> Chart:
        amounts = {name: own[name].to_numpy(float) for name in MEASURES}
        bounds = {name: own[f"limit_{name}"].to_numpy(float) for name in MEASURES}
        return limits_chart(
            time_values(own["as_of"]), amounts, bounds, units.unit(own["asset"].iloc[0])
        )

    note = "By the day of issue. Any limits are those then in force, at the highest level."
    return Figure("issued", "VaR and CVaR as issued", views_of(rows, SERIES, chart), note)


def _audit_trail(revisions: pd.DataFrame) -> Outline:
    unusual = revisions[(revisions["revision"] > 1) | (revisions["origin"] == "filled")]
    columns = [
        col.name("as_of", "As of", fmt.day),
        col.number("revision", "Revision"),
        col.name("origin", "Origin", lambda how: "Filled in" if how == "filled" else "Issued"),
        col.name("reason", "What changed", fmt.sentence),
        col.name("standing", "Counts?", lambda standing: "Yes" if standing else "No"),
        col.name("issued_at", "Stored (UTC)", lambda at: f"{pd.Timestamp(at):%Y-%m-%d %H:%M}"),
    ]
    table = Table(
        "revisions",
        "Days filled in or revised",
        unusual.iloc[::-1],
        columns,
        note="The latest first. revisions.csv lists every day, with its checksums.",
        empty="No day was filled in or revised.",
        first_rows=10,
    )
    yield Section("audit", "Audit trail", [table, terms("verdict", "cvar_verdict", "zone")])
