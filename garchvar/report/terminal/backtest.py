"""A backtest's verdict, short however big the grid: which models pass, which are best, and why."""

from collections import defaultdict

import pandas as pd
from rich.console import Console

from garchvar.conventions import PORTFOLIO
from garchvar.report import scorecard
from garchvar.report.advice import next_step
from garchvar.report.scorecard import FLAGS, Score
from garchvar.report.terminal import common
from garchvar.report.terminal.common import count, listing
from garchvar.statistics.verdict import causes, failures_by_chance
from garchvar.storage.run import Run

_EVERY_CASE_UP_TO = 24
_WORST_CASES = 6
_MODELS_SHOWN = 12
_NAMES = 4
_COLUMNS = [
    *scorecard.SUMMARY_COLUMNS,
    *("side", "level", "horizon", "start", "end", "hits", "expected", "zone", "fits"),
    *(f"{flag}_fits" for flag in FLAGS),
]
_WORDS = {"chance": "pass*", "too_short": "too short"}
_IN_SAMPLE = (
    "In-sample: each model was fitted to the very days that test it, so a pass is no evidence "
    "that it forecasts well."
)


class _Findings:
    def __init__(self, run: Run) -> None:
        self.record = run.record
        self.summary = run.table("summary", columns=_COLUMNS)
        self.ranking = scorecard.overall_ranking(run.table("ranking", scorecard.RANKING_COLUMNS))
        self.scores = scorecard.scorecard(self.summary, self.ranking)
        self.sided = self.summary["side"].nunique() > 1

    def having(self, verdict: str) -> list[Score]:
        return [score for score in self.scores if score.verdict == verdict]

    def case(self, side: str, level: float) -> str:
        return f"{common.level(level)} {side}" if self.sided else common.level(level)


def headline(run: Run) -> list[str]:
    return _sentences(_Findings(run))


def show(run: Run, console: Console) -> None:
    found = _Findings(run)
    summary = found.summary
    common.say(console, _title(found), "bold")
    console.print()
    if len(summary) <= _EVERY_CASE_UP_TO:
        order = {asset: place for place, asset in enumerate(summary["asset"].unique())}
        cases = summary.assign(place=summary["asset"].map(order))
        _show_cases(found, cases.sort_values(["place", "side", "level"], kind="stable"), console)
    else:
        _show_models(found, console)
        worst = summary[summary["verdict"] == "fail"].sort_values("verdict_p", kind="stable")
        if len(worst):
            common.heading(console, "The clearest failures (every case is in summary.csv)")
            _show_cases(found, worst.head(_WORST_CASES), console)
    console.print()
    for sentence in _sentences(found):
        common.say(console, sentence, indent="  ")
    if len(found.having("fail")) == len(found.scores):
        common.say(console, next_step(run.record))


def _title(found: _Findings) -> str:
    summary = found.summary
    kind = "In-sample" if found.record["in_sample"] else "Out-of-sample"
    days = summary["horizon"].iloc[0]
    figure = common.horizon_words(days, found.record["config"]["risk"]["cumulative"])
    return (
        f"{kind} backtest of {figure}, {listing(summary['side'].unique())}, "
        f"{common.day(summary['start'].min())} to {common.day(summary['end'].max())}"
    )


def _show_cases(found: _Findings, cases: pd.DataFrame, console: Console) -> None:
    rows = [
        [
            *(case.asset, found.case(case.side, case.level), case.model),
            *(f"{case.hits:,}", common.number(case.expected, 1), case.zone),
            _WORDS.get(case.verdict, case.verdict),
            _why(case.reason),
        ]
        for case in cases.itertuples()
    ]
    headers = ["Asset", "Level", "Model", "Hits", "Expected", "Zone", "Verdict", "Why"]
    # Names matter more than the zone, which is also in the files.
    if (
        sum(max(map(len, column)) + 2 for column in zip(headers, *rows, strict=True))
        > common.WIDTH + 2
    ):
        headers, *rows = ([*row[:5], *row[6:]] for row in [headers, *rows])
    common.table(console, headers, rows, limit=None)


def _why(reason: str) -> str:
    named = causes(reason)
    if len(named) < 2:
        return "".join(named)
    return f"{named[0].removesuffix(' hits')}, {named[1].split()[-1]}"


def _show_models(found: _Findings, console: Console) -> None:
    compared = len(found.scores) > 1
    rows = [
        [
            *(score.model, _WORDS.get(score.verdict, score.verdict)),
            *(f"{score.passed}/{score.judged}", f"{score.cvar_passed}/{score.cvar_judged}"),
            *([_loss(score)] if compared else []),
            score.faults[0][0] if score.faults else "",
        ]
        for score in found.scores
    ]
    headers = [
        "Model",
        "Verdict",
        "VaR ok",
        "CVaR ok",
        *(["Loss"] if compared else []),
        "Main fault",
    ]
    common.table(console, headers, rows, _MODELS_SHOWN, "summary.csv")
    assets = count(found.summary["asset"].nunique(), "asset")
    legend = [f"Cases passed, on {assets}: a case is one asset, side and level."]
    if compared:
        legend.append("Loss is the mean quantile loss above the best model's.")
    if found.having("chance"):
        legend.append("* No more failures than chance explains.")
    common.say(console, " ".join(legend), "dim")


def _loss(score: Score) -> str:
    return common.MISSING if pd.isna(score.extra_loss) else f"{score.extra_loss:+.1%}"


