"""Regression with Student-t errors of given degrees of freedom, by expectation-maximisation."""

import math

import numpy as np

from cpreg.arrays import Floats, Ints
from cpreg.core.givens import push
from cpreg.core.jit import kernel
from cpreg.core.likelihood import Scoring, segment_variance

_MOST_STEPS = 200
_TOLERANCE = 1e-7  # in log likelihood


@kernel
def student_fits(
    rows: Floats, starts: Ints, stops: Ints, df: float, scoring: Scoring
) -> tuple[Floats, Floats]:
    """Each segment's greatest log likelihood, and the factor of its weighted rows there.

    The factor's last entry is n times the squared scale, which `scoring` bounds and shrinks. As for
    the Gaussian, the log likelihood comes without -n ln(2 pi) / 2.
    """
    width = rows.shape[1]
    constant = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - 0.5 * math.log(df / 2)
    logliks, factors = np.empty(starts.size), np.zeros((starts.size, width, width))
    work, beta = np.empty((2, width)), np.empty(width - 1)
    for s in range(starts.size):
        start, n, factor = starts[s], stops[s] - starts[s], factors[s]
        weights = np.ones(n)
        previous = -np.inf
        for _ in range(_MOST_STEPS):
            factor.fill(0.0)
            for i in range(n):
                push(factor, rows, start + i, weights[i], work)
            # Dividing by the weights' sum, not n, has the same fixed point and gets there sooner.
            rescale = 1.0 if n < scoring.short_below else n / weights.sum()
            scale2 = segment_variance(factor[-1, -1] * rescale, n, scoring)
            factor[-1, -1] = n * scale2
            for j in range(width - 2, -1, -1):
                beta[j] = factor[j, -1]
                for later in range(j + 1, width - 1):
                    beta[j] -= factor[j, later] * beta[later]
            misfit, product = 0.0, 1.0
            for i in range(n):
                residual = rows[start + i, -1]
                for j in range(width - 1):
                    residual -= rows[start + i, j] * beta[j]
                ratio = 1.0 + residual * residual / (df * scale2)
                weights[i] = (df + 1) / (df * ratio)
                product *= ratio
                if product > 1e100:  # one logarithm serves many rows
                    misfit, product = misfit + math.log(product), 1.0
            misfit += math.log(product)
            logliks[s] = n * (constant - 0.5 * math.log(scale2)) - (df + 1) / 2 * misfit
            if abs(logliks[s] - previous) < _TOLERANCE:
                break
            previous = logliks[s]
    return logliks, factors
