"""How residuals depend on their own past, within regimes.

`ages` counts the rows before each one in its regime.
"""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.array_order import c_ordered
from cpreg.core.compiler.jit import kernel
from cpreg.core.linalg.givens import push


@c_ordered
@kernel
def lag_squares(residuals: Floats, weights: Floats, ages: Ints, most: int) -> Floats:
    """The weighted mean square left by 0, ..., `most` lags, on the rows that have them all."""
    factor, work, line = (
        np.zeros((most + 1, most + 1)),
        np.empty((2, most + 1)),
        np.empty((1, most + 1)),
    )
    count = 0
    for t in range(residuals.size):
        if ages[t] >= most:
            for j in range(most):
                line[0, j] = residuals[t - j - 1]
            line[0, most], count = residuals[t], count + 1
            push(factor, line, 0, weights[t], work)
    squares = np.empty(most + 1)
    squares[most] = factor[most, most] / max(count, 1)
    for j in range(most - 1, -1, -1):
        squares[j] = squares[j + 1] + factor[j, j] * factor[j, most] ** 2 / max(count, 1)
    return squares


@c_ordered
@kernel
def lag_correlations(residuals: Floats, weights: Floats, ages: Ints, longest: int) -> Floats:
    """The correlations at lags up to `longest`, once the first lag is filtered out."""
    cross = square = 1e-300
    for t in range(residuals.size):
        if ages[t]:
            cross += weights[t] * residuals[t] * residuals[t - 1]
            square += weights[t] * residuals[t - 1] ** 2
    white = np.zeros(residuals.size)
    for t in range(residuals.size):
        if ages[t]:
            white[t] = math.sqrt(weights[t]) * (residuals[t] - cross / square * residuals[t - 1])
    correlations = np.zeros(longest + 1)
    for lag in range(longest + 1):
        total, size = 0.0, 1e-300
        for t in range(residuals.size):
            if ages[t] > lag:
                total += white[t] * white[t - lag]
                size += (white[t] ** 2 + white[t - lag] ** 2) / 2
        # The taper makes the seasonal period win over its multiples.
        correlations[lag] = total / size * (1 - lag / (2 * residuals.size))
    return correlations
