"""Running autoregressions and GARCH variances forward in time."""

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.jit import kernel


@kernel
def autoregress(shocks: Floats, lags: Ints, coefficients: Floats) -> Floats:
    """y[t] = shocks[t] + sum of coefficients[t, j] * y[t - lags[j]], from a past of zeros."""
    y = shocks.copy()
    for t in range(y.size):
        for j in range(lags.size):
            if t >= lags[j]:
                y[t] += coefficients[t, j] * y[t - lags[j]]
    return y


@kernel
def garch(noise: Floats, alpha: float, beta: float) -> Floats:
    """`noise` with a GARCH(1, 1) variance whose start and long-run mean are 1."""
    errors = np.empty_like(noise)
    variance = 1.0
    for t in range(noise.size):
        errors[t] = np.sqrt(variance) * noise[t]
        variance = 1 - alpha - beta + alpha * errors[t] ** 2 + beta * variance
    return errors
