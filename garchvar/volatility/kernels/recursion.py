"""A variance recursion, stated once, and the filters and simulations that are compiled from it.

Each ``_write_*`` function writes the body of a kernel, and the function before it calls that
kernel with arrays.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from garchvar.codegen.code import WIDTH, Code, Integer
from garchvar.codegen.jets import Jet, if_negative, sqrt
from garchvar.codegen.kernel import Pointer, aligned, kernel_for, padded, variable
from garchvar.conventions import Array, Indices
from garchvar.volatility.inputs import Mean, Windows
from garchvar.volatility.kernels.memory import Memory, jets_needed

Jets = Sequence[Jet]
#: A model's parameters, or a point's coordinates: jets, or arrays with a value for each window.
Values = Sequence[Any]

MAX_PERSISTENCE = 1 - 1e-8
MIN_OMEGA = 1e-10  # as a share of the window's variance

# With more coordinates, the recursion's own second derivatives cost more than the steps they save.
_MOST_FOR_EXACT_HESSIAN = 8
# A day must wait for the one before it, so this many vectors of paths are simulated side by side.
_INTERLEAVED = 4
_PATHS_AT_ONCE = _INTERLEAVED * WIDTH
_NO_MEAN = Mean("zero")


@dataclass(frozen=True)
class Exogenous:
    """A day's inputs to the variance recursion, other than that day's residual."""

    #: The day's variance measure; on a day without one, the squared residual.
    measure: Jet
    is_measured: Any  # 1 or 0
    regressors: Jets
    #: The weighted sum of past squared residuals, for a recursion with ``memory``.
    memory: Any


@dataclass(frozen=True)
class Origin:
    """The parameters, past residuals and variances from which a forecast starts.

    ``variances`` has one day more than ``residuals``.
    """

    parameters: Array
    residuals: Array
    variances: Array
    presample: float
    daily: Sequence[Array] = ()  # each like ``residuals``
    #: The regressors after each day ahead, ``(regressors, days)``.
    regressors: Any = ()
    #: For each simulated shock, the past day whose measurement error it takes; 0 is the last day.
    ages: Indices | None = None


class Recursion:
    """A mean, and how the variance moves from day to day. This base class is a constant variance.

    The search moves in *coordinates* in which the constraints are a box, on returns of unit
    variance. The first three should be a level, a persistence of at most 1, and the weight of the
    latest residual: the search tells local maxima apart by the second and third.
    """

    parameter_names: tuple[str, ...] = ("variance",)
    #: The lowest and highest value of each coordinate.
    bounds: Sequence[tuple[float, float]] = ((MIN_OMEGA, np.inf),)
    #: Up to eight starting points, in coordinates.
    starts: Sequence[Sequence[float]] = ((1.0,), (0.4,))
    #: If the likelihood has one maximum, only the first start is used.
    is_unimodal = False
    #: False if the variance takes the residual's absolute value, which kinks the likelihood.
    is_smooth = True
    #: With ``presample: sample``, sigma starts at the mean of e² if this is 2, or of |e| if 1.
    presample_power = 2
    #: True for GARCH(1,1), GJR and EWMA with no daily inputs, which have faster kernels.
    is_plain = False
    #: How many squared residuals are in ``known.memory``.
    memory = 0
    #: The daily inputs that it takes besides the returns: see ``Windows.daily``.
    uses_measure = False
    #: The names of the regressors, whose coefficients are the last parameters.
    regressors: tuple[str, ...] = ()
    #: The values that the user fixed, by their place among all the model's parameters.
    fixed: Mapping[int, float] = {}
    #: True if omega is set so that the long-run variance is the sample's.
    targets_variance = False

    def __init__(self, mean: Mean, presample: str = "backcast", **options: Any) -> None:
        self.mean, self.presample, self.settings = mean, presample, options

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the regressors of the variance and of the mean, each once."""
        return tuple(dict.fromkeys(self.regressors + self.mean.regressors))

    @property
    def daily_rows(self) -> int:
        """The number of daily input series: the variance measure, if used, and the regressors."""
        return self.uses_measure + len(self.regressors)

    @property
    def is_restricted(self) -> bool:
        return bool(self.fixed) or self.targets_variance

    @property
    def formula(self) -> tuple:
        """A key that is equal for recursions that can share their machine code."""
        keys = self.mean, self.presample, self.regressors, self.targets_variance
        return type(self), *keys, *self.settings.items(), *self.fixed

    @property
    def has_exact_hessian(self) -> bool:
        """Whether the likelihood's Hessian includes the second derivatives of the variance."""
        return len(self.bounds) + max(len(self.mean.term_names) - 2, 0) <= _MOST_FOR_EXACT_HESSIAN

    def parameters_at(self, point: Values) -> Values:
        """Convert the optimiser's coordinates (jets or arrays) to the model's parameters."""
        return point

    def tied(self, parameters: Values, target: Any) -> dict[int, Any]:
        """The parameters that follow from the others and the sample's variance, by their place."""
        return {}

    def rescaled(self, parameters: Values, scale: Array) -> Values:
        """The parameters for returns ``scale`` times as large."""
        return parameters[0] * scale**2, *parameters[1:]

    def first_state(self, parameters: Jets, presample: Jet, known: Exogenous) -> Jets:
        """The state on the first day, given the variance before it."""
        return parameters

    def update(self, parameters: Jets, state: Jets, residual: Jet, known: Exogenous) -> Jets:
        """Tomorrow's state, from today's state, residual and exogenous inputs."""
        return state

    def variance(self, parameters: Jets, state: Jets) -> Jet:
        """The variance of a day with this state."""
        return state[0]

    def lag_weight(self, parameters: Jets, lag: Jet | None, before: Jets) -> Jets:
        """With ``memory``: this lag's weight, followed by any values that the next lag needs.

        ``before`` is the result for the lag before. For the first lag, ``lag`` is None.
        """
        raise NotImplementedError


