"""What a process is given: windows of returns, daily inputs, and the conditional mean."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from garchvar.conventions import Array, Flags, Indices
from garchvar.options import Option

_BLOCK_NUMBERS = 256_000


@dataclass
class Windows:
    """Estimation windows on one array of returns: window i is ``values[first[i]:stop[i]]``.

    ``daily`` holds other series on the same days. Its rows are the variance measure, if the process
    uses one, the variance's regressors and the mean's, each as it enters the *next* day. Then come
    the mean's again, as they enter the day itself. A measure of zero means that the day has none.
    A regressor is NaN until its first value. If any is known ahead, there is a further column
    for each day after the returns whose values are known.
    """

    values: Array
    first: Indices
    stop: Indices
    daily: Any = None

    def __post_init__(self) -> None:
        if self.daily is None:
            self.daily = np.empty((0, len(self.values)))

    def __len__(self) -> int:
        return len(self.stop)

    def __getitem__(self, rows: slice | Indices | Flags) -> "Windows":
        return Windows(self.values, self.first[rows], self.stop[rows], self.daily)

    @property
    def lengths(self) -> Indices:
        return self.stop - self.first

    def matrix(self, width: int | None = None) -> Array:
        """The returns as a matrix with a row for each window. The windows must be equally long.

        A greater ``width`` extends each row with the later returns, and then with zeros.
        """
        width, offsets = width or self.lengths[0], self.first - self.first[0]
        span = np.zeros(offsets[-1] + width)
        known = self.values[self.first[0] :][: len(span)]
        span[: len(known)] = known
        if len(self) == 1:
            return span[None]
        rows = sliding_window_view(span, width)
        return rows if (np.diff(offsets) == 1).all() else rows[offsets]

    def daily_matrices(self, width: int | None, first: int = 0) -> list[Array]:
        """A ``matrix`` for each row of ``daily``, from the ``first`` on."""
        return [replace(self, values=row).matrix(width) for row in self.daily[first:]]

    def blocks(self, most: int = _BLOCK_NUMBERS) -> Iterator[slice]:
        """Slices of consecutive windows of one length, each small enough to hold as a matrix."""
        lengths = self.lengths
        edges = [0, *(np.flatnonzero(lengths[1:] != lengths[:-1]) + 1), len(self)]
        for begin, end in pairwise(edges if len(self) else ()):
            step = max(1, min(most, _BLOCK_NUMBERS // int(lengths[begin])))
            yield from (slice(row, min(row + step, end)) for row in range(begin, end, step))

    def count(self, flags: Flags, first: Indices | None = None) -> Indices:
        """For each window, the number of its days from ``first`` on where ``flags`` is true."""
        days = flags.nonzero()[0]
        return days.searchsorted(self.stop) - days.searchsorted(
            self.first if first is None else first
        )

    def total(self, series: Array) -> Array:
        """The sum of a daily series over each window.

        Each is summed on its own: a running sum would lose a small series in rounding error.
        """
        edges = np.column_stack([self.first, self.stop]).ravel()
        return np.add.reduceat(np.append(series, 0), edges)[::2]


BACKCAST_DAYS = 75


def backcast(residuals: Array, power: int) -> Array:
    """The variance before each row of residuals, as in arch: a weighted mean of the first squares.

    With a ``power`` of 1, it is the square of their weighted mean size.
    """
    sizes = np.abs(residuals[:, :BACKCAST_DAYS]) ** power
    weights = 0.94 ** np.arange(sizes.shape[1])
    return ((sizes * weights).sum(axis=1) / weights.sum()) ** (2 / power)


#: Keeps an ARMA mean stationary and invertible.
MAX_ROOT = 0.999

MEANS = ("constant", "zero", "ar", "arma", "har")
_AR_LAGS = {"ar": 1, "arma": 1, "har": (1, 5, 22)}

#: Gives a series some days earlier, as a jet or an array.
Lagged = Callable[[int], Any]


@dataclass(frozen=True)
class Mean:
    """The conditional mean: mu + Σ ar_k r[t - k] + Σ ma_k e[t - k] + Σ mu_j x_j + archm g(sigma).

    In a HAR mean (Corsi 2009), r[t - k] is replaced by the average of the last k returns. g is
    sigma or its square (Engle, Lilien and Robins 1987). The first ``lags`` returns of a window
    only serve as lags. Every method but ``least_squares`` works on jets and on arrays.
    """

    kind: str
    #: The lags, or their number. None is the default of the kind.
    ar_lags: int | tuple[int, ...] | None = None
    ma_lags: int | tuple[int, ...] | None = None
    in_mean: str | None = None
    regressors: tuple[str, ...] = ()
    #: The regressors, of the mean or the variance, that enter on their own day.
    known_ahead: tuple[str, ...] = ()
    #: If true, a constant mean is the window's average, and is not estimated by likelihood.
    is_averaged: bool = False

    @cached_property
    def ar(self) -> tuple[int, ...]:
        return _listed(self.ar_lags, _AR_LAGS.get(self.kind, 0))

    @cached_property
    def ma(self) -> tuple[int, ...]:
        return _listed(self.ma_lags, self.kind == "arma")

    @cached_property
    def lags(self) -> int:
        return max([*self.ar, int(not {*self.regressors} <= {*self.known_ahead})])

    @cached_property
    def term_names(self) -> tuple[str, ...]:
        """The names of the parameters other than mu."""
        return (
            *(f"{'har' if self.kind == 'har' else 'ar'}{lag}" for lag in self.ar),
            *(f"ma{lag}" for lag in self.ma),
            *(f"mu[{name}]" for name in self.regressors),
            *["archm"] * bool(self.in_mean),
        )

    @property
    def has_mu(self) -> bool:
        return self.kind != "zero"

    @property
    def is_searched(self) -> bool:
        """Whether mu is estimated by likelihood, together with the volatility."""
        return self.has_mu and not (self.is_averaged and not self.term_names)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return ("mu",) * self.has_mu + self.term_names

    def terms(self, returns: Lagged, residuals: Lagged, regressors: Any, variance: Any) -> list:
        """What each of ``term_names`` multiplies."""
        spans = (range(1 if self.kind == "har" else lag, lag + 1) for lag in self.ar)
        terms = [sum(map(returns, span[1:]), returns(span[0])) * (1 / len(span)) for span in spans]
        terms += [*map(residuals, self.ma), *regressors]
        if self.in_mean:
            terms.append(np.sqrt(variance) if self.in_mean == "sigma" else variance)
        return terms

    def expected(self, parameters: Any, *given: Any) -> Any:
        """A day's conditional mean. ``given`` holds the arguments of ``terms``."""
        pairs = zip(parameters[self.has_mu :], self.terms(*given), strict=True)
        return sum((slope * term for slope, term in pairs), parameters[0] if self.has_mu else 0.0)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """The bounds of the search's coordinate for each of ``term_names``."""
        free, root, count = (-np.inf, np.inf), (-MAX_ROOT, MAX_ROOT), len(self.ar)
        bounds = [root if self.ma and self.lags <= count else free] * count + [root] * len(self.ma)
        return bounds + [free] * (len(self.term_names) - len(bounds))

    def parameters_at(self, mu: Any, point: Sequence[Any]) -> list:
        """The parameters at the search's coordinates.

        In ARMA, the coordinates of consecutive lags are partial autocorrelations. Their box is the
        set of stationary and invertible models (Jones 1980).
        """
        parameters = list(point)
        for first, lags, sign in ((0, self.ar, -1), (len(self.ar), self.ma, 1)):
            if self.ma and lags == _listed(len(lags), 0):
                for last in range(first + 1, first + len(lags)):
                    pairs = zip(own := parameters[first:last], own[::-1], strict=True)
                    parameters[first:last] = [a + sign * point[last] * b for a, b in pairs]
        return [mu] * self.has_mu + parameters

    def rescaled(self, parameters: Sequence[Any], centre: Any, scale: Any) -> list:
        """The parameters for the returns centre + scale × r, and regressors scale² as large."""
        found, first = list(parameters), self.has_mu + len(self.ar)
        if self.has_mu:
            found[0] = found[0] * scale + centre * (1 - sum(found[1:first]))
        for place in range(first + len(self.ma), len(found) - (self.in_mean == "sigma")):
            found[place] = found[place] / scale
        return found

    def least_squares(self, windows: Windows, days: int | None = None) -> tuple[Array, Array]:
        """The least-squares parameters of equally long windows, and their first residuals.

        The MA and in-mean parameters are left at zero.
        """
        returns, lags = windows.matrix(), self.lags
        target, count = returns[:, lags:], returns.shape[1]
        if not self.term_names:
            level = target.mean(axis=1, keepdims=True) * self.has_mu
            return level[:, : self.has_mu], target[:, :days] - level
        regressors = [x[:, lags:] for x in self.regressor_matrices(windows, None)]
        terms = self.terms(lambda k: returns[:, lags - k : count - k], lambda _: 0, regressors, 0)
        table = np.stack(np.broadcast_arrays(target, *terms), axis=1, dtype=float)
        levels = table.mean(axis=2, keepdims=True) * self.has_mu
        table -= levels
        products = table[:, 1:] @ table.swapaxes(1, 2)
        norms = np.sqrt(products.diagonal(1, 1, 2))[:, :, None] + 1e-100
        inverse = np.linalg.pinv(products[..., 1:] / norms / norms.swapaxes(1, 2), hermitian=True)
        slopes = (inverse @ (products[..., :1] / norms) / norms).swapaxes(1, 2)
        found = np.dstack([levels[:, :1] - slopes @ levels[:, 1:], slopes])[:, 0, 1 - self.has_mu :]
        return found, (table[:, :1, :days] - slopes @ table[:, 1:, :days])[:, 0]

    def regressor_matrices(self, windows: Windows, width: int | None) -> list[Array]:
        """Each of the mean's regressors as it enters each day, ``(windows, days)``."""
        return windows.daily_matrices(width, len(windows.daily) - len(self.regressors))


