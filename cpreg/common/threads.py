"""How many threads a fit may use: all cores, unless it is one of many fits that run at once."""

import os
from contextvars import ContextVar

CROWDED: ContextVar[bool] = ContextVar("crowded", default=False)
_CAPS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS")  # joblib and Dask set these in their workers


def available_threads() -> int:
    """The default number of threads. It respects a container's quota and the process's affinity."""
    if CROWDED.get():
        return 1
    import joblib

    caps = [int(cap) for name in _CAPS if (cap := os.environ.get(name, "")).isdecimal()]
    return max(min([joblib.cpu_count(), *caps]), 1)
