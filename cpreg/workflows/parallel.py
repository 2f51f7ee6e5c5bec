"""The one way in which work is spread: joblib, on whichever backend is active."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any, TypeVar

from cpreg.errors import CpregError, held_warnings, is_number, warn
from cpreg.progress import Progress, progress_bar
from cpreg.threads import CROWDED

Result = TypeVar("Result")


def check_jobs(n_jobs: Any) -> int:
    """`n_jobs` as joblib takes it."""
    if not is_number(n_jobs) or n_jobs != int(n_jobs) or n_jobs == 0:
        raise CpregError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}.")
    return int(n_jobs)


def _attempt(
    work: Callable[..., Result], task: tuple[Any, ...], crowded: bool
) -> tuple[Result, list[str]]:
    token = CROWDED.set(crowded or CROWDED.get())
    try:
        with held_warnings() as messages:
            return work(*task), messages
    finally:
        CROWDED.reset(token)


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
    workers = joblib.effective_n_jobs(n_jobs)
    calls = (joblib.delayed(_attempt)(work, task, workers > 1) for task in tasks)
    results, messages = [], []
    with (
        joblib.Parallel(n_jobs, return_as="generator" if streams else "list") as parallel,
        progress_bar(progress, label, count) as report,
    ):
        # A backend that cannot hand results over as they come gets its work in rounds.
        step = count if streams else max(8 * workers, count // 20)
        for _ in range(0, count, max(step, 1)):
            for result, said in parallel(islice(calls, step)):
                results.append(result)
                messages += said
                report(len(results))
    if distinct := list(dict.fromkeys(messages)):
        warn(distinct[0] + (f" ({len(distinct) - 1} more warnings.)" if distinct[1:] else ""))
    return results
