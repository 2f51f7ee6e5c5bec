"""The conditional densities that Chib's method averages into the posterior ordinate."""

import math

import numpy as np

from cpreg.common.arrays import Floats
from cpreg.core.chib.model import (
    LOG_2PI,
    Data,
    Prior,
    State,
    b0_conditional,
    beta_conditional,
    h_conditional,
)
from cpreg.core.dense import log_beta, log_gamma_density
from cpreg.core.jit import helper, kernel


@helper
def _log_normal(x: Floats, lower: Floats, whitened: Floats, half_log_det: float) -> float:
    total = half_log_det - x.size * LOG_2PI / 2
    for j in range(x.size):
        gap = -whitened[j]
        for i in range(j, x.size):
            gap += lower[i, j] * x[i]
        total -= gap**2 / 2
    return total


@kernel
def beta_ordinates(data: Data, prior: Prior, draws: State, point: State) -> Floats:
    """For each draw, the log density of the point's coefficients."""
    logs, k = np.zeros(len(draws.h)), point.b0.size
    lower, whitened = np.empty((k, k)), np.empty(k)
    for g in range(logs.size):
        edges, b0, precision = draws.edges[g], draws.b0[g], draws.precision[g]
        for j in range(point.h.size):
            h = draws.h[g, j]
            weight = h if prior.conjugate else 1.0
            size = beta_conditional(
                data, edges[j], edges[j + 1], h, weight, b0, precision, lower, whitened
            )
            logs[g] += _log_normal(point.beta[j], lower, whitened, size)
    return logs


@kernel
def later_ordinates(data: Data, prior: Prior, draws: State, point: State, dated: bool) -> Floats:
    """For draws given the point's coefficients: the log density of its h, b0 and `stay`.

    Given the dates and the hyperparameters the three are independent, so one run serves them all.
    `stay` does not count if the dates are known (`dated`).
    """
    logs, k = np.zeros(len(draws.h)), point.b0.size
    lower, whitened = np.empty((k, k)), np.empty(k)
    for g in range(logs.size):
        edges, b0, precision = draws.edges[g], draws.b0[g], draws.precision[g]
        v0, d0 = draws.scalars[g, 0], draws.scalars[g, 1]
        for j in range(point.h.size):
            start, stop = edges[j], edges[j + 1]
            df, scale = h_conditional(
                data, prior.conjugate, start, stop, point.beta[j], b0, precision
            )
            logs[g] += log_gamma_density(point.h[j], v0 + df, d0 + scale)
            if j < point.stay.size and not dated:
                a, b, p = prior.stay[0] + stop - start - 1, prior.stay[1] + 1, point.stay[j]
                logs[g] += (a - 1) * math.log(p) + (b - 1) * math.log1p(-p) - log_beta(a, b)
        if not prior.conjugate:
            size = b0_conditional(prior, point.beta, precision, lower, whitened)
            logs[g] += _log_normal(point.b0, lower, whitened, size)
    return logs
