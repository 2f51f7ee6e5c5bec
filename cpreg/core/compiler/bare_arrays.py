"""Arrays as a pointer and a shape, for kernels that index a lot.

numba's own arrays carry a reference count, strides and a test for negative indices, which cost as
much time as the arithmetic and twice its time to compile. A bare array has `len`, `shape` and
indexing by whole numbers from zero. It owns nothing, so only a kernel's arguments may be made bare.
Where a kernel is compiled without the private parts of numba, its arrays stay as they are.

The first few functions give types to numba and generate LLVM's code, for `vectors.py` too.
"""

import inspect
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import (
    lower_builtin,
    make_attribute_wrapper,
    models,
    overload,
    register_model,
    type_callable,
)

from cpreg.core.compiler.jit import compiling_privately
from cpreg.core.compiler.private_numba import private, setting


def type_privately(function: Callable[..., Any]) -> Callable[[Callable[..., Any]], None]:
    """Register a typer of `function` that applies only when numba's private parts may be used.

    numba tries the typers in order, so an `overload` that is registered later is the fallback.
    """

    def register(typer: Callable[..., Any]) -> None:
        def guarded(*args: Any) -> Any:
            return typer(*args) if compiling_privately() else None

        # numba asks for the signature at every call that it types, and this saves working it out.
        vars(guarded)["__signature__"] = inspect.signature(typer)
        type_callable(function)(lambda _: guarded)

    return register


def unpacked(builder: Any, value: Any, count: int) -> list[Any]:
    """The members of a tuple."""
    return [builder.extract_value(value, i) for i in range(count)]


def packed(context: Any, builder: Any, own: Any, members: list[Any]) -> Any:
    """A tuple or structure of the numba type `own`."""
    value = private("context.get_value_type", context)(own)(ir.Undefined)
    for i, member in enumerate(members):
        value = builder.insert_value(value, member, i)
    return value


def array_field(context: Any, builder: Any, own: Any, array: Any, name: str) -> Any:
    """The "data" or the "shape" of a bare array or of one of numba's."""
    return private("context.data_model_manager", context)[own].get(builder, array, name)


def checks_bounds() -> bool:
    """Whether `NUMBA_BOUNDSCHECK` asks for indices to be checked."""
    return bool(setting("BOUNDSCHECK"))


def check_index(context: Any, builder: Any, index: Any, size: Any) -> None:
    """Generate code that raises an IndexError unless `0 <= index < size`."""
    private("numba.core.cgutils:do_boundscheck")(context, builder, index, size)


class BareType(types.Type):
    """The type of a bare array."""

    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(name=f"cpreg.bare({dtype}, {ndim})")

    def indexed(self, index: Any) -> Any:
        """The type of an entry, or of the subarray if there are fewer indices than axes."""
        parts = list(index) if isinstance(index, types.BaseTuple) else [index]
        if len(parts) > self.ndim or not all(isinstance(part, types.Integer) for part in parts):
            raise TypeError(f"{self} cannot be indexed by {index}")
        return (
            BareType(self.dtype, self.ndim - len(parts)) if len(parts) < self.ndim else self.dtype
        )


@register_model(BareType)
class _BareModel(models.StructModel):
    def __init__(self, manager: Any, own: BareType) -> None:
        members = [
            ("data", types.CPointer(own.dtype)),
            ("shape", types.UniTuple(types.intp, own.ndim)),
        ]
        super().__init__(manager, own, members)


make_attribute_wrapper(BareType, "shape", "shape")


def _bared(own: Any) -> Any:
    if isinstance(own, types.BaseTuple):
        return types.BaseTuple.from_types(
            list(map(_bared, own)), getattr(own, "instance_class", None)
        )
    if isinstance(own, types.Array) and own.layout != "C":
        raise TypeError("A kernel was given an array that is not C-ordered.")
    return BareType(own.dtype, own.ndim) if isinstance(own, types.Array) else own


def _convert(context: Any, builder: Any, own: Any, value: Any) -> Any:
    if isinstance(own, types.BaseTuple):
        parts = zip(own, unpacked(builder, value, len(own)), strict=True)
        return packed(
            context, builder, _bared(own), [_convert(context, builder, *p) for p in parts]
        )
    if not isinstance(own, types.Array):
        return value
    fields = [array_field(context, builder, own, value, name) for name in ("data", "shape")]
    return packed(context, builder, _bared(own), fields)


def bare(value: Any) -> Any:
    """A C-ordered array, or all those in a tuple, made bare."""
    return value


@type_privately(bare)
def _type_bare(value: Any) -> Any:
    return _bared(value)


@lower_builtin(bare, types.Any)
def _bare(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _convert(context, builder, signature.args[0], args[0])


@overload(bare, strict=False)
def _bare_publicly(value: Any) -> Any:
    _bared(value)  # which refuses an array that is not C-ordered
    return lambda value: value


def _resized(builder: Any, index: Any, own: Any, wanted: Any) -> Any:
    """An integer of the numba type `own` as one of the LLVM type `wanted`."""
    if index.type.width > wanted.width:
        return builder.trunc(index, wanted)
    return builder.sext(index, wanted) if own.signed else builder.zext(index, wanted)


def _locate(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, list[Any]]:
    """The address that an index points to, and the shape of what lies there."""
    kinds, index = signature.args[1], [args[1]]
    if isinstance(kinds, types.BaseTuple):
        index = unpacked(builder, args[1], len(kinds))
    else:
        kinds = [kinds]
    intp = args[0].type.elements[1].element
    index = [_resized(builder, i, kind, intp) for i, kind in zip(index, kinds, strict=True)]
    sizes = [builder.extract_value(args[0], [1, axis]) for axis in range(1, signature.args[0].ndim)]
    for axis, i in enumerate(index if checks_bounds() else []):
        check_index(context, builder, i, builder.extract_value(args[0], [1, axis]))
    offset = index[0]
    for axis, size in enumerate(sizes, start=1):
        offset = builder.mul(offset, size)
        if axis < len(index):
            offset = builder.add(offset, index[axis])
    address = builder.gep(builder.extract_value(args[0], 0), [offset], inbounds=True)
    return address, sizes[len(index) - 1 :]


@type_privately(operator.getitem)
def _type_get(array: Any, index: Any) -> Any:
    return array.indexed(index) if isinstance(array, BareType) else None


@type_privately(operator.setitem)
def _type_set(array: Any, index: Any, value: Any) -> Any:
    return types.void(array, index, array.indexed(index)) if isinstance(array, BareType) else None


@type_privately(len)
def _type_length(array: Any) -> Any:
    return types.intp if isinstance(array, BareType) else None


@lower_builtin(operator.getitem, BareType, types.Any)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address, sizes = _locate(context, builder, signature, args)
    if not sizes:
        return builder.load(address)
    shape = packed(context, builder, types.UniTuple(types.intp, len(sizes)), sizes)
    return packed(context, builder, signature.return_type, [address, shape])


@lower_builtin(operator.setitem, BareType, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> None:
    builder.store(args[2], _locate(context, builder, signature, args)[0])


@lower_builtin(len, BareType)
def _length(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.extract_value(args[0], [1, 0])
