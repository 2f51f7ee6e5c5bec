"""What bare arrays and vectors share in giving types to numba and generating LLVM's code."""

import inspect
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.extending import type_callable

from cpreg.core.compiler.dispatch import compiling_privately
from cpreg.core.compiler.private_numba import private
from cpreg.core.compiler.target import setting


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
