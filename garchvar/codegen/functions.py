"""Formulas compiled for whole arrays, and the special functions that densities need on jets."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from garchvar.codegen.code import LARGEST_EXPONENT, WIDTH, Code, Integer
from garchvar.codegen.jets import Jet, arcsinh, composed, exp, if_negative, log, sqrt
from garchvar.codegen.kernel import Pointer, kernel_for, padded
from garchvar.conventions import Array

_STIRLING_FROM = 12
_BESSEL_DEGREE = 23


def with_slopes(
    formula: Callable[..., Jet], parameters: Array, values: Array
) -> tuple[Array, Array]:
    """``formula(value, *parameters)`` at each value, and its derivative in each parameter.

    ``parameters`` has a row for each row of ``values``. The formula is compiled on first use.
    """
    (rows, count), size, given = parameters.shape, values.shape[1], padded(values)
    found = np.empty((1 + count, *given.shape))
    kernel_for(_write_slopes, formula, count)(parameters, given, found, rows, -(-size // WIDTH))
    return found[0, :, :size], found[1:, :, :size]


def _write_slopes(
    formula: Callable[..., Jet],
    count: int,
    code: Code,
    parameters: Pointer,
    given: Pointer,
    found: Pointer,
    rows: Integer,
    vectors: Integer,
) -> None:
    code.is_second_order = False
    with code.loop(rows) as row:
        point = [each.independent(i) for i, each in enumerate(parameters.columns([row], count))]
        with code.loop(vectors) as vector:
            result = formula(given[row * vectors + vector], *point)
            for place, term in enumerate([result, *map(result.term, range(count))]):
                found[(rows * place + row) * vectors + vector] = term


def _elementwise(formula: Callable[[Jet], Jet], values: Array) -> Array:
    return with_slopes(formula, np.empty((1, 0)), values.reshape(1, -1))[0].reshape(values.shape)


def _expm1(x: Jet) -> Jet:
    """exp(x) - 1. Near zero it uses the series, as subtracting 1 would lose digits there."""
    series = x.code.polynomial(x.value, [1 / math.factorial(n) for n in range(1, 13)])
    far = if_negative(LARGEST_EXPONENT - x, math.inf, exp(x) - 1)
    return if_negative(abs(x) - 0.25, x * series, far)


#: For large arrays. Without AVX-512, NumPy's are far slower.
expm1, asinh = partial(_elementwise, _expm1), partial(_elementwise, arcsinh)


def log_gamma(x: Any) -> Any:
    """log Γ(x), of an array or a jet."""
    return composed(_log_gamma, x) if isinstance(x, Jet) else special.gammaln(x)


def log_gamma_ratio(x: Any) -> Any:
    """log Γ(x + ½) - log Γ(x). Of an array, it keeps its digits however large x is."""
    return log_gamma(x + 0.5) - log_gamma(x) if isinstance(x, Jet) else np.log(special.poch(x, 0.5))


def scaled_bessel(x: Any) -> Any:
    """exp(x) K₁(x), of an array or a jet."""
    return composed(_scaled_bessel, x) if isinstance(x, Jet) else special.k1e(x)


def _log_gamma(x: Jet) -> Jet:
    """Stirling's series, after Γ(x + 1) = x Γ(x) has moved x up. It is right to 1e-13."""
    product = math.prod((x + step for step in range(1, _STIRLING_FROM)), start=x)
    x += _STIRLING_FROM
    inverse = 1 / x
    square = inverse * inverse
    series = (1 / 12 - (1 / 360 - (1 / 1260 - square / 1680) * square) * square) * inverse
    return (x - 0.5) * log(x) - x + series - log(product / math.sqrt(2 * math.pi))


def _scaled_bessel(x: Jet) -> Jet:
    """(1 + √x) / x times a polynomial in t = 1 - 2 / (1 + √x). It is right to 1e-8."""

    def exact(t: Any) -> Any:
        root = (1 + t) / (1 - t)
        return special.k1e(root**2) * root**2 / (1 + root)

    fitted = np.polynomial.Chebyshev.interpolate(exact, _BESSEL_DEGREE)
    powers = fitted.convert(kind=np.polynomial.Polynomial)
    factor = 1 + sqrt(x)
    t = 1 - 2 / factor
    terms = (x.code.polynomial(t.value, powers.deriv(n).coef.tolist()) for n in range(3))
    return t.mapped(*terms) * factor / x
