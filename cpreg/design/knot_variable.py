"""The regressor along which lines join."""

import numbers
from typing import Any

import numpy as np

from cpreg.common.errors import CpregError
from cpreg.design.design import Design


def knot_column(design: Design) -> int:
    """The column that lines join along: `time`, `trend()`, or an increasing function of `time`."""
    if not design.intercept:
        raise CpregError("continuous=True needs an intercept. Drop the 0 or -1 from the formula.")
    moves = np.diff(design.dates) > 0
    named = [
        design.terms.index(name) for name in (str(design.time), "trend()") if name in design.terms
    ]
    alone = [j for j in design.time_terms if design.groups.count(design.groups[j]) == 1]
    for j in [*named, *alone]:
        steps = np.diff(design.x[:, j])
        if (steps[moves] > 0).all() and not steps[~moves].any():
            return j
    raise CpregError(
        "continuous=True needs a line to bend. Put trend() in the formula, or name a regressor "
        "with time=, as in cpreg('y ~ x', data, time='x', continuous=True)."
    )


def given_knots(design: Design, labels: list[Any]) -> tuple[float, ...] | None:
    """`break_times` as knots, if they are values of the regressor and so may lie between rows."""
    j = knot_column(design)
    if design.terms[j] != str(design.time) or design.times.dtype.kind not in "iuf":
        return None
    if not all(isinstance(label, numbers.Real) for label in labels):
        return None
    low, high = design.x[[0, -1], j]
    for label in labels:
        if not low < label < high:
            raise CpregError(
                f"break_times has {label!r}, but a knot must lie above {low:g} and below {high:g}."
            )
    knots = np.sort(np.array(labels, float))
    if (empty := np.diff(design.x[:, j].searchsorted(knots, "right")) == 0).any():
        first, second = knots[int(empty.argmax()) :][:2]
        raise CpregError(f"No row lies between the knots {first:g} and {second:g}. Drop one.")
    return tuple(knots.tolist())
