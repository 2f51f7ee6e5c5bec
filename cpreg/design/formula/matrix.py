"""From a formula's variables to the columns of its terms, by patsy."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import CpregError
from cpreg.design.formula.parser import Factor, Term
from cpreg.design.formula.size_limit import check_width
from cpreg.design.formula.source import Source, Values
from cpreg.design.formula.variables import Constant


class Matrices(NamedTuple):
    """The response and the regressors on some rows."""

    y: Floats
    x: Floats
    names: list[str]
    owners: list[int]  # the term of the formula that each regressor comes from
    later: Callable[[Ints], Floats]  # the regressors on later rows, with the fitted transforms


class _NamedFactor(patsy.EvalFactor):
    """A patsy factor that goes by the name that the user wrote."""

    def __init__(self, factor: Factor) -> None:
        super().__init__(factor.code)
        self._name = factor.name

    def name(self) -> str:
        return self._name


def _plain(factor: Factor, variables: list[Values]) -> Floats | None:
    """The factor's values, if it is a single numeric variable with no transform around it."""
    if factor.whole:
        values = variables[factor.variables[0]]
        if isinstance(values, np.ndarray) and values.ndim == 1:
            return values
    return None


def _take(variables: list[Values], rows: Ints, learnt: Ints) -> dict[str, Values]:
    taken = {}
    for i, values in enumerate(variables):
        if isinstance(values, Constant):
            own = values.value
        elif isinstance(values, pd.Categorical):
            levels = values[learnt].remove_unused_categories().categories
            own = values[rows].remove_unused_categories()
            known = own.categories.isin(levels).all()  # if not, patsy names the new level
            own = pd.Series(own.set_categories(levels) if known else own.astype(object))
        else:
            own = pd.Series(values[rows]) if values.ndim == 1 else values[rows]
        taken[f"_variable{i}_"] = own
    return taken


def _levels(factor: Factor, variables: list[Values]) -> int:
    """About how many columns a factor gives."""
    values = [variables[i] for i in factor.variables[:1] if not isinstance(variables[i], Constant)]
    if values and (factor.code.startswith("C(") or isinstance(values[0], pd.Categorical)):
        return len(pd.unique(values[0].ravel()))
    return 1


def _by_patsy(
    source: Source, terms: tuple[Term, ...], variables: list[Values], learnt: Ints
) -> tuple[Any, Callable[[Ints], Any]]:
    """patsy's matrix of some terms on the rows `learnt`, and a function for other rows."""
    model = patsy.ModelDesc([], [patsy.Term(map(_NamedFactor, term)) for term in terms])
    keep_all, names = patsy.NAAction(NA_types=[]), source.scope.names()
    names |= {alias: eval(dotted, names) for alias, dotted in source.formula.aliases.items()}
    with np.errstate(all="ignore"):
        data = _take(variables, learnt, learnt)
        matrix = patsy.dmatrix(model, data, patsy.EvalEnvironment([names]), keep_all)

    def on(rows: Ints) -> Any:
        with np.errstate(all="ignore"):
            data = _take(variables, rows, learnt)
            return patsy.build_design_matrices([matrix.design_info], data, keep_all)[0]

    return matrix, on


def _failure(
    error: Exception, source: Source, variables: list[Values], learnt: Ints, rows: Ints | None
) -> CpregError:
    """The error that names the factor which fails, on the fitted rows or on `rows`."""
    formula, culprit = source.formula, f"The formula {source.formula.text!r}"
    for factor in [formula.response, *(factor for term in formula.terms for factor in term)]:
        try:
            on = _by_patsy(source, ((), (factor,)), variables, learnt)[1]
            if rows is not None and factor is not formula.response:
                on(rows)
        except Exception as own:
            culprit, error = f"The term {factor.name}", own
            break
    cause = str(getattr(error, "message", error)).removeprefix("Error evaluating factor: ")
    if "outside the outermost knots" in cause:
        cause = "a spline has no value beyond its bounds. Widen lower_bound and upper_bound."
    where = "the data" if rows is None else "the new rows"
    return CpregError(f"{culprit} fails on {where}: {formula.readable(cause)}")


