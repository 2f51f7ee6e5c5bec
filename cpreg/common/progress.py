"""A progress bar that appears only once work has proved long."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from cpreg.common.errors import CpregError

Progress = bool | str
_PATIENCE = 1.0  # seconds before "auto" shows a bar
_TICK = 1.0  # seconds between updates of the elapsed time


class _Timer:
    """A line with the elapsed time, which a thread of its own shows while there is no bar."""

    def __init__(self, label: str) -> None:
        self._label, self._began = label, time.monotonic()
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._n_bars = 0
        self._line: Any = None

    def run(self) -> None:
        """Update the line until `end` is called."""
        self._ended.wait(_PATIENCE)
        while not self._ended.wait(_TICK):
            from tqdm import tqdm

            with self._lock:
                if self._n_bars or self._ended.is_set():
                    continue
                text = f"{self._label}: {tqdm.format_interval(time.monotonic() - self._began)}"
                if self._line is None:
                    self._line = tqdm(desc=text, bar_format="{desc}", leave=False)
                else:
                    self._line.set_description_str(text)

    def count_bars(self, change: int) -> None:
        """Note that a bar opens (1) or has closed (-1), and clear the line."""
        with self._lock:
            self._n_bars += change
            if self._line is not None:
                self._line.close()
                self._line = None

    def end(self) -> None:
        """Stop, and clear the line."""
        self._ended.set()
        self.count_bars(0)


_TIMER: ContextVar[_Timer | None] = ContextVar("timer", default=None)


def check_progress(progress: object) -> Progress:
    """The `progress` argument, checked."""
    if isinstance(progress, bool | str) and progress in (True, False, "auto"):
        return progress
    raise CpregError(f"progress must be True, False or 'auto', not {progress!r}.")


def _watched() -> bool:
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


@contextmanager
def time_shown(progress: Progress, label: str) -> Iterator[None]:
    """Show the elapsed time during long work that has no bar, such as compiling."""
    # Another program's console, such as R's, may not allow a second thread to write to it.
    own_console = sys.stderr is sys.__stderr__ or "ipykernel" in sys.modules
    if not (progress and own_console and _watched()):
        yield
        return
    timer = _Timer(label)
    threading.Thread(target=timer.run, daemon=True).start()
    token = _TIMER.set(timer)
    try:
        yield
    finally:
        _TIMER.reset(token)
        timer.end()


@contextmanager
def progress_bar(progress: Progress, label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function to be called with the amount of work done so far."""
    began, timer = time.monotonic(), _TIMER.get()
    bar: Any = None

    def report(done: int) -> None:
        nonlocal bar
        if bar is None:
            overdue = progress == "auto" and time.monotonic() - began > _PATIENCE
            if not (progress is True or (overdue and done < total and _watched())):
                return
            from tqdm import tqdm

            if timer is not None:
                timer.count_bars(1)
            bar = tqdm(total=total, desc=label, initial=done, leave=False)
        bar.update(done - bar.n)

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()
            if timer is not None:
                timer.count_bars(-1)
