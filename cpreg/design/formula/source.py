"""A formula with the columns that it reads."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Ints
from cpreg.common.errors import CpregError, DataWarning, warn
from cpreg.design.formula.parser import Formula, parse_formula
from cpreg.design.formula.scope import Scope, borrow, roles_of
from cpreg.design.frames.columns import column_kind, find_column, read_column
from cpreg.design.frames.file_layout import warn_of_shifted_columns
from cpreg.design.frames.keys import check_levels, large_integers, read_keys
from cpreg.design.layout import USUAL, Layout

# R expands factors itself. This key of a frame's attrs maps each dummy to its term.
TERM_GROUPS = "_cpreg_term_groups"
ABSENT = sys.float_info.max  # a dummy's value throughout a group that lacks its level

Values = Any  # one entry a row: floats with NaN for missing, a Categorical or LargeIntegers


@dataclass(frozen=True)
class Source:
    """A formula with the columns that it was evaluated on, all rows of them, in time order."""

    formula: Formula
    columns: dict[str, Values]
    kinds: dict[str, str]  # what each column was in the user's frame; see `column_kind`
    scope: Scope
    weights: str | None = None  # the name of the column of weights
    groups: dict[str, str] = field(default_factory=dict)  # see `TERM_GROUPS`
    layout: Layout = USUAL

    def rows(self, rows: slice | Ints) -> "Source":
        """The source with only these rows."""
        return replace(self, columns={name: values[rows] for name, values in self.columns.items()})

    def without_absent(self) -> "Source":
        """The source without the dummies that R marked as `ABSENT` from these rows."""
        gone = {
            name
            for name in self.groups
            if name in self.columns and np.all(self.columns[name] == ABSENT)
        }
        if not gone:
            return self
        terms = tuple(term for term in self.formula.terms if not (term and term[0].name in gone))
        zeros = {name: np.zeros(len(self.columns[name])) for name in gone}
        return replace(
            self, formula=replace(self.formula, terms=terms), columns=self.columns | zeros
        )


def with_unit_column(data: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """The frame with a panel's units in a column, if they were a level of its index."""
    in_index = layout.panel is not None and layout.panel in data.index.names
    if not in_index or data.index.nlevels == 1 and layout.panel in data:
        return data
    return data.reset_index(layout.panel, drop=layout.panel in data)


def _read_variable(column: pd.Series, as_category: bool) -> Values:
    exact = large_integers(column)
    return read_column(column, as_category=as_category) if exact is None else exact


def read_source(
    text: str,
    data: pd.DataFrame,
    spare: list[Any],
    visible: Mapping[str, Any],
    weights: str | None = None,
    layout: Layout = USUAL,
) -> Source:
    """Parse a formula and read its columns. `.` leaves out the `spare` ones."""
    if not isinstance(text, str):
        raise CpregError(f"The formula must be text such as 'y ~ x', not {type(text).__name__}.")
    warn_of_shifted_columns(data)
    known = tuple(map(str, data.columns))
    unused = frozenset(str(name) for name in [*spare, weights, layout.panel] if name is not None)
    formula = parse_formula(text, known, unused)
    if formula.calls:
        formula = parse_formula(text, known, unused, roles_of(formula, visible))
    if strays := [c for c in formula.columns if c.startswith("Unnamed: ") and c not in text]:
        warn(
            f"The '.' takes in the column {strays[0]!r}, which is often a file's row numbers.",
            DataWarning,
        )
    scope = borrow(formula, visible, data)
    columns, kinds = {}, {}
    for i, name in enumerate(formula.columns):
        column, as_category = find_column(data, name), name in formula.categories
        columns[name] = _read_variable(column, as_category)
        kinds[name] = column_kind(column, columns[name])
        if f"_column{i}_" in formula.variables and not as_category:
            check_levels(name, columns[name])
    if weights is not None:
        columns[weights] = read_column(column := find_column(data, weights), as_category=False)
        kinds[weights] = column_kind(column, columns[weights])
        if not isinstance(columns[weights], np.ndarray):
            raise CpregError(f"The weights in column {weights!r} must be numbers.")
    if layout.panel is not None and layout.panel not in columns:
        columns[layout.panel], kinds[layout.panel] = read_keys(find_column(data, layout.panel)), ""
    groups = dict(data.attrs.get(TERM_GROUPS) or {})
    return Source(formula, columns, kinds, scope, weights, groups, layout)


def read_more(source: Source, new: pd.DataFrame, name: str) -> Values:
    """A column of later rows, read as the source's own was."""
    column = find_column(new, name)
    if name == source.layout.panel and name not in source.formula.columns:
        return read_keys(column)
    if name == source.weights:
        return read_column(column, as_category=False)
    return _read_variable(column, isinstance(source.columns[name], pd.Categorical))
