"""The long-run covariance of scores, as Bai and Perron (2003) estimate it.

That is Andrews and Monahan's (1992) way: a VAR(1) takes out most of the autocorrelation, and the
quadratic spectral kernel with Andrews's (1991) bandwidth the rest.
"""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.compiler.array_order import c_ordered
from cpreg.core.compiler.jit import helper, kernel, lean
from cpreg.core.compiler.vectors import WIDTH, load, splat, store
from cpreg.core.stability.singular import (
    add_products,
    add_sandwich,
    factorise,
    solve_back,
    trace,
    whiten,
)

_MOST_PERSISTENT = 0.97  # the largest root of the VAR
_REACH = 150  # bandwidths, beyond which the kernel's weights are below 1e-5


@helper
def _squared(matrix: Floats) -> Floats:
    out = np.zeros(matrix.shape)
    for i in range(len(matrix)):
        for c in range(len(matrix)):
            for j in range(len(matrix)):
                out[i, j] += matrix[i, c] * matrix[c, j]
    return out


@helper
def _recolouring(slopes: Floats) -> Floats:
    """Shrink the VAR's `slopes` A to be stationary, and return inv(I - A).

    That is (I + A)(I + A^2)(I + A^4)..., and the size of a high power gives the largest root.
    """
    d, power, root = len(slopes), slopes, 0.0
    for _ in range(6):
        power = _squared(power)
    for i in range(d):
        for j in range(d):
            root = max(root, abs(power[i, j]))
    shrink = min(_MOST_PERSISTENT / max(root ** (1 / 64), 1e-9), 1.0)
    total, power = np.zeros((d, d)), slopes
    for i in range(d):
        total[i, i] = 1.0
        for j in range(d):
            slopes[i, j] *= shrink
    for _ in range(11):
        before = total.copy()
        for i in range(d):
            for c in range(d):
                for j in range(d):
                    total[i, j] += before[i, c] * power[c, j]
        power = _squared(power)
        if abs(trace(power)) + abs(trace(total) - trace(before)) < 1e-15:
            break
    return total


@lean
def _bandwidth(shocks: Floats, n: int) -> float:
    """From an AR(1) for each of the scores."""
    above = below = 0.0
    for own in shocks:
        squares = products = 0.0
        for t in range(1, n):
            squares, products = squares + own[t - 1] ** 2, products + own[t] * own[t - 1]
        rho = min(max(products / squares, -0.99), 0.99) if squares > 0 else 0.0
        misfit = squares - own[0] ** 2 + own[n - 1] ** 2 - 2 * rho * products + rho**2 * squares
        above += 4 * (rho * misfit) ** 2 / (1 - rho) ** 8
        below += misfit**2 / (1 - rho) ** 4
    return 1.3221 * (above / below * n) ** 0.2 if below > 0 else 0.0


@lean
def _smooth(shocks: Floats, n: int, out: Floats) -> None:
    """Each row's half, plus the later ones by the kernel's weights. Both end in WIDTH zeros."""
    width = _bandwidth(shocks, n)
    for lag in range(min(n, int(_REACH * width) + 1)):
        x = 1.2 * math.pi * lag / width if lag else 1.0
        weight = splat(3 * (math.sin(x) / x - math.cos(x)) / (x * x) if lag else 0.5)
        for i in range(len(shocks)):
            own, at = i * shocks.shape[1] + lag, i * shocks.shape[1]
            for t in range(0, n - lag, WIDTH):
                store(out, at + t, load(out, at + t) + weight * load(shocks, own + t))


@helper
def long_run(scores: Floats, start: int, stop: int, spent: int) -> Floats:
    """The covariance of the sum of some columns of `scores` (d, T).

    `spent` degrees of freedom went on the fit. A stretch too short for the VAR goes without it.
    """
    d = len(scores)
    slopes, first = np.zeros((d, d)), start + (stop - start > 3 * d + 2)
    if first > start:
        lower = np.zeros((d, d))
        add_products(scores, scores, start, stop - 1, 0, lower)
        add_products(scores, scores, first, stop, 1, slopes)
        factorise(lower, trace(lower))
        for i in range(d):
            whiten(lower, slopes[i], slopes[i])
            solve_back(lower, slopes[i])
    colour, n = _recolouring(slopes), stop - first
    shocks, smoothed = np.zeros((d, n + WIDTH)), np.zeros((d, n + WIDTH))
    for i in range(d):
        for t in range(n):
            shocks[i, t] = scores[i, first + t]
        for j in range(d if first > start else 0):
            for t in range(n):
                shocks[i, t] -= slopes[i, j] * scores[j, start + t]
    _smooth(shocks, n, smoothed)
    half, middle, out = np.zeros((d, d)), np.zeros((d, d)), np.zeros((d, d))
    add_products(shocks, smoothed, 0, n, 0, half)
    for i in range(d):
        for j in range(d):
            middle[i, j] = (half[i, j] + half[j, i]) * (stop - start) / max(n - spent, 1)
    add_sandwich(colour, middle, colour, out)
    return out


@c_ordered
@kernel
def long_runs(scores: Floats, spent: int, out: Floats) -> None:
    """Write `long_run` of each of `scores` (B, d, T) to `out` (B, d, d)."""
    for b in range(len(scores)):
        own = long_run(scores[b], 0, scores.shape[2], spent)
        for i in range(len(own)):
            for j in range(len(own)):
                out[b, i, j] = own[i, j]
