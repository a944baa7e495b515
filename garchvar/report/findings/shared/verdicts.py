"""The verdicts of backtests, for every asset and model."""

from collections import Counter

import pandas as pd

from garchvar.report import columns as col
from garchvar.report import formats as fmt
from garchvar.report.blocks import BRIEF, FULL, Block, Key, Mark, Table, Text, Tile
from garchvar.report.findings.shared.focus import FEW_ASSETS, SERIES
from garchvar.report.findings.shared.scorecard import Score, weak_passes
from garchvar.statistics.verdict import causes, failures_by_chance

_GRID_COLUMNS = 8
_GRID_CELLS = 40_000


def worst_first(summary: pd.DataFrame) -> list[str]:
    """Assets by their share of failed backtests, then by their smallest p-value."""
    passed = summary.assign(passed=summary["verdict"] != "fail").groupby("asset", sort=False)
    scores = passed.agg(share=("passed", "mean"), p=("verdict_p", "min"))
    return list(scores.sort_values(["share", "p"], kind="stable").index)


def order_note(assets: list[str]) -> str:
    return "The assets that do worst come first." if len(assets) > FEW_ASSETS else ""


def tiles(summary: pd.DataFrame) -> list[Tile]:
    if len(summary) == 1:
        return _tiles_of_one(summary.iloc[0])
    counts = summary["verdict"].value_counts()
    passed, failed, short = (int(counts.get(word, 0)) for word in ("pass", "fail", "too_short"))
    untold = f", {short:,} too short" if short else ""
    found = [
        Tile(
            "Backtests passed",
            f"{passed:,} of {len(summary):,}",
            f"{failed:,} failed{untold}" if failed else f"None failed{untold}",
            "bad" if failed > passed else "warn" if failed else "good" if passed else "muted",
        )
    ]
    wins = (summary["verdict"] == "pass").groupby(summary["model"]).agg(["sum", "size"])
    leaders = wins[wins["sum"] == wins["sum"].max()]
    if len(wins) > len(leaders) == 1:
        found.append(Tile("Most passes", leaders.index[0], "{:,} of {:,}".format(*leaders.iloc[0])))
    zones = summary["recent_zone"].value_counts()
    green, yellow, red = (int(zones.get(zone, 0)) for zone in ("green", "yellow", "red"))
    if total := green + yellow + red:
        found.append(
            Tile(
                "Green, last 250 days",
                f"{green:,} of {total:,}",
                f"{yellow:,} yellow, {red:,} red",
                "bad" if red > green else "warn" if red or yellow else "good",
            )
        )
    total = summary["observations"].sum()
    return [*found, Tile("Forecasts tested", f"{total:,}", f"{summary['hits'].sum():,} hits")]


def _tiles_of_one(row: pd.Series) -> list[Tile]:
    promised = fmt.percent(1 - row["level"])
    return [
        Tile(
            "Forecasts tested",
            f"{row['observations']:,}",
            f"{fmt.level(row['level'])} {row['side']}",
        ),
        Tile("Hits", f"{row['hits']:,}", f"{row['expected']:,.1f} expected"),
        Tile("Hit rate", fmt.percent(row["hit_rate"]), f"{promised} promised"),
        Tile("Basel zone", fmt.sentence(row["zone"]), "Over the days tested"),
    ]


def _share(passed: int, judged: int) -> str:
    return f"{passed:,} of {judged:,}" if judged else fmt.MISSING


def _why(score: Score) -> str:
    faults = "; ".join(f"{cause} in {fmt.count(times, 'case')}" for cause, times in score.faults)
    if score.verdict == "chance":
        return f"Within chance: {faults}"
    if score.verdict == "too_short":
        return "Too few forecasts to tell"
    return faults or "no case fails"


def models_blocks(scores: list[Score], summary: pd.DataFrame) -> list[Block]:
    # A model with one backtest has that backtest's own reason, with its figures.
    reasons = summary.drop_duplicates("model", keep=False).set_index("model")["reason"].to_dict()
    rows = [
        {
            "model": score.model,
            "verdict": Mark("Pass*", "good") if score.verdict == "chance" else score.verdict,
            "VaR": _share(score.passed, score.judged),
            "CVaR": _share(score.cvar_passed, score.cvar_judged) if score.cvar_judged else None,
            "extra_loss": score.extra_loss if len(scores) > 1 else None,
            "fault": score.faults[0][0] if score.faults else "",
            "why": reasons.get(score.model) or _why(score),
        }
        for score in scores
    ]
    columns = [
        col.MODEL,
        col.marked("verdict", "Verdict"),
        col.number("VaR", "VaR", fmt.text, "passes", short="VaR ok"),
        col.number(
            "CVaR", "CVaR", lambda share: fmt.text(share) or fmt.MISSING, "passes", short="CVaR ok"
        ),
        col.number(
            "extra_loss", "Quantile loss", fmt.signed(fmt.percent), "over the best", short="Loss"
        ),
        col.name("fault", "Main fault", shown=BRIEF),
        col.prose("why", "Finding on VaR", shown=FULL),
    ]
    note, legend = "A hit is a loss greater than VaR.", []
    if len(summary) > 1:
        note += (
            f" Were every model right, up to {failures_by_chance(summary):,.1f} of the "
            f"{len(summary):,} cases would be expected to fail by chance."
        )
        assets = fmt.count(summary["asset"].nunique(), "asset")
        legend.append(f"Cases passed, on {assets}: a case is one asset, side and level.")
    if len(scores) > 1:
        legend.append("Loss is the mean quantile loss above the best model's.")
    if any(score.verdict == "chance" for score in scores):
        legend.append("* No more failures than chance explains.")
    title, frame = "Verdict for each model", pd.DataFrame(rows)
    table = Table("models", title, frame, columns, note=note, brief_rows=12, file="summary.csv")
    return [table, Text(legend)]


