"""The colours, axes, titles and legends that all figures share."""

from typing import Any

import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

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


def finish(figure: Figure, title: str) -> Figure:
    """Give a figure of one panel its title, and a legend in one row if anything has a label."""
    figure.axes[0].set_title(literal(title), loc="left")
    if labels := figure.axes[0].get_legend_handles_labels()[1]:
        figure.legend(loc="outside lower center", ncols=len(labels), frameon=False)
    return figure
