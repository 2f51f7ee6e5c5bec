"""The budget of time for an exact search, and what happens when a search would exceed it.

Time is estimated from the number of fits and never measured, so that every machine gives the same
result.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LISTENER: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)

AFFORDABLE = 10.0  # estimated seconds; a longer search counts as slow


class TooSlow(Exception):
    """Raised to abandon a search. Its message is the reason."""


def seconds(fits: float, width: int) -> float:
    """Roughly how long so many segment fits of `width` columns take."""
    return fits * (4 + 0.3 * width**2) * 1e-9


@contextmanager
def when_slow(listener: Callable[[str], None]) -> Iterator[None]:
    """Within this context, `listener` is told why a search is slow. It may raise `TooSlow`."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def give_up(reason: str) -> None:
    """A listener that abandons the search at once."""
    raise TooSlow(reason)


def is_slow(reason: str) -> None:
    """Tell the listener, if there is one."""
    if (listener := _LISTENER.get()) is not None:
        listener(reason)