def grid_table(summary: pd.DataFrame, assets: list[str], models: list[str]) -> Table:
    """Assets by models: every side and level at once where they fit, or else those selected."""
    keys = zip(*(summary[key].tolist() for key in SERIES), strict=True)
    verdicts = dict(zip(keys, summary["verdict"].tolist(), strict=True))
    levels = sorted(summary["level"].unique(), reverse=True)
    cases = [(side, level) for side in sorted(summary["side"].unique()) for level in levels]
    shown = models[: max(_GRID_CELLS // (len(assets) * len(cases)), 1)]

    def cell(*key: object) -> str | Mark:
        return verdicts.get(key, Mark("No result", "muted"))

    by: Key = ("side", "level")
    corner = "Asset"
    if len(shown) * len(cases) <= _GRID_COLUMNS:
        places, by = [(model, *case) for case in cases for model in shown], ()
        headings = [(model, f"{fmt.level(level)} {side}") for model, side, level in places]
        rows = [[asset, *(cell(asset, *place) for place in places)] for asset in assets]
    elif len(shown) > max(len(assets), _GRID_COLUMNS):
        corner, headings = "Model", [(asset, "") for asset in assets]
        rows = [[*c, m, *(cell(asset, m, *c) for asset in assets)] for c in cases for m in shown]
    else:
        headings = [(model, "") for model in shown]
        rows = [[*c, a, *(cell(a, model, *c) for model in shown)] for c in cases for a in assets]
    columns = [col.name("name", corner)]
    columns += [col.name(str(n), head, col.mark, sub) for n, (head, sub) in enumerate(headings)]
    frame = pd.DataFrame(rows, columns=[*by, *(column.source for column in columns)])
    cut = "" if shown == models else f"The best {len(shown):,} of {len(models):,} models."
    note = fmt.paragraph(cut, order_note(assets))
    return Table(
        "grid", "VaR verdicts by asset and model", frame, columns, by, note=note, whole=True
    )


def ranking_table(name: str, ranking: pd.DataFrame, by: Key, pooled: bool) -> Table:
    members = [
        "untested" if pd.isna(p) else Mark("In", "good") if inside else Mark("Out", "bad")
        for inside, p in zip(ranking["in_mcs"], ranking["mcs_p"], strict=True)
    ]
    loss = fmt.decimals(4) if pooled else fmt.scaled_to(ranking["quantile_loss"], 4)
    columns = [
        col.MODEL,
        col.number("rank", "Rank"),
        col.marked("member", "Confidence set"),
        col.number("quantile_loss", "Quantile loss", loss, "average = 1" if pooled else ""),
        col.number("fz0_loss", "FZ0 loss", fmt.decimals(4)),
        col.number("qlike_loss", "QLIKE", fmt.decimals(4)),
        col.number("dm_p", "Diebold-Mariano", fmt.p_value, "p-value"),
        col.number("mcs_p", "Confidence set", fmt.p_value, "p-value"),
        col.prose("notes", "Notes"),
    ]
    title = "Models ranked across assets" if pooled else "Models ranked"
    note = "Lower losses are better. Models in the confidence set cannot be told from the best."
    return Table(name, title, ranking.assign(member=members), columns, by, note=note)


def tally(summary: pd.DataFrame, what: str = "VaR") -> list[str]:
    """Sentences on the verdicts of many series."""
    verdicts = Counter(summary["verdict"])
    lines = [f"{what} passes for {verdicts['pass']:,} of {len(summary):,} series."]
    if verdicts["fail"]:
        faults = Counter(cause for reason in summary["reason"] for cause in causes(reason))
        why = ", ".join(f"{cause}: {count:,}" for cause, count in faults.most_common())
        lines.append(
            f"It fails for {verdicts['fail']:,} ({why}); chance alone would fail up to "
            f"{failures_by_chance(summary):,.1f} on average."
        )
    if verdicts["too_short"]:
        lines.append(f"Too short to tell: {verdicts['too_short']:,}.")
    lines += weak_passes(summary)
    tested = summary["cvar_verdict"][summary["cvar_verdict"] != "untested"]
    if len(tested):
        lines.append(f"CVaR passes for {(tested == 'pass').sum():,} of {len(tested):,}.")
    return lines
