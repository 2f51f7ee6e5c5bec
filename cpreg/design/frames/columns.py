"""Finding columns in the user's data, and reading them without misreading them."""

import numbers
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from cpreg.common.errors import CpregError
from cpreg.design.frames.file_layout import unknown_column
from cpreg.design.frames.keys import large_integers, read_keys, warn_of_similar_levels
from cpreg.design.frames.number_text import (
    mostly_numbers,
    numbers_as_text,
    warn_of_thousands_points,
)
from cpreg.design.frames.polars import from_polars

_ALL_OTHERS = re.compile(r"(?<![\w.)\]])\.(?![\w.])")  # the "." of "y ~ ."


def _exact(values: Any) -> Any:
    """A column of a dict, in a form in which a missing value does not turn integers into floats."""
    if type(values).__module__.startswith("polars"):
        return from_polars(values, bool).array
    if isinstance(values, list | tuple) and (column := pd.Series(values)).dtype.kind == "f":
        exact = (
            large_integers(pd.Series(values, dtype=object)) if column.abs().max() > 2**53 else None
        )
        return column.array if exact is None else exact
    return values


def _from_sequence(data: Any) -> pd.Series | pd.DataFrame:
    """Values as a nameless series, and records as a frame."""
    if getattr(getattr(data, "dtype", None), "names", None):
        return pd.DataFrame(data)
    if isinstance(data, np.ndarray):
        data = data.reshape(-1) if data.size == max(data.shape, default=1) else data
    elif len(data) and all(isinstance(row, Mapping) for row in data):
        names = dict.fromkeys(name for row in data for name in row)
        return pd.DataFrame({name: _exact([row.get(name) for row in data]) for name in names})
    nested = isinstance(data, list | tuple) and any(pd.api.types.is_list_like(v) for v in data)
    if nested or getattr(data, "ndim", 1) > 1:
        raise CpregError(
            "data has several columns without names, which a formula cannot refer to. Give a data "
            "frame or a dict of columns."
        )
    return pd.Series(data)


def as_frame(
    data: Any, formula: object = "y", used: Iterable[object] | None = None
) -> pd.DataFrame:
    """`data` as a pandas frame, which is never written to. A nameless series is the response.

    `used` has the call's formulas and the other columns that it names. If it is given, only those
    columns are converted.
    """
    if type(data).__module__.startswith("polars"):
        texts = None if used is None else [str(text) for text in used if text is not None]
        everything = texts is None or any(map(_ALL_OTHERS.search, texts))
        data = from_polars(data, lambda name: everything or any(name in t for t in texts or ()))
    if isinstance(data, np.ndarray | list | tuple | range | pd.Index | ExtensionArray):
        data = _from_sequence(data)
    if isinstance(data, pd.Series):
        written = re.findall(
            r"`([^`]+)`|([^\W\d][\w.]*)(?![\w.]|\s*\()", str(formula).partition("~")[0]
        )
        data = data.to_frame("".join(written[0]) if data.name is None and written else data.name)
    if isinstance(data, Mapping):
        try:
            data = pd.DataFrame({name: _exact(values) for name, values in data.items()})
        except (TypeError, ValueError) as error:
            raise CpregError(f"The columns of data do not make a table: {error}.") from None
    if not isinstance(data, pd.DataFrame):
        raise CpregError(
            f"data must be a frame, a dict of columns or one series, not {type(data).__name__}."
        )
    if isinstance(data.columns, pd.MultiIndex):
        raise CpregError("data has several levels of column names. Flatten them to one.")
    return data


def find_column(data: pd.DataFrame, name: object) -> pd.Series:
    """The one column called `name`."""
    matches = [label for label in data.columns if str(label) == str(name)]
    if not matches:
        raise unknown_column(name, data)
    if len(matches) > 1:
        raise CpregError(f"The data has {len(matches)} columns called {name!r}. Rename them.")
    return data[matches[0]]


def read_column(column: pd.Series, *, as_category: bool) -> Any:
    """A copy of a column: floats with NaN for missing, a Categorical, or dates.

    `as_category` says that the formula asks for categories, whatever the values look like.
    """
    kind = column.dtype.kind
    if isinstance(column.dtype, pd.CategoricalDtype):
        return read_keys(column)
    if kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        return column.array.copy()
    if kind == "c":
        raise CpregError(f"Column {column.name!r} holds complex numbers. Take their real part.")
    if kind in "biuf":
        floats = column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    else:
        present = column.dropna()
        if not all(isinstance(value, numbers.Real | Decimal | np.bool_) for value in present):
            return _read_text(column, as_category)
        floats = np.full(len(column), np.nan)
        floats[column.notna().to_numpy()] = [float(value) for value in present]
    if kind == "f" and not as_category:
        warn_of_thousands_points(column.name, floats)
    return floats


def _read_text(column: pd.Series, as_category: bool) -> pd.Categorical:
    written = column.astype(object).map(str, na_action="ignore")
    text = written.mask(written.map(lambda value: isinstance(value, str) and not value.strip()))
    levels = text.dropna().unique()
    if not as_category and mostly_numbers(levels):
        raise numbers_as_text(column.name, written)
    warn_of_similar_levels(column.name, levels)
    return pd.Categorical(text)


def column_kind(column: pd.Series, values: Any) -> str:
    """What `read_column` made `values` from: "text", "bool", "int", or "" for anything else."""
    if isinstance(values, pd.Categorical):
        return "" if isinstance(column.dtype, pd.CategoricalDtype) else "text"
    if column.dtype.kind == "O" and pd.api.types.infer_dtype(column) == "boolean":
        return "bool"
    return {"b": "bool", "i": "int", "u": "int"}.get(column.dtype.kind, "")
