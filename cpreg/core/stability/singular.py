"""Cholesky's factor of a matrix that may be singular, which then gives a generalised inverse."""

import math

from cpreg.common.arrays import Floats
from cpreg.core.compiler.jit import lean

ROUNDING = 1e-12  # of a matrix's scale: a pivot below this is taken for zero


@lean
def factorise(matrix: Floats, scale: float) -> int:
    """Overwrite the lower triangle with L, whose dependent columns are zero; return the rank."""
    rank = 0
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for c in range(j):
                rest -= matrix[i, c] * matrix[j, c]
            if j < i:
                matrix[i, j] = rest / matrix[j, j] if matrix[j, j] > 0 else 0.0
            else:
                matrix[i, i] = math.sqrt(rest) if rest > ROUNDING * scale else 0.0
        rank += matrix[i, i] > 0
    return rank


@lean
def whiten(lower: Floats, vector: Floats, out: Floats) -> float:
    """Write inv(L) vector to `out`, which may be `vector`; return its sum of squares."""
    total = 0.0
    for i in range(len(lower)):
        rest = vector[i]
        for j in range(i):
            rest -= lower[i, j] * out[j]
        out[i] = rest / lower[i, i] if lower[i, i] > 0 else 0.0
        total += out[i] * out[i]
    return total


@lean
def solve_back(lower: Floats, vector: Floats) -> None:
    """Overwrite `vector` with inv(L') vector."""
    for i in range(len(lower) - 1, -1, -1):
        for j in range(i + 1, len(lower)):
            vector[i] -= lower[j, i] * vector[j]
        vector[i] = vector[i] / lower[i, i] if lower[i, i] > 0 else 0.0


@lean
def trace(matrix: Floats) -> float:
    """The sum of the diagonal."""
    total = 0.0
    for i in range(len(matrix)):
        total += matrix[i, i]
    return total


@lean
def add_products(
    first: Floats, second: Floats, start: int, stop: int, lag: int, out: Floats
) -> None:
    """Add to out[i, j] the sum of first[i, t] second[j, t - lag] from `start` to before `stop`."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            a, b, total = first[i], second[j], 0.0
            for t in range(start, stop):
                total += a[t] * b[t - lag]
            out[i, j] += total


@lean
def add_sandwich(left: Floats, middle: Floats, right: Floats, out: Floats) -> None:
    """Add left middle right' to `out`."""
    for i in range(len(left)):
        for b in range(len(middle)):
            total = 0.0
            for a in range(len(middle)):
                total += left[i, a] * middle[a, b]
            for j in range(len(right)):
                out[i, j] += total * right[j, b]
