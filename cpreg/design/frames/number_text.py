"""Numbers that are stored as text: recognising them, and saying how to convert them.

cpreg converts none itself, since "1,500" may mean either of two numbers. It works out the
conversion that the column's values call for, and checks that it reads them all.
"""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats
from cpreg.common.errors import CpregError, DataWarning, warn
from cpreg.design.frames.file_layout import SECOND_HEADER

# A number as a spreadsheet or a locale formats it: with currency signs, separators or percent.
_FORMATTED = re.compile(
    r"[\s($€£¥]*[-+−–]?[\s$€£¥]*[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?[\s%$€£¥)\-−]*"
)
# Each sign that marks a negative number, and how it becomes a leading minus.
_SIGNS = (("[−–]", "-"), (r"^(.*\d\D*)[-)]\D*$", r"-\1"))
_MOST_MARKERS = 5


class _Notation(NamedTuple):
    decimal: str
    thousands: str

    def fits(self, digits: str) -> bool:
        """Whether these digits and separators are a number in this notation."""
        point, comma = re.escape(self.decimal), re.escape(self.thousands)
        whole = rf"\d*|[1-9]\d{{0,2}}({comma}\d{{2,3}})*{comma}\d{{3}}"
        return bool(re.fullmatch(rf"({whole})({point}\d*)?", digits))


_POINT, _COMMA = _Notation(".", ","), _Notation(",", ".")


def _normalised(value: str) -> str:
    return unicodedata.normalize("NFKC", value)


def mostly_numbers(levels: Iterable[str]) -> bool:
    """Whether at least half of a text column's different values are numbers."""
    found = [bool(_FORMATTED.fullmatch(_normalised(level))) for level in levels]
    return any(found) and 2 * sum(found) >= len(found)


def _notations(values: list[str]) -> list[_Notation]:
    """The notations in which all the values are numbers, without any that is implausible."""
    digits = [re.sub(r"[eE][-+]?\d+|[^\d.,]", "", value) for value in values]
    if not any("," in own for own in digits) and all(map(_POINT.fits, digits)):
        return [_POINT]
    fitting = [notation for notation in (_POINT, _COMMA) if all(map(notation.fits, digits))]
    # A column with three decimals has them in every value, so a bare 900 speaks for thousands.
    if len(fitting) == 2 and any(own.isdecimal() and own != "0" for own in digits):
        return [_POINT if any("," in own for own in digits) else _COMMA]
    return fitting


def _conversion(name: object, values: list[str], notation: _Notation) -> str | None:
    """The reading option or the code that converts the values; None if neither reads them all."""
    plain = list(map(_normalised, values))
    digits_alone = all(
        re.fullmatch(r" *[-+]?[\d.,]+([eE][-+]?\d+)? *", v, re.ASCII) for v in values
    )
    if digits_alone and notation is _POINT:
        return "read the file with thousands=','"
    if digits_alone and "." not in "".join(values):  # thousands='.' would spoil dates with points
        return "read the file with decimal=','"
    code = f"data[{name!r}]" + ".str.normalize('NFKC')" * (plain != values)
    steps = [*_SIGNS, (f"[^-+0-9eE{notation.decimal}]", ""), (",", ".")]
    for pattern, replacement in steps:
        if (changed := [re.sub(pattern, replacement, value) for value in plain]) != plain:
            code += f".str.replace(r'{pattern}', r'{replacement}', regex=True)"
        plain = changed
    if pd.to_numeric(pd.Series(plain), errors="coerce").hasnans:
        return None
    return f"convert it with {code}.astype(float)"


def _remedy_for_numbers(name: object, values: list[str], example: str) -> str:
    """What to do with values that are all numbers, though formatted."""
    notations = _notations(list(map(_normalised, values)))
    ways = [way for notation in notations if (way := _conversion(name, values, notation))]
    if len(ways) == 2:
        return (
            f"If the comma in {example!r} marks thousands, {ways[0]}. If it is the decimal mark, "
            + ways[1]
        )
    return ways[0][0].upper() + ways[0][1:] if ways else "They mix notations: write all alike"


def _remedy_for_words(name: object, words: pd.Series) -> str:
    """What to do with the values that are no numbers, which are indexed by their rows."""
    row, value, markers = int(words.index[0]), words.iloc[0], words.unique().tolist()
    if value.strip() == str(name).strip():
        return f"That repeats the header of a second table: read the file with nrows={row}"
    if len(words) == 1 and row == 0:
        return f"{SECOND_HEADER} If the value is missing, read the file with na_values={markers}"
    if len(markers) > _MOST_MARKERS or any(re.search(r"\d(?!!)", word) for word in markers):
        return "Correct each such value, or set it to NaN to drop its row"
    return f"If that marks a missing value, read the file with na_values={markers}"


def numbers_as_text(name: object, text: pd.Series) -> CpregError:
    """The error for a column of text that is mostly numbers."""
    text = text.reset_index(drop=True).dropna()
    unreadable = text[pd.to_numeric(text, errors="coerce").isna()]
    words = unreadable[[not _FORMATTED.fullmatch(_normalised(value)) for value in unreadable]]
    if len(words):
        shown, remedy = words, _remedy_for_words(name, words)
    elif len(unreadable):
        shown = unreadable
        remedy = _remedy_for_numbers(name, text.unique().tolist(), shown.iloc[0])
    else:
        shown, remedy = text, "Convert it with pandas.to_numeric"
    return CpregError(
        f"Column {name!r} holds numbers stored as text, such as {shown.iloc[0]!r} in row "
        f"{shown.index[0] + 1}. {remedy}. If the values are categories, wrap the column in C()."
    )


def warn_of_thousands_points(name: object, values: Floats) -> None:
    """Warn where pandas has read 1.500 as 1.5, which shows beside whole numbers in the hundreds."""
    if not 100 <= np.fmax.reduce(values, initial=0.0) < 1000:
        return
    large, small = values[values >= 100], values[values < 100]
    if (large % 1).any() or np.unique(large).size < 3 or np.count_nonzero(small % 1) < 3:
        return
    if small.min() >= 1 and np.abs(1000 * small - (1000 * small).round()).max() < 1e-6:
        example = small[small % 1 > 0][0]
        warn(
            f"Column {name!r} has whole numbers such as {large[0]:g} beside others such as "
            f"{example:.3f}. If that point marks thousands, read the file with decimal=',', "
            "thousands='.'. Dates with points then need dtype=str.",
            DataWarning,
        )
