"""Figures of the data: with the fitted regimes, and with a forecast."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpreg.common.errors import check_held
from cpreg.design.new_rows.forecast_design import future_rows
from cpreg.inference.distributions import tails
from cpreg.results.fitted_model import FittedModel
from cpreg.results.forecasts.forecast import Forecast
from cpreg.results.plots.curves import Observed, fitted_curves, observed_values
from cpreg.results.plots.style import ACCENT, INK, WARM, axis_values, finish, literal, new_figure

_MANY_POINTS = 5000  # above this, points are fainter and saved as an image
_FAN_VALUES = 3_000_000  # drawn for all the rows of a fan chart
_FEWEST_DRAWS, _MOST_DRAWS = 100, 4000


def _interrupted(runs: Any, x: Any, *columns: Any) -> list[Any]:
    """`x` and the columns, with a missing value between runs, at which matplotlib lifts its pen."""
    x, gaps = np.asarray(x), np.flatnonzero(np.diff(runs)) + 1
    values = (np.insert(np.asarray(column, float), gaps, np.nan) for column in columns)
    return [np.insert(x, gaps, x[gaps]), *values]


def _line(axes: Axes, x: Any, y: Any, lone_marker: str, **style: Any) -> None:
    """A line, with a marker at each value that has no neighbour and would not show without."""
    missing = np.pad(np.isnan(y), 1, constant_values=True)
    if (alone := missing[:-2] & missing[2:]).any():
        style |= {"marker": lone_marker, "markevery": alone}
    axes.plot(x, y, **style)


def _draw_observed(axes: Axes, observed: Observed, x: Any, width: float) -> None:
    rows = observed.rows
    if observed.units:
        by_date, runs = rows.observed.groupby(x), rows.run.groupby(x).first()
        x, mean, low, high = _interrupted(
            runs, runs.index, by_date.mean(), by_date.quantile(0.1), by_date.quantile(0.9)
        )
        axes.fill_between(x, low, high, color=INK, alpha=0.12, lw=0, label="middle 80% of units")
        axes.plot(x, mean, color=INK, linewidth=width, marker=".", label="mean of units")
    elif observed.points:
        many, size = len(rows) > _MANY_POINTS, float(np.clip(60 / np.sqrt(len(rows)), 2, 5))
        style: dict[str, Any] = {"markersize": size, "markeredgewidth": 0, "rasterized": many}
        axes.plot(
            x, rows.observed, "o", color=INK, alpha=0.3 if many else 0.7, label="observed", **style
        )
    else:
        x, y = _interrupted(rows.run, x, rows.observed)
        _line(axes, x, y, ".", color=INK, linewidth=width, label="observed")


def series_figure(model: FittedModel, breaks: pd.DataFrame) -> Figure:
    """The data, each regime's fitted values, and the breaks with their intervals."""
    design, curves = model.design, fitted_curves(model, breaks)
    figure, (axes,) = new_figure()
    _draw_observed(axes, curves.observed, axis_values(curves.observed.rows.time), 0.7)
    for segment, curve in curves.lines.groupby("segment"):
        x, fitted, lower, upper = _interrupted(
            curve.run, axis_values(curve.time), curve.fitted, curve.lower, curve.upper
        )
        label = curves.label if segment == 1 else None
        _line(axes, x, fitted, "_", color=ACCENT, linewidth=1.2, label=label)
        axes.fill_between(x, lower, upper, color=ACCENT, alpha=0.15, lw=0)
    how = "as given" if model.asked.dates_given else f"{100 * model.level:g}% interval"
    told = f"{'knot' if model.knots else 'break'}, {how}"
    marks = (axis_values(times) for _, times in curves.marks.items())
    for i, (at, lower, upper) in enumerate(zip(*marks, strict=True)):
        axes.axvline(at, color=WARM, linewidth=1.2, label=None if i else told)
        axes.axvspan(lower, upper, color=WARM, alpha=0.2, lw=0)
    if design.time_terms:
        axes.set(xlabel=literal(str(design.time)), ylabel=literal(design.response))
    if curves.shares:
        axes.set_ylabel(literal(f"{design.response}, as a share"))
    axes.margins(x=0.02 if design.time_terms or design.cuts is not None else 0)
    return finish(figure, design.formula)


def forecast_figure(
    model: FittedModel, horizon: int | None = None, newdata: Any = None, future_break: bool = False
) -> Figure:
    """The latest data, and a fan chart."""
    design, observed = model.design, observed_values(model)
    future = future_rows(design, 12 if horizon is None and newdata is None else horizon, newdata)
    n = min(max(_FAN_VALUES // len(future.x), _FEWEST_DRAWS), _MOST_DRAWS)
    check_held(3 * n * len(future.x), "Plot a shorter horizon, or fewer rows of newdata.")
    draws, past = Forecast.of(model, future, future_break).draws_frame(n), observed.rows
    if observed.units:  # the fan is that of their mean
        keys = ["horizon", "time", "draw"]
        draws = draws.groupby(keys, dropna=False, as_index=False).value.mean()
    if design.predicts_anywhere:
        draws["horizon"] = draws.time.rank(method="dense")
    else:
        past = past[past.date.isin(past.date.unique()[-max(60, 4 * draws.horizon.nunique()) :])]
    by_step = draws.groupby("horizon")
    times = by_step.time.first()
    if times.notna().all():
        behind, ahead = axis_values(past.time), axis_values(times)
    else:
        behind, ahead = past.date.to_numpy(), len(design.distinct_times) + times.index.to_numpy()
    figure, (axes,) = new_figure()
    _draw_observed(axes, observed._replace(rows=past), behind, 1.0)
    _line(axes, ahead, by_step.value.median().to_numpy(), "o", color=ACCENT, label="median")
    for level, alpha in zip((0.5, 0.8, 0.95), (0.4, 0.25, 0.12), strict=True):
        lower, upper = (by_step.value.quantile(p) for p in tails(level))
        style: dict[str, Any] = {"color": ACCENT, "alpha": alpha, "lw": 6 * (len(ahead) == 1)}
        axes.fill_between(ahead, lower, upper, label=f"{100 * level:g}%", **style)
    return finish(figure, design.formula)
