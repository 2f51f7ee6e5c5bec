"""Arrays as a pointer and a shape, for kernels that index a lot.

numba's own arrays carry a reference count, strides and a test for negative indices, which cost as
much time as the arithmetic and twice its time to compile. A bare array has `len`, `shape` and
indexing by whole numbers from zero. It owns nothing, so only a kernel's arguments may be made bare.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, make_attribute_wrapper, models, register_model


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


def _packed(context: Any, builder: Any, own: BareType, data: Any, shape: Any) -> Any:
    empty = context.get_constant_undef(own)
    return builder.insert_value(builder.insert_value(empty, data, 0), shape, 1)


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
        parts = zip(own, cgutils.unpack_tuple(builder, value), strict=True)
        return context.make_tuple(
            builder, _bared(own), [_convert(context, builder, *p) for p in parts]
        )
    if not isinstance(own, types.Array):
        return value
    model = context.data_model_manager[own]
    data, shape = (model.get(builder, value, name) for name in ("data", "shape"))
    return _packed(context, builder, _bared(own), data, shape)


@intrinsic
def bare(typing: Any, value: Any) -> Any:
    """A C-ordered array, or all those in a tuple, made bare."""
    return _bared(value)(value), lambda context, builder, _, a: _convert(
        context, builder, value, *a
    )


def _locate(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, list[Any]]:
    """The address that an index points to, and the shape of what lies there."""
    kinds, index = signature.args[1], [args[1]]
    if isinstance(kinds, types.BaseTuple):
        index = cgutils.unpack_tuple(builder, args[1])
    else:
        kinds = [kinds]
    index = [
        context.cast(builder, i, kind, types.intp) for i, kind in zip(index, kinds, strict=True)
    ]
    sizes = [builder.extract_value(args[0], [1, axis]) for axis in range(1, signature.args[0].ndim)]
    for axis, i in enumerate(index if context.enable_boundscheck else []):
        cgutils.do_boundscheck(context, builder, i, builder.extract_value(args[0], [1, axis]), axis)
    offset = index[0]
    for axis, size in enumerate(sizes, start=1):
        offset = builder.mul(offset, size)
        if axis < len(index):
            offset = builder.add(offset, index[axis])
    address = builder.gep(builder.extract_value(args[0], 0), [offset], inbounds=True)
    return address, sizes[len(index) - 1 :]


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return args[0].indexed(args[1])(*args) if isinstance(args[0], BareType) else None


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if isinstance(args[0], BareType):
            return types.void(*args[:2], args[0].indexed(args[1]))
        return None


@infer_global(len)
class _Length(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return types.intp(*args) if isinstance(args[0], BareType) else None


@lower_builtin(operator.getitem, BareType, types.Any)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address, sizes = _locate(context, builder, signature, args)
    if not sizes:
        return builder.load(address)
    return _packed(
        context, builder, signature.return_type, address, cgutils.pack_array(builder, sizes)
    )


@lower_builtin(operator.setitem, BareType, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], _locate(context, builder, signature, args)[0])
    return context.get_dummy_value()


@lower_builtin(len, BareType)
def _length(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.extract_value(args[0], [1, 0])
