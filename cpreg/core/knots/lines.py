"""The fit at given knots."""

from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.array_order import c_ordered
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import lean, lean_kernel

_DEPENDENT = 1e-12  # of a column's sum of squares


class Rows(NamedTuple):
    """Generalised least squares with a banded precision matrix A."""

    x: Floats  # (T,)
    columns: Floats  # (T, P + 1): the other regressors, and the response
    band: Floats  # (T, p + 1): entry l of row t is A[t, t - l]
    weighted: Floats  # A columns
    products: Floats  # columns' A columns


class Lines(NamedTuple):
    """Room for a fit. Segments that share a coefficient join. The last P are the others'."""

    edges: Floats  # the first x, the knots and the last x
    cuts: Ints
    place: Ints  # the coefficient for each segment's first edge; that for its last is the next
    rise: Floats  # (T,): where each row lies between its segment's edges, from 0 to 1
    own: Ints  # (T,): each row's entry of `place`
    lower: Floats  # the Cholesky factor of the normal equations
    begin: Ints  # the first column that is not zero in each of its rows
    beta: Floats
    residuals: Floats
    pull: Floats  # A residuals
    spare: Floats  # (T + 1,)


def new_lines(rows: Rows, n_knots: int) -> Lines:
    """Room for so many knots, joined or not."""
    n, size = rows.x.size, 2 * n_knots + 1 + rows.columns.shape[1]
    cuts, place = np.zeros((2, n_knots + 2), np.int64)
    rise, residuals, pull = np.empty((3, n))
    system = np.zeros((size, size)), np.zeros(size, np.int64), np.zeros(size)
    layout = np.zeros(n_knots + 2), cuts, place, rise, np.empty(n, np.int64)
    return Lines(*layout, *system, residuals, pull, np.empty(n + 1))


@lean
def _normal_equations(rows: Rows, lines: Lines, count: int) -> None:
    """Into `lower` and `beta`."""
    x, _, band, weighted, products = rows
    rise, own, lower, begin, beta = lines[3:8]
    others = len(products) - 1
    first = len(beta) - others
    for i in range(len(beta)):
        beta[i], begin[i] = 0.0, max(i - 4 * band.shape[1], 0) if i < first else 0
        for j in range(begin[i], i + 1):
            lower[i, j] = 0.0
    for s in range(count):
        low, width, at = lines.edges[s], lines.edges[s + 1] - lines.edges[s], lines.place[s]
        inverse, start, stop = 1 / width if width > 0 else 0.0, lines.cuts[s], lines.cuts[s + 1]
        downs = both = ups = 0.0
        for t in range(start, stop):
            u, weight = (x[t] - low) * inverse, band[t, 0]
            rise[t], own[t] = u, at
            downs, both = downs + weight * (1 - u) * (1 - u), both + weight * u * (1 - u)
            ups += weight * u * u
        lower[at, at] += downs
        lower[at + 1, at] += both
        lower[at + 1, at + 1] += ups
        for c in range(others + 1):
            downs = ups = 0.0
            for t in range(start, stop):
                downs, ups = downs + weighted[t, c] * (1 - rise[t]), ups + weighted[t, c] * rise[t]
            target = beta if c == others else lower[first + c]
            target[at] += downs
            target[at + 1] += ups
    for lag in range(1, band.shape[1]):
        for t in range(lag, len(x)):
            for a in range(2):
                now = band[t, lag] * (rise[t] if a else 1 - rise[t])
                for b in range(2):
                    i, j = own[t] + a, own[t - lag] + b
                    then = rise[t - lag] if b else 1 - rise[t - lag]
                    lower[max(i, j), min(i, j)] += now * then * (1 + (i == j))
    for a in range(others):
        beta[first + a] = products[a, others]
        for b in range(a + 1):
            lower[first + a, first + b] = products[a, b]


@lean
def _factorise(lower: Floats, begin: Ints) -> None:
    """Cholesky's method within the rows' envelope. A dependent column becomes zero."""
    for i in range(len(begin)):
        for j in range(begin[i], i + 1):
            rest = lower[i, j]
            for c in range(max(begin[i], begin[j]), j):
                rest -= lower[i, c] * lower[j, c]
            if j < i:
                lower[i, j] = rest / lower[j, j] if lower[j, j] > 0 else 0.0
            else:
                lower[i, i] = rest**0.5 if rest > _DEPENDENT * lower[i, i] else 0.0


@lean
def solve(lines: Lines, vector: Floats) -> None:
    """Overwrite `vector` with the solution of the normal equations for it."""
    lower, begin = lines.lower, lines.begin
    for i in range(len(begin)):
        for j in range(begin[i], i):
            vector[i] -= lower[i, j] * vector[j]
        vector[i] = vector[i] / lower[i, i] if lower[i, i] > 0 else 0.0
    for i in range(len(begin) - 1, -1, -1):
        vector[i] = vector[i] / lower[i, i] if lower[i, i] > 0 else 0.0
        for j in range(begin[i], i):
            vector[j] -= lower[i, j] * vector[i]


@lean
def fit(rows: Rows, lines: Lines, knots: Floats, cuts: Ints, free: Ints, skipped: int) -> float:
    """The weighted sum of squares without the knot `skipped`. Lines join unless `free` is 1."""
    x, columns, band = rows[:3]
    rise, own, lower, begin, beta, residuals, pull, _ = lines[3:]
    count, n, others = 1, len(x), columns.shape[1] - 1
    lines.edges[0] = x[0]
    for j in range(len(knots)):
        if j != skipped:
            lines.edges[count], lines.cuts[count] = knots[j], cuts[j]
            lines.place[count] = lines.place[count - 1] + 1 + free[j]
            count += 1
    lines.edges[count], lines.cuts[count] = x[n - 1], n
    _normal_equations(rows, lines, count)
    _factorise(lower, begin)
    solve(lines, beta)
    for t in range(n):
        value = columns[t, others] - beta[own[t]] - rise[t] * (beta[own[t] + 1] - beta[own[t]])
        for c in range(others):
            value -= beta[len(beta) - others + c] * columns[t, c]
        residuals[t], pull[t] = value, band[t, 0] * value
    for lag in range(1, band.shape[1]):
        for t in range(lag, n):
            pull[t] += band[t, lag] * residuals[t - lag]
            pull[t - lag] += band[t, lag] * residuals[t]
    total = 0.0
    for t in range(n):
        total += residuals[t] * pull[t]
    return total


@c_ordered
@lean_kernel
def fit_lines(
    rows: Rows, lines: Lines, knots: Floats, cuts: Ints, free: Ints, skipped: int
) -> float:
    """`fit`, for Python."""
    return fit(bare(rows), bare(lines), bare(knots), bare(cuts), bare(free), skipped)
