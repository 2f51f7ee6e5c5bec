"""The regressors and time labels of rows after the data's last."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cpreg.arrays import Floats
from cpreg.design.clock import Clock
from cpreg.design.design import Design, Source
from cpreg.design.frame import as_frame, find_column, read_column
from cpreg.design.matrix import Values, build_matrices, evaluate_variables, missing
from cpreg.design.times import order_rows
from cpreg.errors import CpregError, check_whole, listing, warn

LONGEST_HORIZON = 100_000


@dataclass(frozen=True)
class Future:
    """H future rows."""

    x: Floats  # (H, K); a lag of the response is missing where it is itself in the future
    times: pd.Index


def future_rows(design: Design, horizon: Any, newdata: Any) -> Future:
    """The rows to forecast. `newdata` gives their regressors and, by default, their number."""
    new, times = None, None
    if newdata is not None:
        new, times = in_time_order(design, as_frame(newdata), "newdata")
    elif horizon is None:
        raise CpregError("Give the horizon, or the future regressors as newdata.")
    if horizon is None and new is not None:
        if not len(new):
            raise CpregError("newdata has no rows.")
        horizon = len(new)
    horizon = check_whole("horizon", horizon, 1, LONGEST_HORIZON)
    given = {}
    if new is not None:
        if len(new) < horizon:
            raise CpregError(f"newdata has {len(new)} rows, and horizon={horizon} needs as many.")
        names = set(map(str, new.columns))
        for source in design.sources:
            for name in names.intersection(source.columns) - source.formula.outcomes:
                labelled = isinstance(source.columns[name], pd.Categorical)
                given[name] = read_column(find_column(new, name), as_category=labelled)[:horizon]
    times = next_times(design.times, horizon) if times is None else times[:horizon]
    return Future(future_regressors(design, times, given), times)


def in_time_order(
    design: Design, new: pd.DataFrame, name: str
) -> tuple[pd.DataFrame, pd.Index | None]:
    """Later rows in order, and its labels if it has any of the data's kind."""
    named = design.time is not None and design.time in [*new.columns, *new.index.names]
    dated = isinstance(new.index, pd.DatetimeIndex | pd.PeriodIndex)
    dated |= new.index.dtype.kind == design.times.dtype.kind == "f" and design.time is None
    if not (named or dated):
        return new, None
    order, times = order_rows(new, design.time if named else None)
    try:
        overlap = len(times) > 0 and times[0] <= design.times[-1]
    except (TypeError, ValueError):
        raise CpregError(
            f"The times of {name} ({times.dtype}) are not of the data's kind "
            f"({design.times.dtype}). Convert them, or leave them out."
        ) from None
    if overlap:
        raise CpregError(
            f"{name} starts at {times[0]}, but the data runs to {design.times[-1]}. Give only "
            "later rows."
        )
    expected = next_times(design.times, len(times))
    if any(design.lags) and len(times) and not expected.hasnans and times[0] > expected[0]:
        warn(f"{name} starts at {times[0]}, but lags take it for the next row, {expected[0]}.")
    return new if order is None else new.iloc[order], times


def next_times(times: pd.Index, horizon: int) -> pd.Index:
    """The labels that follow evenly spaced ones; missing labels after any others."""
    steps = np.arange(1, horizon + 1)
    if isinstance(times, pd.DatetimeIndex):
        if frequency := pd.DatetimeIndex(times.array, freq="infer").freq:
            dates = pd.date_range(times[-1], periods=horizon + 1, freq=frequency, unit=times.unit)
            return dates[1:]
    elif isinstance(times, pd.PeriodIndex):
        if np.ptp(gaps := np.diff(times.asi8)) == 0:
            return times[[-1] * horizon] + gaps[0] * steps
    elif np.ptp(gaps := np.diff(times.to_numpy())) <= gaps[0] / 1e6:
        return times[[-1] * horizon] + pd.Index(gaps[:1].repeat(horizon)) * steps
    return pd.Index(pd.Series(times[:0]).reindex(steps))


