"""Running tasks in parallel: joblib, on whichever backend is active."""

import os
import platform
import threading
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from itertools import islice
from typing import Any, TypeVar

from cpreg.common.errors import (
    CpregError,
    CpregWarning,
    held_warnings,
    is_number,
    most_serious,
    warn,
)
from cpreg.common.progress import Progress, progress_bar
from cpreg.common.threads import IN_WORKER
from cpreg.workflows.worker_warnings import Raised, caught_warnings, raise_again

Result = TypeVar("Result")


def check_jobs(n_jobs: Any) -> int | None:
    """`n_jobs` as joblib takes it."""
    if n_jobs is None:
        return None
    if not is_number(n_jobs) or n_jobs != int(n_jobs) or n_jobs == 0:
        raise CpregError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}.")
    return int(n_jobs)


def _place() -> tuple[str, int, int]:
    """The machine, the process and the thread."""
    return platform.node(), os.getpid(), threading.get_ident()


def _attempt(
    work: Callable[..., Result], task: tuple[Any, ...], caller: tuple[str, int, int]
) -> tuple[Result, list[CpregWarning], list[Raised]]:
    here = _place()
    token = IN_WORKER.set(here != caller or IN_WORKER.get())
    # In the caller's own process, other libraries' warnings reach its filters by themselves.
    relay: Any = caught_warnings() if here[:2] != caller[:2] else nullcontext([])
    try:
        with relay as others, held_warnings() as messages:
            return work(*task), messages, others
    finally:
        IN_WORKER.reset(token)


def run_tasks(
    work: Callable[..., Result],
    tasks: Iterable[tuple[Any, ...]],
    count: int,
    n_jobs: Any,
    progress: Progress,
    label: str,
) -> list[Result]:
    """`work(*task)` for each of `count` tasks, in order. Their warnings are given as one."""
    import joblib

    n_jobs = check_jobs(n_jobs)
    backend = joblib.parallel.get_active_backend()[0]
    streams = backend.supports_return_generator
    caller = _place()
    calls = (joblib.delayed(_attempt)(work, task, caller) for task in tasks)
    results, messages, others = [], [], []
    with (
        joblib.Parallel(n_jobs, return_as="generator" if streams else "list") as parallel,
        progress_bar(progress, label, count) as report,
    ):
        # A backend that cannot hand results over as they come gets its work in rounds.
        step = count if streams else max(8 * backend.effective_n_jobs(parallel.n_jobs), count // 20)
        for _ in range(0, count, max(step, 1)):
            for result, said, raised in parallel(islice(calls, step)):
                results.append(result)
                messages += said
                others += raised
                report(len(results))
    raise_again(others)
    if messages:
        first, others_count = most_serious(messages), len(set(map(str, messages))) - 1
        warn(f"{first}" + f" ({others_count} more warnings.)" * bool(others_count), type(first))
    return results
