"""The report of `garchvar forecast`."""

import numpy as np
import pandas as pd

from garchvar.charts.risk import bars_chart, scenarios_chart, term_chart
from garchvar.charts.theme import MONEY, PERCENT, Chart
from garchvar.conventions import PORTFOLIO
from garchvar.report.page import (
    Block,
    Figure,
    Focus,
    Key,
    Mark,
    Page,
    Section,
    Tile,
    Views,
    table_of,
)
from garchvar.report.pages import formats as show
from garchvar.report.pages.focus import FEW_MODELS, choose, others_note
from garchvar.report.pages.outcomes import forecasts_figure
from garchvar.report.pages.positions import (
    BARS,
    CASE,
    in_reported_units,
    largest_first,
    position_blocks,
)
from garchvar.report.pages.terms import terms
from garchvar.report.terminal import common
from garchvar.report.terminal.forecast import headline
from garchvar.storage.run import Run

Choices = dict[str, list[str]]

_MEASURES = ("VaR", "CVaR")


def page(run: Run, focus: Focus) -> Page:
    facts, table = run.record["daily"], show.with_level_text(run.table("forecast"))
    sigmas = run.table("term_structure").dropna(subset="sigma")
    assets, models = _riskiest(table, sigmas), list(table["model"].unique())
    choices = {
        "asset": choose("asset", focus.assets, assets, BARS),
        "model": choose("model", focus.models, models, FEW_MODELS),
        **show.case_choices(table),
    }
    notes = [
        others_note("model", focus.models, len(choices["model"]), len(models), "the first"),
        others_note("asset", focus.assets, len(choices["asset"]), len(assets), "the riskiest"),
    ]
    charted = table[table["model"].isin(choices["model"])]
    lead = charted[charted[list(CASE)].eq([choices[key][0] for key in CASE]).all(axis=1)]
    if facts["has_portfolio"]:
        limits = show.with_level_text(run.table("limits"))
        tiles = _tiles(lead[lead["position"] == PORTFOLIO].iloc[0], limits)
        sections = [
            _portfolio_section(run, table, limits, choices, notes[0]),
            Section("positions", "Positions", position_blocks(charted), selectors=CASE),
        ]
        what = f"{common.count(len(lead) - 1, 'position')} · {facts['method']} method"
    else:
        tiles, sections = [], [_assets_section(charted, notes[0])]
        what = common.count(len(lead), "asset")
    sections += [*_outlook_section(sigmas, choices, notes[1]), _track_section(run, choices)]
    as_of = table["as_of"].iloc[0]
    horizon = common.horizon_words(table["horizon"].iloc[0], table["cumulative"].iloc[0])
    return Page(
        f"Risk as of {common.day(as_of) if hasattr(as_of, 'strftime') else 'the last row'}",
        f"{what} · {horizon}",
        headline(run),
        sections,
        "contributions" if facts["has_portfolio"] else "risk",
        tiles,
        choices,
    )


def _riskiest(table: pd.DataFrame, sigmas: pd.DataFrame) -> list[str]:
    """The assets that have a term structure, those with the most at risk first."""
    size = table["VaR_amount"].fillna(table["VaR"]).groupby(table["asset"]).max()
    return list(size.reindex(sigmas["asset"].unique()).sort_values(ascending=False).index)


def _tiles(total: pd.Series, limits: pd.DataFrame) -> list[Tile]:
    tiles = []
    for measure in _MEASURES:
        amount, change = total[f"{measure}_amount"], total[f"{measure}_amount_change"]
        label = f"{measure}, {total['level']}{' short' * (total['side'] == 'short')}"
        if pd.isna(amount):
            tiles.append(Tile(label, "No figure", "See the warnings", "bad"))
        elif pd.isna(change):
            tiles.append(Tile(label, common.money(amount), "Nothing earlier to compare"))
        else:
            since = (
                f"{show.signed(common.money)(change)} since {common.day(total['previous_as_of'])}"
            )
            tiles.append(Tile(label, common.money(amount), since))
    for measure, checks in limits.groupby("measure", sort=False):
        worst = checks.sort_values("used", ascending=False).iloc[0]
        words, tone = _limit_status((worst["breached"], checks["amount"].isna().any()))
        detail = f"{words} (limit {common.money(worst['limit'])})"
        tiles.append(Tile(f"{measure} limit used", common.percent(worst["used"], 0), detail, tone))
    if pd.notna(total["value"]):
        gross = f"{common.money(total['gross'])} gross"
        tiles.append(Tile("Net value", common.money(total["value"]), gross))
    return tiles


