"""What all estimators of an autoregression share: filters, the choice of order, and the bias.

The estimators themselves differ on purpose, and each says why where it stands. `ages` counts the
rows before each one in its regime.
"""

import math
from typing import Any

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.jit import helper, kernel
from cpreg.core.linalg.givens import push


def largest_root(n_rows: int) -> float:
    """The autocorrelation that stands for a unit root: its variance is that of an n-step walk."""
    return 1 - 1 / (2 * n_rows)


def autocorrelation_bias(rho: Any, n_smooth: float, n_rows: int) -> Any:
    """How far the first autocorrelation of residuals falls short of the errors' `rho`, on average.

    With a fitted mean it is Kendall's (1 + 3 rho) / n. Of that, (1 + rho) / n is due to the mean,
    and each of `n_smooth` slowly varying terms, such as a regime's level or trend, adds as much.
    """
    return (n_smooth * (1 + rho) + 2 * rho) / n_rows


def order_gains(squares: Floats, n_rows: int) -> Floats:
    """BIC's gain in log likelihood for each order over the first, given their sums of squares."""
    lost = np.log(squares / squares[0])
    return np.asarray(-(n_rows * lost + np.arange(squares.size) * math.log(n_rows)) / 2)


@helper
def fill_filters(partials: Floats, order: int, season: int, filters: Floats) -> None:
    """Line i of `filters` (p + 1, p + 2) gives the innovation of a row with i rows before it.

    Its last entry is the log of that innovation's variance, over that of line p = order + season.
    `partials` has the partial autocorrelations, and then the seasonal coefficient if there is one.
    """
    p, last = order + season, filters[order + season]
    filters.fill(0.0)
    for i in range(order + 1):  # Durbin and Levinson's recursion
        filters[i, 0] = 1.0
        for j in range(1, i + 1):
            filters[i, j] = filters[i - 1, j] - partials[i - 1] * filters[i - 1, i - j]
    if season:
        for j in range(order + 1):
            last[j] += filters[order, j]
            last[j + season] -= partials[order] * filters[order, j]
    for i in range(p, 0, -1):  # the Durbin-Levinson recursion in reverse
        rest = max(1 - filters[i, i] ** 2, 1e-14)
        for j in range(i if season else 0):
            filters[i - 1, j] = (
                (filters[i, j] - filters[i, i] * filters[i, i - j]) / rest if j else 1.0
            )
        filters[i - 1, p + 1] = filters[i, p + 1] - math.log(rest)


@kernel
def lag_squares(residuals: Floats, weights: Floats, ages: Ints, most: int) -> Floats:
    """The weighted mean square left by 0, ..., `most` lags, on the rows that have them all."""
    factor = np.zeros((most + 1, most + 1))
    work, line = np.empty((2, most + 1)), np.empty((1, most + 1))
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
