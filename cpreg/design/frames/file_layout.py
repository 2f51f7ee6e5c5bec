"""Signs that a frame was read from a file with more in it than one table, and what to do then."""

import re

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats
from cpreg.common.errors import CpregError, DataWarning, listing, nearest, warn

SECOND_HEADER = (
    "If that row is a second header, such as one of units, read the file with skiprows=[1]. Add to "
    "that 1 any lines above the header."
)
_MOST_FOOTNOTES = 5
_SEPARATOR = re.compile(r"[;\t|]")
_FIRST_ROWS = 50  # in which a header is looked for


def _header_below(name: str, data: pd.DataFrame) -> str | None:
    """The options of `read_csv`, if the name stands in one of the first rows and not above them."""
    first = data.head(_FIRST_ROWS)
    for row, cells in enumerate(first.itertuples(name=None), start=1):
        # pandas makes an index of the cells for which the first line has no name.
        for cell in (*(cells[0] if isinstance(cells[0], tuple) else cells[:1]), *cells[1:]):
            if not isinstance(cell, str):
                continue
            if cell.strip() == name:
                return f"header={row}"
            if name in (field.strip(' "') for field in _SEPARATOR.split(cell)):
                return f"header={row}, sep={_SEPARATOR.findall(cell)[0]!r}"
    return None


def unknown_column(name: object, data: pd.DataFrame) -> CpregError:
    """The error for a name that is no column."""
    names, name = [str(column) for column in data.columns], str(name)
    message = f"There is no column {name!r} in the data."
    if len(names) == 1 and name in _SEPARATOR.split(names[0].replace('"', "")):
        separator = _SEPARATOR.findall(names[0] + ";")[0]
        return CpregError(
            f"{message} Its only column is {names[0]!r}: read the file with sep={separator!r}."
        )
    if options := _header_below(name, data):
        return CpregError(
            f"{message} That name stands in a row of the data, so the file has lines above its "
            f"header, such as {names[0]!r}. Read the file with {options}."
        )
    if close := nearest(name, names):
        written = "" if close.isidentifier() else f" In a formula, write it `{close}`."
        message += f" Did you mean {close!r}?{written}"
    return CpregError(f"{message} The columns are {listing(map(repr, names), 12)}.")


def outer_rows_remedy(rows: list[int], n_rows: int) -> str | None:
    """What to do if the rows that have no time, counted from 0, are the first or the last few."""
    if (count := n_rows - rows[0]) <= min(_MOST_FOOTNOTES, n_rows - 3):
        return (
            f"If the rows from there on hold totals or notes, drop them with data.iloc[:-{count}]."
        )
    return SECOND_HEADER if rows == [0] else None


def warn_of_shifted_columns(data: pd.DataFrame) -> None:
    """Warn where pandas has made an index of the first column, and moved each name on by one."""
    text_index = data.index.name is None and data.index.inferred_type == "string"
    if text_index and data.size and data.iloc[:, -1].isna().all():
        warn(
            f"The last column, {data.columns[-1]!r}, is empty. If the file's lines end in a "
            "separator, each name stands over the next column's values: read the file with "
            "index_col=False.",
            DataWarning,
        )


def warn_of_total(name: str, values: Floats) -> None:
    """Warn if the last value is the sum of the others. Few small integers can be so by chance."""
    others = values[:-1][np.isfinite(values[:-1])]
    telling = (others % 1).any() or (others >= 0).all()
    if not (telling and np.count_nonzero(others) >= 5 and values[-1]):
        return
    if abs(values[-1] - others.sum()) <= 1e-9 * abs(values[-1]):
        warn(
            f"The last value of {name!r} is the sum of the others. If it is a total, "
            f"drop it with data.iloc[:-1].",
            DataWarning,
        )
