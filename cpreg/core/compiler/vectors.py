"""Vectors of `WIDTH` doubles for kernels, which LLVM maps to whatever the processor has.

Each of a vector's places is a *lane*. numba's own vectoriser guards each short loop with overlap
checks and reference counts that cost several times the arithmetic. `+ - * /` work between two
vectors; the rest is below.
"""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    overload,
    register_jitable,
    register_model,
    type_callable,
)

from cpreg.core.compiler.bare_arrays import (
    array_field,
    check_index,
    checks_bounds,
    type_privately,
    unpacked,
)

WIDTH = 8
Vector = Any  # exists only inside kernels

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="cpreg.vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


_vector = _VectorType()


def load(array: Any, index: Any) -> Vector:
    """`array.flat[index:index + WIDTH]` of a C-ordered array of doubles."""
    raise NotImplementedError("Vectors exist only inside kernels.")


def store(array: Any, index: Any, value: Vector) -> None:
    """The reverse of `load`."""
    raise NotImplementedError("Vectors exist only inside kernels.")


@type_privately(load)
def _type_load(array: Any, index: Any) -> Any:
    return _vector(array, types.int64)


@type_privately(store)
def _type_store(array: Any, index: Any, value: Any) -> Any:
    return types.void(array, types.int64, _vector)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    field = partial(array_field, context, builder, signature.args[0], args[0])
    if checks_bounds():
        size = reduce(builder.mul, unpacked(builder, field("shape"), signature.args[0].ndim))
        check_index(context, builder, args[1], builder.sub(size, size.type(WIDTH - 1)))
    return builder.bitcast(builder.gep(field("data"), [args[1]]), _DOUBLES.as_pointer())


@lower_builtin(load, types.Any, types.int64)
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, signature, args), align=8)


@lower_builtin(store, types.Any, types.int64, _VectorType)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> None:
    builder.store(args[2], _address(context, builder, signature, args), align=8)


@register_jitable
def _public_address(array: Any, index: int, checked: bool) -> int:
    if checked and not 0 <= index <= array.size - WIDTH:
        raise IndexError("index is out of bounds")
    return np.intp(array.ctypes.data) + array.itemsize * np.intp(index)


@intrinsic
def _load_at(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], _DOUBLES.as_pointer()), align=8)

    return _vector(types.intp), generate


@intrinsic
def _store_at(typing: Any, address: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[1], builder.inttoptr(args[0], _DOUBLES.as_pointer()), align=8)

    return types.void(types.intp, _vector), generate


@overload(load, strict=False)
def _load_publicly(array: Any, index: Any) -> Any:
    checked = checks_bounds()
    return lambda array, index: _load_at(_public_address(array, index, checked))


@overload(store, strict=False)
def _store_publicly(array: Any, index: Any, value: Any) -> Any:
    checked = checks_bounds()
    return lambda array, index, value: _store_at(_public_address(array, index, checked), value)


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """A number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_DOUBLES(ir.Undefined), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return _vector(types.float64), generate


@intrinsic
def if_greater(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then if a > b else otherwise`, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3])

    return _vector(_vector, _vector, _vector, _vector), generate


@intrinsic
def any_greater(typing: Any, a: Any, b: Any) -> Any:
    """Whether `a > b` in some lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">", args[0], args[1]), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(_vector, _vector), generate


def _folded(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Reduce the lanes to one value, combining them pairwise."""
    for half in (4, 2, 1):
        vector = combine(vector, _lanes(builder, vector, vector, [i ^ half for i in range(WIDTH)]))
    return builder.extract_element(vector, ir.IntType(32)(0))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@intrinsic
def larger(typing: Any, a: Any, b: Any) -> Any:
    """The maximum, lane by lane."""
    return _vector(_vector, _vector), lambda _, builder, __, args: _larger(builder, *args)


@intrinsic
def largest(typing: Any, vector: Any) -> Any:
    """The largest lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _folded(builder, args[0], partial(_larger, builder))

    return types.float64(_vector), generate


@intrinsic
def added(typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""
    return types.float64(_vector), lambda _, builder, __, a: _folded(builder, a[0], builder.fadd)


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """0, 1, ..., WIDTH - 1."""
    return _vector(), lambda *_: _DOUBLES([float(i) for i in range(WIDTH)])


def _lanes(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), WIDTH)(order))


