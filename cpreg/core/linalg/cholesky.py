"""Cholesky's factorisation of small matrices, which may be singular, and the rank tolerance.

The matrices are so small that a call to LAPACK would cost more than the work. A column that depends
on earlier ones gets a pivot of zero, and the solvers then give it a coefficient of zero.
"""

import math

from cpreg.common.arrays import Floats
from cpreg.core.compiler.jit import inlined, lean

# The rank tolerance of all code that works on cross-products: a column is dependent if the earlier
# ones leave less than this share of its sum of squares. Rounding leaves about 1e-16 sqrt(n) of a
# dependent column. A larger tolerance would drop terms that the check of the design accepts.
# Givens rotations form no cross-products and can resolve more: see `givens.ALIASED`.
DEPENDENT = 1e-12
# A step of Newton's method need not be accurate, since the next one starts from exact residuals.
# So a step leaves out a column only if its pivot, as such a share, is nothing but rounding.
_ROUNDING = 1e-14
OWN_DIAGONAL = -1.0  # as a `scale`: compare each pivot with its column's own sum of squares


@inlined
def rank_tolerance(n_rows: int) -> float:
    """`DEPENDENT`, or more for long sums of a dummy's equal values, whose roundings add up."""
    return max(DEPENDENT, 1e-16 * n_rows)


@inlined
def factorise(matrix: Floats, scale: float, n_banded: int = 0, bandwidth: int = 0) -> int:
    """Overwrite the lower triangle with L, where L L' = matrix; return the rank.

    A pivot of at most `DEPENDENT * scale` becomes zero. In the first `n_banded` rows, only the
    `bandwidth` entries before the diagonal are used.
    """
    rank = 0
    for i in range(len(matrix)):
        first = max(i - bandwidth, 0) if i < n_banded else 0
        for j in range(first, i + 1):
            rest = matrix[i, j]
            for c in range(max(first, j - bandwidth if j < n_banded else 0), j):
                rest -= matrix[i, c] * matrix[j, c]
            if j < i:
                matrix[i, j] = rest / matrix[j, j] if matrix[j, j] > 0 else 0.0
            else:
                least = DEPENDENT * (matrix[i, i] if scale == OWN_DIAGONAL else scale)
                matrix[i, i] = math.sqrt(rest) if rest > least else 0.0
        rank += matrix[i, i] > 0
    return rank


@lean
def cholesky(matrix: Floats) -> float:
    """`factorise` a matrix that a prior or a ridge makes positive definite; return ln det L."""
    factorise(matrix, 0.0)
    total = 0.0
    for i in range(len(matrix)):
        matrix[i, i] = max(matrix[i, i], 1e-75)  # rounding may still leave a pivot at zero
        total += math.log(matrix[i, i])
    return total


@inlined
def solve_lower(lower: Floats, vector: Floats, n_banded: int = 0, bandwidth: int = 0) -> float:
    """Overwrite `vector` with inv(L) vector; return its sum of squares."""
    total = 0.0
    for i in range(len(lower)):
        rest = vector[i]
        for j in range(max(i - bandwidth, 0) if i < n_banded else 0, i):
            rest -= lower[i, j] * vector[j]
        vector[i] = rest / lower[i, i] if lower[i, i] > 0 else 0.0
        total += vector[i] * vector[i]
    return total


@inlined
def solve_upper(lower: Floats, vector: Floats, n_banded: int = 0, bandwidth: int = 0) -> None:
    """Overwrite `vector` with inv(L') vector."""
    for i in range(len(lower) - 1, -1, -1):
        vector[i] = vector[i] / lower[i, i] if lower[i, i] > 0 else 0.0
        for j in range(max(i - bandwidth, 0) if i < n_banded else 0, i):
            vector[j] -= lower[i, j] * vector[i]


@lean
def to_givens_factor(products: Floats, aliased: Floats, tolerance: float) -> float:
    """Overwrite the upper triangle of cross-products with the Givens factor of the same rows.

    This is the factorisation without square roots, U'DU, to which rows can still be added. Columns
    marked in `aliased` are left out, and a `tolerance` above 0 first marks the dependent ones.
    Returns the explained sum of squares of the last column, whose diagonal entry is not touched.
    """
    size, explained = len(products) - 1, 0.0
    for i in range(size):
        whole = products[i, i]
        for j in range(i, size + 1):
            for c in range(i):
                products[i, j] -= products[c, c] * products[c, i] * products[c, j]
        if tolerance:
            aliased[i] = not products[i, i] > tolerance * whole
        if aliased[i] or not products[i, i] > _ROUNDING * whole:
            products[i, i] = 0.0
        for j in range(i + 1, size + 1):
            products[i, j] = products[i, j] / products[i, i] if products[i, i] > 0 else 0.0
        explained += products[i, i] * products[i, size] ** 2
    return explained
