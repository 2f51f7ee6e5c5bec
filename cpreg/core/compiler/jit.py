"""How every kernel is compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

from numba import types
from numba.extending import register_jitable

from cpreg.core.compiler.cache import cache_folder
from cpreg.core.compiler.cache_files import cache_on_disk
from cpreg.core.compiler.dispatch import Compiled, Kernel, Mode, jit
from cpreg.core.compiler.pipeline import kernel_pipeline, part_pipeline
from cpreg.core.compiler.private_numba import private, private_options, replace_private

Function = TypeVar("Function", bound=Callable[..., Any])

LOW = -1e300  # stands for log(0), without the NaN that inf - inf gives

_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}

cache_folder()  # named now, since the source may be upgraded while this process runs


def _build_kernel(function: Callable[..., Any], mode: Mode, lean: bool) -> Any:
    options: dict[str, Any] = {}
    if mode is Mode.PRIVATE:
        options |= private_options(no_cfunc_wrapper=True)
        if lean:
            options |= private_options(_nrt=False) | kernel_pipeline()
    dispatcher = jit(function, **_OPTIONS, **options)
    if mode is not Mode.UNCACHED:
        cache_on_disk(dispatcher, f"{function.__module__}.{function.__name__}", mode.name)
    return dispatcher


def _build_part(function: Callable[..., Any], mode: Mode, inline: bool) -> Any:
    if mode is not Mode.PRIVATE:
        return jit(function, **_OPTIONS)
    options = private_options(no_cfunc_wrapper=True, no_cpython_wrapper=True, _nrt=False)
    if inline:
        options |= private_options(forceinline=True)
    dispatcher = jit(function, **_OPTIONS, **options, **part_pipeline())
    typed = private("dispatcher.get_call_template", dispatcher)

    def without_constants(args: Any, named: Any) -> Any:
        """numba would compile the function again for each constant that it is called with."""
        return typed(list(map(types.unliteral, args)), named)

    replace_private("dispatcher.get_call_template", dispatcher, without_constants)
    return dispatcher


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    return cast(Function, Kernel(function, partial(_build_kernel, lean=False)))


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array. Without reference counts it compiles and runs faster."""
    return cast(Function, Kernel(function, partial(_build_kernel, lean=True)))


def helper(function: Function) -> Function:
    """A function that is compiled when a kernel calls it, and runs as plain Python otherwise."""
    options = {}
    with suppress(Exception):
        options = private_options(no_cfunc_wrapper=True)
    return cast(Function, register_jitable(**_OPTIONS, **options)(function))


def lean(function: Function) -> Function:
    """A function that only kernels call, and that makes no array."""
    return cast(Function, Compiled(function, partial(_build_part, inline=False)))


def inlined(function: Function) -> Function:
    """A `lean` piece of a hot loop, compiled into each caller."""
    return cast(Function, Compiled(function, partial(_build_part, inline=True)))
