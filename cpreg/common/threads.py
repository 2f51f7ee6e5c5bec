"""How many threads a fit may use: all cores, unless it is one of many fits that run at once."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

Result = TypeVar("Result")

MANY_ROWS = 50_000  # rows above which one pass over them is worth a thread
IN_WORKER: ContextVar[bool] = ContextVar("crowded", default=False)
_CAPS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS")  # joblib and Dask set these in their workers


def available_threads() -> int:
    """The default number of threads. It respects a container's quota and the process's affinity."""
    if IN_WORKER.get():
        return 1
    import joblib

    caps = [int(cap) for name in _CAPS if (cap := os.environ.get(name, "")).isdecimal()]
    return max(min([joblib.cpu_count(), *caps]), 1)


def side_by_side(
    jobs: Sequence[Callable[[Callable[..., None]], Result]], report: Callable[..., None]
) -> list[Result]:
    """Run jobs of similar length in parallel, if threads are available.

    Each job is given a progress callback. The first job gets `report`; the others get one that
    cancels them once the first has failed or been interrupted.
    """
    abandoned = threading.Event()

    def listen(*_: object) -> None:
        if abandoned.is_set():
            raise CancelledError

    if len(jobs) == 1 or (threads := available_threads()) == 1:
        return [job(listen if i else report) for i, job in enumerate(jobs)]
    with ThreadPoolExecutor(threads - 1) as pool:
        try:
            others = [pool.submit(job, listen) for job in jobs[1:]]
            return [jobs[0](report), *(other.result() for other in others)]
        finally:
            abandoned.set()


def in_threads(
    work: Callable[[Any], Result], items: Sequence[Any], pays: bool = True
) -> list[Result]:
    """`work` on each item, in as many threads as there are. Each piece should be short."""
    if not pays or len(items) < 2 or (threads := available_threads()) == 1:
        return list(map(work, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))
