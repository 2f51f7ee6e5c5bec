"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.typing.templates import infer_global
from numba.extending import register_jitable
from numba.types import unliteral

from cpreg.core.cache import KernelCache, cache_folder
from cpreg.core.pipeline import KernelCompiler, PartCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

LOW = -1e300  # stands for log(0), without the NaN that inf - inf gives

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def _cached(function: Function, **options: Any) -> Function:
    compiled = numba.njit(**_OPTIONS, **options)(function)
    if cache_folder() is not None:
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    return _cached(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array. Without reference counts it compiles and runs faster."""
    return _cached(function, _nrt=False, pipeline_class=KernelCompiler)


def helper(function: Function) -> Function:
    """A function that is compiled when a kernel calls it, and runs as plain Python otherwise."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def _for_kernels(function: Function, **options: bool) -> Function:
    own = {"no_cpython_wrapper": True, "_nrt": False, "pipeline_class": PartCompiler}
    compiled = numba.njit(**_OPTIONS, **own, **options)(function)
    typed = compiled.get_call_template
    # numba would compile it again for each constant that it is called with.
    compiled.get_call_template = lambda args, named: typed(list(map(unliteral, args)), named)
    infer_global(function, numba.typeof(compiled))
    vars(function)["compiled"] = compiled  # the type refers to it only weakly
    return function


def lean(function: Function) -> Function:
    """A function that only kernels call, and that makes no array."""
    return _for_kernels(function)


def inlined(function: Function) -> Function:
    """A `lean` piece of a hot loop, compiled into each caller."""
    return _for_kernels(function, forceinline=True)
