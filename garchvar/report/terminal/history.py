"""The daily batch's record on a terminal: has the model been right?"""

import pandas as pd
from rich.console import Console

from garchvar.conventions import PORTFOLIO, loss
from garchvar.report.terminal import common
from garchvar.report.terminal.forecast import measure, money_style
from garchvar.statistics.verdict import failures_by_chance
from garchvar.storage.run import Run

_HITS_SHOWN = 10
_SERIES_TOLD = 4
_ZONES = ["red", "yellow", "green"]
_COUNTED = (
    "history.csv lists every revision and every overlapping period: to add up hits, keep the rows "
    "whose `counted` is True."
)


def headline(run: Run) -> list[str]:
    """The answer in plain sentences."""
    summary = run.table("summary")
    if summary.empty:
        return ["No forecast has been scored yet: that takes later prices.", _contents(run)]
    top = summary[summary["level"] == summary["level"].max()]
    if len(top) <= _SERIES_TOLD:
        return [*map(_series_sentence, top.to_dict("records")), _contents(run)]
    zones = [f"{count:,} {zone}" for zone in _ZONES if (count := (top["zone"] == zone).sum())]
    verdicts = top["verdict"].value_counts()
    sentence = (
        f"Of {len(top):,} series of {common.level(top['level'].iloc[0])} VaR, "
        f"{verdicts.get('fail', 0):,} fail their tests (chance alone would fail up to "
        f"{common.number(failures_by_chance(top), 1)}) and {verdicts.get('too_short', 0):,} are "
        "too short to tell."
    )
    return [sentence, f"Basel zones: {common.listing(zones)}.", _contents(run)]


def show(run: Run, console: Console) -> None:
    for sentence in headline(run):
        common.say(console, sentence)
    summary = run.table("summary")
    if not summary.empty:
        _show_tests(console, summary)
        _show_hits(console, run, summary)
    if not run.table("revisions")["standing"].all() or (summary["horizon"] > 1).any():
        console.print()
        common.say(console, _COUNTED, "dim")


def _series_sentence(row: dict) -> str:
    name = "The portfolio" if row["asset"] == PORTFOLIO else row["asset"]
    is_daily = row["horizon"] == 1 or not row["cumulative"]
    span = common.count(row["observations"], "day" if is_daily else "period")
    verdict = {"pass": "it passes", "fail": f"it fails, {row['reason']}"}
    return (
        f"{name} exceeded its {measure(row)} ({row['model']}) "
        f"{common.count(row['hits'], 'time')} in {span}, against "
        f"{common.number(row['expected'], 1)} expected: {row['zone']} zone; "
        f"{verdict.get(row['verdict'], 'too short to test')}."
    )


def _contents(run: Run) -> str:
    revisions = run.table("revisions")
    originals = revisions[revisions["revision"] == 1]
    span = " to ".join(dict.fromkeys(map(common.day, originals["as_of"].iloc[[0, -1]])))
    return (
        f"The history '{run.record['daily']['name']}' holds {common.count(len(originals), 'day')}, "
        f"{span}: {(originals['origin'] == 'filled').sum():,} filled in afterwards, "
        f"{(revisions['revision'] == 2).sum():,} revised."
    )


def _labels(rows: pd.DataFrame, summary: pd.DataFrame) -> dict[str, pd.Series]:
    """Whichever keys tell the series apart, and always the level."""
    keys = {"asset": "Asset", "model": "Model", "side": "Side"}
    keys |= {"horizon": "Days", "cumulative": "Cumulative"}
    labels = {title: rows[key] for key, title in keys.items() if summary[key].nunique() > 1}
    return labels | {"Level": rows["level"].map(common.level)}


def _show_tests(console: Console, summary: pd.DataFrame) -> None:
    rows, title = summary, "Tests on the last 250 scored forecasts (p-values)"
    if len(summary) > common.MAX_ROWS:
        worst = summary.assign(rank=summary["zone"].map(_ZONES.index))
        rows, title = worst.sort_values(["rank", "verdict_p"]), f"{title}, worst first"
    common.heading(console, title)
    columns = _labels(rows, summary) | {
        "Hits": rows["hits"].astype(str) + "/" + rows["observations"].astype(str),
        "Kupiec": rows["kupiec_p_finite"].map(common.p_value),
        "Indep.": rows["independence_p_finite"].map(common.p_value),
        "Zone": rows["zone"],
        "Verdict": rows["verdict"].str.replace("_", " "),
    }
    common.table(console, list(columns), zip(*columns.values(), strict=True), rest="summary.csv")


def _show_hits(console: Console, run: Run, summary: pd.DataFrame) -> None:
    level = summary["level"].max()
    hits = run.table(
        "standing", position=summary["asset"].unique(), level=level, counted=True, hit=True
    )
    hits = hits[hits["date"] >= summary["start"].min()]
    if hits.empty:
        return
    hits = hits.sort_values("date", ascending=False, kind="stable").assign(asset=hits["position"])
    suffix, style = (
        ("_amount", money_style(hits["VaR_amount"]))
        if run.record["daily"]["has_portfolio"]
        else ("", common.percent)
    )
    lost = pd.Series(map(loss, hits[f"realized{suffix}"], hits["side"]))
    columns = {"Date": hits["date"].map(common.day)} | _labels(hits, summary)
    columns |= {
        "Loss": lost.map(style),
        "VaR": hits[f"VaR{suffix}"].map(style),
        "Forecast": hits["origin"],
    }
    common.heading(console, "Latest hits")
    rows = zip(*columns.values(), strict=True)
    common.table(console, list(columns), rows, _HITS_SHOWN, "history.csv")