def _sentences(found: _Findings) -> list[str]:
    sentences = [_IN_SAMPLE] if found.record["in_sample"] else []
    sentences += _passes(found) + _failures(found) + _portfolio(found) + _best(found)
    return sentences + scorecard.weak_passes(found.summary) + _cautions(found)


def _names(names: list[str]) -> str:
    """One more name is no longer than "and 1 more"."""
    return listing(names, _NAMES + (len(names) == _NAMES + 1))


def _subject(names: list[str], verb: str, plural: str) -> str:
    return f"{_names(names)} {verb if len(names) == 1 else plural}"


def _passes(found: _Findings) -> list[str]:
    sentences = []
    if clean := [score.model for score in found.having("pass")]:
        every = "" if len(found.summary) == len(found.scores) else " in every case"
        short = found.summary["verdict"][found.summary["model"].isin(clean)] == "too_short"
        every += " long enough to judge" if short.any() else ""
        sentences.append(f"{_subject(clean, 'passes', 'pass')}{every}.")
    if lucky := found.having("chance"):
        tally = f" ({lucky[0].passed:,} of {lucky[0].judged:,} cases)" if len(lucky) == 1 else ""
        subject = _subject([score.model for score in lucky], "passes", "pass")
        sentences.append(f"{subject}{tally}, with no more failures than chance explains.")
    failing = found.having("fail")
    if not sentences and len(failing) > 1:
        first, second = failing[:2]
        sentences.append("No model passes overall." if first.judged > 1 else "No model passes.")
        if first.passed * second.judged > second.passed * first.judged:
            sentences[0] += f" {first.model} comes closest: {first.passed:,} of {first.judged:,}."
    return sentences


def _failures(found: _Findings) -> list[str]:
    failing = found.having("fail")
    sentences = []
    if len(failing) <= _NAMES:
        for score in failing:
            several = score.judged > 1
            tally = f" in {score.judged - score.passed:,} of {score.judged:,} cases" * several
            faults = [fault + f" ({times:,})" * several for fault, times in score.faults]
            sentences.append(f"{score.model} fails{tally}: {', '.join(faults)}.")
    else:
        by_fault = defaultdict(list)
        for score in failing:
            by_fault[score.faults[0][0]].append(score.model)
        for fault, models in by_fault.items():
            sentences.append(f"{_subject(models, 'fails', 'fail')}; the main fault: {fault}.")
    failed = int((found.summary["verdict"] == "fail").sum())
    if failed and len(found.summary) > 1:
        sentences.append(
            f"In all, {failed:,} of {len(found.summary):,} verdicts are failures; if every model "
            f"were right, expect up to {failures_by_chance(found.summary):,.1f} by chance."
        )
    return sentences


def _portfolio(found: _Findings) -> list[str]:
    cases = found.summary[found.summary["asset"] == PORTFOLIO]
    if cases.empty or len(cases) == len(found.summary):
        return []
    scores = scorecard.scorecard(cases, found.ranking)
    passing = [score.model for score in scores if score.verdict in ("pass", "chance")]
    failing = [score.model for score in scores if score.verdict == "fail"]
    parts = [_subject(passing, "passes", "pass")] if passing else []
    parts += [_subject(failing, "fails", "fail")] if failing else []
    return [f"On the portfolio, {'; '.join(parts)}."] if parts else []


def _best(found: _Findings) -> list[str]:
    if found.ranking["model"].nunique() < 2:
        return []
    wins: dict[str, list[str]] = defaultdict(list)
    firsts = found.ranking[found.ranking["rank"] == 1].drop_duplicates(["asset", "side", "level"])
    for first in firsts.itertuples():
        where = f" on {first.asset}" if firsts["asset"].nunique() > 1 else ""
        wins[first.model].append(found.case(first.side, first.level) + where)
    winners = [f"{model} at {_names(cases)}" for model, cases in wins.items()]
    best = next(iter(wins)) if len(wins) == 1 else "; ".join(winners[: 2 * _NAMES])
    best += "; ..." * (len(winners) > 2 * _NAMES)
    close = [score.model for score in found.scores if score.among_best]
    if len(close) == len(found.scores):
        rivals = "The differences could be chance."
    elif close == list(wins) and len(wins) == 1:
        rivals = "Each other model is significantly worse at some level."
    elif close:
        rivals = f"Never significantly worse than the best: {_names(close)}."
    else:
        rivals = "No model is among the best at every level."
    return [f"Best by quantile loss: {best}. {rivals}"]


def _cautions(found: _Findings) -> list[str]:
    summary, sentences = found.summary, []
    if short := int((summary["verdict"] == "too_short").sum()):
        sentences.append(
            f"Too few forecasts to judge {short:,} of {count(len(summary), 'case')}: use more "
            "data, a shorter window or a lower level."
        )
    if cvar := int((summary["cvar_verdict"] == "fail").sum()):
        sentences.append(f"CVaR is too low in {cvar:,} of {count(len(summary), 'case')}.")
    rolls = summary.drop_duplicates(["asset", "model"])
    flagged = {flag: int(rolls[f"{flag}_fits"].sum()) for flag in FLAGS}
    if any(flagged.values()):
        kinds = listing([f"{times:,} {flag}" for flag, times in flagged.items() if times])
        sentences.append(f"Flagged fits: {kinds}, of {rolls['fits'].sum():,}.")
    if failures := found.record["failures"]:
        sentences.append(f"Results are missing for {listing(failures)}: run.json says why.")
    return sentences