def joined(old: Values, new: Values | None, horizon: int, name: str) -> Values:
    """A column with `horizon` more values, which are missing if `new` is None."""
    if new is None:
        new = pd.Series(old[:0]).reindex(range(horizon))
    elif isinstance(old, np.ndarray) and not isinstance(new, np.ndarray):
        raise CpregError(f"Column {name!r} must hold numbers in the new rows too.")
    if isinstance(old, np.ndarray):
        return np.concatenate([old, np.asarray(new, float)])
    if isinstance(old, pd.Categorical):
        if unseen := [value for value in pd.Series(new).dropna() if value not in old.categories]:
            raise CpregError(
                f"Column {name!r} has the level {unseen[0]!r}, which the fit never saw."
            )
        return pd.Categorical([*old, *new], dtype=old.dtype)
    return pd.concat([pd.Series(old), pd.Series(new)]).array


def future_regressors(design: Design, times: pd.Index, given: dict[str, Values]) -> Floats:
    """The (H, K) regressors, given times and some columns. Transforms keep what they learnt."""
    n_rows, horizon = len(design.times), len(times)
    columns: dict[str, Floats] = {}
    ahead = np.arange(n_rows, n_rows + horizon)
    for source in design.sources:
        extended = {
            name: joined(values, given.get(name), horizon, name)
            for name, values in source.columns.items()
        }
        variables, hidden = evaluate_variables(
            source.formula, extended, source.scope, Clock(design.times, times)
        )
        _check_known(source, extended, variables, hidden[ahead], design.times)
        _, x, terms, _ = build_matrices(
            source.formula, variables, source.scope, design.positions - 1, ahead
        )
        columns.update(zip(terms, x.T, strict=True))
    for term, lag in zip(design.terms, design.lags, strict=True):
        if lag:
            columns[term] = variables[0][ahead - lag]
            if np.isnan(columns[term][:lag]).any():
                raise CpregError(
                    f"The forecast needs {design.response} in the last rows of the data, where it "
                    "is missing. Drop the rows at the end that lack it."
                )
    return np.column_stack([columns[term] for term in design.terms])


def _check_known(
    source: Source,
    extended: dict[str, Values],
    variables: list[Values],
    hidden: Any,
    times: pd.Index,
) -> None:
    """Raise an error unless every regressor has future values, and its past ones are unchanged."""
    formula, n_rows = source.formula, len(times)
    past = evaluate_variables(formula, source.columns, source.scope, Clock(times))[0]
    for i in sorted({i for term in formula.terms for factor in term for i in factor.variables}):
        code, values = formula.variables[i], variables[i]
        label, used = formula.readable(code), formula.columns_of(code)
        unknown = missing(values)[n_rows:]
        if any(operand in code for operand in formula.compared):
            unknown = unknown | hidden
        if unknown.any():
            step = int(unknown.argmax()) + 1
            lacking = [name for name in used if missing(extended[name])[n_rows:].any()]
            if lacking and set(lacking) <= formula.outcomes:
                raise CpregError(
                    f"{label} depends on the response in a way that cannot be iterated to horizon "
                    f"{step}. Only plain lags can: ar=, or lag({formula.response.name}, k)."
                )
            wanted = listing(repr(name) for name in lacking or used if name not in formula.outcomes)
            raise CpregError(
                f"The forecast needs {label} at horizon {step}. Give {wanted} in newdata."
            )
        if isinstance(values, np.ndarray):
            if np.isinf(values).any():
                raise CpregError(f"{label} is infinite in newdata.")
            if not np.allclose(values[:n_rows], past[i], rtol=1e-9, atol=0, equal_nan=True):
                raise CpregError(
                    f"{label} changes for past rows when future ones are added. Use center() or "
                    "standardize(), which remember the fitted data, or make it a column."
                )
