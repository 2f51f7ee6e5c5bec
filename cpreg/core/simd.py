"""Vectors of `WIDTH` doubles for kernels, which LLVM maps to whatever the processor has.

numba's own vectoriser guards each short loop with overlap checks and reference counts that cost
several times the arithmetic. `+ - * /` work between two vectors; the rest is below.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from cpreg.core.jit import inlined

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


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _DOUBLES.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """`array.flat[index:index + WIDTH]` of a C-ordered array of doubles."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _vector(array, types.int64), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, types.int64, _vector), generate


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


@intrinsic
def largest(typing: Any, vector: Any) -> Any:
    """The largest lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        best, *others = (builder.extract_element(args[0], ir.IntType(32)(i)) for i in range(WIDTH))
        for other in others:
            best = builder.select(builder.fcmp_ordered(">", other, best), other, best)
        return best

    return types.float64(_vector), generate


@intrinsic
def _frexp(typing: Any, x: Any) -> Any:
    """(f, e) with x = f 2^e and f within a factor sqrt(2) of 1, for normal positive x."""
    one, root_half, two_to_52 = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 0x4330000000000000

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.add(builder.bitcast(args[0], _BITS), _BITS(one - root_half))
        fraction = builder.add(builder.and_(bits, _BITS(2**52 - 1)), _BITS(root_half))
        biased = builder.or_(builder.lshr(bits, _BITS(52)), _BITS(two_to_52))
        exponent = builder.fsub(builder.bitcast(biased, _DOUBLES), _DOUBLES(2.0**52 + 1023))
        parts = [builder.bitcast(fraction, _DOUBLES), exponent]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_vector, 2)(_vector), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=["contract"])

    type_callable(operation)(lambda _: lambda a, b: _vector if a == b == _vector else None)
    lower_builtin(operation, _VectorType, _VectorType)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@inlined
def log(x: Vector) -> Vector:
    """ln x to the last digit or two, from the series of ln f = 2 atanh((f - 1) / (f + 1))."""
    f, exponent = _frexp(x)
    s = (f - splat(1.0)) / (f + splat(1.0))
    z = s * s
    series = splat(2 / 19)
    for odd in range(17, 0, -2):
        series = series * z + splat(2 / odd)
    return exponent * splat(0.6931471805599453) + s * series
