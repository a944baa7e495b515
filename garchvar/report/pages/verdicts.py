"""The verdicts of a backtest, for every asset and model. Levels here are text, such as 99%."""

import pandas as pd

from garchvar.report.page import Cell, Column, Mark, Rows, Table, Views, only, table_of
from garchvar.report.pages import formats as show
from garchvar.report.pages.focus import FEW_ASSETS
from garchvar.report.scorecard import Score
from garchvar.report.terminal import common
from garchvar.statistics.verdict import failures_by_chance

_GRID_COLUMNS = 8
_GRID_CELLS = 40_000


def worst_first(summary: pd.DataFrame) -> list[str]:
    """Assets by their share of failed backtests, then by their smallest p-value."""
    passed = summary.assign(passed=summary["verdict"] != "fail").groupby("asset", sort=False)
    scores = passed.agg(share=("passed", "mean"), p=("verdict_p", "min"))
    return list(scores.sort_values(["share", "p"], kind="stable").index)


def order_note(assets: list[str]) -> str:
    return "The assets that do worst come first." if len(assets) > FEW_ASSETS else ""


def _share(passed: int, judged: int) -> str:
    return f"{passed:,} of {judged:,}" if judged else common.MISSING


def _why(score: Score) -> str:
    faults = "; ".join(
        f"{cause} in {common.count(times, 'backtest')}" for cause, times in score.faults
    )
    if score.verdict == "chance":
        return f"Within chance: {faults}"
    if score.verdict == "too_short":
        return "Too few forecasts to tell"
    return faults or "no backtest fails"


def models_table(scores: list[Score], summary: pd.DataFrame) -> Table:
    # A model with one backtest has that backtest's own reason, with its figures.
    reasons = summary.drop_duplicates("model", keep=False).set_index("model")["reason"].to_dict()
    rows = [
        {
            "model": score.model,
            "verdict": "pass" if score.verdict == "chance" else score.verdict,
            "VaR": _share(score.passed, score.judged),
            "CVaR": _share(score.cvar_passed, score.cvar_judged) if score.cvar_judged else None,
            "extra_loss": score.extra_loss if len(scores) > 1 else None,
            "why": reasons.get(score.model) or _why(score),
        }
        for score in scores
    ]
    fields = [
        show.name("model", "Model"),
        show.name("verdict", "Verdict", show.mark),
        show.number("VaR", "VaR", show.text, "passes"),
        show.number("CVaR", "CVaR", lambda share: show.text(share) or common.MISSING, "passes"),
        show.number("extra_loss", "Quantile loss", show.signed(common.percent), "over the best"),
        show.prose("why", "Finding on VaR"),
    ]
    note = "A hit is a loss greater than VaR."
    if len(summary) > 1:
        note += (
            " Each asset, side and level is one backtest. Were every model right, up to "
            f"{failures_by_chance(summary):,.1f} of the {len(summary):,} would be expected to "
            "fail by chance."
        )
    return table_of("models", "Verdict for each model", pd.DataFrame(rows), fields, note=note)


def grid_table(summary: pd.DataFrame, assets: list[str], models: list[str]) -> Table:
    """Assets by models: every side and level at once where they fit, or else those selected."""
    keys = (summary[key].tolist() for key in ("asset", "model", "side", "level"))
    verdicts = dict(zip(zip(*keys, strict=True), summary["verdict"].tolist(), strict=True))
    choices = show.case_choices(summary)
    cases = [(side, level) for side in choices["side"] for level in choices["level"]]
    shown = models[: max(_GRID_CELLS // (len(assets) * len(cases)), 1)]
    note = "" if shown == models else f"The best {len(shown):,} of {len(models):,} models. "
    note = f"{note}{order_note(assets)}".strip()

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
    loss = show.decimals(4) if pooled else show.scaled_to(ranking["quantile_loss"], 4)
    fields = [
        show.name("model", "Model"),
        show.number("rank", "Rank"),
        show.name("member", "Confidence set", membership),
        show.number("quantile_loss", "Quantile loss", loss, "average = 1" if pooled else ""),
        show.number("fz0_loss", "FZ0 loss", show.decimals(4)),
        show.number("qlike_loss", "QLIKE", show.decimals(4)),
        show.number("dm_p", "Diebold-Mariano", common.p_value, "p-value"),
        show.number("mcs_p", "Confidence set", common.p_value, "p-value"),
        show.prose("notes", "Notes"),
    ]
    note = "Lower losses are better. Models in the confidence set cannot be told from the best."
    frame = ranking.assign(member=members)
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
        show.name("verdict", "Verdict", show.mark),
        show.number("observations", "Forecasts"),
        show.number("hits", "Hits"),
        show.number("expected", "Expected", show.decimals(1)),
        show.number("hit_rate", "Hit rate", common.percent),
        show.number("kupiec_p_finite", "Kupiec", common.p_value, "exact p"),
        show.number("independence_p_finite", "Independence", common.p_value, "exact p"),
        show.name("zone", "Zone", show.mark),
    ]
    return table_of("summary", "Every backtest", frame, fields, note=note)
