"""The regressors and time labels of rows after the data's last."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats, Ints
from cpreg.common.errors import CpregError, DataWarning, listing, warn
from cpreg.design.design import Design
from cpreg.design.formula.matrix import UnforecastableTermError, agree, build_matrices, offset_of
from cpreg.design.formula.source import Source, Values, read_more
from cpreg.design.formula.summaries import Memory
from cpreg.design.formula.variables import Constant, as_variable, hidden_missing, missing, run_code
from cpreg.design.new_rows.append import joined
from cpreg.design.new_rows.forecast_rows import forecast_rows
from cpreg.design.shared_times import clock_of
from cpreg.design.time.clock import Clock

_MOST_PROBES = 16


@dataclass(frozen=True)
class Future:
    """H future rows."""

    x: Floats  # (H, K); a lag of the response is missing where it is itself in the future
    times: pd.Index
    offset: Floats  # (H,)
    weights: Floats  # (H,)
    steps: Ints  # (H,): how many dates ahead each lies
    parents: Ints  # (H, K): the future row whose response a column is, or -1
    units: Ints | None = None  # (H,), in a panel: their codes in `Design.units`
    order: Ints | None = None  # of the rows of `newdata`, if they were not in time order

    def rows(self, kept: Ints) -> "Future":
        """The `kept` rows, for a single series without lags."""
        parts = self.x[kept], self.times[kept], self.offset[kept], self.weights[kept]
        return Future(*parts, np.arange(kept.size) + 1, self.parents[kept])


def future_rows(design: Design, horizon: Any, newdata: Any) -> Future:
    """The rows to forecast. `newdata` gives their regressors and, by default, their number."""
    new, times, steps, order = forecast_rows(design, horizon, newdata)
    given = {}
    names = set() if new is None else set(map(str, new.columns))
    for source in design.sources:
        hidden = source.formula.outcomes - {source.weights}
        for name in names.intersection(source.columns) - hidden:
            given[name] = read_more(source, new, name)
    if design.time_terms and str(design.time) not in given:
        given[str(design.time)] = times.to_numpy(float, na_value=np.nan)
    return replace(future_regressors(design, times, given, steps), order=order)


def future_regressors(
    design: Design, times: pd.Index, given: dict[str, Values], steps: Ints | None = None
) -> Future:
    """The future rows, given times and some columns. Terms keep what they learnt."""
    n_rows, horizon = len(design.times), len(times)
    columns: dict[str, Floats] = {}
    ahead, units = np.arange(n_rows, n_rows + horizon), _units(design, given)
    steps = ahead - n_rows + 1 if steps is None else steps
    for source in design.sources:
        longer = {n: joined(old, given.get(n), horizon, n) for n, old in source.columns.items()}
        extended = replace(source, columns=longer)
        clock = clock_of(extended, design.times, times, steps)
        variables = [continued(i, extended, clock) for i in range(len(source.formula.variables))]
        _check_known(extended, variables, clock, design.positions - 1)
        matrices = build_matrices(source, variables, design.positions - 1)
        columns.update(zip(matrices.names, matrices.later(ahead).T, strict=True))
    if design.has_lags:
        _warn_of_gap(design, clock)
    parents = np.full((horizon, len(design.terms)), -1)
    for j, (term, lag) in enumerate(zip(design.terms, design.lags, strict=True)):
        if lag:
            rows = clock.earlier(lag)[ahead]
            parents[:, j] = (rows - n_rows).clip(min=-1)
            columns[term] = np.where((rows < 0) | (rows >= n_rows), np.nan, variables[0][rows])
            if np.isnan(columns[term][rows < n_rows]).any():
                raise CpregError(
                    f"The forecast needs {design.response} in the last rows of the data, where it "
                    "is missing. Drop the rows at the end that lack it."
                )
        elif not np.isfinite(columns[term]).all():
            raise CpregError(f"{term} is missing or infinite in the rows to forecast.")
    x = np.column_stack([columns[term] for term in design.terms])
    offset, weights = offset_of(source, variables, ahead), _weights(design, given, horizon)
    offset = np.zeros(horizon) if offset is None else offset
    return Future(x, times, offset, weights, steps, parents, units)


def _warn_of_gap(design: Design, clock: Clock) -> None:
    """Warn if the lags of a forecast's rows may reach across a gap in the times."""
    reach = max(*design.lags, design.dates[0], 1)  # lags cost as many dates at the start
    gaps, first = clock.gaps(), clock.places[len(design.times)]
    if (near := gaps[clock.places[gaps] > first - reach]).size:
        ahead = " Add the absent times to newdata." * bool(near[-1] >= len(design.times))
        warn(
            f"{clock.gap_in_words(near[-1])}. Where a lag of the forecast falls into that "
            f"gap, it is taken as if there were no gap.{ahead}",
            DataWarning,
        )


