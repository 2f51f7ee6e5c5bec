"""Finding columns in the user's data, and reading them without misreading them."""

import numbers
import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from cpreg.common.errors import CpregError, listing, nearest, warn

# A number as a spreadsheet or locale formats it: with currency signs, separators or percent.
_DRESSED_NUMBER = re.compile(
    r"[\s(]*[-+−]?\s*[$€£¥]?\s*[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?\s*[%$€£¥)-]?\s*"
)
_MOST_LEVELS = 50  # of a text column that is not wrapped in C()


def _from_polars(column: Any) -> Any:
    """Convert a polars column without pyarrow, which polars' own conversion needs."""
    if column.dtype.is_numeric() and not column.dtype.is_decimal():
        return column.to_numpy()
    kind = str(column.dtype)
    if kind.startswith("Enum"):
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list())
    return pd.Categorical(column.to_list()) if kind.startswith("Categorical") else column.to_list()


def _from_sequence(data: Any) -> pd.Series | pd.DataFrame:
    """Values as a nameless series, and records as a frame."""
    if getattr(getattr(data, "dtype", None), "names", None):
        return pd.DataFrame(data)
    if isinstance(data, np.ndarray):
        data = data.reshape(-1) if data.size == max(data.shape, default=1) else data
    elif len(data) and all(isinstance(row, Mapping) for row in data):
        return pd.DataFrame(list(data))
    nested = isinstance(data, list | tuple) and any(pd.api.types.is_list_like(v) for v in data)
    if nested or getattr(data, "ndim", 1) > 1:
        raise CpregError(
            "data has several columns without names, which a formula cannot refer to. Give a data "
            "frame or a dict of columns."
        )
    return pd.Series(data)


def as_frame(data: Any, formula: object = "y") -> pd.DataFrame:
    """`data` as a pandas frame, which is never written to. A nameless series is the response."""
    if type(data).__module__.startswith("polars"):
        data = data.collect() if hasattr(data, "collect") else data
        if not hasattr(data, "get_columns"):
            data = pd.Series(_from_polars(data), name=data.name or None)
        else:
            data = {column.name: _from_polars(column) for column in data.get_columns()}
    if isinstance(data, np.ndarray | list | tuple | range | pd.Index | ExtensionArray):
        data = _from_sequence(data)
    if isinstance(data, pd.Series):
        written = re.findall(
            r"`([^`]+)`|([^\W\d][\w.]*)(?![\w.]|\s*\()", str(formula).partition("~")[0]
        )
        data = data.to_frame("".join(written[0]) if data.name is None and written else data.name)
    if isinstance(data, Mapping):
        try:
            data = pd.DataFrame(dict(data))
        except (TypeError, ValueError) as error:
            raise CpregError(f"The columns of data do not make a table: {error}.") from None
    if not isinstance(data, pd.DataFrame):
        raise CpregError(
            f"data must be a frame, a dict of columns or one series, not {type(data).__name__}."
        )
    if isinstance(data.columns, pd.MultiIndex):
        raise CpregError("data has several levels of column names. Flatten them to one.")
    return data


def unknown_column(name: object, columns: Iterable[object]) -> CpregError:
    """The error for a name that is no column."""
    names = [str(column) for column in columns]
    message = f"There is no column {name!r} in the data."
    if len(names) == 1 and re.search(r"[;\t|]", names[0]):
        return CpregError(f"{message} Its only column is {names[0]!r}: give read_csv the sep.")
    if close := nearest(name, names):
        written = "" if close.isidentifier() else f" In a formula, write it `{close}`."
        message += f" Did you mean {close!r}?{written}"
    message += f" The columns are {listing(map(repr, names), 12)}."
    if sum(name.startswith("Unnamed: ") for name in names) > 1:
        message += " If lines stand above the header, give read_csv skiprows."
    return CpregError(message)


