"""The guarantee that a kernel gets only C-ordered arrays, whatever its caller passes.

A kernel that indexes `bare` arrays cannot be compiled for any other order, and the rest would be
compiled again for each one.
"""

from collections.abc import Callable, Sequence
from functools import update_wrapper
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import typeof_impl

Function = TypeVar("Function", bound=Callable[..., Any])


def _in_order(values: Sequence[Any]) -> bool:
    for value in values:
        if isinstance(value, np.ndarray):
            if not value.flags.c_contiguous:
                return False
        elif isinstance(value, tuple) and not _in_order(value):
            return False
    return True


def _copied(value: Any, copies: dict[int, tuple[Any, Any]]) -> Any:
    """`value` with C-ordered arrays. `copies` gains each original and its copy."""
    if isinstance(value, tuple):
        parts = [_copied(part, copies) for part in value]
        return getattr(value, "_make", tuple)(parts)
    if not isinstance(value, np.ndarray) or value.flags.c_contiguous:
        return value
    if id(value) not in copies:
        copies[id(value)] = value, np.ascontiguousarray(value)
    return copies[id(value)][1]


class OrderedKernel:
    """A kernel that works on copies of the arrays that are not C-ordered, and writes them back."""

    def __init__(self, compiled: Callable[..., Any]) -> None:
        self.compiled = compiled
        update_wrapper(self, compiled, updated=())

    def __call__(self, *arguments: Any) -> Any:
        if _in_order(arguments):
            return self.compiled(*arguments)
        copies: dict[int, tuple[Any, Any]] = {}
        ordered = _copied(arguments, copies)
        before = [copy.tobytes() for _, copy in copies.values()]
        result = self.compiled(*ordered)
        for (original, copy), old in zip(copies.values(), before, strict=True):
            if copy.tobytes() != old:  # an input is not written to, since threads may share it
                original[...] = copy
        return result

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "compiled"), name)


@typeof_impl.register(OrderedKernel)
def _typeof(kernel: OrderedKernel, context: Any) -> Any:
    """Another kernel calls the compiled function directly."""
    return numba.typeof(kernel.compiled)


def c_ordered(compiled: Function) -> Function:
    """Give a kernel C-ordered arrays in every call from Python."""
    return cast(Function, OrderedKernel(compiled))
