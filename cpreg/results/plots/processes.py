"""Figures of the tests' and the monitor's processes, with their boundaries."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpreg.common.errors import CpregError, check_choice
from cpreg.results.plots.style import ACCENT, INK, WARM, axis_values, finish, literal, new_figure

_TITLES = {
    "sup_f": "F for one break",
    "ols_cusum": "OLS CUSUM",
    "rec_cusum": "Recursive CUSUM",
    "ols_mosum": "OLS MOSUM",
    "nyblom": "Nyblom's squared scores, whose mean is tested",
}


def _draw(axes: Axes, rows: pd.DataFrame, alpha: float, two_sided: bool) -> None:
    x, marker = axis_values(rows.time), "o" if len(rows) == 1 else None
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.plot(x, rows.value, color=ACCENT, linewidth=1.2, marker=marker, label="process")
    style: dict[str, Any] = {"color": WARM, "linewidth": 1.0, "marker": marker and "_"}
    axes.plot(x, rows.boundary, label=f"boundary at {100 * alpha:g}%", **style)
    if two_sided:
        axes.plot(x, -rows.boundary, **style)


def plot_tests(
    formula: str, tests: pd.DataFrame, process: pd.DataFrame, alpha: float, test: str | None
) -> Figure:
    """A panel for each process, or for one."""
    names = list(_TITLES) if test is None else [check_choice("test", test, _TITLES)]
    figure, panels = new_figure(len(names), height=2.5 + 1.5 * len(names))
    for axes, name in zip(panels, names, strict=True):
        rows, p = process[process.test == name], tests.p_value[tests.test == name].iloc[0]
        if axes is not panels[0]:
            axes.sharex(panels[0])
        _draw(axes, rows, alpha, name not in ("sup_f", "nyblom"))
        if name == "nyblom":
            axes.axhline(rows.value.mean(), color=ACCENT, linewidth=1.0, linestyle="--")
        told = "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"
        axes.set_title(f"{_TITLES[name]} ({told})", loc="left", fontsize="medium")
    figure.suptitle(literal(formula), x=0.01, ha="left")
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=2, frameon=False)
    return figure


def plot_monitor(formula: str, process: pd.DataFrame, alpha: float, alarm: int | None) -> Figure:
    """The one panel of a monitor."""
    if not len(process):
        raise CpregError("There is nothing to plot before the first update.")
    figure, (axes,) = new_figure()
    _draw(axes, process, alpha, two_sided=True)
    if alarm is not None:
        when = axis_values(process.time[process.position == alarm])[0]
        axes.axvline(when, color=INK, linewidth=1.0, linestyle="--", label="alarm")
    return finish(figure, f"{formula}: cumulated errors since the history")
