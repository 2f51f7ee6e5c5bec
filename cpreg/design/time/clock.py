"""`trend()`, `season()` and `lag()`: the terms that depend on the rows' times."""

from dataclasses import dataclass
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
    dates: Ints | None = None  # where rows share times: each row's date, counted from 0
    units: Ints | None = None  # in a panel: each row's unit

    def __len__(self) -> int:
        return len(self.times) + (0 if self.ahead is None else len(self.ahead))

    def until(self, steps: int) -> "Clock":
        """The clock with only the first `steps` later rows."""
        ahead = self.ahead[:steps] if steps and self.ahead is not None else None
        dates, units = (
            None if own is None else own[: len(self.times) + steps]
            for own in (self.dates, self.units)
        )
        return Clock(self.times, ahead, self.skipped, dates, units)

    @cached_property
    def _first_rows(self) -> Ints:
        """The first row of each date."""
        return np.flatnonzero(np.diff(self._date_numbers, prepend=-1))

    @cached_property
    def _date_numbers(self) -> Ints:
        return np.arange(len(self)) if self.dates is None else self.dates

    @cached_property
    def _spacing(self) -> Spacing:
        first = self._first_rows[self._first_rows < len(self.times)]
        if first.size < 2:
            raise CpregError("Too few rows: trend() and season() need two times to find the step.")
        return Spacing(self.times if self.dates is None else self.times[first])

    @cached_property
    def _labels(self) -> pd.Index:
        """The time of each date, past and later."""
        times, n = self._spacing.times, len(self.times)
        if self.ahead is None:
            return times
        ahead = self.ahead[self._first_rows[len(times) :] - n]
        ahead = self._spacing.assumed(len(ahead)) if ahead.hasnans else ahead
        zone = getattr(times, "tz", None)
        return times.append(ahead if zone is None else ahead.tz_convert(zone))

    def _by_row(self, by_date: Any) -> Any:
        return np.repeat(np.asarray(by_date), np.diff(self._first_rows, append=len(self)))

    @cached_property
    def places(self) -> Ints:
        """Each row's time in the steps that lags count, from 0."""
        even = self.ahead is None and isinstance(self.times, pd.RangeIndex)
        if even or np.count_nonzero(self._first_rows < len(self.times)) < 2:
            return self._date_numbers
        steps = self._spacing.steps_of_lags(self._labels, self.skipped)
        return np.asarray(self._by_row(np.append(0, steps.cumsum())))

    def gaps(self) -> Ints:
        """The rows that follow a gap which lags do not pass over."""
        return np.flatnonzero(np.diff(self.places) > 1) + 1

    def gap_in_words(self, row: int) -> str:
        """The times on either side of the gap before a row."""
        date = self._first_rows.searchsorted(row)
        return f"The times jump from {self._labels[date - 1]} to {self._labels[date]}"

    def _at_lag(self, places: Ints, lag: int) -> Ints:
        units = np.zeros(1, np.int64) if self.units is None else self.units
        cells = places * (count := units.max(initial=0) + 1) + units
        return np.asarray(pd.Index(cells).get_indexer(cells - lag * count))

    def earlier(self, lag: int) -> Ints:
        """For each row, the one of its unit that is `lag` steps before it; -1 for none.

        A forecast cannot drop a row, so its lags count rows where they would fall into a gap.
        """
        rows = self._at_lag(self.places, lag := min(lag, int(self.places.max(initial=0)) + 1))
        if self.ahead is not None and self.skipped is None and self.gaps().size:
            future = slice(len(self.times), None)
            by_rows = self._at_lag(self._date_numbers, lag)[future]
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
        return pd.Series(self._by_row(self._spacing.elapsed(self._labels)))

    def season(self, period: Any = None) -> pd.Series:
        """Each row's month, quarter, weekday or hour; or its place in a period of steps."""
        if period is None:
            codes, names = self._calendar_season()
        else:
            period = check_whole("The period of season()", period, 2, 10_000)
            steps = self._spacing.steps_of_season(period, self._labels, self.skipped)
            codes, names = np.append(0, steps.cumsum()) % period, list(range(1, period + 1))
        return pd.Series(pd.Categorical.from_codes(self._by_row(codes).astype(int), names))

    def _calendar_season(self) -> tuple[Any, list[Any]]:
        times, span = self._labels, self._spacing.span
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
        if span > 20 * DAY / 24:
            return self._spacing.unjittered(times, DAY).day_of_week, _WEEKDAYS
        return self._spacing.unjittered(times, DAY / 24).hour, _HOURS
