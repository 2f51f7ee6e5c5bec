"""What a figure of the data draws for the fit. The R package draws the same."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from cpreg.common.arrays import Floats
from cpreg.design import Design
from cpreg.design.knot_variable import along

if TYPE_CHECKING:
    from cpreg.results.fit import Fit


class Curves(NamedTuple):
    """`lines` has `segment, time, fitted, lower, upper`; `marks` has the breaks' three times."""

    lines: pd.DataFrame
    marks: pd.DataFrame
    label: str
    points: bool  # whether the data is drawn as points, and not as a line


def shown_rows(fit: "Fit") -> pd.DataFrame:
    """`augment()`, with successes as shares, since the trials would hide how those move."""
    rows, design = fit.augment(), fit._design
    return rows.assign(observed=rows.observed / design.weights) if design.layout.successes else rows


def as_points(fit: "Fit") -> bool:
    """Whether to draw the data as points, because it is not a time series."""
    design = fit._design
    return bool(design.time_terms) or design.cuts is not None or fit._posterior.errors == "binomial"


def _at_others_means(fit: "Fit") -> Floats | None:
    """Along a threshold or a line: the fitted values if every other regressor were at its mean."""
    design, family = fit._design, fit._posterior.family
    own = [*design.time_terms, *([along(design)] if design.layout.continuous else [])]
    others = np.setdiff1d(np.arange(design.intercept, len(design.terms)), own).astype(np.int64)
    if not (own and others.size) or design.layout.panel is not None or family:
        return None
    beta = np.nan_to_num(fit._regimes.estimate[:, others])[fit.augment().segment - 1]
    x = design.x[:, others]
    return np.asarray(fit._fitted - ((x - x.mean(axis=0)) * beta).sum(axis=1))


def _band(fit: "Fit", rows: pd.DataFrame) -> tuple[Floats, Floats]:
    family, weights, fitted = fit._posterior.family, fit._design.weights, rows.fitted.to_numpy()
    sizes = np.ones(len(rows)) if weights is None else weights
    if family is None:
        sigma2 = fit._regimes.estimate[rows.segment - 1, -1] * fit._posterior.error_share
        return fitted - 2 * np.sqrt(sigma2 / sizes), fitted + 2 * np.sqrt(sigma2 / sizes)
    top = family.response(sizes, sizes)
    spread = 2 * family.response(np.sqrt(sizes * family.variance(fitted / top)), sizes)
    return (fitted - spread).clip(min=0), (fitted + spread).clip(
        max=top if family.binomial else None
    )


def _as_times(design: Design, knots: Floats) -> pd.Index:
    """Knots on the axis of the times, between whose rows they lie."""
    x, times = design.x[design.last_rows, along(design)], design.labels(design.last_rows)
    times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    after = x.searchsorted(knots).clip(1, x.size - 1)
    shares = (knots - x[after - 1]) / (x[after] - x[after - 1])
    return times[after - 1] + (times[after] - times[after - 1]) * shares


def _through_knots(fit: "Fit", lines: pd.DataFrame, times: pd.Index) -> pd.DataFrame:
    """Each regime's line drawn on to the knot, where the next one begins."""
    design, last = fit._design, lines.groupby("segment").tail(1).iloc[:-1].copy()
    j, rows = along(design), np.array(fit._posterior.breaks, np.int64) - 1
    rise = fit._regimes.estimate[:-1, j] * (fit.breaks.knot.to_numpy() - design.x[rows, j])
    last[["fitted", "lower", "upper"]] += rise[:, None]
    if isinstance(lines.time.dtype, pd.PeriodDtype):
        lines = lines.assign(time=lines.time.dt.to_timestamp())
    last = last.assign(time=times)
    joined = pd.concat([last.assign(segment=last.segment + 1), lines, last], ignore_index=True)
    return joined.sort_values("segment", kind="stable", ignore_index=True)


def fitted_curves(fit: "Fit") -> Curves:
    """With a row for each time. Where rows share one, their mean stands for them."""
    design, rows, label = fit._design, fit.augment(), "fitted, ± 2 standard deviations"
    if (smooth := _at_others_means(fit)) is not None:
        rows["fitted"], label = smooth, "fitted at the other terms' means, ± 2 standard deviations"
    rows["lower"], rows["upper"] = _band(fit, rows)
    if design.layout.panel is not None or (
        fit._posterior.errors == "binomial" and design.weights is None
    ):
        rows["lower"], rows["upper"], label = rows.fitted, rows.fitted, "fitted"
    if fit._design.layout.successes:
        rows[["fitted", "lower", "upper"]] /= np.asarray(design.weights)[:, None]
    lines = rows[["segment", "time", "fitted", "lower", "upper"]]
    if design.cuts is not None:
        lines = lines.groupby(["segment", "time"], sort=False, as_index=False).mean()
    breaks = fit.breaks
    if design.layout.continuous and len(breaks):
        for end in ("", "_lower", "_upper"):
            breaks["time" + end] = _as_times(design, breaks["knot" + end].to_numpy())
        lines = _through_knots(fit, lines, pd.Index(breaks.time))
    return Curves(lines, breaks[["time", "time_lower", "time_upper"]], label, as_points(fit))
