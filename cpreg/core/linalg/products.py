"""Products of small matrices, in loops, since numba's own would call BLAS."""

from cpreg.common.arrays import Floats
from cpreg.core.compiler.jit import lean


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
