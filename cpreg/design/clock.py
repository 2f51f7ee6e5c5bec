"""`trend()` and `season()`: regressors that come from the rows' times."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import CpregError, check_whole
from cpreg.design.calendar import in_zone, rows_ahead

_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_QUARTERS = ["Q1", "Q2", "Q3", "Q4"]
_WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
_HOURS = [f"{hour}h" for hour in range(24)]
_DAY = pd.Timedelta(days=1)


def _usual(gaps: Any) -> Any:
    """The lower median, which is one of the gaps."""
    return np.sort(gaps)[(len(gaps) - 1) // 2]


def _as_dates(times: pd.Index) -> Any:
    """The times as naive local timestamps; None if they are neither dates nor periods."""
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp()
    return times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else None


def _months(dates: pd.DatetimeIndex) -> Floats:
    return np.asarray(12.0 * dates.year + dates.month - 1)


@dataclass(frozen=True)
class Clock:
    """The times of the data's rows and of any future rows. The step comes from the data's."""

    times: pd.Index
    ahead: pd.Index | None = None  # where these are missing, they go on at the usual step
    skipped: int | None = None  # rows omitted before `ahead`, if known and `ahead` has no gaps

    def __len__(self) -> int:
        return len(self.times) + (0 if self.ahead is None else len(self.ahead))

    def until(self, steps: int) -> "Clock":
        """The clock with only the first `steps` future rows."""
        return replace(self, ahead=self.ahead[:steps] if steps and self.ahead is not None else None)

    def earlier(self, lag: int) -> Ints:
        """For each row, the one that is `lag` dates before it; -1 for none."""
        return (np.arange(len(self)) - min(lag, len(self))).clip(min=-1)

    def functions(self) -> dict[str, Any]:
        """The formula functions that this clock overrides, by name."""
        return {}

    @cached_property
    def _span(self) -> pd.Timedelta | None:
        """The median step between dates; None if the times are not dates."""
        dates = _as_dates(self.times)
        return None if dates is None else pd.Timedelta(_usual(np.diff(dates.to_numpy())))

    @cached_property
    def _monthly(self) -> bool:
        """Whether the dates fall on about one day of the month, so that time counts in months."""
        if not isinstance(self.times, pd.DatetimeIndex) or self._span < 27 * _DAY:
            return False
        return bool(np.ptp(self.times.day) <= 6 and np.diff(_months(self.times)).min() > 0)

    @cached_property
    def _per_year(self) -> int | None:
        """The steps per year, if the times are decimal years such as 1983.25, perhaps rounded."""
        if self.times.dtype.kind != "f":
            return None
        times = self.times.to_numpy(float)
        count = round(1 / _usual(np.diff(times)))
        ticks = (times - times[0]) * count
        return count if count > 1 and np.abs(ticks - ticks.round()).max() < 0.1 else None

    def _ticks(self, times: pd.Index) -> Floats:
        """The time since the first row, in a uniform unit such as periods, months or seconds."""
        first = self.times[:1]
        if isinstance(times, pd.PeriodIndex):
            return np.asarray(times.asi8 - first.asi8, float)
        if self._monthly:
            return _months(times) - _months(first)
        if self._span is not None and self._span >= _DAY:  # ignore summer time in daily steps
            times, first = _as_dates(times), _as_dates(first)
        if times.dtype.kind in "mM":
            return np.asarray((times - first[0]) / pd.Timedelta(seconds=1), float)
        elapsed = np.asarray(times - first[0], float)
        return (elapsed * self._per_year).round() if self._per_year else elapsed

    def _next(self, count: int) -> pd.Index:
        """Times at the usual step, without the weekdays and hours that the data always skips."""
        times, steps = self.times, np.arange(1, count + 1)
        if isinstance(times, pd.PeriodIndex):
            ordinals = times.asi8[-1] + _usual(np.diff(times.asi8)) * steps
            return pd.PeriodIndex.from_ordinals(ordinals, freq=times.freq)
        if self._span is None:
            step = 1 / self._per_year if self._per_year else _usual(np.diff(times.to_numpy()))
            return times[[-1] * count] + step * steps
        dates = _as_dates(times)
        if self._monthly:
            months = _months(dates)[-1] + _usual(np.diff(_months(dates))) * steps - 12 * 1970
            later = pd.DatetimeIndex(months.astype(int).astype("datetime64[M]"))
        else:
            later = dates[-1] + self._span * pd.RangeIndex(1, count + 1)
            if self._span <= _DAY and dates[-1] - dates[0] >= 14 * _DAY:
                later = self._skipping(dates, count)
        return in_zone(later, times.tz)

    def _skipping(self, dates: pd.DatetimeIndex, count: int) -> pd.DatetimeIndex:
        def slots(some: pd.DatetimeIndex) -> Any:
            return 24 * some.day_of_week + some.hour * (self._span < _DAY)

        seen, found, last = np.unique(slots(dates)), dates[:0], dates[-1]
        while len(found) < count:
            batch = last + self._span * pd.RangeIndex(1, max(count, 10_000) + 1)
            found, last = found.append(batch[np.isin(slots(batch), seen)]), batch[-1]
        return found[:count]

    @cached_property
    def _all(self) -> pd.Index:
        if len(self.times) < 2:
            raise CpregError("Too few rows: trend() and season() need two times to find the step.")
        if self.ahead is None:
            return self.times
        ahead = self._next(len(self.ahead)) if self.ahead.hasnans else self.ahead
        zone = getattr(self.times, "tz", None)
        return self.times.append(ahead if zone is None else ahead.tz_convert(zone))

    def _decoded(self) -> "Clock":
        """The clock in decimal years, if times are quarters (1990.2, 19902) or months (1990.02)."""
        if self.times.dtype.kind not in "if" or len(self.times) < 5:
            return self
        for unit, base, count in ((1, 10, 4), (10, 10, 4), (1, 100, 12)):
            codes = self.times.to_numpy(float) * base / unit
            if not 1000 * base <= codes[0] <= codes[-1] < 3000 * base:
                continue
            whole = np.abs(codes - codes.round()).max() < 1e-6
            if whole and set((codes.round() % base).tolist()) == set(range(1, count + 1)):
                both = self.times if self.ahead is None else self.times.append(self.ahead)
                years, parts = np.divmod((both.to_numpy(float) * base / unit).round(), base)
                decoded, n = pd.Index(years + (parts - 1) / count), len(self.times)
                return Clock(decoded[:n], None if self.ahead is None else decoded[n:])
        return self

    def trend(self) -> pd.Series:
        """The time since the first row, in units of the usual step."""
        clock = self._decoded()
        ticks = clock._ticks(clock._all)
        return pd.Series(ticks / _usual(np.diff(ticks[: len(self.times)])))

    def season(self, period: Any = None) -> pd.Series:
        """Each row's month, quarter, weekday or hour; or its place in a period of rows."""
        if period is None:
            clock = self._decoded()
            codes, names = clock._calendar_season(clock._all)
        else:
            period = check_whole("The period of season()", period, 2, 10_000)
            rows = np.arange(len(self.times))
            if self.ahead is not None and self.skipped is not None:
                counted = np.append(rows, rows.size + self.skipped + np.arange(len(self.ahead)))
                elapsed = self.trend().to_numpy().round().astype(int)  # counts the gaps too
                rows = elapsed if np.array_equal(elapsed[: rows.size], rows) else counted
            elif self.ahead is not None:
                rows = np.append(rows, rows[-1] + rows_ahead(self.times, self.ahead))
            codes, names = rows % period, list(range(1, period + 1))
        return pd.Series(pd.Categorical.from_codes(np.asarray(codes, int), names))

    def _calendar_season(self, times: pd.Index) -> tuple[Any, list[Any]]:
        if count := self._per_year:
            names = {4: _QUARTERS, 12: _MONTHS}.get(count, list(range(1, count + 1)))
            first = np.floor(self.times[0] * count + 0.1)
            return (first + self._ticks(times)) % count, list(names)
        if (span := self._span) is None or span > 300 * _DAY:
            found = "are a year or more apart" if span else "are not dates"
            raise CpregError(
                f"season() cannot tell the season, since the times {found}. Name the dates with "
                "time=, or give the period in rows, as in season(12)."
            )
        if 80 * _DAY < span < 100 * _DAY:
            return times.quarter - 1, _QUARTERS
        if span >= 7 * _DAY:
            return times.month - 1, _MONTHS
        return (times.day_of_week, _WEEKDAYS) if span > 20 * _DAY / 24 else (times.hour, _HOURS)
