"""The base classes of the volatility processes and distributions that users write."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from functools import wraps
from typing import Any, Self

import numpy as np

from garchvar import distributions
from garchvar.conventions import Array, Flags, Side
from garchvar.distributions.base import as_rows, columns, direction
from garchvar.distributions.solvers import maximise
from garchvar.distributions.standardised import STANDARD_NORMAL
from garchvar.model.fingerprint import fingerprint
from garchvar.model.specification import Specification
from garchvar.volatility import base
from garchvar.volatility.base import NEAR_BOUND, Traced
from garchvar.volatility.inputs import Windows
from garchvar.volatility.kernels.recursion import Recursion, simulated
from garchvar.volatility.kernels.search import MAX_SEEDS

_STEP = 1e-6  # of a parameter, relative, for its numerical derivative
_LEAST_REACH = 0.25  # extra starting points lie at least so far around the user's first one
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(40)
_RAREST = 1e-15  # the smallest tail probability p for which 1 - p is safely below 1
# A tail has no mean if its quantile grows 100 times between these two probabilities. Near that,
# the integral cannot be trusted either, so CVaR is taken as infinite.
_FAR_OUT, _MOST_GROWTH = np.array([1e-10, 1e-12]), 100**0.9


class Process(Traced):
    """Subclass this to write a volatility process, and pass the class to `register`.

    State the one-day `update`. The likelihood, its derivatives, the filter and the simulation are
    compiled from it, and it combines with every mean and distribution.

    A process with nothing to estimate may instead define ``variances(parameters, residuals,
    presample)``, in any Python. That takes residuals ``(windows, days)`` and returns each day's
    variance given the days before, with one column more. Over a horizon, its sigma stays as it is.

    Attributes
    ----------
    name : str
        Its value of ``volatility``.
    parameter_names : tuple of str
    bounds : sequence of (low, high)
        For each parameter, on returns of unit variance.
    starts : sequence of tuples
        One to eight starting points for the search, in the same units.
    options : dict, optional
        Further keys of `Model`, with their defaults. A model's values are in ``self.settings``.
    is_linear : bool
        Set it if the variance is linear in past squared residuals, and symmetric in their sign.
        Sigma is then forecast exactly, not by simulation.
    uses_measure : bool
        Set it if `update` takes the day's measure of the variance, ``known.measure``.

    Notes
    -----
    For a state that is not just the variance, define ``first_state(parameters, presample, known)``,
    the first day's state given the variance before it, and ``variance(parameters, state)``.

    Where the constraints are a box only in other coordinates, define ``parameters_at(point)``,
    which gives the parameters at a point. ``bounds`` and ``starts`` are then for the point.

    Examples
    --------
    The nonlinear asymmetric GARCH of Engle and Ng (1993):

    >>> import garchvar as gv, numpy as np
    >>> @gv.register
    ... class Nagarch(gv.Process):
    ...     name = "nagarch"
    ...     parameter_names = ("omega", "alpha", "theta", "beta")
    ...     bounds = ((1e-8, 10), (0, 1), (-5, 5), (0, 1))
    ...     starts = ((0.03, 0.07, 0.5, 0.88),)
    ...
    ...     def update(self, parameters, state, residual, known):
    ...         omega, alpha, theta, beta = parameters
    ...         news = (residual - theta * np.sqrt(state[0])) ** 2
    ...         return [omega + alpha * news + beta * state[0]]
    >>> returns = gv.read_returns(sample="indices")["SP500"]
    >>> gv.Model("nagarch").fit(returns).aic < gv.Model("garch").fit(returns).aic
    True
    """

    bounds: Sequence[tuple[float, float]] = ()
    starts: Sequence[Sequence[float]] = ((),)
    is_smooth = False  # the user's likelihood may have kinks; allowing for them is always safe

    def update(self, parameters: Any, state: Any, residual: Any, known: Any) -> Any:
        """Tomorrow's state, as a list.

        It runs once, on symbols. It may use arithmetic, ``abs``, comparisons (which give 0 or 1),
        and NumPy's ``exp``, ``log``, ``log1p``, ``sqrt``, ``sign``, ``tanh``, ``minimum``,
        ``maximum`` and ``where``.

        Parameters
        ----------
        parameters : list
            In the order of ``parameter_names``.
        state : list
            Today's: the variance alone, unless `first_state` and `variance` say otherwise.
        residual : number
            Today's return less its mean.
        known : object
            If the class sets ``uses_measure = True``, ``known.measure`` is today's measure of the
            variance.
        """
        raise NotImplementedError("it needs a method update(parameters, state, residual, known)")

    def rescaled(self, parameters: Sequence[Array], scale: Array) -> Sequence[Array]:
        """The parameters for returns ``scale`` times as large: ``omega`` times its square."""
        named = zip(self.parameter_names, parameters, strict=True)
        return [value * scale**2 if name == "omega" else value for name, value in named]

    @property
    def formula(self) -> tuple:
        """The cache key of the compiled kernels. It changes when the user's code does."""
        return *super().formula, fingerprint(type(self))

    @property
    def _has_update(self) -> bool:
        return type(self).variances is Traced.variances

    def on_boundary(self, parameters: Array) -> Flags:
        """Whether each fit has a parameter without units, such as alpha, on one of its bounds."""
        is_on = np.asarray(self.persistence(parameters) > 1 - NEAR_BOUND)
        if type(self).parameters_at is Recursion.parameters_at:
            doubled = self.rescaled(list(parameters), np.full(parameters.shape[1], 2.0))
            for values, other, bounds in zip(parameters, doubled, self.bounds, strict=True):
                gaps = np.abs(values[:, None] - bounds).min(axis=1)
                is_on = is_on | ((values == other) & (gaps < NEAR_BOUND) & (bounds[0] < bounds[1]))
        return is_on

    def persistence(
        self, parameters: Array, shocks: distributions.Distribution = STANDARD_NORMAL
    ) -> Any:
        """The share of a small rise in the variance that is expected to be left a day later.

        It is measured on the recursion, at the variance's usual level. For several fits at once, or
        without an ``update``, it is NaN.
        """
        if np.ndim(parameters) > 1 or not self._has_update:
            return np.nan
        sample = base._stratified_shocks(shocks)
        sample *= np.sqrt(np.add(*shocks.half_moments()) / np.mean(sample**2))

        def variances(start: float, paths: Array) -> Array:
            none = np.empty(0)
            origin = base.Origin(parameters, none, none, start)
            return simulated(self, origin, paths, np.zeros(paths.shape))

        level = np.median(variances(1, np.random.default_rng(0).permutation(sample)[None]))
        paths = np.column_stack([sample, sample])
        with np.errstate(all="ignore"):
            rises = variances(1.01 * level, paths) - variances(level, paths)
            today, tomorrow = rises.mean(axis=0)
            return tomorrow / today

    def estimate(self, windows: Windows, family: Any, dof: Array | None) -> base.Estimates:
        """Maximum likelihood on each window, from the user's starts and from some more."""
        if not self.parameter_names:
            return base.Process.estimate(self, windows, family, dof)
        # A likelihood may have several local maxima, so add random starts around the first.
        first, (low, high) = np.array(self.starts[0]), np.transpose(self.bounds)
        reach, size = np.maximum(np.abs(first), _LEAST_REACH), (MAX_SEEDS, len(first))
        box = np.maximum(first - reach, low), np.minimum(first + reach, high)
        spread = copy(self)
        spread.starts = [*self.starts, *np.random.default_rng(0).uniform(*box, size)][:MAX_SEEDS]
        return Traced.estimate(spread, windows, family, dof)

    def simulate(self, origin: base.Origin, shocks: Array) -> Array:
        """The variances along paths of shocks. Without an ``update``, they are constant."""
        return (Traced if self._has_update else base.Process).simulate(self, origin, shocks)

    def forecast(
        self, origin: base.Origin, horizon: int, shocks: distributions.Distribution
    ) -> Array:
        """The expected variance on each day ahead. Without an ``update``, it is constant."""
        kind = Traced if self._has_update else base.Process
        return kind.forecast(self, origin, horizon, shocks)


