"""Evaluating a formula's variables on all the rows of its columns."""

import numbers
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Flags
from cpreg.common.errors import CpregError
from cpreg.design.formula.parser import CLOCK
from cpreg.design.formula.source import Source, Values
from cpreg.design.formula.summaries import Memory, has_rows, remembering
from cpreg.design.frames.keys import LargeIntegers, as_levels, check_levels
from cpreg.design.time.clock import Clock

_LOOKUP = re.compile(r"\[|\.(map|replace)\(")


@dataclass(frozen=True)
class Constant:
    """A variable without a value for each row, as `x.min()` is in `bs(x, lower_bound=x.min())`."""

    value: Any


def _series(values: Values, kind: str, restored: tuple[str, ...]) -> pd.Series:
    """A copy of a column, of the kind that the user gave if that is among the `restored`."""
    series = pd.Series(values, copy=True)
    if isinstance(values, LargeIntegers):
        return series if "exact" in restored else series.astype(float)
    if kind not in restored:
        return series
    if kind == "text":
        return series.astype(object)
    if kind == "int":
        whole = not series.hasnans and (series % 1 == 0).all()
        return series.astype(np.int64) if whole else series
    return series.astype("boolean" if series.hasnans or "nullable" in restored else bool)


def _readings(code: str, kinds: set[str]) -> list[tuple[str, ...]]:
    """The sets of column kinds to restore before running code, in the order they are tried.

    Truth values and whole numbers are floats, so that sums count and powers cannot overflow, unless
    the code needs them as they were: for `~b`, say, or as a mask. Integers too large for floats are
    tried as Python's own first.
    """
    usual = [("text",), ("text", "bool"), ("text", "bool", "int"), ("text", "bool", "nullable")]
    if _LOOKUP.search(code):
        usual.insert(0, usual[1])
    if "exact" in kinds:
        usual.insert(0, ("text", "exact"))
    present = kinds | ({"nullable"} if "bool" in kinds else set())
    return list(dict.fromkeys(tuple(k for k in way if k in present) for way in [*usual, ()]))


def run_code(code: str, source: Source, clock: Clock, memory: Memory | None = None) -> Any:
    """The value of a piece of the formula's code."""
    formula = source.formula
    used = {
        f"_column{i}_": name for i, name in enumerate(formula.columns) if f"_column{i}_" in code
    }
    if code in used:
        return source.columns[used[code]]
    names = source.scope.names() | {CLOCK + name: getattr(clock, name) for name in formula.timed}
    names["lag"] = clock.lag
    kinds = {source.kinds[name] for name in used.values()}
    if any(isinstance(source.columns[name], LargeIntegers) for name in used.values()):
        kinds.add("exact")
    text, failures = code if memory is None else remembering(code), []
    for restored in _readings(code, kinds):
        try:
            columns = {
                key: _series(source.columns[name], source.kinds[name], restored)
                for key, name in used.items()
            }
            with np.errstate(all="ignore"):
                return eval(text, {**names, **columns, "_memory_": memory})
        except CpregError:
            raise
        except Exception as error:
            failures.append(error)
    cause = formula.readable(f"{type(failures[0]).__name__}: {failures[0]}")
    raise CpregError(f"{formula.readable(code)} cannot be evaluated: {cause}") from failures[0]


def _holds_python_numbers(result: Any, code: str, source: Source) -> bool:
    """Whether `result` holds numbers that are objects because they come from `LargeIntegers`."""
    columns = (source.columns[name] for name in source.formula.columns_of(code))
    if result.dtype.kind != "O" or not any(isinstance(own, LargeIntegers) for own in columns):
        return False
    return not isinstance(result.dtype, pd.CategoricalDtype) and all(
        isinstance(value, numbers.Real) for value in result
    )


def as_variable(result: Any, index: int, source: Source, n_rows: int) -> Values:
    """Convert the result of a variable's code to floats, a Categorical or a `Constant`."""
    formula = source.formula
    code = formula.variables[index]
    name = formula.readable(code)
    if not has_rows(result, n_rows):
        if index not in formula.whole_factors:
            return Constant(result)
        if not pd.api.types.is_scalar(result):
            raise CpregError(f"{name} does not give one value for each row.")
        result = np.full(n_rows, result)
    if isinstance(result, list | tuple | range):
        result = np.asarray(result) if np.ndim(result[0]) else pd.Series(list(result))
    if _holds_python_numbers(result, code, source):
        if formula.is_categorical(index):
            return as_levels(result)
        result = np.asarray(result, float)
    dtype = getattr(result, "dtype", None)
    kind = getattr(dtype, "kind", "f")
    if kind in "mM" or isinstance(dtype, pd.PeriodDtype):
        raise CpregError(
            f"{name!r} holds dates, which cannot be a regressor. Name it with time=, and for a "
            "trend write trend()."
        )
    if kind == "c":
        raise CpregError(f"{name} gives complex numbers. Take their real part.")
    try:
        if kind not in "biuf":
            return pd.Categorical(result)
        if isinstance(result, np.ndarray):
            return np.asarray(result, float)
        return result.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise CpregError(f"{name} gives neither numbers nor categories: {error}") from None


def evaluate_variables(source: Source, clock: Clock) -> list[Values]:
    """The formula's variables on all rows."""
    formula, variables = source.formula, []
    for i, code in enumerate(formula.variables):
        variables.append(as_variable(run_code(code, source, clock), i, source, len(clock)))
        used = formula.columns_of(code)
        text = any(source.kinds[name] == "text" for name in set(used) - formula.categories)
        if text and not formula.is_column(code):
            check_levels(formula.readable(code), variables[-1])
    return variables


def hidden_missing(source: Source, clock: Clock) -> Flags:
    """The rows in which a comparison hid a missing value."""
    hidden = np.zeros(len(clock), bool)
    for code in source.formula.compared:
        if has_rows(operand := run_code(code, source, clock), hidden.size):
            hidden |= np.asarray(pd.isna(np.asarray(operand))).reshape(hidden.size, -1).any(axis=1)
    return hidden


def missing(values: Values) -> Flags:
    """The rows in which a variable is missing. For a `Constant` that is a lone False."""
    if isinstance(values, Constant):
        return np.zeros(1, bool)
    absent = np.isnan(values) if isinstance(values, np.ndarray) else pd.isna(values)
    return np.asarray(absent if absent.ndim == 1 else absent.any(axis=1))
