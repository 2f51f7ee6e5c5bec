"""Time labels: finding them in the data, ordering rows by them, and finding a label again."""

import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Flags, Ints
from cpreg.common.errors import CpregError, DataWarning, either, warn
from cpreg.design.frames.columns import find_column
from cpreg.design.frames.file_layout import outer_rows_remedy
from cpreg.design.layout import USUAL, Layout
from cpreg.design.time.calendar import with_freq
from cpreg.design.time.parsing import as_calendar, parse_distinct, parse_times

_TIME_NAME = re.compile(r"(?<![a-z])(date|datetime|time|year)(?![a-z])", re.IGNORECASE)
_SERIAL_ORIGIN = pd.Timestamp("1899-12-30")  # the day from which spreadsheets count
_SERIALS = 25_569, 54_789  # the days of 1970 to 2049
_DAYS_APART = (1, 2, 3, 4, 5, 7, 14, 28, 30, 30.5, 31, 91, 91.5, 92, 365, 365.5)
SORTED = "Positions refer to the sorted rows."


@dataclass(frozen=True)
class Times:
    """Each row's label. If they are mere row numbers, they do not order the rows."""

    labels: pd.Index
    where: str | None  # where they came from, for messages; None for row numbers
    stray: Flags  # rows that have values but no time
    freq: Any = None  # the frequency that one series' labels may have, once sorted

    def rows(self, rows: slice | Ints) -> "Times":
        """The times of these rows only."""
        return Times(self.labels[rows], self.where, self.stray[rows], self.freq)

    def arranged(
        self, quietly: bool = False, pooled: bool = False, remedies: Sequence[str] = ()
    ) -> tuple[Ints | None, pd.Index]:
        """The rows that have a time, in time order (None: all, as they stand), and their labels.

        If `pooled`, rows may share a time and come in any order. If not, `remedies` are the
        arguments that an error may advise for rows that do.
        """
        labels, where = self.labels, self.where
        if labels.is_monotonic_increasing and labels.is_unique and not labels.hasnans:
            return None, with_freq(labels, self.freq)
        if where is None:  # old row numbers would give intervals such as "113 to 35"
            return None, pd.RangeIndex(len(labels))
        if self.stray.any():
            row = int(self.stray.argmax())
            remedy = outer_rows_remedy(np.flatnonzero(self.stray).tolist(), len(labels))
            raise CpregError(
                f"{where} has no time in row {row + 1}. {remedy or 'Fill or drop that row.'}"
            )
        timed = np.flatnonzero(labels.notna())
        if timed.size < len(labels):
            warn(f"Dropped {len(labels) - timed.size} empty rows.", DataWarning)
        labels = labels[timed]
        if not (pooled or labels.is_unique):
            repeated = labels[labels.duplicated()][0]
            first, second = timed[labels == repeated][:2] + 1
            advice = either([*remedies, "drop or average the repeats"])
            raise CpregError(
                f"{where} has duplicate times: {repeated} is in rows {first} and {second}. "
                f"{advice.capitalize()}."
            )
        if not (labels.is_monotonic_increasing or quietly or pooled):
            warn(f"{where} is not in time order, so the rows were sorted. {SORTED}", DataWarning)
        order = labels.argsort(kind="stable")
        return timed[order], with_freq(labels[order], self.freq)

    def arranged_for(self, layout: Layout) -> tuple[Ints | None, pd.Index]:
        """`arranged`, with tied times allowed if the layout pools them. A panel must have times."""
        if self.where is None and layout.panel is not None:
            raise CpregError("panel needs the dates that its units share. Name them with time=.")
        remedies = [
            *["keep such rows in one regime with ties='pool'"] * ("ties" not in layout.refused),
            *layout.panel_advice(),
            *["fit each series with by="] * ("by" not in layout.refused),
        ]
        order, labels = self.arranged(pooled=layout.pooled, remedies=remedies)
        if self.where is not None and (layout.panel is not None or not layout.pooled):
            _warn_of_serial_dates(labels, self.where)
        return order, labels


def _warn_of_serial_dates(labels: pd.Index, where: str) -> None:
    """Warn of numbers that lie where a spreadsheet's dates do, and as far apart as dates are."""
    if labels.dtype.kind not in "iuf" or len(labels) < 3:
        return
    if not _SERIALS[0] <= labels[0] < labels[-1] <= _SERIALS[1]:
        return
    if (step := np.median(np.diff(labels.unique()))) < 1 or step in _DAYS_APART:
        first = _SERIAL_ORIGIN + pd.Timedelta(days=int(labels[0]))
        warn(
            f"{where} holds numbers such as {labels[0]:g}, which is how a spreadsheet stores "
            f"{first.date()}. If they are dates, convert them with pandas.to_datetime(..., "
            f"unit='D', origin='{_SERIAL_ORIGIN.date()}'). If not, subtract the first from them.",
            DataWarning,
        )


