"""Reading numbers, text and objects as dates, periods or plain numbers."""

import datetime
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from cpreg.common.errors import CpregError, DataWarning, warn
from cpreg.design.frames.file_layout import outer_rows_remedy

_QUARTER = re.compile(r"(\d{4})\s*[-:]?\s*Q([1-4])|Q([1-4])\s*[-/ ]?\s*(\d{4})", re.IGNORECASE)
_MONTH = re.compile(r"(\d{4})(?:[-/:]|\s*[Mm])(\d{1,2})")
_YEAR_LAST = re.compile(r"\d{1,2}([-/.])\d{1,2}\1(\d{4}|\d{2})(\D.*)?")
_OFFSET = re.compile(r".*\d:\d\d.*(Z|[-+]\d\d(:?\d\d)?)")
_MANY = 2000  # rows
_CONVERT = "Convert it with pandas.to_datetime(..., format=...)."


def parse_distinct(raw: pd.Index, where: str) -> pd.Index:
    """`parse_times`, which reads each label once where they repeat as those of a panel do."""
    if len(raw) > _MANY and raw.dtype.kind in "iuO" and not (raw.is_unique or raw.hasnans):
        codes, distinct = raw.factorize()
        if 2 * len(distinct) < len(raw):
            with suppress(CpregError):  # its message would give the wrong row number
                return parse_times(distinct, where)[codes]
    return parse_times(raw, where)


def parse_times(raw: pd.Index, where: str, rows: Sequence[int] | None = None) -> pd.Index:
    """Labels that sort in time order, with missing ones left missing. `rows` numbers them."""
    if isinstance(raw, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return raw
    if isinstance(raw, pd.CategoricalIndex):
        raw = pd.Index(raw.to_list())
    if raw.dtype.kind == "O":
        raw = pd.Index([None if isinstance(v, str) and not v.strip() else v for v in raw.to_list()])
    if raw.hasnans:
        present = np.flatnonzero(raw.notna())
        parsed = pd.Series(parse_times(raw[present], where, present.tolist()), index=present)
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


def as_calendar(whole: pd.Index) -> pd.Index | None:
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
    labels = as_calendar(whole)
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
    if years.any() and not years.all() and as_calendar(whole[~years]) is not None:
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
