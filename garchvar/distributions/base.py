"""What every distribution of standardised residuals provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from garchvar.conventions import Array, Flags, Indices, Side
from garchvar.notes import Note, note
from garchvar.options import Option

#: The normal scores at which simulation tabulates a quantile function. A straight line between
#: two is right to about 1e-4, and the probability beyond either end is 1e-12.
SCORE_REACH, SCORES_PER_UNIT = 7, 64
SCORES = np.linspace(-SCORE_REACH, SCORE_REACH, 2 * SCORE_REACH * SCORES_PER_UNIT + 1)
_SCORE_PROBABILITIES = special.ndtr(SCORES)
_CELL_PROBABILITIES = np.diff(_SCORE_PROBABILITIES)
_LARGEST_COUNTED = 25.0  # moments cap a shock here, or a heavy tail would make them infinite

#: The quantile that cuts off a tail, and the mean beyond it.
Tail = tuple[Array, Array]
#: Warnings, each with the rows of a batch that it holds for.
Cautions = dict[Note, Flags]


class Distribution(ABC):
    """A batch of fitted distributions of one family, with one in each row (often a window).

    Arguments broadcast against ``(rows, 1)``, and results have the shape ``(rows, points)``.
    A row's results never depend on the other rows. A subclass with a ``name``, in a file of this
    package, becomes a value of ``distribution``.
    """

    name: ClassVar[str]
    parameter_names: ClassVar[tuple[str, ...]] = ()
    options: ClassVar[dict[str, Option]] = {}
    #: True if it is estimated with the volatility, rather than in a second step.
    joint: ClassVar[bool] = False
    #: If the key ``estimation`` applies: the class to estimate jointly.
    joint_form: ClassVar[Any] = None
    #: False if the density is not fitted by likelihood, or interpolates the sample's points.
    #: Its likelihood and AIC then cannot be compared with another family's.
    has_likelihood: ClassVar[bool] = True

    def __init__(self, parameters: Array) -> None:
        #: ``(rows, len(parameter_names))``; a row whose fit failed holds NaN.
        self.parameters = np.atleast_2d(np.asarray(parameters, dtype=float))

    @cached_property
    def columns(self) -> list[Array]:
        """Each parameter, as an array ``(rows, 1)``."""
        return columns(self.parameters)

    @classmethod
    def fit(cls, samples: Array, **options: Any) -> Self:
        """Fit each row of ``samples`` on its own."""
        raise NotImplementedError

    @classmethod
    def at(cls, parameters: Array, samples: Array) -> Self:
        """A batch with the given parameters, not fitted. Semi-parametric ones use ``samples``."""
        return cls(parameters)

    def take(self, rows: Indices) -> Self:
        """A new batch with only the distributions in these rows."""
        return type(self)(self.parameters[rows])

    @property
    def stack_key(self) -> Any:
        """A key that is equal for batches that ``stack`` can join."""
        return type(self) if self.joint else id(self)

    def stack(self, rows: Sequence[tuple[Any, int]]) -> Self:
        """Join distributions into one batch. ``rows`` holds (batch, row index) pairs.

        Each of those batches must have this batch's ``stack_key``.
        """
        if self.joint:
            return type(self)(np.array([batch.parameters[row] for batch, row in rows]))
        return self.take(np.array([row for _, row in rows]))

    def failed(self) -> Flags:
        """For each row, whether its fit failed."""
        return np.isnan(self.parameters).any(axis=1)

    def cautions(self) -> Cautions:
        """The warnings about the fits, each with a mask of the rows that it applies to."""
        return {}

    def tail_cautions(self, probability: float, side: Side) -> Cautions:
        """The warnings about VaR and CVaR at this tail probability."""
        return {}

    def logpdf(self, x: Array) -> Array:
        """The log of the density at x. Only a family that ``has_likelihood`` needs it."""
        raise NotImplementedError

    @abstractmethod
    def cdf(self, x: Array) -> Array:
        """The probability of an outcome of at most x."""

    def quantile(self, probability: Array) -> Array:
        """The inverse of the cdf."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.tail(probability, "long")[0]

    @abstractmethod
    def tail(self, probability: Array, side: Side) -> Tail:
        """The quantile that cuts off a tail of this probability, and the mean beyond it.

        The tail is the lower one for a long position, and the upper one for a short.
        """

    def tail_mean(self, probability: Array, side: Side) -> Array:
        """The mean of the lowest (long) or highest (short) ``probability`` of outcomes."""
        return self.tail(probability, side)[1]

    @cached_property
    def table(self) -> Array:
        """The quantiles at the probabilities Φ(``SCORES``), from which simulations draw."""
        return self.quantile(_SCORE_PROBABILITIES)

    def half_moments(self, power: Array | float = 2) -> tuple[Array, Array]:
        """E[|z|^power; z < 0] and E[z^power; z > 0], each ``(rows,)``."""
        middles = (self.table[:, 1:] + self.table[:, :-1]) / 2
        terms = np.minimum(np.abs(middles), _LARGEST_COUNTED) ** power * _CELL_PROBABILITIES
        losses = (terms * (middles < 0)).sum(axis=1)
        return losses, terms.sum(axis=1) - losses

    def _points(self, values: Array) -> Array:
        """An argument, broadcast to ``(rows, points)``."""
        return values * np.ones((len(self.parameters), 1))


def columns(parameters: Array) -> list[Array]:
    """Each column of a matrix, as an array ``(rows, 1)``."""
    return list(parameters.T[..., None].copy())


def pick(table: Array, places: Indices) -> Array:
    """The entries ``table[row, places[row]]``, row by row."""
    return table[np.arange(len(table))[:, None], places]


def as_rows(samples: Array) -> Array:
    """Samples laid out row by row, so that a row's sums do not depend on the batch's layout."""
    return np.ascontiguousarray(np.atleast_2d(samples), dtype=float)


def direction(side: Side) -> float:
    """1 for long and -1 for short: the sign that turns the side's tail into the lower one."""
    return 1.0 if side == "long" else -1.0


def caution(rows: Flags, code: str, **values: Any) -> Cautions:
    """``{warning: rows}`` for the warning named ``code``, or ``{}`` if no row is flagged."""
    return {note(code, **values): rows} if rows.any() else {}
