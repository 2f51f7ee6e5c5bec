"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from cpreg.core.cache import KernelCache, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

LOW = -1e300  # stands for log(0), without the NaN that inf - inf gives

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    compiled = numba.njit(**_OPTIONS)(function)
    if cache_folder() is not None:
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """A function that only kernels call. Without a way in from Python it compiles much faster."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A piece of a kernel's hot loop, compiled into each caller."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))
