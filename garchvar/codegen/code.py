"""Functions on vectors of eight floats, written instruction by instruction and compiled by LLVM.

Each of the eight places in a vector is a *lane*, and holds another window or path. LLVM maps a
vector to what the CPU has: one AVX-512 register, two AVX ones, or four on SSE2 and NEON. No
instruction mixes lanes, so a lane's result never depends on its neighbours.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partialmethod
from typing import Any

from llvmlite import ir
from numba.core import cgutils

#: An LLVM value, or a Python number that stands for itself in every lane.
Value = Any

WIDTH = 8
FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
INDEX = ir.IntType(64)
LARGEST_EXPONENT = 700.0

_INTEGERS = ir.VectorType(INDEX, WIDTH)
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS  # a sum with it holds the nearest integer in its last bits
_SHIFT, _ROOT_HALF = _INTEGERS(_MANTISSA_BITS), _INTEGERS(0x3FE6A09E667F3BCD)  # the bits of √½


class Integer:
    """A 64-bit integer in generated code, such as a count or a position. It has arithmetic."""

    def __init__(self, code: "Code", value: Value) -> None:
        self.code, self.value = code, value

    def _apply(self, instruction: str, other: Any) -> "Integer":
        write = getattr(self.code.builder, instruction)
        return Integer(self.code, write(self.value, integer(other)))

    __add__ = partialmethod(_apply, "add")
    __sub__ = partialmethod(_apply, "sub")
    __mul__ = partialmethod(_apply, "mul")
    __floordiv__ = partialmethod(_apply, "udiv")
    __mod__ = partialmethod(_apply, "urem")

    def is_below(self, other: Any) -> Value:
        """The condition ``self < other``, for LLVM's ``select`` or a branch."""
        return self.code.builder.icmp_signed("<", self.value, integer(other))

    def at_most(self, other: Any) -> "Integer":
        least = self.code.builder.select(self.is_below(other), self.value, integer(other))
        return Integer(self.code, least)

    def as_floats(self) -> Value:
        """A vector with this number in every lane."""
        return self.code.from_lanes([self.code.builder.sitofp(self.value, FLOATS.element)] * WIDTH)


def integer(number: Integer | int) -> Value:
    """The number as an LLVM value."""
    return number.value if isinstance(number, Integer) else INDEX(number)


class Code:
    """A builder for the body of one LLVM function. Each method adds instructions to it.

    Every argument of the function is a 64-bit integer: a count, or the address of an array.
    """

    def __init__(self, arguments: int, derivatives: list[set]) -> None:
        kind = ir.FunctionType(ir.VoidType(), [INDEX] * arguments)
        self.function = ir.Function(ir.Module(), kind, "kernel")
        # Or spilled vectors straddle cache lines. llvmlite drops an alignment that stands alone.
        self.function.attributes.alignstack = 8 * WIDTH
        self.function.attributes.add("noinline")
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        #: Whether jets write their second derivatives.
        self.is_second_order = True
        #: False once a variable is given a derivative that it has no room for: see ``Kernel``.
        self.is_complete = True
        self._derivatives, self._known = derivatives, iter(derivatives.copy())

    def next_variable(self) -> set:
        """The set of derivative keys that the function's next loop variable must store.

        The set is kept between drafts of the function, and grows until it is complete.
        """
        if not (keys := next(self._known, None)):
            self._derivatives.append(keys := {()})
        return keys

    def vector(self, value: Value) -> Value:
        """The value as an LLVM vector."""
        return value if isinstance(value, ir.Value) else FLOATS(float(value))

    def _apply(self, instruction: str, left: Value, right: Value) -> Value:
        """Write a floating-point instruction. LLVM may fuse a multiply and add, but not reorder."""
        operands = self.vector(left), self.vector(right)
        return getattr(self.builder, instruction)(*operands, flags=("contract",))

    def add(self, left: Value, right: Value) -> Value:
        return self._apply("fadd", left, right)

    def times(self, left: Value, right: Value) -> Value:
        for one, other in ((left, right), (right, left)):
            if isinstance(one, int | float) and one == 1:
                return other
        return self._apply("fmul", left, right)

    def over(self, left: Value, right: Value) -> Value:
        return self._apply("fdiv", left, right)

    def if_less(self, left: Value, right: Value, then: Value, otherwise: Value) -> Value:
        """In each lane, ``then`` if ``left < right``, else ``otherwise``."""
        less = self.builder.fcmp_ordered("<", self.vector(left), self.vector(right))
        return self.builder.select(less, self.vector(then), self.vector(otherwise))

    def sqrt(self, x: Value) -> Value:
        kind, name = ir.FunctionType(FLOATS, [FLOATS]), f"llvm.sqrt.v{WIDTH}f64"
        root = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(root, [self.vector(x)])

    def polynomial(self, x: Value, terms: list[Value]) -> Value:
        """Σ terms[n] x^n, by Estrin's (1960) scheme, whose products can run at the same time."""
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd = terms[len(terms) // 2 * 2 :]
            terms, x = [self.add(a, self.times(b, x)) for a, b in pairs] + odd, self.times(x, x)
        return terms[0]

    def exp(self, x: Value) -> Value:
        """exp(x) = 2^k exp(r), with |r| at most log(2) / 2. x is clipped short of overflow."""
        x = self.if_less(x, -LARGEST_EXPONENT, -LARGEST_EXPONENT, x)
        x = self.if_less(LARGEST_EXPONENT, x, LARGEST_EXPONENT, x)
        rounded = self.add(self.times(x, 1 / math.log(2)), _ROUNDER + _EXPONENT_BIAS)
        k = self.add(rounded, -_ROUNDER - _EXPONENT_BIAS)
        rest = self.add(x, self.times(k, -math.log(2)))
        bits = self.builder.shl(self.builder.bitcast(rounded, _INTEGERS), _SHIFT)
        series = self.polynomial(rest, [1 / math.factorial(n) for n in range(13)])
        return self.times(series, self.builder.bitcast(bits, FLOATS))

    def split(self, x: Value) -> tuple[Value, Value]:
        """m and k with x = m 2^k exactly, and m between √½ and √2, for finite x > 0."""
        builder = self.builder
        bits = builder.bitcast(self.vector(x), _INTEGERS)
        k = builder.ashr(builder.sub(bits, _ROOT_HALF), _SHIFT)
        m = builder.bitcast(builder.sub(bits, builder.shl(k, _SHIFT)), FLOATS)
        return m, builder.sitofp(builder.trunc(k, ir.VectorType(ir.IntType(32), WIDTH)), FLOATS)

    def log(self, x: Value) -> Value:
        """log(x) = k log(2) + 2 artanh((m - 1) / (m + 1)), for x = m 2^k. NaN unless x > 0."""
        m, k = self.split(x)
        s = self.over(self.add(m, -1), self.add(m, 1))
        series = self.polynomial(self.times(s, s), [2 / n for n in range(1, 21, 2)])
        value = self.add(self.times(k, math.log(2)), self.times(s, series))
        return self.if_less(0, x, value, math.nan)

    def from_lanes(self, numbers: list[Value]) -> Value:
        """A vector, from a float for each lane."""
        vector = FLOATS(ir.Undefined)
        for lane, number in enumerate(numbers):
            vector = self.builder.insert_element(vector, number, INDEX(lane))
        return vector

    @contextmanager
    def loop(self, stop: Any, start: int = 0, step: int = 1) -> Iterator[Integer]:
        """Repeat the instructions written inside, for each integer of that range."""
        with cgutils.for_range_slice(self.builder, *map(integer, (start, stop, step))) as counters:
            yield Integer(self, counters[0])