def _limit_status(check: tuple[bool, bool]) -> Mark:
    breached, unknown = check
    if breached:
        return Mark("Breached", "bad")
    return Mark("Not checked", "warn") if unknown else Mark("Within", "good")


def _portfolio_section(
    run: Run, table: pd.DataFrame, limits: pd.DataFrame, choices: Choices, lead: str
) -> Section:
    totals = table[table["position"] == PORTFOLIO].sort_values(
        "confidence", ascending=False, kind="stable"
    )
    blocks = [_totals_table(totals)]
    if len(limits):
        blocks.append(_limits_table(limits))
    known = totals[totals["model"].isin(choices["model"]) & totals["VaR_amount"].notna()]
    if len(known):
        blocks.append(_risk_figure(known, limits))
    if run.has("scenarios"):
        blocks.append(_scenarios_figure(run.table("scenarios", model=choices["model"]), known))
    return Section("portfolio", "Portfolio", blocks, lead, CASE if len(known) else ())


def _totals_table(totals: pd.DataFrame) -> Block:
    money = show.scaled_to(totals["VaR_amount"])
    simulated = {name: totals[name].where(totals[name] > 0) for name in ("VaR_error", "CVaR_error")}
    fields = [
        show.name("model", "Model"),
        *show.varying(totals, "side"),
        show.name("level", "Level"),
        show.number("VaR_amount", "VaR", money),
        show.number("VaR_error", "Error", money, "of VaR"),
        show.number("VaR_amount_change", "Change", show.signed(money), "in VaR"),
        show.number("CVaR_amount", "CVaR", money),
        show.number("CVaR_error", "Error", money, "of CVaR"),
        show.number("CVaR_amount_change", "Change", show.signed(money), "in CVaR"),
        show.number("diversification_VaR", "Diversification", money, "benefit"),
        show.name("status", "Status", show.mark),
    ]
    note = (
        "An error is one standard error of the simulation. The benefit is the positions' "
        "stand-alone VaRs, summed, less the portfolio's."
    )
    frame = totals.assign(**simulated)
    return table_of("totals", "VaR and CVaR in money", frame, fields, note=note)


def _limits_table(limits: pd.DataFrame) -> Block:
    status = list(zip(limits["breached"], limits["amount"].isna(), strict=True))
    fields = [
        show.name("measure", "Measure"),
        *show.varying(limits, "model", "side"),
        show.name("level", "Level"),
        show.name("status", "Status", _limit_status),
        show.number("amount", "Amount", common.money),
        show.number("limit", "Limit", common.money),
        show.number("used", "Used", lambda used: common.percent(used, 1)),
    ]
    return table_of("limits", "Limits", limits.assign(status=status), fields)


def _risk_figure(totals: pd.DataFrame, limits: pd.DataFrame) -> Figure:
    bounds = {(row.level, row.measure): row.limit for row in limits.itertuples()}
    charts = {}
    for key, own in totals.groupby(["model", "side"], sort=False):
        bars = [(row, measure) for row in own.to_dict("records") for measure in _MEASURES]
        series = {
            "Now": np.array([row[f"{measure}_amount"] for row, measure in bars], float),
            "Last run": np.array(
                [row[f"previous_{measure}_amount"] for row, measure in bars], float
            ),
        }
        limit = np.array([bounds.get((row["level"], measure), np.nan) for row, measure in bars])
        names = [f"{measure} {row['level']}" for row, measure in bars]
        charts[key] = bars_chart(names, series, "Loss", MONEY, limit, least_height=320)
    views = Views(("model", "side"), charts)
    note = "Limits apply at the highest level."
    return Figure("risk", "Against limits and the last run", views, note, half=True)


