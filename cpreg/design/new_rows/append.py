"""A design with more rows at its end."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.errors import CpregError
from cpreg.design.build import evaluate_design
from cpreg.design.design import Design
from cpreg.design.formula.source import Source, read_more, with_unit_column
from cpreg.design.frames.columns import as_frame
from cpreg.design.new_rows.alignment import in_time_order, joined
from cpreg.design.time.calendar import next_times, with_freq
from cpreg.design.time.labels import Times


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
