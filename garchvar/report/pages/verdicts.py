"""The verdicts of a backtest, for every asset and model. Levels here are text, such as 99%."""

from collections import Counter

import pandas as pd

from garchvar.report.page import Cell, Column, Glossary, Mark, Rows, Table, Views, only, table_of
from garchvar.report.pages import formats as show
from garchvar.report.terminal import common
from garchvar.statistics.glossary import TERMS
from garchvar.statistics.verdict import causes, failures_by_chance

_GRID_COLUMNS = 8
_GRID_CELLS = 40_000


def worst_first(summary: pd.DataFrame) -> list[str]:
    """Assets by their share of failed backtests, then by their smallest p-value."""
    passed = summary.assign(passed=summary["verdict"] != "fail").groupby("asset", sort=False)
    scores = passed.agg(share=("passed", "mean"), p=("verdict_p", "min"))
    return list(scores.sort_values(["share", "p"], kind="stable").index)


def best_first(summary: pd.DataFrame) -> list[str]:
    """Models by their share of passed backtests, then by their quantile loss."""
    peers = summary.groupby(["asset", "side", "level"])["quantile_loss"].transform("mean")
    scored = summary.assign(
        missed=summary["verdict"] != "pass", loss=summary["quantile_loss"] / peers
    )
    scores = scored.groupby("model", sort=False)[["missed", "loss"]].mean()
    return list(scores.sort_values(["missed", "loss"], kind="stable").index)


def _tally(verdicts: list[str]) -> Cell:
    """How many of a model's backtests pass."""
    if len(verdicts) == 1:
        return show.mark(verdicts[0])
    passed, failed = verdicts.count("pass"), verdicts.count("fail")
    if not passed + failed:
        return show.mark(verdicts[0])
    words = f"{passed:,} of {passed + failed:,} pass"
    return Mark(words, "good" if not failed else "warn" if passed > failed else "bad")


def _why(rows: pd.DataFrame) -> str:
    if len(rows) == 1:
        return show.sentence(rows["reason"].iloc[0])
    found = Counter(cause for reason in rows["reason"].tolist() for cause in causes(reason))
    if short := int((rows["verdict"] == "too_short").sum()):
        found["too short to tell"] = short
    words = "; ".join(f"{cause} ({times:,})" for cause, times in found.most_common())
    return show.sentence(words or "hits as promised")


def models_table(summary: pd.DataFrame, models: list[str]) -> Table:
    place = {model: number for number, model in enumerate(models)}
    rows = []
    keys = ["model", "side", "confidence"]
    needed = summary[[*keys, "verdict", "cvar_verdict", "reason", "hits", "expected"]]
    for (model, side, level), group in needed.groupby(keys):
        row = {"model": model, "side": side, "confidence": level, "place": place[model]}
        row |= {name: _tally(group[name].tolist()) for name in ("verdict", "cvar_verdict")}
        row |= {"hits": group["hits"].sum(), "expected": group["expected"].sum()}
        rows.append(row | {"why": _why(group)})
    frame = pd.DataFrame(rows).sort_values(
        ["side", "confidence", "place"], ascending=[True, False, True]
    )
    fields = [
        show.name("model", "Model"),
        *show.varying(frame, "side"),
        show.name("confidence", "Level", common.level),
        show.name("verdict", "VaR", lambda cell: cell),
        show.name("cvar_verdict", "CVaR", lambda cell: cell),
        show.number("hits", "Hits"),
        show.number("expected", "Expected", show.decimals(1)),
        show.prose("why", "Finding on VaR"),
    ]
    note = "A hit is a loss greater than VaR."
    if summary["asset"].nunique() > 1:
        note += (
            f" Each asset is tested on its own. Were every model right, up to "
            f"{failures_by_chance(summary):,.1f} of these {len(summary):,} backtests would be "
            "expected to fail by chance."
        )
    return table_of("models", "Verdict for each model", frame, fields, note=note, first_rows=32)


