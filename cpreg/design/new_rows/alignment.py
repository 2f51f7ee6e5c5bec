"""Rows that come after the data's last: their order, their labels and their columns."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Ints
from cpreg.common.errors import CpregError, held_warnings
from cpreg.design.design import Design
from cpreg.design.formula.source import Values
from cpreg.design.frames.keys import LargeIntegers, as_large_integers
from cpreg.design.time.labels import read_times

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
