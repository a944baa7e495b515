"""One observation's log-density l(e, h), with its derivatives, for each joint distribution.

``e`` is the residual and ``h`` its variance; ``v`` stands for the dof and ``s`` for the skew. Each
function returns four tuples:

- ``(factor, z²)``, where l = constant - log(h) / 2 - (v + 1) log(factor) / 2 - z² / 2;
- ``(l_e, l_h, l_ee, l_eh, l_hh)``;
- ``(l_ve, l_vh, l_v, l_vv)``, with ``l_v`` lacking its term -log(factor) / 2;
- ``(l_se, l_sh, l_s, l_sv, l_ss)``.

The constant, and the logarithms, are added once a pass rather than once an observation.
"""

from typing import Any

from garchvar.compiling import inlined
from garchvar.conventions import Array
from garchvar.volatility.kernels.lanes import Lanes, if_negative, load, spread, square_root
from garchvar.volatility.kernels.layout import MODE, SKEW_JETS


@inlined
def normal_terms(e: Lanes, h: Lanes) -> Any:
    zero = spread(0.0)
    precision = 1.0 / h
    squared = e * e * precision
    l_ee = zero - precision
    l_e = e * l_ee
    l_h = precision * (0.5 * squared - 0.5)
    l_hh = precision * precision * (0.5 - squared)
    return (
        (spread(1.0), squared),
        (l_e, l_h, l_ee, l_e * l_ee, l_hh),
        (zero, zero, zero, zero),
        (zero, zero, zero, zero, zero),
    )


@inlined
def student_terms(e: Lanes, h: Lanes, dof: Lanes) -> Any:
    """The unit-variance t (Bollerslev 1987), at one division an observation."""
    zero = spread(0.0)
    power, per_dof = 0.5 * (dof + 1.0), 1.0 / (dof - 2.0)
    spread_out = h * (dof - 2.0) + e * e
    both = 1.0 / (h * spread_out)
    precision, shrink = spread_out * both, h * both
    weight = e * e * shrink
    rest = 1.0 - weight
    bend = weight * rest + weight
    pull = (-2.0 * power) * shrink
    l_e = e * pull
    l_h = precision * (power * weight - 0.5)
    l_ee = pull * (rest - weight)
    l_eh = l_e * (precision * (weight - 1.0))
    l_hh = precision * precision * (0.5 - power * bend)
    by_dof = 0.5 - (power * per_dof) * rest
    l_vv = weight * per_dof - (power * per_dof * per_dof) * bend
    return (
        (spread_out * precision * per_dof, zero),
        (l_e, l_h, l_ee, l_eh, l_hh),
        (l_e * by_dof * (1.0 / power), precision * weight * by_dof, power * per_dof * weight, l_vv),
        (zero, zero, zero, zero, zero),
    )


@inlined
def _on_side(inputs: Array, side: Lanes, entry: int) -> Lanes:
    return if_negative(side, load(inputs, SKEW_JETS + entry), load(inputs, SKEW_JETS + 12 + entry))


@inlined
def _line(inputs: Array, side: Lanes, z: Lanes, entry: int) -> Lanes:
    return _on_side(inputs, side, entry) * z + _on_side(inputs, side, 6 + entry)


@inlined
def skewed_terms(e: Lanes, h: Lanes, dof: Lanes, inputs: Array) -> Any:
    """Hansen's (1994) skewed t: the factor is 1 + x², with x linear in z on each half."""
    per_sigma = 1.0 / square_root(h)
    precision, z = per_sigma * per_sigma, e * per_sigma
    side = z - load(inputs, MODE)
    slope = _on_side(inputs, side, 0)
    x, x_v, x_s = _line(inputs, side, z, 0), _line(inputs, side, z, 1), _line(inputs, side, z, 2)
    factor = 1.0 + x * x
    shrink = 1.0 / factor
    l_xv = (0.0 - x) * shrink
    l_x = (dof + 1.0) * l_xv
    l_xx = (dof + 1.0) * (x * x - 1.0) * shrink * shrink
    l_z, l_zz = l_x * slope, l_xx * slope * slope
    along_v = l_xx * x_v + l_xv
    l_zv = along_v * slope + l_x * _on_side(inputs, side, 1)
    l_zs = l_xx * x_s * slope + l_x * _on_side(inputs, side, 2)
    l_vv = (along_v + l_xv) * x_v + l_x * _line(inputs, side, z, 3)
    l_sv = along_v * x_s + l_x * _line(inputs, side, z, 4)
    l_ss = l_xx * x_s * x_s + l_x * _line(inputs, side, z, 5)
    half = -0.5 * precision
    l_eh = half * per_sigma * (l_z + z * l_zz)
    l_hh = half * half * (2.0 + z * (3.0 * l_z + z * l_zz))
    return (
        (factor, spread(0.0)),
        (l_z * per_sigma, half * (1.0 + z * l_z), l_zz * precision, l_eh, l_hh),
        (l_zv * per_sigma, half * z * l_zv, l_x * x_v, l_vv),
        (l_zs * per_sigma, half * z * l_zs, l_x * x_s, l_sv, l_ss),
    )
