"""`trend()`, `season()` and `lag()`: the terms that depend on the rows' times."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Ints
from cpreg.common.errors import CpregError, check_whole
from cpreg.design.time.spacing import DAY, Spacing

_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_QUARTERS = ["Q1", "Q2", "Q3", "Q4"]
_WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
_HOURS = [f"{hour}h" for hour in range(24)]


@dataclass(frozen=True)
class Clock:
    """The times of the data's rows and of any later rows. The step comes from the data's.

    The later rows are those of a forecast, or with `skipped` the observed ones of a monitor.
    """

    times: pd.Index
    ahead: pd.Index | None = None  # where these are missing, they go on at the usual step
    skipped: int | None = None  # the rows that a monitor has left out before `ahead`

    def __len__(self) -> int:
        return len(self.times) + (0 if self.ahead is None else len(self.ahead))

    def until(self, steps: int) -> "Clock":
        """The clock with only the first `steps` later rows."""
        return replace(self, ahead=self.ahead[:steps] if steps and self.ahead is not None else None)

    @cached_property
    def _spacing(self) -> Spacing:
        if len(self.times) < 2:
            raise CpregError("Too few rows: trend() and season() need two times to find the step.")
        return Spacing(self.times)

    @cached_property
    def labels(self) -> pd.Index:
        """The times of all rows."""
        if self.ahead is None:
            return self.times
        ahead = self._spacing.assumed(len(self.ahead)) if self.ahead.hasnans else self.ahead
        zone = getattr(self.times, "tz", None)
        return self.times.append(ahead if zone is None else ahead.tz_convert(zone))

    @cached_property
    def places(self) -> Ints:
        """Each row's time in the steps that lags count, from 0."""
        if len(self.times) < 2 or (self.ahead is None and isinstance(self.times, pd.RangeIndex)):
            return np.arange(len(self))
        return np.append(0, self._spacing.steps_of_lags(self.labels, self.skipped).cumsum())

    def gaps(self) -> Ints:
        """The rows that follow a gap which lags do not pass over."""
        return np.flatnonzero(np.diff(self.places) > 1) + 1

    def labels_around(self, row: int) -> tuple[Any, Any]:
        """The time before that of a row, and the row's own."""
        return self.labels[row - 1], self.labels[row]

    def _cells(self, places: Ints) -> Ints:
        """What tells rows apart, given their places."""
        return places

    def _consecutive(self) -> Ints:
        """The places that the rows would have if there were no gaps."""
        return np.arange(len(self))

    def _at_lag(self, places: Ints, lag: int) -> Ints:
        return np.asarray(pd.Index(self._cells(places)).get_indexer(self._cells(places - lag)))

    def earlier(self, lag: int) -> Ints:
        """For each row, the one that is `lag` steps before it; -1 for none.

        A forecast cannot drop a row, so its lags count rows where they would fall into a gap.
        """
        rows = self._at_lag(self.places, lag := min(lag, int(self.places.max(initial=0)) + 1))
        if self.ahead is not None and self.skipped is None and self.gaps().size:
            future = slice(len(self.times), None)
            by_rows = self._at_lag(self._consecutive(), lag)[future]
            rows[future] = np.where(rows[future] < 0, by_rows, rows[future])
        return rows

    def lag(self, values: Any, k: int = 1) -> pd.Series:
        """`values`, `k` steps earlier."""
        series, k = pd.Series(values), check_whole("The k of lag(x, k)", k)
        if len(series) != len(self):
            raise CpregError("The x of lag(x, k) must have a value for each row.")
        return series.reset_index(drop=True).reindex(self.earlier(k)).set_axis(series.index)

    def trend(self) -> pd.Series:
        """The time since the first row, in units of the usual step."""
        return pd.Series(self._spacing.elapsed(self.labels))

    def season(self, period: Any = None) -> pd.Series:
        """Each row's month, quarter, weekday or hour; or its place in a period of steps."""
        if period is None:
            codes, names = self._calendar_season()
        else:
            period = check_whole("The period of season()", period, 2, 10_000)
            steps = self._spacing.steps_of_season(period, self.labels, self.skipped)
            codes, names = np.append(0, steps.cumsum()) % period, list(range(1, period + 1))
        return pd.Series(pd.Categorical.from_codes(np.asarray(codes, int), names))

    def _calendar_season(self) -> tuple[Any, list[Any]]:
        times, span = self.labels, self._spacing.span
        if count := self._spacing.per_year:
            names = {4: _QUARTERS, 12: _MONTHS}.get(count, list(range(1, count + 1)))
            return self._spacing.part_of_year(times), list(names)
        if span is None or span > 300 * DAY:
            found = "are a year or more apart" if span else "are not dates"
            raise CpregError(
                f"season() cannot tell the season, since the times {found}. Name the dates with "
                "time=, or give the period in rows, as in season(12)."
            )
        if 80 * DAY < span < 100 * DAY:
            return times.quarter - 1, _QUARTERS
        if span >= 7 * DAY:
            return times.month - 1, _MONTHS
        return (times.day_of_week, _WEEKDAYS) if span > 20 * DAY / 24 else (times.hour, _HOURS)