def _scenarios_figure(scenarios: pd.DataFrame, totals: pd.DataFrame) -> Figure:
    pnl = {model: rows.to_numpy(float) for model, rows in scenarios.groupby("model")["pnl"]}
    charts: dict[Key, Chart] = {
        (row.model, row.side, row.level): scenarios_chart(
            pnl[row.model] * (1 if row.side == "long" else -1), row.VaR_amount, row.CVaR_amount
        )
        for row in totals.itertuples()
        if row.model in pnl
    }
    note = "Equally likely outcomes; the end bars hold all beyond them."
    return Figure("scenarios", "Scenario P&L", Views(CASE, charts), note, half=True)


def _assets_section(table: pd.DataFrame, lead: str) -> Section:
    rows, charts = largest_first(table, "VaR"), {}
    for key, own in rows.dropna(subset="VaR").groupby(list(CASE), sort=False):
        top = own.head(BARS)
        series = {
            "Now": top["VaR"].to_numpy(float),
            "Last run": top["previous_VaR"].to_numpy(float),
        }
        charts[key] = bars_chart(top["asset"].tolist(), series, "VaR", PERCENT)
    fields = [
        show.name("asset", "Asset"),
        show.number("sigma", "Sigma", common.percent),
        show.number("VaR", "VaR", common.percent),
        show.number("VaR_change", "Change", show.signed(common.percent), "in VaR"),
        show.number("CVaR", "CVaR", common.percent),
        show.number("CVaR_change", "Change", show.signed(common.percent), "in CVaR"),
        show.name("status", "Status", show.mark),
    ]
    title = "VaR by asset" if table["asset"].nunique() <= BARS else f"The {BARS} highest VaRs"
    note = "As log returns. A change is since the last run, in percentage points."
    note = f"{note} {show.statuses(rows['status'])}".strip()
    blocks: list[Block] = [
        *([Figure("risk", title, Views(CASE, charts))] if charts else []),
        table_of("assets", "Every asset", rows, fields, CASE, note=note),
    ]
    return Section("assets", "Assets", blocks, lead, CASE)


def _outlook_section(sigmas: pd.DataFrame, choices: Choices, lead: str) -> list[Section]:
    by = ("asset", "model")
    sigmas = sigmas[sigmas["asset"].isin(choices["asset"]) & sigmas["model"].isin(choices["model"])]
    charts = {
        key: term_chart(rows["day"].to_numpy(), rows["sigma"].to_numpy(float))
        for key, rows in sigmas.groupby(list(by), sort=False)
    }
    note = "The volatility that the model expects on each single day ahead."
    figure = Figure("term-structure", "Sigma term structure", Views(by, charts), note)
    return [Section("outlook", "Outlook", [figure], lead, by)] if charts else []


def _track_section(run: Run, choices: Choices) -> Section:
    has_portfolio = run.record["daily"]["has_portfolio"]
    summary = show.with_level_text(run.table("track_summary"))
    fields = [
        show.name("position", "Asset"),
        show.name("model", "Model"),
        *show.varying(summary, "side"),
        show.name("level", "Level"),
        show.number("observations", "Forecasts"),
        show.number("hits", "Hits"),
        show.number("expected", "Expected", show.decimals(1)),
        show.name("zone", "Zone", show.mark),
    ]
    blocks: list[Block] = [
        table_of(
            "track",
            "Hits in the last 250 scored forecasts",
            summary.loc[(summary["expected"] - summary["hits"]).sort_values(kind="stable").index],
            fields,
            note="A hit is a loss greater than VaR. The history command gives the tests.",
            empty="No forecast has been scored yet: each is scored once its period has ended.",
        ),
        terms("zone", p_values=False),
    ]
    if summary.empty:
        return Section("track", "Track record", blocks)
    followed = [PORTFOLIO] if has_portfolio else choices["asset"]
    rows = run.table("track", position=followed, model=choices["model"])
    rows, unit, what = in_reported_units(rows, has_portfolio)
    title = f"{what} against VaR and CVaR"
    figure = forecasts_figure(rows, unit, what, title, by_asset=not has_portfolio)
    return Section("track", "Track record", [figure, *blocks], selectors=figure.views.by)
