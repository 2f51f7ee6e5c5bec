"""Converting polars' frames and series, without the pyarrow that polars' own conversion needs."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd


def _converted(column: Any) -> Any:
    dtype, kind = column.dtype, str(column.dtype)
    if dtype.is_float() or (dtype.is_integer() and "128" not in kind and not column.null_count()):
        return column.to_numpy()
    if dtype.is_integer() and "128" not in kind:
        return pd.arrays.IntegerArray(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    if kind.startswith(("Datetime", "Duration")):  # Python's own types have no nanoseconds
        times, zone = pd.Index(column.to_numpy()), getattr(dtype, "time_zone", None)
        return (times if zone is None else times.tz_localize("UTC").tz_convert(zone)).array
    if kind.startswith("Enum"):
        return pd.Categorical(column.to_list(), dtype.categories.to_list())
    if kind.startswith("Categorical"):
        return pd.Categorical(column.to_list())
    return pd.Series(column.to_list(), dtype=object if dtype.is_integer() else None).array


def from_polars(data: Any, is_used: Callable[[str], bool]) -> pd.DataFrame | pd.Series:
    """A series, or a frame in which the columns that are not used are left empty."""
    if not hasattr(data, "collect_schema"):
        return pd.Series(_converted(data), name=data.name or None)
    schema = data.collect_schema()
    # Columns of dates are kept, so that a call can tell when its rows are out of order.
    kept = [name for name in schema if is_used(name) or schema[name].is_temporal()]
    nth = sys.modules["polars"].nth  # by number, since polars reads some names as patterns
    places = [place for place, name in enumerate(schema) if name in kept]
    chosen = data.lazy().select(nth(places or [0])).collect()
    empty = np.broadcast_to(np.float32("nan"), len(chosen))
    columns = {name: _converted(chosen[name]) if name in kept else empty for name in schema}
    return pd.DataFrame(columns, copy=False)