def find_column(data: pd.DataFrame, name: object) -> pd.Series:
    """The one column called `name`."""
    matches = [label for label in data.columns if str(label) == str(name)]
    if not matches:
        raise unknown_column(name, data.columns)
    if len(matches) > 1:
        raise CpregError(f"The data has {len(matches)} columns called {name!r}. Rename them.")
    return data[matches[0]]


def read_column(column: pd.Series, *, as_category: bool) -> Any:
    """A copy of a column: floats with NaN for missing, a Categorical, or dates.

    `as_category` says that the formula asks for categories, whatever the values look like.
    """
    kind = column.dtype.kind
    if isinstance(column.dtype, pd.CategoricalDtype):
        values = column.array.copy()
        warn_of_twins(column.name, values.remove_unused_categories().categories)
        return values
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
    return floats


def _read_text(column: pd.Series, as_category: bool) -> pd.Categorical:
    text = column.astype(object).map(str, na_action="ignore")
    text = text.mask(text.map(lambda value: isinstance(value, str) and not value.strip()))
    levels = text.dropna().unique()
    if not as_category:
        dressed = sum(bool(_DRESSED_NUMBER.fullmatch(level)) for level in levels)
        if dressed and 2 * dressed >= len(levels):
            raise _numbers_as_text(column.name, text)
    warn_of_twins(column.name, levels)
    return pd.Categorical(text)


def warn_of_twins(name: object, levels: Iterable[object]) -> None:
    """Warn of levels that differ only in case, in spaces or in how an accent is encoded."""
    spellings: dict[str, list[str]] = {}
    for level in levels:
        if isinstance(level, str):
            plain = " ".join(unicodedata.normalize("NFKC", level).casefold().split())
            plain = "".join(filter(str.isprintable, plain)).rstrip(".")
            spellings.setdefault(plain, []).append(level)
    if twins := [" and ".join(map(repr, same)) for same in spellings.values() if len(same) > 1]:
        warn(
            f"Column {name!r} has levels that look alike: {listing(twins, 4)}. "
            "They count as different. If they are not, spell them alike."
        )


def _numbers_as_text(name: object, text: pd.Series) -> CpregError:
    unreadable = text.notna() & pd.to_numeric(text, errors="coerce").isna()
    row = int(np.argmax((unreadable if unreadable.any() else text.notna()).to_numpy()))
    value = text.iloc[row]
    if value.strip() == str(name).strip():
        remedy = f"That repeats the header of a second table: keep the first {row} rows or fewer"
    elif not unreadable.any():
        remedy = "Convert it with pandas.to_numeric"
    elif re.fullmatch(r"[-+\d.,\s]+", value) and "," in value:
        remedy = "Read the file with decimal=',' or thousands=','"
    elif _DRESSED_NUMBER.fullmatch(value):
        remedy = "Strip the signs and separators, then convert it with pandas.to_numeric"
    else:
        remedy = f"If that marks a missing value, read the file with na_values=[{value!r}]"
    return CpregError(
        f"Column {name!r} holds numbers stored as text, such as {value!r} in row {row + 1}. "
        f"{remedy}. If the values are categories, wrap the column in C()."
    )


def column_kind(column: pd.Series, values: Any) -> str:
    """What `read_column` made `values` from: "text", "bool", "int", or "" for anything else."""
    if isinstance(values, pd.Categorical):
        return "" if isinstance(column.dtype, pd.CategoricalDtype) else "text"
    if column.dtype.kind == "O" and pd.api.types.infer_dtype(column) == "boolean":
        return "bool"
    return {"b": "bool", "i": "int", "u": "int"}.get(column.dtype.kind, "")


def check_levels(name: object, values: Any) -> None:
    """Refuse a column with so many levels that it is unlikely to be meant as categorical."""
    if not isinstance(values, pd.Categorical):
        return
    levels = values.remove_unused_categories().categories
    if len(levels) > min(_MOST_LEVELS, max(2, len(values) // 2)):
        raise CpregError(
            f"Column {name!r} is text with {len(levels)} different values, such as {levels[0]!r}, "
            "and each would become a dummy. Convert it to numbers, or wrap it in C() if you mean "
            "categories."
        )
