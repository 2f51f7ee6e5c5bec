"""Time labels: reading them, ordering rows by them, and finding a label again."""

import datetime
import numbers
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from cpreg.common.arrays import Flags, Ints
from cpreg.common.errors import CpregError, DataWarning, either, warn
from cpreg.design.frames.columns import find_column
from cpreg.design.frames.file_layout import outer_rows_remedy
from cpreg.design.layout import USUAL, Layout
from cpreg.design.time.calendar import with_freq

_QUARTER = re.compile(r"(\d{4})\s*[-:]?\s*Q([1-4])|Q([1-4])\s*[-/ ]?\s*(\d{4})", re.IGNORECASE)
_MONTH = re.compile(r"(\d{4})(?:[-/:]|\s*[Mm])(\d{1,2})")
_YEAR_LAST = re.compile(r"\d{1,2}([-/.])\d{1,2}\1(\d{4}|\d{2})(\D.*)?")
_OFFSET = re.compile(r".*\d:\d\d.*(Z|[-+]\d\d(:?\d\d)?)")
_TIME_NAME = re.compile(r"(?<![a-z])(date|datetime|time|year)(?![a-z])", re.IGNORECASE)
_MANY = 2000  # rows
_SERIAL_ORIGIN = pd.Timestamp("1899-12-30")  # the day from which spreadsheets count
_SERIALS = 25_569, 54_789  # the days of 1970 to 2049
_DAYS_APART = (1, 2, 3, 4, 5, 7, 14, 28, 30, 30.5, 31, 91, 91.5, 92, 365, 365.5)
SORTED = "Positions refer to the sorted rows."
_CONVERT = "Convert it with pandas.to_datetime(..., format=...)."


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
    labels = _parse_once(raw, where).copy(deep=True).rename(raw.name)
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
    return not years and _as_calendar(index.astype(np.int64)) is None


def _warn_of_unsorted_dates(data: pd.DataFrame) -> None:
    for label, dtype in zip(data.columns, data.dtypes, strict=True):
        dated = dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype)
        if not (dated or _TIME_NAME.search(str(label))):
            continue
        try:
            times = _parse(pd.Index(data[label]), "").dropna()
        except (ValueError, TypeError):
            continue
        if not times.is_monotonic_increasing:
            warn(
                f"The rows are taken as they stand, though column {label!r} is not in time order. "
                f"To order them by it, pass time={label!r}.",
                DataWarning,
            )
        return


def _parse_once(raw: pd.Index, where: str) -> pd.Index:
    """`_parse`, which reads each label once where they repeat as those of a panel do."""
    if len(raw) > _MANY and raw.dtype.kind in "iuO" and not (raw.is_unique or raw.hasnans):
        codes, distinct = raw.factorize()
        if 2 * len(distinct) < len(raw):
            with suppress(CpregError):  # its message would give the wrong row number
                return _parse(distinct, where)[codes]
    return _parse(raw, where)


