"""Quick likelihoods of residuals under errors that are not independent and normal."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.jit import kernel

_DF = 4.0
_SEASONS = (4, 7, 12)
_GARCH = ((0.08, 0.88), (0.16, 0.8), (0.2, 0.55))  # weights of the last square and variance


@kernel
def residual_gains(rows: Floats, coefficients: Floats, stops: Ints, variances: Floats) -> Floats:
    """The residuals' first autocorrelation, and what an autoregression, Student-t errors and GARCH
    each gain in log likelihood over independent normal errors.

    Residuals are divided by their regime's standard deviation. The alternatives' parameters are
    rough, so that their gains err on the low side.
    """
    n, k = rows.shape[0], rows.shape[1] - 1
    z, start = np.empty(n), 0
    for s in range(stops.size):
        for t in range(start, stops[s]):
            z[t] = rows[t, k]
            for j in range(k):
                z[t] -= rows[t, j] * coefficients[s, j]
            z[t] /= math.sqrt(variances[s])
        start = stops[s]
    square, first, second = 1e-300, 0.0, 0.0
    for t in range(n):
        square += z[t] * z[t]
        first += z[t] * z[t - 1] * (t > 0)
        second += z[t] * z[t - 2] * (t > 1)
    variance, found = square / n, np.zeros(4)
    normal, rho = -n / 2 * (math.log(variance) + 1), first / square
    left = 1e-300
    for t in range(1, n):
        left += (z[t] - rho * z[t - 1]) ** 2
    partial = min(abs(second / square - rho * rho) / (1 - rho * rho), 0.99)
    found[0] = rho
    found[1] = n / 2 * math.log(square / left * (n - 1) / n) + math.log(1 - rho * rho) / 2
    found[1] += max(-n / 2 * math.log(1 - partial * partial) - math.log(n) / 2, 0.0)
    for lag in _SEASONS:
        cross = 0.0
        for t in range(lag + 1, n):
            cross += (z[t] - rho * z[t - 1]) * (z[t - lag] - rho * z[t - lag - 1])
        found[1] += max(n / 2 * (cross / left) ** 2 - math.log(n), 0.0)
    centre, scale2 = 0.0, variance / 2
    for _ in range(4):
        total = moved = spread = 0.0
        for t in range(n):
            weight = 1 / (_DF * scale2 + (z[t] - centre) ** 2)
            total, moved, spread = (
                total + weight,
                moved + weight * z[t],
                spread + weight * (z[t] - centre) ** 2,
            )
        centre, scale2 = moved / total, max(spread / total, 1e-6 * variance)
    constant = math.lgamma((_DF + 1) / 2) - math.lgamma(_DF / 2) - math.log(_DF / 2 * scale2) / 2
    logs, product = 0.0, 1.0
    for t in range(n):
        product *= 1 + (z[t] - centre) ** 2 / (_DF * scale2)
        if product > 1e100:  # one logarithm serves many rows
            logs, product = logs + math.log(product), 1.0
    found[2] = n * constant - (_DF + 1) / 2 * (logs + math.log(product)) - normal
    found[3] = -np.inf
    for news, memory in _GARCH:
        level, logs, product = 1.0, 0.0, 1.0
        for t in range(n):
            shock = z[t] * z[t] / variance
            logs, product = logs + shock / level, product * level
            if not 1e-100 < product < 1e100:
                logs, product = logs + math.log(product), 1.0
            level = 1 - news - memory + news * shock + memory * level
        found[3] = max(found[3], (n - logs - math.log(product)) / 2)
    return found
