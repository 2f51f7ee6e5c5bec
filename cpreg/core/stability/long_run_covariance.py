"""The long-run covariance of scores, as Bai and Perron (2003) estimate it.

Following Andrews and Monahan (1992), a VAR(1) prewhitens the scores, and the quadratic spectral
kernel with Andrews's (1991) bandwidth allows for the autocorrelation that is left. To give the
published statistic, its autoregressions have order 1 and no correction of their bias.
"""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.compiler.jit import helper, kernel, lean
from cpreg.core.compiler.vectors import WIDTH, load, splat, store
from cpreg.core.linalg.cholesky import factorise, solve_lower, solve_upper
from cpreg.core.linalg.products import add_products, add_sandwich, trace

_MOST_PERSISTENT = 0.97  # Andrews and Monahan's bound on the VAR, which keeps inv(I - A) finite
_REACH = 150  # bandwidths, beyond which the kernel's weights are below 1e-5


@helper
def _product(left: Floats, right: Floats, out: Floats) -> Floats:
    """Add the product of two square matrices to `out`, and return it."""
    for i in range(len(left)):
        for c in range(len(left)):
            for j in range(len(left)):
                out[i, j] += left[i, c] * right[c, j]
    return out


@helper
def _recolouring(slopes: Floats) -> Floats:
    """Shrink the VAR's `slopes` A to be stationary, and return inv(I - A).

    That is (I + A)(I + A^2)(I + A^4)..., and the size of a high power gives the largest root.
    """
    d, power, root = len(slopes), slopes, 0.0
    for _ in range(6):
        power = _product(power, power, np.zeros((d, d)))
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
        before, total = total, _product(total, power, total.copy())
        power = _product(power, power, np.zeros((d, d)))
        if abs(trace(power)) + abs(trace(total) - trace(before)) < 1e-15:
            break
    return total


@lean
def _bandwidth(shocks: Floats, n: int) -> float:
    """Andrews's (1991) plug-in bandwidth, from an AR(1) for each of the prewhitened scores."""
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
    """Add to `out` half of each value, and the later values times the kernel's weights.

    Each row of `shocks` and `out` has n values and then `WIDTH` zeros.
    """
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
    """The covariance of the sum of the columns `start:stop` of `scores` (d, T).

    The fit has used `spent` degrees of freedom. Too few columns for a VAR are not prewhitened.
    """
    d = len(scores)
    slopes, first = np.zeros((d, d)), start + (stop - start > 3 * d + 2)
    if first > start:
        lower = np.zeros((d, d))
        add_products(scores, scores, start, stop - 1, 0, lower)
        add_products(scores, scores, first, stop, 1, slopes)
        factorise(lower, trace(lower))
        for i in range(d):
            solve_lower(lower, slopes[i])
            solve_upper(lower, slopes[i])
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


@kernel
def long_runs(scores: Floats, spent: int, out: Floats) -> None:
    """Write `long_run` of each of `scores` (B, d, T) to `out` (B, d, d)."""
    for b in range(len(scores)):
        own = long_run(scores[b], 0, scores.shape[2], spent)
        for i in range(len(own)):
            for j in range(len(own)):
                out[b, i, j] = own[i, j]
