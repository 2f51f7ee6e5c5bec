"""Calling compiled functions, with a fallback to numba's public interface.

A kernel is first compiled with the private parts of numba. If that fails in any way, it and all
that it calls are compiled again without them.
"""

import inspect
import threading
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from enum import IntEnum
from functools import update_wrapper
from typing import Any

import numba
from numba.extending import is_jitted, typeof_impl

from cpreg.common.errors import CpregError, LimitWarning, warn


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

    def __call__(self, *args: Any, **named: Any) -> Any:
        return self._function(*args, **named)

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


def jit(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit`, or an error if numba is set not to compile."""
    dispatcher = numba.njit(**options)(function)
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


class Kernel(Compiled):
    """A function that Python calls as compiled code too."""

    mode = Mode.PRIVATE  # the mode in which it last compiled

    def __call__(self, *args: Any, **named: Any) -> Any:
        token = _MODE.set(mode := self.mode)
        try:
            return self.dispatcher(mode)(*args, **named)
        except CpregError:
            raise
        except Exception as error:
            bound = inspect.signature(self._function).bind(*args, **named)
            signature = tuple(map(numba.typeof, bound.arguments.values()))
            # If the kernel compiled and ran, it may have changed its arguments.
            ran = signature in getattr(self._dispatchers.get(mode), "signatures", ())
            if ran or not self._compile_in_later_mode(signature, mode):
                raise
            _warn_once(error)
        finally:
            _MODE.reset(token)
        return self(*args, **named)

    def _compile_in_later_mode(self, signature: tuple[Any, ...], failed: Mode) -> bool:
        """Change to the next mode in which the kernel compiles, and say whether there is one."""
        for mode in list(Mode)[failed + 1 :]:
            _MODE.set(mode)
            with suppress(Exception):
                self.dispatcher(mode).compile(signature)
                self.mode = mode
                return True
        return False
