"""Figures of a fit."""

import inspect
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpreg.common.errors import CpregError, check_choice, check_held, listing
from cpreg.design.new_rows.forecast_design import future_rows
from cpreg.inference.distributions import tails
from cpreg.results.plots.series import draw_observed, series_figure
from cpreg.results.plots.style import ACCENT, INK, WARM, axis_values, literal, new_figure
from cpreg.results.text.verdict import count_breaks

if TYPE_CHECKING:
    from cpreg.results.fit import Fit

_FAN_VALUES = 3_000_000  # drawn for all the rows of a fan chart
_FEWEST_DRAWS, _MOST_DRAWS = 100, 4000


def _placed(frame: pd.DataFrame) -> Any:
    return axis_values(frame.time)


def _paths(fit: "Fit") -> Figure:
    by_term = fit.paths().groupby("term", sort=False)
    columns = 1 if by_term.ngroups <= 3 else 2 if by_term.ngroups <= 12 else 4
    rows = -(-by_term.ngroups // columns)
    figure, panels = new_figure(rows, columns, height=0.5 + 1.8 * rows)
    for axes, (term, path) in zip(panels, by_term, strict=False):
        x = _placed(path)
        axes.fill_between(x, path.lower, path.upper, color=ACCENT, alpha=0.2, lw=0)
        axes.plot(x, path.estimate, color=ACCENT, linewidth=1.2)
        if path.lower.min() < 0 < path.upper.max():
            axes.axhline(0, color=INK, linewidth=0.6, linestyle="--")
        axes.set_title(literal(term), loc="left", fontsize="medium")
        axes.margins(x=0)
    for axes in panels[by_term.ngroups :]:
        axes.remove()
    figure.suptitle(f"Posterior means with {100 * fit.level:g}% bands", x=0.01, ha="left")
    return figure


def _probability(fit: "Fit") -> Figure:
    figure, (axes,) = new_figure(height=3.2)
    rows = fit.break_probability()
    x, seen = _placed(rows), (rows.probability > 1e-4 * rows.probability.max()).to_numpy()
    axes.plot(x[[0, -1]], [0, 0], color=WARM, linewidth=0.8)
    axes.vlines(x[seen], 0, rows.probability[seen], color=WARM, linewidth=1.2)
    axes.set_ylim(0, max(1.05 * rows.probability.max(), 0.01))
    axes.set_title("Probability that a regime ends at each time", loc="left")
    axes.margins(x=0)
    return figure


def _changes(fit: "Fit") -> Figure:
    terms = [term for term in fit._parameters if term not in fit._absent]
    figure, (axes,) = new_figure(height=1.4 + min(0.35, 14 / len(terms)) * len(terms))
    rows, changes = fit.augment(), fit.changes.dropna(subset="estimate")
    x = _placed(rows)
    when = x[np.array(fit._posterior.breaks, int) - 1][changes.break_id - 1]
    height = changes.term.map(terms.index).to_numpy(float)
    # Where a method moves every coefficient, mark those whose interval leaves out zero.
    clear = ((changes.lower > 0) | (changes.upper < 0)).astype(float)
    size = 120 * changes.probability.fillna(clear).to_numpy()
    axes.hlines(range(len(terms)), x[0], x[-1], color=INK, linewidth=0.4)
    axes.vlines(np.unique(when), -0.5, len(terms) - 0.5, color=INK, linewidth=0.6, linestyle=":")
    for sign, marker, colour, label in (
        (1, "^", ACCENT, "rose"),
        (-1, "v", WARM, "fell"),
        (0, "o", INK, "not in the best model"),
    ):
        shown = (np.sign(changes.estimate) == sign).to_numpy() & (size > 0)
        if shown.any():
            axes.scatter(
                when[shown],
                height[shown],
                size[shown],
                colour,
                marker=marker,
                label=label,
                zorder=3,
            )
    axes.set_yticks(range(len(terms)), [literal(term) for term in terms])
    axes.set_ylim(len(terms) - 0.5, -0.5)
    axes.margins(x=0)
    told = "area: probability" if (changes.probability > 0).any() else "intervals without zero"
    axes.set_title(f"Which term moved when ({told})", loc="left")
    if size.any():
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _models(fit: "Fit") -> Figure:
    models = fit.models.head(10)
    figure, (axes,) = new_figure(height=1.2 + 0.5 * len(models))
    labels = [f"{m.model}. {count_breaks(m.n_breaks)}" for m in models.itertuples()]
    for column in ("formula", "changes", "errors", "variance", "method"):
        if column in models and models[column].nunique() > 1:
            told = [textwrap.shorten(value, 48, placeholder=" …") for value in models[column]]
            gap = {"method": "\n", "variance": "; variance: "}.get(column, "; ")
            labels = [label + gap + more for label, more in zip(labels, told, strict=True)]
    bars = axes.barh([literal(label) for label in labels], models.weight, color=ACCENT)
    axes.bar_label(bars, fmt="%.3f", padding=3)
    axes.invert_yaxis()
    axes.set_xlim(0, 1.1)
    figure.suptitle("Weights of the best models", x=0.01, ha="left")
    return figure


def _forecast(
    fit: "Fit", horizon: int | None = None, newdata: Any = None, future_break: bool = False
) -> Figure:
    horizon = 12 if horizon is None and newdata is None else horizon
    n_rows = len(future_rows(fit._design, horizon, newdata).x)
    n = min(max(_FAN_VALUES // n_rows, _FEWEST_DRAWS), _MOST_DRAWS)
    check_held(3 * n * n_rows, "Plot a shorter horizon, or fewer rows of newdata.")
    draws = fit.forecast_draws(horizon, newdata, future_break, n)
    design = fit._design
    if design.layout.panel is not None:  # the fan is that of the units' mean
        draws = draws.groupby(
            ["horizon", "time", "draw"], dropna=False, as_index=False
        ).value.mean()
    elif design.predicts_anywhere:
        draws["horizon"] = draws.time.rank(method="dense")
    by_step, past = draws.groupby("horizon"), fit.augment()
    if not design.predicts_anywhere:
        past = past[
            design.dates >= design.dates[design.last_rows[-max(60, 4 * by_step.ngroups) :][0]]
        ]
    times = by_step.time.first()
    if times.notna().all():
        behind, ahead = _placed(past), axis_values(times)
    else:
        behind = design.dates[past.index] + 1
        ahead = len(design.distinct_times) + times.index.to_numpy()
    figure, (axes,) = new_figure()
    draw_observed(axes, fit, past, behind, 1.0)
    median = by_step.value.median()
    axes.plot(ahead, median, color=ACCENT, marker="o" if len(ahead) == 1 else None, label="median")
    for level, alpha in zip((0.5, 0.8, 0.95), (0.4, 0.25, 0.12), strict=True):
        lower, upper = (by_step.value.quantile(p) for p in tails(level))
        style: dict[str, Any] = {"color": ACCENT, "alpha": alpha, "lw": 6 * (len(ahead) == 1)}
        axes.fill_between(ahead, lower, upper, label=f"{100 * level:g}%", **style)
    axes.set_title(literal(fit.formula), loc="left")
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    return figure


_KINDS: dict[str, Callable[..., Figure]] = {
    "forecast": _forecast,
    "series": series_figure,
    "paths": _paths,
    "probability": _probability,
    "changes": _changes,
    "models": _models,
}


def draw(fit: "Fit", kind: str, options: dict[str, Any]) -> Figure:
    """The figure of one kind for a `Fit`."""
    plot = _KINDS[check_choice("kind", kind, _KINDS)]
    valid = list(inspect.signature(plot).parameters)[1:]
    for option in options:
        if option not in valid:
            told = listing(valid) or "none"
            raise CpregError(f"The plot {kind!r} has no option {option!r}. Its options: {told}.")
    return plot(fit, **options)
