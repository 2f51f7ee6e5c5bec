"""How many threads a fit may use: all cores, unless it is one of many fits that run at once."""

import os
from contextvars import ContextVar

CROWDED: ContextVar[bool] = ContextVar("crowded", default=False)


def available_threads() -> int:
    """The default number of threads."""
    if CROWDED.get():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
