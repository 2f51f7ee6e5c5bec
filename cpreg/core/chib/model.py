"""The model of Bauwens and Rombouts (2009), and its conditional distributions.

As there, Gamma(df, scale) has shape df / 2 and rate scale / 2, and `h` is 1 / sigma2.
"""

import math
from typing import NamedTuple

import numpy as np

from cpreg.common.arrays import Floats, Ints
from cpreg.core.compiler.jit import helper, kernel, lean
from cpreg.core.linalg.cholesky import cholesky, solve_lower, solve_upper
from cpreg.core.partition.markov_chain import forward, memberships
from cpreg.core.sampling import LOG_2PI


class Data(NamedTuple):
    """The regression. Every squared residual counts as `floor` more, which bars perfect fits."""

    columns: Floats  # (K + 1, T), the response last
    moments: Floats  # (T + 1, K + 1, K + 1): the cross-products of the rows before each
    floor: float
    min_size: int


class Prior(NamedTuple):
    """The priors (3), (7), (8), (12) and (13).

    If `conjugate`, the hyperparameters are instead fixed at the state's, and the coefficients'
    prior precision is h times the state's `precision`.
    """

    conjugate: bool
    mean: Floats  # of b0
    mean_variance: float
    wishart_df: float
    spread: float  # B0 is inverse Wishart with this times the identity
    v0: tuple[float, float]
    d0: tuple[float, float]
    stay: tuple[float, float]
    durations: Floats  # (T + 1,): the log prior of each length of a regime, which `stay` implies


class State(NamedTuple):
    """One draw, or with one more leading axis, many."""

    edges: Ints  # (R + 1,)
    beta: Floats  # (R, K)
    h: Floats  # (R,)
    stay: Floats  # (R - 1,)
    b0: Floats  # (K,)
    precision: Floats  # (K, K): the inverse of B0
    scalars: Floats  # v0, d0, and the log likelihood


@helper
def fill_densities(data: Data, beta: Floats, h: Floats, densities: Floats) -> None:
    """Each row's log density (R, T) in each regime."""
    columns = data.columns
    k, n = beta.shape[1], columns.shape[1]
    for j in range(h.size):
        for t in range(n):
            densities[j, t] = columns[k, t]
        for i in range(k):
            slope = beta[j, i]
            for t in range(n):
                densities[j, t] -= slope * columns[i, t]
        constant, half = 0.5 * (math.log(h[j]) - LOG_2PI - h[j] * data.floor), 0.5 * h[j]
        for t in range(n):
            densities[j, t] = constant - half * densities[j, t] ** 2


@kernel
def smooth(data: Data, beta: Floats, h: Floats, stay: Floats) -> tuple[float, Floats]:
    """The log likelihood (27), ending in the last regime, and the rows' memberships (R, T)."""
    n = data.columns.shape[1]
    densities, sums = np.empty((h.size, n)), np.empty((h.size, n + 1))
    fill_densities(data, beta, h, densities)
    return forward(densities, stay, data.min_size, sums), memberships(sums, data.min_size)


@lean
def segment_rss(data: Data, start: int, stop: int, beta: Floats) -> float:
    """The sum of squared residuals of some rows."""
    moments, k, total = data.moments, beta.size, 0.0
    for i in range(k + 1):
        for j in range(k + 1):
            product = (beta[i] if i < k else -1.0) * (beta[j] if j < k else -1.0)
            total += product * (moments[stop, i, j] - moments[start, i, j])
    return max(total, 0.0) + (stop - start) * data.floor


@lean
def distance(beta: Floats, b0: Floats, precision: Floats) -> float:
    """(beta - b0)' precision (beta - b0)."""
    total = 0.0
    for i in range(beta.size):
        for j in range(beta.size):
            total += (beta[i] - b0[i]) * precision[i, j] * (beta[j] - b0[j])
    return total


@lean
def beta_conditional(
    data: Data,
    start: int,
    stop: int,
    h: float,
    weight: float,
    b0: Floats,
    precision: Floats,
    lower: Floats,
    whitened: Floats,
) -> float:
    """Write a regime's coefficients' precision as L L', and L' times their mean; return ln det L.

    Their prior precision is `weight * precision`.
    """
    moments, k = data.moments, b0.size
    for i in range(k):
        whitened[i] = h * (moments[stop, i, k] - moments[start, i, k])
        for j in range(k):
            lower[i, j] = (
                h * (moments[stop, i, j] - moments[start, i, j]) + weight * precision[i, j]
            )
            whitened[i] += weight * precision[i, j] * b0[j]
    half_log_det = cholesky(lower)
    solve_lower(lower, whitened)
    return half_log_det


@lean
def h_conditional(
    data: Data, conjugate: bool, start: int, stop: int, beta: Floats, b0: Floats, precision: Floats
) -> tuple[float, float]:
    """What a regime adds to (v0, d0) in the gamma distribution of its h."""
    df, scale = float(stop - start), segment_rss(data, start, stop, beta)
    return (df + beta.size, scale + distance(beta, b0, precision)) if conjugate else (df, scale)


@lean
def b0_conditional(
    prior: Prior, beta: Floats, precision: Floats, lower: Floats, whitened: Floats
) -> float:
    """As `beta_conditional`, for b0."""
    n_regimes, k = beta.shape
    for i in range(k):
        whitened[i] = prior.mean[i] / prior.mean_variance
        for j in range(k):
            lower[i, j] = n_regimes * precision[i, j] + (i == j) / prior.mean_variance
            for regime in range(n_regimes):
                whitened[i] += precision[i, j] * beta[regime, j]
    half_log_det = cholesky(lower)
    solve_lower(lower, whitened)
    return half_log_det


@lean
def draw_normal(lower: Floats, whitened: Floats, out: Floats, rng: np.random.Generator) -> None:
    """A draw from a conditional distribution in the form of `beta_conditional`."""
    for i in range(out.size):
        out[i] = whitened[i] + rng.standard_normal()
    solve_upper(lower, out)


@kernel
def log_density_of_v0_and_h(v0: float, n: int, total: float, logs: float, prior: Prior) -> float:
    """The joint prior density of ln v0 and n values of h, with d0 integrated out.

    `total` is the sum of those values, and `logs` that of their logs.
    """
    (c, d), (df, scale) = prior.d0, prior.v0
    own = df / 2 * math.log(v0 * scale / 2) - math.lgamma(df / 2) - v0 * scale / 2
    gammas = math.lgamma((c + n * v0) / 2) - n * math.lgamma(v0 / 2) - math.lgamma(c / 2)
    powers = c / 2 * math.log(d) - (c + n * v0) / 2 * math.log(d + total) + (v0 / 2 - 1) * logs
    return own + gammas + powers


@helper
def log_gamma_density(x: float, df: float, scale: float) -> float:
    """The log density of the gamma distribution with shape df / 2 and rate scale / 2."""
    shape, rate = df / 2, scale / 2
    return shape * math.log(rate) - math.lgamma(shape) + (shape - 1) * math.log(x) - rate * x


@helper
def log_beta(a: float, b: float) -> float:
    """ln B(a, b)."""
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
