"""Columns whose values name things: the levels of a factor, the keys of groups, a panel's units.

Such values are compared as they are, and never as floats or as text.
"""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.errors import CpregError, DataWarning, listing, warn

LargeIntegers = pd.arrays.NumpyExtensionArray  # Python's integers, with NaN for missing
_LARGEST_EXACT = 2**53  # floats tell apart all integers up to this one
_MOST_LEVELS = 50  # of a text column that is not wrapped in C()
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?\w+>|&nbsp;")  # a terminal's colours, and HTML


def large_integers(column: pd.Series) -> Any:
    """The column as `LargeIntegers`, if floats would not tell its values apart; else None."""
    kind = column.dtype.kind
    if kind not in "iuO" or isinstance(column.dtype, pd.CategoricalDtype | pd.StringDtype):
        return None
    present = column.dropna() if column.hasnans else column
    if kind == "O" and not all(isinstance(value, numbers.Real | Decimal) for value in present):
        return None
    if not len(present) or -_LARGEST_EXACT <= present.min() <= present.max() <= _LARGEST_EXACT:
        return None
    return as_large_integers(column)


def as_large_integers(values: Any) -> Any:
    """Numbers as `LargeIntegers`. Any that is not whole stays as it is."""
    found = pd.Series(values).to_numpy(dtype=object, na_value=np.nan, copy=True)
    found[:] = [
        int(value) if math.isfinite(value) and value == int(value) else float(value)
        for value in found
    ]
    return LargeIntegers(found)


def as_levels(values: Any) -> pd.Categorical:
    """Python's numbers as a Categorical, which pandas would otherwise make of their floats."""
    objects = pd.Series(values, dtype=object)
    levels = pd.Index(sorted(set(objects.dropna())), dtype=object)
    return pd.Categorical.from_codes(levels.get_indexer(pd.Index(objects, dtype=object)), levels)


def read_keys(column: pd.Series) -> pd.Categorical:
    """A column of any type as a Categorical, with a warning if some of its values look alike."""
    try:
        exact = large_integers(column) if column.dtype == object else None
        keys = pd.Categorical(column.array.copy()) if exact is None else as_levels(exact)
    except TypeError as error:
        raise CpregError(f"The values in column {column.name!r} cannot be keys: {error}.") from None
    if keys.categories.dtype.kind in "iu":  # nullable levels would be spelt as np.int64(2)
        keys = keys.rename_categories(keys.categories.to_numpy())
    warn_of_similar_levels(column.name, keys.remove_unused_categories().categories)
    return keys


def _plain_spelling(level: str) -> str:
    """A level without its case, markup, spaces and final full stop."""
    plain = _MARKUP.sub("", unicodedata.normalize("NFKC", level)).casefold().strip()
    return "".join(filter(str.isprintable, "".join(plain.split()))).rstrip(".").strip("*`")


def warn_of_similar_levels(name: object, levels: Iterable[object]) -> None:
    """Warn of levels that are probably one level, spelt in two ways."""
    texts = [level for level in levels if isinstance(level, str)]
    spellings: dict[str, list[str]] = {}
    known = set(texts)
    for level in texts:
        first_line = re.split(r"[\t\r\n]", level)[0]
        plain = _plain_spelling(first_line if first_line in known else level)
        spellings.setdefault(plain, []).append(level)
    if alike := [" and ".join(map(repr, same)) for same in spellings.values() if len(same) > 1]:
        warn(
            f"Column {name!r} has levels that look alike: {listing(alike, 4)}. "
            "They count as different. If they are not, spell them alike.",
            DataWarning,
        )


def check_levels(name: object, values: Any) -> None:
    """Refuse a column with so many levels that it is unlikely to be meant as categorical."""
    if not isinstance(values, pd.Categorical):
        return
    levels = values.remove_unused_categories().categories
    if len(levels) > (most := min(_MOST_LEVELS, max(2, len(values) // 2))):
        raise CpregError(
            f"Column {name!r} is text with {len(levels)} different values, such as {levels[0]!r}, "
            f"and each would become a dummy. The limit is {most}. Convert it to numbers, or wrap "
            "it in C() if you mean categories."
        )
