"""Carrying other libraries' warnings from a worker process to the caller."""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple


class Raised(NamedTuple):
    """A warning, and where it was raised."""

    text: str
    category: type[Warning]
    filename: str
    line: int


_CAUGHT: ContextVar[list[Raised] | None] = ContextVar("caught", default=None)


class _Catcher:
    """Filters belong to a process, and a Dask worker runs several tasks in one at a time."""

    def __init__(self) -> None:
        self._lock, self._tasks, self._stack = threading.Lock(), 0, ExitStack()

    def enter(self) -> None:
        with self._lock:
            self._tasks += 1
            if self._tasks == 1:
                self._stack.enter_context(warnings.catch_warnings())
                self._show, warnings.showwarning = warnings.showwarning, self._note
                warnings.simplefilter("always")  # the caller's filters decide

    def leave(self) -> None:
        with self._lock:
            self._tasks -= 1
            if not self._tasks:
                self._stack.close()

    def _note(
        self,
        message: Any,
        category: Any,
        filename: str,
        lineno: int,
        file: Any = None,
        line: Any = None,
    ) -> None:
        if (caught := _CAUGHT.get()) is None:
            self._show(message, category, filename, lineno, file, line)
        elif (raised := Raised(str(message), category, filename, lineno)) not in caught:
            caught.append(raised)


_CATCHER = _Catcher()


@contextmanager
def caught_warnings() -> Iterator[list[Raised]]:
    """Collect the distinct warnings of this thread."""
    caught: list[Raised] = []
    token = _CAUGHT.set(caught)
    _CATCHER.enter()
    try:
        yield caught
    finally:
        _CATCHER.leave()
        _CAUGHT.reset(token)


def raise_again(caught: list[Raised]) -> None:
    """Give each distinct warning here, as if from the module that gave it there."""
    if not caught:
        return
    modules = {getattr(m, "__dict__", {}).get("__file__"): n for n, m in list(sys.modules.items())}
    for text, category, filename, line in dict.fromkeys(caught):
        try:
            message = category(text)
        except TypeError:  # a class that is not made from its text
            message = UserWarning(f"{category.__name__}: {text}")
        warnings.warn_explicit(
            message, type(message), filename, line, modules.get(filename, filename)
        )
