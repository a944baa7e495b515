"""Tests of the number of hits, and of whether one hit makes the next more likely.

Each function that runs tests returns its columns of ``summary.csv``. ``_p`` is the large-sample
chi-squared p-value. ``_p_finite`` is exact: it sums the probability of every outcome whose
statistic is at least as large.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import bdtrc, chdtrc, gammaln, xlogy

from garchvar.conventions import Array, Flags, Indices
from garchvar.statistics.hits import MAX_EXPECTED_HITS, at_least

# The joint distribution leaves out outcomes whose probabilities sum to less than this.
_SMALLEST_COVERAGE_P = 1e-9


def kupiec_lr(hits: Any, days: Any, rate: float) -> Array:
    """Kupiec's (1995) likelihood ratio for x hits in n days, at a promised rate p.

    It is 2 [x ln(x / np) + (n - x) ln((n - x) / (n - np))].
    """
    misses = days - hits
    ratio = xlogy(hits, hits / (days * rate)) + xlogy(misses, misses / (days * (1 - rate)))
    return np.maximum(2 * ratio, 0.0)


def independence_lr(n00: Any, n01: Any, n10: Any, n11: Any) -> Array:
    """Christoffersen's (1998) likelihood ratio of a Markov chain against independent hits.

    nij counts the days in state j that follow a day in state i, where 1 is a hit. The ratio is 2 Σ
    nij ln(nij n / (ni. n.j)), where a dot sums over that index and n is the total.
    """
    total = n00 + n01 + n10 + n11
    x_log_x = _x_log_x(int(np.max(total, initial=0)))
    cells = sum(x_log_x[count] for count in (n00, n01, n10, n11))
    margins = sum(x_log_x[count] for count in (n00 + n01, n10 + n11, n00 + n10, n01 + n11))
    return np.maximum(2 * (cells - margins + x_log_x[total]), 0.0)


def transitions(flags: Flags) -> tuple[int, ...]:
    """The counts n00, n01, n10 and n11 of consecutive days. n01 is a hit after no hit."""
    return tuple(np.bincount(2 * flags[:-1] + flags[1:], minlength=4).tolist())


def coverage_tests(flags: Flags, rate: float) -> dict[str, float]:
    """The statistics and p-values of the Kupiec, binomial, independence and coverage tests.

    The binomial test is one-sided. The conditional coverage statistic is Kupiec's plus that of
    independence (Christoffersen 1998).
    """
    days, hits = len(flags), int(flags.sum())
    kupiec = float(kupiec_lr(hits, days, rate))
    independence = float(independence_lr(*transitions(flags)))
    coverage = kupiec + independence
    return {
        "kupiec_lr": kupiec,
        "kupiec_p": chdtrc(1, kupiec),
        "kupiec_p_finite": _kupiec_p_values(days, rate)[hits],
        "independence_lr": independence,
        "independence_p": chdtrc(1, independence),
        "independence_p_finite": _independence_p(independence, days, hits),
        "coverage_lr": coverage,
        "coverage_p": chdtrc(2, coverage),
        "coverage_p_finite": _coverage_p(coverage, days, rate),
        "binomial_p_finite": bdtrc(hits - 1, days, rate) if hits else 1.0,
    }


def kupiec_power(days: int, rate: float, true_rate: float, significance: float) -> float:
    """The chance that the exact Kupiec test rejects when hits come at ``true_rate``."""
    rejected = _kupiec_p_values(days, rate) <= significance
    return min(float(_binomial(days, true_rate)[rejected].sum()), 1.0)


@lru_cache(maxsize=8)
def _x_log_x(most: int) -> Array:
    """A table of x ln x for x = 0 to ``most``."""
    return xlogy(np.arange(most + 1), np.arange(most + 1))


@lru_cache(maxsize=8)
def _log_factorials(days: int) -> Array:
    return gammaln(np.arange(days + 1) + 1.0)


def _log_sequence(hits: Indices, days: int, rate: float) -> Array:
    """The log probability of one particular sequence of ``days`` days with ``hits`` hits."""
    return hits * np.log(rate) + (days - hits) * np.log1p(-rate)


def _binomial(days: int, rate: float) -> Array:
    """The probability of 0, 1, ... ``days`` hits."""
    factorials = _log_factorials(days)
    ways = factorials[-1] - factorials - factorials[::-1]
    return np.exp(ways + _log_sequence(np.arange(days + 1), days, rate))


@lru_cache(maxsize=32)
def _kupiec_p_values(days: int, rate: float) -> Array:
    """For each count of hits, the binomial probability of a statistic at least as large."""
    statistic = kupiec_lr(np.arange(days + 1), days, rate)
    order = np.argsort(-statistic, kind="stable")
    # Summed from the rarest outcome up, so that a tiny p-value keeps its digits.
    tail = np.minimum(np.cumsum(_binomial(days, rate)[order]), 1.0)
    return tail[np.searchsorted(-statistic[order], 1e-9 - statistic, side="right") - 1]


def _arrangements(days: int, hits: Indices, repeats: Indices) -> tuple[Indices, Array, Array]:
    """The number of hits, ln(number of sequences) and independence statistic of each outcome.

    An outcome is a count of hits (neither none nor all), a count of repeats (n11), and whether the
    first and the last day are hits. x hits fall into r runs in C(x - 1, r - 1) ways, and so do the
    other days (Wald and Wolfowitz 1940).
    """
    first, last = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])[:, :, None, None]
    hits, n11, first, last = np.broadcast_arrays(hits[:, None], repeats, first, last)
    n01, n10 = hits - n11 - first, hits - n11 - last
    n00 = days - 1 - n01 - n10 - n11
    possible = (n11 < hits) & (n00 >= 0) & (n00 < days - hits)
    hits, n00, n01, n10, n11 = (count[possible] for count in (hits, n00, n01, n10, n11))
    factorials = _log_factorials(days)
    ways = sum(
        factorials[count - 1] - factorials[repeated] - factorials[count - 1 - repeated]
        for count, repeated in ((hits, n11), (days - hits, n00))
    )
    return hits, np.asarray(ways), independence_lr(n00, n01, n10, n11)


def _independence_p(observed: float, days: int, hits: int) -> float:
    """The exact p-value of independence, given the number of hits.

    Conditioning on that number keeps a wrong hit rate from being mistaken for clustering.
    """
    if hits in (0, days):
        return 1.0
    _, ways, statistic = _arrangements(days, np.array([hits]), np.arange(hits))
    return np.average(at_least(statistic, observed), weights=np.exp(ways - ways.max()))


def _coverage_p(observed: float, days: int, rate: float) -> float:
    """The exact p-value of conditional coverage; NaN if there are too many outcomes to list."""
    if days * rate > MAX_EXPECTED_HITS:
        return np.nan
    statistic, probability = _coverage_distribution(days, rate)
    return np.clip(probability[at_least(statistic, observed)].sum(), _SMALLEST_COVERAGE_P, 1)


@lru_cache(maxsize=16)
def _coverage_distribution(days: int, rate: float) -> tuple[Array, Array]:
    """The conditional coverage statistic and probability of each outcome but the rarest."""
    likely = 1 + np.flatnonzero(_binomial(days, rate)[1:-1] > 1e-12)
    repeats = days * rate**2
    reach = 10 * np.sqrt(repeats) + 12
    hits, ways, independence = _arrangements(
        days, likely, np.arange(max(int(repeats - reach), 0), int(repeats + reach))
    )
    hits = np.append(hits, [0, days])
    kupiec = kupiec_lr(hits, days, rate)
    probability = np.exp(np.append(ways, [0, 0]) + _log_sequence(hits, days, rate))
    return kupiec + np.append(independence, [0, 0]), probability