class Distribution(distributions.Distribution):
    """Subclass this to write a distribution of shocks, and pass the class to `register`.

    Define ``logpdf(x)``, ``cdf(x)`` and ``quantile(probability)``. It is fitted by likelihood to
    the standardised residuals of a normal fit, and CVaR comes from integrating its quantiles. So
    it needs a variance of 1, or a scale among its parameters.

    An instance holds a row for each window of a roll. Arguments come as ``(rows, points)``, and
    NumPy's and SciPy's functions broadcast the parameters over them.

    Attributes
    ----------
    name : str
        Its value of ``distribution``.
    parameter_names : tuple of str
    bounds : sequence of (low, high)
        For each parameter.
    starts : sequence of tuples
        The starting points for the search.
    params : dict
        An instance's parameters by name, each ``(rows, 1)``.

    Examples
    --------
    >>> import garchvar as gv
    >>> from scipy.stats import logistic
    >>> @gv.register
    ... class Logistic(gv.Distribution):
    ...     name = "logistic"
    ...     parameter_names = ("scale",)
    ...     bounds = ((0.01, 10),)
    ...     starts = ((0.5,),)
    ...
    ...     def logpdf(self, x):
    ...         return logistic.logpdf(x, **self.params)
    ...
    ...     def cdf(self, x):
    ...         return logistic.cdf(x, **self.params)
    ...
    ...     def quantile(self, probability):
    ...         return logistic.ppf(probability, **self.params)
    >>> fit = gv.Model("gjr", "logistic").fit(gv.read_returns(sample="indices")["SP500"])
    >>> print(f"{fit.params['scale']:.2f}")
    0.55
    """

    bounds: Sequence[tuple[float, float]] = ()
    starts: Sequence[Sequence[float]] = ((),)

    @classmethod
    def fit(cls, samples: Array, **options: Any) -> Self:
        """Maximum likelihood on each row of ``samples``, ``(rows, days)``.

        To estimate otherwise, override it and return ``cls(parameters)``, with a row for each.
        """
        samples = as_rows(samples)
        rows, count = len(samples), len(cls.parameter_names)
        if not count:
            return cls(np.empty((rows, 0)))
        low, high = (np.tile(edge, (rows, 1)) for edge in np.array(cls.bounds, float).T)
        if "dof" in options:
            low[:, 0] = high[:, 0] = options["dof"]
        starts = (np.tile(start, (rows, 1)) for start in cls.starts)
        maxima = np.array([maximise(cls._scores, samples, start, low, high) for start in starts])
        with np.errstate(all="ignore"):
            totals = np.array([cls(each).logpdf(samples).sum(axis=1) for each in maxima])
        return cls(maxima[np.nan_to_num(totals, nan=-np.inf).argmax(axis=0), np.arange(rows)])

    @classmethod
    def _scores(cls, point: Array, samples: Array) -> tuple[Array, list[Array]]:
        """Each value's log-density, and its central difference in each parameter."""
        slopes, (low, high) = [], np.array(cls.bounds, float).T
        for axis in np.eye(point.shape[1]):
            step = _STEP * axis * np.maximum(np.abs(point), 0.1)
            above, below = np.clip(point + step, low, high), np.clip(point - step, low, high)
            rise = cls(above).logpdf(samples) - cls(below).logpdf(samples)
            slopes.append(rise / (above - below).sum(axis=1, keepdims=True))
        return cls(point).logpdf(samples), slopes

    @abstractmethod
    def logpdf(self, x: Array) -> Array:
        """The log of the density at x."""

    @abstractmethod
    def quantile(self, probability: Array) -> Array:
        """The inverse of the cdf."""

    def __init_subclass__(cls) -> None:
        for name in {"logpdf", "cdf", "quantile"} & set(vars(cls)):
            setattr(cls, name, _by_row(vars(cls)[name]))

    @property
    def params(self) -> dict[str, Array]:
        """The parameters by name, each ``(rows, 1)``."""
        return dict(zip(self.parameter_names, self.columns, strict=True))

    def tail(self, probability: Array, side: Side) -> tuple[Array, Array]:
        """The quantile Q(p) at the edge of the tail, and the tail's mean.

        The mean is the integral of Q(p exp(-t)) exp(-t) over t > 0, by Gauss-Laguerre quadrature.
        """

        def quantile(tail: Array) -> Array:
            return self.quantile(tail if side == "long" else 1 - tail)

        probability = self._points(probability)
        tails = np.maximum(probability[..., None] * np.exp(-_NODES), _RAREST)
        beyond = quantile(tails.reshape(len(tails), -1)).reshape(tails.shape)
        far, further = np.abs(columns(quantile(_FAR_OUT)))
        mean = (beyond * _WEIGHTS).sum(axis=2)
        mean = np.where(further > _MOST_GROWTH * far, -direction(side) * np.inf, mean)
        return quantile(probability), mean


def _by_row(method: Callable[[Any, Array], Array]) -> Callable[[Any, Array], Array]:
    """Wrap a user's method so that its argument always comes as ``(rows, points)``."""

    @wraps(method)
    def broadcast(self: Any, values: Array) -> Array:
        return method(self, self._points(values))

    return broadcast


def custom_parts(models: Iterable[Specification]) -> list[type]:
    """The user-registered volatility and distribution classes that these models use."""
    used = (kind for m in models for kind in (*map(type, m.process.each_part()), m.family))
    return [kind for kind in dict.fromkeys(used) if issubclass(kind, Process | Distribution)]


def custom_code(model: Specification) -> dict[str, str]:
    """A hash of the source of each user-registered class in the model, by the class's ``name``."""
    return {vars(part)["name"]: fingerprint(part) for part in custom_parts([model])}