class Stepper:
    """Holds a recursion's state inside a kernel, and writes its step from day to day.

    ``daily`` is a day's column of ``Windows.daily``; the first day's also stands for the day
    before it. ``scratch`` is a table from ``scratch_for``.
    """

    def __init__(
        self, recursion: Recursion, parameters: Jets, presample: Jet, daily: Jets, scratch: Any
    ) -> None:
        self._code, self._recursion, self._parameters = presample.code, recursion, parameters
        self._memory = None
        if recursion.memory:
            weight = partial(recursion.lag_weight, parameters)
            self._memory = Memory(recursion.memory, weight, presample, scratch)
        known = self._exogenous(daily, presample, self._memory and self._memory.at_first)
        first = recursion.first_state(parameters, presample, replace(known, measure=presample))
        self._state = [variable(self._code, each) for each in first]

    def fork(self) -> Self:
        """Another stepper, which goes on from the present state and leaves this one as it is."""
        fork = copy(self)
        fork._state = [variable(self._code, each.jet) for each in self._state]
        return fork

    def variance(self) -> Jet:
        """The variance of the coming day."""
        return self._recursion.variance(self._parameters, [each.jet for each in self._state])

    def step(self, day: Integer, residual: Jet, daily: Jets = ()) -> None:
        """Update the state with one day's residual and daily inputs."""
        memory = self._memory and self._memory.after(day, residual)
        known = self._exogenous(daily, residual * residual, memory)
        state = [each.jet for each in self._state]
        following = self._recursion.update(self._parameters, state, residual, known)
        for each, value in zip(self._state, following, strict=True):
            each.jet = value

    def _exogenous(self, daily: Jets, square: Jet, memory: Any) -> Exogenous:
        regressors = daily[self._recursion.uses_measure : self._recursion.daily_rows]
        if not self._recursion.uses_measure:
            return Exogenous(square, 0, regressors, memory)
        if_measured = partial(if_negative, -daily[0])
        return Exogenous(if_measured(daily[0], square), if_measured(1, 0), regressors, memory)

    def walk(
        self,
        days: Integer,
        read: Callable[[Any], Jets],
        visit: Callable[[Integer, Jet, Jet], None],
        mean: Mean = _NO_MEAN,
        parameters: Jets = (),
    ) -> None:
        """Write a loop over the days of a window, which calls ``visit(day, residual, variance)``.

        ``read(day)`` gives a day's return and its daily inputs, of which the mean's come last.
        ``parameters`` are the mean's. Residuals before the first day are zero.
        """
        latest = [variable(self._code, 0) for _ in range(max(mean.ma, default=0))]
        with self._code.loop(days, mean.lags) as day:
            (value, *daily), variance = read(day), self.variance()
            before, regressors = [each.jet for each in latest], len(mean.regressors)
            residual = value - mean.expected(
                parameters,
                lambda lag: read(day - lag)[0],
                lambda lag: before[lag - 1],
                daily[len(daily) - regressors :],
                variance,
            )
            for each, value in zip(latest, [residual, *before], strict=False):
                each.jet = value
            visit(day, residual, variance)
            self.step(day - mean.lags, residual, daily)


