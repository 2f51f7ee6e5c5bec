"""Least squares with an intercept for each unit, without a dummy for any."""

import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cpreg.common.arrays import Flags, Floats, Ints
from cpreg.common.errors import CpregError
from cpreg.core.linalg.cholesky import rank_tolerance
from cpreg.design import Design
from cpreg.design.collinear import check_collinearity
from cpreg.methods.scaling import Scaled


class Within(NamedTuple):
    """A fit of C stacked columns: each regime's terms that break, and then the fixed ones."""

    places: Ints  # (S, K): the column of each regime's terms
    beta: Floats  # (C,)
    inverse: Floats  # (C, C), of the normal equations; zero for an aliased column
    stacked: sparse.csr_array  # (rows, C)
    means: Floats  # (units, C): each unit's mean of the columns, less that of all rows
    effects: Floats  # (units,); their mean over the rows is zero
    residuals: Floats


def _inverse(matrix: Floats, sizes: Floats, tolerance: float) -> Floats:
    """The inverse for the columns that are independent of earlier ones; zero for the rest.

    `sizes` are their sums of squares before demeaning. The elimination is in numpy, which is faster
    than compiling `factorise` for the few calls that a fit makes.
    """
    rest, kept = matrix.copy(), np.zeros(len(matrix), bool)
    for j in range(len(matrix)):
        if rest[j, j] > tolerance * sizes[j]:
            kept[j] = True
            rest[j:, j:] -= np.outer(rest[j:, j], rest[j, j:] / rest[j, j])
    inverse, scale = np.zeros_like(matrix), np.outer(*[sizes[kept] ** -0.5] * 2)
    inverse[np.ix_(kept, kept)] = np.linalg.inv(matrix[np.ix_(kept, kept)] * scale) * scale
    return inverse


class Panel:
    """A design in scaled units. Its dates are numbered from 0, and begin at the rows `starts`."""

    def __init__(self, design: Design, scaled: Scaled, held: Flags) -> None:
        self.x, self.y, self.held = scaled.rows[:, :-1], scaled.rows[:, -1].copy(), held
        self.starts = np.append(0, design.last_rows + 1)
        self.n_dates, n = self.starts.size - 1, self.y.size
        self.dates = np.arange(self.n_dates).repeat(np.diff(self.starts))
        self.units = np.asarray(design.units.codes, np.int64)
        weights = np.ones(n) if design.weights is None else design.weights
        self.typical = float(np.exp(np.log(weights).mean()))
        self._weigh(weights / self.typical)
        self._check(design)
        cells = self.dates * self.sizes.size + self.units
        before = cells.searchsorted(cells - self.sizes.size)
        later = np.flatnonzero(cells[before] == cells - self.sizes.size)
        self.pairs = before[later], later  # a unit's rows at consecutive dates

    def _weigh(self, weights: Floats) -> None:
        self.weights = weights
        self.by_unit = sparse.csr_array((weights, (self.units, np.arange(weights.size))))
        self.sizes = np.asarray(self.by_unit.sum(axis=1))

    def weighted(self, weights: Floats) -> "Panel":
        """The same rows with other weights."""
        other = copy.copy(self)
        other._weigh(weights)
        return other

    def _check(self, design: Design) -> None:
        name, (n, k) = design.layout.panel, self.x.shape
        if n < self.sizes.size + k:
            raise CpregError(
                f"Too few rows: {n} are complete, and the {self.sizes.size} units of {name!r} each "
                "take one for their intercept. Is that the column of the units?"
            )
        within = self.x[:, 1:] - (self.by_unit @ self.x[:, 1:] / self.sizes[:, None])[self.units]
        if (flat := np.abs(within).max(axis=0) <= 1e-9 * np.abs(self.x[:, 1:]).max(axis=0)).any():
            raise CpregError(
                f"The term {design.terms[1 + int(flat.argmax())]} is constant within each unit of "
                f"{name!r}, and so collinear with their intercepts. Drop it from the formula."
            )
        if k > 2:
            check_collinearity(within, list(design.terms[1:]), False)

    def fit(self, breaks: tuple[int, ...]) -> Within:
        """The within fit, with `breaks` counted in dates."""
        (n, k), count, n_free = self.x.shape, len(breaks) + 1, int((~self.held).sum())
        places = np.empty((count, k), np.int64)
        places[:, ~self.held] = np.arange(count * n_free).reshape(count, n_free)
        places[:, self.held] = count * n_free + np.arange(k - n_free)
        columns = places[np.searchsorted(breaks, self.dates, "right")]
        stacked = sparse.csr_array((self.x.ravel(), columns.ravel(), np.arange(n + 1) * k))
        means = (self.by_unit @ stacked).toarray() / self.sizes[:, None]
        means -= self.sizes @ means / self.sizes.sum()
        whole, edges = np.zeros((stacked.shape[1],) * 2), self.starts[[0, *breaks, self.n_dates]]
        for own, rows in zip(places, map(slice, edges, edges[1:]), strict=True):
            whole[np.ix_(own, own)] += (self.x[rows].T * self.weights[rows]) @ self.x[rows]
        inverse = _inverse(
            whole - (means.T * self.sizes) @ means, np.diag(whole), rank_tolerance(n)
        )
        beta, effects, residuals = np.zeros(len(whole)), np.zeros(self.sizes.size), self.y
        for _ in range(2):  # iterative refinement recovers the digits that cross-products lose
            beta += inverse @ (
                stacked.T @ (self.weights * residuals) - means.T @ (self.by_unit @ residuals)
            )
            residuals = self.y - stacked @ beta
            effects = self.by_unit @ residuals / self.sizes
            effects -= self.sizes @ effects / self.sizes.sum()
            residuals = residuals - effects[self.units]
        return Within(places, beta, inverse, stacked, means, effects, residuals)
