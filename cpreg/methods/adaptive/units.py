"""A design in the units in which the adaptive prior is stated."""

import math
import re

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.linalg.segment_factors import inverse_roots, segment_factors, solve
from cpreg.design import Design
from cpreg.design.design import looks_back
from cpreg.design.fixed import Fixed
from cpreg.methods.models.sample import Sample


def whole_factor(rows: Floats) -> Floats:
    """The factor (1, K + 1, K + 1) of all rows."""
    return segment_factors(rows, np.array([0]), np.array([len(rows)]))


def _signs(columns: Floats) -> Floats:
    """The sign of each column's first value that is clearly not zero."""
    clear = np.abs(columns) > 1e-3 * np.abs(columns).max(axis=0)
    return np.where(columns[clear.argmax(axis=0), np.arange(columns.shape[1])] < 0, -1.0, 1.0)


def _lower_terms(groups: list[str], column: int) -> list[int]:
    """The earlier columns that a shift of origin or another coding would mix into this one.

    They are the main effects of an interaction and the lower powers of a power, whose names have
    no word that this term's name lacks. Lags of a variable are not powers of it.
    """
    name, words = groups[column], re.compile(r"[^\W\d][\w.]*").findall
    if looks_back(name) and ":" not in name:
        return []
    earlier = [j for j in range(1, column) if groups[j] != name]
    return [j for j in earlier if set(words(groups[j])) <= set(words(name))]


class Units:
    """`rows` has the terms in groups that move as a whole, the fixed terms, and the response.

    A group is a term of the formula. If the intercept may move, the group's columns are centred and
    made orthogonal to its lower terms. They are then made orthogonal to each other, and scaled so
    that their mean squares add up to 1. The response is the residual of the fit without breaks, in
    its standard deviations. So the rows depend neither on the units and the origins of the data,
    nor, but for a rotation, on how a factor is coded.
    """

    def __init__(self, design: Design, fixed: Fixed) -> None:
        sample = Sample(design, fixed, short_rule=False)
        self.design, self.fixed, self.n_rows = design, fixed, sample.n_rows
        names, k = [design.groups[j] for j in sample.columns[: sample.k]], sample.columns.size
        self.groups = list(dict.fromkeys(names))
        members = [np.flatnonzero(np.array(names) == group) for group in self.groups]
        self.edges = np.cumsum([0, *map(len, members)])
        self.part = np.full(k + 1, -1)  # that each parameter belongs to, or -1 if it is fixed
        self.part[sample.columns[: sample.k]] = [self.groups.index(name) for name in names]
        self.part[k] = -1 if fixed.variance else len(self.groups)
        self.centred = bool(design.intercept and self.part[0] >= 0)

        x, y, basis = sample.rows[:, :-1], sample.rows[:, -1], np.zeros((k, k))
        members += [np.array([j]) for j in range(sample.k, k)]
        at = 0
        for own in members:
            lower = _lower_terms(names, own[0]) if self.centred and own[0] < sample.k else []
            columns = np.array([*[0] * bool(self.centred and own[0]), *lower, *own])
            root = inverse_roots(whole_factor(sample.rows[:, [*columns, -1]]))[0, :, -own.size :]
            basis[columns, at : at + own.size] = root * math.sqrt(self.n_rows / own.size)
            at += own.size
        basis *= _signs(x @ basis)
        x = x @ basis
        estimates = solve(whole_factor(np.column_stack([x, y])))[0]
        residuals, floor = y - x @ estimates, sample.scoring.floor
        scale = math.sqrt(max(residuals @ residuals / self.n_rows, floor))
        scale *= float(_signs(residuals[:, None])[0])
        self.rows, self.floor = np.column_stack([x, residuals / scale]), floor / scale**2
        self.whole = whole_factor(self.rows)

        matrix, shift = sample.to_user()
        # The design's coefficients are `matrix @ those of the rows + shift`.
        self.matrix, self.shift = matrix @ basis * scale, matrix @ basis @ estimates + shift
        self.unit = sample.unit * abs(scale)  # of the errors of a row of weight 1
        unit = float(sample.scaled.scale[-1]) * abs(scale)
        self.log_constant = -self.n_rows * (math.log(2 * math.pi) / 2 + math.log(unit))

    def less_floor(self, variances: Floats) -> Floats:
        """Variances without the floor that the likelihood adds to them, but no lower than it."""
        return np.maximum(variances - self.floor, self.floor)
