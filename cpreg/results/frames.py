"""The tidy frames of a fit."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from cpreg.common.arrays import Breaks, Floats, Ints
from cpreg.design import Design
from cpreg.inference.distributions import tails
from cpreg.inference.draws import Draws
from cpreg.inference.posterior import Diagnostic, Model, Posterior, bounds
from cpreg.inference.regimes import Estimates

_TEXT = pd.Series(["text"]).dtype  # whatever this pandas gives text, to use when there is none


def text(values: Iterable[str]) -> Any:
    """A column of text that keeps its dtype when it is empty."""
    return pd.Series(list(values), dtype=_TEXT)


def _tiled(terms: list[str], count: int) -> Any:
    return text(terms).take(np.tile(np.arange(len(terms)), count)).reset_index(drop=True)


def to_positions(design: Design, breaks: Breaks | Ints) -> Ints:
    """Breaks as positions in the user's data."""
    positions = design.positions[np.array(breaks, dtype=np.int64) - 1]
    if design.layout.pooled and design.positions.size < len(
        design.times
    ):  # a time's last rows may be dropped
        return np.asarray(design.times.searchsorted(design.times[positions - 1], "right"), np.int64)
    return positions


def breaks_frame(design: Design, posterior: Posterior, level: float) -> pd.DataFrame:
    """`Fit.breaks`. An interval is stretched, where it has to be, to hold the estimate."""
    best = np.array(posterior.breaks, dtype=np.int64)
    ends = np.zeros((best.size, 2), np.int64)
    for i, (dates, probability) in enumerate(posterior.reported_dates()):
        ends[i] = dates[probability.cumsum().searchsorted(tails(level)).clip(max=dates.size - 1)]
    lower, upper = np.minimum(ends[:, 0], best), np.maximum(ends[:, 1], best)
    knots = dict(
        zip(("knot", "knot_lower", "knot_upper"), posterior.knots(level) or (), strict=False)
    )
    return pd.DataFrame(
        {
            "break_id": np.arange(1, best.size + 1),
            "position": to_positions(design, best),
            "lower": to_positions(design, lower),
            "upper": to_positions(design, upper),
            "time": design.labels(best - 1),
            "time_lower": design.labels(lower - 1),
            "time_upper": design.labels(upper - 1),
            "log_bf": posterior.log_bf(),
            **knots,
        }
    )


def segments_frame(design: Design, breaks: Breaks, regimes: Estimates) -> pd.DataFrame:
    """`Fit.segments`."""
    starts, stops = bounds(breaks, len(design.y))
    return pd.DataFrame(
        {
            "segment": np.arange(1, starts.size + 1),
            "start": design.positions[starts],
            "end": design.positions[stops - 1],
            "time_start": design.labels(starts),
            "time_end": design.labels(stops - 1),
            "n": stops - starts,
            "sigma2": regimes.estimate[:, -1],
            "sigma2_lower": regimes.lower[:, -1],
            "sigma2_upper": regimes.upper[:, -1],
        }
    )


def by_term(key: str, terms: list[str], columns: dict[str, Floats]) -> pd.DataFrame:
    """Arrays with a row for each id and a column for each term, as a long frame."""
    count = len(next(iter(columns.values())))
    return pd.DataFrame(
        {
            key: np.repeat(np.arange(1, count + 1), len(terms)),
            "term": _tiled(terms, count),
            **{name: values[:, : len(terms)].ravel() for name, values in columns.items()},
        }
    )


def changes_frame(terms: list[str], changes: Estimates, probability: Floats) -> pd.DataFrame:
    """`Fit.changes`."""
    columns = {"estimate": changes.estimate, "lower": changes.lower, "upper": changes.upper}
    return by_term("break_id", terms, {**columns, "probability": probability})


