"""What every distribution of standardised residuals provides."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np

from garchvar.conventions import Array, Flags, Indices, Side
from garchvar.options import Option


class Distribution(ABC):
    """A batch of fitted distributions of one family, one a row, so that a roll needs no loop.

    Arguments broadcast against ``(rows, 1)``, and results have the shape ``(rows, points)``.
    A row's results never depend on the other rows.
    """

    name: ClassVar[str]
    parameter_names: ClassVar[tuple[str, ...]] = ()
    options: ClassVar[dict[str, Option]] = {}
    #: Estimated with the volatility, rather than in a second step on the residuals.
    joint: ClassVar[bool] = False

    def __init__(self, parameters: Array) -> None:
        #: ``(rows, len(parameter_names))``; a row whose fit failed holds NaN.
        self.parameters = np.atleast_2d(np.asarray(parameters, dtype=float))

    @classmethod
    @abstractmethod
    def fit(cls, samples: Array, **options: Any) -> Self:
        """Fit each row of ``samples`` on its own."""

    def take(self, rows: Indices) -> Self:
        return type(self)(self.parameters[rows])

    def failed(self) -> Flags:
        return np.isnan(self.parameters).any(axis=1)

    def cautions(self) -> dict[str, Flags]:
        """What the user must be told, each with the rows that it holds for."""
        return {}

    @abstractmethod
    def logpdf(self, x: Array) -> Array: ...

    @abstractmethod
    def cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def quantile(self, probability: Array) -> Array: ...

    @abstractmethod
    def tail_mean(self, probability: Array, side: Side) -> Array:
        """The mean of the lowest (long) or highest (short) ``probability`` of outcomes."""

    def draw(self, generator: np.random.Generator, size: int) -> Array:
        """``(rows, size)`` random draws."""
        return self.quantile(generator.random((len(self.parameters), size)))
