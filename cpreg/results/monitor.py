"""The result of `monitor`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats, Ints
from cpreg.design.new_rows.monitor_feed import Feed
from cpreg.results.keywords import members_check_keywords
from cpreg.results.summary import ShownAsSummary, Summary, spelt

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Follow = Callable[[Floats, Floats, Floats, Floats], tuple[Floats, Floats, Floats]]


class _Stretch(NamedTuple):
    """The rows of one update. Each monitor shares those of the earlier ones, and copies none."""

    before: Any  # the stretch of the update before, or None
    positions: Ints
    times: pd.Index
    values: Floats
    boundary: Floats


@members_check_keywords
class Monitor(ShownAsSummary):
    """What `monitor` returns. It never changes: `update` gives a new one."""

    def __init__(self, feed: Feed, follow: Follow, alpha: float, notes: list[str]) -> None:
        self._feed, self._follow, self._alpha, self._notes = feed, follow, alpha, notes
        self._sums, none = np.zeros(len(feed.design.terms) + 2), np.zeros(0)
        self._stretch = _Stretch(None, np.zeros(0, np.int64), feed.recent[:0], none, none)
        self._alarm: tuple[int, Any, float] | None = None

    def update(self, new_rows: Any) -> "Monitor":
        """The monitor after one or more later rows. The alarm is the same however they are fed.

        A row may also be a dict, a row of a frame or, if the formula needs no more, a number.
        """
        later = object.__new__(Monitor)
        vars(later).update(vars(self))
        later._feed, rows = self._feed.read(new_rows)
        values, boundary, later._sums = self._follow(self._sums, rows.x, rows.y, rows.weights)
        later._stretch = _Stretch(self._stretch, rows.positions, rows.times, values, boundary)
        if self._alarm is None and (beyond := np.abs(values) > boundary).any():
            first = int(beyond.argmax())
            later._alarm = int(rows.positions[first]), rows.times[first], float(values[first])
        return later

    def _whole(self) -> _Stretch:
        parts, stretch = [], self._stretch
        while stretch is not None:
            parts.append(stretch[1:])
            stretch = stretch.before
        positions, times, *rest = zip(*parts[::-1], strict=True)
        labels = times[-1][:0].append([part for part in times if len(part)])
        return _Stretch(None, np.concatenate(positions), labels, *map(np.concatenate, rest))

    def __getstate__(self) -> dict[str, Any]:
        """A chain of thousands of stretches would be too deep to copy."""
        return {**vars(self), "_stretch": self._whole()}

    @property
    def formula(self) -> str:
        """The formula as given."""
        return self._feed.design.formula

    @property
    def alarm(self) -> int | None:
        """The position of the first row beyond the boundary, counted from the history's first."""
        return None if self._alarm is None else self._alarm[0]

    @property
    def alarm_time(self) -> Any:
        """The time of that row, or None. The break itself came earlier."""
        return None if self._alarm is None else self._alarm[1]

    @property
    def process(self) -> pd.DataFrame:
        """`position, time, value, boundary`: the scaled sum of the new rows' errors so far."""
        columns = ("position", "time", "value", "boundary")
        return pd.DataFrame(dict(zip(columns, self._whole()[1:], strict=True)))

    def summary(self) -> Summary:
        """The state in words."""
        design, feed = self._feed.design, self._feed
        heading = [
            f"Monitoring: {design.formula}",
            f"A history of {len(design.y):,} rows to {spelt(design.times[-1:])[0]}, and "
            f"{feed.count:,} since",
        ]
        state = "No alarm."
        if self._alarm is not None:
            position, time, value = self._alarm
            state = (
                f"Alarm at {spelt(pd.Index([time]))[0]} (position {position}): "
                f"{design.response} has run {'above' if value > 0 else 'below'} what the history's "
                "model predicts."
            )
        chance = (
            f"If the model holds, the chance of ever having one is at most {100 * self._alpha:g}%."
        )
        return Summary(heading, [], [f"{state} {chance}", *self._notes])

    def plot(self) -> "Figure":
        """The process between its boundaries, and the alarm."""
        from cpreg.results.plots.processes import plot_monitor

        return plot_monitor(self.formula, self.process, self._alpha, self.alarm)