def models_frame(design: Design, models: list[Model], criterion: str) -> pd.DataFrame:
    """`Fit.models`."""
    extras = dict.fromkeys(name for model in models for name in model.extra)
    positions = [tuple(to_positions(design, model.breaks).tolist()) for model in models]
    return pd.DataFrame(
        {
            "model": np.arange(1, len(models) + 1),
            "method": text(model.method for model in models),
            "formula": text(model.formula for model in models),
            "criterion": text([criterion] * len(models)),
            "n_breaks": np.array([len(model.breaks) for model in models], dtype=np.int64),
            "log_ml": np.array([model.log_ml for model in models], dtype=float),
            "weight": np.array([model.weight for model in models], dtype=float),
            "positions": pd.Series(positions, dtype=object),
            **{name: [model.extra.get(name, np.nan) for model in models] for name in extras},
        }
    )


def probability_frame(design: Design, probability: Floats) -> pd.DataFrame:
    """`Fit.break_probability()`."""
    rows = design.last_rows
    places = {"position": to_positions(design, rows + 1), "time": design.labels(rows)}
    return pd.DataFrame({**places, "probability": probability[rows]})


def paths_frame(
    design: Design, terms: list[str], estimate: Floats, lower: Floats, upper: Floats
) -> pd.DataFrame:
    """`Fit.paths()`."""
    n_rows, rows = design.last_rows.size, design.last_rows.repeat(len(terms))
    kept = slice(None) if design.cuts is None else design.last_rows, slice(len(terms))
    return pd.DataFrame(
        {
            "position": to_positions(design, rows + 1),
            "time": design.labels(rows),
            "term": _tiled(terms, n_rows),
            "estimate": estimate[kept].ravel(),
            "lower": lower[kept].ravel(),
            "upper": upper[kept].ravel(),
        }
    )


def draws_frame(design: Design, terms: list[str], draws: Draws) -> pd.DataFrame:
    """`Fit.draws()`."""
    entries = np.arange(draws.draw.size)
    columns = {
        "draw": draws.draw + 1,
        "segment": entries - draws.draw.searchsorted(draws.draw) + 1,
        "start": design.positions[draws.start],
        "end": design.positions[draws.stop - 1],
    }
    return pd.DataFrame(
        {
            **{name: values.repeat(len(terms)) for name, values in columns.items()},
            "term": _tiled(terms, entries.size),
            "value": draws.values[:, : len(terms)].ravel(),
        }
    )


def configurations_frame(counts: Ints, weights: Floats) -> pd.DataFrame:
    """`Fit.configurations()`."""
    labels = text("{" + ",".join(map(str, row)) + "}" for row in counts)
    totals = pd.Series(weights, name="probability").groupby(labels.rename("configuration")).sum()
    return totals.sort_values(ascending=False, kind="stable").reset_index()


def regime_counts_frame(terms: list[str], counts: Ints, weights: Floats) -> pd.DataFrame:
    """`Fit.n_regimes_probability()`."""
    most = int(counts.max())
    chances = np.array([np.bincount(column - 1, weights, most) for column in counts.T])
    frame = by_term("n_regimes", terms, {"probability": chances.T.astype(float)})
    return frame.iloc[np.argsort(frame.index % len(terms), kind="stable"), [1, 0, 2]].reset_index(
        drop=True
    )


def diagnostics_frame(found: list[Diagnostic]) -> pd.DataFrame:
    """`Fit.diagnostics`."""
    return pd.DataFrame(
        {
            "statistic": text(row.statistic for row in found),
            "term": text(row.term for row in found),
            "value": np.array([row.value for row in found], dtype=float),
        }
    )


def with_units(frame: pd.DataFrame, design: Design, codes: Ints | None) -> pd.DataFrame:
    """The frame with each row's unit, in a panel. If its name is taken, it is "unit"."""
    if codes is None:
        return frame
    name = str(design.layout.panel)
    return frame.assign(**{"unit" if name in frame else name: design.units.categories[codes]})


def augment_frame(design: Design, breaks: Breaks, fitted: Floats) -> pd.DataFrame:
    """`Fit.augment()`."""
    rows = np.arange(len(design.y))
    return pd.DataFrame(
        {
            "position": design.positions,
            "time": design.labels(rows),
            "observed": design.observed,
            "segment": np.searchsorted(breaks, rows, side="right") + 1,
            "fitted": fitted,
            "residual": design.observed - fitted,
        }
    )