@intrinsic
def last_lane(typing: Any, vector: Any) -> Any:
    """The last lane in every lane."""
    order = [WIDTH - 1] * WIDTH
    return _vector(_vector), lambda _, builder, __, a: _lanes(builder, a[0], a[0], order)


@intrinsic
def recursion(typing: Any, shocks: Any, factor: Any) -> Any:
    """x[i] = shocks[i] + factor x[i - 1], from zero, for a factor that is the same in all lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x, power = args
        for lag in (1, 2, 4):
            earlier = _lanes(builder, _DOUBLES(0.0), x, [WIDTH + i - lag for i in range(WIDTH)])
            step = builder.fmul(power, earlier, flags=["contract"])
            x, power = builder.fadd(x, step, flags=["contract"]), builder.fmul(power, power)
        return x

    return _vector(_vector, _vector), generate


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """A polynomial in x, by Horner's rule in x squared on the even and odd powers separately."""
    fused = {"flags": ["contract"]}
    square, halves = builder.fmul(x, x), []
    for own in (coefficients[::2], coefficients[1::2]):
        total = _DOUBLES(own[-1])
        for coefficient in own[-2::-1]:
            total = builder.fadd(
                builder.fmul(total, square, **fused), _DOUBLES(coefficient), **fused
            )
        halves.append(total)
    return builder.fadd(builder.fmul(halves[1], x, **fused), halves[0], **fused)


@intrinsic
def log(typing: Any, x: Any) -> Any:
    """ln x to the last digit or two, for normal positive x.

    With x = f 2^e and f within a factor sqrt(2) of 1, ln f is the series of 2 atanh((f-1)/(f+1)).
    """
    one, root_half, two_to_52 = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 0x4330000000000000

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.add(builder.bitcast(args[0], _BITS), _BITS(one - root_half))
        fraction = builder.add(builder.and_(bits, _BITS(2**52 - 1)), _BITS(root_half))
        biased = builder.or_(builder.lshr(bits, _BITS(52)), _BITS(two_to_52))
        exponent = builder.fsub(builder.bitcast(biased, _DOUBLES), _DOUBLES(2.0**52 + 1023))
        f = builder.bitcast(fraction, _DOUBLES)
        s = builder.fdiv(builder.fsub(f, _DOUBLES(1.0)), builder.fadd(f, _DOUBLES(1.0)))
        series = _polynomial(builder, builder.fmul(s, s), [2 / odd for odd in range(1, 20, 2)])
        whole = builder.fmul(exponent, _DOUBLES(math.log(2)), flags=["contract"])
        return builder.fadd(whole, builder.fmul(s, series), flags=["contract"])

    return _vector(_vector), generate


@intrinsic
def exp(typing: Any, x: Any) -> Any:
    """e^x to about 14 digits for x up to 700, and e^-700 for any x below -700."""
    rounder = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the lowest bits

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        twos = builder.fmul(_larger(builder, args[0], _DOUBLES(-700.0)), _DOUBLES(1 / math.log(2)))
        rounded = builder.fadd(twos, _DOUBLES(rounder))
        rest = builder.fsub(twos, builder.fsub(rounded, _DOUBLES(rounder)))
        series = [math.log(2) ** i / math.factorial(i) for i in range(12)]
        bits = builder.bitcast(_polynomial(builder, rest, series), _BITS)
        shift = builder.shl(builder.bitcast(rounded, _BITS), _BITS(52))
        return builder.bitcast(builder.add(bits, shift), _DOUBLES)

    return _vector(_vector), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=["contract"])

    type_callable(operation)(lambda _: lambda a, b: _vector if a == b == _vector else None)
    lower_builtin(operation, _VectorType, _VectorType)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
