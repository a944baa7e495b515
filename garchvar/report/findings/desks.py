"""A bank's desks: their FRTB results now and at each quarter's end, and their P&L attribution."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from garchvar.charts import validation as charts
from garchvar.charts.theme import Unit
from garchvar.report import formats as fmt
from garchvar.report.blocks import (
    Outline,
    Paragraph,
    ReportFigure,
    ReportSection,
    ReportTable,
    Tile,
    views_of,
)
from garchvar.report.columns import OutputColumn, Tone, varying
from garchvar.report.findings import MAX_ASKED, in_order
from garchvar.statistics.basel import YEAR
from garchvar.statistics.desks import KS, SPEARMAN

_QUARTERS_ACROSS = 9  # as many as fit a printed page
_WORST_FIRST = ["fail", "red", "untested", "amber", "yellow", "incomplete", "too_short"]
_SEVERITY = {word: place for place, word in enumerate(_WORST_FIRST)}
_DESK_RESULTS = {
    "fail": "Over a limit",
    "incomplete": "No FRTB result, as it needs VaR at both 99% and 97.5%",
    "too_short": "No FRTB result, with fewer than 250 days",
    "untested": "Not tested, as the figures cannot be right",
}
_EXCEPTIONS_RULE = (
    "Exceptions are those on actual or on hypothetical P&L, whichever are more; a day without P&L "
    "or VaR is one. A desk fails above 12 at 99% or 30 at 97.5%."
)
STATUS_RULE = (
    "Stale figures of VaR were not updated on some days. Suspect ones include placeholders, such "
    "as 999999, that may change the result."
)
_ATTRIBUTION_RULE = (
    f"P&L attribution (PLA) is green with a Spearman correlation above {SPEARMAN[0]:.2f} and KS "
    f"below {KS[0]:.2f}, and red below {SPEARMAN[1]:.2f} or above {KS[1]:.2f}."
)


def worst_first(desks: pd.DataFrame) -> pd.DataFrame:
    """The desks in order of their worst result, and then of their exceptions."""
    places = desks[["frtb_desk", "zone", "pla_zone"]].apply(lambda words: words.map(_SEVERITY))
    return desks.assign(worst=places.min(axis=1)).sort_values(
        ["worst", "exceptions_99"], ascending=[True, False], kind="stable"
    )


def _names(rows: pd.DataFrame) -> pd.Series:
    """Each row's desk, with its model and side if the desk has several."""
    model = rows["model"] + rows["side"].map({"long": "", "short": ", short"})
    is_shared = rows.duplicated(rows.columns.intersection(["asset", "quarter"]), keep=False)
    return rows["asset"].mask(is_shared, rows["asset"] + " (" + model + ")")


def actions(desks: pd.DataFrame) -> Iterator[str]:
    """Yield a sentence for each test that a desk fails."""
    for name, desk in zip(_names(desks), desks.itertuples(), strict=True):
        if desk.frtb_desk == "fail":
            yield f"{name} fails the FRTB backtest: {desk.reason}."
        if desk.pla_zone == "red":
            yield f"{name} is red in P&L attribution: its risk model does not explain its P&L."


def sentences(desks: pd.DataFrame) -> Iterator[str]:
    """Yield sentences on the desks' FRTB results, zones, P&L attribution and missing days."""
    names, results = _names(desks), desks["frtb_desk"]
    what = "Desks" if desks["asset"].is_unique else "Desks' models"
    if results.isin(["pass", "fail"]).any():
        yield (
            f"{what} that pass the FRTB backtest, to {fmt.day(desks['end'].max())}: "
            f"{(results == 'pass').sum():,} of {len(desks):,}."
        )
    for result, words in _DESK_RESULTS.items():
        if who := fmt.listing(names[results == result]):
            yield f"{words}: {who}."
    if zones := _zone_counts(desks["zone"], names):
        yield f"Zones in the last 250 days at 99%: {zones}."
    if zones := _zone_counts(desks["pla_zone"], names):
        yield f"P&L attribution: {zones}."
    if len(gaps := desks[desks["missing"].fillna(0) > 0].sort_values("missing", ascending=False)):
        who = fmt.listing(names[gaps.index] + " (" + gaps["missing"].astype(str) + ")")
        yield f"Days without P&L or VaR count as exceptions: {who}."
    one_pnl = desks[["actual_99", "hypothetical_99"]].isna().any(axis=1) & (results == "pass")
    if one_pnl.any():
        yield (
            f"The rule asks for both actual and hypothetical P&L, which {one_pnl.sum():,} of "
            "the passes did not have."
        )


def _zone_counts(zones: pd.Series, names: pd.Series) -> str:
    """'1 red (FX), 2 amber and 5 green'. Only the red desks are named."""
    parts = []
    for word in ("red", "amber", "yellow", "incomplete", "too_short", "green"):
        if len(who := names[zones == word]):
            named = f" ({fmt.listing(who)})" if word == "red" and len(names) > 1 else ""
            parts.append(f"{len(who):,} {word.replace('_', ' ')}{named}")
    return fmt.listing(parts, len(parts))


