"""Least squares one row at a time, by Givens rotations without square roots.

A *factor* is a (K + 1, K + 1) array that stands for the cross-products of some rows as U'DU, with
D on its diagonal and the unit upper triangle U above. Its last entry is the residual sum of
squares. Unlike differences of running sums, it keeps its digits on trending or offset data.
"""

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.jit import helper, inlined, kernel

# A column enters a factor once it departs from the earlier columns by more than rounding can
# explain (this is the squared share). Until then its pivot is exactly zero: it is aliased.
ALIASED = 1e-20


@inlined
def _rotate(factor: Floats, work: Floats, weight: float) -> None:
    """Add the row that stands in both lines of `work` (2, K + 1); the first line is used up."""
    last = factor.shape[0] - 1
    whole = weight
    for i in range(last):
        x = work[0, i]
        pivot = factor[i, i]
        added = weight * x * x
        if pivot == 0.0 and added <= ALIASED * (1.0 + whole * work[1, i] ** 2):
            continue
        inverse = 1.0 / (pivot + added)
        keep = pivot * inverse
        gain = weight * x * inverse
        factor[i, i] = pivot + added
        weight *= keep
        for j in range(i + 1, last + 1):
            value = work[0, j]
            work[0, j] = value - x * factor[i, j]
            factor[i, j] = keep * factor[i, j] + gain * value
    factor[last, last] += weight * work[0, last] ** 2


@inlined
def push(factor: Floats, rows: Floats, row: int, weight: float, work: Floats) -> None:
    """Add `rows[row]` to `factor`. `work` is scratch of shape (2, K + 1)."""
    for j in range(rows.shape[1]):
        work[0, j] = work[1, j] = rows[row, j]
    _rotate(factor, work, weight)


@helper
def merge(factor: Floats, other: Floats, work: Floats) -> None:
    """Add all the rows that `other` stands for."""
    width = factor.shape[0]
    for i in range(width):
        for j in range(width):
            work[0, j] = work[1, j] = other[i, j] if j > i else 1.0 * (j == i)
        _rotate(factor, work, other[i, i])


@helper
def push_range(factor: Floats, rows: Floats, start: int, stop: int, step: int, rss: Floats) -> None:
    """Add the rows of `range(start, stop, step)`, noting in `rss` the residual sum after each."""
    work = np.empty((2, rows.shape[1]))
    for i in range((stop - start) * step):
        push(factor, rows, start + i * step, 1.0, work)
        rss[i] = factor[-1, -1]


@helper
def solve_back(factor: Floats, coefficients: Floats, count: int) -> None:
    """Fill in the first `count` coefficients of a factor's fit, given the later ones."""
    last = len(factor) - 1
    for i in range(count - 1, -1, -1):
        coefficients[i] = factor[i, last]
        for j in range(i + 1, last):
            coefficients[i] -= factor[i, j] * coefficients[j]


@kernel
def condense(rows: Floats, cuts: Ints) -> tuple[Floats, Floats, Ints]:
    """Replace the rows between neighbouring `cuts` by at most K + 1 weighted rows.

    Returns the rows, their weights, and how many of them come before each cut. Any segment from
    one cut to another has the same factor as before.
    """
    width = rows.shape[1]
    offsets = np.zeros(cuts.size, np.int64)
    for c in range(1, cuts.size):
        offsets[c] = offsets[c - 1] + min(cuts[c] - cuts[c - 1], width)
    short = np.zeros((offsets[-1], width))
    weights = np.ones(offsets[-1])
    factor = np.empty((width, width))
    work = np.empty((2, width))
    for c in range(cuts.size - 1):
        at, length = offsets[c], cuts[c + 1] - cuts[c]
        if length <= width:
            for i in range(length):
                for j in range(width):
                    short[at + i, j] = rows[cuts[c] + i, j]
            continue
        factor.fill(0.0)
        for row in range(cuts[c], cuts[c + 1]):
            push(factor, rows, row, 1.0, work)
        for i in range(width):
            weights[at + i] = factor[i, i]
            short[at + i, i] = 1.0
            for j in range(i + 1, width):
                short[at + i, j] = factor[i, j]
    return short, weights, offsets


@kernel
def _factors(rows: Floats, weights: Floats, starts: Ints, stops: Ints, order: Ints) -> Floats:
    width = rows.shape[1]
    factors = np.empty((starts.size, width, width))
    factor = np.empty((width, width))
    work = np.empty((2, width))
    start = reached = -1
    for s in order:
        if starts[s] != start:
            start = reached = starts[s]
            factor.fill(0.0)
        for row in range(reached, stops[s]):
            push(factor, rows, row, weights[row], work)
        reached = stops[s]
        for i in range(width):
            for j in range(width):
                factors[s, i, j] = factor[i, j]
    return factors


def segment_factors(rows: Floats, starts: Ints, stops: Ints) -> Floats:
    """The factors (S, K + 1, K + 1) of many segments, sharing the work where they overlap."""
    cuts = np.union1d(starts, stops)
    short, weights, offsets = condense(rows, cuts)
    first, last = offsets[cuts.searchsorted(starts)], offsets[cuts.searchsorted(stops)]
    return _factors(short, weights, first, last, np.lexsort((stops, starts)))


@kernel
def _solve(factors: Floats, coefficients: Floats, roots: Floats) -> None:
    k = factors.shape[1] - 1
    for s in range(len(factors)):
        solve_back(factors[s], coefficients[s], k)
        for j in range(k):
            if factors[s, j, j] > 0:
                roots[s, j, j] = 1 / np.sqrt(factors[s, j, j])
                for i in range(j - 1, -1, -1):
                    for between in range(i + 1, j + 1):
                        roots[s, i, j] -= factors[s, i, between] * roots[s, between, j]


def solve(factors: Floats) -> tuple[Floats, Floats]:
    """Coefficients (S, K) and roots R (S, K, K) with RR' = inv(X'X); both 0 for aliased columns."""
    count, k = len(factors), factors.shape[1] - 1
    coefficients, roots = np.zeros((count, k)), np.zeros((count, k, k))
    _solve(np.ascontiguousarray(factors), coefficients, roots)
    return coefficients, roots
