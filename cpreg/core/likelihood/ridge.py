"""A segment's score under a conjugate prior: its log marginal likelihood less a penalty.

The rows are scaled so that the prior is standard. Given the variance sigma2, the coefficients are
independent normals with mean 0 and variance sigma2. The variance is inverse gamma with scale 1 and
`prior_df` degrees of freedom, or exactly 1 if those are infinite. A factor that starts with pivots
of 1 is then that of a ridge regression, whose residual sum of squares and pivots give the score.

Each row adds the variance `floor` to that sum, so that rounded data cannot fit perfectly. Scores
leave out the normal's constant.
"""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.common.lazy import special
from cpreg.core.compiler.jit import helper, inlined
from cpreg.core.compiler.vectors import Vector, log, splat
from cpreg.core.likelihood.gaussian import Scoring


@helper
def ridge_scoring(floor: float, penalty: float, prior_df: float) -> Scoring:
    """The scoring of segments by their marginal likelihood, less `penalty` for each."""
    return Scoring(floor, 0.0, penalty, math.inf, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, prior_df)


def length_terms(longest: int, prior_df: float) -> Floats:
    """The part of the score that depends on a segment's length alone, for 0 to `longest` rows."""
    half, shape = np.arange(longest + 1) / 2, prior_df / 2
    if math.isinf(prior_df):
        return np.zeros(half.size)
    return np.asarray(special.gammaln(shape + half) - math.lgamma(shape) - half * math.log(shape))


@inlined
def log_kernel(squares: float, n: float, prior_df: float) -> float:
    """The part of the score that depends on the sum of squares, in which the floor is included."""
    if prior_df == math.inf:
        return -0.5 * squares
    return -0.5 * (prior_df + n) * math.log1p(squares / prior_df)


@inlined
def log_determinant(factor: Floats, count: int) -> float:
    """The log of the product of a factor's first `count` pivots, without those that are zero."""
    total, product = 0.0, 1.0
    for i in range(count):
        product *= factor[i, i] if factor[i, i] > 0.0 else 1.0
        if not 1e-150 < product < 1e150:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@inlined
def ridge_score(factor: Floats, n: int, scoring: Scoring, by_length: Floats) -> float:
    """The score of a segment of n rows. `by_length` has the `length_terms`."""
    k = len(factor) - 1
    kernel = log_kernel(factor[k, k] + n * scoring.floor, n, scoring.prior_df)
    return by_length[n] + kernel - 0.5 * log_determinant(factor, k) - scoring.penalty


@inlined
def lane_ridge_kernels(rss: Vector, n: Vector, scoring: Scoring) -> tuple[Vector, Vector]:
    """`log_kernel` in vector lanes, and the log likelihood at the best variance that is allowed."""
    squares, half, one = rss + n * splat(scoring.floor), splat(-0.5), splat(1.0)
    if scoring.prior_df == math.inf:
        return half * squares, half * squares
    kernel = (splat(scoring.prior_df) + n) * log(one + squares * splat(1.0 / scoring.prior_df))
    return half * kernel, half * n * (log(squares / n) + one)