def scratch_for(recursion: Recursion, days: int, terms: int = 1) -> Array:
    """Working memory for a long-memory recursion, with ``terms`` rows for each stored value.

    It is empty if the recursion has no long memory.
    """
    return aligned(recursion.memory and terms * jets_needed(recursion.memory, days))


def _lanes(first: Integer, count: Integer) -> list[Integer]:
    """The row that each lane takes, from ``first`` on. Spare lanes repeat the last of ``count``."""
    return [(first + lane).at_most(count - 1) for lane in range(WIDTH)]


def filtered(
    recursion: Recursion, given: Array, series: Array, daily: Any, mean: Mean | None = None
) -> Array:
    """The conditional variances of a ``series`` of residuals, a row a window and a column a day.

    There is one column more than in ``series``: the variance of the day after the window.
    ``given`` has a row a window: the presample variance, and then the parameters.

    Given a ``mean``, the series is of returns, and the result holds their residuals, without the
    first ``mean.lags``. The mean's parameters and regressors then come last.
    """
    rows, days = series.shape
    found, scratch = np.empty((rows, days + 1)), scratch_for(recursion, days)
    kernel = kernel_for(_write_filter, recursion, mean, len(daily))
    kernel(given, series, np.array(daily), found, scratch, rows, days)
    return found[:, mean.lags : -1] if mean else found


def _write_filter(
    recursion: Recursion,
    given_mean: Mean | None,
    inputs: int,
    code: Code,
    given: Pointer,
    series: Pointer,
    daily: Pointer,
    found: Pointer,
    scratch: Pointer,
    rows: Integer,
    days: Integer,
) -> None:
    mean, own = given_mean or _NO_MEAN, len(recursion.parameter_names)

    def read(day: Any) -> Jets:
        others = (daily.gather(starts, rows * days * j + day) for j in range(inputs))
        return [series.gather(starts, day), *others]

    def store(day: Integer, residual: Jet, variance: Jet) -> None:
        found.scatter(outputs, day, residual if given_mean else variance)

    with code.loop(rows, step=WIDTH) as first:
        lanes = _lanes(first, rows)
        starts, outputs = ([row * width for row in lanes] for width in (days, days + 1))
        presample, *parameters = given.columns(lanes, 1 + own + len(mean.parameter_names))
        stepper = Stepper(recursion, parameters[:own], presample, read(mean.lags)[1:], scratch)
        stepper.walk(days, read, store, mean, parameters[own:])
        found.scatter(outputs, days, stepper.variance())


def next_variances(recursion: Recursion, windows: Windows, given: list[Array]) -> Array:
    """The variance of the day after each window, for GARCH(1,1) or GJR with a constant mean.

    ``given`` holds the windows' means, presample variances and parameters. This costs far less
    than ``filtered``, because it reads the returns in place and stores no other day.
    """
    variances, days = np.empty(len(windows)), int(windows.lengths.max())
    kernel_for(_write_next_variances, recursion)(
        np.append(windows.values, np.zeros(days)),
        windows.first.astype(np.uint64),
        np.column_stack([windows.lengths, *given]),
        variances,
        len(windows),
        days,
    )
    return variances


def _write_next_variances(
    recursion: Recursion,
    code: Code,
    returns: Pointer,
    firsts: Pointer,
    given: Pointer,
    variances: Pointer,
    rows: Integer,
    days: Integer,
) -> None:
    with code.loop(rows, step=WIDTH) as first:
        lanes = _lanes(first, rows)
        starts = [firsts.unsigned(row, 64) for row in lanes]
        left, mu, presample, *parameters = given.columns(lanes, 3 + len(recursion.parameter_names))
        stepper, latest = Stepper(recursion, parameters, presample, (), None), variable(code, 0)
        with code.loop(days) as day:
            # A shorter window reads on, but keeps the variance that it had at its end.
            stepper.step(day, returns.gather(starts, day) - mu)
            latest.jet = if_negative(-left + day.as_floats(), stepper.variance(), latest.jet)
        variances.scatter(lanes, 0, latest.jet)


