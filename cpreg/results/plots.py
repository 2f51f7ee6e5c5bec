"""Figures of a fit."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpreg.errors import check_choice

INK, ACCENT, WARM = "#5b6470", "#1f5fa8", "#d1641c"


def literal(text: str) -> str:
    """Users' text such that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def axis_values(times: pd.Series) -> Any:
    """Time labels as matplotlib can place them."""
    if isinstance(times.dtype, pd.PeriodDtype):
        return times.dt.to_timestamp().to_numpy()
    if isinstance(times.dtype, pd.DatetimeTZDtype):
        return times.dt.tz_localize(None).to_numpy()
    return times.dt.total_seconds().to_numpy() if times.dtype.kind == "m" else times.to_numpy()


def new_figure(rows: int = 1, columns: int = 1, height: float = 4.0) -> tuple[Figure, list[Axes]]:
    """A figure in the package's style, and its panels."""
    figure, grid = pyplot.subplots(
        rows, columns, figsize=(9, height), layout="constrained", squeeze=False
    )
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)  # or a notebook shows it twice: as the result, and as an open figure
    return figure, list(grid.flat)


def _series(fit: Any) -> Figure:
    figure, (axes,) = new_figure()
    rows, breaks = fit.augment(), fit.breaks
    ordered = rows.time.is_monotonic_increasing and rows.time.is_unique
    x = axis_values(rows.time if ordered else rows.position)
    at = pd.Series(np.arange(len(rows)), index=rows.position)
    axes.plot(x, rows.observed, color=INK, linewidth=0.7, label="observed")
    for segment, sigma2 in zip(fit.segments.segment, fit.segments.sigma2, strict=True):
        part = (rows.segment == segment).to_numpy()
        fitted, sd = rows.fitted[part], np.sqrt(sigma2)
        label = "fitted, ± 2 standard deviations" if segment == 1 else None
        axes.plot(x[part], fitted, color=ACCENT, linewidth=1.0, label=label)
        axes.fill_between(x[part], fitted - 2 * sd, fitted + 2 * sd, color=ACCENT, alpha=0.15, lw=0)
    for row in breaks.itertuples():
        label = f"break, {100 * fit.level:g}% interval" if row.break_id == 1 else None
        axes.axvline(x[at[row.position]], color=WARM, linewidth=1.2, label=label)
        axes.axvspan(x[at[row.lower]], x[at[row.upper]], color=WARM, alpha=0.2, lw=0)
    axes.set_title(literal(fit.formula), loc="left")
    axes.margins(x=0)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


_KINDS = {"series": _series}


def draw(fit: Any, kind: str) -> Figure:
    """The figure of one kind for a `Fit`."""
    return _KINDS[check_choice("kind", kind, _KINDS)](fit)
