"""Least squares one row at a time, by Givens rotations without square roots.

A *factor* is a (K + 1, K + 1) array that stands for the cross-products of some rows as U'DU, with
D on its diagonal and the unit upper triangle U above. Its last entry is the residual sum of
squares. Unlike differences of running sums, it keeps its digits on trending or offset data.
"""

from cpreg.common.arrays import Floats
from cpreg.core.compiler.jit import inlined, lean

# A column is aliased, and its pivot exactly zero, until a row departs from the earlier columns by
# more than 1e-10 of its size, which rounding cannot explain. This is the square of that share.
ALIASED = 1e-20


@inlined
def add_row(factor: Floats, work: Floats, weight: float, sparse: bool) -> None:
    """Add the row held in both `work[0]` and `work[1]` to `factor`; `work[0]` is overwritten.

    With `sparse`, its zeros are skipped. That changes the rounding, on which the draws of stored
    fits can depend, so `push` and `merge` do not use it.
    """
    last = factor.shape[0] - 1
    whole = weight
    for i in range(last):
        x = work[0, i]
        pivot = factor[i, i]
        added = weight * x * x
        if (sparse and x == 0.0) or (
            pivot == 0.0 and added <= ALIASED * (1.0 + whole * work[1, i] * work[1, i])
        ):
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
    factor[last, last] += weight * (work[0, last] * work[0, last])


@inlined
def push(factor: Floats, rows: Floats, row: int, weight: float, work: Floats) -> None:
    """Add `rows[row]` to `factor`. `work` is scratch of shape (2, K + 1)."""
    for j in range(rows.shape[1]):
        work[0, j] = work[1, j] = rows[row, j]
    add_row(factor, work, weight, False)


@lean
def merge(factor: Floats, other: Floats, work: Floats) -> None:
    """Add all the rows that `other` stands for."""
    width = factor.shape[0]
    for i in range(width):
        for j in range(width):
            work[0, j] = work[1, j] = other[i, j] if j > i else 1.0 * (j == i)
        add_row(factor, work, other[i, i], False)


@lean
def clear(factor: Floats) -> None:
    """Reset `factor` to the factor of no rows."""
    for i in range(len(factor)):
        for j in range(len(factor)):
            factor[i, j] = 0.0


@lean
def assign(factor: Floats, other: Floats) -> None:
    """Make `factor` equal to `other`."""
    for i in range(len(factor)):
        for j in range(len(factor)):
            factor[i, j] = other[i, j]


@lean
def push_range(
    factor: Floats, rows: Floats, start: int, stop: int, rss: Floats, origin: int, work: Floats
) -> None:
    """Add the rows from position `start` to `stop`, in reverse order if `stop` is the smaller.

    Unless `rss` is empty, `rss[row - origin]` gets the residual sum of squares after each row.
    """
    step, last = 1 if stop > start else -1, len(factor) - 1
    row, stop = start - (step < 0), stop - (step < 0)
    while row != stop and (last != 1 or factor[0, 0] == 0.0):
        push(factor, rows, row, 1.0, work)
        if len(rss):
            rss[row - origin] = factor[last, last]
        row += step
    if row != stop:  # one term, whose fit stays in registers
        pivot, slope, squares = factor[0, 0], factor[0, 1], factor[1, 1]
        while row != stop:
            x, y = rows[row, 0], rows[row, 1]
            inverse = 1.0 / (pivot + x * x)
            keep, pivot = pivot * inverse, pivot + x * x
            squares += keep * (y - x * slope) * (y - x * slope)
            slope = keep * slope + x * inverse * y
            if len(rss):
                rss[row - origin] = squares
            row += step
        factor[0, 0], factor[0, 1], factor[1, 1] = pivot, slope, squares


@lean
def solve_back(factor: Floats, coefficients: Floats, count: int) -> None:
    """Fill in the first `count` coefficients of a factor's fit, given the later ones."""
    last = len(factor) - 1
    for i in range(count - 1, -1, -1):
        coefficients[i] = factor[i, last]
        for j in range(i + 1, last):
            coefficients[i] -= factor[i, j] * coefficients[j]
