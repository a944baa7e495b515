"""The GARCH(1,1) and GJR log-likelihood with explicit derivatives, for a constant or zero mean.

    h[t + 1] = omega + (alpha + gamma [e[t] < 0]) e[t]² + beta h[t],    e[t] = r[t] - mu

It has the interface and the results of ``likelihood.write_likelihood``, and is about twice as
fast. It differentiates in the parameters, in which most of h's second derivatives are zero, and
changes to the search's coordinates once at the end. It multiplies the days' terms, and takes the
logarithm once.

A day's log density is l = constant - log(h) / 2 - (v + 1) log(factor) / 2 - z² / 2, where v is the
dof. The t's have no z² term, and the normal has no factor. Each ``_*_terms`` function returns the
factor, and the derivatives of l in e, h, v and the skew s. Those leave out the constant, and
the term -log(factor) / 2 of the derivative in v. The argument ``one`` is 0 in lanes whose window
has ended, which makes their factor 1 and their derivatives 0.
"""

import math
from functools import partial
from typing import Any

from numba.core import cgutils

from garchvar.codegen.code import FLOATS, INDEX, Code, Integer
from garchvar.codegen.jets import Jet, chain, if_negative, log, sqrt
from garchvar.codegen.kernel import Pointer, variable
from garchvar.distributions.standardised import Family, Normal
from garchvar.distributions.student_t import SkewT, StudentT, stretched_moments, t_log_peak
from garchvar.volatility.kernels.likelihood import (
    BACKCAST,
    LENGTH,
    derivative_keys,
    read_point,
    write_sums,
)

#: The places of three parameters, and of the density's arguments, in the keys of derivatives.
GAMMA, DOF, SKEW = 3, 5, 6
E, H, V, S = range(4)
#: The families that this pass covers.
FAMILIES = Normal, StudentT, SkewT

# On returns of unit variance each term lies within 1e-10 and 1e18, so a product of this many
# cannot overflow.
_BLOCK_DAYS = 16
_STORED = 7  # the most vectors that a day's first loop leaves for its second

Derivatives = dict[tuple[int, ...], Any]


def write_garch_likelihood(
    recursion: Any,
    family: Family,
    code: Code,
    data: Pointer,
    given: Pointer,
    point: Pointer,
    sums: Pointer,
    scratch: Pointer,
    days: Integer,
) -> None:
    """Generate code for the log-likelihood, gradient and Hessian of GARCH(1,1) or GJR."""
    at, length = read_point(recursion, family, point, given), given[LENGTH]
    own = at.volatility
    values = [*(at.mean or [0]), own[0], *recursion.slopes(own), *[*at.shape, 0, 0][:2]]
    parameters = [Jet.of(code, each) for each in values]
    # From here on, derivatives are in the parameters, except those that the model holds at zero.
    free = [place for place, each in enumerate(parameters) if len(each.terms) > 1]
    mu, omega, alpha, gamma, beta, dof, skew = (
        each.independent(place) if place in free else each for place, each in enumerate(parameters)
    )
    constant, terms_of = _density(family, dof, skew)

    def following(h: Jet, e: Jet) -> Jet:
        """Tomorrow's variance (Fiorentini, Calzolari and Panattoni 1996 list its derivatives)."""
        slope = if_negative(e, alpha + gamma, alpha) if GAMMA in free else alpha
        return beta * h + (slope * (e * e) + omega)

    # On standardised returns, the mean of (r - mu)² is 1 + mu².
    presample = given[BACKCAST] if recursion.presample == "backcast" else 1 + mu * mu
    first = omega + (alpha + 0.5 * gamma + beta) * presample
    zeros = following(following(first, mu), mu).terms  # every derivative that will arise
    variance = variable(code, first.term())
    derivatives = variable(code, Jet(code, dict.fromkeys(zeros, 0) | first.terms))
    total = variable(code, Jet(code, dict.fromkeys(derivative_keys(free), 0)))
    days_left, variances, factors = variable(code, length), _Product(code), _Product(code)
    room = cgutils.alloca_once(code.builder, FLOATS, size=_STORED * _BLOCK_DAYS)
    stored = Pointer(code, code.builder.ptrtoint(room, INDEX))

    # Blocks start on fixed days, so the order of additions does not depend on the other lanes.
    # Each is taken in two loops, because one would need more registers than a CPU has.
    with code.loop(days, step=_BLOCK_DAYS) as start:
        count = (days - start).at_most(_BLOCK_DAYS)
        with code.loop(count) as place:  # the variance, and the density's derivatives
            within = partial(code.if_less, 0, days_left.jet.value)
            days_left.jet -= 1
            # After a lane's last day its residual is -1, so that its derivatives cannot decay
            # into subnormal numbers, which are slow.
            e, h = data[start + place] - mu, variance.jet
            e.terms[()] = e.value = within(e.value, -1)
            factor, terms = terms_of(e.term(), h, Jet.of(code, within(1, 0)))
            variances.mantissa.jet *= within(h.value, 1)
            factors.mantissa.jet *= factor
            through_h = [key for key in terms if H in key]
            for row, value in enumerate([e, h, *map(terms.pop, through_h)]):
                stored[place * _STORED + row] = value
            terms = {key: term.value for key, term in terms.items()}
            total.jet = chain([e, h, dof, skew], terms, onto=total.jet)
            variance.jet = following(h, e).term()
        with code.loop(count) as place:  # the variance's derivatives, and the terms that use them
            residual, value, *values = (stored[place * _STORED + j].value for j in range(_STORED))
            e = Jet(code, e.terms | {(): residual})
            h = Jet(code, derivatives.jet.terms | {(): value})
            terms = dict(zip(through_h, values, strict=False))
            total.jet = chain([e, h, dof, skew], terms, onto=total.jet)
            derivatives.jet = following(h, e)
        variances.rescale()
        factors.rescale()

    whole = total.jet + constant * length - 0.5 * variances.log() - 0.5 * (dof + 1) * factors.log()
    write_sums(recursion, sums, chain(parameters, whole.terms), at.gaps, length)


