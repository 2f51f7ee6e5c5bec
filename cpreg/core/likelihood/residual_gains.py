"""What Student-t errors and GARCH gain in log likelihood over independent normal errors."""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.compiler.bare_arrays import bare
from cpreg.core.compiler.jit import inlined, lean_kernel

# The alternatives' parameters are typical values and are not estimated. That is quick, and makes
# the gains err on the low side.
_DF = 4.0
_GARCH = ((0.08, 0.88), (0.16, 0.8), (0.2, 0.55))  # (alpha, beta) of GARCH(1, 1)
_GAMMAS = math.lgamma((_DF + 1) / 2) - math.lgamma(_DF / 2)


@inlined
def _square(x: float) -> float:
    return x * x


@lean_kernel
def residual_gains(z: Floats, gains: Floats) -> None:
    """Write the gains of Student-t errors and of GARCH on the residuals `z` to `gains` (2,)."""
    z, gains, n, squares = bare(z), bare(gains), len(z), 1e-300
    for t in range(n):
        squares += z[t] * z[t]
    variance = squares / n
    centre, scale2 = 0.0, variance / 2
    for _ in range(4):  # steps of the EM algorithm for the centre and the squared scale
        total = moved = spread = 0.0
        for t in range(n):
            weight = 1 / (_DF * scale2 + _square(z[t] - centre))
            total += weight
            moved += weight * z[t]
            spread += weight * _square(z[t] - centre)
        centre, scale2 = moved / total, max(spread / total, 1e-6 * variance)
    constant = _GAMMAS - math.log(_DF / 2 * scale2) / 2
    logs, product = 0.0, 1.0
    for t in range(n):
        product *= 1 + _square(z[t] - centre) / (_DF * scale2)
        if product > 1e100:  # one logarithm serves many rows
            logs, product = logs + math.log(product), 1.0
    normal = -n / 2 * (math.log(variance) + 1)
    gains[0] = n * constant - (_DF + 1) / 2 * (logs + math.log(product)) - normal
    gains[1] = -np.inf
    for alpha, beta in _GARCH:
        level, logs, product = 1.0, 0.0, 1.0
        for t in range(n):
            shock = z[t] * z[t] / variance
            logs, product = logs + shock / level, product * level
            if not 1e-100 < product < 1e100:
                logs, product = logs + math.log(product), 1.0
            level = 1 - alpha - beta + alpha * shock + beta * level
        gains[1] = max(gains[1], (n - logs - math.log(product)) / 2)
