"""Linear algebra on matrices so small that a call to LAPACK would cost more than the work."""

import math

from cpreg.common.arrays import Floats
from cpreg.core.compiler.jit import helper


@helper
def cholesky(matrix: Floats) -> float:
    """Overwrite the lower triangle with L, where L L' = matrix; return ln det L."""
    total = 0.0
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for c in range(j):
                rest -= matrix[i, c] * matrix[j, c]
            matrix[i, j] = rest / matrix[j, j] if j < i else math.sqrt(max(rest, 1e-150))
        total += math.log(matrix[i, i])
    return total


@helper
def solve_lower(lower: Floats, vector: Floats) -> None:
    """Overwrite `vector` with inv(L) vector."""
    for i in range(vector.size):
        for j in range(i):
            vector[i] -= lower[i, j] * vector[j]
        vector[i] /= lower[i, i]


@helper
def solve_upper(lower: Floats, vector: Floats) -> None:
    """Overwrite `vector` with inv(L') vector."""
    for i in range(vector.size - 1, -1, -1):
        for j in range(i + 1, vector.size):
            vector[i] -= lower[j, i] * vector[j]
        vector[i] /= lower[i, i]


@helper
def log_gamma_density(x: float, df: float, scale: float) -> float:
    """The log density of the gamma distribution with shape df / 2 and rate scale / 2."""
    shape, rate = df / 2, scale / 2
    return shape * math.log(rate) - math.lgamma(shape) + (shape - 1) * math.log(x) - rate * x


@helper
def log_beta(a: float, b: float) -> float:
    """ln B(a, b)."""
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