def _units(design: Design, given: dict[str, Values]) -> Ints | None:
    if (name := design.layout.panel) is None:
        return None
    codes = design.units.categories.get_indexer(pd.Series(given[name]).astype(object))
    if (codes < 0).any():
        unit, known = (
            np.asarray(given[name]).tolist()[int(codes.argmin())],
            design.units.categories.tolist(),
        )
        raise CpregError(
            f"{name!r} has the unit {unit!r}, which the fit never saw. It has "
            f"{listing(map(repr, known), 3)}."
        )
    return np.asarray(codes)


def _weights(design: Design, given: dict[str, Values], horizon: int) -> Floats:
    """The future rows' weights: as given, or else the median weight of the fitted rows."""
    if design.weights is None or (name := design.sources[0].weights) is None:
        return np.ones(horizon)
    weights = joined(np.zeros(0), given.get(name), horizon, name)
    if ((weights <= 0) | np.isinf(weights)).any():
        raise CpregError(f"The weights in column {name!r} must be positive in the future rows.")
    if design.layout.family == "binomial":
        if (weights % 1 > 0).any():
            raise CpregError(f"The trials in column {name!r} must be whole in the future rows.")
        return np.where(np.isnan(weights), np.median(design.weights).round(), weights)
    return np.where(np.isnan(weights), np.median(design.weights), weights)


def begins_alike(values: Values, first: Values) -> bool:
    """Whether a variable begins with the values `first`."""
    values = values[: len(first)]
    if isinstance(first, np.ndarray) and isinstance(values, np.ndarray):
        return values.shape == first.shape and bool(agree(values, first).all())
    return bool(pd.Series(values).astype(object).equals(pd.Series(first).astype(object)))


def continued(index: int, extended: Source, clock: Clock, observed: bool = False) -> Values:
    """A variable on the past and the future rows, if no row's value depends on a later row.

    If `observed`, the later rows have their response.
    """
    formula, n_rows = extended.formula, len(clock.times)
    code, horizon = formula.variables[index], len(clock) - n_rows

    def evaluate(steps: int, memory: Memory | None) -> Values:
        part, own = extended.rows(slice(n_rows + steps)), clock.until(steps)
        return as_variable(run_code(code, part, own, memory), index, part, n_rows + steps)

    if formula.is_column(code):
        return evaluate(horizon, None)
    memory = Memory(n_rows)
    past = evaluate(0, memory)
    memory.noting = False
    if isinstance(past, Constant):
        return past
    if not observed and not any(index in factor.variables for factor in formula.right_factors):
        return joined(past, None, horizon, code)  # of the response, whose future is unknown
    # Not every summary should be kept: not the length in np.arange(len(x)), say.
    with suppress(CpregError):
        if (
            values := _if_past_unchanged(lambda steps: evaluate(steps, memory), past, horizon)
        ) is not None:
            return values
    if (values := _if_past_unchanged(lambda steps: evaluate(steps, None), past, horizon)) is None:
        raise UnforecastableTermError(formula.readable(code))
    return values


def _if_past_unchanged(
    evaluate: Callable[[int], Values], past: Values, horizon: int
) -> Values | None:
    """The values up to the horizon; None if adding later rows changes earlier values."""
    values = evaluate(horizon)
    if isinstance(values, Constant) or not begins_alike(values, past):
        return None
    probes = np.unique(np.linspace(1, horizon, _MOST_PROBES + 1).astype(int))[:-1]
    return values if all(begins_alike(values, evaluate(int(h))) for h in probes) else None


def _check_known(extended: Source, variables: list[Values], clock: Clock, fitted: Ints) -> None:
    """Raise an error unless every regressor has future values that the fit can use."""
    formula, n_rows = extended.formula, len(clock.times)
    hidden = hidden_missing(extended, clock)[n_rows:]
    for i in sorted({i for factor in formula.right_factors for i in factor.variables}):
        code, values = formula.variables[i], variables[i]
        if isinstance(values, Constant):
            continue
        label, used = formula.readable(code), formula.columns_of(code)
        unknown = missing(values)[n_rows:]
        if any(operand in code for operand in formula.compared):
            unknown = unknown | hidden
        if unknown.any():
            step = int(unknown.argmax()) + 1
            lacking = [name for name in used if missing(extended.columns[name])[n_rows:].any()]
            if lacking and set(lacking) <= formula.outcomes:
                raise CpregError(
                    f"{label} depends on the response in a way that cannot be iterated to horizon "
                    f"{step}. Only plain lags can: ar=, or lag({formula.response.name}, k)."
                )
            if not lacking:
                raise CpregError(f"{label} has no value at horizon {step}, for the rows given.")
            wanted = listing(repr(name) for name in lacking if name not in formula.outcomes)
            raise CpregError(
                f"The forecast needs {label} at horizon {step}. Give {wanted} in newdata."
            )
        if isinstance(values, np.ndarray):
            if np.isinf(values).any():
                raise CpregError(f"{label} is infinite in newdata.")
        elif (
            i in formula.whole_factors and not (seen := values.isin(values[fitted]))[n_rows:].all()
        ):
            level = values[n_rows + int(seen[n_rows:].argmin())]
            raise CpregError(f"{label!r} has the level {level!r}, which the fit never saw.")
