"""Quick likelihoods of residuals under errors that are not independent and normal."""

import math

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import inlined, lean_kernel

_DF = 4.0
_GAMMAS = math.lgamma((_DF + 1) / 2) - math.lgamma(_DF / 2)
_SEASONS = (4, 7, 12)
_GARCH = ((0.08, 0.88), (0.16, 0.8), (0.2, 0.55))  # (alpha, beta) of GARCH(1, 1)


def residual_gains(rows: Floats, coefficients: Floats, stops: Ints, variances: Floats) -> Floats:
    """The residuals' first autocorrelation, and what an autoregression, Student-t errors and GARCH
    each gain in log likelihood over independent normal errors.

    Residuals are divided by their regime's standard deviation. The alternatives' parameters are
    rough, so that their gains err on the low side.
    """
    found = np.zeros(4)
    _gains(rows, coefficients, stops, variances, np.empty(len(rows)), found)
    return found


@inlined
def _square(x: float) -> float:
    return x * x


@lean_kernel
def _gains(
    rows: Floats, coefficients: Floats, stops: Ints, variances: Floats, z: Floats, found: Floats
) -> None:
    rows, coefficients, stops, variances = bare((rows, coefficients, stops, variances))
    z, found, n, k, start = bare(z), bare(found), len(rows), rows.shape[1] - 1, 0
    for s in range(len(stops)):
        deviation = math.sqrt(variances[s])
        for t in range(start, stops[s]):
            z[t] = rows[t, k]
            for j in range(k):
                z[t] -= rows[t, j] * coefficients[s, j]
            z[t] /= deviation
        start = stops[s]
    square, first, second = 1e-300, 0.0, 0.0
    for t in range(n):
        square += z[t] * z[t]
        first += z[t] * z[t - 1] if t > 0 else 0.0
        second += z[t] * z[t - 2] if t > 1 else 0.0
    variance = square / n
    normal, rho = -n / 2 * (math.log(variance) + 1), first / square
    left = 1e-300
    for t in range(1, n):
        left += _square(z[t] - rho * z[t - 1])
    partial = min(abs(second / square - rho * rho) / (1 - rho * rho), 0.99)
    found[0] = rho
    found[1] = n / 2 * math.log(square / left * (n - 1) / n) + math.log(1 - rho * rho) / 2
    found[1] += max(-n / 2 * math.log(1 - partial * partial) - math.log(n) / 2, 0.0)
    for lag in _SEASONS:
        cross = 0.0
        for t in range(lag + 1, n):
            cross += (z[t] - rho * z[t - 1]) * (z[t - lag] - rho * z[t - lag - 1])
        found[1] += max(n / 2 * _square(cross / left) - math.log(n), 0.0)
    centre, scale2 = 0.0, variance / 2
    for _ in range(4):
        total = moved = spread = 0.0
        for t in range(n):
            weight = 1 / (_DF * scale2 + _square(z[t] - centre))
            total, moved, spread = (
                total + weight,
                moved + weight * z[t],
                spread + weight * _square(z[t] - centre),
            )
        centre, scale2 = moved / total, max(spread / total, 1e-6 * variance)
    constant = _GAMMAS - math.log(_DF / 2 * scale2) / 2
    logs, product = 0.0, 1.0
    for t in range(n):
        product *= 1 + _square(z[t] - centre) / (_DF * scale2)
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