def tiles(desks: pd.DataFrame) -> Iterator[Tile]:
    """Yield tiles that count the desks that pass, are in the green zone, and have green PLA."""
    for label, name, good, bad in (
        ("Desks passed", "frtb_desk", "pass", "fail"),
        ("Green, last 250 days", "zone", "green", "red"),
        ("Green in P&L attribution", "pla_zone", "green", "red"),
    ):
        if len(counts := desks[name][desks[name] != ""].value_counts()):
            rest = [f"{n:,} {word.replace('_', ' ')}" for word, n in counts.items() if word != good]
            tone: Tone = "bad" if bad in counts else "warn" if rest else "good"
            yield Tile(label, f"{counts.get(good, 0):,} of {counts.sum():,}", ", ".join(rest), tone)


def section(desks: pd.DataFrame, full: bool) -> Outline:
    """Yield the table of desks, then a table of details (page) or P&L attribution (terminal)."""
    yield ReportSection("desks", "Desks")
    names = ["asset", *([] if desks["asset"].is_unique else varying(desks, "model", "side"))]
    backtest = [
        "exceptions_99",
        "exceptions_975",
        "missing",
        "zone",
        "frtb_multiplier",
        "frtb_desk",
    ]
    attribution = ["spearman", "ks", "pla_zone"]
    attributed = desks[desks["pla_zone"].fillna("") != ""].sort_values("spearman")
    rules = [_ATTRIBUTION_RULE] if len(attributed) else []
    if (desks["pla_zone"] == "incomplete").any():
        rules.append("It is incomplete where the blank days could worsen the zone.")
    table = partial(ReportTable, saved="desks", page_rows=MAX_ASKED)
    yield table(
        "desks",
        "FRTB tests of 1-day VaR, on each desk's last 250 days, worst first",
        desks,
        names + backtest + attribution,
        page_only=("spearman", "ks"),
        note=fmt.paragraph(_EXCEPTIONS_RULE, *rules),
        terminal_rows=MAX_ASKED,
    )
    if full:
        counts = ["actual_99", "hypothetical_99", "actual_975", "hypothetical_975"]
        columns = [*names, "start", "end", *counts, "basel_multiplier", "status", "reason"]
        note = "Exceptions on each kind of P&L. " + STATUS_RULE
        yield table("desk-detail", "What the results rest on", desks, columns, note=note)
        return
    yield Paragraph([_EXCEPTIONS_RULE])
    yield table(
        "attribution",
        "P&L attribution",
        attributed.sort_values("pla_zone", key=lambda zones: zones.map(_SEVERITY), kind="stable"),
        names + attribution,
        terminal_rows=8,
    )
    yield Paragraph(rules)


def quarters_section(quarters: pd.DataFrame, order: Sequence[str]) -> Outline:
    """Yield tables of desks by quarters, for the zone, the backtest and the attribution test.

    They start with the first quarter in which some desk has 250 days. ``order`` is the desks'.
    """
    quarters = in_order(quarters.assign(name=_names(quarters)), order)
    quarters = quarters[quarters.groupby("quarter")["days"].transform("max") == YEAR]
    if quarters.empty:
        return
    ends = quarters.groupby("quarter")["end"].max()
    yield ReportSection(
        "quarters",
        "By quarter",
        "Each result is on the 250 days up to the date shown, and uses nothing later. The last "
        "column stands at the end of the data, even if its quarter is not over.",
    )
    for name, title in (
        ("zone", "Basel zone of 1-day 99% VaR"),
        ("frtb_desk", "FRTB backtest of 1-day VaR at 99% and 97.5%"),
        ("pla_zone", "P&L attribution"),
    ):
        grid = quarters[quarters[name] != ""].groupby(["name", "quarter"], sort=False)[name]
        rows = grid.first().unstack(sort=False).reset_index()
        for part in np.array_split(ends.index, -(-len(ends) // _QUARTERS_ACROSS)):
            heads = [OutputColumn(each, each, "verdict", f"{ends[each]:%d %b}") for each in part]
            columns = [OutputColumn("name", "Desk"), *heads]
            yield ReportTable(f"{name}-{part[0]}", title, rows, columns, page_rows=MAX_ASKED)


def attribution_figures(days: pd.DataFrame, quarters: pd.DataFrame | None, unit: Unit) -> Outline:
    """Yield each desk's charts of P&L attribution: of its last 250 days, and of its quarters."""
    draw: Any
    for name, title, draw, note in (
        ("scatter", "day by day", charts.attribution_chart, "A good model's days are on the line."),
        ("spread", "the distributions", charts.cumulative_chart, "KS is the widest gap in height."),
    ):
        views = views_of(days, ("asset",), partial(draw, unit=unit))
        yield ReportFigure(name, f"P&L attribution, last 250 days: {title}", views, note, half=True)
    if quarters is None:
        return
    judged = quarters[quarters["pla_zone"] != "too_short"].dropna(subset="ks")
    judged = judged[judged["asset"].isin(days["asset"])].drop_duplicates(["asset", "quarter"])
    for name, title, limits in (("spearman", "Spearman", SPEARMAN), ("ks", "KS", KS)):
        draw = partial(charts.thresholds_chart, name=name, title=title, limits=limits)
        views = views_of(judged, ("asset",), draw)
        yield ReportFigure(name, f"P&L attribution by quarter: {title}", views, half=True)
