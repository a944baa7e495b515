"""The report of `garchvar history`."""

import pandas as pd

from garchvar.charts.figures import time_values
from garchvar.charts.risk import limits_chart
from garchvar.charts.theme import Unit
from garchvar.conventions import PORTFOLIO
from garchvar.report.page import Block, Figure, Focus, Page, Section, Views, table_of
from garchvar.report.pages import evidence, verdicts
from garchvar.report.pages import formats as show
from garchvar.report.pages.focus import FEW_ASSETS, FEW_MODELS, choose, others_note
from garchvar.report.pages.outcomes import SERIES, forecasts_figure
from garchvar.report.pages.positions import CASE, in_reported_units, position_blocks
from garchvar.report.pages.terms import terms
from garchvar.report.pages.validation import tiles
from garchvar.report.terminal import common
from garchvar.report.terminal.history import headline
from garchvar.storage.run import Run

_MEASURES = ("VaR", "CVaR")
_PERIOD = ["horizon", "cumulative"]


def page(run: Run, focus: Focus) -> Page:
    facts, revisions = run.record["daily"], run.table("revisions")
    summary = show.with_level_text(run.table("summary"))
    latest = show.with_level_text(
        run.table("standing", as_of=revisions["as_of"].max(), standing=True)
    )
    followed = [PORTFOLIO] if facts["has_portfolio"] else latest["position"].tolist()
    assets = list(dict.fromkeys([*verdicts.worst_first(summary), *followed]))
    charted = choose("asset", focus.assets, assets, FEW_ASSETS)
    rows = run.table("standing", position=charted, standing=True)
    # Forecasts over different horizons do not belong on one axis.
    period = latest[_PERIOD].iloc[0]
    horizon, alike = common.horizon_words(*period), rows[_PERIOD].eq(period).all(axis=1)
    rows, unit, what = in_reported_units(rows[alike], facts["has_portfolio"])
    models = list(dict.fromkeys([*latest["model"], *rows["model"].unique()]))
    choices = {"asset": charted, "model": choose("model", focus.models, models, FEW_MODELS)}
    rows = rows[rows["model"].isin(choices["model"])].sort_values("as_of", kind="stable")
    choices |= show.case_choices(show.with_level_text(rows) if len(rows) else latest)
    notes = [
        others_note("asset", focus.assets, len(charted), len(assets), "those that do worst"),
        others_note("model", focus.models, len(choices["model"]), len(models), "the first"),
        f"Charts cover the {horizon} only." * (not alike.all()),
    ]
    current = summary[summary[_PERIOD].eq(period).all(axis=1) & summary["asset"].isin(charted)]
    blocks = _record_blocks(rows, current, revisions, unit, what)
    lead = " ".join(filter(None, notes))
    sections = [
        *_verdict_section(summary, assets),
        Section("record", "Track record", blocks, lead, SERIES),
    ]
    if facts["has_portfolio"]:
        title = f"Positions as of {common.day(latest['as_of'].iloc[0])}"
        held = position_blocks(latest[latest["model"].isin(choices["model"])])
        sections.append(Section("positions", title, held, selectors=CASE))
    days = " to ".join(dict.fromkeys(map(common.day, revisions["as_of"].agg(["min", "max"]))))
    top = summary[summary["confidence"] == summary["confidence"].max()]
    return Page(
        "Forecast history",
        f"{facts['name']} · {horizon} · forecasts as of {days}",
        headline(run),
        [*sections, _audit_section(revisions)],
        "forecasts",
        tiles(top if len(top) == 1 else summary) if len(summary) else [],
        choices,
    )


def _verdict_section(summary: pd.DataFrame, assets: list[str]) -> list[Section]:
    if summary.empty:
        return []
    note = "On the last 250 scored forecasts. A hit is a loss greater than VaR."
    return [Section("verdict", "Verdict", [verdicts.results_table(summary, assets, note)])]


def _record_blocks(
    rows: pd.DataFrame, summary: pd.DataFrame, revisions: pd.DataFrame, unit: Unit, what: str
) -> list[Block]:
    issued, scored = _issued_figure(rows, revisions, unit), rows[rows["counted"]]
    if scored.empty:
        return [issued]
    scored = scored[["date", *SERIES, "horizon", "realized", *_MEASURES, "hit"]]
    return [
        forecasts_figure(scored, unit, what, f"{what} against VaR and CVaR"),
        *evidence.zones_figure(scored),
        issued,
        evidence.standing_table(summary),
        evidence.tests_table(summary),
        evidence.exceptions_table(scored, unit),
    ]


def _issued_figure(rows: pd.DataFrame, revisions: pd.DataFrame, unit: Unit) -> Figure:
    limits = revisions.set_index(["as_of", "revision"])[["limit_VaR", "limit_CVaR"]]
    rows = show.with_level_text(rows.join(limits, on=["as_of", "revision"]))
    highest = rows["confidence"] == rows.groupby("as_of")["confidence"].transform("max")
    for name in limits:
        rows[name] = rows[name].where(highest & (rows["asset"] == PORTFOLIO))
    charts = {
        key: limits_chart(
            time_values(own["as_of"]),
            {name: own[name].to_numpy(float) for name in _MEASURES},
            {name: own[f"limit_{name}"].to_numpy(float) for name in _MEASURES},
            unit,
        )
        for key, own in rows.groupby(list(SERIES), sort=False)
    }
    note = "By the day of issue. Any limits are those then in force, at the highest level."
    return Figure("issued", "VaR and CVaR as issued", Views(SERIES, charts), note)


def _audit_section(revisions: pd.DataFrame) -> Section:
    unusual = revisions[(revisions["revision"] > 1) | (revisions["origin"] == "filled")]
    fields = [
        show.name("as_of", "As of", common.day),
        show.number("revision", "Revision"),
        show.name(
            "origin", "Origin", lambda origin: "Filled in" if origin == "filled" else "Issued"
        ),
        show.name("reason", "What changed", show.sentence),
        show.name("standing", "Counts?", lambda standing: "Yes" if standing else "No"),
        show.name("issued_at", "Stored (UTC)", lambda at: f"{pd.Timestamp(at):%Y-%m-%d %H:%M}"),
    ]
    table = table_of(
        "revisions",
        "Days filled in or revised",
        unusual.iloc[::-1],
        fields,
        note="The latest first. revisions.csv lists every day, with its checksums.",
        empty="No day was filled in or revised.",
        first_rows=10,
    )
    return Section("audit", "Audit trail", [table, terms("verdict", "cvar_verdict", "zone")])
