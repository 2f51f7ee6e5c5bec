"""Building a design, and checking it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Flags, Floats
from cpreg.common.errors import (
    CpregError,
    DataWarning,
    MissingValuesWarning,
    as_list,
    check_whole,
    listing,
    warn,
)
from cpreg.design.collinear import check_collinearity
from cpreg.design.counts import checked_counts
from cpreg.design.design import Design, looks_back
from cpreg.design.formula.matrix import build_matrices, offset_of
from cpreg.design.formula.size_limit import check_width
from cpreg.design.formula.source import Source, Values, read_source, with_unit_column
from cpreg.design.formula.variables import evaluate_variables, hidden_missing, missing
from cpreg.design.frames.file_layout import warn_of_total
from cpreg.design.layout import USUAL, Layout
from cpreg.design.shared_times import ACROSS_ROWS, check_lags, clock_of, in_unit_order
from cpreg.design.time.clock import Clock
from cpreg.design.time.labels import order_rows

LARGEST = 1e150  # squares of anything larger overflow
_COUNTED = "Positions still count those rows."


def read_lags(ar: Any, name: str = "ar") -> tuple[int, ...]:
    """The lags that an order or a list of lags stands for."""
    if np.ndim(ar) == 0 and not isinstance(ar, set | frozenset):
        check_width(order := check_whole(name, ar))
        return tuple(range(1, order + 1))
    return tuple(sorted({check_whole(f"Each lag in {name}", lag, 1) for lag in as_list(ar)}))


def all_lags(source: Source, ar: Any) -> tuple[int, ...]:
    """The lags of the response in the formula and in `ar`."""
    lags = tuple(sorted({*read_lags(ar), *source.formula.lags}))
    check_width(len(lags) + len(source.formula.terms))
    return lags


def build_design(
    text: str,
    data: pd.DataFrame,
    time: object,
    ar: Any,
    visible: Mapping[str, Any],
    weights: str | None = None,
    layout: Layout = USUAL,
) -> Design:
    """Check and evaluate a formula on a frame. `visible` holds the caller's variables."""
    data = with_unit_column(data, layout)
    source = read_source(text, data, [time], visible, weights, layout)
    order, times = order_rows(data, time, layout)
    source = source if order is None else source.rows(order)
    if time is None and isinstance(
        response := source.columns.get(source.formula.response.name), np.ndarray
    ):
        warn_of_total(source.formula.response.name, response)
    return evaluate_design(source, all_lags(source, ar), times, time)


def _warn_of_gaps(source: Source, clock: Clock) -> None:
    """Say what lags do at the first gap in the times."""
    others = clock.gaps().size - 1
    told = clock.gap_in_words(clock.gaps()[0]) + f", and in {others} other places" * (others > 0)
    if by_rows := [code for code in source.formula.variables if ACROSS_ROWS.search(code)]:
        warn(
            f"{told}, and {source.formula.readable(by_rows[0])} is taken as if there were no gap. "
            "Write it with lag(x, k), which counts steps of time.",
            DataWarning,
        )
    else:
        warn(f"{told}. The rows whose lags fall into a gap are dropped. {_COUNTED}", DataWarning)


def evaluate_design(source: Source, lags: tuple[int, ...], times: pd.Index, time: object) -> Design:
    """Build the design from a source whose columns are already read and in time order."""
    formula, layout = source.formula, source.layout
    if layout.panel is not None:
        source = in_unit_order(source, times)
    if layout.panel is not None or (layout.pooled and not times.is_unique):
        check_lags(source, lags)
    clock = clock_of(source, times)
    variables, hidden = evaluate_variables(source, clock), hidden_missing(source, clock)
    names = [formula.readable(code) for code in formula.variables]
    for name, values in [*source.columns.items(), *zip(names, variables, strict=True)]:
        _check_finite(name, values, times)
    if lags and not formula.plain_response:
        raise CpregError(
            f"The response {formula.response.name} cannot be lagged. Make it a column."
        )
    outcome = variables[0]
    if isinstance(outcome, np.ndarray) and outcome.ndim > 1 and formula.plain_response:
        raise CpregError(f"The response {formula.response.name!r} must be one column of numbers.")
    if isinstance(outcome, pd.Categorical):
        raise CpregError(f"The response {formula.response.name!r} must be numbers, not categories.")
    lagged = np.full((len(times), len(lags)), np.nan)
    for j, lag in enumerate(lags):
        lagged[:, j] = np.append(outcome, np.nan)[clock.earlier(lag)]
    absent = hidden | missing(lagged)
    for values in variables:
        absent |= missing(values)
    weights = None if source.weights is None else source.columns[source.weights]
    if weights is not None:
        absent |= np.isnan(weights)
    if gapped := bool((lags or any(map(looks_back, formula.variables))) and clock.gaps().size):
        _warn_of_gaps(source, clock)
    _report_missing(source, dict(zip(names, variables, strict=True)), absent, times, gapped)
    if weights is not None:
        absent |= _weightless(source.weights, weights, absent, times)
    rows = np.flatnonzero(~absent)
    offset = offset_of(source, variables, rows)
    y, x, terms, owners, _ = build_matrices(source, variables, rows)
    groups = [":".join(factor.name for factor in formula.terms[i]) or "1" for i in owners]
    lag_terms = [f"ar{lag}" for lag in lags]
    design = Design(
        formula=formula.text,
        response=formula.response.name,
        y=y if offset is None else y - offset,
        observed=y,
        offset=np.broadcast_to(0.0, y.shape) if offset is None else offset,
        weights=None if weights is None else weights[rows],
        x=np.hstack([x, lagged[rows]]),
        terms=(*terms, *lag_terms),
        lags=(0,) * len(terms) + lags,
        groups=(*(source.groups.get(group, group) for group in groups), *lag_terms),
        positions=rows + 1,
        times=times,
        time=time,
        sources=(source,),
    )
    _check_design(design)
    return design if layout.family == "gaussian" else checked_counts(design)