def _listed(lags: Any, default: Any) -> tuple[int, ...]:
    """Lags as a tuple. A number n stands for the lags from 1 to n."""
    lags = default if lags is None else lags
    return lags if isinstance(lags, tuple) else tuple(range(1, lags + 1))


REGRESSORS = Option(
    (),
    "Columns of the data that add to the next day's variance (in egarch, its log), each times a "
    "coefficient. An implied volatility, such as VIX, is squared first.",
    kind=str,
    is_list=True,
)

_LEAST_MEASURED = 20  # days that a window needs with a measure, or its measure is not used
_VOLATILITY_NAME = re.compile(
    r"(?<![a-z])(\w?vix|vx[a-z]{1,3}|[gorte]v[xz]|v(2tx|2x|stoxx|dax|smi|ftse|hsi|kospi|nky)|move"
    r"|ivol|iv|vol|volatility|impliedvol)(cls)?(?![a-z])",
    re.IGNORECASE,
)


def is_volatility(regressor: str) -> bool:
    """Whether a regressor's name says that it is a volatility, which enters as its square."""
    return bool(_VOLATILITY_NAME.search(regressor)) and not re.search(
        r"\^2|²|sq|var|(?<!\d)2$|(?<![a-z])(log|ln)|log$", regressor, re.IGNORECASE
    )