def build_matrices(source: Source, variables: list[Values], learnt: Ints) -> Matrices:
    """The matrices on the rows `learnt`, from which alone patsy's transforms learn."""
    formula = source.formula
    y = _plain(formula.response, variables)
    plain = [[_plain(factor, variables) for factor in term] for term in formula.terms]
    if y is not None and all(values is not None for term in plain for values in term):
        # Products of numbers need nothing of patsy's builder, which takes longer than a short fit.
        def products(rows: Ints) -> Floats:
            x = np.ones((len(rows), len(plain)))
            for j, term in enumerate(plain):
                for values in term:
                    x[:, j] *= np.asarray(values)[rows]
            return x

        names = [":".join(f.name for f in term) or "Intercept" for term in formula.terms]
        return Matrices(y[learnt], products(learnt), names, list(range(len(names))), products)
    check_width(sum(math.prod(_levels(f, variables) for f in term) for term in formula.terms))
    # patsy takes the number of rows from the factors, and an intercept alone has none.
    terms = formula.terms if any(formula.terms) else (*formula.terms, (formula.response,))
    try:
        left = (
            _by_patsy(source, ((formula.response,),), variables, learnt)[0] if y is None else None
        )
        matrix, on = _by_patsy(source, terms, variables, learnt)
    except Exception as error:
        raise _failure(error, source, variables, learnt, None) from error
    if left is not None and left.design_info.column_names != [formula.response.name]:
        raise CpregError(f"The response {formula.response.name!r} must be one column of numbers.")
    response = np.asarray(left)[:, 0] if y is None else y[learnt]
    if not any(formula.terms):
        count = len(formula.terms)
        ones = np.ones((learnt.size, count))
        return Matrices(
            response, ones, ["Intercept"] * count, [0] * count, lambda r: np.ones((r.size, count))
        )
    info, x = matrix.design_info, np.asarray(matrix)
    places = [patsy.Term(map(_NamedFactor, term)) for term in terms]
    owners = [
        places.index(term)
        for term, span in info.term_slices.items()
        for _ in info.column_names[span]
    ]

    def later(rows: Ints) -> Floats:
        # Evaluate with the fitted rows, since code around a transform may look at other rows too.
        both = np.concatenate([learnt, rows])
        try:
            whole, first = (
                np.asarray(on(both)),
                np.asarray(on(both[: learnt.size + 1])) if rows.size > 1 else x,
            )
        except Exception as error:
            raise _failure(error, source, variables, learnt, both) from error
        for part in (x, first):
            if not (same := agree(whole[: len(part)], part).all(axis=0)).all():
                term = terms[owners[int(same.argmin())]]
                raise UnforecastableTermError(":".join(factor.name for factor in term))
        return whole[learnt.size :]

    return Matrices(response, x, list(info.column_names), owners, later)


def agree(values: Floats, others: Floats) -> Any:
    """Where two arrays are equal but for rounding."""
    size = np.abs(np.nan_to_num(others, posinf=0.0, neginf=0.0)).mean(axis=0)
    return np.isclose(values, others, rtol=1e-9, atol=1e-12 * size, equal_nan=True)


class UnforecastableTermError(CpregError):
    """A term learns from the data, and cannot keep what it learnt."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]} changes for past rows when future ones are added, so it cannot be "
            "forecast. Use center(), standardize() or another of patsy's stateful transforms, "
            "which remember the fitted data, or make it a column."
        )


def offset_of(source: Source, variables: list[Values], rows: Ints) -> Floats | None:
    """The sum of the formula's offsets on some rows, if it has any."""
    parts = []
    for factor in source.formula.offsets:
        if (values := _plain(factor, variables)) is None:
            raise CpregError(
                f"offset({factor.name}) must be one column of numbers, with no stateful transform."
            )
        parts.append(values[rows])
    return np.sum(parts, axis=0) if parts else None
