"""Time labels after the end of the data, from pandas' date offsets."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Ints

_FURTHEST = 100_000  # rows


def with_freq(times: pd.Index, freq: Any) -> pd.Index:
    """The times with this `freq`, if they lack one and follow it."""
    if freq is not None and isinstance(times, pd.DatetimeIndex) and times.freq is None:
        with suppress(Exception):  # ValueError, or pytz's own errors at a change of the clocks
            return pd.DatetimeIndex(times, freq=freq)
    return times


def in_zone(wall: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Localise naive times: an ambiguous one to its first occurrence, a skipped one forward."""
    return wall.tz_localize(zone, ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward")


def _wall(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The naive local times, undoing any shift that the start of summer time forced."""
    wall = times.tz_localize(None)
    if times.tz is None:
        return wall
    meant = wall.normalize() + (wall - wall.normalize()).min()
    return meant if ((meant == wall) | (in_zone(meant, times.tz) == times)).all() else wall


def _guesses(wall: pd.DatetimeIndex) -> Iterator[Any]:
    """Offsets that the dates may follow: pandas' guess, then some that it never makes."""
    yield "infer"
    first, second = wall[:2]
    if len(wall) > 2 and (second - first).days:
        months = 12 * (second.year - first.year) + second.month - first.month
        if months:
            yield pd.DateOffset(months=months)
        yield from ("SMS", "SME")
        if working := int(np.busday_count(first.date(), second.date())):
            yield pd.offsets.BDay(working)


def _next_dates(times: pd.DatetimeIndex, horizon: int) -> pd.DatetimeIndex | None:
    wall, freq = _wall(times), times.freq
    if freq is None and times.tz is not None and (times[1] - times[0]) < pd.Timedelta(hours=23):
        freq = with_freq(times, "infer").freq
    for guess in _guesses(wall) if freq is None else ():
        if (freq := with_freq(wall, guess).freq) is not None:
            break
    if freq is None:
        return None
    options = {"periods": horizon + 1, "freq": freq, "unit": times.unit}
    if wall[-1] == times[-1].tz_localize(None):
        with suppress(Exception):  # a time the zone skips or repeats; the error varies by library
            return pd.date_range(times[-1], **options)[1:]
    return in_zone(pd.date_range(wall[-1], **options)[1:], times.tz)


def _unknown(times: pd.Index, steps: Ints) -> pd.Index:
    return pd.Index(pd.Series(times[:0]).reindex(steps))


def next_times(times: pd.Index, horizon: int) -> pd.Index:
    """The labels that follow evenly spaced ones; missing labels after any others."""
    steps = np.arange(1, horizon + 1)
    if len(times) < 2:
        return _unknown(times, steps)
    if isinstance(times, pd.DatetimeIndex):
        with suppress(OverflowError, pd.errors.OutOfBoundsDatetime):
            if (dates := _next_dates(times, horizon)) is not None:
                return dates
    elif isinstance(times, pd.PeriodIndex):
        if np.ptp(gaps := np.diff(times.asi8)) == 0:
            return pd.PeriodIndex.from_ordinals(times.asi8[-1] + gaps[0] * steps, freq=times.freq)
    elif np.ptp(gaps := np.diff(times.to_numpy())) <= gaps[0] / 1e6:
        return times[[-1] * horizon] + pd.Index(gaps[:1].repeat(horizon)) * steps
    return _unknown(times, steps)


def rows_ahead(times: pd.Index, later: pd.Index) -> Ints:
    """How many rows after the last of evenly spaced `times` each later label lies.

    Where that cannot be told, the labels are the next rows.
    """
    count, next_ones = len(later), np.arange(1, len(later) + 1)
    while count <= _FURTHEST and not later.hasnans:
        if (expected := next_times(times, count + 1)).hasnans:
            break
        if expected[-1] > later[-1]:
            slack = 1e-3 * (expected[1] - expected[0]) if later.dtype.kind == "f" else None
            places = expected.searchsorted(later if slack is None else later - slack) + 1
            return np.maximum.accumulate(places - next_ones).clip(min=0) + next_ones
        count *= 4
    return next_ones
