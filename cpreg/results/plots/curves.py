"""The values that a figure of the data draws. It needs no matplotlib: R draws the same values."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats, Ints
from cpreg.design import Design
from cpreg.design.knot_variable import knot_column
from cpreg.design.time.clock import Clock
from cpreg.results.fitted_model import FittedModel

_BAND = ["fitted", "lower", "upper"]


class Observed(NamedTuple):
    """The data. A `run` is a stretch of rows without a gap, which one line may connect."""

    rows: pd.DataFrame  # `time, date, run, observed`; `date` numbers the distinct times from 1
    points: bool  # whether the rows are no time series, and so are drawn as points
    units: bool  # whether they belong to units, whose mean is drawn


class Curves(NamedTuple):
    """The data and the fit."""

    observed: Observed
    lines: pd.DataFrame  # `segment, run, time, fitted, lower, upper`
    marks: pd.DataFrame  # `time, time_lower, time_upper` of each break
    label: str
    shares: bool  # whether successes are shown as shares, since the trials would hide their moves


def _runs(design: Design) -> Ints:
    """Each row's run. A new one begins after a gap in the times, or after dropped rows."""
    places = Clock(design.distinct_times).places[design.dates]
    return np.append(0, np.cumsum(np.diff(places) > 1))


def observed_values(model: FittedModel) -> Observed:
    """The fitted rows, and how to draw them."""
    design, family = model.design, model.posterior.family
    points = bool(design.time_terms or design.cuts is not None or (family and family.binomial))
    rows = {
        "time": design.labels(np.arange(len(design.y))),
        "date": design.dates + 1,
        "run": 0 if points and not model.has_units else _runs(design),
        "observed": design.observed,
    }
    return Observed(pd.DataFrame(rows), points, model.has_units)


def _at_others_means(model: FittedModel) -> Floats | None:
    """Along a threshold or a line: the fitted values if every other regressor were at its mean."""
    design = model.design
    own = [*design.time_terms, *([knot_column(design)] if model.knots else [])]
    others = np.setdiff1d(np.arange(design.intercept, len(design.terms)), own).astype(np.int64)
    if not (own and others.size) or model.has_units or model.posterior.family:
        return None
    beta, x = np.nan_to_num(model.regimes.estimate[:, others]), design.x[:, others]
    return np.asarray(model.fitted - ((x - x.mean(axis=0)) * beta[model.row_regimes]).sum(axis=1))


def _band(model: FittedModel, fitted: Floats) -> tuple[Floats, Floats]:
    """Two standard deviations of an observation to either side, within the response's range."""
    family, sizes = model.posterior.family, model.weights
    if family is None:
        sigma2 = model.regimes.estimate[model.row_regimes, -1] * model.posterior.error_share
        return fitted - 2 * np.sqrt(sigma2 / sizes), fitted + 2 * np.sqrt(sigma2 / sizes)
    top = family.response(sizes, sizes)
    spread = 2 * family.response(np.sqrt(sizes * family.variance(fitted / top)), sizes)
    upper = np.minimum(fitted + spread, top if family.binomial else np.inf)
    return (fitted - spread).clip(min=0), upper


def _as_times(design: Design, knots: Floats) -> pd.Index:
    """Knots on the axis of the times, between whose rows they lie."""
    x, times = design.x[design.last_rows, knot_column(design)], design.labels(design.last_rows)
    times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    after = x.searchsorted(knots).clip(1, x.size - 1)
    shares = (knots - x[after - 1]) / (x[after] - x[after - 1])
    return times[after - 1] + (times[after] - times[after - 1]) * shares


def _through_knots(model: FittedModel, lines: pd.DataFrame, knots: Floats) -> pd.DataFrame:
    """Each regime's line drawn on to the knot, where the next one begins."""
    design, last = model.design, lines.groupby("segment").tail(1).iloc[:-1].copy()
    j, rows = knot_column(design), np.array(model.posterior.breaks, np.int64) - 1
    last[_BAND] += (model.regimes.estimate[:-1, j] * (knots - design.x[rows, j]))[:, None]
    if isinstance(lines.time.dtype, pd.PeriodDtype):
        lines = lines.assign(time=lines.time.dt.to_timestamp())
    last = last.assign(time=_as_times(design, knots))
    joined = pd.concat([last.assign(segment=last.segment + 1), lines, last], ignore_index=True)
    return joined.sort_values("segment", kind="stable", ignore_index=True)


def fitted_curves(model: FittedModel, breaks: pd.DataFrame) -> Curves:
    """Given `Fit.breaks`. Where rows share a time, the lines go through their mean."""
    design, family, observed = model.design, model.posterior.family, observed_values(model)
    fitted, label = model.fitted, "fitted, ± 2 standard deviations"
    if (smooth := _at_others_means(model)) is not None:
        fitted, label = smooth, "fitted at the other terms' means, ± 2 standard deviations"
    lower, upper = _band(model, fitted)
    if model.has_units or (family and family.binomial and design.weights is None):
        lower, upper, label = fitted, fitted, "fitted"  # a band suits neither means nor 0s and 1s
    run = 0 if model.knots else observed.rows.run  # joined lines hold across a gap too
    lines = pd.DataFrame({"segment": model.row_regimes + 1, "run": run, "time": observed.rows.time})
    lines = lines.assign(fitted=fitted, lower=lower, upper=upper)
    if shares := bool(family and family.binomial and not family.shares):
        lines[_BAND] /= model.weights[:, None]
        observed.rows["observed"] /= model.weights
    if design.cuts is not None:
        lines = lines.groupby(["segment", "run", "time"], sort=False, as_index=False).mean()
    marks = breaks[["time", "time_lower", "time_upper"]]
    if model.knots and len(breaks):
        times = (_as_times(design, knots) for knots in model.knots)
        marks = pd.DataFrame(dict(zip(marks, times, strict=True)))
        lines = _through_knots(model, lines, model.knots[0])
    return Curves(observed, lines, marks, label, shares)
