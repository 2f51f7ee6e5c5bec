"""How a series' times are spaced: their usual step, their gaps, and the times that follow.

Seasons, lags, forecasts and plots all count steps here, so that they treat a gap alike. The steps
of a series are those of its *grid*: the times at the usual step, without the weekdays and the hours
of the day that the series never has. A *gap* is a time of the grid that has no row.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.design.time.calendar import in_zone, next_times, rows_ahead
from cpreg.design.time.labels import counts_rows
from cpreg.design.time.opening_hours import OpeningHours

DAY = pd.Timedelta(days=1)
_DAY_SECONDS = 86_400.0
_JITTER = 0.2  # of a step. A weekly figure that a holiday moves by a day is still on its grid.
_ON_GRID = 0.9  # the share of the steps that must be whole for the times to have a grid
_LONGEST_HOLIDAY = 9  # working days; exchanges close for up to that many at the lunar new year
_MONTH_ANCHORS = (pd.offsets.MonthEnd, pd.offsets.BMonthEnd, pd.offsets.BMonthBegin)


def _lower_median(values: Any) -> Any:
    return np.sort(values)[(len(values) - 1) // 2]


def _as_dates(times: pd.Index) -> Any:
    """The times as naive local timestamps; None if they are neither dates nor periods."""
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp()
    return times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else None


class _Code(NamedTuple):
    """Numbers such as 1990.2, 19902 or 1990.02, whose last digits are a quarter or a month."""

    year: int  # what a year adds to the number
    base: int  # 10 if the quarter or month has one digit, and 100 if it has two
    per_year: int

    def split(self, times: pd.Index) -> tuple[Floats, Floats]:
        """The years, and the quarters or months from 1."""
        return np.divmod((times.to_numpy(float) * self.base / self.year).round(), self.base)


@dataclass(frozen=True)
class Spacing:
    """The spacing of two or more distinct times in order.

    The methods that take `labels` want these times, with or without later ones after them.
    """

    times: pd.Index

    @cached_property
    def span(self) -> pd.Timedelta | None:
        """The median step between dates; None if the times are not dates."""
        dates = _as_dates(self.times)
        return None if dates is None else pd.Timedelta(_lower_median(np.diff(dates.to_numpy())))

    @cached_property
    def _monthly(self) -> bool:
        """Whether the dates fall on about one day of the month, so that time counts in months."""
        times = self.times
        if not isinstance(times, pd.DatetimeIndex) or self.span < 27 * DAY:
            return False
        return bool(np.ptp(times.day) <= 6 and np.diff(12 * times.year + times.month).min() > 0)

    @cached_property
    def _code(self) -> _Code | None:
        if self.times.dtype.kind not in "if" or len(self.times) < 5:
            return None
        for code in (_Code(1, 10, 4), _Code(10, 10, 4), _Code(1, 100, 12)):
            if not 1000 <= self.times[0] / code.year <= self.times[-1] / code.year < 3000:
                continue
            digits = self.times.to_numpy(float) * code.base / code.year
            whole = np.abs(digits - digits.round()).max() < 1e-6
            if whole and set(code.split(self.times)[1]) == set(range(1, code.per_year + 1)):
                return code
        return None

    @cached_property
    def per_year(self) -> int | None:
        """The steps in a year, if the times are numbers such as 1983.25, perhaps rounded."""
        if self._code is not None:
            return self._code.per_year
        if self.times.dtype.kind != "f":
            return None
        times = self.times.to_numpy(float)
        count = round(1 / _lower_median(np.diff(times)))
        ticks = (times - times[0]) * count
        return count if count > 1 and np.abs(ticks - ticks.round()).max() < 0.1 else None

    def part_of_year(self, labels: pd.Index) -> Floats:
        """Each label's place, from 0, among the `per_year` steps of its year."""
        assert self.per_year is not None
        if self._code is not None:
            return self._code.split(labels)[1] - 1
        return (np.floor(self.times[0] * self.per_year + 0.1) + self._ticks(labels)) % self.per_year

    def _ticks(self, labels: pd.Index) -> Floats:
        """The time since the first label, in a uniform unit such as periods, months or seconds."""
        if isinstance(labels, pd.PeriodIndex):
            return np.asarray(labels.asi8 - labels.asi8[0], float)
        if self._monthly or self._code is not None:
            years, parts = self._code.split(labels) if self._code else (labels.year, labels.month)
            counted = np.asarray((self.per_year or 12.0) * years + parts, float)
            return np.asarray(counted - counted[0])
        if self.span is not None and self.span >= DAY:  # ignore summer time in daily steps
            labels = _as_dates(labels)
        if labels.dtype.kind in "mM":
            return np.asarray((labels - labels[0]) / pd.Timedelta(seconds=1), float)
        elapsed = np.asarray(labels - labels[0], float)
        return (elapsed * self.per_year).round() if self.per_year else elapsed

    @cached_property
    def _moves(self) -> Floats:
        """The ticks from each time to the next."""
        return np.diff(self._ticks(self.times))

    def elapsed(self, labels: pd.Index) -> Floats:
        """The time since the first label, in units of the median step."""
        return np.asarray(self._ticks(labels) / _lower_median(self._moves))

    @cached_property
    def _step(self) -> float | None:
        """The ticks in a step of the grid; None if the times lie on no grid.

        Where most times of the grid are absent the median move is longer than a step, so a short
        move is tried as well, and a day for dates that fall on only some weekdays.
        """
        moves, times = self._moves, self.times
        some_days = isinstance(times, pd.DatetimeIndex) and DAY < self.span < 7 * DAY
        daily = [_DAY_SECONDS] if some_days and times.day_of_week.nunique() < 5 else []
        for move in (_lower_median(moves), np.sort(moves)[moves.size // 10], *daily):
            single = np.append(moves[np.abs(moves - move) <= move / 3], move)
            step = float(move if np.mean(single == move) > 0.75 else single.mean())
            counts = moves / step if step > 0 else np.zeros(1)
            if np.mean(np.abs(counts - counts.round().clip(min=1)) <= _JITTER) >= _ON_GRID:
                return step
        return None

    @cached_property
    def _days(self) -> float | None:
        """The days in a step of the grid, if the times are dates or durations but not monthly."""
        if self._step is None or self._monthly:
            return None
        if isinstance(self.times, pd.PeriodIndex):
            return float(self.span / DAY * self._step / _lower_median(self._moves))
        return self._step / _DAY_SECONDS if self.times.dtype.kind in "mM" else None

    def _wall_steps(self, labels: pd.Index) -> Ints:
        """The steps since the first label by the local clock, in which opening hours are set."""
        dates = _as_dates(labels)
        if dates is None or self._days is None:
            return np.append(0, self._elapsed_steps(labels).cumsum())
        return np.asarray((dates - dates[0]) / DAY * round(1 / self._days)).round().astype(np.int64)

    @cached_property
    def _opening_hours(self) -> OpeningHours | None:
        """When the series has rows, if there are weekdays or hours at which it never has any.

        Whole numbers with gaps may be the numbers of days, and are looked at in the same way.
        """
        numbered = self.times.dtype.kind in "iu" and self._step == 1 and not self.per_year
        days = 1.0 if numbered else self._days
        if days is None or not 1 / _DAY_SECONDS <= days <= 1 + _JITTER:
            return None
        if abs(1 / days - (per_day := round(1 / days))) > _JITTER:
            return None
        steps, dates = self._wall_steps(self.times), _as_dates(self.times[:1])
        if dates is None:  # their weekdays are unknown, so it takes three weeks to show closed ones
            return OpeningHours.of(steps, 0, per_day) if steps[-1] >= 21 * per_day else None
        hour = int((dates[0] - dates[0].normalize()) / DAY * per_day + _JITTER * (per_day > 1))
        return OpeningHours.of(steps, dates[0].day_of_week * per_day + hour, per_day)

    def _open_steps(self, labels: pd.Index) -> tuple[Ints, Flags]:
        """The open steps from each label to the next, and whether closed ones lie between."""
        assert self._opening_hours is not None
        wall = self._wall_steps(labels)
        steps = np.diff(self._opening_hours.places(wall))
        return steps.clip(min=1), steps < np.diff(wall)

    @cached_property
    def _hours_move(self) -> bool:
        """Whether most closures are longer than the opening hours explain.

        That happens to local hours that are given in UTC, which summer time moves.
        """
        hours = self._opening_hours
        if hours is None or hours.is_open.shape[1] == 1:
            return False
        steps, closures = self._open_steps(self.times)
        return bool(2 * np.count_nonzero(steps[closures] > 1) > np.count_nonzero(closures))

    def _elapsed_steps(self, labels: pd.Index) -> Ints:
        """The steps from each label to the next, closed weekdays and hours included."""
        assert self._step is not None
        return (np.diff(self._ticks(labels)) / self._step).round().clip(1, 2**31).astype(np.int64)

    def _grid_steps(self, labels: pd.Index) -> Ints:
        if self._opening_hours is None:
            return self._elapsed_steps(labels)
        steps, closures = self._open_steps(labels)
        return np.where(closures & self._hours_move, 1, steps)

    @cached_property
    def _cycle(self) -> int | None:
        """The rows after which the pattern of steps repeats, if it does so at least three times."""
        steps = self._elapsed_steps(self.times)
        long = np.flatnonzero(steps > 1)
        for rows in long[1:32] - long[:1]:
            if 3 * rows <= steps.size and np.array_equal(steps[rows:], steps[:-rows]):
                return int(rows)
        return None

    @property
    def _rolls_over(self) -> bool:
        """Whether the times are weeks or days of a year, such as 202352 and then 202401."""
        if self.times.dtype.kind not in "iu":
            return False
        after = self.times[1:][self._moves > 1].to_numpy()
        return any(
            after.size and 1700 <= self.times[0] // base <= 2300 and (after % base == 1).all()
            for base in (100, 1000)
        )

    @cached_property
    def _counts_rows(self) -> bool:
        """Whether each row counts as one step, although the grid would show gaps."""
        if self._step is None:
            return True
        if (self._grid_steps(self.times) == 1).all():
            return False
        declared = isinstance(self.times, pd.DatetimeIndex) and self.times.freq is not None
        return declared or counts_rows(self.times) or self._rolls_over or self._cycle is not None

    def steps(self, labels: pd.Index, skipped: int | None = None) -> Ints:
        """The steps from each label to the next: 1, or more across a gap.

        `skipped` is the number of rows that were left out between the times and the later labels.
        """
        if not self._counts_rows:
            return self._grid_steps(labels)
        steps, n = np.ones(len(labels) - 1, np.int64), len(self.times)
        if len(labels) > n and skipped is not None:
            steps[n - 1] += skipped
        elif len(labels) > n:
            steps[n - 1 :] = np.diff(rows_ahead(self.times, labels[n:]), prepend=0)
        return steps

    def steps_of_season(self, period: int, labels: pd.Index, skipped: int | None = None) -> Ints:
        """`steps`, with closed times counted too if the period is a day, a week or a year."""
        if self._step is None or counts_rows(self.times):
            return self.steps(labels, skipped)
        if self._days is not None:
            days = period * self._days
            natural = bool(np.isclose(days, [1, 7], rtol=0.01).any() or 364 <= days <= 372)
        elif self._monthly or self.per_year:
            natural = period * self._step == (self.per_year or 12)
        else:
            cycle = self._elapsed_steps(self.times)[: self._cycle or 0].sum()
            natural = period == (7 if self._opening_hours else cycle)
        return self._elapsed_steps(labels) if natural else self.steps(labels, skipped)

    def steps_of_lags(self, labels: pd.Index, skipped: int | None = None) -> Ints:
        """`steps`, without the gaps that a lag passes over.

        Those are the holidays of a series of working days, on which nothing happens, and all gaps
        where most rows follow one, since such times are uneven and not incomplete.
        """
        n, steps = len(self.times), self.steps(labels, skipped)
        if (hours := self._opening_hours) and 5 <= hours.days.sum() < 7:
            holidays = hours.closed_days(self._wall_steps(labels))
            steps = np.where((holidays > 0) & (holidays <= _LONGEST_HOLIDAY), 1, steps)
        return steps if _lower_median(steps[: n - 1]) <= 1 else np.ones_like(steps)

    def unjittered(self, labels: pd.Index, unit: pd.Timedelta) -> pd.Index:
        """The labels, moved a little if that puts 08:59:58 into the hour that it stands for."""
        if not isinstance(labels, pd.DatetimeIndex) or abs(self.span / unit - 1) > _JITTER:
            return labels
        elapsed = np.asarray((_as_dates(labels) - pd.Timestamp(0)) / unit)
        moves = np.diff(elapsed[: len(self.times)])
        shifts = 0.0, min(np.abs(moves - moves.round()).max(), _JITTER)
        floors = [np.floor(elapsed[: len(self.times)] + shift) for shift in shifts]
        misplaced = [np.count_nonzero(np.diff(own) != moves.round()) for own in floors]
        return _as_dates(labels) + unit * shifts[int(np.argmin(misplaced))]

    def following(self, count: int) -> pd.Index:
        """The next `count` times; missing ones if the times lie on no grid."""
        exact = next_times(self.times, count)
        unknown = exact.hasnans and (self._step is None or self._rolls_over)
        return self.assumed(count) if exact.hasnans and not unknown else exact

    def assumed(self, count: int) -> pd.Index:
        """The next `count` times of the grid, or without one those at the median step."""
        times, hours = self.times, self._opening_hours
        steps = np.arange(1, count + 1)
        if hours is not None:
            wall = self._wall_steps(times)
            if self._hours_move:  # so those of the last week go on
                recent = wall[wall > wall[-1] - hours.is_open.size]
                is_open = np.isin(
                    np.arange(hours.is_open.size), (hours.first + recent) % hours.is_open.size
                )
                hours = hours._replace(is_open=is_open)
            steps = hours.steps_at(hours.places(wall[-1:]) + steps) - wall[-1]
        ticks = np.asarray(steps * (self._step or _lower_median(self._moves)), float)
        if isinstance(times, pd.PeriodIndex):
            return pd.PeriodIndex.from_ordinals(times.asi8[-1] + ticks.astype(int), freq=times.freq)
        if times.dtype.kind in "mM":
            return self._later_dates(ticks).as_unit(times.unit)
        if (code := self._code) is not None:
            year, part = code.split(times[-1:])
            years, parts = np.divmod(part - 1 + ticks, code.per_year)
            digits = (year + years) * code.base + parts + 1
            return pd.Index(digits * code.year / code.base).astype(times.dtype)
        return times[[-1] * count] + (ticks / (self.per_year or 1)).astype(times.to_numpy().dtype)

    def _later_dates(self, ticks: Floats) -> pd.Index:
        """The dates or durations that lie these `ticks` after the last one."""
        times = self.times
        if self.span is None or (self.span < DAY and self._opening_hours is None):
            return times[-1] + pd.to_timedelta(ticks, unit="s")
        dates = _as_dates(times)
        if not self._monthly:
            return in_zone(dates[-1] + pd.to_timedelta(ticks, unit="s"), times.tz)
        day = int(np.bincount(dates.day).argmax())
        anchors = [kind for kind in _MONTH_ANCHORS if all(map(kind().is_on_offset, dates))]
        offset = anchors[0] if anchors else lambda n: pd.DateOffset(months=n, day=day)
        offsets = map(offset, map(int, ticks))
        return in_zone(pd.DatetimeIndex([dates[-1] + offset for offset in offsets]), times.tz)


def following(times: pd.Index, count: int) -> pd.Index:
    """The labels of the `count` rows after distinct times, across any gaps that those have."""
    return Spacing(times).following(count) if len(times) > 1 else next_times(times, count)