def read_times(data: pd.DataFrame, time: object, keys: Sequence[Any] = ()) -> Times:
    """The labels in the column `time`, or in the index less its levels among the `keys`."""
    stray = np.zeros(len(data), bool)
    offsets = [
        getattr(level, "freq", None) for level in getattr(data.index, "levels", [data.index])
    ]
    freq = next((f if f.n > 0 else -f for f in offsets if f is not None), None)
    if time is None:
        if levels := [name for name in keys if name in data.index.names and name not in data]:
            data = data.reset_index(levels)
        if isinstance(data.index, pd.MultiIndex):
            raise CpregError("The index has several levels. Name the time with time=.")
        if counts_rows(data.index):
            return Times(data.index.copy(deep=True), None, stray)
        raw, where = data.index, "The index"
    elif not isinstance(time, str | numbers.Integral):
        raise CpregError(f"time must be the name of a column, not {type(time).__name__}.")
    elif time in data.index.names and time not in data.columns:
        raw, where = data.index.get_level_values(time), f"Index level {time!r}"
    else:
        raw, where = pd.Index(find_column(data, time)), f"Column {time!r}"
    labels = parse_distinct(raw, where).copy(deep=True).rename(raw.name)
    if labels.hasnans:
        untimed = data[labels.isna()].astype(object)
        stray[labels.isna()] = (
            untimed.notna() & untimed.map(lambda value: not isinstance(value, str) or value != "")
        ).any(axis=1)
    return Times(labels, where, stray, freq)


def order_rows(
    data: pd.DataFrame, time: object, layout: Layout = USUAL
) -> tuple[Ints | None, pd.Index]:
    """`Times.arranged` for one series or one panel."""
    times = read_times(data, time)
    if times.where is None and layout.panel is None:
        _warn_of_unsorted_dates(data)
    return times.arranged_for(layout)


def counts_rows(index: pd.Index) -> bool:
    """Whether an index is the row numbers that sorting, filtering or `concat` left behind."""
    if index.dtype.kind not in "iu" or index.name is not None or index.hasnans:
        return False
    if isinstance(index, pd.RangeIndex) and index.step > 0:
        return True
    years = len(index) > 0 and index.min() >= 1000 and index.max() < 3000
    return not years and as_calendar(index.astype(np.int64)) is None


def _warn_of_unsorted_dates(data: pd.DataFrame) -> None:
    for label, dtype in zip(data.columns, data.dtypes, strict=True):
        dated = dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype)
        if not (dated or _TIME_NAME.search(str(label))):
            continue
        try:
            times = parse_times(pd.Index(data[label]), "").dropna()
        except (ValueError, TypeError):
            continue
        if not times.is_monotonic_increasing:
            warn(
                f"The rows are taken as they stand, though column {label!r} is not in time order. "
                f"To order them by it, pass time={label!r}.",
                DataWarning,
            )
        return


def locate(labels: pd.Index, label: Any, argument: str) -> int:
    """The position (from 1) of the row that `label` names, or of the last of that time."""
    if not labels.is_unique:
        distinct = labels.unique()
        return int(labels.searchsorted(distinct[locate(distinct, label, argument) - 1], "right"))
    key = label
    try:
        dated = isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)
        if dated and isinstance(key, numbers.Real):
            key = str(int(float(key)))
        if isinstance(key, str):
            key = key if dated and len(key) == 4 else parse_times(pd.Index([key]), argument)[0]
        if isinstance(labels, pd.DatetimeIndex) and not isinstance(key, str):
            key = (
                slice(str(key.start_time), str(key.end_time))
                if isinstance(key, pd.Period)
                else pd.Timestamp(key)
            )
            if isinstance(key, pd.Timestamp) and key.tz is None and labels.tz is not None:
                key = key.tz_localize(labels.tz)
        if labels.dtype.kind == "f":  # 1983 + 1 / 12 has many spellings
            rows = np.flatnonzero(np.abs(labels - key) <= 1e-3 * np.diff(labels).min())
        elif isinstance(key, slice):
            rows = np.arange(len(labels))[labels.slice_indexer(key.start, key.stop)]
        else:
            rows = np.atleast_1d(np.arange(len(labels))[labels.get_loc(key)])
    except CpregError:
        raise
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        rows = np.arange(0)
    if rows.size == 1:
        return int(rows[0]) + 1
    found = "no row" if rows.size == 0 else f"{rows.size} rows"
    raise CpregError(
        f"{argument} has {label!r}, which names {found}. Give the time of one row; they run from "
        f"{labels[0]} to {labels[-1]}."
    )
