"""The decorators that compile kernels, and what happens when Python calls one.

A kernel is first compiled with the private parts of numba. If that fails in any way, it and all
that it calls are compiled again without them.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from enum import IntEnum
from functools import partial, update_wrapper
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.extending import is_jitted, register_jitable, typeof_impl

from cpreg.common.errors import CpregError, LimitWarning, warn
from cpreg.core.compiler.cache import cache_folder, cache_on_disk
from cpreg.core.compiler.pipeline import lean_pipeline
from cpreg.core.compiler.private_numba import private, private_options, replace_private

Function = TypeVar("Function", bound=Callable[..., Any])

LOW = -1e300  # stands for log(0), without the NaN that inf - inf gives

_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}

cache_folder()  # named now, since the source may be upgraded while this process runs


class Mode(IntEnum):
    """The ways to compile, in the order in which they are tried."""

    PRIVATE = 0  # with numba's private parts
    PUBLIC = 1  # with the public interface and the cache
    UNCACHED = 2  # with the public interface alone


Build = Callable[[Callable[..., Any], Mode], Any]  # makes numba's dispatcher of a function

_MODE = ContextVar("mode", default=Mode.PRIVATE)
_BUILDING = threading.Lock()
_WARNED = threading.Event()


def compiling_privately() -> bool:
    """Whether the kernel that this thread is compiling may use numba's private parts."""
    return _MODE.get() is Mode.PRIVATE


class Compiled:
    """A function that kernels call as compiled code, and that Python calls as it is written."""

    def __init__(self, function: Callable[..., Any], build: Build) -> None:
        update_wrapper(self, function)
        self._function, self._build = function, build
        self._dispatchers: dict[Mode, Any] = {}

    def __reduce__(self) -> str:
        return self._function.__qualname__

    def __call__(self, *args: Any) -> Any:
        return self._function(*args)

    def dispatcher(self, mode: Mode = Mode.PRIVATE) -> Any:
        """numba's dispatcher, which is made on first use."""
        if mode not in self._dispatchers:
            with _BUILDING:
                if mode not in self._dispatchers:
                    self._dispatchers[mode] = self._build(self._function, mode)
        return self._dispatchers[mode]


@typeof_impl.register(Compiled)
def _type_of(function: Compiled, _: Any) -> Any:
    return numba.typeof(function.dispatcher(_MODE.get()))


def _njit(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit`, or an error if numba is set not to compile."""
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if not is_jitted(dispatcher):
        raise CpregError(
            "numba's compiler is turned off by NUMBA_DISABLE_JIT, and cpreg's kernels use vector "
            "instructions that exist only in compiled code. Unset NUMBA_DISABLE_JIT, or set it to "
            "0, and start Python again."
        )
    return dispatcher


def _warn_once(failure: Exception) -> None:
    if not _WARNED.is_set():
        _WARNED.set()
        cause = str(failure).strip().partition("\n")[0]
        warn(
            f"cpreg could not compile in its usual way with numba {numba.__version__} "
            f"({type(failure).__name__}: {cause}). The results are the same, but take longer. "
            "A newer cpreg or an older numba may restore the speed.",
            LimitWarning,
        )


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
        return tuple(parts) if type(value) is tuple else type(value)(*parts)
    if not isinstance(value, np.ndarray) or value.flags.c_contiguous:
        return value
    if id(value) not in copies:
        copies[id(value)] = value, np.ascontiguousarray(value)
    return copies[id(value)][1]


class Kernel(Compiled):
    """A function that Python calls as compiled code too, always with C-ordered arrays.

    A kernel that indexes `bare` arrays cannot be compiled for another order, and the rest would be
    compiled again for each. So other arrays are copied, and written back if they were changed.
    """

    mode = Mode.PRIVATE  # the mode in which it last compiled

    def __call__(self, *args: Any) -> Any:
        if not _in_order(args):
            return self._call_on_copies(args)
        token = _MODE.set(mode := self.mode)
        try:
            return self.dispatcher(mode)(*args)
        except CpregError:
            raise
        except Exception as error:
            signature = tuple(map(numba.typeof, args))
            # If the kernel compiled and ran, it may have changed its arguments.
            ran = signature in getattr(self._dispatchers.get(mode), "signatures", ())
            if ran or not self._compile_in_later_mode(signature, mode):
                raise
            _warn_once(error)
        finally:
            _MODE.reset(token)
        return self(*args)

    def _call_on_copies(self, args: tuple[Any, ...]) -> Any:
        copies: dict[int, tuple[Any, Any]] = {}
        ordered = _copied(args, copies)
        before = [copy.tobytes() for _, copy in copies.values()]
        result = self(*ordered)
        for (original, copy), old in zip(copies.values(), before, strict=True):
            if copy.tobytes() != old:  # an input is not written to, since threads may share it
                original[...] = copy
        return result

    def _compile_in_later_mode(self, signature: tuple[Any, ...], failed: Mode) -> bool:
        """Change to the next mode in which the kernel compiles, and say whether there is one."""
        for mode in list(Mode)[failed + 1 :]:
            _MODE.set(mode)
            with suppress(Exception):
                self.dispatcher(mode).compile(signature)
                self.mode = mode
                return True
        return False


def _build_kernel(function: Callable[..., Any], mode: Mode, lean: bool) -> Any:
    options: dict[str, Any] = {}
    if mode is Mode.PRIVATE:
        options |= private_options(no_cfunc_wrapper=True)
        if lean:
            options |= private_options(_nrt=False) | lean_pipeline(whole=True)
    dispatcher = _njit(function, **options)
    if mode is not Mode.UNCACHED:
        cache_on_disk(dispatcher, f"{function.__module__}.{function.__name__}", mode.name)
    return dispatcher


def _build_part(function: Callable[..., Any], mode: Mode, inline: bool) -> Any:
    if mode is not Mode.PRIVATE:
        return _njit(function)
    options = private_options(no_cfunc_wrapper=True, no_cpython_wrapper=True, _nrt=False)
    if inline:
        options |= private_options(forceinline=True)
    dispatcher = _njit(function, **options, **lean_pipeline(whole=False))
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