def _parse(raw: pd.Index, where: str, rows: Sequence[int] | None = None) -> pd.Index:
    """Labels that sort in time order, with missing ones left missing. `rows` numbers them."""
    if isinstance(raw, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return raw
    if isinstance(raw, pd.CategoricalIndex):
        raw = pd.Index(raw.to_list())
    if raw.dtype.kind == "O":
        raw = pd.Index([None if isinstance(v, str) and not v.strip() else v for v in raw.to_list()])
    if raw.hasnans:
        present = np.flatnonzero(raw.notna())
        parsed = pd.Series(_parse(raw[present], where, present.tolist()), index=present)
        if parsed.dtype.kind in "iu":
            parsed = parsed.astype("Int64")
        return pd.Index(parsed.reindex(range(len(raw))))
    if raw.dtype.kind in "iuf":
        if not np.isfinite(raw.to_numpy(dtype=float)).all():
            raise CpregError(f"{where} has an infinite time. Drop that row.")
        return _parse_numbers(raw, where)
    if len(raw) == 0 or isinstance(raw, pd.DatetimeIndex | pd.PeriodIndex):
        return raw
    if all(isinstance(value, datetime.date) for value in raw):
        zones = {str(zone): zone for value in raw for zone in [getattr(value, "tzinfo", None)]}
        if len(zones) > 1 and "None" in zones:
            raise CpregError(f"{where} mixes times with and without a zone. Give all a zone.")
        try:
            dates = pd.DatetimeIndex(pd.to_datetime(raw.to_list(), utc="None" not in zones))
        except ValueError as error:
            raise CpregError(f"{where} cannot be read as times: {error}") from None
        return dates.tz_convert(*zones.values()) if dates.tz and len(zones) == 1 else dates
    if all(isinstance(value, datetime.timedelta) for value in raw):
        return pd.TimedeltaIndex(raw.to_list())
    return _parse_text([str(value).strip() for value in raw], where, rows or range(len(raw)))


def _as_calendar(whole: pd.Index) -> pd.Index | None:
    """YYYYMMDD as dates and YYYYMM as months, if all the numbers are such."""
    if whole.min() >= 1700_01_01 and whole.max() <= 2261_12_31:
        dates = pd.to_datetime(whole.astype(str), format="%Y%m%d", errors="coerce")
        return None if dates.hasnans else dates
    years, months = np.divmod(whole.to_numpy(), 100)
    if whole.min() >= 1000_01 and whole.max() <= 2999_12 and ((months >= 1) & (months <= 12)).all():
        return pd.PeriodIndex.from_fields(year=years, month=months, freq="M")
    return None


def _parse_numbers(raw: pd.Index, where: str) -> pd.Index:
    """Read numbers such as 199001 as dates. Others stay numbers, unless they would sort wrongly."""
    floats = raw.to_numpy(dtype=float)
    months, years = np.divmod((floats * 10_000).round(), 10_000)
    if np.array_equal(np.unique(months), np.arange(1, 13)) and (np.abs(years - 2000) <= 200).all():
        raise CpregError(
            f"{where} has months such as {floats[0]:.4f}, whose last digits are a year. Read the "
            f"file with dtype=str for that column. {_CONVERT}"
        )
    if len(raw) == 0 or (floats != np.round(floats)).any() or np.abs(floats).max() >= 2.0**63:
        return pd.Index(floats)
    whole = pd.Index(raw.to_numpy(dtype=np.int64))
    labels = _as_calendar(whole)
    if (
        isinstance(labels, pd.PeriodIndex)
        and set(labels.month) == {1, 2, 3, 4}
        and len(set(labels)) > 4
    ):
        warn(f"{where} counts only to 4 in each year, so it was read as quarters.", DataWarning)
        year, quarter = np.divmod(whole.to_numpy(), 100)
        return pd.PeriodIndex.from_fields(year=year, quarter=quarter, freq="Q")
    if labels is not None:
        return labels
    years = (whole >= 1000) & (whole < 3000)
    if years.any() and not years.all() and _as_calendar(whole[~years]) is not None:
        raise CpregError(f"{where} mixes years with months or days. Keep the rows of one table.")
    rest, year = np.divmod(whole.to_numpy(), 10_000)
    small, large = np.sort(np.divmod(rest, 100), axis=0)
    dated = (year >= 1800) & (year <= 2200) & (small >= 1) & (small <= 12) & (large <= 31)
    if dated.all() and np.ptp(rest) > 0:
        raise CpregError(f"{where} has ambiguous dates: {whole[0]} ends in a year. {_CONVERT}")
    return whole


def _parse_text(text: list[str], where: str, rows: Sequence[int]) -> pd.Index:
    if words := [i for i, value in enumerate(text) if not re.search(r"\d", value)]:
        row = rows[words[0]]
        if remedy := outer_rows_remedy([rows[i] for i in words], rows[-1] + 1):
            raise CpregError(
                f"{where} cannot be read as times: see {text[words[0]]!r} in row {row + 1}. "
                + remedy
            )
    if all(re.fullmatch(r"[-+]?\d+(\.\d+)?", value) for value in text):
        return _parse_numbers(pd.Index(pd.to_numeric(text)), where)
    quarters = [match for value in text if (match := _QUARTER.fullmatch(value))]
    if len(quarters) == len(text):
        return pd.PeriodIndex([f"{m[1] or m[4]}Q{m[2] or m[3]}" for m in quarters], freq="Q")
    months = [m for value in text if (m := _MONTH.fullmatch(value)) and 1 <= int(m[2]) <= 12]
    if len(months) == len(text):
        return _parse_numbers(pd.Index([100 * int(m[1]) + int(m[2]) for m in months]), where)
    zoned = bool(_OFFSET.fullmatch(text[0]))
    readings = {
        layout: pd.to_datetime(text, format=layout, errors="coerce", utc=zoned)
        for layout in _layouts(text, where)
    }
    whole = [dates for dates in readings.values() if not dates.hasnans]
    if not whole:
        row = max((int(dates.isna().argmax()) for dates in readings.values()), default=0)
        raise CpregError(
            f"{where} cannot be read as times: see {text[row]!r} in row {rows[row] + 1}. "
            f"{_CONVERT} If it does not hold times, name the time column with time=, or reset the "
            "index."
        )
    for other in whole[1:]:
        if (differ := other != whole[0]).any():
            raise CpregError(
                f"{where} has ambiguous dates: {text[differ.argmax()]!r} in row "
                f"{rows[differ.argmax()] + 1} may have the day or the month first. {_CONVERT}"
            )
    return whole[0]


def _layouts(text: list[str], where: str) -> set[str]:
    """Every format that the dates may be in, judging by the first few."""
    if re.match(r"\d{4}-\d{1,2}-\d{1,2}", text[0]):
        return {"ISO8601"}
    year_last = _YEAR_LAST.fullmatch(text[0])
    if year_last and len(year_last[2]) == 2:
        raise CpregError(f"{where} has ambiguous dates: {text[0]!r} lacks a century. {_CONVERT}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas remarks on each guess that overrules dayfirst
        guesses = {
            guess_datetime_format(value, dayfirst=dayfirst)
            for value in text[:12]
            for dayfirst in ((False, True) if year_last else (False,))
        }
    named_months = {"%b %Y", "%B %Y", "%b-%Y", "%B-%Y", "%m/%Y"}
    layouts = {layout for layout in guesses if layout and "%Y" in layout}
    # "May" is the name of a month both in full and for short.
    swaps = [("%B", "%b"), ("%b", "%B")]
    return {layout.replace(*swap) for layout in layouts for swap in swaps} or named_months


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
            key = key if dated and len(key) == 4 else _parse(pd.Index([key]), argument)[0]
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
