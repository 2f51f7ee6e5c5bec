"""The weekdays and the hours at which a series has rows, such as those of a shop or an exchange."""

from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Flags, Ints


class OpeningHours(NamedTuple):
    """The steps of the week at which a series has rows. Steps count from a Monday's first."""

    is_open: Flags  # (7, steps in a day)
    first: int  # the step of the series' first row

    @property
    def days(self) -> Flags:
        """The weekdays that have any open step."""
        return np.asarray(self.is_open.any(axis=1))

    def places(self, steps: Ints) -> Ints:
        """For steps since the first row: how many open ones lie before each."""
        weeks, within = np.divmod(self.first + steps, self.is_open.size)
        before = np.append(0, self.is_open.cumsum())
        return np.asarray(weeks * before[-1] + before[within])

    def steps_at(self, places: Ints) -> Ints:
        """The reverse of `places`."""
        weeks, within = np.divmod(places, (open_steps := np.flatnonzero(self.is_open)).size)
        return np.asarray(weeks * self.is_open.size + open_steps[within] - self.first)

    def closed_days(self, steps: Ints) -> Ints:
        """Between successive steps: how many whole days that are usually open have no row."""
        days = (self.first + steps) // self.is_open.shape[1]
        by_day = OpeningHours(self.days[:, None], 0)
        return np.asarray(by_day.places(days[1:]) - by_day.places(days[:-1] + 1)).clip(min=0)

    @classmethod
    def of(cls, steps: Ints, first: int, per_day: int) -> "OpeningHours | None":
        """The hours of a series with rows at these steps; None if it is always open."""
        week, length = 7 * per_day, int(steps[-1])
        seen, covered = np.zeros((2, week), bool)
        seen[(first + steps) % week] = covered[
            (first + np.arange(min(length + 1, week))) % week
        ] = True
        days, hours = (np.asarray(seen.reshape(7, -1).any(axis=axis)) for axis in (1, 0))
        if length < 2 * week:  # too short to tell a closed weekday from a gap, but for a weekend
            days = np.arange(7) < (5 if covered[5 * per_day] and not days[5:].any() else 7)
        closed = ~np.outer(days, hours | (length < per_day)).ravel()
        # A day may also close early or open late, so a closure takes in the empty steps beside it.
        empty, start = closed | (covered & ~seen), int(seen.argmax())
        runs = np.roll(np.roll(~empty, -start).cumsum(), start)
        closed = empty & np.isin(runs, runs[closed]) if per_day > 1 else closed
        return cls(~closed.reshape(7, -1), first) if closed.any() else None
