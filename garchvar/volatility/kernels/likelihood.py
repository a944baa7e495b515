"""The interface of a likelihood pass, and the pass that is compiled from any recursion.

A *pass* evaluates the log-likelihood of eight windows, each at its own point, with its gradient
and Hessian. It is a kernel with these arguments, all tables but the last:

``data``     Each day's rows together: its standardised return, and then its daily inputs.
``given``    The window's constants: see ``LENGTH``.
``point``    The coordinates at which to evaluate.
``sums``     The result: the value, the gradient, and the Hessian's lower triangle row by row.
``scratch``  Room for a long memory.
``days``     The length of the longest of the eight windows.

A point's coordinates are mu, the recursion's own, one for each further term of the mean, and the
distribution's two (see ``Standardised``). One that the model lacks is held by equal bounds.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from garchvar.codegen.code import Code, Integer
from garchvar.codegen.jets import Jet, composed, exp, if_negative, log, sqrt
from garchvar.codegen.kernel import Pointer, variable
from garchvar.distributions.standardised import Family
from garchvar.volatility.kernels.recursion import Recursion, Stepper, Values

#: The rows of ``given``. The backcast is of standardised returns. The dof's inverse is 0 unless it
#: is held. The centre and the scale standardise the returns, whose variance ``TARGET`` is for
#: variance targeting. The fixed parameters' values follow.
LENGTH, BACKCAST, INVERSE_DOF, CENTRE, SCALE, TARGET, FIXED = range(7)

# The penalty on a squared gap, for each day. On a bound, a gap is then about 1e-5.
STIFFNESS = 1e4
WIDEST_GAP = 1e-3


class Parameters(NamedTuple):
    """A model's parameters at a point of the search, for standardised returns."""

    mean: Values
    volatility: Values
    shape: Values
    #: For each fixed parameter, its value at the point less the fixed value.
    gaps: Values = ()


def parameters_at(recursion: Recursion, family: Family, point: Values, given: Any) -> Parameters:
    """The parameters at a point (of jets or arrays), with the fixed and tied ones put in.

    A fixed parameter need not be a coordinate. So its value replaces the point's, and a penalty on
    the gap keeps the point where the two agree. The other parameters thus keep their constraints.
    Inside the bounds the gap is zero at the maximum, whatever the size of the penalty.
    """
    mean, own = recursion.mean, 1 + len(recursion.bounds)
    parts = (
        mean.parameters_at(point[0], point[own:-2]),
        recursion.parameters_at(point[1:own]),
        family.parameters_at(*point[-2:]),
    )
    if not recursion.is_restricted:
        return Parameters(*parts)
    centre, scale = given[CENTRE], given[SCALE]
    found = [each for part in parts for each in part]
    first, stop = len(parts[0]), len(found) - len(parts[2])

    def rescaled(values: list, centre: Any, scale: Any) -> list:
        means = mean.rescaled(values[:first], centre, scale)
        return [*means, *recursion.rescaled(values[first:stop], scale), *values[stop:]]

    fixed = {place: given[row] for row, place in enumerate(recursion.fixed, FIXED)}
    in_units = [fixed.get(place, x) for place, x in enumerate(rescaled(found, centre, scale))]
    wanted = rescaled(in_units, -centre / scale, 1 / scale)
    gaps = [found[place] - wanted[place] for place in fixed]
    for place, gap in zip(fixed, gaps, strict=True):
        # Replacing a distant value could break a constraint, and make a variance negative.
        found[place] = found[place] - np.minimum(np.maximum(gap, -WIDEST_GAP), WIDEST_GAP)
    for place, value in recursion.tied(found[first:stop], given[TARGET] / scale**2).items():
        found[first + place] = value
    return Parameters(found[:first], found[first:stop], found[stop:], gaps)


def coordinate_count(recursion: Recursion) -> int:
    return 3 + len(recursion.bounds) + len(recursion.mean.term_names)


def read_point(recursion: Recursion, family: Family, point: Pointer, given: Pointer) -> Parameters:
    """Load the point, and return its parameters as jets. mu is 0 if it is not searched for."""
    mu, *others = (point[i].independent(i) for i in range(coordinate_count(recursion)))
    mu = mu if recursion.mean.is_searched else Jet.of(mu.code, 0)
    return parameters_at(recursion, family, [mu, *others], given)


def derivative_keys(coordinates: Sequence[int]) -> list[tuple[int, ...]]:
    """The keys of a value, its gradient and its Hessian's lower triangle, in the order of sums."""
    return [(), *zip(coordinates), *((i, j) for i in coordinates for j in coordinates if j <= i)]


def write_sums(recursion: Recursion, sums: Pointer, total: Jet, gaps: Any, length: Jet) -> None:
    """Store a log-likelihood less the penalty on ``gaps``, with its gradient and its Hessian."""
    total.code.is_second_order = True
    for gap in gaps:
        total -= gap * gap * length * STIFFNESS
    for row, key in enumerate(derivative_keys(range(coordinate_count(recursion)))):
        sums[row] = total.term(*key)


def _log_density(family: Family, residual: Jet, variance: Jet, *shape: Jet) -> Jet:
    """A day's log-likelihood: log f(z) - log sigma, for z = e / sigma."""
    if variance.logarithm is None:
        z = residual / sqrt(variance)
        z.square = residual * residual / variance  # so a symmetric density takes no root
    else:
        z = residual * exp(-0.5 * variance.logarithm)
    return family.log_density(z, *shape) - 0.5 * log(variance)


def write_likelihood(
    recursion: Recursion,
    family: Family,
    code: Code,
    data: Pointer,
    given: Pointer,
    point: Pointer,
    sums: Pointer,
    scratch: Pointer,
    days: Integer,
) -> None:
    """Generate code for the log-likelihood, gradient and Hessian of any recursion and mean.

    The derivatives come from automatic differentiation.
    """
    code.is_second_order = recursion.has_exact_hessian
    mean, at, length = recursion.mean, read_point(recursion, family, point, given), given[LENGTH]
    count = 1 + recursion.daily_rows + len(mean.regressors)

    def read(day: Any) -> list[Jet]:
        return [data[day * count + row] for row in range(count)]

    def sum_over_days(stepper: Stepper, term: Callable[[Jet, Jet], Jet]) -> Jet:
        """Σ term(residual, variance) over each lane's own days."""

        def add(day: Integer, residual: Jet, variance: Jet) -> None:
            before = total.jet
            after = before + term(residual, variance)
            total.jet = if_negative(-length + day.as_floats(), after, before)

        total = variable(code, 0)
        stepper.walk(days, read, add, mean, at.mean)
        return total.jet

    def loglikelihood(residual: Jet, variance: Jet) -> Jet:
        code.is_second_order = True
        term = composed(partial(_log_density, family), residual, variance, *at.shape)
        code.is_second_order = recursion.has_exact_hessian
        return term

    presample = given[BACKCAST]
    if recursion.presample == "sample":
        # A variance of zero leaves an in-mean term out of these residuals.
        still = Stepper(Recursion(mean), [Jet.of(code, 0)], presample, (), None)
        power = recursion.presample_power
        sizes = sum_over_days(still, lambda e, _: abs(e) if power == 1 else e * e)
        presample = (sizes / (length - mean.lags)) ** (2 // power)
    stepper = Stepper(recursion, at.volatility, presample, read(mean.lags)[1:], scratch)
    write_sums(recursion, sums, sum_over_days(stepper, loglikelihood), at.gaps, length)
