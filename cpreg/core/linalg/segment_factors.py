"""The least-squares fits of many segments."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import lean_kernel
from cpreg.core.linalg.givens import assign, clear, push, push_range, solve_back


@lean_kernel
def _condense(
    rows: Floats,
    cuts: Ints,
    offsets: Ints,
    short: Floats,
    weights: Floats,
    spare: tuple[Floats, ...],
) -> None:
    rows, cuts, offsets, short, weights = bare((rows, cuts, offsets, short, weights))
    (factor, work, none), width = bare(spare), rows.shape[1]
    for c in range(len(cuts) - 1):
        at, length = offsets[c], cuts[c + 1] - cuts[c]
        if length <= width:
            for i in range(length):
                for j in range(width):
                    short[at + i, j] = rows[cuts[c] + i, j]
            continue
        clear(factor)
        push_range(factor, rows, cuts[c], cuts[c + 1], none, 0, work)
        for i in range(width):
            weights[at + i] = factor[i, i]
            short[at + i, i] = 1.0
            for j in range(i + 1, width):
                short[at + i, j] = factor[i, j]


def condense(rows: Floats, cuts: Ints) -> tuple[Floats, Floats, Ints]:
    """Replace the rows between neighbouring `cuts` by at most K + 1 weighted rows.

    Returns the rows, their weights, and how many of them come before each cut. Any segment from
    one cut to another has the same factor as before.
    """
    width, offsets = rows.shape[1], np.zeros(cuts.size, np.int64)
    np.minimum(cuts[1:] - cuts[:-1], width).cumsum(out=offsets[1:])
    short, weights = np.zeros((offsets[-1], width)), np.ones(offsets[-1])
    spare = np.empty((width, width)), np.empty((2, width)), np.empty(0)
    _condense(np.ascontiguousarray(rows), cuts, offsets, short, weights, spare)
    return short, weights, offsets


@lean_kernel
def _factors(
    rows: Floats,
    weights: Floats,
    starts: Ints,
    stops: Ints,
    order: Ints,
    factors: Floats,
    work: Floats,
) -> None:
    rows, weights, starts, stops, order = bare((rows, weights, starts, stops, order))
    factors, work = bare((factors, work))
    for i in range(len(order)):
        s, reached = order[i], starts[order[i]]
        if i and starts[order[i - 1]] == reached:
            assign(factors[s], factors[order[i - 1]])
            reached = stops[order[i - 1]]
        for row in range(reached, stops[s]):
            push(factors[s], rows, row, weights[row], work)


def segment_factors(rows: Floats, starts: Ints, stops: Ints) -> Floats:
    """The factors (S, K + 1, K + 1) of many segments, sharing the work where they overlap."""
    cuts, width = np.union1d(starts, stops), rows.shape[1]
    factors = np.zeros((starts.size, width, width))
    if starts.size:
        short, weights, offsets = condense(rows, cuts)
        first, last = offsets[cuts.searchsorted(starts)], offsets[cuts.searchsorted(stops)]
        order = np.lexsort((stops, starts))
        _factors(short, weights, first, last, order, factors, np.empty((2, width)))
    return factors


@lean_kernel
def _solve(factors: Floats, coefficients: Floats, roots: Floats) -> None:
    factors, coefficients, roots = bare((factors, coefficients, roots))
    k = factors.shape[1] - 1
    for s in range(len(coefficients)):
        solve_back(factors[s], coefficients[s], k)
    for s in range(len(roots)):
        factor, root = factors[s], roots[s]
        for i in range(k - 1, -1, -1):
            root[i, i] = 1 / math.sqrt(factor[i, i]) if factor[i, i] > 0 else 0.0
            for j in range(i + 1, k):
                total = 0.0
                for between in range(i + 1, j + 1):
                    total -= factor[i, between] * root[between, j]
                root[i, j] = total


def solve(factors: Floats) -> Floats:
    """The coefficients (S, K), which are 0 for aliased columns."""
    coefficients = np.zeros((len(factors), factors.shape[1] - 1))
    _solve(np.ascontiguousarray(factors), coefficients, np.zeros((0, 0, 0)))
    return coefficients


def inverse_roots(factors: Floats) -> Floats:
    """Roots R (S, K, K) with RR' = inv(X'X), which are 0 for aliased columns."""
    roots = np.zeros((len(factors), factors.shape[1] - 1, factors.shape[1] - 1))
    _solve(np.ascontiguousarray(factors), np.zeros((0, 0)), roots)
    return roots
