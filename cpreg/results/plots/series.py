"""The figure of the data and its regimes: a series, points along x, or a panel's means."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpreg.results.plots.curves import as_points, fitted_curves, shown_rows
from cpreg.results.plots.style import ACCENT, INK, WARM, axis_values, literal, new_figure

if TYPE_CHECKING:
    from cpreg.results.fit import Fit

_MANY_POINTS = 5000


def draw_observed(axes: Axes, fit: "Fit", rows: pd.DataFrame, x: Any, width: float) -> None:
    """Rows of `augment()` at the places x."""
    design = fit._design
    if design.layout.panel is not None:
        by_date = rows.observed.groupby(x)
        low, high, mean = by_date.quantile(0.1), by_date.quantile(0.9), by_date.mean()
        axes.fill_between(
            mean.index, low, high, color=INK, alpha=0.12, lw=0, label="middle 80% of units"
        )
        axes.plot(mean.index, mean, color=INK, linewidth=width, marker=".", label="mean of units")
    elif as_points(fit):
        many = len(rows) > _MANY_POINTS
        size = float(np.clip(60 / np.sqrt(len(rows)), 2, 5))
        style: dict[str, Any] = {"markersize": size, "markeredgewidth": 0, "rasterized": many}
        axes.plot(
            x, rows.observed, "o", color=INK, alpha=0.3 if many else 0.7, label="observed", **style
        )
    else:
        axes.plot(x, rows.observed, color=INK, linewidth=width, label="observed")


def series_figure(fit: "Fit") -> Figure:
    """The kind "series"."""
    figure, (axes,) = new_figure()
    rows, design, curves = shown_rows(fit), fit._design, fitted_curves(fit)
    draw_observed(axes, fit, rows, axis_values(rows.time), 0.7)
    for segment, curve in curves.lines.groupby("segment"):
        x, label = axis_values(curve.time), curves.label if segment == 1 else None
        lone = "_" if len(curve) == 1 else None
        axes.plot(x, curve.fitted, color=ACCENT, linewidth=1.2, marker=lone, label=label)
        axes.fill_between(x, curve.lower, curve.upper, color=ACCENT, alpha=0.15, lw=0)
    what = "knot" if design.layout.continuous else "break"
    told = (
        f"{what}, as given" if fit._asked.dates_given else f"{what}, {100 * fit.level:g}% interval"
    )
    marks = (axis_values(curves.marks[name]) for name in ("time", "time_lower", "time_upper"))
    for i, (at, lower, upper) in enumerate(zip(*marks, strict=True)):
        axes.axvline(at, color=WARM, linewidth=1.2, label=None if i else told)
        axes.axvspan(lower, upper, color=WARM, alpha=0.2, lw=0)
    axes.set_title(literal(fit.formula), loc="left")
    if design.time_terms:
        axes.set(xlabel=literal(str(design.time)), ylabel=literal(design.response))
    if design.layout.successes:
        axes.set_ylabel(literal(f"{design.response}, as a share"))
    axes.margins(x=0.02 if design.time_terms or design.cuts is not None else 0)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure
