"""Rows that come after the data's last: their order, their labels and the design with them."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Ints
from cpreg.common.errors import CpregError, held_warnings
from cpreg.design.build import evaluate_design
from cpreg.design.design import Design
from cpreg.design.formula.source import Source, Values, read_more, with_unit_column
from cpreg.design.frames.columns import as_frame
from cpreg.design.frames.keys import LargeIntegers, as_large_integers
from cpreg.design.time.calendar import next_times, with_freq
from cpreg.design.time.labels import Times, read_times

_NUMBERS = (np.ndarray, LargeIntegers)


def _is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.PeriodIndex) or index.dtype.kind == "M"


def _labels(design: Design, new: pd.DataFrame, time: Any, name: str) -> tuple[Ints | None, Any]:
    """The order of the new rows and their labels, from the column `time` or from the index."""
    read = read_times(new, time)
    if read.where is None:
        return None, None
    order, times = read.arranged(quietly=True, pooled=design.layout.pooled)
    try:
        overlap = len(times) > 0 and times[0] <= design.times[-1] and not design.predicts_anywhere
    except (TypeError, ValueError):
        raise CpregError(
            f"The times of {name} ({times.dtype}) are not of the data's kind "
            f"({design.times.dtype}). Convert them, or leave them out."
        ) from None
    if overlap:
        layout = design.layout
        raise CpregError(
            f"{name} starts at {times[0]}, but the data runs to {design.times[-1]}. Give only "
            "later rows: the fitted values of earlier ones are in augment()."
            + " To predict at any value, fit with ties='pool'."
            * (bool(design.time_terms) and not layout.pooled and "ties" not in layout.refused)
        )
    zone = getattr(design.times, "tz", None)
    return order, times if zone is None or not len(times) else times.tz_convert(zone)


def in_time_order(design: Design, new: pd.DataFrame, name: str) -> tuple[Ints | None, Any]:
    """The order of later rows (None: as they stand), and their labels if they have any."""
    present = [*new.columns, *new.index.names]
    if new.index.nlevels > 1:
        dated = [i for i, level in enumerate(new.index.levels) if _is_dated(level)]
        level = dated[0] if len(dated) == 1 else -1
        if design.time not in new.index.names and design.times.name not in new.index.names[:level]:
            new = new.set_axis(new.index.get_level_values(level))
    order = times = None
    if design.time is not None and design.time in present:
        order, times = _labels(design, new, design.time, name)
    elif _is_dated(new.index):
        order, times = _labels(design, new, None, name)
    else:
        # Any other index or column may hold row names. Use it only if it parses as later times.
        own = design.times.name if design.times.name in present else None
        with suppress(CpregError), held_warnings():
            order, times = _labels(design, new, own, name)
    return order, times


def joined(old: Values, new: Values | None, horizon: int, name: str) -> Values:
    """A column with `horizon` more values, which are missing if `new` is None."""
    if new is None or pd.isna(new).all():
        new = pd.Series(old[:0]).reindex(range(horizon))
    elif isinstance(old, _NUMBERS) and not isinstance(new, _NUMBERS):
        raise CpregError(f"Column {name!r} must hold numbers in the new rows too.")
    if isinstance(old, _NUMBERS):
        if isinstance(old, LargeIntegers) or isinstance(new, LargeIntegers):
            both = np.concatenate([np.asarray(old, object), np.asarray(new, object)])
            return as_large_integers(pd.Series(both, dtype=object))
        return np.concatenate([np.asarray(old, float), np.asarray(new, float)])
    if isinstance(old, pd.Categorical):
        unseen = [v for v in pd.Series(new).dropna().unique() if v not in old.categories]
        old = old.add_categories(unseen)
        codes = old.categories.get_indexer(pd.Series(new).astype(object))
        return pd.Categorical.from_codes(np.concatenate([old.codes, codes]), dtype=old.dtype)
    return pd.concat([pd.Series(old), pd.Series(new)]).array


def _unlabelled(design: Design, index: pd.Index) -> pd.Index:
    """Make time labels for new rows that come without any."""
    numbered = index.dtype.kind in "iuf" and design.times.dtype.kind in "iuf"
    follows = numbered and design.time is None and index.min() > design.times.max()
    if follows and index.is_monotonic_increasing and index.is_unique:
        return index
    if design.cuts is None and not (times := next_times(design.distinct_times, len(index))).hasnans:
        return times
    if design.time is not None or not numbered:
        raise CpregError("new_rows needs its times: a column or an index like that of the data.")
    return design.times.max() + 1 + pd.RangeIndex(len(index))


def labelled(design: Design, new: pd.DataFrame) -> tuple[pd.DataFrame, pd.Index]:
    """New rows in time order, and the data's times with theirs appended."""
    if not len(new):
        raise CpregError("new_rows has no rows.")
    order, times = in_time_order(design, new, "new_rows")
    new = new if order is None else new.iloc[order]
    times = design.times.append(_unlabelled(design, new.index) if times is None else times)
    return new, with_freq(times, getattr(design.times, "freq", None)).rename(design.times.name)


def with_rows(source: Source, new: pd.DataFrame) -> Source:
    """The source with these rows appended."""
    columns = {}
    for name, old in source.columns.items():
        columns[name] = joined(old, read_more(source, new, name), len(new), name)
    return replace(source, columns=columns)


def extend(design: Design, new_rows: Any) -> Design:
    """The design of the data with `new_rows` appended. Transforms learn again from all rows."""
    new, times = labelled(
        design,
        with_unit_column(as_frame(new_rows, design.formula, design.columns_used), design.layout),
    )
    (source,), lags = design.sources, tuple(lag for lag in design.lags if lag)
    source = with_rows(source, new)
    if design.predicts_anywhere:  # so the new rows may lie among the old
        order, times = Times(times, f"Column {design.time!r}", np.zeros(len(times), bool)).arranged(
            True, design.layout.pooled
        )
        source = source if order is None else source.rows(order)
    return evaluate_design(source, lags, times, design.time)
