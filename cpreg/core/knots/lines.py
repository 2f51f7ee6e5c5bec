"""The least-squares fit of joined lines at given knots."""

from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import lean, lean_kernel
from cpreg.core.linalg.cholesky import OWN_DIAGONAL, factorise, solve_lower, solve_upper


class Rows(NamedTuple):
    """Generalised least squares with a banded precision matrix A."""

    x: Floats  # (T,)
    columns: Floats  # (T, P + 1): the other regressors, and the response
    band: Floats  # (T, p + 1): entry l of row t is A[t, t - l]
    weighted: Floats  # A times the columns
    products: Floats  # columns' A columns


class Lines(NamedTuple):
    """The arrays that a fit fills.

    Two segments join if they share a coefficient. The last P belong to the other regressors.
    """

    edges: Floats  # the first x, the knots and the last x
    cuts: Ints
    place: Ints  # the coefficient for each segment's first edge; that for its last is the next
    rise: Floats  # (T,): where each row lies between its segment's edges, from 0 to 1
    own: Ints  # (T,): each row's entry of `place`
    lower: Floats  # the Cholesky factor of the normal equations
    n_banded: int  # its rows for the lines' coefficients, which have zeros outside a band
    bandwidth: int
    beta: Floats
    residuals: Floats
    weighted: Floats  # A times the residuals
    spare: Floats  # (T + 1,)


def new_lines(rows: Rows, n_knots: int) -> Lines:
    """Empty arrays for a fit with so many knots, joined or not."""
    n, size = rows.x.size, 2 * n_knots + 1 + rows.columns.shape[1]
    cuts, place = np.zeros((2, n_knots + 2), np.int64)
    rise, residuals, weighted = np.empty((3, n))
    system = np.zeros((size, size)), 2 * n_knots + 2, 4 * rows.band.shape[1], np.zeros(size)
    layout = np.zeros(n_knots + 2), cuts, place, rise, np.empty(n, np.int64)
    return Lines(*layout, *system, residuals, weighted, np.empty(n + 1))


@lean
def _normal_equations(rows: Rows, lines: Lines, count: int) -> None:
    """Write the normal equations of `count` segments: the matrix to `lower`, the rest to `beta`."""
    x, _, band, weighted, products = rows
    rise, own, lower, first, bandwidth, beta = lines[3:9]
    others = len(products) - 1
    for i in range(len(beta)):
        beta[i] = 0.0
        for j in range(max(i - bandwidth, 0) if i < first else 0, i + 1):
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
def solve(lines: Lines, vector: Floats) -> None:
    """Overwrite `vector` with the solution of the normal equations for it."""
    solve_lower(lines.lower, vector, lines.n_banded, lines.bandwidth)
    solve_upper(lines.lower, vector, lines.n_banded, lines.bandwidth)


@lean
def fit(rows: Rows, lines: Lines, knots: Floats, cuts: Ints, free: Ints, skipped: int) -> float:
    """The weighted sum of squares without the knot `skipped`. Lines join unless `free` is 1."""
    x, columns, band = rows[:3]
    rise, own, lower, n_banded, bandwidth, beta, residuals, weighted, _ = lines[3:]
    count, n, others = 1, len(x), columns.shape[1] - 1
    lines.edges[0] = x[0]
    for j in range(len(knots)):
        if j != skipped:
            lines.edges[count], lines.cuts[count] = knots[j], cuts[j]
            lines.place[count] = lines.place[count - 1] + 1 + free[j]
            count += 1
    lines.edges[count], lines.cuts[count] = x[n - 1], n
    _normal_equations(rows, lines, count)
    factorise(lower, OWN_DIAGONAL, n_banded, bandwidth)
    solve(lines, beta)
    for t in range(n):
        value = columns[t, others] - beta[own[t]] - rise[t] * (beta[own[t] + 1] - beta[own[t]])
        for c in range(others):
            value -= beta[len(beta) - others + c] * columns[t, c]
        residuals[t], weighted[t] = value, band[t, 0] * value
    for lag in range(1, band.shape[1]):
        for t in range(lag, n):
            weighted[t] += band[t, lag] * residuals[t - lag]
            weighted[t - lag] += band[t, lag] * residuals[t]
    total = 0.0
    for t in range(n):
        total += residuals[t] * weighted[t]
    return total


@lean_kernel
def fit_lines(
    rows: Rows, lines: Lines, knots: Floats, cuts: Ints, free: Ints, skipped: int
) -> float:
    """`fit`, for Python."""
    return fit(bare(rows), bare(lines), bare(knots), bare(cuts), bare(free), skipped)
