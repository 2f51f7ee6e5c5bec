"""Evaluating a parsed formula on columns."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy

from cpreg.arrays import Flags, Floats, Ints
from cpreg.design.clock import Clock
from cpreg.design.formula import CLOCK, Factor, Formula
from cpreg.design.limits import check_width
from cpreg.design.scope import Scope
from cpreg.errors import CpregError

Values = Any  # one entry a row: floats with NaN for missing, or a Categorical


def _evaluate(
    code: str, formula: Formula, columns: Mapping[str, Values], scope: dict[str, Any]
) -> Any:
    bound = {f"_column{i}_": columns[name] for i, name in enumerate(formula.columns)}
    if code in bound:
        return bound[code]
    names = {name: pd.Series(values, copy=True) for name, values in bound.items() if name in code}
    try:
        with np.errstate(all="ignore"):
            return eval(code, {**scope, **names})
    except CpregError:
        raise
    except Exception as error:
        raise CpregError(f"{formula.readable(code)} cannot be evaluated: {error}") from error


def evaluate_variables(
    formula: Formula, columns: Mapping[str, Values], scope: Scope, clock: Clock
) -> tuple[list[Values], Flags]:
    """The formula's variables on all rows, and where a comparison hid a missing value."""
    n_rows = len(columns[formula.columns[0]])
    names = scope.names() | {CLOCK + name: getattr(clock, name) for name in formula.timed}
    variables = []
    for code in formula.variables:
        result = _evaluate(code, formula, columns, names)
        if np.ndim(result) == 0:
            result = np.full(n_rows, result)
        if len(result) != n_rows:
            raise CpregError(f"{formula.readable(code)} does not give one value for each row.")
        kind = getattr(getattr(result, "dtype", None), "kind", "f")
        if kind in "mM" or isinstance(getattr(result, "dtype", None), pd.PeriodDtype):
            raise CpregError(
                f"{formula.readable(code)!r} holds dates, which are no regressor. Name it with "
                "time=, and for a trend write trend()."
            )
        variables.append(np.asarray(result, float) if kind in "biuf" else pd.Categorical(result))
    hidden = np.zeros(n_rows, bool)
    for code in formula.compared:
        hidden |= np.asarray(pd.isna(_evaluate(code, formula, columns, names)))
    return variables, hidden


def missing(values: Values) -> Flags:
    """The rows in which a variable is missing."""
    absent = np.isnan(values) if isinstance(values, np.ndarray) else pd.isna(values)
    return np.asarray(absent if absent.ndim == 1 else absent.any(axis=1))


class _NamedFactor(patsy.EvalFactor):
    """A patsy factor that goes by the name that the user wrote."""

    def __init__(self, factor: Factor) -> None:
        super().__init__(factor.code)
        self._name = factor.name

    def name(self) -> str:
        return self._name


def _plain(factor: Factor, variables: list[Values]) -> Floats | None:
    """The factor's values, if it is a numeric variable and no more."""
    if factor.variables and factor.code == f"_variable{factor.variables[0]}_":
        values = variables[factor.variables[0]]
        if isinstance(values, np.ndarray) and values.ndim == 1:
            return values
    return None


def _level_ready(values: Values, categorical: bool) -> Values:
    """Whole numbers as ints, so that C(month) has the level 2 and not 2.0."""
    if not categorical or values.ndim > 1:
        return values
    return pd.Series(values.astype(np.int64) if (values == np.round(values)).all() else values)


def _take(formula: Formula, variables: list[Values], rows: Ints, learnt: Ints) -> dict[str, Values]:
    taken = {}
    factors = [factor for term in formula.terms for factor in term]
    for i, values in enumerate(variables):
        name = f"_variable{i}_"
        if isinstance(values, pd.Categorical):
            levels = values[learnt].remove_unused_categories().categories
            taken[name] = values[rows].astype(object)
            if set(taken[name]) <= set(levels):
                taken[name] = pd.Categorical(taken[name], categories=levels)
        else:
            uses = [factor.code for factor in factors if i in factor.variables]
            categorical = bool(uses) and all(code.startswith(f"C({name}") for code in uses)
            taken[name] = _level_ready(values[rows], categorical)
    return taken


def _levels(factor: Factor, variables: list[Values]) -> int:
    """About how many columns a factor gives."""
    values = [variables[i] for i in factor.variables[:1]]
    if values and (factor.code.startswith("C(") or isinstance(values[0], pd.Categorical)):
        return len(pd.unique(values[0].ravel()))
    return 1


def build_matrices(
    formula: Formula, variables: list[Values], scope: Scope, learnt: Ints, rows: Ints
) -> tuple[Floats, Floats, list[str], list[int]]:
    """The response on the rows `learnt`, and the regressors on `rows` with transforms learnt there.

    Also returns the regressors' names, and the term of the formula that each comes from.
    """
    response = _plain(formula.response, variables)
    plain = [[_plain(factor, variables) for factor in term] for term in formula.terms]
    if response is not None and all(values is not None for term in plain for values in term):
        # Products of numbers need nothing of patsy's builder, which takes longer than a short fit.
        x = np.ones((len(rows), len(plain)))
        for j, term in enumerate(plain):
            for values in term:
                x[:, j] *= np.asarray(values)[rows]
        names = [":".join(f.name for f in term) or "Intercept" for term in formula.terms]
        return response[learnt], x, names, list(range(len(names)))
    check_width(sum(math.prod(_levels(f, variables) for f in term) for term in formula.terms))
    terms = [patsy.Term([_NamedFactor(factor) for factor in term]) for term in formula.terms]
    model = patsy.ModelDesc([patsy.Term([_NamedFactor(formula.response)])], terms)
    keep_all = patsy.NAAction(NA_types=[])
    try:
        with np.errstate(all="ignore"):
            environment = patsy.EvalEnvironment([scope.names()])
            data = _take(formula, variables, learnt, learnt)
            y, matrix = patsy.dmatrices(model, data, environment, keep_all)
            info = matrix.design_info
            if rows is not learnt:
                data = _take(formula, variables, rows, learnt)
                (matrix,) = patsy.build_design_matrices([info], data, keep_all)
    except patsy.PatsyError as error:
        raise CpregError(
            f"The formula {formula.text!r} fails on the data: {error.message}"
        ) from error
    if y.shape[1] != 1 or y.design_info.column_names != [formula.response.name]:
        raise CpregError(f"The response {formula.response.name!r} must be one column of numbers.")
    owners = [
        terms.index(term)
        for term, span in info.term_slices.items()
        for _ in info.column_names[span]
    ]
    return np.asarray(y)[:, 0], np.asarray(matrix), list(info.column_names), owners