class _Product:
    """A long product of positive numbers, kept as a mantissa and a power of two."""

    def __init__(self, code: Code) -> None:
        self.mantissa, self._power = variable(code, 1), variable(code, 0)

    def rescale(self) -> None:
        """Move the mantissa's exponent into the power. An infinite or NaN product becomes NaN."""
        product = self.mantissa.jet
        self.mantissa.jet, power = product.code.split(product.value)
        self._power.jet += product * 0 + power

    def log(self) -> Jet:
        return log(self.mantissa.jet) + math.log(2) * self._power.jet


def _density(family: Family, dof: Jet, skew: Jet) -> tuple[Any, Any]:
    """The constant of a family's log density, and the function that gives a day's other terms."""
    if family is Normal:
        return -0.5 * math.log(2 * math.pi), _normal_terms
    if family is StudentT:
        return t_log_peak(dof), partial(_student_terms, dof.term())
    a, b = stretched_moments(dof, skew)
    scales = (1 / (width * sqrt(dof - 2)) for width in (1 - skew, 1 + skew))
    halves = [(b * scale, a * scale) for scale in scales]
    return log(b) + t_log_peak(dof), partial(_skewed_terms, dof.term(), (-a / b).term(), halves)


def _over(above: Jet, below: Jet) -> Jet:
    """A quotient of constants in one instruction, where ``/`` takes two."""
    return Jet.of(above.code, above.code.over(above.value, below.value))


def _normal_terms(e: Jet, h: Jet, one: Jet) -> tuple[Jet, Derivatives]:
    precision = _over(one, h)
    squared, l_e = e * e * precision, -e * precision
    return Jet.of(e.code, 1), {
        (): -0.5 * squared,
        (E,): l_e,
        (H,): precision * (0.5 * squared - 0.5),
        (E, E): -precision,
        (H, E): -l_e * precision,
        (H, H): precision * precision * (0.5 - squared),
    }


def _student_terms(dof: Jet, e: Jet, h: Jet, one: Jet) -> tuple[Jet, Derivatives]:
    """One day's factor and log-density derivatives under the unit-variance t.

    The factor is 1 + e² / (h (v - 2)). Only one division is needed.
    """
    power, per_dof = 0.5 * (dof + 1), 1 / (dof - 2)
    total = h * (dof - 2) + e * e
    both = _over(one, h * total)
    precision, per_total = total * both, h * both
    weight = e * e * per_total
    rest, power_weight = 1 - weight, power * weight
    pull = (-2 * power) * per_total
    l_e, by_dof = e * pull, 0.5 - (power * per_dof) * rest
    return 1 + e * e * per_dof * precision, {
        (E,): l_e,
        (H,): precision * (power_weight - 0.5),
        (V,): power * per_dof * weight,
        (E, E): pull * (rest - weight),
        (H, E): l_e * (precision * (weight - 1)),
        (H, H): precision * precision * (0.5 - power_weight * rest - power_weight),
        (V, E): l_e * (0.5 / power - per_dof * rest),
        (V, H): precision * weight * by_dof,
        (V, V): weight * (per_dof - (power * per_dof * per_dof) * (rest + 1)),
    }


def _skewed_terms(
    dof: Jet, mode: Jet, halves: list, e: Jet, h: Jet, one: Jet
) -> tuple[Jet, Derivatives]:
    """One day's factor and log-density derivatives under Hansen's skewed t.

    The factor is 1 + x², with x = slope z + intercept. ``halves`` has the slope and the intercept
    left of the mode, and right of it.
    """
    per_sigma = _over(one, sqrt(h))
    precision, z = per_sigma * per_sigma, e * per_sigma
    slope, intercept = (if_negative(z - mode, *pair) for pair in zip(*halves, strict=True))
    line = slope * z + intercept
    x, x_v, x_s, x_z = line.term(), line.term(DOF), line.term(SKEW), slope.term()
    factor = 1 + x * x * one
    per_factor = _over(one, factor)
    l_xv = -x * per_factor
    l_x, l_xx = (dof + 1) * l_xv, (dof + 1) * (x * x - 1) * per_factor * per_factor
    l_z, l_zz = l_x * x_z, l_xx * x_z * x_z
    along_v = l_xx * x_v + l_xv
    l_zv = along_v * x_z + l_x * slope.term(DOF)
    l_zs = l_xx * x_s * x_z + l_x * slope.term(SKEW)
    half = -0.5 * precision
    return factor, {
        (E,): l_z * per_sigma,
        (H,): half * (1 + z * l_z),
        (V,): l_x * x_v,
        (S,): l_x * x_s,
        (E, E): l_zz * precision,
        (H, E): half * per_sigma * (l_z + z * l_zz),
        (H, H): half * half * (2 + z * (3 * l_z + z * l_zz)),
        (V, E): l_zv * per_sigma,
        (V, H): half * z * l_zv,
        (V, V): (along_v + l_xv) * x_v + l_x * line.term(DOF, DOF),
        (S, E): l_zs * per_sigma,
        (S, H): half * z * l_zs,
        (S, V): along_v * x_s + l_x * line.term(SKEW, DOF),
        (S, S): l_xx * x_s * x_s + l_x * line.term(SKEW, SKEW),
    }
