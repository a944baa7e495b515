"""Each model's record over all the assets, sides and levels of a backtest."""

from collections import Counter
from dataclasses import dataclass

import pandas as pd
from scipy.special import bdtrc

from garchvar.statistics.ranking import ALL
from garchvar.statistics.verdict import SIGNIFICANCE, WEAK_POWER, causes

#: The columns of the summary and of the ranking that are read here.
SUMMARY_COLUMNS = ["asset", "model", "verdict", "reason", "verdict_p", "cvar_verdict", "power"]
RANKING_COLUMNS = ["asset", "side", "level", "model", "rank", "quantile_loss", "in_mcs", "assets"]
#: The statuses of a fit that the summary counts, each in a column such as ``boundary_fits``.
FLAGS = ("boundary", "degenerate", "fallback")
_ORDER = ("pass", "chance", "too_short", "fail")


@dataclass(frozen=True)
class Score:
    model: str
    #: pass: never rejected. chance: rejected, but no more than a correct model might be.
    verdict: str
    passed: int
    judged: int  # the cases that were long enough to pass or fail
    cvar_passed: int
    cvar_judged: int
    faults: list[tuple[str, int]]  # the commonest first
    extra_loss: float  # quantile loss over the best model's, less one; NaN if not ranked
    among_best: bool  # in the model confidence set at every side and level


def overall_ranking(ranking: pd.DataFrame) -> pd.DataFrame:
    """The ranked rows across assets or, where there are none, those of the single assets."""
    ranked = ranking[ranking["rank"].notna()]
    across = ranked[(ranked["asset"] == ALL) & (ranked["assets"] > 1)]
    return across if len(across) else ranked


def scorecard(summary: pd.DataFrame, overall: pd.DataFrame) -> list[Score]:
    """A score for each model, the most trustworthy first."""
    lowest = overall.groupby(["asset", "side", "level"])["quantile_loss"].transform("min")
    extra = (overall["quantile_loss"] / lowest - 1).groupby(overall["model"]).mean()
    among_best = overall.groupby("model")["in_mcs"].all()
    scores = []
    for model, rows in summary.groupby("model", sort=False):
        var, cvar = Counter(rows["verdict"]), Counter(rows["cvar_verdict"])
        failing = rows["reason"][rows["verdict"] == "fail"]
        scores.append(
            Score(
                model=model,
                verdict=_verdict(var["pass"], var["fail"], rows["verdict_p"].min(), len(rows)),
                passed=var["pass"],
                judged=var["pass"] + var["fail"],
                cvar_passed=cvar["pass"],
                cvar_judged=cvar["pass"] + cvar["fail"],
                faults=Counter(cause for text in failing for cause in causes(text)).most_common(),
                extra_loss=extra.get(model, float("nan")),
                among_best=bool(among_best.get(model, False)),
            )
        )
    return sorted(scores, key=_standing)


def weak_passes(summary: pd.DataFrame) -> list[str]:
    """A sentence on the passes that rest on too few forecasts to say much, if there are any."""
    power = summary["power"][summary["verdict"] == "pass"]
    if not (weak := int((power < WEAK_POWER).sum())):
        return []
    which = "every pass" if weak == len(power) else f"{weak:,} of the {len(power):,} passes"
    return [
        f"The evidence is weak for {which}: on so few forecasts, a model with twice the promised "
        "hits would often pass too."
    ]


def _verdict(passed: int, failed: int, smallest_p: float, cases: int) -> str:
    """Chance explains neither too many rejections (binomial) nor too strong a one (Bonferroni)."""
    if not failed:
        return "pass" if passed else "too_short"
    too_many = bdtrc(failed - 1, cases, SIGNIFICANCE) <= SIGNIFICANCE
    too_strong = smallest_p <= SIGNIFICANCE / cases
    return "fail" if too_many or too_strong or not passed else "chance"


def _standing(score: Score) -> tuple[int, float, float]:
    loss = float("inf") if pd.isna(score.extra_loss) else score.extra_loss
    return _ORDER.index(score.verdict), -score.passed / max(score.judged, 1), loss
