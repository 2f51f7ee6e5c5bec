"""A progress bar that appears only once work has proved long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from cpreg.common.errors import CpregError

Progress = bool | str
_PATIENCE = 1.0  # seconds before "auto" shows a bar


def check_progress(progress: object) -> Progress:
    """The `progress` argument, checked."""
    if isinstance(progress, bool | str) and progress in (True, False, "auto"):
        return progress
    raise CpregError(f"progress must be True, False or 'auto', not {progress!r}.")


def _watched() -> bool:
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


@contextmanager
def progress_bar(progress: Progress, label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function to be called with the amount of work done so far."""
    began = time.monotonic()
    bar: Any = None

    def report(done: int) -> None:
        nonlocal bar
        if bar is None:
            overdue = progress == "auto" and time.monotonic() - began > _PATIENCE
            if not (progress is True or (overdue and done < total and _watched())):
                return
            from tqdm import tqdm

            bar = tqdm(total=total, desc=label, initial=done, leave=False)
        bar.update(done - bar.n)

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()