def _past(origin: Origin) -> tuple[Array, Array, int]:
    """An origin as the arguments ``given``, ``past`` and ``days`` of ``_replay``."""
    past = np.column_stack([origin.residuals, *origin.daily])
    return np.append(origin.presample, origin.parameters), past, len(past)


def _replay(
    recursion: Recursion, given: Pointer, past: Pointer, days: Integer, scratch: Any = None
) -> Stepper:
    """Generate code that runs the recursion over the past days. Return the stepper at their end."""
    presample, *parameters = given.columns([0], 1 + len(recursion.parameter_names))
    count = 1 + recursion.daily_rows
    stepper = Stepper(recursion, parameters, presample, past.columns([0], count)[1:], scratch)
    stepper.walk(days, lambda day: past.columns([day], count), lambda *_: None)
    return stepper


def simulated(recursion: Recursion, origin: Origin, shocks: Array, measures: Array | None) -> Array:
    """The variances along paths of standardised shocks ``(paths, days)``, from an origin.

    ``measures`` holds each day's measure over its variance.
    """
    (paths, ahead), table = shocks.shape, padded(shocks.T, _PATHS_AT_ONCE)
    variances = np.empty(table.shape)
    kernel_for(_write_simulation, recursion)(
        *_past(origin),
        scratch_for(recursion, len(origin.residuals) + ahead),
        table,
        table if measures is None else padded(measures.T, _PATHS_AT_ONCE),
        np.transpose(origin.regressors),
        variances,
        ahead,
        -(-paths // WIDTH),
        table.shape[1] // WIDTH,
    )
    return variances[:, :paths].T


def _write_simulation(
    recursion: Recursion,
    code: Code,
    given: Pointer,
    past: Pointer,
    days: Integer,
    scratch: Pointer,
    shocks: Pointer,
    ratios: Pointer,
    regressors: Pointer,
    variances: Pointer,
    ahead: Integer,
    vectors: Integer,
    stride: Integer,
) -> None:
    origin = _replay(recursion, given, past, days, scratch)
    together = _INTERLEAVED if recursion.is_plain else 1
    with code.loop(vectors, step=together) as first:
        steppers = [origin.fork() for _ in range(together)]
        with code.loop(ahead) as day:
            for place, stepper in enumerate(steppers):
                row = day * stride + first + place
                variances[row] = variance = stepper.variance()
                daily = [variance * ratios[row]] * recursion.uses_measure
                daily += regressors.columns([day], len(recursion.regressors))
                stepper.step(days + day, sqrt(variance) * shocks[row], daily)


def summed(recursion: Recursion, origin: Origin, table: Array, steps: Any, impacts: Array) -> Array:
    """Each path's Σ_d impacts[d] sigma[d] z[d], for z = table[steps].

    The recursion must be GARCH(1,1), GJR or EWMA without daily inputs. No variances or shocks are
    stored, so this is several times faster than ``simulated``.
    """
    ahead, paths = steps.shape
    # The spare lanes of the last vectors read on into the next day, or into this padding.
    steps = np.concatenate([steps.ravel(), np.zeros(_PATHS_AT_ONCE, "u2")], dtype="u2")
    sums = np.empty(paths + _PATHS_AT_ONCE)
    kernel_for(_write_sums, recursion)(*_past(origin), table, steps, impacts, sums, ahead, paths)
    return sums[:paths]


def _write_sums(
    recursion: Recursion,
    code: Code,
    given: Pointer,
    past: Pointer,
    days: Integer,
    table: Pointer,
    steps: Pointer,
    impacts: Pointer,
    sums: Pointer,
    ahead: Integer,
    paths: Integer,
) -> None:
    origin = _replay(recursion, given, past, days)
    with code.loop(paths, step=_PATHS_AT_ONCE) as first:
        groups = [(origin.fork(), variable(code, 0)) for _ in range(_INTERLEAVED)]
        with code.loop(ahead) as day:
            impact = impacts.gather([day])
            for place, (stepper, total) in enumerate(groups):
                start = day * paths + first + place * WIDTH
                shock = table.gather([steps.unsigned(start + lane, 16) for lane in range(WIDTH)])
                residual = sqrt(stepper.variance()) * shock
                total.jet += residual * impact
                stepper.step(day, residual)
        for place, (_, total) in enumerate(groups):
            sums[first // WIDTH + place] = total.jet
