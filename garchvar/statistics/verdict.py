"""The verdict on a series of forecasts: pass, fail or too short to tell, with the reason.

A verdict rests on two finite-sample tests, each at half the significance level. By Bonferroni's
inequality, a correct model then fails at most 5% of the time, however the two are related.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from garchvar.statistics.coverage_tests import kupiec_power, transitions
from garchvar.statistics.series import ForecastSeries

SIGNIFICANCE = 0.05
FEWEST_EXPECTED_HITS = 2
WEAK_POWER = 0.5  # below this, a pass says little

_EACH = SIGNIFICANCE / 2
_TOO_MANY, _TOO_FEW, _CLUSTERED, _SPACED = _CAUSES = (
    "too many hits",
    "too few hits",
    "hits cluster",
    "hits too evenly spaced",
)


def var_verdict(series: ForecastSeries, tests: Mapping[str, float]) -> dict[str, Any]:
    """Decide whether VaR passes, fails or has too short a sample, and give the reason.

    VaR fails if the exact Kupiec test or the exact independence test rejects, however short the
    sample is. ``power`` is the chance that Kupiec's test would reject a model with twice the
    promised hit rate.
    """
    days, hits = len(series.hit), int(series.hit.sum())
    expected = days * series.rate
    count = f"{hits:,} against {expected:,.1f} expected"
    faults = []
    if tests["kupiec_p_finite"] <= _EACH:
        faults.append(f"{_TOO_MANY if hits > expected else _TOO_FEW}: {count}")
    if tests["independence_p_finite"] <= _EACH:
        repeats, by_chance = transitions(series.hit)[3], hits * (hits - 1) / days
        faults.append(
            f"{_CLUSTERED if repeats > by_chance else _SPACED}: {repeats:,} back to back "
            f"against {by_chance:,.{1 if by_chance >= 1 else 2}f} expected"
        )
    power = kupiec_power(days, series.rate, 2 * series.rate, _EACH)
    passed = f"hits within chance: {count}"
    if power < WEAK_POWER:
        passed = f"{passed}, which is weak evidence"
    verdict, reason = _decide(faults, days, series.rate, passed)
    smallest = min(tests["kupiec_p_finite"], tests["independence_p_finite"])
    return {
        "verdict": verdict,
        "reason": reason,
        "verdict_p": min(2 * smallest, 1.0),
        "power": power,
    }


def cvar_verdict(
    series: ForecastSeries, tests: Mapping[str, float], is_longer: bool = False
) -> dict[str, str]:
    """Decide whether CVaR is "pass", "fail", "too_short" or "untested", and give the reason.

    CVaR fails if Acerbi and Szekely's (2014) Z1 or Z2 test rejects. They see only a CVaR that is
    too low. So one that ``is_longer`` in horizon than its VaR would always pass, and is untested.
    """
    if "z2_p_finite" not in tests:
        if np.isnan(series.cvar).all():
            reason = "no CVaR given"
        elif series.usable_cvar.any():
            reason = "too many hits to simulate"
        else:
            reason = "CVaR is never finite and positive"
        return {"cvar_verdict": "untested", "cvar_reason": reason}
    size = f"hits average {1 - tests['z1']:.2f} times CVaR"
    faults = []
    if tests.get("z1_p_finite", 1.0) <= _EACH:
        faults.append(f"hits too large: {size}")
    if tests["z2_p_finite"] <= _EACH:
        faults.append(f"tail losses too high: in sum {1 - tests['z2']:.2f} times the forecast")
    if is_longer and not faults:
        return {"cvar_verdict": "untested", "cvar_reason": "it seems to be for a longer horizon"}
    if faults and np.isnan(series.pit).all():
        faults[-1] += " (the test assumes a fat tail of the usual shape, with no rare jumps)"
    passed = "no hit to measure" if np.isnan(tests["z1"]) else size
    verdict, reason = _decide(faults, int(series.usable_cvar.sum()), series.rate, passed)
    return {"cvar_verdict": verdict, "cvar_reason": reason}


def _decide(faults: list[str], days: int, rate: float, passed: str) -> tuple[str, str]:
    """The result ("fail", "too_short" or "pass") and its reason.

    Any entry in ``faults`` gives "fail". ``passed`` is the reason given for a pass.
    """
    if faults:
        return "fail", "; ".join(faults)
    if days < fewest_observations(rate):
        needed = fewest_observations(rate)
        return "too_short", f"too short to tell: {days:,} of the {needed:,} observations needed"
    return "pass", passed


def fewest_observations(rate: float) -> int:
    """The fewest days with which a backtest can pass: two expected hits, and at least 30 days."""
    return max(int(np.ceil(round(FEWEST_EXPECTED_HITS / rate, 6))), 30)


def causes(reason: str) -> list[str]:
    """The kinds of fault, such as 'too many hits', in a failing row's ``reason``.

    A stored summary holds them only there, as 'kind: figures; kind: figures'.
    """
    return [cause for cause in _CAUSES if f"{cause}:" in reason]


def failures_by_chance(summary: pd.DataFrame) -> float:
    """An upper bound on the expected number of failing rows, if every model is correct."""
    return SIGNIFICANCE * len(summary)
