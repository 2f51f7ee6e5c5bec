"""Splitting a frame's rows by key."""

from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Ints
from cpreg.common.errors import CpregError, DataWarning, warn
from cpreg.design.frames.columns import find_column
from cpreg.design.frames.keys import read_keys


def split_rows(data: pd.DataFrame, by: list[Any]) -> tuple[pd.DataFrame, dict[Any, Ints]]:
    """The distinct keys in order of appearance, and each one's rows. `by` may name index levels."""
    if not by or not all(isinstance(name, str | int) for name in by):
        raise CpregError("by must be the name of a column, or a list of names.")
    in_index = {name for name in by if name in data.index.names and name not in data.columns}
    table = pd.DataFrame(
        {
            n: (data.index.get_level_values(n) if n in in_index else find_column(data, n)).array
            for n in by
        }
    )
    levels = pd.DataFrame({name: read_keys(column) for name, column in table.items()})
    grouped = levels.groupby(list(levels), sort=False, observed=True)
    codes = grouped.ngroup().fillna(-1).to_numpy(np.int64)
    if lost := int((codes < 0).sum()):
        warn(f"Dropped {lost} rows that have no key in {', '.join(map(str, by))}.", DataWarning)
    order = np.argsort(codes, kind="stable")[lost:]
    if not order.size:
        raise CpregError("Too few rows: each lacks a value in the by= columns.")
    parts = sorted(
        np.split(order, np.flatnonzero(np.diff(codes[order])) + 1), key=lambda rows: rows[0]
    )
    keys = table.iloc[[rows[0] for rows in parts]].reset_index(drop=True)
    labels = [key if len(key) > 1 else key[0] for key in keys.itertuples(index=False, name=None)]
    return keys, dict(zip(labels, parts, strict=True))