def grid_table(summary: pd.DataFrame, assets: list[str], models: list[str]) -> Table:
    """Assets by models: every side and level at once where they fit, or else those selected."""
    keys = (summary[key].tolist() for key in ("asset", "model", "side", "level"))
    verdicts = dict(zip(zip(*keys, strict=True), summary["verdict"].tolist(), strict=True))
    choices = show.case_choices(summary)
    cases = [(side, level) for side in choices["side"] for level in choices["level"]]
    shown = models[: max(_GRID_CELLS // (len(assets) * len(cases)), 1)]
    note = "" if shown == models else f"The best {len(shown):,} of {len(models):,} models."

    def cell(*key: str) -> Cell:
        return show.mark(verdicts[key]) if key in verdicts else Mark("No result", "muted")

    def grid(headings: list[Column], views: Views[Rows], corner: str = "Asset") -> Table:
        columns = [Column(corner, "name"), *headings]
        return Table("grid", "VaR verdicts by asset and model", columns, views, note)

    if len(shown) * len(cases) <= _GRID_COLUMNS:
        places = [(model, *case) for case in cases for model in shown]
        return grid(
            [Column(model, "name", f"{level} {side}") for model, side, level in places],
            only([[asset, *(cell(asset, *place) for place in places)] for asset in assets]),
        )
    if len(shown) > max(len(assets), _GRID_COLUMNS):
        by_model: dict[tuple[str, ...], Rows] = {
            case: [[model, *(cell(asset, model, *case) for asset in assets)] for model in shown]
            for case in cases
        }
        headings = [Column(asset, "name") for asset in assets]
        return grid(headings, Views(("side", "level"), by_model), "Model")
    by_asset: dict[tuple[str, ...], Rows] = {
        case: [[asset, *(cell(asset, model, *case) for model in shown)] for asset in assets]
        for case in cases
    }
    return grid([Column(model, "name") for model in shown], Views(("side", "level"), by_asset))


def ranking_table(
    name: str, title: str, ranking: pd.DataFrame, by: tuple[str, ...], pooled: bool
) -> Table:
    def membership(row: tuple[bool, float]) -> Cell:
        if pd.isna(row[1]):
            return Mark("Untested", "muted")
        return Mark("In", "good") if row[0] else Mark("Out", "bad")

    members = list(zip(ranking["in_mcs"], ranking["mcs_p"], strict=True))
    notes = ranking["notes"].mask(ranking["notes"] == "")
    loss = show.decimals(4) if pooled else show.scaled_to(ranking["quantile_loss"], 4)
    fields = [
        show.name("model", "Model"),
        show.number("rank", "Rank"),
        show.number("quantile_loss", "Quantile loss", loss, "average = 1" if pooled else ""),
        show.number("fz0_loss", "FZ0 loss", show.decimals(4)),
        show.number("qlike_loss", "QLIKE", show.decimals(4)),
        show.number("dm_p", "Diebold-Mariano", common.p_value, "p-value"),
        show.number("mcs_p", "Confidence set", common.p_value, "p-value"),
        show.name("member", "In the set?", membership),
        show.prose("notes", "Notes"),
    ]
    note = "Lower losses are better. Models in the confidence set cannot be told from the best."
    frame = ranking.assign(member=members, notes=notes)
    return table_of(name, title, frame, fields, by, note=note)


def results_table(summary: pd.DataFrame, assets: list[str], note: str) -> Table:
    place = summary["asset"].map({asset: number for number, asset in enumerate(assets)})
    frame = summary.assign(place=place).sort_values("place", kind="stable")
    fields = [
        show.name("asset", "Asset"),
        show.name("model", "Model"),
        *show.varying(frame, "side"),
        show.name("level", "Level"),
        *show.varying(frame, "horizon"),
        show.number("observations", "Forecasts"),
        show.number("hits", "Hits"),
        show.number("expected", "Expected", show.decimals(1)),
        show.number("hit_rate", "Hit rate", common.percent),
        show.number("kupiec_p_finite", "Kupiec", common.p_value, "exact p"),
        show.number("independence_p_finite", "Independence", common.p_value, "exact p"),
        show.name("zone", "Zone", show.mark),
        show.name("verdict", "Verdict", show.mark),
    ]
    return table_of("summary", "Every backtest", frame, fields, note=note)


def terms(*columns: str, p_values: bool = True) -> Glossary:
    entries = {
        "VaR": "Value at risk: the loss that should be exceeded only as often as the level allows, "
        "once in 100 periods at 99%.",
        "CVaR": "Conditional VaR, or expected shortfall: the average loss when VaR is exceeded.",
    }
    if p_values:
        entries["p-value"] = "The chance of a result at least this extreme if the model is right."
    return Glossary("Terms", entries | dict(TERMS[column] for column in columns))
