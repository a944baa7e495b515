"""VaR and CVaR from a location, a scale and a distribution."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from garchvar.conventions import Array, Indices, loss
from garchvar.distributions import Distribution
from garchvar.model.estimation import tally
from garchvar.model.plan import Question

_NO_LOSS = (
    "VaR is zero or negative: at this level the fitted mean outweighs the tail. Consider "
    "mean: zero, or a higher level."
)


@dataclass(frozen=True)
class Risk:
    """``value_at_risk`` and ``cvar`` are indexed by side, level and day."""

    value_at_risk: Array
    cvar: Array
    cautions: Counter[str]


def tail_risk(
    question: Question, distribution: Distribution, rows: Indices, location: Array, scale: Array
) -> Risk:
    """For returns of ``location + scale × shock``, day i's shock being from row ``rows[i]``."""
    tails = 1 - np.array(question.levels)
    figures = np.empty((2, len(question.sides), len(tails), len(rows)))
    flagged: dict[str, np.ndarray] = {}
    for index, side in enumerate(question.sides):
        for figure, shock in zip(figures, distribution.tail(tails, side), strict=True):
            figure[index] = loss(location + scale * shock[rows].T, side)
        for tail in tails:
            for message, held in distribution.tail_cautions(tail, side).items():
                flagged[message] = held | flagged.get(message, False)
    flagged[_NO_LOSS] = (figures[0] <= 0).any(axis=(0, 1))
    return Risk(figures[0], figures[1], tally(flagged))
