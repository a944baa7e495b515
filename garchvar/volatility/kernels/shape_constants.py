"""The parts of the t and skewed t densities that depend on the shape alone.

Each is a jet: its value and its derivatives in the dof (v) and skew (s), as (f, v, s, vv, vs, ss).
"""

import math

from garchvar.compiling import lean
from garchvar.conventions import Array
from garchvar.volatility.kernels.layout import MODE, SKEW_JETS

Jet = tuple[float, float, float, float, float, float]

# log Γ(x + ½) - log Γ(x) - ½ log x in powers 1/x, 1/x³, ...; exact to rounding from x = 12.
GAMMA_RATIO_SERIES = (-1 / 8, 1 / 192, -1 / 640, 17 / 14336, -31 / 18432, 691 / 180224)
SERIES_FROM = 12.0


@lean
def _times(f: Jet, g: Jet) -> Jet:
    return (
        f[0] * g[0],
        f[1] * g[0] + f[0] * g[1],
        f[2] * g[0] + f[0] * g[2],
        f[3] * g[0] + 2 * f[1] * g[1] + f[0] * g[3],
        f[4] * g[0] + f[1] * g[2] + f[2] * g[1] + f[0] * g[4],
        f[5] * g[0] + 2 * f[2] * g[2] + f[0] * g[5],
    )


@lean
def _through(f: Jet, value: float, first: float, second: float) -> Jet:
    """The jet of a function of ``f``, given the function's value and derivatives there."""
    return (
        value,
        first * f[1],
        first * f[2],
        first * f[3] + second * f[1] * f[1],
        first * f[4] + second * f[1] * f[2],
        first * f[5] + second * f[2] * f[2],
    )


@lean
def student_constant(dof: float) -> Jet:
    """log c, where c = Γ((v + 1) / 2) / (Γ(v / 2) √(π (v - 2)))."""
    x, ratio, first, second = 0.5 * dof, 1.0, 0.0, 0.0
    while x < SERIES_FROM:
        near, far = 1 / x, 1 / (x + 0.5)
        ratio, first, second = ratio * x * far, first + near - far, second + far * far - near * near
        x += 1
    inverse, per_dof = 1 / x, 1 / (dof - 2)
    value = 0.5 * math.log(x * ratio * ratio * per_dof / math.pi)
    first, second = first + 0.5 * inverse, second - 0.5 * inverse * inverse
    order, power = 1.0, inverse
    for coefficient in GAMMA_RATIO_SERIES:
        term = coefficient * power
        value += term
        first -= order * term * inverse
        second += order * (order + 1) * term * inverse * inverse
        order, power = order + 2, power * inverse * inverse
    return value, 0.5 * (first - per_dof), 0.0, 0.25 * second + 0.5 * per_dof * per_dof, 0.0, 0.0


@lean
def skewed_constant(dof: float, skew: float, inputs: Array, lane: int) -> Jet:
    """log bc, in Hansen's (1994) notation. Writes the lane's x = (bz + a) / ((1 ∓ s) √(v - 2))."""
    v, s = (dof, 1.0, 0.0, 0.0, 0.0, 0.0), (skew, 0.0, 1.0, 0.0, 0.0, 0.0)
    log_c = student_constant(dof)
    c, less_one, per_dof = math.exp(log_c[0]), 1 / (dof - 1), 1 / (dof - 2)
    lean_of_dof = _through(v, 4 - 4 * less_one, 4 * less_one**2, -8 * less_one**3)
    a = _times(_times(s, _through(log_c, c, c, c)), lean_of_dof)
    aa = _times(a, a)
    bb = (1 + 3 * skew * skew - aa[0], -aa[1], 6 * skew - aa[2], -aa[3], -aa[4], 6 - aa[5])
    root, unit = math.sqrt(bb[0]), math.sqrt(per_dof)
    b = _through(bb, root, 0.5 / root, -0.25 / (root * bb[0]))
    per_root = _through(v, unit, -0.5 * unit * per_dof, 0.75 * unit * per_dof * per_dof)
    for half in range(2):
        sign = 2.0 * half - 1
        width = 1 / (1 + sign * skew)
        scale = _times(per_root, _through(s, width, -sign * width**2, 2 * width**3))
        slope, intercept = _times(b, scale), _times(a, scale)
        for entry in range(6):
            inputs[SKEW_JETS + 12 * half + entry, lane] = slope[entry]
            inputs[SKEW_JETS + 12 * half + 6 + entry, lane] = intercept[entry]
    inputs[MODE, lane] = -a[0] / root
    return _through(
        _times(b, _through(log_c, 1.0, 1.0, 1.0)), log_c[0] + math.log(root), 1 / root, -1 / bb[0]
    )