def coefficient_name(regressor: str) -> str:
    """The name of a regressor's parameter, such as ``delta[VIX^2]``."""
    return f"delta[{regressor}{'^2' * is_volatility(regressor)}]"


def first_complete(daily: Array | None) -> int:
    """The index of the first day on which every regressor has a value."""
    return 0 if daily is None else int(np.isnan(daily).any(axis=0).sum())


def calibration(windows: Windows) -> Array:
    """For each window, the factor that scales its variance measure to its mean squared return.

    A range understates the variance, and realised variance leaves out the night. Once it is scaled,
    a squared return can replace the measure on any day, and the measure's units do not matter.
    """
    measure = windows.daily[0, : len(windows.values)]
    is_measured = measure > 0
    squares = windows.total(np.where(is_measured, windows.values**2, 0))
    is_enough = windows.count(is_measured) >= _LEAST_MEASURED
    return _ratio(squares * is_enough, windows.total(measure))


def to_variance_units(windows: Windows, uses_measure: bool) -> Array:
    """For each row of ``daily`` and each window, a factor that scales it to the squared returns."""
    squares, regressors = windows.values**2, windows.daily[int(uses_measure) :]
    factors = [
        _ratio(windows.total(squares), windows.total(np.nan_to_num(abs(x)))) for x in regressors
    ]
    return np.reshape(
        [calibration(windows), *factors] if uses_measure else factors, (-1, len(windows))
    )


def _ratio(above: Array, below: Array) -> Array:
    """above / below, or 0 where ``below`` is not positive."""
    return np.divide(above, below, out=np.zeros(len(above)), where=below > 0)
