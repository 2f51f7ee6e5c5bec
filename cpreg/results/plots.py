"""Figures of a fit."""

import inspect
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpreg.common.errors import CpregError, check_choice, listing
from cpreg.inference.quantiles import tails
from cpreg.results.verdict import count_breaks

if TYPE_CHECKING:
    from cpreg.results.fit import Fit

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


def _series(fit: "Fit") -> Figure:
    figure, (axes,) = new_figure()
    rows, breaks = fit.augment(), fit.breaks
    x = _placed(rows)
    at = pd.Series(np.arange(len(rows)), index=rows.position)
    axes.plot(x, rows.observed, color=INK, linewidth=0.7, label="observed")
    for segment, sigma2 in zip(fit.segments.segment, fit.segments.sigma2, strict=True):
        part = (rows.segment == segment).to_numpy()
        weights = fit._design.weights
        fitted, sd = (
            rows.fitted[part],
            np.sqrt(
                sigma2 * fit._posterior.error_share / (1 if weights is None else weights[part])
            ),
        )
        label = "fitted, ± 2 standard deviations" if segment == 1 else None
        axes.plot(x[part], fitted, color=ACCENT, linewidth=1.0, label=label)
        axes.fill_between(x[part], fitted - 2 * sd, fitted + 2 * sd, color=ACCENT, alpha=0.15, lw=0)
    for row in breaks.itertuples():
        told = (
            "break, as given" if fit._asked.dates_given else f"break, {100 * fit.level:g}% interval"
        )
        label = told if row.break_id == 1 else None
        axes.axvline(x[at[row.position]], color=WARM, linewidth=1.2, label=label)
        axes.axvspan(x[at[row.lower]], x[at[row.upper]], color=WARM, alpha=0.2, lw=0)
    axes.set_title(literal(fit.formula), loc="left")
    axes.margins(x=0)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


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
    terms = [*fit.coefficients.term.unique(), "sigma2"]
    figure, (axes,) = new_figure(height=1.4 + min(0.35, 14 / len(terms)) * len(terms))
    rows, changes = fit.augment(), fit.changes.dropna(subset="estimate")
    x = _placed(rows)
    when = x[rows.position.searchsorted(np.array(fit.positions, int))][changes.break_id - 1]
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
    draws = fit.forecast_draws(horizon, newdata, future_break, n=4000)
    by_step = draws.groupby("horizon")
    past, times = fit.augment().tail(max(60, 4 * by_step.ngroups)), by_step.time.first()
    if times.notna().all():
        behind, ahead = _placed(past), axis_values(times)
    else:
        facts = fit.glance().iloc[0]
        behind, ahead = past.position, facts.n + facts.n_dropped + times.index.to_numpy()
    figure, (axes,) = new_figure()
    axes.plot(behind, past.observed, color=INK, linewidth=1.0, label="observed")
    median = by_step.value.median()
    axes.plot(ahead, median, color=ACCENT, marker="o" if len(ahead) == 1 else None, label="median")
    for level, alpha in zip((0.5, 0.8, 0.95), (0.4, 0.25, 0.12), strict=True):
        lower, upper = (by_step.value.quantile(p) for p in tails(level))
        style: dict[str, Any] = {"color": ACCENT, "alpha": alpha, "lw": 6 * (len(ahead) == 1)}
        axes.fill_between(ahead, lower, upper, label=f"{100 * level:g}%", **style)
    axes.set_title(literal(fit.formula), loc="left")
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


_KINDS: dict[str, Callable[..., Figure]] = {
    "forecast": _forecast,
    "series": _series,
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
