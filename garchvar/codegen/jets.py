"""Forward-mode differentiation to second order (Griewank and Walther 2008, chapter 13).

A *jet* is a value with its first and second derivatives. Arithmetic on jets computes nothing: it
writes the instructions for the result, and for those of its derivatives that can differ from zero.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from garchvar.codegen.code import Code, Value

#: The key () holds the value, (i,) the derivative in coordinate i, and (i, j) with i >= j a second
#: derivative. A missing key means zero.
Terms = dict[tuple[int, ...], Value]


class Jet:
    """A symbolic number with its derivatives. It supports arithmetic and some NumPy functions."""

    #: Set if this jet is an exponential, so that taking its logarithm costs nothing.
    logarithm: "Jet | None" = None
    #: Set if there is a cheaper way to the jet's square than multiplying it by itself.
    square: "Jet | None" = None

    def __init__(self, code: Code, terms: Terms) -> None:
        self.code, self.terms, self.value = code, terms, terms[()]

    @staticmethod
    def of(code: Code, value: Value) -> "Jet":
        """A constant. A value that is already a jet is returned unchanged."""
        return value if isinstance(value, Jet) else Jet(code, {(): value})

    def independent(self, coordinate: int) -> "Jet":
        """The same value, as the independent variable of this coordinate."""
        return Jet(self.code, {(): self.value, (coordinate,): 1})

    def term(self, *key: int) -> "Jet":
        """The value, or the derivative in these coordinates, as a constant."""
        return Jet.of(self.code, self.terms.get(key, 0))

    def __add__(self, other: Any) -> "Jet":
        other = Jet.of(self.code, other)
        value = self.code.add(self.value, other.value)
        return chain([self, other], {(): value, (0,): 1, (1,): 1})

    def __mul__(self, other: Any) -> "Jet":
        if other is self and self.square is not None:
            return self.square
        other = Jet.of(self.code, other)
        value = self.code.times(self.value, other.value)
        return chain([self, other], {(): value, (0,): other.value, (1,): self.value, (1, 0): 1})

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> "Jet":
        return self + -other

    def __rsub__(self, other: float) -> "Jet":
        return -self + other

    def __truediv__(self, other: Any) -> "Jet":
        return self * (1 / other)

    def __rtruediv__(self, other: float) -> "Jet":
        code = self.code
        inverse = code.over(1, self.value)
        first = code.times(code.times(inverse, inverse), -1)
        return self.mapped(inverse, first, code.times(first, code.times(inverse, -2))) * other

    def __abs__(self) -> "Jet":
        return self * if_negative(self, -1, 1)

    def __neg__(self) -> "Jet":
        return self * -1

    def __pow__(self, power: Any) -> "Jet":
        if isinstance(power, Jet) or power % 1:
            at_most_zero = if_negative(self, math.nan, 0)
            return if_negative(-self, exp(log(self) * power), at_most_zero)
        product = math.prod([self] * abs(int(power)), start=Jet.of(self.code, 1))
        return 1 / product if power < 0 else product

    def __rpow__(self, base: float) -> "Jet":
        return exp(self * math.log(base))

    # A comparison is 1 where it holds, and 0 elsewhere.
    def __lt__(self, other: Any) -> "Jet":
        return if_negative(self - other, 1, 0)

    def __gt__(self, other: Any) -> "Jet":
        return -self < -other

    def __le__(self, other: Any) -> "Jet":
        return 1 - (self > other)

    def __ge__(self, other: Any) -> "Jet":
        return 1 - (self < other)

    def __bool__(self) -> bool:
        raise TypeError(
            "a recursion is compiled, so it cannot branch with if, min or max: multiply by "
            "(x < 0), or use np.where, np.minimum or np.maximum"
        )

    def __float__(self) -> float:
        raise TypeError("a recursion is compiled: use np.exp, np.log and np.sqrt, not math's")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> "Jet":
        """NumPy's elementwise functions, so that a user's recursion can be written with those."""
        if ufunc.__name__ not in _UFUNCS or method != "__call__" or options:
            raise TypeError(f"a recursion has no {ufunc.__name__}, only {', '.join(_UFUNCS)}")
        first, *others = (x if isinstance(x, Jet) else float(x) for x in inputs)
        return _UFUNCS[ufunc.__name__](Jet.of(self.code, first), *others)

    def __array_function__(self, function: Any, _: Any, arguments: tuple, options: dict) -> "Jet":
        """Support ``np.where`` on jets. Any other NumPy array function raises TypeError."""
        if function.__name__ != "where":
            raise TypeError(f"a recursion has no {function.__name__}: write it as arithmetic")
        test, then, otherwise = arguments
        return if_negative(-abs(Jet.of(self.code, test)), then, otherwise)

    def mapped(self, value: Value, first: Value, second: Value) -> "Jet":
        """The jet of f(self), given f's value and first and second derivatives at this point."""
        return chain([self], {(): value, (0,): first, (0, 0): second})


