"""A regime's weight given the hyperparameters, with its coefficients and chance of staying
integrated out. Its h has no such integral, and is drawn from a gamma that is close to its own."""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.chib.model import (
    LOG_2PI,
    Data,
    Prior,
    State,
    beta_conditional,
    distance,
    log_gamma_density,
    segment_rss,
)
from cpreg.core.compiler.jit import lean
from cpreg.core.linalg.cholesky import solve_upper

DRAWN, TYPICAL = 0.0, -1.0  # in place of an h: draw it, or take the mean of its proposal


@lean
def weigh(
    data: Data,
    prior: Prior,
    state: State,
    start: int,
    stop: int,
    h: float,
    room: Floats,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """The log density of the rows, their number and h, over the proposal density of h; and h.

    It leaves out ln det(precision) / 2, which all regimes share. `room` is (K + 1, K).
    """
    b0, precision, v0, d0 = state.b0, state.precision, state.scalars[0], state.scalars[1]
    k, n = b0.size, stop - start
    lower, mean = room[:k], room[k]
    guess = 1.0 if prior.conjugate else v0 / d0
    half_log_det = beta_conditional(data, start, stop, guess, 1.0, b0, precision, lower, mean)
    solve_upper(lower, mean)
    scale = d0 + segment_rss(data, start, stop, mean)
    if prior.conjugate:  # then this is the very posterior of h
        df, scale = v0 + n, scale + distance(mean, b0, precision)
    else:
        df = v0 + max(n - k, n / 2)
    if h <= 0:
        h = (df if h == TYPICAL else max(2 * rng.standard_gamma(df / 2), 1e-100)) / scale
    misfit = h * (scale - d0)
    if not prior.conjugate:
        half_log_det = beta_conditional(data, start, stop, h, 1.0, b0, precision, lower, mean)
        solve_upper(lower, mean)
        misfit = h * segment_rss(data, start, stop, mean) + distance(mean, b0, precision)
    total = (n * (math.log(h) - LOG_2PI) - misfit) / 2 - half_log_det
    total += log_gamma_density(h, v0, d0) - log_gamma_density(h, df, scale)
    return total + (prior.durations[n] if stop < data.columns.shape[1] else 0.0), h
