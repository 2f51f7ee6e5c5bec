"""Figures of the posterior: the parameters' paths and changes, the breaks and the models."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpreg.results.fitted_model import FittedModel
from cpreg.results.plots.style import ACCENT, INK, WARM, axis_values, finish, literal, new_figure
from cpreg.results.summary import count_breaks, differences


def paths_figure(paths: pd.DataFrame, level: float) -> Figure:
    """A panel for each parameter of `Fit.paths()`."""
    by_term = paths.groupby("term", sort=False)
    columns = 1 if by_term.ngroups <= 3 else 2 if by_term.ngroups <= 12 else 4
    rows = -(-by_term.ngroups // columns)
    figure, panels = new_figure(rows, columns, height=0.5 + 1.8 * rows)
    for axes, (term, path) in zip(panels, by_term, strict=False):
        x = axis_values(path.time)
        axes.fill_between(x, path.lower, path.upper, color=ACCENT, alpha=0.2, lw=0)
        axes.plot(x, path.estimate, color=ACCENT, linewidth=1.2)
        if path.lower.min() < 0 < path.upper.max():
            axes.axhline(0, color=INK, linewidth=0.6, linestyle="--")
        axes.set_title(literal(term), loc="left", fontsize="medium")
        axes.margins(x=0)
    for axes in panels[by_term.ngroups :]:
        axes.remove()
    figure.suptitle(f"Posterior means with {100 * level:g}% bands", x=0.01, ha="left")
    return figure


def probability_figure(rows: pd.DataFrame) -> Figure:
    """A spike for each row of `Fit.break_probability()`."""
    figure, (axes,) = new_figure(height=3.2)
    x, seen = axis_values(rows.time), (rows.probability > 1e-4 * rows.probability.max()).to_numpy()
    axes.plot(x[[0, -1]], [0, 0], color=WARM, linewidth=0.8)
    axes.vlines(x[seen], 0, rows.probability[seen], color=WARM, linewidth=1.2)
    axes.set_ylim(0, max(1.05 * rows.probability.max(), 0.01))
    axes.margins(x=0)
    return finish(figure, "Probability that a regime ends at each time")


def changes_figure(model: FittedModel, changes: pd.DataFrame) -> Figure:
    """A mark for each row of `Fit.changes`."""
    terms = [term for term in model.parameters if term not in model.absent]
    figure, (axes,) = new_figure(height=1.4 + min(0.35, 14 / len(terms)) * len(terms))
    changes = changes.dropna(subset="estimate")
    x = axis_values(pd.Series(model.design.times[model.design.positions - 1]))
    when = x[np.array(model.posterior.breaks, int) - 1][changes.break_id - 1]
    height = changes.term.map(terms.index).to_numpy(float)
    # Where a method moves every coefficient, mark those whose interval leaves out zero.
    clear = ((changes.lower > 0) | (changes.upper < 0)).astype(float)
    size = 120 * changes.probability.fillna(clear).to_numpy()
    if model.posterior.averages_changes:  # its probabilities hold for all breaks together
        size = size * clear.to_numpy() * (changes.probability > 0.5).to_numpy()
    axes.hlines(range(len(terms)), x[0], x[-1], color=INK, linewidth=0.4)
    axes.vlines(np.unique(when), -0.5, len(terms) - 0.5, color=INK, linewidth=0.6, linestyle=":")
    for sign, marker, colour, label in (
        (1, "^", ACCENT, "rose"),
        (-1, "v", WARM, "fell"),
        (0, "o", INK, "not in the best model"),
    ):
        shown = (np.sign(changes.estimate) == sign).to_numpy() & (size > 0)
        if shown.any():
            marks = when[shown], height[shown], size[shown]
            axes.scatter(*marks, colour, marker=marker, label=label, zorder=3)
    axes.set_yticks(range(len(terms)), [literal(term) for term in terms])
    axes.set_ylim(len(terms) - 0.5, -0.5)
    axes.margins(x=0)
    told = "area: probability" if (changes.probability > 0).any() else "intervals without zero"
    if model.posterior.averages_changes:
        told = "probable terms, where the interval leaves out zero"
    return finish(figure, f"Which term moved when ({told})")


def models_figure(models: pd.DataFrame) -> Figure:
    """A bar for each of the first rows of `Fit.models`."""
    models = models.head(10)
    figure, (axes,) = new_figure(height=1.2 + 0.5 * len(models))
    labels = [f"{m.model}. {count_breaks(m.n_breaks)}" for m in models.itertuples()]
    for column, told in differences(models, 48, " …", "method").items():
        gap = {"method": "\n", "variance": "; variance: "}.get(column, "; ")
        labels = [label + gap + more for label, more in zip(labels, told, strict=True)]
    bars = axes.barh([literal(label) for label in labels], models.weight, color=ACCENT)
    axes.bar_label(bars, fmt="%.3f", padding=3)
    axes.invert_yaxis()
    axes.set_xlim(0, 1.1)
    figure.suptitle("Weights of the best models", x=0.01, ha="left")
    return figure