def exp(x: Jet) -> Jet:
    value = x.code.exp(x.value)
    result = x.mapped(value, value, value)
    result.logarithm = x
    return result


def log(x: Jet) -> Jet:
    if x.logarithm is not None:
        return x.logarithm
    code = x.code
    inverse = code.over(1, x.value)
    return x.mapped(code.log(x.value), inverse, code.times(code.times(inverse, inverse), -1))


def sqrt(x: Jet) -> Jet:
    code = x.code
    root = code.sqrt(x.value)
    first = code.over(0.5, root)
    return x.mapped(root, first, code.over(code.times(first, -0.5), x.value))


def if_negative(test: Jet, then: Any, otherwise: Any) -> Jet:
    """In each lane, ``then`` if ``test`` is below zero, else ``otherwise``."""
    code = test.code
    a, b = Jet.of(code, then).terms, Jet.of(code, otherwise).terms
    return Jet(code, {k: code.if_less(test.value, 0, a.get(k, 0), b.get(k, 0)) for k in a | b})


def arcsinh(x: Jet) -> Jet:
    """The inverse hyperbolic sine of finite values. Near zero its error is absolute: 1e-16."""
    return if_negative(x, -1, 1) * log(abs(x) + sqrt(x * x + 1))


def minimum(x: Any, y: Any) -> Jet:
    return if_negative(x - y, x, y)


def maximum(x: Any, y: Any) -> Jet:
    return if_negative(x - y, y, x)


def composed(function: Callable[..., Jet], *arguments: Jet) -> Jet:
    """``function(*arguments)``, differentiated in its arguments and then by the chain rule.

    That takes fewer instructions if there are fewer arguments than coordinates.
    """
    # For an argument that is an exponential, the derivatives are taken in its exponent.
    inner = [x if x.logarithm is None else x.logarithm for x in arguments]
    local = [x.independent(place) for place, x in enumerate(inner)]
    pairs = zip(arguments, local, strict=True)
    given = (own if x.logarithm is None else exp(own) for x, own in pairs)
    return chain(inner, function(*given).terms)


def chain(arguments: Sequence[Jet], outer: Terms, onto: Jet | None = None) -> Jet:
    """f(*arguments) by the chain rule, added to ``onto`` if that is given.

    ``outer`` holds f and its derivatives, keyed by the arguments' places. With x for the arguments,
    f_i = Σ_a f_a x_a,i and f_ij = Σ_a f_a x_a,ij + Σ_a x_a,i Σ_b f_ab x_b,j.
    """
    code = arguments[0].code
    terms: Terms = {} if onto is None else dict(onto.terms)

    def accumulate(into: dict, key: Any, left: Value, right: Value) -> None:
        product = code.times(left, right)
        into[key] = code.add(into[key], product) if key in into else product

    if () in outer:
        accumulate(terms, (), outer[()], 1)
    slopes = [{key[0]: v for key, v in x.terms.items() if len(key) == 1} for x in arguments]
    for a, argument in enumerate(arguments):
        for key, value in argument.terms.items():
            if key and (a,) in outer:
                accumulate(terms, key, outer[a,], value)
        if not (code.is_second_order and slopes[a]):
            continue
        inner_sums: dict[int, Value] = {}
        for b, of_b in enumerate(slopes):
            if (pair := (max(a, b), min(a, b))) in outer:
                for j, slope in of_b.items():
                    accumulate(inner_sums, j, outer[pair], slope)
        for i, slope in slopes[a].items():
            for j, inner_sum in inner_sums.items():
                if i >= j:
                    accumulate(terms, (i, j), slope, inner_sum)
    return Jet(code, terms)


_UFUNCS: dict[str, Callable[..., Jet]] = {
    "exp": exp,
    "log": log,
    "log1p": lambda x: log(1 + x),
    "sqrt": sqrt,
    "square": lambda x: x * x,
    "absolute": abs,
    "sign": lambda x: (x > 0) - (x < 0),
    "sinh": lambda x: (exp(x) - exp(-x)) / 2,
    "cosh": lambda x: (exp(x) + exp(-x)) / 2,
    "arcsinh": partial(composed, arcsinh),
    "tanh": lambda x: 2 / (1 + exp(-2 * x)) - 1,
    "minimum": minimum,
    "maximum": maximum,
    "power": operator.pow,
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
}
