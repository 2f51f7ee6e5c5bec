"""A design with more rows at its end."""

from dataclasses import replace
from typing import Any

import pandas as pd

from cpreg.design.build import evaluate_design
from cpreg.design.design import Design
from cpreg.design.frame import as_frame, find_column, read_column
from cpreg.design.future import in_time_order, joined, next_times
from cpreg.errors import CpregError


def extend(design: Design, new_rows: Any) -> Design:
    """The design of the data with `new_rows` appended. Transforms learn again from all rows."""
    new, times = in_time_order(design, as_frame(new_rows, design.formula), "new_rows")
    if new.empty:
        raise CpregError("new_rows has no rows.")
    if times is None:
        numbered = new.index.dtype.kind in "iuf" and design.times.dtype.kind in "iuf"
        follows = numbered and design.time is None and new.index.min() > design.times.max()
        times = (
            new.index
            if follows and new.index.is_monotonic_increasing
            else next_times(design.times, len(new))
        )
        if times.hasnans:
            if design.time is not None or not numbered:
                raise CpregError("new_rows needs its times, as the data had them.")
            times = design.times.max() + 1 + pd.RangeIndex(len(new))
    (source,), columns = design.sources, {}
    for name, old in source.columns.items():
        values = read_column(find_column(new, name), as_category=isinstance(old, pd.Categorical))
        if isinstance(old, pd.Categorical):
            old = old.add_categories(
                [v for v in pd.Series(values).dropna().unique() if v not in old.categories]
            )
        columns[name] = joined(old, values, len(new), name)
    if isinstance(times, pd.DatetimeIndex) and times.tz is not None:
        times = times.tz_convert(design.times.tz)
    lags = tuple(lag for lag in design.lags if lag)
    longer = evaluate_design(
        replace(source, columns=columns), lags, design.times.append(times), design.time
    )
    return replace(longer, groups=design.groups) if longer.terms == design.terms else longer