def _check_finite(name: str, values: Values, times: pd.Index) -> None:
    if isinstance(values, np.ndarray) and (huge := np.abs(values) > LARGEST).any():
        row = int(np.argwhere(huge)[0, 0])
        what = "infinite" if np.isinf(values[row]).any() else f"too large, beyond {LARGEST:g},"
        zero = name.startswith(("log(", "np.log(")) and np.isneginf(values[row]).any()
        hint = " To keep a zero, use log1p in place of log." if zero else ""
        raise CpregError(
            f"{name!r} is {what} in row {row + 1} (time {times[row]}). Correct the value, or set "
            f"it to NaN to drop the row.{hint}"
        )


def _weightless(name: str | None, weights: Floats, absent: Flags, times: pd.Index) -> Flags:
    """Flag the rows of weight 0, which are dropped. Negative weights are refused."""
    if (negative := weights < 0).any():
        row = int(negative.argmax())
        raise CpregError(
            f"The weight in column {name!r} is negative in row {row + 1} (time {times[row]})."
        )
    if (zero := (weights == 0) & ~absent).sum() == (~absent).sum():
        raise CpregError(f"Too few rows: every weight in column {name!r} is 0.")
    if zero.any():
        warn(f"Dropped {zero.sum()} rows whose weight in {name!r} is 0. {_COUNTED}", DataWarning)
    return np.asarray(zero)


def _report_missing(
    source: Source, variables: dict[str, Values], absent: Flags, times: pd.Index, gapped: bool
) -> None:
    """Warn of dropped rows, unless they are just those that lags cost at the start or at gaps."""
    if not absent.any() and absent.size:
        return
    gaps: list[str] = []
    first = int(absent.argmin()) if not absent.all() else absent.size
    # R computes its lags and differences itself, and so they can be among the data's columns.
    for name, values in [*source.columns.items(), *variables.items()]:
        anywhere = gapped or source.layout.panel is not None
        begin = (absent.size if anywhere else first) if looks_back(name) else 0
        if name not in gaps and missing(values)[begin:].any():
            gaps.append(name)
    if absent.all():
        cause = f" Values are missing in {listing(map(repr, gaps))}." if gaps else ""
        raise CpregError(f"Too few rows: none of the data's {absent.size} is complete.{cause}")
    if gaps:
        row = first + int(absent[first:].argmax()) if absent[first:].any() else 0
        warn(
            f"Dropped {absent.sum()} of {absent.size} rows with missing values in "
            f"{listing(map(repr, gaps))} or in lags, such as row {row + 1} (time {times[row]}). "
            + _COUNTED,
            MissingValuesWarning,
        )


def _check_design(design: Design) -> None:
    n_rows, k = design.x.shape
    if k == 0:
        raise CpregError(f"The formula has no terms. For a mean, write '{design.response} ~ 1'.")
    for term in design.terms:
        if term == "sigma2" or design.terms.count(term) > 1:
            raise CpregError(f"The name {term!r} is taken by another parameter. Rename the column.")
    if design.response in design.terms:
        raise CpregError(f"The response {design.response!r} is on both sides. For lags, use ar=.")
    if n_rows <= k:
        raise CpregError(
            f"Too few rows: {n_rows} are complete, and {k} coefficients need at least {k + 1}."
        )
    finite = np.isfinite(design.x).all(axis=0)
    if not (finite.all() and np.isfinite(design.y).all()):
        name = design.response if finite.all() else design.terms[int(finite.argmin())]
        raise CpregError(f"{name} gives values that are missing or infinite. Make it a column.")
    # A constant series is collinear with its lags, but is let through: it plainly has no break.
    checked = k if np.ptp(design.y) > 0 else design.lags.count(0)
    if checked:
        check_collinearity(design.x[:, :checked], list(design.terms), design.intercept)
